import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster

from swanda.covariance.estimation import sample_blocks
from swanda.ensemble import ensemble_status, open_accumulated, open_ensemble, run_ensemble
from swanda.errors import InputError, RunError

REFERENCES = "accumulate.references=[{x=500}, {x=260, freq=0.1, dir=100}]"


def action(folder):
    efth = open_ensemble(folder).efth.load().astype(float).fillna(0)
    return efth / (2 * np.pi * efth.freq)


def total(density):
    return (density * density.freq * np.log(density.freq[1] / density.freq[0]) * 22.5).sum(["freq", "dir"])


def covariance(reference, field):
    return np.cov(reference, field.values.reshape(len(field), -1), rowvar=False)[0, 1:].reshape(
        field.shape[1:]
    )


def assert_close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, atol=tolerance * abs(expected).max())


def test_the_command_writes_numpys_covariances_and_draws_them(cli, finished, tmp_path):
    arguments = [
        "covariance",
        "compute",
        finished,
        "--out",
        tmp_path,
        "--at",
        "x=500,freq=0.1",
        "--at=dir=100",
    ]
    assert cli(*arguments).status == 0
    found, field = xr.load_dataset(tmp_path / "finished.nc"), action(finished)
    node = field.sel(x=500).squeeze("y")
    assert_close(found.covariance, covariance(node.sel(freq=0.1, dir=100, method="nearest"), field))
    assert_close(found.point_covariance, covariance(total(node), field))
    assert_close(found.total_covariance, covariance(total(node), total(field)))
    by_frequency = covariance(node.sum("dir")[:, 4] * 22.5, field.sum("dir") * 22.5)
    assert_close(found.frequency_covariance.isel(freq_ref=4), by_frequency)
    assert_close(
        found.maximum_covariance, np.cov(field.values.reshape(6, -1).T).reshape(12, 192, 12, 192).max((1, 3))
    )
    assert found.members == 6 and found.reference_x == 500
    assert len(list(tmp_path.glob("*.png"))) == 7
    assert "already exists" in cli(*arguments).err


def test_a_distributed_scheduler_writes_the_same_file(cli, finished, tmp_path, monkeypatch):
    monkeypatch.setattr(sample_blocks, "_BLOCK_VALUES", 1000)
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    command = ["covariance", "compute", finished, "--no-figures", "--out"]
    with LocalCluster(
        n_workers=1, processes=False, scheduler_kwargs={"dashboard": False}, **addresses
    ) as cluster:
        assert cli(*command, tmp_path / "far", "--scheduler", cluster.scheduler_address).status == 0
        assert cluster.scheduler.n_tasks > 0
    assert cli(*command, tmp_path / "near").status == 0
    xr.testing.assert_allclose(
        *(xr.load_dataset(tmp_path / name / "finished.nc") for name in ("far", "near"))
    )


def test_points_in_time_give_lagged_covariances(cli, small, swan, tmp_path):
    period = ["climate=none", "time.start=2017-01-01", "time.end=2017-01-01T03:00", "members=3"]
    run_ensemble(small(*period, "output.points=[[300, 0], [700, 0]]"), tmp_path / "s")
    options = ["--max-lag=2", "--at=site=1,time=2017-01-01T02:00", "--no-figures"]
    assert cli("covariance", "compute", tmp_path / "s", "--out", tmp_path, *options).status == 0
    found, field = xr.load_dataset(tmp_path / "s.nc", decode_timedelta=False), total(action(tmp_path / "s"))
    expected = np.mean([covariance(field[:, time, 1], field[:, time + 2]) for time in (0, 1)], axis=0)
    assert_close(found.lagged_covariance.sel(lag=2), expected)
    assert_close(found.total_covariance, covariance(field[:, 2, 1], field))


def test_accumulating_gives_the_covariance_of_the_stored_members(cli, small, finished, tmp_path):
    run_ensemble(small(REFERENCES, "accumulate.streams=2"), tmp_path / "s")
    assert "efth" not in open_ensemble(tmp_path / "s")
    field = action(finished)
    references = total(field.sel(x=500)), field.sel(x=260, freq=0.1, dir=100, method="nearest")
    with open_accumulated(tmp_path / "s") as found:
        assert_close(found.variance, field.var("member", ddof=1).values, 1e-12)
        for index, reference in enumerate(references):
            assert_close(found.covariance[index], covariance(reference.squeeze("y"), field), 1e-12)
    assert cli("covariance", "compute", tmp_path / "s", "--out", tmp_path).status == 0
    assert (tmp_path / "s_cross_shore.png").exists()


def test_a_killed_sum_resumes_to_the_same_bits(cli, command, start, until, swan, tmp_path):
    pausing = tmp_path / "pausing"
    pause = f"[ -e '{tmp_path}/s/members/000002.nc' ] && touch '{tmp_path}/waiting' && sleep 100"
    pausing.write_text(f"#!/bin/sh\n{pause}\nexec '{swan}'\n")
    pausing.chmod(0o755)
    settings = [f"--set={REFERENCES}", "--set=accumulate.checkpoint=0s"]
    process = start("swanda", *command(tmp_path / "s", *settings, "--executable", pausing))
    until((tmp_path / "waiting").exists)
    process.kill()
    process.wait()
    assert ensemble_status(tmp_path / "s").done == (0, 1, 2)
    for name in ("s", "whole"):
        assert cli(*command(tmp_path / name, *settings)).status == 0
    with open_accumulated(tmp_path / "s") as resumed, open_accumulated(tmp_path / "whole") as whole:
        assert resumed.equals(whole)


def test_a_failed_member_stays_out_of_the_sums(small, swan, tmp_path):
    with pytest.raises(RunError, match="did not converge"):
        run_ensemble(small(REFERENCES, "members=2", "numerics.max_iterations=2"), tmp_path)
    with pytest.raises(InputError, match="only 0 of 2"):
        open_accumulated(tmp_path, incomplete=True)


def test_a_reference_off_the_grid_is_refused_before_any_run(small, swan, tmp_path):
    with pytest.raises(InputError, match=r"x = 5000\.0 is outside"):
        run_ensemble(small("accumulate.references=[{x=5000}]"), tmp_path)
    assert not list(tmp_path.iterdir())
