"""The rates of ST6 at one node, from its spectrum."""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled import work
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.medium import coefficients_at, local_wind
from swanda.model.compiled.work import Work
from swanda.model.kinematics import Pair
from swanda.model.sea import CALM
from swanda.model.sources import st6
from swanda.model.sources.wind import AIR_DENSITY

# The order of ``Work.st6_constants``. A term that is switched off has 0.
A1, A2, P1, P2, SCALING, NEGATIVE, ZIEGER, ARDHUIN, TAIL_WIDTH = range(9)


@kernel
def find_st6_rates(w: Work, node: int) -> None:
    """Add to the rates of decay, and fill ``growth`` with what differs between the directions."""
    heading, speed, _ = local_wind(w, node)
    velocity, constants, variance, second = st6.stress_velocity(speed), w.st6_constants, w.zero, w.zero
    for f in range(0, w.wide, LANES):
        peak = w.zero
        for index in range(f, w.n_dir * w.stride, w.stride):
            peak = jnp.maximum(peak, load(w.energy, index))
        at = node * w.wide + f
        store(w.peak_steepness, f, st6.peak_steepness(peak, load(w.k, at), load(w.speed, at)))
        own = jnp.maximum(load(w.by_frequency, f), 0.0) * load(w.df, f) * w.ddir
        variance, second = variance + own, second + own * load(w.sigma, f) ** 2
    _whitecapping(w, node)
    power = _wind_input(w, node, heading, speed, velocity) if constants[SCALING] else 0.0
    air, moments = AIR_DENSITY / w.water_density, (total(variance), total(second))
    for f in range(0, w.wide, LANES):
        sigma, k = load(w.sigma, f), load(w.k, node * w.wide + f)
        decay, by_drag = 2 / 3 * constants[ZIEGER] * sigma * load(w.peak_steepness, f), w.zero
        if constants[ARDHUIN]:
            rates = st6.air_rates(constants[ARDHUIN], moments, sigma, k, w.gravity)
            decay, by_drag = air * rates[0], air * rates[1]
        store(w.decay, f, load(w.decay, f) + decay)
        share = coefficients_at(w, node)[work.WIND] * jnp.exp(-power * _excess(w, node, f, velocity))
        for row in range(w.n_dir):
            index, aligned = row * w.stride + f, heading[0] * w.cosine[row] + heading[1] * w.sine[row]
            growth = share * load(w.growth, index) if constants[SCALING] else w.zero
            store(w.growth, index, growth - by_drag * st6.wind_drag(aligned, velocity))


@kernel
def _whitecapping(w: Work, node: int) -> None:
    constants, factor, lower = w.st6_constants, coefficients_at(w, node)[work.WHITECAPPING], 0.0
    for f in range(0, w.wide, LANES):
        at, sums = node * w.wide + f, jnp.maximum(load(w.by_frequency, f), 0.0)
        first, second, slope = st6.excess_powers(
            sums * w.ddir, load(w.k, at), load(w.speed, at), constants[P1], constants[P2]
        )
        local = factor * constants[A1] / (2 * np.pi) * load(w.sigma, f) * first
        induced = factor * constants[A2] * load(w.df, f) * second
        slope *= constants[P1] * local + constants[P2] * induced / 2
        store(w.induced, f, induced)
        store(w.decay, f, load(w.decay, f) + local + induced / 2)
        store(w.decay_stiffness, f, load(w.decay_stiffness, f) + w.caution * slope)
        store(w.decay_by_sum, f, slope / (sums + 1e-30))
    for f in range(w.n_freq):
        w.decay[f] += lower
        lower += w.induced[f]


@formula
def _youth(w: Work, node: int, f: int, velocity: float) -> Vector:
    """U/c."""
    return w.st6_constants[SCALING] * velocity * load(w.k, node * w.wide + f) / load(w.sigma, f)


@formula
def _excess(w: Work, node: int, f: int, velocity: float) -> Vector:
    return jnp.maximum(_youth(w, node, f, velocity) - 1, 0.0)


@kernel
def _wind_input(w: Work, node: int, heading: Pair, speed: float, velocity: float) -> float:
    """Fill ``growth`` with the rates before their thinning, and return its R.

    ``stresses`` holds, for each frequency and then each bin of the tail, U/c − 1 and the stress in x and y.
    """
    constants, count, last = w.st6_constants, w.wide + w.st6_tail_count, w.n_freq - 1
    excess, along_x, along_y = w.stresses, w.stresses + count, w.stresses + 2 * count
    for f in range(0, w.wide, LANES):
        sigma, youth, steepness = load(w.sigma, f), _youth(w, node, f, velocity), load(w.peak_steepness, f)
        x = y = w.zero
        for row in range(w.n_dir):
            index, aligned = row * w.stride + f, heading[0] * w.cosine[row] + heading[1] * w.sine[row]
            rate = w.zero
            if aligned > 0 or constants[NEGATIVE]:
                rate = st6.input_rate(
                    steepness, youth * aligned - 1, sigma, w.water_density, constants[NEGATIVE]
                )
            store(w.growth, index, rate)
            rate *= jnp.maximum(load(w.energy, index), 0.0)
            x, y = x + rate * w.cosine[row], y + rate * w.sine[row]
        scale = st6.stress_per_input(load(w.k, node * w.wide + f), w.water_density, w.gravity)
        scale *= w.ddir * 2 * np.pi * load(w.df, f) / sigma
        store(excess, f, _excess(w, node, f, velocity))
        store(along_x, f, x * scale)
        store(along_y, f, y * scale)
    oldest = constants[SCALING] * velocity * w.k[node * w.wide + last] / w.sigma[last]
    widening = constants[TAIL_WIDTH] * w.sigma[last] / (2 * np.pi * w.df[last])
    for f in range(0, w.st6_tail_count, LANES):
        ratio = load(w.st6_tail, f)
        share = jnp.where(ratio > 0, w.zero + widening, 0.0)
        store(excess, w.wide + f, jnp.maximum(oldest * ratio - 1, 0.0))
        store(along_x, w.wide + f, share * along_x[last])
        store(along_y, w.wide + f, share * along_y[last])
    return _thinning_power(w, count, heading, st6.viscous_stress(speed, velocity**2), velocity**2)


@kernel
def _thinning_power(w: Work, count: int, heading: Pair, viscous: float, stress: float) -> float:
    power = 0.0
    for _ in range(st6.NEWTON_STEPS + 1):
        x = y = less_x = less_y = w.zero
        for f in range(0, count, LANES):
            excess = load(w.stresses, f)
            kept = jnp.exp(-power * excess)
            own_x, own_y = kept * load(w.stresses, count + f), kept * load(w.stresses, 2 * count + f)
            x, y, less_x, less_y = x + own_x, y + own_y, less_x + excess * own_x, less_y + excess * own_y
        taken = (total(x) + viscous * heading[0]) / stress, (total(y) + viscous * heading[1]) / stress
        square = taken[0] ** 2 + taken[1] ** 2 + CALM
        slope = -(taken[0] * total(less_x) + taken[1] * total(less_y)) / (stress * square)
        power, before = st6.next_power(power, jnp.log(square) / 2, slope), power
        if abs(power - before) <= 1e-4 * power:
            break
    return power
