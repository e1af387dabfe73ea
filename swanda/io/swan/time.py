"""SWAN's six ways of writing a date and time."""

import re
from datetime import datetime

import numpy as np

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_CLOCK = r"(?:[ ._T]+(?P<H>\d\d?)[:.](?P<M>\d\d)(?:[:.](?P<S>\d\d))?)?"

# By SWAN's "time coding option".
_CODINGS = {
    1: r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:[._T](?P<clock>\d{0,6}))?",
    2: r"(?P<d>\d\d?)-(?P<m>[A-Za-z]{3})-(?P<y>\d{4}|\d\d)" + _CLOCK,
    3: r"(?P<m>\d\d?)/(?P<d>\d\d?)/(?P<y>\d{4}|\d\d)" + _CLOCK,
    4: r"(?P<H>\d\d?):(?P<M>\d\d):(?P<S>\d\d)",
    5: r"(?P<y>\d{4}|\d\d)/(?P<m>\d\d?)/(?P<d>\d\d?)" + _CLOCK,
    6: r"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<H>\d\d)(?P<M>\d\d)",
}
_PATTERNS = {coding: re.compile(f"'?{pattern}'?(?![\\w./:-])") for coding, pattern in _CODINGS.items()}
TIME_CODINGS = tuple(_CODINGS)


def parse_time(text: str, coding: int = 1) -> np.datetime64 | None:
    """The time at the start of ``text``, or None if there is none.

    Two-digit years from 50 on are in the 1900s. Coding 4 has no date and is put on 1 January 1970.
    """
    found = _PATTERNS[coding].match(text.strip())
    if not found:
        return None
    part = {name: value for name, value in found.groupdict().items() if value}
    if coding == 1:
        # The clock stands after a decimal point, so its trailing zeros may be missing.
        clock = part.get("clock", "").ljust(6, "0")
        part |= {"H": clock[:2], "M": clock[2:4], "S": clock[4:]}
    year, month = int(part.get("y", "1970")), part.get("m", "1").lower()
    if len(part.get("y", "")) == 2:
        year += 1900 if year >= 50 else 2000
    hour, minute, second = (int(part.get(name, 0)) for name in "HMS")
    try:
        day = datetime(
            year, int(month) if month.isdigit() else _MONTHS.index(month) + 1, int(part.get("d", 1))
        )
    except ValueError:
        return None
    if minute > 60 or second > 60 or (hour > 24 and coding != 4) or not 1678 < year < 2262:
        return None
    return np.datetime64(day, "s") + np.timedelta64(3600 * hour + 60 * minute + second, "s")


def format_time(time: np.datetime64) -> str:
    """Coding 1: ``19870530.153000``."""
    return str(time.astype("datetime64[s]")).replace("-", "").replace(":", "").replace("T", ".")
