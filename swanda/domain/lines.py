"""Which links between a mesh's nodes a line crosses."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from swanda.domain.mesh import Mesh

# As a share of the lengths of a link and of a piece of the line.
_SLACK = 1e-6


def crossed(mesh: Mesh, line: ArrayLike, nodes: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether a line ``(corner, 2)`` cuts the link from each of ``nodes`` to its place in ``others``.

    As in SWAN, it cuts a link that it only touches, but none that it runs along.
    """
    x, y = (values.ravel() for values in mesh.nodes())
    start, end, corners = (x + 1j * y)[nodes], (x + 1j * y)[others], np.array(line)
    moved = mesh.metric.near(corners[:, 0], np.nanmean(x)) + 1j * corners[:, 1]
    cut = np.zeros(len(nodes), bool)
    for first, second in pairwise(moved):
        if first == second:
            continue
        # The line's piece runs from 0 to 1 along the real axis.
        begins, step = (start - first) / (second - first), (end - start) / (second - first)
        with np.errstate(divide="ignore", invalid="ignore"):
            on_link = -begins.imag / step.imag
            shares = np.stack([on_link, begins.real + on_link * step.real])
        cut |= (abs(shares - 0.5) <= 0.5 + _SLACK).all(0) & (abs(step.imag) > _SLACK * abs(step))
    return cut
