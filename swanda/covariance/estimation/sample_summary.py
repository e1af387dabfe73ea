"""The covariance spectra of one reference node, as section 3 of Veeramony et al. (2018) looks at them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from swanda.covariance.estimation.places import line_through, offsets, on_axes
from swanda.covariance.estimation.sample import Quantity, SampleCovariance
from swanda.covariance.estimation.sample_axes import (
    REFERENCE,
    SPECTRAL,
    as_reference,
    bin_widths,
    nearest,
    spectral_units,
    square_units,
)
from swanda.covariance.estimation.sample_blocks import MemberBlocks, Weights
from swanda.covariance.estimation.sample_modes import mode_weights, sampling_error
from swanda.errors import InputError
from swanda.io.ensembles.store import unblocked

KIND, VERSION = "covariance spectra", 1
_INHERITED = ("title", "engine_version", "seed", "fingerprint", "shore_normal", "members_left_out")

_MEANINGS = {
    "covariance": "covariance of the reference bin with every bin",
    "correlation": "correlation of the reference bin with every bin",
    "point_covariance": "covariance of the reference node's total with every bin",
    "frequency_covariance": "covariance of spectra integrated over direction",
    "direction_covariance": "covariance of spectra integrated over frequency",
    "total_covariance": "covariance of spectra integrated over frequency and direction",
    "total_correlation": "correlation of spectra integrated over frequency and direction",
    "maximum_covariance": "largest covariance between any two bins of two nodes in the reference's row",
    "lagged_covariance": "covariance of totals at a later time, averaged over the reference's time",
    "mode": "number of the mode",
    "mode_eigenvalue": "variance of the mode",
    "mode_explained": "the mode's share of all the variance",
    "size": "number of members",
    "lag": "time lag",
}


def covariance_spectra(
    ensemble: xr.Dataset,
    at: Mapping[str, Any] | None = None,
    quantity: Quantity = "action",
    modes: int = 3,
    lags: Sequence[int] = (),
    level: float = 0.95,
) -> xr.Dataset:
    """Covariances between one node and the whole field. The large ones are lazy.

    Args:
        ensemble: as ``open_ensemble`` gives it.
        at: the reference's ``x`` and ``y`` (or ``lon`` and ``lat``, ``node`` or ``site``), ``time``, ``freq`` and
            ``dir``. By default it is in the middle of the grid and the period, and in the bin that varies most.
        modes: how many leading modes to add.
        lags: time lags to add, in steps.
        level: of the significance threshold in the attributes.

    >>> values = np.array([1.0, 2.0, 3.0])[:, None, None, None] * np.ones((2, 3, 4))
    >>> axes = {"x": [0, 50], "freq": [0.1, 0.2, 0.4], "dir": [0, 90, 180, 270]}
    >>> members = xr.Dataset({"efth": (("member", *axes), values), "depth": (("member", "x"), values[..., 0, 0])}, axes)
    >>> covariance_spectra(members, {"x": 50}).total_correlation.values.round(3).tolist()
    [1.0, 1.0]
    """
    if "efth" not in ensemble:
        raise InputError("this ensemble kept no spectra", cure="Run it with output.spectra = true.")
    efth = ensemble["efth"]
    if (efth.dims[0], *efth.dims[-2:]) != ("member", *SPECTRAL):
        efth = efth.transpose("member", ..., *SPECTRAL)
    threshold = SampleCovariance(efth, quantity).significance(level)
    node_dims = [str(dim) for dim in efth.dims[1:-2]]
    depth = _mean_depth(ensemble["depth"])
    at = on_axes(efth, at or {})
    index = _reference_node(efth, depth, at)
    node = {dim: efth[dim].values[index[dim]] for dim in node_dims}

    widths, freq = bin_widths(efth), efth["freq"].values.astype(float)
    scale = 1 / (2 * np.pi * freq) if quantity == "action" else np.ones(len(freq))
    blocks = MemberBlocks(unblocked(efth), scale, widths["freq"].values, widths["dir"].values)
    own = blocks.read(slice(None), tuple(index.values())) * scale[:, None]
    own = (own - own[0]) - (own - own[0]).mean(0)
    variance = xr.DataArray(own.var(0), {dim: efth[dim].values for dim in SPECTRAL}, SPECTRAL)
    if not variance.max() > 0:
        place = ", ".join(f"{dim} = {value}" for dim, value in node.items())
        raise InputError(f"the members do not differ at {place}", cure="Choose a wet node with --at.")
    variance = variance.isel({dim: [nearest(variance[dim], at[dim])] for dim in SPECTRAL if dim in at})
    peak = variance.isel(variance.argmax(...))
    spectral_bin = {dim: float(peak[dim]) for dim in SPECTRAL}
    in_bin = own[:, *(nearest(efth[dim], spectral_bin[dim]) for dim in SPECTRAL)]

    blocks = blocks.with_unpacked()
    totals, factor, trace = blocks.totals_and_factor()
    parts = _spectral_parts(efth, blocks, own, in_bin, *mode_weights(factor, modes), quantity)
    if "mode_eigenvalue" in parts:
        parts["mode_explained"] = (parts["mode_eigenvalue"] / trace).assign_attrs(units="1")
    plain = efth.isel(freq=0, dir=0, drop=True).drop_vars(_positions(efth)).copy(data=totals)
    plain = plain.assign_coords({dim: (dim, plain[dim].values) for dim in node_dims})
    total = SampleCovariance(plain.drop_attrs().assign_attrs(units=spectral_units(quantity, ())))
    parts |= {
        "total_covariance": total.covariance(**node),
        "total_correlation": total.correlation(**node),
        "maximum_covariance": _line_maxima(ensemble, efth, index, depth, quantity),
        "sampling_error": sampling_error(factor, None, 200, 0),
        "depth": depth,
    }
    if lags:
        parts["lagged_covariance"] = total.lagged(lags, **{dim: node[dim] for dim in node if dim != "time"})

    labels = {name: coord.variable for name, coord in ensemble.coords.items() if _labels(coord)}
    summary = xr.Dataset({name: _stored(part, node_dims, labels) for name, part in parts.items()}, labels)
    if "mesh" in labels:
        for field in (each for each in summary.data_vars.values() if "node" in each.dims):
            field.attrs |= {"mesh": "mesh", "location": "node"}
    summary.attrs = {
        **{key: ensemble.attrs[key] for key in _INHERITED if key in ensemble.attrs},
        "quantity": quantity,
        "members": efth.sizes["member"],
        "significance_level": level,
        "significant_correlation": threshold,
    }
    for dim, value in (node | spectral_bin).items():
        units = {key: efth[dim].attrs[key] for key in ("units",) if key in efth[dim].attrs}
        summary.coords[f"reference_{dim}"] = (), value, {"long_name": f"{dim} of the reference", **units}
    for name in summary.variables.keys() & _MEANINGS:
        summary[name].attrs["long_name"] = _MEANINGS[str(name)]
    return summary


def _mean_depth(depth: xr.DataArray) -> xr.DataArray:
    members = depth.copy(data=unblocked(depth).values)
    return members.fillna(0).mean("member").where(members.notnull().any("member")).assign_attrs(depth.attrs)


def _positions(field: xr.DataArray) -> list[str]:
    return [str(name) for name in field.coords if name not in field.dims]


def _labels(coord: xr.DataArray) -> bool:
    """Whether a coordinate labels the spectra or their mesh."""
    return "member" not in coord.dims and (coord.ndim > 0 or coord.name == "mesh")


def _reference_node(efth: xr.DataArray, depth: xr.DataArray, at: Mapping[str, Any]) -> dict[str, int]:
    """The index along each axis of space and time. By default it is the middle, or the wet node nearest to it."""
    dims = [str(dim) for dim in efth.dims[1:-2]]
    for name in at.keys() - {*dims, *SPECTRAL}:
        axes = ", ".join([*dims, *SPECTRAL])
        raise InputError(f"the ensemble has no axis '{name}'", cure=f"Choose from: {axes}.")
    index = {dim: nearest(efth[dim], at[dim]) if dim in at else (efth.sizes[dim] - 1) // 2 for dim in dims}
    space = [dim for dim in dims if dim in ("y", "x", "node")]
    if space and not {*space} & {*at}:
        wet = depth.isel({dim: index[str(dim)] for dim in depth.dims if dim not in space}).values > 0
        middle = tuple(index[dim] for dim in space)
        if space == ["node"] or not wet[middle]:
            distance = np.where(wet, abs(offsets(efth)), np.inf)
            index |= dict(zip(space, map(int, np.unravel_index(distance.argmin(), wet.shape)), strict=True))
    return index


def _spectral_parts(
    efth: xr.DataArray,
    blocks: MemberBlocks,
    own: np.ndarray,
    in_bin: np.ndarray,
    modes: np.ndarray,
    eigenvalues: np.ndarray,
    quantity: Quantity,
) -> dict[str, xr.DataArray]:
    """The large results, lazily. ``own`` and ``in_bin`` are the members' departures at the reference."""
    freedom = len(own) - 1
    by_freq, by_dir = own @ blocks.ddir, blocks.df @ own
    linear = np.column_stack([in_bin / freedom, by_freq @ blocks.df / freedom, modes / np.sqrt(freedom)])
    found = blocks.fields(Weights(linear, by_freq / freedom, by_dir / freedom))
    dims, units = efth.dims[1:], spectral_units(quantity, SPECTRAL)
    correlation = (found["standardised"] / np.float32(in_bin.std(ddof=1) or np.nan)).clip(-1, 1)

    def part(values: Any, name: str, unit: str, axes: tuple = dims) -> xr.DataArray:
        return xr.DataArray(values, dims=axes, attrs={"long_name": name, "units": unit})

    parts = {
        "mean": part(found["mean"], "mean", units),
        "variance": part(found["variance"], "variance", square_units(units)),
        "covariance": part(found["spectra"][0], "", square_units(units)),
        "correlation": part(correlation, "", "1"),
        "point_covariance": part(found["spectra"][1], "", square_units(units, spectral_units(quantity, ()))),
    }
    for name, dim in (("frequency", "freq"), ("direction", "dir")):
        axes, unit = (dim + REFERENCE, *dims[:-2], dim), square_units(spectral_units(quantity, [dim]))
        reference = as_reference(efth[dim].reset_coords(drop=True)).coords
        parts[f"{name}_covariance"] = part(found[f"by_{dim}"], "", unit, axes).assign_coords(reference)
    if modes.shape[1]:
        numbers = {"mode": np.arange(1, len(eigenvalues) + 1)}
        parts["mode_pattern"] = part(found["spectra"][2:], "mode of unit length", "1", ("mode", *dims))
        parts["mode_eigenvalue"] = part(eigenvalues, "", square_units(units), ("mode",)).assign_coords(
            numbers
        )
    return parts


