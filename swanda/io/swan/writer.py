"""Writing the spectral files that SWAN reads: boundary spectra and hotfiles."""

import os
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io.output import atomic
from swanda.io.swan.time import format_time

# SWAN itself keeps four digits below a spectrum's peak, which loses the tail. It reads any number.
_PEAK = 9_999_999
_AT_ONCE = 256


def _labelled(value: object, label: str) -> str:
    return f"{value!s:<40}{label}\n"


def _column(keyword: str, label: str, counted: str, rows: Iterable[str], count: str = "") -> str:
    lines = [f"{row}\n" for row in rows]
    return _labelled(keyword, label) + _labelled(f"{len(lines):6d}{count}", counted) + "".join(lines)


def _header(
    timed: bool,
    locations: np.ndarray,
    freq: np.ndarray,
    directions: np.ndarray,
    keywords: tuple[str, str, str, str],
    shape: str = "",
) -> str:
    place, frequency, convention, quantity = keywords
    unit, meaning = ("m2s/Hz/deg", "action") if quantity == "AcDens" else ("m2/Hz/degr", "variance")
    return "".join(
        [
            _labelled("SWAN   1", "Swan standard spectral file, version"),
            _labelled("TIME", "time-dependent data") + _labelled("     1", "time coding option")
            if timed
            else "",
            _column(
                place,
                "locations",
                "number of locations",
                (f"{x:16.6f} {y:16.6f}" for x, y in locations),
                shape,
            ),
            _column(frequency, "frequencies in Hz", "number of frequencies", (f"{f:14.9f}" for f in freq)),
            _column(
                convention,
                "directions in degrees",
                "number of directions",
                (f"{d:12.6f}" for d in directions),
            ),
            "QUANT\n",
            _labelled("     1", "number of quantities in table"),
            _labelled(quantity, f"{meaning} densities"),
            _labelled(unit, "unit"),
            _labelled("   -99", "exception value"),
        ]
    )


@cache
def _digit_groups() -> np.ndarray:
    """Four characters for each number below 10,000, as one word: padded with zeros, and with blanks."""
    groups = [f"{number:04d}" for number in range(10_000)] + [f"{number:4d}" for number in range(10_000)]
    return np.frombuffer("".join([*groups, "    ", "   \n"]).encode(), np.uint32)


def _blocks(spectra: np.ndarray) -> Iterator[bytes]:
    """The text of each spectrum in ``(location, n_freq, n_dir)``.

    Formatting the numbers one by one would take longer than SWAN takes to read them.
    """
    groups = _digit_groups()
    for start in range(0, len(spectra), _AT_ONCE):
        part = np.asarray(spectra[start : start + _AT_ONCE], float)
        peaks = np.fmax.reduce(part, axis=(1, 2))
        counts = np.rint(np.fmax(part, 0) * (_PEAK / np.fmax(peaks, 1e-25))[:, None, None]).astype(np.int32)
        high, low = np.divmod(counts, 10_000)
        text = np.full((*part.shape[:2], 2 * part.shape[2] + 1), groups[-1])
        text[..., :-1:2] = groups[np.where(high > 0, 10_000 + high, 20_000)]
        text[..., 1::2] = groups[np.where(high > 0, low, 10_000 + low)]
        for peak, table in zip(peaks.tolist(), text, strict=True):
            if np.isnan(peak):
                yield b"NODATA\n"
            else:
                yield b"ZERO\n" if peak < 1e-25 else b"FACTOR\n%18.8E\n" % (peak / _PEAK) + table.tobytes()


def _write(path: Path, header: str, times: np.ndarray | None, records: Iterable[np.ndarray]) -> None:
    with path.open("wb") as file:
        file.write(header.encode())
        for index, spectra in enumerate(records):
            if times is not None:
                file.write(_labelled(format_time(times[index]), "date and time").encode())
            file.writelines(_blocks(spectra))


