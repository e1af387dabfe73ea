"""What a node takes from its neighbours, and what it passes on to them.

With F the flux at the node, F₁ to F₃ those at the nodes upwind along a link of weight a, and F₋₁ that downwind:

    BSBT                       a (F − F₁)
    SORDUP                     a (3/2 F − 2 F₁ + 1/2 F₂)
    Stelling and Leendertse    a (5/6 F − 5/4 F₁ + 1/2 F₂ − 1/12 F₃), plus a (F₋₁ − F₁)/4 at the start of the step

As in SWAN, a direction takes a higher order only if both its links are clear of land, edges and obstacles.
The linearised equations have only the first.
"""

from typing import TypeAlias

import jax.numpy as jnp

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, load_some, store, total
from swanda.model.compiled.medium import absent
from swanda.model.compiled.planes import Rows, put, read, row_size, spectrum
from swanda.model.compiled.record import Doubles, Reals
from swanda.model.compiled.work import DRY, Plane, Work
from swanda.model.kinematics import GRAZING, Pair, Values, crossing_rate

Feeding: TypeAlias = tuple[int, int, int, Reals]
# For the directions of the first order, and for those of the higher.
Factors: TypeAlias = tuple[float, float]
# By how many nodes a scheme reaches upwind, the weight of the node itself, and those of the nodes that feed it.
_OWN = 0.0, 1.0, 3 / 2, 5 / 6
_UPWIND = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, -1 / 2, 0.0), (5 / 4, -1 / 2, 1 / 12)


@formula
def _link_reach(w: Work, node: int, slot: int) -> int:
    return 2 + w.has_previous if w.clear[node] >> slot & 1 else 1


@formula
def own_weight(w: Work, node: int, slot: int, row: int) -> float:
    """The weight of the node itself on one of its links, once ``weigh_links`` has run."""
    return _OWN[_link_reach(w, node, slot)] if w.higher[row] else 1.0


@formula
def link_rate(w: Work, link: int, velocity: Pair) -> Values:
    at = w.geometry + 8 * link
    return crossing_rate(velocity, (at[0], at[1]), (at[2], at[3]), (at[4], at[5]))


@formula
def velocity(w: Work, node: int, row: int, speed: Vector) -> Pair:
    return speed * w.cosine[row] + w.flow[2 * node], speed * w.sine[row] + w.flow[2 * node + 1]


@formula
def _plain_gain(w: Work) -> bool:
    """Whether the gain is the same for all bins of a node, so that it can join the links' weights."""
    return w.has_gain != 0 and not (w.gain_by_dir or w.gain_by_freq)


@kernel
def weigh_links(w: Work, node: int) -> None:
    """For each direction, the weights in 1/m of the links into a node and out of it, as if in still water.

    ``lead`` is the weight of leaving the node, and ``shut`` the part of that which would come from beyond the mesh.
    ``higher`` is 1 for the directions that take the higher order, and ``wedge`` is alike for those with the same links.
    """
    for row in range(0, w.n_dir, LANES):
        heading = load(w.cosine, row), load(w.sine, row)
        lead = shut = blocked = wedge = w.zero
        for slot in range(w.degree[node]):
            link = node * w.slots + slot
            other = w.neighbour[link]
            inward = link_rate(w, link, heading)
            lead, wedge = lead + inward, jnp.where(inward > 0, wedge + float(1 << slot), wedge)
            if _link_reach(w, node, slot) == 1:
                blocked += inward
            if absent(w, other):
                shut += inward
                continue
            back = other * w.slots + w.back[link]
            inward, outward = inward * w.carried[link], link_rate(w, back, heading) * w.carried[back]
            if _plain_gain(w):
                inward *= jnp.exp(w.advance[link] * w.gain[node * w.gain_by_node])
                outward *= jnp.exp(w.advance[back] * w.gain[other * w.gain_by_node])
            store(w.inward, slot * w.fan + row, inward)
            store(w.outward, slot * w.fan + row, outward)
        higher = jnp.where(blocked > GRAZING * lead, w.zero, 1.0)
        store(w.higher, row, higher)
        store(w.wedge, row, wedge)
        store(w.lead, row, lead + higher * (_OWN[2 + w.has_previous] - 1) * (lead - blocked))
        store(w.shut, row, shut)