def _line_maxima(
    ensemble: xr.Dataset,
    efth: xr.DataArray,
    index: Mapping[str, int],
    depth: xr.DataArray,
    quantity: Quantity,
) -> xr.DataArray:
    """The maxima along the reference's row. On triangles it is the line across the shore, on the axis ``line``."""
    values = unblocked(efth)[{dim: at for dim, at in index.items() if dim not in ("x", "site", "node")}]
    coords: dict[Any, Any] = {dim: efth[dim].variable for dim in values.dims[1:] if dim != "node"}
    if "node" in index:
        bed = depth.isel({dim: index[str(dim)] for dim in depth.dims if dim != "node"}).values
        nodes, distance = line_through(ensemble, index["node"], bed)
        values = xr.Variable(("member", "line", *SPECTRAL), values[:, nodes].values)
        coords["line"] = (
            "line",
            distance,
            {"long_name": "distance along the line across the shore", "units": "m"},
        )
        coords["line_node"] = (
            "line",
            nodes.astype(np.int32),
            {"long_name": "node on that line, counted from 0"},
        )
    row = xr.DataArray(values.compute(), coords)
    return SampleCovariance(row, quantity).maxima()


def _stored(part: xr.DataArray, node_dims: list[str], labels: Mapping[Any, Any]) -> xr.DataArray:
    """A part in single precision, with its nodes before its bins, and only coordinates of its own."""
    shared = [name for name in part.coords if part[name].ndim == 0 or name in labels or name == "node"]
    last = [dim for axis in SPECTRAL for dim in (axis + REFERENCE, axis) if dim in part.dims]
    last.sort(key=lambda dim: not dim.endswith(REFERENCE))
    ordered = part.drop_vars(shared).transpose(..., *(dim for dim in node_dims if dim in part.dims), *last)
    return ordered.astype(np.float32)
