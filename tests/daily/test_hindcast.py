"""Hindcasts in pieces give what one plain run gives."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import swanda
from swanda.hindcasts import pieces, running


@pytest.fixture
def short_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_TIMES", 3)


@pytest.fixture
def interrupt(monkeypatch):
    """Ends the next hindcast as Ctrl-C would, when it is about to keep its second piece."""
    keep = running.Pieces._keep

    def keep_one(self, index, results):
        if index == 1:
            monkeypatch.setattr(running.Pieces, "_keep", keep)
            raise KeyboardInterrupt
        keep(self, index, results)

    monkeypatch.setattr(running.Pieces, "_keep", keep_one)


def test_gaps_are_skipped_and_marked(low_boundary, copy_of, cli, short_pieces):
    site = copy_of(low_boundary)
    plain = swanda.simulate(site / "bare.toml").hs.squeeze()
    pd.read_csv(site / "offshore.csv").drop(range(5, 10)).to_csv(site / "offshore.csv", index=False)
    command = (
        "simulate",
        site / "bare.toml",
        "--point",
        "pier=200",
        "--point",
        "edge=600,0",
        "--out",
        site / "out",
    )
    refused = cli(*command, "--no-skip-gaps")
    assert refused.status == 2 and "--skip-gaps" in refused.err and "2020-01-01 15:00" in refused.err
    outcome = cli(*command, "--scheduler", 1, "--spectra")
    assert outcome.status == 0 and "5 of 17 times" in outcome.err

    pier = pd.read_csv(site / "out" / "points.csv").query("point == 'pier'")
    gap = np.isin(np.arange(17), range(5, 10))
    assert list(pier.status) == list(np.where(gap, "gap", "ok")) and pier.hs[gap].isna().all()
    assert pier.hs[~gap].to_numpy() == pytest.approx(plain.sel(x=200).values[~gap], rel=2e-3)
    waves, points = (xr.load_dataset(site / "out" / name) for name in ("waves.nc", "points.nc"))
    assert list(waves.gap) == list(gap) and waves.hs.squeeze()[~gap].values == pytest.approx(
        plain.values[~gap], rel=2e-3
    )
    assert points.efth.dims == ("time", "point", "freq", "dir")
    [listed] = json.loads((site / "out" / "summary.json").read_text())["gaps"]
    assert listed == {
        "start": "2020-01-01T15:00:00Z",
        "end": "2020-01-02T03:00:00Z",
        "times": 5,
        "lacking": ["boundary"],
    }

    assert cli(*command, "--no-fields", "--overwrite").status == 0
    assert {path.name for path in (site / "out").glob("[!.]*")} == {"points.csv", "points.nc", "summary.json"}


def test_time_stepping_resumes_from_the_last_piece(small_sea, swan, short_pieces, interrupt):
    storm = small_sea.with_name("storm.csv")
    times = pd.date_range("2020-01-01", periods=8, freq="3h")
    pd.DataFrame({"time": times, "hs": 1 + np.arange(8) % 3, "tp": 7, "dm": 270}).to_csv(storm, index=False)
    case = swanda.load_case(
        small_sea, {"time.end": "2020-01-01T21", "boundary": {"file": storm.name, "sides": ["xmin"]}}
    )
    options = {"out": small_sea.parent / "out", "points": {"far": (4, 52.25)}, "engine": "swan"}
    with pytest.raises(KeyboardInterrupt):
        swanda.hindcast(case, **options)
    result = swanda.hindcast(case, **options)
    with result.waves as waves:
        assert result.summary["resumed_pieces"] == 1
        assert waves.hs.values == pytest.approx(swanda.simulate(case, "swan").hs.values, rel=0.01, abs=0.005)


@pytest.mark.parametrize(
    ("point", "words"), [("far=9000", "outside the grid"), ("450", "pier=450,120"), ("a=1,b", "pier=450,120")]
)
def test_a_bad_point_is_refused(low_boundary, cli, tmp_path, point, words):
    outcome = cli("simulate", low_boundary / "bare.toml", "--point", point, "--out", tmp_path)
    assert outcome.status == 2 and words in outcome.err
