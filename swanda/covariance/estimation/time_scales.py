"""Correlation times of wave height from buoy records (Veeramony et al. 2018, sections 2.1.1 and 3.1).

Each is estimated by two methods. "report" averages the years into one and smooths it over 12 hours, which
lengthens the time. "direct" pools the unsmoothed autocorrelations of the separate years.
"""

import calendar
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from swanda.covariance.estimation.autocorrelation import (
    autocorrelation,
    fit_gaussian,
    fit_printed_gaussian,
    integral_scale,
    integral_scale_error,
)
from swanda.covariance.regions import SEASONS, STORM, region_of
from swanda.errors import InputError
from swanda.progress import track

KIND, VERSION = "correlation times", 1
METHODS = ("report", "direct")
STATUSES = ("accepted", "poor_fit", "too_many_gaps", "no_decay", "no_data")

_SMOOTHING_HOURS = 12
# The paper leaves out series with gaps "of days or more".
_LONGEST_GAP_HOURS = 48
_LONGEST_STORM_GAP_HOURS = 3
_FEWEST_HOURS = 30 * 24
_LEAST_R2 = 0.9
_AVERAGES = ("mean", "median", "count")
_STORED_LAGS = 10 * 24 + 1

_VARIABLES = {
    "time_scale": ("integral time scale; for storms, the mean over them", "hours"),
    "time_scale_error": ("standard error of the time scale", "hours"),
    "time_scale_min": ("shortest time scale of one year or storm", "hours"),
    "time_scale_max": ("longest time scale of one year or storm", "hours"),
    "segments": ("number of years or storms", "1"),
    "significance": ("correlation at the significance limit", "1"),
    "amplitude": ("amplitude of the free Gaussian fit", "1"),
    "a": ("shift of the free Gaussian fit", "hours"),
    "b": ("width of the free Gaussian fit", "hours"),
    "r2": ("coefficient of determination of the free fit", "1"),
    "rmse": ("root mean square error of the free fit", "1"),
    "constrained": ("1 where the data fix b/a of the free fit", "1"),
    "printed_a": ("shift of the Gaussian with amplitude sqrt(2 pi b)", "hours"),
    "printed_b": ("width of the Gaussian with amplitude sqrt(2 pi b)", "hours"),
    "printed_r2": ("coefficient of determination of that fit", "1"),
}


def correlation_times(
    records: Mapping[str, xr.DataArray],
    regions: Mapping[str, str] | None = None,
    storm_height: float = 3.0,
    storm_hours: int = 48,
) -> xr.Dataset:
    """Correlation times on ``(station, estimator, season)``, and their averages by region.

    Args:
        records: Hs(time) in m for each station, at any sampling, with NaN for gaps.
        regions: the region of each station. NDBC stations default to those of the paper.
        storm_height, storm_hours: a storm holds at least this Hs for at least this long.

    >>> from scipy.signal import lfilter
    >>> noise = lfilter([0.05], [1, -np.exp(-1 / 12)], np.random.default_rng(0).standard_normal(2000))
    >>> hours = np.datetime64("2020-01-01T00", "s") + np.arange(2000) * np.timedelta64(1, "h")
    >>> times = correlation_times({"buoy": xr.DataArray(1 + noise, {"time": hours})}, {"buoy": "home"})
    >>> 6 < float(times.time_scale.sel(station="buoy", estimator="direct", season="JFM")) < 18
    True
    """
    regions = dict(regions or {})
    if not records:
        raise InputError("there are no wave records")
    if unknown := sorted(set(regions) - set(records)):
        raise InputError(f"there is no station {unknown[0]}", cure=f"The stations are {', '.join(records)}.")
    if not (0 < storm_height < np.inf and storm_hours >= 12):
        raise InputError("this does not describe a storm", cure="Give a height above 0 and 12 hours or more.")
    rows = []
    for station, hs in track(records.items(), "Stations"):
        series = _hourly(hs, station)
        for method in METHODS:
            rows += [_season(series, quarter, method) for quarter in (1, 2, 3, 4)]
            rows.append(_storms(series, method, storm_height, storm_hours))
    coords = {"station": list(records), "estimator": list(METHODS), "season": [*SEASONS, STORM]}
    result = _gather(rows, coords)
    if result.time_scale.isnull().all():
        raise InputError(
            "the records are too short or too even to give a correlation time",
            cure=f"Give at least {_FEWEST_HOURS // 24} days within one quarter of a year, or a storm.",
        )
    names = [regions.get(station, region_of(station)) for station in records]
    result["station_region"] = ("station", names, {"long_name": "region of the station"})
    return _by_region(result).assign_attrs(storm_height=storm_height, storm_hours=storm_hours)


def _hourly(hs: xr.DataArray, station: str) -> pd.Series:
    """The measurement nearest to each hour. A mean would smooth the records that are taken more often."""
    if hs.dims != ("time",) or hs.time.dtype.kind != "M":
        raise InputError(f"the record of {station} is not one series in time")
    series = hs.to_series().astype(float).where(np.isfinite).dropna().sort_index()
    if series.empty:
        raise InputError(f"the record of {station} has no valid wave height")
    hour = (series.index + pd.Timedelta(minutes=30)).floor("h")
    order = np.argsort(abs(series.index - hour), kind="stable")
    nearest = pd.Series(series.to_numpy()[order], hour[order])
    return nearest[~nearest.index.duplicated()].sort_index().asfreq("h")


def _runs(mask: np.ndarray) -> list[slice]:
    return [run for (run,) in ndimage.find_objects(ndimage.label(mask)[0])]


