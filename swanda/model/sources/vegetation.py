"""Drag on stiff plants in layers (Mendez and Losada 2004, Suzuki et al. 2012).

    −S/E = √(2/π) g² (k̃/σ̃)³ √m₀ Σ C_D b N [sinh³ k̃z + 3 sinh k̃z] / (3 k̃ cosh³ k̃d)

The bracket is taken from the foot of each layer to its top, or to the surface. k̃ is WAM's mean, and σ̃ = m₁/m₀:
with these, SWAN's printed dissipation agrees.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from swanda.domain.physics import Physics
from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import CALM
from swanda.model.sources.sink import Chosen, Sink

_RAYLEIGH = float(np.sqrt(2 / np.pi))


def _chosen(physics: Physics) -> Chosen:
    """The constants are the number of layers, and then the height and C_D b N of each."""
    layers = ((each.height, each.drag * each.diameter * each.stems) for each in physics.vegetation)
    return Chosen(
        "vegetation_factor", (len(physics.vegetation), *(one for pair in layers for one in pair)), 4
    )


@formula
def _strength(factor: Values, constants: Any, moments: Any, depth: Values, gravity: float) -> Values:
    variance = moments[0] + CALM
    k, period = (variance / (moments[3] + CALM)) ** 2, variance / (moments[1] + CALM)
    # In exponentials of negative numbers, which do not overflow in deep water.
    at_bed = jnp.exp(-k * depth)
    cosh = 1 + at_bed**2
    top = below = total = 0.0 * depth
    for layer in range(int(constants[0])):
        top = jnp.minimum(top + constants[1 + 2 * layer], depth)
        sinh = (jnp.exp(k * (top - depth)) - jnp.exp(-k * (top + depth))) / cosh
        up_to_top = sinh * (sinh**2 + 12 * (at_bed / cosh) ** 2)
        total, below = total + constants[2 + 2 * layer] * (up_to_top - below), up_to_top
    return factor * _RAYLEIGH * (gravity * k * period) ** 2 * period * jnp.sqrt(variance) * total / 3


@formula
def _weight(sigma: Values, k: Values, orbit: Values, gravity: float) -> Values:
    return 0 * sigma + 1


vegetation = Sink("vegetation", _chosen, _strength, _weight)
