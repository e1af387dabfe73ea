"""Ensembles that are summed as they run.

Each stream takes its members in a fixed order, and saves its sums now and then together with the list of
the members in them. So a member is counted once, and a crash changes no bit of the result.
"""

import os
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import xarray as xr

from swanda.covariance.estimation.places import on_axes
from swanda.covariance.estimation.sample_axes import bin_widths, select, spectral_units, square_units
from swanda.covariance.estimation.sample_running import RunningSums, merge_sums
from swanda.ensemble.definition import Accumulation
from swanda.ensemble.members import Ensemble
from swanda.ensemble.tasks import DriverCall, Stopped
from swanda.errors import InputError
from swanda.io.ensembles.blocks import node_blocks
from swanda.io.ensembles.folder import EnsembleFolder, open_file
from swanda.io.ensembles.store import open_ensemble
from swanda.io.output import check_stamp, stamp

_KIND = "running sums"
# The power of the field in each result.
_POWERS = {"mean": 1, "variance": 2, "covariance": 1}


def reference_values(efth: xr.DataArray, settings: Accumulation) -> xr.DataArray:
    """The references of one member, with where each lies on the grid: NaN along an integrated axis."""
    widths, values, places = bin_widths(efth), [], []
    if "node" in efth.dims:
        efth = efth.assign_coords(node=np.arange(efth.sizes["node"]))
    for reference in settings.references:
        where = reference.model_dump(exclude_none=True)
        if lacking := [dim for dim in ("y", "time") if dim not in where and efth.sizes.get(dim, 1) > 1]:
            raise InputError(f"a reference of [accumulate] lacks its {lacking[0]}", cure="Add it.")
        value = select(efth, on_axes(efth, where)).astype(float).fillna(0.0)
        value = value.squeeze([dim for dim in ("y", "time") if dim in value.dims])
        if settings.quantity == "action":
            value = value / (2 * np.pi * value["freq"])
        for dim in value.dims:
            value = (value * widths[str(dim)]).sum(str(dim))
        values.append(float(value))
        places.append({dim: value[dim].values if dim in value.coords else np.nan for dim in efth.dims})
    coords = {f"{dim}_ref": ("reference", [place[dim] for place in places]) for dim in efth.dims}
    return xr.DataArray(values, dims="reference", coords=coords)


def check_references(ensemble: Ensemble, settings: Accumulation) -> None:
    """Refuse a reference that is off the grid, before anything runs."""
    base = ensemble.base
    nodes = base.grid.label(xr.Dataset({"hs": (("y", "x"), np.zeros(base.grid.shape))})).hs
    axes = ({} if base.times is None else {"time": base.times}) | dict(nodes.sizes)
    efth = base.spectral.label(np.zeros(base.spectral.shape)).expand_dims(axes).assign_coords(nodes.coords)
    reference_values(efth, settings)


def run_stream(job: DriverCall, index: int, scratch: Path) -> None:
    """Run the members of one stream that its checkpoint lacks."""
    settings = job.ensemble.definition.accumulate
    assert settings is not None
    stream = _Stream(job, settings, job.store.stream_path(index), scratch)
    summed = set(job.store.summed(index))
    try:
        for members in job.batches()[index :: settings.streams]:
            if all(member in summed and job.store.member_path(member).exists() for member in members):
                continue
            for member, waves in job.run(members, scratch):
                kept = waves if job.ensemble.definition.keeps_spectra else waves.drop_dims(["freq", "dir"])
                job.store.write_member(member, kept, scratch)
                if member not in summed:
                    stream.add(member, waves["efth"])
                # One member of a large grid is a good part of the memory.
                del waves, kept
    except Stopped:
        stream.save()
        raise
    stream.save()


