"""Growth by wind. ``alignment`` is the cosine of the angle between the waves and the wind."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Pair, Values
from swanda.model.sea import Sea, Source

AIR_DENSITY = 1.28
# Turns a density per rad/s and per radian into one per Hz and per degree.
PER_HZ_DEGREE = 2 * np.pi * np.pi / 180


@formula
def wind_speed(wind: Pair | Array) -> Values:
    return jnp.sqrt(wind[0] ** 2 + wind[1] ** 2 + 1e-8)


@formula
def stress_velocity(speed: Values, wu: int) -> Values:
    """u* = U₁₀ √C_D in m/s, with the drag of Zijlema et al. (2012) or of Wu (1982)."""
    if wu:
        return speed * jnp.sqrt(1e-3 * (0.8 + 0.065 * jnp.maximum(speed, 7.5)))
    # The parabola is a fit to winds below 60 m/s, and turns negative at 68.
    relative = jnp.minimum(speed, 60.0) / 31.5
    return speed * jnp.sqrt(1e-3 * (0.55 + 2.97 * relative - 1.49 * relative**2))


@formula
def growth_line(youth: Values, komen: int, water_density: float) -> tuple[Values, float]:
    """a and b in S = max(0, a·alignment − b) σ E, from u*/c.

    They are those of Komen et al. (1984), or of Yan (1987) as refitted by van der Westhuysen et al. (2007).
    """
    if komen:
        ratio = 0.25 * AIR_DENSITY / water_density
        return 28 * ratio * youth, ratio
    return 4e-2 * youth**2 + 5.52e-3 * youth + 5.2e-5, 3.02e-4


@formula
def seeding(sigma: Values, velocity: Values, gravity: float) -> Values:
    """Linear growth along the wind (Cavaleri and Malanotte-Rizzoli 1981), cut off below the frequency of full
    development, over its coefficient."""
    lowest = 2 * np.pi * 0.13 * gravity / (28 * velocity)
    cutoff = jnp.exp(-((jnp.minimum(lowest / sigma, 3.0) ** 2) ** 2))
    return PER_HZ_DEGREE / (2 * np.pi * gravity**2) * velocity**4 * cutoff


@formula
def saturation_level(k: Values, speed: Values) -> Values:
    """Phillips's saturated spectrum in m²/Hz/deg, if it were spread over one radian."""
    return PER_HZ_DEGREE * 0.0081 / (2 * k**2 * k * speed)


def alignment(sea: Sea) -> Array:
    assert sea.wind is not None
    return (sea.wind[0] * jnp.cos(sea.angle) + sea.wind[1] * jnp.sin(sea.angle)) / wind_speed(sea.wind)


def friction_velocity(sea: Sea) -> Array:
    if sea.wind is None:
        return jnp.zeros_like(sea.depth)
    return stress_velocity(wind_speed(sea.wind), sea.physics.wind_drag == "wu")


def exponential_growth(sea: Sea) -> Source:
    youth = friction_velocity(sea) * sea.k / sea.sigma
    slope, offset = growth_line(youth, sea.physics.generation == "komen", sea.physics.water_density)
    rate = sea.coefficients["wind_factor"] * sea.sigma * jnp.maximum(slope * alignment(sea) - offset, 0)
    return Source(rate * sea.energy)


def linear_growth(sea: Sea) -> Source:
    along_wind = sea.coefficients["linear_growth"] * seeding(
        sea.sigma, friction_velocity(sea), sea.physics.gravity
    )
    return Source(along_wind * jnp.maximum(alignment(sea), 0) ** 4)
