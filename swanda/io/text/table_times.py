"""Which columns of a table give the time: one, a date and a clock, or year, month, day and so on."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from swanda.io.source import Absent
from swanda.io.text.cells import is_number, tidy
from swanda.io.text.time_zones import to_utc
from swanda.io.text.times import compose_times, is_clock, is_date, parse_times

if TYPE_CHECKING:
    from swanda.io.text.table import Table

_TIME = ("time", "datetime", "timestamp", "date", "epochtime", "epoch", "datenum", "mjd", "datum", "t")
_CALENDAR = (
    ("year", "yyyy", "yy", "yr"),
    ("month", "mo", "mon", "mm"),
    ("day", "dd", "dy"),
    ("hour", "hh", "hr"),
    ("minute", "min", "mn", "mm"),
    ("second", "sec", "ss"),
)


def time_columns(table: "Table") -> list[int]:
    if "time" in table.mapping:
        found = table.stated_columns("time")
    elif len(calendar := _calendar(table)) >= 3:
        return calendar
    else:
        dated = [
            n for n in range(len(table.names)) if is_date(cell := table.typical(n)) and not is_number(cell)
        ]
        named = [n for alias in _TIME for n, name in enumerate(table.bare_names) if name == alias]
        named = [n for n in named if not is_clock(table.typical(n))]
        named.sort(key=lambda n: not is_date(table.typical(n)))
        utc = [n for n in dated if re.search("utc|gmt", table.names[n], re.I)]
        found = (utc or [n for n in named if n in dated] or dated or named)[:1]
        if not found and not any(table.names) and is_date(table.typical(0)):
            found = [0]
    if len(found) == 1 and is_date(date := table.typical(found[0])) and ":" not in date:
        others = sorted(set(range(len(table.names))) - set(found), key=lambda n: abs(n - found[0] - 0.1))
        clocks = [n for n in others if is_clock(table.typical(n))]
        found += (clocks or [n for n in others if table.bare_names[n] in ("time", "hhmm", *_CALENDAR[3])])[:1]
    return found


def _calendar(table: "Table") -> list[int]:
    found: list[int] = []
    if not any(table.names):
        ranges = (range(1900, 2100), range(1, 13), range(1, 32), range(25), range(60))
        for index, (column, possible) in enumerate(zip(table.cells[:-1], ranges, strict=False)):
            if not all(cell.isdecimal() and int(cell[:9]) in possible for cell in map(tidy, column[:200])):
                break
            found.append(index)
        if len(found) < 4:
            return []
        table.source.note(f"the first {len(found)} columns are taken as the date and time (`columns`)")
        return found
    for aliases in _CALENDAR:
        matches = [n for alias in aliases for n, name in enumerate(table.bare_names) if name == alias]
        matches = [n for n in matches if n not in found and is_number(table.typical(n))]
        if not matches:
            break
        found.append(matches[0])
    if len(found) == 3:
        found += [n for n in range(len(table.names)) if is_clock(table.typical(n))][:1]
    return found


def row_times(table: "Table") -> np.ndarray:
    indices = time_columns(table)
    if not indices:
        raise table.error(
            "no column is recognised as time", 'Name it, as in `columns = {time = "NAME"}`.', Absent
        )
    stated = [line for line in table.preamble if re.search(r"time.?zone|times? (are |is )?in\b", line, re.I)]
    heading = " ".join([*(f"{table.names[n]} ({table.unit(n)})" for n in indices), *stated])
    columns: list[Sequence[str]] = [table.cells[index] for index in indices]
    if len(indices) >= 3 and not table.source.options.time_format:
        if not is_clock(table.typical(indices[-1])):
            parts = np.column_stack([table.numbers(index + 1) for index in indices[:6]])
            local = compose_times(table.source, parts, table.lines)
            return to_utc(table.source, local, np.full(len(table), np.nan), table.lines, heading)
        columns[:3] = [["-".join(map(tidy, row)) for row in zip(*columns[:3], strict=True)]]
    if len(columns) == 2 and all(tidy(cell).isdecimal() for cell in columns[1]):
        # A clock stored as a number has lost its leading zeros: 930 is 09:30.
        digits = max(len(tidy(cell)) for cell in columns[1])
        columns[1] = [tidy(cell).zfill(digits + digits % 2) for cell in columns[1]]
    cells = columns[0] if len(columns) == 1 else [" ".join(map(tidy, r)) for r in zip(*columns, strict=True)]
    return parse_times(table.source, cells, table.lines, heading)
