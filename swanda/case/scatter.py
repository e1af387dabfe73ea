"""Interpolating scattered points and maps to the nodes of any mesh."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from swanda.domain.grid import Grid
from swanda.domain.mesh import Mesh
from swanda.domain.metric import Sphere

# Of a large survey, only this many soundings around each node are triangulated.
_NEIGHBOURS = 16
_MANY = 200_000


def scatter_to_mesh(x: np.ndarray, y: np.ndarray, values: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Interpolate points linearly to the nodes, averaging those at one place. Nodes beyond the points get NaN."""
    from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

    places, which = np.unique(x + 1j * y, return_inverse=True)
    x, y, values = places.real, places.imag, np.bincount(which, values) / np.bincount(which)
    known = np.isfinite(values)
    spread = np.linalg.svd(np.stack([x - x.mean(), y - y.mean()]), compute_uv=False)
    if len(x) < 3 or spread[1] <= 1e-6 * spread[0]:
        return _profile(x[known], y[known], values[known], mesh)
    nodes = np.round(np.stack(mesh.nodes(), axis=-1), 6)
    (xs, columns), (ys, rows) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    if len(xs) * len(ys) != len(x):
        points, values = np.stack([x, y], axis=-1)[known], values[known]
        if len(points) > _MANY:
            near = np.unique(KDTree(points).query(nodes[np.isfinite(nodes).all(-1)], k=_NEIGHBOURS)[1])
            # Every hundredth point stays too, for the nodes that lie between survey lines.
            near = np.union1d(near, np.arange(0, len(points), 100))
            points, values = points[near], values[near]
        return LinearNDInterpolator(points, values)(nodes)
    lattice = np.zeros((len(xs), len(ys), 2))
    lattice[columns[known], rows[known]] = np.stack([values[known], np.ones(known.sum())], axis=-1)
    total, weight = np.moveaxis(RegularGridInterpolator((xs, ys), lattice, bounds_error=False)(nodes), -1, 0)
    return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)


def _profile(x: np.ndarray, y: np.ndarray, values: np.ndarray, mesh: Mesh) -> np.ndarray:
    """One line of soundings is a profile, the same all along the shore."""
    if isinstance(mesh, Grid):
        known, wanted = np.round(mesh.locate(x, y)[1], 6), np.tile(np.arange(mesh.nx), (mesh.ny, 1))
    else:
        line = complex(x[-1] - x[0], y[-1] - y[0]).conjugate()
        east, north = mesh.nodes()
        known, wanted = ((x + 1j * y) * line).real, ((east + 1j * north) * line).real
    order = np.argsort(known)
    return np.interp(wanted, known[order], values[order], np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Raster:
    """Values ``(row, column)`` on evenly spaced longitudes and latitudes. NaN is a masked cell."""

    values: np.ndarray
    first: tuple[float, float]
    step: tuple[float, float]

    @classmethod
    def of(cls, lon: np.ndarray, lat: np.ndarray, values: np.ndarray, near: float) -> "Raster | None":
        """The raster of which the points are the valid cells, or None if they are scattered.

        Longitudes are taken within 180° of ``near``.
        """
        axes = [_even_axis(each) for each in (Sphere().near(lon, near), lat)]
        if axes[0] is None or axes[1] is None:
            return None
        (west, dx, columns), (south, dy, rows) = axes[0], axes[1]
        shape = int(rows.max()) + 1, int(columns.max()) + 1
        if shape[0] * shape[1] > 10 * len(values):
            return None
        cells = np.full(shape, np.nan)
        cells[rows, columns] = values
        # Survey lines whose positions were rounded lie on a lattice too, but far apart on it.
        valid = np.isfinite(cells)
        if min((valid[1:] & valid[:-1]).sum(), (valid[:, 1:] & valid[:, :-1]).sum()) < 0.45 * valid.sum():
            return None
        return cls(cells, (west, south), (dx, dy))

    def at(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bilinear values from the valid cells, and whether each point lies on a masked one.

        The value is NaN there, and more than half a cell beyond the outermost centres.
        """
        from scipy.ndimage import map_coordinates

        rows, columns = self.values.shape
        lon = Sphere().near(lon, self.first[0] + self.step[0] * (columns - 1) / 2)
        row, column = (lat - self.first[1]) / self.step[1], (lon - self.first[0]) / self.step[0]
        inside = (abs(row - (rows - 1) / 2) <= rows / 2 + 1e-3) & (
            abs(column - (columns - 1) / 2) <= columns / 2 + 1e-3
        )
        total, weight = (
            map_coordinates(each, np.nan_to_num([row, column]), order=1, mode="nearest")
            for each in (np.nan_to_num(self.values), np.isfinite(self.values).astype(float))
        )
        return np.where(inside & (weight >= 0.5), total / np.maximum(weight, 0.5), np.nan), inside & (
            weight < 0.5
        )


def _even_axis(positions: np.ndarray) -> tuple[float, float, np.ndarray] | None:
    """The first value, the step and the index of each position, if they lie on an evenly spaced axis."""
    distinct = np.unique(positions)
    if len(distinct) < 2 or not np.isfinite(distinct).all():
        return None
    gaps = np.diff(distinct)
    counts = np.round(gaps / np.median(gaps))
    step = np.ptp(distinct) / counts.sum()
    # Positions in single precision are uneven by a few hundredths of a fine step.
    if abs(distinct - distinct[0] - step * np.cumsum([0, *counts])).max() > 0.1 * step:
        return None
    return float(distinct[0]), float(step), np.round((positions - distinct[0]) / step).astype(int)
