"""From a problem to its analysis."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from swanda.assimilation.analysis import Analysis, observation_table
from swanda.assimilation.problem import Problem
from swanda.assimilation.variational.reference import corrected
from swanda.assimilation.variational.solvers import TOLERANCE
from swanda.assimilation.verification import baselines, skill
from swanda.assimilation.windows import run_windows
from swanda.errors import InputError
from swanda.io.output import atomic, plain
from swanda.observations.table import GOOD
from swanda.swan import write_deck


def solve(
    problem: Problem,
    cross_validate: bool = False,
    windows: Path | None = None,
    scheduler: str | int | None = None,
) -> Analysis:
    """Analyse every window, and score the whole. ``windows`` is a folder in which finished ones are kept."""
    gauges = problem._observations.gauges
    if cross_validate and sum(gauge.options.assimilate for gauge in gauges) < 2:
        raise InputError(
            "cross-validation needs two or more gauges with data in the period",
            cure="Add a gauge, or do without.",
        )
    dataset, logs = run_windows(problem, cross_validate, windows, scheduler)
    table = observation_table(dataset)
    if cross_validate:
        heights = ((table.variable == "hs") & (table.status != "outside")).to_numpy()
        grid = problem.setup.grid
        length = np.hypot(grid.nx * grid.dx, grid.ny * grid.dy) / 2
        # Where the analysis took a spectrum, the baselines get its Hs.
        in_spectrum = table.variable.isin(["ef", "efth"]) & (table.status == GOOD)
        offered = (table.status == GOOD) | (
            (table.status == "unused")
            & in_spectrum.groupby([table.gauge, table.step], observed=True).transform("any")
        )
        scaled = dataset.obs_scaled.values[heights]
        for name, values in baselines.predict(
            table[heights], offered.to_numpy()[heights], scaled, length
        ).items():
            table.loc[heights, name] = values
            about = {"long_name": f"Hs in m without this gauge, by {baselines.BASELINES[name]}"}
            dataset[f"obs_{name}"] = "obs", table[name].to_numpy(), about
        del dataset["obs_scaled"]
    summary = plain(_summary(problem, dataset, table, logs))
    if problem.setup.times is None:
        dataset = dataset.isel(time=0)
    dataset.attrs |= {
        "title": problem.setup.name,
        "engine": problem.engine,
        "settings": json.dumps(summary["settings"]),
    }
    return Analysis(dataset, summary)


def _summary(
    problem: Problem, dataset: xr.Dataset, table: pd.DataFrame, logs: list[dict[str, Any]]
) -> dict[str, Any]:
    times, ahead = problem.setup.times, table.status == "forecast"
    kept_out = table.gauge.isin(
        [each.name for each in problem._observations.gauges if not each.options.assimilate]
    )
    summary: dict[str, Any] = {
        "name": problem.setup.name,
        "engine": problem.engine,
        "controls": problem.controls,
    }
    if times is not None:
        summary["time"] = {
            "start": times[0],
            "end": times[problem._n_analysed - 1],
            "count": problem._n_analysed,
        }
    if "withheld" in table:
        summary["cross_validation"] = skill.scores(table[~ahead], "withheld")
    if (kept_out & ~ahead).any():
        summary["verification"] = skill.scores(table[kept_out & ~ahead], "analysis")
    if times is not None and ahead.any():
        summary["forecast"] = skill.forecast_scores(table[ahead], times[problem._n_analysed - 1])
    case = problem._case
    return summary | {
        "fit": skill.scores(table[~kept_out & ~ahead], "analysis"),
        "quality": skill.quality_counts(table),
        "diagnostics": skill.diagnostics(table, logs),
        "converged": all(log["converged"] for log in logs),
        "warnings": _warnings(problem, dataset, table, logs),
        "timing": {key: sum(log[key] for log in logs) for key in ("compile_seconds", "solve_seconds")},
        "windows": logs,
        "settings": case.model_dump(mode="json")
        if case
        else {"assimilation": problem.settings.model_dump(mode="json")},
        "inputs": case.inputs() if case else [],
    }


def _warnings(
    problem: Problem, dataset: xr.Dataset, table: pd.DataFrame, logs: list[dict[str, Any]]
) -> list[str]:
    warnings = [f"gauge '{name}' has no valid value in the period." for name in problem._observations.idle]
    warnings += problem._swan.notes
    if not (table.status == GOOD).any():
        warnings.append("no value passed quality control, so the analysis is the background.")
    if count := sum(not log["converged"] for log in logs):
        warnings.append(
            f"the cost was still falling in {count} of {len(logs)} windows. Raise assimilation.outer_loops."
        )
    if any(loop.get("inner_residual", 0) > 50 * TOLERANCE for log in logs for loop in log["history"]):
        warnings.append(
            'conjugate gradients stopped early. Shorten assimilation.window, or use solver = "direct".'
        )
    if damping := max(log["derivative_damping"] for log in logs):
        warnings.append(
            f"the linear model was unstable, and was damped by {damping:g}. The waves are not affected, "
            "but error bars of short wind waves may be too narrow."
        )
    if count := int((~dataset.converged.astype(bool)).sum()):
        warnings.append(f"the wave model did not converge at {count} times. Raise numerics.max_iterations.")
    return warnings


def export(problem: Problem, analysis: Analysis, folder: Path) -> None:
    """Write a SWAN deck with the corrected inputs, and in ``restart`` one that starts from the last analysis."""
    setup, observations = problem.setup, problem._observations
    dataset = analysis.dataset if setup.times is not None else analysis.dataset.expand_dims("time")
    wind = np.stack([dataset.wind_x.values, dataset.wind_y.values], axis=-1) if "wind_x" in dataset else None
    depth = dataset.depth_change.values if "depth_change" in dataset else None
    setup = corrected(setup, setup.spectral.regrid(dataset.boundary_efth), depth, wind)
    means = {key: float(dataset[key].mean()) for key in type(setup.physics).model_fields if key in dataset}
    setup = replace(setup, physics=setup.physics.model_copy(update=means))
    fixed = any(not gauge.moves for gauge in observations.gauges)
    points = np.stack([dataset.site_x, dataset.site_y], axis=-1) if fixed else None
    with atomic(folder, overwrite=True) as scratch:
        problem._swan.write(setup, scratch, points)
        state = setup.spectral.regrid(analysis.dataset.final_efth)
        onward = replace(setup.during(slice(problem._n_analysed - 1, None)), initial=state)
        write_deck(onward, scratch / "restart", points)
