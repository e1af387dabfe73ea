"""What all spectra go through after their reader: order, validity, bulk parameters and common bins."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.errors import InputError
from swanda.io import limits
from swanda.io.quantities import QUANTITIES
from swanda.io.source import DataSource
from swanda.spectra.grid import DIR_ATTRS, EFTH_ATTRS, FREQ_ATTRS, frequency_edges, frequency_overlap
from swanda.spectra.maximum_entropy import maximum_entropy

MOMENTS = ("a1", "b1", "a2", "b2")

_ATTRS = {
    "freq": FREQ_ATTRS,
    "dir": DIR_ATTRS,
    "efth": EFTH_ATTRS,
    "ef": {"standard_name": "sea_surface_wave_variance_spectral_density", "units": "m2 s"},
    "df": {"long_name": "width of the frequency band", "units": "Hz"},
    "dof": {"long_name": "degrees of freedom of the spectral estimate", "units": "1"},
} | {
    name: {"long_name": f"mean of {'cos' if 'a' in name else 'sin'}({name[1]} dir)", "units": "1"}
    for name in MOMENTS
}


def from_polar(harmonic: int, length: ArrayLike, degrees: ArrayLike) -> dict[str, np.ndarray]:
    """aₙ = rₙ cos nα and bₙ = rₙ sin nα."""
    angle = np.multiply(degrees, harmonic * np.pi / 180)
    return {f"a{harmonic}": np.cos(angle) * length, f"b{harmonic}": np.sin(angle) * length}


def from_spread(direction: ArrayLike, spread: ArrayLike) -> dict[str, np.ndarray]:
    """a₁ and b₁ from a mean direction and the circular spread √(2(1 − r₁)), both in degrees."""
    return from_polar(1, np.maximum(1 - np.multiply(spread, np.pi / 180) ** 2 / 2, 0), direction)


def turn_moments(waves: xr.Dataset, convention: str | None) -> xr.Dataset:
    """Moments of a direction in one of the conventions of ``ReadOptions.directions``, as nautical ones."""
    turned = {}
    if convention == "to" and "a1" in waves:
        turned = {"a1": -waves.a1, "b1": -waves.b1}
    elif convention == "cartesian" and "a1" in waves:
        turned = {"a1": -waves.b1, "b1": -waves.a1} | ({"a2": -waves.a2} if "a2" in waves else {})
    return waves.assign(turned)


def _ordered(waves: xr.Dataset, source: DataSource) -> xr.Dataset:
    freq = waves.freq.values
    if not ((freq >= 0) & (freq < 1000)).all() or np.unique(freq).size != freq.size or freq.size < 2:
        problem = "the frequencies must be two or more, all different, and from 0 to 1000 Hz"
        raise source.error(problem, cure="Check the file.")
    waves = waves.assign_coords(freq=freq.astype(float))
    if (np.diff(freq) < 0).any():
        waves = waves.sortby("freq")
    if "df" not in waves.coords:
        waves = waves.assign_coords(df=("freq", np.diff(frequency_edges(waves.freq.values))))
    if freq.min() == 0:
        waves = waves.isel(freq=slice(1, None))
    if "dir" in waves.dims:
        if not np.isfinite(waves.dir.values).all() or waves.sizes["dir"] < 2:
            raise source.error("the directions must be two or more numbers", cure="Check the file.")
        # Some instruments write both 0° and 360°; counting the bin twice would add energy.
        directions, first = np.unique(np.round(waves.dir.values.astype(float), 4) % 360, return_index=True)
        waves = waves.isel(dir=first).assign_coords(dir=directions)
    return waves.transpose(..., "freq", "dir", missing_dims="ignore")


def _direction_widths(directions: np.ndarray) -> np.ndarray:
    """Bin widths of increasing directions, which may leave out a sector."""
    gaps = np.diff(directions, append=directions[0] + 360)
    usual = np.sort(gaps)[(gaps.size - 1) // 2]
    gaps = np.where((gaps == gaps.max()) & (gaps > 1.5 * usual), usual, gaps)
    return (gaps + np.roll(gaps, 1)) / 2


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.nan)


def _first_five(efth: xr.DataArray) -> dict[str, tuple]:
    widths = _direction_widths(efth.dir.values)
    ef = efth.values @ widths
    weights = from_polar(1, widths, efth.dir.values) | from_polar(2, widths, efth.dir.values)
    five = {"ef": ef} | {name: _ratio(efth.values @ weight, ef) for name, weight in weights.items()}
    return {name: (efth.dims[:-1], values) for name, values in five.items()}


def _mean_moments(waves: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """a₁ and b₁ averaged over the variance; NaN unless most of the variance has a direction."""
    variance = waves.ef.values * waves.df.values
    directed = np.where(np.isnan(waves.a1.values + waves.b1.values), 0, variance)
    total = np.where(directed.sum(-1) >= variance.sum(-1) / 2, directed.sum(-1), np.nan)
    north, east = (
        _ratio((directed * np.nan_to_num(waves[name].values)).sum(-1), total) for name in MOMENTS[:2]
    )
    return north, east


def _bulk(waves: xr.Dataset) -> dict[str, np.ndarray]:
    freq, ef = waves.freq.values, waves.ef.values
    m = {order: ef @ (waves.df.values * freq**order) for order in (-1, 0, 1, 2)}
    peak = np.nan_to_num(ef).argmax(-1)
    calm = np.where(m[0] > 0, 0.0, np.nan)
    bulk = {
        "hs": 4 * np.sqrt(m[0]),
        "tp": 1 / freq[peak] + calm,
        "tm01": _ratio(m[0], m[1]),
        "tm02": np.sqrt(_ratio(m[0], m[2])),
        "tm_10": _ratio(m[-1], m[0]),
    }
    if "a1" in waves:
        north, east = _mean_moments(waves)
        a1, b1 = (np.take_along_axis(waves[name].values, peak[..., None], -1)[..., 0] for name in MOMENTS[:2])
        bulk["dm"] = np.rad2deg(np.arctan2(east, north)) % 360
        bulk["dp"] = np.rad2deg(np.arctan2(b1, a1)) % 360 + calm
        bulk["dspr"] = np.rad2deg(np.sqrt(2 * np.maximum(1 - np.hypot(north, east), 0)))
    return bulk


def complete(waves: xr.Dataset, source: DataSource) -> xr.Dataset:
    """Put a reader's spectra in order, and add what follows from them and the file does not state."""
    if "ef" not in waves and "efth" not in waves:
        return waves
    waves = _ordered(waves, source)
    for name in {"ef", "efth"} & set(waves):
        # Rounding leaves tiny negative densities in packed files; larger ones are fills.
        density = waves[name].values
        valid = (density > -1e-4) & (density < 1e6)
        waves[name] = (waves[name].dims, np.where(valid, np.maximum(density, 0), np.nan))
    for a, b in (MOMENTS[:2], MOMENTS[2:]):
        if a in waves:
            possible = np.hypot(waves[a], waves[b]) <= 1.05
            waves = waves.assign({a: waves[a].where(possible), b: waves[b].where(possible)})
    if "efth" in waves:
        waves = waves.assign({name: v for name, v in _first_five(waves.efth).items() if name not in waves})
    if "hs" not in waves:
        source.note("Hs is 4√m₀ over the file's frequencies, with no tail added")
    for name, values in _bulk(waves).items():
        if name not in waves:
            waves[name] = (waves.ef.dims[:-1], values, QUANTITIES[name].attrs)
    for name in set(_ATTRS) & set(waves.variables):
        waves[name].attrs = dict(_ATTRS[name])
    return waves


