"""The rates of the source terms at one node, from its spectrum summed over directions."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp

from swanda.model.compiled import work
from swanda.model.compiled.dcta import find_resonance
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, load, store, total
from swanda.model.compiled.medium import coefficients_at, local_wind
from swanda.model.compiled.planes import between
from swanda.model.compiled.record import Doubles
from swanda.model.compiled.st6 import find_st6_rates
from swanda.model.compiled.work import Row, Work
from swanda.model.sea import CALM, ursell_number
from swanda.model.sources import SINKS, breaking, dcta, komen, quadruplets, st6, triads, westhuysen, wind

# The logarithm of a frequency above all others.
_NO_CUTOFF = 30.0


def _one_of(first: Callable[..., Any], *others: Callable[..., Any]) -> Callable[[int, tuple], Any]:
    """The formula that calls one of these, by its place, with some arguments."""
    if not others:
        return formula(lambda place, arguments: first(*arguments))
    later = _one_of(*others)
    return formula(lambda place, arguments: later(place - 1, arguments) if place else first(*arguments))


_sink_strength = _one_of(*(sink.strength for sink in SINKS))
_sink_weight = _one_of(*(sink.weight for sink in SINKS))


@kernel
def surroundings(w: Work, node: int) -> None:
    """The parts of the terms that do not follow the waves, and the stiffness that goes with them."""
    heading, _, velocity = local_wind(w, node)
    depth, coefficients = w.depth[node], coefficients_at(w, node)
    if w.quadruplets:
        at = node * w.wide + w.n_freq - 1
        w.highest_tail[0] = quadruplets.highest_tail(w.k[at], w.speed[at], w.sigma[w.n_freq - 1], velocity)
    if w.dcta:
        find_resonance(w, node)
    for f in range(0, w.wide, LANES):
        at = node * w.wide + f
        sigma, k, speed, orbit = load(w.sigma, f), load(w.k, at), load(w.speed, at), load(w.orbit, at)
        for sink in range(w.sinks):
            weight = _sink_weight(w.sink_kind[sink] + 0, (sigma, k, orbit, w.gravity))
            store(w.sink_weights, sink * w.wide + f, weight)
        if w.moments_needed > 2:
            store(w.widths, 3 * w.wide + f, load(w.widths, 6 * w.wide + f) / jnp.sqrt(k))
            store(w.widths, 4 * w.wide + f, load(w.widths, f) * (sigma * orbit) ** 2)
            store(w.widths, 5 * w.wide + f, load(w.widths, f) * orbit**2)
        if w.westhuysen:
            scale, power, rate = westhuysen.surroundings(k, speed, sigma, depth, velocity, w.gravity)
            store(w.saturation, f, scale * w.ddir)
            store(w.saturation_power, f, power)
            store(w.saturated_rate, f, rate * w.whitecapping)
        if w.dcta:
            coupling = dcta.coupling(speed, sigma, w.log_ratio)
            store(w.coupling, f, coupling * load(w.valid, f) * coefficients[work.TRIADS])
        elif w.triads:
            reached = load(w.reached, f)
            half_k = jnp.where(reached > 0, between(w.k, at + w.half_lower, 1, w.half_share), k / 2)
            coupling = triads.coupling(k, half_k, speed, sigma, depth, w.gravity)
            store(w.coupling, f, coupling * reached * coefficients[work.TRIADS])
        if w.growing and not w.st6:
            slope, offset = wind.growth_line(velocity * k / sigma, w.komen_wind, w.water_density)
            for row in range(w.n_dir):
                alignment = heading[0] * w.cosine[row] + heading[1] * w.sine[row]
                rate = coefficients[work.WIND] * sigma * jnp.maximum(slope * alignment - offset, 0.0)
                store(w.growth, row * w.stride + f, rate)


@kernel
def seed(w: Work, node: int) -> None:
    """Add the linear growth to the supply."""
    heading, speed, velocity = local_wind(w, node)
    velocity = st6.stress_velocity(speed) if w.st6 else velocity
    for f in range(0, w.wide, LANES):
        along = (
            wind.seeding(load(w.sigma, f), velocity, w.gravity)
            * load(w.valid, f)
            * coefficients_at(w, node)[work.SEEDING]
        )
        for row in range(w.n_dir):
            alignment, index = heading[0] * w.cosine[row] + heading[1] * w.sine[row], row * w.stride + f
            if alignment > 0:
                store(w.supply, index, load(w.supply, index) + along * alignment**4)


@kernel
def integrate(w: Work, sums: Row, moments: Doubles) -> None:
    """The moments of a row of sums, over the frequencies at which the node's own sums are not negative."""
    for moment in range(w.moments_needed):
        value = w.zero
        for f in range(0, w.wide, LANES):
            value += jnp.where(load(w.by_frequency, f) < 0, w.zero, load(sums, f)) * load(
                w.widths, moment * w.wide + f
            )
        moments[moment] = total(value)


