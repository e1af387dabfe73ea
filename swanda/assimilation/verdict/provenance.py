"""What a run took for granted, for its summary and its report."""

from typing import Any

import numpy as np

from swanda.assimilation.problem import Problem
from swanda.controls.coefficients import BreakerIndex, Coefficient


def provenance(problem: Problem) -> dict[str, Any]:
    """The entries ``assumptions``, which holds the readers' notes by source, and ``priors``.

    ``priors`` holds the ``mean`` and ``error`` of each gauge's bias and of each coefficient. The error is that of
    the logarithm, unless the entry is marked ``additive``.
    """
    system, gauges = problem.system, problem.system.observations.gauges
    notes = {f"gauge {gauge.name}": gauge.data.attrs.get("assumptions", "").splitlines() for gauge in gauges}
    default = problem.settings.bias.error
    biases = {
        gauge.name: {
            "mean": gauge.options.known_bias,
            "error": default if gauge.options.bias is None else gauge.options.bias,
        }
        for gauge in gauges
    }
    coefficients: dict[str, dict[str, Any]] = {}
    for control in system.controls:
        if isinstance(control, Coefficient):
            in_time = control.in_time.matrix({"time": np.zeros(1)})[0, 0]
            errors = np.sqrt(np.ravel(control.covariance.diagonal()) * float(in_time)).tolist()
            coefficients[control.key] = {
                "mean": getattr(system.setup.physics, control.key, None),
                "error": errors[0],
            }
            if isinstance(control, BreakerIndex):
                coefficients["breaking_power"] = {"mean": 0.0, "error": errors[1], "additive": True}
    return {
        "assumptions": {source: lines for source, lines in notes.items() if lines},
        "priors": {"biases": biases, "coefficients": coefficients},
    }
