"""The solution of the action balance: first guesses, and the visit to a node.

Where no source makes waves in new directions, each node keeps the range of the rows that hold its energy, and
the work stays within it. Its spectrum is zero in the others.
"""

import jax.numpy as jnp
import numpy as np

from swanda.model.compiled import closure
from swanda.model.compiled.acceleration import accelerate
from swanda.model.compiled.caching import Entry
from swanda.model.compiled.correction import correct, find_supply
from swanda.model.compiled.elementary import kernel
from swanda.model.compiled.exchange import announce, publish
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
from swanda.model.compiled.medium import ceiling, local_wind, prepare
from swanda.model.compiled.planes import Rows, add_rows, clear, combine, fetch, read, row_size, spectrum
from swanda.model.compiled.record import Reals
from swanda.model.compiled.sweeps import UNVISITED, scale, settle, sweeper
from swanda.model.compiled.transport import transport
from swanda.model.compiled.work import DRY, EDGE, Work, open_work
from swanda.model.sources.wind import saturation_level

# A row is dropped if it holds less than this share of the tolerance.
_NEGLIGIBLE = 0.02


@kernel
def _copy(w: Work, node: int, source: Reals, trend: float, earlier: Reals) -> None:
    """Give a node the spectrum ``source``, plus ``trend`` times its change from ``earlier``."""
    own, count = spectrum(w, w.field, node), w.n_dir * w.n_freq
    for index in range(0, count, LANES):
        values = load_some(source, index, count - index)
        if trend:
            values += trend * (values - load_some(earlier, index, count - index))
        store_some(own, index, count - index, values)


@kernel
def _empty(w: Work, node: int) -> None:
    own, count = spectrum(w, w.field, node), w.n_dir * w.n_freq
    for index in range(0, count, LANES):
        store_some(own, index, count - index, w.zero)
    w.first[node], w.last[node], w.breaking_rate[node] = w.n_dir, 0, 0.0


@kernel
def _begin(w: Work, node: int) -> None:
    """Without a guess, a node starts from its neighbour in the strip before, and from the trend up to that."""
    if w.has_guess or w.resuming:
        return
    parent = w.parent[node] + 0
    if parent < 0 or w.kind[node] == DRY or w.kind[parent] == DRY:
        _empty(w, node)
        return
    earlier, trend = w.parent[parent] + 0, 1.0
    if earlier < 0 or w.kind[earlier] == DRY or not w.size[parent] > 0.7 * w.size[earlier]:
        earlier, trend = parent, 0.0
    _copy(w, node, spectrum(w, w.field, parent), trend, spectrum(w, w.field, earlier))
    w.first[node], w.last[node] = min(w.first[parent], w.first[earlier]), max(w.last[parent], w.last[earlier])
    rate = w.breaking_rate[parent]
    w.breaking_rate[node] = max(rate + trend * (rate - w.breaking_rate[earlier]), 0.0)


@kernel
def _rows_in_reach(w: Work, node: int) -> Rows:
    """The rows that hold energy at a node or its neighbours, and one more on each side to turn into."""
    if not w.narrow or w.rim[node] >= 0:
        return 0, w.n_dir
    first, last = w.first[node] + 0, w.last[node] + 0
    for link in range(node * w.slots, node * w.slots + w.degree[node]):
        other = w.neighbour[link]
        if other >= 0:
            first, last = min(first, w.first[other]), max(last, w.last[other])
    if w.periodic and (first == 0 or last == w.n_dir):
        return 0, w.n_dir
    return max(first - 1, 0), min(last + 1, w.n_dir)


@kernel
def _trim(w: Work, node: int, rows: Rows, size: float) -> float:
    """Drop the rows at either end that hold next to nothing. Returns what lies in an end row that could spill."""
    first, last = rows
    spilling, least = 0.0, _NEGLIGIBLE * w.tolerance * size
    if w.narrow:
        while first < last and row_size(w, w.energy, first) <= least:
            first += 1
        while first < last and row_size(w, w.energy, last - 1) <= least:
            last -= 1
        clear(w, w.energy, (rows[0], first))
        clear(w, w.energy, (last, rows[1]))
        if rows[1] - rows[0] < w.n_dir:
            spilling += row_size(w, w.energy, rows[0]) if rows[0] > 0 or w.periodic else 0.0
            spilling += row_size(w, w.energy, rows[1] - 1) if rows[1] < w.n_dir or w.periodic else 0.0
    w.first[node], w.last[node] = (first, last) if first < last else (w.n_dir, 0)
    return spilling


