"""Which way round SWAN takes each rim of a triangular mesh.

Its manual has the water on the left. On some meshes SWAN 41.51 goes the other way, depending on the order of
the triangles in the file. That reverses a boundary that varies, and can send a segment round the whole mesh.
"""

import tempfile
from pathlib import Path

import numpy as np

from swanda.domain.irregular import TriangularMesh
from swanda.errors import SwandaError
from swanda.io.swan.grids import ADCIRC_FILE
from swanda.swan.deck.description import Description
from swanda.swan.process import command_line, execute

_SECONDS = 600
_MOST_RIMS = 100
_MOST_TRIALS = 40
_READING = {ADCIRC_FILE: "ADCIRC", ".node": "TRIANGLE 'mesh'", ".n": "EASYMESH 'mesh'"}
_TRIAL = """\
PROJECT 'rims' '1'
MODE NONSTATIONARY
CGRID UNSTRUCTURED CIRCLE 8 0.1 0.2 4
READGRID UNSTRUCTURED {mesh}
INPGRID BOTTOM UNSTRUCTURED
READINP BOTTOM 1 'bed' 4
{segments}
INITIAL ZERO
OFF QUADRUPL
TABLE 'COMPGRID' NOHEADER 'hs' HSIGN OUTPUT 20000101.000000 1 DAY
COMPUTE NONSTATIONARY 20000101.000000 1 SEC 20000101.000001
STOP
"""


def _reached(deck: Description, mesh: TriangularMesh, legs: list[np.ndarray]) -> np.ndarray | None:
    """The nodes that SWAN gives waves to, for segments between pairs of nodes. None if it cannot be asked."""
    try:
        return _trial(deck, mesh, legs)
    except (SwandaError, OSError, ValueError):
        remark = "SWAN could not be asked which way round it takes this mesh, so CCW is taken at its word"
        deck.note("caution", deck.choices["mesh"], f"{remark}: put swan.exe on the PATH or in SWANDA_SWAN")
        return None


def _trial(deck: Description, mesh: TriangularMesh, legs: list[np.ndarray]) -> np.ndarray:
    segments = (f"BOUNDSPEC SEGMENT IJ {start + 1} {end + 1} CONSTANT PAR 1 7 0 2" for start, end in legs)
    with tempfile.TemporaryDirectory(prefix="swanda-swan-") as name:
        folder = Path(name)
        for end, path in deck.mesh_files.items():
            (folder / (end if end == ADCIRC_FILE else f"mesh{end}")).symlink_to(path.absolute())
        (folder / "bed").write_text("100\n" * mesh.size, encoding="ascii")
        commands = _TRIAL.format(mesh=_READING[next(iter(deck.mesh_files))], segments="\n".join(segments))
        (folder / "INPUT").write_text(commands, encoding="ascii")
        execute(command_line(None, None), folder, _SECONDS, lambda steps: None)
        return np.array((folder / "hs").read_text("latin-1").split(), float).reshape(mesh.size) > 0


def swans_outlines(deck: Description, mesh: TriangularMesh) -> list[np.ndarray]:
    """The rims in SWAN's order, found by a run of one second. If SWAN cannot be asked, they are in the manual's."""
    if deck.outlines is None:
        reached = _reached(deck, mesh, [rim[:2] for rim in mesh.outlines[:_MOST_RIMS]])
        deck.outlines = [
            rim[::-1] if reached is not None and reached[rim[2:]].any() else rim for rim in mesh.outlines
        ]
        if deck.outlines[0] is not mesh.outlines[0]:
            remark = "SWAN goes round this mesh clockwise, so on its rim CCW means clockwise"
            deck.note("caution", deck.choices["mesh"], remark)
    return deck.outlines


def leg(deck: Description, mesh: TriangularMesh, outline: np.ndarray, start: int, end: int) -> np.ndarray:
    """The nodes that follow one corner of a segment up to the next, both given as places on SWAN's ``outline``.

    SWAN goes on in its order between neighbours. Otherwise it mostly takes the shorter way, so it is asked.
    """
    size = len(outline)
    ahead = outline[(start + 1 + np.arange((end - start) % size or size)) % size]
    back = outline[(start - 1 - np.arange((start - end) % size)) % size]
    if min(len(ahead), len(back)) < 2:
        return ahead
    deck.trials += 1
    reached = _reached(deck, mesh, [outline[[start, end]]]) if deck.trials <= _MOST_TRIALS else None
    return min(ahead, back, key=len) if reached is None else back if reached[back[0]] else ahead
