"""Which way round SWAN takes the rim of a triangular mesh.

Its manual has the water on the left. SWAN 41.51 sometimes goes the other way, depending on the mesh's file. That
reverses a boundary that varies, and can send a segment round the whole mesh. So SWAN is asked, by runs of one step.
"""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from swanda.domain.irregular import TriangularMesh
from swanda.errors import SwandaError
from swanda.io.swan.grids import ADCIRC_FILE
from swanda.swan.deck.description import Description
from swanda.swan.frame import lengths_along
from swanda.swan.process import command_line, execute
from swanda.swan.wording import wrapped

_SECONDS = 600
_MOST_TRIALS = 40
_READING = {ADCIRC_FILE: "ADCIRC", ".node": "TRIANGLE 'mesh'", ".n": "EASYMESH 'mesh'"}
_TRIAL = """\
PROJECT 'rims' '1'
SET LEVEL 9000
MODE NONSTATIONARY
CGRID UNSTRUCTURED CIRCLE 8 0.1 0.2 4
READGRID UNSTRUCTURED {mesh}
INPGRID BOTTOM UNSTRUCTURED
READINP BOTTOM 1 'bed' 4
BOUNDSPEC {boundary}
INITIAL ZERO
OFF QUADRUPL
TABLE 'COMPGRID' NOHEADER 'hs' HSIGN OUTPUT 20000101.000000 1 DAY
COMPUTE NONSTATIONARY 20000101.000000 1 SEC 20000101.000001
STOP
"""


def _trial(deck: Description, mesh: TriangularMesh, boundary: str) -> np.ndarray:
    with tempfile.TemporaryDirectory(prefix="swanda-swan-") as name:
        folder = Path(name)
        for end, path in deck.mesh_files.items():
            copy = folder / (end if end == ADCIRC_FILE else f"mesh{end}")
            if text := deck.mended_files.get((deck.choices["mesh"], end)):
                copy.write_text(text, encoding="ascii")
            else:
                copy.symlink_to(path.absolute())
        (folder / "bed").write_text("100\n" * mesh.size, encoding="ascii")
        commands = _TRIAL.format(mesh=_READING[next(iter(deck.mesh_files))], boundary=wrapped(boundary))
        (folder / "INPUT").write_text(commands, encoding="ascii")
        execute(command_line(None, None), folder, _SECONDS, lambda steps: None)
        return np.array((folder / "hs").read_text("latin-1").split(), float).reshape(mesh.size)


def _heights(deck: Description, mesh: TriangularMesh, boundary: str) -> np.ndarray | None:
    """The Hs that the arguments of a BOUNDSPEC give each node. None if SWAN cannot be asked."""
    deck.trials += 1
    if deck.trials > _MOST_TRIALS:
        return None
    try:
        return _trial(deck, mesh, boundary)
    except (SwandaError, OSError, ValueError):
        deck.trials = _MOST_TRIALS
        remark = "SWAN could not be asked which way round it takes this mesh, so its manual is followed"
        deck.note("caution", deck.choices["mesh"], f"{remark}: put swan.exe on the PATH or in SWANDA_SWAN")
        return None


def side_order(deck: Description, mesh: TriangularMesh, marker: int, nodes: np.ndarray) -> np.ndarray:
    """The anticlockwise ``nodes`` of a side in the order that SWAN calls CCW."""
    rising = f"VARIABLE PAR 0 1 7 0 2 {lengths_along(mesh, nodes)[-1]:.7g} 2 7 0 2"
    hs = _heights(deck, mesh, f"SIDE {marker} CCW {rising}") if len(nodes) > 1 else None
    if hs is None or np.median(np.diff(hs[nodes])) >= 0:
        return nodes
    remark = "SWAN goes round this mesh clockwise, so on its rim CCW means clockwise"
    deck.note("caution", deck.choices["mesh"], remark)
    return nodes[::-1]


def way_through(
    deck: Description, mesh: TriangularMesh, outline: np.ndarray, corners: list[int]
) -> np.ndarray:
    """The nodes of a segment, whose ``corners`` lie on an ``outline``. SWAN mostly takes the shorter way."""

    def reached(through: list[int]) -> np.ndarray | None:
        listed = " ".join(str(node + 1) for node in through)
        hs = _heights(deck, mesh, f"SEGMENT IJ {listed} CONSTANT PAR 1 7 0 2")
        return None if hs is None else np.flatnonzero(hs > 0)

    def ways(start: int, end: int) -> list[np.ndarray]:
        """The nodes that follow one corner up to the next, the shorter way first."""
        ahead = np.roll(outline, -1 - int(np.argmax(outline == start)))
        if start == end:
            return [ahead, ahead]
        return sorted((way[: np.argmax(way == end) + 1] for way in (ahead, ahead[-2::-1])), key=len)

    legs = {ends: ways(*ends) for ends in pairwise(corners)}
    shortest = np.concatenate([corners[:1], *(short for short, _ in legs.values())])
    whole = reached(corners) if legs else None
    if whole is None or np.isin(whole, shortest).all():
        return shortest
    remark = "SWAN takes a segment the long way round this mesh, and so does swanda: use SIDE with a marker"
    deck.note("caution", deck.choices["mesh"], remark)
    taken = []
    for (start, end), (short, long) in legs.items():
        nodes = whole if len(legs) == 1 else reached([start, end])
        taken.append(short if nodes is None or len(nodes) <= len(short) + 1 else long)
    return np.concatenate([corners[:1], *taken])
