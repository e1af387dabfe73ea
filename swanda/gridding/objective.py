"""Gridding from a covariance function: objective mapping and ordinary kriging."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.spatial import KDTree

from swanda.errors import InputError
from swanda.gridding.interface import Estimate, Gridder, Support, positive_scales
from swanda.gridding.kernels import Gaussian
from swanda.gridding.tiles import tiles
from swanda.gridding.trends import Trend, fit_trend

_MOST_POINTS = 2500
# In scales. A Gaussian correlation is 3 × 10⁻⁴ there.
_REACH = 4.0
# Of the variance: keeps the matrix of close, error-free points positive definite.
_JITTER = 1e-10


@dataclass(frozen=True)
class ObjectiveMap(Gridder):
    """The linear estimate of least error about a known trend (Moulton et al. 2014, eqs. 8–12).

    The ``mapping_error`` map is the root of eq. 12. ``error`` adds the part of the kernel's nugget that
    is not measurement error.

    Up to 2,500 points make one system. With more, or with a ``radius``, each patch of nodes takes the
    points within the radius (by default four scales) of it. Pre-average dense soundings.

    >>> ObjectiveMap(Gaussian(0.08, [9]), "none")([0], [1], [0, 500], errors=0.11).value.round(3)
    array([0.869, 0.   ])
    """

    kernel: Gaussian
    trend: Trend = "plane"
    radius: float | None = None

    _weights_sum_to_one: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.radius is not None:
            positive_scales(self.radius, "search radius")

    @property
    def dimensions(self) -> int:
        return len(self.kernel.scales)

    def weights(
        self, points: np.ndarray, nodes: np.ndarray, errors: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The weights (m, n) of all ``points`` (n, d) at ``nodes`` (m, d), and the error variance (m,)."""
        factor = self._factor(points, np.square(errors))
        whitened, variance = self._whitened_weights(factor, points, nodes)
        return solve_triangular(factor, whitened, lower=True, trans="T").T, variance

    def _factor(self, points: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
        matrix = self.kernel(points, points)
        floor = max(self.kernel.nugget, _JITTER * self.kernel.variance, 1e-30)
        matrix[np.diag_indices_from(matrix)] += np.maximum(noise, floor)
        try:
            return cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            raise InputError(
                "the covariance matrix of the data is not positive definite",
                cure="Give the data an error, or pre-average them.",
            ) from None

    def _whitened_weights(
        self, factor: np.ndarray, points: np.ndarray, nodes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Lᵀw (n, m), where LLᵀ is the data's covariance, and the error variance."""
        whitened = solve_triangular(factor, self.kernel(nodes, points).T, lower=True, check_finite=False)
        variance = self.kernel.variance - np.einsum("ij,ij->j", whitened, whitened)
        if self._weights_sum_to_one:
            ones = solve_triangular(factor, np.ones(len(points)), lower=True)
            multiplier = (1 - ones @ whitened) / (ones @ ones)
            whitened += np.outer(ones, multiplier)
            variance += multiplier**2 * (ones @ ones)
        return whitened, np.maximum(variance, 0)

    def _estimate(
        self, points: np.ndarray, values: np.ndarray, nodes: np.ndarray, errors: np.ndarray | None
    ) -> Estimate:
        trend = fit_trend(self.trend, points, values, 2 * self.kernel.scales[0])
        anomalies, noise = values - trend(points), np.zeros(len(values)) if errors is None else errors**2
        value, variance = trend(nodes), np.full(len(nodes), float(self.kernel.variance))
        reach, node_reach = (
            at / self.radius if self.radius else self.kernel.scaled(at) / _REACH for at in (points, nodes)
        )
        whole = self.radius is None and len(points) <= _MOST_POINTS
        everything = [(np.arange(len(nodes)), np.arange(len(points)))]
        for group, near in everything if whole else tiles(reach, node_reach, widest=1.5, pairs=10**12):
            if near.size > _MOST_POINTS:
                distance = KDTree(node_reach[group]).query(reach[near])[0]
                near = near[np.argpartition(distance, _MOST_POINTS)[:_MOST_POINTS]]
            factor = self._factor(points[near], noise[near])
            data = solve_triangular(factor, anomalies[near], lower=True)
            for part in np.array_split(group, group.size // 2000 + 1):
                whitened, variance[part] = self._whitened_weights(factor, points[near], nodes[part])
                value[part] += data @ whitened

        informed = variance < 0.9 * self.kernel.variance + 1e-20
        unresolved = max(self.kernel.nugget - noise.mean(), 0)
        support = np.where(informed, Support.RESOLVED, Support.EXTRAPOLATED).astype(np.int8)
        maps = {"mapping_error": np.sqrt(variance), "support": support}
        return Estimate(value, np.sqrt(variance + unresolved), maps)


@dataclass(frozen=True)
class Kriging(ObjectiveMap):
    """Ordinary kriging of the residuals from a trend (Menting 2004, eqs. A.1–A.6).

    It differs from :class:`ObjectiveMap` in that the local mean is unknown, so the weights sum to 1.

    >>> Kriging(Gaussian(1, [10]), "none")([0, 10], [3, 5], [5, 500]).value.round(3)
    array([4., 4.])
    """

    _weights_sum_to_one: ClassVar[bool] = True
