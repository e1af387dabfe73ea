"""Linear solves that converge or raise.

Where the sweeps have settled the waves, they settle a disturbance of the waves too. But the default tolerance may
leave the shortest waves on a shoal out of balance, and a disturbance may then grow on its way round a loop of nodes.
So if the linear sweeps fail, the waves are iterated further, and the equations are linearised about those.
"""

import numpy as np

from swanda.errors import RunError
from swanda.model.compiled.solver import Solver
from swanda.model.scheme import SolverInputs

# The sweeps after which the waves are iterated further, and the factors on their tolerance for that.
_PATIENCE = 24
_REFINEMENTS = 0.05, 0.002


def solve_linearised(
    solver: Solver,
    inputs: SolverInputs,
    solution: np.ndarray,
    rhs: np.ndarray,
    fields: np.ndarray,
    transposed: bool,
) -> None:
    """Fill ``fields`` with (∂R/∂E)⁻¹ or its transpose, times each of ``rhs`` ``(side, node, n_dir, n_freq)``."""
    tolerance = solver.scheme.linear_tolerance(solver.dtype)
    most, refinements = 2 * solver.scheme.numerics.max_iterations, _REFINEMENTS * solver.scheme.interacting
    left = solver.sweep_linear(inputs, solution, rhs, fields, transposed, _PATIENCE if refinements else most)
    failed = np.flatnonzero(~(left <= tolerance))
    if len(failed) and not (np.isfinite(solution).all() and np.isfinite(rhs[failed]).all()):
        raise RunError(
            "the waves or their perturbation are not finite, so they have no derivative: look for NaN or "
            "extreme values in the inputs"
        )
    for factor in refinements:
        if not len(failed):
            return
        guess, solution, found = solution, np.empty_like(solution), np.empty_like(rhs[failed])
        solver.solve(inputs, solution, guess, max(factor * tolerance, 50 * np.finfo(solver.dtype).eps))
        sweeps = most if factor == refinements[-1] else _PATIENCE
        left[failed] = solver.sweep_linear(inputs, solution, rhs[failed], found, transposed, sweeps)
        fields[failed], failed = found, np.flatnonzero(~(left <= tolerance))
    if len(failed):
        raise RunError(
            f"the {'adjoint' if transposed else 'tangent'} of the wave model did not converge: a relative change "
            f"of {left.max():.1g} is left, and the tolerance is {tolerance:g}. Raise numerics.max_iterations "
            "or numerics.tolerance, or switch off the triads, which can make the waves on a shoal unstable"
        )
