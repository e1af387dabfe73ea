"""Three routes to the minimum of ½|w|² + ½|d − G w|², for a batch of right-hand sides ``d``."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg

from swanda.assimilation.variational.linear import Linear

TOLERANCE = 2e-4
MAX_ITERATIONS = 400


class Solved(NamedTuple):
    """``vector`` is ``(batch, size)``. ``residual`` is the worst share of the first gradient that is left."""

    vector: np.ndarray
    iterations: int = 0
    residual: float = 0.0


class InnerSolver(Protocol):
    linear: Linear

    def solve(self, innovations: np.ndarray) -> Solved: ...


class Direct:
    """Representers: (G Gᵀ + I) β = d by Cholesky factorisation, and w = Gᵀ β."""

    def __init__(self, linear: Linear) -> None:
        self.linear = linear

    @cached_property
    def _factor(self) -> np.ndarray:
        matrix = self.linear.representer_matrix()
        matrix[np.diag_indices_from(matrix)] += 1
        return linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)

    def solve(self, innovations: np.ndarray) -> Solved:
        weights = linalg.cho_solve((self._factor, True), innovations.T, check_finite=False)
        return Solved(self.linear.adjoint(weights.T))

    def own_variance(self) -> np.ndarray:
        """The posterior variance of the assimilated rows: the diagonal of I − (G Gᵀ + I)⁻¹."""
        inverse = linalg.lapack.dtrtri(self._factor, lower=1)[0]
        return 1 - np.einsum("ij,ij->j", inverse, inverse)

    def variance(self, other: Linear) -> np.ndarray:
        """The posterior variance of ``other`` rows."""
        cross = self.linear.representer_matrix(other)
        explained = linalg.solve_triangular(
            self._factor, cross, lower=True, overwrite_b=True, check_finite=False
        )
        return (other.prior_variance() - np.einsum("ij,ij->j", explained, explained)).clip(min=0)


class _Iterative:
    def __init__(
        self, linear: Linear, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS
    ) -> None:
        self.linear, self.limits = linear, (tolerance, max_iterations)


class Rpcg(_Iterative):
    """Conjugate gradients among the observations, in the inner product of G Gᵀ (Gratton and Tshimanga's RPCG).

    Its iterates are those of ``Primal``, but it keeps only vectors of the length of the observations.
    """

    def solve(self, innovations: np.ndarray) -> Solved:
        linear = self.linear
        weights, *status = _conjugate_gradients(
            lambda search, measured: search + measured,
            lambda residual: linear.tangent(linear.adjoint(residual)),
            innovations,
            *self.limits,
        )
        return Solved(linear.adjoint(weights), *status)  # type: ignore[arg-type]


class Primal(_Iterative):
    """Conjugate gradients on (I + GᵀG) w = Gᵀ d."""

    def solve(self, innovations: np.ndarray) -> Solved:
        linear = self.linear
        return Solved(
            *_conjugate_gradients(
                lambda search, _: search + linear.adjoint(linear.tangent(search)),
                lambda residual: residual,
                linear.adjoint(innovations),
                *self.limits,
            )
        )


SOLVERS: dict[str, Callable[[Linear], InnerSolver]] = {"direct": Direct, "rpcg": Rpcg, "primal": Primal}

# Past residuals are kept, up to this many bytes, to hold new ones orthogonal to them in spite of rounding.
_HISTORY_BYTES = 400e6


def _conjugate_gradients(
    apply: Callable[[np.ndarray, np.ndarray], np.ndarray],
    metric: Callable[[np.ndarray], np.ndarray],
    right: np.ndarray,
    tolerance: float,
    max_iterations: int,
) -> tuple[np.ndarray, int, float]:
    """Solve A x = right, for an A that is symmetric in the product ⟨a, metric(b)⟩. ``apply`` gets p and metric(p)."""

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("bi,bi->b", a, b)[:, None]

    def ratio(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.divide(a, b, out=np.zeros_like(a), where=b > 0)

    solution, residual = np.zeros_like(right), right.copy()
    measured = metric(residual)
    search, measured_search = residual, measured
    first = norm = dot(residual, measured)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    iterations = 0
    while iterations < max_iterations and (open_ := norm > tolerance**2 * first).any():
        iterations += 1
        if 2 * (len(history) + 1) * right.nbytes < _HISTORY_BYTES:
            history.append((residual, measured * ratio(np.ones_like(norm), norm)))
        image = apply(search, measured_search)
        step = ratio(norm, dot(image, measured_search)) * open_
        solution += step * search
        residual = residual - step * image
        for earlier, dual in history:
            residual -= open_ * dot(residual, dual) * earlier
        measured = metric(residual)
        previous, norm = norm, dot(residual, measured)
        turn = ratio(norm, previous) * open_
        search, measured_search = residual + turn * search, measured + turn * measured_search
    return solution, iterations, float(np.sqrt(ratio(norm, first).clip(min=0).max()))
