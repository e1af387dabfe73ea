"""Wave parameters from a table: one gauge, several, or a platform that moves."""

import numpy as np
import xarray as xr

from swanda.io import limits
from swanda.io.quantities import (
    BULK,
    DIRECTIONS,
    POSITIONS,
    QUANTITIES,
    WAVES,
    direction_convention,
    to_nautical,
)
from swanda.io.records import check_column_names, series
from swanda.io.source import Source
from swanda.io.text.cells import is_number
from swanda.io.text.table import Table
from swanda.io.waves import flags

_SITE = ("station", "stationid", "site", "gauge", "buoy", "platform", "location", "spotterid", "name", "id")
_QARTOD = (
    "waveFlagPrimary",
    "qcFlagE",
    "qartod",
    "qartod_flag",
    "sea_surface_wave_significant_height_qc_agg",
)


def _site_of_rows(table: Table, time: np.ndarray, values: dict[str, np.ndarray]) -> np.ndarray | None:
    """A label for each row if the table holds several places at once."""
    index = table.find("site", _SITE)
    moment = np.unique(time, return_inverse=True)[1]
    if index is not None:
        spelled, row = np.unique(table.text(index + 1).astype(str), return_inverse=True)
        # "Pier", "pier" and "Pier." are one station.
        usual = {
            name.casefold().rstrip("."): name for name in spelled[np.argsort(np.bincount(row), kind="stable")]
        }
        labels = np.array([usual[name.casefold().rstrip(".")] for name in spelled])[row]
        if "site" in table.mapping or 1 < np.unique(labels).size <= len(table) / 2:
            return labels
    if moment.max() + 1 == len(table):
        return None
    if positions := [values[name] for name in POSITIONS if name in values]:
        place = np.unique(np.nan_to_num(np.column_stack(positions)), axis=0, return_inverse=True)[1].ravel()
        visits, visit = np.unique(np.column_stack([moment, place]), axis=0, return_inverse=True)
        if len(visits) > moment.max() + 1:
            if place.max() < len(visits) / 2:
                return place + 1
            # A swath, or a track faster than its clock: the n-th place at each time is site n.
            return (np.arange(len(visits)) - np.searchsorted(visits[:, 0], visits[:, 0]))[visit.ravel()] + 1
    dated = ~np.isnat(time)
    records = np.nan_to_num(np.column_stack([moment, *values.values()]))[dated]
    different = len(np.unique(records, axis=0))
    if different > 1.4 * np.unique(moment[dated]).size + 2:
        first = np.unique(moment, return_index=True)[1]
        raise table.source.error(
            "many rows have the time of an earlier row, but other values",
            np.delete(table.lines, first)[0],
            "In `columns`, name the `site` column that tells them apart, or all the `time` columns.",
        )
    return None


def _by_site(
    source: Source, time: np.ndarray, labels: np.ndarray, values: dict[str, np.ndarray]
) -> xr.Dataset:
    times, row = np.unique(time, return_inverse=True)
    sites, column = np.unique(labels, return_inverse=True)
    size = times.size * sites.size * len(values)
    limits.check(size, limits.ARRAY_VALUES // 10, "values by time and site", source.path, "Split the file.")
    waves = xr.Dataset(coords={"time": times, "site": sites})
    for name, cells in values.items():
        grid = np.full((times.size, sites.size), np.nan)
        known = np.flatnonzero(np.isfinite(cells))[::-1]
        grid[row[known], column[known]] = cells[known]
        if name in POSITIONS and np.array_equal(fixed := np.fmax.reduce(grid), np.fmin.reduce(grid)):
            waves.coords[name] = ("site", fixed, QUANTITIES[name].attrs)
        else:
            waves[name] = (("time", "site"), grid, QUANTITIES[name].attrs)
    return waves


def read_wave_table(source: Source) -> xr.Dataset:
    table = Table(source)
    check_column_names(source, ("time", "site", "flag", *BULK, *POSITIONS))
    names = [name for name in (*BULK, *POSITIONS) if table.find(name) is not None]
    if not set(names) & {*WAVES, "wspd"}:
        table.require("hs")
    values = {name: table.quantity(name) for name in names}
    for name in (name for name in DIRECTIONS if name in values):
        index = table.require(name)
        convention = direction_convention(source, name, f"{table.names[index]} {table.unit(index)}")
        values[name] = to_nautical(values[name], convention)
    # Any other "flag" column has a scale of its own, which only its owner knows.
    if (flag := table.find("flag", _QARTOD, own=False)) is not None:
        found = flags.on_scale(xr.DataArray(table.numbers(flag + 1)))
        keep = flags.accepted(source, found, "records").values
        values = {
            name: np.where(keep | (name not in WAVES), column, np.nan) for name, column in values.items()
        }
        values["quality_flag"] = found.values
    used = {flag, *map(table.find, names), *table.time_columns()}
    if unused := [
        name for n, name in enumerate(table.names) if name and n not in used and is_number(table.typical(n))
    ]:
        source.note(f"not used: {', '.join(unused[:12])}{', ...' * (len(unused) > 12)} (`columns`)")
    if not table.time_columns() and "hs" in values:
        source.note("no column is recognised as time, so each row is taken as a site (`columns`)")
        waves = xr.Dataset(
            {name: ("site", column, QUANTITIES[name].attrs) for name, column in values.items()}
        )
        return waves.set_coords([name for name in POSITIONS if name in values])
    time = table.times()
    labels = _site_of_rows(table, time, values)
    return series(time, values) if labels is None else _by_site(source, time, labels, values)
