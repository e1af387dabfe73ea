"""The DCTA at one node, with its tangent and adjoint. All read ``clipped`` and add their result to ``net``.

Two frequencies that lie so many bins ``apart`` find their difference at one offset from the higher, whatever it is.
"""

import jax.numpy as jnp

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, store
from swanda.model.compiled.planes import Rows, all_rows, between
from swanda.model.compiled.work import SKEWING, Plane, Work
from swanda.model.sources import dcta


@formula
def _first_pair(w: Work, apart: int) -> int:
    """The start of the first vector whose frequencies have a partner and a difference on the grid."""
    return max(apart, -w.third_lower[apart]) // LANES * LANES


@formula
def _most_apart(w: Work) -> int:
    return w.n_freq if w.levels[SKEWING] > 0 else 0


@formula
def _add(w: Work, plane: Plane, index: int, value: Vector) -> None:
    store(plane, index, value + load(plane, index) if w.quadruplets else value)


@kernel
def find_resonance(w: Work, node: int) -> None:
    """The resonance of each pair, by its higher frequency."""
    for f in range(0, w.wide, LANES):
        store(w.weight, f, dcta.weight(load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f)))
    for apart in range(1, w.n_freq):
        for f in range(_first_pair(w, apart), w.wide, LANES):
            at, pair = node * w.wide + f, apart * w.wide + f
            third = between(w.k, at + w.third_lower[apart], 1, w.third_share[apart])
            value = dcta.resonance(load(w.k, at) + load(w.k, at - apart) + third, w.depth[node])
            store(w.resonance, pair, jnp.where(load(w.paired, pair) > 0, value, 0.0))


@kernel
def _over_partners(w: Work, rows: Rows, thirds: Plane, values: Plane, rates: Plane) -> None:
    """Sum ``values`` into ``summed`` and σ into ``rates`` over all partners, weighted by resonance and ``thirds``."""
    start, end = rows[0] * w.stride, rows[1] * w.stride
    for index in range(start, end, LANES):
        store(w.summed, index, w.zero)
        store(rates, index, w.zero)
    for apart in range(1, _most_apart(w)):
        first, lower, share = _first_pair(w, apart), w.third_lower[apart], w.third_share[apart]
        for f in range(first, w.wide, LANES):
            resonance, sigma = load(w.resonance, apart * w.wide + f), load(w.paired, apart * w.wide + f)
            for index in range(start + f, end, w.stride):
                rate = resonance * between(thirds, index + lower, 1, share)
                store(w.gained, index, rate)
                store(w.summed, index, load(w.summed, index) + rate * load(values, index - apart))
                store(rates, index, load(rates, index) + rate * sigma)
        for f in range(first, w.wide, LANES):
            sigma = load(w.sigma, f)
            for index in range(start + f, end, w.stride):
                rate, low = load(w.gained, index), index - apart
                store(w.summed, low, load(w.summed, low) + rate * load(values, index))
                store(rates, low, load(rates, low) + rate * sigma)


@kernel
def _offer(w: Work, rows: Rows, energy: Plane) -> None:
    """σ G, in ``offered``."""
    for f in range(0, w.wide, LANES):
        factor = load(w.sigma, f) * load(w.weight, f)
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            store(w.offered, index, factor * load(energy, index))


@kernel
def source(w: Work, rows: Rows) -> None:
    """Add the term and its stiffness to those of the quadruplets, and keep what its derivatives need."""
    _offer(w, rows, w.clipped)
    _over_partners(w, rows, w.clipped, w.offered, w.by_own)
    for f in range(0, w.wide, LANES):
        strength, weight = load(w.strength, f), load(w.weight, f)
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            energy, rate = load(w.clipped, index), weight * load(w.by_own, index)
            feed = load(w.summed, index) - rate * energy
            store(w.base, index, energy)
            store(w.feed, index, feed)
            _add(w, w.net, index, strength * feed)
            _add(w, w.stiffness, index, strength * rate)


@kernel
def tangent(w: Work) -> None:
    """The change in the term, from those in ``clipped`` and in its strength, ``varied_strength``."""
    rows = all_rows(w)
    for of_thirds in (True, False):
        thirds, energy = (w.clipped, w.base) if of_thirds else (w.base, w.clipped)
        _offer(w, rows, energy)
        _over_partners(w, rows, thirds, w.offered, w.by_half)
        for f in range(0, w.wide, LANES):
            strength, weight, varied = load(w.strength, f), load(w.weight, f), load(w.varied_strength, f)
            for index in range(f, w.n_dir * w.stride, w.stride):
                value = load(w.summed, index) - weight * load(w.by_half, index) * load(energy, index)
                if of_thirds:
                    _add(w, w.net, index, strength * value + varied * load(w.feed, index))
                else:
                    store(w.net, index, load(w.net, index) + strength * value)


@kernel
def adjoint(w: Work) -> None:
    """The transpose of ``tangent``. It leaves the adjoint of the strength in ``varied_strength``."""
    end = w.n_dir * w.stride
    for f in range(0, w.wide, LANES):
        varied, strength = w.zero, load(w.strength, f)
        for index in range(f, end, w.stride):
            varied += load(w.clipped, index) * load(w.feed, index)
            store(w.offered, index, strength * load(w.clipped, index))
        store(w.varied_strength, f, varied)
    _over_partners(w, all_rows(w), w.base, w.offered, w.by_half)
    for f in range(0, w.wide, LANES):
        sigma, weight = load(w.sigma, f), load(w.weight, f)
        for index in range(f, end, w.stride):
            value = sigma * load(w.summed, index) - load(w.offered, index) * load(w.by_own, index)
            _add(w, w.net, index, weight * value)
            store(w.summed, index, weight * load(w.base, index))
    for apart in range(1, _most_apart(w)):
        lower, share = w.third_lower[apart], w.third_share[apart]
        for f in range(_first_pair(w, apart), w.wide, LANES):
            resonance = load(w.resonance, apart * w.wide + f)
            sigma, below = load(w.sigma, f), load(w.paired, apart * w.wide + f)
            for index in range(f, end, w.stride):
                worth = load(w.offered, index) * below - load(w.offered, index - apart) * sigma
                store(
                    w.gained,
                    index,
                    resonance * worth * (load(w.summed, index - apart) - load(w.summed, index)),
                )
            for step, part in ((lower + 0, 1 - share), (lower + 1, share + 0.0)):
                for index in range(f, end, w.stride):
                    store(w.net, index + step, load(w.net, index + step) + part * load(w.gained, index))
