"""Each option of ``swanda seabed`` does what its help says."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

from swanda import seabed
from swanda.seabed.synthetic import START, migrating_bar, shoaling_channel

FEET = 0.3048


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Figures are built but not rendered, which takes a second each. test_commands.py renders every kind.
    monkeypatch.setattr(Figure, "savefig", lambda self, path: Path(path).write_bytes(b"figure"))


@pytest.fixture
def run(cli):
    def succeed(*words):
        result = cli("seabed", *words)
        assert result.status == 0, result.err
        return result

    return succeed


def in_feet_of_depth(surveys):
    """One undated file for each survey, and the options that read them back."""
    words = []
    for k, time in enumerate(surveys.time.values):
        (-surveys.elevation[k].drop_vars("time") / FEET).rename("z").to_dataframe().to_csv(f"{k}.csv")
        words += [f"{k}.csv", "--date", str(time)]
    return [*words, "--positive", "down", "--set", "units.z=ft"]


def test_grid(run):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 400, 8.0), np.arange(0, 301, 25.0)))
    z = -9 - x / 100 + np.sin(2 * np.pi * x / 100) + np.random.default_rng(0).normal(0, 0.05, x.size)
    pd.DataFrame({"x": x, "y": y, "z": z / FEET}).to_csv("a.csv", index=False)
    start = ["grid", "a.csv", "--set", "units.z=ft", "--spacing", 25, "--overwrite", "--out", "a.nc"]

    def grid(*words):
        run(*start, *words)
        return xr.load_dataset("a.nc")

    waves = grid("--method", "kriging", "--sand-waves", "--no-calibrate")
    assert waves.kernel_wavelength == pytest.approx(100, rel=0.05) and "error_factor" not in waves
    assert waves.elevation.sel(x=125, y=150) == pytest.approx(-9.25, abs=0.1)
    stated = [
        "--scales",
        15,
        60,
        "--variance",
        0.5,
        "--radius",
        80,
        "--sounding-error",
        0.05,
        "--trend",
        "plane",
    ]
    mapped = grid("--method", "objective", *stated, "--calibrate")
    assert (mapped.kernel_variance, mapped.trend) == (0.5, "plane") and mapped.error_factor.std() > 0
    wide = ["--scales", 40, 100, "--bounds", 0, 600, 0, 300]
    assert (
        grid(*wide, "--no-fill").elevation[:, -1].isnull().all()
        and grid(*wide, "--fill").elevation.notnull().all()
    )


def test_scales(run):
    x, y = (axis.ravel() for axis in np.meshgrid(np.arange(0, 400, 4.0), np.arange(0, 501, 25.0)))
    np.savetxt("a.xyz", np.c_[x, y, 1 + x / 100] / FEET)
    words = ["scales", "a.xyz", "--positive", "down", "--set", "units=ft", "--scales", 20, 100]
    assert "at (200, 250): sampling error 0.3" in run(*words, "--at", 200, 250, "--figure", "a.png").out
    assert "too few soundings" in run(*words, "--at", 900, 250).out
    run(*words, "--figure", "a.png", "--overwrite")


@pytest.mark.parametrize(("feature", "method"), [("bar", "forward"), ("channel", "backward")])
def test_update(run, feature, method):
    surveys, altimeters = migrating_bar()
    surveys = surveys.sel(x=slice(120, 400))
    altimeters.elevation[200:, 0], altimeters.elevation[30, 1] = altimeters.elevation[200, 0], 0.0
    if feature == "channel":
        surveys, altimeters = (each.rename(x="y", y="x") for each in (surveys, altimeters))
        surveys["elevation"], altimeters["elevation"] = -9 - surveys.elevation, -9 - altimeters.elevation
    altimeters.to_dataframe().rename(columns={"elevation": "level"}).to_csv("sonars.csv", index=True)
    words = [
        "update",
        *in_feet_of_depth(surveys),
        "--altimeters",
        "sonars.csv",
        "--out",
        "out",
        "--overwrite",
    ]
    for setting in ("columns.z=level", "positive=up", "units.z=m"):
        words += ["--altimeter-set", setting]
    words += ["--change-scales", 20, 20, "--time-scale", 4, "--variance", 0.2, "--altimeter-error", 0.08]
    words += ["--altimeter-bias", 0.05, "--frozen-after", 48, "--spike", 0.4, "--survey-error", 0.03]
    words += ["--start", "2020-01-02", "--end", "2020-01-06", "--step", 48, "--method", method]
    told = run(
        *words,
        "--bar" if feature == "bar" else "--channel",
        0,
        "--within",
        130,
        390,
        "--assess",
        "--threshold",
        0.05,
    )
    assert "gives one value from 2020-01-08T21:00" in told.err and "withheld altimeters" in told.out

    model = seabed.AltimeterModel((20, 20), 4, 0.2, 0.08, 0.05, 48, 0.4)
    expected = seabed.update_surveys(surveys, altimeters, START + np.array([1, 3, 5], "m8[D]"), model, method)
    updated = xr.load_dataset("out/seabed.nc")
    for name in ("elevation", "error", "calibrated_error"):
        assert updated[name].values == pytest.approx(expected[name].values, abs=1e-4)
    assert updated[f"{feature}_position"].values[[0, 2]] == pytest.approx([210, 260], abs=5)
    summary = json.loads(Path("out/summary.json").read_text())
    assert summary["readings"]["frozen"] == 64 and summary["readings"]["spike"] >= 1
    assert summary["withheld_rmse"]["weighted"] < summary["withheld_rmse"]["surveys"]


REGRIDDED = ["--scales", 60, 60, "--spacing", 20, "--bounds", 40, 500, 20, 80]


def test_change(run):
    words = [
        "change",
        *in_feet_of_depth(shoaling_channel(0.09, 0)),
        *REGRIDDED,
        "--out",
        "out",
        "--overwrite",
    ]

    def change(*more):
        run(*words, *more)
        return xr.load_dataset("out/change.nc")

    usual, strict = change(), change("--alpha", 1e-4, 1e-4, 1e-4, "--power", 0.99)
    assert usual.trend.shape == (4, 24) and usual.trend.values == pytest.approx(0.09, abs=1e-3)
    assert (strict.trend == 0).all() and (strict.detectable_trend > 2 * usual.detectable_trend).all()
    in_feet_of_depth(shoaling_channel(0, 2))
    for more in (["--sand-waves"], ["--wave", 300, 0]):
        assert float(change(*more).wave_speed) == pytest.approx(10, abs=0.5)


def test_forecast(run):
    surveys = shoaling_channel(0.25, 2)
    surveys.elevation[1] += 1
    words = ["forecast", *in_feet_of_depth(surveys), *REGRIDDED, "--out", "out", "--overwrite", "--years", 4]
    words += ["--support-spacing", 0, "--discount", 0.8, "--noise", 0.01, "--reject", 0, "--remove-offsets"]
    run(*words, "--alpha", 0.02, 0.01, 0.1, "--sand-waves", "--limit", 27.5, "--probability", 0.2)
    written = xr.load_dataset("out/forecast.nc")

    read = seabed.read_surveys(
        [f"{k}.csv" for k in range(4)], surveys.time.values, positive="down", units={"z": "ft"}
    )
    stacked = seabed.stack_surveys(read, (60, 60), 20, bounds=(40, 500, 20, 80))
    expected = seabed.forecast_seabed(
        stacked,
        written.time.values,
        seabed.TrendModel(0, 0.8, 0.8, 0.01, outlier_alpha=0),
        sand_wave=seabed.find_sand_wave(stacked),
        remove_offsets=True,
        significance=seabed.Significance(0.02, 0.01, 0.1),
    )
    assert written.time.size == 5 and written.elevation.values == pytest.approx(
        expected.elevation.values, abs=1e-4
    )
    crossing = seabed.years_to_limit(expected, 27.5, 0.2).values
    assert (
        written.years_to_limit.values == pytest.approx(crossing, abs=1e-3, nan_ok=True)
        and (crossing > 0).any()
    )
