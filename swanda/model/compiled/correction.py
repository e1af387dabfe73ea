"""One approximate Newton step on a node's spectrum: exact along the directions, and for the rate of breaking."""

import jax.numpy as jnp

from swanda.model.compiled import closure, dia, triads
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.exchange import gather
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.planes import Rows, border, read, spectrum
from swanda.model.compiled.record import Reals
from swanda.model.compiled.transport import seam_error, transported
from swanda.model.compiled.work import BREAKING_RATE, DIA_SCALE, EDGE, Work
from swanda.model.sources.breaking import intensity
from swanda.model.sources.wind import saturation_level

# The share of a change in the rate of breaking that is taken to remain as an error in the spectrum's shape.
_RESHAPING = 0.25


@formula
def _local_rate(w: Work, index: int, f: int) -> Vector:
    """Decay less growth, in 1/s."""
    return load(w.decay, f) - load(w.growth, index) if w.growing else load(w.decay, f)


@formula
def stiffness(w: Work, index: int, f: int) -> Vector:
    """About the size of the part of the Jacobian that is not in the tridiagonal matrix, in 1/s."""
    value = load(w.decay_stiffness, f)
    if w.quadruplets or w.triads:
        value += load(w.stiffness, index) * w.caution
    if w.shifting:
        value += load(w.steady_stiffness, index)
    return jnp.maximum(value, -_local_rate(w, index, f)) if w.growing else value


@formula
def implicit_rate(w: Work, index: int, f: int) -> Vector:
    """What the source terms add to the diagonal of the tridiagonal matrix, in 1/s. It is never negative."""
    return _local_rate(w, index, f) + stiffness(w, index, f)


@formula
def net_gain(w: Work, index: int, f: int) -> Vector:
    """What the bins of ``energy`` gain less what they lose, in m²/Hz/deg/s: zero at the solution."""
    energy = load(w.energy, index)
    value = load(w.supply, index) - transported(w, w.energy, index, f, 0) - load(w.decay, f) * energy
    if w.growing:
        value += load(w.growth, index) * jnp.maximum(energy, 0.0)
    return value + load(w.net, index) if w.quadruplets or w.triads else value


@kernel
def _without_negatives(w: Work, rows: Rows) -> None:
    """A higher order undershoots behind an edge. As in SWAN, the frequency's other bins in the sweep make up."""
    first = rows[0]
    for last in range(rows[0] + 1, rows[1] + 1):
        if last < rows[1] and w.wedge[last] == w.wedge[first]:
            continue
        for f in range(0, w.wide, LANES):
            signed = above = w.zero
            for index in range(first * w.stride + f, last * w.stride, w.stride):
                signed, above = (
                    signed + load(w.supply, index),
                    above + jnp.maximum(load(w.supply, index), 0.0),
                )
            share = jnp.where(signed > 0, signed / (above + 1e-30), 1.0)
            for index in range(first * w.stride + f, last * w.stride, w.stride):
                store(w.supply, index, share * jnp.maximum(load(w.supply, index), 0.0))
        first = last


@kernel
def find_supply(w: Work, node: int, field: Reals, rows: Rows) -> None:
    """All that reaches a node's bins and does not depend on its own spectrum."""
    for f in range(0, w.wide, LANES):
        for row in range(rows[0], rows[1]):
            value = read(w, spectrum(w, w.previous, node), row, f) * w.storage if w.has_previous else w.zero
            if w.has_source:
                value += read(w, spectrum(w, w.source, node), row, f)
            store(w.supply, row * w.stride + f, value)
    if w.seeded:
        closure.seed(w, node)
    gather(w, node, field, rows)
    if w.second_order:
        _without_negatives(w, rows)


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
def correct(w: Work, node: int, rows: Rows) -> tuple[float, float]:
    """Improve ``energy``, and return its size and about that of its remaining error."""
    closure.integrate(w, w.by_frequency, w.moments)
    closure.find_levels(w, node, w.levels)
    w.levels[BREAKING_RATE] = w.breaking_rate[node]
    closure.find_rates(w, node)
    if w.quadruplets or w.triads:
        clip_energy(w, rows)
    if w.quadruplets:
        dia.source(w, w.levels[DIA_SCALE])
    if w.triads:
        triads.source(w, rows)
    border(w, w.energy, rows)
    _eliminate(w, w.kind[node] == EDGE, rows)
    withheld = _substitute(w, node, rows)
    size, left, lingering = _advance(w, rows)
    left += withheld + seam_error(w, w.step, rows)
    return size, left + _RESHAPING * size * _rebalance(w, node, rows, lingering) if w.breaking else left


@kernel
def _eliminate(w: Work, edge: bool, rows: Rows) -> None:
    """The residual, and the first half of Thomas's algorithm. ``lag`` is the time that a bin takes to respond."""
    for f in range(0, w.wide, LANES):
        ratio = step = w.zero
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            residual, rate, lower = net_gain(w, index, f), implicit_rate(w, index, f), load(w.lower, index)
            free = load(w.free, index) if edge else w.zero + 1
            inverse = free / (load(w.diagonal, index) + rate - lower * ratio)
            ratio, step = load(w.upper, index) * inverse, (residual - lower * step) * inverse
            store(w.ratio, index, ratio)
            store(w.step, index, step)
            store(w.lag, index, free / (load(w.leaving, index) + rate))


@kernel
def _substitute(w: Work, node: int, rows: Rows) -> float:
    """The second half. Returns the size of what the limiter withholds."""
    withheld = w.zero
    for f in range(0, w.wide, LANES):
        step, norm = w.zero, load(w.norm, f)
        floor = 0.1 * saturation_level(load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f))
        for index in range((rows[1] - 1) * w.stride + f, rows[0] * w.stride - 1, -w.stride):
            step = change = load(w.step, index) - load(w.ratio, index) * step
            if w.growing or w.quadruplets:
                # Like SWAN's limiter this bounds each change, but it lets go before convergence.
                limit = floor + 0.5 * abs(load(w.energy, index))
                change = jnp.clip(step, -limit, limit)
                withheld += abs(step - change) * norm
            store(w.step, index, change)
    return total(withheld)


@kernel
def _advance(w: Work, rows: Rows) -> tuple[float, float, float]:
    """Take the step. Returns the size, the doubt, and the integral of the energy times its lag."""
    size = left = lingering = w.zero
    for f in range(0, w.wide, LANES):
        sums = sizes = doubts = lags = w.zero
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            step = load(w.step, index)
            energy = load(w.energy, index) + step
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
