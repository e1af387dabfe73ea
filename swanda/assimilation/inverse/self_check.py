"""Each gauge as the others predict it, in the linear problem of a search.

That is the fair test of a correction, and it takes no run. Where the others overshoot a gauge's heights, the
correction shrinks. Where they miss it by more or less than their variance says, the intervals follow.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from swanda.assimilation.inverse.update import Update
from swanda.normal import Z90
from swanda.observations.misfit import Misfit

# The variances are found for about so many values.
_SAMPLED = 300
# Predictions that are small beside the departures can do no harm. This share of the departures' square is trusted.
_TRUSTED = 0.1
# Near a gauge the analysis is better than the others' prediction of it, so it keeps somewhat more than suits that.
_BOLDNESS = 1.15
# Nearly all is as good as all, and lets the search go on.
_NEARLY_ALL = 0.85
# The sizes were fitted to these same gauges, so the interval that holds this share here holds 90% elsewhere.
_HELD = 0.92
# So many gauges, or so many values, each halve the logarithm of a factor on the intervals.
_FEW_GAUGES, _FEW_VALUES = 2, 20


@dataclass(frozen=True, eq=False)
class SelfCheck:
    """Without ``misses``, there were too few gauges.

    Attributes:
        share: that of the correction which is kept.
        widths: by variable, the factor on its intervals.
        misses: for every row, observed minus predicted, in its errors. NaN in a forecast, and at a gauge
            that was not assimilated.
        variance: that of each prediction, as a share of the row's error variance.
    """

    share: float = 1.0
    widths: Mapping[str, float] = field(default_factory=dict)
    misses: np.ndarray | None = None
    variance: np.ndarray | None = None


def self_check(
    table: pd.DataFrame,
    misfit: Misfit,
    update: Update,
    innovations: np.ndarray,
    departures: tuple[np.ndarray, np.ndarray],
    errors: np.ndarray,
    heed: bool,
) -> SelfCheck:
    """The check of an update of a window's ``table``, whose column ``active`` marks the rows in it.

    Args:
        departures: those of every row from the first guess: as the linear problem has them, and as they are.
        errors: the factor on each row's error.
        heed: whether the share and the widths may differ from 1.
    """
    if table.gauge[table.active].nunique() < 2 or not update.direct:
        return SelfCheck()
    linear, first = departures
    bulk = np.flatnonzero(table.active & table.freq.isna())
    asked = np.isin(np.arange(len(table)), np.random.default_rng(0).permutation(bulk)[:_SAMPLED])
    change, before, after = update.without_each(innovations, pd.factorize(table.gauge)[0], asked)
    share, heights = 1.0, (table.active & (table.variable == "hs")).to_numpy()
    if heed and table.gauge[heights].nunique() > 1:
        share = _share(misfit, heights, first, linear - change)
    misses = (share * (linear - change) + (1 - share) * first) / errors
    misses[~table.gauge.isin(table.gauge[table.active]) | (table.status == "forecast")] = np.nan
    variance = np.full(len(table), np.nan)
    variance[asked] = (before - share * (2 - share) * (before - after)) / errors[asked] ** 2
    rows = table[["gauge", "variable"]].assign(variance=variance, miss=abs(misses))
    rows["variance"] = rows.variance.fillna(rows.groupby(["gauge", "variable"]).variance.transform("mean"))
    widths = {}
    for name, own in rows.iloc[bulk].dropna().groupby("variable") if heed else ():
        if (gauges := own.gauge.nunique()) > 1:
            reach = (own.miss / np.sqrt(own.variance + 1)).quantile(_HELD) / Z90
            weight = gauges / (gauges + _FEW_GAUGES) * len(own) / (len(own) + _FEW_VALUES)
            widths[str(name)] = float(np.clip(reach, 0.5, 5) ** weight)
    return SelfCheck(share, widths, misses, rows.variance.to_numpy())


def _share(misfit: Misfit, heights: np.ndarray, before: np.ndarray, after: np.ndarray) -> float:
    """The share of the way from the residuals ``before`` to those ``after`` that serves the ``heights`` best.

    It goes by the errors in metres, since an overshoot looks small in the logarithm.
    """
    shares = np.linspace(0, 1, 21)
    misses = (
        misfit.shifted(misfit.observed, -before - each * (after - before)) - misfit.observed
        for each in shares
    )
    squares = np.array([(each[heights] ** 2).sum() for each in misses])
    share = _BOLDNESS * shares[np.argmin(squares + (_TRUSTED * squares[0] + 1e-12) * (1 - shares) ** 2)]
    return float(share) if share < _NEARLY_ALL else 1.0
