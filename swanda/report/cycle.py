"""The forecaster's page: the latest forecast, the map, the running skill and each gauge's health."""

from pathlib import Path
from typing import Any

import cmocean
import numpy as np
import pandas as pd
import xarray as xr

from swanda.assimilation.cycle.cycler import Issued
from swanda.io.output import plain
from swanda.normal import Z90
from swanda.observations.table import GOOD
from swanda.report.figure import Figure
from swanda.report.mesh_maps import draw_gauges, draw_map
from swanda.report.pages import images, write_html
from swanda.report.series import ANALYSIS, BACKGROUND, OBSERVED, REJECTED, chart, date_axis, legend, panel

_MOST_FIGURES = 24


def write_page(issued: Issued, scores: dict[str, Any], path: Path) -> None:
    """Write ``index.html`` for the latest cycle, with the ``scores`` of all so far."""
    forecast, skill = issued.forecast, scores["hs_rmse_by_lead_hours"]
    leads = _some(forecast.lead_hours.unique(), 4)
    shown = forecast[forecast.lead_hours.isin(leads)]
    wet = forecast.dropna(subset="hs")
    names = forecast.name.unique()[:_MOST_FIGURES]
    write_html(
        "cycle.html",
        path,
        summary=issued.analysis.summary,
        peak=wet.loc[wet.hs.idxmax()].to_dict() if len(wet) else None,
        decisions=plain(issued.decisions),
        chances=scores.get("thresholds"),
        leads=leads,
        outlook={name: rows.to_dict("records") for name, rows in shown.groupby("name", sort=False)},
        series=images(_series(name, issued) for name in names),
        maps=images(_maps(issued)),
        skill={
            f"{lead:g}": skill[f"{lead:g}"] for lead in _some(np.array(list(skill), float), 4, first=True)
        },
        skill_figures=images([_skill(skill)] if len(skill) > 1 else []),
    )


def _some(leads: np.ndarray, count: int, first: bool = False) -> list[float]:
    """So many leads, evenly spread and ending with the last."""
    leads = np.sort(leads)
    picks = np.ceil(np.arange(1, count + 1) * len(leads) / count).astype(int) - 1
    return np.unique(leads[[0] * first + picks.tolist()]).tolist() if len(leads) else []


def _series(name: str, issued: Issued) -> Figure:
    ahead = issued.forecast[issued.forecast.name == name]
    past = issued.recent[issued.recent.gauge == name].sort_values("time")
    ahead = ahead.rename(columns={"hs": "analysis"}).rename(columns=lambda name: name.removeprefix("hs_"))
    whole, band = pd.concat([past, ahead]), pd.concat([past[-1:], ahead])
    figure, axes = chart(name)
    axes.plot(whole.time, whole.background, color=BACKGROUND, lw=0.9, label="background")
    axes.fill_between(band.time, band.lower, band.upper, color=ANALYSIS, alpha=0.22, lw=0)
    axes.plot(whole.time, whole.analysis, color=ANALYSIS, lw=1.4, label="forecast, 90%")
    passed = past.status.isin([GOOD, "unused"])
    if passed.any():
        axes.plot(past.time[passed], past.value[passed], ".", color=OBSERVED, ms=3.5, label="measured")
    axes.set(ylabel="Hs (m)", ylim=(0, None))
    if not passed.all():
        axes.plot(past.time[~passed], past.value[~passed], "x", color=REJECTED, ms=3.5, label="rejected")
    axes.axvline(issued.state.time, color="0.5", ls=":")  # type: ignore[arg-type]
    date_axis(axes)
    legend(figure, 4)
    return figure


def _maps(issued: Issued) -> list[Figure]:
    """The field now, and at the time ahead when the waves are highest."""
    dataset, now = issued.analysis.dataset, issued.system.n_analysed - 1
    means = np.nan_to_num(dataset.hs.values).reshape(dataset.sizes["time"], -1).mean(1)
    steps = {"Now": now}
    if now + 1 < len(means):
        steps["Highest ahead"] = now + 1 + int(means[now + 1 :].argmax())
    top = max(float(np.nan_to_num(dataset.hs.values[list(steps.values())]).max()), 0.01)
    figures = []
    for label, step in steps.items():
        state = dataset.isel(time=step)
        title = f"{label}: {pd.Timestamp(state.time.values):%d %b %H:%M} UTC"
        figures.append(
            _profile(state, title) if issued.system.setup.grid.is_transect else _map(state, title, top)
        )
    return figures


def _map(state: xr.Dataset, title: str, top: float) -> Figure:
    figure, axes = panel(title, 4.2)
    figure.colorbar(
        draw_map(axes, state, state.hs, cmap=cmocean.cm.amp, vmin=0, vmax=top), ax=axes, label="Hs (m)"
    )
    draw_gauges(axes, state)
    return figure


def _profile(state: xr.Dataset, title: str) -> Figure:
    figure, axes = chart(title)
    line = state.isel(y=0)
    reach = Z90 * line.hs_std
    axes.plot(line.x, line.hs_background, color=BACKGROUND, lw=0.9, label="background")
    axes.fill_between(
        line.x, (line.hs - reach).clip(min=0), line.hs + reach, color=ANALYSIS, alpha=0.22, lw=0
    )
    axes.plot(line.x, line.hs, color=ANALYSIS, lw=1.4, label="Hs, 90%")
    axes.set(xlabel=f"x ({line.x.attrs.get('units', 'm')})", ylabel="Hs (m)", ylim=(0, None))
    legend(figure)
    return figure


def _skill(skill: dict[str, dict[str, float]]) -> Figure:
    figure, axes = chart("Error by lead time")
    for name, colour in (("background", BACKGROUND), ("persistence", OBSERVED), ("forecast", ANALYSIS)):
        axes.plot(
            [float(lead) for lead in skill], [own[name] for own in skill.values()], color=colour, label=name
        )
    axes.set(xlabel="Lead (h)", ylabel="Hs RMSE (m)", xlim=(0, None), ylim=(0, None))
    legend(figure)
    return figure
