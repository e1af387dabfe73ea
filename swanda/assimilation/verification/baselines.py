"""Simple methods that an assimilation must beat. Each predicts Hs at a gauge from the other gauges' Hs.

Whatever a baseline has to choose, it chooses from those other gauges, as the analysis does.
"""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from swanda.assimilation.verification.interpolation import Points, interpolated
from swanda.domain.mesh import Mesh

# The model is run with these factors on the boundary's height, and interpolated between them.
FACTORS = 2.0 ** np.array([-2.5, -1.25, -0.5, 0, 0.5, 1.25, 2.5])
BASELINES = {
    "constant_factor": "one factor on the boundary",
    "hourly_factor": "a factor on the boundary at each time",
    "optimal_interpolation": "optimal interpolation of Hs",
}
_LOG_FACTORS = np.linspace(np.log(FACTORS[0]), np.log(FACTORS[-1]), 401, dtype=np.float32)
# The pulls of the hourly factor toward the constant one that are tried, over the mean square of Hs.
_PULLS = (0.03, 0.001, 0.01, 0.1, 0.3, 1.0, 10.0)
_TRIAL_GAUGES = 6
# Departures are those of ln(Hs + this share of its mean), which keeps them finite in a calm.
_CALM = 0.05


def predict(
    heights: pd.DataFrame, offered: np.ndarray, scaled: np.ndarray, mesh: Mesh
) -> dict[str, np.ndarray]:
    """Each baseline's value for every scored row of Hs, made without that row's gauge.

    Args:
        offered: the rows that the baselines may use.
        scaled: the model's Hs ``(row, factor)`` for each of ``FACTORS``.
    """
    values, background = heights.value.to_numpy(float), heights.background.to_numpy(float)
    gauge = pd.factorize(heights.gauge)[0]
    hours = np.zeros(len(heights))
    if "time" in heights:
        hours = np.nan_to_num(((heights.time - heights.time.min()) / pd.Timedelta(hours=1)).to_numpy(float))
    points = Points(mesh.metric.embed(heights.x.to_numpy(), heights.y.to_numpy()), hours, gauge)
    factors = _Factors(values, scaled, np.unique(heights.step, return_inverse=True)[1], gauge, offered)
    calm = _CALM * background.mean() + 1e-6
    results = {name: np.full(len(heights), np.nan) for name in BASELINES}
    for number in np.unique(gauge[heights.scored.to_numpy(bool)]):
        own = gauge == number
        others = ~own & offered
        results["constant_factor"][own], results["hourly_factor"][own] = factors.without(number)
        departures = np.log((values[others] + calm) / (background[others] + calm))
        change = interpolated(points.take(own), points.take(others), departures, mesh.extent)
        results["optimal_interpolation"][own] = ((background[own] + calm) * np.exp(change) - calm).clip(min=0)
    return results


class _Factors:
    """Factors on the boundary's height that fit the ``offered`` values, each of which belongs to a time ``step``."""

    def __init__(
        self, values: np.ndarray, scaled: np.ndarray, step: np.ndarray, gauge: np.ndarray, offered: np.ndarray
    ) -> None:
        self.step, self.gauge, self.offered, self.values = step, gauge, offered, values
        self.response = PchipInterpolator(np.log(FACTORS), scaled, axis=1)(_LOG_FACTORS).astype(np.float32)
        self.squared = (self.response - values.astype(np.float32)[:, None]) ** 2

    def _misfit(self, rows: np.ndarray) -> np.ndarray:
        """The sum of squares ``(step, factor)`` over some rows."""
        sums = pd.DataFrame(self.squared[rows]).groupby(self.step[rows]).sum()
        return sums.reindex(range(self.step.max() + 1), fill_value=0).to_numpy()

    @staticmethod
    def _best(misfit: np.ndarray, pull: float) -> tuple[int, np.ndarray]:
        """The index of the one factor, and of each step's."""
        # Where no gauge can tell factors apart, the faint pull makes it 1.
        constant = int((misfit.sum(0, dtype=float) + 1e-6 * len(misfit) * _LOG_FACTORS**2).argmin())
        return constant, (misfit + np.float32(pull) * (_LOG_FACTORS - _LOG_FACTORS[constant]) ** 2).argmin(1)

    def without(self, number: int) -> tuple[np.ndarray, np.ndarray]:
        """A gauge's Hs by the one factor and by the hourly ones, with the pull that best predicts the others."""
        own, others = self.gauge == number, self.offered & (self.gauge != number)
        misfit, trials = self._misfit(others), np.unique(self.gauge[others])
        pulls = np.array(_PULLS) * (np.mean(self.values[others] ** 2) if others.any() else 1.0) + 1e-9
        errors = np.zeros(len(pulls))
        for trial in trials[:: -(-len(trials) // _TRIAL_GAUGES)] if len(trials) > 1 else ():
            left_out = self._misfit(others & (self.gauge == trial))
            for index, pull in enumerate(pulls):
                errors[index] += left_out[
                    np.arange(len(misfit)), self._best(misfit - left_out, pull)[1]
                ].sum()
        constant, hourly = self._best(misfit, pulls[errors.argmin()])
        return self.response[own, constant], self.response[own, hourly[self.step[own]]]
