"""The breaker index: γ ← γ·exp(change[0])·(d/depth)^change[1]. A set-up holds only the first factor.

At Duck the index falls as the water gets shallower. With one index for the whole profile, a gauge at the shore would
set it wrongly on the bar.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import Field

from swanda.controls.coefficient import Coefficient, series
from swanda.controls.control import ControlSettings, Results, Size

if TYPE_CHECKING:
    from swanda.controls.inputs import Inputs
    from swanda.controls.site import Site
    from swanda.spectra.bulk import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Breaking(Coefficient):
    """The logarithm of the breaker index."""

    name, size = "breaking", Size(0.2, 12, 1.0)
    advice = "Check the unit (feet) and datum of the bed and the water level, and the positions of the inner gauges"
    precedence = 3
    depth: float

    class Settings(ControlSettings):
        power_error: float = Field(0.15, ge=0)
        """The error of the power of the depth with which the index varies. 0 keeps it the same at all depths."""

    @property
    def key(self) -> str:
        return "breaking_gamma"

    @classmethod
    def of(cls, site: Site) -> Self | None:
        physics, error = site.setup.physics, site.error(cls)
        if not (physics.breaking and error):
            return None
        # About where the incoming waves break, in half octaves so that like periods share it.
        deepest = max(float(np.nanmax(site.setup.depth(0))), physics.min_depth)
        depth = min(max(2 * site.incoming_height.mean(), deepest / 100, physics.min_depth), deepest / 2)
        modes = np.diag([error, site.own(cls).power_error * (not site.portable)])
        return site.control(cls, modes, depth=2 ** (round(2 * np.log2(depth)) / 2))

    def act(self, change: Array, inputs: Inputs) -> Inputs:
        inputs = super().act(change, inputs)
        depth = np.full((len(inputs.response), 1, 1), self.depth, change.dtype)
        varying = {"breaking_power": change[..., 1:, None], "breaking_depth": depth}
        return inputs.forced(coefficients=inputs.forcing.coefficients | varying)

    def results(self, change: np.ndarray, inputs: Inputs) -> Results:
        return series(inputs, self.key, "breaking_depth", "breaking_power")
