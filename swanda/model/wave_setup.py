"""Wave set-up on a transect: g d ∂η/∂x = −∂(S_xx/ρ)/∂x, with η = 0 at the deepest node."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model.balance import Medium
from swanda.model.scheme import Scheme, SolverInputs
from swanda.model.solution import repaired


def wave_setup(scheme: Scheme, field: Array, inputs: SolverInputs, still: Array) -> Array:
    """The set-up ``(node,)`` in m that a field holds. It runs on level over land, which it may flood.

    Args:
        still: the depth without set-up. That of ``inputs`` includes it.
    """
    spectral, medium = scheme.spectral, Medium.of(scheme, inputs)
    ratio = (medium.speed * medium.k / jnp.asarray(2 * np.pi * spectral.freq, float))[..., None]
    weight = ratio * jnp.asarray(1 + np.cos(spectral.theta) ** 2, float) - 0.5
    weight *= jnp.asarray(spectral.df * spectral.ddir, float)[:, None]
    stress = (repaired(spectral, field, scheme.ceiling(inputs)) * weight).sum((1, 2))
    rise = -jnp.diff(stress) / ((medium.depth[1:] + medium.depth[:-1]) / 2)
    level = jnp.cumulative_sum(jnp.where(medium.wet[1:] & medium.wet[:-1], rise, 0), include_initial=True)
    return level - level[jnp.argmax(still)]
