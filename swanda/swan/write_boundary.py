"""The commands and file of the incoming waves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.mesh import Side
from swanda.domain.setup import Setup
from swanda.io.swan.writer import write_spectra
from swanda.swan.schedule import Schedule, blend
from swanda.swan.wording import number
from swanda.swan.write_fields import exceptions


def _node(grid: Grid, side: Side, along: int) -> tuple[int, int]:
    """The column and row of a node on a side."""
    if side in ("xmin", "xmax"):
        return (0 if side == "xmin" else grid.nx - 1), along
    return along, (0 if side == "ymin" else grid.ny - 1)


def _stretches(setup: Setup) -> Iterator[tuple[Side, np.ndarray, np.ndarray]]:
    """The runs of neighbouring nodes that have waves: their side, their nodes and their weights."""
    left_out = exceptions(setup)
    # The x sides come last, so that they decide at the corners.
    for side in ("xmin", "xmax") if setup.grid.is_transect else ("ymin", "ymax", "xmin", "xmax"):
        weights = setup.boundary.weights(setup.grid, side)
        present = [not left_out[_node(setup.grid, side, along)[::-1]] for along in range(len(weights))]
        forced = np.flatnonzero(weights.any(1) & np.array(present))
        for nodes in np.split(forced, np.flatnonzero(np.diff(forced) > 1) + 1) if len(forced) else []:
            yield side, nodes, weights[nodes]


def boundary_commands(
    setup: Setup, schedule: Schedule, folder: Path, prefix: str = "", nautical: bool = True
) -> list[str]:
    """Write the boundary spectra and return the BOUNDSPEC commands that read them.

    Between two spectra, in space or time, SWAN shifts peaks and directions where swanda interpolates
    linearly. So a boundary that varies gets a spectrum at each of its nodes, and at each time step.
    """
    grid, spectral, spectra = setup.grid, setup.spectral, setup.boundary.spectra
    places = np.stack(grid.nodes(), -1)
    times = schedule.steps() if len(spectra) > 1 else None
    moments = [(0, 0, 0.0)] if times is None else schedule.bracket(times)
    angle = np.rad2deg(spectral.theta)
    directions = grid.x_bearing + 180 - angle if nautical else grid.rotation + angle
    # SWAN replaces a bin above the file's last frequency by a tail, and its own last may round upwards.
    freq = np.append(spectral.freq[:-1], spectral.freq_max * (1 + 1e-5))
    stretches = list(_stretches(setup))
    commands = []
    # SWAN opens a file only once, so each command has its own, and names it at its first node only.
    for count, (side, nodes, weights) in enumerate(stretches, 1):
        name = f"{prefix}boundary{f'_{count}_{side}' if len(stretches) > 1 else ''}.sp2"
        changes = np.concatenate([[True], np.diff(weights, axis=0).any(1)])
        records = (np.einsum("ns,sfd->nfd", weights[changes], blend(spectra, *at)) for at in moments)
        locations = np.array([places[_node(grid, side, along)[::-1]] for along in nodes[changes]])
        write_spectra(
            folder / name,
            records,
            freq,
            directions,
            locations,
            times,
            nautical=nautical,
            relative=True,
        )
        ends = " ".join(str(index) for along in nodes[[0, -1]] for index in _node(grid, side, along))
        if changes.sum() == 1:
            commands.append(f"BOUNDSPEC SEGMENT IJ {ends} CONSTANT FILE '{name}' 1")
            continue
        spacing = grid.dy if side in ("xmin", "xmax") else grid.dx
        listed = [
            f"    {number(at * spacing)} '{' ' if at else name}' {seq}"
            for at, seq in enumerate(changes.cumsum())
        ]
        commands.append(" &\n".join([f"BOUNDSPEC SEGMENT IJ {ends} VARIABLE FILE", *listed]))
    return commands
