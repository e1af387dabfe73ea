"""What a release has promised: its programs keep working, and its files keep opening.

Never change or remake the files of an earlier format. Add a folder for a new one.
"""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import swanda
from swanda.covariance import SampleCovariance, load_table
from swanda.ensemble import open_accumulated, open_ensemble
from swanda.model import WaveModel
from swanda.swan import read_deck, write_deck

STORED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def script(repository):
    return runpy.run_path(str(repository / "scripts" / "record_interface.py"))


def test_no_public_name_argument_flag_or_key_has_gone(script):
    assert script["breaks"](script["recorded"](), script["interface"]()) == []
    assert script["breaks"]([("f", ["a", "b"]), ("g", ["*", "c"])], {"f": ["b", "a"], "g": ["c"]}) == ["f"]


def test_all_that_the_manual_shows_is_recorded(script):
    missing = script["breaks"](script["shown"](script["interface"]()).items(), dict(script["recorded"]()))
    assert not missing, "Run scripts/record_interface.py."


def keys(tree, above=""):
    """The dotted keys of a summary, but for those that repeat a case's own."""
    for key, value in tree.items():
        yield above + key
        if isinstance(value, dict) and key != "settings":
            yield from keys(value, f"{above}{key}.")


def test_results_keep_every_name_and_its_dimensions():
    stored, now = swanda.open_analysis(STORED / "analysis"), swanda.assimilate(STORED / "case.toml")
    with stored.dataset as before:
        assert {name: now.dataset[name].dims for name in before.variables} == {
            name: each.dims for name, each in before.variables.items()
        }
        assert set(stored.observations) <= set(now.observations)
    stamp = {"swanda_format", "format_version", "swanda_version"}
    assert set(keys(stored.summary)) - stamp <= set(keys(now.summary))


def test_the_names_that_the_manual_shows_are_kept(tmp_path):
    names = json.loads((STORED.parent / "names.json").read_text())
    setup = swanda.load_case(STORED / "case.toml").setup()
    forcing = WaveModel(setup).forcing()
    assert set(names["coefficients"]) <= set(forcing.coefficients)
    assert set(names["waves"]) <= set(swanda.simulate(setup))
    write_deck(setup, tmp_path / "deck")
    path = tmp_path / "deck" / "INPUT"
    path.write_text(path.read_text().replace("OFF QUAD", "MUD\nOFF QUAD"))
    deck = read_deck(path)
    assert all(isinstance(getattr(deck, name), list) for name in names["findings of a deck"])
    [finding] = deck.left_out
    assert all(getattr(finding, name) for name in names["a finding"])


def test_a_stored_case_loads():
    problem = swanda.Problem.from_case(STORED / "case.toml")
    np.testing.assert_allclose(problem.setup.depth(1)[0], [1, 2, 3, 4, 5, 6])


def test_a_stored_analysis_opens_and_gives_a_report(tmp_path):
    analysis = swanda.open_analysis(STORED / "analysis")
    with analysis.dataset as dataset:
        assert analysis.observations.value.tolist() == [1.4, 1.5]
        np.testing.assert_allclose(dataset.hs.sel(x=400).squeeze(), [1.4, 1.5], atol=0.05)
        swanda.write_report(analysis, tmp_path / "report.html")
    assert "Stored in format 1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_stored_ensemble_opens_and_counts_as_finished(cli):
    members = SampleCovariance(open_ensemble(STORED / "ensemble").efth)
    with open_accumulated(STORED / "ensemble") as sums:
        np.testing.assert_allclose(sums.variance, members.variance, rtol=1e-4, atol=1e-20)
    assert '"done": 3' in cli("ensemble", "status", STORED / "ensemble", "--json").out


@pytest.mark.parametrize("name", ["table.nc", "table.csv"])
def test_a_stored_table_opens(name):
    factors = load_table(STORED / name).depth_factor([1, 5, 10])
    np.testing.assert_allclose(factors, [0.2178, 0.7119, 0.9493], atol=1e-4)


def test_a_stored_seabed_and_tide_open(cli, tmp_path):
    overrides = {"bathymetry.profile": "none", "bathymetry.file": str(STORED / "seabed.nc"), "grid.nx": 4}
    setup = swanda.load_case(
        STORED / "case.toml", [f"{key}={value}" for key, value in overrides.items()]
    ).setup()
    np.testing.assert_allclose(setup.bed_depth[0, 0], [6, 7, 8, 9], atol=0.01)
    period = "--start", "2020-01-01T00:00", "--end", "2020-01-01T06:00", "--step", 6
    assert cli("currents", "predict", STORED / "tides.nc", *period, "--out", tmp_path / "flow.nc").status == 0
    np.testing.assert_allclose(
        xr.load_dataset(tmp_path / "flow.nc").v.mean(("y", "x")), [0.5, -0.5], atol=0.01
    )
