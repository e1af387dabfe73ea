"""A lag between a gauge and its neighbours, or between all gauges and the model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from swanda.assimilation.verdict.evidence import Evidence, Finding, about, named
from swanda.observations.wild import wrapped

# The offsets of the world's time zones, in hours.
_LAGS = np.arange(-14, 15)
# The least scatter that is believed of each variable: in its logarithm, or in degrees.
_NOISE = {"hs": 0.02, "tp": 0.05, "tm01": 0.03, "tm02": 0.03, "tm_10": 0.03, "dm": 3.0}
_LEAST_VALUES = 8


class _Series(NamedTuple):
    """One variable at one gauge: measured minus background ``(lag, time)``, with the record moved by each lag."""

    gauge: str
    variable: str
    hours: np.ndarray
    departures: np.ndarray


def lags(evidence: Evidence) -> Iterator[Finding]:
    series = list(_series(evidence))
    names = list(dict.fromkeys(each.gauge for each in series))
    alone: dict[int, list[str]] = {}
    # The worst goes first, so that it does not count as a neighbour of the others.
    while len(names) > 1:
        found = {name: _against_neighbours(name, series) for name in names}
        worst = max(
            names, key=lambda name: (found[name][1] > 0) * (1e-9 + _gain(name, found[name][0], series))
        )
        lag, strength = found[worst]
        if not strength or not _gain(worst, lag, series):
            break
        alone.setdefault(lag, []).append(worst)
        names.remove(worst)
        series = [each for each in series if each.gauge != worst]
    for lag, own in alone.items():
        yield _finding(own, lag, "at the other gauges")
    # Gauges at one time share the background's error, so that they count as one witness and not as several.
    lag, strength = _best([(each.variable, each.departures) for each in series], 0.3, 22.0)
    if strength and abs(lag) >= 2:
        text, explains = _finding(names, lag, "in the model")
        other = (
            f' If the gauges are right, the forcing is in local time, such as time_zone = "{-lag:+03d}:00".'
        )
        yield Finding(text + other, explains)


def _finding(names: list[str], lag: int, against: str) -> Finding:
    return Finding(
        f"there is a lag of about {abs(lag)} h: the waves at {named(names)} come that much "
        f"{'later' if lag > 0 else 'earlier'} than {against}. The likely cause is a clock in local time: give "
        f'{"its" if len(names) == 1 else "their"} zone, such as time_zone = "{lag:+03d}:00".',
        about(names, *_NOISE, "ef", "efth"),
    )


def _series(evidence: Evidence) -> Iterator[_Series]:
    heights = evidence.table[(evidence.table.variable == "hs") & (evidence.table.value > 0)]
    # Where the model's depth is wrong, its waves follow the tide, and some lag will seem to fit.
    stranded = (
        heights.status.isin(["dry", "depth"])
        .groupby(heights.gauge)
        .mean()
        .loc[lambda share: share > 0.3]
        .index
    )
    for variable in _NOISE:
        for name, rows in evidence.values(variable).dropna(subset="time").groupby("gauge"):
            gauge = evidence.gauges[str(name)]
            rows = rows.drop_duplicates("time").sort_values("time")
            if name in stranded or gauge.moves or len(rows) < _LEAST_VALUES or variable not in gauge.data:
                continue
            # The record itself may reach beyond the period, where the table does not.
            record = gauge.data[variable].to_series().dropna()
            record = record[record > 0] if variable != "dm" else record
            hours, known = _hours(rows.time), _hours(record.index)
            moved = hours + _LAGS[:, None]
            if variable == "dm":
                measured = _at(moved, known, np.unwrap(record.to_numpy(), period=360))
                departures = wrapped(measured - rows.background.to_numpy())
            else:
                modelled = np.log(rows.background.where(rows.background > 0.02).to_numpy())
                departures = _at(moved, known, np.log(record.to_numpy())) - modelled
            yield _Series(str(name), variable, hours, departures)


def _hours(times: pd.Series | pd.Index) -> np.ndarray:
    return times.to_numpy().astype("M8[s]").astype(float) / 3600


def _at(hours: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The nearest value, if it is near. Interpolation would smooth the noise, and so favour some lags."""
    if len(known) < 2:
        return np.full(hours.shape, np.nan)
    nearest = np.searchsorted((known[1:] + known[:-1]) / 2, hours)
    return np.where(abs(known[nearest] - hours) <= 0.51 * np.median(np.diff(known)), values[nearest], np.nan)


def _against_neighbours(name: str, series: list[_Series]) -> tuple[int, float]:
    differences = []
    for own in (each for each in series if each.gauge == name):
        others = [
            _at(own.hours, each.hours, each.departures[_LAGS == 0][0])
            for each in series
            if each.gauge != name and each.variable == own.variable
        ]
        if others:
            frame = pd.DataFrame(np.transpose(others))
            shared = (frame - frame.median()).median(axis=1).to_numpy()
            differences.append((own.variable, own.departures - shared))
    return _best(differences, 0.4, 14.0)


def _gain(name: str, lag: int, series: list[_Series]) -> float:
    """How much better a gauge fits the model when moved. Of two that disagree, the one that gains is wrong."""
    scatter = [_scatter(each.departures, each.variable) for each in series if each.gauge == name]
    return max(float(np.nansum([-np.log(ratio[lag == _LAGS][0]) for ratio, _ in scatter])), 0.0)


def _scatter(departures: np.ndarray, variable: str) -> tuple[np.ndarray, np.ndarray]:
    """For each lag, the variance as a share of that without a lag at the same times, and the independent values."""
    now = departures[_LAGS == 0][0]
    ratio, independent = np.full(len(_LAGS), np.nan), np.zeros(len(_LAGS))
    for index, moved in enumerate(departures):
        both = np.isfinite(moved + now)
        if both.sum() >= max(_LEAST_VALUES - 1, 0.5 * np.isfinite(now).sum()):
            left, before = (_centred(each[both], _NOISE[variable]) for each in (moved, now))
            floor = _NOISE[variable] ** 2
            ratio[index] = (left.var() + floor) / (before.var() + floor)
            memory = np.clip((left[1:] * left[:-1]).mean() / (left.var() + floor), 0, 0.95)
            independent[index] = both.sum() * (1 - memory) / (1 + memory)
    return ratio, independent


def _centred(values: np.ndarray, noise: float) -> np.ndarray:
    """About the mean, with spikes cut off."""
    values = values - np.median(values)
    reach = 3 * np.quantile(abs(values), 0.8) + noise
    values = values.clip(-reach, reach)
    return values - values.mean()


def _best(departures: list[tuple[str, np.ndarray]], share: float, least: float) -> tuple[int, float]:
    """The lag that fits best and twice its log likelihood ratio, or (0, 0) if none is convincing.

    It must cut the variance of some variable to ``share``, and the ratio must reach ``least``.
    """
    evidence, lowest = np.zeros(len(_LAGS)), np.ones(len(_LAGS))
    for variable in dict.fromkeys(name for name, _ in departures):
        found = [_scatter(each, variable) for name, each in departures if name == variable]
        logs = pd.DataFrame([np.log(ratio) for ratio, _ in found]).mean().fillna(0).to_numpy()
        evidence -= logs * np.mean([count for _, count in found], axis=0)
        lowest = np.minimum(lowest, np.exp(logs))
    best = int(evidence.argmax())
    return (int(_LAGS[best]), evidence[best]) if evidence[best] > least and lowest[best] < share else (0, 0.0)
