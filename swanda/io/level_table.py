"""Water levels from a table: NOAA CO-OPS downloads, or any column of a CSV file."""

import re

import numpy as np
import xarray as xr

from swanda.io.quantities import POSITIONS, standardise
from swanda.io.records import check_column_names, series
from swanda.io.source import DataSource
from swanda.io.text.cells import parse_numbers
from swanda.io.text.table import Table, rows_of
from swanda.io.text.table_records import ROLES, VALUE, as_records, widen
from swanda.io.text.times import parse_times

_COOPS = re.compile(r"\W*date\W*time\W+((gmt|lst|ldt)\W+)*(water level\W+sigma|predict(ion|ed))", re.I)
_DATUM = "a CO-OPS file does not state its datum: it is the one that was asked for"


def is_coops(source: DataSource) -> bool:
    return bool(source.head and _COOPS.match(source.head[0]))


def read_level_table(source: DataSource) -> xr.Dataset:
    check_column_names(source, (*ROLES, "water_level", "level", "depth", "z", *POSITIONS))
    table = Table(source)
    for other in ("level", "depth", "z"):
        if other in table.mapping:
            table.mapping["water_level"] = table.mapping.pop(other)
    widen(table)
    if table.find("water_level") is None:
        others = sorted(set(range(len(table.names))) - set(table.time_columns()))
        others = [
            n for n in others if table.bare_names[n] in VALUE and rows_of(table, others[-1]) is None
        ] or others
        if len(others) == 1 and table.find("hs") is None and not source.exploring:
            table.mapping["water_level"] = others[0] + 1
    level = table.quantity("water_level")
    if is_coops(source) and "water_level" not in table.mapping:
        return series(table.times(), {"water_level": _coops_level(table, level)})
    return as_records(table, {"water_level": level}, [table.require("water_level")])


def _coops_level(table: Table, level: np.ndarray) -> np.ndarray:
    """Fill unverified hours with preliminary values, and apply the flags."""
    source = table.source
    source.note(_DATUM)
    if table.find("verified") is not None and table.find("preliminary") is not None:
        level = np.where(np.isnan(level), table.quantity("water_level", ["preliminary"]), level)
    # F: flat, R: rate of change exceeded, L: limit exceeded, I: inferred. Storms set R and L on true values.
    if source.options.flags == "good":
        for flag in "FRLI":
            if table.find(flag) is not None:
                level = np.where(table.numbers(flag) == 1, np.nan, level)
    return level


def is_coops_json(source: DataSource) -> bool:
    start = "".join(source.head[:30]).lstrip()[:1000]
    return start.startswith("{") and all(re.search(rf'"{key}"\s*:\s*"', start) for key in "tv")


def read_coops_json(source: DataSource) -> xr.Dataset:
    content = source.json()
    try:
        records = content.get("data") or content["predictions"]
        times, levels = ([str(record[key]) for record in records] for key in "tv")
    except (KeyError, TypeError, AttributeError):
        raise source.error(
            "the records are not water levels", 1, "Ask for the product water_level."
        ) from None
    source.note(_DATUM)
    lines = np.ones(max(len(times), 1), dtype=int)
    level = standardise(source, "water_level", parse_numbers(source, levels, lines, "v"))
    return series(parse_times(source, times, lines), {"water_level": level})
