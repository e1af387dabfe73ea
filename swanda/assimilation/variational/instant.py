"""The model at one time, between the controls' coefficients and what is read from its solution."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np

from swanda.assimilation.system import System
from swanda.assimilation.variational.compiled import Compiled
from swanda.assimilation.window import FIELDS, UNCERTAIN_FIELDS
from swanda.controls.control import Inputs
from swanda.domain.sampling import Sample
from swanda.domain.setup import Setup
from swanda.execution.fingerprint import fingerprint
from swanda.execution.memory import available_memory
from swanda.model import Solution
from swanda.model.engine import BuiltIn
from swanda.model.scheme import Scheme
from swanda.model.stepping import time_steps

# Sweeps of the adjoint that stop at this relative change leave an error of about 0.4%, in a third of the time.
_ROUGH_TOLERANCE = 0.01
# With fewer bins than this in a run, optimising the programs costs more time than it saves.
_BRIEF_BINS = 250_000


class Background(NamedTuple):
    """The background inputs and the gauges' sites at a time, or with a leading axis at several.

    Time stepping may have ``initial`` spectra.
    """

    inputs: Inputs
    sites: Sample
    initial: Any = None


class Solutions:
    """The model's states for the latest coefficients, so that their derivatives need not solve again."""

    def __init__(self) -> None:
        self._kept: deque[tuple[np.ndarray, Background, Any]] = deque(maxlen=2)

    def find(self, coefficients: np.ndarray, background: Background) -> Any:
        for own, given, solved in self._kept:
            if given is background and np.array_equal(own, coefficients):
                return solved
        return None

    def make_room(self) -> None:
        """Forget the older of the two before a new run, so that no more than two are ever held."""
        if len(self._kept) == self._kept.maxlen:
            self._kept.popleft()

    def add(self, coefficients: np.ndarray, background: Background, solved: Any) -> None:
        self._kept.append((coefficients.copy(), background, solved))


def can_keep(setup: Setup, count: int) -> bool:
    """Whether so many states are few enough to store."""
    return 4.0 * count * setup.state_size <= min(1e9, available_memory() / 8)


class Instant:
    """Pure functions of one time, for the sequences to map or scan over.

    Attributes:
        rough: the model whose derivatives serve Gauss-Newton steps and error bars.
        digest: of all that these functions depend on, beside their arguments.
    """

    def __init__(self, system: System) -> None:
        controls, observations, terms = system.controls, system.observations, system.terms
        model = BuiltIn(terms).linearise(system.setup)
        self.model, self.controls, self.sensors = model, controls, observations.sensors
        self.rough, setup = model, model.setup
        runs = len(time_steps(setup).before) if setup.steps_in_time else setup.n_times
        self._brief = runs * setup.state_size < _BRIEF_BINS
        if setup.numerics.tolerance is None:
            numerics = setup.numerics.model_copy(update={"tolerance": _ROUGH_TOLERANCE})
            self.rough = BuiltIn(terms).linearise(replace(setup, numerics=numerics))
        self.width, self._columns = controls.width, model.setup.grid.shape[1]
        # The adjoint is much cheaper for nodes that are known when it is compiled.
        self.moves = any(gauge.moves for gauge in observations.gauges)
        self._gauged = None if self.moves else np.divmod(observations.sites(0).nodes, self._columns)
        # The sizes of the errors belong to the prior, and the gauges' values to the misfit.
        measures = [
            [(each.variable, each.function, each.values.shape[1]) for each in own]
            for own in self.sensors.measures
        ]
        gauges = measures, self.sensors.starts, self._gauged
        # The controls' modes follow the tide and the bed. As arguments, they let other periods share a program.
        arrays, self._actions = eqx.partition(controls.actions, eqx.is_array)
        self._arrays, self._layout = jax.tree.flatten(arrays)
        self.digest = fingerprint(Scheme.of(setup, terms).digest, terms, self._actions, gauges)

    def compiled(self, function: Callable[..., Any], *name: str) -> Compiled:
        """A function of this object as a program, which all with the same ``digest`` and ``name`` share."""

        def with_controls(arrays: list[jax.Array], *arguments: Any) -> Any:
            own, traced = self.controls, eqx.combine(jax.tree.unflatten(self._layout, arrays), self._actions)
            self.controls = replace(own, members=traced)
            try:
                return function(*arguments)
            finally:
                self.controls = own

        return Compiled(with_controls, self._arrays, self.digest, *name, brief=self._brief)

    def kept(self, reading: str) -> Any:
        """The nodes to ask the model for."""
        return self._gauged if reading == "channels" else None

    def at_sites(self, solution: Solution, inputs: Inputs, sites: Sample) -> jax.Array:
        """The spectrum at each site, from the wet nodes around it."""
        spectra = solution.at(*divmod(sites.nodes, self._columns)) if solution.kept is None else solution.kept
        return sites.mean(spectra, sites.around(inputs.forcing.depth) > self.sensors.min_depth)

    def channels(self, solution: Solution, inputs: Inputs, sites: Sample) -> jax.Array:
        """What the gauges would read."""
        efth = self.at_sites(solution, inputs, sites)
        return self.sensors(
            efth, inputs.forcing.depth, inputs.level, inputs.response, sites, inputs.period_response
        )

    def maps(self, solution: Solution, inputs: Inputs, sites: Sample) -> dict[str, jax.Array]:
        """The fields whose uncertainty is reported."""
        return solution.bulk(*UNCERTAIN_FIELDS) | {
            "depth": inputs.forcing.depth,
            "bed_depth": inputs.bed_depth,
        }

    def state(self, solution: Solution, inputs: Inputs, sites: Sample) -> dict[str, Any]:
        """All that is reported of a solution."""
        at_sites = self.at_sites(solution, inputs, sites)
        return solution.bulk(*FIELDS) | {
            "efth": at_sites,
            "converged": solution.converged,
        }
