"""The package ST6: wind input, whitecapping and swell dissipation (Rogers et al. 2012, Zieger et al. 2015).

| Term | S/E |
|---|---|
| Wind | L (ρ_a/ρ_w) σ G √B_n W,   W = (U cos θ/c − 1)²,   G = 1.8 − tanh(10 √B_n W − 11) |
| Whitecapping | −a₁ f x^p₁ − a₂ ∫ x^p₂ df over the lower frequencies,   x = max(B/B_T − 1, 0) |
| Swell, after Zieger | −(2/3) b₁ σ √B_n |
| Swell, after Ardhuin et al. (2010) | that of a laminar or a turbulent layer of air |

B = c_g k³ E(σ) is the saturation, and B_n is that of the direction with the most energy, per radian. U is a
multiple of u*. L = min(1, exp(R (1 − U/c))) thins the input to short waves, with the R at which the waves and
viscosity together take no more than the wind's stress.

The sweep holds these terms, but not their derivatives. Those come through the outer iteration, as a user's terms do.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.physics import ST6
from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import CALM, Sea, Source
from swanda.model.sources.wind import AIR_DENSITY, alignment, seeding, wind_speed
from swanda.spectra.grid import SpectralGrid

_THRESHOLD = 0.035**2
# The stress counts the input up to this frequency in Hz. Beyond the last bin, the input falls off as f⁻².
_HIGHEST, TAIL_BINS = 10.0, 24
_AIR_VISCOSITY, _CRITICAL_REYNOLDS = 1.5e-5, 2e5
NEWTON_STEPS = 10


def swell_coefficient(settings: ST6) -> float:
    return settings.swell_coefficient or {"ardhuin": 1.2, "zieger": 2.5e-4, "none": 0.0}[settings.swell]


def tail_of(spectral: SpectralGrid) -> tuple[np.ndarray, float]:
    """The frequencies of the stress's tail over the last bin's, and their width in ln f."""
    edge = (spectral.freq[-1] / spectral.freq[-2]) ** 0.5
    width = max(float(np.log(_HIGHEST / (edge * spectral.freq[-1]))), 0) / TAIL_BINS
    return edge * np.exp(width * (np.arange(TAIL_BINS) + 0.5)), width


@formula
def stress_velocity(speed: Values) -> Values:
    """u* with the drag of Hwang (2011). It grows no further beyond 50 m/s."""
    speed = jnp.minimum(speed, 50.33)
    return speed * jnp.sqrt(1e-4 * (8.058 + 0.967 * speed - 0.016 * speed**2))


@formula
def viscous_stress(speed: Values, stress: Values) -> Values:
    """Tsagareli et al. (2010), up to the speed at which their fit is greatest. Stresses are over the density of air."""
    capped = jnp.minimum(speed, 14.67)
    return jnp.minimum((1.1e-3 - 5e-5 * capped) * capped**2, 0.9 * stress)


@formula
def stress_per_input(k: Values, water_density: float, gravity: float) -> Values:
    """Turns an input in m²/Hz/s into the stress that it takes for a unit of ln f."""
    return water_density / AIR_DENSITY * gravity / (2 * np.pi) * k


@formula
def next_power(power: Values, surplus: Values, slope: Values) -> Values:
    """Newton's step on R, from the logarithm of the stress that is taken over the wind's, and its slope."""
    return jnp.clip(power - surplus / jnp.minimum(slope, -1e-3), 0.0, 100.0)


@formula
def peak_steepness(peak: Values, k: Values, speed: Values) -> Values:
    """√B_n, from the greatest density over the directions."""
    return jnp.sqrt(peak * speed * k**2 * k * (90 / np.pi**2) + CALM)


@formula
def input_rate(
    steepness: Values, lead: Values, sigma: Values, water_density: float, negative: float
) -> Values:
    """S/E in 1/s before its thinning, from √B_n and U cos θ/c − 1."""
    forcing = steepness * lead**2
    rate = AIR_DENSITY / water_density * sigma * (1.8 - jnp.tanh(10 * forcing - 11)) * forcing
    return jnp.where(lead > 0, rate, -negative * rate)


@formula
def excess_powers(
    density: Values, k: Values, speed: Values, p1: float, p2: float
) -> tuple[Values, Values, Values]:
    """x^p₁, x^p₂ and the slope of ln x against ln E, from a density per Hz."""
    ratio = density * speed * k**2 * k / (2 * np.pi * _THRESHOLD)
    # Far above the threshold, as in a rough first guess, the power would overflow.
    excess = jnp.clip(ratio - 1, 1e-6, 1e3)
    return jnp.exp(p1 * jnp.log(excess)), jnp.exp(p2 * jnp.log(excess)), ratio / excess


@formula
def air_rates(
    coefficient: float, moments: tuple[Values, Values], sigma: Values, k: Values, gravity: float
) -> tuple[Values, Values]:
    """Ardhuin's −S/E over ρ_a/ρ_w without wind, and its factor on ``wind_drag``. ``moments`` are m₀ and m₂."""
    excursion, velocity = 2 * jnp.sqrt(moments[0] + CALM), 2 * jnp.sqrt(moments[1] + CALM)
    laminar, turbulent = (
        coefficient * 2 * k * jnp.sqrt(2 * _AIR_VISCOSITY * sigma),
        16 * 0.8 * sigma**2 / gravity,
    )
    # SWAN switches at the critical number. Here that takes a tenth of it, so the solution is continuous.
    share = jnp.clip(
        0.5 + 10 * (4 * velocity * excursion / _AIR_VISCOSITY / _CRITICAL_REYNOLDS - 1), 0.0, 1.0
    )
    return laminar + share * (0.003 * velocity * turbulent - laminar), share * turbulent


