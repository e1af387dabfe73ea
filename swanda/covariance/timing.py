"""Correlations in time, on a clock that runs as fast as the weather changes.

A table gives the time scale of the waves by region and season, and a shorter one in storms. Measuring lags on a
clock whose rate is the inverse of that scale keeps any correlation function valid, however the scale varies.
"""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import erfcx

from swanda.covariance.kernels import Kernel, Points
from swanda.covariance.regions import SEASONS, STORM
from swanda.covariance.tables.table import CovarianceTable

# The clock keeps real time where the waves' time scale is this many hours.
USUAL_HOURS = 24.0
# b/a of eq. 3.3 of Veeramony et al. (2018), and the integral of that function over b.
_RATIO = -1.8
_AREA = float(np.sqrt(np.pi) / 2 * erfcx(-1 / _RATIO))


class Clock(NamedTuple):
    """By how many hours it is ``ahead`` at some ``hours`` of a run. Beyond them it keeps real time."""

    hours: np.ndarray = np.zeros(1)
    ahead: np.ndarray = np.zeros(1)


def weather_clock(table: CovarianceTable, region: str | None, times: np.ndarray, stormy: np.ndarray) -> Clock:
    """The clock of a ``region``, or of the median of all, over ``times`` of which some are ``stormy``."""
    scales = table.dataset.time_scale.reindex(season=[*SEASONS, STORM]).to_pandas()
    by_season = scales.median()
    if region is not None:
        if region not in scales.index:
            table.time_scale(region, STORM)
        by_season = scales.loc[region].fillna(by_season)
    quarter = times.astype("M8[M]").astype(int) % 12 // 3
    rate = USUAL_HOURS / by_season.fillna(USUAL_HOURS).to_numpy()[np.where(stormy, len(SEASONS), quarter)]
    hours = (times - times[0]) / np.timedelta64(1, "h")
    return Clock(hours, np.append(0.0, np.cumsum(((rate[1:] + rate[:-1]) / 2 - 1) * np.diff(hours))))


class Fading(Kernel):
    """A control's covariance over ``time`` in hours: a ``persistent`` share, and a rest that decays.

    Attributes:
        hours: the integral scale of the decay, on the ``clock``.
        published: whether it has the shape of eq. 3.3 of Veeramony et al. (2018), or else an exponential's.
    """

    hours: float
    persistent: float = 0.0
    variance: float = 1.0
    clock: Clock = eqx.field(default_factory=Clock)
    published: bool = eqx.field(default=True, static=True)

    def evaluate(self, first: Points, second: Points) -> jax.Array:
        return self._between(jnp, first["time"], second["time"])

    def matrix(self, points: Points, others: Points | None = None) -> Any:
        first, second = points["time"], (others or points)["time"]
        if not all(isinstance(each, np.ndarray) and each.dtype.kind == "f" for each in (first, second)):
            return super().matrix(points, others)
        # Priors are built many times over for windows of many lengths, which JAX would compile one by one.
        return self._between(np, first.reshape(-1, 1), second.ravel())

    def _between(self, xp: Any, first: Any, second: Any) -> Any:
        first, second = (time + xp.interp(time, *self.clock) for time in (first, second))
        lag = abs(first - second) / self.hours
        exponent = _AREA * lag * (2 / _RATIO - _AREA * lag) if self.published else -lag
        # Values too small for normal numbers would slow every product with them.
        return self.variance * (self.persistent + (1 - self.persistent) * xp.exp(xp.maximum(exponent, -60)))
