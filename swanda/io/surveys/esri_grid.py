"""Esri's ASCII grids, which every GIS exports."""

from contextlib import suppress

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io import limits
from swanda.io.quantities import standardise
from swanda.io.source import DataSource
from swanda.io.surveys.survey import settle_positions, soundings
from swanda.io.text.cells import parse_numbers, refuse_cut_number
from swanda.io.text.units import coordinate_system


def is_esri_grid(source: DataSource) -> bool:
    return [line.split()[0].lower() for line in source.head[:2]] == ["ncols", "nrows"]


def _axis(source: DataSource, header: dict[str, float], name: str, count: int) -> np.ndarray:
    """Cell centres; the header gives either the first one or the corner of its cell."""
    size = header.get("cellsize", header.get(f"d{name}", np.nan))
    first = header.get(f"{name}llcenter", header.get(f"{name}llcorner", np.nan) + size / 2)
    if not (size > 0 and np.isfinite(first)):
        raise source.error(f"the header lacks cellsize or {name}llcorner", 1, "Export the grid again.")
    return standardise(source, name, first + size * np.arange(count))


def read_esri_grid(source: DataSource) -> xr.Dataset:
    if (beside := source.path.with_suffix(".prj")).is_file() and not source.options.crs:
        with suppress(InputError):  # older programs write a form of their own
            system = coordinate_system(source, beside.read_text("latin-1")[: 2**16], "crs")
            source.assume(crs=system.to_string())
            source.note(f"the coordinate system is {system.name}, as {beside.name} says (`crs`)")
    header: dict[str, float] = {}
    rows: list[np.ndarray] = []
    for number, line in enumerate(source.lines, 1):
        words = line.split()
        in_header = not rows and len(words) == 2 and words[0][0].isalpha() and words[0].lower() != "nan"
        values = parse_numbers(source, words[in_header:], np.full(len(words), number), "the grid")
        if in_header:
            header[words[0].lower()] = values[0]
        elif words:
            rows.append(values)
    sizes = [header.get(name, 0) for name in ("nrows", "ncols")]
    if not all(size >= 1 and size == round(size) for size in sizes):
        raise source.error("ncols and nrows must be whole numbers", 1, "Export the grid again.")
    ny, nx = map(int, sizes)
    limits.check(nx * ny, limits.GRID_POINTS, "points", source.path, "Cut out the area that you need.")
    z = np.concatenate([[], *rows])
    if z.size != nx * ny:
        last = len("\n".join(source.lines).rstrip().split("\n"))
        raise source.error(f"there are {z.size} values, not {nx} × {ny}", last, "The file may be cut short.")
    refuse_cut_number(source)
    z[z == header.get("nodata_value", -9999)] = np.nan
    x, y = np.meshgrid(
        _axis(source, header, "x", nx), _axis(source, header, "y", ny)[::-1]
    )  # north comes first
    points = {"x": x.ravel(), "y": y.ravel(), "z": standardise(source, "z", z)}
    return soundings(source, settle_positions(source, points, 1), line=len(header) + 1)