@formula
def wind_drag(aligned: Values, velocity: Values) -> Values:
    return (0.015 - 0.018 * aligned) * velocity


def _friction_velocity(sea: Sea) -> Array:
    return jnp.zeros_like(sea.depth) if sea.wind is None else stress_velocity(wind_speed(sea.wind))


def _peak_steepness(sea: Sea) -> Array:
    return peak_steepness(sea.energy.max(0), sea.k, sea.group_velocity)


def _thinning(sea: Sea, rate: Array, youth: Array) -> Array:
    """L for each frequency, from the rates of input before it and from U/c."""
    assert sea.wind is not None
    spectral, speed, stress = sea.spectral, wind_speed(sea.wind), _friction_velocity(sea) ** 2
    viscous = viscous_stress(speed, stress) * sea.wind / speed
    taken = jnp.stack([(rate * sea.energy * trig(sea.angle)).sum(0) for trig in (jnp.cos, jnp.sin)])
    taken *= spectral.ddir * stress_per_input(sea.k, sea.physics.water_density, sea.physics.gravity)
    ratios, width = tail_of(spectral)
    tail = sea._by_bin(ratios)
    taken = jnp.concatenate(
        [taken * sea._by_bin(spectral.df / spectral.freq), taken[:, -1:] * jnp.full_like(tail, width)], 1
    )
    excess = jnp.maximum(jnp.concatenate([youth, youth[-1] * tail]) - 1, 0)

    def newton(power: Array) -> Array:
        def surplus(power: Array) -> Array:
            total = (taken * jnp.exp(-power * excess)).sum(1) + viscous
            return jnp.log(((total / stress) ** 2).sum(0) + CALM) / 2

        return next_power(power, *jax.jvp(surplus, (power,), (jnp.ones_like(power),)))

    # One more step from the root has the root's derivative.
    root = jax.lax.fori_loop(0, NEWTON_STEPS, lambda _, power: newton(power), jnp.zeros_like(stress))
    return jnp.exp(-newton(jax.lax.stop_gradient(root)) * excess[: spectral.n_freq])


def _wind_input(sea: Sea) -> Array:
    """S/E in 1/s."""
    physics, settings = sea.physics, sea.physics.st6
    youth = settings.wind_scaling * _friction_velocity(sea) * sea.k / sea.sigma
    lead = youth * alignment(sea) - 1
    rate = input_rate(_peak_steepness(sea), lead, sea.sigma, physics.water_density, settings.negative_input)
    return sea.coefficients["wind_factor"] * _thinning(sea, rate, youth) * rate


def _whitecapping(sea: Sea) -> tuple[Array, Array]:
    """−S/E in 1/s, and its stiffness: a half more than its slope against ln E at the same frequency."""
    settings, spectral = sea.physics.st6, sea.spectral
    strength = sea.physics.whitecapping_strength * sea.coefficients["whitecapping_factor"]
    density = sea.by_frequency * spectral.ddir
    first, second, slope = excess_powers(density, sea.k, sea.group_velocity, settings.p1, settings.p2)
    local, induced = (
        settings.a1 * sea._by_bin(spectral.freq) * first,
        settings.a2 * sea._by_bin(spectral.df) * second,
    )
    slope *= settings.p1 * local + settings.p2 * induced / 2
    return strength * (local + jnp.cumsum(induced, 0) - induced / 2), 1.5 * strength * slope


def _swell_dissipation(sea: Sea) -> Array:
    """−S/E in 1/s."""
    physics, sigma, coefficient = sea.physics, sea.sigma, swell_coefficient(sea.physics.st6)
    if physics.st6.swell == "zieger":
        return 2 / 3 * coefficient * sigma * _peak_steepness(sea)
    variances = sea.by_frequency * sea._by_bin(sea.spectral.df * sea.spectral.ddir)
    moments = variances.sum(0), (variances * sigma**2).sum(0)
    rate, by_drag = air_rates(coefficient, moments, sigma, sea.k, physics.gravity)
    if sea.wind is not None:
        rate += by_drag * wind_drag(alignment(sea), _friction_velocity(sea))
    return AIR_DENSITY / physics.water_density * rate


def st6(sea: Sea) -> Source:
    """The sum of the package's terms that the physics switches on."""
    physics = sea.physics
    growth = decay = stiffness = jnp.zeros(())
    if physics.whitecapping:
        decay, stiffness = _whitecapping(sea)
    if physics.st6.swell != "none":
        decay += _swell_dissipation(sea)
    if physics.wind_growth and sea.wind is not None:
        rate = _wind_input(sea)
        # With the rate of growth as stiffness, no bin more than doubles in one iteration.
        decay, stiffness = decay - rate, stiffness + abs(rate)
        along_wind = seeding(sea.sigma, _friction_velocity(sea), physics.gravity)
        growth = sea.coefficients["linear_growth"] * along_wind * jnp.maximum(alignment(sea), 0) ** 4
    return Source(growth, decay, stiffness)
