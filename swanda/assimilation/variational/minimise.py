"""Gauss-Newton outer loops, each relinearised about the nonlinear model, with a line search."""

from dataclasses import dataclass, replace

import numpy as np

from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.solvers import SOLVERS, InnerSolver
from swanda.assimilation.variational.window import VariationalWindow
from swanda.errors import RunError
from swanda.observations.misfit import huber_weights, penalty
from swanda.progress import progress_bar

_MOST_TRIALS = 6
# A step is taken as it is if it gains this share of what its slope promises. Half is all that a parabola gives.
_ENOUGH = 0.3
_ROUGH_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Minimum:
    """The analysis of a window.

    Attributes:
        vector: the white control vector w.
        equivalents: the model's value for every row of the window's table.
        linear: the last linearisation, for every row.
        solver: that of the ``active`` rows, weighted by ``weights``.
        history: one entry for the background and one for each outer loop.
    """

    vector: np.ndarray
    equivalents: np.ndarray
    active: np.ndarray
    weights: np.ndarray
    linear: Linear
    solver: InnerSolver
    history: list[dict[str, float]]
    converged: bool

    def innovations(self, window: VariationalWindow) -> np.ndarray:
        """The right-hand side of the last linear problem, about the analysis."""
        residuals = window.misfit.residuals(self.equivalents)[self.active]
        return _innovations(self.solver, self.weights, residuals, self.vector)


def _innovations(
    solver: InnerSolver, weights: np.ndarray, residuals: np.ndarray, vector: np.ndarray
) -> np.ndarray:
    return np.sqrt(weights) * residuals + (solver.linear.tangent(vector[None])[0] if vector.any() else 0)


def minimise(
    window: VariationalWindow,
    active: np.ndarray,
    start: np.ndarray | None = None,
    roughly: bool = False,
    earlier: Derivative | None = None,
) -> Minimum:
    """Minimise ½|w|² + Σ penalty(residual) over the ``active`` rows of the window's table.

    Args:
        start: a control vector that earlier loops reached, to go on from.
        roughly: stop early, where the problem has become nearly linear.
        earlier: the derivative that those loops ended with.
    """
    settings = window.settings
    huber, kind = settings.quality.huber, window.solver(int(active.sum()))

    def costs(vector: np.ndarray, equivalents: np.ndarray) -> dict[str, float]:
        parts = (
            0.5 * float(vector @ vector),
            float(penalty(window.misfit.residuals(equivalents)[active], huber).sum()),
        )
        return {"cost": sum(parts), "prior_cost": parts[0], "observation_cost": parts[1]}

    vector = np.zeros(window.prior.size)
    offset = window.first_offset
    equivalents = window.first_guess
    history, converged = [costs(vector, equivalents)], False
    if not np.isfinite(history[0]["cost"]):
        raise RunError("the background run gave values that are not finite; `swanda simulate` shows where")
    if start is not None and start.any():
        coefficients = window.prior.coefficients(start)
        start_offset = window.offset(coefficients)
        values = window.equivalents(coefficients) + start_offset
        if (resumed := costs(start, values))["cost"] < history[0]["cost"]:
            vector, offset, equivalents = start, start_offset, values
            history.append(resumed)
    first, loops = len(history) - 1, settings.outer_loops
    tolerance = max(settings.tolerance, _ROUGH_TOLERANCE) if roughly else settings.tolerance
    with progress_bar("Outer loops", loops) as advance:
        for loop in range(first, first + loops):
            cost = costs(vector, equivalents)["cost"]
            residuals = window.misfit.residuals(equivalents)[active]
            # Far from the answer a large residual is the background's fault, so the first loop weighs all alike.
            weights = huber_weights(residuals, huber if loop else None)
            linear = window.linearise(vector, equivalents, kind, earlier)
            earlier = linear.model
            solver = SOLVERS[kind](linear.rows(active, np.sqrt(weights)))
            solved = solver.solve(_innovations(solver, weights, residuals, vector)[None])
            if not (np.isfinite(solved.vector).all() and np.isfinite(solved.residual)):
                raise RunError("the model's derivatives are not finite; `swanda check` tests them")

            direction = solved.vector[0] - vector
            seen = solver.linear.tangent(direction[None])[0] / np.sqrt(weights)
            slope = (huber_weights(residuals, huber) * residuals) @ seen - vector @ direction
            step, trial, trial_equivalents, lowest, length = 0.0, vector, equivalents, cost, 1.0
            for _ in range(_MOST_TRIALS):
                candidate = vector + length * direction
                values = window.equivalents(window.prior.coefficients(candidate)) + offset
                reached, promised = costs(candidate, values)["cost"], length * slope
                if reached < lowest:
                    step, trial, trial_equivalents, lowest = length, candidate, values, reached
                if step and (step > length or cost - lowest >= _ENOUGH * promised or lowest < 0.5 * cost):
                    break
                # The lowest point of the parabola with this slope and this end.
                shortfall = promised - (cost - reached)
                length *= float(np.clip(promised / (2 * shortfall), 0.25, 0.7)) if shortfall > 0 else 0.25
                if length * slope < 0.5 * tolerance * cost and loop:
                    break
            previous, offset = offset, window.offset(window.prior.coefficients(trial)) if step else offset
            vector, equivalents = trial, trial_equivalents - previous + offset
            inner = {"inner_iterations": solved.iterations, "inner_residual": solved.residual}
            history.append(costs(vector, equivalents) | {"step": step} | inner)
            advance(1)
            worthwhile = tolerance * max(cost, active.sum() / 2)
            little = cost - lowest <= worthwhile
            # A derivative that was kept may promise a gain that it cannot deliver.
            if little and slope / 2 > worthwhile and (new := window.renewed(earlier, vector, equivalents)):
                earlier = new
            elif converged := bool(little and (loop > 0 or not active.any())):
                break
    return Minimum(vector, equivalents, active, weights, linear, solver, history, converged)


def relinearised(window: VariationalWindow, minimum: Minimum) -> Minimum:
    """The minimum with the derivatives taken at it. Maps of error need the same as those that carry their draws.

    A dear derivative of time stepping is kept if it still holds.
    """
    kind, last = window.solver(int(minimum.active.sum())), minimum.linear.model
    linear = window.linearise(minimum.vector, minimum.equivalents, kind, None if last.rows is None else last)
    return replace(
        minimum, linear=linear, solver=SOLVERS[kind](linear.rows(minimum.active, np.sqrt(minimum.weights)))
    )
