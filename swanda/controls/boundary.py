"""Controls of the incoming waves."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from swanda.controls.control import Control, Inputs
from swanda.domain.setup import Setup

# The phase speed of a wave of 8 s in m/s, and the relative width of the edge between sea and swell.
_SWELL_SPEED = 12.5
_PARTITION_EDGE = 0.1


class BoundaryControl(Control):
    """A change in the boundary's spectra, ``(support, n_freq, n_dir)``."""

    on_boundary = True

    def impose(self, setup: Setup, change: np.ndarray, inputs: Inputs) -> Setup:
        return replace(
            setup, boundary=replace(setup.boundary, spectra=np.asarray(inputs.forcing.boundary, float))
        )


class BoundaryFactor(BoundaryControl):
    """E ← E·exp(change)."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return inputs.forced(boundary=inputs.forcing.boundary * jnp.exp(change))


class BoundaryAddition(BoundaryControl):
    """E ← E + a, with a = ``typical``·(exp(2 asinh(change/2)) − 1): energy where the background may have none.

    Like the wave climate, a is skewed: it can be many times the typical spectrum, but not far below zero,
    and its height grows in proportion to a large change. A negative a takes E to E²/(E − a), which has the
    same slope and never goes negative.
    """

    typical: jax.Array

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        energy, added = inputs.forcing.boundary, self.typical * jnp.expm1(2 * jnp.arcsinh(change / 2))
        # Below this, single precision cannot hold the derivative of the quotient.
        removing = added < -1e-12
        reduced = energy * (energy / jnp.where(removing, energy - added, 1))
        return inputs.forced(boundary=jnp.where(removing, reduced, energy + added))


class BoundaryShift(BoundaryControl):
    """The spectrum moved along frequency or direction, by ``change`` bins, with its variance kept.

    A peak in the wrong place is the commonest error of shape, and periods and directions are nearly linear in
    this control. Factors on the bins could move a peak only by growing one and shrinking another.
    """

    widths: jax.Array
    periodic: bool = eqx.field(static=True)
    along_direction: bool = eqx.field(static=True)

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        shares, energy = _shares(change, self.widths, self.periodic), inputs.forcing.boundary
        moved = energy @ shares.swapaxes(-1, -2) if self.along_direction else shares @ energy
        return inputs.forced(boundary=jnp.where(moved < 0, 0, moved))


class BoundaryPartition(BoundaryControl):
    """The wind sea or the swell alone: multiplied by exp(change[..., 0]), and turned by change[..., 1] bins.

    Where the model has wind, the sea is what the mean wind can feed: waves slower than 1.7 times its component
    along them. Without wind it is what is shorter than 8 s.

    Attributes:
        speed: the deep-water phase speed ``(n_freq, 1)`` in m/s.
        heading: unit vectors ``(n_dir, 2)`` along which the waves of each bin travel.
    """

    speed: jax.Array
    heading: jax.Array
    sea: bool = eqx.field(static=True)
    periodic: bool = eqx.field(static=True)

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        energy, wind = inputs.forcing.boundary, inputs.forcing.wind
        limit = _SWELL_SPEED if wind is None else 1.7 * self.heading @ wind.mean((0, 1))
        in_sea = jax.nn.sigmoid((limit / self.speed - 1) / _PARTITION_EDGE).astype(energy.dtype)
        part = energy * (in_sea if self.sea else 1 - in_sea)
        shares = _shares(change[..., 1:], jnp.ones(len(self.heading), energy.dtype), self.periodic)
        changed = energy - part + jnp.exp(change[..., :1]) * (part @ shares.swapaxes(-1, -2))
        return inputs.forced(boundary=jnp.where(changed < 0, 0, changed))


def _shares(shift: jax.Array, widths: jax.Array, periodic: bool) -> jax.Array:
    """The matrices ``(..., to, from)`` that move a density by ``shift`` bins."""
    count = len(widths)
    apart = jnp.arange(count)[:, None] - jnp.arange(count) - shift
    if periodic:
        apart -= count * jnp.round(apart / count)
    apart = abs(apart)
    # Keys' cubic: smooth in the shift, and the identity without one.
    near, far = 1 + apart**2 * (1.5 * apart - 2.5), -0.5 * (apart - 1) * (apart - 2) ** 2
    return jnp.where(apart < 1, near, jnp.where(apart < 2, far, 0)) * widths / widths[:, None]
