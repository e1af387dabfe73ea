"""The controls: what the analysis may change. Each turns a few unit normal coefficients into a change of input."""

from abc import abstractmethod
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp

from swanda.covariance import Covariance
from swanda.model import Forcing


class Inputs(NamedTuple):
    """All that controls act on at one time.

    Attributes:
        response: the factor on Hs with which each gauge reads.
        start: the factor on the energy at the start of time stepping.
    """

    forcing: Forcing
    response: jax.Array
    start: jax.Array


class Control(eqx.Module):
    """A ``covariance`` scaled to the control's error, and a way to act on the inputs."""

    name: str = eqx.field(static=True)
    covariance: Covariance
    on_boundary: ClassVar[bool] = False

    def apply(self, coefficients: jax.Array, inputs: Inputs) -> Inputs:
        return self.act(self.covariance.sqrt(coefficients), inputs)

    @abstractmethod
    def act(self, change: jax.Array, inputs: Inputs) -> Inputs: ...


def _forced(inputs: Inputs, **changes: jax.Array) -> Inputs:
    return inputs._replace(forcing=inputs.forcing.replace(**changes))


class BoundaryFactor(Control):
    """E ← E·exp(change)."""

    on_boundary = True

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return _forced(inputs, boundary=inputs.forcing.boundary * jnp.exp(change))


class BoundaryAddition(Control):
    """E ← E + a, with a = ``typical``·(exp(2 asinh(change/2)) − 1): energy where the background may have none.

    Like the wave climate, a is skewed: it can be many times the typical spectrum, but not far below zero,
    and its height grows in proportion to a large change. A negative a takes E to E²/(E − a), which has the
    same slope and never goes negative.
    """

    on_boundary = True
    typical: jax.Array

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        energy, added = inputs.forcing.boundary, self.typical * jnp.expm1(2 * jnp.arcsinh(change / 2))
        # Below this, single precision cannot hold the derivative of the quotient.
        removing = added < -1e-12
        reduced = energy * (energy / jnp.where(removing, energy - added, 1))
        return _forced(inputs, boundary=jnp.where(removing, reduced, energy + added))


class BoundaryShift(Control):
    """The spectrum moved along frequency or direction, by ``change`` bins, with its variance kept.

    A peak in the wrong place is the commonest error of shape, and periods and directions are nearly linear in
    this control. Factors on the bins could move a peak only by growing one and shrinking another.
    """

    on_boundary = True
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
        return _forced(inputs, boundary=jnp.where(moved < 0, 0, moved))


class ModelError(Control):
    """The weak constraint: a relative growth of energy per metre travelled."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return _forced(inputs, gain=change)


class Friction(Control):
    """The friction coefficient, multiplied by exp(change)."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        coefficient = inputs.forcing.coefficients["friction_coefficient"]
        return _forced(inputs, friction_coefficient=coefficient * jnp.exp(change[0]))


class BreakerIndex(Control):
    """γ ← γ·exp(change[0])·(d/``depth``)^change[1].

    At Duck the index falls as the water gets shallower. With one index for the
    whole profile, a gauge at the shore would set it wrongly on the bar.
    """

    depth: jax.Array

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        own = inputs.forcing.coefficients
        changed = {"breaking_gamma": own["breaking_gamma"] * jnp.exp(change[0]), "breaking_power": change[1]}
        coefficients = own | changed | {"breaking_depth": self.depth.astype(change.dtype)}
        return inputs._replace(forcing=inputs.forcing.replace(coefficients=coefficients))


class Wind(Control):
    """Added to both components of the wind, in m/s."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        assert inputs.forcing.wind is not None
        return _forced(inputs, wind=inputs.forcing.wind + change)


class Depth(Control):
    """Added to the depth, in m."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return _forced(inputs, depth=inputs.forcing.depth + change)


class InitialState(Control):
    """The first state of time stepping, multiplied by exp(change)."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return inputs._replace(start=jnp.exp(change))


class GaugeBias(Control):
    """The logarithm of the factor on Hs with which each gauge reads."""

    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        return inputs._replace(response=inputs.response * jnp.exp(change))
