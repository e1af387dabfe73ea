"""A batch of Kalman filters for elevations, their trends and a sand wave (Menting 2004, chapters 4 and 6).

A state is [z₁ … z_J, ż₁ … ż_J], followed with a sand wave by [u, v, u̇, v̇]. Time is in years.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from swanda.errors import InputError

_BLOCK = 400


@dataclass(frozen=True)
class TrendModel:
    """The settings of the filter. The defaults are the thesis's, for the North Sea (table 4.1).

    Attributes:
        support_spacing: μ in m, of the Gaussian kernels that carry the states. With 0 each node has its
            own, and nothing is smoothed.
        discount, trend_discount: δ. Each year adds (1 − δ)/δ of a state's variance to it.
        noise: the variance in m² added to that of every survey: small bedforms, mostly.
        trend_variance: of a trend before any survey, in (m/yr)².
        random_walk: the variance in m²/yr that an elevation gains besides. The thesis has none.
        outlier_alpha: the level of the test that rejects single values; 0 for no test.

    >>> TrendModel(support_spacing=0).discount
    0.93
    """

    support_spacing: float = 17.5
    discount: float = 0.93
    trend_discount: float = 0.93
    noise: float = 0.23
    trend_variance: float = 0.1
    random_walk: float = 0.0
    outlier_alpha: float = 0.001

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value < np.inf:
                raise InputError(f"the {name.replace('_', ' ')} cannot be {value:g}")
        if not (0 < self.discount <= 1 and 0 < self.trend_discount <= 1 and self.outlier_alpha < 1):
            raise InputError("discounts must be above 0 and at most 1, and the outlier level below 1")


class Innovation(NamedTuple):
    """The tests of one update.

    Attributes:
        overall: vᵀQ⁻¹v/m (eq. 6.3), before any rejection.
        slippage, blunder: the statistic (eq. 6.4) and size (eq. 6.5) of each rejected value; else 0.
    """

    overall: np.ndarray
    slippage: np.ndarray
    blunder: np.ndarray


@dataclass
class Filter:
    """States ``mean`` (batch, n) and ``covariance`` (batch, n, n), changed in place.

    Attributes:
        wave_rate: the sand wave's relative growth plus i times its phase rate, per year.
        activity: a factor (batch,) on the random walk.
    """

    model: TrendModel
    supports: int
    mean: np.ndarray
    covariance: np.ndarray
    wave_rate: complex = 0j
    activity: np.ndarray | float = 1.0

    def advance(self, years: float) -> None:
        """The time update, in steps of at most a year, with Q = (δ^−Δt − 1) diag(P) (eq. C.6)."""
        steps = max(int(np.ceil(years - 1e-6)), 1)
        step, count, diagonal = years / steps, self.supports, np.arange(self.mean.shape[1])
        discounts = np.where(self._is_trend(), self.model.trend_discount, self.model.discount)
        for _ in range(steps):
            noise = (discounts**-step - 1) * self.covariance[:, diagonal, diagonal]
            noise[:, :count] += self.model.random_walk * step * np.reshape(self.activity, (-1, 1))
            for rows in (self.mean[..., None], self.covariance, self.covariance.mT):
                self._transition(rows, step)
            self.covariance[:, diagonal, diagonal] += noise

    def _transition(self, rows: np.ndarray, step: float) -> None:
        """Multiply by Φ from the left (eqs. 4.13 and 6.14)."""
        count = self.supports
        rows[:, :count] += step * rows[:, count : 2 * count]
        if rows.shape[1] > 2 * count:
            turn = np.exp(self.wave_rate * step)
            rotation = np.array([[turn.real, -turn.imag], [turn.imag, turn.real]])
            rows[:, -4:-2] = rotation @ (rows[:, -4:-2] + step * rows[:, -2:])

    def _is_trend(self) -> np.ndarray:
        index = np.arange(self.mean.shape[1])
        return ((index >= self.supports) & (index < 2 * self.supports)) | (index >= 2 * self.supports + 2)

    def forget_trends(self, which: np.ndarray) -> None:
        """After a first survey, whose distance from the prior is no trend. The covariance stays."""
        self.mean[np.ix_(which, self._is_trend())] = 0

    def observe(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance (batch, m) of what the rows of ``design`` (m, n) see."""
        return self.mean @ design.T, ((design @ self.covariance) * design).sum(-1)

    def update(
        self, design: np.ndarray, observed: np.ndarray, variance: np.ndarray, screen: np.ndarray | bool = True
    ) -> Innovation:
        """The measurement update (eq. 4.5) by ``observed`` (batch, m), NaN where missing, in blocks.

        In the filters that ``screen`` selects, the value with the largest slippage is rejected while that
        is significant. The overall test is no gate to this: one bad value in many hardly moves it.
        """
        limit = np.where(screen, -ndtri(self.model.outlier_alpha / 2), np.inf)
        total, slippage, blunder = np.zeros(len(observed)), np.zeros(observed.shape), np.zeros(observed.shape)
        for block in np.array_split(np.arange(len(design)), len(design) // _BLOCK + 1):
            present, diagonal = np.isfinite(observed[:, block]), np.arange(block.size)
            if not present.any():
                continue
            rows = design[block] * present[..., None]
            residual = np.where(present, observed[:, block] - self.mean @ design[block].T, 0)[..., None]
            cross = rows @ self.covariance
            spread = cross @ rows.mT
            spread[:, diagonal, diagonal] += np.where(present, variance[:, block], 1)
            precision = np.linalg.inv(spread)
            total += (residual * (precision @ residual)).sum((1, 2))
            slippage[:, block], blunder[:, block] = _reject(precision, residual, limit)
            gain = (precision @ cross).mT
            self.mean += (gain @ residual)[..., 0]
            self.covariance -= gain @ cross
            self.covariance = (self.covariance + self.covariance.mT) / 2
        return Innovation(total / np.isfinite(observed).sum(1).clip(1), slippage, blunder)


def _reject(precision: np.ndarray, residual: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Take outliers out of Q⁻¹ in place, which corrects the state as eq. 6.6 does and its covariance too."""
    slippage, blunder = np.zeros((2, *residual.shape[:2]))
    while True:
        weighted = (precision @ residual)[..., 0]
        information = np.where(slippage == 0, np.diagonal(precision, axis1=1, axis2=2), np.inf)
        statistic = weighted / np.sqrt(information)
        (batch,) = np.nonzero(np.abs(statistic).max(1) > limit)
        if not batch.size:
            return slippage, blunder
        worst = np.abs(statistic[batch]).argmax(1)
        slippage[batch, worst] = statistic[batch, worst]
        blunder[batch, worst] = weighted[batch, worst] / information[batch, worst]
        column = precision[batch, worst] / np.sqrt(information[batch, worst, None])
        precision[batch] -= column[:, :, None] * column[:, None]
