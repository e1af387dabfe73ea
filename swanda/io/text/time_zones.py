"""From the clock on the wall to UTC."""

import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from swanda.io.source import Reading

TAKEN_AS_UTC = "times are taken as UTC (`time_zone`)"

# Hours east of Greenwich. CST, IST, BST and AST are left out: each names zones on several continents.
_HOURS = {
    "z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "aest": 10, "aedt": 11, "nzst": 12,
    "nzdt": 13, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "hst": -10,
}  # fmt: skip
_OFFSET = r"([-+])(\d\d?)(?::?(\d\d))?"
_SPELLED_OUT = {
    "coordinated universal": "UTC", "universal": "UTC", "greenwich mean": "UTC", "zulu": "UTC",
    "australian eastern standard": "AEST", "australian eastern daylight": "AEDT",
    "australian western standard": "AWST", "central european summer": "CEST", "new zealand standard": "NZST",
    "eastern standard": "EST", "eastern daylight": "EDT", "pacific standard": "PST", "pacific daylight": "PDT",
}  # fmt: skip
_UNSETTLED = "local|lokal|locale?|lst|ldt|cst|ist|bst|ast|eastern|central|mountain|pacific|atlantic|western"
_REGION = re.compile(r"(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/]+")
_NAMED = re.compile(
    rf"(?<![a-z])((?:utc|gmt) ?{_OFFSET}|{'|'.join([*_SPELLED_OUT, *_HOURS])}|{_UNSETTLED})(?![a-z])", re.I
)
_ZONE_TITLE = re.compile(
    r"(?:time[ _]?zone(?: offset| hours)?|\btz(?=\W+(?:utc|gmt|[-+]\d|\w+/))|tijdzone|zeitzone|fuseau horaire)\b"
    r"[\s:=,;\"]*(?:is )?([^,;\"]*)",
    re.I,
)
_TIMES_ARE = re.compile(
    r"\b(?:times?|dates?|timestamps?|clocks?)\b[\s:=,;(\"]*"
    r"(?:(?:are|is|all|given|reported|recorded|shown|expressed|in|on)\s+)*",
    re.I,
)


def zone_offset(name: str) -> float | None:
    """Seconds east of Greenwich of "EST", "-05:00" or "UTC+1"; None for anything else."""
    name = name.strip().lower()
    if match := re.fullmatch(rf"(?:utc|gmt)? ?{_OFFSET}", name):
        seconds = int(match[2]) * 3600.0 + int(match[3] or 0) * 60
        return None if seconds > 14 * 3600 else -seconds if match[1] == "-" else seconds
    return _HOURS[name] * 3600.0 if name in _HOURS else None


def counted_offset(cell: str, heading: str) -> float | None:
    """As `zone_offset`, also for a bare number: hours, unless the ``heading`` says seconds or minutes."""
    if re.fullmatch(r"[-+]?\d+(\.\d+)?", cell):
        size = 1 if "sec" in heading.lower() else 60 if "min" in heading.lower() else 3600
        if abs(seconds := float(cell) * size) <= 14 * 3600 and seconds % 900 == 0:
            return seconds
    return zone_offset(f"+{cell}" if cell[:1].isdigit() else cell)


def stated_zone(preamble: Sequence[str]) -> str:
    """The zone that a line such as "Time zone: +10" or "All times are EST" gives; empty if none does."""
    for line in preamble:
        match = re.match(r"\W*(utc[ _]?offset[\w ()]*?)[\s:=,;]+([-+]?[\d:.]+)\W*$", line[:300], re.I)
        if match and (seconds := counted_offset(match[2], match[1])) is not None:
            return f"UTC{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02.0f}:{abs(seconds) % 3600 / 60:02.0f}"
    for line in (line[:300] for line in preamble):
        if (title := _ZONE_TITLE.search(line)) and title[1].strip():
            offset = re.fullmatch(r"([-+]?)(\d\d?(?::\d\d)?) ?(h|hours?)?", title[1].strip())
            return f"UTC{offset[1] or '+'}{offset[2]}" if offset else f"time zone: {title[1].strip()}"
        for lead in _TIMES_ARE.finditer(line):
            rest = line[lead.end() :]
            if _REGION.match(rest) or _NAMED.match(rest):
                return rest
    return ""


def _zone(source: Reading, heading: str, line: int) -> str:
    if source.options.time_zone:
        return source.options.time_zone
    if region := _REGION.search(heading):
        return region[0]
    # "Local time (UTC+10)" does fix its zone.
    named = [_SPELLED_OUT.get(match[1].lower(), match[1]) for match in _NAMED.finditer(heading)]
    named += re.findall(r"time zone: (.*)", heading)
    if not named:
        source.note(TAKEN_AS_UTC)
        return "UTC"
    zone = next((name for name in named if zone_offset(name)), named[0])
    if zone_offset(zone) is None:
        cure = 'Set `time_zone`, such as "America/New_York" or "-05:00".'
        raise source.error(f"the times are in {zone!r}, which does not fix a zone", line, cure)
    return named[0] if zone_offset(named[0]) is not None else zone


def names_a_zone(heading: str) -> bool:
    return bool(_REGION.search(heading) or _NAMED.search(heading) or "time zone: " in heading)


def to_utc(
    source: Reading, local: np.ndarray, offsets: np.ndarray, lines: np.ndarray, heading: str = ""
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
        source.note(f"times were converted to UTC from {zone}", "time_zone")
    return times


def _with_summer_time(source: Reading, local: np.ndarray, lines: np.ndarray, name: str) -> np.ndarray:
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
