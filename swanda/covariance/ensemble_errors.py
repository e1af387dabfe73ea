"""The members of an ensemble as samples of a case's errors, on the case's own grids."""

import numpy as np
import xarray as xr

from swanda.covariance.coast import Coast
from swanda.covariance.estimation.transect import cross_shore_line
from swanda.domain.mesh import Mesh
from swanda.errors import InputError
from swanda.spectra.grid import SpectralGrid


def boundary_members(ensemble: xr.Dataset, name: str, spectral: SpectralGrid, direction: float) -> np.ndarray:
    """Spectra ``(member, n_freq, n_dir)`` at the boundary, turned from their shore normal to ``direction``."""
    offshore = cross_shore_line(ensemble, name).efth.isel(node=0).fillna(0)
    members = spectral.regrid(offshore.assign_coords(dir=(offshore.dir + direction) % 360)).astype(float)
    energy = members.sum((1, 2))
    if not energy.std() > 1e-6 * energy.mean():
        raise InputError(
            "the members' boundary waves do not vary within this case's frequencies and directions",
            path=name,
            cure="Use an ensemble that varies the boundary.",
        )
    return members


def growth_members(ensemble: xr.Dataset, name: str, coast: Coast) -> np.ndarray:
    """d(ln m₀)/ds in 1/m, ``(member, ny, nx)``, going shoreward.

    An ensemble on the case's own grid gives it node by node. Any other gives it as a function of depth,
    along its middle line, and holds the end values at depths that it does not reach.
    """
    if "hs" not in ensemble:
        raise InputError("this ensemble has no wave heights", path=name, cure="Run it again.")
    if _same_mesh(ensemble, coast.grid):
        hs = coast.grid.unlabel(ensemble.hs.isel(time=-1, missing_dims="ignore"))
        return coast.shoreward_slope(_log_energy(hs.transpose("member", "y", "x").values))
    line = cross_shore_line(ensemble, name)
    depth = line.depth.values
    rising = depth < np.minimum.accumulate(np.append(np.inf, depth[:-1]))
    if depth.min() > 0.9 * depth[0]:
        raise InputError(
            "an ensemble on a flat bed cannot describe another seabed",
            path=name,
            cure="Use one on a slope, or on the case's own grid.",
        )
    energy = _log_energy(line.hs.transpose("member", "node").values)
    growth = np.nan_to_num(np.gradient(energy, line.node.values, axis=1))
    return (
        np.array([np.interp(-coast.depth, -depth[rising], member[rising]) for member in growth]) * coast.wet
    )


def _same_mesh(ensemble: xr.Dataset, mesh: Mesh) -> bool:
    return all(
        name in ensemble.variables
        and ensemble[name].shape == np.shape(values)
        and np.allclose(ensemble[name], values, equal_nan=True)
        for name, (_, values, *_) in mesh.coords().items()
        if np.asarray(values).dtype.kind == "f" and np.ndim(values)
    )


def _log_energy(hs: np.ndarray) -> np.ndarray:
    return 2 * np.log(np.where(hs > 0, hs, np.nan))
