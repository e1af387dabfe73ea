"""The factor on Hs with which each gauge reads. It leaves the waves alone."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from swanda.controls.control import Control, Size, exp

if TYPE_CHECKING:
    from swanda.controls.inputs import Inputs
    from swanda.controls.site import Site
    from swanda.observations.gauge import Gauge
    from swanda.spectra.bulk import Array


_HEIGHT_PER_DEPTH = 0.6
"""The relative error of Hs for each of the depth, between none in deep water and all of it in the surf."""
_MOST_UNRESOLVED = 0.5


class Bias(Control):
    """The logarithm of the factor with which a gauge reads Hs."""

    name, size = "bias", Size(0.03, 4, 0.7)
    advice = "Check the gauges' units and positions, or give known_bias"
    of_gauges = True

    @classmethod
    def of(cls, site: Site) -> Self | None:
        error, stated = site.error(cls), [gauge.options.bias for gauge in site.gauges]
        errors = [
            own if own is not None else error and np.hypot(error, _unresolved(site, gauge))
            for gauge, own in zip(site.gauges, stated, strict=True)
        ]
        # One factor scales the biases of all the gauges, so any that is set rules it out.
        return site.control(cls, np.diag(errors), fixed=any(stated)) if any(errors) else None

    def act(self, change: Array, inputs: Inputs) -> Inputs:
        return inputs._replace(response=inputs.response * exp(change))


def _unresolved(site: Site, gauge: Gauge) -> float:
    """The error with which a gauge stands for its cell, where the finest mesh does not resolve the bed."""
    for coast in () if gauge.moves else reversed(site.coasts):
        grid = coast.grid
        x, y = (
            np.array([float(each)]) for each in (gauge.data.x, gauge.data.get("y", grid.nodes()[1].flat[0]))
        )
        sample = grid.sample(x, y)
        wet = coast.wet.ravel()[sample.nodes]
        if grid.contains(x, y)[0] and sample.is_wet(wet)[0]:
            missed = float(sample.mean(coast.unresolved().ravel()[sample.nodes], wet)[0])
            return _HEIGHT_PER_DEPTH * min(missed, _MOST_UNRESOLVED)
    return 0.0
