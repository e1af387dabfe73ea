"""The functions of Veeramony et al. (2018), NRL/MR/7320--18-9753, with their published coefficients.

All are differentiable in JAX. Depths and distances are in m, frequencies in Hz, and directions in degrees
from the mean direction. Several depend on one point only and are shapes, not covariances: the assimilation
uses those as standard deviations. docs/covariances.md lists where and why we depart from the print.
"""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf, gammaln

from swanda.covariance.kernels import Exponential, Kernel, Points, PoweredExponential, ShiftedGaussian

Values: TypeAlias = Any

DEPTHS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 20.0, 50.0, 100.0)
"""The depths of the report's flat beds."""
NODE_SPACING = 20.0
"""The report's grid step, in m."""
DEEP = 20.0
"""The depth, in m, beyond which the report finds that the bed no longer matters."""
PEAK_FREQUENCY = 0.09
"""Where the covariance peaks, in Hz."""

DEPTH_COEFFICIENTS: dict[int | str, tuple[float, float, float]] = {
    1: (-1.65, -1.51, 5.62),
    25: (-1.59, -1.35, 5.47),
    50: (-1.52, -1.18, 5.28),
    75: (-1.41, -1.03, 5.01),
    80: (-1.37, -0.99, 4.93),
    90: (-1.24, -0.97, 4.73),
    95: (-1.10, -1.19, 4.66),
    99: (-0.48, -1.42, 4.58),
    100: (0.0, 60.38, 38.44),
    "mean": (-1.54, -1.25, 5.33),
}
"""Table 1: α, β, γ of eq. 3.9 by grid node. Node 100 is the boundary, where α is printed as < 0.001."""

FREQUENCY_COEFFICIENTS = dict(
    zip(
        DEPTHS,
        [
            (1.05, 0.09, 0.03, -0.15, 0.06, 0.02),
            (0.88, 0.08, 0.02, 0.58, 0.11, 0.02),
            (0.64, 0.08, 0.02, 0.70, 0.10, 0.03),
            (0.66, 0.08, 0.02, 0.63, 0.11, 0.03),
            (0.70, 0.08, 0.02, 0.55, 0.11, 0.03),
            (0.72, 0.08, 0.02, 0.51, 0.11, 0.03),
            (0.73, 0.08, 0.02, 0.48, 0.11, 0.03),
            (0.74, 0.08, 0.02, 0.46, 0.11, 0.03),
            (0.75, 0.08, 0.02, 0.44, 0.11, 0.03),
            (0.75, 0.08, 0.02, 0.43, 0.11, 0.03),
            (0.74, 0.08, 0.02, 0.43, 0.11, 0.03),
            (0.75, 0.08, 0.02, 0.43, 0.11, 0.04),
            (0.75, 0.08, 0.02, 0.43, 0.11, 0.03),
        ],
        strict=True,
    )
)
"""Table 2: a₁, b₁, c₁, a₂, b₂, c₂ of eq. 3.19 by depth."""
MEAN_FREQUENCY_COEFFICIENTS = (0.72, 0.08, 0.02, 0.50, 0.11, 0.03)
"""The coefficients of eq. 3.20."""


def generalised_gaussian(separation: Values, scale: Values, power: Values) -> jax.Array:
    """Eq. 1.2: the density β / (2αΓ(1/β)) · exp(−(|Δ|/α)^β)."""
    shape = PoweredExponential("x", scale, power).evaluate({"x": jnp.asarray(separation)}, {"x": 0.0})
    return power / (2 * scale) * jnp.exp(-gammaln(1 / power)) * shape


def lionello(length: Values = 1.65e6, variance: Values = 1.0) -> Kernel:
    """Eq. 1.3: V exp(−distance/L), of Lionello et al. (1994)."""
    return Exponential(("x", "y"), length) * variance


def voorrips(length: Values = 2e5, power: Values = 1.5) -> Kernel:
    """Eq. 1.4: exp(−(distance/L)^β), of Voorrips et al. (1997)."""
    return PoweredExponential(("x", "y"), length, power)


def distance_kernel(
    x_length: Values, y_length: Values, x_power: Values = 1.0, y_power: Values = 1.0
) -> Kernel:
    """Eq. 3.8, halved so that it is 1 at zero distance."""
    return 0.5 * (PoweredExponential("x", x_length, x_power) + PoweredExponential("y", y_length, y_power))


def space_covariance(first: Points, second: Points, distance: Kernel) -> jax.Array:
    """Eq. 3.7: a ``distance_kernel`` times the depth factor at the second point."""
    return depth_factor(second["depth"]) * distance.evaluate(first, second)


def depth_factor(depth: Values, coefficients: Values = DEPTH_COEFFICIENTS["mean"]) -> jax.Array:
    """Eqs. 3.9 and 3.10: C_d = 10^(α exp(−2(d − β)/γ))."""
    alpha, beta, gamma = coefficients
    return 10 ** (alpha * jnp.exp(-2 * (jnp.asarray(depth) - beta) / gamma))


def depth_factor_slope(depth: Values) -> jax.Array:
    """Eq. 3.15: dC_d/dd in 1/m, with the printed constants."""
    decay = -0.375235 * jnp.asarray(depth)
    return 0.832408 * jnp.exp(decay - 2.21837 * jnp.exp(decay))


def depth_length(coefficients: Values = DEPTH_COEFFICIENTS["mean"]) -> jax.Array:
    """L_z: the integral of eq. 3.15 from 0 to 20 m. It is a pure number, which the report reads as metres."""
    return depth_factor(DEEP, coefficients) - depth_factor(0.0, coefficients)


