"""A SWAN bottom file as bathymetry. It is bare numbers: where they lie is said by two commands of a deck."""

from pathlib import Path

import numpy as np
import xarray as xr

from swanda.io.source import DataSource
from swanda.io.surveys.survey import soundings
from swanda.io.swan.context import Context, context_of, find_context
from swanda.io.swan.grids import take_coordinates, take_outline, take_triangles
from swanda.io.swan.input import take_input_grid, take_reading
from swanda.io.swan.maps import MapFile
from swanda.io.swan.naming import find_file
from swanda.io.swan.syntax import Command, split_commands

_EXAMPLE = "INPGRID BOTTOM 0 0 0 87 116 250 250 EXC -99; READINP BOTTOM 1 'any' 3"


def _context(source: DataSource) -> Context | None:
    if source.options.swan_commands is None:
        context = source.once(find_context)
        return context if context and context.last("READ", "BOT") is context.naming else None
    commands = list(split_commands(source.options.swan_commands, Path("swan_commands")))
    return context_of(commands, "`swan_commands`", len(commands))


def is_swan_bottom(source: DataSource) -> bool:
    return not source.is_netcdf and (
        ".bot" in map(str.lower, source.path.suffixes) or _context(source) is not None
    )


def _nodes(context: Context) -> np.ndarray | None:
    """The nodes ``(ny, nx)``, as x + iy, of the deck's computational grid if that is not regular."""

    def locate(name: str, command: Command) -> Path:
        return find_file(context.folder, name) or context.folder / name

    if (read := context.last("READ", "UNSTRUC")) is not None:
        mesh = take_triangles(read, locate)[0]
        return (mesh.x + 1j * mesh.y)[None]
    define, read = context.last("CGRID", "CURV"), context.last("READ", "COOR")
    if define is None or read is None:
        return None
    x, y = take_coordinates(read, take_outline(define), locate)
    return x + 1j * y


def read_swan_bottom(source: DataSource) -> xr.Dataset:
    context = _context(source)
    define, read = (context and (context.last(stem, "BOT") or context.last(stem)) for stem in ("INP", "READ"))
    if not context or not define or not read:
        raise source.error(
            "a SWAN bottom file does not say where its points lie, and no one deck beside it does",
            cure=f'Copy the deck\'s two commands into `swan_commands`, as in "{_EXAMPLE}".',
        )
    nodes = _nodes(context) if define.has("name", "CURV", "UNSTRUC") else None
    field = take_reading(read, take_input_grid(define, None if nodes is None else nodes.shape), vector=False)
    file = MapFile(source, (field.ny, field.nx), field.idla, field.form)
    file.skip(sum(field.headings))
    depth = field.scaled(file.read())
    source.note(f"the {field.nx} × {field.ny} points lie as {context.deck} says, in layout {field.idla}")
    if field.period is None and (file.surplus or not file.exhausted):
        source.note("the file holds more numbers than that grid; like SWAN, swanda ignores them")
    local = field.dx * np.arange(field.nx) + 1j * field.dy * np.arange(field.ny)[:, None]
    place = (field.x0 + 1j * field.y0 + local * np.exp(1j * np.deg2rad(field.rotation))).ravel()
    if nodes is not None:
        if nodes.shape != depth.shape or field.x0 or field.y0:
            raise source.error("the bottom is staggered against the grid", cure="Write it with SWAN's BLOCK.")
        place, depth = nodes[np.isfinite(nodes)], depth[np.isfinite(nodes)]
    east, north = ("lon", "lat") if context.last("COORD", "SPHE") else ("x", "y")
    return soundings(source, {east: place.real, north: place.imag, "z": depth.ravel()}, "depth", "down")
