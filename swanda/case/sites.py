"""Bulk parameters at many sites, such as a map from ERA5 or WAVEWATCH III, at the supports of a boundary."""

import numpy as np
import xarray as xr
from scipy.spatial import Delaunay, KDTree

from swanda.case.fields import within_hull

_NEIGHBOURS = 12
_PARAMETERS = ("hs", "tp", "tm01", "tm02", "tm_10", "dspr", "dm", "dp")


def pairs(places: np.ndarray) -> np.ndarray:
    """Places x + iy as ``(n, 2)``."""
    return np.stack([places.real, places.imag], -1)


def spacing_near(sites: np.ndarray, targets: np.ndarray) -> float:
    """The usual distance between those of ``sites`` that are nearest to ``targets``. Both are x + iy in m."""
    tree = KDTree(pairs(np.unique(sites)))
    nearest = np.unique(tree.query(pairs(targets))[1])
    return float(np.median(tree.query(tree.data[nearest], k=[2])[0]))


def surrounds(sites: np.ndarray, targets: np.ndarray, spacing: float) -> bool:
    """Whether sites lie all over the area around targets, and not along a line of them. Both are x + iy in m."""
    counts = KDTree(pairs(sites)).query_ball_point(pairs(targets), 3 * spacing, return_length=True)
    return bool(np.median(counts) > 10)


def interpolate_sites(data: xr.Dataset, sites: np.ndarray, targets: np.ndarray) -> xr.Dataset:
    """The parameters on ``(time, site)``, linearly interpolated from ``sites`` to ``targets``, as x + iy in m.

    Sites that never have waves are land, and are left out. A target with only land around it takes the nearest
    site with waves. Where the sites around one lose their waves for a while, as under ice, its height is 0.
    """
    sea = np.flatnonzero(data.hs.notnull().any("time").values)
    near = np.unique(KDTree(pairs(sites)).query(pairs(targets), k=min(_NEIGHBOURS, len(sites)))[1])
    corners, weights = np.zeros((len(targets), 3), int), np.zeros((len(targets), 3))
    if (inside := within_hull(pairs(sites[near]), pairs(targets))).any():
        triangles = Delaunay(pairs(sites[near] - targets[0]))
        points = pairs(targets[inside] - targets[0])
        found = triangles.find_simplex(points, tol=1e-6)
        affine = triangles.transform[found]
        shares = np.einsum("nij,nj->ni", affine[:, :2], points - affine[:, 2])
        corners[inside] = near[triangles.simplices[found]]
        weights[inside] = np.column_stack([shares, 1 - shares.sum(1)]).clip(0) * (found >= 0)[:, None]
    weights = np.nan_to_num(weights) * np.isin(corners, sea)
    alone = weights.sum(1) < 1e-6
    corners[alone] = sea[KDTree(pairs(sites[sea])).query(pairs(targets[alone]))[1], None]
    weights[alone] = 1.0

    result = xr.Dataset(coords={"time": data.time.values}, attrs=data.attrs)
    height = data.hs.transpose("time", "site").values[:, corners]
    for name in (name for name in _PARAMETERS if name in data):
        values, circular = data[name].transpose("time", "site").values[:, corners], name in ("dm", "dp")
        share = weights * np.isfinite(values) * (np.nan_to_num(height) ** 2 + 1e-12 if circular else 1)
        values = np.exp(1j * np.deg2rad(np.nan_to_num(values))) if circular else np.nan_to_num(values)
        total = share.sum(-1)
        mean = (share * values).sum(-1) / np.where(total > 0, total, 1)
        result[name] = (
            ("time", "site"),
            np.where(total > 0, np.angle(mean, deg=True) % 360 if circular else mean, np.nan),
        )
    return result.assign(hs=result.hs.fillna(0).where(result.hs.notnull().any("site")))