def write_spectra(
    path: Path,
    records: Iterable[np.ndarray],
    freq: np.ndarray,
    directions: np.ndarray,
    locations: np.ndarray,
    times: np.ndarray | None = None,
    *,
    spherical: bool = False,
    nautical: bool = True,
    relative: bool = False,
) -> None:
    """Write one array ``(location, n_freq, n_dir)`` in m²/Hz/deg for each time.

    SWAN rejects directions that wrap through north, so they are put in order from the widest gap on.
    """
    # A sector that closes the circle has one direction twice.
    around, order = np.unique(np.round(directions, 6) % 360, return_index=True)
    gaps = np.round(np.diff(around, prepend=around[-1] - 360), 3)
    start = int(np.argmax(gaps))
    order, around = np.roll(order, -start), np.concatenate([around[start:], around[:start] + 360])
    keywords = (
        "LONLAT" if spherical else "LOCATIONS",
        "RFREQ" if relative else "AFREQ",
        "NDIR" if nautical else "CDIR",
        "VaDens",
    )
    header = _header(times is not None, locations, freq, around, keywords)
    _write(path, header, times, (spectra[..., order] for spectra in records))


def write_swan_spectra(efth: xr.DataArray, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write ``efth([time,] [site,] freq, dir)`` as a 2-D spectral file that SWAN takes as a boundary.

    Sites are placed by their ``x`` and ``y`` or ``lon`` and ``lat`` coordinates. A missing bin counts as
    empty, and a spectrum that is missing altogether is written as NODATA.

    >>> from swanda.io import read_waves
    >>> axes = {"freq": [0.1, 0.2], "dir": [0.0, 90, 180, 270], "x": 0.0, "y": 0.0}
    >>> write_swan_spectra(xr.DataArray(np.full((2, 4), 0.01), axes, ("freq", "dir")), "boundary.sp2")
    >>> read_waves("boundary.sp2").ef.values.round(2)
    array([3.6, 3.6])
    """
    if not {"freq", "dir"} <= set(efth.dims) <= {"time", "site", "freq", "dir"}:
        raise InputError(
            f"spectra on {efth.dims} cannot be written", cure="Give ([time,] [site,] freq, dir)."
        )
    efth = efth.sortby([name for name in ("time", "freq") if name in efth.dims])
    times = efth.time.values if "time" in efth.dims else None
    values = efth.transpose("time", "site", "freq", "dir", missing_dims="ignore").values
    values = values.reshape(efth.sizes.get("time", 1), efth.sizes.get("site", 1), *values.shape[-2:])
    spherical = "x" not in efth.coords and "lon" in efth.coords
    axes = [
        efth[name].values if name in efth.coords else 0.0 for name in (("lon", "lat") if spherical else "xy")
    ]
    locations = np.stack([np.broadcast_to(axis, values.shape[1]) for axis in axes], -1)
    with atomic(path, overwrite) as scratch:
        write_spectra(
            scratch, values, efth.freq.values, efth.dir.values, locations, times, spherical=spherical
        )


def write_hotfile(
    path: Path,
    efth: np.ndarray,
    freq: np.ndarray,
    directions: np.ndarray,
    nodes: tuple[np.ndarray, np.ndarray],
    time: np.datetime64 | None,
    *,
    spherical: bool = False,
    structured: bool = True,
) -> None:
    """Write the state ``(ny, nx, n_freq, n_dir)`` in m²/Hz/deg, for ``INITIAL HOTSTART``.

    SWAN takes the numbers in its own order whatever the header says: columns of the grid one after
    another, and ``directions`` (Cartesian, in the user's frame) increasing from the grid's x axis.
    """
    ny, nx = efth.shape[:2]
    locations = np.nan_to_num(np.stack([axis.T.ravel() for axis in nodes], -1))
    action = efth.swapaxes(0, 1).reshape(-1, *efth.shape[2:]) / (2 * np.pi * freq[:, None])
    # SWAN refuses even an empty spectrum at a node that it has left out, and takes NODATA anywhere.
    action[~(action > 0).any((1, 2))] = np.nan
    keywords = ("LONLAT" if spherical else "LOCATIONS", "RFREQ", "CDIR", "AcDens")
    header = _header(
        time is not None, locations, freq, directions, keywords, f" {nx:5d} {ny:5d}" * structured
    )
    _write(path, header, None if time is None else np.array([time]), [action])
