"""Compiling apart from running: so that the two are timed apart, and can share the cores."""

import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import jax
import numpy as np

from swanda.model.compiling import compile_program


def _canonical(arguments: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf, jax.dtypes.canonicalize_dtype(leaf.dtype)), arguments)


class Compiled:
    """A JAX function of NumPy pytrees, compiled once for each set of shapes."""

    seconds = 0.0
    """All the time that this process has waited for them to compile."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = jax.jit(function)
        self._programs: dict[Any, Future] = {}

    def start(self, arguments: Any, executor: Executor | None = None) -> Future:
        """Compile for arguments like these, in the background if there is an ``executor``."""
        arguments, double = _canonical(arguments), jax.config.values["jax_enable_x64"]
        leaves, structure = jax.tree.flatten(arguments)
        key = structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)

        def build() -> Any:
            # The precision is a setting of each thread.
            with jax.enable_x64(double):
                return compile_program(self._function.lower(*arguments), hurry=True)

        if key not in self._programs or self._programs[key].cancelled():
            future: Future = executor.submit(build) if executor else Future()
            if executor is None:
                future.set_result(build())
            self._programs[key] = future
        return self._programs[key]

    def ready(self, arguments: Any) -> Callable[[Any], Any]:
        """The program for arguments like these. Any thread may call it."""
        started, double = time.perf_counter(), jax.config.values["jax_enable_x64"]
        program = self.start(arguments).result()
        Compiled.seconds += time.perf_counter() - started

        def run(arguments: Any) -> Any:
            with jax.enable_x64(double):
                return jax.device_get(program(*_canonical(arguments)))

        return run

    def __call__(self, *arguments: Any) -> Any:
        return self.ready(arguments)(arguments)
