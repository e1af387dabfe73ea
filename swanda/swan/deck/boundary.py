"""The boundary of a deck, as spectra on the edge of the grid."""

from collections.abc import Iterator
from dataclasses import replace
from typing import get_args

import numpy as np

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh, Path, Side
from swanda.errors import InputError
from swanda.io import limits
from swanda.swan.deck.description import BoundaryCommand, Computation, Description, FromFile, Unsound
from swanda.swan.deck.spectra import BoundarySpectra, spectra_in
from swanda.swan.frame import coordinates, rim, runs, straight_runs

# Which command, and which of its distinct spectra, a node takes during each computation.
Key = tuple[tuple[BoundaryCommand, int] | None, ...]
Owners = dict[int, tuple[BoundaryCommand, int]]

# How far a node may lie off the line between two spectra of a nest, as a share of their distance.
_NEST_SLACK = 0.1


def _nested(
    mesh: Mesh, edge: np.ndarray, boundary: BoundaryCommand, evaluate: BoundarySpectra
) -> BoundaryCommand:
    """A nest as a path through the locations in its file, measured in steps from one to the next."""
    nest = boundary.supports[0][1]
    assert isinstance(nest, FromFile)
    source = evaluate.source(boundary, nest.name)
    file = spectra_in(source)
    locations = file.locations
    if file.spherical and not mesh.spherical:
        raise source.error("the spectra are placed by longitude and latitude, and the grid is Cartesian")
    if locations is None or len(locations) < 2:
        raise source.error("a nest needs spectra at two locations or more", cure="Write it with NESTOUT.")
    order = [*range(len(locations)), *([0] if boundary.kind == "closed nest" else [])]
    east = mesh.metric.near(locations[order, 0], np.nanmean(mesh.nodes()[0]))
    path, candidates = east + 1j * locations[order, 1], np.flatnonzero(edge)
    with np.errstate(all="ignore"):
        relative = ((coordinates(mesh)[candidates] @ [1, 1j])[:, None] - path[:-1]) / np.diff(path)
    along = np.nan_to_num(relative.real).clip(0, 1)
    miss = np.nan_to_num(abs(relative - along), nan=np.inf)
    leg, nodes = miss.argmin(1), np.arange(len(miss))
    near = miss[nodes, leg] < _NEST_SLACK
    if not near.any():
        raise boundary.command.error(f"the locations in {nest.name} do not lie on the edge of the grid")
    distances = (leg + along[nodes, leg])[near]
    return replace(
        boundary,
        nodes=candidates[near][np.argsort(distances)],
        distances=np.sort(distances),
        supports=[(step, FromFile(nest.name, site + 1)) for step, site in enumerate(order)],
    )


