"""Boundary spectra as SWAN builds them from parameters, from files and from their neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.special import gammaln

from swanda.spectra.grid import SpectralGrid, frequency_edges, frequency_overlap
from swanda.spectra.tail import moment_with_tail
from swanda.swan.deck.description import SpectralShape

_MEAN_PERIOD_PASSES = 8


def cosine_power(spread: ArrayLike) -> np.ndarray:
    """The power m of cosᵐθ that SWAN takes for a spread σ in degrees: c/σ² − 2, fitted to its output."""
    spread = np.maximum(spread, 0.1)
    factor = np.select([spread > 23, spread > 17], [1.2, 1.096], 1.01)
    return np.maximum(factor / np.deg2rad(spread) ** 2 - 2, 1)


def spreading(theta: np.ndarray, mean: ArrayLike, power: ArrayLike) -> np.ndarray:
    """cosᵐ(θ − θ₀) in 1/deg, ``(..., n_dir)``, with all angles in radians. It is normalised analytically."""
    power = np.asarray(power)[..., None]
    cosine = np.cos(theta - np.asarray(mean)[..., None])
    scale = np.exp(gammaln(power / 2 + 1) - gammaln(power / 2 + 0.5)) / np.sqrt(np.pi)
    return np.where(cosine > 0, scale * np.abs(cosine) ** power, 0) * np.pi / 180


def _relative_depth(deep: np.ndarray) -> np.ndarray:
    """kd from σ²d/g, within 1% (Guo 2002)."""
    return np.minimum(deep / (-np.expm1(-(deep**1.25))) ** 0.4, 30)


def _unit_density(shape: SpectralShape, spectral: SpectralGrid, peak: float, gravity: float) -> np.ndarray:
    """E(f) for a variance of 1 m², as far as it falls on the grid."""
    freq = spectral.freq
    if shape.kind == "GAUS":
        return np.exp(-0.5 * ((freq - peak) / shape.width) ** 2) / (shape.width * np.sqrt(2 * np.pi))
    if shape.kind == "BIN":
        return (np.arange(len(freq)) == np.argmin(abs(freq - peak))) / spectral.df
    ratio = freq / peak
    density = np.where(ratio**-4 < 10, ratio**-5 * np.exp(-1.25 * ratio**-4) / peak, 0)
    if shape.kind == "PM":
        return 5 * density
    enhancement = shape.gamma ** np.exp(-0.5 * ((ratio - 1) / np.where(ratio < 1, 0.07, 0.09)) ** 2)
    density = density * enhancement / (0.06533 * shape.gamma**0.8015 + 0.13467)
    if shape.kind == "TMA":
        kd = _relative_depth((2 * np.pi * freq) ** 2 * shape.depth / gravity)
        density *= np.tanh(kd) ** 2 / (1 + 2 * kd / np.sinh(2 * kd))
    return density


def frequency_shape(
    shape: SpectralShape, spectral: SpectralGrid, hs: float, period: float, gravity: float
) -> np.ndarray:
    """E(f) in m²/Hz."""
    if hs <= 0 or period <= 0:
        return np.zeros(spectral.n_freq)
    peak = 1 / period
    density = _unit_density(shape, spectral, peak, gravity)
    for _ in range(_MEAN_PERIOD_PASSES if shape.mean_period and shape.kind != "BIN" and density.any() else 0):
        peak *= moment_with_tail(density, spectral, 0) / moment_with_tail(density, spectral, 1) / period
        density = _unit_density(shape, spectral, peak, gravity)
    return density * (hs / 4) ** 2


def rebin_frequencies(efth: np.ndarray, freq: np.ndarray, spectral: SpectralGrid) -> np.ndarray:
    """Spectra ``(..., freq, n_dir)`` of a file, averaged over the grid's bins, with f⁻⁴ beyond its last."""
    shares = frequency_overlap(spectral.freq, freq) / np.diff(frequency_edges(spectral.freq))[:, None]
    # Files give frequencies to four decimals.
    covered = int(np.searchsorted(spectral.freq, freq[-1] + 5e-5, side="right"))
    if covered:
        shares[covered:] = (
            shares[covered - 1] * (spectral.freq[covered:, None] / spectral.freq[covered - 1]) ** -4
        )
    return shares @ efth


def _mixed(
    values: np.ndarray, ends: np.ndarray, weight: np.ndarray, bins: np.ndarray, periodic: bool
) -> np.ndarray:
    """Sums of the spectra ``ends`` ``(2, n)`` of ``values``, each moved up the two axes by ``bins`` ``(2, 2, n)``.

    A fractional move is a mixture of four whole ones, most of which the places along a side share.
    """
    shape, below = np.array(values.shape[1:]), np.floor(bins).astype(int)
    corners = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[..., None, None]
    moves = below[:, None] + corners
    shares = weight * (1 - abs(moves - bins[:, None])).prod(0)
    moves[1] = (moves[1] + shape[1] // 2) % shape[1] - shape[1] // 2 if periodic else moves[1]
    reach = np.minimum(abs(moves).max((1, 2, 3)), shape)
    padded = np.pad(values, ((0, 0), (0, 0), (reach[1],) * 2), "wrap" if periodic else "constant")
    windows = sliding_window_view(np.pad(padded, ((0, 0), (reach[0],) * 2, (0, 0))), tuple(shape), (1, 2))
    starts = (most - own.clip(-most, most) for most, own in zip(reach, moves, strict=True))
    distinct, which = np.unique(np.ravel_multi_index((ends, *starts), windows.shape[:3]), return_inverse=True)
    rows = np.broadcast_to(np.arange(ends.shape[1]), shares.shape)
    mixing = csr_array((shares.ravel(), (rows.ravel(), which.ravel())))
    moved = windows[np.unravel_index(distinct, windows.shape[:3])]
    return (mixing @ moved.reshape(len(distinct), -1)).reshape(-1, *shape)


def between(spectra: np.ndarray, ends: np.ndarray, share: np.ndarray, spectral: SpectralGrid) -> np.ndarray:
    """SWAN's interpolation between the pairs ``ends`` ``(2, n)`` of some spectra; ``share`` is the second's weight.

    The action densities of both are moved to their common mean frequency and direction, and then averaged.
    """
    if not len(share):
        return spectra[:0]
    action, weight = spectra / spectral.freq[:, None], np.stack([1 - share, share])
    total = action.sum((-2, -1))[ends]
    frequency_sum = (action.sum(-1) @ spectral.freq)[ends]
    direction_sum = (action.sum(-2) @ np.exp(1j * spectral.theta))[ends]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (weight * frequency_sum).sum(0) / (weight * total).sum(0) / (frequency_sum / total)
        rise = np.nan_to_num(np.log(ratio) / np.log(spectral.freq[1] / spectral.freq[0]), posinf=0, neginf=0)
    turn = np.angle((weight * direction_sum).sum(0) * direction_sum.conj(), deg=True) / spectral.ddir
    return (
        _mixed(action, ends, weight, np.stack([rise, turn]), spectral.sector is None) * spectral.freq[:, None]
    )
