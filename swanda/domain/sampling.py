"""Values between nodes, from the wet nodes around a point."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

# A point this far outside a triangle, as a share of its size, still counts as inside.
_SLACK = 1e-4


class Sample(NamedTuple):
    """The flat indices of the ``nodes`` around some points and their ``weights``, each ``(..., corner)``.

    The methods take NumPy or JAX arrays.
    """

    nodes: Any
    weights: Any

    def around(self, field: Any) -> Any:
        """A field ``(ny, nx, ...)`` at the nodes, as ``(..., corner, ...)``."""
        return field.reshape(-1, *field.shape[2:])[self.nodes]

    def wet_weights(self, wet: Any) -> Any:
        """The weights of the corners that are ``wet``, raised to sum to 1. They are 0 if none is."""
        weights = wet * self.weights
        total = weights.sum(-1, keepdims=True)
        return weights / (total + (total == 0))

    def is_wet(self, wet: Any) -> Any:
        """Whether a point is in the water, which it is if wet corners hold half its weight."""
        return (wet * self.weights).sum(-1) >= 0.5

    def mean(self, values: Any, wet: Any) -> Any:
        """Interpolate ``values`` ``(..., corner, ...)`` from the corners that are ``wet`` ``(..., corner)``."""
        weights = self.wet_weights(wet)
        spread = weights.reshape(weights.shape + (1,) * (values.ndim - weights.ndim))
        kept = spread.__array_namespace__().where(spread > 0, values, 0)
        return (kept * spread).sum(weights.ndim - 1)


class TriangleFinder:
    """Finds the triangle that holds a point. ``corners`` is ``(triangle, 3)``, as complex numbers x + iy."""

    def __init__(self, corners: np.ndarray) -> None:
        self._corners = corners
        centres = corners.mean(1)
        radii = abs(corners - centres[:, None]).max(1) * (1 + 10 * _SLACK)
        # Triangles of like size share a tree, so that a few large ones do not widen every search.
        sizes = np.ceil(np.log2(radii))
        self._trees = []
        for size in np.unique(sizes):
            members = np.flatnonzero(sizes == size)
            self._trees.append((members, cKDTree(_pairs(centres[members])), radii[members].max()))

    def find(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The triangle of each point, or −1, and its barycentric weights ``(point, 3)``."""
        found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        depth = np.full(len(points), -_SLACK)
        known = np.flatnonzero(np.isfinite(points))
        asked = cKDTree(_pairs(points[known]))
        for members, tree, radius in self._trees:
            near = asked.sparse_distance_matrix(tree, radius, output_type="ndarray")
            point, triangle = known[near["i"]], members[near["j"]]
            spokes = self._corners[triangle] - points[point, None]
            areas = (np.roll(spokes, -1, 1).conj() * np.roll(spokes, -2, 1)).imag
            shares = areas / areas.sum(1, keepdims=True)
            inside = shares.min(1)
            np.maximum.at(depth, point, inside)
            best = inside == depth[point]
            found[point[best]], weights[point[best]] = triangle[best], shares[best].clip(min=0)
        return found, weights / np.maximum(weights.sum(1, keepdims=True), 1e-300)


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], -1)
