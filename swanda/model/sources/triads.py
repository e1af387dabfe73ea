"""Three-wave interactions in the lumped triad approximation, LTA (Eldeberky 1996).

Each direction feeds its own second harmonic:

    S₊(σ) = max(0, 2π α c c_g J² |sin β| (E²(σ/2) − 2 E(σ/2) E(σ))),    S(σ) = S₊(σ) − 2 S₊(2σ)

J is the coupling of Madsen and Sørensen (1993), and the biphase β follows the Ursell number.
"""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import Sea, Source
from swanda.model.sources.stencil import frequency_tap
from swanda.model.sources.wind import PER_HZ_DEGREE

# SWAN cuts off at a bin. Fading over a fifth of one keeps the solution continuous.
FADING = 5.0


@formula
def coupling(
    k: Values, half_k: Values, speed: Values, sigma: Values, depth: Values, gravity: float
) -> Values:
    """2π c c_g J², for spectra in m²/Hz/deg."""
    shallow = gravity * depth
    ratio = (half_k**2 * shallow + sigma**2 / 2) / (
        k * depth * (shallow + 2 / 15 * shallow * (depth * k) ** 2 - 0.4 * (sigma * depth) ** 2)
    )
    return 2 * np.pi / PER_HZ_DEGREE * sigma / k * speed * ratio**2


@formula
def skewing(ursell: Values, scale: Values, threshold: float) -> Values:
    """|sin β|. SWAN drops it below a threshold of the Ursell number; here it fades over a tenth of that."""
    fading = jnp.clip(0.5 + 10 * (ursell / (threshold + 1e-9) - 1), 0.0, 1.0)
    return fading * jnp.sin(np.pi / 2 * (1 - jnp.tanh(scale / ursell)))


@formula
def window(headroom: Values) -> Values:
    """1 for a frequency that lies some bins below the cutoff, and 0 for one above it."""
    return jnp.clip(0.5 + FADING * headroom, 0.0, 1.0)


def triads(sea: Sea) -> Source:
    freq, coefficients, sigma = sea.spectral.freq, sea.coefficients, sea.sigma
    ratio = float(freq[1] / freq[0])
    half, double = frequency_tap(0.5, ratio), frequency_tap(2.0, ratio)
    reached = sea._by_bin(freq >= 2 * freq[0])
    half_k = jnp.where(reached, half.read(sea.k, 0), sea.k / 2)
    headroom = jnp.log(coefficients["triad_cutoff"] * sea.mean(sigma, 1) / sigma) / np.log(ratio).item()
    strength = coupling(sea.k, half_k, sea.group_velocity, sigma, sea.depth, sea.physics.gravity)
    strength *= coefficients["triad_coefficient"] * skewing(
        sea.ursell, coefficients["triad_ursell"], sea.physics.triad_threshold
    )
    below = half.read(sea.energy, 1)
    gained = strength * reached * window(headroom) * below * jnp.maximum(below - 2 * sea.energy, 0)
    return Source(gained - 2 * double.read(gained, 1))
