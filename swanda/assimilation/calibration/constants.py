"""The constants that can be calibrated, and how each changes a set-up."""

from collections.abc import Mapping, Set
from dataclasses import dataclass, replace

import numpy as np

from swanda.case.jobs import ConstantErrors
from swanda.domain.physics import Physics
from swanda.domain.setup import Setup
from swanda.errors import InputError

BOUNDARY = "boundary_factor"
_BOUNDARY_ERROR = 0.3
_INPUTS = {"wind": "wind", "datum": "water_level", "boundary": "boundary"}
ABOUT = {
    "breaking_gamma": ("breaker index", "1"),
    "friction_coefficient": ("JONSWAP friction", "m2 s-3"),
    "collins_coefficient": ("Collins friction", "1"),
    "madsen_roughness": ("roughness length", "m"),
    "wind_factor": ("factor on the wind", "1"),
    "whitecapping_coefficient": ("whitecapping", "1"),
    "datum": ("added water level", "m"),
    BOUNDARY: ("factor on the incoming Hs", "1"),
}


@dataclass(frozen=True)
class CalibratedConstant:
    """A constant with its value before the calibration. ``error`` is that of its logarithm, or for the datum in m."""

    name: str
    default: float
    error: float

    def value(self, deviations: float) -> float:
        """The value so many errors above the default."""
        return moved(self.name, self.default, deviations * self.error)


def moved(name: str, value: float, change: float) -> float:
    """A constant's value after a change in its logarithm, or for the datum in m."""
    return float(value + change if name == "datum" else value * np.exp(change))


def defaults_of(setup: Setup) -> dict[str, tuple[str, float]]:
    """The name and value of each constant that a set-up uses, by its key in ``calibration.errors``."""
    physics = setup.physics
    offered = {
        "breaking": (physics.breaking, ("breaking_gamma", physics.breaking_gamma)),
        "friction": (physics.friction, (physics.friction_name, getattr(physics, physics.friction_name))),
        "wind": (setup.wind is not None, ("wind_factor", 1.0)),
        "whitecapping": (physics.whitecapping, ("whitecapping_coefficient", physics.whitecapping_strength)),
        "datum": (True, ("datum", 0.0)),
        "boundary": (bool(setup.boundary.segments), (BOUNDARY, 1.0)),
    }
    return {key: constant for key, (used, constant) in offered.items() if used}


def constants_of(
    setup: Setup, errors: ConstantErrors, fixed: Set[str] = frozenset()
) -> list[CalibratedConstant]:
    """The constants with an error above zero, and always the boundary's factor, since its effect is needed.

    ``fixed`` are the inputs and coefficients that a deck does not let be changed.
    """
    defaults = {key: own for key, own in defaults_of(setup).items() if _INPUTS.get(key, own[0]) not in fixed}
    for key in sorted(errors.model_fields_set - set(defaults)):
        if getattr(errors, key):
            raise InputError(
                f"calibration.errors.{key} is set, but the model has no {key} that can be changed",
                cure="Switch it on, or remove this.",
            )
    sizes = errors.model_dump() | {"boundary": errors.boundary or _BOUNDARY_ERROR}
    return [CalibratedConstant(*defaults[key], sizes[key]) for key in defaults if sizes[key]]


def calibrated(setup: Setup, values: Mapping[str, float]) -> Setup:
    """The set-up with these values of the constants. Factors and the datum apply to its own inputs."""
    physics, changes = setup.physics, {}
    for name, value in values.items():
        if name in Physics.model_fields:
            physics = physics.model_copy(update={name: value})
        elif name == "wind_factor" and value != 1 and setup.wind is not None:
            changes["wind"] = setup.wind * value
        elif name == "datum" and value:
            changes["water_level"] = setup.water_level + value
        elif name == BOUNDARY and value != 1:
            changes["boundary"] = replace(setup.boundary, spectra=setup.boundary.spectra * value**2)
    return replace(setup, physics=physics, **changes)
