"""Beds from GeoTIFF, as GEBCO, EMODnet and most surveys give them."""

import warnings
from contextlib import ExitStack
from typing import Any

import numpy as np
import xarray as xr

from swanda.io import extras, limits
from swanda.io.positions import inside_region
from swanda.io.quantities import standardise
from swanda.io.source import DataSource
from swanda.io.surveys.survey import settle_positions, soundings
from swanda.io.text.units import coordinate_system

_MARGIN = 3


def _band(source: DataSource, raster: Any) -> int:
    """The band of the bed: the one that `columns` names or numbers, or else the first."""
    columns = source.options.columns or {}
    stated = next((columns[name] for name in ("z", "elevation", "depth") if name in columns), None)
    if stated is None:
        if {"red", "palette"} & {colour.name for colour in raster.colorinterp}:
            raise source.error(
                "this is a picture in colours, not a grid of depths", cure="Download the data itself."
            )
        if raster.count > 1:
            source.note(f"the first of {raster.count} bands is taken as the bed (`columns`)")
        return 1
    band = raster.descriptions.index(stated) + 1 if stated in raster.descriptions else stated
    if not isinstance(band, int) or band > raster.count:
        there = ", ".join(name or str(number) for number, name in enumerate(raster.descriptions, 1))
        raise source.error(f"there is no band {stated!r} (there are {there})", cure="Correct `columns`.")
    return band


def _cells(source: DataSource, raster: Any, system: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns that the ``region`` option asks for."""
    rows, columns = np.arange(raster.height), np.arange(raster.width)
    if source.options.region is None or system is None:
        return rows, columns
    a, b, c, d, e, f = raster.transform[:6]
    if system.is_geographic and b == d == 0:
        lon, lat = (
            xr.DataArray(c + a * (columns + 0.5), dims="x"),
            xr.DataArray(f + e * (rows + 0.5), dims="y"),
        )
        cut = inside_region(source, lon, lat)
        return rows[cut.get("y", slice(None))], columns[cut.get("x", slice(None))]
    import pyproj

    west, east, south, north = source.options.region
    to_map = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    x, y = to_map.transform(*np.meshgrid(np.linspace(west, east, 30), np.linspace(south, north, 30)))
    placed = np.isfinite(x + y)
    column, row = np.linalg.solve([[a, b], [d, e]], [x[placed] - c, y[placed] - f])
    rows, columns = (
        cells[(cells >= at.min(initial=np.inf) - _MARGIN - 1) & (cells <= at.max(initial=-np.inf) + _MARGIN)]
        for cells, at in ((rows, row), (columns, column))
    )
    if not (rows.size and columns.size):
        problem = f"the file covers nothing of {west:g} to {east:g}° east and {south:g} to {north:g}° north"
        raise source.error(problem, cure="Download the right area, or correct the grid or `region`.")
    return rows, columns


def _read(source: DataSource, raster: Any) -> xr.Dataset:
    if raster.transform.is_identity:
        cure = "Export it with its georeference, or put its .tfw file beside it."
        raise source.error("this TIFF image does not say where it lies", cure=cure)
    crs = source.options.crs or (raster.crs.to_string() if raster.crs else None)
    system = coordinate_system(source, crs, "crs") if crs else None
    band, (rows, columns) = _band(source, raster), _cells(source, raster, system)
    cure = "Set `region` to the area that you need."
    limits.check(rows.size * columns.size, limits.GRID_POINTS, "points", source.path, cure)
    # A region across the seam of a global grid is two windows.
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
    parts = [
        raster.read(band, window=((rows[0], rows[-1] + 1), (run[0], run[-1] + 1)), masked=True)
        for run in runs
    ]
    z = np.ma.filled(np.ma.concatenate(parts, axis=1).astype(float), np.nan)
    z = z * raster.scales[band - 1] + raster.offsets[band - 1]
    a, b, c, d, e, f = raster.transform[:6]
    column, row = np.meshgrid(columns + 0.5, rows + 0.5)
    x, y = (c + a * column + b * row).ravel(), (f + d * column + e * row).ravel()
    values = {"z": standardise(source, "z", z.ravel(), raster.units[band - 1] or "")}
    if system is None:
        values = settle_positions(source, values | {"x": x, "y": y})
    elif system.is_geographic:
        values |= {"lon": x, "lat": y}
    else:
        metres = system.axis_info[0].unit_conversion_factor
        values |= {"x": x * metres, "y": y * metres}
    called = next((name for name in ("elevation", "depth") if name in (source.options.columns or {})), "")
    positive = raster.tags(band).get("positive", "").lower()
    name = called or raster.descriptions[band - 1] or ""
    points = soundings(source, values, name, positive if positive in ("up", "down") else None)
    return points.assign_attrs(crs=crs) if "x" in values and crs else points


def read_geotiff(source: DataSource) -> xr.Dataset:
    rasterio = extras.library(source, "geotiff")
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if source.compressed:
                memory = stack.enter_context(rasterio.MemoryFile(source.content()))
                return _read(source, stack.enter_context(memory.open(driver="GTiff")))
            # An absolute path and one driver, because the library would take other names for addresses.
            return _read(source, stack.enter_context(rasterio.open(source.path.absolute(), driver="GTiff")))
    except rasterio.errors.RasterioError as error:
        reason = str(error.__cause__ or error).replace(str(source.path.absolute()), source.path.name)
        raise source.error(
            f"the TIFF file is cut short or damaged ({reason})", cure="Fetch it again."
        ) from None
