"""Figures of an analysed wave field. ``state`` is the dataset at one time."""

from itertools import count, takewhile
from typing import Any

import cmocean
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import ListedColormap

from swanda.domain.labels import mesh_of
from swanda.normal import Z90
from swanda.report.figure import Figure
from swanda.report.mesh_maps import LAND, draw_gauges, draw_map, draw_tracks
from swanda.report.series import ANALYSIS, BACKGROUND, OBSERVED, chart, date_axis, legend, panel

_MOST_TIMES = 1500


def profile(state: xr.Dataset, heights: pd.DataFrame) -> Figure:
    """Hs and depth along the grid line that runs most steeply to the shore, through the gauges.

    ``heights`` are that time's rows of Hs.
    """
    x, y = (
        state.get(name, state[axis]).broadcast_like(state.hs)
        for name, axis in (("easting", "x"), ("northing", "y"))
    )
    nearest = [np.hypot(x - row.x, y - row.y).argmin(...) for row in heights.itertuples()]
    trend = {axis: np.ptp(state.depth.fillna(0).mean(other).values) for axis, other in ("xy", "yx")}
    along, across = ("x", "y") if trend["x"] >= trend["y"] else ("y", "x")
    lane = int(np.median([node[across] for node in nearest])) if nearest else state.sizes[across] // 2
    line = state.isel({across: lane})
    place = f" at {across} = {float(line[across]):g} m" * (state.sizes[across] > 1)
    figure, axes = panel(f"Cross-shore profile{place}", 4.3)
    grid = figure.add_gridspec(3, 1)
    axes.set_subplotspec(grid[:2])
    axes.plot(line[along], line.hs_background, color=BACKGROUND, label="background")
    reach = Z90 * line.hs_std
    axes.fill_between(
        line[along], (line.hs - reach).clip(min=0), line.hs + reach, color=ANALYSIS, alpha=0.22, lw=0
    )
    axes.plot(line[along], line.hs, color=ANALYSIS, label="analysis, 90%")
    if "hs_truth" in line:
        axes.plot(line[along], line.hs_truth, "--", color=OBSERVED, lw=1, label="truth")
    close = [abs(int(node[across]) - lane) <= 0.15 * state.sizes[across] for node in nearest]
    positions = np.array([float(state[along][node[along]]) for node in nearest])
    if any(close):
        axes.plot(positions[close], heights.value[close], "o", color=OBSERVED, ms=5, label="measured")
    axes.set(ylabel="Hs (m)", ylim=(0, None))
    axes.tick_params(labelbottom=False)
    bed = figure.add_subplot(grid[2], sharex=axes)
    deepest = 1.1 * float(line.depth.fillna(0).max()) + 1e-3
    bed.fill_between(line[along], line.depth.fillna(0), deepest, color=LAND, lw=0)
    if "depth_background" in line:
        bed.plot(line[along], line.depth_background, color=BACKGROUND, lw=1)
    bed.set(xlabel=_along(state, along), ylabel="Depth (m)", ylim=(deepest, 0))
    bed.spines[["top", "right"]].set_visible(False)
    legend(figure, 4)
    return figure


