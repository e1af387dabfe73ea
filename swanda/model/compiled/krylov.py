"""Linear solves that converge or raise: sweeps first, and Anderson's acceleration of them if they fail."""

import numpy as np

from swanda.errors import RunError
from swanda.model.compiled.solver import Solver
from swanda.model.scheme import Inputs

# Plain sweeps that have not converged after this many are not going to.
_PLAIN_SWEEPS = 40
# The most earlier iterates that are combined, and the most bytes that they may take.
_DEPTH, _MEMORY = 30, 2**30


def solve_linearised(
    solver: Solver,
    inputs: Inputs,
    solution: np.ndarray,
    rhs: np.ndarray,
    fields: np.ndarray,
    transposed: bool,
) -> None:
    """Fill ``fields`` with (∂R/∂E)⁻¹ or its transpose, times each of ``rhs`` ``(side, node, n_dir, n_freq)``."""
    how = {"transposed": transposed, "has_guess": False, "most_sweeps": _PLAIN_SWEEPS}
    for side in np.flatnonzero(
        ~(solver.sweep_linear(inputs, solution, rhs, fields, **how) <= solver.tolerance)
    ):
        if not (np.isfinite(solution).all() and np.isfinite(rhs[side]).all()):
            raise RunError(
                "the waves or their perturbation are not finite, so they have no derivative: look for NaN or "
                "extreme values in the inputs"
            )
        fields[side] = _accelerate(solver, inputs, solution, rhs[side : side + 1], transposed)


def _accelerate(
    solver: Solver, inputs: Inputs, solution: np.ndarray, rhs: np.ndarray, transposed: bool
) -> np.ndarray:
    """For linear equations this is GMRES with a sweep there and back as its preconditioner, so it converges also
    where disturbances grow on their way round a loop of nodes."""
    depth, left = int(np.clip(_MEMORY // (2 * rhs.nbytes), 4, _DEPTH)), np.inf
    iterate, last = np.zeros_like(rhs), None
    images: list[np.ndarray] = []
    changes: list[np.ndarray] = []
    how = {"transposed": transposed, "has_guess": True, "most_sweeps": 2, "reduction": 0.0, "laps": 2}
    for _ in range(4 * solver.scheme.numerics.max_iterations):
        image = iterate.copy()
        left = solver.sweep_linear(inputs, solution, rhs, image, **how)[0]
        if left <= solver.tolerance:
            return image[0]
        if not left < 1e30:
            break
        change = image - iterate
        if last is not None:
            new_change, new_image = change - last[0], image - last[1]
            for other_change, other_image in zip(changes, images, strict=True):
                overlap = np.vdot(other_change, new_change)
                new_change -= overlap * other_change
                new_image -= overlap * other_image
            if (size := np.linalg.norm(new_change)) > 0:
                changes, images = (
                    [*changes[1 - depth :], new_change / size],
                    [*images[1 - depth :], new_image / size],
                )
        iterate, last = image.copy(), (change, image)
        for other_change, other_image in zip(changes, images, strict=True):
            iterate -= np.vdot(other_change, change) * other_image
    raise RunError(
        f"the {'adjoint' if transposed else 'tangent'} of the wave model did not converge: a relative change of "
        f"{left:.1g} is left, and the tolerance is {solver.tolerance:g}. Raise numerics.max_iterations or "
        "numerics.tolerance, or switch off the triads, which can make the waves on a shoal unstable"
    )
