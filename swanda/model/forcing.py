"""The differentiable inputs of the action balance at one time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.physics import Physics
from swanda.domain.setup import Setup

# The depth of a node that has no bed. Like SWAN's exception points, it is no part of the grid.
VOID = -1e4

# The fields of ``Physics`` that a solution can be differentiated against, beside that of the friction law.
_COEFFICIENTS = (
    "breaking_alpha",
    "breaking_gamma",
    "friction_coefficient",
    "linear_growth",
    "whitecapping_delta",
    "triad_coefficient",
    "triad_cutoff",
    "triad_ursell",
)


class Forcing(eqx.Module):
    """A pytree of all that a solution can be differentiated against.

    Attributes:
        depth: ``(ny, nx)`` in m. Nodes no deeper than ``physics.min_depth`` are dry. Where the
            set-up's bed is NaN it is −10⁴, and the node's neighbours are on an edge of the grid.
        boundary: the boundary's spectra, ``(support, n_freq, n_dir)`` in m²/Hz/deg.
        coefficients: those of the source terms by name, such as ``breaking_gamma``. Each is a scalar, or a
            field ``(ny, nx)``. One that only the user's terms read may have any shape.
        wind: at 10 m, ``(ny, nx, 2)`` in m/s along the grid's axes.
        current: likewise.
        gain: model error as a relative growth of action per metre that waves advance toward the shore, along
            ``Setup.shoreward``. Waves that go back out lose as much. It broadcasts against
            ``(ny, nx, n_freq, n_dir)``, and keeps energy positive whatever its value.
        source: model error as an added source in m²/Hz/deg/s. It broadcasts likewise.
        water_level: ``(ny, nx)`` in m above the datum, if there are dams, whose freeboard it sets.
    """

    depth: Array
    boundary: Array
    coefficients: dict[str, Array]
    wind: Array | None = None
    current: Array | None = None
    gain: Array | None = None
    source: Array | None = None
    water_level: Array | None = None

    def replace(self, **changes: Any) -> "Forcing":
        """A copy with some fields or coefficients changed: ``forcing.replace(breaking_gamma=0.6)``."""
        named = {name: changes.pop(name) for name in self.coefficients if name in changes}
        return replace(self, **{"coefficients": self.coefficients | named, **changes})


def default_coefficients(physics: Physics) -> dict[str, float]:
    """The coefficients that the source terms read. The factors scale a whole term."""
    factors = dict.fromkeys(("wind_factor", "whitecapping_factor", "quadruplet_factor"), 1.0)
    factors |= {"vegetation_factor": 1.0} if physics.vegetation else {}
    named = {name: getattr(physics, name) for name in (*_COEFFICIENTS, physics.friction_name)}
    return named | factors | {"triad_coefficient": physics.triad_dcta or physics.triad_coefficient}


def forcing_of(
    setup: Setup, index: int | slice | np.ndarray = 0, coefficients: Mapping[str, Any] | None = None
) -> Forcing:
    """The inputs of any set-up at one time, as NumPy arrays. For several times every leaf gains a leading axis.

    Args:
        coefficients: values that join or replace those of the set-up's physics.
    """
    dtype = jnp.result_type(float)
    times = np.asarray(np.arange(setup.n_times)[index])

    def pick(values: np.ndarray) -> Any:
        return values[times if len(values) > 1 else np.zeros_like(times)].astype(dtype)

    def field(values: np.ndarray, missing: float, *components: int) -> Any:
        values = np.where(np.isnan(values), missing, values)
        return np.broadcast_to(values, (*times.shape, *setup.grid.shape, *components))

    values = default_coefficients(setup.physics) | dict(coefficients or {})
    constants: Any = {
        name: np.full(times.shape + np.shape(value), value, dtype) for name, value in values.items()
    }
    dams = any(obstacle.kind != "constant" for obstacle in setup.physics.obstacles)
    return Forcing(
        depth=field(pick(setup.bed_depth) + pick(setup.water_level), VOID),
        boundary=pick(setup.boundary.spectra),
        coefficients=constants,
        wind=None if setup.wind is None else field(pick(setup.wind), 0.0, 2),
        current=None if setup.current is None else field(pick(setup.current), 0.0, 2),
        water_level=field(pick(setup.water_level), 0.0) if dams else None,
    )
