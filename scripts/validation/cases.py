"""Score the five field cases at withheld gauges, with default errors.

    python scripts/validation/cases.py [CASE ...] [KEY=VALUE ...] [--keep FOLDER]

CASE is duck2017, duck1994, haringvliet, ameland or north_sea; without any, all five are run. The periods on which the
defaults were chosen are duck2016a to duck2016d and ameland_september. KEY=VALUE changes a setting. With --keep, each
analysis is saved to FOLDER/CASE.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np
from duck94_inputs import write_inputs

import swanda
from swanda.assimilation.analysis import write_analysis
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


def at_duck(start, end, survey):
    surveys = Path(os.environ.get("SWANDA_DATA", "")).absolute() / "duck_2016_2017" / "surveys"
    period = f"time.start=2016-{start}", f"time.end=2016-{end}"
    return CASES["duck2017"], [*period, f"bathymetry.file={surveys}/FRF_2016{survey}*"]


TUNING = {
    "duck2016a": at_duck("01-14", "01-26", "0114"),
    "duck2016b": at_duck("03-02", "03-14", "0310"),
    "duck2016c": at_duck("10-03", "10-15", "1003"),
    "duck2016d": at_duck("11-03", "11-15", "1020"),
    "ameland_september": (CASES["ameland"], ["time.start=2008-09-23", "time.end=2008-09-30T21:00"]),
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


def score(name, overrides, keep):
    started = time.process_time()
    if name == "duck1994":
        write_inputs()
    case, period = TUNING.get(name) or (CASES[name], [])
    problem = swanda.Problem.from_case(CONFIGS / case, [*period, *overrides])
    analysis = swanda.assimilate(problem, cross_validate=True)
    if keep:
        (keep / name).mkdir(parents=True, exist_ok=True)
        write_analysis(analysis, keep / name)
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
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--keep", type=Path)
    given = parser.parse_intermixed_args()
    names = [each for each in given.words if "=" not in each]
    if set(names) - {*CASES, *TUNING}:
        sys.exit(__doc__)
    enable_compilation_cache()
    print("|", " | ".join(COLUMNS), "|\n|" + "---|" * len(COLUMNS))
    for each in names or CASES:
        score(each, [each for each in given.words if "=" in each], given.keep)
