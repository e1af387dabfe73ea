"""The commands and file of the incoming waves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from swanda.domain.irregular import TriangularMesh
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.swan.writer import write_spectra
from swanda.swan.frame import coordinates, lengths_along, rim, rotation_of, straight_runs
from swanda.swan.schedule import RunTimes, blend
from swanda.swan.wording import number
from swanda.swan.write_fields import exceptions

# The x sides come after the y sides, so that they decide at the corners.
_PRECEDENCE = {"ymin": 0, "ymax": 1, "xmin": 2, "xmax": 3}
# In degrees.
_HAIR = 1e-3


def _stretches(setup: Setup) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The runs of neighbouring nodes that have waves: a name for each, its nodes and their weights."""
    mesh, left_out = setup.grid, exceptions(setup)
    edge = rim(mesh, left_out).ravel()
    shares: dict[int, np.ndarray] = {}
    sides = dict.fromkeys(segment.side for segment in setup.boundary.segments)
    for side in sorted(sides, key=lambda side: _PRECEDENCE.get(side, 4) if isinstance(side, str) else 4):
        if mesh.is_transect and side in ("ymin", "ymax"):
            continue
        nodes, weights = mesh.path(side), setup.boundary.weights(mesh, side)
        forced = weights.any(1) & ~left_out.flat[nodes]
        if not edge[nodes[forced]].all():
            raise InputError(
                f"the boundary has the node {nodes[forced & ~edge[nodes]][0]}, which is not on the rim of the mesh",
                cure="SWAN takes waves only on the rim, so move the boundary there.",
            )
        shares |= dict(zip(nodes[forced].tolist(), weights[forced], strict=True))
        for chain in [] if isinstance(mesh, TriangularMesh) else straight_runs(mesh, nodes[forced]):
            yield side if isinstance(side, str) else "rim", chain, np.array([shares[node] for node in chain])
    # Which way SWAN goes between two nodes of triangles depends on the order of the mesh's file.
    for node, weights in sorted(shares.items()) if isinstance(mesh, TriangularMesh) else []:
        yield "node", np.array([node]), weights[None]


def _segment(setup: Setup, nodes: np.ndarray) -> str:
    if isinstance(setup.grid, TriangularMesh):
        return f"BOUNDSPEC SEGMENT IJ {nodes[0] + 1}"
    rows, columns = np.divmod(nodes[[0, -1]], setup.grid.shape[1])
    return f"BOUNDSPEC SEGMENT IJ {columns[0]} {rows[0]} {columns[1]} {rows[1]}"


def boundary_commands(
    setup: Setup, schedule: RunTimes, folder: Path, prefix: str = "", nautical: bool = True
) -> list[str]:
    """Write the boundary spectra and return the BOUNDSPEC commands that read them.

    Between two spectra, in space or time, SWAN shifts peaks and directions where swanda interpolates
    linearly. So a boundary that varies gets a spectrum at each of its nodes, and at each time step.
    """
    grid, spectral, spectra = setup.grid, setup.spectral, setup.boundary.spectra
    times = schedule.steps() if len(spectra) > 1 else None
    moments = [(0, 0, 0.0)] if times is None else schedule.bracket(times)
    angle = np.rad2deg(spectral.theta)
    # SWAN loses the first direction of a sector, unless the file has an empty one beyond it.
    margin = int(spectral.sector is not None and (spectral.n_dir + 2) * spectral.ddir < 360)
    angle = np.pad(angle, margin, "reflect", reflect_type="odd")
    # It may also lose the first of a circle, if the edges of the file's bins are exactly its own.
    angle += _HAIR * (spectral.sector is None)
    directions = grid.x_bearing + 180 - angle if nautical else rotation_of(grid) + angle
    # SWAN replaces a bin above the file's last frequency by a tail, and its own last may round upwards.
    freq = np.append(spectral.freq[:-1], spectral.freq_max * (1 + 1e-5))
    stretches = list(_stretches(setup))
    commands = []
    # SWAN opens a file only once, so each command has its own, and names it at its first node only.
    for count, (side, nodes, weights) in enumerate(stretches, 1):
        name = f"{prefix}boundary{f'_{count}_{side}' if len(stretches) > 1 else ''}.sp2"
        if side == "node":
            name = f"{prefix}boundary/{nodes[0] + 1}.sp2"
            (folder / name).parent.mkdir(exist_ok=True)
        changes = np.concatenate([[True], np.diff(weights, axis=0).any(1)])
        shares = sparse.csr_array(weights[changes])
        flat = spectra.reshape(*spectra.shape[:2], -1)
        records = ((shares @ blend(flat, *at)).reshape(-1, *spectral.shape) for at in moments)
        write_spectra(
            folder / name,
            (np.pad(record, ((0, 0), (0, 0), (margin, margin))) for record in records),
            freq,
            directions,
            coordinates(grid)[nodes[changes]],
            times,
            spherical=grid.spherical,
            nautical=nautical,
            relative=True,
        )
        if changes.sum() == 1:
            commands.append(f"{_segment(setup, nodes)} CONSTANT FILE '{name}' 1")
            continue
        listed = [
            f"    {number(length)} '{' ' if at else name}' {seq}"
            for at, (length, seq) in enumerate(zip(lengths_along(grid, nodes), changes.cumsum(), strict=True))
        ]
        commands.append(" &\n".join([f"{_segment(setup, nodes)} VARIABLE FILE", *listed]))
    return commands
