"""Bed levels recorded at fixed places."""

from typing import Any

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io import limits
from swanda.io.readers import read_bathymetry
from swanda.io.source import Paths


def read_altimeters(path: Paths, columns: dict[str, Any] | None = None, **options: Any) -> xr.Dataset:
    """``elevation(time, site)`` with ``x(site)`` and ``y(site)``, from rows of time, x, y and elevation.

    Each distinct position is a site, and readings that repeat a time are averaged. The file is read as
    :func:`read_bathymetry` reads soundings, with the same ``options``.

    >>> from pathlib import Path
    >>> rows = [f"2020-01-14 0{hour}:00,{x},0,{-x / 100}" for hour in range(3) for x in (150, 200)]
    >>> _ = Path("sonars.csv").write_text("\\n".join(["time,x,y,elevation", *rows]))
    >>> read_altimeters("sonars.csv").elevation.values[0]
    array([-1.5, -2. ])
    """
    readings = read_bathymetry(path, columns, **options)
    name = readings.attrs.get("source")
    if "time" not in readings or readings.time.isnull().all():
        raise InputError(
            "the readings have no times", path=name, cure='Name them, as in `columns = {time = "NAME"}`.'
        )
    readings = readings.isel(point=readings.time.notnull().values)
    times, row = np.unique(readings.time.values, return_inverse=True)
    sites, column = np.unique(np.column_stack([readings.x, readings.y]).round(2), axis=0, return_inverse=True)
    cure = "An altimeter stays in one place: give each the same x and y in every row."
    if 2 * len(sites) > row.size:
        raise InputError(f"{row.size} readings are at {len(sites)} places", path=name, cure=cure)
    limits.check(times.size * len(sites), limits.ARRAY_VALUES // 4, "times and sites", name, cure)
    total, count = np.zeros((2, times.size, len(sites)))
    np.add.at(total, (row, column), readings.elevation.values)
    np.add.at(count, (row, column), 1)
    return xr.Dataset(
        {
            "elevation": (
                ("time", "site"),
                total / np.where(count > 0, count, np.nan),
                readings.elevation.attrs,
            )
        },
        {
            "time": times,
            "x": ("site", sites[:, 0], readings.x.attrs),
            "y": ("site", sites[:, 1], readings.y.attrs),
        },
        readings.attrs,
    )
