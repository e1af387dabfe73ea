"""One approximate Newton step on a node's spectrum: exact along the directions, and for the rate of breaking."""

import jax.numpy as jnp

from swanda.model.compiled import closure, interactions
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.planes import Rows, border
from swanda.model.compiled.transport import seam_error, transported
from swanda.model.compiled.work import BREAKING_RATE, DIA_SCALE, EDGE, Work
from swanda.model.sources.breaking import intensity
from swanda.model.sources.wind import saturation_level

# The least and the greatest factor on a correction.
_LEAST_STRETCH, _MOST_STRETCH = 0.2, 1.6
# The share of a change in the rate of breaking that is taken to remain as an error in the spectrum's shape.
_RESHAPING = 0.25


@formula
def stiffness(w: Work, index: int, f: int) -> Vector:
    """About the size of the part of the Jacobian that is not in the tridiagonal matrix, in 1/s."""
    value = load(w.decay_stiffness, f)
    if w.quadruplets or w.triads:
        value += load(w.stiffness, index)
    if w.growing:
        value += load(w.growth, index)
    return value + load(w.steady_stiffness, index) if w.shifting else value


@formula
def doubt(w: Work, index: int, f: int) -> Vector:
    """The share of a correction that the next may amount to."""
    return jnp.minimum(2 * stiffness(w, index, f) * load(w.lag, index), 1.0)


@kernel
def clip_energy(w: Work, rows: Rows) -> None:
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            store(w.clipped, index, jnp.maximum(load(w.energy, index), 0.0))


@kernel
def correct(w: Work, node: int, rows: Rows, again: bool) -> tuple[float, float]:
    """Improve ``energy``, and return its size and about that of its remaining error.

    Args:
        again: whether this follows another correction in the same visit.
    """
    closure.integrate(w, w.by_frequency, w.moments)
    closure.find_levels(w, node, w.levels)
    w.levels[BREAKING_RATE] = w.breaking_rate[node]
    closure.find_rates(w, node)
    if w.quadruplets or w.triads:
        clip_energy(w, rows)
    if w.quadruplets:
        interactions.quadruplets(w, w.levels[DIA_SCALE])
    if w.triads:
        interactions.triads(w, rows)
    border(w, w.energy, rows)
    _eliminate(w, w.kind[node] == EDGE, rows)
    _substitute(w, node, rows, again)
    size, left, lingering = _advance(w, rows)
    left += seam_error(w, w.step, rows)
    return size, left + _RESHAPING * size * _rebalance(w, node, rows, lingering) if w.breaking else left


@kernel
def _eliminate(w: Work, edge: bool, rows: Rows) -> None:
    """The residual, and the first half of Thomas's algorithm. ``lag`` is the time that a bin takes to respond."""
    for f in range(0, w.wide, LANES):
        decay, ratio, step = load(w.decay, f), w.zero, w.zero
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            energy = load(w.energy, index)
            residual = load(w.supply, index) - transported(w, w.energy, index, f) - decay * energy
            if w.growing:
                residual += load(w.growth, index) * jnp.maximum(energy, 0.0)
            if w.quadruplets or w.triads:
                residual += load(w.net, index)
            rate, lower = decay + stiffness(w, index, f), load(w.lower, index)
            free = load(w.free, index) if edge else w.zero + 1
            inverse = free / (load(w.diagonal, index) + rate - lower * ratio)
            ratio, step = load(w.upper, index) * inverse, (residual - lower * step) * inverse
            store(w.ratio, index, ratio)
            store(w.step, index, step)
            store(w.lag, index, free / (load(w.leaving, index) + rate))


@kernel
def _substitute(w: Work, node: int, rows: Rows, again: bool) -> None:
    """The second half. Each frequency scales its correction by Aitken's rule, which damps it where successive
    corrections alternate and stretches it where they creep."""
    for f in range(0, w.wide, LANES):
        step = power = overlap = w.zero
        floor = 0.1 * saturation_level(load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f))
        unit = 1 / (abs(load(w.by_frequency, f)) + 1e-12)
        for index in range((rows[1] - 1) * w.stride + f, rows[0] * w.stride - 1, -w.stride):
            step = change = load(w.step, index) - load(w.ratio, index) * step
            if w.growing or w.quadruplets:
                # Like SWAN's limiter this bounds each change, but it lets go before convergence.
                limit = floor + 0.5 * abs(load(w.energy, index))
                change = jnp.clip(step, -limit, limit)
            store(w.step, index, change)
            if not w.gentle:
                last = load(w.last_step, index) * unit
                power, overlap = power + last * last, overlap + last * change * unit
                store(w.last_step, index, change)
        stretch = w.zero + 1
        if again and not w.gentle:
            stretch = jnp.where(
                power > 1e-30, load(w.stretch, f) / jnp.maximum(1 - overlap / power, 1e-3), stretch
            )
        store(w.stretch, f, jnp.clip(stretch, _LEAST_STRETCH, _MOST_STRETCH))


@kernel
def _advance(w: Work, rows: Rows) -> tuple[float, float, float]:
    """Take the step. Returns the size, the doubt, and the integral of the energy times its lag."""
    size = left = lingering = w.zero
    for f in range(0, w.wide, LANES):
        stretch = load(w.stretch, f)
        sums = sizes = doubts = lags = w.zero
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            step = load(w.step, index)
            energy = load(w.energy, index) + stretch * step
            store(w.energy, index, energy)
            sums, sizes, lags = sums + energy, sizes + abs(energy), lags + energy * load(w.lag, index)
            if not w.gentle:
                doubts += abs(step) * doubt(w, index, f)
        store(w.by_frequency, f, sums)
        norm = load(w.norm, f)
        size, left, lingering = (
            size + sizes * norm,
            left + doubts * norm,
            lingering + lags * load(w.widths, f),
        )
    return total(size), total(left), total(lingering)


@kernel
def _rebalance(w: Work, node: int, rows: Rows, lingering: float) -> float:
    """Find the rate of breaking that agrees with the energy that it leaves. Returns the relative change it makes.

    The energy is taken to respond to a change Δb as 1/(1 + lag·Δb). Newton's method starts on the side where
    β < 1. The equation is concave there, so it cannot cycle.
    """
    closure.integrate(w, w.by_frequency, w.moments)
    fullness, greatest = closure.surf_state(w, node)
    old = w.breaking_rate[node]
    lag = jnp.clip(lingering / (w.moments[0] + 1e-30), 1e-9, 0.999 / (old + 1e-12))
    least = jnp.clip(old + (fullness - 1) / lag, 0.0, greatest)
    new = jnp.clip(old, least, greatest)
    for _ in range(6):
        response = 1 / (1 + lag * (new - old))
        value, slope = intensity(fullness * response)
        change = (greatest * value - new) / (1 + greatest * slope * fullness * lag * response**2)
        new = jnp.clip(new + change, least, greatest)
        if (change * lag) ** 2 < 0.01 * w.tolerance:
            break
    w.breaking_rate[node] = new
    if abs(new - old) * lag > 0.01 * w.tolerance:
        for f in range(0, w.wide, LANES):
            sums = w.zero
            for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
                energy = load(w.energy, index) / (1 + (new - old) * load(w.lag, index))
                store(w.energy, index, energy)
                sums += energy
            store(w.by_frequency, f, sums)
    return abs(new - old) * lag
