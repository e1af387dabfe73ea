"""The filter's variances from the surveys themselves.

The thesis's settings suit a shipping channel that changes by centimetres a year. A surf zone changes by
decimetres a week, and a hundred times less a kilometre out.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import minimize

from swanda.errors import InputError
from swanda.seabed.kalman import Filter, TrendModel
from swanda.seabed.maps import SurveyStack

_MOST_NODES = 1000


def calibrate_model(series: SurveyStack, model: TrendModel) -> tuple[TrendModel, np.ndarray]:
    """The noise, random walk and trend variance of greatest likelihood, for a filter at each node.

    Also returns each node's activity, its mean squared change between surveys relative to the area's,
    which multiplies the noise and the random walk. Nothing is rejected: large changes are the signal.
    """
    if len(series.time) < 3:
        raise InputError(f"calibration needs at least 3 surveys, not {len(series.time)}")
    squares, counts = np.diff(series.elevation, axis=0) ** 2, series.valid[1:] & series.valid[:-1]
    if not counts.any():
        raise InputError("no node is in two successive surveys, so there is nothing to calibrate on")
    typical = max(np.nanmean(squares), 1e-8)
    # A few surveys say little about one node, so its neighbours count too, and the whole area a little.
    total, count = (
        uniform_filter(field.reshape(series.shape).astype(float), 5, mode="nearest").ravel()
        for field in (np.nansum(squares, axis=0), counts.sum(0))
    )
    activity = (total / typical + 0.01) / (count + 0.01)

    (usable,) = np.nonzero(counts.any(0))
    sample = np.random.default_rng(0).permutation(usable)[:_MOST_NODES]
    elevation, error, steps = series.elevation[:, sample], series.error[:, sample], np.diff(series.years())
    units = typical / np.array([1, steps.mean(), steps.sum() ** 2])

    def trial(logs: np.ndarray) -> TrendModel:
        noise, walk, trend = (units * np.exp(logs)).tolist()
        return replace(
            model, support_spacing=0, outlier_alpha=0, noise=noise, random_walk=walk, trend_variance=trend
        )

    def deviance(logs: np.ndarray) -> float:
        settings, design = trial(logs), np.array([[1.0, 0]])
        covariance = np.tile(np.diag([1e4, settings.trend_variance]), (sample.size, 1, 1))
        kalman = Filter(settings, 1, np.zeros((sample.size, 2)), covariance, activity=activity[sample])
        kalman.mean[:, 0] = np.nanmean(elevation, axis=0)
        started, cost = np.zeros(sample.size, dtype=bool), 0.0
        for step, observed, spread in zip([0, *steps], elevation, error, strict=True):
            kalman.advance(step)
            noise = settings.noise * activity[sample] + spread**2
            variance = kalman.covariance[:, 0, 0] + noise
            cost += np.nansum((np.log(variance) + (observed - kalman.mean[:, 0]) ** 2 / variance)[started])
            kalman.update(design, observed[:, None], noise[:, None])
            started |= np.isfinite(observed)
        return cost / counts[:, sample].sum()

    best = minimize(deviance, np.log([0.2, 0.5, 0.1]), bounds=[(-9, 4)] * 3, options={"ftol": 1e-7})
    return trial(best.x), activity
