"""Figures of gridded seabeds, their changes and their forecasts."""

import cmocean
import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from swanda.gridding import Loess, Support
from swanda.normal import Z90
from swanda.report.figure import Figure
from swanda.report.maps import date_axis, draw_classes, draw_field, panels


def _elevation(axes: Axes, seabed: xr.Dataset, title: str) -> None:
    draw_field(axes, seabed.elevation, title, "elevation (m)", "deep_r")
    if min(seabed.elevation.shape) > 1 and seabed.elevation.max() > seabed.elevation.min():
        axes.contour(seabed.x, seabed.y, seabed.elevation, 10, colors="k", linewidths=0.4, linestyles="solid")


def _day(time: xr.DataArray) -> str:
    return str(time.values.astype("M8[D]"))


def _points(axes: Axes, survey: xr.Dataset, colour: str = "k") -> None:
    every = slice(None, None, survey.x.size // 30_000 + 1)
    axes.plot(survey.x[every], survey.y[every], ",", color=colour, scalex=False, scaley=False)


def grid_figure(seabed: xr.Dataset, survey: xr.Dataset) -> Figure:
    """The elevation and each error map; of the last time, if there are several."""
    seabed = seabed.isel(time=-1, missing_dims="ignore")
    names = [name for name in seabed if str(name).endswith("error")]
    title = f"{seabed.method}, scales {seabed.scales[0]:.3g} × {seabed.scales[1]:.3g} m"
    figure, axes = panels(2, (len(names) + 3) // 2, title)
    _elevation(axes[0], seabed, "Elevation")
    for ax, name in zip(axes[1:], names, strict=False):
        label = "ratio" if seabed[name].units == "1" else "m"
        # The scale suits the surveyed area; beyond it the errors are as large as the relief.
        field = seabed[name].where(
            seabed.support <= (Support.BRIDGED if name == "error" else Support.RESOLVED)
        )
        draw_field(ax, field, str(name).replace("_", " ").capitalize(), label)
    draw_classes(axes[-1], seabed.support, "Support, and the soundings")
    _points(axes[-1], survey)
    return figure


def transfer_figure(method: Loess, points: np.ndarray, node: np.ndarray) -> Figure:
    """The weights at one node and the variance that they pass, as in figure 6 of Plant et al. (2002)."""
    figure, (left, right) = panels(1, 2, f"The window at x = {node[0]:.0f} m, y = {node[1]:.0f} m")
    weights = method.weights(points, node)
    used, reach = weights != 0, abs(weights).max()
    dots = left.scatter(
        *points[used].T, c=weights[used], s=8, cmap=cmocean.cm.balance, vmin=-reach, vmax=reach
    )
    left.set(xlabel="x (m)", ylabel="y (m)", title="Weights", facecolor="0.8")
    figure.colorbar(dots, ax=left, label="weight")
    kx, ky = (np.linspace(-6, 6, 97) / scale for scale in method.scales)
    rows = [method.transfer_function(points[used], node, np.column_stack([kx, 0 * kx + k])) for k in ky]
    mesh = right.pcolormesh(kx, ky, np.abs(rows) ** 2, cmap=cmocean.cm.amp, vmin=0, vmax=1.5)
    right.set(
        xlabel="wavenumber in x (cycles/m)",
        ylabel="wavenumber in y (cycles/m)",
        title="Pass band and aliases",
    )
    figure.colorbar(mesh, ax=right, label="share of variance passed", extend="max")
    return figure


def update_figure(
    seabed: xr.Dataset, altimeters: xr.Dataset, scores: xr.Dataset | None, feature: xr.Dataset | None
) -> Figure:
    """The least certain map, the section through most altimeters in time, and the scores."""
    figure, axes = panels(2, 2, f"Surveys updated by altimeters: {seabed.method}")
    worst = seabed.isel(time=int(seabed.calibrated_error.mean(["x", "y"]).fillna(0).values.argmax()))
    _elevation(axes[0], worst, f"Elevation on {_day(worst.time)}")
    draw_field(axes[1], worst.calibrated_error, "Its calibrated error, and the altimeters", "m")
    axes[1].plot(altimeters.x, altimeters.y, "k+", scalex=False, scaley=False)

    along, across = ("y", "x") if feature is not None and "x" in feature.attrs else ("x", "y")
    line = float(np.median(altimeters[across])) if feature is None else feature.attrs[across]
    section = seabed.elevation.sel({across: line}, method="nearest").transpose(along, "time")
    change = section - section.mean("time")
    reach = float(abs(change).fillna(0).max()) or 1.0
    mesh = axes[2].pcolormesh(
        section.time, section[along], change, cmap=cmocean.cm.balance, vmin=-reach, vmax=reach
    )
    figure.colorbar(mesh, ax=axes[2], label="elevation about its mean (m)")
    date_axis(axes[2], f"{along} (m)", f"Section at {across} = {float(section[across]):.0f} m")
    if feature is not None:
        axes[2].plot(feature.time, feature.position, "k", label=feature.feature)
        axes[2].fill_between(feature.time, feature.position_low, feature.position_high, color="k", alpha=0.2)
        axes[2].legend(loc="upper left")
    if scores is None:
        axes[3].remove()
    else:
        axes[3].barh(scores.approach.values, scores.rmse.mean("trial"), color="#1f78b4")
        axes[3].set(xlabel="rms error (m)", title=f"Mean of {scores.sizes['trial']} withheld surveys")
    return figure


def change_figure(change: xr.Dataset) -> Figure:
    figure, axes = panels(2, 2, f"Change from {_day(change.time[0])} to {_day(change.time[-1])}")
    draw_classes(axes[0], change.behaviour, "Point test")
    draw_field(axes[1], change.trend, "Accepted trend", "accretion (m/yr)", "balance")
    draw_field(axes[2], change.detectable_trend, "Minimal detectable trend", "m/yr")
    if "wave_speed" in change:
        axes[3].plot(change.time, change.wave_displacement, "o-")
        date_axis(axes[3], "distance moved (m)", f"Sand wave of {float(change.wave_length):.0f} m")
    else:
        axes[3].errorbar(
            change.time.values, change.area_level.values, change.area_level_error.values, fmt="o-"
        )
        date_axis(axes[3], "elevation at the centre (m)", "Area test")
    return figure


def forecast_figure(forecast: xr.Dataset, surveys: xr.Dataset) -> Figure:
    """The last map, its error, the time to the limit or else the trend, and the fastest-rising node."""
    last = forecast.isel(time=-1)
    figure, axes = panels(2, 2, f"Forecast for {_day(last.time)}")
    _elevation(axes[0], last, "Elevation")
    draw_field(axes[1], last.error, "Error", "m")
    if "years_to_limit" in forecast:
        draw_field(
            axes[2],
            forecast.years_to_limit,
            forecast.years_to_limit.long_name.capitalize(),
            "years",
            "matter_r",
        )
    else:
        draw_field(axes[2], forecast.trend, "Trend", "accretion (m/yr)", "balance")
    row, column = np.unravel_index(np.nanargmax(forecast.trend.values), forecast.trend.shape)
    future, past = (data.isel(y=row, x=column) for data in (forecast, surveys))
    spread = Z90 * future.error
    axes[3].errorbar(
        past.time.values, past.elevation.values, past.error.values, fmt="ko", markersize=3, label="surveys"
    )
    axes[3].plot(future.time, future.elevation, label="forecast, 90% interval")
    axes[3].fill_between(future.time, future.elevation - spread, future.elevation + spread, alpha=0.25)
    date_axis(axes[3], "elevation (m)", f"Fastest rise: x = {float(past.x):.0f} m, y = {float(past.y):.0f} m")
    axes[3].legend(loc="upper left")
    return figure
