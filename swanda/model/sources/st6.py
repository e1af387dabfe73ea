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

These terms are not compiled. They reach the solver through its outer iteration, as a user's terms do.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model.sea import CALM, Sea, Source
from swanda.model.sources.wind import AIR_DENSITY, alignment, seeding, wind_speed

_THRESHOLD = 0.035**2
# The stress counts the input up to this frequency in Hz. Beyond the last bin, the input falls off as f⁻².
_HIGHEST, _TAIL_BINS = 10.0, 24
_AIR_VISCOSITY, _CRITICAL_REYNOLDS = 1.5e-5, 2e5
_SWELL_COEFFICIENTS = {"ardhuin": 1.2, "zieger": 2.5e-4}


def _friction_velocity(sea: Sea) -> Array:
    """u* with the drag of Hwang (2011). It grows no further beyond 50 m/s."""
    if sea.wind is None:
        return jnp.zeros_like(sea.depth)
    speed = jnp.minimum(wind_speed(sea.wind), 50.33)
    return speed * jnp.sqrt(1e-4 * (8.058 + 0.967 * speed - 0.016 * speed**2))


def _saturation(sea: Sea, density: Array) -> Array:
    """c_g k³ E(σ), from a density per Hz."""
    return density * sea.group_velocity * sea.k**3 / (2 * np.pi)


def _peak_steepness(sea: Sea) -> Array:
    """√B_n."""
    return jnp.sqrt(_saturation(sea, sea.energy.max(0) * (180 / np.pi)) + CALM)


def _thinning(sea: Sea, rate: Array, youth: Array) -> Array:
    """L for each frequency, from the rates of input before it and from U/c."""
    assert sea.wind is not None
    spectral, speed = sea.spectral, wind_speed(sea.wind)
    stress = _friction_velocity(sea) ** 2
    # Tsagareli et al. (2010), up to the speed at which their fit is greatest.
    capped = jnp.minimum(speed, 14.67)
    viscous = jnp.minimum((1.1e-3 - 5e-5 * capped) * capped**2, 0.9 * stress) * sea.wind / speed
    # The stress that each frequency takes, over the density of air and for a unit of ln f.
    scale = sea.physics.water_density / AIR_DENSITY * sea.physics.gravity * spectral.ddir / (2 * np.pi)
    taken = jnp.stack([(rate * sea.energy * trig(sea.angle)).sum(0) for trig in (jnp.cos, jnp.sin)])
    taken *= scale * sea.k
    first = spectral.freq[-1] * (spectral.freq[-1] / spectral.freq[-2]) ** 0.5
    width = max(np.log(_HIGHEST / first), 0) / _TAIL_BINS
    tail = sea._by_bin(first / spectral.freq[-1] * np.exp(width * (np.arange(_TAIL_BINS) + 0.5)))
    taken = jnp.concatenate(
        [taken * sea._by_bin(spectral.df / spectral.freq), taken[:, -1:] * jnp.full_like(tail, width)], 1
    )
    excess = jnp.maximum(jnp.concatenate([youth, youth[-1] * tail]) - 1, 0)

    def newton(power: Array) -> Array:
        def surplus(power: Array) -> Array:
            total = (taken * jnp.exp(-power * excess)).sum(1) + viscous
            return jnp.log(((total / stress) ** 2).sum(0) + CALM) / 2

        value, slope = jax.jvp(surplus, (power,), (jnp.ones_like(power),))
        return jnp.clip(power - value / jnp.minimum(slope, -1e-3), 0, 100)

    # One more step from the root has the root's derivative.
    root = jax.lax.fori_loop(0, 10, lambda _, power: newton(power), jnp.zeros_like(stress))
    return jnp.exp(-newton(jax.lax.stop_gradient(root)) * excess[: spectral.n_freq])


def _wind_input(sea: Sea) -> Array:
    """S/E in 1/s."""
    settings = sea.physics.st6
    youth = settings.wind_scaling * _friction_velocity(sea) * sea.k / sea.sigma
    lead = youth * alignment(sea) - 1
    forcing = _peak_steepness(sea) * lead**2
    rate = AIR_DENSITY / sea.physics.water_density * sea.sigma * (1.8 - jnp.tanh(10 * forcing - 11)) * forcing
    rate *= jnp.where(lead > 0, 1, -settings.negative_input)
    return sea.coefficients["wind_factor"] * _thinning(sea, rate, youth) * rate


def _whitecapping(sea: Sea) -> tuple[Array, Array]:
    """−S/E in 1/s, and its stiffness: a half more than its slope against ln E at the same frequency."""
    settings, spectral = sea.physics.st6, sea.spectral
    strength = (sea.physics.whitecapping_coefficient or 1.0) * sea.coefficients["whitecapping_factor"]
    ratio = _saturation(sea, sea.by_frequency * spectral.ddir) / _THRESHOLD
    # Far above the threshold, as in a rough first guess, the power would overflow.
    excess = jnp.clip(ratio - 1, 1e-6, 1e3)
    local = settings.a1 * sea._by_bin(spectral.freq) * excess**settings.p1
    induced = settings.a2 * sea._by_bin(spectral.df) * excess**settings.p2
    slope = (settings.p1 * local + settings.p2 * induced / 2) * ratio / excess
    return strength * (local + jnp.cumsum(induced, 0) - induced / 2), 1.5 * strength * slope


def _swell_dissipation(sea: Sea) -> Array:
    """−S/E in 1/s."""
    physics, sigma = sea.physics, sea.sigma
    coefficient = physics.st6.swell_coefficient or _SWELL_COEFFICIENTS[physics.st6.swell]
    if physics.st6.swell == "zieger":
        return 2 / 3 * coefficient * sigma * _peak_steepness(sea)
    widths = sea._by_bin(sea.spectral.df * sea.spectral.ddir)
    velocity, excursion = (
        2 * jnp.sqrt((sea.by_frequency * widths * weight).sum(0) + CALM) for weight in (sigma**2, 1.0)
    )
    laminar = coefficient * 2 * sea.k * jnp.sqrt(2 * _AIR_VISCOSITY * sigma)
    drag = 0.003 * velocity
    if sea.wind is not None:
        drag += (0.015 - 0.018 * alignment(sea)) * _friction_velocity(sea)
    turbulent = 16 * 0.8 * drag * sigma**2 / physics.gravity
    # SWAN switches at the critical number. Here that takes a tenth of it, so the solution is continuous.
    reynolds = 4 * velocity * excursion / _AIR_VISCOSITY
    share = jnp.clip(0.5 + 10 * (reynolds / _CRITICAL_REYNOLDS - 1), 0, 1)
    return AIR_DENSITY / physics.water_density * (laminar + share * (turbulent - laminar))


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
