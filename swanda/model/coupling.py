"""An outer iteration round the compiled solver, for what JAX works out from the waves and hands back to it:
the wave set-up, dams, diffraction, a breaker index that varies, and the source terms that are not compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from swanda.model.balance import Medium, sea_at
from swanda.model.diffraction import diffraction
from swanda.model.implicit import PyTree, differentiable, partial_tangent, with_tangent
from swanda.model.obstacles import dam_transmission
from swanda.model.primitives import Convergence, compiled_solve, require_converged
from swanda.model.scheme import Scheme, SolverInputs
from swanda.model.sea import total_source
from swanda.model.solution import repaired
from swanda.model.sources.breaking import bkd_index
from swanda.model.wave_setup import wave_setup
from swanda.spectra import bulk

# The most rounds that are mixed, and the bytes that they may take.
_DEPTH, _MEMORY = 100, 2**27
# The rounds after which the waves take half steps, after which they are mixed, and after which they are given up.
_WHOLE, _PLAIN, _MOST = 100, 300, 600
# Far from the solution a mixture may be wild, so it moves no bin by more than this share.
_REACH = 0.25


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
    medium, energy = Medium.of(scheme, inputs), jnp.moveaxis(waves.field, 0, -1)
    wind = None if medium.wind is None else medium.wind.T
    sea = sea_at(scheme, energy, medium.k.T, medium.speed.T, medium.depth, wind, inputs.coefficients)
    if scheme.physics.breaking_bkd:
        slope = jnp.concatenate(medium.gradient(scheme, medium.depth[:, None]), 1).T
        inputs = inputs._replace(coefficients=inputs.coefficients | {"breaking_gamma": bkd_index(sea, slope)})
    if scheme.physics.diffraction:
        inputs = inputs._replace(diffraction=diffraction(scheme, sea, medium.wet))
    if scheme.outer_terms:
        term = total_source(scheme.outer_terms, sea)
        # A negative decay is a growth, which must not reach negative bins: nothing would bound those. The stiffness
        # is on both sides, and so cancels once the waves have settled.
        stiffness, decay = lax.stop_gradient(term.stiffness), jnp.maximum(term.decay, 0)
        damping, growth = stiffness + decay, term.growth + (decay - term.decay) * sea.energy
        source = jnp.moveaxis(growth + stiffness * energy, -1, 0)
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
    scheme: Scheme, improve: Callable[[Waves, Waves], tuple[Waves, Waves, Array]], start: Waves, linear: bool
) -> tuple[Waves, Convergence]:
    """Repeat ``waves, step, left = improve(waves, step)`` until the step is within the tolerance, or is NaN.

    A round may start from Anderson's mixture of the last ones, that whose step is least. For a ``linear`` problem
    all do, which is GMRES. ``left`` is the change that the round's own solve has left.
    """
    first, unflatten = ravel_pytree(start)
    tolerance = (scheme.linear_tolerance if linear else scheme.tolerance)(first.dtype)
    depth, plain = (
        min(max(_MEMORY // (2 * first.nbytes), 2), _DEPTH if linear else 5),
        1 if linear else _PLAIN,
    )

    def unfinished(loop: tuple) -> Array:
        return (loop[0].residual > tolerance) & (loop[0].iterations < _MOST)

    def advance(loop: tuple) -> tuple:
        (count, _), _, last, history = loop
        place = jnp.maximum(count - plain, 0) % depth
        held = jnp.arange(depth) <= (count - plain - 1) % depth
        waves, step = last - (history[1] @ last[1] * held) @ history
        if not linear:
            reach = _REACH * abs(last[0])
            waves = jnp.clip(waves, last[0] - reach, last[0] + reach) - (count > _WHOLE) * step / 2
        *new, left = improve(unflatten(waves), unflatten(step))
        flat = jnp.stack([ravel_pytree(each)[0] for each in new])
        pair = whole = flat - last
        for _ in range(2):
            pair -= (history[1] @ pair[1] * (jnp.arange(depth) < place)) @ history
        length = jnp.linalg.norm(pair[1])
        fresh = (count >= plain) & (length > 1e-3 * jnp.linalg.norm(whole[1]))
        history = history.at[:, place].set(jnp.where(fresh, pair / length, 0))
        return Convergence(count + 1, _change(*new)), left, flat, history

    begun, empty = Convergence(jnp.int32(0), jnp.full((), jnp.inf, float)), jnp.zeros((2, depth, first.size))
    ended, left, last, _ = lax.while_loop(
        unfinished, advance, (begun, jnp.zeros(()), jnp.stack([first] * 2), empty)
    )
    return unflatten(last[0]), ended._replace(residual=jnp.maximum(ended.residual, left))


@with_tangent
def _differentiable(
    fixed: tuple[Scheme, Callable], waves: Waves, given: tuple, changes: list[Array | None]
) -> Waves:
    """``given`` is the ``Given``, and then the values that the user's terms close over."""
    scheme, inputs_of = fixed

    def update(held: Waves, given: tuple) -> Waves:
        inputs = inputs_of(held, *given)
        return _with_setup(scheme, differentiable(scheme, waves.field, inputs), inputs, given[0])

    def feedback(change: Waves) -> Waves:
        return jax.jvp(lambda held: update(held, given), (waves,), (change,))[1]

    def series(answer: Callable[[Waves], Waves], first: Waves) -> Waves:
        def add(total: Waves, term: Waves) -> tuple[Waves, Waves, Array]:
            term = answer(term)
            return jax.tree.map(jnp.add, total, term), term, jnp.zeros(())

        total, convergence = _iterate(scheme, add, first, linear=True)
        one = require_converged(scheme, convergence.residual / scheme.linear_tolerance(waves.field.dtype))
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
    start = next((field for field in (about, guess, held.inputs.previous) if field is not None), None)
    start = compiled_solve(scheme.without_derivatives, held.inputs, None)[0] if start is None else start
    first = Waves(start, jnp.zeros(scheme.mesh.size) if scheme.physics.setup else None)
    # What a term closes over has a derivative only as an argument.
    inputs_of, closed = jax.closure_convert(partial(_inputs, scheme), first, held)

    def improve(old: Waves, step: Waves) -> tuple[Waves, Waves, Array]:
        inputs, field, left = inputs_of(old, held, *lax.stop_gradient(closed)), about, jnp.zeros(())
        if field is None:
            field, (_, left) = compiled_solve(scheme, inputs, old.field)
        new = _with_setup(scheme, field, inputs, held)
        return new, jax.tree.map(jnp.subtract, new, old), left

    waves, convergence = _iterate(scheme, improve, first, linear=False)
    return _differentiable((scheme, inputs_of), waves, (given, *closed)), convergence
