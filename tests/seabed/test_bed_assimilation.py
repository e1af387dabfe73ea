"""The bed in 4D-Var: a twin whose bar moves, seen by wave gauges, sonars and soundings together."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

import swanda

X = np.arange(0, 361, 12.0)
TIMES = pd.date_range("2020-01-01", "2020-01-03", freq="12h")


def depth(time, x=X):
    """The bar moves 20 m seaward in two days."""
    crest = 150 + 10 * (time - TIMES[0]) / pd.Timedelta(days=1)
    return 0.3 + x / 60 - np.exp(-(((x - crest) / 30) ** 2))


def test_a_moving_bar_is_followed_between_and_after_its_measurements(tmp_path):
    beds = xr.DataArray([-depth(time) for time in TIMES], {"time": TIMES, "x": X}, name="elevation")
    beds[0].drop_vars("time").to_dataframe().assign(y=0).to_csv(tmp_path / "bed.csv")
    beds[2].to_dataframe().assign(y=0).to_csv(tmp_path / "soundings.csv")
    hourly = pd.date_range(TIMES[0] - pd.Timedelta(hours=12), TIMES[-1], freq="h")
    # The sonars stand on another datum.
    rows = [(time, x, 0, 0.4 - depth(time, x)) for time in hourly for x in (132, 180)]
    pd.DataFrame(rows, columns=["time", "x", "y", "elevation"]).to_csv(tmp_path / "sonars.csv", index=False)
    model = {
        "time": {"start": "2020-01-01", "end": "2020-01-03", "step": "12h"},
        "grid": {"nx": X.size, "dx": 12},
        "spectrum": {"n_freq": 12, "n_dir": 12},
        "bathymetry": {"file": str(tmp_path / "bed.csv")},
        "boundary": {"hs": 1.2, "tp": 9},
    }
    setup = swanda.Case(**model).setup()
    truth = swanda.simulate(replace(setup, bed_depth=-beds.values[:, None])).hs.isel(y=0)
    truth.sel(x=96).to_dataframe()[["hs"]].to_csv(tmp_path / "inner.csv")
    case = swanda.Case(
        **model,
        assimilation={"boundary": "measured", "depth": {"error": 0}, "adapt": False},
        gauges=[{"name": "inner", "x": 96, "file": str(tmp_path / "inner.csv")}],
        altimeters=[{"file": str(tmp_path / "sonars.csv")}],
        soundings=[{"file": str(tmp_path / "soundings.csv")}],
    )
    analysis = swanda.assimilate(case)
    found = analysis.dataset.isel(y=0)

    def rms(values):
        return np.sqrt((values**2).mean("x"))

    moved = beds[0].drop_vars("time") - beds
    assert set(analysis.observations.gauge) == {"inner", "altimeter_132", "altimeter_180", "soundings"}
    assert rms(found.bed_change[0]) < 0.01
    # Up to the soundings the whole profile is known. After them, only two sonars and the waves tell.
    assert (rms(found.bed_change - moved)[1:] < [0.3, 0.3, 0.7, 0.7] * rms(moved)[1:]).all()
    assert (abs(found.bed_change - moved) < 1.645 * found.bed_depth_std).mean() > 0.8
    assert found.bed_depth_std[0].max() < 0.03 and found.bed_depth_std[2].max() < 0.1
    assert rms(found.hs - truth).mean() < 0.6 * rms(found.hs_background - truth).mean()
