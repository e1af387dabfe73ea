"""How a grid is shared among filters. One filter for all of it would cost the cube of its size."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from swanda.gridding import Gaussian
from swanda.gridding.maps import nodes_of
from swanda.seabed.maps import SurveyStack

_CUTOFF = 3.5
# In support spacings or in nodes, along one axis.
_CORE, _WHOLE = 12, 22


class Patch(NamedTuple):
    """A batch of filters.

    Attributes:
        nodes: the nodes (batch, m) that they observe.
        core: which of those (m,) they answer for. The rest are a margin, shared with other patches.
        weights: of the supports at each node, (m, J).
    """

    nodes: np.ndarray
    core: np.ndarray
    weights: np.ndarray


def support_weights(nodes: np.ndarray, supports: np.ndarray, spacing: float) -> np.ndarray:
    """exp(−s²/2μ²) to 3.5 μ along each axis, summing to 1 at each node (Menting 2004, eqs. 4.10 and 4.11)."""
    weights = Gaussian(1, [spacing, spacing])(nodes, supports)
    weights[cdist(nodes, supports, "chebyshev") > _CUTOFF * spacing] = 0
    return weights / weights.sum(1, keepdims=True)


def patches(series: SurveyStack, spacing: float, coupled: bool) -> Iterator[Patch]:
    """Cover the surveyed nodes. With no smoothing they are independent, unless ``coupled`` by a sand wave."""
    surveyed, nodes = np.asarray(series.valid.any(0)), series.nodes
    if not spacing and not coupled:
        yield Patch(np.flatnonzero(surveyed)[:, None], np.ones(1, dtype=bool), np.ones((1, 1)))
        return
    index = np.arange(surveyed.size).reshape(series.shape)
    strips = [list(_strips(axis, spacing)) for axis in (series.y, series.x)]
    for (rows, own_rows, y), (columns, own_columns, x) in product(*strips):
        seen, core = index[np.ix_(rows, columns)].ravel(), np.outer(own_rows, own_columns).ravel()
        seen, core = seen[surveyed[seen]], core[surveyed[seen]]
        if core.any():
            supports = nodes_of(x, y).reshape(-1, 2)
            weights = support_weights(nodes[seen], supports, spacing) if spacing else np.eye(seen.size)
            yield Patch(seen[None], core, weights)


def _strips(axis: np.ndarray, spacing: float) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Along one axis: the nodes that a patch sees, which are its own, and where its supports are."""
    if not spacing:
        for own in np.array_split(np.arange(axis.size), (axis.size - 1) // _CORE + 1):
            yield own, np.ones(own.size, dtype=bool), axis[own]
        return
    count = max(round(np.ptp(axis) / spacing), 1)
    supports = (axis.min() + axis.max()) / 2 + spacing * (np.arange(count) - (count - 1) / 2)
    nearest = np.round((axis - supports[0]) / spacing).clip(0, count - 1)
    for own in np.array_split(np.arange(count), 1 if count <= _WHOLE else (count - 1) // _CORE + 1):
        first, last = max(own[0] - 4, 0), own[-1] + 4
        (seen,) = np.nonzero((nearest >= first) & (nearest <= last))
        yield seen, np.isin(nearest[seen], own), supports[first : last + 1]
