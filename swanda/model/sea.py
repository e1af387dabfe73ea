"""What a source term is given, and what it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.physics import Physics
from swanda.model.compiled.elementary import formula
from swanda.model.dispersion import inverse_sinh
from swanda.model.kinematics import Values
from swanda.spectra.grid import SpectralGrid

# Beyond the last frequency, SWAN's source terms take E(f) to fall off with this power.
TAIL_POWER = 4.0
# A variance in m² far below any wave, that keeps ratios and their derivatives finite in single precision.
CALM = 1e-12


def positive(values: Array) -> Array:
    """max(values, 0), with slope 1 at zero: energy can be added to a calm sea."""
    return jnp.where(values < 0, 0, values)


@formula
def ursell_number(variance: Values, mean_sigma: Values, depth: Values, gravity: float) -> Values:
    return gravity * jnp.sqrt(2 * variance) / (mean_sigma * depth) ** 2


def moment_weights(spectral: SpectralGrid, order: float) -> np.ndarray:
    """Weights on the frequencies that integrate E·g, where E is summed over directions and g goes as σⁿ.

    The last weight takes in the tail.
    """
    width = spectral.df.copy()
    edge = (spectral.freq[-1] / spectral.freq[-2]) ** 0.5
    width[-1] += spectral.freq[-1] * edge ** (order + 1 - TAIL_POWER) / (TAIL_POWER - order - 1)
    return width * spectral.ddir


@dataclass(frozen=True, eq=False)
class Sea:
    """The waves and their surroundings at some nodes. Arrays broadcast to ``(direction, frequency, node)``.

    Attributes:
        energy: E in m²/Hz/deg, never negative. Directions are evenly spaced and in order.
        by_frequency: E summed over directions, ``(frequency, node)``.
        angle: the direction of travel in radians, anticlockwise from the grid's x axis.
        k: the wavenumber in rad/m.
        wind: its two components on the axes of ``angle``, in m/s relative to the current, or None.
        coefficients: those of the forcing.
    """

    energy: Array
    by_frequency: Array
    angle: Array
    k: Array
    group_velocity: Array
    depth: Array
    wind: Array | None
    coefficients: dict[str, Array]
    spectral: SpectralGrid
    physics: Physics

    @property
    def sigma(self) -> Array:
        """The radian frequency relative to the current."""
        return self._by_bin(2 * np.pi * self.spectral.freq)

    def _by_bin(self, values: np.ndarray | Array) -> Array:
        """A value for each frequency, shaped to broadcast like ``k``."""
        return jnp.asarray(values, float).reshape(-1, *(1,) * (self.k.ndim - 1))

    def integral(self, weight: Array | float = 1.0, order: float = 0) -> Array:
        """∫∫ weight·E df dθ at each node, for a weight that goes on as σ to the ``order`` in the tail."""
        widths = self._by_bin(moment_weights(self.spectral, order))
        return (self.by_frequency * weight * widths).sum(0)

    @cached_property
    def variance(self) -> Array:
        """m₀ in m², never quite zero."""
        return self.integral() + CALM

    @cached_property
    def moments(self) -> tuple[Array, ...]:
        """The integrals of E times 1, σ, 1/σ, 1/√k, (σ/sinh kd)² and 1/sinh² kd, as the compiled sweep has them."""
        sigma, orbit = self.sigma, inverse_sinh(self.k * self.depth)
        weights: tuple[Array | float, ...] = (
            1.0,
            sigma,
            1 / sigma,
            jax.lax.rsqrt(self.k),
            (sigma * orbit) ** 2,
            orbit**2,
        )
        return tuple(map(self.integral, weights, (0, 1, -1, -1, 0, 0)))

    def mean(self, weight: Array, order: float) -> Array:
        """The mean of a function of frequency over the spectrum. In a calm it is the last frequency's."""
        return (self.integral(weight, order) + CALM * weight[-1]) / self.variance

    @cached_property
    def mean_wavenumber(self) -> Array:
        """WAM's mean, ⟨k^(−1/2)⟩⁻²."""
        return self.mean(jax.lax.rsqrt(self.k), -1) ** -2

    @cached_property
    def ursell(self) -> Array:
        """g Hs / (2√2 σ̄² d²), with σ̄ = m₁/m₀."""
        return ursell_number(self.variance, self.mean(self.sigma, 1), self.depth, self.physics.gravity)


class Source(NamedTuple):
    """A source term S = growth − decay·E, in m²/Hz/deg/s.

    Attributes:
        stiffness: about the size of ∂S/∂E beyond ``decay``, in 1/s. It steadies the iteration, and has no
            effect on the solution.
    """

    growth: Array | float = 0.0
    decay: Array | float = 0.0
    stiffness: Array | float = 0.0


Term: TypeAlias = Callable[[Sea], Source | Array]


def total_source(terms: Iterable[Term], sea: Sea) -> Source:
    """The sum of the terms."""
    parts = [_as_source(term, sea) for term in terms]
    return Source(*(sum(field) for field in zip(Source(), *parts, strict=True)))


def _as_source(term: Term, sea: Sea) -> Source:
    """For a term that returns a bare S, find the stiffness from how S answers a scaling of the spectrum."""
    source = term(sea)
    if isinstance(source, Source):
        return source
    # Empty bins are given a little energy, or they would seem not to answer at all.
    energy = sea.energy + 1e-6 * sea.energy.max((0, 1)) + CALM
    value, slope = jax.jvp(
        lambda scale: term(replace(sea, energy=energy * scale, by_frequency=energy.sum(0) * scale)),
        (1.0,),
        (1.0,),
    )
    return Source(source, stiffness=jnp.maximum(abs(slope), abs(value)) / energy)
