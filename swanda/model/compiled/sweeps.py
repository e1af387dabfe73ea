"""Gauss-Seidel sweeps over the mesh, to and fro, that work only where something is still changing.

Each node has a *backlog*, the size of the change that it may still undergo. A visit clears it, and adds to those
of the neighbours what it changed in the waves that travel toward them. A sweep takes the strips of the route in
order and works each up and down, so a sweep there and back does the work of SWAN's four.
"""

from collections.abc import Callable

from swanda.model.compiled.elementary import formula, kernel
from swanda.model.compiled.work import Work

# The backlog of a node that has not been visited.
UNVISITED = 1e300
# Nodes with next to nothing are judged against this share of the largest.
FLOOR = 1e-3
# The sweeps give up if ``patience`` of them in a row do not bring the worst backlog down to this share.
_PROGRESS = 0.7


@formula
def scale(w: Work, side: int, node: int) -> float:
    """What a node's changes are judged against."""
    return w.size[side * w.nodes + node] + FLOOR * w.largest[side] + 1e-30


@formula
def due(w: Work, side: int, node: int, goal: float) -> bool:
    return w.backlog[side * w.nodes + node] > goal * scale(w, side, node)


@formula
def settle(w: Work, side: int, node: int, size: float, left: float) -> None:
    w.size[side * w.nodes + node], w.backlog[side * w.nodes + node] = size, left
    w.largest[side] = max(w.largest[side], size)
    w.visits[0] += 1


@kernel
def _worst(w: Work) -> float:
    """Note the greatest relative backlog of each right-hand side, and return that of all. NaN counts as infinite."""
    worst, places = 0.0, range(w.starts[w.first_strip], w.starts[w.last_strip])
    for side in range(w.sides):
        greatest = w.largest[side] = 0.0
        for place in places:
            w.largest[side] = max(w.largest[side], w.size[side * w.nodes + w.order[place]])
        for place in places:
            node = w.order[place] + 0
            if w.held[node]:
                continue
            size = scale(w, side, node)
            backlog = w.backlog[side * w.nodes + node] / size if size < UNVISITED else UNVISITED
            greatest = max(greatest, backlog if backlog < UNVISITED else UNVISITED)
        w.residual[side], worst = greatest, max(worst, greatest)
    return worst


def sweeper(
    begin: Callable[[Work, int], None], visit: Callable[[Work, int, float], None]
) -> Callable[[Work], int]:
    """The kernel that sweeps until no backlog exceeds the tolerance, and returns the number of sweeps.

    Args:
        begin: gives a node its first guess, just before its strip is first worked.
        visit: solves a node's equations with its neighbours held, to a relative goal.
    """

    def sweep(w: Work) -> int:
        worst, goal, count, best, best_at = 1.0, 1.0, 0, UNVISITED, 0
        while count < min(w.most_sweeps, best_at + w.patience) and w.tolerance < worst < UNVISITED:
            # The goal falls in any case, so that a node that does not settle does not hold up the others.
            goal = max(min(w.reduction * min(worst, 0.1), 0.7 * goal), w.tolerance)
            for place in range(w.first_strip, w.last_strip):
                strip = place if count % 2 == w.transposed else w.first_strip + w.last_strip - 1 - place
                start, end = w.starts[strip], w.starts[strip + 1]
                for index in range(start, end if count == 0 else start):
                    begin(w, w.order[index] + 0)
                for lap in range(w.laps):
                    busy = False
                    for index in range(start, end):
                        leftward = (lap + count // 2 + w.transposed + w.leftward) % 2
                        node = w.order[index if leftward else start + end - 1 - index] + 0
                        for side in range(w.sides):
                            if due(w, side, node, goal) and not w.held[node]:
                                visit(w, node, goal)
                                busy = True
                                break
                    if not busy:
                        break
            worst, count = _worst(w), count + 1
            if worst < _PROGRESS * best:
                best, best_at = worst, count
        return count

    # numba names machine code after its function and a counter. Kernels that were cached by different processes
    # could so share a name, and one would then silently run the other's sweep.
    sweep.__qualname__ = f"sweep_{visit.__module__.rpartition('.')[2]}"
    return kernel(sweep)
