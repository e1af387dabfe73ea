"""Sums of fields with a weight for each at every node, and the transpose of that."""

import numpy as np

from swanda.model.compiled.caching import Entry
from swanda.model.compiled.elementary import kernel
from swanda.model.compiled.lanes import (
    FLUSH_TO_ZERO,
    LANES,
    load,
    load_some,
    store,
    store_some,
    swap_rounding,
    total,
)
from swanda.model.compiled.record import Reals, Record, Zeros, opener

# So many values are summed apart, so that one addition need not wait for the last.
_BLOCK = 4 * LANES


class Weighting:
    """The layout of the kernels' record.

    The first ``plain`` fields of the ``table`` have one weight at a node. Any further one has one for each frequency.
    """

    zero: Zeros
    sides: int
    nodes: int
    n_dir: int
    n_freq: int
    plain: int
    width: int
    transposed: int
    table: Reals
    weights: Reals
    sums: Reals


_open_sum = opener(Weighting)


@kernel
def _add_up(s: Weighting, table: Reals, weights: Reals, sums: Reals) -> None:
    bins = s.n_dir * s.n_freq
    for index in range(0, bins - bins % _BLOCK, _BLOCK):
        a = b = c = d = s.zero
        for field in range(s.plain):
            weight, own = weights[field], table + field * s.nodes * bins + index
            a, b = a + weight * load(own, 0), b + weight * load(own, LANES)
            c, d = c + weight * load(own, 2 * LANES), d + weight * load(own, 3 * LANES)
        store(sums, index, a)
        store(sums, index + LANES, b)
        store(sums, index + 2 * LANES, c)
        store(sums, index + 3 * LANES, d)
    for index in range(bins - bins % _BLOCK, bins, LANES):
        value = s.zero
        for field in range(s.plain):
            value += weights[field] * load_some(table, field * s.nodes * bins + index, bins - index)
        store_some(sums, index, bins - index, value)
    for f in range(0, s.n_freq * (s.width > s.plain), LANES):
        weight, left = load_some(weights, s.plain + f, s.n_freq - f), s.n_freq - f
        for index in range(f, bins, s.n_freq):
            value = weight * load_some(table, s.plain * s.nodes * bins + index, left)
            store_some(sums, index, bins - index, load_some(sums, index, bins - index) + value)


@kernel
def _project(s: Weighting, table: Reals, weights: Reals, sums: Reals) -> None:
    bins = s.n_dir * s.n_freq
    for field in range(s.plain):
        own = table + field * s.nodes * bins
        a = b = c = d = s.zero
        for index in range(0, bins - bins % _BLOCK, _BLOCK):
            a += load(sums, index) * load(own, index)
            b += load(sums, index + LANES) * load(own, index + LANES)
            c += load(sums, index + 2 * LANES) * load(own, index + 2 * LANES)
            d += load(sums, index + 3 * LANES) * load(own, index + 3 * LANES)
        for index in range(bins - bins % _BLOCK, bins, LANES):
            a += load_some(sums, index, bins - index) * load_some(own, index, bins - index)
        weights[field] = total(a + b + c + d)
    for f in range(0, s.n_freq * (s.width > s.plain), LANES):
        value, left = s.zero, s.n_freq - f
        for index in range(f, bins, s.n_freq):
            value += load_some(sums, index, left) * load_some(table, s.plain * s.nodes * bins + index, left)
        store_some(weights, s.plain + f, left, value)


@Entry
def _weigh(address: int, like: float) -> None:
    s, mode = _open_sum(address, like), swap_rounding(FLUSH_TO_ZERO)
    for node in range(s.nodes):
        table = s.table + node * s.n_dir * s.n_freq
        for place in range(node, s.sides * s.nodes, s.nodes):
            weights, sums = s.weights + place * s.width, s.sums + place * s.n_dir * s.n_freq
            if s.transposed:
                _project(s, table, weights, sums)
            else:
                _add_up(s, table, weights, sums)
    swap_rounding(mode)


def weigh(table: np.ndarray, weights: np.ndarray, sums: np.ndarray, transposed: bool) -> None:
    """Fill ``sums`` ``(side, node, n_dir, n_freq)`` from ``weights`` ``(side, node, width)``, or the reverse.

    The ``table`` is ``(field, node, n_dir, n_freq)``. What is filled must be contiguous.
    """
    (count, nodes, n_dir, n_freq), width = table.shape, weights.shape[-1]
    record = Record(Weighting, table.dtype)
    record.fill(sides=len(sums), nodes=nodes, n_dir=n_dir, n_freq=n_freq, width=width, transposed=transposed)
    record.fill(plain=count - (width > count), table=table, weights=weights, sums=sums)
    _weigh(record)
