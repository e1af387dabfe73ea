"""Calibration and hindcasts: daily_calibration.py twins [jax|swan] | duck94 | twenty-years"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from duck94_inputs import write_inputs

import swanda
from swanda.model import enable_compilation_cache

CONFIGS = Path(__file__).parents[2] / "swan_configs"
GAUGES = (100.0, 180.0, 260.0, 500.0, 900.0)


def beach(random):
    """A barred beach with a tide, at 24 times three hours apart, through a storm."""
    grid, hours = swanda.Grid(nx=51, dx=20.0), 3.0 * np.arange(24)
    spectral, x = swanda.SpectralGrid(0.045, 0.4, 22, 24, grid.x_bearing), grid.nodes()[0]
    hs = 0.6 + random.uniform(1.5, 2.5) * np.exp(-(((hours - 36) / 15) ** 2))
    waves = swanda.parametric_spectrum(spectral, hs, 6 + 1.5 * hs, random.uniform(70, 110))
    return swanda.Setup(
        grid,
        spectral,
        bed_depth=(0.11 * x ** (2 / 3) - 0.6 - 1.3 * np.exp(-(((x - 260) / 50) ** 2)))[None],
        boundary=swanda.Boundary.uniform(grid, waves, "xmax"),
        water_level=0.5 * np.sin(2 * np.pi * hours / 12.42).reshape(-1, 1, 1),
        times=np.datetime64("2020-01-01T00", "s") + hours.astype("m8[h]"),
    )


def twins(engine="jax"):
    """Real SWAN is the truth. Each gauge has a bias of 3%, an error of 4% that lasts 12 h, and its noise."""
    held, widths = Counter(), {}
    for seed in range(20):
        random = np.random.default_rng(seed)
        setup = beach(random)
        true = {
            "breaking_gamma": random.uniform(0.55, 0.9),
            "friction_coefficient": np.exp(random.uniform(np.log(0.019), np.log(0.1))),
        }
        datum = random.uniform(-0.15, 0.15)
        truth = replace(setup, physics=swanda.Physics(**true), water_level=setup.water_level + datum)
        efth = swanda.simulate(truth, "swan", points=[(x, 0) for x in GAUGES]).efth
        spectra = setup.spectral.regrid(efth.transpose("site", "time", ...))
        hours = np.arange(setup.n_times) * 3.0
        root, gauges = np.linalg.cholesky(np.exp(-abs(hours[:, None] - hours) / 12)), []
        for x, hs in zip(GAUGES, swanda.spectra.significant_height(spectra, setup.spectral), strict=True):
            hs = hs * np.exp(0.03 * random.normal() + 0.04 * root @ random.normal(size=len(hs)))
            hs = hs + (0.015 + 0.03 * hs) * random.normal(size=len(hs))
            gauges.append(swanda.Gauge(f"x{x:g}", xr.Dataset({"hs": ("time", hs)}, {"time": setup.times}), x))
        problem = swanda.Problem(setup, gauges, {"method": "ensemble"}, engine=engine)
        found = swanda.calibrate(problem, cross_validate=False, method="4dvar").coefficients
        inside = {
            name: found.lower[name] < value < found.upper[name]
            for name, value in (true | {"datum": datum}).items()
        }
        held.update(
            {name: int(each) for name, each in inside.items()} | {"all three": int(all(inside.values()))}
        )
        held["boundary factor kept"] += "boundary_factor" in found.index
        for name in inside:
            widths.setdefault(name, []).append(
                (found.upper[name] - found.lower[name], found.narrowed_by[name])
            )
        print(
            seed,
            {name: f"{value:.3f} found {found.value[name]:.3f}" for name, value in true.items()},
            flush=True,
        )
    print("Of 20:", dict(held))
    print(
        "Median width, and share narrowed:",
        {name: np.median(own, 0).round(3) for name, own in widths.items()},
    )


def duck94():
    write_inputs()
    calibration = swanda.calibrate(CONFIGS / "duck" / "autumn-1994.toml")
    print(calibration)
    scores = calibration.summary["cross_validation"]
    print(
        scores["count"],
        "values;",
        calibration.summary["runs"],
        "runs;",
        calibration.summary["residual_errors"],
    )
    print(pd.DataFrame({name: own["hs_rmse"] for name, own in scores["gauges"].items()}).round(3))


TWENTY_YEARS = """
time = { start = 2000-01-01T00:00:00, end = 2019-12-31T21:00:00, step = "3h" }
grid = { nx = 50, dx = 20 }
bathymetry.file = "bed.csv"
boundary.file = "offshore.csv"
points = [{ name = "inner", x = 200 }, { name = "outer", x = 600 }]
"""


def twenty_years():
    """A made-up record with a gap of a month, on the default 28 × 36 bins, through the command line."""
    random, times = np.random.default_rng(0), pd.date_range("2000-01-01", "2019-12-31T21:00", freq="3h")

    def weather():
        return np.convolve(random.normal(size=len(times)), np.ones(16) / 4, "same")

    hs, x = np.exp(0.2 + 0.5 * weather()), 20.0 * np.arange(50)
    record = pd.DataFrame(
        {"time": times, "hs": hs, "tp": (5 + 2 * hs + weather()).clip(4, 18), "dm": 90 + 20 * weather()}
    )
    bed = pd.DataFrame(
        {"x": x, "elevation": 0.6 - 0.11 * x ** (2 / 3) + 1.3 * np.exp(-(((x - 260) / 50) ** 2))}
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        record.drop(range(9000, 9240)).to_csv(folder / "offshore.csv", index=False, float_format="%.2f")
        bed.to_csv(folder / "bed.csv", index=False)
        (folder / "case.toml").write_text(TWENTY_YEARS)
        started = time.perf_counter()
        command = [sys.executable, "-m", "swanda", "simulate", "case.toml", "--out", "out", *sys.argv[2:]]
        _, status, usage = os.wait4(subprocess.Popen(command, cwd=folder).pid, 0)
        print(
            f"status {status}: {usage.ru_utime + usage.ru_stime:.1f} CPU s, {time.perf_counter() - started:.0f} s",
            end=", ",
        )
        summary = json.loads((folder / "out" / "summary.json").read_text())
        print(f"{usage.ru_maxrss / 1e3:.0f} MB, {summary['times']} times, {summary['skipped_times']} skipped")


if __name__ == "__main__":
    enable_compilation_cache()
    {"twins": lambda: twins(*sys.argv[2:]), "duck94": duck94, "twenty-years": twenty_years}[sys.argv[1]]()
