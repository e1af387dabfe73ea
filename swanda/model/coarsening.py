"""A coarse copy of a set-up: fewer nodes, bins and steps, and the nearest scheme that has compiled derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.physics import Obstacle, Physics
from swanda.domain.setup import Setup
from swanda.domain.thinning import Thinned, thinned
from swanda.model.obstacles import dam_transmission
from swanda.spectra import bulk
from swanda.spectra.grid import SpectralGrid, direction_overlap, frequency_overlap

# The four-wave interactions reach a quarter up and down in frequency, and need bins closer than that.
_WIDEST_RATIO = 1.21
_FREQUENCIES = 16
# The widest bins of a sector, in degrees.
_SECTOR_BIN = 20.0
_LONGEST_STEP = 3 * 3600.0


def fewer_bins(spectral: SpectralGrid) -> SpectralGrid:
    """The coarsest spectral grid that still holds the shape of a sea. No direction of a circle lies along an axis."""
    needed = int(np.ceil(np.log(spectral.freq_max / spectral.freq_min) / np.log(_WIDEST_RATIO))) + 1
    n_dir = 16 if spectral.n_dir >= 32 else 12
    if spectral.sector is not None:
        n_dir = max(2 * int(np.ceil(np.ptp(spectral.sector) / _SECTOR_BIN / 2)), 6)
    return replace(
        spectral, n_freq=min(spectral.n_freq, max(needed, _FREQUENCIES)), n_dir=min(spectral.n_dir, n_dir)
    )


def nearest_physics(setup: Setup) -> Physics:
    """With no outer iteration: Westhuysen's terms for ST6, fixed dams and breaker index, no set-up or diffraction."""
    physics = setup.physics
    changes: dict[str, object] = {"setup": False, "diffraction": None, "breaking_bkd": None}
    if physics.generation == "st6":
        changes |= {"generation": "westhuysen", "whitecapping_coefficient": None}
    obstacles = () if setup.grid.is_transect else physics.obstacles
    return physics.model_copy(
        update=changes | {"obstacles": tuple(_fixed(each, setup) for each in obstacles)}
    )


def _fixed(dam: Obstacle, setup: Setup) -> Obstacle:
    if dam.kind == "constant":
        return dam
    incoming = setup.boundary.spectra.mean((0, 1))
    hs, tp = bulk.significant_height(incoming, setup.spectral), bulk.peak_period(incoming, setup.spectral)
    # Where wind alone makes the waves, a moderate sea stands for them.
    waves: Any = (hs, tp) if hs > 1e-3 else (1.0, 5.0)
    share = dam_transmission(dam, np.nanmean(setup.water_level), waves[0], waves[1], setup.physics.gravity)
    return Obstacle(line=dam.line, transmission=float(share))


