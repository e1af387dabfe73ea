"""What ``summary.json`` says of a calibration."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.calibration.constants import ABOUT, BOUNDARY
from swanda.assimilation.calibration.fit import BestFit
from swanda.assimilation.calibration.runs import Runs
from swanda.assimilation.calibration.trial import scored_heights
from swanda.assimilation.jacobians.differences import BOUNDARY_ERROR, FADING
from swanda.assimilation.system import System
from swanda.assimilation.verification.statistics import statistics
from swanda.io.output import plain
from swanda.normal import Z90

# A constant whose interval keeps this share of its width is one of which the gauges say little.
_UNCONSTRAINED = 0.8
_INSEPARABLE = 0.7
# So many errors from its default, a constant is probably making up for something else.
_STRAINED = 2.5
_BIASED = 0.05


def summarise(
    system: System, runs: Runs, found: BestFit, rows: pd.DataFrame, method: str, against: str | None
) -> dict[str, Any]:
    """``rows`` is the table of observations, with the ``background``, ``calibrated`` and ``withheld`` model.

    With a reason ``against`` the fitted constants, each ``value`` is the default.
    """
    spread, coefficients = np.sqrt(np.diag(found.covariance)), {}
    fitted = {runs.constants[index].name: index for index in np.flatnonzero(found.fitted).tolist()}
    for name, index in fitted.items():
        constant, best = runs.constants[index], found.deviations[index]
        coefficients[name] = {
            "value": constant.value(best),
            "lower": constant.value(best - Z90 * spread[index]),
            "upper": constant.value(best + Z90 * spread[index]),
            "default": constant.default,
            "units": ABOUT[name][1],
            "standard_deviation": spread[index] * constant.error,
            "narrowed_by": 1 - spread[index],
        }
        if against:
            own, middle = coefficients[name], np.hypot(spread[index], best)
            own |= {
                "fitted": own["value"],
                "value": constant.default,
                "lower": min(own["lower"], constant.value(-Z90 * middle)),
                "upper": max(own["upper"], constant.value(Z90 * middle)),
                "standard_deviation": middle * constant.error,
            }
    matrix = found.covariance / np.outer(spread, spread)
    correlations = {one: {other: matrix[i, j] for other, j in fitted.items()} for one, i in fitted.items()}
    heights = scored_heights(rows)
    wet = heights[(heights.status != "dry") & (heights.calibrated > 0)]
    kept_out = heights.gauge.isin(
        [each.name for each in system.observations.gauges if not each.options.assimilate]
    )
    scores = {
        "cross_validation": _scores(heights.dropna(subset="withheld"), "withheld"),
        "verification": _scores(heights[kept_out], "calibrated"),
        "fit": _scores(heights[~kept_out], "calibrated"),
    }
    summary: dict[str, Any] = {"name": system.setup.name, "engine": system.engine.name, "method": method}
    if (times := system.setup.times) is not None:
        summary["time"] = {"start": times[0], "end": times[-1], "count": len(times)}
    summary |= {
        "delivered": "default" if against else "calibrated",
        "coefficients": coefficients,
        "gauge_biases": ((wet.value / wet.calibrated).groupby(wet.gauge).median() - 1).to_dict(),
        "correlations": correlations,
        "unconstrained": [name for name, index in fitted.items() if spread[index] > _UNCONSTRAINED],
        "inseparable": [
            pair for pair in combinations(fitted, 2) if abs(correlations[pair[0]][pair[1]]) > _INSEPARABLE
        ],
        **{name: own for name, own in scores.items() if own},
        "scatter": _scatter(heights[heights.status != "dry"], bool(against)),
        "residual_errors": _residual_errors(found.factors),
        "converged": found.converged,
        "runs": runs.count,
    }
    strained = [
        name for name, index in fitted.items() if abs(found.deviations[index]) > _STRAINED and not against
    ]
    return plain(summary | {"warnings": _warnings(system, summary, strained, runs.unconverged, against)})


def _residual_errors(factors: dict[str, float]) -> dict[str, float]:
    """The ``noise`` and the ``model``'s error are in the gauges' errors, and the ``boundary``'s in ln Hs."""
    model, boundary = (
        np.array([factors[f"{name} {hours:g}"] ** 2 for hours in FADING]) for name in ("model", "boundary")
    )
    return {
        "noise": factors.get("hs", 1.0),
        "model": np.sqrt(model.mean()),
        "boundary": BOUNDARY_ERROR * np.sqrt(boundary.mean()),
        "hours": np.exp(np.average(np.log(FADING), weights=model + boundary)),
    }


def _scores(rows: pd.DataFrame, column: str) -> dict[str, Any]:
    def pooled(own: pd.DataFrame) -> dict[str, Any]:
        errors = {"background": own.background - own.value, "calibrated": own[column] - own.value}
        return {
            "count": len(own),
            "hs_rmse": {name: np.sqrt((error**2).mean()) for name, error in errors.items()},
            "hs_bias": {name: error.mean() for name, error in errors.items()},
            "statistics": statistics(own, {"background": "background", "calibrated": column}),
        }

    return (
        pooled(rows) | {"gauges": {name: pooled(own) for name, own in rows.groupby("gauge")}}
        if len(rows)
        else {}
    )


def _scatter(rows: pd.DataFrame, by_default: bool) -> dict[str, float]:
    """What the delivered model still misses: the root mean square error of ln(Hs + ``offset``)."""
    if rows.empty:
        return {"offset": 0.5, "rms": 0.0}
    offset = max(float(rows.offset.median()), 1e-3)
    modelled = rows.background if by_default else rows.withheld.fillna(rows.calibrated)
    return {
        "offset": offset,
        "rms": np.sqrt((np.log((modelled + offset) / (rows.value + offset)) ** 2).mean()),
    }


def _warnings(
    system: System, summary: dict[str, Any], strained: list[str], unconverged: int, against: str | None
) -> list[str]:
    warnings = [f"gauge '{name}' has no valid value in the period." for name in system.observations.idle]
    warnings += system.findings
    if against:
        biased = [
            f"gauge '{name}' has a bias of {bias:+.0%}"
            for name, bias in summary["gauge_biases"].items()
            if abs(bias) > _BIASED
        ]
        reason = (
            f" Against the fitted model, {', and '.join(biased)}. If that is real, give it as known_bias."
        )
        warnings.append(f"the defaults are kept, since {against}.{reason * bool(biased)}")
    for name in strained:
        own = summary["coefficients"][name]
        warnings.append(
            f"{name} = {own['value']:.3g} is far from its default of {own['default']:.3g}, and may be making up for "
            "another fault. Check the units, the gauges' positions, the datum and the boundary."
        )
    factor = summary["coefficients"].get(BOUNDARY, {}).get("value", 1.0)
    if BOUNDARY not in strained and abs(np.log(factor)) > 0.15:
        warnings.append(
            f"the incoming Hs has to be multiplied by {factor:.2f}. The calibration holds only for boundary "
            "waves from the same source."
        )
    if not summary["converged"]:
        warnings.append("the search had not settled when it ended. Raise calibration.iterations.")
    if unconverged:
        warnings.append(f"the wave model did not converge at up to {unconverged} times.")
    return warnings
