"""The functionals whose gradients the adjoint finds: the gauges' channels, or a few sums of many.

The bands of a spectrum and the points of a track vary together, since the model's errors are smooth over frequency,
direction and space. So a few of their principal components stand for them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from swanda.controls.inputs import Inputs
from swanda.domain.sampling import Sample
from swanda.model.coarsening import Coarsening
from swanda.observations.measures import PERIODS
from swanda.observations.table import Observations
from swanda.spectra.bulk import moment

# A gauge with more channels than this at one time gets at most the second number of functionals.
FEW_CHANNELS, MOST_FUNCTIONALS = 7, 12
# A component is dropped if it varies by less than this share of the first.
_NEGLIGIBLE = 0.02
# The errors are taken to be smooth over these lengths: in ln f, in radians, and in cells of the copy.
_SMOOTH_FREQ, _SMOOTH_DIR, _SMOOTH_CELLS = 0.3, 0.6, 4.0
# In a calm, periods and directions have no bounded slopes. They get those of a sea of this variance, in m².
_CALM = (0.002 / 4) ** 2


@dataclass(frozen=True, eq=False)
class _GaugeSlopes:
    """The slopes of a gauge's channels, each ``(time, site, component, ...)``.

    Attributes:
        efth: for each measure, against the copy's spectrum ``(n_dir, n_freq)``. Its first two axes may have length 1.
        gain: the factor ``(time, component)`` on those, from how the gauge reads.
        response, water: against the factor on Hs, and against the depth of the water.
        periods: against the factor on the period, whose place in ``PERIODS`` is ``kinds`` ``(component,)``, or −1.
        bed: ``(component,)`` whether it is the depth of the bed.
    """

    efth: list[np.ndarray]
    gain: np.ndarray
    response: np.ndarray
    water: np.ndarray
    periods: np.ndarray
    kinds: np.ndarray
    bed: np.ndarray

    def at(self, time: int) -> np.ndarray:
        """The slopes ``(channel, n_dir, n_freq)`` against the spectra at one time."""
        sites = self.response.shape[1]
        parts = [np.broadcast_to(each[time % len(each)], (sites, *each.shape[2:])) for each in self.efth]
        slopes = np.concatenate(parts, 1) * self.gain[time, :, None, None]
        return slopes.reshape(-1, *slopes.shape[2:])


class Functionals:
    """About a run of the copy.

    Args:
        efth: its spectra ``(time, site, n_freq, n_dir)``, on its own bins.
        selection: the slopes ``(row, time × channel)`` of the normalised equivalents against its channels.
        condense: whether a gauge's many channels make way for their principal components.

    Attributes:
        selection: those against the functionals instead.
        starts: the first functional of each time, and the number of all.
    """

    def __init__(
        self,
        copy: Coarsening,
        observations: Observations,
        sites: Sample,
        efth: np.ndarray,
        inputs: Inputs,
        selection: sparse.csr_array,
        condense: bool,
    ) -> None:
        self._copy, self._sensors, self._sites, self._inputs = copy, observations.sensors, sites, inputs
        self._efth, sensors = efth, observations.sensors
        self._shares = sensors.shares(inputs.forcing.depth, sites)
        self._slopes = list(self._all_slopes())
        scales = np.sqrt(selection.power(2).sum(0)).reshape(len(efth), -1)
        # For each time, each gauge with the sums (functional, channel) of its channels.
        self._sums: list[list[tuple[int, np.ndarray]]] = [[] for _ in efth]
        rows, columns, weights, starts, ends = [], [], [], [0], sensors.first_channels
        for time, own in enumerate(self._sums):
            count = starts[-1]
            for gauge in np.flatnonzero(np.add.reduceat(scales[time], ends[:-1])).tolist():
                scale = scales[time, ends[gauge] : ends[gauge + 1]]
                used = np.flatnonzero(scale)
                basis = np.eye(len(used))
                if condense and len(used) > FEW_CHANNELS:
                    basis = self._principal(time, gauge, used, scale[used])
                sums = np.zeros((basis.shape[1], len(scale)), efth.dtype)
                sums[:, used] = basis.T * scale[used]
                own.append((gauge, sums))
                channel, functional = np.nonzero(basis)
                rows.append(time * sensors.size + ends[gauge] + used[channel])
                columns.append(count + functional)
                weights.append(basis[channel, functional] / scale[used][channel])
                count += len(sums)
            starts.append(count)
        self.starts = np.array(starts)
        places, values = (
            [np.concatenate([np.zeros(0, int), *each]) for each in (rows, columns)],
            np.concatenate([[], *weights]),
        )
        self.selection = selection @ sparse.csr_array((values, places), (scales.size, starts[-1]))

    def _all_slopes(self) -> Iterator[_GaugeSlopes]:
        inputs, sensors, spectral = self._inputs, self._sensors, self._copy.full.spectral
        over_freq, over_dir = (each.astype(self._efth.dtype) for each in self._copy.interpolation)
        water = sensors.depths(inputs.forcing.depth, inputs.level, self._sites)[0]
        for gauge, measures in enumerate(sensors.measures):
            own, response = slice(*sensors.starts[gauge : gauge + 2]), inputs.response[:, gauge, None, None]
            read = over_freq @ self._efth[:, own] @ over_dir.T * response[..., None] ** 2
            lacking = (_CALM - moment(read, spectral)).clip(min=0)[..., None, None]
            read = read + (lacking / moment(np.ones(spectral.shape), spectral)).astype(read.dtype)
            slopes, values, by_water, counts = [], [], [], [each.values.shape[1] for each in measures]
            for measure, count in zip(measures, counts, strict=True):
                function, shape = measure.function, (*read.shape[:2], count)
                full = (
                    np.zeros((1, *spectral.shape))
                    if function is None
                    else function.slopes(read, water[:, own])
                )
                coarse = (over_freq.T @ full.astype(read.dtype) @ over_dir).swapaxes(-1, -2)
                slopes.append(coarse if coarse.ndim == 5 else coarse[None, None])
                values.append(
                    function(read, water[:, own])
                    if function and measure.variable in PERIODS
                    else np.zeros(shape)
                )
                by_water.append(
                    np.broadcast_to(function.by_depth(read, water[:, own]) if function else 0, shape)
                )
            kinds = np.repeat([(*PERIODS, each.variable).index(each.variable) for each in measures], counts)
            kinds[kinds == len(PERIODS)] = -1
            factors = np.ones((len(read), len(kinds)), read.dtype)
            if inputs.period_response is not None:
                factors[:, kinds >= 0] = inputs.period_response[:, gauge, kinds[kinds >= 0]]
            gain, spectra = factors * response[:, 0] ** 2, self._efth[:, own].swapaxes(-1, -2)
            held = np.concatenate([np.einsum("...cdf,...df->...c", each, spectra) for each in slopes], -1)
            yield _GaugeSlopes(
                slopes,
                gain,
                2 * held * gain[:, None] / response,
                np.concatenate(by_water, -1) * factors[:, None],
                np.concatenate(values, -1),
                kinds,
                np.repeat([each.function is None for each in measures], counts),
            )

    def _principal(self, time: int, gauge: int, used: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The leading components ``(channel, component)`` of some channels of a gauge, for smooth relative errors."""
        slopes, spectral, grid = self._slopes[gauge], self._copy.spectral, self._copy.mesh.mesh
        sites = self._sensors.starts[gauge] + used // len(slopes.kinds)
        efth = self._efth[time, sites].swapaxes(-1, -2)
        relative = slopes.at(time)[used] * (efth + 0.02 * efth.max((1, 2), keepdims=True) + 1e-12)
        over_dir = _root(np.exp(1j * spectral.theta) / _SMOOTH_DIR)
        features = (
            over_dir.T @ (relative * scale[:, None, None]) @ _root(np.log(spectral.freq) / _SMOOTH_FREQ)
        )
        places = np.nan_to_num(grid.positions().ravel())[self._sites.nodes[time, sites]]
        places, place = np.unique((places * self._sites.weights[time, sites]).sum(1), return_inverse=True)
        # The bed's depth is no function of the waves, and is as smooth along a track.
        features = np.column_stack(
            [features.reshape(len(used), -1), slopes.bed[used % len(slopes.bed)] * scale]
        )
        if len(places) > 1 and slopes.bed.any():
            return np.eye(len(used))
        in_space = _root(places / (_SMOOTH_CELLS * grid.spacing))[place]
        left, sizes, _ = np.linalg.svd(
            (in_space[..., None] * features[:, None]).reshape(len(used), -1), False
        )
        return left[:, : min(int((sizes >= _NEGLIGIBLE * sizes[0]).sum()), MOST_FUNCTIONALS)]

    def seeds(self, time: int) -> np.ndarray:
        """The weights ``(functional, node, n_dir, n_freq)`` on the spectra of a time, for its functionals."""
        count, spectral = self.starts[time + 1] - self.starts[time], self._copy.spectral
        seeds = np.zeros(
            (count, self._copy.mesh.mesh.size, spectral.n_dir, spectral.n_freq), self._efth.dtype
        )
        for gauge, site, place, sums, channels in self._by_site(time):
            weights = np.tensordot(sums, self._slopes[gauge].at(time)[channels], 1)
            for node, share in zip(self._sites.nodes[time, site], self._shares[0][time, site], strict=True):
                seeds[place, node] += share * weights
        return seeds

    def direct(self, time: int) -> dict[str, np.ndarray]:
        """The gradients of a time's functionals against the inputs that the gauges read without the waves."""
        count, gauges = self.starts[time + 1] - self.starts[time], len(self._slopes)
        response, periods = np.zeros((count, gauges)), np.zeros((count, gauges, len(PERIODS)))
        depth, level = np.zeros((2, count, self._copy.mesh.mesh.size), self._efth.dtype)
        for gauge, site, place, sums, _ in self._by_site(time):
            slopes, own = self._slopes[gauge], (time, site - self._sensors.starts[gauge])
            response[place, gauge] += sums @ slopes.response[own]
            periods[place, gauge] += (
                sums * slopes.periods[own] @ (slopes.kinds[:, None] == np.arange(len(PERIODS)))
            )
            water, bed = sums @ slopes.water[own], sums @ slopes.bed
            if water.any() or bed.any():
                corners = self._sites.nodes[time, site], *(each[time, site] for each in self._shares)
                for node, wet, solid in zip(*corners, strict=True):
                    depth[place, node] += wet * water + solid * bed
                    level[place, node] -= solid * bed
        return {"response": response, "period_response": periods, "depth": depth, "level": level}

    def _by_site(self, time: int) -> Iterator[tuple[int, int, slice, np.ndarray, slice]]:
        """Each site in use: its gauge, the places of that gauge's functionals, their sums, and its own channels."""
        first = 0
        for gauge, sums in self._sums[time]:
            width, place = len(self._slopes[gauge].kinds), slice(first, first + len(sums))
            for index in np.flatnonzero(sums.reshape(len(sums), -1, width).any((0, 2))).tolist():
                channels = slice(index * width, (index + 1) * width)
                yield gauge, self._sensors.starts[gauge] + index, place, sums[:, channels], channels
            first += len(sums)


def _root(places: np.ndarray) -> np.ndarray:
    """The leading modes ``(place, mode)`` of a Gaussian correlation of unit length."""
    variances, modes = np.linalg.eigh(np.exp(-0.5 * abs(places[:, None] - places) ** 2))
    kept = variances > 1e-3 * variances[-1]
    return modes[:, kept] * np.sqrt(variances[kept])
