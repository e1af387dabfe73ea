"""What this machine offers, and how to get what it lacks."""

import os
import platform
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from swanda import swan
from swanda._version import __version__
from swanda.case import Boundary, Grid, Setup
from swanda.errors import SwandaError
from swanda.execution.memory import available_memory
from swanda.spectra import SpectralGrid, parametric_spectrum


class Diagnosis(NamedTuple):
    subject: str
    found: bool
    detail: str


def examine() -> Iterator[Diagnosis]:
    import jax
    from dask.system import CPU_COUNT

    from swanda.model import enable_compilation_cache

    machine = f"{CPU_COUNT} cores, {available_memory() / 1e9:.0f} GB"
    yield Diagnosis("swanda", True, f"{__version__} on Python {platform.python_version()}; {machine}")
    devices = ", ".join(sorted({device.device_kind for device in jax.devices()}))
    yield Diagnosis("JAX", True, f"{jax.__version__} with {jax.device_count()} device(s): {devices}")
    cache = enable_compilation_cache()
    yield Diagnosis(
        "compile cache", cache is not None, str(cache or "set XDG_CACHE_HOME to a folder that can be written")
    )
    yield _swan()
    for subject, program, use in (
        ("MPI", "mpirun", "parallel SWAN runs"),
        ("Slurm", "sbatch", "ensembles on a Slurm cluster"),
        ("PBS", "qsub", "ensembles on a PBS cluster"),
    ):
        path = shutil.which(program)
        yield Diagnosis(subject, path is not None, path or f"only for {use}: put {program} on the PATH")
    data = os.environ.get("SWANDA_DATA", "")
    there = bool(data) and Path(data).is_dir()
    yield Diagnosis(
        "data", there, data if there else "only for the field examples: set SWANDA_DATA; see `swanda fetch`"
    )


def _swan() -> Diagnosis:
    """SWAN counts as found once it has computed a small case."""
    grid, spectral = Grid(nx=5, dx=10.0), SpectralGrid(n_freq=12, n_dir=12)
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 1.0, 8.0, 270.0), "xmin")
    try:
        waves = swan.run(Setup(grid, spectral, np.full((1, 1, 5), 10.0), boundary), time_limit=60)
    except SwandaError as error:
        return Diagnosis("SWAN", False, str(error))
    return Diagnosis(
        "SWAN", True, f"{waves.attrs['swan_version']} at {swan.find_executable()}; a test run worked"
    )
