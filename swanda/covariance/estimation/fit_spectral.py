"""The functions of frequency and direction (Veeramony et al. 2018, section 3.3), fitted at each depth."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from swanda.covariance import published
from swanda.covariance.estimation.least_squares import Parameter, fit_function
from swanda.covariance.estimation.transect import Bootstrap, Site, Transect, normalised
from swanda.covariance.kernels import Gaussian

# Data are scaled by their largest value, which is noisy, so every function has a free amplitude.
_AMPLITUDE = Parameter(1.0, 0, 5)
# The report drops frequencies below this share of the largest covariance, and directions beyond this angle.
_SIGNIFICANT, _WIDEST = 1e-3, 100.0


def correlated_directions(p: jax.Array, direction: jax.Array, other: jax.Array) -> jax.Array:
    """Eq. 3.25 times a Gaussian correlation, with amplitude, θ_p, σ and 1/length as ``p``.

    The correlation lifts the rank above one, as members that differ in direction require.
    """
    correlation = Gaussian("dir", 1 / p[3]).evaluate({"dir": direction}, {"dir": other})
    return _direction(p, direction, other) * correlation


def true_skew_normal(p: jax.Array, freq: jax.Array, direction: jax.Array) -> jax.Array:
    """Eq. 3.26 with 1 + erf about its own centre, and amplitude, α_f, b_f, λ, α_θ, b_θ as ``p``."""
    u, v = (freq - p[1]) / (2 * p[2]), (direction - p[4]) / (2 * p[5])
    return p[0] * jnp.exp(-(u**2) - v**2) * (1 + jax.scipy.special.erf(p[3] * u))


def _direction(p: jax.Array, direction: jax.Array, other: jax.Array) -> jax.Array:
    return p[0] * published.direction_covariance(direction, other, p[2], p[1])


def _two_gaussians(p: jax.Array, freq: jax.Array) -> jax.Array:
    # The second centre is given by its lead, so that resamples cannot swap the two.
    return published.frequency_shape(freq, (*p[:4], p[1] + p[4], p[5]))


def _frequency(p: jax.Array, freq: jax.Array, other: jax.Array) -> jax.Array:
    return p[0] * published.frequency_covariance(freq, other, p[2], -p[2] * p[3], p[1])


def _moments(curves: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each curve peaks, and its half width at 1/e if it were a Gaussian."""
    area = np.trapezoid(np.maximum(curves, 0), axis) / curves.max(-1)
    return axis[curves.argmax(-1)], area / np.sqrt(np.pi)


def fit_spectra(sites: Sequence[tuple[Transect, Site]], bootstrap: Bootstrap) -> xr.Dataset:
    """Eqs. 3.19, 3.22, 3.25 and 3.26 at each site. The sites share their spectral bins."""
    first = sites[0][0]
    df, facing = first.df, abs(first.direction) <= _WIDEST
    over_freq, over_dir, over_both = [], [], []
    for _, site in sites:
        by_dir = [np.einsum("mfd,f->md", spectra, df)[:, facing] for spectra in (site.reference, site.target)]
        over_freq.append(normalised(bootstrap.covariance(site.reference.sum(-1), site.target.sum(-1))))
        over_dir.append(normalised(bootstrap.covariance(*by_dir)))
        main = by_dir[0][:, by_dir[0].var(0).argmax()]
        over_both.append(normalised(bootstrap.covariance(main, site.target[..., facing])))
    shapes = np.stack([normalised(np.einsum("rfg,f->rg", matrices, df)) for matrices in over_freq], 1)
    kept = np.flatnonzero((abs(shapes[0]) > _SIGNIFICANT).any(0))
    band = slice(kept[0], kept[-1] + 1)
    freq, direction = first.freq[band], first.direction[facing]
    rows = {"site_depth": np.array([site.depth for _, site in sites])}
    parts = [
        *_fit_frequency(shapes[..., band], np.stack(over_freq, 1)[..., band, band], freq, rows),
        *_fit_direction(np.stack(over_dir, 1), direction, rows),
        _fit_skew_normal(np.stack(over_both, 1)[:, :, band], freq, direction, rows),
    ]
    attrs = {"long_name": "standard deviation of the members' mean directions", "units": "degree"}
    spread = ((), first.direction_spread, attrs)
    return xr.merge(parts, join="exact", compat="equals").assign(direction_spread=spread)


def _fit_frequency(
    shapes: np.ndarray, matrices: np.ndarray, freq: np.ndarray, rows: dict
) -> list[xr.Dataset]:
    peak, width = _moments(shapes[0], freq)
    top, step = freq[-1], np.diff(freq).min()
    gaussians = {
        "a1": Parameter(0.7, 0, 2),
        "b1": Parameter(peak - 0.1 * width, freq[0], top, "Hz"),
        "c1": Parameter(0.6 * width, step, top, "Hz"),
        "a2": Parameter(0.5, -1, 2),
        "lead": Parameter(0.8 * width, 0, top, "Hz"),
        "c2": Parameter(width, step, top, "Hz"),
    }
    centre = {"b2": (lambda p: p["b1"] + p["lead"], "Hz")}
    peak, width = _moments(np.einsum("sii->si", matrices[0]), freq)
    quadratic = {
        "amplitude": _AMPLITUDE,
        "peak": Parameter(peak, freq[0], top, "Hz"),
        "b": Parameter(1 / width**2, 1, 1 / step**2, "s2"),
        # −c/b. Below 0 the function is no covariance, and above 1 its variance grows without end.
        "coupling": Parameter(0.5, 0, 1),
    }
    cross = {"c": (lambda p: -p["b"] * p["coupling"], "s2")}
    return [
        fit_function("frequency_shape", _two_gaussians, gaussians, shapes, {"freq": freq}, rows, centre),
        fit_function(
            "frequency", _frequency, quadratic, matrices, {"freq": freq, "freq2": freq}, rows, cross
        ),
    ]


def _fit_direction(matrices: np.ndarray, direction: np.ndarray, rows: dict) -> list[xr.Dataset]:
    peak, width = _moments(np.einsum("sii->si", matrices[0]), direction)
    plain = {
        "amplitude": _AMPLITUDE,
        "peak": Parameter(peak, -_WIDEST, _WIDEST, "degree"),
        "width": Parameter(width / 2**0.5, 1, 180, "degree"),
    }
    correlated = {**plain, "decay": Parameter(0.02, 1 / 3600, 0.5, "degree-1")}
    length = {"length": (lambda p: 1 / p["decay"], "degree")}
    axes = {"dir": direction, "dir2": direction}
    return [
        fit_function("direction", _direction, plain, matrices, axes, rows),
        fit_function("direction_correlated", correlated_directions, correlated, matrices, axes, rows, length),
    ]


def _fit_skew_normal(spectra: np.ndarray, freq: np.ndarray, direction: np.ndarray, rows: dict) -> xr.Dataset:
    peak, width = _moments(spectra[0].max(2), freq)
    heading, spread = _moments(spectra[0].max(1), direction)
    parameters = {
        "amplitude": _AMPLITUDE._replace(guess=0.7),
        "centre": Parameter(peak - width / 2, 0, freq[-1], "Hz"),
        "width": Parameter(0.7 * width, 1e-3, freq[-1], "Hz"),
        "skew": Parameter(2.0, -50, 50),
        "heading": Parameter(heading, -_WIDEST, _WIDEST, "degree"),
        "spread": Parameter(spread / 2, 1, 180, "degree"),
    }
    axes = {"freq": freq, "dir": direction}
    return fit_function("skew_normal", true_skew_normal, parameters, spectra, axes, rows)
