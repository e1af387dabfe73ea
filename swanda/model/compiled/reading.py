"""The bulk parameters of every node of a solution, as ``Solution`` would read them."""

import jax.numpy as jnp

from swanda.model.compiled.caching import Entry
from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import FLUSH_TO_ZERO, LANES, Vector, load, store, swap_rounding, total
from swanda.model.compiled.medium import ceiling, prepare
from swanda.model.compiled.planes import read, spectrum, write
from swanda.model.compiled.work import DRY, Work, open_work
from swanda.model.kinematics import Values

# The columns of ``Work.readings``: the moments that give Hs and Tm01, the variance, the two integrals of the peak
# period, the variance's vector along the grid's axes, the integral of k·U, and the swell's variance.
READINGS = "m0", "m1", "variance", "peak", "peak_frequency", "x", "y", "doppler", "swell"
_COLUMNS = len(READINGS)
_TINY = 1e-15


@formula
def kept_share(part: Values, whole: Values) -> Values:
    """part/whole, or 1 in a calm."""
    return jnp.where(whole > _TINY, part / jnp.maximum(whole, _TINY), 1.0)


@formula
def _fifth(value: Vector) -> Vector:
    return (value**2) ** 2 * value


@kernel
def _read_node(w: Work, node: int) -> None:
    own, rows = spectrum(w, w.field, node), range(w.first[node], w.last[node])
    signed = variance = summed = w.zero
    for f in range(0, w.wide, LANES):
        sums = above = x = y = w.zero
        for row in rows:
            value = read(w, own, row, f)
            sums, value = sums + value, jnp.maximum(value, 0.0)
            above, x, y = above + value, x + value * w.cosine[row], y + value * w.sine[row]
        kept = jnp.maximum(sums, 0.0)
        signed, variance, summed = (
            signed + sums * load(w.df, f),
            variance + kept * load(w.df, f),
            summed + kept,
        )
        store(w.by_frequency, f, kept)
        store(w.unit, f, kept_share(kept, above))
        store(w.step, f, x)
        store(w.ratio, f, y)
    factor = kept_share(jnp.clip(total(signed) * w.ddir, 0.0, ceiling(w, node)), total(variance) * w.ddir)
    m0 = m1 = peak = peak_frequency = x = y = doppler = swell = w.zero
    unit = 1 / (total(summed) * factor * w.ddir + 1e-14 * w.n_freq)
    for f in range(0, w.wide, LANES):
        density, scale = load(w.by_frequency, f) * (factor * w.ddir), load(w.unit, f) * factor
        m0, m1 = m0 + density * load(w.moment_widths, f), m1 + density * load(w.moment_widths, w.wide + f)
        swell = swell + density * load(w.moment_widths, 2 * w.wide + f)
        weight, width = _fifth((density + 1e-14) * unit) * load(w.df, f), scale * load(w.df, f) * w.ddir
        peak, peak_frequency = peak + weight, peak_frequency + weight * load(w.sigma, f)
        along, across = load(w.step, f) * width, load(w.ratio, f) * width
        x, y = x + along, y + across
        if w.has_current:
            doppler += load(w.k, node * w.wide + f) * (
                along * w.current[2 * node] + across * w.current[2 * node + 1]
            )
        if w.repairing:
            for row in rows:
                write(w, own, row, f, jnp.maximum(read(w, own, row, f), 0.0) * scale)
    values = m0, m1, variance * (factor * w.ddir), peak, peak_frequency, x, y, doppler, swell
    for column in range(_COLUMNS):
        w.readings[node * _COLUMNS + column] = total(values[column])


@Entry
def read_nodes(address: int, like: float) -> None:
    """Fill ``readings`` at the wet nodes. If ``repairing``, leave the spectra in ``field`` as users get them.

    With ``has_guess`` the field is not that of the last solve, and its medium is worked out first.
    """
    w, mode = open_work(address, like), swap_rounding(FLUSH_TO_ZERO)
    if w.has_guess:
        prepare(w)
    for node in range(w.first_node, w.last_node):
        if w.has_guess:
            w.first[node], w.last[node] = 0, w.n_dir
        if w.kind[node] != DRY:
            _read_node(w, node)
    swap_rounding(mode)
