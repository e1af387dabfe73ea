"""What a run took for granted, for its summary and its report."""

from typing import Any

from swanda.assimilation.problem import Problem


def provenance(problem: Problem) -> dict[str, Any]:
    """``assumptions``, the readers' notes by source, and ``bias_priors``, the mean and error of each gauge's bias."""
    gauges = problem.system.observations.gauges
    notes = {f"gauge {gauge.name}": gauge.data.attrs.get("assumptions", "").splitlines() for gauge in gauges}
    default = problem.settings.bias.error
    return {
        "assumptions": {source: lines for source, lines in notes.items() if lines},
        "bias_priors": {
            gauge.name: {
                "mean": gauge.options.known_bias,
                "error": default if gauge.options.bias is None else gauge.options.bias,
            }
            for gauge in gauges
        },
    }
