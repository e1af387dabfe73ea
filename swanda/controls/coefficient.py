"""What the controls of the model's coefficients share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from swanda.controls.control import Control, Results
from swanda.domain.setup import Setup

if TYPE_CHECKING:
    from swanda.controls.inputs import Inputs
    from swanda.controls.site import Site
    from swanda.spectra.bulk import Array


_ABOUT = {
    "breaking_gamma": {"long_name": "breaker index at the breaking depth", "units": "1"},
    "breaking_depth": {"long_name": "depth at which the breaker index is given", "units": "m"},
    "breaking_power": {"long_name": "power of the depth with which the breaker index varies", "units": "1"},
    "friction_coefficient": {"long_name": "friction coefficient", "units": "m2 s-3"},
    "collins_coefficient": {"long_name": "Collins friction coefficient", "units": "1"},
    "madsen_roughness": {"long_name": "roughness length of the bed", "units": "m"},
}


class Coefficient(Control):
    """The coefficient of the physics that is named ``key``, multiplied by exp(change[0])."""

    alters = ("physics",)
    steady = True

    @property
    def key(self) -> str:
        return self.name

    @classmethod
    def modes(cls, site: Site) -> np.ndarray | None:
        return np.ones((1, 1))

    def act(self, change: Array, inputs: Inputs) -> Inputs:
        return inputs.scaled(self.key, change[..., :1, None])

    def impose(self, setup: Setup, change: np.ndarray, inputs: Inputs) -> Setup:
        mean = float(np.mean(inputs.forcing.coefficients[self.key]))
        return replace(setup, physics=setup.physics.model_copy(update={self.key: mean}))

    def results(self, change: np.ndarray, inputs: Inputs) -> Results:
        return series(inputs, self.key)


def series(inputs: Inputs, *keys: str) -> Results:
    """The time series of some coefficients, for an analysis."""
    values = inputs.forcing.coefficients
    return {
        key: (("time",), np.asarray(values[key])[:, 0, 0], _ABOUT.get(key, {"long_name": key}))
        for key in keys
    }
