"""The bed in the assimilation, at Duck: bed.py prior | run [PERIOD [EXPERIMENT ...]]"""

import os
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from swanda import seabed
from swanda.case.bed import BedChange
from swanda.controls.bed_change import change_modes
from swanda.domain.grid import Grid
from swanda.io import read_waves

DATA = Path(os.environ["SWANDA_DATA"]).absolute()


def prior():
    """The settings of greatest likelihood for the changes between the surveys of 2016 and 2017."""
    duck = DATA / "duck_2016_2017"
    surveys = seabed.stack_surveys(seabed.read_surveys(sorted(duck.glob("surveys/*"))))
    depth = -surveys.elevation.sel(x=slice(95, 700)).sel(y=[780, 930, 1080], method="nearest")
    heights = read_waves(next(duck.glob("gauges/*_8marray.csv")), {"time": "dtt", "hs": "Var2_1"}).hs.dropna(
        "time"
    )
    mesh, changes = Grid(nx=depth.x.size, dx=12.0), []
    for before, after in pairwise(depth):
        hs = heights.sel(time=slice(before.time, after.time)).values
        stirring = np.mean(hs**2) * float((after.time - before.time) / np.timedelta64(1, "D"))
        changes += [
            (first[None], second - first, stirring, np.sum(hs**3) / np.sum(hs**2))
            for first, second in zip(before.values, after.values, strict=True)
            if np.isfinite(first + second).all()
        ]
    start = {
        "error": 0.07,
        "length": 20,
        "migration": 4,
        "depth_ratio": 2.5,
        "volume": 0.5,
        "noise": 0.03,
        "datum": 0.03,
    }

    def deviance(values):
        own = {name: values[name] for name in ("migration", "depth_ratio")}
        settings = BedChange(lengths=(values["length"], 200), volume=values["volume"], **own)
        # The surveys' own errors: of each node, and of the whole profile.
        noise, total = values["noise"] ** 2 * np.eye(mesh.size) + values["datum"] ** 2, 0.0
        for first, change, stirring, height in changes:
            modes = change_modes(mesh, first, height, settings, values["error"])[:, 0]
            covariance = stirring * modes.T.astype(float) @ modes + noise
            total += np.linalg.slogdet(covariance)[1] + change @ np.linalg.solve(covariance, change)
        return total / len(changes)

    def named(logs):
        return dict(zip(start, np.exp(logs).tolist(), strict=True))

    bounds = [(-6, 0 if name == "volume" else 6) for name in start]
    options = {"eps": 0.01, "ftol": 1e-4}
    best = minimize(
        lambda logs: deviance(named(logs)), np.log([*start.values()]), bounds=bounds, options=options
    )
    fitted = named(best.x)
    print(len(changes), "profiles:", {name: round(value, 3) for name, value in fitted.items()})
    for name, value in (("migration", 0), ("volume", 1), ("volume", 0), ("depth_ratio", 100)):
        print(
            f"  {name} = {value}: a profile's deviance rises by {deviance(fitted | {name: value}) - best.fun:.1f}"
        )
    sizes = np.array([(np.sqrt(np.mean(change**2)), np.sqrt(stirring)) for _, change, stirring, _ in changes])
    print(f"  rms change against the root of the stirring: r = {np.corrcoef(sizes.T)[0, 1]:.2f}")


if __name__ == "__main__":
    {"prior": prior}[sys.argv[1]](*sys.argv[2:])
