"""Flags that no test of a whole job needs, and a check that none is left untried."""

import re
import runpy
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import swanda
from swanda.ensemble import ensemble_status

SMALL = "members=12", "grid.nx=12", "grid.dx=80", "spectrum.n_freq=12", "spectrum.n_dir=16"
BAY = """
time = { start = 2020-01-01T00:00:00, end = 2020-01-01T06:00:00, step = "3h" }
grid = { nx = 9, dx = 50, ny = 3, dy = 200 }
spectrum = { n_freq = 10, n_dir = 12 }
bathymetry.profile = [[0, 1.5], [400, 9.5]]
boundary = { hs = 1, tp = 8 }
gauges = [{ name = "pier", x = 300, y = 200, file = "pier.csv" }]
"""


@pytest.fixture
def bay(tmp_path):
    (tmp_path / "pier.csv").write_text("time,hs\n2020-01-01 00:00,1.2\n2020-01-01 03:00,1.25\n")
    (tmp_path / "bay.toml").write_text(BAY)
    return tmp_path / "bay.toml"


@pytest.fixture
def launcher(tmp_path):
    """A program that starts SWAN after a pause of as many seconds as its first argument, and counts its calls."""
    path = tmp_path / "launcher"
    path.write_text(f'#!/bin/sh\necho >> "{tmp_path}/calls"\nsleep $1\nshift\nexec "$@"\n')
    path.chmod(0o755)
    return shlex.quote(str(path))


def test_every_flag_is_in_a_test_or_in_a_page_that_a_test_follows(repository):
    interface = runpy.run_path(str(repository / "scripts" / "record_interface.py"))["interface"]()
    pages = [repository / "docs" / "recipes.md", *(repository / "docs" / "tutorials").glob("*.md")]
    text = " ".join(path.read_text("utf-8") for path in (*pages, *(repository / "tests").rglob("*.py")))
    tried = {flag.replace("--no-", "--") for flag in re.findall(r"--[a-z][a-z-]*", text)}
    flags = {flag for name, words in interface.items() if name.startswith("$") for flag in words[1:]}
    assert {flag.replace("--no-", "--") for flag in flags} - tried == set()


def test_version(cli):
    assert swanda.__version__ in cli("--version").out


def test_simulate_starts_swan_as_it_is_told(cli, bay, swan, launcher, tmp_path):
    command = "simulate", bay, "--engine", "swan", "--out"
    assert cli(*command, tmp_path / "a", "--launcher", f"{launcher} 0", "--accuracy", 0.0123).status == 0
    assert (tmp_path / "calls").exists() and "0.0123" in (tmp_path / "a" / "swan" / "INPUT").read_text()
    late = cli(*command, tmp_path / "b", "--launcher", f"{launcher} 600", "--time-limit", "1s")
    assert late.status == 1 and "time limit" in late.err
    assert cli("simulate", bay, "--out", tmp_path / "c", "--accuracy", 0.01).status == 2


@pytest.mark.parametrize("flag", ["--fields", "--no-fields"])
def test_simulate_writes_fields_beside_points_if_asked(cli, bay, tmp_path, flag):
    assert cli("simulate", bay, "--out", tmp_path / "out", "--point", "a=200,200", flag).status == 0
    assert (tmp_path / "out" / "points.csv").exists()
    assert (tmp_path / "out" / "waves.nc").exists() == (flag == "--fields")


def test_place_keeps_to_its_depth_and_sensitivity_to_its_target(cli, bay, tmp_path):
    assert cli("place", bay, "--out", tmp_path, "--count", 2, "--min-depth", 7).status == 0
    chosen = xr.load_dataset(tmp_path / "placement.nc").best_x
    assert chosen.size == 2 and (chosen >= 275).all()
    target = "sensitivity", bay, "--x", 200, "--y", 200, "--out"
    impacts = []
    for time in ("2020-01-01T03:00", "2020-01-01T06:00"):
        assert cli(*target, tmp_path / time[-5:-3], "--time", time).status == 0
        impacts.append(xr.load_dataset(tmp_path / time[-5:-3] / "sensitivity.nc").impact.item())
    assert impacts[0] > impacts[1] > 0, "the gauge has more say at a time that it measured"


def test_an_unfinished_ensemble_through_the_covariance_commands(cli, repository, swan, launcher, tmp_path):
    store = tmp_path / "store"
    run = "ensemble", "run", repository / "ensembles" / "quick.toml", "--out", store, "--workers", 1
    run += tuple(f"--set={each}" for each in SMALL)
    assert cli(*run, "--launcher", f"{launcher} 0").status == 0
    assert len((tmp_path / "calls").read_text()) >= 12
    (store / "members" / "000004.nc").unlink()
    assert cli(*run, "--launcher", f"{launcher} 600", "--time-limit", "1s").status == 1
    assert ensemble_status(store).counts() == {"members": 12, "done": 11, "failed": 1}

    compute = "covariance", "compute", store, "--out", tmp_path / "spectra", "--no-figures"
    assert cli(*compute).status == 2
    assert cli(*compute, "--incomplete", "--modes", 2, "--level", 0.8).status == 0
    spectra, t = xr.load_dataset(tmp_path / "spectra" / "store.nc"), stats.t.ppf(0.9, 9)
    assert spectra.sizes["mode"] == 2
    assert spectra.significant_correlation == pytest.approx(t / np.sqrt(9 + t**2), rel=1e-3)

    fit = "covariance", "fit", store, "--no-figures", "--resamples", 2, "--out", tmp_path / "fit"
    assert cli(*fit).status == 2
    assert cli(*fit, "--incomplete", "--seed", 7).status == 0
    assert xr.load_dataset(tmp_path / "fit" / "fit.nc").seed == 7
    assert not list(tmp_path.rglob("*.png"))


def test_what_counts_as_a_storm(cli, tmp_path):
    hours = np.arange(4000)
    hs = 1 + 0.1 * np.random.default_rng(0).random(len(hours))
    for start, length in ((500, 30), (1500, 30), (2500, 70)):
        hs[start : start + length] += 1.2 + 0.5 * np.sin(np.linspace(0, np.pi, length))
    record = pd.DataFrame({"time": pd.Timestamp("2010-01-01") + pd.to_timedelta(hours, "h"), "hs": hs})
    record.to_csv(tmp_path / "buoy.csv", index=False)
    for least, count in ((24, 3), (48, 1)):
        out, storm = tmp_path / str(least), ("--storm-height", 2, "--storm-hours", least)
        assert (
            cli("covariance", "time", tmp_path / "buoy.csv", "--out", out, "--no-figures", *storm).status == 0
        )
        times = xr.load_dataset(out / "times.nc", decode_timedelta=False)
        assert times.segments.sel(season="storm", estimator="direct").item() == count
