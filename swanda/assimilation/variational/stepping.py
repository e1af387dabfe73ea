"""A window of time stepping. Each time depends on those before it, so derivatives run through the whole window."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.variational.instant import Background, Instant, Solutions, can_keep
from swanda.domain.setup import Setup
from swanda.model.stepping import INSTANT, Steps, between, checkpointed_scan, time_steps
from swanda.progress import track

# Derivatives run together until their spectra hold this many bins.
_DERIVATIVE_BINS = 12_000_000
# A run through more bins than this is dear, and its rough derivatives take so many of the model's steps in one.
DEAR_BINS = 4e7
_STRIDE = 3


def bins_in_run(setup: Setup) -> int:
    """The spectral bins that one run through all the times visits."""
    return (len(time_steps(setup).before) + 1) * setup.state_size


def rough_stride(setup: Setup) -> int:
    """How many of the model's steps a step of the rough derivatives spans."""
    return _STRIDE if bins_in_run(setup) > DEAR_BINS else 1


class SteppedTimes:
    """The counterpart of ``StationaryTimes``. Between two times, the corrected forcing changes linearly.

    The steps are those of a plain run, after one of no length that reports the first time.

    Attributes:
        stride: how many of them a step of the ``rough`` derivatives spans. Only those states are kept.
    """

    independent = False

    def __init__(self, instant: Instant) -> None:
        self.instant, setup = instant, instant.model.setup
        self._at_once = max(_DERIVATIVE_BINS // setup.state_size, 1)
        programs: dict[str, Callable[..., Any]] = {"solve": self._solve, "spectra": self._spectra}
        for reading in ("channels", "maps"):
            programs[f"{reading} tangent"] = partial(self._tangent, reading)
            programs[f"{reading} adjoint"] = partial(self._adjoint, reading)
        self._compiled = {
            key: instant.compiled(function, "stepping", key) for key, function in programs.items()
        }
        self._solutions, self._steps, self.stride = Solutions(), time_steps(setup), 1

    def during(self, setup: Setup) -> Self:
        """The sequence of one window. It shares the compiled programs."""
        other = copy(self)
        other._solutions, other._steps = Solutions(), time_steps(setup)
        other.stride = rough_stride(setup)
        return other

    def _schedule(self, count: int, stride: int = 1) -> tuple[Steps, np.ndarray]:
        """The steps through the first ``count`` times, and the last to end on or before each time."""
        taken = self._steps.before < count - 1
        before, share, seconds = (
            np.append(first, each[taken]) for first, each in zip((0, 0.0, INSTANT), self._steps, strict=True)
        )
        ends = np.flatnonzero(self._ends(share, stride))
        steps = Steps(before[ends], share[ends], np.add.reduceat(seconds, np.append(0, ends[:-1] + 1)))
        return steps, np.searchsorted(ends, np.append(0, np.flatnonzero(share == 1)), "right") - 1

    def _ends(self, share: np.ndarray, stride: int) -> np.ndarray:
        """Which of the model's steps end a longer one. That passes over a time only if the next is within its reach."""
        ends, arrivals, last = np.ones(len(share), bool), np.flatnonzero(share == 1), 0
        for step in range(1, len(share) - 1):
            within_reach = arrivals[np.searchsorted(arrivals, step, "right")] - last <= stride
            passes = share[step] < 1 or (within_reach and not self.instant.moves)
            ends[step] = step - last == stride or not passes
            last = step if ends[step] else last
        return ends

    def read(self, reading: str, coefficients: jax.Array, background: Background) -> Any:
        """One of the ``Instant``'s readings at every time, as a JAX function."""
        return self._read(reading, coefficients, background, self._schedule(len(coefficients)), None)

    def channels(self, coefficients: np.ndarray, background: Background) -> np.ndarray:
        return self._solved(coefficients, background)[0]["channels"]

    def state(self, coefficients: np.ndarray, background: Background, last: int) -> dict[str, np.ndarray]:
        """The waves at every time, with the ``spectra`` of the whole grid at the time ``last`` only."""
        readings, states = self._solved(coefficients, background)
        reached = self._schedule(len(coefficients), self.stride)[1]
        if states is None or (last and reached[last] == reached[last - 1]):
            past = jax.tree.map(
                lambda leaf: leaf[: last + 1], (coefficients, background._replace(initial=None))
            )
            state = self._run(past[0], past[1]._replace(initial=background.initial), False)[2]
        else:
            state = states[1][reached[last]]
        spectra = self._compiled["spectra"](
            *jax.tree.map(lambda leaf: leaf[last], (coefficients, background.inputs)), state
        )
        return {name: values for name, values in readings.items() if name != "channels"} | {
            "spectra": spectra
        }

    def tangent(
        self, reading: str, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> Any:
        return self._about(f"{reading} tangent", coefficients, background, changes)

    def adjoint(
        self,
        reading: str,
        coefficients: np.ndarray,
        background: Background,
        weights: Any,
        rough: bool = False,
    ) -> np.ndarray:
        return self._about(f"{reading} adjoint", coefficients, background, weights, rough)

    def spread(
        self, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> dict[str, np.ndarray]:
        maps = self._about("maps tangent", coefficients, background, changes, rough=True)
        return {name: np.sqrt((values**2).mean(0)) for name, values in maps.items()}

    def _inputs(self, coefficients: jax.Array, background: Background, time: Any) -> Any:
        own, inputs = jax.tree.map(lambda leaf: jnp.asarray(leaf)[time], (coefficients, background.inputs))
        return self.instant.controls.apply(own, inputs)

    def _start(self, coefficients: jax.Array, background: Background, about: Any) -> tuple[jax.Array, Any]:
        """The spectra that the steps start from, and the stationary state behind them if there is one."""
        inputs = self._inputs(coefficients, background, 0)
        if background.initial is not None:
            efth = jnp.broadcast_to(
                jnp.nan_to_num(background.initial),
                inputs.forcing.depth.shape + inputs.forcing.boundary.shape[1:],
            )
            return efth * inputs.start, None
        solution = self.instant.model.solve(inputs.forcing, about=about)
        return solution.efth * inputs.start, solution.state

    def _step(
        self, efth: jax.Array, coefficients: jax.Array, background: Background, step: Steps, about: Any
    ) -> tuple:
        """The solution after one step, and the inputs and sites of the time that it heads for."""
        after = jnp.where(step.share > 0, step.before + 1, step.before)
        earlier, later = (self._inputs(coefficients, background, time) for time in (step.before, after))
        forcing = between(earlier.forcing, later.forcing, step.share)
        solution = self.instant.model.step(efth, forcing, step.seconds, about=about)
        return solution, later, jax.tree.map(lambda leaf: jnp.asarray(leaf)[after], background.sites)

    def _read(
        self, reading: str, coefficients: jax.Array, background: Background, schedule: tuple, states: Any
    ) -> Any:
        (steps, reached), (first, later) = schedule, states or (None, None)

        def advance(efth: jax.Array, now: tuple) -> tuple[jax.Array, Any]:
            solved = self._step(efth, coefficients, background, *now)
            return solved[0].efth, getattr(self.instant, reading)(*solved)

        start, steps = self._start(coefficients, background, first)[0], jax.tree.map(jnp.asarray, steps)
        # Without the states, the adjoint has to find them again, and then keeps only a few.
        scan = checkpointed_scan if states is None else jax.lax.scan
        readings = scan(jax.checkpoint(advance, prevent_cse=False), start, (steps, later))[1]
        return jax.tree.map(lambda leaf: leaf[reached], readings)

    def _solve(self, coefficients: jax.Array, background: Background, schedule: tuple, keep: Any) -> tuple:
        """The readings of each time, the states that are kept, and the last state.

        ``keep`` is None, or the place of each step's state, which later steps may overwrite, and the list of places.
        """

        def advance(carry: tuple, now: tuple) -> tuple[tuple, Any]:
            solved = self._step(carry[0], coefficients, background, now[0], None)
            readings = self.instant.state(*solved) | {"channels": self.instant.channels(*solved)}
            return (solved[0].efth, carry[1].at[now[1]].set(solved[0].state)), readings

        (steps, reached), (start, first) = schedule, self._start(coefficients, background, None)
        places, kept = keep or (jnp.zeros_like(steps.before), [0])
        states = jnp.zeros((len(kept), start.size // np.prod(start.shape[2:]), *start.shape[:1:-1]))
        (_, states), readings = jax.lax.scan(advance, (start, states), (steps, places))
        failures = jnp.cumsum(~readings["converged"])[reached]
        readings = jax.tree.map(lambda leaf: leaf[reached], readings) | {
            "converged": jnp.diff(failures, prepend=0) == 0
        }
        return readings, None if keep is None else (first, states), states[-1]

    def _spectra(self, coefficients: jax.Array, inputs: Any, state: jax.Array) -> jax.Array:
        return self.instant.model.solution(
            state, self.instant.controls.apply(coefficients, inputs).forcing
        ).efth

    def _tangent(self, reading: str, coefficients: jax.Array, *rest: Any) -> Any:
        *fixed, changes = rest

        def push(change: jax.Array) -> Any:
            return jax.jvp(lambda each: self._read(reading, each, *fixed), (coefficients,), (change,))[1]

        return jax.vmap(push)(changes)

    def _adjoint(self, reading: str, coefficients: jax.Array, *rest: Any) -> jax.Array:
        *fixed, weights = rest
        return jax.vmap(jax.vjp(lambda each: self._read(reading, each, *fixed), coefficients)[1])(weights)[0]

    def _run(self, coefficients: np.ndarray, background: Background, keep: bool) -> tuple:
        schedule = self._schedule(len(coefficients))
        ends = self._ends(schedule[0].share, self.stride)
        places = np.cumsum(ends) - ends, np.flatnonzero(ends)
        return self._compiled["solve"].on_device(coefficients, background, schedule, places if keep else None)

    def _keeps(self, count: int) -> bool:
        return can_keep(self.instant.model.setup, len(self._schedule(count, self.stride)[0].before))

    def _solved(self, coefficients: np.ndarray, background: Background) -> tuple[dict[str, np.ndarray], Any]:
        if (found := self._solutions.find(coefficients, background)) is None:
            self._solutions.make_room()
            readings, states, _ = self._run(coefficients, background, self._keeps(len(coefficients)))
            self._solutions.add(coefficients, background, found := (jax.device_get(readings), states))
        return found

    def _about(
        self, key: str, coefficients: np.ndarray, background: Background, batch: Any, rough: bool = False
    ) -> Any:
        stored = self._keeps(len(coefficients)) and (rough or self.stride == 1)
        states = self._solved(coefficients, background)[1] if stored else None
        count = len(jax.tree.leaves(batch)[0])
        schedule = self._schedule(len(coefficients), self.stride if rough else 1)
        # Equal groups, the last one padded, share one program.
        groups = -(-count // self._at_once)
        indices = np.arange(groups * -(-count // groups)).clip(max=count - 1).reshape(groups, -1)
        results = [
            self._compiled[key](
                coefficients,
                background,
                schedule,
                states,
                jax.tree.map(partial(np.take, indices=index, axis=0), batch),
            )
            for index in track(indices, "Linear model runs")
        ]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *results)
