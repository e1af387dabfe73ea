"""Depth-induced breaking (Battjes and Janssen 1978), spread over the spectrum in proportion to its energy.

    S = −b E,    b = (α σ̄ / π) · Q_b / β²,    β = H_rms / (γ d),    σ̄ = m₁ / m₀

The fraction of breakers Q_b solves (1 − Q_b) / ln Q_b = −β².
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.physics import USUAL_GAMMA
from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import CALM, Sea, Source

# SWAN's formula for Q_b is 0/0 at β = 1, so a straight line bridges the last stretch of β².
_BRIDGE = 0.99
_DEPTH_RANGE = 4.0
# The ceiling on the variance in m² where nothing breaks.
NO_CEILING = 1e10


@formula
def intensity(fullness: Values) -> tuple[Values, Values]:
    """Q_b/β², and about its slope against β² from below. Q_b is one Newton step from (2β − 1)², as in SWAN."""
    inner = jnp.clip(fullness, 0.02, _BRIDGE)
    guess = jnp.maximum(2 * jnp.sqrt(inner) - 1, 0.0) ** 2
    image = jnp.exp((guess - 1) / inner)
    fraction = guess - inner * (guess - image) / (inner - image)
    value = fraction / inner
    slope = (fraction * (1 - fraction) / (inner * (inner - fraction)) - value) / inner
    return value + (1 - value) * jnp.clip((fullness - _BRIDGE) / (1 - _BRIDGE), 0.0, 1.0), slope


@formula
def depth_dependence(depth: Values, reference: Values, power: Values) -> Values:
    """(d/d₀)ᵖ, the factor on γ that the coefficients ``breaking_depth`` and ``breaking_power`` give."""
    return jnp.clip(depth / reference, 1 / _DEPTH_RANGE, _DEPTH_RANGE) ** power


def highest_wave(depth: Array, coefficients: dict[str, Array]) -> Array:
    """γd in m."""
    highest = coefficients["breaking_gamma"] * depth
    if "breaking_power" not in coefficients:
        return highest
    return highest * depth_dependence(depth, coefficients["breaking_depth"], coefficients["breaking_power"])


def bkd_index(sea: Sea, deepening: Array) -> Array:
    """γ = γ₁/tanh(γ₁/γ₂), γ₁ = γ₀ + a₁ tan β, γ₂ = a₂ + a₃ k̃d (Salmon et al. 2015), from ∇d ``(2, node)``.

    tan β is the bed's slope, up to 1 in 10. A sea that is K times as widely spread as 15° breaks as K seas, each
    with its share of the variance, which is a factor √K on γ.
    """
    assert sea.physics.breaking_bkd is not None
    gamma0, a1, a2, a3 = sea.physics.breaking_bkd
    slope = jnp.sqrt((deepening**2).sum(0) + CALM).clip(max=0.1)
    by_slope = (gamma0 + a1 * slope) * sea.coefficients["breaking_gamma"] / USUAL_GAMMA
    index = by_slope / jnp.tanh(by_slope / jnp.maximum(a2 + a3 * sea.mean_wavenumber * sea.depth, 1e-3))
    variance = sea.energy * sea._by_bin(sea.spectral.df)
    x, y = (
        (variance * trig(sea.angle)).sum((0, 1)) / (variance.sum((0, 1)) + CALM)
        for trig in (jnp.cos, jnp.sin)
    )
    squared_spread = 2 * (1 - jnp.sqrt(x**2 + y**2 + CALM))
    return index * jnp.maximum(squared_spread / np.deg2rad(15).item() ** 2, 1) ** 0.25


@formula
def surf(m0: Values, m1: Values, highest: Values, alpha: Values) -> tuple[Values, Values]:
    """β², and the rate α σ̄/π in 1/s at which waves lose energy if all break, from the moments ∫E and ∫σE."""
    variance = m0 + CALM
    return 8 * variance / highest**2, alpha / np.pi * m1 / variance


def breaking(sea: Sea) -> Source:
    highest, alpha = highest_wave(sea.depth, sea.coefficients), sea.coefficients["breaking_alpha"]
    fullness, greatest = surf(sea.integral(), sea.integral(sea.sigma, 1), highest, alpha)
    return Source(decay=greatest * intensity(fullness)[0])
