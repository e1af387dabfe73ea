"""SWAN's 1-D and 2-D spectra and hotfiles, in swanda's conventions."""

import re

import numpy as np
import xarray as xr

from swanda.io.quantities import QUANTITIES
from swanda.io.source import DataSource
from swanda.io.swan import hotfile as swan_hotfile
from swanda.io.swan.context import compass
from swanda.io.swan.spectral_file import SpectralFile, parse_spectral_file
from swanda.io.swan.tpar import spread_of_power
from swanda.io.waves.spectral import from_spread


def is_swan_spectra(source: DataSource) -> bool:
    heading = [line.split()[0].upper() for line in source.head[:40] if line.lstrip()[0] not in "$!"]
    return (
        len(heading) > 1
        and heading[0] == "SWAN"
        and bool(re.match("TIME|ITER|LOC|LONLAT|[AR]FREQ", heading[1]))
    )


def is_unformatted_hotfile(source: DataSource) -> bool:
    return swan_hotfile.recognise(source.magic)


def _without_negatives(source: DataSource, efth: np.ndarray) -> np.ndarray:
    """Higher-order schemes leave negative bins. SWAN counts them in Hs, so each frequency keeps its sum."""
    if not (efth < 0).any():
        return efth
    source.note("negative densities were set to zero, and the rest scaled to keep each frequency's variance")
    positive = efth.clip(0, 1e30).astype(float)
    return positive * (
        efth.clip(-1e30, 1e30).sum(-1, keepdims=True).clip(0) / positive.sum(-1, keepdims=True).clip(1e-300)
    )


def _labelled(source: DataSource, file: SpectralFile) -> xr.Dataset:
    if not file.holds_density:
        raise source.error(
            f"the file holds {file.quantities[0]}, which is no wave spectrum", cure="Check the path."
        )
    if file.quantities[0].startswith("ENDENS"):
        source.note("energy density was divided by ρg, with ρ = 1025 kg/m³")
    if file.relative:
        source.note("the frequencies are relative to any current")
    dims = ("time", "site", "freq")
    density = _without_negatives(source, file.variance())
    waves = xr.Dataset(coords={"freq": file.freq})
    if file.directions is not None:
        waves["efth"] = (*dims, "dir"), density
        waves.coords["dir"] = compass(source, file.directions, file.nautical)
    else:
        waves["ef"] = dims, density[..., 0]
        mean, spread = file.column("NDIR", "CDIR"), file.column("DSPR", "DEGR", "POWER")
        if mean is not None and spread is not None:
            spread = spread if file.column("DSPRP", "POWER") is None else spread_of_power(spread)
            moments = from_spread(compass(source, mean, file.nautical), spread)  # type: ignore[arg-type]
            waves = waves.assign({name: (dims, values) for name, values in moments.items()})
    if file.locations is not None:
        for name, values in zip(("lon", "lat") if file.spherical else "xy", file.locations.T, strict=True):
            waves.coords[name] = "site", values, QUANTITIES[name].attrs
    if all(file.names) and len(set(file.names)) == len(file.names):
        waves.coords["site"] = file.names
    if file.iterations:
        source.note(f"the last of {waves.sizes['time']} iterations was taken")
    if file.times is None:
        return waves.isel(time=-1)
    return waves.assign_coords(time=file.times.astype("datetime64[ns]"))


def read_swan_spectra(source: DataSource) -> xr.Dataset:
    return _labelled(source, parse_spectral_file(source))


def read_unformatted_hotfile(source: DataSource) -> xr.Dataset:
    return _labelled(source, swan_hotfile.parse_hotfile(source))
