"""The forcing as the solvers take it: column by column, with the wavenumbers and gradients worked out."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from swanda.domain.mesh import Side
from swanda.model.dispersion import group_velocity, wavenumber
from swanda.model.forcing import VOID, Forcing
from swanda.model.refraction import bed_turning, gradient, open_water
from swanda.model.scheme import Scheme
from swanda.model.sea import CALM
from swanda.model.tridiagonal import shift

# SWAN slows any current that is faster than this share of √(gd).
_MAX_FROUDE = 0.8


class Flow(NamedTuple):
    """A current on the axes of the frame.

    Attributes:
        velocity: ``(2, lane)`` in m/s.
        shear: ``shear[i, j]`` is the derivative of component j along axis i, ``(2, 2, lane)``.
        deepening: U·∇d in m/s.
    """

    velocity: Array
    shear: Array
    deepening: Array


class Column(NamedTuple):
    """What the waves meet in one column, or with a leading axis in all. Lanes come last.

    Attributes:
        first, last: whether the column is at that end of the grid.
        bottom, top: whether a node is in the first or the last lane.
        edges: whether the grid ends before, after, below and above a node, ``(4, lane)``. It also ends
            at nodes that have no bed.
        k, speed: the wavenumber and the group velocity, ``(frequency, lane)``.
        turning: ∇c/c ahead and aside, likewise.
        flanks: the spectra prescribed on the first and the last lane, ``(2, direction, frequency)``.
        wind: ``(2, lane)``, relative to the current.
    """

    first: Array
    last: Array
    bottom: Array
    top: Array
    edges: Array
    depth: Array
    wet: Array
    k: Array
    speed: Array
    turning: tuple[Array, Array]
    flanks: Array | None
    wind: Array | None
    flow: Flow | None
    gain: Array | None
    source: Array | None


def medium(scheme: Scheme, weights: dict[Side, Array], forcing: Forcing) -> tuple[Column, Array]:
    """All columns, and the spectra prescribed on the first and last, ``(2, direction, frequency, lane)``.

    Args:
        weights: for each side where waves enter, the share of each boundary spectrum at each node.
    """
    frame, physics = scheme.frame, scheme.physics
    depth = frame.columnwise(forcing.depth)
    wet = depth > physics.min_depth
    depth, inside = jnp.where(wet, depth, physics.min_depth), open_water(wet)
    sigma = jnp.asarray(scheme.sigma, float)[:, None]
    k = wavenumber(sigma, depth[:, None], physics.gravity)
    wind, flow = None if forcing.wind is None else frame.vectors(forcing.wind), None
    if forcing.current is not None:
        flow = _flow(scheme, frame.vectors(forcing.current), depth, wet)
        wind = None if wind is None else wind - flow.velocity
    ends, flanks = _prescribed(scheme, weights, frame.narrow(forcing.boundary))
    ceiling = scheme.ceiling(depth, forcing.coefficients)
    ends = ends * _allowed(scheme, ends.sum(1).swapaxes(1, 2), ceiling[:: len(depth) - 1])[:, None, None]
    if flanks is not None:
        flanks = flanks * _allowed(scheme, flanks.sum(2), ceiling[:, :: depth.shape[1] - 1])[..., None, None]
    index, lane = jnp.arange(len(depth)), jnp.indices(depth.shape)[1]
    columns = Column(
        first=index == 0,
        last=index == len(depth) - 1,
        bottom=lane == 0,
        top=lane == depth.shape[1] - 1,
        edges=_edges(frame.columnwise(forcing.depth) > VOID / 2),
        depth=depth,
        wet=wet,
        k=k,
        speed=group_velocity(sigma, k, depth[:, None]),
        turning=bed_turning(k, inside & physics.refraction, frame.steps),
        flanks=flanks,
        wind=wind,
        flow=flow,
        gain=None if forcing.gain is None else frame.pack(forcing.gain),
        source=None if forcing.source is None else frame.pack(forcing.source),
    )
    return columns, ends


def _edges(present: Array) -> Array:
    if present.shape[1] == 1:  # On a transect, a node with no bed is merely dry.
        present = jnp.ones_like(present)
    return ~jnp.stack([shift(present, steps, axis) for axis in (0, 1) for steps in (1, -1)], 1)


def _allowed(scheme: Scheme, by_frequency: Array, ceiling: Array) -> Array:
    """The factor that brings prescribed waves down to what the depth allows, as SWAN does."""
    spectral = scheme.frame.spectral
    variance = (by_frequency * jnp.asarray(spectral.df * spectral.ddir, float)).sum(-1)
    return jnp.where(variance > ceiling, ceiling / jnp.maximum(variance, CALM), 1)


def _flow(scheme: Scheme, velocity: Array, depth: Array, wet: Array) -> Flow:
    velocity = jnp.where(wet[:, None], velocity, 0)
    excess = (velocity**2).sum(1) / (_MAX_FROUDE**2 * scheme.physics.gravity * depth)
    velocity = velocity / jnp.sqrt(jnp.maximum(excess, 1))[:, None]
    inside, steps = open_water(wet), scheme.frame.steps
    slope = jnp.concatenate(gradient(depth[:, None], inside, steps), 1)
    return Flow(velocity, jnp.stack(gradient(velocity, inside, steps), 1), (velocity * slope).sum(1))


def _prescribed(scheme: Scheme, weights: dict[Side, Array], spectra: Array) -> tuple[Array, Array | None]:
    """The spectra of the two end columns, and those of the two flanks if waves enter there."""
    frame = scheme.frame
    columns, lanes = frame.shape

    def shares(side: Side, nodes: int) -> Array:
        return jnp.asarray(weights[side], float) if side in weights else jnp.zeros((nodes, len(spectra)))

    def blend(shares: Array) -> Array:
        return jnp.tensordot(shares, spectra, 1, precision="highest")

    ends = jnp.stack([shares(side, lanes) for side in frame.ends])
    if lanes == 1:
        return jnp.moveaxis(blend(ends), 1, -1), None
    flanks = jnp.stack([frame.along_flank(shares(side, columns)) for side in frame.flanks], 1)
    # A corner has one spectrum, whichever of its two sides gives it.
    corners = ends[:, :: lanes - 1]
    corners = jnp.where(corners.sum(-1, keepdims=True) > 0, corners, flanks[:: columns - 1])
    ends, flanks = ends.at[:, :: lanes - 1].set(corners), flanks.at[:: columns - 1].set(corners)
    return jnp.moveaxis(blend(ends), 1, -1), blend(flanks) if set(frame.flanks) & set(weights) else None
