"""From the waves at the sites to what every gauge would read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from swanda.domain.sampling import Sample
from swanda.observations.measures import PERIODS, Measure


@dataclass(frozen=True, eq=False)
class Sensors:
    """Gauge ``g`` has the sites ``starts[g]:starts[g + 1]``. Nodes no deeper than ``min_depth`` are dry."""

    measures: tuple[tuple[Measure, ...], ...]
    starts: tuple[int, ...]
    min_depth: float

    def __getstate__(self) -> dict[str, Any]:
        # Compiled programs cannot travel to a worker.
        return {key: value for key, value in vars(self).items() if key != "over_time"}

    @property
    def gauge_of_site(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.measures)), np.diff(self.starts))

    @property
    def size(self) -> int:
        """The number of channels."""
        widths = [sum(measure.values.shape[1] for measure in measures) for measures in self.measures]
        return int(np.diff(self.starts) @ widths)

    def __call__(
        self,
        efth: jax.Array,
        depth: jax.Array,
        level: Any,
        response: jax.Array,
        sites: Sample,
        period_response: jax.Array | None = None,
    ) -> jax.Array:
        """The channels of one time.

        Args:
            efth: the spectra at the ``sites``.
            depth, level: the fields of the water's depth and level, in m.
            response: the factor on Hs with which each gauge reads.
            period_response: those on each of the ``PERIODS``, ``(gauge, period)``.
        """
        around = sites.around(depth)
        water = sites.mean(around, around > self.min_depth)
        # A node without a bed has a depth far below any beach's.
        bed = sites.mean(sites.around(depth - level), around > -1e3)
        efth, channels = efth * response[self.gauge_of_site, None, None] ** 2, []
        for gauge, measures in enumerate(self.measures):
            start, stop = self.starts[gauge : gauge + 2]
            parts = [
                bed[start:stop, None]
                if measure.function is None
                else jax.vmap(measure.function)(efth[start:stop], water[start:stop])
                for measure in measures
            ]
            for index, measure in enumerate(measures):
                if period_response is not None and measure.variable in PERIODS:
                    parts[index] *= period_response[gauge, PERIODS.index(measure.variable)]
            channels.append(jnp.concatenate(parts, axis=1).ravel())
        return jnp.concatenate(channels)

    @cached_property
    def over_time(self) -> Any:
        """The same for arguments with a leading axis of time, compiled."""
        return jax.jit(jax.vmap(self.__call__))
