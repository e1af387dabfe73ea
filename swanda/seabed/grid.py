"""One survey, or a run of them, on a regular grid with its error maps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.gridding import (
    Calibrated,
    Gaussian,
    Gridder,
    HoleEffect,
    Kriging,
    Loess,
    ObjectiveMap,
    Support,
    advise_scales,
    dominant_direction,
    fit_kernel,
    pre_average,
    sample_spacing,
)
from swanda.gridding.interface import positive_scales, valid_rows
from swanda.gridding.maps import HOUR, as_times, nodes_of
from swanda.gridding.trends import Trend, fit_trend
from swanda.seabed.maps import seabed_dataset
from swanda.seabed.soundings import SoundingError, sounding_errors

Method = Literal["loess", "hanning", "boxcar", "objective", "kriging"]
Bounds = tuple[float, float, float, float]

MOST_NODES = 20_000_000


def grid_survey(
    survey: xr.Dataset,
    method: Method = "loess",
    scales: Sequence[float] | None = None,
    spacing: float | Sequence[float] | None = None,
    *,
    bounds: Bounds | None = None,
    trend: Trend | None = None,
    sounding_error: SoundingError | None = None,
    average: bool = False,
    fill: bool = True,
    variance: float | None = None,
    radius: float | None = None,
    sand_waves: bool = False,
    times: Any = None,
    hours: float | None = None,
    calibrate: bool = True,
) -> xr.Dataset:
    """Grid ``elevation``, ``x`` and ``y`` on ``point``, as :func:`swanda.io.read_bathymetry` gives them.

    Args:
        scales: in x and y, in m: the window's half-widths, or the covariance's L. By default the least
            that the sampling bears, or fitted.
        spacing: one or two numbers; by default a quarter of the scales.
        bounds: the least and greatest x, then y; by default the survey's.
        trend: removed first. By default none for a window, the mean profile along x for objective
            mapping, and a plane for kriging.
        average: pre-average in cells a quarter of the scales wide. The covariance methods always do.
        fill: give nodes that the data do not resolve a value too.
        variance, radius: of the covariance function, by default fitted, and of the search, in m.
        sand_waves: fit a hole-effect covariance along the steepest slopes.
        times, hours: grid in time too, at these times and with this time scale.
        calibrate: scale the covariance methods' ``error`` to how they miss withheld lines.

    >>> x, y = np.random.default_rng(0).uniform(0, 100, (2, 400))
    >>> survey = xr.Dataset({"x": ("point", x), "y": ("point", y), "elevation": ("point", -0.05 * x)})
    >>> float(grid_survey(survey, scales=(30, 30), spacing=10).elevation.sel(x=40, y=50).round(3))
    -2.0
    """
    if method not in get_args(Method):
        raise InputError(f"there is no method '{method}'", cure=f"Choose from {', '.join(get_args(Method))}.")
    windowed = method in ("loess", "hanning", "boxcar")
    if windowed and (variance is not None or radius is not None or sand_waves):
        raise InputError(f"{method} has no variance, radius or sand waves", cure="Use objective or kriging.")
    if scales is not None and len(positive_scales(scales)) != 2:
        raise InputError("give two scales, for x and y")
    times = None if times is None else np.unique(as_times(times))
    points, values, _ = valid_rows(_coordinates(survey, times, hours), survey.elevation.values)
    if len(values) < 3:
        raise InputError(f"{len(values)} soundings are too few to grid")
    errors = None if sounding_error is None else sounding_errors(sounding_error, -values)
    in_time = [] if hours is None else [hours]
    advice = advise_scales(sample_spacing(points[:, :2]), method if windowed else "loess")

    gridder: Gridder
    if windowed:
        scales = default_scales(points[:, :2], method) if scales is None else scales
        factory = Loess if method == "loess" else getattr(Loess, method)
        gridder, cell = (
            factory([*scales, *in_time], trend=trend or "none", fill=fill),
            np.array([*scales, *in_time]) / 4,
        )
        settings: dict[str, Any] = {
            "trend": trend or "none",
            "smallest_advised_scales": advice.smallest_scale,
        }
    else:
        trend = trend or ("plane" if method == "kriging" else "profile")
        kernel = _kernel(points, values, trend, scales, in_time, variance, sand_waves, errors is None)
        gridder = (Kriging if method == "kriging" else ObjectiveMap)(kernel, trend, radius)
        scales, average = kernel.scales[:2], True
        short = min(*scales, kernel.wavelength / 4) if isinstance(kernel, HoleEffect) else min(scales)
        cell = np.array([*([short, short] if kernel.angle or sand_waves else scales), *in_time]) / 4
        settings = {"trend": trend} | {f"kernel_{name}": value for name, value in vars(kernel).items()}

    x, y = grid_axes(
        points, cell[:2] if spacing is None else spacing, bounds, 1 if times is None else len(times)
    )
    nodes = nodes_of(x, y)
    if times is not None:
        nodes = np.stack(
            [np.dstack([nodes, np.full(nodes.shape[:2], at)]) for at in (times - times[0]) / HOUR]
        )
    count = len(values)
    if calibrate and not windowed:
        gridder = Calibrated(gridder, cell)
    elif average:
        points, values, errors, *_ = pre_average(points, values, cell, errors)
    estimate = gridder(points, values, nodes, errors)
    fields = {"elevation": estimate.value, "error": estimate.error, **estimate.maps}
    if not fill:
        resolved = estimate.maps["support"] == Support.RESOLVED
        fields |= {name: np.where(resolved, fields[name], np.nan) for name in ("elevation", "error")}
    if (estimate.maps["support"] == Support.EXTRAPOLATED).all() and bounds is not None:
        raise InputError("no sounding lies near the grid", cure="Check --bounds.")

    settings |= {
        name: survey.attrs[name] for name in ("source", "crs", "assumptions") if name in survey.attrs
    }
    if times is None and (when := survey_time(survey)) is not None:
        settings["survey_time"] = str(when.astype("M8[s]"))
    return seabed_dataset(fields, x, y, times).assign_attrs(
        method=method, scales=list(scales), soundings=count, sample_spacing=advice.sample_spacing, **settings
    )


def survey_time(survey: xr.Dataset) -> np.datetime64 | None:
    """The median time of the soundings, if they have any."""
    times = survey.time.values.ravel() if "time" in survey else np.array([], dtype="M8[ns]")
    times = np.sort(times[~np.isnat(times)])
    return times[len(times) // 2] if times.size else None


def default_scales(points: np.ndarray, method: str = "loess") -> list[float]:
    """The least scales that the sampling bears, neither under a tenth of the other.

    Soundings along a line are far closer than their footprint, so their spacing overstates what they resolve.
    """
    scales = advise_scales(sample_spacing(points), method).smallest_scale
    least = max(scales.max() / 10, np.ptp(points, axis=0).max() / min(len(points), 1000), 0.01)
    return [float(f"{scale:.2g}") for scale in np.maximum(scales, least)]


def grid_axes(
    points: np.ndarray, spacing: Any, bounds: Bounds | None = None, times: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """x and y: from the lower ``bounds`` on, or the multiples of the spacing within the points' extent."""
    steps = np.broadcast_to(positive_scales(spacing, "spacing"), 2)
    if bounds is None:
        low, high = points[:, :2].min(0), points[:, :2].max(0)
        first = np.ceil(low / steps - 1e-9) * steps
        low = np.where(first <= high, first, (low + high) / 2)
    else:
        low, high = np.reshape(bounds, (2, 2)).T
        if not (np.isfinite(bounds).all() and (low <= high).all()):
            raise InputError("the bounds are out of order", cure="Give XMIN XMAX YMIN YMAX.")
    counts = np.floor((high - low) / steps + 1e-9) + 1
    if counts.prod() * times > MOST_NODES:
        raise InputError(
            f"{counts.prod() * times:,.0f} nodes exceed the limit of {MOST_NODES:,}",
            cure="Raise --spacing, or set --bounds if a stray sounding widens the area.",
        )
    return low[0] + steps[0] * np.arange(counts[0]), low[1] + steps[1] * np.arange(counts[1])