@kernel
def _young_sea(w: Work, node: int) -> None:
    """Raise the guess to the wind sea after a fetch of one cell. Exponential growth needs something to start from."""
    heading, speed, _ = local_wind(w, node)
    fetch = jnp.sqrt(w.geometry[8 * node * w.slots] ** 2 + w.geometry[8 * node * w.slots + 1] ** 2)
    # The peak of Kahma and Calkoen (1992), kept within the frequencies and above full development.
    peak = w.gravity / speed * jnp.maximum(13.7 * (w.gravity * fetch / speed**2) ** -0.27, 0.82)
    peak = jnp.minimum(peak, 0.8 * w.sigma[w.n_freq - 1])
    for f in range(0, w.wide, LANES):
        level = saturation_level(load(w.k, node * w.wide + f), load(w.speed, node * w.wide + f)) * load(
            w.valid, f
        )
        level *= jnp.exp(-1.25 * ((peak / load(w.sigma, f)) ** 2) ** 2) * (2 / np.pi * min(speed, 1.0) ** 4)
        for row in range(w.n_dir):
            alignment, index = (
                max(heading[0] * w.cosine[row] + heading[1] * w.sine[row], 0.0),
                row * w.stride + f,
            )
            store(w.energy, index, jnp.maximum(load(w.energy, index), level * alignment**2))


@kernel
def impose(w: Work, node: int, rows: Rows) -> None:
    """Set the bins that enter through an edge. As in SWAN, the waves are brought down to what the depth allows."""
    rim, variance = w.rim[node], w.zero
    if rim < 0 and w.has_inflow:
        fetch(w, w.step, spectrum(w, w.inflow, node), rows)
    else:
        clear(w, w.step, rows)
    for place in range(2 * rim, 2 * rim + 2 * (rim >= 0)):
        for f in range(0, w.wide, LANES):
            for row in range(w.n_dir):
                value = read(w, spectrum(w, w.boundary, w.support[place] + 0), row, f) * w.share[place]
                store(w.step, row * w.stride + f, load(w.step, row * w.stride + f) + value)
                variance += value * load(w.df, f)
    allowed = ceiling(w, node) / max(total(variance) * w.ddir, ceiling(w, node))
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            entering = load(w.step, index) * allowed
            store(w.energy, index, jnp.where(load(w.free, index) > 0, load(w.energy, index), entering))


@kernel
def _take_guess(w: Work, node: int, rows: Rows, breaking: bool) -> None:
    """Make the sums over directions, and perhaps the rate of breaking, agree with ``energy``."""
    add_rows(w, w.energy, rows, w.by_frequency)
    if breaking:
        closure.integrate(w, w.by_frequency, w.moments)
        w.breaking_rate[node] = closure.breaking_rate(w, node)


@kernel
def _iterate(w: Work, node: int, rows: Rows, goal: float) -> tuple[float, float]:
    """Correct ``energy`` until it meets the goal. Returns its size, and about that of its error.

    Where acceleration fails, the node's next visit takes half corrections instead, and the reverse.
    """
    count = 0
    while True:
        if count and not w.gentle:
            combine(w, w.start, 1.0, w.energy, 0.0, w.energy, rows)
        size, left = correct(w, node, rows)
        w.size[node], count = size, count + 1
        w.visits[1] += 1
        if not left > goal * scale(w, 0, node):
            return size, left
        if count == w.corrections:
            w.stubborn[node] = 1 - w.stubborn[node]
            return size, left
        if count > 1 and not w.gentle:
            if w.stubborn[node]:
                combine(w, w.energy, 0.5, w.energy, 0.5, w.start, rows)
            else:
                accelerate(w, rows, count - 2)
            _take_guess(w, node, rows, count > 2)


@kernel
def _visit(w: Work, node: int, goal: float) -> None:
    rows, fresh = _rows_in_reach(w, node), w.backlog[node] >= UNVISITED
    if rows[0] >= rows[1]:
        settle(w, 0, node, 0.0, 0.0)
        return
    transport(w, node, rows)
    closure.surroundings(w, node)
    find_supply(w, node, w.field, rows)
    fetch(w, w.energy, spectrum(w, w.field, node), rows)
    if fresh and w.young and not w.has_guess:
        _young_sea(w, node)
    if w.kind[node] == EDGE:
        impose(w, node, rows)
    _take_guess(w, node, rows, fresh and w.has_guess != 0)
    size, left = _iterate(w, node, rows, goal)
    settle(w, 0, node, size, left + _trim(w, node, rows, size))
    publish(w, node, w.energy, w.field, w.backlog, rows)
    if fresh and not w.has_guess:
        announce(w, node, rows)


@kernel
def _start(w: Work) -> None:
    prepare(w)
    w.largest[0] = 0.0
    for node in range(w.first_node, w.last_node):
        wet = w.kind[node] != DRY
        w.size[node], w.backlog[node], w.stubborn[node] = 0.0, UNVISITED if wet else 0.0, 0
        w.first[node], w.last[node] = (0, w.n_dir) if w.has_guess and wet else (w.n_dir, 0)
        if w.has_guess and wet:
            _copy(w, node, spectrum(w, w.guess, node), w.trend, spectrum(w, w.field, node))
        elif w.has_guess:
            _empty(w, node)


_sweep = sweeper(_begin, _visit)


@Entry
def solve(address: int, like: float) -> int:
    """Fill ``field`` with the solution, and return the number of sweeps. If ``resuming``, it goes on as it is."""
    w, mode = open_work(address, like), swap_rounding(FLUSH_TO_ZERO)
    if not w.resuming:
        _start(w)
    count = _sweep(w)
    swap_rounding(mode)
    return count
