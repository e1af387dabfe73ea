"""G: the derivative of the normalised model equivalents with respect to the control vector."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from dask.system import CPU_COUNT
from scipy import sparse

from swanda.controls.prior import Prior
from swanda.execution.threads import one_thread

# So many rows of the representer matrix stay in the cache while the controls are summed.
_ROWS_AT_ONCE = 96


@dataclass(frozen=True)
class Derivative:
    """Of the channels ``(batch, time, channel)`` with respect to the coefficients ``(batch, time, width)``.

    Attributes:
        blocks: ``(time, channel, width)``, if times are independent and the derivative is held explicitly.
        rows, basis: if they are not and it is, the gradients ``(m, time, width)`` of some channels, and the sparse
            ``(time × channel, m)`` weights that give those of all.
        about: the coefficients at which it was taken, with the channels there for ``blocks``, and the equivalents
            for ``rows``.
    """

    tangent: Callable[[np.ndarray], np.ndarray]
    adjoint: Callable[[np.ndarray], np.ndarray]
    blocks: np.ndarray | None = None
    rows: np.ndarray | None = None
    basis: sparse.csr_array | None = None
    about: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def from_rows(cls, rows: np.ndarray, basis: sparse.csr_array) -> Self:
        flat, times = np.asarray(rows, float).reshape(len(rows), -1), rows.shape[1]
        return cls(
            lambda change: (change.reshape(len(change), -1) @ flat.T @ basis.T).reshape(
                len(change), times, -1
            ),
            lambda weight: (weight.reshape(len(weight), -1) @ basis @ flat).reshape(len(weight), times, -1),
            rows=flat.reshape(rows.shape),
            basis=basis,
        )

    @classmethod
    def from_blocks(cls, blocks: np.ndarray, about: tuple[np.ndarray, np.ndarray] | None = None) -> Self:
        blocks = np.asarray(blocks, float)
        return cls(
            lambda change: (change.swapaxes(0, 1) @ blocks.swapaxes(1, 2)).swapaxes(0, 1),
            lambda weight: (weight.swapaxes(0, 1) @ blocks).swapaxes(0, 1),
            blocks,
            about=about,
        )


@dataclass(frozen=True)
class Linear:
    """G = S M L: the prior's root L, the model's derivative M, and the ``selection`` S of channels."""

    prior: Prior
    model: Derivative
    selection: sparse.csr_array

    @property
    def n_obs(self) -> int:
        return self.selection.shape[0]

    def rows(self, which: np.ndarray, scale: np.ndarray | None = None) -> "Linear":
        chosen = self.selection[np.flatnonzero(which)]
        return replace(
            self, selection=chosen if scale is None else (sparse.diags_array(scale) @ chosen).tocsr()
        )

    def tangent(self, vector: np.ndarray) -> np.ndarray:
        """G w, for a batch ``(batch, size)``."""
        return self.model.tangent(self.prior.sqrt(vector)).reshape(len(vector), -1) @ self.selection.T

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """Gᵀ r, for a batch ``(batch, n_obs)``."""
        channels = (weights @ self.selection).reshape(len(weights), len(self.prior.hours), -1)
        return self.prior.sqrt_transpose(self.model.adjoint(channels))

    def entries(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The channels in use: the selection from them, their times, and their rows of the explicit blocks."""
        assert self.model.blocks is not None
        used = np.unique(self.selection.indices)
        times, channels = np.divmod(used, self.model.blocks.shape[1])
        return self.selection[:, used], times, self.prior.mixed(self.model.blocks[times, channels])

    def representer_matrix(self, other: "Linear | None" = None) -> np.ndarray:
        """G Gᵀ, or G times the transpose of ``other`` rows of the same derivative."""
        if self.model.rows is not None:
            own, gram = self._through_rows()
            return own @ ((own if other is None else other.selection @ self.model.basis) @ gram).T
        if self.model.blocks is None:
            rows = self._dense()
            return rows @ (rows if other is None else other._dense()).T
        left, times, rows = self._folded()
        right, other_times, other_rows = (left, times, rows) if other is None else other._folded()
        groups = [
            (correlation[:, other_times], rows[:, columns], other_rows[:, columns])
            for correlation, columns in self.prior.groups
        ]
        matrix = np.empty((len(times), len(other_times)))

        def fill(start: int) -> None:
            chunk = slice(start, start + _ROWS_AT_ONCE)
            # A symmetric matrix is computed as far as its diagonal, and mirrored.
            reach = slice(chunk.stop if other is None else None)
            total = np.zeros_like(matrix[chunk, reach])
            part = np.empty_like(total)
            for correlation, own, others in groups:
                np.dot(own[chunk], others[reach].T, out=part)
                part *= correlation[times[chunk], reach]
                total += part
            matrix[chunk, reach] = total
            if other is None:
                matrix[:start, chunk] = total[:, :start].T

        with one_thread(), ThreadPoolExecutor(min(CPU_COUNT, 8)) as pool:
            list(pool.map(fill, range(0, len(times), _ROWS_AT_ONCE)))
        matrix = matrix if left is None else left @ matrix
        return matrix if right is None else (right @ matrix.T).T

    def _folded(self) -> tuple[sparse.csr_array | None, np.ndarray, np.ndarray]:
        """``entries``, with the selection taken into the rows if each value draws on one channel."""
        selection, times, rows = self.entries()
        if (np.diff(selection.indptr) != 1).any():
            return selection, times, rows
        return None, times[selection.indices], selection @ rows

    def prior_variance(self) -> np.ndarray:
        """The diagonal of G Gᵀ."""
        if self.model.rows is not None:
            own, gram = self._through_rows()
            return np.ravel(own.multiply(own @ gram).sum(1))
        if self.model.blocks is None:
            return (self._dense() ** 2).sum(1)
        flat = self.prior.mixed(self.model.blocks.reshape(-1, self.prior.width))
        first, last = self.selection.indptr[:-1], self.selection.indptr[1:] - 1
        variance = np.zeros(self.n_obs)
        # A row draws on one channel, or on two at neighbouring times.
        for a, b, count in ((first, first, 1), (last, last, last > first), (first, last, 2 * (last > first))):
            slot_a, slot_b = self.selection.indices[a], self.selection.indices[b]
            product = flat[slot_a] * flat[slot_b]
            times = slot_a // self.model.blocks.shape[1], slot_b // self.model.blocks.shape[1]
            shared = sum(
                block.correlation[times] * product[:, block.columns].sum(1) for block in self.prior.blocks
            )
            variance += count * self.selection.data[a] * self.selection.data[b] * shared
        return variance

    def _through_rows(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Each value's weights on the derivative's ``rows``, and the covariance of those."""
        assert self.model.rows is not None
        roots = self.prior.sqrt_transpose(self.model.rows)
        return (self.selection @ self.model.basis).tocsr(), roots @ roots.T

    def _dense(self) -> np.ndarray:
        return self.adjoint(np.eye(self.n_obs))