def _rebin(waves: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Share each band's variance out over the bands of ``like`` that it overlaps."""
    overlap = frequency_overlap(like.freq.values, waves.freq.values)
    share = overlap / np.diff(frequency_edges(waves.freq.values)) * waves.df.values / like.df.values[:, None]
    ef = waves.ef.values
    moved = {"ef": ef @ share.T}
    for name in set(MOMENTS) & set(waves):
        directed = np.where(np.isnan(waves[name].values), 0, ef)
        moved[name] = _ratio((directed * np.nan_to_num(waves[name].values)) @ share.T, directed @ share.T)
    if "efth" in waves:
        moved["efth"] = share @ waves.efth.values
    rest = waves.drop_dims("freq").assign_coords(freq=like.freq, df=like.df)
    return rest.assign(
        {name: (waves[name].dims, values, waves[name].attrs) for name, values in moved.items()}
    )


def on_common_bins(parts: list[xr.Dataset], source: DataSource) -> list[xr.Dataset]:
    """Move spectra to the frequencies of the part that has the most. Bulk parameters stay as they were."""
    spectral = [part for part in parts if "ef" in part]
    if len(spectral) < 2:
        return parts
    like = max(spectral, key=lambda part: part.sizes["freq"])
    if len({tuple(part.dir.values) for part in spectral if "dir" in part.dims}) > 1:
        raise source.error("the spectra of these files have different directions", cure="Read them apart.")
    common = []
    for part in parts:
        if "ef" not in part:
            common.append(part)
        elif part.sizes["freq"] == like.sizes["freq"] and np.allclose(part.freq, like.freq, rtol=1e-4):
            common.append(part.assign_coords(freq=like.freq, df=like.df))
        else:
            source.note(
                f"the frequencies change in time; all spectra were moved to {like.sizes['freq']} bands"
            )
            common.append(_rebin(part, like))
    return common


def directional_spectra(waves: xr.Dataset, directions: ArrayLike | None = None) -> xr.DataArray:
    """``efth(..., freq, dir)`` in m²/Hz/deg for the result of `read_waves`.

    These are the file's own 2-D spectra if it has them. Otherwise E(f) is spread by the maximum-entropy
    distribution of its moments over ``directions`` (5°, 15°, ... by default). A band without moments takes
    the record's mean direction and spread, and a record without any is NaN.

    >>> import xarray as xr
    >>> buoy = {"ef": ("freq", [2.0]), "a1": ("freq", [0.0]), "b1": ("freq", [0.8])}
    >>> efth = directional_spectra(xr.Dataset(buoy, {"freq": [0.1], "df": ("freq", [0.01])}), range(0, 360, 10))
    >>> efth.idxmax("dir").item(), round(10 * efth.sum().item(), 6)
    (90.0, 2.0)
    """
    if "efth" in waves:
        return waves.efth
    if "ef" not in waves or "a1" not in waves:
        raise InputError(
            f"these records have no {'directional moments' if 'ef' in waves else 'spectra'}",
            path=waves.attrs.get("source"),
            cure="Give 2-D spectra, or a buoy's spectra together with its directional files.",
        )
    degrees = np.arange(5.0, 360, 10) if directions is None else np.asarray(directions, dtype=float)
    cure = "Select the period that you need first."
    limits.check(waves.ef.size * degrees.size, limits.ARRAY_VALUES, "spectral bins", None, cure)
    waves = waves.transpose(..., "freq")
    ef = waves.ef.values
    measured = np.isfinite(waves.a1.values + waves.b1.values)
    a1, b1 = (
        np.where(ef > 0, np.where(measured, waves[name].values, mean[..., None]), np.nan)
        for name, mean in zip(MOMENTS, _mean_moments(waves), strict=False)
    )
    a2, b2 = (
        np.where(measured, waves[name].values, np.nan) if name in waves else np.nan for name in MOMENTS[2:]
    )
    efth = np.where(ef[..., None] == 0, 0, ef[..., None] * maximum_entropy(a1, b1, a2, b2, degrees))
    efth[np.isnan(efth).any((-2, -1))] = np.nan
    coords = {**waves.ef.coords, "dir": ("dir", degrees, DIR_ATTRS)}
    return xr.DataArray(efth, dims=(*waves.ef.dims, "dir"), coords=coords, name="efth", attrs=EFTH_ATTRS)