def cross_shore_length(slope: Values) -> jax.Array:
    """Eq. 3.16: L_x = 0.9 m / bottom slope."""
    return 0.9 / abs(jnp.asarray(slope))


def breaking_decay(
    node: Values, amplitude: Values, rate: Values, level: Values, power: Values = 1.0
) -> jax.Array:
    """Eq. 3.11: α exp(−β r^δ) + c, where r counts grid nodes from 1 at the onset of breaking."""
    return amplitude * jnp.exp(-rate * jnp.asarray(node, dtype=float) ** power) + level


def breaking_coefficients(depth: Values) -> tuple[jax.Array, jax.Array]:
    """α and β of eq. 3.14."""
    return 3.099 * jnp.exp(-0.332 * jnp.asarray(depth)), 1.164 * jnp.exp(-0.276 * jnp.asarray(depth))


def breaking_factor(depth: Values, distance: Values) -> jax.Array:
    """Eqs. 3.12 to 3.14: the covariance at a distance past the onset of breaking."""
    node = 1 + jnp.asarray(distance) / NODE_SPACING
    return breaking_decay(node, *breaking_coefficients(depth), depth_factor(depth))


def peak_covariance(depth: Values, scale: Values = 0.0115, power: Values = 13 / 7) -> jax.Array:
    """Eq. 3.18: the largest covariance, over its value in deep water. It jumps from 0.83 to 1 past 10 m."""
    depth = jnp.asarray(depth, dtype=float)
    return jnp.where(depth > 10, 1.0, scale * depth**power)


def frequency_shape(freq: Values, coefficients: Values = MEAN_FREQUENCY_COEFFICIENTS) -> jax.Array:
    """Eqs. 3.19 to 3.21: the sum of two Gaussians a exp(−((f − b)/c)²)."""
    a1, b1, c1, a2, b2, c2 = coefficients
    freq = jnp.asarray(freq)
    return a1 * jnp.exp(-(((freq - b1) / c1) ** 2)) + a2 * jnp.exp(-(((freq - b2) / c2) ** 2))


def frequency_coefficients(depth: Values) -> tuple[jax.Array, jax.Array]:
    """b_f and c_f of eqs. 3.23 and 3.24, in s²."""
    depth = jnp.asarray(depth, dtype=float)
    b = jnp.where(depth < 2, 10 ** (3.152 * jnp.maximum(depth, 1e-3) ** 0.01012), 1490.0)
    between = -(10 ** (3.276 * jnp.clip(depth, 1, 20) ** -0.1203))
    return b, jnp.where(depth < 3, -745.0, jnp.where(depth < 10, between, -305.0))


def frequency_covariance(
    freq: Values, other: Values, b: Values, c: Values, peak: Values = PEAK_FREQUENCY
) -> jax.Array:
    """Eq. 3.22: exp(−[b u² + 2c u u′ + b u′²]) with u = f − f_p. It is a covariance for c ≤ 0."""
    u, v = jnp.asarray(freq) - peak, jnp.asarray(other) - peak
    return jnp.exp(-(b * (u**2 + v**2) + 2 * c * u * v))


def directional_spread(depth: Values) -> jax.Array:
    """Table 4: the angle at which the covariance has fallen to 2.5% of its peak."""
    depth = jnp.asarray(depth)
    return jnp.where(depth < 3, 55.0, jnp.where(depth <= 5, 65.0, 75.0))


def directional_width(depth: Values) -> jax.Array:
    """The σ at which eq. 3.25 has the spread of Table 4: 14°, 17° or 20°."""
    return directional_spread(depth) / (2 * np.sqrt(-np.log(0.025)))


def _turn(direction: Values) -> jax.Array:
    return (jnp.asarray(direction) + 180) % 360 - 180


def direction_covariance(direction: Values, other: Values, width: Values, peak: Values = 0.0) -> jax.Array:
    """Eq. 3.25: exp(−[(θ − θ_p)² + (θ′ − θ_p)²] / (2σ)²). It has rank one."""
    return jnp.exp(-(_turn(direction - peak) ** 2 + _turn(other - peak) ** 2) / (2 * width) ** 2)


def skew_normal(freq: Values, direction: Values, coefficients: Values) -> jax.Array:
    """Eq. 3.26, with coefficients α_f, b_f, λ_f, α_θ, b_θ, λ_θ. As printed it has erf and can be negative."""
    peak, width, skew, heading, spread, turn = coefficients
    freq, direction = jnp.asarray(freq), _turn(direction)
    bell = jnp.exp(-(((freq - peak) / (2 * width)) ** 2) - ((direction - heading) / (2 * spread)) ** 2)
    return bell * erf(skew * freq + turn * direction)


def skew_normal_coefficients(depth: Values, bin_width: float = 10.0) -> tuple[Values, ...]:
    """The coefficients of eq. 3.27, with b_f = 0.013 for the printed 0.13, and λ_f = 0.429 for the printed 4.29."""
    return 0.091, 0.013, 2.059 - 0.163 * jnp.minimum(jnp.asarray(depth), 10.0), bin_width / 2, 20.0, 1e-3


def combined_covariance(
    first: Points, second: Points, time: ShiftedGaussian, distance: Kernel, variance: Values = 1.0
) -> jax.Array:
    """Eq. 4.1: time (3.3) × space (3.7) × skew normal (3.27).

    Both points have ``time`` in hours, ``x`` and ``y``. The second also has ``depth``, ``freq`` and ``dir``,
    on which the first has no bearing: the function is not symmetric.
    """
    spectral = skew_normal(second["freq"], second["dir"], skew_normal_coefficients(second["depth"]))
    return variance * time.evaluate(first, second) * space_covariance(first, second, distance) * spectral
