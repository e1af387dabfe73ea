"""A store as one lazy xarray Dataset."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from swanda.io.ensembles.blocks import node_blocks
from swanda.io.ensembles.folder import EnsembleFolder, open_file
from swanda.io.ensembles.member import NODES_PER_CHUNK, read_member, readable


def open_ensemble(folder: str | os.PathLike[str], incomplete: bool = False) -> xr.Dataset:
    """The members in ``folder`` and their inputs, on a ``member`` axis, as dask arrays.

    An ensemble with failed or missing members is refused, unless ``incomplete`` allows it. Those members
    are then left out, and the attribute ``members_left_out`` counts them.

    >>> open_ensemble("ensemble").sizes["member"]
    3
    """
    dataset = EnsembleBackend().open_dataset(folder, incomplete=incomplete)
    for name, variable in dataset.data_vars.items():
        if blocks := variable.encoding.get("preferred_chunks"):
            token = f"{Path(folder).absolute()} {dataset.fingerprint} {dataset.member.values.tolist()}"
            chunked = variable.variable.chunk(blocks, name=f"read-{name}-{tokenize(token, blocks)}")
            chunked.encoding = {**chunked.encoding, "stored": (chunked.data.name, variable.variable)}
            dataset[name] = chunked
    return dataset


def unblocked(field: xr.DataArray) -> xr.Variable:
    """The values of a field. One that is just as ``open_ensemble`` gave it can then be read in blocks of any shape."""
    name, stored = field.encoding.get("stored", (None, None))
    return stored if field.chunks and field.data.name == name else field.variable


class EnsembleBackend(BackendEntrypoint):
    """Lets ``xarray.open_dataset(folder, engine="swanda")`` open a store."""

    description = "Open an ensemble that swanda ran"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        return (
            isinstance(filename_or_obj, str | os.PathLike) and Path(filename_or_obj, "ensemble.nc").is_file()
        )

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: Iterable[str] | None = None, incomplete: bool = False
    ) -> xr.Dataset:
        store = EnsembleFolder(filename_or_obj)
        status = store.require_whole(incomplete)
        dataset = store.inputs().isel(member=list(status.done))
        paths = [store.member_path(member) for member in status.done]
        with readable(paths[0]), open_file(paths[0]) as first:
            dataset = dataset.assign_coords(first.coords.to_dataset().load().drop_encoding().coords)
            for name, variable in first.data_vars.items():
                values = _Members(paths, str(name), variable.shape, dataset.fingerprint)
                blocks = node_blocks({"member": len(paths), **variable.sizes}, NODES_PER_CHUNK)
                dataset[name] = xr.Variable(
                    ("member", *variable.dims),
                    indexing.LazilyIndexedArray(values),
                    variable.attrs,
                    {"preferred_chunks": blocks},
                )
            dataset.attrs["engine_version"] = first.attrs["engine_version"]
        dataset.attrs["members_left_out"] = status.members - len(paths)
        return dataset.drop_vars(drop_variables or (), errors="ignore")


class _Members(BackendArray):
    """One variable of every member's file, stacked."""

    def __init__(self, paths: list[Path], name: str, shape: tuple[int, ...], fingerprint: str) -> None:
        self.paths, self.name, self.fingerprint = paths, name, fingerprint
        self.shape, self.dtype = (len(paths), *shape), np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER_1VECTOR, self._read
        )

    def _read(self, key: tuple) -> np.ndarray:
        shape = [
            len(np.arange(size)[each])
            for size, each in zip(self.shape, key, strict=True)
            if np.ndim(each) or isinstance(each, slice)
        ]
        values, members = np.empty(shape, self.dtype), np.arange(len(self.paths))[key[0]]
        if not members.ndim:
            values[...] = read_member(self.paths[members], self.name, key[1:], self.fingerprint)
        elif values.size:
            for row, member in enumerate(members):
                values[row] = read_member(self.paths[member], self.name, key[1:], self.fingerprint)
        return values
