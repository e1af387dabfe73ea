"""The uncertainty of an analysis, from the last linearisation."""

import numpy as np

from swanda.assimilation.variational.minimise import Minimum
from swanda.assimilation.variational.solvers import Direct


def perturbations(minimum: Minimum, count: int, seed: int | tuple[int, ...]) -> np.ndarray:
    """Draws ``(count, size)`` of the error in w: ξ − Gᵀ(G Gᵀ + I)⁻¹(G ξ + η), for white ξ and η."""
    random, linear = np.random.default_rng(seed), minimum.solver.linear
    prior = random.standard_normal((count, linear.prior.size))
    return (
        prior
        - minimum.solver.solve(linear.tangent(prior) + random.standard_normal((count, linear.n_obs))).vector
    )


def row_variance(minimum: Minimum, rows: np.ndarray, draws: np.ndarray | None) -> np.ndarray:
    """The variance of the analysis at some ``rows``, as a share of each row's error variance; NaN at others.

    It is exact with direct representers, and otherwise that of the ``draws``.
    """
    variance = np.full(len(rows), np.nan)
    if isinstance(minimum.solver, Direct):
        if (rows & minimum.active).any():
            variance[minimum.active] = minimum.solver.own_variance() / minimum.weights
        if (passive := rows & ~minimum.active).any():
            variance[passive] = minimum.solver.variance(minimum.linear.rows(passive))
    else:
        assert draws is not None
        variance[rows] = (minimum.linear.rows(rows).tangent(draws) ** 2).mean(0)
    return variance
