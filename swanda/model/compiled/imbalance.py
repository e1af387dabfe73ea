"""The residual of the action balance for a given field. Its differences are the slopes against the inputs."""

import jax.numpy as jnp

from swanda.model.compiled import closure, dia, triads
from swanda.model.compiled.caching import Entry
from swanda.model.compiled.correction import clip_energy, find_supply, net_gain
from swanda.model.compiled.elementary import kernel
from swanda.model.compiled.forward import impose
from swanda.model.compiled.lanes import FLUSH_TO_ZERO, LANES, load, swap_rounding
from swanda.model.compiled.medium import prepare
from swanda.model.compiled.planes import add_rows, all_rows, border, fetch, read, spectrum, write
from swanda.model.compiled.transport import transport
from swanda.model.compiled.work import BREAKING_RATE, DIA_SCALE, DRY, EDGE, Work, open_work


@kernel
def _at_node(w: Work, node: int) -> None:
    rows, own, found = all_rows(w), spectrum(w, w.solution, node), spectrum(w, w.field, node)
    transport(w, node, rows)
    closure.surroundings(w, node)
    find_supply(w, node, w.solution, rows)
    fetch(w, w.energy, own, rows)
    add_rows(w, w.energy, rows, w.by_frequency)
    closure.integrate(w, w.by_frequency, w.moments)
    closure.find_levels(w, node, w.levels)
    w.levels[BREAKING_RATE] = closure.breaking_rate(w, node)
    closure.find_rates(w, node)
    if w.quadruplets or w.triads:
        clip_energy(w, rows)
    if w.quadruplets:
        dia.source(w, w.levels[DIA_SCALE])
    if w.triads:
        triads.source(w, rows)
    border(w, w.energy, rows)
    for f in range(0, w.wide, LANES):
        for row in range(w.n_dir):
            write(w, found, row, f, -net_gain(w, row * w.stride + f, f))
    if w.kind[node] != EDGE:
        return
    impose(w, node, rows)
    for f in range(0, w.wide, LANES):
        for row in range(w.n_dir):
            free, given = load(w.free, row * w.stride + f), load(w.energy, row * w.stride + f)
            write(w, found, row, f, jnp.where(free > 0, read(w, found, row, f), read(w, own, row, f) - given))
            if w.rim[node] >= 0:
                write(w, spectrum(w, w.entering, w.rim[node] + 0), row, f, 1 - free)


@Entry
def find_imbalance(address: int, like: float) -> None:
    """Fill the wet nodes of ``field`` with ``balance.residual`` of ``solution``.

    ``entering`` ``(rim, n_dir, n_freq)`` becomes 1 in the bins that take the boundary's waves.
    """
    w, mode = open_work(address, like), swap_rounding(FLUSH_TO_ZERO)
    prepare(w)
    for node in range(w.nodes):
        w.first[node], w.last[node] = 0, w.n_dir
    for node in range(w.nodes):
        if w.kind[node] != DRY:
            _at_node(w, node)
    swap_rounding(mode)
