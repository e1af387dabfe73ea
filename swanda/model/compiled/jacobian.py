"""The Jacobian of one node's equations against its own spectrum, or its transpose: products, and a near inverse."""

import jax.numpy as jnp

from swanda.model.compiled import closure, dia, triads, work
from swanda.model.compiled.correction import clip_energy, find_supply, implicit_rate, net_gain
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.planes import add_rows, all_rows, border, combine, dot, fetch, spectrum
from swanda.model.compiled.transport import transport, transported, transpose
from swanda.model.compiled.work import EDGE, LEVELS, MOMENTS, Plane, Work
from swanda.model.sources.wind import saturation_level

# How many times a disturbance in an empty bin may grow by e as it crosses the mesh.
_FOLDINGS = 3.0


@kernel
def linearise(w: Work, node: int) -> bool:
    """Fill the planes that the products and the inverse read. Returns whether breaking answers a change."""
    rows = all_rows(w)
    transport(w, node, rows)
    closure.surroundings(w, node)
    fetch(w, w.energy, spectrum(w, w.solution, node), rows)
    differentiate(w, node)
    if w.growing:
        _balance_growth(w, node)
    if w.transposed:
        transpose(w)
    return factorise(w, node, False)


@kernel
def differentiate(w: Work, node: int) -> None:
    """The source terms of ``energy``, and their derivatives."""
    rows = all_rows(w)
    add_rows(w, w.energy, rows, w.by_frequency)
    closure.integrate(w, w.by_frequency, w.moments)
    if not w.sloped[node]:
        closure.find_slopes(w, node)
        w.sloped[node], w.breaking_rate[node] = 1, closure.breaking_rate(w, node)
    closure.find_levels(w, node, w.levels)
    w.levels[work.BREAKING_RATE] = w.breaking_rate[node]
    closure.find_rates(w, node)
    if w.quadruplets or w.triads:
        clip_energy(w, rows)
    if w.quadruplets:
        dia.source(w, 1.0)
        dia.partials(w)
        combine(w, w.unscaled, 1.0, w.net, 0.0, w.net, rows)
        combine(w, w.net, w.levels[work.DIA_SCALE], w.net, 0.0, w.net, rows)
    if w.triads:
        triads.source(w, rows)
        triads.partials(w)


@kernel
def factorise(w: Work, node: int, held: bool) -> bool:
    """Make ready the near inverse, if ``held`` with ``inertia`` on its diagonal. Returns whether breaking is in it."""
    _factorise(w, w.kind[node] == EDGE, held)
    slopes = w.slopes + node * LEVELS * MOMENTS
    if not (w.breaking and abs(slopes[0]) * w.moments[0] > 1e-15):
        return False
    # Breaking adds the product of two vectors to the tridiagonal matrix, which Sherman and Morrison invert.
    for f in range(0, w.wide, LANES):
        slope = load(w.widths, f) * slopes[0] + load(w.widths, w.wide + f) * slopes[LEVELS]
        for index in range(f, w.n_dir * w.stride, w.stride):
            store(w.surf, index, _where_positive(w.by_frequency, f, slope))
    _thomas(w, w.surf if w.transposed else w.energy, w.response)
    factor = 1 / (1 + dot(w, w.energy if w.transposed else w.surf, w.response, all_rows(w)))
    combine(w, w.response, factor, w.response, 0.0, w.response, all_rows(w))
    return True


@kernel
def _balance_growth(w: Work, node: int) -> None:
    """Take as each bin's rate of growth the one that balances it. At the exact solution this changes nothing.

    Short waves hold too little energy to keep the iteration going, and their growth and decay are both many times
    faster than their travel. A slight imbalance would then multiply a disturbance from each node to the next.

    In a bin that is as good as empty, the wind would multiply a disturbance without bound, where any real one soon
    saturates. So there it may grow only a few times over on its way across the mesh.
    """
    find_supply(w, node, w.solution, all_rows(w))
    border(w, w.energy, all_rows(w))
    share = min(_FOLDINGS / w.strips, 0.5)
    for f in range(0, w.wide, LANES):
        empty = w.emptiness * saturation_level(load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f))
        for index in range(f, w.n_dir * w.stride, w.stride):
            growth, energy = load(w.growth, index), abs(load(w.energy, index))
            growth -= jnp.clip(net_gain(w, index, f) / (energy + 1e-30), -growth, growth)
            most = load(w.decay, f) + share * load(w.leaving, index)
            store(w.growth, index, jnp.where(energy < empty, jnp.minimum(growth, most), growth))


@formula
def _where_positive(signs: Plane, index: int, values: Vector) -> Vector:
    """The source terms see no negative energy, so they do not answer a change in it."""
    return jnp.where(load(signs, index) < 0, 0.0, values)


@kernel
def _factorise(w: Work, edge: bool, held: bool) -> None:
    for f in range(0, w.wide, LANES):
        ratio = w.zero
        for index in range(f, w.n_dir * w.stride, w.stride):
            rate, free = implicit_rate(w, index, f), load(w.free, index) if edge else w.zero + 1
            if held:
                rate += load(w.inertia, index)
            inverse = free / (load(w.diagonal, index) + rate - load(w.lower, index) * ratio)
            ratio = load(w.upper, index) * inverse
            store(w.pivot, index, inverse)
            store(w.ratio, index, ratio)
            store(w.lag, index, free / (load(w.leaving, index) + rate))


