"""The layout of arrays inside the solvers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.grid import Grid
from swanda.domain.mesh import Side
from swanda.spectra.grid import SpectralGrid


@dataclass(frozen=True)
class Frame:
    """The grid as seen from one of its sides.

    A *column* is a line of nodes parallel to that side, numbered away from it; a *lane* is a node's place
    in its column. Spectra are laid out ``(column, direction, frequency, lane)``, so that the axis that is
    solved implicitly leads and a long axis comes last.

    Attributes:
        inward: keep only the directions that travel away from the side.
    """

    grid: Grid
    spectral: SpectralGrid
    side: Side = "xmin"
    inward: bool = False

    @property
    def _along_x(self) -> bool:
        return self.side in ("xmin", "xmax")

    @property
    def _sense(self) -> int:
        return 1 if self.side in ("xmin", "ymin") else -1

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and lanes."""
        return self.grid.shape[::-1] if self._along_x else self.grid.shape

    @property
    def steps(self) -> tuple[float, float]:
        """The distances between columns and between lanes, in m."""
        return (self.grid.dx, self.grid.dy) if self._along_x else (self.grid.dy, self.grid.dx)

    @property
    def ends(self) -> tuple[Side, ...]:
        """The sides of the first and the last column."""
        sides: tuple[Side, ...] = ("xmin", "xmax") if self._along_x else ("ymin", "ymax")
        return sides[:: self._sense]

    @property
    def periodic(self) -> bool:
        """Whether the directions kept close the circle."""
        return bool(np.isclose(len(self.bins) * self.spectral.ddir, 360))

    def components(self, vectors: Any) -> tuple[Any, Any]:
        """Turn vectors ``(..., 2)`` on the grid's axes into their components ahead and aside."""
        ahead, aside = (vectors[..., 0], vectors[..., 1])[:: 1 if self._along_x else -1]
        return self._sense * ahead, aside

    def vectors(self, field: Array) -> Array:
        """Turn a field of vectors ``(ny, nx, 2)`` into ``(column, component, lane)``."""
        return self.columnwise(jnp.stack(self.components(field), -1))

    @property
    def flanks(self) -> tuple[Side, Side]:
        """The sides of the first and the last lane."""
        return ("ymin", "ymax") if self._along_x else ("xmin", "xmax")

    @cached_property
    def _every_angle(self) -> np.ndarray:
        theta = self.spectral.theta
        ahead, aside = self.components(np.stack([np.cos(theta), np.sin(theta)], -1))
        return np.arctan2(aside, ahead)

    @cached_property
    def bins(self) -> np.ndarray:
        """The index in the spectral grid of each direction kept, by increasing ``angle``."""
        order = np.argsort(self._every_angle)
        if self.inward:
            return order[np.cos(self._every_angle[order]) > 1e-6]
        if self.spectral.sector is None:
            return order
        return np.arange(len(order))[:: 1 if self.side in ("xmin", "ymax") else -1]

    @property
    def angle(self) -> np.ndarray:
        """Directions of travel in radians, from the inward normal toward higher lanes."""
        return self._every_angle[self.bins]

    def columnwise(self, values: Array) -> Array:
        """Turn a field ``(ny, nx, ...)`` into ``(column, ..., lane)``."""
        values = jnp.swapaxes(values, 0, 1) if self._along_x else values
        return jnp.moveaxis(values[:: self._sense], 1, -1)

    def gridwise(self, values: Array) -> Array:
        """Turn ``(column, ..., lane)`` into a field ``(ny, nx, ...)``."""
        values = jnp.moveaxis(values, -1, 1)[:: self._sense]
        return jnp.swapaxes(values, 0, 1) if self._along_x else values

    def locate(self, row: Any, column: Any) -> tuple[Any, Any]:
        """The column and lane of nodes of the grid."""
        ahead, lane = (column, row) if self._along_x else (row, column)
        return (ahead if self._sense > 0 else -1 - ahead), lane

    def along_flank(self, values: Array) -> Array:
        """Order values at the nodes of a flank by column."""
        return values[:: self._sense]

    def narrow(self, spectra: Array) -> Array:
        """Turn spectra ``(..., n_freq, n_dir)`` into ``(..., direction, frequency)``."""
        if spectra.shape[-1] > 1:
            spectra = spectra[..., self.bins]
        return jnp.swapaxes(spectra, -1, -2)

    def widen(self, spectra: Array) -> Array:
        """Turn ``(..., direction, frequency)`` into spectra ``(..., n_freq, n_dir)``."""
        # A product with a selection matrix costs less than a scatter, and so does its adjoint.
        selection = jnp.asarray(np.eye(self.spectral.n_dir)[self.bins], spectra.dtype)
        return jnp.einsum("...df,de->...fe", spectra, selection, precision="highest")

    def pack(self, values: Array) -> Array:
        """Lay out what broadcasts against ``(ny, nx, n_freq, n_dir)``. Only the columns are expanded."""
        values = jnp.asarray(values, float)
        values = self.columnwise(self.narrow(values.reshape((1,) * (4 - values.ndim) + values.shape)))
        return jnp.broadcast_to(values, (self.shape[0], *values.shape[1:]))
