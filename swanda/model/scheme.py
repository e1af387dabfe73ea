"""What is fixed when a solver is compiled."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.physics import Numerics, Physics
from swanda.model.frame import Frame
from swanda.model.sea import Term
from swanda.model.sources.breaking import highest_wave


@dataclass(frozen=True)
class Scheme:
    """The grids and the choices of a run. Equal schemes share their compiled code."""

    frame: Frame
    physics: Physics
    numerics: Numerics
    terms: tuple[Term, ...]

    @cached_property
    def sigma(self) -> np.ndarray:
        """Radian frequencies."""
        return 2 * np.pi * self.frame.spectral.freq

    @property
    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The distance that each direction travels in a step ahead and in a step aside, in m.

        Weighted by the flux through the two faces of a cell, they add up to one metre per metre. A transect
        has only the first, which is limited to ten cells for waves that run along the shore.
        """
        ahead, aside = abs(np.cos(self.frame.angle)), abs(np.sin(self.frame.angle))
        if self.frame.grid.is_transect:
            ahead = 1 / np.maximum(ahead, 0.1)
        return ahead * self.frame.steps[0], aside * self.frame.steps[1]

    @property
    def tolerance(self) -> float:
        """The relative change at which iterations stop, for the precision in force."""
        if jnp.result_type(float) == jnp.float64:
            return self.numerics.tolerance or 1e-12
        if self.frame.inward and self.frame.grid.is_transect:
            return self.numerics.tolerance or 1e-4
        # SWAN stops at 1% of Hs, which is at least 2% by this measure.
        return self.numerics.tolerance or (5e-3 if self.physics.quadruplets else 1e-3)

    def ceiling(self, depth: Array, coefficients: dict[str, Array]) -> Array:
        """The most variance that breaking leaves at a depth, (γd)²/4 in m²."""
        if not self.physics.breaking:
            return jnp.full_like(depth, 1e10)
        return highest_wave(depth, coefficients) ** 2 / 4