@formula
def _feeding(w: Work, node: int, slot: int, transposed: int) -> Feeding:
    """The link by which a slot's neighbour feeds a node, the nodes that give and take, and the link's weights."""
    link = node * w.slots + slot
    other = w.neighbour[link] + 0
    if transposed:
        return other * w.slots + w.back[link], node, other, w.outward + slot * w.fan
    return link, other, node, w.inward + slot * w.fan


@formula
def _rows_crossing(w: Work, weights: Reals, first: int, last: int) -> Rows:
    while first < last and weights[first] == 0 and not w.has_current:
        first += 1
    while first < last and weights[last - 1] == 0 and not w.has_current:
        last -= 1
    return first, last


@formula
def _rate(w: Work, feeding: Feeding, row: int, f: int, speed: Vector, hops: int) -> Vector:
    """The rate in 1/s at which a link carries the bins of a row, where the giver's group velocity is ``speed``."""
    link, giver, taker, weights = feeding
    rate = speed * weights[row]
    if w.has_current:
        rate = link_rate(w, link, velocity(w, giver, row, speed)) * w.carried[link]
    if w.has_gain and (w.has_current or not _plain_gain(w)):
        at = taker * w.gain_by_node + w.bins[row] * w.gain_by_dir
        gain = load_some(w.gain, at + f, w.n_freq - f) if w.gain_by_freq else w.zero + w.gain[at]
        rate *= jnp.exp(gain * (w.advance[link] * hops))
    return rate


@kernel
def _take(w: Work, feeding: Feeding, field: Reals, factors: Factors, hops: int, rows: Rows) -> None:
    """Add to the supply a multiple of what a link would carry from a giver that lies so many ``hops`` upwind."""
    link, giver, taker, weights = feeding
    theirs, (first, last) = spectrum(w, field, giver), _rows_crossing(w, weights, rows[0], rows[1])
    plain, gained = not w.has_current and (_plain_gain(w) or not w.has_gain), 1.0
    if plain and w.has_gain and hops != 1:
        gained = float(jnp.exp(w.advance[link] * (hops - 1) * w.gain[taker * w.gain_by_node]))
    for f in range(0, w.wide, LANES):
        speed = load(w.speed, giver * w.wide + f)
        if plain and factors[0] == factors[1]:
            speed *= gained * factors[0]
            for row in range(first, last):
                if weights[row] > 0:
                    index, rate = row * w.stride + f, speed * weights[row]
                    store(w.supply, index, load(w.supply, index) + rate * read(w, theirs, row, f))
            continue
        for row in range(first, last):
            if weights[row] > 0 or w.has_current:
                index, factor = row * w.stride + f, gained * (factors[1] if w.higher[row] else factors[0])
                rate = factor * _rate(w, feeding, row, f, speed, hops)
                store(w.supply, index, load(w.supply, index) + rate * read(w, theirs, row, f))


@kernel
def gather(w: Work, node: int, field: Reals, rows: Rows) -> None:
    """Add to the supply what flows in from the spectra upwind in a field."""
    mixed = w.clear[node] != (1 << w.degree[node]) - 1
    for slot in range(w.degree[node]):
        link, other, _, weights = feeding = _feeding(w, node, slot, 0)
        if other < 0 or w.kind[other] == DRY:
            continue
        reach, further, carried = _link_reach(w, node, slot), link, 1.0
        for hops in range(1, reach + 1):
            if hops > 1:
                further = w.onward[further] + 0
                carried *= w.carried[further]
            giver, factor = w.neighbour[further] + 0, carried * _UPWIND[reach][hops - 1]
            held = max(rows[0], w.first[giver]), min(rows[1], w.last[giver])
            factors = _UPWIND[1][hops - 1] if mixed else factor, factor
            _take(w, (link, giver, node, weights), field, factors, hops, held)
        if reach == 3:
            downwind = w.onward[other * w.slots + w.back[link]] + 0
            giver, carried = w.neighbour[downwind] + 0, w.carried[downwind] / w.carried[link]
            everywhere = 0.0 if mixed else 1.0
            _take(w, feeding, w.previous, (everywhere / 4, 1 / 4), 1, rows)
            factors = -everywhere * carried / 4, -carried / 4
            _take(w, (link, giver, node, weights), w.previous, factors, -1, rows)


