"""Bottom friction: S = −C (σ / (g sinh kd))² E.

| Law | C |
|---|---|
| JONSWAP (Hasselmann et al. 1973) | a constant |
| Collins (1972) | C_f g U_rms |
| Madsen et al. (1988) | f_w g U_rms/√2, where f_w follows the roughness K_N and the excursion a_b at the bed |

U_rms² = ∫∫ (σ/sinh kd)² E and a_b² = 2 ∫∫ E/sinh² kd.
"""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled.elementary import formula
from swanda.model.dispersion import inverse_sinh
from swanda.model.kinematics import Values
from swanda.model.sea import CALM, Sea, Source

JONSWAP, COLLINS, MADSEN = 0, 1, 2
LAW_NAMES = "jonswap", "collins", "madsen"
_SMOOTHEST = 1.57
_LN_10 = float(np.log(10))


@formula
def _friction_factor(relative: Values) -> Values:
    """f_w from a_b/K_N: x + log₁₀ x = log₁₀(a_b/K_N) − 0.08 with x = 1/(4√f_w) (Jonsson 1966).

    Below a_b/K_N = 1.57 SWAN jumps to 0.3. Here that takes a tenth of the ratio, so the solution is continuous.
    """
    target = jnp.log(jnp.maximum(relative, 1.0)) / _LN_10 - 0.08
    x = 0.5 + 0.75 * target
    for _ in range(3):
        x = x - (x + jnp.log(x) / _LN_10 - target) / (1 + 1 / (x * _LN_10))
    return 0.3 + (1 / (16 * x**2) - 0.3) * jnp.clip(0.5 + 10 * (relative / _SMOOTHEST - 1), 0.0, 1.0)


@formula
def friction_strength(
    law: int, coefficient: Values, velocity: Values, excursion: Values, gravity: float
) -> Values:
    """C in m²/s³, from the moments U_rms² and a_b²/2."""
    if law == JONSWAP:
        return coefficient
    drag = gravity * jnp.sqrt(velocity + CALM)
    if law == COLLINS:
        return coefficient * drag
    return _friction_factor(jnp.sqrt(2 * excursion + CALM) / coefficient) * drag * 0.5**0.5


def friction(sea: Sea) -> Source:
    physics, orbit = sea.physics, inverse_sinh(sea.k * sea.depth)
    moments = sea.integral((sea.sigma * orbit) ** 2), sea.integral(orbit**2)
    law, coefficient = LAW_NAMES.index(physics.friction_law), sea.coefficients[physics.friction_name]
    strength = friction_strength(law, coefficient, *moments, physics.gravity)
    return Source(decay=strength * (sea.sigma * orbit / physics.gravity) ** 2)
