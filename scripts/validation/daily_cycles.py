"""Cycling forecasts on real gauges: daily_cycles.py duck [SET...] | north-sea [SET...] | kill | one"""

import json
import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import swanda
from swanda.model import enable_compilation_cache

CONFIGS = Path(__file__).parents[2] / "swan_configs"
DUCK = CONFIGS / "duck" / "january-2017.toml"
# The survey of 27 January is the last before the month. The tide gauge's record ends with it.
FEBRUARY = [
    "time.start=2017-02-01",
    "time.end=2017-02-28",
    "bathymetry.file=${SWANDA_DATA}/duck_2016_2017/surveys/topo012717.txt",
]


def replay(case, until, overrides):
    enable_compilation_cache()
    started = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        cycles = swanda.cycle(case, folder, until, overrides=overrides)
        size = sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file())
    children = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
    seconds = (time.process_time() - started + children) / len(cycles.ran)
    print(f"{len(cycles.ran)} cycles, {seconds:.1f} CPU s each, {size / 1e6:.1f} MB on disk")
    print("| Lead (h) | Values | Forecast | Background | Persistence | In the 90% interval |")
    for lead, own in cycles.verification["hs_rmse_by_lead_hours"].items():
        if lead in ("1", "3", "6", "12", "18", "24"):
            errors = " | ".join(f"{own[name]:.3f}" for name in ("forecast", "background", "persistence"))
            print(f"| {lead} | {own['count']} | {errors} | {own['within_90']:.0%} |")


def duck(*changes):
    replay(DUCK, "2017-02-27T18:00", [*FEBRUARY, *changes])


def north_sea(*changes):
    """Forecasts are shortened as the deck's forcing runs out."""
    replay(
        CONFIGS / "north_sea" / "october-2017.toml",
        "2017-10-29T18:00",
        ["cycle.shortest_forecast=0h", *changes],
    )


def command(folder, until):
    settings = [word for each in FEBRUARY for word in ("--set", each)]
    return [sys.executable, "-m", "swanda", "cycle", DUCK, "--state", folder, "--until", until, *settings]


def run(folder, until):
    """The CPU and wall seconds of a whole command."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command(folder, until), check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, time.perf_counter() - started


def one():
    """One cycle from the command line, start-up and all results included, as cron runs it."""
    with tempfile.TemporaryDirectory() as folder:
        run(folder, "2017-02-02T00:00")
        for until in ("2017-02-02T06:00", "2017-02-02T12:00", "2017-02-02T12:00"):
            print("until {}: {:.1f} CPU s, {:.1f} s".format(until, *run(folder, until)))


def numbers(folder):
    scores = json.loads(Path(folder, "verification.json").read_text())
    return scores["hs_rmse_by_lead_hours"], Path(folder, "latest", "forecast.csv").read_text()


def kill():
    """SIGKILL at moments that the folder shows: while results are written, moved into place, or at random."""
    until, chance = "2017-02-01T18:00", random.Random(0)
    with tempfile.TemporaryDirectory() as scratch:
        first, whole = Path(scratch, "first"), Path(scratch, "whole")
        run(first, "2017-02-01T12:00")
        shutil.copytree(first, whole)
        seconds = run(whole, until)[1]
        moments = {
            "at random": lambda folder, started, delay: time.time() > started + delay,
            "while writing": lambda folder, *_: any(folder.glob(".*.set/latest")),
            "before the state": lambda folder, started, _: (folder / "index.html").stat().st_mtime > started,
        }
        for name, reached in moments.items():
            folder, delay = shutil.copytree(first, Path(scratch, name)), chance.uniform(0.4, 0.8) * seconds
            started, process = (
                time.time(),
                subprocess.Popen(command(folder, until), stderr=subprocess.DEVNULL),
            )
            while process.poll() is None and not reached(folder, started, delay):
                time.sleep(0.002)
            process.kill()
            status = process.wait()
            run(folder, until)
            left = [path.name for path in folder.glob(".*.partial*")]
            print(
                f"{name}: status {status}; the same numbers: {numbers(folder) == numbers(whole)}; left over: {left}"
            )


if __name__ == "__main__":
    {"duck": duck, "north-sea": north_sea, "kill": kill, "one": one}[sys.argv[1]](*sys.argv[2:])