@dataclass(frozen=True, eq=False)
class Coarsening:
    """How the copy of the set-up ``full`` is made, and how arrays pass between the two.

    Attributes:
        stride: every so many nodes are kept along each axis.
        bins: whether the spectral grid is coarser.
        pace: how many of the model's time steps one of the copy's spans.
        gauged: places ``(n, 2)`` that must stay in the water.
        every_time: keep all the times, whatever the pace.
    """

    full: Setup
    stride: int = 1
    bins: bool = False
    pace: int = 1
    gauged: np.ndarray | None = None
    every_time: bool = False

    @cached_property
    def spectral(self) -> SpectralGrid:
        return fewer_bins(self.full.spectral) if self.bins else self.full.spectral

    @cached_property
    def mesh(self) -> Thinned:
        full = self.full
        depth = np.broadcast_to(full.bed_depth.mean(0) + full.water_level.mean(0), full.grid.shape)
        return thinned(full.grid, self.stride, depth > full.physics.min_depth, self.gauged)

    @property
    def time_step(self) -> float | None:
        step = self.full.numerics.time_step
        return step and max(min(step * self.pace, _LONGEST_STEP), step)

    @cached_property
    def times(self) -> np.ndarray:
        """The indices of the times that are kept."""
        full, count = self.full, self.full.n_times
        if self.pace == 1 or self.every_time or not full.steps_in_time:
            return np.arange(count)
        assert full.times is not None and self.time_step is not None
        seconds, kept = (full.times - full.times[0]) / np.timedelta64(1, "s"), [0]
        for index in range(1, count - 1):
            if seconds[index + 1] - seconds[kept[-1]] > self.time_step + 1e-6:
                kept.append(index)
        return np.array([*kept, count - 1])

    @cached_property
    def setup(self) -> Setup:
        """The copy."""
        full = self.full.during(self.times)

        def field(values: np.ndarray | None, trailing: int = 0) -> np.ndarray:
            return None if values is None else self.field(values, trailing)  # type: ignore[return-value]

        return Setup(
            self.mesh.mesh,
            self.spectral,
            field(full.bed_depth),
            Boundary(self.boundary(full.boundary.spectra), self._segments[0]),
            nearest_physics(self.full),
            full.numerics.first_order.model_copy(
                update={"time_step": self.time_step, "diagnostic_tail": False}
            ),
            field(full.water_level),
            full.times,
            field(full.wind, 1),
            field(full.current, 1),
            field(None if full.initial is None else np.where(np.isnan(full.initial), 0, full.initial), 2),
            coefficient_maps={name: field(values) for name, values in full.coefficient_maps.items()},
        )

    @cached_property
    def _segments(self) -> tuple[tuple[Segment, ...], np.ndarray]:
        """The copy's segments, and the boundary's spectra that they keep: no more than one for each node."""
        full = self.full
        if self.mesh.mesh is full.grid or not full.boundary.segments:
            return full.boundary.segments, np.arange(full.boundary.spectra.shape[1])
        segments, supports = [], list[int]()
        for each in full.boundary.segments:
            side, along = self.mesh.path(each.side)
            positions = np.interp(each.positions, np.arange(len(along)), along)
            distinct = np.unique(positions.round(), return_index=True)[1]
            own = tuple(range(len(supports), len(supports) + len(distinct)))
            first, last = int(along[each.first]), int(along[each.last])
            segments.append(Segment(side, first, last, own, tuple(positions[distinct].tolist())))
            supports += [each.supports[index] for index in distinct]
        return tuple(segments), np.array(supports)

    @cached_property
    def _averages(self) -> tuple[np.ndarray, np.ndarray]:
        fine, coarse = self.full.spectral, self.spectral
        shared = (
            frequency_overlap(coarse.freq, fine.freq),
            direction_overlap(coarse.dir, coarse.ddir, fine.dir),
        )
        over_freq, over_dir = (each / each.sum(1, keepdims=True) for each in shared)
        return over_freq, over_dir

    @cached_property
    def interpolation(self) -> tuple[np.ndarray, np.ndarray]:
        """The weights ``(full, copy)`` that take the copy's spectra back to all the frequencies, and directions."""
        fine, coarse = self.full.spectral, self.spectral
        period = 2 * np.pi if fine.sector is None else None
        over_freq = [
            np.interp(np.log(fine.freq), np.log(coarse.freq), unit) for unit in np.eye(coarse.n_freq)
        ]
        over_dir = [np.interp(fine.theta, coarse.theta, unit, period=period) for unit in np.eye(coarse.n_dir)]
        return np.transpose(over_freq), np.transpose(over_dir)

    def spectra(self, values: np.ndarray) -> np.ndarray:
        """Values ``(..., n_freq, n_dir)`` on the copy's bins. An axis of any other length is left as it is."""
        fine, (over_freq, over_dir) = self.full.spectral, self._averages
        if values.shape[-2] == fine.n_freq != self.spectral.n_freq:
            values = over_freq.astype(values.dtype) @ values
        if values.shape[-1] == fine.n_dir != self.spectral.n_dir:
            values = values @ over_dir.T.astype(values.dtype)
        return values

    def boundary(self, values: np.ndarray) -> np.ndarray:
        """Values ``(..., support, n_freq, n_dir)`` on the copy's boundary."""
        return self.spectra(values.take(self._segments[1], -3) if values.shape[-3] > 1 else values)

    def field(self, values: np.ndarray, trailing: int = 0) -> np.ndarray:
        """Values on the copy's mesh, whose axes of nodes have so many ``trailing`` ones. Two are those of the bins."""
        axis = values.ndim - trailing - 2
        if values.shape[axis : axis + 2] != (1, 1) and self.mesh.mesh is not self.full.grid:
            whole = (*values.shape[:axis], *self.full.grid.shape, *values.shape[axis + 2 :])
            kept = np.unravel_index(self.mesh.kept, self.full.grid.shape)
            values = np.broadcast_to(values, whole)[(np.s_[:],) * axis + kept]
        return self.spectra(values) if trailing == 2 else values

    def spread_out(self, values: np.ndarray) -> np.ndarray:
        """Maps ``(..., ny, nx)`` of the copy on the full mesh, from the nodes around that are not NaN."""
        if self.mesh.mesh is self.full.grid:
            return values
        grid, flat = self.mesh.mesh, values.reshape(-1, self.mesh.mesh.size)
        x, y = (np.nan_to_num(axis.ravel(), nan=np.nanmean(axis)) for axis in self.full.grid.nodes())
        known = np.isfinite(flat).any(0)
        sample, nearest = grid.sample(x, y), grid.nearest(x, y, known if known.any() else None)
        result = np.empty((len(flat), self.full.grid.size), values.dtype)
        for row, own in zip(result, flat, strict=True):
            weights = sample.wet_weights(np.isfinite(own[sample.nodes]))
            between = (np.nan_to_num(own[sample.nodes]) * weights).sum(1)
            row[:] = np.where(weights.any(1), between, own[nearest])
        return result.reshape(*values.shape[:-2], *self.full.grid.shape)

    def __str__(self) -> str:
        text = f"{self.mesh.mesh}, {self.spectral.n_freq} × {self.spectral.n_dir} bins"
        return text + f", steps of up to {self.time_step:g} s" if self.full.steps_in_time else text
