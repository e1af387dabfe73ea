"""SWAN's TPAR files: a series of Hs, period, direction and spread for a boundary."""

import numpy as np
import xarray as xr
from scipy.special import gammaln

from swanda.io.quantities import standardise
from swanda.io.records import series
from swanda.io.source import DataSource
from swanda.io.swan.context import compass, find_context, words
from swanda.io.swan.text import LineCursor, read_numbers, require_whole
from swanda.io.swan.time import parse_time

# In degrees. A file whose spreads all lie below this more likely gives powers of a cosine.
_NARROWEST_SEA = 10


def is_tpar(source: DataSource) -> bool:
    return bool(source.head) and source.head[0].strip().upper().startswith("TPAR")


def parse_tpar(source: DataSource) -> tuple[np.ndarray, np.ndarray]:
    """The times, and ``(time, 4)`` values as they stand. The spread is NaN if no record has one."""
    lines = LineCursor(source)
    if not lines.take("TPAR").upper().startswith("TPAR"):
        raise lines.error("this is not a TPAR file: it does not begin with TPAR")
    times = []
    rows: list[np.ndarray] = []
    while lines.peek() or not rows:
        stamp, *rest = lines.take("the first record").replace(",", " ").split() or [","]
        times.append(parse_time(stamp))
        if times[-1] is None:
            raise lines.error(f"{stamp[:30]!r} is not a time", "Write times as 19870530.153000.")
        rows.append(read_numbers(" ".join(rest[:4]), source.path, lines.number))
        if len(rows[-1]) != max(len(rows[0]), 3):
            raise lines.error(
                f"the record has {len(rows[-1])} values after its time",
                "Each needs a time, Hs, period, direction and spread.",
            )
    require_whole(source)
    return np.array(times), np.pad(rows, ((0, 0), (0, 4 - len(rows[0]))), constant_values=np.nan)


def spread_of_power(power: np.ndarray) -> np.ndarray:
    """The circular spread √(2(1 − r₁)) in degrees of the distribution cosᵐθ."""
    half = np.maximum(power, 0) / 2
    resultant = np.exp(2 * gammaln(half + 1) - gammaln(half + 0.5) - gammaln(half + 1.5))
    return np.rad2deg(np.sqrt(2 * np.maximum(1 - resultant, 0)))


def read_tpar(source: DataSource) -> xr.Dataset:
    """The file does not say what its columns mean. The deck that reads it does, if it lies beside it."""
    times, rows = parse_tpar(source)
    context = source.once(find_context)
    shape = words(context.last("BOU", "SHAP")) if context else []
    period = "tm01" if "MEAN" in shape else "tp"
    values = {
        name: standardise(source, name, column, unit)
        for name, column, unit in zip(("hs", period, "dm"), rows.T, ("m", "s", "deg"), strict=False)
    }
    spread = np.where(rows[:, 3] > 0, rows[:, 3], np.nan)
    if context:
        source.note(f"the period and the spread are as {context.deck} takes them")
        in_degrees = any(word.startswith("DEGR") for word in shape)
        values["dspr"] = standardise(source, "dspr", spread if in_degrees else spread_of_power(spread), "deg")
    elif (spread > _NARROWEST_SEA).any():
        source.note(
            "no deck beside the file reads it: the period is taken as the peak's, the spread as degrees"
        )
        values["dspr"] = standardise(source, "dspr", spread, "deg")
    else:
        source.note(
            "the period is taken as the peak's; the spread was left out, as it may be a power or degrees"
        )
    direction = compass(source, values["dm"], None)
    if direction is None:
        source.note("directions are taken as compass degrees, coming from (`directions`)")
    return series(times, values | ({} if direction is None else {"dm": direction}))
