"""Interpolation at fixed offsets on the spectral grid, for the nonlinear interactions."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Tap(NamedTuple):
    """A place between the bin ``lower`` bins away and the next, of which it takes ``share``."""

    lower: int
    share: float

    def read(self, values: Array, axis: int, periodic: bool = False, sense: int = 1) -> Array:
        """Interpolate for every bin. With ``sense`` −1, collect what other bins hand out to it instead."""
        first, second = (
            shift(values, -sense * step, axis, periodic) for step in (self.lower, self.lower + 1)
        )
        return (1 - self.share) * first + self.share * second


def direction_tap(bins: float) -> Tap:
    """The tap that interpolates linearly to a fractional number of bins away."""
    return Tap(math.floor(bins), bins - math.floor(bins))


def frequency_tap(factor: float, ratio: float) -> Tap:
    """The tap that interpolates linearly to ``factor`` times a frequency, where bins grow by ``ratio``."""
    lower = math.floor(math.log(factor) / math.log(ratio))
    return Tap(lower, (factor / ratio**lower - 1) / (ratio - 1))


def shift(values: Array, steps: int, axis: int, periodic: bool = False) -> Array:
    """``values[m − steps]`` along an axis. What lies outside is zero, or is taken from the other end."""
    if periodic:
        return jnp.roll(values, steps, axis)
    widths = [(0, 0, 0)] * values.ndim
    widths[axis] = (steps, -steps, 0)
    return lax.pad(values, jnp.zeros((), values.dtype), widths)
