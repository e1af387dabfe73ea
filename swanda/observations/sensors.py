"""From the waves at the sites to what every gauge would read."""

from dataclasses import dataclass

import numpy as np

from swanda.domain.sampling import Sample
from swanda.observations.measures import PERIODS, Measure
from swanda.spectra.bulk import Array

# A node without a bed has a depth far below any beach's, in m.
_NO_BED = -1e3


@dataclass(frozen=True, eq=False)
class Sensors:
    """Gauge ``g`` has the sites ``starts[g]:starts[g + 1]``. Nodes no deeper than ``min_depth`` are dry.

    A gauge's channels are the components of all its measures at its first site, then at its second, and so on.
    """

    measures: tuple[tuple[Measure, ...], ...]
    starts: tuple[int, ...]
    min_depth: float

    @property
    def gauge_of_site(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.measures)), np.diff(self.starts))

    @property
    def first_channels(self) -> np.ndarray:
        """The index of each gauge's first channel, and then the number of all channels."""
        widths = [sum(measure.values.shape[1] for measure in measures) for measures in self.measures]
        return np.append(0, np.cumsum(np.diff(self.starts) * widths))

    @property
    def size(self) -> int:
        """The number of channels."""
        return int(self.first_channels[-1])

    def shares(self, depth: Array, sites: Sample) -> tuple[Array, Array]:
        """The weights ``(time, site, corner)`` of the nodes that give a site its waves, and its bed."""
        around = _around(depth, depth.shape, sites)
        return sites.wet_weights(around > self.min_depth), sites.wet_weights(around > _NO_BED)

    def depths(self, depth: Array, level: Array, sites: Sample) -> tuple[Array, Array]:
        """The depths ``(time, site)`` of the water and of the bed, from the fields of the water's depth and level."""
        (wet, solid), around = self.shares(depth, sites), _around(depth, depth.shape, sites)
        return (wet * around).sum(-1), (solid * (around - _around(level, depth.shape, sites))).sum(-1)

    def __call__(
        self, efth: Array, water: Array, bed: Array, response: Array, period_response: Array | None = None
    ) -> Array:
        """The channels ``(time, channel)``. Takes NumPy or JAX arrays.

        Args:
            efth: the spectra ``(time, site, n_freq, n_dir)``.
            water, bed: the ``depths``.
            response: the factor ``(time, gauge)`` on Hs with which each gauge reads.
            period_response: those on each of the ``PERIODS``, ``(time, gauge, period)``.
        """
        xp, channels = efth.__array_namespace__(), []
        for gauge, measures in enumerate(self.measures):
            own, parts = slice(*self.starts[gauge : gauge + 2]), []
            read = efth[:, own] * response[:, gauge, None, None, None] ** 2
            for measure in measures:
                part = (
                    bed[:, own, None] if measure.function is None else measure.function(read, water[:, own])
                )
                if period_response is not None and measure.variable in PERIODS:
                    part = part * period_response[:, gauge, PERIODS.index(measure.variable), None, None]
                parts.append(part)
            channels.append(xp.concat(parts, axis=-1).reshape(len(efth), -1))
        return xp.concat(channels, axis=1)


def _around(field: Array, shape: tuple[int, ...], sites: Sample) -> Array:
    whole = field.__array_namespace__().broadcast_to(field, shape)
    return whole[(np.arange(shape[0])[:, None, None], *divmod(sites.nodes, shape[2]))]
