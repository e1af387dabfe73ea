"""A window of stationary times. They are independent, so they are batched and the derivative is block diagonal."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from dask.system import CPU_COUNT

from swanda.assimilation.variational.compiled import Compiled
from swanda.assimilation.variational.instant import Background, Instant
from swanda.assimilation.variational.linear import Derivative
from swanda.progress import progress_bar

# Times are solved together until their spectra hold this many bins, and derivatives until they hold this many.
_BATCH_BINS = 750_000
_DERIVATIVE_BINS = 25_000_000
# One solution keeps only one core busy, so batches run side by side, up to this many bins in all.
_THREADED_BINS = 20_000_000


def _take(tree: Any, index: int | slice | np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)


def _join(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)


def _swap(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf.swapaxes(0, 1), tree)


class Stationary:
    """Coefficients are ``(time, width)``; ``background`` has the same leading axis."""

    independent = True

    def __init__(self, instant: Instant) -> None:
        self.instant = instant
        setup = instant.model.setup
        bins = int(np.prod(setup.grid.shape + setup.spectral.shape))
        # In a batch every time iterates as long as the slowest, which only the march can afford.
        most = min(24, setup.n_times) if instant.model.solver == "march" else 1
        self._batch = int(np.clip(_BATCH_BINS // bins, 1, most))
        self._at_once = max(_DERIVATIVE_BINS // (bins * self._batch), 1)
        self._threads = int(np.clip(_THREADED_BINS // (bins * self._batch), 1, min(CPU_COUNT, 8)))
        programs: dict[str, Callable[..., Any]] = {"blocks": self._blocks, "spread": self._spread}
        for reading in ("channels", "state", "maps"):
            programs[reading] = partial(self._one, reading)
            programs[f"{reading} tangent"] = partial(self._tangent, reading)
            programs[f"{reading} adjoint"] = partial(self._adjoint, reading)
        self._compiled = {key: Compiled(self._batched(function)) for key, function in programs.items()}

    def _batched(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if self._batch > 1:
            return jax.vmap(function)
        return lambda *arguments: jax.tree.map(lambda leaf: leaf[None], function(*_take(arguments, 0)))

    def read(self, reading: str, coefficients: jax.Array, background: Background) -> Any:
        """One of the ``Instant``'s readings at every time, as a JAX function."""
        return jax.lax.map(jax.checkpoint(lambda each: self._one(reading, *each)), (coefficients, background))

    def channels(self, coefficients: np.ndarray, background: Background) -> np.ndarray:
        return self._over_time("channels", coefficients, background)

    def state(self, coefficients: np.ndarray, background: Background, last: int) -> dict[str, np.ndarray]:
        """The state at every time, with the ``spectra`` of the whole grid at the time ``last`` only."""
        parts = []
        for number, part in enumerate(self._batches("state", coefficients, background)):
            spectra = part.pop("spectra")
            if number == last // self._batch:
                kept = spectra[last % self._batch].copy()
            parts.append(part)
        return _join(parts) | {"spectra": kept}

    def tangent(
        self, reading: str, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> Any:
        """The change in a reading, ``(batch, time, ...)``, for ``changes`` ``(batch, time, width)``."""
        return _swap(self._over_time(f"{reading} tangent", coefficients, background, _swap(changes)))

    def adjoint(
        self, reading: str, coefficients: np.ndarray, background: Background, weights: Any
    ) -> np.ndarray:
        """The transpose of ``tangent``."""
        return _swap(self._over_time(f"{reading} adjoint", coefficients, background, _swap(weights)))

    def spread(
        self, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The root mean square of the ``tangent`` of the maps, without holding the whole batch."""
        return self._over_time("spread", coefficients, background, _swap(changes))

    def derivative(self, coefficients: np.ndarray, background: Background, explicit: bool) -> Derivative:
        if explicit:
            return Derivative.from_blocks(self._over_time("blocks", coefficients, background))
        at = "channels", coefficients, background
        return Derivative(partial(self.tangent, *at), partial(self.adjoint, *at))

    def _one(self, reading: str, coefficients: jax.Array, background: Background) -> Any:
        inputs = self.instant.controls.apply(coefficients, background.inputs)
        return getattr(self.instant, reading)(self.instant.solve(reading, inputs), inputs, background.sites)

    def _tangent(
        self, reading: str, coefficients: jax.Array, background: Background, changes: jax.Array
    ) -> Any:
        return self._each(
            jax.linearize(lambda each: self._one(reading, each, background), coefficients)[1], changes
        )

    def _adjoint(
        self, reading: str, coefficients: jax.Array, background: Background, weights: Any
    ) -> jax.Array:
        return self._each(
            jax.vjp(lambda each: self._one(reading, each, background), coefficients)[1], weights
        )[0]

    def _spread(self, *arguments: Any) -> Any:
        return jax.tree.map(lambda leaf: jnp.sqrt((leaf**2).mean(0)), self._tangent("maps", *arguments))

    def _blocks(self, coefficients: jax.Array, background: Background) -> jax.Array:
        if self.instant.sensors.size > self.instant.width:
            return self._tangent("channels", coefficients, background, jnp.eye(self.instant.width)).T
        return self._adjoint("channels", coefficients, background, jnp.eye(self.instant.sensors.size))

    def _each(self, function: Callable[[Any], Any], batch: Any) -> Any:
        count = len(jax.tree.leaves(batch)[0])
        if count <= self._at_once:
            return jax.vmap(function)(batch)
        # A size that divides the count spares compiling the function again for a remainder.
        size = max(size for size in range(1, self._at_once + 1) if count % size == 0)
        return jax.lax.map(function, batch, batch_size=size if size > 1 else None)

    def _over_time(self, key: str, *arguments: Any) -> Any:
        return _join(list(self._batches(key, *arguments)))

    def _batches(self, key: str, *arguments: Any) -> Iterator[Any]:
        count = len(arguments[0])
        program = self._compiled[key].ready(_take(arguments, np.zeros(self._batch, int)))

        def run(start: int) -> Any:
            index = np.arange(start, start + self._batch).clip(max=count - 1)
            return _take(program(_take(arguments, index)), slice(count - start))

        starts = range(0, count, self._batch)
        running: deque[Future] = deque()
        with ThreadPoolExecutor(self._threads) as pool, progress_bar("Model runs", len(starts)) as advance:
            for start in starts:
                running.append(pool.submit(run, start))
                while len(running) > (self._threads if start != starts[-1] else 0):
                    yield running.popleft().result()
                    advance(1)
