"""Whitecapping that follows the mean steepness (Komen et al. 1984).

−S/E = C ((1 − δ) + δ k/k̃) (s̃/s̃_PM)⁴ σ̃ k/k̃,    s̃ = k̃ √m₀,    σ̃ = ⟨1/σ⟩⁻¹
"""

from swanda.model.compiled.elementary import formula
from swanda.model.kinematics import Values
from swanda.model.sea import Sea, Source

_PIERSON_MOSKOWITZ_STEEPNESS_SQUARED = 3.02e-3


@formula
def steepness_rates(
    variance: Values, wavenumber: Values, inverse_sigma: Values, delta: Values
) -> tuple[Values, Values]:
    """The factors on k and on k² in −S/(C E), from m₀, k̃ and 1/σ̃."""
    rate = (wavenumber**2 * variance / _PIERSON_MOSKOWITZ_STEEPNESS_SQUARED) ** 2 / (
        inverse_sigma * wavenumber
    )
    return rate * (1 - delta), rate * delta / wavenumber


def komen_whitecapping(sea: Sea) -> Source:
    strength = sea.physics.whitecapping_strength * sea.coefficients["whitecapping_factor"]
    means = sea.variance, sea.mean_wavenumber, sea.mean(1 / sea.sigma, -1)
    linear, square = steepness_rates(*means, sea.coefficients["whitecapping_delta"])
    return Source(decay=strength * (linear + square * sea.k) * sea.k)