@kernel
def find_levels(w: Work, node: int, levels: Doubles) -> None:
    """The levels that follow from the node's moments, all but the rate of breaking."""
    moments, coefficients, depth = w.moments, coefficients_at(w, node), w.depth[node]
    for sink in range(w.sinks):
        own = coefficients[work.OF_SINKS + sink], w.sink_constants + (w.sink_start[sink] + 0)
        levels[work.SINKING + sink] = _sink_strength(
            w.sink_kind[sink] + 0, (own[0], own[1], moments, depth, w.gravity)
        )
    if not (w.triads or w.moments_needed > 2):
        return
    # In a calm the means are those of the last frequency.
    variance, sigma, k = moments[0] + CALM, w.sigma[w.n_freq - 1], w.k[node * w.wide + w.n_freq - 1]
    mean_sigma, inverse_sigma = (moments[1] + CALM * sigma) / variance, (moments[2] + CALM / sigma) / variance
    wavenumber = (variance / (moments[3] + CALM / jnp.sqrt(k))) ** 2
    ursell = ursell_number(variance, mean_sigma, depth, w.gravity)
    if w.komen or w.westhuysen:
        linear, square = komen.steepness_rates(
            variance, wavenumber, inverse_sigma, w.komen * coefficients[work.DELTA]
        )
        strength = w.whitecapping * coefficients[work.WHITECAPPING] if w.komen else westhuysen.SWELL_STRENGTH
        levels[work.STEEPNESS], levels[work.STEEPNESS_SQUARED] = strength * linear, strength * square
    if w.quadruplets:
        levels[work.DIA_SCALE] = quadruplets.depth_scaling(wavenumber, depth, ursell) * coefficients[work.DIA]
    if w.triads:
        levels[work.SKEWING] = triads.skewing(ursell, coefficients[work.URSELL], w.triad_threshold)
        levels[work.LOG_CUTOFF] = jnp.log(coefficients[work.CUTOFF] * mean_sigma)
    if w.dcta:
        levels[work.SKEWING] *= dcta.shallowness(wavenumber, mean_sigma, depth)
        levels[work.LOG_CUTOFF] = _NO_CUTOFF


@formula
def surf_state(w: Work, node: int) -> tuple[float, float]:
    return breaking.surf(w.moments[0], w.moments[1], w.highest[node], coefficients_at(w, node)[work.ALPHA])


@kernel
def breaking_rate(w: Work, node: int) -> float:
    if not w.breaking:
        return 0.0
    fullness, greatest = surf_state(w, node)
    return greatest * breaking.intensity(fullness)[0]


@kernel
def find_rates(w: Work, node: int) -> None:
    """Each frequency's rate of decay and strength of the triads, and how they follow the levels and the sums."""
    levels = w.levels
    for f in range(0, w.wide, LANES):
        k, sinking, stiffness = load(w.k, node * w.wide + f), w.zero, w.zero
        for sink in range(w.sinks):
            rate = load(w.sink_weights, sink * w.wide + f) * levels[work.SINKING + sink]
            sinking, stiffness = sinking + rate, stiffness + w.sink_stiffness[sink] * rate
        capping, by_steepness = (levels[work.STEEPNESS] + levels[work.STEEPNESS_SQUARED] * k) * k, k
        if w.westhuysen:
            scale, factor = load(w.saturation, f), coefficients_at(w, node)[work.WHITECAPPING]
            excess = scale * jnp.maximum(load(w.by_frequency, f), 0.0)
            rate, slope, rest = westhuysen.saturation_rate(
                excess, load(w.saturation_power, f), load(w.saturated_rate, f), capping
            )
            capping, by_steepness = factor * rate, factor * rest * k
            store(w.decay_by_sum, f, factor * slope * scale)
        store(w.decay, f, levels[work.BREAKING_RATE] + sinking + capping)
        store(w.decay_stiffness, f, w.caution * capping + stiffness)
        store(w.decay_by_steepness, f, by_steepness)
        if w.triads:
            window = triads.window((levels[work.LOG_CUTOFF] - load(w.log_sigma, f)) / w.log_ratio)
            full = load(w.coupling, f) * levels[work.SKEWING]
            store(w.strength, f, full * window)
            store(w.strength_by_skewing, f, load(w.coupling, f) * window)
            store(
                w.strength_by_cutoff,
                f,
                jnp.where(window * (1 - window) > 0, full * triads.FADING / w.log_ratio, 0.0),
            )
    if w.st6:
        find_st6_rates(w, node)


@kernel
def find_slopes(w: Work, node: int) -> None:
    """∂levels/∂moments. These are smooth functions of a few numbers in double precision, so central differences
    are right to nine digits."""
    slopes = w.slopes + node * work.LEVELS * work.MOMENTS
    for level in range(2 * work.LEVELS):
        w.trial[level] = 0.0
    for moment in range(w.moments_needed):
        value = w.moments[moment]
        step = 1e-6 * (value + CALM)
        for side in range(2):
            levels = w.trial + side * work.LEVELS
            w.moments[moment] = value + step * (1 - 2 * side)
            find_levels(w, node, levels)
            levels[work.BREAKING_RATE] = breaking_rate(w, node) if moment < 2 else 0.0
        w.moments[moment] = value
        for level in range(work.LEVELS):
            slopes[moment * work.LEVELS + level] = (w.trial[level] - w.trial[work.LEVELS + level]) / (
                2 * step
            )
