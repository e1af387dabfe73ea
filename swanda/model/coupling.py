"""An outer iteration round the compiled solver, for what JAX works out from the waves and hands back to it:
the wave set-up, the transmission of dams, and the source terms that are not compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from swanda.model.balance import Medium, sea_at
from swanda.model.implicit import PyTree, differentiable, partial_tangent, with_tangent
from swanda.model.obstacles import dam_transmission
from swanda.model.primitives import Convergence, compiled_solve, require_converged
from swanda.model.scheme import Scheme, SolverInputs
from swanda.model.sea import total_source
from swanda.model.solution import repaired
from swanda.model.wave_setup import wave_setup
from swanda.spectra import bulk


class Waves(NamedTuple):
    """A field, and the set-up ``(node,)`` in m if there is one."""

    field: Array
    setup: Array | None


class Given(NamedTuple):
    """The inputs, and the water level ``(node,)`` if there are dams."""

    inputs: SolverInputs
    level: Any


def _inputs(scheme: Scheme, waves: Waves, given: Given) -> SolverInputs:
    """What the compiled solver takes, with these waves held."""
    inputs = (
        given.inputs if waves.setup is None else given.inputs._replace(depth=given.inputs.depth + waves.setup)
    )
    if scheme.crossings.dams:
        assert given.level is not None
        transmitted, ceiling = jnp.ones(scheme.carried.shape), scheme.ceiling(inputs)
        for dam, nodes, slots in scheme.crossings.dams:
            front = scheme.links.neighbour[nodes, slots]
            efth = repaired(scheme.spectral, waves.field[front], ceiling[front])
            hs, tp = bulk.significant_height(efth, scheme.spectral), bulk.peak_period(efth, scheme.spectral)
            ratio = dam_transmission(dam, given.level[front], hs, tp, scheme.physics.gravity)
            transmitted = transmitted.at[nodes, slots].multiply(ratio**2, unique_indices=True)
        inputs = inputs._replace(transmitted=transmitted)
    if scheme.outer_terms:
        medium, energy = Medium.of(scheme, inputs), jnp.moveaxis(waves.field, 0, -1)
        wind = None if medium.wind is None else medium.wind.T
        sea = sea_at(scheme, energy, medium.k.T, medium.speed.T, medium.depth, wind, inputs.coefficients)
        term = total_source(scheme.outer_terms, sea)
        # A negative decay is a growth. The stiffness is on both sides, and so cancels once the waves have settled.
        damping = lax.stop_gradient(term.stiffness) + jnp.maximum(term.decay, 0)
        source = jnp.moveaxis(term.growth + (damping - term.decay) * energy, -1, 0)
        inputs = inputs._replace(
            source=source if inputs.source is None else source + inputs.source,
            damping=jnp.moveaxis(jnp.broadcast_to(damping, energy.shape), -1, 0),
        )
    return inputs


def _with_setup(scheme: Scheme, field: Array, inputs: SolverInputs, given: Given) -> Waves:
    return Waves(
        field, wave_setup(scheme, field, inputs, given.inputs.depth) if scheme.physics.setup else None
    )


def _change(new: PyTree, step: PyTree) -> Array:
    """The size of a step over that of the result, at the node where it is greatest."""

    def of_leaf(values: Array, change: Array) -> Array:
        size, moved = (abs(each).reshape(len(each), -1).sum(1) for each in (values, change))
        return (moved / (size + (0.1 if values.ndim > 1 else 1) * size.max() + 1e-30)).max()

    return jnp.stack(jax.tree.leaves(jax.tree.map(of_leaf, new, step))).max()


def _iterate(
    scheme: Scheme, improve: Callable[[PyTree], tuple[PyTree, Array]], start: PyTree, tolerance: float
) -> tuple[PyTree, Convergence]:
    """Repeat ``state, change = improve(state)`` until the change is within the tolerance, or is NaN."""

    def unfinished(loop: tuple) -> Array:
        return (loop[1].residual > tolerance) & (loop[1].iterations < 8 * scheme.numerics.max_iterations)

    def advance(loop: tuple) -> tuple:
        state, change = improve(loop[0])
        return state, Convergence(loop[1].iterations + 1, change)

    return lax.while_loop(
        unfinished, advance, (start, Convergence(jnp.int32(0), jnp.full((), jnp.inf, float)))
    )


@with_tangent
def _differentiable(scheme: Scheme, waves: Waves, given: Given, changes: list[Array | None]) -> Waves:
    def update(held: Waves, given: Given) -> Waves:
        inputs = _inputs(scheme, held, given)
        return _with_setup(scheme, differentiable(scheme, waves.field, inputs), inputs, given)

    def feedback(change: Waves) -> Waves:
        return jax.jvp(lambda held: update(held, given), (waves,), (change,))[1]

    def series(answer: Callable[[Waves], Waves], first: Waves) -> Waves:
        def add(state: tuple[Waves, Waves]) -> tuple[tuple, Array]:
            term = answer(state[1])
            total = jax.tree.map(jnp.add, state[0], term)
            return (total, term), _change(total, term)

        tolerance = scheme.linear_tolerance(waves.field.dtype)
        (total, _), convergence = _iterate(scheme, add, (first, first), tolerance)
        one = require_converged(scheme, convergence.residual / tolerance)
        return jax.tree.map(lambda values: values * one, total)

    return lax.custom_linear_solve(
        lambda change: jax.tree.map(jnp.subtract, change, feedback(change)),
        partial_tangent(partial(update, waves), given, changes),
        lambda _, rhs: series(feedback, rhs),
        lambda _, rhs: series(lambda weight: jax.linear_transpose(feedback, waves)(weight)[0], rhs),
    )


@partial(jax.jit, static_argnums=0)
def coupled_solution(
    scheme: Scheme, given: Given, guess: Array | None, about: Array | None
) -> tuple[Waves, Convergence]:
    """The waves, with their derivatives. With ``about``, that field is taken to be the solution."""
    held, guess, about = lax.stop_gradient((given, guess, about))

    def improve(state: tuple[Waves, Array]) -> tuple[tuple, Array]:
        old, inputs = state[0], _inputs(scheme, state[0], held)
        field, inner = (about, state[1]) if about is not None else compiled_solve(scheme, inputs, old.field)
        new = _with_setup(scheme, field, inputs, held)
        return (new, inner), _change(new, jax.tree.map(jnp.subtract, new, old))

    start = next((field for field in (about, guess, held.inputs.previous) if field is not None), None)
    start = compiled_solve(scheme.stand_in, held.inputs, None)[0] if start is None else start
    flat = jnp.zeros(scheme.mesh.size) if scheme.physics.setup else None
    (waves, inner), outer = _iterate(
        scheme,
        improve,
        (Waves(start, flat), Convergence(jnp.int32(0), jnp.zeros(()))),
        scheme.tolerance(start.dtype),
    )
    return _differentiable(scheme, waves, given), outer._replace(
        residual=jnp.maximum(outer.residual, inner.residual)
    )
