"""What the waves meet at every node: its kind, its depth and current, and the wavenumbers."""

import jax.numpy as jnp

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, load, store
from swanda.model.compiled.record import Doubles
from swanda.model.compiled.work import DRY, EDGE, GAMMA, OPEN_WATER, POWER, REFERENCE, SHORE, Work
from swanda.model.dispersion import group_velocity, inverse_sinh, wavenumber
from swanda.model.forcing import VOID
from swanda.model.kinematics import Pair, current_factor
from swanda.model.sources.breaking import NO_CEILING, depth_dependence
from swanda.model.sources.wind import stress_velocity, wind_speed

# SWAN refuses its scheme for steps in which waves cross more cells than this. Here such a node takes the first order.
_MOST_CELLS = 10.0


@formula
def absent(w: Work, node: int) -> bool:
    """Whether a neighbour is a ghost, or has no bed. On a transect a node with no bed is merely dry."""
    return node < 0 or (w.still_depth[node] < VOID / 2 and not w.transect)


@formula
def coefficients_at(w: Work, node: int) -> Doubles:
    return w.coefficients + node * w.coefficients_by_node


@formula
def local_wind(w: Work, node: int) -> tuple[Pair, float, float]:
    """The wind relative to the current: its direction as a unit vector, its speed, and the friction velocity."""
    if not w.has_wind:
        return (0.0, 0.0), 0.0, 0.0
    x, y = w.wind[2 * node] - w.flow[2 * node], w.wind[2 * node + 1] - w.flow[2 * node + 1]
    speed = wind_speed((x, y))
    return (x / speed, y / speed), speed, stress_velocity(speed, w.wu)


@formula
def ceiling(w: Work, node: int) -> float:
    """The most variance that breaking leaves, in m²."""
    return w.highest[node] ** 2 / 4 if w.breaking else NO_CEILING


@formula
def _leads_on(w: Work, link: int, hops: int) -> bool:
    """Whether so many wet nodes lie straight along a link, with no obstacle between them."""
    for _ in range(hops):
        if link < 0 or w.neighbour[link] < 0 or not w.still_depth[w.neighbour[link]] > w.min_depth:
            return False
        link = w.onward[link] + 0
    return True


@kernel
def _clear_links(w: Work, node: int) -> int:
    """A bit for each link whose stencil, from one node downwind, meets no land, edge or obstacle."""
    clear, fastest = 0, min(jnp.sqrt(w.gravity * w.depth[node]), w.gravity / (2 * w.sigma[0]))
    for slot in range(w.degree[node]):
        link = node * w.slots + slot
        length = jnp.sqrt(w.geometry[8 * link] ** 2 + w.geometry[8 * link + 1] ** 2)
        if w.has_previous and fastest > _MOST_CELLS * length * w.storage:
            return 0
        back = w.neighbour[link] * w.slots + w.back[link]
        if _leads_on(w, link, 2 + w.has_previous) and _leads_on(w, back, 2):
            clear |= 1 << slot
    return clear


@kernel
def prepare(w: Work) -> None:
    for node in range(w.first_node, w.last_node):
        depth = jnp.maximum(w.still_depth[node], w.min_depth)
        w.depth[node], w.kind[node] = depth, DRY
        w.flow[2 * node] = w.flow[2 * node + 1] = 0.0
        if not depth > w.min_depth:
            continue
        kind = OPEN_WATER
        for slot in range(w.degree[node]):
            other = w.neighbour[node * w.slots + slot]
            if absent(w, other):
                kind = EDGE
            elif not w.still_depth[other] > w.min_depth:
                kind = max(kind, SHORE)
        w.clear[node] = _clear_links(w, node) if w.second_order else 0
        w.kind[node], w.highest[node] = kind, coefficients_at(w, node)[GAMMA] * depth
        if coefficients_at(w, node)[POWER] != 0:
            w.highest[node] *= depth_dependence(
                depth, coefficients_at(w, node)[REFERENCE], coefficients_at(w, node)[POWER]
            )
        if w.has_current:
            x, y = w.current[2 * node], w.current[2 * node + 1]
            factor = current_factor((x, y), depth, w.gravity)
            w.flow[2 * node], w.flow[2 * node + 1] = factor * x, factor * y
        for f in range(0, w.wide, LANES):
            store(w.k, node * w.wide + f, wavenumber(load(w.sigma, f), depth, w.gravity))
    # A loop of its own lets the processor overlap the long chains of dependent operations.
    for node in range(w.first_node, w.last_node):
        if w.kind[node] != DRY:
            factor = w.diffraction[3 * node] + 0.0 if w.has_diffraction else 1.0
            for f in range(0, w.wide, LANES):
                k = load(w.k, node * w.wide + f)
                store(w.speed, node * w.wide + f, factor * group_velocity(load(w.sigma, f), k, w.depth[node]))
                store(w.orbit, node * w.wide + f, inverse_sinh(k * w.depth[node]))
