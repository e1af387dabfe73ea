"""A method's errors, scaled to how it misses survey lines that are withheld from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from swanda.gridding.advice import sample_spacing
from swanda.gridding.averaging import pre_average
from swanda.gridding.interface import Estimate, Gridder
from swanda.gridding.kernels import turn
from swanda.normal import Z90

_FOLDS = 4
_PROBES = 1000
# Misses grow more slowly with a gap than a Gaussian covariance predicts. Withholding a line doubles a gap, so
# with a power of 1 the factors would be too small for the real ones.
_POWER = 0.5
_NEIGHBOURS = 150
_LEAST_MISSES = 100
# Lines cross the slopes, so roughness changes along a line sooner than from one line to the next.
_STRETCH = 6.0


class Lines(NamedTuple):
    """The direction of a survey's lines in degrees from x, and the ``number`` (n,) of each point's line."""

    angle: float
    number: np.ndarray


def find_lines(plan: np.ndarray) -> Lines:
    """The lines of the points (n, 2), numbered across them. Where none stand apart, bands of the sample spacing."""
    places = np.unique(plan, axis=0)
    some = places[:: len(places) // 2000 + 1]
    steps = (places[KDTree(places).query(some, [min(4, len(places))])[1][:, 0]] - some) @ [1, 1j]
    angle = float(np.rad2deg(np.angle(np.sum(steps**2 / abs(steps**2).clip(1e-300)))) / 2)
    turned = turn(plan, angle)
    spacing, across = max(float(sample_spacing(turned)[1]), 1e-9), np.sort(turned[:, 1])
    edges = across[1:][np.diff(across) > spacing / 5]
    if edges.size < np.ptp(across) / spacing / 3:
        edges = np.arange(across[0] + spacing / 2, across[-1], max(spacing, np.ptp(across) / 1000))
    return Lines(angle, np.searchsorted(edges, turned[:, 1], side="right"))


@dataclass(frozen=True)
class Calibrated(Gridder):
    """A ``method`` whose ``error`` is multiplied by a map of factors, ``error_factor``, found by withholding lines.

    A covariance function takes the bed to be equally rough everywhere, and no beach is. Every fourth inner line
    is withheld in turn. A node's factor follows the misses nearest to it, over the roots of their predicted errors.
    One more factor puts nine in ten misses inside their 90% interval, each judged by the misses of the other turns.
    With under 100 misses, or on a single line, the factor is 1.

    Attributes:
        cell: the sizes of the cells in which the points are averaged before ``method`` sees them, if any.

    >>> from swanda.gridding import Gaussian, Kriging
    >>> x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 200, 4.0), np.arange(0, 300, 25.0)))
    >>> z = np.where(x < 100, 0.3, 0.03) * np.random.default_rng(0).normal(size=x.size)
    >>> method = Calibrated(Kriging(Gaussian(0.001, [30, 30], nugget=0.04)))
    >>> method(np.c_[x, y], z, [[40, 140], [160, 140]]).error.round(1)
    array([0.3, 0. ])
    """

    method: Gridder
    cell: ArrayLike | None = None

    @property
    def dimensions(self) -> int:
        return self.method.dimensions

    def _estimate(
        self, points: np.ndarray, values: np.ndarray, nodes: np.ndarray, errors: np.ndarray | None
    ) -> Estimate:
        estimate, factor = self._averaged(points, values, nodes, errors), np.ones(len(nodes))
        if points.shape[1] > 1 and len(values) >= _LEAST_MISSES:
            lines = find_lines(points[:, :2])
            probes, folds, misses, predicted = self._withhold(points, values, errors, lines.number)
            if misses.size >= _LEAST_MISSES and np.unique(folds).size > 1:
                at, wanted = (
                    turn(each[:, :2], lines.angle) / [1, _STRETCH] for each in (points[probes], nodes)
                )
                ratios = misses / predicted**_POWER
                # Nothing was learnt of gaps wider than any withheld, so there the error grows as predicted.
                tested = estimate.error.clip(1e-9 * predicted.max(), predicted.max())
                factor = _overall_factor(at, folds, ratios) * _mean_nearby(at, ratios, wanted)
                factor *= tested ** (_POWER - 1)
        return replace(
            estimate, error=factor * estimate.error, maps={**estimate.maps, "error_factor": factor}
        )

    def _averaged(
        self, points: np.ndarray, values: np.ndarray, nodes: np.ndarray, errors: np.ndarray | None
    ) -> Estimate:
        if self.cell is not None:
            points, values, errors, *_ = pre_average(points, values, self.cell, errors)
        return self.method(points, values, nodes, errors)

    def _withhold(
        self, points: np.ndarray, values: np.ndarray, errors: np.ndarray | None, line: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The indices of some withheld points, the turn of each, the size of its miss and its predicted error."""
        random, (misses, predicted) = np.random.default_rng(0), np.zeros((2, len(values)))
        folds = np.where((line > line.min()) & (line < line.max()), line % _FOLDS, -1)
        for fold in np.unique(folds[folds >= 0]):
            keep = folds != fold
            probes = random.permutation(np.flatnonzero(~keep))[:_PROBES]
            guess = self._averaged(
                points[keep], values[keep], points[probes], None if errors is None else errors[keep]
            )
            predicted[probes] = np.hypot(guess.error, 0 if errors is None else errors[probes])
            misses[probes] = abs(guess.value - values[probes])
        (known,) = np.nonzero(np.isfinite(misses) & (predicted > 0))
        return known, folds[known], misses[known], predicted[known]


def _overall_factor(at: np.ndarray, folds: np.ndarray, ratios: np.ndarray) -> float:
    """What the nearby ``ratios`` of the other turns must be multiplied by, for 90% intervals that hold 90%."""
    expected = np.empty(ratios.size)
    for fold in np.unique(folds):
        own = folds == fold
        expected[own] = _mean_nearby(at[~own], ratios[~own], at[own])
    return float(np.quantile(ratios / expected, 0.9)) / Z90


def _mean_nearby(points: np.ndarray, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The mean of the nearest ``values`` at each node, the nearest counting most. It is never quite 0."""
    tree, ranks = KDTree(points), np.arange(1, min(_NEIGHBOURS, len(points)) + 1)
    weights = ranks[::-1] / ranks.sum()
    parts = np.array_split(nodes, len(nodes) // 20_000 + 1)
    means = np.concatenate([values[tree.query(part, ranks)[1]] @ weights for part in parts])
    return means + 0.01 * values.mean() + 1e-12
