"""A window of stationary times. They are independent, so they are batched and the derivative is block diagonal."""

from collections.abc import Callable
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.variational.compiled import in_groups
from swanda.assimilation.variational.instant import Background, Instant, Solutions, can_keep
from swanda.domain.setup import Setup
from swanda.model import WaveModel
from swanda.progress import track

# Times are solved together until their spectra hold this many bins, and derivatives until they hold this many.
_BATCH_BINS = 250_000
_DERIVATIVE_BINS = 12_000_000


def _take(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def _join(trees: list[Any], count: int) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *trees)


def _batches(times: np.ndarray, size: int) -> np.ndarray:
    """The times in rows of equal length, which share one program. The last time fills the last row."""
    return np.pad(times, (0, -len(times) % size), "edge").reshape(-1, size)


def _swap(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), tree)


def _in_turn(function: Callable[..., Any], *arguments: Any) -> Any:
    return jax.lax.map(lambda each: function(*each), arguments)


def _first_in_turn(function: Callable[..., Any], count: jax.Array, *arguments: Any) -> Any:
    """``_in_turn`` for the first ``count`` of a batch, and zeros for the rest."""
    function = jax.jit(function)
    shapes = function.eval_shape(*_take(arguments, 0))
    size = len(jax.tree.leaves(arguments)[0])

    def fill(index: jax.Array, results: Any) -> Any:
        return jax.tree.map(
            lambda all, one: all.at[index].set(one), results, function(*_take(arguments, index))
        )

    empty = jax.tree.map(lambda each: jnp.zeros((size, *each.shape), each.dtype), shapes)
    return jax.lax.fori_loop(0, count, fill, empty)


