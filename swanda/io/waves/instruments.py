"""The formats that wavespectra reads for us, each with a guard against what it would get wrong."""

import importlib
import logging
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io import netcdf, stations, variables
from swanda.io.quantities import BULK, QUANTITIES, standardise
from swanda.io.source import DataSource
from swanda.io.text.cells import is_number, parse_numbers
from swanda.io.text.table import Table
from swanda.io.text.time_zones import to_utc, zone_offset
from swanda.io.waves.spectral import MOMENTS, from_spread, turn_moments


def starts_with(pattern: str, lines: int = 1) -> Callable[[DataSource], bool]:
    """A test for a pattern in the first lines."""
    return lambda source: re.search(pattern, "\n".join(source.head[:lines])) is not None


def _wavespectra(module: str = "") -> Any:
    """Import it without the logging that it sets up for the whole process."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    imported = importlib.import_module(f"wavespectra.{module}".rstrip("."))
    root.handlers[:] = handlers
    root.setLevel(level)
    return imported


def _through_wavespectra(source: DataSource, reader: str, name: str = "input", **keywords: Any) -> xr.Dataset:
    """Run a reader on a clean copy: it takes neither gzip nor a BOM, and reads [ ] in a name as a pattern."""
    wavespectra = _wavespectra()
    text = "\n".join(source.lines)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copy = Path(folder, name)
        copy.write_text(text, encoding="ascii", errors="ignore")
        try:
            return getattr(wavespectra, reader)(str(copy), **keywords).load()
        except Exception as error:  # its readers let every kind of exception through
            reason = f"{type(error).__name__}: {str(error).replace(str(copy), source.path.name)[:200]}"
    problem = f"the file is cut short or damaged at or before this line ({reason})"
    raise source.error(problem, text.rstrip().count("\n") + 1, "Export it again.")


def _ours(source: DataSource, theirs: xr.Dataset, **renamed: str) -> xr.Dataset:
    """The variables that we know, under our names, with fills masked."""
    theirs = theirs.rename({old: new for new, old in renamed.items() if old in theirs})
    if "dir" not in theirs.efth.dims:
        theirs = theirs.rename(efth="ef")
    waves = theirs[[name for name in ("ef", "efth", *MOMENTS) if name in theirs]].drop_attrs()
    for name in (*BULK, "lon", "lat"):
        if name in theirs:
            values = theirs[name].values
            if values.dtype.kind not in "fiu":
                cells = [str(cell) for cell in values.ravel()]
                values = parse_numbers(source, cells, np.arange(len(cells)) + 2, name).reshape(values.shape)
            attrs = QUANTITIES[name].attrs
            waves[name] = (theirs[name].dims, standardise(source, name, values, attrs["units"]), attrs)
    return waves.set_coords(
        [name for name in ("lon", "lat") if name in waves and "time" not in waves[name].dims]
    )


def _local_times(source: DataSource, waves: xr.Dataset, zone: str = "") -> xr.Dataset:
    """wavespectra takes every clock for UTC."""
    time = waves.time.values.astype("datetime64[ns]")
    offset = zone_offset(zone)
    offsets = np.full(time.size, np.nan if offset is None else offset)
    return waves.assign_coords(time=to_utc(source, time, offsets, np.ones(time.size, dtype=int), zone))


def _spotter(source: DataSource, theirs: xr.Dataset, widths: Any) -> xr.Dataset:
    # Spotter's a and b are moments of the Cartesian direction of travel, unlike its directions in degrees.
    waves = turn_moments(_ours(source, theirs, tm01="tm", dp="dpm"), "cartesian")
    source.note("Spotter's moments were turned from the Cartesian direction of travel")
    return waves.assign_coords(df=("freq", widths)) if len(widths) == waves.sizes["freq"] else waves


def read_spotter_csv(source: DataSource) -> xr.Dataset:
    table = Table(source)  # refuses a row that is cut short, which pandas would fill with gaps
    spectral = [name for name in table.names if re.fullmatch(r"(d?f|[ab][12]|varianceDensity)_\d+", name)]
    columns = {name: table.numbers(table.names.index(name) + 1) for name in spectral}
    measured = np.isfinite(columns.get("f_0", np.nan))
    if not np.any(measured):
        raise source.error("no row has a spectrum", table.lines[0], 'Set `format` to "table".')
    if not np.all(measured):
        source.note(f"{np.sum(~measured)} rows without a spectrum were dropped")
        dropped = set(table.lines[~measured])
        source.lines = ["" if number in dropped else line for number, line in enumerate(source.lines, 1)]
    widths = [column[measured][0] for name, column in columns.items() if name.startswith("df_")]
    return _spotter(source, _through_wavespectra(source, "read_spotter", filetype="csv", dd=None), widths)


def is_datawell(source: DataSource) -> bool:
    single = all(is_number(line.strip()) and "," not in line for line in source.head[:12])
    return len(source.head) > 12 and single and source.head[12].count(",") == 5


def read_datawell(source: DataSource) -> xr.Dataset:
    rows = [(number, line.split(",")) for number, line in enumerate(source.lines, 1) if line.strip()][12:]
    for number, row in rows:
        if len(row) != 6 or not all(is_number(cell.strip()) for cell in row):
            raise source.error("this row should have six numbers", number, "Export the file again.")
    if len(rows) < 64:
        raise source.error(
            f"the file ends after {len(rows)} of 64 frequencies", len(source.lines), "Export it again."
        )
    # The time is only in the name, and wavespectra fails on any other name.
    stamp = re.search(r"(\d{4}-\d\d-\d\d)[T _](\d\d)[h:_-]?(\d\d)(Z?)", source.path.name)
    when = f"{stamp[1]}T{stamp[2]}h{stamp[3]}Z" if stamp else "2000-01-01T00h00Z"
    theirs = _through_wavespectra(source, "read_datawell", f"buoy}}{when}.spt", dd=None)
    # Kuik et al. (1988) define skewness and kurtosis by m₂ and n₂, the second moments about the mean direction.
    first = from_spread(theirs.dmf, theirs.dsprf)
    r1 = np.hypot(*first.values())
    m2 = theirs.kurtf * (2 * (1 - r1)) ** 2 / 2 - 3 + 4 * r1
    n2 = -theirs.skewf * ((1 - m2.clip(max=1)) / 2) ** 1.5
    second = (m2 + 1j * n2) * np.exp(2j * np.deg2rad(theirs.dmf))
    waves = _ours(source, theirs.assign(first).assign(a2=second.real, b2=second.imag), tm02="tz")
    source.note("Datawell's directions are from magnetic north unless the receiving software corrected them")
    return _local_times(source, waves, stamp[4]) if stamp else waves.isel(time=0, drop=True)


def read_triaxys(source: DataSource) -> xr.Dataset:
    zone = re.search(r"DATE.*\((.*)\)", "\n".join(source.head[:20]))
    return _local_times(
        source, _ours(source, _through_wavespectra(source, "read_triaxys")), zone[1] if zone else ""
    )


def reader(name: str) -> Callable[[DataSource], xr.Dataset]:
    """A reader for a format that needs no guard beyond those that all spectra get."""
    return lambda source: _ours(source, _through_wavespectra(source, name))


def read_era5(source: DataSource) -> xr.Dataset:
    from_era5 = _wavespectra("input.era5").from_era5
    with netcdf.open_netcdf(source) as file:
        axes = {
            word: next(str(dim) for dim in file.d2fd.dims if word in str(dim)) for word in ("freq", "dir")
        }
        file = stations.at_site(
            source, file, "d2fd", {variables.time_dimension(source, file), *axes.values()}
        )
        numbers = {word: file[dim].values for word, dim in axes.items()}
        # wavespectra numbers the bins from 1, whichever of them were asked for.
        if (np.diff(numbers["freq"]) != 1).any() or (
            numbers["dir"] != np.arange(numbers["dir"].size) + 1
        ).any():
            raise InputError(
                "the spectra lack some frequencies or directions",
                path=source.path,
                cure="Download all of them.",
            )
        if numbers["dir"].size not in (24, 36):
            raise source.error("the spectra lack some directions", cure="Download all 24.")
        logarithm = netcdf.load(source, file.d2fd).assign_coords(
            {dim: numbers[word] for word, dim in axes.items()}
        )
        efth = from_era5(logarithm.to_dataset(), f0=0.03453 * 1.1 ** (numbers["freq"][0] - 1)).efth
        # A missing bin is a zero, but it would also turn land and ice into a calm sea.
        efth = efth.where(efth.sum(["freq", "dir"]) > 0)
        source.note(
            "ERA5's logarithms per radian, going to, were turned into densities per degree, coming from"
        )
        return stations.on_sites(source, file, xr.Dataset({"efth": efth}), file.d2fd)
