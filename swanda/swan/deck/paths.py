"""The nodes that the sides and segments of BOUNDSPEC stand for, as flat indices in their order."""

from itertools import pairwise

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh
from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description, Unsound
from swanda.swan.deck.orientation import side_order, way_through
from swanda.swan.frame import rim, runs

# Anticlockwise from the user's x axis. The two-letter names come first, to be found first.
COMPASS = {"NW": 135, "SW": 225, "SE": 315, "NE": 45, "N": 90, "W": 180, "S": 270, "E": 0}
# In cells: how far from the grid a point may lie for SWAN to find it.
_ROUNDING = 1e-4


def _line(mesh: Mesh, start: int, end: int) -> np.ndarray:
    first, last = np.array([divmod(node, mesh.shape[1]) for node in (start, end)])
    steps = np.rint(np.linspace(first, last, abs(last - first).max() + 1)).astype(int)
    return steps @ [mesh.shape[1], 1]


def _marked(deck: Description, command: Command, mesh: TriangularMesh) -> np.ndarray:
    """The nodes that have one boundary marker, anticlockwise."""
    assert deck.mesh_file is not None
    marker, markers = command.integer("k", least=1), deck.mesh_file.markers
    pieces = []
    varies = any(token.kind == "word" and token.value.startswith("VAR") for token in command.tokens)
    for outline in mesh.outlines:
        outline = np.roll(outline, -np.argmin(outline))
        pieces += [outline[run] for run in runs(markers[outline] == marker, closed=True)]
    if not pieces:
        known = ", ".join(map(str, np.unique(markers[markers > 0])[:20])) or "none"
        raise command.error(f"no node on the rim has the marker {marker}", f"The mesh has {known}.")
    nodes = np.concatenate(pieces)
    return side_order(deck, mesh, marker, nodes) if varies else nodes


def _facing(deck: Description, command: Command, mesh: Mesh) -> np.ndarray:
    """The side whose outward normal is nearest to the named direction, anticlockwise."""
    name = command.keyword(*COMPASS)
    if name is None:
        raise command.error("SIDE needs one of N, NW, W, SW, S, SE, E and NE")
    facing = np.exp(1j * np.deg2rad(COMPASS[name] + mesh.x_bearing - 90))
    if mesh.is_transect:
        return mesh.path("xmax" if facing.real > 0 else "xmin")
    sides = [mesh.path("xmax"), mesh.path("ymax")[::-1], mesh.path("xmin")[::-1], mesh.path("ymin")]
    normals = 1j ** np.arange(4)
    if not isinstance(mesh, Grid):
        places = mesh.positions().ravel()
        ring = places[np.concatenate(sides)]
        ring = ring[np.isfinite(ring)]
        if (ring.conj() * np.roll(ring, -1)).imag.sum() < 0:
            sides = [side[::-1] for side in sides]
        normals = np.array([-1j * np.nansum(np.diff(places[side])) for side in sides])
    alignment = (normals / np.maximum(abs(normals), 1e-9) / facing).real
    if np.ptp(np.sort(alignment)[-2:]) < 1e-3:
        deck.lacks(command, f"SIDE {name}, which faces a corner of the grid: name the nodes with SEGMENT IJ")
    return sides[np.argmax(alignment)]


def side(deck: Description, command: Command, mesh: Mesh) -> np.ndarray:
    nodes = _marked(deck, command, mesh) if isinstance(mesh, TriangularMesh) else _facing(deck, command, mesh)
    return nodes[::-1] if command.keyword("CCW", "CLOCKW") == "CLOCKW" else nodes


def _corner(command: Command, mesh: Mesh, by_index: bool) -> tuple[int, bool]:
    """The node at one of a segment's points, and whether SWAN finds it from there."""
    if isinstance(mesh, TriangularMesh) and by_index:
        if (node := command.integer("k", least=1)) > mesh.size:
            raise Unsound.of(
                command, f"the mesh has no node {node}", f"Its nodes count from 1 to {mesh.size}."
            )
        return node - 1, True
    names = "ij" if by_index else "xy"
    first, second = command.real(names[0]), command.real(names[1], 0.0 if mesh.is_transect else None)
    if second is None:
        raise command.error(f"[{names[1]}] is missing")
    problem = f"the SEGMENT's point ({first:.10g}, {second:.10g}) lies outside the grid"
    outside = Unsound.of(command, problem, "Move it onto the edge, or name the nodes with SEGMENT IJ.")
    if by_index or isinstance(mesh, Grid):
        exact = np.array(
            mesh.locate(first, second) if isinstance(mesh, Grid) and not by_index else [second, first]
        )
        place = np.floor(exact + 0.5 + 1e-9)
        if (place < 0).any() or (place >= mesh.shape).any():
            raise outside
        beyond = np.maximum(-exact, exact + 1 - mesh.shape).max()
        return int(place @ [mesh.shape[1], 1]), by_index or beyond < _ROUNDING
    on_triangles = isinstance(mesh, TriangularMesh)
    node = int(mesh.nearest(first, second, rim(mesh, np.zeros(mesh.shape, bool)) if on_triangles else None))
    cell = abs(mesh.offsets(*mesh.edges[(mesh.edges == node).any(1)].T)).max(initial=0)
    miss = abs(mesh.metric.offsets(first, second, *mesh.places(node)))
    is_inside = bool(mesh.contains(first, second))
    if miss > cell and not is_inside:
        raise outside
    return node, miss < 1e-9 * cell if on_triangles else is_inside


def _along_outline(
    deck: Description, command: Command, mesh: TriangularMesh, corners: list[int]
) -> np.ndarray:
    outline = next((outline for outline in mesh.outlines if np.isin(corners, outline).all()), None)
    if outline is None:
        raise command.error(
            "the segment's nodes do not lie on one rim of the mesh", "Use SIDE with a marker."
        )
    return way_through(deck, mesh, outline, corners)


def segment(deck: Description, command: Command, mesh: Mesh) -> np.ndarray:
    start = command.tokens[command.at - 1].end
    by_index = command.keyword("XY", "IJ") == "IJ"
    points = []
    while command.has("number") or ((token := command.peek()) and token.value in ("I", "K", "X")):
        points.append(_corner(command, mesh, by_index))
    if not points:
        raise command.error("SEGMENT needs the coordinates of its ends")
    corners = [node for node, _ in points]
    if not all(is_found for _, is_found in points):
        indices = [
            f"{node + 1}"
            if isinstance(mesh, TriangularMesh)
            else "{1} {0}".format(*divmod(node, mesh.shape[1]))
            for node in corners
        ]
        why = f"SWAN fails on a point just off the grid, so this became SEGMENT IJ {' '.join(indices)}"
        span = start, command.tokens[command.at - 1].end
        deck.mend(command, " IJ " + " &\n".join(indices), why, span, always=True)
    if isinstance(mesh, TriangularMesh):
        return _along_outline(deck, command, mesh, corners)
    return np.concatenate([corners[:1], *(_line(mesh, start, end)[1:] for start, end in pairwise(corners))])
