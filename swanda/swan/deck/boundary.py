"""The boundary of a deck, as spectra on the edge of the grid."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.grid import Grid
from swanda.domain.mesh import Side
from swanda.io import limits
from swanda.io.swan.spectral_file import parse_spectral_file
from swanda.swan.deck.description import BoundaryCommand, Computation, Description, FromFile
from swanda.swan.deck.spectra import BoundarySpectra

# Which command, and which of its distinct spectra, a node takes during each computation.
Key = tuple[tuple[BoundaryCommand, int] | None, ...]

# How far a node may lie off the line between two spectra of a nest, as a share of their distance.
_NEST_SLACK = 0.1


def _nested(grid: Grid, boundary: BoundaryCommand, evaluate: BoundarySpectra) -> BoundaryCommand:
    """A nest as a path through the locations in its file, measured in steps from one to the next."""
    nest = boundary.supports[0][1]
    assert isinstance(nest, FromFile)
    source = evaluate.source(boundary, nest.name)
    locations = source.once(parse_spectral_file).locations
    if locations is None or len(locations) < 2:
        raise source.error("a nest needs spectra at two locations or more", cure="Write it with NESTOUT.")
    order = [*range(len(locations)), *([0] if boundary.kind == "closed nest" else [])]
    path = locations[order] @ [1, 1j]
    east, north = (axis[boundary.nodes[:, 1], boundary.nodes[:, 0]] for axis in grid.nodes())
    with np.errstate(all="ignore"):
        relative = ((east + 1j * north)[:, None] - path[:-1]) / np.diff(path)
    along = np.nan_to_num(relative.real).clip(0, 1)
    miss = np.nan_to_num(abs(relative - along), nan=np.inf)
    leg, nodes = miss.argmin(1), np.arange(len(miss))
    near = miss[nodes, leg] < _NEST_SLACK
    if not near.any():
        raise boundary.command.error(f"the locations in {nest.name} do not lie on the edge of the grid")
    return replace(
        boundary,
        nodes=boundary.nodes[near],
        distances=(leg + along[nodes, leg])[near],
        supports=[(step, FromFile(nest.name, site + 1)) for step, site in enumerate(order)],
    )


def _places(boundary: BoundaryCommand, left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct fractional places of the nodes among the supports, and which of them each node has."""
    columns, rows = boundary.nodes.T
    start = boundary.distances[np.argmin(left_out[rows, columns])] if boundary.kind == "side" else 0
    distances = [start + distance for distance, _ in boundary.supports]
    return np.unique(np.interp(boundary.distances, distances, range(len(distances))), return_inverse=True)


def _owners(
    boundaries: list[BoundaryCommand], left_out: np.ndarray
) -> dict[tuple[int, int], tuple[BoundaryCommand, int]]:
    """A later command takes the nodes that it shares with an earlier one."""
    return {
        (column, row): (boundary, which)
        for boundary in boundaries
        for (column, row), which in zip(
            boundary.nodes.tolist(), _places(boundary, left_out)[1].tolist(), strict=True
        )
    }


def _segments(grid: Grid, supports: dict[tuple[int, int], int]) -> Iterator[Segment]:
    for side in get_args(Side)[: 2 if grid.is_transect else 4]:
        count, fixed = len(grid.path(side)), 0 if side.endswith("min") else grid.shape[side[0] == "x"] - 1
        nodes = [(fixed, along) if side[0] == "x" else (along, fixed) for along in range(count)]
        forced = np.flatnonzero([node in supports for node in nodes])
        for run in np.split(forced, np.flatnonzero(np.diff(forced) > 1) + 1) if len(forced) else []:
            # A corner alone belongs to the side that runs up to it.
            if len(run) == 1 and run[0] in (0, count - 1) and not grid.is_transect:
                continue
            which = [supports[nodes[along]] for along in run]
            kept = 1 if len(set(which)) == 1 else len(which)
            yield Segment(side, int(run[0]), int(run[-1]), tuple(which[:kept]), tuple(map(float, run[:kept])))


def build_boundary(
    deck: Description, parts: list[tuple[Computation, np.ndarray | None]], left_out: np.ndarray
) -> Boundary:
    """The boundary over consecutive ``parts``: each a computation, and the times that follow its commands."""
    assert deck.grid is not None and deck.spectral is not None
    grid, evaluate = deck.grid, BoundarySpectra(deck)
    placed = cache(
        lambda boundary: _nested(grid, boundary, evaluate) if "nest" in boundary.kind else boundary
    )
    owners = [_owners([*map(placed, computation.boundaries)], left_out) for computation, _ in parts]
    keys: dict[Key, int] = {}
    supports = {
        node: keys.setdefault(tuple(owner.get(node) for owner in owners), len(keys))
        for node in sorted({node for owner in owners for node in owner})
    }
    counts = [1 if times is None else len(times) for _, times in parts]
    pieces = []
    for index, (_, times) in enumerate(parts):
        commands = {found[0] for key in keys if (found := key[index])}
        varying = any(isinstance(one, FromFile) for command in commands for _, one in command.supports)
        size = (sum(counts) if varying else 1) * len(keys) * deck.spectral.n_freq * deck.spectral.n_dir
        limits.check(
            size, limits.ARRAY_VALUES, "values of the boundary spectra", deck.path, "Run fewer times."
        )
        along = {
            command: evaluate.along(command, _places(command, left_out)[0], times) for command in commands
        }
        piece = np.zeros((max(map(len, along.values()), default=1), max(len(keys), 1), *deck.spectral.shape))
        for key, support in keys.items():
            if found := key[index]:
                piece[:, support] = along[found[0]][:, found[1]]
        pieces.append(piece)
    return Boundary(join_in_time(pieces, counts), tuple(_segments(deck.grid, supports)))


def join_in_time(pieces: list[np.ndarray], counts: list[int]) -> np.ndarray:
    """Consecutive stretches of a field, each with its ``count`` of times or with one. A steady field keeps one."""
    if all(len(piece) == 1 and np.array_equal(piece, pieces[0], equal_nan=True) for piece in pieces):
        return pieces[0]
    shape = np.broadcast_shapes(*(piece.shape[1:] for piece in pieces))
    return np.concatenate(
        [np.broadcast_to(piece, (count, *shape)) for piece, count in zip(pieces, counts, strict=True)]
    )
