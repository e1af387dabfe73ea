"""The Jacobian of the normalised equivalents against the coefficients, held explicitly.

It has two factors. The gradients of a few *functionals* of the waves are dear, and the sparse ``selection`` that
gives each observed value from those is cheap.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsyrk

from swanda.controls.prior import Block
from swanda.model.threads import in_parallel

# A square of a covariance with so many rows stays in the cache while the controls are summed.
_TILE = 128


class Gradients(Protocol):
    """Of ``count`` functionals, against coefficients ``(time, width)``."""

    @property
    def count(self) -> int: ...

    @property
    def nbytes(self) -> int: ...

    def tangent(self, change: np.ndarray) -> np.ndarray:
        """From changes ``(batch, time, width)`` to those of the functionals, ``(batch, count)``."""

    def adjoint(self, weights: np.ndarray, times: int) -> np.ndarray:
        """Its transpose, for so many times."""

    def covariance(self, blocks: Sequence[Block], which: np.ndarray) -> np.ndarray:
        """The covariance that some blocks of a prior give the functionals ``which``."""


@dataclass(frozen=True, eq=False)
class AtOneTime:
    """Gradients ``(count, width)``, each of which belongs to one of the ``times``. Those are in order."""

    rows: np.ndarray
    times: np.ndarray

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes

    def _by_time(self) -> list[tuple[int, slice]]:
        times, starts = np.unique(self.times, return_index=True)
        return list(zip(times, map(slice, starts, [*starts[1:], None]), strict=False))

    def tangent(self, change: np.ndarray) -> np.ndarray:
        result = np.empty((len(change), self.count))
        for time, own in self._by_time():
            result[:, own] = change[:, time] @ self.rows[own].T
        return result

    def adjoint(self, weights: np.ndarray, times: int) -> np.ndarray:
        result = np.zeros((len(weights), times, self.rows.shape[1]))
        for time, own in self._by_time():
            result[:, time] = weights[:, own] @ self.rows[own]
        return result

    def covariance(self, blocks: Sequence[Block], which: np.ndarray) -> np.ndarray:
        times, matrix = self.times[which], np.empty((len(which),) * 2)
        rows = self.rows if len(which) == self.count else self.rows[which]
        parts = [(block.correlation, np.ascontiguousarray(rows[:, block.columns])) for block in blocks]

        def fill(start: int) -> None:
            """The matrix is computed as far as its diagonal, and mirrored."""
            across = slice(start, start + _TILE)
            in_time = [correlation.take(times[across], 1) for correlation, _ in parts]
            for first in range(0, start + 1, _TILE):
                down = slice(first, first + _TILE)
                total = np.zeros_like(matrix[down, across])
                for correlation, (_, own) in zip(in_time, parts, strict=True):
                    part = np.dot(own[down], own[across].T)
                    part *= correlation[times[down]]
                    total += part
                matrix[down, across], matrix[across, down] = total, total.T

        in_parallel(fill, range(0, len(times), _TILE))
        return matrix


@dataclass(frozen=True, eq=False)
class ThroughTime:
    """Gradients ``(count, time, width)`` against the coefficients of some ``times``, as in time stepping."""

    rows: np.ndarray
    times: np.ndarray

    @property
    def count(self) -> int:
        return len(self.rows)

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes

    def tangent(self, change: np.ndarray) -> np.ndarray:
        result = np.zeros((len(change), self.count))
        for index, time in enumerate(self.times):
            result += change[:, time] @ self.rows[:, index].T.astype(float)
        return result

    def adjoint(self, weights: np.ndarray, times: int) -> np.ndarray:
        result = np.zeros((len(weights), times, self.rows.shape[2]))
        for index, time in enumerate(self.times):
            result[:, time] = weights @ self.rows[:, index].astype(float)
        return result

    def covariance(self, blocks: Sequence[Block], which: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(which),) * 2, order="F")
        for block in blocks if len(which) else ():
            root = np.linalg.qr(block.root[self.times].T, mode="r")
            whitened = (root @ self.rows[which, :, block.columns]).reshape(len(which), -1)
            matrix = dsyrk(1.0, whitened.T, 1.0, matrix, trans=1, overwrite_c=1)
        return matrix + np.triu(matrix, 1).T


@dataclass(frozen=True, eq=False)
class Jacobian:
    """The slopes of every row of a window's table, in its errors.

    Attributes:
        selection: ``(row, functional)``.
        point, departures: the coefficients at which it was taken, and the departures of the rows there.
        hard: the times at which it could not be found in the usual way.
        whole: false if the rows of the forecast have no slopes.
    """

    gradients: Gradients
    selection: sparse.csr_array
    point: np.ndarray
    departures: np.ndarray
    hard: tuple[int, ...] = ()
    whole: bool = True
    _kept: dict[Sequence[Block], np.ndarray] = field(default_factory=dict)

    def tangent(self, change: np.ndarray) -> np.ndarray:
        """From changes ``(batch, time, width)`` to those of the rows."""
        return self.gradients.tangent(change) @ self.selection.T

    def covariance(self, blocks: Sequence[Block]) -> np.ndarray:
        """The covariance of all the functionals. The latest is kept, since steps and folds ask for the same one."""
        if (matrix := self._kept.get(key := tuple(blocks))) is None:
            self._kept.clear()
            matrix = self._kept[key] = self.gradients.covariance(blocks, np.arange(self.gradients.count))
        return matrix

    def release(self) -> None:
        self._kept.clear()
