"""The incoming wind sea and swell, each on its own.

Where the model has wind, the sea is what the mean wind can feed: waves slower than 1.7 times its component along
them. Without wind it is what is shorter than 8 s.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from pydantic import Field

from swanda.controls.boundary import BoundaryControl, turned, without_negatives
from swanda.controls.control import ControlSettings, Size, exp
from swanda.controls.direction import Direction

if TYPE_CHECKING:
    from swanda.controls.inputs import Inputs
    from swanda.controls.site import Site
    from swanda.model.coarsening import Coarsening
    from swanda.spectra.bulk import Array


# The phase speed of a wave of 8 s in m/s, and the relative width of the edge between sea and swell.
_SWELL_SPEED = 12.5
_EDGE = 0.1
# The error of a partition's direction in degrees, over that of its ln Hs.
_TURN_BY_HEIGHT = 50.0


class Partition(BoundaryControl):
    """It is multiplied by exp(change[..., 0]), and turned by change[..., 1] bins. ``side`` is 1 for the sea."""

    side: ClassVar[int]

    class Settings(ControlSettings):
        direction_error: float | None = Field(None, ge=0)
        """The error of its direction, in degrees. By default 50° × `error`, unless `direction.error` is 0."""

    @classmethod
    def of(cls, site: Site) -> Self | None:
        error, turn, along = site.error(cls), site.own(cls).direction_error, site.along_boundary
        if turn is None:
            turn = _TURN_BY_HEIGHT * error * bool(site.error(Direction))
        modes = np.concatenate([along * [2 * error, 0], along * [0, turn / site.setup.spectral.ddir]])
        return site.control(cls, modes) if error or turn else None

    @property
    def unit(self) -> np.ndarray:
        return np.array([0.5, -self.spectral.ddir])

    def act(self, change: Array, inputs: Inputs) -> Inputs:
        xp, spectral = change.__array_namespace__(), self.spectral
        energy, wind = inputs.forcing.boundary, inputs.forcing.wind
        limit: Array = np.array(_SWELL_SPEED)
        if wind is not None:
            heading = np.stack([np.cos(spectral.theta), np.sin(spectral.theta)])
            limit = 1.7 * (wind.mean((-3, -2)) @ heading)[..., None, None, :]
        speed = self.physics.gravity / (2 * np.pi * spectral.freq[:, None])
        part = energy * (1 + self.side * xp.tanh((limit / speed - 1) / (2 * _EDGE)).astype(energy.dtype)) / 2
        changed = energy - part + exp(change[..., :1]) * turned(part, change[..., 1:], spectral)
        return inputs.forced(boundary=without_negatives(changed, spectral))

    def coarsened(self, copy: Coarsening) -> Self:
        coarse, ratio = super().coarsened(copy), self.spectral.ddir / copy.spectral.ddir
        return replace(coarse, covariance=coarse.covariance.scaled(np.array([1, ratio])))


class SeaPart(Partition):
    """ln Hs of the boundary's wind sea."""

    name, side = "sea_part", 1
    measured, size, rough = Size(0.01, 6, 0.1), Size(0.08, 6, 0.1), Size(0.15, 6, 0.1)


class SwellPart(Partition):
    """ln Hs of the boundary's swell."""

    name, side = "swell_part", -1
    measured, size, rough = Size(0.01, 24, 0.1), Size(0.1, 24, 0.1), Size(0.15, 24, 0.1)
