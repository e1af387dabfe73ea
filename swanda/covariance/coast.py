"""A case's nodes in the terms of the report: depth, and distance across and along the shore."""

from dataclasses import dataclass

import numpy as np

from swanda.domain.grid import Grid
from swanda.errors import InputError


@dataclass(frozen=True, eq=False)
class Coast:
    """A seabed and the way that waves cross it.

    Attributes:
        depth: ``(ny, nx)`` in m, 0 on land.
        direction: the nautical direction that waves come from.
    """

    grid: Grid
    depth: np.ndarray
    direction: float

    @classmethod
    def of(cls, grid: Grid, depth: np.ndarray, direction: float) -> "Coast":
        if np.shape(depth) != grid.shape:
            raise InputError(f"a depth of shape {np.shape(depth)} does not fit a grid of {grid.shape}")
        if not np.isfinite(direction):
            raise InputError("the mean wave direction is not a number")
        return cls(grid, np.where(np.isfinite(depth) & (depth > 0), depth, 0.0), float(direction))

    @property
    def wet(self) -> np.ndarray:
        return self.depth > 0

    @property
    def _heading(self) -> complex:
        """Where the waves go, on the grid's axes."""
        return np.exp(1j * np.deg2rad(self.grid.x_bearing + 180 - self.direction))

    @property
    def axis(self) -> int:
        """The array axis that runs most nearly across the shore."""
        return int(self.grid.is_transect or abs(self._heading.real) >= abs(self._heading.imag))

    @property
    def step(self) -> float:
        """The distance shoreward from one node to the next along ``axis``. It may be negative."""
        forward = self._heading.real if self.axis else self._heading.imag
        return np.copysign(self.grid.dx if self.axis else self.grid.dy, forward)

    def points(self) -> dict[str, np.ndarray]:
        """``x`` across the shore, ``y`` along it, and ``depth``."""
        x, y = self.grid.dx * np.arange(self.grid.nx), self.grid.dy * np.arange(self.grid.ny)[:, None]
        return {"x": x if self.axis else y, "y": y if self.axis else x, "depth": self.depth}

    def past_breaking(self) -> np.ndarray:
        """The distance in m since the waves last met a depth as small as any before.

        Some of them begin to break at each such point. Behind a bar or over a flat bed, none do.
        """
        order = slice(None, None, 1 if self.step > 0 else -1)
        depth = np.moveaxis(self.depth, self.axis, 0)[order]
        # Land starts the count afresh: the water behind it is reached from the side.
        least, since, distance = np.full(depth.shape[1], np.inf), np.zeros(depth.shape[1]), []
        for column in depth:
            since = np.where(column < least, 0, since + abs(self.step))
            least = np.where(column > 0, np.minimum(least, column), np.inf)
            distance.append(since)
        return np.moveaxis(np.array(distance)[order], 0, self.axis)
