"""The autocorrelation of hourly series with gaps, its integral scale, and the Gaussians fitted to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

# The two-sided 95% point of the normal distribution.
_Z95 = 1.96


class Autocorrelation(NamedTuple):
    """``values`` at lags of 0, 1, 2, … hours, estimated from ``size`` measurements."""

    values: np.ndarray
    size: int

    @property
    def limit(self) -> float:
        """The correlation below which it is not significant, 1.96/√M."""
        return _Z95 / np.sqrt(self.size)

    @property
    def significant(self) -> np.ndarray:
        """The values up to the first that is not significant. Empty if none is that low."""
        below = np.flatnonzero(~(self.values > self.limit))
        return self.values[: below[0] if len(below) else 0]


def autocorrelation(segments: Sequence[np.ndarray]) -> Autocorrelation:
    """Eq. 3.4 over the variance, pooled over hourly ``segments`` that each lose their own linear trend.

    NaN is a gap: each lag averages the pairs that exist. Lags reach half of the longest segment.
    """
    lags = max(len(segment) for segment in segments) // 2 + 1
    products, pairs, power = np.zeros(lags), np.zeros(lags), 0.0
    for segment in segments:
        valid, hours = np.isfinite(segment), np.arange(len(segment))
        if valid.sum() < 3:
            continue
        trend = np.polynomial.Polynomial.fit(hours[valid], segment[valid], 1)
        power += np.sum(segment[valid] ** 2)
        for total, series in ((products, np.where(valid, segment - trend(hours), 0)), (pairs, 1.0 * valid)):
            lagged = np.correlate(series, series, "full")[len(series) - 1 :][:lags]
            total[: len(lagged)] += lagged
    if products[0] <= 1e-20 * power:
        return Autocorrelation(np.full(lags, np.nan), max(round(pairs[0]), 1))
    covariance = products / np.where(pairs > 0.5, pairs, np.nan)
    measured = np.flatnonzero(pairs > 0.5)
    # A record taken every third hour has no pairs at the lags between.
    values = np.interp(np.arange(lags), measured, covariance[measured] / covariance[0], right=np.nan)
    return Autocorrelation(values, round(pairs[0]))


def integral_scale(acf: Autocorrelation) -> float:
    """Eq. 3.6: the integral in hours up to the lag at which the significance limit is crossed, or NaN."""
    above = acf.significant
    if len(above) == 0:
        return np.nan
    last_step = (above[-1] - acf.limit) / (above[-1] - acf.values[len(above)])
    return float(above.sum() - (above[0] + above[-1]) / 2 + last_step * (above[-1] + acf.limit) / 2)


def sampling_covariance(acf: Autocorrelation) -> np.ndarray:
    """Bartlett's covariance of the errors of the significant values, taking the rest to be zero.

    Those errors are strongly correlated, so a fit's residuals say nothing about its uncertainty.
    """
    lag = np.arange(len(acf.significant))
    rho = np.pad(acf.significant, (0, 2 * len(lag)))
    k = np.arange(1, 2 * len(lag))[:, None]
    terms = rho[k + lag] + rho[abs(k - lag)] - 2 * rho[lag] * rho[k]
    return terms.T @ terms / acf.size


def integral_scale_error(acf: Autocorrelation) -> float:
    """The standard error of ``integral_scale``, in hours."""
    if len(acf.significant) == 0:
        return np.nan
    weights = np.ones(len(acf.significant))
    # An error in the last value also moves the limit of the integral, by the tail's e-folding time.
    weights[-1] += len(weights) / -np.log(acf.limit)
    return float(np.sqrt(weights @ sampling_covariance(acf) @ weights))


class GaussianFit(NamedTuple):
    """Eq. 3.3 fitted to the significant lags. ``a`` and ``b`` are in hours.

    Attributes:
        constrained: whether the data fix b/a: its 95% interval is narrower than the ratio itself.
    """

    amplitude: float = np.nan
    a: float = np.nan
    b: float = np.nan
    r2: float = np.nan
    rmse: float = np.nan
    constrained: bool = False


def fit_gaussian(acf: Autocorrelation) -> GaussianFit:
    """A exp(−((t − a)/b)²) with all three free.

    It is fitted as exp(p₀ − p₁t − p₂t²), which stays well posed where the curve is an exponential, or is
    more peaked than one. There no Gaussian is best, and ``a`` and ``b`` are NaN.
    """
    values = acf.significant
    if len(values) < 5:
        return GaussianFit()
    span = len(values)
    basis = np.vander(np.arange(span) / span, 3, increasing=True) * [1, -1, -1]
    best = least_squares(
        lambda p: np.exp(basis @ p) - values, [0, 1, 1], lambda p: np.exp(basis @ p)[:, None] * basis
    )
    (level, slope, bend), inverse = best.x, np.linalg.pinv(best.jac)
    r2, rmse = _goodness(best.fun, values)
    if not best.success or bend <= slope**2 / 2000:
        return GaussianFit(r2=r2, rmse=rmse)
    # b/a = −2√p₂/p₁, so this is the gradient of its logarithm.
    gradient = np.array([0, -1 / slope, 0.5 / bend]) @ inverse
    relative_error = np.sqrt(gradient @ sampling_covariance(acf) @ gradient)
    a, b = -slope / (2 * bend) * span, span / np.sqrt(bend)
    return GaussianFit(np.exp(level + (a / b) ** 2), a, b, r2, rmse, bool(2 * _Z95 * relative_error < 1))


def fit_printed_gaussian(acf: Autocorrelation) -> GaussianFit:
    """√(2πb) exp(−((t − a)/b)²) with t in hours, as the paper prints it.

    The amplitude ties the two parameters: to be 1 at zero lag, (a/b)² must be ln √(2πb), whatever the sea
    does. So this fit is never ``constrained`` by the data.
    """
    values = acf.significant
    if len(values) < 5:
        return GaussianFit()
    lag = np.arange(len(values))

    def residuals(p: np.ndarray) -> np.ndarray:
        return np.sqrt(2 * np.pi * p[1]) * np.exp(-((lag / p[1] - p[0]) ** 2)) - values

    best = least_squares(residuals, [-1.8, 4 * values.sum()], bounds=([-10, 0.1], [10, 1e5]), x_scale="jac")
    shift, b = best.x
    return GaussianFit(np.sqrt(2 * np.pi * b), shift * b, b, *_goodness(best.fun, values))


def _goodness(residuals: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    square = float(np.mean(residuals**2))
    return 1 - square / float(values.var()), square**0.5
