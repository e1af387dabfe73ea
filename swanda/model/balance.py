"""The discrete action balance over all nodes, written plainly in JAX.

This is the definition of the model. The compiled solver finds its root, and its derivatives against the inputs
are the right-hand sides of tangents and adjoints. Its scheme in space is always the first-order one.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.model import kinematics
from swanda.model.dispersion import group_velocity, inverse_sinh, wavenumber
from swanda.model.forcing import VOID
from swanda.model.kinematics import Pair
from swanda.model.links import GHOST
from swanda.model.scheme import Scheme, SolverInputs
from swanda.model.sea import CALM, Sea, positive, total_source
from swanda.model.sources.stencil import shift


class Medium(NamedTuple):
    """What the waves meet at each node.

    Attributes:
        absent: ``(node, slot)`` whether a neighbour lies beyond the edge of the mesh, or has no bed.
        inside: whether all neighbours are wet. SWAN refracts only there.
        k, speed: the wavenumber and the group velocity, ``(node, n_freq)``.
        flow: the current ``(node, 2)``, or None.
        wind: relative to the current, likewise.
    """

    wet: Array
    absent: Array
    inside: Array
    depth: Array
    k: Array
    speed: Array
    flow: Array | None
    wind: Array | None

    @classmethod
    def of(cls, scheme: Scheme, inputs: SolverInputs) -> "Medium":
        physics, links = scheme.physics, scheme.links
        wet, ghost = inputs.depth > physics.min_depth, links.neighbour == GHOST
        # On a transect, a node with no bed is merely dry.
        absent = ghost | ((inputs.depth[links.neighbour] < VOID / 2) & (not scheme.mesh.is_transect))
        inside = wet & ((wet[links.neighbour] & ~ghost) | (links.offset == 0)).all(1)
        depth, sigma = (
            jnp.where(wet, inputs.depth, physics.min_depth),
            _real(2 * np.pi * scheme.spectral.freq),
        )
        k, flow, wind = wavenumber(sigma, depth[:, None], physics.gravity), inputs.current, inputs.wind
        if flow is not None:
            flow = flow * (wet * kinematics.current_factor(flow.T, depth, physics.gravity))[:, None]
            wind = None if wind is None else wind - flow
        speed = group_velocity(sigma, k, depth[:, None])
        if inputs.diffraction is not None:
            speed *= inputs.diffraction[:, :1]
        return cls(wet, absent, inside, depth, _once(k), _once(speed), flow, wind)

    def gradient(self, scheme: Scheme, values: Array) -> Pair:
        """The gradient per metre of values ``(node, any)``. It is zero at a node that is not ``inside``."""
        links = scheme.links
        change = jnp.where(self.inside[:, None, None], values[links.neighbour] - values[:, None], 0)
        x, y = ((change * _real(slope[..., None])).sum(1) for slope in (links.slope.real, links.slope.imag))
        return x, y


@jax.custom_jvp
def _once(values: Array) -> Array:
    """Values ``(..., n_freq)`` that all directions share. Their tangent is not worked out again in each bin."""
    return values


@_once.defjvp
def _once_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # XLA stores a matrix product, but repeats a chain of cheaper operations wherever its result is used.
    return primals[0], tangents[0] @ jnp.eye(primals[0].shape[-1], dtype=primals[0].dtype)


def _real(values: np.ndarray) -> Array:
    return jnp.asarray(np.array(values, jnp.result_type(float)))


def _heading(scheme: Scheme, bins: int = 0) -> Pair:
    """The unit vectors ``(n_dir, 1)`` of the directions, or of those some bins on."""
    angle = scheme.spectral.theta[:, None] + bins * np.deg2rad(scheme.spectral.ddir)
    return _real(np.round(np.cos(angle), 14)), _real(np.round(np.sin(angle), 14))


def sea_at(
    scheme: Scheme,
    energy: Array,
    k: Array,
    speed: Array,
    depth: Array,
    wind: Array | None,
    coefficients: dict,
) -> Sea:
    """The sea at one node, or at several that lie along the last axis of each array."""
    angle = _real(scheme.spectral.theta).reshape(-1, *(1,) * k.ndim)
    waves = positive(energy), positive(energy.sum(0))
    return Sea(*waves, angle, k, speed, depth, wind, coefficients, scheme.spectral, scheme.physics)


def residual(scheme: Scheme, field: Array, inputs: SolverInputs) -> Array:
    """What each bin of a field loses, less what it gains, in m²/Hz/deg/s.

    In the bins that are dry or that enter through an edge, it is the field less its prescribed value.
    """
    medium = Medium.of(scheme, inputs)
    leaving, arriving, free = _propagation(scheme, medium, field, inputs)
    loss = (
        (leaving + kinematics.LEAK) * field
        - arriving
        + _spectral_flux(scheme, medium, field, inputs.diffraction)
    )

    def sources(energy: Array, *surroundings: Any) -> Array:
        source = total_source(scheme.terms.values(), sea_at(scheme, energy, *surroundings))
        return source.growth - _once(source.decay + jnp.zeros_like(energy[0])) * energy

    axes = (0,) * 5 + (
        {
            name: 0 if jnp.shape(value) == (len(field),) else None
            for name, value in inputs.coefficients.items()
        },
    )
    loss -= jax.vmap(sources, axes)(
        field, medium.k, medium.speed, medium.depth, medium.wind, inputs.coefficients
    )
    if inputs.source is not None:
        loss -= inputs.source
    if inputs.damping is not None:
        loss += inputs.damping * field
    if inputs.previous is not None:
        loss += inputs.storage * (field - inputs.previous)
    return jnp.where(free, loss, field - _prescribed(scheme, medium, inputs))


def _propagation(
    scheme: Scheme, medium: Medium, field: Array, inputs: SolverInputs
) -> tuple[Array, Array, Array]:
    """The rate at which each bin leaves its node, the flux that arrives, and where the balance holds."""
    links, heading = scheme.links, _heading(scheme)
    geometry = jnp.asarray(links.geometry(field.dtype))[..., None, None]
    carried = _real(scheme.carried) * (1 if inputs.transmitted is None else inputs.transmitted)
    carried = jnp.where(medium.wet[links.neighbour] & ~medium.absent, carried, 0)[..., None, None]
    speed = medium.speed[:, None]
    # In still water the links' weights are those of a unit vector, times the speed.
    velocity, factor = heading, speed
    if medium.flow is not None:
        x, y = (speed * heading[axis] + medium.flow[:, axis, None, None] for axis in (0, 1))
        velocity, factor = (x, y), jnp.ones(())
    leaving = arriving = shut = lengthening = jnp.zeros(())
    for slot, other in enumerate(links.neighbour.T):
        offset, *wedges = ((geometry[:, slot, index], geometry[:, slot, index + 1]) for index in (0, 2, 4))
        rate = theirs = kinematics.crossing_rate(velocity, offset, *wedges)
        leaving, shut = leaving + rate, shut + rate * medium.absent[:, slot, None, None]
        if medium.flow is None:
            flux = theirs * carried[:, slot] * speed[other] * field[other]
        else:
            theirs = kinematics.crossing_rate((velocity[0][other], velocity[1][other]), offset, *wedges)
            flux = theirs * carried[:, slot] * field[other]
        if inputs.gain is not None:
            path = _real(scheme.advance[:, slot, None, None])
            flux *= jnp.exp(jax.lax.stop_gradient(inputs.gain) * path)
            lengthening += jax.lax.stop_gradient(flux * path)
        arriving += flux
    if inputs.gain is not None:
        # This is zero, and has the derivative against the gain in one product where the links would need one each.
        arriving += (inputs.gain - jax.lax.stop_gradient(inputs.gain)) * lengthening
    return leaving * factor, arriving, medium.wet[:, None, None] & (shut <= kinematics.GRAZING * leaving)


def _spectral_flux(scheme: Scheme, medium: Medium, field: Array, diffraction: Array | None) -> Array:
    """What refraction and a current carry out of each bin, less what they carry in."""
    physics, spectral, bend = scheme.physics, scheme.spectral, scheme.links.bend
    curves = _real(np.stack([bend.real, bend.imag])) + (0 if diffraction is None else diffraction[:, 1:].T)
    slope = medium.gradient(scheme, 1 / medium.k)
    x, y = (
        _once(medium.speed * (physics.refraction * medium.k * part + curve[:, None]))[:, None]
        for part, curve in zip(slope, curves, strict=True)
    )
    shear = None
    if medium.flow is not None:
        along_x, along_y = (
            (part[:, :1, None], part[:, 1:, None]) for part in medium.gradient(scheme, medium.flow)
        )
        shear = along_x, along_y

    def turning(bins: int) -> Array:
        heading = _heading(scheme, bins)
        rate = x * heading[1] - y * heading[0]
        if shear is not None and physics.refraction:
            rate += kinematics.current_turning(shear, heading)
        return rate / np.deg2rad(spectral.ddir).item()

    neighbours = partial(shift, field, axis=1, periodic=scheme.periodic)
    speeds = turning(-1), turning(0), turning(1)
    loss = _divergence(speeds, (neighbours(1), field, neighbours(-1)), scheme.numerics.directional_upwinding)
    if medium.flow is None or shear is None or not physics.frequency_shift:
        return loss
    # The flux is that of action, c_σ E/σ, and bins are σ·Δ(ln σ) wide.
    deepening = (jnp.concatenate(medium.gradient(scheme, medium.depth[:, None]), 1) * medium.flow).sum(1)
    k, sigma, heading = medium.k[:, None], _real(2 * np.pi * spectral.freq), _heading(scheme)
    orbit, stretch = inverse_sinh(k * medium.depth[:, None, None]), kinematics.strain(shear, heading, heading)
    rate = kinematics.frequency_shift(
        k, medium.speed[:, None], sigma, orbit, deepening[:, None, None], stretch
    )
    wide = (
        jnp.concatenate([rate[..., :1], rate, rate[..., -1:]], -1)
        / np.log(spectral.freq[1] / spectral.freq[0]).item()
    )
    speeds = wide[..., :-2], wide[..., 1:-1], wide[..., 2:]
    return loss + _divergence(speeds, (shift(field, 1, 2), field, shift(field, -1, 2)), 0.5)


def _divergence(speeds: tuple[Array, ...], values: tuple[Array, ...], upwinding: float) -> Array:
    """δ(c N), from the speeds c in bins per second and the values N of the bin below, each bin, and that above."""
    below, own, above = (speed * value for speed, value in zip(speeds, values, strict=True))
    bottom, top = (kinematics.share_of_lower(lower, upper, upwinding) for lower, upper in pairwise(speeds))
    return (1 - top) * above + (top + bottom - 1) * own - bottom * below


def _prescribed(scheme: Scheme, medium: Medium, inputs: SolverInputs) -> Array:
    inflow = jnp.zeros(scheme.shape) if inputs.inflow is None else inputs.inflow * medium.wet[:, None, None]
    if not len(scheme.rim.nodes):
        return inflow
    return inflow.at[scheme.rim.nodes].set(_incoming(scheme, medium, inputs), unique_indices=True)


def _incoming(scheme: Scheme, medium: Medium, inputs: SolverInputs) -> Array:
    """The boundary's spectra at the nodes of the rim, brought down to what the depth allows, as in SWAN."""
    rim, spectral = scheme.rim, scheme.spectral
    spectra = (inputs.boundary[rim.support] * _real(rim.share)[..., None, None]).sum(1)
    variance = (spectra * _real(spectral.df * spectral.ddir)).sum((1, 2))
    ceiling = scheme.ceiling(inputs)[rim.nodes]
    allowed = jnp.where(variance > ceiling, ceiling / jnp.maximum(variance, CALM), 1) * medium.wet[rim.nodes]
    return spectra * allowed[:, None, None]


def imposed_at_rim(scheme: Scheme, field: Array, inputs: SolverInputs, boundary: Array) -> Array:
    """The only part of the ``residual`` that depends on the ``boundary``, negated: that at the nodes of the rim."""
    medium = Medium.of(scheme, inputs)
    free = _propagation(scheme, medium, field, inputs)[2][scheme.rim.nodes]
    return jnp.where(free, 0, _incoming(scheme, medium, inputs._replace(boundary=boundary)))
