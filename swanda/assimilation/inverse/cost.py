"""The cost function in JAX, on the built-in model at full size. It is the definition that the search is held to."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.window import Window
from swanda.domain.sampling import Sample
from swanda.model import Forcing, Solution, WaveModel
from swanda.model.sea import Term
from swanda.model.stepping import INSTANT, between, checkpointed_scan, time_steps
from swanda.observations.misfit import penalty


class JaxProblem:
    """The functions of a window's control vector, whose prior is white."""

    def __init__(self, window: Window, terms: Sequence[Term] | None = None) -> None:
        self.window, self.model = (
            window,
            WaveModel(window.setup, window.system.terms if terms is None else terms),
        )

    def cost(self, vector: jax.Array, active: np.ndarray) -> jax.Array:
        """½|w|², and the penalty on the ``active`` rows."""
        residuals = self.residuals(vector)[np.flatnonzero(active)]
        return 0.5 * vector @ vector + penalty(residuals, self.window.settings.quality.huber).sum()

    def residuals(self, vector: jax.Array) -> jax.Array:
        """Observed minus modelled for every row, in its errors."""
        window, sensors = self.window, self.window.observations.sensors
        coefficients = window.prior.coefficients(vector)
        inputs = window.controls.apply(coefficients, window.inputs)
        depth, forcing = inputs.forcing.depth, jax.tree.map(jnp.asarray, inputs.forcing)
        uniform = {
            name: values[:, 0, 0] for name, values in forcing.coefficients.items() if values[0].size == 1
        }
        sites = Sample(jnp.asarray(window.sites.nodes), jnp.asarray(sensors.shares(depth, window.sites)[0]))
        efth = self._spectra(forcing.replace(**uniform), sites, window.controls.start(coefficients, inputs))
        depths = sensors.depths(depth, inputs.level, window.sites)
        channels = sensors(efth, *depths, inputs.response, inputs.period_response)
        return window.misfit.residuals(window.misfit.equivalents(channels))

    def _spectra(self, forcing: Forcing, sites: Sample, start: jax.Array | None) -> jax.Array:
        """The spectra ``(time, site, n_freq, n_dir)`` at the sites, whose weights are those of their wet nodes."""
        model, setup = self.model, self.window.setup

        def at(time: Any, tree: Any) -> Any:
            return jax.tree.map(lambda leaf: leaf[time], tree)

        def read(solution: Solution, time: Any) -> jax.Array:
            nodes, weights = at(time, sites)
            return (solution.at(*divmod(nodes, setup.grid.shape[1])) * weights[..., None, None]).sum(1)

        if not setup.steps_in_time:
            solved = jax.checkpoint(lambda time: read(model.solve(at(time, forcing)), time))
            return jax.lax.map(solved, jnp.arange(setup.n_times))

        def advance(efth: jax.Array, step: tuple) -> tuple[jax.Array, jax.Array]:
            before, share, seconds = step
            solution = model.step(efth, between(at(before, forcing), at(before + 1, forcing), share), seconds)
            return solution.efth, read(solution, before + (share > 0))

        # A first step of no length reports the first time.
        steps = [np.append(*pair) for pair in zip((0, 0.0, INSTANT), time_steps(setup), strict=True)]
        efth = model.solve(at(0, forcing)).efth if setup.initial is None else np.nan_to_num(setup.initial)
        efth = jnp.broadcast_to(
            efth * (1.0 if start is None else start), setup.grid.shape + setup.spectral.shape
        )
        found = checkpointed_scan(
            jax.checkpoint(advance, prevent_cse=False), efth, tuple(map(jnp.asarray, steps))
        )
        return found[1][np.append(0, np.flatnonzero(steps[1] == 1))]
