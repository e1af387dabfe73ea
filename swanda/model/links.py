"""The table of upwind links, which is all that the solver knows of a mesh.

A node's neighbours, taken anticlockwise, cut the plane around it into wedges. Waves of velocity c come through one
wedge, between neighbours at e₁ and e₂. With −c = a₁e₁ + a₂e₂, first-order upwind propagation is

    c·∇F ≈ a₁(F − F₁) + a₂(F − F₂)

which on a regular grid is SWAN's BSBT. Where the mesh ends, ghost neighbours complete the circle.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh
from swanda.domain.metric import EARTH_RADIUS

GHOST = -1


class Links(NamedTuple):
    """Each node's links, in slots ``(node, slot)``. Vectors are complex, on the axes of the spectral grid.

    Attributes:
        degree: ``(node,)`` how many slots are in use. The others hold ghosts that nothing comes from.
        neighbour: the flat index of the node at the other end, or ``GHOST``.
        back: the slot of the same link at that node.
        offset: the way to the neighbour, in m.
        clockwise, anticlockwise: the vectors p in 1/m for which a = p·c, in the wedge on that side of the link.
        slope: the vectors g in 1/m for which ∇F = Σ g (F at the neighbour − F).
        carried: the share of the flux that arrives. The meridians converge, and obstacles block.
        bend: ``(node,)`` tan(latitude)/R northward in 1/m, which turns waves along great circles.
    """

    degree: np.ndarray
    neighbour: np.ndarray
    back: np.ndarray
    offset: np.ndarray
    clockwise: np.ndarray
    anticlockwise: np.ndarray
    slope: np.ndarray
    carried: np.ndarray
    bend: np.ndarray

    def geometry(self, dtype: np.dtype) -> np.ndarray:
        """``(node, slot, 8)``: x and y of ``offset``, ``clockwise``, ``anticlockwise`` and ``slope``."""
        vectors = np.empty((*self.neighbour.shape, 4), np.result_type(dtype, np.complex64))
        for index, values in enumerate((self.offset, self.clockwise, self.anticlockwise, self.slope)):
            vectors[..., index] = values
        return vectors.view(dtype)


@lru_cache(maxsize=8)
def links_of(mesh: Mesh) -> Links:
    """The links of any mesh."""
    neighbour, offset = _around_triangles(mesh) if isinstance(mesh, TriangularMesh) else _along_lines(mesh)
    neighbour, degree = neighbour.astype(np.int32), (offset != 0).sum(1)
    if mesh.is_transect:
        clockwise = anticlockwise = -1 / offset.conj()
        slope = -clockwise / 2
    else:
        clockwise, anticlockwise, slope = _wedges(offset, degree[: len(offset)])
    back = (neighbour[neighbour] == np.arange(mesh.size)[:, None, None]).argmax(-1)
    carried, bend = np.ones(neighbour.shape), np.zeros(mesh.size, complex)
    if mesh.spherical and not mesh.is_transect:
        latitude = np.deg2rad(np.nan_to_num(mesh.nodes()[1]).ravel())
        carried = np.cos(latitude[neighbour]) / np.cos(latitude[:, None])
        bend = np.tan(latitude) / EARTH_RADIUS * np.exp(1j * np.deg2rad(mesh.x_bearing))
    offset, clockwise, anticlockwise, slope = (
        np.broadcast_to(each, neighbour.shape) for each in (offset, clockwise, anticlockwise, slope)
    )
    degree = np.broadcast_to(degree, mesh.size)
    return Links(degree, neighbour, back, offset, clockwise, anticlockwise, slope, carried, bend)


def onward_links(links: Links, cut: np.ndarray) -> np.ndarray:
    """For each link of a grid in rows and columns, the flat index of the neighbour's link that goes straight on.

    It is −1 where the grid ends, or where either link is ``cut``.
    """
    neighbour = links.neighbour
    beyond = 2 * neighbour - np.arange(len(neighbour))[:, None]
    straight = (neighbour[neighbour] == beyond[..., None]) & ~cut[neighbour]
    found = straight.any(-1) & (neighbour != GHOST) & (beyond >= 0) & ~cut
    return np.where(found, neighbour * neighbour.shape[1] + straight.argmax(-1), -1)


def _along_lines(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours in rows and columns. A Cartesian grid has one row of offsets for all its nodes."""
    used = np.isfinite(mesh.nodes()[0])
    index = np.pad(np.where(used, np.arange(mesh.size).reshape(mesh.shape), GHOST), 1, constant_values=GHOST)
    around = index[1:-1, 2:], index[2:, 1:-1], index[1:-1, :-2], index[:-2, 1:-1]
    slots = slice(None, None, 2 if mesh.is_transect else 1)
    neighbour = np.where(used[..., None], np.stack(around, -1)[..., slots], GHOST).reshape(mesh.size, -1)
    if isinstance(mesh, Grid) and not mesh.spherical:
        return neighbour, np.array([[mesh.dx, 1j * mesh.dy, -mesh.dx, -1j * mesh.dy][slots]], complex)
    offset = np.where(neighbour == GHOST, 0, mesh.offsets(np.arange(mesh.size)[:, None], neighbour))
    neighbour = np.where(offset == 0, GHOST, neighbour)
    # A ghost mirrors the neighbour opposite. Without that one too, it lies square to the other line.
    offset = np.where(offset == 0, -np.roll(offset, offset.shape[1] // 2, 1), offset)
    offset = np.where(offset == 0, 1j * np.roll(offset, 1, 1), offset)
    offset = np.where(offset == 0, np.array([1, 1j, -1, -1j])[slots], offset)
    order = np.argsort(np.angle(offset), 1)
    return np.take_along_axis(neighbour, order, 1), np.take_along_axis(offset, order, 1)


def _around_triangles(mesh: TriangularMesh) -> tuple[np.ndarray, np.ndarray]:
    """Neighbours along the sides of the triangles, and two ghosts in each gap that the rim leaves."""
    first, second = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, 1).ravel()
    on_rim = ~np.isin(first * mesh.size + second, second * mesh.size + first, assume_unique=True)
    node, other = np.concatenate([first, second[on_rim]]), np.concatenate([second, first[on_rim]])
    offset = mesh.offsets(node, other)
    order = np.lexsort((np.angle(offset), node))
    node, other, offset, last = node[order], other[order], offset[order], order >= len(first)
    # The gap opens anticlockwise of a side that is no triangle's first, and closes at the node's next link.
    start, count = np.searchsorted(node, node[last]), np.bincount(node)[node[last]]
    following = start + (np.flatnonzero(last) + 1 - start) % count
    gap = np.angle(offset[following] / offset[last]) % (2 * np.pi)
    ghosts = [offset[last] * np.exp(1j * gap * third / 3) for third in (1, 2)]
    node, offset = np.concatenate([node, node[last], node[last]]), np.concatenate([offset, *ghosts])
    other = np.concatenate([other, np.full(2 * last.sum(), GHOST)])
    order = np.lexsort((np.angle(offset), node))
    node, counts = node[order], np.bincount(node, minlength=mesh.size)
    slot = np.arange(len(node)) - (np.cumsum(counts) - counts)[node]
    neighbours, offsets = (
        np.full((mesh.size, counts.max()), GHOST),
        np.zeros((mesh.size, counts.max()), complex),
    )
    neighbours[node, slot], offsets[node, slot] = other[order], offset[order]
    # A node of no triangle has only ghosts, so no waves reach it.
    offsets[counts == 0, :4] = 1, 1j, -1, -1j
    return neighbours, offsets


def _wedges(offset: np.ndarray, degree: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    slot, rows = np.arange(offset.shape[1]), np.arange(len(offset))[:, None]
    before, after = (offset[rows, (slot + step) % degree[:, None]] for step in (-1, 1))
    used = slot < degree[:, None]
    areas = [(before.conj() * offset).imag, (offset.conj() * after).imag]
    # A wedge of half a turn or more belongs to a folded cell. The link then stands alone.
    alone = -offset / np.where(used, abs(offset) ** 2, 1)
    clockwise, anticlockwise = (
        np.where(area > 1e-6 * abs(offset * other), sense * other / np.where(area > 0, area, 1), alone) * used
        for area, other, sense in zip(areas, (before, after), (-1j, 1j), strict=True)
    )
    # Green and Gauss's gradient over the polygon of the neighbours. On a regular grid it is the central one.
    twice_area = areas[1].sum(1, keepdims=True)
    return (
        clockwise,
        anticlockwise,
        used * -1j * (after - before) / np.where(twice_area > 0, twice_area, np.inf),
    )
