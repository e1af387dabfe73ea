"""Whole commands in processor time and memory: assimilation.py [PART...]

The parts are demo, duck, forecast, north_sea, california, gulf, large, whole_cycle, record and spectra.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

CONFIGS = Path(__file__).parents[2] / "swan_configs"
DUCK = CONFIGS / "duck"
SHARED = Path(os.environ.get("SWANDA_DATA", "")).absolute().parent
# Threads that wait for each other would count as work.
ONE_CORE = dict.fromkeys(("SWANDA_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def spent(command, **options):
    """The seconds of processor time and the peak GB of a command and its children."""
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def measure(label, scratch, *arguments):
    """Run the command line with JAX's compile cache in ``scratch``. Returns its seconds of processor time."""
    out = scratch / "out"
    shutil.rmtree(out, ignore_errors=True)
    environment = os.environ | ONE_CORE | {"JAX_COMPILATION_CACHE_DIR": str(scratch / "cache")}
    cpu, memory = spent([sys.executable, "-m", "swanda", *map(str, arguments), "--out", out], env=environment)
    summary = json.loads((out / "summary.json").read_text())
    error = summary.get("cross_validation", {}).get("hs_rmse", {}).get("analysis")
    runs = (
        f"{summary['reference_runs']} runs of {summary['engine']}"
        + f", {error or 0:.3f} m withheld" * bool(error)
    )
    print(f"{label:36} {cpu:6.1f} CPU s, {memory:.2f} GB; {runs}", flush=True)
    return cpu


def twice(label, scratch, *arguments):
    measure(f"{label}, first run", scratch, *arguments)
    return measure(f"{label}, cached", scratch, *arguments)


def beside_swan(folder, *seconds):
    """Plain SWAN on the ``INPUT`` in a folder."""
    swan = spent(["swan.exe"], cwd=folder, env=os.environ | ONE_CORE)[0]
    runs = " and ".join(f"{each / swan:.1f}" for each in seconds)
    print(f"{'plain SWAN':36} {swan:6.1f} CPU s, so that is {runs} runs of it", flush=True)


def setting(*changes):
    return [f"--set={each}" for each in changes]


def demo(scratch):
    twice("demo", scratch, "demo")


def duck(scratch):
    import swanda
    from swanda.swan import write_deck

    case = DUCK / "january-2017.toml"
    for start, end in (
        ("2017-01-05", "2017-01-16"),
        ("2016-01-14", "2016-01-25"),
        ("2016-10-03", "2016-10-14"),
    ):
        period = [f"time.start={start}", f"time.end={end}T23:00"]
        cpu = measure(f"Duck, 12 days from {start}", scratch, "assimilate", case, *setting(*period))
        write_deck(swanda.load_case(case, period).setup(), scratch / start, accuracy=0.01)
        beside_swan(scratch / start, cpu)


def forecast(scratch):
    twice("forecast with wind", scratch, "assimilate", SHARED / "faults/cost/slow-forecast/xy.toml")


def north_sea(scratch):
    command = "assimilate", CONFIGS / "north_sea" / "october-2017.toml"
    on_swan = measure("North Sea on SWAN", scratch, *command, "--engine=swan")
    built_in = measure("North Sea, cross-validated", scratch, *command, "--engine=jax", "--cross-validate")
    deck = shutil.copytree(Path(os.environ["SWANDA_DATA"], "north_sea_2017", "deck"), scratch / "deck")
    shutil.copy(deck / "north_sea.swn", deck / "INPUT")
    beside_swan(deck, on_swan, built_in)


def california(scratch):
    measure(
        "California, 24 days", scratch, "assimilate", SHARED / "cases/socal_2019.toml", "--cross-validate"
    )


def gulf(scratch):
    case, week = (
        SHARED / "cases/gulf_of_mexico_2013.toml",
        setting("time.start=2013-05-01", "time.end=2013-05-08"),
    )
    measure("The Gulf, a week", scratch, "assimilate", case, "--cross-validate", *week)


