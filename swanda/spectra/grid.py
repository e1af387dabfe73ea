"""The discrete frequencies and directions of a run."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.errors import InputError

FREQ_ATTRS = {"standard_name": "sea_surface_wave_frequency", "long_name": "frequency", "units": "Hz"}
DIR_ATTRS = {
    "standard_name": "sea_surface_wave_from_direction",
    "long_name": "direction, coming from",
    "units": "degree",
}
EFTH_ATTRS = {
    "standard_name": "sea_surface_wave_directional_variance_spectral_density",
    "units": "m2 s degree-1",
}
# The arrays that ``label`` has made, by their ids. xarray hands them out as bare ``values``.
_LABELLED: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()
_ORDERED: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()


@dataclass(frozen=True)
class SpectralGrid:
    """Logarithmic frequencies and evenly spaced directions, laid out as SWAN lays them out.

    Inside swanda a spectrum is an array ``(..., n_freq, n_dir)`` in m²/Hz/deg whose last axis follows
    ``theta``: the direction of travel, anticlockwise from the x axis of the spatial grid. ``label`` turns
    it into what users see, ordered by the nautical direction that waves come from.

    Attributes:
        x_bearing: the compass bearing of the spatial grid's x axis, in degrees.
        sector: the first and last bin centre in degrees of ``theta``, or None for the full circle.

    >>> SpectralGrid(0.05, 0.4, n_freq=4, n_dir=12).freq
    array([0.05, 0.1 , 0.2 , 0.4 ])
    """

    freq_min: float = 0.04
    freq_max: float = 0.5
    n_freq: int = 28
    n_dir: int = 36
    x_bearing: float = 90.0
    sector: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.freq_min < self.freq_max:
            raise InputError(
                f"the frequency range {self.freq_min}–{self.freq_max} Hz is empty",
                cure="Give 0 < freq_min < freq_max.",
            )
        if self.n_freq < 4 or self.n_dir < 4:
            raise InputError("the spectral grid is too coarse", cure="Give n_freq and n_dir of 4 or more.")

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_freq, self.n_dir

    @cached_property
    def freq(self) -> np.ndarray:
        """Frequencies in Hz."""
        return np.geomspace(self.freq_min, self.freq_max, self.n_freq)

    @cached_property
    def df(self) -> np.ndarray:
        """Bin widths in Hz: f·Δ(ln f)."""
        return self.freq * np.log(self.freq_max / self.freq_min) / (self.n_freq - 1)

    @property
    def ddir(self) -> float:
        """The bin width in degrees."""
        if self.sector is None:
            return 360.0 / self.n_dir
        return (self.sector[1] - self.sector[0]) / (self.n_dir - 1)

    @cached_property
    def theta(self) -> np.ndarray:
        """Directions of travel in radians, anticlockwise from the grid's x axis, increasing."""
        first = self.ddir / 2 if self.sector is None else self.sector[0]
        return np.deg2rad(first + self.ddir * np.arange(self.n_dir))

    @cached_property
    def dir(self) -> np.ndarray:
        """The nautical coming-from direction of each ``theta``, in degrees."""
        return np.round(self.x_bearing + 180.0 - np.rad2deg(self.theta), 9) % 360.0

    def label(self, efth: ArrayLike, dims: tuple[str, ...] = ()) -> xr.DataArray:
        """Wrap spectra ``(*dims, n_freq, n_dir)`` for users, with ``dir`` in increasing order."""
        order = np.argsort(self.dir)
        values = np.take(np.asarray(efth), order, axis=-1)
        _LABELLED[id(values)] = values
        return xr.DataArray(
            values,
            dims=(*dims, "freq", "dir"),
            coords={"freq": ("freq", self.freq, FREQ_ATTRS), "dir": ("dir", self.dir[order], DIR_ATTRS)},
            name="efth",
            attrs=EFTH_ATTRS,
        )

    def regrid(self, efth: xr.DataArray) -> np.ndarray:
        """Spectra ``(..., freq, dir)`` on any bins, as an array on this grid.

        Variance is shared out by the overlap of the bins, so all that lies within this grid is kept.
        """
        efth = efth.transpose(..., "freq", "dir").sortby("freq")
        over_freq = frequency_overlap(self.freq, efth.freq.values) / self.df[:, None]
        over_dir = direction_overlap(self.dir, self.ddir, efth.dir.values) / self.ddir
        same_bins = efth.sizes["freq"] == self.n_freq and np.allclose(efth.freq, self.freq, rtol=5e-3)
        values = efth.values @ over_dir.T
        return values if same_bins else over_freq @ values


def mark_model_order(spectra: np.ndarray) -> np.ndarray:
    """Remember that these spectra follow ``SpectralGrid.dir``."""
    _ORDERED[id(spectra)] = spectra
    return spectra


def is_in_model_order(spectra: np.ndarray) -> bool:
    """Whether an array is a view of spectra that are known to follow ``SpectralGrid.dir``."""
    return (
        isinstance(spectra, np.ndarray) and id(spectra if spectra.base is None else spectra.base) in _ORDERED
    )


def is_from_result(spectra: object) -> bool:
    """Whether an array is a view of labelled spectra, and so has their increasing directions on its last axis."""
    if not isinstance(spectra, np.ndarray):
        return False
    whole = _LABELLED.get(id(spectra if spectra.base is None else spectra.base))
    return whole is not None and spectra.strides[-1:] == whole.strides[-1:]


def frequency_edges(freq: np.ndarray) -> np.ndarray:
    """Bin edges midway between increasing frequencies, with the end bins centred on theirs."""
    middle = (freq[1:] + freq[:-1]) / 2
    return np.concatenate([[2 * freq[0] - middle[0]], middle, [2 * freq[-1] - middle[-1]]])


def frequency_overlap(target: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The width in Hz that each target bin (rows) shares with each source bin (columns)."""
    to, of = frequency_edges(target), frequency_edges(source)
    return np.clip(np.minimum(to[1:, None], of[1:]) - np.maximum(to[:-1, None], of[:-1]), 0, None)


def direction_overlap(target: np.ndarray, width: float, source: np.ndarray) -> np.ndarray:
    """The width in degrees that each target bin (rows) shares with each source bin (columns)."""
    around = np.sort(source % 360)
    source_width = np.median(np.diff(around, append=around[0] + 360))
    offset = (source - target[:, None] + 180) % 360 - 180
    upper = np.minimum(offset + source_width / 2, width / 2)
    return np.clip(upper - np.maximum(offset - source_width / 2, -width / 2), 0, None)
