"""The covariance spectra of one reference node, as section 3 of Veeramony et al. (2018) looks at them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from swanda.covariance.estimation.sample import Quantity, SampleCovariance
from swanda.covariance.estimation.sample_axes import REFERENCE, SPECTRAL, nearest
from swanda.errors import InputError

KIND, VERSION = "covariance spectra", 1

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
        at: the reference's ``x``, ``y`` (or ``site``), ``time``, ``freq`` and ``dir``. By default it is in
            the middle of the grid and the period, and in the bin that varies most.
        modes: how many leading modes to add.
        lags: time lags to add, in steps.
        level: of the significance threshold in the attributes.
    """
    if "efth" not in ensemble:
        raise InputError("this ensemble kept no spectra", cure="Run it with output.spectra = true.")
    efth, at = ensemble["efth"], dict(at or {})
    spectra = SampleCovariance(efth, quantity)
    threshold = spectra.significance(level)
    node_dims = [str(dim) for dim in efth.dims if dim not in ("member", *SPECTRAL)]
    node = {dim: efth[dim].values[(efth.sizes[dim] - 1) // 2] for dim in node_dims}
    node |= {dim: value for dim, value in at.items() if dim not in SPECTRAL}
    variance = spectra.sel(**node).variance.compute()
    node = {dim: efth[dim].values[nearest(efth[dim], value)] for dim, value in node.items()}
    if not variance.max() > 0:
        place = ", ".join(f"{dim} = {value}" for dim, value in node.items())
        raise InputError(f"the members do not differ at {place}", cure="Choose a wet node with --at.")
    variance = variance.isel({dim: [nearest(variance[dim], at[dim])] for dim in SPECTRAL if dim in at})
    peak = variance.isel(variance.argmax(...))
    spectral_bin = {dim: float(peak[dim]) for dim in SPECTRAL}

    total = spectra.integrate(*SPECTRAL)
    row = {dim: value for dim, value in node.items() if dim not in ("x", "site")}
    parts = {
        "mean": spectra.mean,
        "variance": spectra.variance,
        "covariance": spectra.covariance(**node, **spectral_bin),
        "correlation": spectra.correlation(**node, **spectral_bin),
        "point_covariance": spectra.covariance(total, **node),
        "frequency_covariance": spectra.integrate("dir").covariance(**node),
        "direction_covariance": spectra.integrate("freq").covariance(**node),
        "total_covariance": total.covariance(**node),
        "total_correlation": total.correlation(**node),
        "maximum_covariance": spectra.sel(**row).maxima(),
        "sampling_error": spectra.convergence(),
    }
    if lags:
        parts["lagged_covariance"] = total.lagged(lags, **{dim: node[dim] for dim in node if dim != "time"})
    if modes:
        parts |= {f"mode_{name}": values for name, values in spectra.modes(modes).items()}
    depth = ensemble["depth"]
    parts["depth"] = (
        depth.fillna(0).mean("member").where(depth.notnull().any("member")).assign_attrs(depth.attrs)
    )

    summary = xr.Dataset({name: _stored(part, node_dims) for name, part in parts.items()})
    summary.attrs = {
        **{key: ensemble.attrs[key] for key in _INHERITED if key in ensemble.attrs},
        "quantity": quantity,
        "members": spectra.size,
        "significance_level": level,
        "significant_correlation": threshold,
    }
    for dim, value in (node | spectral_bin).items():
        units = {key: efth[dim].attrs[key] for key in ("units",) if key in efth[dim].attrs}
        summary.coords[f"reference_{dim}"] = (), value, {"long_name": f"{dim} of the reference", **units}
    for name in summary.variables.keys() & _MEANINGS:
        summary[name].attrs["long_name"] = _MEANINGS[str(name)]
    return summary


_INHERITED = ("title", "engine_version", "seed", "fingerprint", "shore_normal", "members_left_out")


def _stored(part: xr.DataArray, node_dims: list[str]) -> xr.DataArray:
    """A part in single precision, with its nodes before its bins, and no coordinates of a single place."""
    part = part.drop_vars([coord for coord in part.coords if part[coord].ndim == 0])
    last = [dim for axis in SPECTRAL for dim in (axis + REFERENCE, axis) if dim in part.dims]
    last.sort(key=lambda dim: not dim.endswith(REFERENCE))
    return part.transpose(..., *(dim for dim in node_dims if dim in part.dims), *last).astype(np.float32)
