"""The axes of an ensemble field: choosing places on them, their bin widths, blocks and units."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io.ensembles.blocks import node_blocks
from swanda.settings.values import parse_time
from swanda.spectra.grid import frequency_edges

REFERENCE = "_ref"
SPECTRAL = ("freq", "dir")


def whole_members(field: xr.DataArray) -> xr.DataArray:
    """The field as a dask array, ``member`` first, whose blocks hold whole spectra of every member.

    A block's anomalies then need no other block, so nothing waits in memory for a mean.
    """
    field = field.reset_coords([name for name in field.coords if _along_members(field, name)], drop=True)
    field = field.transpose("member", ..., *(dim for dim in SPECTRAL if dim in field.dims))
    whole = [dim for dim in ("member", *SPECTRAL) if dim in field.dims]
    if field.chunks and all(len(field.chunksizes[dim]) == 1 for dim in whole):
        return field
    return field.chunk(node_blocks(field.sizes))


def _along_members(field: xr.DataArray, name: Hashable) -> bool:
    return name != "member" and "member" in field[name].dims


def bin_widths(field: xr.DataArray) -> dict[str, xr.DataArray]:
    """Widths in Hz and degrees of the spectral axes that have two bins or more."""
    widths = {}
    if field.sizes.get("freq", 0) > 1:
        freq = field.freq.values.astype(float)
        steps = np.diff(np.log(np.maximum(freq, 1e-30)))
        even = np.allclose(steps, steps[0], rtol=1e-3)
        widths["freq"] = field.freq.copy(
            data=abs(freq * steps.mean() if even else np.diff(frequency_edges(freq)))
        )
    if field.sizes.get("dir", 0) > 1:
        around = np.sort(field.dir.values % 360)
        step = np.diff(around, append=around[0] + 360).min()
        widths["dir"] = field.dir.copy(data=np.full(len(around), step, dtype=float))
    return {dim: width.reset_coords(drop=True) for dim, width in widths.items()}


def select(field: xr.DataArray, where: Mapping[str, Any]) -> xr.DataArray:
    """The field at the nearest coordinates. A place beyond the end of an axis is refused."""
    for dim, wanted in where.items():
        if dim not in field.dims or dim == "member":
            axes = ", ".join(str(name) for name in field.dims if name != "member")
            raise InputError(f"the ensemble has no axis '{dim}'", cure=f"Choose from: {axes}.")
        if isinstance(wanted, slice):
            field = field.sel({dim: wanted})
        else:
            indices = [nearest(field[dim], value) for value in np.atleast_1d(wanted)]
            field = field.isel({dim: indices if np.ndim(wanted) else indices[0]})
    return field


def nearest(axis: xr.DataArray, value: Any) -> int:
    """The index of the coordinate nearest to ``value``. Directions and longitudes wrap around."""
    values = axis.values
    try:
        if values.dtype.kind == "M":
            offset = values - (value if isinstance(value, np.datetime64) else parse_time(value))
        else:
            offset = values - float(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is not a value of {axis.name}") from None
    if axis.name == "dir" or axis.attrs.get("units") == "degrees_east":
        offset = (offset + 180) % 360 - 180
    index = int(abs(offset).argmin())
    # One row stands for any place alongshore.
    if len(values) > 1 and not abs(offset[index]) <= _half_step(axis, index):
        ends = [
            np.datetime_as_string(end, "m") if values.dtype.kind == "M" else f"{end:g}"
            for end in values[[0, -1]]
        ]
        raise InputError(
            f"{axis.name} = {value} is outside the ensemble", cure=f"Choose from {ends[0]} to {ends[1]}."
        )
    return index


def _half_step(axis: xr.DataArray, index: int) -> Any:
    steps = abs(np.diff(axis.values))
    return (np.median(steps) if axis.name == "dir" else steps[max(index - 1, 0) : index + 1].max()) * 0.501


def as_reference(field: xr.DataArray) -> xr.DataArray:
    """The field with its axes renamed, so that they stand apart from those of the field it is set against."""
    if field.sizes.get("y") == 1:
        field = field.squeeze("y")
    names = {*field.dims, *field.coords} - {"member"}
    renamed = field.rename({name: f"{name}{REFERENCE}" for name in names})
    for coord in (renamed[name] for name in renamed.coords):
        # CF allows one variable for each axis of space.
        renamed = renamed.assign_coords({coord.name: coord.variable.copy(deep=False)})
        renamed[coord.name].attrs = {key: value for key, value in coord.attrs.items() if key != "axis"}
    return renamed


def spectral_units(quantity: str, dims: Iterable[Hashable]) -> str:
    """The units of a density over ``dims``."""
    dims = list(dims)
    seconds = ("freq" in dims) + (quantity == "action")
    return _write_units({"m": 2, "s": seconds, "degree": -("dir" in dims)})


def square_units(left: str, right: str | None = None) -> str:
    """The units of a product, in UDUNITS' spelling."""
    powers: Counter[str] = Counter()
    for term in f"{left} {right or left}".split():
        name = term.rstrip("-0123456789")
        if name:
            powers[name] += int(term[len(name) :] or 1)
    return _write_units(powers)


def _write_units(powers: Mapping[str, int]) -> str:
    return " ".join(f"{name}{'' if power == 1 else power}" for name, power in powers.items() if power) or "1"
