"""What a forecast says of the case's thresholds: the probabilities, the alerts and the workable weather."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

CHANCE = "p_hs_above_"
# The edges of the classes of probability in a table of reliability.
_CLASSES = 0.1, 0.3, 0.5, 0.7, 0.9


def chance_above(height: float, median: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The probability of more than a height in m, by the shifted log-normal with this median and 90% interval.

    >>> [round(float(chance_above(height, *np.array([2.0, 1.5, 2.8]))), 2) for height in (1.5, 2, 2.8)]
    [0.95, 0.5, 0.05]
    """
    above, below = np.maximum(upper - median, 1e-9), np.maximum(median - lower, 1e-9)
    skew = np.log(above / below).clip(1e-6, 2)
    grown = np.maximum((height - median) / above * np.expm1(skew), -1 + 1e-12)
    return ndtr(-ndtri(0.95) * np.log1p(grown) / skew)


def with_chances(forecast: pd.DataFrame, thresholds: Sequence[float]) -> pd.DataFrame:
    """A forecast's table with the probability of a higher Hs for each threshold."""
    quantiles = forecast[["hs", "hs_lower", "hs_upper"]].to_numpy(float).T
    return forecast.assign(**{f"{CHANCE}{at:g}": chance_above(at, *quantiles).round(4) for at in thresholds})


def decisions(
    forecast: pd.DataFrame, thresholds: Sequence[float], risk: float, raised: Collection[tuple[str, float]]
) -> list[dict[str, Any]]:
    """For each place and threshold: its alert, its first crossing and its windows of workable weather.

    A threshold is crossed where its probability exceeds the ``risk``. ``raised`` are the alerts that stood before.

    >>> table = pd.DataFrame({"name": "pier", "time": [3, 6, 9, 12], "p_hs_above_2": [0.1, 0.2, 0.8, 0.3]})
    >>> [found] = decisions(table, [2.0], 0.5, [])
    >>> found["alert"], int(found["first_crossing"]), np.array(found["workable"]).tolist()
    ('raised', 9, [[3, 6], [12, 12]])
    """
    found = []
    for name, rows in forecast.groupby("name", sort=False):
        for height in thresholds:
            chance, times = rows[f"{CHANCE}{height:g}"].fillna(0).to_numpy(), rows.time.to_numpy()
            crossed, stood = chance > risk, (name, height) in raised
            edges = np.flatnonzero(np.diff(np.r_[False, ~crossed, False])).reshape(-1, 2)
            found.append(
                {
                    "name": name,
                    "threshold": height,
                    "alert": (("none", "cleared"), ("raised", "stands"))[bool(crossed.any())][stood],
                    "highest_probability": chance.max(),
                    "first_crossing": times[crossed][0] if crossed.any() else None,
                    "workable": [[times[first], times[stop - 1]] for first, stop in edges],
                }
            )
    return found


def chance_scores(rows: pd.DataFrame, thresholds: Sequence[float]) -> dict[str, dict[str, Any]]:
    """By threshold, the Brier scores of a ledger's ``rows``, and how often each class of probability came true."""
    found = {}
    for height in thresholds if len(rows) else ():
        chance = pd.Series(chance_above(height, *rows[["forecast", "lower", "upper"]].to_numpy(float).T))
        came, modelled = (
            pd.Series(rows[name].to_numpy() > height, dtype=float) for name in ("observed", "background")
        )
        classes = pd.DataFrame({"probability": chance, "observed": came}).groupby(
            np.digitize(chance, _CLASSES)
        )
        found[f"{height:g}"] = {
            "count": len(rows),
            "exceeded": int(came.sum()),
            "brier": {
                "forecast": ((chance - came) ** 2).mean(),
                "background": ((modelled - came) ** 2).mean(),
            },
            "reliability": classes.mean().assign(count=classes.size()).to_dict("records"),
        }
    return found
