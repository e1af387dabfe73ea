"""Three-wave interactions in the distributed collinear triad approximation, DCTA (Booij et al. 2009, Zijlema 2022).

In each direction, every two frequencies exchange energy through the waves at their difference σ₃:

    S(σ₁) = λ |sin β| k̃^(2/3) / (σ̃ d)² · σ₁ c_g1 ∫ (tanh k̄d / k̄d)⁴ E(σ₃) (G(σ₂) − G(σ₁)) dσ₂,    G = c_g k^(4/3) E

k̄ is the mean wavenumber of the three, and k̃ and σ̃ are those of the spectrum. The biphase β is as in the LTA.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import Sea, Source
from swanda.model.sources.triads import skewing
from swanda.model.sources.wind import PER_HZ_DEGREE


@formula
def shallowness(wavenumber: Values, mean_sigma: Values, depth: Values) -> Values:
    return wavenumber ** (2 / 3) / (mean_sigma * depth) ** 2


@formula
def coupling(speed: Values, sigma: Values, log_ratio: float) -> Values:
    """σ c_g dσ₂/σ₂, for spectra in m²/Hz/deg."""
    return sigma * speed * log_ratio / PER_HZ_DEGREE


@formula
def weight(k: Values, speed: Values) -> Values:
    """G over E."""
    return speed * jnp.exp(4 / 3 * jnp.log(k))


@formula
def resonance(wavenumbers: Values, depth: Values) -> Values:
    """(tanh k̄d / k̄d)⁴, from the sum of the three ``wavenumbers``."""
    relative_depth = wavenumbers * depth / 3
    return (jnp.tanh(relative_depth) / relative_depth) ** 4


def dcta(sea: Sea) -> Source:
    freq, coefficients = sea.spectral.freq, sea.coefficients
    apart = abs(freq[:, None] - freq)
    share, lower = np.modf(np.interp(apart, freq, np.arange(len(freq))))
    weighted = weight(sea.k, sea.group_velocity) * sea.energy

    @jax.checkpoint
    def exchange(total: Array, partner: tuple[Array, ...]) -> tuple[Array, None]:
        at, lower, share, reached = partner

        def third(values: Array, axis: int) -> Array:
            near, far = (jnp.take(values, lower + step, axis) for step in (0, 1))
            return near + sea._by_bin(share) * (far - near)

        rate = sea._by_bin(reached) * resonance(sea.k + sea.k[at] + third(sea.k, 0), sea.depth)
        return total + sea.sigma[at] * rate * third(sea.energy, 1) * (weighted[:, at, None] - weighted), None

    partners = np.arange(len(freq)), lower.astype(int), share, apart >= freq[0]
    total, _ = jax.lax.scan(exchange, jnp.zeros_like(weighted), partners)
    strength = skewing(sea.ursell, coefficients["triad_ursell"], sea.physics.triad_threshold)
    strength *= coefficients["triad_coefficient"] * shallowness(
        sea.mean_wavenumber, sea.mean(sea.sigma, 1), sea.depth
    )
    return Source(
        strength * coupling(sea.group_velocity, sea.sigma, np.log(freq[1] / freq[0]).item()) * total
    )
