"""The files of SWAN's BLOCK command: text with or without headings, and MATLAB."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from swanda.io.source import DataSource
from swanda.io.swan.context import Context, find_context, words
from swanda.io.swan.maps import MapFile
from swanda.io.swan.quantities import as_bathymetry, as_waves, headings
from swanda.io.swan.text import fortran_number, require_whole
from swanda.io.swan.time import parse_time

_TITLE = re.compile(r". Run:.*Frame:.*?\*\* *(.*?) *, Unit: *(\S+) *(\S*)")
_STAMPED = re.compile(r"(.+?)_(\d{8})_(\d{6})")
_TITLES = {
    "significant wave height": "Hsig",
    "average wave direction": "Dir",
    "zero-crossing period": "Tm02",
    "relative peak period (smooth)": "TPsmoo",
    "relative peak period": "RTpeak",
    "direction of the peak of the spectrum": "PkDir",
    "directional spreading": "Dspr",
    "depth": "Depth",
    "bottom level": "Botlev",
    "wind velocity at 10 m above sea level x-comp": "X-Windv",
    "wind velocity at 10 m above sea level y-comp": "Y-Windv",
}
# SWAN gives this one title to Tm01, Tm-10 and every other period from a ratio of moments.
_MEAN_PERIOD = "average absolute wave period"
_LABEL_WIDTH, _FIELD_WIDTH = 6, 4
_MATRIX, _SINGLE, _DOUBLE = 14, 7, 9

Map = tuple[str, np.datetime64 | None, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Block:
    columns: dict[str, np.ndarray]
    times: np.ndarray | None
    shape: tuple[int, ...]


def _has_titles(source: DataSource) -> bool:
    return any(_TITLE.match(line) for line in source.head[:9])


def is_bare_block(source: DataSource) -> bool:
    context = source.once(find_context) if source.head else None
    return (
        context is not None
        and context.naming.name.startswith("BLO")
        and "HEAD" not in (word[:4] for word in words(context.naming))
    )


def is_text_block(source: DataSource) -> bool:
    return _has_titles(source) or is_bare_block(source)


def is_matlab_block(source: DataSource) -> bool:
    return source.magic.startswith(b"Data produced by SWAN") and source.magic[126:128] in (b"IM", b"MI")


def _row(source: DataSource, line: str, number: int) -> list[float]:
    """Whole numbers of four characters each. Stars stand for land, and for what did not fit."""
    body = line.rstrip()[_LABEL_WIDTH:]
    fields = [body[at : at + _FIELD_WIDTH] for at in range(0, len(body), _FIELD_WIDTH)]
    try:
        if len(body) % _FIELD_WIDTH:
            raise ValueError
        return [np.nan if field == "****" else float(field) for field in fields]
    except ValueError:
        raise source.error("this is not a whole row of a block", number, "Is the file cut short?") from None


def _text_maps(source: DataSource) -> Iterator[Map]:
    """Each map from its bottom row up. Wide ones are printed in panels, one under another."""
    starts = [index for index, line in enumerate(source.lines) if "Frame:" in line and _TITLE.match(line)]
    for start, end in zip(starts, [*starts[1:], len(source.lines)], strict=True):
        title, unit, _ = _TITLE.findall(source.lines[start])[0]
        time, scale = None, fortran_number(unit)
        rows: dict[int, list[float]] = {}
        for number, line in enumerate(source.lines[start + 1 : end], start + 2):
            if line[1:].startswith(" Time:"):
                time = parse_time(line[7:])
            elif (label := line[:_LABEL_WIDTH].strip()).isdecimal():
                rows.setdefault(int(label), []).extend(_row(source, line, number))
        if (
            scale is None
            or set(rows) != set(range(len(rows)))
            or len({len(row) for row in rows.values()}) != 1
        ):
            raise source.error(f"the map of {title!r} is not whole", end, "Is the file cut short?")
        yield " ".join(title.lower().split()), time, scale * np.array([rows[row] for row in range(len(rows))])


def _named(source: DataSource, maps: Iterator[Map]) -> Iterator[Map]:
    context = source.once(find_context)
    periods = [
        word
        for word in words(context.naming if context else None)
        if word.startswith(("TM01", "TMM10", "PER"))
    ]
    seen: dict[np.datetime64 | None, int] = {}
    for title, time, values in maps:
        name = _TITLES.get(title, title)
        if title == _MEAN_PERIOD:
            seen[time] = seen.get(time, -1) + 1
            if seen[time] < len(periods):
                name = periods[seen[time]]
            else:
                name = f"{title} {seen[time] + 1}"
                source.note("a mean period was left out: only the deck could say which it is (`columns`)")
        yield name, time, values


def _matlab_maps(source: DataSource) -> Iterator[Map]:
    """The plain level-5 matrices that SWAN writes. Its names are padded, and its gaps signalling NaNs."""
    content, at = source.content(), 128
    order = "<" if content[126:128] == b"IM" else ">"
    while at < len(content):
        try:
            kind, size, *_, ny, nx, _, length = struct.unpack_from(f"{order}12i", content, at)
            data = at + 48 + -(-length // 8) * 8
            precision, count = struct.unpack_from(f"{order}2i", content, data)
            real = np.dtype(f"{order}f{4 if precision == _SINGLE else 8}")
            if kind != _MATRIX or precision not in (_SINGLE, _DOUBLE) or min(size, ny, nx, length) < 1:
                raise ValueError
            if count != ny * nx * real.itemsize:
                raise ValueError
            with np.errstate(invalid="ignore"):
                values = np.frombuffer(content, real, ny * nx, data + 8).reshape(nx, ny).T.astype(float)
        except (struct.error, ValueError):
            raise source.error(
                f"the MATLAB file is cut short or damaged at byte {at:,}", cure="Did SWAN finish?"
            ) from None
        name = content[at + 48 : at + 48 + length].decode("latin-1").strip("\0 ")
        stamped = _STAMPED.fullmatch(name)
        yield (
            (stamped[1], parse_time(f"{stamped[2]}.{stamped[3]}"), values)
            if stamped
            else (name, None, values)
        )
        at += 8 + size


def _frame_shape(context: Context, name: str) -> tuple[int, int] | None:
    """The rows and columns of the computational grid, or of a FRAME."""
    if name == "COMPGRID":
        command, suffix = context.last("CGRID"), "c"
    else:
        frames = (one for one in context.commands if one.name.startswith("FRA") and len(one.tokens) > 1)
        command, suffix = next((one for one in frames if one.tokens[1].value == name), None), "fr"
    if command is None or words(command)[1:2] in (["CURV"], ["CURVILINEAR"]):
        return None
    command.at = 1 if name == "COMPGRID" else 2
    command.keyword("REG")
    for stem in ("xp", "yp", "alp", "xlen", "ylen"):
        command.real(stem + suffix, None)
    nx, ny = (command.integer(stem + suffix, 20) + 1 for stem in ("mx", "my"))
    return ny, nx


def _bare_maps(source: DataSource) -> Iterator[Map]:
    """A block without headings is bare numbers, which the command that wrote it explains."""
    context = source.once(find_context)
    if context is None or not is_bare_block(source):
        raise source.error(
            "this is no block with headings, and no deck beside it wrote it", 1, "Check `format`."
        )
    command = context.naming
    command.at = 1
    shape = _frame_shape(context, command.text("sname"))
    if shape is None:
        raise source.error(f"the size of its frame is not found in {context.deck}", cure="Write a .mat file.")
    command.keyword("NOHEAD")
    command.text("fname")
    layout = command.integer("idla", 1, least=1) if command.keyword("LAY") else 1
    names, factors = [], []
    while (token := command.peek()) and not command.has("name", "OUT"):
        command.at += 1
        columns = headings([token.value])
        names += columns
        factors += [command.real("unit", 1.0)] * len(columns)
    start, step = (
        (command.time("tbegblk"), command.duration("deltblk")) if command.keyword("OUT") else (None, 0)
    )
    file, record = MapFile(source, shape, layout), 0
    source.note(f"the maps are named and timed after the BLOCK command in {context.deck}")
    while names and (not record or (start is not None and not file.exhausted)):
        time = None if start is None else start + np.timedelta64(round(record * step), "s")
        yield from ((name, time, factor * file.read()) for name, factor in zip(names, factors, strict=True))
        record += 1
    require_whole(source)
    if file.surplus or not file.exhausted:
        raise source.error(
            f"there are more numbers than {context.deck} writes", file.at, "Is it that deck's file?"
        )


def _parse(source: DataSource) -> _Block:
    if is_matlab_block(source):
        maps = list(_matlab_maps(source))
    elif not _has_titles(source):
        maps = list(_bare_maps(source))
    else:
        maps = list(_named(source, _text_maps(source)))
        source.note("a text block has three digits, and loses values that need more: prefer a .mat file")
    if len({values.shape for _, _, values in maps}) != 1:
        raise source.error(
            "the file holds no maps, or maps of several sizes", 1, "Write each frame to its own file."
        )
    times = sorted({time for _, time, _ in maps if time is not None})
    index = {time: at for at, time in enumerate(times)}
    columns: dict[str, np.ndarray] = {}
    for name, time, values in maps:
        if name not in columns:
            columns[name] = np.full((len(times) or 1, values.size), np.nan)
        # Positions and the bottom are written once, without a time.
        columns[name][slice(None) if time is None else index[time]] = values.ravel()
    return _Block(columns, np.array(times) if times else None, maps[0][2].shape)


def _spherical(source: DataSource) -> bool:
    context = source.once(find_context)
    return context is not None and context.last("COORD", "SPHE") is not None


def read_swan_block(source: DataSource) -> xr.Dataset:
    """Every node is a ``site``, with its ``row`` and ``column``. A MATLAB file keeps its own order of rows."""
    block = source.once(_parse)
    rows, columns = np.indices(block.shape).reshape(2, -1)
    waves = as_waves(source, block.columns, block.times, _spherical(source))
    return waves.assign_coords(row=("site", rows), column=("site", columns))


def read_block_bottom(source: DataSource) -> xr.Dataset:
    return as_bathymetry(source, source.once(_parse).columns, _spherical(source))
