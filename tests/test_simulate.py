"""``swanda simulate``, as a user runs it."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from swanda import hindcast
from swanda.errors import InputError
from swanda.simulation import simulate

DECK = """\
PROJECT 'beach' '1'
MODE STAT ONED
CGRID 0 0 0 600 0 40 0 CIRCLE 36 0.05 0.25 17
INPGRID BOTTOM 0 0 0 1 0 600 1
READINP BOTTOM 1 'beach.bot'
BOUND SIDE W CON PAR 1.5 6 15 8
OFF QUAD
OFF WCAP
NUM STOPC 5e-5 1e-4 5e-5 99.5; POINTS 'p' 100 0 442 0 590 0; TABLE 'p' HEAD 'p.tab' HS TM01 DIR
COMPUTE
STOP
"""


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "beach.bot").write_text("9 -1\n")
    (tmp_path / "INPUT").write_text(DECK)
    return tmp_path / "INPUT"


def test_both_engines_give_the_waves_of_a_deck(cli, deck, swan, tmp_path):
    results = {}
    for engine in ("jax", "swan"):
        outcome = cli("simulate", deck, "--out", tmp_path / engine, "--engine", engine)
        assert outcome.status == 0
        results[engine] = xr.load_dataset(tmp_path / engine / "waves.nc", engine="netcdf4")
        summary = json.loads((tmp_path / engine / "summary.json").read_text())
        assert summary["converged"] and summary["timing"]["solve_seconds"] > 0
        assert summary["hs_max"] == pytest.approx(results[engine].hs.max().item())
    ours, theirs = results["jax"], results["swan"]
    assert ours.hs.dims == theirs.hs.dims == ("y", "x")
    assert (ours.hs.isnull() == theirs.hs.isnull()).all()
    # A tenth of the variance lies in the tail, which both must count.
    assert_allclose(ours.hs[0, :30], theirs.hs[0, :30], rtol=0.015)
    assert_allclose(ours.tm01[0, :30], theirs.tm01[0, :30], rtol=0.01)
    assert_allclose(ours.dm[0, :30], theirs.dm[0, :30], atol=0.5)
    table = np.loadtxt(tmp_path / "swan" / "swan" / "p.tab", comments="%")
    assert_allclose(theirs.point_hs, [*table[:2, 0], np.nan], rtol=1e-3)
    assert_allclose([theirs.point_tm01[:2], 270 - theirs.point_dm[:2]], table[:2, 1:].T, rtol=2e-3)


def test_the_default_engine_is_swan_unless_the_built_in_one_solves_the_deck(
    cli, deck, swan, tmp_path, monkeypatch
):
    (case := tmp_path / "case.toml").write_text('deck = "INPUT"\n')
    deck.write_text(DECK.replace("OFF WCAP", "OFF WCAP\nTRIAD SPB"))
    assert simulate(deck).engine == simulate(case).engine == hindcast(case).summary["engine"] == "swan"
    monkeypatch.setenv("SWANDA_SWAN", "absent.exe")
    refused = cli("simulate", deck, "--out", tmp_path / "out")
    assert refused.status == 2 and "--engine jax" in refused.err
    deck.write_text(DECK)
    assert simulate(deck).engine == simulate(case).engine == "jax"


def test_a_case_changes_its_deck(cli, deck, swan, tmp_path):
    (case := tmp_path / "case.toml").write_text('deck = "INPUT"\n')
    change = ("--set", "physics.breaking_gamma=0.4")
    assert cli("simulate", case, "--out", tmp_path / "out", "--engine", "swan", *change).status == 0
    waves = xr.load_dataset(tmp_path / "out" / "waves.nc", engine="netcdf4")
    assert np.nanmax(waves.hs / waves.depth) < 0.4 * np.sqrt(2) + 0.01
    plain = simulate(deck, "swan")
    assert np.nanmax(plain.hs / plain.depth) > 0.7


def test_exit_status_tells_bad_input_from_a_failed_run(cli, deck, swan, tmp_path):
    deck.write_text(DECK.replace("OFF WCAP", "OFF EVERYTHING"))
    refused = cli("simulate", deck, "--out", tmp_path / "out", "--engine", "jax")
    assert refused.status == 2 and "line 8" in refused.err
    failed = cli("simulate", deck, "--out", tmp_path / "out", "--engine", "swan")
    assert failed.status == 1 and "Illegal keyword: EVERYTHI" in failed.err
    assert str(tmp_path / "out" / "swan-failed") in failed.err
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["swan-failed"]
    assert (tmp_path / "out" / "swan-failed" / "PRINT").exists()


def test_results_are_not_replaced_unasked(cli, deck, swan, tmp_path):
    arguments = ("simulate", deck, "--out", tmp_path / "out", "--engine", "swan")
    assert cli(*arguments).status == 0
    assert "already exists" in cli(*arguments).err
    assert cli(*arguments, "--overwrite").status == 0
    inside = cli("simulate", tmp_path / "out" / "swan" / "INPUT", *arguments[2:], "--overwrite")
    assert inside.status == 2 and "would replace" in inside.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"1 2 3\n", "not a SWAN command file"),
        (b"\x89PNG\r\n", "PNG"),
        (b"hello\n", "no CGRID"),
    ],
)
def test_other_files_are_named_for_what_they_are(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        simulate(tmp_path / "file")


def test_overrides_do_not_apply_to_a_deck(deck):
    with pytest.raises(InputError, match='deck = "INPUT"'):
        simulate(deck, overrides=["physics.friction=false"])


def test_a_deck_that_steps_in_time_is_reported_at_its_output_times(deck, swan):
    steps = (
        "PROP BSBT; TABLE 'p' 'timed' HS OUTPUT 20170101.00 1 MIN\n"
        "NUM STOPC NONSTAT 20; INIT ZERO\nCOMPUTE NONSTAT 20170101.00 20 SEC 20170101.0002"
    )
    deck.write_text(DECK.replace("STAT ONED", "NONSTAT ONED").replace("COMPUTE", steps))
    ours, theirs = simulate(deck, "jax"), simulate(deck, "swan")
    minutes = np.datetime64("2017-01-01T00:00") + np.arange(3)
    assert (ours.time == minutes).all() and (theirs.time == minutes).all()
    assert_allclose(ours.hs[1:, 0, :30], theirs.hs[1:, 0, :30], rtol=0.02)
    assert ours.point_hs[1, 1] < 0.9 * ours.point_hs[2, 1]


def test_times_that_do_not_converge_are_written_and_marked_and_the_run_fails(cli, tmp_path):
    """No iteration meets a tolerance that is far finer than the rounding of its numbers."""
    (tmp_path / "case.toml").write_text(
        "grid = { nx = 9, dx = 50 }\nbathymetry = { depth = 3 }\nboundary = { hs = 1.5, tp = 8 }\n"
        "physics = { triads = true }\nnumerics = { tolerance = 1e-30 }\n"
    )
    outcome = cli("simulate", tmp_path / "case.toml", "--out", tmp_path / "out")
    assert outcome.status == 1 and "1 of 1 solutions did not converge" in outcome.err
    assert not xr.load_dataset(tmp_path / "out" / "waves.nc").converged


@pytest.mark.parametrize(
    ("place", "code", "node"),
    [
        (
            'crs = "EPSG:32631"\ngrid = { origin = [500000, 5800000], nx = 5, ny = 4, dx = 100 }',
            32631,
            (500200, 5800100),
        ),
        ("grid = { origin = [3, 52], nx = 5, ny = 4, dx = 0.01, spherical = true }", 4326, (3.02, 52.01)),
    ],
)
def test_gdal_places_the_maps(cli, tmp_path, place, code, node):
    import rasterio

    waves = 'boundary = { hs = 2, tp = 8, dm = 250, sides = ["xmin"] }'
    (tmp_path / "case.toml").write_text(f"{place}\nbathymetry = {{ depth = 3 }}\n{waves}\n")
    assert cli("simulate", tmp_path / "case.toml", "--out", tmp_path / "out").status == 0
    expected = float(xr.load_dataset(tmp_path / "out" / "waves.nc").hs[1, 2])
    with rasterio.open(f"netcdf:{tmp_path}/out/waves.nc:hs") as raster:
        assert raster.crs.to_epsg() == code and next(raster.sample([node]))[0] == pytest.approx(expected)
