"""Optimal interpolation of ln Hs over space and time, with its scales fitted to the gauges that it is given.

The departures from the background are a sum of a changing field, a lasting field, a lasting offset of each gauge,
and noise. Both fields have the correlation (1 + r) exp(−r) in space, and the first is exponential in time.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

_FITTED_VALUES = 300
_FITTED_STRETCHES = 10
# Targets are predicted in batches of this size, each from the sources nearest in time.
_BATCH, _SOURCES = 150, 900


class Points(NamedTuple):
    """Cartesian ``places`` ``(n, 3)`` in m, ``hours``, and a number for each one's ``gauge``."""

    places: np.ndarray
    hours: np.ndarray
    gauge: np.ndarray

    def take(self, index: np.ndarray) -> Self:
        return type(self)(*(each[index] for each in self))


def _separations(first: Points, second: Points) -> tuple[np.ndarray, ...]:
    lag, same = abs(first.hours[:, None] - second.hours), first.gauge[:, None] == second.gauge
    return cdist(first.places, second.places), lag, same


def _covariance(scales: np.ndarray, apart: np.ndarray, lag: np.ndarray, same: np.ndarray) -> list[np.ndarray]:
    """The covariance without noise, then its derivatives by the logarithms of the first five ``scales``."""
    changing, lasting, offset, length, hours, _ = scales
    r, in_time = apart / length, changing**2 * np.exp(-lag / hours)
    decay = np.exp(-r)
    parts = (1 + r) * decay * in_time, (1 + r) * decay * lasting**2, offset**2 * same
    by_length = r**2 * decay * (in_time + lasting**2)
    return [parts[0] + parts[1] + parts[2], *(2 * part for part in parts), by_length, parts[0] * lag / hours]


def fitted_scales(sources: Points, departures: np.ndarray, extent: float) -> np.ndarray:
    """By marginal likelihood: the sizes of the two fields and of the offsets, the length, the time, and the noise.

    ``sources`` are in order of time. ``extent`` is the size of the mesh in m.
    """
    size = np.sqrt(np.mean(departures**2)) + 1e-3
    usual = np.log([size / 2, size / 2, size / 4, extent / 2, 8.0, size / 5])
    # Short stretches spread over the record show both the short lags and the long.
    run = _FITTED_VALUES // _FITTED_STRETCHES
    starts = np.linspace(0, max(len(departures) - run, 0), _FITTED_STRETCHES).astype(int)
    kept = np.unique((starts[:, None] + np.arange(run)).clip(max=len(departures) - 1))
    separations, values = _separations(sources.take(kept), sources.take(kept)), departures[kept]

    def cost(change: np.ndarray) -> tuple[float, np.ndarray]:
        scales, identity = np.exp(usual + change), np.eye(len(kept))
        matrix, *slopes = _covariance(scales, *separations)
        factor = linalg.cho_factor(matrix + scales[-1] ** 2 * identity, check_finite=False)
        weights = linalg.cho_solve(factor, values)
        slope = 0.5 * (linalg.cho_solve(factor, identity) - np.outer(weights, weights))
        gradient = [*(np.vdot(slope, each) for each in slopes), 2 * scales[-1] ** 2 * np.trace(slope)]
        # A weak pull holds the scales that a few gauges cannot tell.
        value = 0.5 * weights @ values + np.log(np.diag(factor[0])).sum() + 0.5 * change @ change
        return value / len(kept) ** 0.5, (gradient + change) / len(kept) ** 0.5

    options = {"maxiter": 20, "ftol": 1e-4}
    return np.exp(
        usual + optimize.minimize(cost, np.zeros(6), jac=True, bounds=[(-4, 4)] * 6, options=options).x
    )


def interpolated(targets: Points, sources: Points, departures: np.ndarray, extent: float) -> np.ndarray:
    """The departure at each of the ``targets``."""
    result = np.zeros(len(targets.hours))
    if not len(departures):
        return result
    order = np.argsort(sources.hours, kind="stable")
    sources, departures = sources.take(order), departures[order]
    scales = fitted_scales(sources, departures, extent)
    batches = -(-len(result) * max(len(departures) // len(result), 1) // (3 * _BATCH))
    for batch in np.array_split(np.argsort(targets.hours), min(batches, len(result))):
        near = np.argsort(abs(sources.hours - targets.hours[batch].mean()), kind="stable")[:_SOURCES]
        among, towards = (
            _covariance(scales, *_separations(each, sources.take(near)))[0]
            for each in (sources.take(near), targets.take(batch))
        )
        among[np.diag_indices_from(among)] += scales[-1] ** 2
        result[batch] = towards @ linalg.solve(among, departures[near], assume_a="pos")
    return result
