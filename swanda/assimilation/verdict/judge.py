"""The order in which a run is judged: causes first, and then the signs that they do not explain."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from swanda.assimilation.problem import Problem
from swanda.assimilation.system import System
from swanda.assimilation.verdict import clocks, conventions, fit, heights, places
from swanda.assimilation.verdict.evidence import Alarm, Evidence
from swanda.assimilation.verdict.provenance import bias_errors


def judge(problem: Problem, dataset: xr.Dataset, table: pd.DataFrame, summary: dict[str, Any]) -> list[str]:
    """What speaks against an analysis, each with its evidence, likely cause and cure. Empty if nothing does.

    Args:
        table: the analysis's table of observations.
        summary: its summary so far, with ``diagnostics`` and ``control_departures``.
    """
    observations = problem.system.observations
    gauges = {gauge.name: gauge for gauge in observations.gauges}
    evidence = Evidence(
        _with_depths(table, observations.table),
        dataset,
        summary,
        gauges,
        problem.settings,
        bias_errors(problem.system),
    )
    return [finding.text for finding in findings(evidence)]


def judge_gauges(system: System, table: pd.DataFrame) -> list[str]:
    """What is wrong with the records themselves, for a fit that has no controls, such as a calibration.

    Args:
        table: the system's rows, each with its ``step``, the ``background`` and the fitted ``field``.
    """
    gauges = {gauge.name: gauge for gauge in system.observations.gauges}
    evidence = Evidence(table, xr.Dataset(), {}, gauges, system.settings, bias_errors(system))
    return [finding.text for finding in _causes(evidence)]


def findings(evidence: Evidence) -> list[Alarm]:
    found = [*_causes(evidence), *fit.worse_field(evidence)]
    return [*found, *fit.controls(evidence, _explained(found)), *fit.chi_square(evidence)]


def _causes(evidence: Evidence) -> list[Alarm]:
    found = list(heights.no_energy(evidence))
    for check in (
        conventions.boundary_directions,
        conventions.exchanged_columns,
        places.copies,
        clocks.lags,
        heights.missing_sea,
        heights.scales,
        conventions.directions,
        conventions.periods,
    ):
        for finding in check(evidence):
            # One fault shows in several ways. A unit and a clock can both be wrong, though.
            if not finding.explains <= _explained([each for each in found if "a lag of" not in each.text]):
                found.append(finding)
    found += fit.depths(evidence)
    return [*found, *fit.rejections(evidence, _explained(found))]


def _explained(found: list[Alarm]) -> frozenset[tuple[str, str]]:
    return frozenset().union(*(finding.explains for finding in found))


def _with_depths(table: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """The results' table, with plain names, and with the depths that only the problem's table has."""
    table = table.astype(dict.fromkeys(("gauge", "variable", "status"), str)).reset_index(drop=True)
    # The windows' cores follow each other, so that the rows of both tables are in one order.
    aligned = len(source) == len(table)
    depths = {
        name: source[name].to_numpy(float) if aligned else np.nan for name in ("depth", "measured_depth")
    }
    return table.assign(**depths, field=table.get("field", table.analysis))
