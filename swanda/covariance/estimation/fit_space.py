"""The functions of depth and distance (Veeramony et al. 2018, section 3.2), fitted to ensembles."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from swanda.covariance import published
from swanda.covariance.estimation.least_squares import Parameter, fit_function
from swanda.covariance.estimation.transect import Bootstrap, Site, Transect, normalised

_ALPHA, _BETA, _GAMMA = published.DEPTH_COEFFICIENTS["mean"]
_DEPTH = {"alpha": Parameter(_ALPHA, -50, 0), "gamma": Parameter(_GAMMA, 0.1, 500, "m")}


def _depth(p: jax.Array, depth: jax.Array) -> jax.Array:
    # A change of β only rescales α, so it keeps its published value.
    return published.depth_factor(depth, (p[0], _BETA, p[1]))


def _power_law(p: jax.Array, depth: jax.Array) -> jax.Array:
    return p[0] * depth ** p[1]


def _decay(p: jax.Array, node: jax.Array) -> jax.Array:
    return published.breaking_decay(node, p[0], p[1], 0.0)


def _free_decay(p: jax.Array, node: jax.Array) -> jax.Array:
    return published.breaking_decay(node, *p)


def _decay_by_depth(p: jax.Array, depth: jax.Array, node: jax.Array) -> jax.Array:
    return published.breaking_decay(node, p[0] * jnp.exp(-p[1] * depth), p[2] * jnp.exp(-p[3] * depth), 0.0)


def _exponential(p: jax.Array, depth: jax.Array, other: jax.Array) -> jax.Array:
    return jnp.exp(-abs(depth - other) / p[0])


def _along(transect: Transect, site: Site, bootstrap: Bootstrap) -> np.ndarray:
    """The covariance of action at a site with that at each node, ``(resample, node)``."""
    return bootstrap.covariance(transect.total[:, site.node], transect.total)


def fit_depth(sites: Sequence[tuple[Transect, Site]], bootstrap: Bootstrap) -> xr.Dataset:
    """Eq. 3.9: how much of its covariance with the boundary a site keeps with its own surroundings."""
    levels = []
    for transect, site in sites:
        along = _along(transect, site, bootstrap)
        if transect.flat:
            levels.append(normalised(along)[:, transect.zone :].mean(1))
        else:
            levels.append(along[:, site.node] / along[:, 0])
    length = {"length": (lambda p: np.asarray(published.depth_length((p["alpha"], _BETA, p["gamma"]))), "m")}
    depth = {"depth": np.array([site.depth for _, site in sites])}
    return fit_function("depth", _depth, _DEPTH, np.stack(levels, 1), depth, derived=length)


def fit_peak(sites: Sequence[tuple[Transect, Site]], bootstrap: Bootstrap) -> xr.Dataset:
    """Eq. 3.18: the largest covariance between bins at the boundary and at a site, over that of the deepest.

    The power law is fitted down to 10 m.
    """
    peaks = []
    for transect, site in sites:
        outer, inner = (values.reshape(len(values), -1) for values in (transect.boundary, site.reference))
        row, column = divmod(int(((outer - outer.mean(0)).T @ inner).argmax()), inner.shape[1])
        peaks.append(bootstrap.covariance(outer[:, row], inner[:, column]))
    relative = np.stack(peaks, 1) / peaks[-1][:, None]
    depth = np.array([site.depth for _, site in sites])
    attrs = {
        "long_name": "largest covariance with the boundary, over that at the greatest depth",
        "units": "1",
    }
    result = xr.Dataset({"peak_covariance": ("depth", relative[0], attrs)}, {"depth": depth})
    shallow = depth <= 10.05
    if shallow.sum() < 3:
        return result
    parameters = {"scale": Parameter(0.0115, 0, 10), "power": Parameter(13 / 7, 0, 10)}
    law = fit_function(
        "peak", _power_law, parameters, relative[:, shallow], {"shallow_depth": depth[shallow]}
    )
    return result.merge(law)


def fit_breaking(beds: Sequence[Transect], bootstrap: Bootstrap) -> xr.Dataset:
    """Eqs. 3.11 to 3.14 on flat beds, and eq. 3.9 node by node as in Table 1.

    Distances count the paper's nodes of 20 m, from 1 at the boundary, whatever the grid.
    """
    distance = min((bed.distance for bed in beds), key=lambda values: values[-1])
    node, depth = 1 + distance / published.NODE_SPACING, np.array([bed.sites[0].depth for bed in beds])
    curves, excess = [], []
    for bed in beds:
        along = normalised(_along(bed, bed.sites[0], bootstrap))
        curves.append(np.array([np.interp(distance, bed.distance, curve) for curve in along]))
        excess.append(curves[-1] - along[:, bed.zone :].mean(1, keepdims=True))
    data, above = np.stack(curves, 1), np.stack(excess, 1)
    nodes, depths = {"node": node}, {"depth": depth}
    decay = {"alpha": Parameter(1.0, 0, 1e3), "beta": Parameter(0.3, 0, 20)}
    free = {**decay, "level": Parameter(data[0, :, -1], -1, 2), "power": Parameter(1.0, 0.02, 4)}
    laws = {
        "alpha": Parameter(3.099, 0, 1e3),
        "alpha_decay": Parameter(0.332, -1, 10, "m-1"),
        "beta": Parameter(1.164, 0, 50),
        "beta_decay": Parameter(0.276, -1, 10, "m-1"),
    }
    zone = [bed.distance[bed.zone] for bed in beds]
    parts = [
        fit_function("breaking", _decay_by_depth, laws, above, depths | nodes),
        fit_function("breaking_by_depth", _decay, decay, above, nodes, depths),
        fit_function("breaking_free", _free_decay, free, data, nodes, depths),
        fit_function("depth_by_node", _depth, _DEPTH, data.swapaxes(1, 2), depths, nodes),
    ]
    attrs = {"long_name": "length of the boundary zone", "units": "m"}
    return xr.merge(parts, join="exact", compat="equals").assign(boundary_zone=("depth", zone, attrs))


def fit_depth_correlation(slopes: Sequence[Transect], bootstrap: Bootstrap) -> xr.Dataset:
    """exp(−|d − d′|/L) fitted to the correlation of action between the depths that the slopes share.

    Eq. 3.16 holds if L is the same on every slope.
    """
    low, high = max(slope.depth.min() for slope in slopes), min(slope.depth[0] for slope in slopes)
    if high <= low:
        return xr.Dataset()
    depth = np.linspace(low, min(high, max(published.DEEP, 2 * low)), 20)
    correlations = []
    for slope in slopes:
        # Where the bed rises for the first time to each depth.
        rising = np.minimum.accumulate(slope.depth)
        action = np.array([np.interp(-depth, -rising, member) for member in slope.total])
        covariance = bootstrap.covariance(action, action)
        deviation = np.sqrt(np.maximum(np.einsum("rii->ri", covariance), 1e-300))
        correlations.append(covariance / deviation[:, :, None] / deviation[:, None])
    return fit_function(
        "depth_correlation",
        _exponential,
        {"length": Parameter(5.0, 0.01, 1e4, "m")},
        np.stack(correlations, 1),
        {"slope_depth": depth, "slope_depth2": depth},
        {"slope": np.array([slope.name for slope in slopes])},
    )
