"""Gauss-Newton outer loops, each relinearised about the nonlinear model, with a line search."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from swanda.assimilation.variational.linear import Linear
from swanda.assimilation.variational.solvers import SOLVERS, Solved, Solver
from swanda.errors import RunError
from swanda.progress import progress_bar

if TYPE_CHECKING:
    from swanda.assimilation.variational.window import Window

# The line search shortens the step for as long as that lowers the cost.
_STEPS = 0.5 ** np.arange(7)


def penalty(residuals: Any, huber: float | None) -> Any:
    """½r², continued linearly beyond ``huber``."""
    if huber is None:
        return 0.5 * residuals**2
    size = abs(residuals)
    inner = size.__array_namespace__().minimum(size, huber)
    return inner * (size - 0.5 * inner)


def huber_weights(residuals: np.ndarray, huber: float | None) -> np.ndarray:
    """The weights that give a sum of squares the gradient of the Huber norm."""
    return np.ones_like(residuals) if huber is None else huber / np.maximum(abs(residuals), huber)


@dataclass(frozen=True, eq=False)
class Minimum:
    """The analysis of a window.

    Attributes:
        noise: the white control vector w.
        equivalents: the model's value for every row of the window's table.
        linear: the last linearisation, for every row.
        solver: that of the ``active`` rows, weighted by ``weights``.
        history: one entry for the background and one for each outer loop.
    """

    noise: np.ndarray
    equivalents: np.ndarray
    active: np.ndarray
    weights: np.ndarray
    linear: Linear
    solver: Solver
    history: list[dict[str, float]]
    converged: bool

    def innovations(self, window: "Window") -> np.ndarray:
        """The right-hand side of the last linear problem, about the analysis."""
        residuals = window.misfit.residuals(self.equivalents)[self.active]
        return _innovations(self.solver, self.weights, residuals, self.noise)


def _innovations(solver: Solver, weights: np.ndarray, residuals: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.sqrt(weights) * residuals + (solver.linear.tangent(noise[None])[0] if noise.any() else 0)


def _inner_loop(
    window: "Window",
    method: str,
    active: np.ndarray,
    weights: np.ndarray,
    noise: np.ndarray,
    equivalents: np.ndarray,
) -> tuple[Linear, Solver, Solved]:
    """Linearise and solve, with more damping for as long as the linear model diverges."""
    residuals = window.misfit.residuals(equivalents)[active]
    while True:
        linear = window.linearise(noise, equivalents, method)
        if linear.model.blocks is None or np.isfinite(linear.model.blocks).all():
            solver = SOLVERS[method](linear.rows(active, np.sqrt(weights)))
            solved = solver.solve(_innovations(solver, weights, residuals, noise)[None])
            if np.isfinite(solved.noise).all() and np.isfinite(solved.residual):
                return linear, solver, solved
        if not window.damp_derivatives():
            raise RunError("the model's derivatives are not finite; `swanda check` tests them")


def minimise(window: "Window", active: np.ndarray) -> Minimum:
    """Minimise ½|w|² + Σ penalty(residual) over the ``active`` rows of the window's table."""
    settings = window.settings
    huber, method = settings.quality.huber, window.method(int(active.sum()))

    def costs(noise: np.ndarray, equivalents: np.ndarray) -> dict[str, float]:
        parts = (
            0.5 * float(noise @ noise),
            float(penalty(window.misfit.residuals(equivalents)[active], huber).sum()),
        )
        return {"cost": sum(parts), "prior_cost": parts[0], "observation_cost": parts[1]}

    noise = np.zeros(window.prior.size)
    offset = window.background_offset
    equivalents = window.background
    history, converged = [costs(noise, equivalents)], False
    if not np.isfinite(history[0]["cost"]):
        raise RunError("the background run gave values that are not finite; `swanda simulate` shows where")
    with progress_bar("Outer loops", settings.outer_loops) as advance:
        for loop in range(settings.outer_loops):
            cost = costs(noise, equivalents)["cost"]
            residuals = window.misfit.residuals(equivalents)[active]
            # Far from the answer a large residual is the background's fault, so the first loop weighs all alike.
            weights = huber_weights(residuals, huber if loop else None)
            linear, solver, solved = _inner_loop(window, method, active, weights, noise, equivalents)

            step, trial, trial_equivalents, lowest = 0.0, noise, equivalents, cost
            for length in _STEPS:
                candidate = noise + length * (solved.noise[0] - noise)
                values = window.equivalents(candidate) + offset
                if (reached := costs(candidate, values)["cost"]) < lowest:
                    step, trial, trial_equivalents, lowest = length, candidate, values, reached
                elif step:
                    break
                # A step that removes most of the cost leaves a shorter one nothing to gain.
                if lowest < 0.5 * cost:
                    break
            previous, offset = offset, window.offset(trial) if step else offset
            noise, equivalents = trial, trial_equivalents - previous + offset
            inner = {"inner_iterations": solved.iterations, "inner_residual": solved.residual}
            history.append(costs(noise, equivalents) | {"step": step} | inner)
            advance(1)
            if converged := cost - lowest <= settings.tolerance * max(cost, active.sum() / 2) and (
                loop > 0 or not active.any()
            ):
                break
    return Minimum(noise, equivalents, active, weights, linear, solver, history, converged)
