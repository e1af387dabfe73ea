"""Score the five field cases at withheld gauges, with default errors.

    python scripts/validation/cases.py [CASE ...] [KEY=VALUE ...]

CASE is duck2017, duck1994, haringvliet, ameland or north_sea; without any, all are run. KEY=VALUE changes a setting.
"""

import sys
import time
from pathlib import Path

import numpy as np
from duck94_inputs import write_inputs

import swanda
from swanda.model import enable_compilation_cache
from swanda.spectra.bulk import PARAMETERS

CONFIGS = Path(__file__).parents[2] / "swan_configs"
CASES = {
    "duck2017": "duck/january-2017.toml",
    "duck1994": "duck/autumn-1994.toml",
    "haringvliet": "haringvliet/october-1982.toml",
    "ameland": "ameland/storm-2008.toml",
    "north_sea": "north_sea/october-2017.toml",
}
METHODS = ("background", "constant_factor", "hourly_factor", "optimal_interpolation", "analysis")
COLUMNS = "Case", "Values", *METHODS, "CRPS", "Inside 90%", "Width", "Boundary moved, Hs and Tp", "CPU s"


def boundary_change(analysis, spectral):
    """The root mean square of the relative change in the boundary's Hs and Tp."""
    before, after = (analysis.dataset[f"boundary_efth{suffix}"] for suffix in ("_background", ""))
    spectra = [spectral.regrid(each) for each in (before, after)]
    for name in ("hs", "tp"):
        old, new = (np.asarray(PARAMETERS[name][0](each, spectral)) for each in spectra)
        yield np.sqrt(np.nanmean((new / old - 1) ** 2))


def row(label, scores, *more):
    errors = (f"{scores['hs_rmse'][method]:.3f}" for method in METHODS)
    spread = f"{scores['crps']:.3f}", f"{scores['within_90']:.1%}", f"{scores['interval_width']:.2f}"
    print("|", " | ".join(map(str, (label, scores["count"], *errors, *spread, *more))), "|", flush=True)


def score(name, overrides):
    started = time.process_time()
    if name == "duck1994":
        write_inputs()
    problem = swanda.Problem.from_case(CONFIGS / CASES[name], overrides)
    analysis = swanda.assimilate(problem, cross_validate=True)
    summary = analysis.summary
    scores, moved = summary["cross_validation"], boundary_change(analysis, problem.setup.spectral)
    row(name, scores, ", ".join(f"{each:.1%}" for each in moved), f"{time.process_time() - started:.0f}")
    if "storms" in scores:
        row(f"  above {scores['storms']['hs_above']:.1f} m", scores["storms"], "", "")
    for gauge, own in scores["gauges"].items():
        row(f"  {gauge}", own, "", "")
    sizes = ", ".join(f"{key} {own['error']:.3g}" for key, own in summary["sizes"]["controls"].items())
    print(
        f"{name}: {summary['method']} on {summary['engine']}; sizes: {sizes}",
        *summary["warnings"],
        sep="\n",
        file=sys.stderr,
    )


if __name__ == "__main__":
    names = [each for each in sys.argv[1:] if "=" not in each]
    if set(names) - set(CASES):
        sys.exit(__doc__)
    enable_compilation_cache()
    print("|", " | ".join(COLUMNS), "|\n|" + "---|" * len(COLUMNS))
    for each in names or CASES:
        score(each, [each for each in sys.argv[1:] if "=" in each])