def maps(dataset: xr.Dataset, state: xr.Dataset, tracks: pd.DataFrame) -> list[Figure]:
    """Hs, its correction and its uncertainty: over the mesh, or on a transect over distance and time.

    ``tracks`` are the rows of Hs from moving platforms.
    """
    transect = dataset.sizes.get("y") == 1
    if transect and dataset.sizes.get("time", 1) == 1:
        return []
    if transect:
        state = dataset.isel(y=0, time=slice(None, None, -(-dataset.sizes["time"] // _MOST_TIMES)))
    wet = state.hs.notnull()
    layers = [
        ("Analysed Hs", state.hs, "amp", "m"),
        ("Analysis minus background", state.hs - state.hs_background, "balance", "m"),
        ("Standard deviation of Hs", state.hs_std, "tempo", "m"),
    ]
    if not transect:
        layers.append(("Depth", state.depth, "deep", "m"))
    if "depth_change" in state:
        layers.append(("Correction of the depth", state.depth_change.where(wet), "balance", "m"))
    if "wind_x" in state:
        layers.append(
            ("Analysed wind speed", np.hypot(state.wind_x, state.wind_y).where(wet), "speed", "m/s")
        )
    figures = []
    for title, values, colours, unit in layers:
        sizes = abs(values.values[np.isfinite(values.values)])
        top = float(np.quantile(sizes, 0.995 if colours == "tempo" else 1)) + 1e-6 if sizes.size else 1.0
        look = {"cmap": getattr(cmocean.cm, colours), "vmin": -top * (colours == "balance"), "vmax": top}
        figure, axes = chart(title, 2.7) if transect else panel(title, 4.4)
        if transect:
            figure.subplots_adjust(right=0.96)
            axes.set_facecolor(LAND)
            drawn: Any = axes.pcolormesh(state.time, state.x, values.T, **look)
            axes.set_ylabel(_along(state, "x"))
            date_axis(axes)
        else:
            drawn = draw_map(axes, state, values, **look)
            draw_gauges(axes, state, names=colours in ("amp", "deep"))
            if colours == "tempo":
                draw_tracks(axes, tracks)
        figure.colorbar(drawn, ax=axes, label=unit, shrink=0.85)
        figures.append(figure)
    return figures


def nest_maps(state: xr.Dataset) -> list[Figure]:
    """Hs and its correction on each nested grid, whose variables are named ``nest_1_hs`` and so on."""
    figures = []
    for number in takewhile(lambda number: f"nest_{number}_hs" in state, count(1)):
        prefix = f"nest_{number}_"
        nest = state.drop_vars([name for name in state.variables if not str(name).startswith(prefix)])
        nest = nest.rename({name: str(name).removeprefix(prefix) for name in {*nest.variables, *nest.dims}})
        sites = state[["site_x", "site_y", "site_name"]]
        inside = mesh_of(nest).contains(sites.site_x.values, sites.site_y.values)
        change = nest.hs - nest.hs_background
        reach = float(abs(change).fillna(0).max()) + 1e-6
        for title, values, look in (
            ("analysed Hs", nest.hs, {"cmap": cmocean.cm.amp, "vmin": 0}),
            (
                "analysis minus background",
                change,
                {"cmap": cmocean.cm.balance, "vmin": -reach, "vmax": reach},
            ),
        ):
            figure, axes = panel(f"Nest {number}: {title}", 4.4)
            figure.colorbar(draw_map(axes, nest, values, **look), ax=axes, label="m", shrink=0.85)
            draw_gauges(axes, sites.isel(site=inside))
            figures.append(figure)
    return figures


def track_maps(state: xr.Dataset, tracks: pd.DataFrame) -> list[Figure]:
    """What satellites and other moving platforms measured over the whole period, less the model there."""
    if tracks.empty or state.sizes.get("y") == 1:
        return []
    withheld = "withheld" in tracks and tracks.withheld.notna().any()
    after = "withheld" if withheld else "field" if "field" in tracks else "analysis"
    top = float(np.nan_to_num((tracks.value - tracks.background).abs().quantile(0.98))) + 1e-3
    figures = []
    for label, column in (("background", "background"), ("analysis" + ", withheld" * bool(withheld), after)):
        figure, axes = panel(f"Tracks: measured minus {label}", 4.4)
        draw_map(axes, state, 0 * state.hs, cmap=ListedColormap(["#b9c3c9"]))
        dots = draw_tracks(
            axes, tracks, tracks.value - tracks[column], cmap=cmocean.cm.balance, vmin=-top, vmax=top
        )
        figure.colorbar(dots, ax=axes, label="Hs (m)", extend="both", shrink=0.85)
        figures.append(figure)
    return figures


def _along(state: xr.Dataset, axis: str) -> str:
    return f"{axis} ({'°' if state[axis].attrs.get('units', 'm').startswith('degree') else 'm'})"


def boundary_spectra(state: xr.Dataset) -> list[Figure]:
    """The incoming spectrum before and after, on one scale, and the two as frequency spectra."""
    if "boundary_efth" not in state or not state.boundary_efth.any():
        return []
    kinds = {
        "Background": "boundary_efth_background",
        "Analysis": "boundary_efth",
        "Truth": "boundary_efth_truth",
    }
    spectra = {label: state[name].mean("support") for label, name in kinds.items() if name in state}
    top = max(float(each.max()) for each in spectra.values()) + 1e-12
    width = float(np.median(np.diff(state.dir)))
    densities = {label: each.sum("dir") * width for label, each in spectra.items()}
    total = sum(densities.values()).values  # type: ignore[union-attr]
    highest = float(state.freq[total >= 0.02 * total.max()].max())
    figures = []
    for label, efth in spectra.items():
        figure, axes = panel(f"{label}: incoming waves, by where they come from", 4.2, projection="polar")
        closed = efth.pad(dir=(0, 1), mode="wrap").values if width * state.sizes["dir"] > 359 else efth.values
        angles = np.deg2rad(np.append(state.dir, state.dir[0] + 360))[: closed.shape[1]]
        levels = top * np.linspace(0, 1, 12) ** 2
        mesh = axes.contourf(
            angles, state.freq, closed, levels=levels, colors=cmocean.cm.tempo(np.linspace(0, 1, 11))
        )
        axes.set(
            theta_zero_location="N", theta_direction=-1, ylim=(0, highest), facecolor=cmocean.cm.tempo(0.0)
        )
        axes.set_xticks(np.deg2rad([0, 90, 180, 270]), list("NESW"))
        axes.yaxis.set_major_formatter("{x:g} Hz")
        axes.set_yticks([float(f"{share * highest:.1g}") for share in (0.35, 0.75)])
        axes.set_rlabel_position(float(efth.sum("freq").idxmax()) + 180)  # type: ignore[attr-defined]
        figure.colorbar(mesh, label="m²/Hz/deg", format="%.2g", shrink=0.85)
        figures.append(figure)
    figure, axes = chart("Incoming waves, by frequency", 4.2)
    for (label, density), colour, style in zip(
        densities.items(), (BACKGROUND, ANALYSIS, OBSERVED), ("-", "-", "--"), strict=False
    ):
        axes.plot(state.freq, density, style, color=colour, label=label.lower())
    axes.set(xlabel="Frequency (Hz)", ylabel="E (m²/Hz)", ylim=(0, None))
    legend(figure)
    return [*figures, figure]
