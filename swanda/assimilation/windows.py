"""Analysing a record of any length, window by window.

Windows overlap and do not depend on each other, because nearshore waves forget their past within the overlap.
So they can run in any order or at once, and a finished one can be kept for a later attempt.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from swanda._version import __version__
from swanda.assimilation.problem import Problem
from swanda.assimilation.record import analyse
from swanda.assimilation.variational.compiled import Compiled
from swanda.errors import RunError
from swanda.io.output import write_netcdf
from swanda.progress import progress_bar

# Results larger than this stay on disk until they are written out.
_BYTES_IN_MEMORY = 200e6


def run_windows(
    problem: Problem, cross_validate: bool, folder: Path | None, scheduler: str | int | None
) -> tuple[xr.Dataset, list[dict[str, Any]]]:
    """All windows joined, and the log of each. Finished windows are kept in ``folder``, and taken from it."""
    count = len(problem._spans())
    key = _fingerprint(problem, cross_validate) if folder else ""
    paths = [folder / f"{key}-{index:05d}.nc" for index in range(count)] if folder else []
    missing = [index for index in range(count) if not (paths and paths[index].exists())]
    parts: dict[int, xr.Dataset] = {}
    with progress_bar("Windows", count) as advance:
        advance(count - len(missing))
        for index, part in _analysed(problem, missing, cross_validate, scheduler):
            if paths:
                write_netcdf(part, paths[index], "window", 1, overwrite=True)
            else:
                parts[index] = part
            advance(1)
    large = sum(path.stat().st_size for path in paths) > _BYTES_IN_MEMORY
    for index, path in enumerate(paths):
        parts[index] = xr.open_dataset(path, chunks={}) if large else xr.load_dataset(path)
    ordered = [parts[index] for index in range(count)]
    logs = [
        json.loads(part.attrs["log"]) | {"resumed": index not in missing}
        for index, part in enumerate(ordered)
    ]
    return _joined(ordered), logs


def _joined(parts: list[xr.Dataset]) -> xr.Dataset:
    def along(dim: str) -> xr.Dataset:
        names = [name for name, variable in parts[0].data_vars.items() if dim in variable.dims]
        return xr.concat(
            [part[names] for part in parts],
            dim,
            data_vars="all",
            coords="minimal",
            compat="override",
            join="override",
        )

    ends = [part[["final_efth"]] for part in parts if "final_efth" in part][:1]
    whole = xr.merge(
        [along("time"), along("obs"), *ends], compat="override", join="override", combine_attrs="override"
    )
    whole.attrs = {}

    def close() -> None:
        for part in parts:
            part.close()

    whole.set_close(close)
    return whole


def _one(problem: Problem, index: int, cross_validate: bool) -> tuple[int, xr.Dataset]:
    started, compiled = time.perf_counter(), Compiled.seconds
    window = problem._window(*problem._spans()[index])
    with window.compiling_ahead():
        part = analyse(window, cross_validate)
    compiling = Compiled.seconds - compiled
    seconds = {"compile_seconds": compiling, "solve_seconds": time.perf_counter() - started - compiling}
    return index, part.assign_attrs(log=json.dumps(json.loads(part.attrs["log"]) | seconds))


def _analysed(
    problem: Problem, indices: list[int], cross_validate: bool, scheduler: str | int | None
) -> Iterator[tuple[int, xr.Dataset]]:
    if scheduler is None or not indices:
        yield from (_one(problem, index, cross_validate) for index in indices)
        return
    from dask.distributed import Client, as_completed

    local = {"n_workers": scheduler, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    try:
        client = Client(**local, memory_limit=0) if isinstance(scheduler, int) else Client(scheduler)
    except (OSError, ValueError) as error:
        raise RunError(f"no dask scheduler answers at {scheduler}: {error}") from None
    with client:
        [shared] = client.scatter([problem], hash=False)
        futures = as_completed(
            [client.submit(_one, shared, index, cross_validate, pure=False) for index in indices]
        )
        for future in futures:
            yield future.result()
            future.release()


def _fingerprint(problem: Problem, cross_validate: bool) -> str:
    """A digest of all that a window's result depends on."""
    setup, table = problem.setup, problem._observations.table
    described = (__version__, cross_validate, problem.engine, problem.settings, setup.boundary.segments)
    digest = hashlib.sha256(
        repr((*described, setup.grid, setup.spectral, setup.physics, setup.numerics)).encode()
    )
    digest.update(
        repr([(gauge.options, sorted(gauge.operators)) for gauge in problem._observations.gauges]).encode()
    )
    arrays = [
        setup.bed_depth,
        setup.water_level,
        setup.boundary.spectra,
        setup.times,
        setup.wind,
        setup.current,
    ]
    arrays += [setup.initial, pd.util.hash_pandas_object(table).to_numpy()]
    for array in jax.tree.leaves([arrays, problem._controls, problem.time_kernels]):
        digest.update(np.ascontiguousarray(array).tobytes())
    if problem._case is not None and problem._case.deck is not None:
        digest.update(os.fsencode(problem._case.deck) + problem._case.deck.read_bytes())
    return digest.hexdigest()[:16]
