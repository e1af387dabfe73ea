"""The Gaussian update: the minimum of ½|w|² + ½|d − G w|² by representers, and what it leaves uncertain."""

from itertools import pairwise

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from swanda.assimilation.inverse.linear import Jacobian
from swanda.controls.prior import Prior

# With more functionals than this, conjugate gradients cost less than the representer matrix.
MOST_DIRECT = 8000
_TOLERANCE = 1e-5
_MOST_ITERATIONS = 600
# Past residuals are kept, up to this many bytes, to hold new ones orthogonal to them in spite of rounding.
_HISTORY_BYTES = 400e6
_TILE, _ROWS_AT_ONCE = 48, 500
_DRAWS_FOR_VARIANCE = 48


class Update:
    """G is the ``active`` rows of a Jacobian, each times its ``scale``, times the root of a prior.

    Attributes:
        share: that of the correction which is kept. The errors are those of an analysis that is shrunk so.
    """

    def __init__(self, jacobian: Jacobian, prior: Prior, active: np.ndarray, scale: np.ndarray) -> None:
        self.jacobian, self.prior, self.share = jacobian, prior, 1.0
        self.selection = (sparse.diags_array(scale) @ jacobian.selection[np.flatnonzero(active)]).tocsr()
        self.direct = jacobian.gradients.count <= MOST_DIRECT
        if self.direct:
            self._covariance, self._root = jacobian.covariance(prior.blocks), _condensed(self.selection)
            matrix = np.zeros((self._root.shape[0],) * 2)
            # The factorisation reads one triangle, and a few rows at a time are transposed within the cache.
            for start in range(0, len(matrix), _TILE):
                own = self._root[start : start + _TILE] @ self._covariance
                matrix[start : start + _TILE, start:] = (self._root[start:] @ own.T).T
            matrix[np.diag_indices_from(matrix)] += 1 + 1e-15 * matrix.trace()
            self._factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def tangent(self, vectors: np.ndarray) -> np.ndarray:
        """G w, for a batch ``(batch, size)``."""
        return self.jacobian.gradients.tangent(self.prior.sqrt(vectors)) @ self.selection.T

    def _represented(self, weights: np.ndarray) -> np.ndarray:
        """The control vectors that weights on the functionals make."""
        return self.prior.sqrt_transpose(self.jacobian.gradients.adjoint(weights, len(self.prior.mean)))

    def solve(self, innovations: np.ndarray) -> np.ndarray:
        """The control vectors ``(batch, size)`` for innovations d ``(batch, value)``."""
        if not self.direct:
            return self._represented(self._iterate(innovations) @ self.selection)
        root, factor = self._root, (self._factor, True)
        if root is self.selection:
            return self._represented(linalg.cho_solve(factor, innovations.T, check_finite=False).T @ root)
        pull = innovations @ self.selection
        seen = root @ (self._covariance @ pull.T)
        return self._represented(pull - linalg.cho_solve(factor, seen, check_finite=False).T @ root)

    def draws(self, count: int, seed: int | tuple[int, ...]) -> np.ndarray:
        """Draws ``(count, size)`` of the error in w: ξ − Gᵀ(G Gᵀ + I)⁻¹(G ξ + η), for white ξ and η."""
        random = np.random.default_rng(seed)
        prior = random.standard_normal((count, self.prior.size))
        return prior - self.share * self.solve(
            self.tangent(prior) + random.standard_normal((count, self.selection.shape[0]))
        )

    def variances(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The variances of some ``rows`` of the Jacobian, before the update and after it."""
        selection = self.jacobian.selection[np.flatnonzero(rows)]
        if not self.direct:
            prior = np.random.default_rng(0).standard_normal((_DRAWS_FOR_VARIANCE, self.prior.size))
            seen = (
                self.jacobian.tangent(self.prior.sqrt(each)) for each in (prior, self.draws(len(prior), 0))
            )
            before, after = ((each[:, rows] ** 2).mean(0) for each in seen)
            return before, after
        used = np.unique(selection.indices)
        selection, covariance = selection[:, used], self._covariance[used]
        cross = self._root @ covariance.T
        explained = linalg.solve_triangular(
            self._factor, cross, lower=True, overwrite_b=True, check_finite=False
        )
        covariance, explained = covariance[:, used], np.ascontiguousarray(explained.T)
        before, gain = np.zeros((2, selection.shape[0]))
        for start in range(0, len(before), _ROWS_AT_ONCE):
            own, part = selection[start : start + _ROWS_AT_ONCE], slice(start, start + _ROWS_AT_ONCE)
            before[part] = own.multiply(own @ covariance).sum(1)
            gain[part] = np.einsum("ij,ij->i", *[own @ explained] * 2)
        return before, (before - self.share * (2 - self.share) * gain).clip(min=0)

    def without_each(
        self, innovations: np.ndarray, groups: np.ndarray, asked: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the other groups make of each group's rows. No functional may belong to two groups.

        Args:
            groups: a number for every row of the Jacobian.
            asked: the rows whose variances are wanted.

        Returns:
            The change in every row; and the variance of those asked for, before the update and after it.
        """
        selection, covariance, root, factor = (
            self.jacobian.selection,
            self._covariance,
            self._root,
            (self._factor, True),
        )
        of_functional = np.zeros(selection.shape[1], int)
        of_functional[selection.indices] = groups.repeat(np.diff(selection.indptr))
        of_root = np.append(of_functional[root.indices], 0)[root.indptr[:-1]]
        of_root[np.diff(root.indptr) == 0] = -1
        inverse_root, pull = linalg.lapack.dtrtri(self._factor, lower=1)[0], innovations @ self.selection
        change, before, after = np.zeros((3, len(groups)))
        for group in np.unique(groups):
            rows, own = np.flatnonzero(asked & (groups == group)), np.flatnonzero(of_root == group)
            others, with_rows = pull * (of_functional != group), selection[rows] @ covariance
            seen = root @ np.column_stack([covariance @ others, with_rows.T])
            weights = linalg.cho_solve(factor, seen, check_finite=False)
            if len(own):
                # The inverse of a matrix without some rows and columns follows from that of the whole.
                columns = inverse_root[own[0] :, own]
                removed = np.zeros_like(seen)
                removed[own] = linalg.solve(
                    columns.T @ columns, weights[own], assume_a="gen", check_finite=False
                )
                weights -= linalg.cho_solve(factor, removed, check_finite=False)
            every = np.flatnonzero(groups == group)
            change[every] = selection[every] @ (covariance @ (others - weights[:, 0] @ root))
            before[rows] = selection[rows].multiply(with_rows).sum(1)
            after[rows] = (before[rows] - (seen * weights).sum(0)[1:]).clip(min=0)
        return change, before[asked], after[asked]

    def _iterate(self, right: np.ndarray) -> np.ndarray:
        """(G Gᵀ + I)⁻¹ d by conjugate gradients in the inner product of G Gᵀ: Gratton and Tshimanga's RPCG."""

        def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.einsum("bi,bi->b", a, b)[:, None]

        def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.divide(a, b, out=np.zeros_like(a), where=b > 0)

        def metric(weights: np.ndarray) -> np.ndarray:
            return self.tangent(self._represented(weights @ self.selection))

        solution, residual = np.zeros_like(right), right.copy()
        measured = metric(residual)
        search, measured_search = residual, measured
        first = norm = dot(residual, measured)
        history: list[tuple[np.ndarray, np.ndarray]] = []
        for _ in range(_MOST_ITERATIONS):
            if not (open_ := norm > _TOLERANCE**2 * first).any():
                break
            if 2 * (len(history) + 1) * right.nbytes < _HISTORY_BYTES:
                history.append((residual, measured * ratio(np.ones_like(norm), norm)))
            image = search + measured_search
            step = ratio(norm, dot(image, measured_search)) * open_
            solution += step * search
            residual = residual - step * image
            for earlier, dual in history:
                residual -= open_ * dot(residual, dual) * earlier
            measured = metric(residual)
            previous, norm = norm, dot(residual, measured)
            turn = ratio(norm, previous) * open_
            search, measured_search = residual + turn * search, measured + turn * measured_search
        return solution


def _condensed(selection: sparse.csr_array) -> sparse.csr_array:
    """R, such that RᵀR = SᵀS. More values than functionals tell no more than as many sums of them do."""
    if selection.shape[0] <= 1.2 * len(np.unique(selection.indices)):
        return selection
    normal = (selection.T @ selection).tocsr()
    used = np.flatnonzero(normal.diagonal() > 0)
    groups = connected_components(normal[used][:, used], directed=False)[1]
    order = used[np.argsort(groups, kind="stable")]
    normal, parts = normal[order][:, order].tocoo(), [(np.zeros(0), order[:0], order[:0])]
    for start, end in pairwise([0, *np.cumsum(np.bincount(groups))]):
        own, held = np.zeros((end - start,) * 2), slice(*np.searchsorted(normal.row, [start, end]))
        own[normal.row[held] - start, normal.col[held] - start] = normal.data[held]
        root = linalg.cholesky(own + np.diag(1e-10 * np.diag(own)), check_finite=False)
        rows, columns = np.nonzero(abs(root) > 1e-30)
        parts.append((root[rows, columns], start + rows, order[start + columns]))
    values, *places = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, places), (len(order), selection.shape[1]))
