"""What a run reports of each solution, and its labels."""

from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import Array

from swanda.domain.grid import Grid
from swanda.domain.series import time_coordinate
from swanda.domain.setup import Setup
from swanda.model.dispersion import wavenumber
from swanda.model.forcing import Forcing
from swanda.model.scheme import Scheme
from swanda.model.solution import Solution
from swanda.spectra.bulk import DEPTH_ATTRS, PARAMETERS

_WAVE_FIELDS = ("hs", "tm01", "tp", "dm", "dspr")
_ATTRS = {name: PARAMETERS[name][1] for name in _WAVE_FIELDS} | {
    "depth": DEPTH_ATTRS,
    "setup": {"long_name": "wave set-up", "units": "m"},
    "converged": {"long_name": "whether the iteration converged"},
    "iterations": {"long_name": "sweeps of the grid, or the most passes of a column in the march"},
}


class Sites(NamedTuple):
    """The four nodes around each point where spectra are wanted, and their weights, each ``(site, 4)``."""

    rows: Array
    columns: Array
    weights: Array


def outputs(
    scheme: Scheme, solution: Solution, forcing: Forcing, sites: Sites | None, spectra: bool
) -> dict[str, Array]:
    """The fields of one time, NaN where dry, and the state of its convergence."""
    fields = solution.bulk(*_WAVE_FIELDS, tail=scheme.numerics.diagnostic_tail) | {"depth": forcing.depth}
    if solution.setup is not None:
        fields |= {"depth": forcing.depth + solution.setup, "setup": solution.setup}
    wet = fields["depth"] > scheme.physics.min_depth
    if forcing.current is not None:
        shift = _mean_doppler_shift(scheme, solution, forcing.current, jnp.where(wet, fields["depth"], 1))
        fields["tm01"] = fields["tm01"] / (1 + fields["tm01"] * shift)
    result = {name: jnp.where(wet, values, jnp.nan) for name, values in fields.items()}
    if spectra:
        result["efth"] = jnp.where(wet[..., None, None], solution.efth, jnp.nan)
    elif sites is not None:
        shares = wet[sites.rows, sites.columns] * sites.weights
        shares = shares / shares.sum(-1, keepdims=True)
        result["efth"] = (solution.at(sites.rows, sites.columns) * shares[..., None, None]).sum(1)
    return result | {name: getattr(solution, name) for name in ("converged", "iterations", "turned_back")}


def _mean_doppler_shift(scheme: Scheme, solution: Solution, current: Array, depth: Array) -> Array:
    """⟨k·U⟩/2π in Hz. Like SWAN's, the mean period is the one that a fixed gauge sees."""
    spectral = scheme.frame.spectral
    k = wavenumber(jnp.asarray(scheme.sigma, float), depth[..., None], scheme.physics.gravity)
    heading = jnp.asarray([np.cos(spectral.theta), np.sin(spectral.theta)], float)
    along = (current[..., None] * heading).sum(-2)[..., None, :]
    variance = solution.efth * jnp.asarray(spectral.df, float)[:, None]
    return (variance * k[..., None] * along).sum((-2, -1)) / (variance.sum((-2, -1)) + 1e-20) / (2 * np.pi)


def label(setup: Setup, values: dict[str, np.ndarray], attrs: dict[str, object]) -> xr.Dataset:
    """The outputs of every time, stacked, as the Dataset that both engines return."""
    leading = () if setup.times is None else ("time",)
    arrays = {name: array if leading else array[0] for name, array in values.items()}
    fields = {name: arrays[name] for name in _ATTRS if name in arrays}
    shapes = tuple((name, np.shape(array)) for name, array in fields.items())
    result = _template(setup.grid, leading, shapes).copy(data=fields)
    result.attrs = attrs
    if "efth" in arrays:
        nodes = ("y", "x") if values["efth"].ndim == 5 else ("site",)
        result["efth"] = setup.spectral.label(arrays["efth"], (*leading, *nodes))
    return result if setup.times is None else result.assign_coords(time=time_coordinate(setup.times))


@lru_cache(maxsize=8)
def _template(grid: Grid, leading: tuple[str, ...], shapes: tuple[tuple[str, tuple], ...]) -> xr.Dataset:
    """Building each Dataset anew would take half as long as solving a transect."""
    dims = (*leading, "y", "x")
    empty = {name: (dims[: len(shape)], np.broadcast_to(0, shape), _ATTRS[name]) for name, shape in shapes}
    return xr.Dataset(empty, grid.coords())
