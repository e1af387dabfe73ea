"""From the waves at the sites to what every gauge would read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from swanda.domain.sampling import Sample
from swanda.observations.measures import Measure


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
        self, efth: jax.Array, depth: jax.Array, level: Any, response: jax.Array, sites: Sample
    ) -> jax.Array:
        """The channels of one time.

        Args:
            efth: the spectra at the ``sites``.
            depth, level: the fields of the water's depth and level, in m.
            response: the factor on Hs with which each gauge reads.
        """
        around = sites.around(depth)
        water = sites.mean(around, around > self.min_depth)
        # A node without a bed has a depth far below any beach's.
        bed = sites.mean(sites.around(depth - level), around > -1e3)
        efth, channels = efth * response[self.gauge_of_site, None, None] ** 2, []
        for measures, start, stop in zip(self.measures, self.starts, self.starts[1:], strict=False):
            parts = [
                bed[start:stop, None]
                if measure.function is None
                else jax.vmap(measure.function)(efth[start:stop], water[start:stop])
                for measure in measures
            ]
            channels.append(jnp.concatenate(parts, axis=1).ravel())
        return jnp.concatenate(channels)

    @cached_property
    def over_time(self) -> Any:
        """The same for arguments with a leading axis of time, compiled."""
        return jax.jit(jax.vmap(self.__call__))
