"""Anderson's acceleration of the corrections at one node.

With wind, quadruplets or triads, plain corrections creep in some shapes of the spectrum and overshoot in others.
The mixture of the last few iterates whose correction is least settles both.
"""

import jax.numpy as jnp

from swanda.model.compiled.elementary import kernel
from swanda.model.compiled.lanes import LANES, load, store
from swanda.model.compiled.planes import Rows, basis_pair, combine, dot, orthogonalise
from swanda.model.compiled.work import Work

# Each frequency's correction counts relative to its energy, down to this share of that of all frequencies.
_FAINTEST = 1e-4
# The most iterates that are mixed.
_DEPTH = 12
# Far from the solution the mixture may be wild, so it moves no bin by more than this share.
_REACH = 0.25


@kernel
def accelerate(w: Work, rows: Rows, count: int) -> None:
    """Improve ``energy``, which a correction has made of ``start``. ``count`` calls came before at this visit."""
    if count == 0:
        floor = 1e-15
        for f in range(w.n_freq):
            floor += _FAINTEST * abs(w.by_frequency[f])
        for f in range(0, w.wide, LANES):
            store(w.unit, f, 1 / (abs(load(w.by_frequency, f)) + floor))
    place = max(count - 1, 0) % _DEPTH
    direction, image = basis_pair(w, place)
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            energy = load(w.energy, index)
            step = (energy - load(w.start, index)) * load(w.unit, f)
            store(direction, index, energy - load(w.last_energy, index))
            store(image, index, step - load(w.last_step, index))
            store(w.last_energy, index, energy)
            store(w.last_step, index, step)
    if count == 0:
        return
    orthogonalise(w, place, rows)
    for earlier in range(place + 1):
        direction, image = basis_pair(w, earlier)
        length = dot(w, w.last_step, image, rows) * w.inverse_squares[earlier]
        combine(w, w.energy, 1.0, w.energy, -length, direction, rows)
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            plain = load(w.last_energy, index)
            reach = _REACH * abs(plain)
            store(w.energy, index, jnp.clip(load(w.energy, index), plain - reach, plain + reach))
