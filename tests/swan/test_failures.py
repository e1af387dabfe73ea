"""Failure is told from success, and no SWAN outlives its caller."""

import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose

from swanda.domain.grid import Grid
from swanda.domain.physics import Numerics, Physics
from swanda.errors import InputError, RunError
from swanda.swan import SwanFailed, SwanHung, SwanUnconverged, read_deck, run, write_deck


def running_in(folder):
    processes = psutil.process_iter(["cwd", "status"])
    return [one for one in processes if one.info["cwd"] == str(folder) and one.info["status"] != "zombie"]


def soon(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()


@pytest.fixture
def endless(basin, seconds):
    """Hours of work for SWAN."""
    return basin(Grid(30, 50.0, 30, 50.0), times=seconds(0, 10**6), numerics=Numerics(time_step=1))


def edited(setup, folder, old, new):
    path = write_deck(setup, folder)
    path.write_text(path.read_text().replace(old, new))
    return path


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("OFF QUADRUPL", "", "quadruplets"), ("PROP BSBT", "PROPER NONSENSE", "Illegal keyword: NONSENSE")],
)
def test_a_refusal_with_exit_status_zero_is_a_failure(basin, tmp_path, old, new, words):
    with pytest.raises(SwanFailed, match=f"(?s)refused to compute.*{words}") as caught:
        read_deck(edited(basin(), tmp_path / "deck", old, new)).run(folder=tmp_path / "run")
    assert isinstance(caught.value, RunError)
    assert (caught.value.folder / "norm_end").exists()
    # Workers of an ensemble send their errors home.
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_only_a_failure_leaves_a_temporary_folder(basin, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    run(basin())
    assert not list(scratch.iterdir())
    with pytest.raises(SwanFailed, match="status 1") as caught:
        run(basin(), executable="false")
    assert list(scratch.iterdir()) == [caught.value.folder]
    assert (caught.value.folder / "INPUT").exists()


def test_earlier_results_are_never_read(basin, tmp_path):
    run(basin(), folder=tmp_path)
    with pytest.raises(InputError, match="fresh folder"):
        run(basin(), folder=tmp_path)


def test_running_out_of_iterations_is_not_a_failure_unless_asked(basin, seconds, tmp_path):
    setup = basin(
        Grid(30, 20.0), hs=[2.5, 2.5], depth=np.linspace(5, 0.3, 30), physics=Physics(), times=seconds(0, 60)
    )
    assert run(setup).converged.all()
    short = replace(setup, numerics=Numerics(max_iterations=3))
    result = run(short)
    assert not result.converged[0]
    assert result.iterations[0] == 3
    assert "accuracy OK in" in result.swan_convergence
    assert result.swan_version[:2].isdigit()
    with pytest.raises(SwanUnconverged, match="% of wet grid points"):
        run(short, must_converge=True, folder=tmp_path)


def test_time_limit_stops_swan(endless, tmp_path):
    with pytest.raises(SwanHung, match=r"time limit of 0\.5 s"):
        run(endless, folder=tmp_path, time_limit=0.5)
    assert not running_in(tmp_path)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_swan_ends_with_its_caller(endless, tmp_path, ending):
    deck, folder = write_deck(replace(endless, times=endless.times[:1]), tmp_path / "deck"), tmp_path / "run"
    steps = "COMPUTE NONSTAT 20170131.23 1 SEC 20170202.00"
    deck.write_text(deck.read_text().replace("COMPUTE STATIONARY 20170131.230000", steps))
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "from swanda.swan import read_deck; read_deck(sys.argv[1]).run(folder=sys.argv[2])"
    )
    with subprocess.Popen([sys.executable, "-c", script, deck, folder], stderr=subprocess.DEVNULL) as caller:
        try:
            assert soon(lambda: running_in(folder) and (folder / "PRINT").exists())
            os.kill(caller.pid, ending)
            caller.wait(60)
            assert soon(lambda: not running_in(folder), 10)
        finally:
            caller.kill()
            for process in running_in(folder):
                process.kill()


def test_a_missing_program_is_named(basin, monkeypatch):
    monkeypatch.setenv("SWANDA_SWAN", "/no/such swan")
    with pytest.raises(InputError, match=r"/no/such swan.*conda-forge"):
        run(basin())
    with pytest.raises(InputError, match="launcher no-such-mpirun"):
        run(basin(), launcher="no-such-mpirun -n 2")


def test_runs_in_threads_do_not_mix(basin):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda hs: run(basin(hs=hs)).hs.max(), [1.0, 2.0, 3.0]))
    assert_allclose(results, [1, 2, 3], rtol=2e-3)


def test_a_parallel_run_gives_the_serial_answer(basin, need, monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    for name, value in {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,sm", "UCX_MEM_EVENTS": "no"}.items():
        monkeypatch.setenv(name, value)
    setup = basin(Grid(12, 50.0, 12, 50.0, rotation=20), depth=np.linspace(8, 2, 12), physics=Physics())
    serial = run(setup, spectra=True, accuracy=1e-4)
    parallel = run(
        setup, spectra=True, accuracy=1e-4, launcher=[need("mpirun"), "--oversubscribe", "-n", "2"]
    )
    assert parallel.converged
    assert_allclose(parallel.hs, serial.hs, rtol=2e-3)
    assert_allclose(parallel.efth, serial.efth, atol=5e-3 * serial.efth.max())