class _Stream:
    def __init__(self, job: DriverCall, settings: Accumulation, path: Path, scratch: Path) -> None:
        self.job, self.settings, self.path, self.scratch = job, settings, path, scratch
        self.sums: RunningSums | None = None
        self.unsaved, self.saved_at = False, time.monotonic()

    def add(self, member: int, efth: xr.DataArray) -> None:
        references = reference_values(efth, self.settings)
        if self.sums is None:
            self.dims = [str(dim) for dim in efth.dims]
            self.coords = {**efth.coords, **references.coords}
            if self.path.exists():
                with open_file(self.path) as saved:
                    self.sums = RunningSums.from_dataset(saved)
            else:
                self.sums = RunningSums.empty(efth.shape, references.size)
        self.sums.add(member, efth.values, references.values)
        self.unsaved = True
        if time.monotonic() - self.saved_at >= self.settings.checkpoint.total_seconds():
            self.save()

    def save(self) -> None:
        if self.sums is None or not self.unsaved:
            return
        sums = self.sums.to_dataset(self.dims).assign_coords(self.coords)
        sums.attrs = {
            "quantity": self.settings.quantity,
            "fingerprint": self.job.ensemble.inputs.attrs["fingerprint"],
            **stamp(_KIND, 1),
        }
        partial = self.scratch / "sums.partial"
        try:
            # Classic netCDF, because HDF5 does not survive a full disk.
            sums.to_netcdf(partial, format="NETCDF3_64BIT_DATA", engine="netcdf4")  # type: ignore[call-overload]
        except RuntimeError as error:
            raise OSError(f"{self.path} could not be written: {error}") from None
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        self.path.parent.mkdir(exist_ok=True)
        partial.replace(self.path)
        self.unsaved, self.saved_at = False, time.monotonic()


def open_accumulated(folder: str | os.PathLike[str], incomplete: bool = False) -> xr.Dataset:
    """The ``mean`` and ``variance`` of an accumulated ensemble, and the ``covariance`` and ``correlation``
    of each ``reference`` with the whole field, as dask arrays. ``incomplete`` is as for ``open_ensemble``.

    >>> with open_accumulated("ensemble") as sums:
    ...     "reference" in sums.covariance.dims
    True
    """
    store = EnsembleFolder(folder)
    inputs = store.inputs()
    if not inputs.attrs["streams"]:
        raise InputError("this ensemble was not accumulated", path=store.folder, cure="Use open_ensemble.")
    store.require_whole(incomplete)
    parts = []
    with ExitStack() as files:
        for path in filter(Path.exists, map(store.stream_path, range(inputs.attrs["streams"]))):
            part = files.enter_context(open_file(path))
            check_stamp(part.attrs, _KIND, 1, path)
            if part.attrs["fingerprint"] != inputs.attrs["fingerprint"]:
                raise InputError("these sums belong to another ensemble", path=path, cure="Delete them.")
            parts.append(part.chunk(node_blocks(part["mean"].sizes)))
        merged, quantity = merge_sums(parts), parts[0].attrs["quantity"]
        if "node" in merged.dims:
            merged = merged.assign_coords(open_ensemble(folder, incomplete)[["face_nodes"]].coords)
        merged.set_close(files.pop_all().close)

    # The sums are of energy, as the engines give it.
    if quantity == "action":
        sigma = 2 * np.pi * merged["freq"]
        merged.update({name: merged[name] / sigma**power for name, power in _POWERS.items()})
    units = spectral_units(quantity, ("freq", "dir"))
    merged["mean"].attrs, merged["variance"].attrs = {"units": units}, {"units": square_units(units)}
    merged["correlation"].attrs = {"units": "1"}
    kinds = {
        spectral_units(quantity, [dim for dim in ("freq", "dir") if merged[f"{dim}_ref"][index].notnull()])
        for index in range(merged.sizes["reference"])
    }
    merged["reference_value"].attrs = {"units": kinds.pop()} if len(kinds) == 1 else {}
    of_reference = merged["reference_value"].attrs.get("units")
    merged["covariance"].attrs = {"units": square_units(units, of_reference)} if of_reference else {}
    left_out = inputs.sizes["member"] - merged.sizes["member"]
    merged.attrs = {**inputs.attrs, "quantity": quantity, "members_left_out": left_out}
    return merged
