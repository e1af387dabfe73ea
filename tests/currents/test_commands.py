"""ADCP files and ``swanda currents``."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from swanda.currents import synthetic
from swanda.errors import InputError
from swanda.io import read_adcp, read_field


@pytest.fixture
def table(tmp_path):
    synthetic.synthetic_survey().isel(sample=slice(None, None, 7)).to_dataframe().to_csv(
        tmp_path / "adcp.csv", index=False
    )
    return tmp_path / "adcp.csv"


def test_detide_and_predict(cli, table, tmp_path):
    out = tmp_path / "out"
    assert cli("currents", "detide", table, "--cell", 1500, 3000, 30, "--out", out).status == 0
    assert json.loads((out / "summary.json").read_text())["variance_reduction"]["v"] > 85
    assert (out / "currents.png").stat().st_size > 10_000
    field = read_field(out / "currents.nc", "current")
    assert field.components == "grid" and field.sizes["time"] == 37
    truth = synthetic.true_flow(field.x.values[3], field.y.values[4], np.arange(37.0))
    assert field.v.values[:, 4, 3] == pytest.approx(truth[1], abs=0.12)

    later = ["--start", "2001-07-01T12:00", "--end", "2001-07-04", "--out", tmp_path / "later.nc"]
    assert cli("currents", "predict", out / "tides.nc", *later).status == 0
    assert xr.load_dataset(tmp_path / "later.nc").v.values[0] == pytest.approx(field.v.values[12])
    assert (
        "not a swanda tides file"
        in cli("currents", "predict", out / "currents.nc", *later, "--overwrite").err
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--constituents", "M2,Z9"], "no constituent 'Z9'"),
        (["--constituents", "M2,M2"], "cannot tell"),
        (["--basis", "splines"], "no basis"),
        (["--damping", "-1"], "above zero"),
        (["--damping", "some"], "no damping"),
        (["--cell", 1, 1, 1], "exceed the limit"),
        (["--bounds", -9, -5, 0, 1], "no sample lies"),
    ],
)
def test_bad_options(cli, table, tmp_path, options, words):
    status, _, message = cli("currents", "detide", table, "--out", tmp_path / "out", *options)
    assert status == 2 and words in message and not (tmp_path / "out").exists()


def test_table_with_units_degrees_and_a_heading(tmp_path):
    rows = [f"2020-01-01 00:0{k}:00;-75,75;36,1{k};-2,5;{10 * k};-32768;{(359 + k) % 360}" for k in range(4)]
    rows = [row.replace("-32768", "5") for row in rows[:3]] + rows[3:]
    (tmp_path / "a.csv").write_text("\n".join(["Time;Longitude;Latitude;z;U (mm/s);V (mm/s);Heading", *rows]))
    samples = read_adcp(tmp_path / "a.csv")
    assert samples.u.values == pytest.approx([0, 0.01, 0.02])
    assert samples.depth.values == pytest.approx(2.5) and samples.turn_rate.values == pytest.approx(1)
    assert np.diff(samples.y) == pytest.approx(1109, abs=2)


def test_centimetres_without_a_unit_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("time,x,y,u,v\n2020-01-01 00:00,0,0,45,30\n2020-01-01 00:01,9,0,52,28\n")
    with pytest.raises(InputError, match="cm/s"):
        read_adcp(tmp_path / "a.csv")
    assert read_adcp(tmp_path / "a.csv", units={"u": "cm/s", "v": "cm/s"}).u.values == pytest.approx(
        [0.45, 0.52]
    )


def test_boat_motion_is_turned_as_the_gps_saw_it(data, tmp_path):
    """With still water relative to the boat, the velocity over the ground must be the boat's own."""
    file = xr.load_dataset(data / "adcp/winriver01.nc", decode_times=False)
    file["vel"] = file.vel.fillna(0) * 0
    file.to_netcdf(tmp_path / "drifting.nc")
    pings = read_adcp(tmp_path / "drifting.nc").to_dataframe().groupby("time").mean()
    seconds = (pings.index - pings.index[0]).total_seconds().values
    # The boat turns through 70°, so one constant correction cannot hide a wrong rotation.
    for leg in np.array_split(np.arange(len(pings)), 4):
        by_gps = complex(*(np.polyfit(seconds[leg], pings[axis].values[leg], 1)[0] for axis in "xy"))
        assert complex(pings.u.values[leg].mean(), pings.v.values[leg].mean()) == pytest.approx(
            by_gps, rel=0.2
        )


def test_real_transect_gives_a_mean_flow_but_no_tide(cli, data, tmp_path):
    command = ["currents", "detide", data / "adcp/winriver02_transect.nc", "--out", tmp_path]
    assert "fail the screening" in cli(*command).err
    assert "cannot tell" in cli(*command, "--no-screen").err
    assert cli(*command, "--no-screen", "--constituents", "none").status == 0
    samples, flow = read_adcp(command[2]), xr.load_dataset(tmp_path / "currents.nc")
    assert flow.u.mean() == pytest.approx(float(samples.u.mean()), abs=0.1)


@pytest.mark.parametrize(
    ("column", "value", "relaxed"),
    [
        ("percent_good", 60, ["--percent-good", 50]),
        ("error_velocity", 0.2, ["--error-velocity", 0.3]),
        ("w", 0.2, ["--vertical-velocity", 0.3]),
        ("ship_speed", 4, ["--ship-speed", 0, 5]),
        ("turn_rate", 5, ["--turn-rate", 6]),
    ],
)
def test_each_limit_of_the_screening_can_be_relaxed(cli, tmp_path, monkeypatch, column, value, relaxed):
    monkeypatch.chdir(tmp_path)
    synthetic.moored_record(0.1, 0.6).to_dataframe().assign(**{column: value}).to_csv("a.csv", index=False)
    # The constituents are refused after the screening and before the fit.
    command = ["currents", "detide", "a.csv", "--constituents", "M2,M2", "--out", "out"]
    assert f"36 on {column}" in cli(*command, "--screen").err
    assert "cannot tell" in cli(*command, *relaxed).err


def test_period_units_and_layers(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = synthetic.moored_record(10, 60).to_dataframe()
    pd.concat([record.assign(depth=5), record.assign(depth=15, u=record.u / 2)]).to_csv("a.csv", index=False)
    period = ["--start", "2001-07-01", "--end", "2001-07-01T12:00", "--step", 6]
    command = ["currents", "detide", "a.csv", "--set", "units.u=cm/s", "--cell", 9, 9, 10, "--basis", "cells"]
    command += ["--damping", 0.01, *period, "--out", "out"]
    assert cli(*command).status == 0 and "already exists" in cli(*command).err
    assert cli(*command, "--overwrite").status == 0
    assert cli("currents", "predict", "out/tides.nc", *period, "--layers", "--out", "layers.nc").status == 0
    surface = record.u.values[[0, 6, 12]] / 100
    assert xr.load_dataset("layers.nc").u.values.squeeze() == pytest.approx(
        np.outer(surface, [1, 0.5]), abs=1e-3
    )
    assert xr.load_dataset("out/currents.nc").u.values.ravel() == pytest.approx(surface * 12.5 / 15, abs=1e-3)
