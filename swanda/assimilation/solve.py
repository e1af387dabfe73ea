"""From a problem to its analysis."""

import json
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from swanda.assimilation.analysis import Analysis, observation_table
from swanda.assimilation.problem import Problem
from swanda.assimilation.system import System
from swanda.assimilation.verdict import provenance
from swanda.assimilation.verification import baselines, skill
from swanda.assimilation.windows import run_windows
from swanda.controls.prior import expected
from swanda.controls.sizes import LASTING, adapted
from swanda.covariance.timing import Fading
from swanda.errors import InputError
from swanda.io.output import plain
from swanda.io.sharing import shareable, shareable_settings
from swanda.observations.table import GOOD
from swanda.progress import note

_BY_MEMBERS = (
    "no step of the coarse copy brought SWAN closer to the gauges, so members of SWAN stand in for it."
)


def solve(
    problem: Problem,
    cross_validate: bool = False,
    windows: Path | None = None,
    scheduler: str | int | None = None,
) -> Analysis:
    """Analyse every window, and score the whole, with no verdict yet. Finished ones are kept in ``windows``."""
    system = problem.system
    gauges = system.observations.gauges
    if cross_validate and sum(gauge.options.assimilate for gauge in gauges) < 2:
        raise InputError(
            "cross-validation needs two or more gauges with data in the period",
            cure="Add a gauge, or do without.",
        )
    dataset, logs = run_windows(system, cross_validate, windows, scheduler)
    if system.engine.name == "swan" and system.settings.method is None and 2 * _stuck(logs) > len(logs):
        dataset.close()
        note(_BY_MEMBERS)
        problem = copy(problem)
        system = problem.system = replace(system, method="ensemble", findings=(*system.findings, _BY_MEMBERS))
        dataset, logs = run_windows(system, cross_validate, windows, scheduler)
    table = observation_table(dataset)
    if cross_validate:
        heights = ((table.variable == "hs") & (table.status != "outside")).to_numpy()
        # Where the analysis took a spectrum, the baselines get its Hs.
        in_spectrum = table.variable.isin(["ef", "efth"]) & (table.status == GOOD)
        offered = (table.status == GOOD) | (
            (table.status == "unused")
            & in_spectrum.groupby([table.gauge, table.step], observed=True).transform("any")
        )
        scaled = dataset.obs_scaled.values[heights]
        for name, values in baselines.predict(
            table[heights], offered.to_numpy()[heights], scaled, system.setup.grid
        ).items():
            table.loc[heights, name] = values
            about = {"long_name": f"Hs in m without this gauge, by {baselines.BASELINES[name]}"}
            dataset[f"obs_{name}"] = "obs", table[name].to_numpy(), about
        del dataset["obs_scaled"]
    summary = plain(_summary(problem, dataset, table, logs))
    summary |= plain(provenance(problem, dataset))
    if problem.setup.times is None:
        dataset = dataset.isel(time=0)
    dataset.attrs |= {
        "title": problem.setup.name,
        "method": system.method,
        "engine": problem.engine,
        "settings": json.dumps(summary["settings"]),
    }
    return Analysis(dataset, shareable(summary))


def _stuck(logs: list[dict[str, Any]]) -> int:
    """The windows in which the reference refused every step of the coarse copy."""
    return sum(not log["converged"] and len(log["history"]) == 1 and "members" not in log for log in logs)


def _summary(
    problem: Problem, dataset: xr.Dataset, table: pd.DataFrame, logs: list[dict[str, Any]]
) -> dict[str, Any]:
    times, ahead = problem.setup.times, table.status == "forecast"
    kept_out = table.gauge.isin(
        [each.name for each in problem.system.observations.gauges if not each.options.assimilate]
    )
    summary: dict[str, Any] = {
        "name": problem.setup.name,
        "method": problem.system.method,
        "engine": problem.engine,
        "copy": logs[0].get("copy"),
        "reference_runs": max(log["reference_runs"] for log in logs),
        "controls": problem.controls,
    }
    if times is not None:
        summary["time"] = {
            "start": times[0],
            "end": times[problem.system.n_analysed - 1],
            "count": problem.system.n_analysed,
        }
    if "withheld" in table:
        summary["cross_validation"] = skill.scores(table[~ahead], "withheld")
    if table.predicted[table.scored & ~ahead].notna().any():
        summary["self_check"] = skill.scores(table[~ahead], "predicted")
    if (kept_out & ~ahead).any():
        summary["verification"] = skill.scores(table[kept_out & ~ahead], "analysis")
    if times is not None and ahead.any():
        summary["forecast"] = skill.forecast_scores(table[ahead], times[problem.system.n_analysed - 1])
    case = problem.case
    return summary | {
        "fit": skill.scores(table[~kept_out & ~ahead], "analysis"),
        "quality": skill.quality_counts(table),
        "diagnostics": skill.diagnostics(table, logs),
        "control_departures": _departures(problem.system, dataset, logs[-1].get("factors", {})),
        "sizes": _sizes(problem.system, logs),
        "converged": all(log["converged"] for log in logs),
        "warnings": _warnings(problem, dataset, table, logs),
        "timing": {key: sum(log[key] for log in logs) for key in ("compile_seconds", "solve_seconds")},
        "windows": logs,
        "settings": shareable_settings(
            case.model_dump(mode="json")
            if case
            else {"assimilation": problem.settings.model_dump(mode="json")}
        ),
        "inputs": shareable_settings(case.inputs(problem.system.swan.files()) if case else []),
    }


