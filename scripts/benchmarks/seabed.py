"""Loess against scipy's linear gridding, a million soundings' memory, and the synthetic ADCP case."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata

from swanda.currents import detide, synthetic
from swanda.gridding import Loess
from swanda.io import read_bathymetry

random = np.random.default_rng(0)


def bed(points):
    x, y = points.T
    return -0.01 * x + 0.5 * np.sin(x / 40) * np.cos(y / 150) + random.normal(0, 0.05, len(x))


def seconds(work, repeats=3):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(repeats))


def against_linear(name, points, values, scales):
    nodes = np.stack(np.meshgrid(*np.linspace(points.min(0), points.max(0), 100).T), axis=-1)
    ours, theirs = (
        seconds(lambda: Loess(scales)(points, values, nodes)),
        seconds(lambda: griddata(points, values, nodes)),
    )
    print(
        f"{name}, {len(values)} soundings, scales {scales}: {ours:.2f} s, griddata {theirs:.3f} s, {ours / theirs:.1f}×"
    )


scattered = random.uniform(0, 1000, (10_000, 2))
for scales in ((30, 30), (20, 200), (100, 100)):
    against_linear("scattered", scattered, bed(scattered), scales)
if "SWANDA_DATA" in os.environ:
    for pattern, scales in (("duck94/crab/*19941004*", (20, 100)), ("duck_other/bathy/*2017*.nc", (20, 200))):
        (path,) = Path(os.environ["SWANDA_DATA"]).glob(pattern)
        survey = read_bathymetry(path)
        against_linear(path.name[:12], np.column_stack([survey.x, survey.y]), survey.elevation.values, scales)

with tempfile.TemporaryDirectory() as folder:
    million = random.uniform(0, 2000, (1_000_000, 2))
    np.savetxt(f"{folder}/million.xyz", np.column_stack([million, bed(million)]), "%.3f")
    command = [
        "seabed",
        "grid",
        f"{folder}/million.xyz",
        "--scales",
        "20",
        "20",
        "--spacing",
        "5",
        "--out",
        f"{folder}/grid.nc",
    ]
    child = subprocess.Popen(
        [sys.executable, "-m", "swanda", *command], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("the command failed")
    print(
        f"10⁶ soundings, 400² nodes: {usage.ru_utime + usage.ru_stime:.1f} s, {usage.ru_maxrss / 1e6:.2f} GB"
    )

samples = synthetic.synthetic_survey()
for basis in ("wavelet", "cells", "radial"):
    taken = seconds(
        lambda basis=basis: detide(samples, synthetic.CELL, bounds=synthetic.BOUNDS, basis=basis), 1
    )
    print(f"de-tiding 17,000 samples on 32 × 64 × 4 cells, {basis}: {taken:.1f} s")