def _filled(values: np.ndarray, longest: int) -> np.ndarray:
    """Interpolate linearly over gaps of at most ``longest`` hours."""
    valid, hours = np.isfinite(values), np.arange(len(values))
    filled = np.interp(hours, hours[valid], values[valid])
    for gap in _runs(~valid):
        if gap.stop - gap.start > longest:
            filled[gap] = np.nan
    return filled


def _smoothed(values: np.ndarray) -> np.ndarray:
    return pd.Series(values).rolling(_SMOOTHING_HOURS, center=True, min_periods=1).mean().to_numpy()


def _season(series: pd.Series, quarter: int, method: str) -> dict[str, Any]:
    years = []
    for year in series.index.year.unique():
        period = pd.Period(year=year, quarter=quarter, freq="Q")
        hours = pd.date_range(period.start_time, period.end_time, freq="h")
        if method == "report" and calendar.isleap(year):
            hours = hours[(hours.month != 2) | (hours.day != 29)]
        years.append(series.reindex(hours).to_numpy())
    years = [year for year in years if np.isfinite(year).any()]
    if not years:
        return {"status": "no_data"}
    if method == "report":
        mean = _filled(pd.DataFrame(np.array(years)).mean().to_numpy(), _LONGEST_GAP_HOURS)
        if np.isnan(mean).any():
            return {"status": "too_many_gaps"}
        return _analyse([_smoothed(mean)]) | {"segments": len(years)}
    years = [year for year in years if np.isfinite(_filled(year, _SMOOTHING_HOURS)).sum() >= _FEWEST_HOURS]
    return _analyse(years) | _range(_scales(years)) if years else {"status": "too_many_gaps"}


def _storms(series: pd.Series, method: str, height: float, hours: int) -> dict[str, Any]:
    measured = series.to_numpy()
    filled = _filled(measured, _LONGEST_STORM_GAP_HOURS)
    level = _smoothed(filled) if method == "report" else filled
    values = level if method == "report" else measured
    runs = _runs((level >= height) & np.isfinite(filled))
    storms = [values[run] for run in runs if run.stop - run.start >= hours]
    if not storms:
        return {"status": "no_data", "segments": 0}
    scales = _scales(storms)
    if len(scales) == 0:
        return {"status": "no_decay", "segments": 0}
    error = scales.std(ddof=1) / np.sqrt(len(scales)) if len(scales) > 1 else np.nan
    mean = {"time_scale": scales.mean(), "time_scale_error": error, "status": "accepted"}
    return _analyse(storms) | _range(scales) | mean


def _scales(segments: list[np.ndarray]) -> np.ndarray:
    scales = np.array([integral_scale(autocorrelation([segment])) for segment in segments])
    return scales[np.isfinite(scales)]


def _range(scales: np.ndarray) -> dict[str, Any]:
    if len(scales) == 0:
        return {}
    return {"time_scale_min": scales.min(), "time_scale_max": scales.max(), "segments": len(scales)}


def _analyse(segments: list[np.ndarray]) -> dict[str, Any]:
    acf = autocorrelation(segments)
    scale, free, printed = integral_scale(acf), fit_gaussian(acf), fit_printed_gaussian(acf)
    return {
        "status": "no_decay" if np.isnan(scale) else "accepted" if free.r2 > _LEAST_R2 else "poor_fit",
        "autocorrelation": acf.values,
        "significance": acf.limit,
        "time_scale": scale,
        "time_scale_error": integral_scale_error(acf),
        **free._asdict(),
        **{f"printed_{name}": getattr(printed, name) for name in ("a", "b", "r2")},
    }


def _gather(rows: list[dict[str, Any]], coords: dict[str, list[str]]) -> xr.Dataset:
    dims, shape = tuple(coords), tuple(map(len, coords.values()))
    result = xr.Dataset(coords={name: (name, values, {"long_name": name}) for name, values in coords.items()})
    for name, (long_name, units) in _VARIABLES.items():
        values = np.reshape([float(row.get(name, np.nan)) for row in rows], shape)
        result[name] = (dims, values, {"long_name": long_name, "units": units})
    codes = np.reshape([STATUSES.index(row["status"]) for row in rows], shape).astype("int8")
    flags = {"flag_values": np.arange(len(STATUSES), dtype="int8"), "flag_meanings": " ".join(STATUSES)}
    result["status"] = (dims, codes, {"long_name": "whether the estimate counts for its region", **flags})
    curves = np.full((len(rows), _STORED_LAGS), np.nan)
    for curve, row in zip(curves, rows, strict=True):
        known = row.get("autocorrelation", curve)[:_STORED_LAGS]
        curve[: len(known)] = known
    attrs = {"long_name": "autocorrelation of Hs", "units": "1"}
    result["autocorrelation"] = ((*dims, "lag"), curves.reshape(*shape, -1), attrs)
    return result.assign_coords(
        lag=("lag", np.arange(1.0 * _STORED_LAGS), {"long_name": "lag", "units": "hours"})
    )


def _by_region(result: xr.Dataset) -> xr.Dataset:
    """As in the paper: the median over accepted stations for a season, and their mean for storms."""
    names = list(dict.fromkeys(result.station_region.values))
    accepted = result.time_scale.where(result.status == 0).values
    scales, counts = [], []
    for name in names:
        stations = pd.DataFrame(accepted[result.station_region.values == name].reshape(-1, accepted[0].size))
        mean, median, count = (stations.agg(how).to_numpy().reshape(accepted[0].shape) for how in _AVERAGES)
        scales.append(np.where(result.season == STORM, mean, median))
        counts.append(count.astype("int32"))
    dims = ("region", "estimator", "season")
    return result.assign(
        regional_time_scale=(dims, scales, {"long_name": "time scale of the region", "units": "hours"}),
        regional_stations=(dims, counts, {"long_name": "number of accepted stations", "units": "1"}),
    ).assign_coords(region=("region", names, {"long_name": "region"}))
