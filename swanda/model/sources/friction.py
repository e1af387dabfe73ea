"""Bottom friction: S = −C (σ / (g sinh kd))² E.

| Law | C |
|---|---|
| JONSWAP (Hasselmann et al. 1973) | a constant |
| Collins (1972) | C_f g U_rms |
| Madsen et al. (1988) | f_w g U_rms/√2, where f_w follows the roughness K_N and the excursion a_b at the bed |

U_rms² = ∫∫ (σ/sinh kd)² E and a_b² = 2 ∫∫ E/sinh² kd.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from swanda.domain.physics import Physics
from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import CALM
from swanda.model.sources.sink import Chosen, Sink

_JONSWAP, _COLLINS = 0, 1
_LAWS = "jonswap", "collins", "madsen"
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


def _chosen(physics: Physics) -> Chosen:
    law = _LAWS.index(physics.friction_law)
    return Chosen(physics.friction_name, (law,), 0 if law == _JONSWAP else 6)


@formula
def _strength(coefficient: Values, constants: Any, moments: Any, depth: Values, gravity: float) -> Values:
    """C in m²/s³, from the moments U_rms² and a_b²/2."""
    if constants[0] == _JONSWAP:
        return coefficient
    drag = gravity * jnp.sqrt(moments[4] + CALM)
    if constants[0] == _COLLINS:
        return coefficient * drag
    return _friction_factor(jnp.sqrt(2 * moments[5] + CALM) / (coefficient + CALM)) * drag * 0.5**0.5


@formula
def _weight(sigma: Values, k: Values, orbit: Values, gravity: float) -> Values:
    return (sigma * orbit / gravity) ** 2


friction = Sink("friction", _chosen, _strength, _weight)
