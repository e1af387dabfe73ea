"""The last resort of the sweeps: Anderson's mixing of whole sweeps, which for linear equations is GMRES.

Nodes that are each solved exactly may still pass a disturbance to and fro, round a loop that it takes for ever to
leave or on which it grows. The mixture of the last sweeps whose change is least removes such disturbances. It is
taken over the nodes that do not settle and those around them, while the others are held.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from swanda.model.compiled.record import Record
from swanda.model.compiled.sweeps import FLOOR
from swanda.model.compiled.work import DRY

# It sweeps on from the field and the backlogs in a record, and returns the number of sweeps.
Resume: TypeAlias = Callable[[Record], int]

# The sweeps that are not mixed.
_PLAIN = {"most_sweeps": 1000, "patience": 24, "laps": 2}
# The bytes that the sweeps which are remembered may take.
_MEMORY = 2**29
# A sweep that is mixed must be a smooth function of its start, so its nodes are solved to this share of the tolerance.
_EXACTNESS = 0.02
# A backlog that makes any node due.
DUE = 1e200


class _Round(NamedTuple):
    """One try at mixing.

    Attributes:
        links: by how many the nodes that do not settle are widened.
        mixtures: the most that are tried.
        share: that of a sweep's change which is taken.
        depth: how many sweeps are remembered. Many suit equations that are nearly linear, and few the others.
    """

    links: int
    mixtures: int
    share: float
    depth: int


_ROUNDS = _Round(2, 40, 1.0, 40), _Round(8, 150, 0.5, 5), _Round(16, 200, 0.5, 100), _Round(32, 400, 0.25, 5)


def _sizes(arrays: dict[str, np.ndarray]) -> np.ndarray:
    return arrays["size"] + FLOOR * arrays["largest"][0] + 1e-30


def pending(arrays: dict[str, np.ndarray]) -> np.ndarray:
    """The share by which each node of a record may still change."""
    with np.errstate(all="ignore"):
        return arrays["backlog"] / _sizes(arrays)


def settle(
    record: Record, resume: Resume, neighbours: np.ndarray, tolerance: float, brief: bool = False
) -> tuple[int, float]:
    """Sweep until one side is within the tolerance, or nothing helps. Returns the sweeps and the change left.

    Args:
        neighbours: ``(node, slot)``, negative where there is none.
        brief: try only the first and cheapest round of mixing.
    """
    arrays, count = record.arrays, 0
    chosen = np.zeros(len(neighbours), bool)
    for mixing in (*_ROUNDS[: 1 if brief else None], None):
        record.fill(**_PLAIN, tolerance=tolerance, reduction=0.1)
        count += resume(record)
        if mixing is None or not tolerance < arrays["residual"][0] < DUE:
            break
        near = pending(arrays) > tolerance
        for _ in range(mixing.links):
            near |= (near[neighbours] & (neighbours >= 0)).any(1)
        chosen |= near & (arrays["kind"] != DRY)
        arrays["held"][:] = ~chosen
        try:
            count += _mix(record, resume, np.flatnonzero(chosen), tolerance, mixing)
        finally:
            arrays["held"][:] = 0
    return count, arrays["residual"][0]


def _mix(record: Record, resume: Resume, nodes: np.ndarray, tolerance: float, mixing: _Round) -> int:
    """Leave the best sweep's result in the field, with its backlogs."""
    arrays = record.arrays
    field = arrays["field"].reshape(len(arrays["held"]), *arrays["field"].shape[-2:])
    exact = max(_EXACTNESS * tolerance, 10 * np.finfo(field.dtype).eps)
    record.fill(most_sweeps=2, tolerance=exact, reduction=0.0)
    start = field[nodes]
    sizes = _sizes(arrays)[nodes]
    weights = (arrays["norm"][: field.shape[-1]] / sizes[:, None, None]).astype(field.dtype)
    history = _History(start, min(max(_MEMORY // (2 * start.nbytes), 3), mixing.depth))
    least, count = np.inf, 0
    best: Any = start, DUE, arrays["size"][nodes]
    for _ in range(mixing.mixtures):
        field[nodes], arrays["backlog"][nodes] = start, DUE
        count += resume(record)
        result, left = field[nodes], arrays["residual"][0]
        if left < least:
            least, best = left, (result, arrays["backlog"][nodes], arrays["size"][nodes])
        if not 0.3 * tolerance < left < DUE:
            break
        start = history.mixture(start + mixing.share * (result - start), (result - start) * weights)
    field[nodes], arrays["backlog"][nodes], arrays["size"][nodes] = best
    # A sweep that went wrong may have sent NaN to the held nodes.
    arrays["backlog"][~(arrays["backlog"] < DUE)] = DUE
    return count


class _History:
    """The differences between successive iterates, and between their changes, with those kept orthonormal."""

    def __init__(self, like: np.ndarray, depth: int) -> None:
        self._moves, self._images = np.empty((2, depth, like.size), like.dtype)
        self._count = 0
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def mixture(self, iterate: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The next start, given the plain next ``iterate`` and the weighted ``change`` that led to it."""
        last, self._last = self._last, (iterate.ravel(), change.ravel())
        if last is not None:
            self._add(self._last[0] - last[0], self._last[1] - last[1])
        moves, images = self._moves[: self._count], self._images[: self._count]
        return iterate - (images @ change.ravel() @ moves).reshape(iterate.shape)

    def _add(self, move: np.ndarray, image: np.ndarray) -> None:
        count, whole = self._count % len(self._moves), np.linalg.norm(image)
        for _ in range(2):
            overlaps = self._images[:count] @ image
            move, image = move - overlaps @ self._moves[:count], image - overlaps @ self._images[:count]
        # With next to nothing new in it, the past has stopped telling of the present.
        if (length := np.linalg.norm(image)) > 1e-3 * whole:
            self._moves[count], self._images[count], self._count = move / length, image / length, count + 1
        else:
            self._count = 0