class StationaryTimes:
    """Coefficients are ``(time, width)``; the ``background`` has the same leading axis."""

    independent = True

    def __init__(self, instant: Instant) -> None:
        self.instant, self._solutions = instant, Solutions()
        setup = instant.model.setup
        bins = setup.state_size
        # A power of two lets periods of different lengths share their programs.
        self._batch = int(np.clip(_BATCH_BINS // bins, 1, min(1 << (setup.n_times - 1).bit_length(), 16)))
        self._at_once = max(_DERIVATIVE_BINS // bins, 1)
        # Times that take turns in one call share its memory, which is dear to get.
        self._turns = min(self._at_once, 16) if setup.n_times > 1 else 1
        programs: dict[str, Callable[..., Any]] = {"blocks": self._blocks, "spread": self._spread}
        for reading in ("channels", "maps"):
            programs[f"{reading} tangent"] = partial(self._tangent, instant.model, reading)
            programs[f"{reading} adjoint"] = partial(self._adjoint, instant.model, reading)
        # The cores share the times of a solve, and the right-hand sides of a derivative.
        programs = {key: partial(_first_in_turn, function) for key, function in programs.items()}
        programs |= {"solve": jax.vmap(self._solve), "spectra": self._spectra}
        self._compiled = {
            key: instant.compiled(function, "stationary", key) for key, function in programs.items()
        }

    def during(self, setup: Setup) -> Self:
        """The sequence of one window."""
        return self

    def read(self, reading: str, coefficients: jax.Array, background: Background) -> Any:
        """One of the ``Instant``'s readings at every time, as a JAX function."""
        return _in_turn(
            jax.checkpoint(partial(self._one, self.instant.model, reading)), coefficients, background, None
        )

    def channels(self, coefficients: np.ndarray, background: Background) -> np.ndarray:
        return self._solved(coefficients, background)[0]["channels"]

    def state(self, coefficients: np.ndarray, background: Background, last: int) -> dict[str, np.ndarray]:
        """The waves at every time, with the ``spectra`` of the whole grid at the time ``last`` only."""
        readings, states = self._solved(coefficients, background)
        state = None if states is None else states[last]
        spectra = self._compiled["spectra"](*_take((coefficients, background), last), state)
        return {name: values for name, values in readings.items() if name != "channels"} | {
            "spectra": spectra
        }

    def tangent(
        self, reading: str, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> Any:
        """The change in a reading, ``(batch, time, ...)``, for ``changes`` ``(batch, time, width)``."""
        return _swap(self._about(f"{reading} tangent", coefficients, background, _swap(changes)))

    def adjoint(
        self, reading: str, coefficients: np.ndarray, background: Background, weights: Any
    ) -> np.ndarray:
        """The transpose of ``tangent``."""
        return _swap(self._about(f"{reading} adjoint", coefficients, background, _swap(weights)))

    def spread(
        self, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The root mean square of the ``tangent`` of the maps, without holding the whole batch."""
        return self._about("spread", coefficients, background, _swap(changes))

    def blocks(
        self, coefficients: np.ndarray, background: Background, times: np.ndarray | None = None
    ) -> np.ndarray:
        """The derivative of the channels, ``(time, channel, width)``, at some times or at all."""
        return self._about("blocks", coefficients, background, times=times)

    def _solution(
        self, model: WaveModel, reading: str, coefficients: jax.Array, background: Background, about: Any
    ) -> tuple:
        inputs = self.instant.controls.apply(coefficients, background.inputs)
        model = self.instant.model if about is None else model
        return model.solve(inputs.forcing, self.instant.kept(reading), about=about), inputs

    def _one(
        self, model: WaveModel, reading: str, coefficients: jax.Array, background: Background, about: Any
    ) -> Any:
        solved = self._solution(model, reading, coefficients, background, about)
        return getattr(self.instant, reading)(*solved, background.sites)

    def _solve(self, coefficients: jax.Array, background: Background) -> tuple[dict[str, Any], jax.Array]:
        solution, inputs = self._solution(self.instant.model, "state", coefficients, background, None)
        read = solution, inputs, background.sites
        return self.instant.state(*read) | {"channels": self.instant.channels(*read)}, solution.state

    def _spectra(self, *arguments: Any) -> jax.Array:
        return self._solution(self.instant.model, "state", *arguments)[0].efth

    def _tangent(self, model: WaveModel, reading: str, coefficients: jax.Array, *rest: Any) -> Any:
        *fixed, changes = rest

        def push(change: jax.Array) -> Any:
            return jax.jvp(lambda each: self._one(model, reading, each, *fixed), (coefficients,), (change,))[
                1
            ]

        return in_groups(push, changes, self._at_once)

    def _adjoint(self, model: WaveModel, reading: str, coefficients: jax.Array, *rest: Any) -> Any:
        *fixed, weights = rest
        pull = jax.vjp(lambda each: self._one(model, reading, each, *fixed), coefficients)[1]
        return in_groups(pull, weights, self._at_once)[0]

    def _spread(self, *arguments: Any) -> Any:
        maps = self._tangent(self.instant.rough, "maps", *arguments)
        return jax.tree.map(lambda leaf: jnp.sqrt((leaf**2).mean(0)), maps)

    def _blocks(self, coefficients: jax.Array, background: Background, about: Any) -> jax.Array:
        at = self.instant.rough, "channels", coefficients, background, about
        if self.instant.sensors.size > self.instant.width:
            return self._tangent(*at, jnp.eye(self.instant.width)).T
        return self._adjoint(*at, jnp.eye(self.instant.sensors.size))

    def _solved(
        self, coefficients: np.ndarray, background: Background
    ) -> tuple[dict[str, np.ndarray], list[np.ndarray] | None]:
        """The readings of every time, and their states unless those are too large to keep."""
        if (found := self._solutions.find(coefficients, background)) is not None:
            return found
        self._solutions.make_room()
        count, readings, states = len(coefficients), [], list[np.ndarray]()
        keep = can_keep(self.instant.model.setup, count)
        for times in track(_batches(np.arange(count), self._batch), "Model runs"):
            read, state = self._compiled["solve"](*_take((coefficients, background), times))
            readings.append(read)
            states.extend(state if keep else ())
        self._solutions.add(coefficients, background, solved := (_join(readings, count), states or None))
        return solved

    def _about(
        self,
        key: str,
        coefficients: np.ndarray,
        background: Background,
        *more: Any,
        times: np.ndarray | None = None,
    ) -> Any:
        times, results, states = np.arange(len(coefficients)) if times is None else times, list[Any](), None
        if can_keep(self.instant.model.setup, len(coefficients)):
            states = self._solved(coefficients, background)[1]
        for batch in track(_batches(times, self._turns), "Linear model runs"):
            first, rest = _take(((coefficients, background), more), batch)
            about = None if states is None else np.stack([states[time] for time in batch])
            count = np.int32(min(len(times) - len(results) * self._turns, self._turns))
            results.append(self._compiled[key](count, *first, about, *rest))
        return _join(results, len(times))
