"""No command harms a file that it did not write, or one that it reads."""

import json
import logging
import resource
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

from swanda import progress
from swanda.cli.messages import own_messages_only
from swanda.errors import InputError, WriteError
from swanda.execution.memory import available_memory, control_group_limits, require_bytes
from swanda.io.output import atomic, discard, locked, note_inputs, together, write_json, write_netcdf


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".swanda-files")
    return {str(path.relative_to(folder)): path.read_text() for path in files}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def write_folder(folder, **files):
    with atomic(folder, overwrite=True) as scratch:
        (scratch / "inner").mkdir(parents=True)
        for name, text in files.items():
            (scratch / name.replace("_", "/")).write_text(text)


def write_text(path, text):
    with locked(path.parent), atomic(path, overwrite=True) as scratch:
        scratch.write_text(text)


@contextmanager
def small_disk(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_folder_of_the_users_is_refused(tmp_path):
    (tmp_path / "swan").mkdir()
    (tmp_path / "swan" / "INPUT").write_text("mine")
    with pytest.raises(InputError, match="not written by swanda"):
        write_folder(tmp_path / "swan", INPUT="new")
    assert contents(tmp_path) == {"swan/INPUT": "mine"}


def test_files_added_to_our_folder_are_kept_through_every_replacement(tmp_path):
    write_folder(tmp_path / "swan", a="1", inner_stale="1")
    for name in ("notes", "inner/notes", "b"):
        (tmp_path / "swan" / name).write_text("mine")
    copy = shutil.copytree(tmp_path / "swan", tmp_path / "copy", copy_function=shutil.copyfile)
    for _ in range(2):
        write_folder(copy, a="2", b="2")
    assert contents(copy) == {"a": "2", "b": "2", "b.bak": "mine", "notes": "mine", "inner/notes": "mine"}
    discard(copy)
    assert contents(copy) == {"b.bak": "mine", "notes": "mine", "inner/notes": "mine"}


def test_an_edit_in_our_folder_stops_its_replacement(tmp_path):
    write_folder(tmp_path / "swan", a="1", inner_b="1")
    (tmp_path / "swan" / "inner" / "b").write_text("2")
    with pytest.raises(InputError, match=r"inner/b: .* changed since"):
        write_folder(tmp_path / "swan", a="3")
    assert contents(tmp_path / "swan") == {"a": "1", "inner/b": "2"}


def test_a_kill_between_the_two_renames_of_a_folder_loses_nothing(tmp_path):
    write_folder(tmp_path / "swan", a="1")
    (tmp_path / "swan" / "notes").write_text("mine")
    (tmp_path / "swan").rename(tmp_path / ".swan.swanda-earlier")
    write_folder(tmp_path / "swan", a="2")
    assert contents(tmp_path) == {"swan/a": "2", "swan/notes": "mine"}


@pytest.mark.parametrize("name", ["points.csv", "summary.json", "report.html", "waves.nc", "map.png"])
def test_a_command_replaces_its_own_file_and_no_other(tmp_path, name):
    path = tmp_path / name
    write_text(path, "first")
    write_text(path, "second")
    path.write_text("edited")
    with pytest.raises(InputError, match="changed since"):
        write_text(path, "third")
    other = tmp_path / "other" / name
    other.parent.mkdir()
    other.write_text("mine")
    with pytest.raises(InputError, match="not written by swanda"):
        write_text(other, "third")
    assert (path.read_text(), other.read_text()) == ("edited", "mine")


def test_an_input_is_never_replaced_even_if_we_wrote_it(tmp_path):
    write_folder(tmp_path / "swan", INPUT="1")
    (tmp_path / "link").symlink_to(tmp_path / "swan" / "INPUT")
    with locked(tmp_path), pytest.raises(InputError, match="input of the run"):
        note_inputs([tmp_path / "link"])
        write_folder(tmp_path / "swan", INPUT="2")


def test_a_file_named_on_the_command_line_is_an_input(cli, repository, tmp_path):
    tides = shutil.copy(repository / "tests/released/format_1/tides.nc", tmp_path)
    times = ("--start", "2020-01-01", "--end", "2020-01-02")
    outcome = cli("currents", "predict", tides, *times, f"--out={tides}", "--overwrite")
    assert outcome.status == 2 and "input of the run" in outcome.err
    assert names(tmp_path) == ["tides.nc"]


def test_results_of_the_first_release_are_replaced_and_additions_kept(repository, tmp_path):
    out = shutil.copytree(
        repository / "tests/released/format_1/analysis", tmp_path / "out", copy_function=shutil.copyfile
    )
    (out / "swan").mkdir()
    deck = "$ Written by swanda 0.1.0.\nREADINP BOTTOM 1 'bottom.txt'\nTABLE 'P' 'points.txt' HS\n"
    for name, text in {"INPUT": deck, "bottom.txt": "9", "points.txt": "1", "notes.txt": "mine"}.items():
        (out / "swan" / name).write_text(text)
    with together(out, overwrite=True) as new:
        write_netcdf(xr.Dataset(), new / "analysis.nc", "analysis", 1)
        write_json({"new": True}, new / "summary.json", "analysis summary", 1)
        write_folder(new / "swan", INPUT="new")
    assert contents(out / "swan") == {"INPUT": "new", "notes.txt": "mine"}
    assert json.loads((out / "summary.json").read_text())["new"]
    assert names(out) == ["analysis.nc", "summary.json", "swan"]


def test_a_refusal_names_an_option_that_the_command_has(cli, tmp_path):
    (case := tmp_path / "case.toml").write_text("mine")
    assert "choose another name" in cli("init", case).err
    good = tmp_path / "good.toml"
    assert cli("init", good).status == 0
    refused = cli("cycle", good, "--state", case / "daily").err
    assert "another --state" in refused and "--out" not in refused


def test_an_edited_case_survives_init(cli, tmp_path):
    case = tmp_path / "case.toml"
    assert [cli("init", case, *more).status for more in ((), (), ("--overwrite",))] == [0, 2, 0]
    case.write_text("mine")
    assert cli("init", case, "--overwrite").status == 2 and case.read_text() == "mine"


def test_a_lock_refuses_another_process_and_ends_with_a_kill(cli, tmp_path):
    code = "import sys; from swanda.io.output import locked\nwith locked(sys.argv[1]): print(flush=True); input()"
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        outcome = cli("demo", "--out", tmp_path, "--overwrite")
        other.kill()
    assert outcome.status == 2 and f"another swanda run (process {other.pid} " in outcome.err
    with locked(tmp_path), locked(tmp_path), locked(tmp_path / "new" / "folder"):
        pass
    assert not names(tmp_path)


@pytest.mark.parametrize("kind", ["netcdf", "json"])
def test_a_full_disk_is_named_and_leaves_the_earlier_results_whole(tmp_path, kind):
    write_json({"run": 1}, tmp_path / "summary.json", "test", 1)
    before, values = contents(tmp_path), np.random.default_rng(0).random(50_000)
    with (
        small_disk(100_000),
        pytest.raises(WriteError, match=r"large.* no space"),
        together(tmp_path, True) as new,
    ):
        write_json({"run": 2}, new / "summary.json", "test", 1)
        if kind == "json":
            write_json({"values": values}, new / "large.json", "test", 1)
        write_netcdf(xr.Dataset({"values": ("n", values)}), new / "large.nc", "test", 1)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("line", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 4000, "slurm/job_7/step_0/memory.max": "max"}),
        (
            "4:cpu,memory:/job_7/task",
            {"memory/job_7/memory.limit_in_bytes": 4000, "memory/memory.limit_in_bytes": 9000},
        ),
        ("0::/", {"memory.max": 4000, "other/memory.max": 10}),
    ],
)
def test_the_limit_of_a_job_is_found_on_a_parent_group(tmp_path, line, limits):
    for name, limit in {"membership": line, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{limit}\n")
    assert min(control_group_limits(tmp_path / "membership", tmp_path)) == 4000


def test_the_memory_estimate_heeds_ulimit():
    import psutil

    used, before = psutil.Process().memory_info(), resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (used.vms + 200_000_000, before[1]))
    try:
        assert available_memory() == pytest.approx(used.rss + 2e8, abs=3e7)
        with pytest.raises(InputError, match="under ulimit -v"):
            require_bytes(used.rss + 4e8, "this", "Ask for less.")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


