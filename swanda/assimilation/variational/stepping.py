"""A window of time stepping. Each time depends on those before it, so derivatives run through the whole window."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.variational.compiled import Compiled
from swanda.assimilation.variational.instant import Background, Instant
from swanda.assimilation.variational.linear import Derivative


class Stepping:
    """The counterpart of ``Stationary``. Between two times, the corrected forcing changes linearly."""

    independent = False

    def __init__(self, instant: Instant) -> None:
        self.instant = instant
        setup = instant.model.setup
        assert setup.times is not None and setup.numerics.time_step
        interval = float((setup.times[1] - setup.times[0]) / np.timedelta64(1, "s"))
        self._substeps = int(np.ceil(interval / setup.numerics.time_step - 1e-9))
        self._step = interval / self._substeps
        self._compiled: dict[str, Compiled] = {}

    def read(self, reading: str, coefficients: jax.Array, background: Background, last: Any = 0) -> Any:
        """One of the ``Instant``'s readings at every time, as a JAX function."""
        instant, model = self.instant, self.instant.model
        background, initial = background._replace(initial=None), background.initial
        first = jax.tree.map(lambda leaf: leaf[0], background)
        inputs = instant.controls.apply(coefficients[0], first.inputs)
        efth = (model.solve(inputs.forcing).efth if initial is None else initial) * inputs.start

        @jax.checkpoint
        def advance(carry: tuple, now: tuple) -> tuple[tuple, Any]:
            (efth, earlier, kept), (index, own, given) = carry, now
            inputs = instant.controls.apply(own, given.inputs)
            # The first time is a step too short to change anything, so that all times share one program.
            step = jnp.where(index == 0, 1e-6 * self._step, self._step)

            @jax.checkpoint
            def substep(efth: jax.Array, share: jax.Array) -> tuple[jax.Array, Any]:
                forcing = jax.tree.map(lambda a, b: a + share * (b - a), earlier, inputs.forcing)
                solution = model.step(efth, forcing, step)
                # Reading every substep spares compiling the solver a second time for the last.
                result = getattr(instant, reading)(solution, inputs, given.sites)
                if reading == "state":
                    del result["spectra"]
                return solution.efth, result

            efth, results = jax.lax.scan(substep, efth, jnp.arange(1, self._substeps + 1) / self._substeps)
            result = jax.tree.map(lambda leaf: leaf[-1], results)
            if reading == "state":
                kept = jnp.where(index == last, efth, kept)
                result["converged"] = results["converged"].all()
            return (efth, inputs.forcing, kept), result

        start = efth, inputs.forcing, efth if reading == "state" else None
        (_, _, kept), results = jax.lax.scan(
            advance, start, (jnp.arange(len(coefficients)), coefficients, background)
        )
        return results | {"spectra": kept} if reading == "state" else results

    def _call(self, key: str, function: Any, *arguments: Any) -> Any:
        return self._compiled.setdefault(key, Compiled(function))(*arguments)

    def channels(self, coefficients: np.ndarray, background: Background) -> np.ndarray:
        return self._call("channels", partial(self.read, "channels"), coefficients, background)

    def state(self, coefficients: np.ndarray, background: Background, last: int) -> dict[str, np.ndarray]:
        return self._call("state", partial(self.read, "state"), coefficients, background, np.array(last))

    def tangent(
        self, reading: str, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> Any:
        def all_of(coefficients: jax.Array, background: Background, changes: jax.Array) -> Any:
            def one(change: jax.Array) -> Any:
                return jax.jvp(lambda each: self.read(reading, each, background), (coefficients,), (change,))[
                    1
                ]

            return jax.vmap(one)(changes)

        return self._call(f"{reading} tangent", all_of, coefficients, background, changes)

    def adjoint(
        self, reading: str, coefficients: np.ndarray, background: Background, weights: Any
    ) -> np.ndarray:
        def all_of(coefficients: jax.Array, background: Background, weights: Any) -> jax.Array:
            return jax.lax.map(
                jax.vjp(lambda each: self.read(reading, each, background), coefficients)[1], weights
            )[0]

        return self._call(f"{reading} adjoint", all_of, coefficients, background, weights)

    def spread(
        self, coefficients: np.ndarray, background: Background, changes: np.ndarray
    ) -> dict[str, np.ndarray]:
        total: Any = None
        for change in changes:
            squares = jax.tree.map(
                lambda leaf: leaf[0] ** 2, self.tangent("maps", coefficients, background, change[None])
            )
            total = squares if total is None else jax.tree.map(np.add, total, squares)
        return jax.tree.map(lambda leaf: np.sqrt(leaf / len(changes)), total)

    def derivative(self, coefficients: np.ndarray, background: Background, explicit: bool) -> Derivative:
        at = "channels", coefficients, background
        return Derivative(partial(self.tangent, *at), partial(self.adjoint, *at))
