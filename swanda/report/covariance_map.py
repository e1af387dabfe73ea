"""How far a reference's covariance reaches, on a map of any mesh."""

import cmocean
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from swanda.covariance.estimation.places import node_positions
from swanda.covariance.estimation.sample import normalise
from swanda.domain.labels import mesh_of

_LAND = "#d8cfb8"


def map_figure(summary: xr.Dataset) -> Figure:
    """The covariance of the reference with each node's total, and the correlation where the result has it."""
    if "reference" in summary.dims:
        summary = summary.isel(reference=0)
        at = {dim: summary[f"{dim}_ref"].values for dim in summary.dims if dim in ("time", "y", "x", "node")}
        fields = {"covariance over its maximum": summary["covariance"].chunk().integrate(["freq", "dir"])}
        wet = summary["mean"].chunk().any(["freq", "dir"])
    else:
        at = {dim: summary[f"reference_{dim}"].values for dim in summary["total_covariance"].dims}
        fields = {
            "covariance over its maximum": summary["total_covariance"],
            "correlation": summary["total_correlation"],
        }
        wet = summary["depth"].notnull()
    moment = {"time": at.pop("time")} if "time" in at else {}
    mesh, (x, y, _) = mesh_of(summary), node_positions(summary)
    place = {dim: int(value) if dim == "node" else value for dim, value in at.items()}
    dry = ~wet.sel(moment).values.ravel()[mesh.triangles].all(1)
    triangles = Triangulation(*(np.nan_to_num(each.values.ravel()) for each in (x, y)), mesh.triangles, dry)

    figure = Figure(figsize=(5.4 * len(fields) + 0.4, 4.6), layout="constrained")
    for axes, (label, field) in zip(
        figure.subplots(1, len(fields), squeeze=False)[0], fields.items(), strict=True
    ):
        values = field.sel(moment).compute()
        values = (values if label == "correlation" else normalise(values)).fillna(0).values.ravel()
        shading = axes.tripcolor(
            triangles, values, shading="gouraud", cmap=cmocean.cm.balance, vmin=-1, vmax=1
        )
        axes.plot(x.sel(place), y.sel(place), "o", color="w", markeredgecolor="k")
        names = ("longitude (°)", "latitude (°)") if mesh.spherical else ("x (m)", "y (m)")
        axes.set(xlabel=names[0], ylabel=names[1], facecolor=_LAND)
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
        stretch = 1 / np.cos(np.deg2rad(float(y.mean()))) if mesh.spherical else 1.0
        if 0.15 < stretch * float((y.max() - y.min()) / (x.max() - x.min())) < 6:
            axes.set_aspect(stretch)
        figure.colorbar(shading, label=label, shrink=0.85)
    figure.suptitle(
        f"{summary.attrs.get('title', 'ensemble')}: total {summary.attrs['quantity']} against the marked node"
    )
    return figure
