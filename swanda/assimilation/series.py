"""The waves at an analysis's fixed gauges and points, as a CF time series."""

from pathlib import Path

import numpy as np
import xarray as xr

from swanda.assimilation.analysis import Analysis
from swanda.case.frame import DEGREES, transform
from swanda.domain.mesh import axis_attrs
from swanda.domain.setup import Setup
from swanda.io.output import atomic, write_netcdf
from swanda.io.spreadsheet import write_csv
from swanda.normal import Z90
from swanda.spectra.bulk import PARAMETERS
from swanda.spectra.parts import PARTS, part_attrs, swell_share

KIND, FORMAT_VERSION = "point series", 1
_HEIGHTS = {
    "hs_lower": "lower end of the 90% interval of Hs",
    "hs_upper": "upper end of the 90% interval of Hs",
    "hs_background": "Hs of the model alone",
    "hs_persistence": "the last Hs that was measured",
}
# A part with less than this share of Hs has no period or direction.
_TRACE = 0.01


def point_series(setup: Setup, analysis: Analysis, crs: str | None = None) -> xr.Dataset:
    """The bulk parameters and spectra on ``(time, point)``. The interval is that of the analysed field there."""
    whole, spectral, grid = analysis.dataset, setup.spectral, setup.grid
    dataset = whole if "time" in whole.dims else whole.drop_vars("time", errors="ignore").expand_dims("time")
    efth, background = (
        spectral.regrid(dataset[name].transpose("time", "site", ...)) for name in ("efth", "efth_background")
    )
    values = {name: PARAMETERS[name][0](efth, spectral) for name in PARAMETERS}
    wet, hs = values["hs"] > 0, values["hs"]
    x, y = (whole[f"site_{axis}"].values.astype(float) for axis in "xy")
    reach = np.exp(Z90 * _relative_error(setup, dataset, x, y))
    below = swell_share(spectral)[:, None]
    height = PARAMETERS["hs"][0]
    values |= {"hs_lower": hs / reach, "hs_upper": hs * reach, "hs_background": height(background, spectral)}
    for part, own in (("sea", efth * (1 - below)), ("swell", efth * below)):
        values[f"hs_{part}"] = height(own, spectral)
        present = values[f"hs_{part}"] > _TRACE * hs
        for name in ("tp", "tm01", "dm"):
            values[f"{name}_{part}"] = np.where(present, PARAMETERS[name][0](own, spectral), np.nan)

    names = whole.site_name.values.astype(object)
    coords = {"point": ("point", names, {"long_name": "name", "cf_role": "timeseries_id"})}
    coords |= {axis: ("point", at, axis_attrs(axis, grid.spherical)) for axis, at in (("x", x), ("y", y))}
    if crs and not grid.spherical:
        for name, axis, degrees in zip(("lon", "lat"), "xy", transform(x, y, crs, DEGREES), strict=True):
            coords[name] = "point", degrees, axis_attrs(axis, True)
    series = xr.Dataset(
        {
            name: (("time", "point"), np.where(wet, own, np.nan).astype("f4"), attrs_of(name))
            for name, own in values.items()
        },
        coords,
        {"featureType": "timeSeries"} | {key: whole.attrs[key] for key in ("title", "verdict", "warnings")},
    )
    series["efth"] = spectral.label(efth.astype("f4"), ("time", "point"))
    if "time" not in whole.dims:
        return series.isel(time=0)
    return series.assign_coords(time=whole.time.values)


def attrs_of(name: str) -> dict[str, str]:
    whole, _, part = name.rpartition("_")
    if part in PARTS:
        return part_attrs(whole, part)
    return PARAMETERS[name][1] if name in PARAMETERS else {"long_name": _HEIGHTS[name], "units": "m"}


def _relative_error(setup: Setup, dataset: xr.Dataset, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The standard deviation of Hs over Hs, ``(time, point)``, from the wet nodes around each place."""
    sample = setup.grid.sample(x, y)
    fields = setup.grid.unlabel(dataset[["hs_std", "hs"]])
    rows, columns = (
        xr.Variable(("point", "corner"), at) for at in np.divmod(sample.nodes, setup.grid.shape[1])
    )
    deviation, hs = (fields[name].variable.isel(y=rows, x=columns).values for name in ("hs_std", "hs"))
    weights = sample.weights * np.isfinite(deviation + hs)
    deviation, hs = ((weights * np.nan_to_num(each)).sum(-1) for each in (deviation, hs))
    return np.minimum(deviation / np.where(hs > 0, hs, np.nan), 2.0)


def write_series(series: xr.Dataset, path: Path) -> None:
    write_netcdf(series, path, KIND, FORMAT_VERSION, overwrite=True)


def write_series_table(series: xr.Dataset, path: Path) -> None:
    """The same as CSV, without the spectra."""
    table = series.drop_dims(["freq", "dir"]).reset_coords(drop=True).to_dataframe().reset_index()
    with atomic(path, overwrite=True) as scratch:
        write_csv(table, scratch, float_format="%.4g")
