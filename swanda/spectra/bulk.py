"""Bulk parameters of spectra ``(..., n_freq, n_dir)`` in m²/Hz/deg.

The functions take NumPy or JAX arrays. They add no tail beyond the last frequency, and their gradients
stay finite at zero energy.
"""

from typing import Any, TypeAlias

import numpy as np

from swanda.spectra.grid import SpectralGrid

Array: TypeAlias = Any

# A variance in m² far below any wave, that keeps roots and ratios differentiable in single precision.
_CALM = 1e-14


def _constant(values: np.ndarray, like: Array) -> np.ndarray:
    return values.astype(like.dtype)


def frequency_spectrum(efth: Array, grid: SpectralGrid) -> Array:
    """E(f) in m²/Hz.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(frequency_spectrum(efth, grid) @ grid.df), 3)
    0.25
    """
    return efth.sum(-1) * grid.ddir


def moment(efth: Array, grid: SpectralGrid, order: float = 0) -> Array:
    """∫ fⁿ E df dθ.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(moment(efth, grid)), 3)
    0.25
    """
    return (frequency_spectrum(efth, grid) * _constant(grid.df * grid.freq**order, efth)).sum(-1)


def significant_height(efth: Array, grid: SpectralGrid) -> Array:
    """Hs = 4√m₀, in m.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(significant_height(efth, grid)), 3)
    2.0
    """
    return 4 * (moment(efth, grid) + _CALM) ** 0.5


def mean_period(efth: Array, grid: SpectralGrid) -> Array:
    """Tm01 = m₀/m₁, in s.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(mean_period(efth, grid)), 1)
    8.4
    """
    return moment(efth, grid) / (moment(efth, grid, 1) + _CALM)


def zero_crossing_period(efth: Array, grid: SpectralGrid) -> Array:
    """Tm02 = √(m₀/m₂), in s."""
    return ((moment(efth, grid) + _CALM**2) / (moment(efth, grid, 2) + _CALM)) ** 0.5


def energy_period(efth: Array, grid: SpectralGrid) -> Array:
    """Tm−10 = m₋₁/m₀, in s."""
    return moment(efth, grid, -1) / (moment(efth, grid) + _CALM)


def peak_period(efth: Array, grid: SpectralGrid) -> Array:
    """A differentiable peak period in s: the inverse of the mean frequency weighted by E(f)⁵.

    For a JONSWAP spectrum it lies within 1% of the true peak. Between two peaks of nearly equal height it
    moves smoothly where the discrete peak would jump.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(peak_period(efth, grid)))
    10
    """
    density = frequency_spectrum(efth, grid) + _CALM
    # Not over the maximum: compiled code may round it twice, find no bin equal to it, and divide by zero.
    weight = (density / density.sum(-1, keepdims=True)) ** 5 * _constant(grid.df, efth)
    return weight.sum(-1) / (weight * _constant(grid.freq, efth)).sum(-1)


def directional_moments(efth: Array, grid: SpectralGrid, harmonic: int = 1) -> tuple[Array, Array]:
    """∫ E cos(n·dir) dθ and ∫ E sin(n·dir) dθ at each frequency, in m²/Hz, of the nautical direction."""
    angle = harmonic * np.deg2rad(grid.dir)
    cosine, sine = (_constant(grid.ddir * trig(angle), efth) for trig in (np.cos, np.sin))
    return (efth * cosine).sum(-1), (efth * sine).sum(-1)


def _mean_vector(efth: Array, grid: SpectralGrid) -> tuple[Array, Array]:
    north, east = directional_moments(efth, grid)
    weight = _constant(grid.df, efth) / (moment(efth, grid)[..., None] + _CALM)
    return (north * weight).sum(-1), (east * weight).sum(-1)


def mean_direction(efth: Array, grid: SpectralGrid) -> Array:
    """The nautical direction that the waves come from, in degrees.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(mean_direction(efth, grid)))
    275
    """
    north, east = _mean_vector(efth, grid)
    return efth.__array_namespace__().atan2(east, north + 1e-9) * (180 / np.pi) % 360


def directional_spread(efth: Array, grid: SpectralGrid) -> Array:
    """The circular spread √(2(1 − r₁)), in degrees.

    >>> from swanda.spectra import parametric_spectrum
    >>> grid = SpectralGrid()
    >>> efth = parametric_spectrum(grid, hs=2.0, tp=10.0, direction=275.0)
    >>> round(float(directional_spread(efth, grid)))
    25
    """
    north, east = _mean_vector(efth, grid)
    return (2 * abs(1 - (north**2 + east**2 + _CALM) ** 0.5) + _CALM) ** 0.5 * (180 / np.pi)


def _attrs(standard_name: str, long_name: str, units: str) -> dict[str, str]:
    return {"standard_name": f"sea_surface_wave_{standard_name}", "long_name": long_name, "units": units}


_FROM_MOMENT = "mean_period_from_variance_spectral_density_{}_frequency_moment"

# Name: the function, and the attributes of the variable in output files.
PARAMETERS = {
    "hs": (significant_height, _attrs("significant_height", "significant wave height", "m")),
    "tm01": (mean_period, _attrs(_FROM_MOMENT.format("first"), "mean period Tm01", "s")),
    "tm02": (zero_crossing_period, _attrs(_FROM_MOMENT.format("second"), "mean period Tm02", "s")),
    "tm_10": (energy_period, _attrs(_FROM_MOMENT.format("inverse"), "energy period Tm-10", "s")),
    "tp": (peak_period, _attrs("period_at_variance_spectral_density_maximum", "peak period", "s")),
    "dm": (mean_direction, _attrs("from_direction", "mean direction", "degree")),
    "dspr": (directional_spread, _attrs("directional_spread", "directional spread", "degree")),
}

# The depth is reported beside the parameters.
DEPTH_ATTRS = {"standard_name": "sea_floor_depth_below_sea_surface", "long_name": "water depth", "units": "m"}
BED_ATTRS = {"standard_name": "sea_floor_depth_below_geoid", "long_name": "the bed's depth", "units": "m"}
