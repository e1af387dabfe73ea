"""Controls of the incoming waves."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from swanda.controls.control import Control, Inputs
from swanda.domain.setup import Setup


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
        count = len(self.widths)
        apart = jnp.arange(count)[:, None] - jnp.arange(count) - change
        if self.periodic:
            apart -= count * jnp.round(apart / count)
        apart = abs(apart)
        # Keys' cubic: smooth in the shift, and the identity without one.
        near, far = 1 + apart**2 * (1.5 * apart - 2.5), -0.5 * (apart - 1) * (apart - 2) ** 2
        shares = jnp.where(apart < 1, near, jnp.where(apart < 2, far, 0)) * self.widths / self.widths[:, None]
        energy = inputs.forcing.boundary
        moved = energy @ shares.swapaxes(-1, -2) if self.along_direction else shares @ energy
        return inputs.forced(boundary=jnp.where(moved < 0, 0, moved))
