"""One member's netCDF file. netCDF4 is used directly, as xarray would cost a tenth of a short SWAN run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from swanda.errors import InputError
from swanda.io.output import stamp

NODES_PER_CHUNK = 8
"""The least that can be read from a member: the spectra of this many neighbouring nodes."""


def encode_member(waves: xr.Dataset) -> memoryview:
    """The bytes of a compressed CF file. Made in memory, since HDF5 does not survive a full disk."""
    with NETCDF4_PYTHON_LOCK:
        file = netCDF4.Dataset("member", "w", memory=0)
        # The history has no date, so that a member is the same whenever it is run.
        about = {"Conventions": "CF-1.10", "title": "swanda ensemble member", "history": "written by swanda"}
        file.setncatts({**about, **waves.attrs, **stamp("ensemble member", 1)})
        # The triangles of a mesh label no single variable, and would otherwise be read as data.
        if apart := [name for name in waves.coords if not any(name in waves[each].coords for each in waves)]:
            file.setncattr("coordinates", " ".join(map(str, apart)))
        for dim, size in waves.sizes.items():
            file.createDimension(str(dim), size)
        for name, variable in waves.variables.items():
            values, attrs = variable.values, dict(variable.attrs)
            if values.dtype.kind == "M":
                values = (values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
                attrs |= {
                    "standard_name": "time",
                    "units": "seconds since 1970-01-01",
                    "calendar": "standard",
                }
            elif name in waves.data_vars:
                values = values.astype(np.float32, copy=False)
                if beside := [str(coord) for coord in waves[name].coords if coord not in waves.dims]:
                    attrs["coordinates"] = " ".join(beside)
            chunks = _spectra_chunks(values.shape) if name == "efth" else None
            stored = file.createVariable(
                str(name),
                values.dtype,
                [str(dim) for dim in variable.dims],
                compression="zlib" if values.size > 1000 else None,
                complevel=1,
                shuffle=False,
                chunksizes=chunks,
            )
            stored.setncatts(attrs)
            stored[...] = values
        return file.close()


def _spectra_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    *outer, nodes, n_freq, n_dir = shape
    return (*(1 for _ in outer), min(nodes, NODES_PER_CHUNK), n_freq, n_dir)


@contextmanager
def readable(path: Path) -> Iterator[None]:
    """Turn a failure to read a member's file into advice."""
    try:
        yield
    except (OSError, RuntimeError, IndexError, AttributeError) as error:
        raise InputError(
            f"this member cannot be read ({error})",
            path=path,
            cure="Delete it, and run the ensemble again to replace it.",
        ) from None


def read_member(path: Path, name: str, key: tuple, fingerprint: str) -> np.ndarray:
    """Part of one variable of a member, which must belong to the ensemble with this ``fingerprint``."""
    with readable(path), NETCDF4_PYTHON_LOCK, netCDF4.Dataset(path) as file:
        if file.getncattr("fingerprint") != fingerprint:
            raise OSError("it belongs to another ensemble")
        variable = file[name]
        variable.set_auto_maskandscale(False)
        # Each chunk is read once, so a cache would only copy it.
        variable.set_var_chunk_cache(0)
        return variable[key]
