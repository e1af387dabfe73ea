"""The wind, wherever the model has one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from swanda.controls.control import FIELD_DIMS, Control, ControlSettings, Results, Size, exp
from swanda.domain.setup import Setup
from swanda.errors import InputError

if TYPE_CHECKING:
    from swanda.controls.inputs import Inputs
    from swanda.controls.site import Site
    from swanda.spectra.bulk import Array


# An error spans half the mesh's diagonal, within these bounds in m. The longer is that of a weather system.
_LENGTHS = 20e3, 300e3
_MODES = 32
# Fronts and breezes that come early or late leave errors in m/s, however light the wind. A factor could make up for
# those only by multiplying the strong wind nearby as well. Their size is that of the factor at this speed in m/s, and
# they span this share of its length.
_SPEED, _LOCAL = 14.0, 0.4


@dataclass(frozen=True, eq=False, kw_only=True)
class Wind(Control):
    """The logarithm of the wind's speed, and its direction in radians. 14 m/s times as much is added locally."""

    name, size = "wind", Size(0.07, 6, 0.2)
    advice = "Check the wind's unit (knots), its convention (going-to) and its time_zone"
    alters = ("wind",)
    on_nodes = True
    precedence = 2
    additive: bool

    class Settings(ControlSettings):
        relative: float | None = Field(None, ge=0)
        """The relative error of speed and direction, with nothing added locally. `error` is in m/s."""
        length: float | None = Field(None, gt=0)
        """The correlation length, in m. By default half the mesh's diagonal, from 20 to 300 km."""

    @classmethod
    def of(cls, site: Site) -> Self | None:
        own, setup, error = site.own(cls), site.setup, site.error(cls)
        if setup.wind is None and own.error:
            raise InputError(
                "assimilation.wind is set, but the model has no wind", cure="Add [wind], or remove it."
            )
        blowing = setup.wind is not None and setup.physics.wind_growth and np.nan_to_num(setup.wind).any()
        if not (error and (blowing or own.error)):
            return None
        length, rank = (
            (own.length, None) if own.length else (np.clip(setup.grid.extent / 2, *_LENGTHS), _MODES)
        )
        modes = error * site.smooth(length, rank, np.isfinite(setup.grid.nodes()[0]), over_land=True)
        if own.error or own.relative:
            both = site.product(modes[..., None], np.eye(2).reshape(2, 1, 1, 2))
            return site.control(cls, both, additive=bool(own.error))
        local = _SPEED * error * site.smooth(own.length or _LOCAL * length, rank, over_land=True)
        factors, components = np.eye(4).reshape(2, 2, 1, 1, 4)
        every = site.product(modes[..., None], factors) + site.product(local[..., None], components)
        return site.control(cls, every, additive=False)

    def act(self, change: Array, inputs: Inputs) -> Inputs:
        wind = inputs.forcing.wind
        assert wind is not None
        wind = wind if self.additive else veered(wind, change[..., :2])
        return inputs.forced(wind=wind + change[..., -2:] if self.additive or change.shape[-1] > 2 else wind)

    def impose(self, setup: Setup, change: np.ndarray, inputs: Inputs) -> Setup:
        return replace(setup, wind=np.asarray(inputs.forcing.wind, float))

    def results(self, change: np.ndarray, inputs: Inputs) -> Results:
        return {
            f"wind_{axis}": (FIELD_DIMS, values, {"standard_name": f"{axis}_wind", "units": "m s-1"})
            for axis, values in zip("xy", np.moveaxis(np.asarray(inputs.forcing.wind), -1, 0), strict=True)
        }


def veered(wind: Array, change: Array) -> Array:
    """The wind with its speed multiplied by exp(change[..., 0]), and turned by change[..., 1] radians."""
    xp, turn = change.__array_namespace__(), change[..., 1:]
    across = xp.stack([-wind[..., 1], wind[..., 0]], axis=-1)
    return exp(change[..., :1]) * (xp.cos(turn) * wind + xp.sin(turn) * across)
