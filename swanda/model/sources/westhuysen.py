"""Whitecapping that follows the saturation of each frequency (van der Westhuysen et al. 2007).

    −S/E = f C (B/B_r)^(p/2) (tanh kd)^((2 − p)/4) √(gk) + (1 − f) × Komen's rate

B = c_g k³ E(σ) is the saturation, and f switches from 0 to 1 as it passes B_r. The power p rises from 2 to 4
with u*/c.
"""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import CALM, Sea, Source
from swanda.model.sources.komen import steepness_rates
from swanda.model.sources.wind import friction_velocity

# That of Komen's rate, below the threshold.
SWELL_STRENGTH = 3e-5
_THRESHOLD = 1.75e-3


@formula
def surroundings(
    k: Values, speed: Values, sigma: Values, depth: Values, velocity: Values, gravity: float
) -> tuple[Values, Values, Values]:
    """What does not follow the waves: B/B_r per E(f), p/2, and the rate at B_r over C."""
    power = 3 + jnp.tanh(25.76 * (velocity * k / sigma - 0.1))
    rate = jnp.exp((2 - power) / 4 * jnp.log(jnp.tanh(k * depth))) * jnp.sqrt(gravity * k)
    return speed * k**2 * k / (2 * np.pi * _THRESHOLD), power / 2, rate


@formula
def saturation_rate(
    excess: Values, power: Values, at_threshold: Values, swell: Values
) -> tuple[Values, Values, Values]:
    """−S/E from B/B_r; its slope against B/B_r; and its slope 1 − f against the rate ``swell``."""
    excess = excess + CALM
    root = jnp.sqrt(excess)
    switch = 0.5 + 0.5 * jnp.tanh(10 * (root - 1))
    saturated = at_threshold * jnp.exp(power * jnp.log(excess))
    slope = switch * (10 * (1 - switch) / root * (saturated - swell) + power * saturated / excess)
    return swell + switch * (saturated - swell), slope, 1 - switch


def westhuysen_whitecapping(sea: Sea) -> Source:
    physics = sea.physics
    scale, power, rate = surroundings(
        sea.k, sea.group_velocity, sea.sigma, sea.depth, friction_velocity(sea), physics.gravity
    )
    swell = steepness_rates(sea.variance, sea.mean_wavenumber, sea.mean(1 / sea.sigma, -1), 0.0)[0]
    rate, _, _ = saturation_rate(
        scale * sea.by_frequency * sea.spectral.ddir,
        power,
        physics.whitecapping_strength * rate,
        SWELL_STRENGTH * swell * sea.k,
    )
    return Source(decay=sea.coefficients["whitecapping_factor"] * rate)
