"""The functions of frequency and direction (Veeramony et al. 2018, section 3.3), fitted at each depth."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from swanda.covariance import published
from swanda.covariance.estimation.least_squares import Parameter, fit_function, goodness
from swanda.covariance.estimation.transect import Bootstrap, Site, Transect, normalised
from swanda.covariance.kernels import Gaussian

# Data are scaled by their largest value, which is noisy, so every function has a free amplitude.
_AMPLITUDE = Parameter(1.0, 0, 5)
# The paper drops frequencies below this share of the largest covariance, and directions beyond this angle.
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


def fit_spectra(groups: Sequence[Sequence[tuple[Transect, Site]]], bootstrap: Bootstrap) -> xr.Dataset:
    """Eqs. 3.19, 3.21, 3.22, 3.25 and 3.26 for each group of sites at one depth. All share their spectral bins.

    The sites of a group count alike: each one's covariance is scaled to a largest value of 1 before their mean.
    """
    sites = [group[0] for group in groups]
    first = sites[0][0]
    df, facing = first.df, abs(first.direction) <= _WIDEST

    def covariances(site: Site) -> list[np.ndarray]:
        by_dir = [np.einsum("mfd,f->md", spectra, df)[:, facing] for spectra in (site.reference, site.target)]
        main = by_dir[0][:, by_dir[0].var(0).argmax()]
        pairs = (site.reference.sum(-1), site.target.sum(-1)), by_dir, (main, site.target[..., facing])
        return [normalised(bootstrap.covariance(*pair)) for pair in pairs]

    pooled = [
        [
            normalised(np.sum(kind, axis=0))
            for kind in zip(*(covariances(site) for _, site in group), strict=True)
        ]
        for group in groups
    ]
    over_freq, over_dir, over_both = zip(*pooled, strict=True)
    shapes = np.stack([normalised(np.einsum("rfg,f->rg", matrices, df)) for matrices in over_freq], 1)
    kept = np.flatnonzero((abs(shapes[0]) > _SIGNIFICANT).any(0))
    band = slice(kept[0], kept[-1] + 1)
    freq, direction = first.freq[band], first.direction[facing]
    rows = {"site_depth": np.array([site.depth for _, site in sites])}
    parts = [
        *_fit_frequency(shapes[..., band], np.stack(over_freq, 1)[..., band, band], freq, rows),
        _fit_frequency_rows(np.stack(over_freq, 1)[0][..., band, band], freq, rows),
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


def _two_free_gaussians(p: jax.Array, freq: jax.Array) -> jax.Array:
    return published.frequency_shape(freq, tuple(p))


def _fit_frequency_rows(matrices: np.ndarray, freq: np.ndarray, rows: dict) -> xr.Dataset:
    """Eq. 3.21: two Gaussians in f′ for each f of ``matrices`` ``(site, f, f′)``, without intervals.

    Each row is scaled to a largest magnitude of 1 for the fit, so that the weak ones count too.
    """
    size = abs(matrices).max(-1)
    curves = matrices / np.where(size > 0, size, np.nan)[..., None]
    known = np.nan_to_num(curves)
    sign = np.where(known.max(-1) >= -known.min(-1), 1.0, -1.0)
    upright = known * sign[..., None] + 1e-12
    peak, width = _moments(upright, freq)
    # The second Gaussian follows a lobe of the other sign where there is one, and else the tail.
    lobe, top, step = upright.min(-1) < -0.15, 1.5 * freq[-1], np.diff(freq).min()
    parameters = {
        "a1": Parameter(0.8 * sign, -3, 3),
        "b1": Parameter(peak, 0, top, "Hz"),
        "c1": Parameter(np.maximum(0.7 * width, step), step / 2, top, "Hz"),
        "a2": Parameter(sign * np.where(lobe, upright.min(-1), 0.3), -3, 3),
        "b2": Parameter(np.where(lobe, freq[upright.argmin(-1)], peak + 0.8 * width), 0, top, "Hz"),
        "c2": Parameter(np.maximum(width, step), step / 2, top, "Hz"),
    }
    fit = fit_function(
        "frequency_rows",
        _two_free_gaussians,
        parameters,
        curves[None],
        {"freq2": freq},
        rows | {"row_freq": freq},
    )
    for key in ("a1", "a2", "data", "fit"):
        name = f"frequency_rows_{key}"
        fit[name] = fit[name].copy(data=fit[name].values * size[..., None])
    whole = goodness(matrices, np.nan_to_num(fit["frequency_rows_fit"].values), (1, 2))
    attrs = {"long_name": "frequency rows: coefficient of determination of the whole matrix", "units": "1"}
    return fit.assign(frequency_rows_whole=("site_depth", whole, attrs))


def rows_covariance(fit: xr.Dataset, freq: np.ndarray) -> np.ndarray:
    """Eq. 3.21 of a ``fit`` as covariances ``(site_depth, freq, freq)``, each with a largest value of 1.

    Rows that are fitted one by one make no symmetric matrix, so the nearest positive semi-definite one is taken.
    It is interpolated in log frequency, and is 0 beyond the fitted frequencies.
    """
    own = fit["row_freq"].values
    a1, b1, c1, a2, b2, c2 = (
        fit[f"frequency_rows_{key}"].sel(bound="estimate").values[..., None]
        for key in ("a1", "b1", "c1", "a2", "b2", "c2")
    )
    rows = np.nan_to_num(a1 * np.exp(-(((own - b1) / c1) ** 2)) + a2 * np.exp(-(((own - b2) / c2) ** 2)))
    values, vectors = np.linalg.eigh(rows + rows.swapaxes(1, 2))
    weights = np.array([np.interp(np.log(freq), np.log(own), hat, 0, 0) for hat in np.eye(len(own))]).T
    root = weights @ (vectors * np.sqrt(values.clip(min=0))[:, None])
    return np.nan_to_num(normalised(root @ root.swapaxes(1, 2)))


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
