"""The matrix of propagation at one node, in 1/s: what leaves each bin, and what turns and shifts between bins."""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.exchange import link_rate, own_weight, velocity, weigh_links
from swanda.model.compiled.lanes import LANES, Vector, load, store, total
from swanda.model.compiled.medium import absent
from swanda.model.compiled.planes import Rows, read, spectrum
from swanda.model.compiled.work import EDGE, OPEN_WATER, Plane, Work
from swanda.model.kinematics import (
    GRAZING,
    LEAK,
    Pair,
    current_turning,
    frequency_shift,
    share_of_lower,
    strain,
)


@kernel
def transport(w: Work, node: int, rows: Rows) -> None:
    """Fill the planes of the transport. ``free`` is filled only on an edge, where it is 0 in the bins that enter."""
    weigh_links(w, node)
    if w.has_current:
        _drift(w, node)
    elif w.kind[node] == EDGE:
        for row in range(rows[0], rows[1]):
            for f in range(0, w.wide, LANES):
                store(
                    w.free, row * w.stride + f, w.zero + (0.0 if w.shut[row] > GRAZING * w.lead[row] else 1.0)
                )
    per_bin = 180 / (np.pi * w.ddir)
    for f in range(0, w.wide, LANES):
        k, speed = load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f)
        # ∇c/c. A ray turns by its product with (sin θ, −cos θ), in radians per metre.
        x, y = w.zero + w.bend[2 * node], w.zero + w.bend[2 * node + 1]
        if w.has_diffraction:
            x, y = x + w.diffraction[3 * node + 1], y + w.diffraction[3 * node + 2]
        if w.refraction and w.kind[node] == OPEN_WATER:
            for link in range(node * w.slots, node * w.slots + w.degree[node]):
                theirs = load(w.k, w.neighbour[link] * w.wide + f)
                change = (k - theirs) / theirs
                x, y = x + change * w.geometry[8 * link + 6], y + change * w.geometry[8 * link + 7]
        turning = x * speed * per_bin, y * speed * per_bin
        below, own = _turning(w, turning, rows[0] - 1), _turning(w, turning, rows[0])
        bottom = share_of_lower(below, own, w.upwinding)
        for row in range(rows[0], rows[1]):
            index, above = row * w.stride + f, _turning(w, turning, row + 1)
            top = share_of_lower(own, above, w.upwinding)
            leaving = (load(w.leaving, index) if w.has_current else speed * w.lead[row]) + (LEAK + w.storage)
            if w.has_damping:
                leaving += read(w, spectrum(w, w.damping, node), row, f)
            store(w.leaving, index, leaving)
            store(w.lower, index, -bottom * below)
            store(w.diagonal, index, leaving + (top + bottom - 1) * own)
            store(w.upper, index, above - top * above)
            below, own, bottom = own, above, top
    if w.shifting:
        _shift(w)


@formula
def _turning(w: Work, turning: Pair, row: int) -> Vector:
    """c_θ in bins per second."""
    return turning[0] * w.sine[row] + (w.swirl[row] - turning[1] * w.cosine[row])


