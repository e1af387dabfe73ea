"""The model at one time, between the controls' coefficients and what is read from its solution."""

from typing import Any, NamedTuple

import jax
import numpy as np

from swanda.assimilation.window import FIELDS, UNCERTAIN_FIELDS
from swanda.controls.collection import Controls
from swanda.controls.control import Inputs
from swanda.domain.sampling import Sample
from swanda.model import Solution, WaveModel
from swanda.observations.table import Observations


class Background(NamedTuple):
    """The background inputs and the gauges' sites at a time, or with a leading axis at several.

    Time stepping may have ``initial`` spectra.
    """

    inputs: Inputs
    sites: Sample
    initial: Any = None


class Instant:
    """Pure functions of one time, for the sequences to map or scan over."""

    def __init__(self, model: WaveModel, controls: Controls, observations: Observations) -> None:
        self.model, self.controls, self.sensors = model, controls, observations.sensors
        self.width, self._columns = controls.width, model.setup.grid.shape[1]
        # The adjoint is much cheaper for nodes that are known when it is compiled.
        moves = any(gauge.moves for gauge in observations.gauges)
        self.keep = None if moves else np.divmod(observations.sites(0).nodes, self._columns)

    def solve(self, reading: str, inputs: Inputs) -> Solution:
        return self.model.solve(inputs.forcing, keep=self.keep if reading == "channels" else None)

    def at_sites(self, solution: Solution, inputs: Inputs, sites: Sample) -> jax.Array:
        """The spectrum at each site, from the wet nodes around it."""
        spectra = solution.at(*divmod(sites.nodes, self._columns)) if solution.kept is None else solution.kept
        return sites.mean(spectra, sites.around(inputs.forcing.depth) > self.sensors.min_depth)

    def channels(self, solution: Solution, inputs: Inputs, sites: Sample) -> jax.Array:
        """What the gauges would read."""
        efth = self.at_sites(solution, inputs, sites)
        return self.sensors(efth, inputs.forcing.depth, inputs.level, inputs.response, sites)

    def maps(self, solution: Solution, inputs: Inputs, sites: Sample) -> dict[str, jax.Array]:
        """The fields whose uncertainty is reported."""
        return solution.bulk(*UNCERTAIN_FIELDS) | {"depth": inputs.forcing.depth}

    def state(self, solution: Solution, inputs: Inputs, sites: Sample) -> dict[str, Any]:
        """All that is reported of a solution."""
        at_sites = self.at_sites(solution, inputs, sites)
        return solution.bulk(*FIELDS) | {
            "efth": at_sites,
            "converged": solution.converged,
            "spectra": solution.efth,
        }