@kernel
def couple(w: Work, node: int) -> None:
    """Keep the rates of a node's links, or of their transposes, for all the right-hand sides to share."""
    for slot in range(w.degree[node]):
        other = w.neighbour[node * w.slots + slot]
        w.coupled_rows[2 * slot] = w.coupled_rows[2 * slot + 1] = 0
        if other < 0 or w.kind[other] == DRY:
            continue
        feeding = _feeding(w, node, slot, w.transposed)
        first, last = _rows_crossing(w, feeding[3], 0, w.n_dir)
        w.coupled_rows[2 * slot], w.coupled_rows[2 * slot + 1] = first, last
        for f in range(0, w.wide, LANES):
            speed = load(w.speed, feeding[1] * w.wide + f)
            for row in range(first, last):
                store(w.coupled, slot * w.plane + row * w.stride + f, _rate(w, feeding, row, f, speed, 1))


@kernel
def gather_coupled(w: Work, node: int, field: Reals, sizes: Doubles) -> None:
    """``gather`` with the rates that ``couple`` has kept, from the neighbours that have a size."""
    for slot in range(w.degree[node]):
        other, first, last = (
            w.neighbour[node * w.slots + slot] + 0,
            w.coupled_rows[2 * slot],
            w.coupled_rows[2 * slot + 1],
        )
        if first == last or sizes[other] == 0:
            continue
        theirs, rates = spectrum(w, field, other), w.coupled + slot * w.plane
        for f in range(0, w.wide, LANES):
            for row in range(first, last):
                index = row * w.stride + f
                store(w.supply, index, load(w.supply, index) + load(rates, index) * read(w, theirs, row, f))


@kernel
def publish(w: Work, node: int, plane: Plane, field: Reals, backlog: Doubles, rows: Rows) -> None:
    """Write a node's new spectrum to a field, and add to each neighbour's backlog the change that will reach it."""
    own, drifting = spectrum(w, field, node), w.zero
    for row in range(0, w.n_dir, LANES):
        store(w.moved, row, w.zero)
    for row in range(rows[0], rows[1]):
        moved = w.zero
        for f in range(0, w.wide, LANES):
            index = row * w.stride + f
            change = abs(load(plane, index) - read(w, own, row, f)) * load(w.norm, f) / load(w.leaving, index)
            moved += change * load(w.speed, node * w.wide + f)
            drifting += change
        w.moved[row] = total(moved)
    put(w, own, plane, rows)
    for slot in range(w.degree[node]):
        link = node * w.slots + slot
        other = w.neighbour[link]
        if other < 0 or w.kind[other] == DRY:
            continue
        weights, passed = (w.inward if w.transposed else w.outward) + slot * w.fan, w.zero
        for row in range(0, w.n_dir, LANES):
            passed += load(weights, row) * load(w.moved, row)
        if w.has_current:
            giver, link = (other + 0, link) if w.transposed else (node, other * w.slots + w.back[link])
            passed += drifting * link_rate(w, link, (w.flow[2 * giver], w.flow[2 * giver + 1]))
        backlog[other] += total(passed)


@kernel
def announce(w: Work, node: int, rows: Rows) -> None:
    """Add all that leaves ``energy`` for the strips before to their backlogs. They were solved without it."""
    for slot in range(w.degree[node]):
        other = w.neighbour[node * w.slots + slot]
        if other < 0 or w.kind[other] == DRY or w.strip[other] >= w.strip[node]:
            continue
        for row in range(rows[0], rows[1]):
            if w.outward[slot * w.fan + row] > 0 or w.has_current:
                w.backlog[other] += row_size(w, w.energy, row)
