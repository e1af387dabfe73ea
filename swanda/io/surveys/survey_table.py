"""Soundings from a table: xyz files, CSV with a header, and the FRF's two headerless layouts."""

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io.positions import METRES_PER_DEGREE
from swanda.io.quantities import POSITIONS
from swanda.io.records import check_column_names
from swanda.io.source import Absent, DataSource
from swanda.io.surveys.survey import settle_positions, soundings
from swanda.io.text.cells import is_number
from swanda.io.text.table import Table, rows_of
from swanda.io.text.table_records import ROLES, stated_crs, widen

_PROFILE = ("profilenumber", "line", "linenumber", "transect")
_FRF_SURVEY = {"profile": 2, "survey": 3, "lat": 4, "lon": 5, "x": 8, "y": 9, "z": 10}


def _same_places(table: Table, lon: int, lat: int, x: int, y: int) -> bool:
    """Whether two columns in degrees and two in metres put the points equally far apart."""
    if not all(is_number(table.typical(number - 1)) for number in (lon, lat, x, y)):
        return False
    columns = np.array([table.numbers(number) for number in (lon, lat, x, y)])
    columns = columns[:, np.isfinite(columns).all(0)]
    if columns.shape[1] < 2 or np.abs(columns[1]).max() > 90 or np.abs(columns).max() > 1e8:
        return False
    east, north, along, across = columns - columns[:, :1]
    on_earth = METRES_PER_DEGREE * np.hypot(east * np.cos(np.deg2rad(columns[1].mean())), north)
    on_map = np.hypot(along, across)
    return bool(np.median(np.abs(on_earth - on_map)) < 0.02 * np.median(on_map))


def _recognise(table: Table) -> None:
    """Fill in ``table.mapping`` for a table whose header, if it has one, names no positions."""
    width, mapping = len(table.names), table.mapping
    if width >= 10 and _same_places(table, 5, 4, 8, 9):
        mapping |= _FRF_SURVEY | ({"time": (12, 13)} if width >= 13 else {})
        table.source.note("the columns are those of an FRF survey; x and y are its local coordinates")
    elif width == 5 and (_same_places(table, 1, 2, 4, 5) or _same_places(table, 2, 1, 4, 5)):
        lon, lat = (1, 2) if _same_places(table, 1, 2, 4, 5) else (2, 1)
        mapping |= {"lon": lon, "lat": lat, "z": 3, "x": 4, "y": 5}
        table.source.note("the columns are the position in degrees, z, x and y (`columns`)")
    elif (
        width == 3
        and all(is_number(table.typical(index)) for index in range(3))
        and table.find("hs") is None
        and table.find("z") in (None, 2)
        and not table.time_columns()
    ):
        mapping |= {"x": 1, "y": 2, "z": 3}
        table.source.note("the three columns are taken as x, y and z (`columns`)")


def read_survey_table(source: DataSource) -> xr.Dataset:
    check_column_names(source, ("z", "elevation", "depth", *POSITIONS, "profile", "survey", *ROLES))
    table = Table(source)
    mapping, stated = table.mapping, set(table.mapping)
    called = next((name for name in ("elevation", "depth") if name in mapping), "")
    if called:
        mapping["z"] = mapping.pop(called)
    widen(table)
    if not mapping and all(table.find(name) is None for name in POSITIONS):
        _recognise(table)
    index = table.require("z")
    pairs = [pair for pair in (("x", "y"), ("lon", "lat")) if any(table.find(n) is not None for n in pair)]
    if stated & {"lon", "lat"} and not stated & {"x", "y"}:
        pairs = [("lon", "lat")]
    if not source.exploring and pairs in ([], [("x", "y")]) and table.find("y") is None:
        source.note("there is no y, so the points are taken as one profile along x")
        values = {"x": table.quantity("x", ("distance", "dist", "chainage")), "z": table.quantity("z")}
        values["y"] = np.zeros(len(table))
    else:
        needed = [*(name for pair in pairs or [("x", "y")] for name in pair), "z"]
        values = {name: table.quantity(name) for name in needed}
        if "lon" not in values and not table.unit(table.require("x")) and not stated_crs(table):
            values = settle_positions(source, values, table.lines[0])
    for name, aliases in (("profile", _PROFILE), ("survey", ("surveynumber",))):
        if (found := table.find(name, aliases)) is not None:
            numeric = is_number(table.typical(found))
            values[name] = table.numbers(found + 1) if numeric else table.text(found + 1).astype(str)
    if table.time_columns():
        try:
            values["time"] = table.times()
        except InputError as error:
            if "time" in stated:
                raise
            source.note(f"the times were left out: {error.problem}")
    if (rows := rows_of(table, index)) is not None:
        values = {name: column[rows] for name, column in values.items()}
    places = [values[name][np.isfinite(values[name])] for name in POSITIONS if name in values]
    if (
        source.exploring
        and "time" in values
        and len(table) > 1
        and all((at == at[:1]).all() for at in places)
    ):
        raise table.error("the rows are all of one place", "Name the quantities in `columns`.", Absent)
    points = soundings(source, values, called or table.names[index], line=table.lines[0])
    return points.assign_attrs(stated_crs(table))