def _coordinates(survey: xr.Dataset, times: np.ndarray | None, hours: float | None) -> np.ndarray:
    if not {"x", "y", "elevation"} <= set(survey.variables):
        raise InputError("a survey needs x, y and elevation", cure="Read it with read_bathymetry.")
    if (times is None) != (hours is None):
        raise InputError("gridding in time needs both the times and a time scale")
    if times is None:
        return np.column_stack([survey.x, survey.y])
    if "time" not in survey:
        raise InputError("the soundings have no times", cure="Leave out --time-scale.")
    return np.column_stack([survey.x, survey.y, (survey.time.values - times[0]) / HOUR])


def _kernel(
    points: np.ndarray,
    values: np.ndarray,
    trend: Trend,
    scales: Sequence[float] | None,
    in_time: list[float],
    variance: float | None,
    sand_waves: bool,
    needs_nugget: bool,
) -> Gaussian:
    """The covariance function, fitted in whatever the caller left open."""
    if scales is not None and sand_waves:
        raise InputError("the scales of sand waves are fitted", cure="Leave out --scales.")
    if scales is not None and variance is not None and not needs_nugget:
        return Gaussian(variance, [*scales, *in_time])
    plan = points[:, :2]
    smoothing = np.ptp(plan[:, 0]) / 20 + 1e-6 if scales is None else 2 * scales[0]
    relief = values - fit_trend(trend, plan, values, smoothing)(plan)
    # A mean profile along x already says which way the bed is oriented.
    angle = dominant_direction(plan, relief) if scales is None and (trend != "profile" or sand_waves) else 0.0
    fitted = fit_kernel(plan, relief, angle=angle, sand_waves=sand_waves, scales=scales)
    variance = fitted.variance if variance is None else variance
    return replace(fitted, variance=variance, scales=[*fitted.scales, *in_time])
