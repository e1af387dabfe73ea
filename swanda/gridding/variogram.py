"""Covariance functions fitted to data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.spatial import KDTree

from swanda.errors import InputError
from swanda.gridding.advice import spots_among
from swanda.gridding.averaging import pre_average
from swanda.gridding.interface import valid_rows
from swanda.gridding.kernels import Gaussian, HoleEffect, turn
from swanda.gridding.regression import fit_locally
from swanda.gridding.windows import tricube

_MOST_POINTS = 1500


class Variogram(NamedTuple):
    """Half the mean squared difference of pairs, in classes of the size of their lag (classes, d)."""

    lags: np.ndarray
    semivariance: np.ndarray
    pairs: np.ndarray


def variogram(points: np.ndarray, values: np.ndarray) -> Variogram:
    """The empirical variogram out to half the data's extent. Classes are narrowest at short lags."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MOST_POINTS]
    first, second = (chosen[index] for index in np.triu_indices(chosen.size, 1))
    lags = np.abs(points[first] - points[second])
    relative = lags / np.maximum(np.ptp(points, axis=0) / 2, 1e-12)
    near = (relative <= 1).all(1)
    if near.sum() < 20:
        raise InputError(
            "there are too few points to fit a covariance function",
            cure="Give its scales and variance, and the soundings' error.",
        )
    halves = 0.5 * (values[first] - values[second])[near] ** 2
    classes = pre_average(np.sqrt(relative[near]), halves, np.full(points.shape[1], 1 / 24))
    return Variogram(classes.points**2 * np.ptp(points, axis=0) / 2, classes.values, classes.counts)


def dominant_direction(points: ArrayLike, values: ArrayLike) -> float:
    """The direction of the steepest slopes of a detrended surface, in degrees from x, −90 to 90.

    >>> points = np.random.default_rng(0).uniform(0, 500, (2000, 2))
    >>> round(dominant_direction(points, np.sin(points.sum(1) / 50)) / 5) * 5
    45
    """
    points, values, _ = valid_rows(points, values)
    spots = spots_among(points)
    # A window must span the gaps between tracks, or every slope would seem to lie along them.
    scale = max(6 * np.quantile(KDTree(points).query(spots)[0], 0.75), 1e-9)
    steps = 0.25 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    at = (spots[:, None] / scale + steps).reshape(-1, 2)
    fit = fit_locally(points / scale, values, at, None, tricube, 1)
    level = np.where(fit.sound, fit.value, np.nan).reshape(-1, 4)
    slope = level[:, 0] - level[:, 1] + 1j * (level[:, 2] - level[:, 3])
    return float(np.rad2deg(np.angle(np.nansum(slope**2))) / 2)


def fit_kernel(
    points: ArrayLike,
    values: ArrayLike,
    *,
    angle: float = 0.0,
    sand_waves: bool = False,
    scales: Sequence[float] | None = None,
) -> Gaussian:
    """Fit variance, scales and nugget to detrended ``values``, in axes turned by ``angle`` degrees.

    With ``sand_waves`` the result is a :class:`HoleEffect`, with a wavelength along the first axis.
    The misfit is relative, and short lags count most: they set the weights. Given ``scales`` are kept.

    >>> points = np.random.default_rng(0).uniform(0, 1000, (500, 2))
    >>> kernel = fit_kernel(points, np.sin(2 * np.pi * points[:, 0] / 200), sand_waves=True)
    >>> round(kernel.wavelength, -1)
    200.0
    """
    points, values, _ = valid_rows(points, values)
    points = turn(points - points.mean(0), angle)
    extent = np.maximum(np.ptp(points, axis=0), 0.01 * max(np.ptp(points), 1))
    total = values.var()
    if total < 1e-20:
        return Gaussian(0.0, extent.tolist() if scales is None else scales, angle)
    lags, semivariance, pairs = variogram(points, values)
    weights = np.sqrt(np.minimum(pairs, 200)) / (1 + 10 * np.linalg.norm(lags / extent, axis=1))
    origin = np.zeros((1, extent.size))
    units = np.array([total, total, *extent, *extent[: int(sand_waves)]])

    def kernel(logs: np.ndarray) -> Gaussian:
        variance, nugget, *lengths = (np.exp(logs) * units).tolist()
        if scales is not None:
            lengths[: extent.size] = scales
        if sand_waves:
            return HoleEffect(variance, lengths[:-1], 0.0, nugget, wavelength=lengths[-1])
        return Gaussian(variance, lengths, 0.0, nugget)

    def misfit(logs: np.ndarray) -> np.ndarray:
        trial = kernel(logs)
        model = trial.nugget + trial.variance - trial(lags, origin)[:, 0]
        return weights * np.log(model / (semivariance + 1e-6 * total))

    if sand_waves:
        starts = [[1, 0.1, *np.full(extent.size, 0.5), length] for length in np.geomspace(0.04, 1, 16)]
    else:
        starts = [[1, 0.1, *np.full(extent.size, length)] for length in (0.01, 0.05, 0.25)]
    # Below the spacing of the points a scale cannot be told from the nugget.
    distinct = np.unique(points, axis=0)
    closest = np.median(KDTree(distinct).query(distinct, 2)[0][:, 1])
    lowest = np.log([1e-3, 1e-5, *np.clip(closest / 2 / units[2:], 1e-4, 1)])
    bounds = lowest, np.log(10)
    fits = [
        least_squares(misfit, np.log(start).clip(lowest + 0.1), bounds=bounds, max_nfev=40)
        for start in starts
    ]
    return replace(kernel(min(fits, key=lambda fit: fit.cost).x), angle=angle)
