"""Between and beyond the survey lines: values where no window works, and the error that gaps add.

Coordinates are in units of the smoothing scales.
"""

from functools import cached_property

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from swanda.gridding.averaging import pre_average
from swanda.gridding.regression import LocalFit, fit_locally
from swanda.gridding.windows import tricube
from swanda.normal import Z90

# For surveys too small to calibrate on: about what beach surveys give.
_USUAL_GROWTH = 10.0
_CENTRED_GAIN = 1.5
_PROBES = 200


def error_variance_at_data(fit: LocalFit) -> np.ndarray:
    """What the smoothing takes from the true field, plus the noise that it lets through.

    Neighbours share their misfit, so it does not average out, and a one-sided window amplifies it.
    """
    passed = fit.sampling * np.maximum(fit.misfit / (1 - fit.sampling), fit.noise)
    return np.maximum(fit.misfit - fit.noise, 0) * np.maximum(fit.gain / _CENTRED_GAIN, 1) ** 2 + passed


class Gaps:
    """The error variance that a node gains at a distance d from the nearest point: c d² M.

    A quadratic passes through three survey lines whatever lies between them, so a window's own misfit
    says little about its gaps. M is the misfit in a window twice as wide, which does see the lines
    disagree. The factor c is measured on the data themselves, by withholding bands of them.
    """

    def __init__(self, points: np.ndarray, values: np.ndarray, variances: np.ndarray | None) -> None:
        self.points, self.values, self.variances = points, values, variances
        self.tree = KDTree(points, balanced_tree=False)
        self.cells = pre_average(points, values, np.full(points.shape[1], 0.25))

    def roughness(self, nodes: np.ndarray, keep: np.ndarray | slice = slice(None)) -> np.ndarray:
        """M at ``nodes``, from the cells that ``keep`` selects."""
        points, values = self.cells.points[keep], self.cells.values[keep]
        return np.nan_to_num(fit_locally(points / 2, values, nodes / 2, None, tricube, 2).misfit)

    def variance(self, nodes: np.ndarray) -> np.ndarray:
        return self.growth * self.tree.query(nodes)[0] ** 2 * self.roughness(nodes)

    @cached_property
    def growth(self) -> float:
        """The c that puts nine in ten withheld values inside their 90% interval."""
        random = np.random.default_rng(0)
        axis = self._sparsest_axis(random)
        bands, cell_bands = (np.floor(4 * at[:, axis]) % 4 for at in (self.points, self.cells.points))
        needed = [np.empty(0)]
        for band in range(4):
            keep = bands != band
            if keep.all() or not keep.any():
                continue
            probes = random.permutation(np.flatnonzero(~keep))[:_PROBES]
            at, variances = self.points[probes], None if self.variances is None else self.variances[keep]
            fit = fit_locally(self.points[keep], self.values[keep], at, variances, tricube, 2)
            fit.sampling[~fit.sound] = np.nan
            distance = KDTree(self.points[keep], balanced_tree=False).query(at)[0]
            unit = distance**2 * self.roughness(at, cell_bands != band)
            excess = ((fit.value - self.values[probes]) / Z90) ** 2
            excess -= error_variance_at_data(fit) + fit.noise
            usable = fit.sound & (unit > 0)
            needed.append(excess[usable] / unit[usable])
        factors = np.concatenate(needed)
        return max(float(np.quantile(factors, 0.9)), 0.0) if factors.size >= 50 else _USUAL_GROWTH

    def _sparsest_axis(self, random: np.random.Generator) -> int:
        near = random.choice(self.points, _PROBES)
        near = (near + random.uniform(-0.5, 0.5, near.shape)).clip(self.points.min(0), self.points.max(0))
        return int(np.argmax(np.abs(near - self.points[self.tree.query(near)[1]]).mean(0)))

    def fill(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Values, error variances, and whether each node lies within the data's hull.

        Values are linear between cell means, and outside them those of the nearest cell. The error
        grows with the field's typical slope, up to the data's variance.
        """
        distance, nearest = KDTree(self.cells.points).query(nodes)
        value = self._linear(nodes)
        inside = np.isfinite(value)
        used, back = np.unique(nearest, return_inverse=True)
        variance = self.roughness(self.cells.points[used])[back] * (1 + max(self.growth, 1) * distance**2)
        variance += self.cells.variance[nearest]
        if self.variances is not None:
            variance += self.variances.mean() / self.cells.counts[nearest]
        offsets = nodes - self.cells.points[nearest]
        # Data on both sides halve the error that a slope makes.
        variance += np.where(inside, 0.25, 1) * (offsets**2 @ self._squared_slopes())
        ceiling = self.values.var() + (0 if self.variances is None else self.variances.mean())
        return np.where(inside, value, self.cells.values[nearest]), np.minimum(variance, ceiling), inside

    def _squared_slopes(self) -> np.ndarray:
        """The mean squared slope along each axis; the data's variance along one that they do not span."""
        every = slice(None, None, len(self.cells.values) // _PROBES + 1)
        slopes = []
        for step in np.eye(self.points.shape[1]):
            change = self._linear(self.cells.points[every] + step) - self.cells.values[every]
            slopes.append(np.nanmean(change**2) if np.isfinite(change).any() else self.values.var())
        return np.array(slopes)

    def _linear(self, nodes: np.ndarray) -> np.ndarray:
        if nodes.shape[1] == 1:
            return np.interp(nodes[:, 0], self.cells.points[:, 0], self.cells.values, np.nan, np.nan)
        return np.full(len(nodes), np.nan) if self._triangles is None else self._triangles(nodes)

    @cached_property
    def _triangles(self) -> LinearNDInterpolator | None:
        try:
            return LinearNDInterpolator(self.cells.points, self.cells.values)
        except QhullError:  # The cells are too few, or lie on a line.
            return None
