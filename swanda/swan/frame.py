"""A mesh as SWAN sees it."""

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh


def rotation_of(mesh: Mesh) -> float:
    """The angle of the axis from which the mesh measures directions, anticlockwise from the user's x axis."""
    return mesh.rotation if isinstance(mesh, Grid) else 0.0


def north_of(mesh: Mesh) -> float:
    """The angle of north, in degrees anticlockwise from the user's x axis."""
    return (mesh.x_bearing + rotation_of(mesh)) % 360


def coordinates(mesh: Mesh) -> np.ndarray:
    """The user's x and y of the nodes, ``(node, 2)``."""
    return np.stack(mesh.nodes(), -1).reshape(-1, 2)


def lengths_along(mesh: Mesh, nodes: np.ndarray) -> np.ndarray:
    """The distance of each node of a chain from the first. On the sphere SWAN measures it in plain degrees."""
    x, y = mesh.places(nodes)
    return np.concatenate([[0.0], np.nan_to_num(np.hypot(np.diff(x), np.diff(y))).cumsum()])


def rim(mesh: Mesh, left_out: np.ndarray) -> np.ndarray:
    """The nodes ``(ny, nx)`` at which SWAN takes incoming waves: on the edge, or beside a node ``left_out``."""
    if isinstance(mesh, TriangularMesh):
        return np.isin(np.arange(mesh.size), np.concatenate(mesh.outlines)).reshape(mesh.shape)
    beyond = np.pad(left_out, 1, constant_values=True)
    ends = beyond[1:-1, :-2] | beyond[1:-1, 2:]
    return ends if mesh.is_transect else ends | beyond[:-2, 1:-1] | beyond[2:, 1:-1]


def runs(chosen: np.ndarray, closed: bool = False) -> list[np.ndarray]:
    """The indices of each unbroken run of ``chosen`` items. In a ``closed`` ring, one may pass the end."""
    indices = np.flatnonzero(chosen)
    found = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []
    if closed and len(found) > 1 and chosen[0] and chosen[-1]:
        return [np.concatenate([found[-1], found[0]]), *found[1:-1]]
    return found


def straight_runs(mesh: Mesh, nodes: np.ndarray) -> list[np.ndarray]:
    """A chain of nodes of a structured grid, cut wherever it does not go straight on to a neighbour."""
    pieces: list[list[int]] = []
    steps = np.diff(np.stack(np.divmod(nodes, mesh.shape[1]), -1), axis=0, prepend=[[-9, -9]])
    for at, (node, step) in enumerate(zip(nodes.tolist(), steps, strict=True)):
        if abs(step).sum() != 1 or (len(pieces[-1]) > 1 and (step != steps[at - 1]).any()):
            pieces.append([])
        pieces[-1].append(node)
    return [np.array(piece) for piece in pieces]
