"""What a run took for granted, for its summary and its report."""

from typing import Any

import numpy as np

from swanda.assimilation.problem import Problem
from swanda.assimilation.system import System
from swanda.controls.coefficients import BreakerIndex, Coefficient
from swanda.controls.control import Control


def provenance(problem: Problem) -> dict[str, Any]:
    """The entries ``assumptions``, which holds the readers' notes by source, and ``priors``.

    ``priors`` holds the ``mean`` and ``error`` of each gauge's bias and of each coefficient. The error is that of
    the logarithm, unless the entry is marked ``additive``.
    """
    system, gauges = problem.system, problem.system.observations.gauges
    notes = dict(system.assumptions)
    notes |= {f"gauge {gauge.name}": gauge.data.attrs.get("assumptions", "").splitlines() for gauge in gauges}
    errors = bias_errors(system)
    biases = {gauge.name: {"mean": gauge.options.known_bias, "error": errors[gauge.name]} for gauge in gauges}
    coefficients: dict[str, dict[str, Any]] = {}
    for control in system.controls:
        if isinstance(control, Coefficient):
            first, *rest = _errors(control)
            coefficients[control.key] = {
                "mean": getattr(system.setup.physics, control.key, None),
                "error": first,
            }
            if isinstance(control, BreakerIndex):
                coefficients["breaking_power"] = {"mean": 0.0, "error": rest[0], "additive": True}
    return {
        "assumptions": {source: lines for source, lines in notes.items() if lines},
        "priors": {"biases": biases, "coefficients": coefficients},
    }


def bias_errors(system: System) -> dict[str, float]:
    """The prior standard deviation of each gauge's bias."""
    names = [gauge.name for gauge in system.observations.gauges]
    if "bias" not in system.controls.names:
        return dict.fromkeys(names, 0.0)
    return dict(zip(names, _errors(system.controls["bias"]), strict=True))


def _errors(control: Control) -> list[float]:
    in_time = float(control.in_time.matrix({"time": np.zeros(1)})[0, 0])
    return np.sqrt(np.ravel(control.covariance.diagonal()) * in_time).astype(float).round(6).tolist()