@kernel
def _thomas(w: Work, rhs: Plane, result: Plane) -> None:
    for f in range(0, w.wide, LANES):
        value = w.zero
        for index in range(f, w.n_dir * w.stride, w.stride):
            pivot = load(w.pivot, index)
            value = load(rhs, index) * pivot - load(w.lower, index) * pivot * value
            store(result, index, value)
        value = w.zero
        for index in range((w.n_dir - 1) * w.stride + f, -1, -w.stride):
            value = load(result, index) - load(w.ratio, index) * value
            store(result, index, value)


@kernel
def precondition(w: Work, rhs: Plane, result: Plane, breaks: bool) -> None:
    """Apply the near inverse to the free bins. It is exact for turning, breaking and a constant friction."""
    _thomas(w, rhs, result)
    if breaks:
        overlap = dot(w, w.energy if w.transposed else w.surf, result, all_rows(w))
        combine(w, result, 1.0, result, -overlap, w.response, all_rows(w))


@kernel
def multiply(w: Work, node: int, plane: Plane) -> None:
    """The product of the Jacobian with a plane, in ``product``."""
    interacting = w.quadruplets or w.triads
    border(w, plane, all_rows(w))
    for f in range(0, w.wide, LANES):
        sums = w.zero
        for index in range(f, w.n_dir * w.stride, w.stride):
            value = load(plane, index)
            sums += value * load(w.energy, index) if w.transposed else value
            if interacting:
                store(w.clipped, index, value if w.transposed else _where_positive(w.energy, index, value))
        store(w.sums, f, sums)
    scaling = _pull(w, node, plane) if w.transposed else _push(w, node)
    for f in range(0, w.wide, LANES):
        decay, varied = load(w.decay, f), load(w.varied_decay, f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            value = transported(w, plane, index, f, w.transposed) + decay * load(plane, index)
            value += varied if w.transposed else varied * load(w.energy, index)
            if w.growing:
                value -= _where_positive(w.energy, index, load(w.growth, index) * load(plane, index))
            if interacting:
                net = load(w.net, index)
                value -= _where_positive(w.energy, index, net) if w.transposed else net
                if scaling:
                    value -= scaling * load(w.unscaled, index)
            store(w.product, index, value)


@kernel
def _push(w: Work, node: int) -> float:
    """From a change in the sums to those in the decay and the interactions. Returns that in the DIA's scaling."""
    moments, levels, slopes = w.trial + LEVELS, w.trial, w.slopes + node * LEVELS * MOMENTS
    closure.integrate(w, w.sums, moments)
    for level in range(work.SINKING + w.sinks):
        levels[level] = 0.0
        for moment in range(w.moments_needed):
            levels[level] += slopes[moment * LEVELS + level] * moments[moment]
    for f in range(0, w.wide, LANES):
        value = levels[work.BREAKING_RATE] + levels[work.STEEPNESS] * load(w.decay_by_steepness, f)
        for sink in range(w.sinks):
            value += levels[work.SINKING + sink] * load(w.sink_weights, sink * w.wide + f)
        value += levels[work.STEEPNESS_SQUARED] * load(w.k, node * w.wide + f) ** 2
        store(
            w.varied_decay,
            f,
            value + _where_positive(w.by_frequency, f, load(w.decay_by_sum, f) * load(w.sums, f)),
        )
        value = levels[work.SKEWING] * load(w.strength_by_skewing, f)
        store(w.varied_strength, f, value + levels[work.LOG_CUTOFF] * load(w.strength_by_cutoff, f))
    if w.quadruplets:
        dia.tangent(w)
    if w.triads:
        triads.tangent(w)
    return levels[work.DIA_SCALE]


@kernel
def _pull(w: Work, node: int, plane: Plane) -> float:
    """The transpose of ``_push``. It leaves the adjoint of the sums in ``varied_decay``."""
    levels, slopes = w.trial, w.slopes + node * LEVELS * MOMENTS
    if w.quadruplets:
        dia.adjoint(w)
    if w.triads:
        triads.adjoint(w)
    rate = steepness = squared = skewing = cutoff = w.zero
    for f in range(0, w.wide, LANES):
        decay, strength = load(w.sums, f), load(w.varied_strength, f)
        rate += decay
        steepness += decay * load(w.decay_by_steepness, f)
        squared += decay * load(w.k, node * w.wide + f) ** 2
        skewing -= strength * load(w.strength_by_skewing, f)
        cutoff -= strength * load(w.strength_by_cutoff, f)
    for sink in range(w.sinks):
        sinking = w.zero
        for f in range(0, w.wide, LANES):
            sinking += load(w.sums, f) * load(w.sink_weights, sink * w.wide + f)
        levels[work.SINKING + sink] = total(sinking)
    levels[work.BREAKING_RATE] = total(rate)
    levels[work.STEEPNESS], levels[work.STEEPNESS_SQUARED] = total(steepness), total(squared)
    levels[work.SKEWING], levels[work.LOG_CUTOFF] = total(skewing), total(cutoff)
    levels[work.DIA_SCALE] = -dot(w, plane, w.unscaled, all_rows(w)) if w.quadruplets else 0.0
    for f in range(0, w.wide, LANES):
        store(
            w.varied_decay, f, _where_positive(w.by_frequency, f, load(w.decay_by_sum, f) * load(w.sums, f))
        )
    for moment in range(w.moments_needed):
        worth = 0.0
        for level in range(work.SINKING + w.sinks):
            worth += slopes[moment * LEVELS + level] * levels[level]
        for f in range(0, w.wide, LANES):
            value = _where_positive(w.by_frequency, f, worth * load(w.widths, moment * w.wide + f))
            store(w.varied_decay, f, load(w.varied_decay, f) + value)
    return 0.0
