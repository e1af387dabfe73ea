"""A mesh with fewer nodes over the same water."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.domain.mesh import Mesh, Path

# An axis is not thinned to fewer nodes than this.
_FEWEST_ALONG = 6


@dataclass(frozen=True, eq=False)
class Thinned:
    """The thinned ``mesh`` of a ``full`` one. Nodes are flat indices.

    Attributes:
        kept: in the shape of the thinned mesh, the node of the full one whose values each node takes.
        owner: for each node of the full mesh, the node that stands for it.
    """

    full: Mesh
    mesh: Mesh
    kept: np.ndarray
    owner: np.ndarray

    def path(self, side: Path) -> tuple[Path, np.ndarray]:
        """A path of the full mesh on the thinned one, and the place along it of each of its old nodes."""
        owners = self.owner[self.full.path(side)]
        starts = np.append(True, np.diff(owners) != 0)
        return side if isinstance(side, str) else tuple(owners[starts].tolist()), np.cumsum(starts) - 1


def thinned(mesh: Mesh, stride: int, wet: np.ndarray, gauged: np.ndarray | None = None) -> Thinned:
    """About every ``stride``-th node along each axis.

    A node is in the water if half of those that it stands for are ``wet``, or if it stands for one of the places
    ``gauged`` ``(n, 2)``. It takes the values of the nearest of them that is as it is, wet or dry.

    >>> thinned(Grid(nx=11, dx=10.0), 2, np.ones((1, 11), bool)).kept
    array([[ 0,  2,  4,  6,  8, 10]])
    """
    everything = np.arange(mesh.size)
    if stride == 1:
        return Thinned(mesh, mesh, everything.reshape(mesh.shape), everything)
    coarse, owner = _triangles(mesh, stride) if isinstance(mesh, TriangularMesh) else _lines(mesh, stride)
    x, y = (axis.ravel() for axis in mesh.nodes())
    centre_x, centre_y = coarse.places(owner)
    apart = np.nan_to_num(mesh.metric.distance(x, y, centre_x, centre_y), nan=np.inf)
    wet = wet.ravel() & np.isfinite(x)
    in_water = 2 * np.bincount(owner, wet, coarse.size) >= np.bincount(owner, minlength=coarse.size)
    if gauged is not None and len(gauged) and wet.any():
        in_water[owner[mesh.nearest(gauged[:, 0], gauged[:, 1], wet)]] = True
    order = np.lexsort((apart, wet != in_water[owner], owner))
    kept = order[np.searchsorted(owner[order], np.arange(coarse.size))]
    return Thinned(mesh, coarse, kept.reshape(coarse.shape), owner)


def _lines(mesh: Mesh, stride: int) -> tuple[Mesh, np.ndarray]:
    counts = [max(-(-(count - 1) // stride) + 1, min(count, _FEWEST_ALONG)) for count in mesh.shape]
    rows, columns = (np.linspace(0, old - 1, new) for old, new in zip(mesh.shape, counts, strict=True))
    down, across = (
        np.floor(np.interp(np.arange(old), places, np.arange(len(places))) + 0.5).astype(int)
        for old, places in zip(mesh.shape, (rows, columns), strict=True)
    )
    owner = (down[:, None] * counts[1] + across).ravel()
    if isinstance(mesh, Grid):
        dy = mesh.dy * (rows[1] if len(rows) > 1 else 1)
        return replace(mesh, ny=counts[0], nx=counts[1], dx=float(mesh.dx * columns[1]), dy=float(dy)), owner
    assert isinstance(mesh, CurvilinearGrid)
    x, y = (axis[np.ix_(rows.round().astype(int), columns.round().astype(int))] for axis in mesh.nodes())
    return CurvilinearGrid(x, y, north=mesh.north, spherical=mesh.spherical), owner


def _triangles(mesh: TriangularMesh, stride: int) -> tuple[Mesh, np.ndarray]:
    """Nodes that are ``stride`` edges apart, those of the rim first, so that the mesh stays fine where it was."""
    pairs = np.ones(len(mesh.edges), bool), tuple(mesh.edges.T)
    step = sparse.coo_array(pairs, (mesh.size,) * 2)
    step = (step + step.T + sparse.eye_array(mesh.size, dtype=bool)).tocsr()
    reach = step
    for _ in range(stride - 2):
        reach = reach @ step
    owner, chosen = np.full(mesh.size, -1), list[int]()
    places = mesh.positions().ravel()
    for rim in mesh.outlines:
        sides = np.roll(places[rim], -1) - places[rim]
        corners = abs(np.angle(sides * np.roll(sides, 1).conj())) > np.pi / 4
        along = np.flatnonzero(corners | (np.arange(len(rim)) % stride == 0))
        nearest = np.interp(np.arange(len(rim)), [*along, len(rim)], np.arange(len(along) + 1)).round()
        owner[rim] = rim[along][nearest.astype(int) % len(along)]
        chosen += rim[along].tolist()
    covered = np.zeros(mesh.size, bool)
    covered[reach[chosen].indices] = True
    for node in np.unique(mesh.triangles):
        if not covered[node] and owner[node] < 0:
            chosen.append(node)
            covered[reach.indices[reach.indptr[node] : reach.indptr[node + 1]]] = True
    nodes = np.unique(chosen)
    nearest = dijkstra(step, indices=nodes, min_only=True, return_predecessors=True)[2]
    owner = np.where(owner < 0, np.where(nearest < 0, nodes[0], nearest), owner)
    owner[nodes] = nodes
    faces = Delaunay(np.stack([places[nodes].real, places[nodes].imag], 1)).simplices
    x, y = mesh.places(nodes)
    sides = np.roll(places[nodes][faces], 1, 1) - places[nodes][faces]
    sliver = abs((sides[:, 0].conj() * sides[:, 1]).imag) < 0.1 * abs(sides).max(1) ** 2
    on_rim = np.isin(nodes, np.concatenate(mesh.outlines))[faces].all(1)
    faces = faces[mesh.contains(x[faces].mean(1), y[faces].mean(1)) & ~(sliver & on_rim)]
    coarse = TriangularMesh(x, y, faces, north=mesh.north, spherical=mesh.spherical)
    return coarse, np.searchsorted(nodes, owner)
