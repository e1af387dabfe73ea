"""A mesh in the terms of Veeramony et al. (2018): depth, and distance across and along the shore."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.mesh import Mesh
from swanda.errors import InputError

# A neighbour counts as upwave if the cosine of its angle to the waves' path is above this.
_ALIGNED = 0.3


@dataclass(frozen=True, eq=False)
class Coast:
    """A seabed and the way that waves cross it.

    Attributes:
        depth: ``(ny, nx)`` in m, 0 on land.
        direction: the nautical direction that waves come from.
    """

    grid: Mesh
    depth: np.ndarray
    direction: float

    @classmethod
    def of(cls, grid: Mesh, depth: np.ndarray, direction: float) -> "Coast":
        if np.shape(depth) != grid.shape:
            raise InputError(f"a depth of shape {np.shape(depth)} does not fit a grid of {grid.shape}")
        if not np.isfinite(direction):
            raise InputError("the mean wave direction is not a number")
        wet = np.isfinite(depth) & (depth > 0) & np.isfinite(grid.nodes()[0])
        return cls(grid, np.where(wet, depth, 0.0), float(direction))

    @property
    def wet(self) -> np.ndarray:
        return self.depth > 0

    @cached_property
    def heading(self) -> complex:
        """Shoreward, on the mesh's axes. A regular grid is taken to be laid out along its coast."""
        heading = complex(np.exp(1j * np.deg2rad(self.grid.x_bearing + 180 - self.direction)))
        if not isinstance(self.grid, Grid):
            return heading
        along_x = self.grid.is_transect or abs(heading.real) >= abs(heading.imag)
        return complex(np.copysign(1, heading.real)) if along_x else 1j * np.copysign(1, heading.imag)

    def points(self) -> dict[str, np.ndarray]:
        """``x`` across the shore, ``y`` along it, and ``depth``, each ``(ny, nx)`` in m."""
        places = self.grid.positions() / self.heading
        x, y = (np.nan_to_num(part - np.nanmin(part)) for part in (places.real, places.imag))
        return {"x": x, "y": y, "depth": self.depth}

    @cached_property
    def _upwave(self) -> tuple[np.ndarray, np.ndarray]:
        return self._neighbours(self.heading)

    def _neighbours(self, heading: complex) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the wet neighbour from which ``heading`` leads to it or else itself, and how far that is."""
        edges = self.grid.edges[self.wet.ravel()[self.grid.edges].all(1)]
        source, target = np.concatenate([edges, edges[:, ::-1]]).T
        way = self.grid.offsets(source, target) / heading
        cosine = way.real / np.maximum(abs(way), 1e-9)
        # Of several assignments to one node the last holds, which is the best aligned.
        order = np.argsort(cosine)[np.sort(cosine) > _ALIGNED]
        neighbour, step = np.arange(self.grid.size), np.zeros(self.grid.size)
        neighbour[target[order]], step[target[order]] = source[order], way.real[order]
        return neighbour, step

    @cached_property
    def _travelled(self) -> tuple[np.ndarray, np.ndarray]:
        """The distances since the waves entered the water, and since they last met a depth as small as any."""
        upwave, step, depth = (each.tolist() for each in (*self._upwave, self.depth.ravel()))
        least, since, fetch = list(depth), [0.0] * len(depth), [0.0] * len(depth)
        for node in np.argsort(self.points()["x"], axis=None).tolist():
            before = upwave[node]
            fetch[node] = fetch[before] + step[node]
            if depth[node] >= least[before]:
                least[node], since[node] = least[before], since[before] + step[node]
        return np.array(fetch), np.array(since)

    def past_breaking(self) -> np.ndarray:
        """The distance in m since the waves last met a depth as small as any before.

        Some of them begin to break at each such point. Behind a bar or over a flat bed, none do. Land starts
        the count afresh: the water behind it is reached from the side.
        """
        return self._travelled[1].reshape(self.grid.shape)

    def crossing(self) -> np.ndarray:
        """The length in m that each node ``(ny, nx)`` has of the middle one of the waves' longest paths."""
        (upwave, step), fetch = self._upwave, self._travelled[0]
        last = np.ones(self.grid.size, bool)
        last[upwave[step > 0]] = False
        ends = np.flatnonzero(last & self.wet.ravel() & (fetch >= 0.9 * fetch.max()))
        lengths = np.zeros(self.grid.size)
        if len(ends):
            node = ends[np.argsort(self.points()["y"].ravel()[ends])[len(ends) // 2]]
            while not lengths[node]:
                lengths[node], node = step[node] or self.grid.spacing, upwave[node]
        return lengths.reshape(self.grid.shape)

    def shoreward_slope(self, fields: np.ndarray) -> np.ndarray:
        """The derivative per metre along the waves' path of ``fields`` ``(..., ny, nx)``; 0 where it has none."""
        (behind, back), (ahead, forth) = self._upwave, self._neighbours(-self.heading)
        flat = fields.reshape(*fields.shape[:-2], -1)
        slope = (flat[..., ahead] - flat[..., behind]) / np.maximum(back + forth, 1e-9)
        return np.nan_to_num(slope).reshape(fields.shape)

    def unresolved(self) -> np.ndarray:
        """How much of the bed the mesh misses around each node ``(ny, nx)``, as a share of the depth.

        It is twice the rms amount by which the node and its neighbours differ from the mean of their own neighbours,
        which is 0 on a plane slope. It is at most the rms difference between the node and its neighbours.
        """
        depth, size = self.depth.ravel(), self.grid.size
        edges = self.grid.edges[self.wet.ravel()[self.grid.edges].all(1)]
        node, neighbour = np.concatenate([edges, edges[:, ::-1]]).T
        counts, step = np.bincount(node, minlength=size), depth[neighbour] - depth[node]
        relief = np.sqrt(np.bincount(node, step**2, size) / counts.clip(min=1))
        bends = (np.bincount(node, step, size) / counts.clip(min=1)) ** 2
        uneven = np.sqrt((bends + np.bincount(node, bends[neighbour], size)) / (counts + 1))
        return (np.minimum(2 * uneven, relief) / depth.clip(min=1e-3)).reshape(self.grid.shape)
