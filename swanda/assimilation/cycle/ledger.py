"""The forecasts that were issued, and their scores by lead time as the observations arrive."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from swanda.assimilation.cycle.instruments import FAULTY
from swanda.assimilation.cycle.schedule import HOUR

METHODS = ("background", "forecast", "persistence")
COLUMNS = {
    "gauge": object,
    "issued": "M8[s]",
    "time": "M8[s]",
    **dict.fromkeys((*METHODS, "lower", "upper", "observed"), float),
    "faulty": bool,
}
SUMS = {"gauge": object, "lead": float, **dict.fromkeys(("count", "inside", *METHODS), float)}
# An observation stands for a time of the model if it is this near.
_NEAR = pd.Timedelta(minutes=30)


def _empty(columns: Mapping[str, Any]) -> pd.DataFrame:
    return pd.DataFrame({name: np.array([], kind) for name, kind in columns.items()})


def _joined(columns: Mapping[str, Any], *tables: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([table[list(columns)].astype(dict(columns)) for table in tables], ignore_index=True)


@dataclass(frozen=True, eq=False)
class Ledger:
    """Heights are in m.

    Attributes:
        rows: one for each gauge and time of each forecast that is kept. ``persistence`` is the gauge's last sound
            value when the forecast was issued, and ``faulty`` marks an observation that quality control refused.
        sums: by gauge and lead in hours, the squared errors of the forecasts that are no longer kept.
    """

    rows: pd.DataFrame = field(default_factory=lambda: _empty(COLUMNS))
    sums: pd.DataFrame = field(default_factory=lambda: _empty(SUMS))

    def issue(self, forecast: pd.DataFrame) -> Self:
        """With one more forecast, as ``forecast_table`` gives it."""
        rows = forecast.rename(columns=lambda name: name.removeprefix("hs_"))
        rows = rows.assign(gauge=rows.name, forecast=rows.hs, observed=np.nan, faulty=False)
        return replace(self, rows=_joined(COLUMNS, self.rows, rows))

    def scored(self, heights: Mapping[str, pd.Series], checked: pd.DataFrame, cycle: np.datetime64) -> Self:
        """With the observations as they now stand. ``checked`` is the table of the ``cycle``'s window.

        A time before the start of a gauge's file keeps the value that it had, since feeds drop their old records.
        """
        rows = self.rows.copy()
        for name, series in heights.items():
            if series.empty:
                continue
            own = rows[(rows.gauge == name) & (rows.time >= series.index[0] - _NEAR) & (rows.time <= cycle)]
            rows.loc[own.index, "observed"] = _at(series.dropna(), own.time)
            statuses = checked[(checked.gauge == name) & (checked.variable == "hs")]
            faults = _at(statuses.status.isin(FAULTY).groupby(statuses.time).max().astype(float), own.time)
            rows.loc[own.index, "faulty"] = np.where(np.isnan(faults), own.faulty, faults > 0)
        return replace(self, rows=rows)

    def pruned(self, oldest: np.datetime64) -> Self:
        """With the forecasts for times before ``oldest`` reduced to their sums."""
        old = self.rows.time < oldest
        return replace(self, rows=self.rows[~old], sums=self._totals(self.rows[old])) if old.any() else self

    def _totals(self, rows: pd.DataFrame) -> pd.DataFrame:
        # All methods are scored on the same values.
        rows = rows[~rows.faulty].dropna(subset=[*METHODS, "observed"])
        squares = rows.assign(
            lead=(rows.time - rows.issued) / HOUR,
            count=1.0,
            inside=rows.observed.between(rows.lower, rows.upper),
            **{name: (rows[name] - rows.observed) ** 2 for name in METHODS},
        )
        return _joined(SUMS, self.sums, squares).groupby(["gauge", "lead"], as_index=False).sum()

    def verification(self) -> dict[str, Any]:
        """The root mean square errors since the first cycle, as ``verification.json`` holds them."""
        totals = self._totals(self.rows)
        by_gauge = {name: {"hs_rmse_by_lead_hours": _by_lead(own)} for name, own in totals.groupby("gauge")}
        return {"hs_rmse_by_lead_hours": _by_lead(totals), "gauges": by_gauge}


def _at(series: pd.Series, times: pd.Series) -> np.ndarray:
    if series.empty:
        return np.full(len(times), np.nan)
    series = series.set_axis(series.index.astype("M8[s]"))
    return series.reindex(pd.Index(times), method="nearest", tolerance=_NEAR).to_numpy()


def _by_lead(totals: pd.DataFrame) -> dict[str, dict[str, float]]:
    return {
        f"{lead:g}": {
            "count": int(own["count"]),
            **{name: float(np.sqrt(own[name] / own["count"])) for name in METHODS},
            "within_90": float(own["inside"] / own["count"]),
        }
        for lead, own in totals.drop(columns="gauge").groupby("lead").sum().iterrows()
    }
