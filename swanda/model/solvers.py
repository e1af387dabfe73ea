"""From a forcing to a solution, by the solver that fits."""

import jax.numpy as jnp
from jax import Array, lax

from swanda.domain.mesh import Side
from swanda.model.balance import Balance, Inputs
from swanda.model.forcing import Forcing
from swanda.model.implicit import implicit_solution
from swanda.model.march import march, turned_back
from swanda.model.medium import medium
from swanda.model.scheme import Scheme
from swanda.model.solution import Nodes, Solution
from swanda.model.sources.breaking import breaking
from swanda.model.sources.friction import friction
from swanda.model.wave_setup import with_setup


def solve(
    scheme: Scheme,
    keep: Nodes | None,
    weights: dict[Side, Array],
    forcing: Forcing,
    efth: Array | None = None,
    time_step: Array | None = None,
) -> Solution:
    """The stationary solution, or one implicit step from the spectra ``efth``."""

    def waves(depth: Array, rest: tuple) -> Solution:
        weights, forcing, previous, time_step = rest
        return _waves(scheme, keep, weights, forcing.replace(depth=depth), previous, time_step)

    rest = weights, forcing, None if efth is None else scheme.frame.pack(efth), time_step
    return (
        with_setup(scheme, waves, forcing.depth, rest) if scheme.physics.setup else waves(forcing.depth, rest)
    )


def _waves(
    scheme: Scheme,
    keep: Nodes | None,
    weights: dict[Side, Array],
    forcing: Forcing,
    previous: Array | None,
    time_step: Array | None,
) -> Solution:
    columns, ends = medium(scheme, weights, forcing)
    if scheme.frame.inward and previous is None and set(scheme.terms) <= {breaking, friction}:
        density, convergence, kept = march(scheme, columns, ends[0], forcing.coefficients, keep)
    else:
        balance, kept = Balance(scheme), None
        inputs = Inputs(columns, ends, forcing.coefficients, previous, time_step)
        density, convergence = implicit_solution(balance.solve, balance.residual, balance.inverses, inputs)
    lost = turned_back(scheme, columns, density) if scheme.frame.inward else jnp.zeros(())
    return Solution(
        density,
        scheme.ceiling(columns.depth, forcing.coefficients),
        scheme.frame,
        converged=convergence.residual <= scheme.tolerance,
        iterations=convergence.iterations,
        residual=convergence.residual,
        turned_back=lax.stop_gradient(lost),
    )._keeping(keep, kept)
