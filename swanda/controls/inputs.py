"""All that controls act on, for any engine."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from swanda.controls.control import exp
from swanda.domain.setup import Setup
from swanda.model.forcing import Forcing, forcing_of


class Inputs(NamedTuple):
    """Each array has a leading axis of time.

    Attributes:
        forcing: its coefficients are fields too, ``(time, 1, 1)`` where they are uniform.
        level: the water level in m, which is part of ``forcing.depth``. It broadcasts against that.
        response: the factor ``(time, gauge)`` on Hs with which each gauge reads.
        period_response: the factors ``(time, gauge, period)`` with which they read each of the ``PERIODS``, if any.
    """

    forcing: Forcing
    level: Any
    response: Any
    period_response: Any = None

    def during(self, times: Any) -> "Inputs":
        """The inputs at some times."""
        return jax.tree.map(lambda leaf: leaf[times], self)

    def named(self) -> dict[str, Any]:
        """Every array, by the name of its field or coefficient."""
        fields = vars(self.forcing) | self._asdict()
        fields |= fields.pop("coefficients")
        return {name: values for name, values in fields.items() if values is not None and name != "forcing"}

    def forced(self, **changes: Any) -> "Inputs":
        """The same with some fields or coefficients of the forcing changed."""
        return self._replace(forcing=self.forcing.replace(**changes))

    def scaled(self, name: str, logarithm: Any) -> "Inputs":
        """The same with the coefficient ``name`` multiplied by the exponential of ``logarithm``."""
        return self.forced(**{name: self.forcing.coefficients[name] * exp(logarithm)})

    @property
    def bed_depth(self) -> Any:
        return self.forcing.depth - self.level


def background_inputs(setup: Setup, response: Sequence[float] = ()) -> Inputs:
    """The inputs of every time of a set-up, for gauges that read Hs with the factors ``response``."""
    forcing, count = forcing_of(setup, slice(None)), setup.n_times
    dtype = forcing.depth.dtype
    level = np.broadcast_to(
        np.nan_to_num(setup.water_level).astype(dtype), (count, *setup.water_level.shape[1:])
    )
    uniform = {name: values[:, None, None] for name, values in forcing.coefficients.items()}
    return Inputs(forcing.replace(**uniform), level, np.tile(np.array(response, dtype), (count, 1)))
