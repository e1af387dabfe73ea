"""JAX functions of NumPy arrays, whose compiling is timed apart from their running."""

import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from swanda.model.compiling import compiled_program
from swanda.model.host import run_errors


def _canonical(leaf: Any) -> Any:
    return (
        leaf if isinstance(leaf, jax.Array) else np.asarray(leaf, jax.dtypes.canonicalize_dtype(leaf.dtype))
    )


@lru_cache(maxsize=64)
def _programs(*digest: Any) -> dict[Any, Callable[..., Any]]:
    """Tracing takes seconds, and cycles, twins and experiments pose the same problem again and again."""
    return {}


class Compiled:
    """A JAX function of pytrees, compiled once for each set of shapes.

    Args:
        first: its first argument, which is the same in every call.
        digest: of all that the function depends on. Those with the same one share their programs.
        brief: whether it will run for less time than optimising it would take.
    """

    seconds = 0.0
    """All the time that this process has waited for them to compile."""

    def __init__(self, function: Callable[..., Any], first: Any, *digest: Any, brief: bool = False) -> None:
        self._first, self._brief, self._digest = first, brief, digest
        self._function, self._programs = function, _programs(brief, *digest)

    def on_device(self, *arguments: Any) -> Any:
        """The results as JAX arrays, which a later call takes without a copy."""
        arguments = jax.tree.map(_canonical, (self._first, *arguments))
        leaves, structure = jax.tree.flatten(arguments)
        key = structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        if key not in self._programs:
            started = time.perf_counter()
            # A program of plain arrays can be stored, whatever classes held them.
            flat = jax.jit(lambda *leaves: self._function(*jax.tree.unflatten(structure, leaves)))
            self._programs[key] = compiled_program(
                lambda: flat.lower(*leaves), (self._digest, str(key)), self._brief
            )
            Compiled.seconds += time.perf_counter() - started
        with run_errors():
            return jax.block_until_ready(self._programs[key](*leaves))

    def __call__(self, *arguments: Any) -> Any:
        return jax.device_get(self.on_device(*arguments))


def in_groups(function: Callable[[Any], Any], batch: Any, most: int) -> Any:
    """``vmap`` of a function, over no more than ``most`` of the batch at a time."""
    count = len(jax.tree.leaves(batch)[0])
    if count <= most:
        return jax.vmap(function)(batch)
    # Equal groups, the last one padded, spare compiling the function again for a remainder.
    groups = -(-count // most)
    index = np.arange(groups * -(-count // groups)).clip(max=count - 1).reshape(groups, -1)
    results = jax.lax.map(jax.vmap(function), jax.tree.map(lambda leaf: leaf[index], batch))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)
