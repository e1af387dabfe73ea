"""A long period cut into pieces that fit in memory, and the waves of one piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from swanda.domain.engine import Engine, Outcome
from swanda.domain.labels import mesh_of
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.domain.state import State
from swanda.normal import Z90
from swanda.spectra.bulk import DEPTH_ATTRS, PARAMETERS

FIELDS = ("hs", "tm01", "tp", "dm", "dspr", "depth")
AT_POINTS = ("hs", "tp", "tm01", "tm02", "tm_10", "dm", "dspr")
_BYTES_IN_A_PIECE = 60e6
_MOST_TIMES = 1024


class Piece(NamedTuple):
    """The ``times`` of one run. If it ``continues`` the piece before, its first time is that one's last."""

    times: np.ndarray | None
    continues: bool = False


def piece_length(setup: Setup, points: int) -> int:
    """How many times of such a set-up make a piece."""
    bins = setup.spectral.n_freq * setup.spectral.n_dir
    each = 16 * bins * (setup.boundary.spectra.shape[1] + points) + 100 * setup.grid.size
    return int(np.clip(_BYTES_IN_A_PIECE // each, 8, _MOST_TIMES))


def cut(times: np.ndarray | None, covered: np.ndarray, length: int, stepping: bool) -> list[Piece]:
    """The ``covered`` times as pieces. With time stepping, none spans a gap."""
    if times is None:
        return [Piece(None)]
    if not stepping:
        kept = times[covered]
        return [Piece(kept[first : first + length]) for first in range(0, len(kept), length)]
    indices = np.flatnonzero(covered)
    stretches = np.split(times[indices], np.flatnonzero(np.diff(indices) > 1) + 1)
    return [
        Piece(stretch[first : first + length + 1], first > 0)
        for stretch in stretches
        for first in range(0, max(len(stretch) - 1, 1), length)
    ]


class Task(NamedTuple):
    """One run. A run that only serves the intervals is ``brief``, and returns Hs alone."""

    setup: Setup
    state: State | None
    brief: bool


@dataclass(frozen=True, eq=False)
class PieceSolver:
    """Turns a task into what is kept of it: ``point_hs`` and the like, and if asked for the ``fields``."""

    engine: Engine
    points: np.ndarray
    fields: bool
    spectra: bool

    def __call__(self, task: Task) -> tuple[xr.Dataset, State | None]:
        setup, sites = task.setup, self.points if len(self.points) else None
        outcome = self.engine.run(setup, task.state, sites, keep_state=setup.steps_in_time)
        waves = _in_time(outcome.waves)
        kept = waves[[*(FIELDS[: 1 if task.brief else None] if self.fields else ()), "converged"]]
        if self.fields:
            kept = kept.assign({name: each for name, each in waves.items() if "time" not in each.dims})
        if sites is not None:
            kept = kept.assign(self._at_points(setup, outcome, task.brief))
        heights = waves.hs.values.reshape(waves.sizes["time"], -1)
        kept["wet_nodes"] = "time", np.isfinite(heights).sum(1)
        kept["hs_sum"], kept["hs_max"] = (("time", f(np.nan_to_num(heights), 1)) for f in (np.sum, np.max))
        single = {name: each.astype("f4") for name, each in kept.items() if each.dtype.kind == "f"}
        return kept.assign(single), outcome.state

    def _at_points(self, setup: Setup, outcome: Outcome, brief: bool) -> dict[str, tuple | xr.DataArray]:
        spectral, dims = setup.spectral, ("time", "point")
        depth = self._depth(setup.grid, outcome.waves)
        for nest in outcome.nests:
            inner = self._depth(mesh_of(nest), nest)
            depth = np.where(np.isfinite(inner), inner, depth)
        efth = spectral.regrid(_in_time(outcome.waves).efth.transpose("time", "site", ...).fillna(0))
        found: dict[str, tuple | xr.DataArray] = {"point_depth": (dims, depth, DEPTH_ATTRS)}
        for name in AT_POINTS[: 1 if brief else None]:
            function, about = PARAMETERS[name]
            found[f"point_{name}"] = (
                dims,
                np.where(np.isfinite(depth), function(efth, spectral), np.nan),
                about,
            )
        if self.spectra and not brief:
            found["point_efth"] = spectral.label(efth, dims)
        return found

    def _depth(self, mesh: Mesh, waves: xr.Dataset) -> np.ndarray:
        """At the points, ``(time, point)``. It is NaN where they are dry or off the mesh."""
        depth, sample = _in_time(waves).depth.values.reshape(-1, mesh.size), mesh.sample(*self.points.T)
        around = depth[:, sample.nodes]
        wet = np.isfinite(around)
        return np.where(sample.is_wet(wet) & mesh.contains(*self.points.T), sample.mean(around, wet), np.nan)


def _in_time(waves: xr.Dataset) -> xr.Dataset:
    if "time" in waves.dims:
        return waves
    varying = [name for name in (*FIELDS, "efth", "converged") if name in waves]
    waves = waves.drop_vars("time", errors="ignore")
    return waves.assign({name: waves[name].expand_dims("time") for name in varying})


def with_intervals(
    best: xr.Dataset, others: Sequence[xr.Dataset], scatter: Mapping[str, float]
) -> xr.Dataset:
    """The waves with the 90% interval of Hs.

    Args:
        others: the runs with the constants one standard deviation along each direction of their error.
        scatter: the ``rms`` error of ln(Hs + ``offset``) that remained in the calibration.
    """
    offset, best = scatter["offset"], best.copy()
    for name in (name for name in ("hs", "point_hs") if name in best):
        hs, dims = best[name].values, best[name].dims
        # A node that falls dry in one of the runs has no waves there.
        changes = (np.log((np.nan_to_num(other[name].values) + offset) / (hs + offset)) for other in others)
        variance = sum(change**2 for change in changes)
        reach = np.exp(Z90 * np.sqrt(variance + scatter["rms"] ** 2))
        for suffix, values, meaning in (
            ("lower", np.maximum((hs + offset) / reach - offset, 0), "lower end of the 90% interval of Hs"),
            ("upper", (hs + offset) * reach - offset, "upper end of the 90% interval of Hs"),
            (
                "systematic",
                (hs + offset) * np.sqrt(variance),
                "standard deviation of Hs due to the coefficients",
            ),
        ):
            about = {key: value for key, value in best[name].attrs.items() if key in ("mesh", "location")}
            best[f"{name}_{suffix}"] = dims, values.astype("f4"), about | {"long_name": meaning, "units": "m"}
    return best
