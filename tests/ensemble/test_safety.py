"""A store resumes whatever version began it, and shares its folder with the user's own files."""

import shutil

import numpy as np
import pytest

from swanda.ensemble import ensemble_status, load_ensemble, open_accumulated, open_ensemble, run_ensemble
from swanda.ensemble.store import Store
from swanda.errors import InputError


@pytest.mark.parametrize("lost", [["members/000001.nc"], ["members/000002.nc", "streams/0.nc"]])
def test_an_unfinished_store_of_format_1_resumes(repository, swan, tmp_path, lost):
    released = repository / "tests/released/format_1"
    copy = shutil.copytree(released, tmp_path / "copy")
    for name in lost:
        (copy / "ensemble" / name).unlink()
    assert not ensemble_status(copy / "ensemble").complete
    assert run_ensemble(load_ensemble(copy / "ensemble.toml"), copy / "ensemble", workers=1).complete
    found, expected = (open_ensemble(each / "ensemble").efth.values for each in (copy, released))
    np.testing.assert_allclose(found, expected, atol=1e-4 * expected.max())
    with open_accumulated(copy / "ensemble") as sums, open_accumulated(released / "ensemble") as before:
        np.testing.assert_allclose(
            sums.covariance, before.covariance, atol=1e-3 * float(before.covariance.max())
        )


def test_overwriting_keeps_every_file_of_the_users(cli, command, finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store")
    own = ["members/list.txt", "failed/000001/notes", "streams/flow.nc", "work/2019/plan", "work/000001/plan"]
    for name in own:
        (store / name).parent.mkdir(exist_ok=True, parents=True)
        (store / name).write_text("mine")
    assert cli(*command(store, "--overwrite", "--set=members=2", "--workers=1")).status == 0
    assert [(store / name).read_text() for name in own] == ["mine"] * len(own)
    assert ensemble_status(store).counts() == {"members": 2, "done": 2, "failed": 0}


@pytest.mark.parametrize("name", ["ensemble.nc", "engine.json", "members/000001.nc"])
def test_a_users_file_under_one_of_our_names_is_not_replaced(small, swan, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="choose another --out"):
        run_ensemble(small(), tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == "mine"


def test_a_store_that_another_job_is_filling_is_not_discarded(small, finished, tmp_path):
    store, ensemble = shutil.copytree(finished, tmp_path / "store"), small()
    with (
        Store(store).in_use("0" * 12, ensemble.inputs, False),
        pytest.raises(InputError, match="in use by another"),
    ):
        run_ensemble(small("members=2"), store, overwrite=True)
    assert ensemble_status(store).counts()["done"] == 6


def test_a_users_picture_is_not_replaced_by_a_figure(cli, finished, tmp_path):
    (tmp_path / "distance.png").write_text("mine")
    outcome = cli("covariance", "compute", finished, "--out", tmp_path, "--overwrite")
    assert outcome.status == 2 and "not written by swanda" in outcome.err
    assert [path.read_text() for path in tmp_path.glob("[!.]*")] == ["mine"]
