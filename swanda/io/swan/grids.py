"""The command READGRID, which gives the nodes of a grid that is not regular."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from swanda.io import limits
from swanda.io.source import DataSource
from swanda.io.swan.input import InputField, take_reading
from swanda.io.swan.maps import MapFile
from swanda.io.swan.meshes import MeshFile, read_adcirc, read_easymesh, read_triangle
from swanda.io.swan.syntax import Command

# Finds the file that a command names.
Locate: TypeAlias = Callable[[str, Command], Path]

ADCIRC_FILE = "fort.14"


class Outline(NamedTuple):
    """A curvilinear grid before its coordinates are read: its shape, and the x and y of an unused node."""

    shape: tuple[int, int]
    unused: tuple[float, float] | None


def take_outline(command: Command) -> Outline:
    """The arguments of CGRID that follow CURVILINEAR."""
    nx, ny = (command.integer(name, least=1) + 1 for name in ("mxc", "myc"))
    limits.check(nx * ny, limits.GRID_POINTS, "nodes", command.path, f"Check line {command.line}.")
    if not command.keyword("EXC"):
        return Outline((ny, nx), None)
    return Outline((ny, nx), (x := command.real("xexc"), command.real("yexc", x)))


def take_coordinates(command: Command, outline: Outline, locate: Locate) -> tuple[np.ndarray, np.ndarray]:
    """The x and y ``(ny, nx)`` that READGRID COORDINATES reads. An unused node has NaN as its x."""
    (ny, nx), unused = outline
    field = take_reading(command, InputField(nx, 1.0, ny, 1.0, 0.0, 0.0, 0.0), vector=True)
    file = MapFile(DataSource(locate(field.file, command)), (ny, nx), field.idla, field.form)
    maps = []
    for heading in (field.headings[0] + field.headings[2], field.headings[2]):
        file.skip(heading)
        maps.append(field.factor * file.read())
    x, y = maps
    if unused is not None:
        x[np.isclose(x, unused[0], 1e-6, 1e-9) & np.isclose(y, unused[1], 1e-6, 1e-9)] = np.nan
    return x, y


def take_triangles(command: Command, locate: Locate) -> tuple[MeshFile, dict[str, Path]]:
    """The mesh that READGRID UNSTRUCTURED reads, and its files by their endings."""
    kind = command.keyword("ADC", "TRIA", "EASY")
    if kind in ("ADC", None):
        path = locate(ADCIRC_FILE, command)
        return read_adcirc(DataSource(path)), {ADCIRC_FILE: path}
    stem = command.text("fname")
    ends, read = ((".node", ".ele"), read_triangle) if kind == "TRIA" else ((".n", ".e"), read_easymesh)
    files = {end: locate(stem + end, command) for end in ends}
    return read(*map(DataSource, files.values())), files
