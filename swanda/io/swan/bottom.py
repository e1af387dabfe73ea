"""A SWAN bottom file as bathymetry. It is bare numbers: where they lie is said by two commands of a deck."""

from pathlib import Path

import numpy as np
import xarray as xr

from swanda.io.source import Source
from swanda.io.surveys.survey import soundings
from swanda.io.swan.context import Context, context_of, find_context
from swanda.io.swan.input import take_input_grid, take_reading
from swanda.io.swan.maps import MapFile
from swanda.io.swan.syntax import split_commands

_EXAMPLE = "INPGRID BOTTOM 0 0 0 87 116 250 250 EXC -99; READINP BOTTOM 1 'any' 3"


def _context(source: Source) -> Context | None:
    if source.options.swan_commands is None:
        context = source.once(find_context)
        return context if context and context.last("READ", "BOT") is context.naming else None
    commands = list(split_commands(source.options.swan_commands, Path("swan_commands")))
    return context_of(commands, "`swan_commands`", len(commands))


def is_swan_bottom(source: Source) -> bool:
    return not source.is_netcdf and (
        ".bot" in map(str.lower, source.path.suffixes) or _context(source) is not None
    )


def read_swan_bottom(source: Source) -> xr.Dataset:
    context = _context(source)
    define, read = (context and (context.last(stem, "BOT") or context.last(stem)) for stem in ("INP", "READ"))
    if not context or not define or not read:
        raise source.error(
            "a SWAN bottom file does not say where its points lie, and no one deck beside it does",
            cure=f'Copy the deck\'s two commands into `swan_commands`, as in "{_EXAMPLE}".',
        )
    field = take_reading(read, take_input_grid(define), vector=False)
    file = MapFile(source, (field.ny, field.nx), field.idla, field.form)
    file.skip(sum(field.headings))
    depth = field.scaled(file.read())
    source.note(f"the {field.nx} × {field.ny} points lie as {context.deck} says, in layout {field.idla}")
    if field.period is None and (file.surplus or not file.exhausted):
        source.note("the file holds more numbers than that grid; like SWAN, swanda ignores them")
    local = field.dx * np.arange(field.nx) + 1j * field.dy * np.arange(field.ny)[:, None]
    place = (field.x0 + 1j * field.y0 + local * np.exp(1j * np.deg2rad(field.rotation))).ravel()
    east, north = ("lon", "lat") if context.last("COORD", "SPHE") else ("x", "y")
    return soundings(source, {east: place.real, north: place.imag, "z": depth.ravel()}, "depth", "down")
