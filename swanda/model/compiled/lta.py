"""The LTA at one node, with its tangent and adjoint. All read ``clipped`` and add their result to ``net``."""

import jax.numpy as jnp

from swanda.model.compiled.elementary import kernel
from swanda.model.compiled.lanes import LANES, load, store
from swanda.model.compiled.planes import Rows, between
from swanda.model.compiled.work import Work


@kernel
def _feed_harmonics(w: Work, rows: Rows) -> None:
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            value = load(w.gained, index) - 2 * between(w.gained, index + w.double_lower, 1, w.double_share)
            store(w.net, index, value + load(w.net, index) if w.quadruplets else value)


@kernel
def source(w: Work, rows: Rows) -> None:
    """Add the term and its stiffness to those of the quadruplets."""
    for f in range(0, w.wide, LANES):
        strength, fed = load(w.strength, f), between(w.strength, f + w.double_lower, 1, w.double_share)
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            own, half = load(w.clipped, index), between(w.clipped, index + w.half_lower, 1, w.half_share)
            store(w.gained, index, strength * half * jnp.maximum(half - 2 * own, 0.0))
            stiffness = 2 * strength * half + 4 * fed * own
            store(w.stiffness, index, stiffness + load(w.stiffness, index) if w.quadruplets else stiffness)
    _feed_harmonics(w, rows)


@kernel
def partials(w: Work) -> None:
    for f in range(0, w.wide, LANES):
        strength = load(w.strength, f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            own, half = load(w.clipped, index), between(w.clipped, index + w.half_lower, 1, w.half_share)
            excess = jnp.maximum(half - 2 * own, 0.0)
            active = jnp.where(excess > 0, strength * half, 0.0)
            store(w.by_half, index, strength * excess + active)
            store(w.by_own, index, -2 * active)
            store(w.feed, index, half * excess)


@kernel
def tangent(w: Work) -> None:
    """The change in the triads, from those in ``clipped`` and in their strength, ``varied_strength``."""
    for f in range(0, w.wide, LANES):
        varied = load(w.varied_strength, f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            value = load(w.by_half, index) * between(w.clipped, index + w.half_lower, 1, w.half_share)
            store(
                w.gained,
                index,
                value + load(w.by_own, index) * load(w.clipped, index) + varied * load(w.feed, index),
            )
    _feed_harmonics(w, (0, w.n_dir))


@kernel
def adjoint(w: Work) -> None:
    """The transpose of ``tangent``. It leaves the adjoint of the strength in ``varied_strength``."""
    for f in range(0, w.wide, LANES):
        varied = w.zero
        for index in range(f, w.n_dir * w.stride, w.stride):
            worth = load(w.clipped, index) - 2 * between(
                w.clipped, index - w.double_lower, -1, w.double_share
            )
            varied += worth * load(w.feed, index)
            store(w.gained, index, worth * load(w.by_half, index))
            value = worth * load(w.by_own, index)
            store(w.net, index, value + load(w.net, index) if w.quadruplets else value)
        store(w.varied_strength, f, varied)
    for f in range(0, w.wide, LANES):
        for index in range(f, w.n_dir * w.stride, w.stride):
            store(
                w.net, index, load(w.net, index) + between(w.gained, index - w.half_lower, -1, w.half_share)
            )
