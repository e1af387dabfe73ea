"""The quadruplets at one node, with their tangent and adjoint. All read ``clipped`` and write to ``net``."""

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.planes import between, wrap
from swanda.model.compiled.work import DIA_SCALE, Plane, Work
from swanda.model.sources.quadruplets import ABOVE, BELOW, BOTH, transfer


@kernel
def _interpolate(w: Work, tail: float, highest: float) -> None:
    """For each centre, the values at its own frequency and at its partners'.

    ``tail`` weights the tail, which starts from ``highest`` in the rows where it follows no bin.
    """
    for f in range(0, w.centres, LANES):
        own, above, below = (
            load(w.tail_own, f) * tail,
            load(w.tail_above, f) * tail,
            load(w.tail_below, f) * tail,
        )
        for row in range(w.n_dir):
            index, start = row * w.stride + f, w.tail_start[row]
            last = highest if start < 0 else w.clipped[start]
            store(w.centre, index, load(w.clipped, index) + own * last)
            store(w.above, index, between(w.clipped, index + w.above_lower, 1, w.above_share) + above * last)
            store(w.below, index, between(w.clipped, index + w.below_lower, 1, w.below_share) + below * last)
    wrap(w, w.above, w.turn_above_lower + 1, w.centres)
    wrap(w, w.below, -w.turn_below_lower, w.centres)


@formula
def _turned(w: Work, above: Plane, below: Plane, index: int, mirror: int) -> tuple[Vector, Vector]:
    """The values in the directions of the two partners, in one of the two images."""
    step = mirror * w.stride
    plus = between(above, index + w.turn_above_lower * step, step, w.turn_above_share)
    return plus, between(below, index + w.turn_below_lower * step, step, w.turn_below_share)


@kernel
def _hand_out(w: Work, above: Plane, below: Plane) -> None:
    """Turn what the centres give their partners to the partners' directions. Each argument is two planes."""
    for image in range(2):
        wrap(w, below + image * w.plane, -w.turn_below_lower, w.centres)
        if w.transposed:
            wrap(w, above + image * w.plane, w.turn_above_lower + 1, w.centres)
    for f in range(0, w.centres, LANES):
        for index in range(f, w.n_dir * w.stride, w.stride):
            first, second = (
                _turned(w, above, below, index, -1),
                _turned(w, above + w.plane, below + w.plane, index, 1),
            )
            store(w.to_above, index, first[0] + second[0])
            store(w.to_below, index, first[1] + second[1])


@kernel
def _collect(w: Work) -> None:
    """Add what was handed out at the partners' frequencies."""
    for f in range(0, w.wide, LANES):
        valid = load(w.valid, f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            value = between(w.to_above, index - w.above_lower, -1, w.above_share)
            value += between(w.to_below, index - w.below_lower, -1, w.below_share)
            store(w.net, index, (load(w.net, index) + value) * valid)


@kernel
def source(w: Work, scale: float) -> None:
    """The term, for a scaling of ``scale``. Most of its stiffness comes from the partner with the most energy."""
    for row in range(w.n_dir):
        last, anchor = row * w.stride + w.n_freq - 1, row * w.stride + w.anchor
        start = anchor if w.clipped[last] > w.clipped[anchor] else last
        w.tail_start[row] = -1 if w.clipped[start] > w.highest_tail[0] else start
    _interpolate(w, 1.0, w.highest_tail[0])
    for f in range(0, w.centres, LANES):
        strength = load(w.dia_strength, f)
        scaled, stiff = strength * scale, strength * (4 * BELOW * abs(w.levels[DIA_SCALE]))
        for index in range(f, w.n_dir * w.stride, w.stride):
            own = load(w.centre, index)
            plus, minus = _turned(w, w.above, w.below, index, 1)
            other_plus, other_minus = _turned(w, w.above, w.below, index, -1)
            first, second = (
                scaled * transfer(own, plus, minus),
                scaled * transfer(own, other_plus, other_minus),
            )
            store(w.handed, index, first)
            store(w.handed, index + w.plane, second)
            store(w.net, index, -2 * (first + second))
            store(w.stiffness, index, stiff * own * (minus + other_minus))
    _hand_out(w, w.handed, w.handed)
    _collect(w)


@kernel
def partials(w: Work) -> None:
    """After ``source``: the derivatives of each image's transfer against its three bins."""
    for image in range(2):
        planes = w.partials + 3 * image * w.plane
        for f in range(0, w.centres, LANES):
            strength = load(w.dia_strength, f) * w.levels[DIA_SCALE]
            for index in range(f, w.n_dir * w.stride, w.stride):
                own = load(w.centre, index)
                plus, minus = _turned(w, w.above, w.below, index, 1 - 2 * image)
                store(
                    planes,
                    index,
                    strength * (2 * own * (ABOVE * plus + BELOW * minus) - BOTH * plus * minus),
                )
                store(planes, index + w.plane, strength * own * (ABOVE * own - BOTH * minus))
                store(planes, index + 2 * w.plane, strength * own * (BELOW * own - BOTH * plus))


@formula
def _partials(w: Work, index: int, image: int) -> tuple[Vector, Vector, Vector]:
    at = w.partials + 3 * image * w.plane
    return load(at, index), load(at, index + w.plane), load(at, index + 2 * w.plane)


@kernel
def tangent(w: Work) -> None:
    _interpolate(w, 1.0, 0.0)
    for f in range(0, w.centres, LANES):
        for index in range(f, w.n_dir * w.stride, w.stride):
            own, lost = load(w.centre, index), w.zero
            for image in range(2):
                plus, minus = _turned(w, w.above, w.below, index, 1 - 2 * image)
                by_own, by_plus, by_minus = _partials(w, index, image)
                moved = by_own * own + by_plus * plus + by_minus * minus
                store(w.handed, index + image * w.plane, moved)
                lost += moved
            store(w.net, index, -2 * lost)
    _hand_out(w, w.handed, w.handed)
    _collect(w)


@kernel
def adjoint(w: Work) -> None:
    _interpolate(w, 0.0, 0.0)
    for f in range(0, w.centres, LANES):
        for index in range(f, w.n_dir * w.stride, w.stride):
            own, kept = load(w.centre, index), w.zero
            for image in range(2):
                plus, minus = _turned(w, w.above, w.below, index, 1 - 2 * image)
                by_own, by_plus, by_minus = _partials(w, index, image)
                worth = plus + minus - 2 * own
                store(w.handed, index + image * w.plane, by_plus * worth)
                store(w.handed, index + (2 + image) * w.plane, by_minus * worth)
                kept += by_own * worth
            store(w.net, index, kept)
    _hand_out(w, w.handed, w.handed + 2 * w.plane)
    # The tail follows one bin, which so takes all that falls on it.
    for row in range(w.n_dir):
        tail = w.zero
        for f in range(0, w.centres, LANES):
            index = row * w.stride + f
            tail += load(w.net, index) * load(w.tail_own, f) + load(w.to_above, index) * load(w.tail_above, f)
            tail += load(w.to_below, index) * load(w.tail_below, f)
        if w.tail_start[row] >= 0:
            w.net[w.tail_start[row]] += total(tail)
    _collect(w)