def test_without_a_terminal_slow_steps_are_logged_and_libraries_are_silent(capsys, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with warnings.catch_warnings(), own_messages_only():
        warnings.simplefilter("always")
        progress.announce_cost("3 windows", seconds=200, memory=2.5e9)
        logging.basicConfig(level="INFO")
        logging.getLogger("jax").warning("stray")
        np.float64(1) / 0
        list(progress.track(range(50), "Quick"))
        for window in progress.track(range(3), "Windows"):
            # The first window also compiles.
            for _ in progress.track(range(15 if window else 30), "Runs"):
                clock[0] += 1
    assert [line[20:] for line in capsys.readouterr().err.splitlines()] == [
        "3 windows: roughly 3 min, 2.5 GB of memory.",
        "Runs: 20 of 30 after 20 s, about 10 s to go",
        "Windows: 1 of 3 after 30 s, about 60 s to go",
        "Windows: 2 of 3 after 45 s, about 15 s to go",
        "Windows: 3 of 3 after 60 s",
    ]


def test_opening_results_leaves_a_programs_logging_alone(repository):
    code = "import logging, sys, swanda; swanda.open_analysis(sys.argv[1]); assert not logging.root.handlers"
    subprocess.run([sys.executable, "-c", code, repository / "tests/released/format_1/analysis"], check=True)
