"""Linear wave theory: σ² = g k tanh(k d)."""

import jax.numpy as jnp

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values

# Beyond this k·d the water is deep to double precision, and sinh would soon overflow in single.
_DEEP = 20.0


@formula
def wavenumber(sigma: Values, depth: Values, gravity: float) -> Values:
    """k in rad/m, for radian frequencies and positive depths that broadcast together.

    Eckart's approximation is within 5%. Two Newton steps bring it to 1e-7.
    """
    deep = sigma**2 * depth / gravity
    relative = deep / jnp.sqrt(jnp.tanh(deep))
    for _ in range(2):
        tanh = jnp.tanh(relative)
        relative = relative - (relative * tanh - deep) / (tanh + relative * (1 - tanh**2))
    return relative / depth


@formula
def inverse_sinh(x: Values) -> Values:
    """1/sinh x for x > 0, without overflow."""
    x = jnp.minimum(x, 2 * _DEEP)
    return -2 * jnp.exp(-x) / jnp.expm1(-2 * x)


@formula
def group_velocity(sigma: Values, k: Values, depth: Values) -> Values:
    """c_g = (σ/k)(1/2 + k d / sinh 2kd), in m/s."""
    return (0.5 + k * depth * inverse_sinh(2 * k * depth)) * sigma / k
