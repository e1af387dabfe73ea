"""Altimeter records made fit to use: repeated rows thinned, and frozen stretches and spikes left out."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from swanda.errors import InputError
from swanda.gridding.maps import HOUR, as_times
from swanda.seabed.maps import flags

# A working sensor usually moves by more than this many of its smallest steps in the time that counts as frozen.
_LIVELY_STEPS = 4
_SPIKE_WINDOW = "12h"


class ReadingFlag(IntEnum):
    """What became of a reading: the values of ``flag``."""

    GOOD = 0
    MISSING = 1
    REPEATED = 2
    FROZEN = 3
    SPIKE = 4


def screen_altimeters(altimeters: xr.Dataset, frozen_hours: float = 24.0, spike: float = 0.5) -> xr.Dataset:
    """``elevation(time, site)`` with NaN for the readings that say nothing new, and the reason in ``flag``.

    A file that holds each value for a fixed number of rows keeps the middle row of each block, since the
    others are not independent readings. A dataset that has been screened is returned as it is.

    Args:
        frozen_hours: a sensor is frozen while it gives one value for this long or longer, unless its steps
            are so coarse that it often does. The first such reading is kept. 0 turns the check off.
        spike: the greatest distance, in m, from the median of the 12 hours around. 0 turns the check off.

    >>> time = np.arange("2020-01-01", "2020-01-05", dtype="M8[h]")
    >>> level = -2 + 0.1 * np.sin(np.minimum(np.arange(96), 60) / 5)
    >>> sonar = xr.Dataset({"elevation": (("time", "site"), level[:, None])}, {"time": time})
    >>> int(screen_altimeters(sonar).elevation.count())
    61
    """
    if "elevation" not in altimeters or set(altimeters.elevation.dims) != {"time", "site"}:
        raise InputError("altimeters need elevation(time, site), with x(site) and y(site)")
    if not (frozen_hours >= 0 and spike >= 0):
        raise InputError(
            "the limits for frozen sensors and spikes cannot be negative", cure="0 turns one off."
        )
    if altimeters.attrs.get("screened") and "flag" in altimeters:
        return altimeters
    altimeters = altimeters.sortby("time")
    elevation = altimeters.elevation.transpose("time", "site")
    time, present = as_times(altimeters.time.values), np.isfinite(elevation.values)
    flag = np.where(present, ReadingFlag.GOOD, ReadingFlag.MISSING).astype(np.int8)
    bed_moves = bool((elevation.max("time") > elevation.min("time")).any())
    for site in np.flatnonzero(present.any(0)):
        rows = np.flatnonzero(present[:, site])
        record = pd.Series(elevation.values[rows, site], time[rows])
        own = np.where(_repeated(record.to_numpy()), ReadingFlag.REPEATED, ReadingFlag.GOOD)
        if frozen_hours and bed_moves:
            own[_frozen(record, frozen_hours, own == ReadingFlag.GOOD)] = ReadingFlag.FROZEN
        if spike:
            (good,) = np.nonzero(own == ReadingFlag.GOOD)
            around = record.iloc[good].rolling(_SPIKE_WINDOW, center=True, min_periods=3).median()
            own[good[(record.iloc[good] - around).abs().to_numpy() > spike]] = ReadingFlag.SPIKE
        flag[rows, site] = own
    meanings = flags("what became of the reading", [reading.name.lower() for reading in ReadingFlag])
    screened = altimeters.assign(elevation=elevation.where(flag == ReadingFlag.GOOD))
    return screened.assign(flag=(("time", "site"), flag, meanings)).assign_attrs(screened=1)


def frozen_periods(screened: xr.Dataset) -> list[dict[str, Any]]:
    """The ``x``, ``y``, ``start`` and ``end`` of each stretch in which a sensor was frozen."""
    periods: list[dict[str, Any]] = []
    for site in range(screened.sizes["site"]):
        sensor = screened.isel(site=site)
        sensor = sensor.isel(time=sensor.flag.values != ReadingFlag.MISSING)
        edges = np.flatnonzero(np.diff(np.pad(sensor.flag.values == ReadingFlag.FROZEN, 1)))
        times = np.datetime_as_string(sensor.time.values, "m").tolist()
        periods += [
            {"x": float(sensor.x), "y": float(sensor.y), "start": times[first], "end": times[after - 1]}
            for first, after in edges.reshape(-1, 2)
        ]
    return periods


def describe_screening(screened: xr.Dataset) -> list[str]:
    """A sentence for each frozen stretch, and one for the spikes."""
    lines = [
        "the altimeter at x = {x:g}, y = {y:g} gives one value from {start} to {end}, and is left out".format(
            **period
        )
        for period in frozen_periods(screened)
    ]
    spikes = int((screened.flag == ReadingFlag.SPIKE).sum())
    return lines + [f"{spikes} of the altimeters' readings are spikes, and are left out"] * bool(spikes)


def _runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first index and the length of each run of equal values."""
    starts = np.flatnonzero(np.append(True, np.diff(values) != 0))
    return starts, np.diff(starts, append=values.size)


def _repeated(values: np.ndarray) -> np.ndarray:
    """All rows but the middle one of each block, if nearly every run is a whole number of equal blocks."""
    starts, lengths = _runs(values)
    block = int(np.bincount(lengths).argmax())
    if block == 1 or lengths.size < 5 or np.mean(lengths % block == 0) < 0.75:
        return np.zeros(values.size, dtype=bool)
    within = np.arange(values.size) - np.repeat(starts, lengths)
    return within % block != np.minimum(np.repeat(lengths, lengths), block) // 2


def _frozen(record: pd.Series, hours: float, independent: np.ndarray) -> np.ndarray:
    """The rows that follow the first independent reading of each long run of one value."""
    values, elapsed = record.to_numpy(), (record.index.to_numpy() - record.index.to_numpy()[0]) / HOUR
    starts, lengths = _runs(values)
    # Two or three equal readings far apart are chance, not a fault.
    counts = np.add.reduceat(independent.astype(int), starts)
    long = (elapsed[starts + lengths - 1] - elapsed[starts] >= hours) & (counts > 3)
    frozen = np.repeat(long, lengths)
    if long.any() and np.unique(values).size > 1:
        step = np.diff(np.unique(values)).min()
        periods = record[~frozen].groupby(elapsed[~frozen] // hours)
        if (~frozen).any() and (periods.max() - periods.min()).median() <= _LIVELY_STEPS * step:
            return np.zeros(values.size, dtype=bool)
    for start in starts[long]:
        frozen[start : start + np.argmax(independent[start:]) + 1] = False
    return frozen