def large(scratch, hours=3, sizes=(62, 200)):
    """One cycle on 4,000 and on 40,000 nodes, with a quarter of a 12 h window and of a 48 h forecast."""
    source, start = SHARED / "faults/cost/estimate-too-low", datetime(2020, 1, 1)
    changes = setting(f"assimilation.forecast={4 * hours}h", f"cycle.every={hours}h")
    until, end = ((start + timedelta(hours=each * hours)).isoformat() for each in (1, 5))
    for cells in sizes:
        site = shutil.copytree(source, scratch / str(cells), copy_function=shutil.copyfile)
        site.chmod(0o755)
        (site / "big.swn").write_text(
            re.sub("200 200 CIRCLE", f"{cells} {cells} CIRCLE", (source / "big.swn").read_text())
        )
        command, options = [sys.executable, "-m", "swanda"], {"cwd": site, "env": os.environ | ONE_CORE}
        plain = ["simulate", "case.toml", "--out=plain", *setting(f"time.end={end}")]
        cycle = ["cycle", "case.toml", "--state=state", f"--until={until}", *changes]
        (run, _), (cpu, memory) = (
            spent([*command, *each, "--engine=jax"], **options) for each in (plain, cycle)
        )
        print(
            f"{(cells + 1) ** 2:,} nodes: {cpu:.0f} CPU s, {memory:.2f} GB; {cpu / run:.1f} runs of {run:.0f} s",
            flush=True,
        )


def whole_cycle(scratch):
    large(scratch, 12, [200])


def record(scratch):
    """Fourteen months, beside a tenth of that."""
    case = "assimilate", DUCK / "january-2017.toml", "--set", "time.start=2016-01-01", "--set"
    short = measure("Duck, 42 days", scratch, *case, "time.end=2016-02-12T11:00")
    long = measure("Duck, 425 days", scratch, *case, "time.end=2017-02-28T23:00")
    print(f"ten times the record takes {long / short:.1f} times the processor time")


def spectra(scratch):
    """Over 50,000 spectral values in one window. Their representer matrix would take 20 GB."""
    import numpy as np
    import xarray as xr

    import swanda

    grid, hours = swanda.SpectralGrid(0.05, 0.35, 22, 24), np.arange(100)
    true = swanda.parametric_spectrum(grid, 1.3 + 0.3 * np.sin(hours / 9), 9.0, 100.0, 35.0)
    noisy = true * np.random.default_rng(0).chisquare(32, true.shape) / 32
    times = np.datetime64("2020-01-01T00", "ns") + hours * np.timedelta64(1, "h")
    xr.Dataset({"efth": grid.label(noisy, ("time",))}, {"time": times}).to_netcdf(scratch / "array.nc")
    (scratch / "spectra.toml").write_text(
        "time = { start = 2020-01-01, end = 2020-01-05T03:00:00 }\ngrid = { nx = 41, dx = 25 }\n"
        "spectrum = { freq_min = 0.045, freq_max = 0.4, n_freq = 22, n_dir = 24 }\n"
        "bathymetry.profile = [[0, 0], [1000, 10]]\nboundary = { hs = 1, tp = 8 }\n"
        '[[gauges]]\nname = "array"\nx = 900\nfile = "array.nc"\n'
    )
    measure("2-D spectra in one window", scratch, "assimilate", scratch / "spectra.toml")


if __name__ == "__main__":
    benchmarks = {
        each.__name__: each
        for each in (demo, duck, forecast, north_sea, california, gulf, large, whole_cycle, record, spectra)
    }
    for name in sys.argv[1:] or benchmarks:
        if name not in ("demo", "spectra") and not os.environ.get("SWANDA_DATA"):
            print(f"{name}: skipped, since SWANDA_DATA is not set")
            continue
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))
