"""The model at one time, between the controls' coefficients and what is read from its solution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from swanda.controls.control import Control, Inputs
from swanda.model import Forcing, Solution, WaveModel
from swanda.observations.table import Observations, Stencils

FIELDS = ("hs", "tm01", "tp", "dm", "dspr")
UNCERTAIN_FIELDS = ("hs", "tm01", "dm")


class Known(NamedTuple):
    """What is given at a time, or with a leading axis at several. Time stepping may have ``initial`` spectra."""

    forcing: Forcing
    stencils: Stencils
    initial: Any = None


class Instant:
    """Pure functions of one time, for the sequences to map or scan over."""

    def __init__(self, model: WaveModel, controls: Sequence[Control], observations: Observations) -> None:
        self.model, self.controls, self.sensors = model, tuple(controls), observations.sensors
        # The adjoint is much cheaper for nodes that are known when it is compiled.
        self.keep = (
            None if any(gauge.moves for gauge in observations.gauges) else observations.stencils(0)[:2]
        )
        self._response = [1 + gauge.options.known_bias for gauge in observations.gauges]
        self.width = sum(control.covariance.noise_size for control in controls)

    def inputs(self, coefficients: jax.Array, forcing: Forcing) -> Inputs:
        """The inputs, corrected by coefficients ``(width,)``."""
        inputs, start = Inputs(forcing, jnp.asarray(self._response), jnp.ones(())), 0
        for control in self.controls:
            stop = start + control.covariance.noise_size
            inputs, start = control.apply(coefficients[start:stop], inputs), stop
        return inputs

    def solve(self, reading: str, inputs: Inputs) -> Solution:
        return self.model.solve(inputs.forcing, keep=self.keep if reading == "channels" else None)

    def at_sites(
        self, solution: Solution, forcing: Forcing, stencils: Stencils
    ) -> tuple[jax.Array, jax.Array]:
        """The spectrum and depth at each site, from the wet nodes around it."""
        rows, columns, weights = stencils
        spectra = solution.at(rows, columns) if solution.kept is None else solution.kept
        depth = forcing.depth[rows, columns]
        weights = weights * (depth > self.model.setup.physics.min_depth)
        weights = weights / jnp.maximum(weights.sum(-1, keepdims=True), 1e-6)
        return (spectra * weights[..., None, None]).sum(1), (depth * weights).sum(1)

    def channels(self, solution: Solution, inputs: Inputs, stencils: Stencils) -> jax.Array:
        """What the gauges would read."""
        efth, depth = self.at_sites(solution, inputs.forcing, stencils)
        return self.sensors(efth * inputs.response[self.sensors.gauge_of_site, None, None] ** 2, depth)

    def maps(self, solution: Solution, inputs: Inputs, stencils: Stencils) -> dict[str, jax.Array]:
        """The fields whose uncertainty is reported."""
        return solution.bulk(*UNCERTAIN_FIELDS) | {"depth": inputs.forcing.depth}

    def state(self, solution: Solution, inputs: Inputs, stencils: Stencils) -> dict[str, Any]:
        """All that is reported of a solution."""
        forcing = inputs.forcing
        efth, depth = self.at_sites(solution, forcing, stencils)
        state = solution.bulk(*FIELDS) | {"depth": forcing.depth, "boundary": forcing.boundary, "efth": efth}
        state |= {"site_depth": depth, "response": inputs.response, "converged": solution.converged}
        state |= {"spectra": solution.efth}
        return state | forcing.coefficients | ({} if forcing.wind is None else {"wind": forcing.wind})
