"""The commands that give the incoming waves and the initial state."""

from itertools import pairwise

import numpy as np

from swanda.domain.grid import Grid
from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import BoundaryCommand, Description, FromFile, Parameters, Shape

# Anticlockwise from the user's x axis. The two-letter names come first, to be found first.
_COMPASS = {"NW": 135, "SW": 225, "SE": 315, "NE": 45, "N": 90, "W": 180, "S": 270, "E": 0}


def _shape(command: Command) -> Shape:
    kind = command.keyword("JON", "PM", "GAUS", "BIN", "TMA") or "JON"
    gamma = command.positive("gamma", 3.3) if kind in ("JON", "TMA") else 1.0
    depth = command.positive("d") if kind == "TMA" else 0.0
    width = command.positive("sigfr", 0.01) if kind == "GAUS" else 0.01
    mean_period = command.keyword("PEAK", "MEAN") == "MEAN"
    command.keyword("DSPR")
    return Shape(kind, gamma, width, depth, mean_period, command.keyword("POW", "DEGR") == "DEGR")


def _line(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    count = int(abs(end - start).max())
    return start + np.arange(count + 1)[:, None] * np.sign(end - start)


def _side(deck: Description, command: Command, grid: Grid) -> np.ndarray:
    """The side whose outward normal is nearest to the named direction."""
    name = command.keyword(*_COMPASS)
    if name is None:
        raise command.error("SIDE needs one of N, NW, W, SW, S, SE, E and NE")
    clockwise = command.keyword("CCW", "CLOCKW") == "CLOCKW"
    facing = _COMPASS[name] + deck.north - 90 - grid.rotation
    right, top = grid.nx - 1, grid.ny - 1
    if grid.is_transect:
        return np.array([[right if np.cos(np.deg2rad(facing)) > 0 else 0, 0]])
    corners = np.array([[right, 0], [right, top], [0, top], [0, 0], [right, 0]])
    alignment = np.cos(np.deg2rad(facing - 90 * np.arange(4)))
    if np.ptp(np.sort(alignment)[-2:]) < 1e-3:
        deck.lacks(command, f"SIDE {name}, which faces a corner of the grid: name the nodes with SEGMENT IJ")
    side = int(np.argmax(alignment))
    return _line(corners[side], corners[side + 1])[:: -1 if clockwise else 1]


def _segment(deck: Description, command: Command, grid: Grid) -> np.ndarray | None:
    by_index = command.keyword("XY", "IJ") == "IJ"
    names = "ij" if by_index else "xy"
    corners = []
    while command.has("number") or ((token := command.peek()) and token.value.lower() == names[0]):
        first = command.real(names[0])
        second = command.real(names[1], 0.0 if grid.is_transect else None)
        if second is None:
            raise command.error(f"[{names[1]}] is missing")
        row, column = (second, first) if by_index else grid.locate(first, second)
        node = np.rint(np.array([column, row]))
        if (node < 0).any() or (node >= (grid.nx, grid.ny)).any():
            raise command.error(
                f"({first:.10g}, {second:.10g}) lies outside the grid", "Move it onto the edge."
            )
        corners.append(node.astype(int))
    if not corners:
        raise command.error("SEGMENT needs the coordinates of its ends")
    legs = list(pairwise(corners))
    nodes = np.concatenate([corners[:1], *(_line(start, end)[1:] for start, end in legs)])
    on_edge = (nodes == 0) | (nodes == (grid.nx - 1, grid.ny - 1))
    if (
        any((start != end).all() for start, end in legs)
        or not on_edge[:, : 2 - grid.is_transect].any(1).all()
    ):
        deck.lacks(command, "a segment that leaves the edge of the grid")
        return None
    return nodes


def parameters(deck: Description, command: Command) -> Parameters:
    found = Parameters(
        command.real("hs"),
        command.real("per"),
        command.real("dir"),
        command.real("dd", 30.0 if deck.shape.spread_in_degrees else 2.0),
    )
    if found.hs < 0 or (found.hs > 0 and found.period <= 0) or found.spread < 0:
        raise command.error(
            f"Hs {found.hs:g} m, period {found.period:g} s and spread {found.spread:g} are no wave"
        )
    return found


def _supports(deck: Description, command: Command) -> list[tuple[float, Parameters | FromFile]]:
    variable = command.keyword("CON", "UNI", "VAR") == "VAR"
    from_file = command.keyword("PAR", "FILE", "SPEC") in ("FILE", "SPEC")
    supports: list[tuple[float, Parameters | FromFile]] = []
    name = ""
    while not supports or (variable and command.has("number", "len")):
        distance = command.real("len") if variable else 0.0
        if supports and distance < supports[-1][0]:
            raise command.error(f"[len] falls from {supports[-1][0]:g} to {distance:g}", "It must increase.")
        if from_file:
            # A blank name stands for the file before.
            name = (command.text("fname", "") if name else command.text("fname")) or name
            supports.append((distance, FromFile(name, command.integer("seq", 1, least=1))))
        else:
            supports.append((distance, parameters(deck, command)))
    return supports


def boundary(deck: Description, command: Command) -> None:
    if command.keyword("SHAP"):
        command.role = "shape"
        deck.shape = _shape(command)
        return
    kind = command.keyword("SIDE", "SEG", "NE")
    grid = deck.grid
    if grid is None:
        raise command.error("no CGRID comes before it")
    if kind is None:
        deck.lacks(command, "a boundary from another wave model: give its spectra with BOUNDSPEC")
        command.skip_rest()
        return
    if kind == "NE":
        nest = FromFile(command.text("fname"), 1)
        edge = np.ones(grid.shape, bool)
        edge[1:-1, 1:-1] = False
        closed = command.keyword("OPEN", "CLOS") != "OPEN"
        deck.boundaries.append(
            BoundaryCommand(
                command,
                np.argwhere(edge.T),
                np.zeros(0),
                [(0, nest)],
                deck.shape,
                "closed nest" if closed else "open nest",
            )
        )
        return
    nodes = _side(deck, command, grid) if kind == "SIDE" else _segment(deck, command, grid)
    supports = _supports(deck, command)
    if nodes is not None:
        steps = np.hypot(*(np.diff(nodes, axis=0) * (grid.dx, grid.dy)).T)
        deck.boundaries.append(
            BoundaryCommand(
                command,
                nodes,
                np.cumsum([0, *steps]),
                supports,
                deck.shape,
                "side" if kind == "SIDE" else "segment",
            )
        )


def initial_state(deck: Description, command: Command) -> None:
    kind = command.keyword("DEF", "ZERO", "PAR", "HOTS", "REST")
    if kind == "PAR":
        deck.initial = command, parameters(deck, command)
    elif kind in ("HOTS", "REST"):
        command.keyword("MULT", "SING")
        deck.initial = command, FromFile(command.text("fname"), 1)
        command.keyword("FREE", "UNF")
    else:
        deck.initial = (command, None) if kind == "ZERO" else None