@kernel
def _drift(w: Work, node: int) -> None:
    """With a current: the rate of leaving, the free bins, the current's own turning, and c_σ in bins per second."""
    xx = xy = yx = yy = deepening = 0.0
    for link in range(node * w.slots, node * w.slots + w.degree[node] * (w.kind[node] == OPEN_WATER)):
        other, x, y = w.neighbour[link], w.geometry[8 * link + 6], w.geometry[8 * link + 7]
        u, v = w.flow[2 * other] - w.flow[2 * node], w.flow[2 * other + 1] - w.flow[2 * node + 1]
        xx, xy, yx, yy = xx + x * u, xy + x * v, yx + y * u, yy + y * v
        deepening += (x * w.flow[2 * node] + y * w.flow[2 * node + 1]) * (w.depth[other] - w.depth[node])
    shear = (xx, xy), (yx, yy)
    for row in range(-1, w.n_dir + 1):
        w.swirl[row] = (
            w.refraction * current_turning(shear, (w.cosine[row], w.sine[row])) * 180 / (np.pi * w.ddir)
        )
    for row in range(w.n_dir):
        heading = w.cosine[row], w.sine[row]
        stretch = strain(shear, heading, heading)
        for f in range(0, w.wide, LANES):
            at, index = node * w.wide + f, row * w.stride + f
            speed, leaving, shut = load(w.speed, at), w.zero, w.zero
            for slot in range(w.degree[node]):
                link = node * w.slots + slot
                rate = link_rate(w, link, velocity(w, node, row, speed))
                leaving += rate * own_weight(w, node, slot, row)
                if absent(w, w.neighbour[link]):
                    shut += rate
            store(w.leaving, index, leaving)
            store(w.free, index, jnp.where(shut > GRAZING * leaving, w.zero, 1.0))
            shift = frequency_shift(
                load(w.k, at), speed, load(w.sigma, f), load(w.orbit, at), deepening, stretch
            )
            store(w.shift_speed, index, shift / w.log_ratio)
        speeds = w.shift_speed + row * w.stride
        speeds[-1], speeds[w.n_freq] = speeds[0], speeds[w.n_freq - 1]


@kernel
def _shift(w: Work) -> None:
    """The flux between frequencies. The iteration takes it from the last iterate, so it counts as stiffness."""
    for f in range(0, w.wide, LANES):
        valid = load(w.valid, f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            below, own, above = (
                load(w.shift_speed, index - 1),
                load(w.shift_speed, index),
                load(w.shift_speed, index + 1),
            )
            bottom, top = share_of_lower(below, own, 0.5), share_of_lower(own, above, 0.5)
            lower, diagonal, upper = (
                -bottom * below * valid,
                (top + bottom - 1) * own,
                (1 - top) * above * valid,
            )
            store(w.shift_lower, index, lower)
            store(w.shift_upper, index, upper)
            store(w.diagonal, index, load(w.diagonal, index) + diagonal)
            store(w.steady_stiffness, index, abs(lower) + abs(upper) - diagonal)


@kernel
def transpose(w: Work) -> None:
    """Turn the planes of the transport into those of its transpose."""
    end = (w.n_dir - 1) * w.stride
    for f in range(0, w.wide, LANES):
        wrapped, carried = load(w.lower, f), load(w.upper, end + f)
        for index in range(f, w.n_dir * w.stride, w.stride):
            upper = load(w.upper, index)
            store(w.upper, index, load(w.lower, index + w.stride) if index < end else wrapped)
            store(w.lower, index, carried)
            carried = upper


@formula
def transported(w: Work, plane: Plane, index: int, f: int, transposed: int) -> Vector:
    """Part of the product of the matrix with a plane whose border is filled."""
    value = load(w.diagonal, index) * load(plane, index) + load(w.lower, index) * load(
        plane, index - w.stride
    )
    value += load(w.upper, index) * load(plane, index + w.stride)
    if w.shifting:
        lower = load(w.shift_upper, index - 1) if transposed else load(w.shift_lower, index)
        upper = load(w.shift_lower, index + 1) if transposed else load(w.shift_upper, index)
        value += (lower * load(plane, index - 1) + upper * load(plane, index + 1)) * load(w.valid, f)
    return value


@kernel
def seam_error(w: Work, change: Plane, rows: Rows) -> float:
    """How much of a change turns across the seam, which the tridiagonal solve leaves to the next iterate."""
    value, end = w.zero, (w.n_dir - 1) * w.stride
    if w.periodic and rows[1] - rows[0] == w.n_dir:
        for f in range(0, w.wide, LANES):
            into_first = abs(load(w.lower, f) * load(change, end + f)) * load(w.lag, f)
            into_last = abs(load(w.upper, end + f) * load(change, f)) * load(w.lag, end + f)
            value += (into_first + into_last) * load(w.norm, f)
    return total(value)
