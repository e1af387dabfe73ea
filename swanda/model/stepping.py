"""The time steps of a run, and a scan over them whose adjoint keeps few states."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.model.implicit import PyTree

# A step in s too short to move anything. It imposes the boundary on the spectra that a run starts from.
INSTANT = 1e-6
# More steps than this in one run are taken for a mistake in the unit of the time step.
_MOST_STEPS = 2_000_000
# So are more than these from one time to the next: of any length, and of fewer seconds than a number of hours has.
_MOST_STEPS_BETWEEN_TIMES, _SHORT = (20_000, 1_000), 10.0


class Steps(NamedTuple):
    """The steps from a set-up's first time to its last, each field ``(step,)``.

    Attributes:
        before: the index of the set-up's last time before the step ends.
        share: how far from that time to the next the step ends. It is exactly 1 on reaching the next.
        seconds: the length of the step.
    """

    before: np.ndarray
    share: np.ndarray
    seconds: np.ndarray


def time_steps(setup: Setup) -> Steps:
    """Cut each interval between the set-up's times into equal steps no longer than ``numerics.time_step``."""
    assert setup.times is not None and setup.numerics.time_step is not None
    intervals = np.diff(setup.times) / np.timedelta64(1, "s")
    if not (intervals > 0).all():
        raise InputError("time stepping needs times that increase", cure="Sort them, and drop repeated ones.")
    counts = np.maximum(np.ceil(intervals / setup.numerics.time_step - 1e-9), 1)
    between_times = _MOST_STEPS_BETWEEN_TIMES[setup.numerics.time_step < _SHORT]
    if counts.sum() > _MOST_STEPS or counts.max(initial=0) > between_times:
        raise InputError(
            f"a time step of {setup.numerics.time_step:g} s makes {counts.sum():,.0f} steps of this run",
            cure="Give numerics.time_step in seconds. The scheme is implicit, so steps of minutes are stable.",
        )
    before = np.repeat(np.arange(len(intervals)), counts.astype(int))
    taken = np.arange(1, len(before) + 1) - (np.cumsum(counts) - counts)[before]
    return Steps(before, taken / counts[before], (intervals / counts)[before])


def between(earlier: PyTree, later: PyTree, share: Any) -> PyTree:
    """The forcing at a ``share`` of the way from one time to the next."""
    return jax.tree.map(lambda first, second: (1 - share) * first + share * second, earlier, later)


def checkpointed_scan(
    step: Callable[[Array, PyTree], tuple[Array, PyTree]], state: Array, inputs: PyTree
) -> tuple[Array, PyTree]:
    """``lax.scan`` in √n blocks of √n steps. An adjoint keeps about 3√n states, and repeats each step once."""
    count = len(jax.tree.leaves(inputs)[0])
    length = math.isqrt(count - 1) + 1
    places = np.arange(-(-count // length) * length).reshape(-1, length)

    def one(state: Array, place: Array) -> tuple[Array, PyTree]:
        new, output = step(state, jax.tree.map(lambda values: values[jnp.minimum(place, count - 1)], inputs))
        return jnp.where(place < count, new, state), output

    block = jax.checkpoint(lambda state, places: lax.scan(one, state, places), prevent_cse=False)
    state, outputs = lax.scan(block, state, places)
    return state, jax.tree.map(lambda values: values.reshape(-1, *values.shape[2:])[:count], outputs)