def _sizes(system: System, logs: list[dict[str, Any]]) -> dict[str, Any]:
    """The ``factors`` on the table's sizes, as ``assimilation.learned`` takes them, and the controls' errors."""
    found, learned = logs[-1].get("factors", {}), system.settings.learned
    before = {
        name: learned.get(name, learned.get(name.removesuffix(LASTING), 1.0)) for name in {*found, *learned}
    }
    controls = {}
    for control in adapted(system.controls, found):
        controls[control.name] = {"error": control.error, "adapted": control.name in found}
        if isinstance(in_time := control.in_time, Fading):
            controls[control.name] |= {"correlation_hours": in_time.hours, "persistent": in_time.persistent}
    return {
        "boundary": system.settings.trust,
        "factors": {name: before[name] * found.get(name, 1.0) for name in sorted(before)},
        "controls": controls,
    }


def _departures(system: System, dataset: xr.Dataset, factors: dict[str, float]) -> dict[str, float]:
    """The root mean square of each control's change, over what a draw from its prior would have."""
    coefficients = dataset.control_coefficients.values[: system.n_analysed]
    # A sample of the times is enough, and bounds the cost for a long record.
    times = np.unique(np.linspace(0, len(coefficients) - 1, 200).round().astype(int))
    changes = coefficients[times].astype(float)
    for control in system.controls:
        # What earlier cycles have taught is part of the prior.
        changes[:, system.controls.columns[control.name]] -= expected(control, system.hours[times])
    squares = system.controls.squared_changes(changes)
    return {
        control.name: np.sqrt(
            square.mean() / max(np.diag(control.in_time.matrix({"time": system.hours[times]})).mean(), 1e-30)
        )
        for control, square in zip(adapted(system.controls, factors), squares, strict=True)
    }


def _warnings(
    problem: Problem, dataset: xr.Dataset, table: pd.DataFrame, logs: list[dict[str, Any]]
) -> list[str]:
    warnings = [
        f"gauge '{name}' has no valid value in the period." for name in problem.system.observations.idle
    ]
    warnings += problem.system.findings
    if problem.system.controls.table is not None:
        doubts = problem.system.controls.table.dataset.attrs.get("warnings", "").splitlines()
        warnings += [f"in the covariance table, {doubt}" for doubt in doubts]
    if failed := [reason for log in logs for reason in log.get("failed_members", ())]:
        warnings.append(f"{len(failed)} runs of members failed, and were left out. The first: {failed[0]}")
    if stuck := _stuck(logs):
        warnings.append(
            f"no step of the coarse copy brought the model itself closer to the gauges, in {stuck} of {len(logs)} "
            "windows, which are left as they were. Use --method ensemble."
        )
    if count := sum(not log["converged"] for log in logs) - stuck:
        warnings.append(
            f"the cost was still falling in {count} of {len(logs)} windows. Raise assimilation.outer_loops."
        )
    # Where the model lies within twice the gauges' errors already, there was nothing to gain.
    wrong = [log for log in logs if log["history"][0]["observation_cost"] > 2 * log["assimilated"]]
    if shares := [log["share"] for log in wrong if log["share"] < 0.5]:
        warnings.append(
            f"the gauges predict each other no better than the model alone does, so only {min(shares):.0%} of the "
            f"correction was kept, in {len(shares)} of {len(logs)} windows. Check their units and positions."
        )
    if failed := [reason for log in logs for reason in log["failed_steps"]]:
        warnings.append(
            f"the model failed on {len(failed)} steps, which were shortened. The first: {failed[0]}"
        )
    if count := int((~dataset.converged.astype(bool)).sum()):
        warnings.append(f"the wave model did not converge at {count} of its times, which `converged` marks.")
    if count := int((~dataset.linearised.astype(bool)).sum()):
        warnings.append(f"the error bars are rough at {count} times, which `linearised` marks.")
    return warnings
