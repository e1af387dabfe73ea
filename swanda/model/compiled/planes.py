"""Moving spectra between fields and planes, and small operations on planes.

``rows`` is the pair of the first row of a plane that is in use and the one after the last.
"""

from typing import TypeAlias

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.lanes import LANES, Vector, load, load_some, store, store_some, total
from swanda.model.compiled.record import Reals
from swanda.model.compiled.work import Plane, Row, Work

Rows: TypeAlias = tuple[int, int]


@formula
def all_rows(w: Work) -> Rows:
    return 0, w.n_dir


@formula
def spectrum(w: Work, field: Reals, node: int) -> Reals:
    """A node's part of a field."""
    return field + node * w.n_dir * w.n_freq


@formula
def read(w: Work, spectrum: Reals, row: int, f: int) -> Vector:
    """The frequencies from ``f`` on, in the direction of a row."""
    return load_some(spectrum, w.bins[row] * w.n_freq + f, w.n_freq - f)


@formula
def write(w: Work, spectrum: Reals, row: int, f: int, values: Vector) -> None:
    store_some(spectrum, w.bins[row] * w.n_freq + f, w.n_freq - f, values)


@formula
def between(values: Reals, index: int, step: int, share: float) -> Vector:
    """The values at ``share`` of the way from ``index`` to ``index + step``."""
    near = load(values, index)
    return near + share * (load(values, index + step) - near)


@kernel
def fetch(w: Work, plane: Plane, spectrum: Reals, rows: Rows) -> None:
    for f in range(0, w.wide, LANES):
        for row in range(rows[0], rows[1]):
            store(plane, row * w.stride + f, read(w, spectrum, row, f))


@kernel
def put(w: Work, spectrum: Reals, plane: Plane, rows: Rows) -> None:
    """The inverse of ``fetch``. A row's padding spills into the next, which then overwrites it."""
    for row in range(rows[0], rows[1]):
        start, room = w.bins[row] * w.n_freq, min(rows[1] - row, w.n_dir - w.bins[row]) * w.n_freq
        for f in range(0, w.wide, LANES):
            store_some(spectrum, start + f, room - f, load(plane, row * w.stride + f))


@kernel
def clear(w: Work, plane: Plane, rows: Rows) -> None:
    for f in range(0, w.wide, LANES):
        for row in range(rows[0], rows[1]):
            store(plane, row * w.stride + f, w.zero)


@kernel
def wrap(w: Work, plane: Plane, count: int, width: int) -> None:
    """Repeat ``count`` rows from each end beyond the other, if the directions close the circle."""
    if w.periodic:
        for row in range(count):
            for f in range(0, width, LANES):
                store(plane, (w.n_dir + row) * w.stride + f, load(plane, row * w.stride + f))
                store(plane, (-1 - row) * w.stride + f, load(plane, (w.n_dir - 1 - row) * w.stride + f))


@kernel
def border(w: Work, plane: Plane, rows: Rows) -> None:
    """Fill the row before those in use and the row after them."""
    closed = w.periodic and rows[1] - rows[0] == w.n_dir
    for f in range(0, w.wide, LANES):
        store(
            plane,
            (rows[0] - 1) * w.stride + f,
            load(plane, (rows[1] - 1) * w.stride + f) if closed else w.zero,
        )
        store(plane, rows[1] * w.stride + f, load(plane, f) if closed else w.zero)


@kernel
def add_rows(w: Work, plane: Plane, rows: Rows, sums: Row) -> None:
    for f in range(0, w.wide, LANES):
        value = w.zero
        for row in range(rows[0], rows[1]):
            value += load(plane, row * w.stride + f)
        store(sums, f, value)


@formula
def row_size(w: Work, plane: Plane, row: int) -> float:
    value = w.zero
    for f in range(0, w.wide, LANES):
        value += abs(load(plane, row * w.stride + f)) * load(w.norm, f)
    return total(value)


@kernel
def dot(w: Work, left: Plane, right: Plane, rows: Rows) -> float:
    value = w.zero
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            value += load(left, index) * load(right, index)
    return total(value)


@kernel
def combine(
    w: Work, result: Plane, first: float, left: Plane, second: float, right: Plane, rows: Rows
) -> None:
    """result = first·left + second·right."""
    for f in range(0, w.wide, LANES):
        for index in range(rows[0] * w.stride + f, rows[1] * w.stride, w.stride):
            store(result, index, first * load(left, index) + second * load(right, index))


@formula
def basis_pair(w: Work, place: int) -> tuple[Plane, Plane]:
    """A change in the unknowns that a node's iteration has tried, and the change in the residual that it made."""
    return w.basis + 2 * place * w.plane, w.basis + (2 * place + 1) * w.plane


@kernel
def orthogonalise(w: Work, place: int, rows: Rows) -> None:
    """Take from a pair of the basis what the earlier pairs hold of its residual."""
    direction, image = basis_pair(w, place)
    dropped = 0.0
    for earlier in range(place):
        other_direction, other_image = basis_pair(w, earlier)
        product = dot(w, image, other_image, rows)
        overlap = product * w.inverse_squares[earlier]
        combine(w, direction, 1.0, direction, -overlap, other_direction, rows)
        combine(w, image, 1.0, image, -overlap, other_image, rows)
        dropped += overlap * product
    # What is left may be only rounding.
    w.inverse_squares[place] = 1 / (dot(w, image, image, rows) + 1e-8 * dropped + 1e-35)
