"""Diffraction without phases (Holthuijsen et al. 2003), on a grid whose lines are about square to each other.

    δ = ∇·(c c_g ∇a) / (k² c c_g a),    a = √m₀

The group velocity and the wavenumber that turns the waves are both multiplied by √(1 + δ). Nothing passes a link that
leads to land or through an obstacle.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model.links import GHOST
from swanda.model.scheme import Scheme
from swanda.model.sea import Sea

# The bounds of 1 + δ, which has no meaning in a calm or beside a sharp edge.
_BOUNDS = 0.04, 25.0


def diffraction(scheme: Scheme, sea: Sea, wet: Array) -> Array:
    """``SolverInputs.diffraction`` for the sea at all nodes."""
    assert scheme.physics.diffraction is not None
    links, (smoothing, passes) = scheme.links, scheme.physics.diffraction
    joined = wet[:, None] & wet[links.neighbour] & (links.neighbour != GHOST) & ~scheme.crossings.cut

    def across(values: Array) -> Array:
        return jnp.where(joined, values[links.neighbour] - values[:, None], 0)

    variance = sea.variance
    for _ in range(passes):
        variance += smoothing * across(variance).sum(1)
    amplitude, k = jnp.sqrt(abs(variance)) + 1e-4, sea.mean(sea.k, 2)
    speeds = sea.mean(sea.group_velocity, -1) * sea.mean(sea.sigma, 1) / k
    flux = (speeds[:, None] + across(speeds) / 2) * across(amplitude) / abs(links.offset) ** 2
    factor = jnp.sqrt(jnp.clip(1 + flux.sum(1) / (k**2 * speeds * amplitude), *_BOUNDS))
    turning = (-(across(factor) * part(links.slope)).sum(1) / factor for part in (np.real, np.imag))
    return jnp.stack([factor, *turning], 1)
