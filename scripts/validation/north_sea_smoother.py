"""The smoother in the North Sea, with and without satellite tracks: north_sea_smoother.py FOLDER [swan|jax]

Finished members are kept in FOLDER, so a stopped run goes on.
"""

import json
import os
import sys
from pathlib import Path

import swanda
from swanda.assimilation.solve import solve

CONFIGS = Path(__file__).parents[2] / "swan_configs" / "north_sea"

if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    engine = sys.argv[2] if len(sys.argv) == 3 else "swan"
    (folder := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    for case in sorted(CONFIGS.glob("*.toml"), key=lambda path: len(path.name)):
        started = sum(os.times()[:4])
        problem = swanda.Problem.from_case(case, engine=engine, method="ensemble", members=24)
        summary = solve(problem, cross_validate=True, windows=folder, scheduler=1).summary
        (folder / f"{case.stem}.json").write_text(json.dumps(summary))
        scores, [window] = summary["cross_validation"], summary["windows"]
        print(case.stem, {name: round(value, 3) for name, value in scores["hs_rmse"].items()})
        print(f"{scores['count']} values, {scores['within_90']:.0%} inside the 90% interval")
        print(f"one analysis: {window['runs']} runs, {window['passes']} passes of the members")
        print(f"{sum(os.times()[:4]) - started:.0f} CPU s in all", *summary["warnings"], sep="\n", flush=True)
