"""Wave parameters from a table: one gauge, several, or a platform that moves."""

import xarray as xr

from swanda.io.quantities import (
    BULK,
    DERIVED,
    DIRECTIONS,
    POSITIONS,
    WAVES,
    derive,
    direction_convention,
    to_nautical,
)
from swanda.io.records import check_column_names
from swanda.io.source import DataSource
from swanda.io.text.phrases import about_directions, stated_convention
from swanda.io.text.table import Table
from swanda.io.text.table_records import ROLES, as_records, widen


def read_wave_table(source: DataSource) -> xr.Dataset:
    table = Table(source)
    check_column_names(source, (*ROLES, *BULK, *DERIVED, *POSITIONS))
    widen(table)
    columns = {name: index for name in BULK if (index := table.find(name)) is not None}
    for other, name in DERIVED.items():
        if (name not in columns or other in table.mapping) and (index := table.find(other)) is not None:
            columns.pop(name, None)
            columns[other] = index
    if not set(columns) & {*WAVES, *DERIVED, "wspd"}:
        table.require("hs")
    if "hs" in columns and table.bare_names[columns["hs"]] == "hrms":
        source.note('Hrms is read as Hs, as asked; `columns = {hrms = "NAME"}` would multiply it by √2')
    values = {}
    for name, index in columns.items():
        column = table.quantity(name)
        if name in DIRECTIONS:
            said = f"{table.names[index]} {table.unit(index)}"
            said = said if stated_convention(said) else about_directions(table.preamble, name == "wdir")
            column = to_nautical(column, direction_convention(source, name, said))
        values[DERIVED.get(name, name)] = derive(source, name, column) if name in DERIVED else column
    return as_records(table, {name: values[name] for name in BULK if name in values}, columns.values())
