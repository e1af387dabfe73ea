"""What a cycle's memory was learnt from, so that the next can tell what has changed since."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from swanda.case import Case
from swanda.domain.setup import Setup
from swanda.execution.fingerprint import array_digest, fingerprint
from swanda.io.sharing import shareable_settings
from swanda.observations.gauge import Gauge
from swanda.spectra.bulk import PARAMETERS

MODEL, ERRORS, GAUGE = "the model or its forcing", "the settings of the errors", "gauge "
_MODEL_TABLES = ("crs", "bathymetry", "water_level", "boundary", "wind", "current", "physics", "numerics")
# A glob grows with every call. The other keys change how a result is reached, or what is done with it.
_NO_CHANGE = {"file", "field", "max_gap", "score", "forecast", "method", "members", "seed"}
# A value has changed if it differs by more than this share, and than its floor. Directions are unit vectors.
_SHARE = 0.07
_FLOORS = {
    "hs": 0.05,
    "tp": 1.0,
    "tm01": 0.5,
    "tm02": 0.5,
    "dm": 0.3,
    "level": 0.05,
    "wind": 1.0,
    "current": 0.05,
}
# So many values stand for a record, which has changed if a quarter of them have. A feed revises single ones daily.
_SAMPLES, _CHANGED = 12, 0.25

Values = dict[str, pd.Series]


@dataclass(frozen=True, eq=False)
class Sources:
    """For ``MODEL``, ``ERRORS`` and each gauge: a digest of its ``settings``, and its ``values`` in time."""

    settings: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Values] = field(default_factory=dict)

    @classmethod
    def of(cls, case: Case, options: Mapping[str, Any], setup: Setup, gauges: Iterable[Gauge]) -> Self:
        """The sources of a cycle. ``options`` are those of ``Problem``."""
        stated = _stated(shareable_settings(case.model_dump(mode="json", exclude_defaults=True)))
        model = {name: stated.get(name) or None for name in _MODEL_TABLES}
        physics = setup.physics.model_dump(mode="json", exclude_defaults=True)
        bed = array_digest([setup.bed_depth]) if len(setup.bed_depth) == 1 else None
        errors = [stated.get(name) or None for name in ("assimilation", "covariance")]
        settings = {
            MODEL: _digest([model, physics, bed], options.get("terms") or None),
            ERRORS: _digest(errors, options.get("covariance"), options.get("time_kernels") or None),
        }
        settings |= {GAUGE + each["name"]: _digest(each) for each in stated.get("gauges", ())}
        return cls(settings, {MODEL: _forcing(setup)} | {GAUGE + each.name: _record(each) for each in gauges})

    def changed(self, now: "Sources") -> list[str]:
        """The sources that both have, whose settings or past values are no longer the same."""
        return [
            name
            for name, digest in self.settings.items()
            if name in now.settings
            and (digest != now.settings[name] or _differ(self.values.get(name, {}), now.values.get(name, {})))
        ]

    def kept(
        self, before: "Sources", unread: Iterable[str], first: np.datetime64, last: np.datetime64
    ) -> "Sources":
        """With a sample of the values between two times. A gauge that is ``unread`` just now stays as ``before``."""
        settings = dict(self.settings)
        values = {
            name: {key: _sample(series, first, last) for key, series in own.items()}
            for name, own in self.values.items()
        }
        for name in {GAUGE + each for each in unread} & set(before.settings):
            settings[name], values[name] = before.settings[name], before.values.get(name, {})
        return Sources(settings, values)

    def to_json(self) -> dict[str, Any]:
        def rows(series: pd.Series) -> dict[str, list[float]]:
            return {str(time): [round(at.real, 3), round(at.imag, 3)] for time, at in series.items()}

        values = {
            name: {key: rows(series) for key, series in own.items()} for name, own in self.values.items()
        }
        return {"settings": dict(self.settings), "values": values}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        def series(rows: Mapping[str, list[float]]) -> pd.Series:
            return _series(np.array(list(rows), "M8[s]"), np.array([complex(*at) for at in rows.values()]))

        values = {
            name: {key: series(rows) for key, rows in own.items()} for name, own in stored["values"].items()
        }
        return cls(stored["settings"], values)


def _stated(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _stated(item) for key, item in value.items() if key not in _NO_CHANGE}
    return [_stated(item) for item in value] if isinstance(value, list) else value


def _digest(settings: Any, *objects: Any) -> str:
    return fingerprint(json.dumps(settings, sort_keys=True), *objects)


def _series(times: np.ndarray, values: np.ndarray, direction: bool = False) -> pd.Series:
    values = np.exp(1j * np.deg2rad(values)) if direction else np.asarray(values, complex)
    series = pd.Series(np.broadcast_to(values, len(times)), times.astype("M8[s]")).dropna()
    return series[~series.index.duplicated()]


def _record(gauge: Gauge) -> Values:
    data = gauge.data
    held = [name for name in _FLOORS if name in data and data[name].dims == ("time",)]
    return {name: _series(data.time.values, data[name].values, name == "dm") for name in held}


def _forcing(setup: Setup) -> Values:
    """The mean of each input over the mesh, at each time."""
    assert setup.times is not None
    means = {"level": np.nanmean(setup.water_level, axis=(1, 2))}
    for name in ("wind", "current"):
        if (vectors := getattr(setup, name)) is not None:
            means[name] = np.nanmean(vectors, axis=(1, 2)) @ np.array([1, 1j])
    if setup.boundary.segments:
        incoming = np.asarray(setup.boundary.spectra).mean(1)
        means |= {name: PARAMETERS[name][0](incoming, setup.spectral) for name in ("hs", "tm01", "dm")}
    return {name: _series(setup.times, values, name == "dm") for name, values in means.items()}


def _sample(series: pd.Series, first: np.datetime64, last: np.datetime64) -> pd.Series:
    series = series[(series.index >= first) & (series.index <= last)]
    return series.iloc[:: -(len(series) // _SAMPLES + 1)]


def _differ(before: Values, now: Values) -> bool:
    for name in before.keys() & now.keys():
        both = before[name].index.intersection(now[name].index)
        old, new = before[name][both].to_numpy(), now[name][both].to_numpy()
        if len(both) and (abs(new - old) > np.maximum(_SHARE * abs(old), _FLOORS[name])).mean() >= _CHANGED:
            return True
    return False
