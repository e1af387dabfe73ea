"""Running SWAN from a fresh folder to a Dataset."""

import math
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.execution.memory import require_bytes
from swanda.progress import progress_bar
from swanda.swan.failures import SwanError, SwanUnconverged
from swanda.swan.process import Launcher, command_line, execute
from swanda.swan.requests import Requests
from swanda.swan.results import Layout, read_results
from swanda.swan.schedule import MOST_COMPUTATIONS, Schedule
from swanda.swan.verdict import judge
from swanda.swan.write import DEFAULT_ACCURACY, fill_folder, is_empty

# Some twenty times what SWAN takes for one spectral bin of one node in one iteration, with all its physics.
_SECONDS_PER_BIN = 1e-5
_LEAST_TIME_LIMIT = 300.0


@contextmanager
def _fresh_folder(folder: str | os.PathLike[str] | None) -> Iterator[Path]:
    """Results of an earlier run would pass for those of a run that failed, so SWAN never meets any."""
    if folder is not None:
        path = Path(folder).absolute()
        if path.exists() and not is_empty(path):
            raise InputError("SWAN must run in a fresh folder", path=path, cure="Name a new or empty one.")
        path.mkdir(parents=True, exist_ok=True)
        yield path
        return
    path = Path(tempfile.mkdtemp(prefix="swanda-swan-"))
    keep = False
    try:
        yield path
    except SwanError:
        keep = True
        raise
    finally:
        if not keep:
            shutil.rmtree(path, ignore_errors=True)


@dataclass(frozen=True)
class Job:
    """A deck to be written, run and read back. ``most_iterations`` counts those of all its times."""

    write: Callable[[Path], None]
    requests: Requests
    layout: Layout
    most_iterations: int

    def run(
        self,
        arguments: list[str],
        folder: str | os.PathLike[str] | None,
        time_limit: float | None,
        must_converge: bool,
    ) -> xr.Dataset:
        bins = math.prod((*self.layout.grid.shape, *self.layout.spectral.shape))
        if time_limit is None:
            time_limit = _LEAST_TIME_LIMIT + round(_SECONDS_PER_BIN * bins * self.most_iterations)
        if not time_limit > 0:
            raise InputError(f"the time limit is {time_limit:g} s", cure="Give a positive one.")
        records = self.layout.n_times
        # SWAN holds two or three states in single precision, unless a launcher spreads them over machines.
        states = 3 * (len(arguments) == 1) + 2 * records * self.requests.spectra
        what = f"SWAN's {bins:,} bins" + (
            f" and their spectra at {records:,} times" if self.requests.spectra else ""
        )
        require_bytes(4 * bins * states, what, "Coarsen the grid, ask for fewer spectra, or give a launcher.")
        bar = progress_bar("SWAN", records) if records > 1 else nullcontext(lambda steps: None)
        with _fresh_folder(folder) as place:
            self.write(place)
            start = time.perf_counter()
            with bar as advance:
                status, screen = execute(arguments, place, time_limit, advance)
            seconds = time.perf_counter() - start
            result = read_results(place, self.requests, self.layout, judge(place, status, screen))
            result.attrs["solve_seconds"] = seconds
            if must_converge and not result.converged.all():
                raise SwanUnconverged(
                    f"SWAN did not converge: {result.attrs['swan_convergence']}. Allow more iterations.",
                    place,
                )
            return result


def run(
    setup: Setup,
    points: ArrayLike | None = None,
    spectra: bool = False,
    folder: str | os.PathLike[str] | None = None,
    executable: str | os.PathLike[str] | None = None,
    time_limit: float | None = None,
    *,
    launcher: Launcher = None,
    accuracy: float = DEFAULT_ACCURACY,
    must_converge: bool = False,
) -> xr.Dataset:
    """Run real SWAN, in one process for up to 300 times. Several threads may call this at once.

    Args:
        points: ``(n, 2)`` places in the user's coordinates, for ``efth([time,] site, freq, dir)``.
        spectra: give ``efth([time,] y, x, freq, dir)`` instead.
        folder: a new or empty folder to run in, which is kept. By default a temporary one, kept on failure.
        executable: by default ``$SWANDA_SWAN``, or else ``swan.exe`` on the PATH.
        time_limit: in seconds. The default grows with the size of the run.
        launcher: what starts a parallel run, such as ``"mpirun -np 4"`` or ``["srun"]``.
        accuracy: the relative change of Hs at which SWAN stops iterating. The default is SWAN's own.
        must_converge: raise where otherwise ``converged`` would be false.

    Returns:
        ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] y, x)``, NaN where dry, and
        ``converged`` and ``iterations`` for each time. The attributes hold SWAN's version and warnings.

    Raises:
        SwanFailed, SwanHung, SwanUnconverged: each with SWAN's words and the folder.
    """
    arguments = command_line(executable, launcher)

    def run_part(part: Setup, place: str | os.PathLike[str] | None) -> xr.Dataset:
        schedule = Schedule.of(part)
        # A hotfile holds only the end of a computation, and a parallel run splits it.
        from_hotfiles = len(arguments) == 1 and schedule.time_step is None
        requests = replace(Requests.on(part.grid, points, spectra), from_hotfiles=from_hotfiles)
        layout = Layout(part.grid, part.spectral, part.times, part.physics)
        steps = schedule.steps()
        work = (1 if steps is None else len(steps)) * part.numerics.max_iterations
        job = Job(lambda place: fill_folder(part, place, requests, accuracy), requests, layout, work)
        return job.run(arguments, place, time_limit, must_converge)

    return run_in_parts(setup, folder, run_part)


def run_in_parts(
    setup: Setup,
    folder: str | os.PathLike[str] | None,
    run_part: Callable[[Setup, str | os.PathLike[str] | None], xr.Dataset],
) -> xr.Dataset:
    """Split a stationary sequence that is too long for one deck. Each part runs in a folder of its own."""
    if setup.numerics.time_step is not None or setup.n_times <= MOST_COMPUTATIONS:
        return run_part(setup, folder)
    parts = [
        run_part(
            setup.during(slice(start, start + MOST_COMPUTATIONS)), folder and Path(folder, f"part_{count}")
        )
        for count, start in enumerate(range(0, setup.n_times, MOST_COMPUTATIONS), 1)
    ]
    whole = xr.concat(parts, "time", data_vars="all", coords="minimal", compat="override", join="override")
    whole.attrs = min(parts, key=lambda part: bool(part.converged.all())).attrs
    whole.attrs["solve_seconds"] = sum(part.attrs["solve_seconds"] for part in parts)
    return whole
