"""From the clock on the wall to UTC."""

import re
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from swanda.io.source import Source

# Hours east of Greenwich. CST, IST, BST and AST are left out: each names zones on several continents.
_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "hst": -10,
}  # fmt: skip
_OFFSET = r"([-+])(\d\d?)(?::?(\d\d))?"
_NAMED = re.compile(
    rf"(?<![a-z])((?:utc|gmt) ?{_OFFSET}|{'|'.join(_HOURS)}|local|lst|ldt|cst|ist|bst|ast)(?![a-z])", re.I
)


def zone_offset(name: str) -> float | None:
    """Seconds east of Greenwich of "EST", "-05:00" or "UTC+1"; None for anything else."""
    name = name.strip().lower()
    if match := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", name):
        seconds = int(match[2]) * 3600.0 + int(match[3] or 0) * 60
        return None if seconds > 14 * 3600 else -seconds if match[1] == "-" else seconds
    return _HOURS[name] * 3600.0 if name in _HOURS else None


def _zone(source: Source, heading: str, line: int) -> str:
    if source.options.time_zone:
        return source.options.time_zone
    if region := re.search(r"(Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/]+", heading):
        return region[0]
    if not (named := _NAMED.search(heading)):
        source.note("times are taken as UTC (`time_zone`)")
        return "UTC"
    if zone_offset(named[1]) is None:
        cure = 'Set `time_zone`, such as "America/New_York" or "-05:00".'
        raise source.error(f"the times are in {named[1]!r}, which does not fix a zone", line, cure)
    return named[1]


def to_utc(
    source: Source, local: np.ndarray, offsets: np.ndarray, lines: np.ndarray, heading: str = ""
) -> np.ndarray:
    """Shift times by their own ``offsets`` in seconds or, where that is NaN, by the file's zone."""
    unstated = np.isnan(offsets)
    times = local - np.nan_to_num(offsets).astype("int64").astype("timedelta64[s]")
    if not unstated.any():
        return times
    if np.nan_to_num(offsets).any() and not source.options.time_zone:
        problem = "this time states no zone, though others do"
        raise source.error(problem, lines[unstated][0], "Add its zone, or set `time_zone`.")
    zone = _zone(source, heading, lines[0])
    if (offset := zone_offset(zone)) is not None:
        times[unstated] -= np.timedelta64(int(offset), "s")
    else:
        times[unstated] = _with_summer_time(source, local[unstated], lines[unstated], zone)
    if offset != 0:
        source.note(f"times were converted to UTC from {zone}")
    return times


def _with_summer_time(source: Source, local: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cure = 'Give `time_zone` as "America/New_York" or "-05:00".'
        raise source.error(f"there is no time zone {name!r}", cure=cure) from None
    index = pd.DatetimeIndex(local)
    summer, winter = (
        index.tz_localize(zone, ambiguous=np.full(len(index), flag), nonexistent="NaT")
        .tz_convert(None)
        .values
        for flag in (True, False)
    )
    if np.isnat(summer).any():
        row = int(np.argmax(np.isnat(summer)))
        cure = 'If the clock ignored summer time, give `time_zone` as an offset such as "-05:00".'
        raise source.error(f"the clocks of {name} skipped {index[row]}", lines[row], cure)
    times = summer.copy()
    twice = np.flatnonzero(summer != winter)
    forward = local[0] <= local[-1]
    for day in np.unique(local[twice].astype("datetime64[D]")):
        # The hour that the clocks repeat: the second pass begins where the file's times step back.
        rows = twice[local[twice].astype("datetime64[D]") == day][:: 1 if forward else -1]
        back = np.flatnonzero(np.diff(local[rows]) <= np.timedelta64(0, "s"))
        if back.size:
            times[rows[back[0] + 1 :]] = winter[rows[back[0] + 1 :]]
        else:
            source.note(f"the hour that repeats on {day} is taken as summer time")
    return times
