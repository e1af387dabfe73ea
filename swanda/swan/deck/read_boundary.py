"""The commands that give the incoming waves and the initial state."""

import numpy as np

from swanda.domain.irregular import CurvilinearGrid
from swanda.io.swan.syntax import Command
from swanda.swan.deck import paths
from swanda.swan.deck.description import BoundaryCommand, Description, FromFile, Parameters, SpectralShape
from swanda.swan.frame import lengths_along


def _shape(command: Command) -> SpectralShape:
    kind = command.keyword("JON", "PM", "GAUS", "BIN", "TMA") or "JON"
    gamma = command.positive("gamma", 3.3) if kind in ("JON", "TMA") else 1.0
    depth = command.positive("d") if kind == "TMA" else 0.0
    width = command.positive("sigfr", 0.01) if kind == "GAUS" else 0.01
    mean_period = command.keyword("PEAK", "MEAN") == "MEAN"
    command.keyword("DSPR")
    return SpectralShape(kind, gamma, width, depth, mean_period, command.keyword("POW", "DEGR") == "DEGR")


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


def _nest(deck: Description, command: Command) -> None:
    model = command.keyword("NE", "WAM", "WW")
    if model == "WAM":
        deck.lacks(command, "a boundary from WAM: give its spectra with BOUNDSPEC")
        raise command.error("swanda does not read WAM's files")
    nest = FromFile(command.text("fname"), 1)
    command.keyword("FRE", "UNF")
    closed = command.keyword("OPEN", "CLOS") != "OPEN"
    if model == "WW":
        # The origin of a Cartesian grid, in longitude and latitude.
        command.real("xgc", None), command.real("ygc", None)
    nowhere = np.zeros(0, int)
    deck.boundaries.append(
        BoundaryCommand(
            command, nowhere, nowhere, [(0, nest)], deck.shape, "closed nest" if closed else "open nest"
        )
    )


def boundary(deck: Description, command: Command) -> None:
    if command.keyword("SHAP"):
        command.role = "shape"
        deck.shape = _shape(command)
        return
    grid = deck.grid
    if grid is None:
        raise command.error("no CGRID, or no READGRID, comes before it")
    if any(token.kind == "text" for token in command.tokens[1:3]):
        _nest(deck, command)
        return
    start = command.tokens[0].end
    is_side = command.keyword("SIDE", "SEG") != "SEG"
    nodes = paths.side(deck, command, grid) if is_side else paths.segment(deck, command, grid)
    span = start, command.tokens[command.at - 1].end
    supports = _supports(deck, command)
    if is_side and isinstance(grid, CurvilinearGrid) and deck.tolerated_errors < 2:
        (first_row, last_row), (first, last) = np.divmod(nodes[[0, -1]], grid.shape[1])
        text = f"SEGMENT IJ {first} {first_row} {last} {last_row}"
        deck.mend(command, f" {text}", f"SWAN takes no SIDE on a curvilinear grid, so it became {text}", span)
    distances = lengths_along(grid, nodes)
    deck.boundaries.append(
        BoundaryCommand(command, nodes, distances, supports, deck.shape, "side" if is_side else "segment")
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
