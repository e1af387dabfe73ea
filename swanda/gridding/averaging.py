"""Pre-averaging: dense soundings replaced by their means in small cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from swanda.gridding.interface import positive_scales, valid_rows


class Averages(NamedTuple):
    """One row for each occupied cell.

    Attributes:
        points: the centroid, which unlike the cell's centre keeps a slope unbiased.
        errors: the error of the mean, ε/√n for equal errors ε; None if none were given.
        variance: the mean squared deviation within the cell.
    """

    points: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None
    counts: np.ndarray
    variance: np.ndarray


def pre_average(
    points: ArrayLike, values: ArrayLike, cell: ArrayLike, errors: ArrayLike | None = None
) -> Averages:
    """Average in cells of size ``cell`` (d,). A quarter of the smoothing scale loses next to nothing.

    >>> cells = pre_average([0, 1, 10, 11], [2, 4, 6, 6], cell=5)
    >>> cells.points.ravel(), cells.values
    (array([ 0.5, 10.5]), array([3., 6.]))
    """
    points, values, errors = valid_rows(points, values, errors)
    label = np.zeros(len(values), dtype=np.int64)
    for column in np.floor((points - points.min(0)) / positive_scales(cell, "cell sizes")).T:
        # Ranking axis by axis keeps the labels small, however fine the cells.
        _, rank = np.unique(column, return_inverse=True)
        _, label = np.unique(label * (rank.max() + 1) + rank, return_inverse=True)
    counts = np.bincount(label)

    def mean(quantity: np.ndarray) -> np.ndarray:
        return np.bincount(label, quantity) / counts

    means = mean(values)
    return Averages(
        np.stack([mean(column) for column in points.T], axis=1),
        means,
        None if errors is None else np.sqrt(mean(errors**2) / counts),
        counts,
        mean((values - means[label]) ** 2),
    )
