"""The errors that remain in a calibrated model, and what the gauges then say of the constants.

Taking every value as independent would give intervals many times too narrow. So a residual, in standard deviations
of its observation, is the sum of

- noise,
- a bias of its gauge,
- an error of the model at that gauge, which fades in time,
- and the effect of an error in the incoming height, which fades likewise and is shared by all gauges.

The sizes and the time scale are those of greatest marginal likelihood. The fading errors are Markov processes, so
their precision is a band matrix, and the cost grows only in proportion to the length of the record.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse
from scipy.special import logsumexp

# Few gauges say little of the size of their biases, so the answer is averaged over these logarithms of it.
_BIAS_LOGS = np.linspace(-2.5, 1.5, 9)


class ErrorSizes(NamedTuple):
    """``noise`` and ``model`` are in an observation's errors, and ``boundary`` is that of ln Hs."""

    noise: float
    model: float
    boundary: float
    hours: float


# What is expected before the data, each to within a factor e.
_USUAL = np.log(ErrorSizes(noise=1.0, model=1.0, boundary=0.05, hours=12.0))


@dataclass(frozen=True, eq=False)
class Rows:
    """What the errors of each value depend on.

    Attributes:
        series: its gauge and variable, as a number.
        hours: the model's time nearest to it.
        biases: ``(row, gauge)``: its change for the expected bias of each gauge.
        boundary: its change for a unit change in the logarithm of the incoming Hs.
    """

    series: np.ndarray
    hours: np.ndarray
    biases: np.ndarray
    boundary: np.ndarray

    def where(self, kept: np.ndarray) -> "Rows":
        return Rows(self.series[kept], self.hours[kept], self.biases[kept], self.boundary[kept])


class LinearPosterior(NamedTuple):
    """The posterior of coefficients whose prior is a unit normal, and the negative logarithm of the evidence."""

    mean: np.ndarray
    covariance: np.ndarray
    cost: float


class Residuals:
    """The covariance of the noise and the fading errors, for given ``sizes``."""

    def __init__(self, rows: Rows, sizes: ErrorSizes) -> None:
        self.rows, self.sizes = rows, sizes
        times, time = np.unique(rows.hours, return_inverse=True)
        series = np.unique(rows.series, return_inverse=True)[1]
        # Each time has one process for each series, and last that of the boundary.
        width, count = series.max() + 2, len(series)
        own, shared, size = time * width + series, (time + 1) * width - 1, len(times) * width
        loads = np.full(count, sizes.model / sizes.noise), sizes.boundary * rows.boundary / sizes.noise
        places = np.tile(np.arange(count), 2), np.concatenate([own, shared])
        self._loads = sparse.csr_array((np.concatenate(loads), places), (count, size))

        kept = np.repeat(np.exp(-np.diff(times) / sizes.hours), width)
        fresh = 1 - kept**2
        band = np.zeros((width + 1, size))
        band[0] = np.append(np.ones(width), 1 / fresh) + np.append(kept**2 / fresh, np.zeros(width))
        band[width, :-width] = -kept / fresh
        band[0] += np.bincount(own, loads[0] ** 2, size) + np.bincount(shared, loads[1] ** 2, size)
        np.add.at(band, (shared - own, own), loads[0] * loads[1])
        self._factor = linalg.cholesky_banded(band, lower=True)
        self._log_determinant = (
            2 * count * np.log(sizes.noise) + 2 * np.log(self._factor[0]).sum() + np.log(fresh).sum()
        )

    @classmethod
    def fitted(cls, rows: Rows, design: np.ndarray, values: np.ndarray) -> "Residuals":
        """With the most likely sizes, for ``values`` that the columns of ``design`` explain in part."""

        def cost(logs: np.ndarray) -> float:
            own = cls(rows, ErrorSizes(*np.exp(_USUAL + logs)))
            return (own.estimate(design, values).cost + 0.5 * logs @ logs) / np.sqrt(len(values))

        bounds, options = [(-3.0, 4.0)] * len(_USUAL), {"eps": 1e-4, "ftol": 1e-6, "maxiter": 60}
        found = optimize.minimize(cost, np.zeros(len(_USUAL)), bounds=bounds, options=options)
        return cls(rows, ErrorSizes(*np.exp(_USUAL + found.x).tolist()))

    def products(self, columns: np.ndarray) -> np.ndarray:
        """Xᵀ C⁻¹ X."""
        columns = columns / self.sizes.noise
        loaded = self._loads.T @ columns
        return columns.T @ columns - loaded.T @ linalg.cho_solve_banded((self._factor, True), loaded)

    def estimate(self, design: np.ndarray, values: np.ndarray) -> LinearPosterior:
        """The coefficients of the columns of ``design`` ``(row, coefficient)`` that explain the ``values``."""
        count, products = design.shape[1], self.products(np.column_stack([design, self.rows.biases, values]))
        scales = np.ones((len(_BIAS_LOGS), len(products) - 1))
        scales[:, count:] = np.exp(_BIAS_LOGS)[:, None]
        precision = scales[:, :, None] * products[:-1, :-1] * scales[:, None] + np.eye(scales.shape[1])
        covariance, pulls = np.linalg.inv(precision), scales * products[:-1, -1]
        means = np.einsum("kij,kj->ki", covariance, pulls)
        costs = 0.5 * (
            products[-1, -1] - (pulls * means).sum(1) + np.linalg.slogdet(precision)[1] + _BIAS_LOGS**2
        )
        total = -logsumexp(-costs)
        weights, means = np.exp(total - costs), means[:, :count]
        apart = means - weights @ means
        mixed = np.tensordot(weights, covariance[:, :count, :count], 1) + (weights * apart.T) @ apart
        return LinearPosterior(weights @ means, mixed, float(total + 0.5 * self._log_determinant))
