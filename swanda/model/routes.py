"""The order in which a sweep takes the nodes: in strips across the way that most waves travel."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh
from swanda.model.links import GHOST, links_of


class Route(NamedTuple):
    """The order of a sweep. It decides how soon the iteration ends, and has no bearing on the solution.

    Attributes:
        order: all nodes, strip after strip, and from one end of each strip to the other.
        starts: where each strip starts in ``order``, and where the last ends.
        parent: for each node a neighbour in the strip before, from which it takes its first guess, or ``GHOST``.
        strip: the strip of each node.
    """

    order: np.ndarray
    starts: np.ndarray
    parent: np.ndarray
    strip: np.ndarray


@lru_cache(maxsize=32)
def route_of(mesh: Mesh, heading: float) -> Route:
    """The route for waves that travel toward ``heading``, in radians from the axis of the spectral grid."""
    links = links_of(mesh)
    real, ahead = links.neighbour != GHOST, np.exp(1j * heading)
    # The cosine of the angle between each link and the way that the waves come from.
    upwind = -(links.offset / ahead).real / np.maximum(abs(links.offset), 1e-30)
    if isinstance(mesh, TriangularMesh):
        facing = ((upwind * ~real).sum(1) > 0.5 * (~real & (links.offset != 0)).sum(1)) & real.any(1)
        graph = sparse.csr_array(
            (np.ones(real.sum()), (np.nonzero(real)[0], links.neighbour[real])), (mesh.size,) * 2
        )
        # Counting links rather than metres makes the strips follow the size of the triangles.
        seeds = _upwind_rim(mesh, facing, ahead)
        level = np.nan_to_num(dijkstra(graph, indices=seeds, unweighted=True, min_only=True), posinf=0)
        order = np.lexsort(((mesh.positions().ravel() / ahead).imag, level))
    else:
        index = np.arange(mesh.size).reshape(mesh.shape)
        along_rows, along_columns = (
            (upwind * (real & (links.neighbour == index.reshape(-1, 1) - step))).sum()
            for step in (1, mesh.shape[1])
        )
        lines, sense = (
            (index.T, along_rows) if abs(along_rows) >= abs(along_columns) else (index, along_columns)
        )
        lines = lines[:: -1 if sense < 0 else 1]
        if mesh.size > len(lines):
            steps = links.offset[lines[:, :-1]] * (links.neighbour[lines[:, :-1]] == lines[:, 1:, None])
            lines = lines[:, :: -1 if (steps.sum() / ahead).imag < 0 else 1]
        order, level = lines.ravel(), np.empty(mesh.size)
        level[lines] = np.arange(len(lines))[:, None]
    earlier = real & (level[links.neighbour] < level[:, None])
    parent = links.neighbour[np.arange(mesh.size), np.where(earlier, upwind, -2).argmax(1)]
    starts = np.searchsorted(level[order], np.arange(level.max() + 2))
    parent = np.where(earlier.any(1), parent, GHOST)
    return Route(*(each.astype(np.int32) for each in (order, starts, parent, level)))


def _upwind_rim(mesh: TriangularMesh, facing: np.ndarray, ahead: complex) -> np.ndarray:
    """The stretches of the rim that face the waves at the upwind end of the mesh, not in the lee of an island."""
    distance = (mesh.positions().ravel() / ahead).real
    seeds = facing & (distance <= distance.min() + 0.25 * np.ptp(distance))
    return np.flatnonzero(seeds) if seeds.any() else np.array([distance.argmin()])
