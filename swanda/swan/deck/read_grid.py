"""The commands CGRID and READGRID, which give the mesh and the spectral bins."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.errors import InputError
from swanda.io import limits
from swanda.io.source import DataSource
from swanda.io.swan.grids import take_coordinates, take_outline, take_triangles
from swanda.io.swan.meshes import aligned_easymesh
from swanda.io.swan.syntax import Command
from swanda.spectra.grid import SpectralGrid
from swanda.swan.deck.description import Description

_MOST_BINS = 100_000
# The resolution in frequency for which the DIA was made, and which SWAN takes if one number is left out.
_FREQUENCY_RATIO = 1.1


@contextmanager
def _placed(command: Command) -> Iterator[None]:
    """Name the command in the errors of what it describes."""
    try:
        yield
    except InputError as error:
        raise command.error(error.problem, error.cure) from None


def _frequencies(command: Command) -> tuple[float, float, int]:
    low, high = command.real("flow", None), command.real("fhigh", None)
    meshes = command.integer("msc", 0)
    if sum(map(bool, (low, high, meshes))) < 2 or meshes > 1000:
        raise command.error(
            "the frequencies are not defined", "Give two of [flow], [fhigh] and [msc] ≤ 1000."
        )
    low = low or (high or 0) / _FREQUENCY_RATIO**meshes
    high = high or low * _FREQUENCY_RATIO**meshes
    if not 0 < low < high:
        raise command.error(f"the frequency range {low:g}–{high:g} Hz is empty")
    return low, high, (meshes or round(np.log(high / low) / np.log(_FREQUENCY_RATIO))) + 1


def _spectral_grid(deck: Description, command: Command, rotation: float) -> SpectralGrid:
    if command.keyword("CIR", "SEC") != "SEC":
        count, sector = command.integer("mdc", least=1), None
    else:
        ends = [deck.cartesian(command.real(name)) - rotation for name in ("dir1", "dir2")]
        # Nautical directions run the other way round.
        first, last = ends[::-1] if deck.nautical else ends
        count, sector = command.integer("mdc", least=1) + 1, (first, first + ((last - first) % 360 or 360))
    low, high, n_freq = _frequencies(command)
    limits.check(count * n_freq, _MOST_BINS, "spectral bins", deck.path, f"Check line {command.line}.")
    with _placed(command):
        return SpectralGrid(low, high, n_freq, count, (deck.north - rotation) % 360, sector)


def _regular(deck: Description, command: Command) -> Grid:
    x0, y0, rotation = (command.real(name, 0.0) for name in ("xpc", "ypc", "alpc"))
    length, width = command.positive("xlenc"), command.real("ylenc", 0.0)
    columns, rows = command.integer("mxc", least=1), command.integer("myc", 0) * (not deck.one_dimensional)
    limits.check(
        (columns + 1) * (rows + 1), limits.GRID_POINTS, "nodes", deck.path, f"Check line {command.line}."
    )
    if not deck.one_dimensional and (not rows or width <= 0):
        raise command.error(
            "the grid has no width", "Give [ylenc] and [myc], or MODE ONEDIMENSIONAL before it."
        )
    dx, dy = length / columns, width / rows if rows else 1.0
    with _placed(command):
        # On a grid that repeats, the last column is the first again, and SWAN leaves it out.
        return Grid(
            columns + (not deck.repeating), dx, rows + 1, dy, x0, y0, rotation, deck.north, deck.spherical
        )


def computational_grid(deck: Description, command: Command) -> None:
    deck.choices["grid"] = deck.choices["mesh"] = command
    if deck.spherical:
        deck.north = 90.0
    kind, rotation, deck.grid = command.keyword("REG", "CURV", "UNSTRUC"), 0.0, None
    if kind == "CURV":
        deck.outline = take_outline(command)
    elif kind != "UNSTRUC":
        deck.grid = _regular(deck, command)
        rotation = deck.grid.rotation
    deck.spectral = _spectral_grid(deck, command, rotation)


def read_mesh(deck: Description, command: Command) -> None:
    """READGRID."""
    if deck.spectral is None:
        raise command.error("no CGRID comes before it")
    deck.choices["mesh"] = command
    if command.keyword("COOR", "UNSTRUC") != "UNSTRUC":
        if deck.outline is None:
            raise command.error("no CGRID CURVILINEAR comes before it")
        x, y = take_coordinates(command, deck.outline, deck.locate)
        with _placed(command):
            deck.grid = CurvilinearGrid(x, y, north=deck.north, spherical=deck.spherical)
    else:
        deck.mesh_file, deck.mesh_files = take_triangles(command, deck.locate)
        nodes = deck.mesh_files.get(".n")
        if nodes and (text := aligned_easymesh(DataSource(nodes), deck.mesh_file)):
            deck.mended_files[command, ".n"] = text
            why = f"SWAN reads {nodes.name} by columns and would misplace nodes, so its numbers were aligned"
            deck.note("mend", command, why)
        x, y, triangles = deck.mesh_file.x, deck.mesh_file.y, deck.mesh_file.triangles
        with _placed(command):
            deck.grid = TriangularMesh(x, y, triangles, north=deck.north, spherical=deck.spherical)
    if deck.spherical and np.nanmax(deck.grid.nodes()[0].ravel() - x.ravel()) > 0:
        remark = (
            "the longitudes jump by 360° within the mesh, which SWAN takes literally: give them without it"
        )
        deck.note("caution", command, remark)