def _places(boundary: BoundaryCommand, left_out: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct fractional places of the nodes among the supports, and which of them each node has."""
    start = boundary.distances[np.argmin(left_out.flat[boundary.nodes])] if boundary.kind == "side" else 0
    distances = [start + distance for distance, _ in boundary.supports]
    return np.unique(np.interp(boundary.distances, distances, range(len(distances))), return_inverse=True)


def _owners(boundaries: list[BoundaryCommand], left_out: np.ndarray, edge: np.ndarray) -> Owners:
    """A later command takes the nodes that it shares with an earlier one. SWAN passes over those inside."""
    return {
        node: (boundary, which)
        for boundary in boundaries
        for node, which in zip(boundary.nodes.tolist(), _places(boundary, left_out)[1].tolist(), strict=True)
        if edge.flat[node]
    }


def _segment(side: Path, run: np.ndarray, which: list[int]) -> Segment:
    kept = 1 if len(set(which)) == 1 else len(which)
    return Segment(side, int(run[0]), int(run[-1]), tuple(which[:kept]), tuple(map(float, run[:kept])))


def _segments(mesh: Mesh, supports: dict[int, int], in_order: list[int]) -> Iterator[Segment]:
    """The sides of a structured grid, and chains for any other nodes, which are listed ``in_order``."""
    forced = np.isin(np.arange(mesh.size), list(supports))
    if isinstance(mesh, TriangularMesh):
        chains = [outline[run] for outline in mesh.outlines for run in runs(forced[outline], closed=True)]
    else:
        covered = set()
        for side in get_args(Side)[: 2 if mesh.is_transect else 4]:
            nodes = mesh.path(side)
            for run in runs(forced[nodes]):
                # A corner alone belongs to the side that runs up to it.
                if len(run) > 1 or 0 < run[0] < len(nodes) - 1 or mesh.is_transect:
                    covered |= set(nodes[run].tolist())
                    yield _segment(side, run, [supports[node] for node in nodes[run]])
        chains = straight_runs(mesh, np.array([node for node in in_order if node not in covered], int))
    for chain in chains:
        yield _segment(tuple(chain.tolist()), np.arange(len(chain)), [supports[node] for node in chain])


class _Builder:
    """Places and evaluates the commands. Unless ``strict``, it passes over those that cannot be."""

    def __init__(self, deck: Description, left_out: np.ndarray, strict: bool) -> None:
        assert deck.grid is not None and deck.spectral is not None
        self.deck, self.mesh, self.left_out, self.strict = deck, deck.grid, left_out, strict
        self.edge = rim(deck.grid, left_out) & np.isfinite(deck.grid.nodes()[0])
        self.evaluate = BoundarySpectra(deck)
        self.placed: dict[BoundaryCommand, BoundaryCommand] = {}

    def spectra(
        self, computation: Computation, times: np.ndarray | None
    ) -> dict[BoundaryCommand, np.ndarray]:
        """The commands in their places, with spectra ``(time, support, n_freq, n_dir)``."""
        found = {}
        for given in (one for one in computation.boundaries if one.command not in self.deck.fed):
            try:
                if given not in self.placed:
                    nest = "nest" in given.kind
                    self.placed[given] = (
                        _nested(self.mesh, self.edge, given, self.evaluate) if nest else given
                    )
                boundary = self.placed[given]
                places = _places(boundary, self.left_out)[0]
                varying = any(isinstance(one, FromFile) for _, one in boundary.supports)
                count = len(times) if varying and times is not None else 1
                size = count * len(places) * np.prod(self.evaluate.spectral.shape)
                what = "values of the boundary spectra"
                limits.check(int(size), limits.ARRAY_VALUES, what, self.deck.path, "Run fewer times.")
                found[boundary] = self.evaluate.at_supports(boundary, times)
            except InputError as fault:
                if self.strict or isinstance(fault, Unsound):
                    raise
                self.deck.passes_over(given.command, fault)
        return found


def build_boundary(
    deck: Description, parts: list[tuple[Computation, np.ndarray | None]], left_out: np.ndarray, strict: bool
) -> Boundary:
    """The boundary over consecutive ``parts``: each a computation, and the times that follow its commands."""
    builder = _Builder(deck, left_out, strict)
    evaluated = [builder.spectra(computation, times) for computation, times in parts]
    owners = [_owners(list(given), left_out, builder.edge) for given in evaluated]
    in_order = list(dict.fromkeys(node for owner in owners for node in owner))
    keys: dict[Key, int] = {}
    # Column by column, as SWAN counts.
    supports = {
        node: keys.setdefault(tuple(owner.get(node) for owner in owners), len(keys))
        for node in sorted(in_order, key=lambda node: divmod(node, builder.mesh.shape[1])[::-1])
    }
    pieces = []
    for index, given in enumerate(evaluated):
        owned = [(*found, support) for key, support in keys.items() if (found := key[index])]
        count = max((len(given[boundary]) for boundary, *_ in owned), default=1)
        # On a large grid this is the largest of the inputs.
        piece = np.zeros((count, max(len(keys), 1), *builder.evaluate.spectral.shape), np.float32)
        for boundary, spectra in given.items():
            which, targets = np.array([at for one, *at in owned if one == boundary], int).reshape(-1, 2).T
            places = _places(boundary, left_out)[0][which]
            for time, own in enumerate(spectra[:count]):
                piece[time if len(spectra) > 1 else slice(None), targets] = builder.evaluate.along(
                    own, places
                )
        pieces.append(piece)
    counts = [1 if times is None else len(times) for _, times in parts]
    return Boundary(join_in_time(pieces, counts), tuple(_segments(builder.mesh, supports, in_order)))


def join_in_time(pieces: list[np.ndarray], counts: list[int]) -> np.ndarray:
    """Consecutive stretches of a field, each with its ``count`` of times or with one. A steady field keeps one."""
    if [len(piece) for piece in pieces] == counts[:1] or all(
        len(piece) == 1 and np.array_equal(piece, pieces[0], equal_nan=True) for piece in pieces
    ):
        return pieces[0]
    shape = np.broadcast_shapes(*(piece.shape[1:] for piece in pieces))
    return np.concatenate(
        [np.broadcast_to(piece, (count, *shape)) for piece, count in zip(pieces, counts, strict=True)]
    )
