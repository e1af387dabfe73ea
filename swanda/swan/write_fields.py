"""The commands and files of the grid, bottom, water level, wind and current."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.io.swan.meshes import MeshFile, write_triangle
from swanda.io.swan.time import format_time
from swanda.swan.frame import rim
from swanda.swan.schedule import RunTimes, blend
from swanda.swan.wording import number, numbers

# How far above the highest water land is put, in m, where SWAN's exception value cannot stand for it.
_FREEBOARD = 1.0
_EXCEPTION = -99999
_PER_LINE = 1000
_FILES = {
    "BOTTOM": "bottom",
    "WLEVEL": "water_level",
    "WIND": "wind",
    "CURRENT": "current",
    "FRICTION": "friction",
    "NPLANTS": "plants",
}


def _mesh_commands(mesh: Mesh, folder: Path) -> tuple[str, list[str]]:
    """How CGRID gives the mesh, and any READGRID, whose files are written."""
    (ny, nx), (x, y) = mesh.shape, mesh.nodes()
    if isinstance(mesh, Grid):
        extent = numbers(mesh.x0, mesh.y0, mesh.rotation % 360, (nx - 1) * mesh.dx, (ny - 1) * mesh.dy)
        return f"REGULAR {extent} {nx - 1} {ny - 1}", []
    if isinstance(mesh, TriangularMesh):
        markers = rim(mesh, np.zeros(mesh.shape, bool))
        write_triangle(folder / "mesh", MeshFile(x[0], y[0], mesh.triangles, markers[0]))
        return "UNSTRUCTURED", ["READGRID UNSTRUCTURED TRIANGLE 'mesh'"]
    np.savetxt(folder / "mesh.txt", np.nan_to_num(np.concatenate([x, y]), nan=_EXCEPTION), "%.12g")
    reading = "READGRID COORDINATES 1 'mesh.txt' 3 0 0 FREE"
    return f"CURVILINEAR {nx - 1} {ny - 1} EXCEPTION {_EXCEPTION} {_EXCEPTION}", [reading]


def grid_commands(setup: Setup, folder: Path) -> list[str]:
    """CGRID and READGRID, for a deck in the nautical convention."""
    grid, spectral = setup.grid, setup.spectral
    layout, reading = _mesh_commands(grid, folder)
    if spectral.sector is None:
        directions = f"CIRCLE {spectral.n_dir}"
    else:
        last = (grid.x_bearing + 180 - spectral.sector[0]) % 360
        first = last - (spectral.sector[1] - spectral.sector[0])
        directions = f"SECTOR {numbers(first, last)} {spectral.n_dir - 1}"
    frequencies = f"{numbers(spectral.freq_min, spectral.freq_max)} {spectral.n_freq - 1}"
    return [f"CGRID {layout} {directions} {frequencies}", *reading]


def without_slivers(bed: np.ndarray) -> np.ndarray:
    """SWAN removes a node that has no neighbour along one of the axes, because both are exceptions."""
    while bed.shape[1] > 1:
        there = np.pad(~np.isnan(bed), ((0, 0), (1, 1), (1, 1)))
        joined = (there[:, :-2, 1:-1] | there[:, 2:, 1:-1]) & (there[:, 1:-1, :-2] | there[:, 1:-1, 2:])
        if (joined | np.isnan(bed)).all():
            break
        bed = np.where(joined, bed, np.nan)
    return bed


def exceptions(setup: Setup) -> np.ndarray:
    """The nodes ``(ny, nx)`` that SWAN is to leave out. Of a single row, none are.

    On a transect it would drop their neighbours too, and among triangles it leaves out no node.
    """
    bed = np.where(np.isnan(setup.grid.nodes()[0]), np.nan, np.fmax.reduce(setup.bed_depth, keepdims=True))
    return np.isnan(without_slivers(bed)[0]) & (setup.grid.shape[0] > 1)


def bed_and_level(setup: Setup) -> tuple[np.ndarray, np.ndarray]:
    """A fixed bed that is NaN only at the exceptions, and the water level that gives the run's depths."""
    bed, level = setup.bed_depth, setup.water_level
    bed = np.where(np.isnan(bed), -np.ceil(np.nanmax(level, initial=0)) - _FREEBOARD, bed)
    if len(bed) > 1:
        level = level + bed - bed[:1]
    if np.isnan(level).any():
        level = np.where(np.isnan(level), -bed[:1] - _FREEBOARD, level)
    left_out = exceptions(setup)
    return np.where(left_out, np.nan, bed[:1]) if left_out.any() else bed[:1], level


def coefficient_fields(setup: Setup) -> dict[str, np.ndarray]:
    """The maps of coefficients as SWAN's input fields. That of friction takes the place of its law's coefficient."""
    physics = setup.physics
    maps = {name: values for name, values in setup.coefficient_maps.items() if name in physics.mapped}
    fields = {"NPLANTS": maps["vegetation"][None]} if "vegetation" in maps else {}
    if "friction" in maps:
        fields["FRICTION"] = getattr(physics, physics.friction_name) * maps["friction"][None]
    return fields


def _write_maps(path: Path, records: Iterable[np.ndarray], shape: tuple[int, int]) -> None:
    # The nodes of triangles are a single row, which would make a very long line.
    row = "".join("%.7g" + (" " if at % _PER_LINE else "\n") for at in range(1, shape[1]))
    rows = (row + "%.7g\n") * shape[0]
    with path.open("w", encoding="ascii", newline="\n") as file:
        for record in records:
            for component in np.moveaxis(record, -1, 0) if record.ndim == 3 else [record]:
                file.write(rows % tuple(np.broadcast_to(component, shape).ravel().tolist()))


def _input_grid(grid: Mesh, quantity: str, values: np.ndarray) -> tuple[str, tuple[int, int]]:
    """INPGRID and the shape of its maps. An axis along which nothing varies needs only its two ends."""
    if isinstance(grid, TriangularMesh):
        return f"INPGRID {quantity} UNSTRUCTURED", grid.shape
    if not isinstance(grid, Grid):
        return f"INPGRID {quantity} CURVILINEAR 0 0 {grid.shape[1] - 1} {grid.shape[0] - 1}", grid.shape
    ny = 1 if grid.is_transect else max(values.shape[1], 2)
    nx = max(values.shape[2], 2)
    dx, dy = grid.dx * (grid.nx - 1) / (nx - 1), grid.dy * max(grid.ny - 1, 1) / max(ny - 1, 1)
    layout = f"{numbers(grid.x0, grid.y0, grid.rotation % 360)} {nx - 1} {ny - 1} {numbers(dx, dy)}"
    return f"INPGRID {quantity} REGULAR {layout}", (ny, nx)


def field_commands(
    grid: Mesh, quantity: str, values: np.ndarray, schedule: RunTimes, folder: Path, prefix: str = ""
) -> list[list[str]]:
    """Write one field ``(time, ny, nx[, 2])``. SWAN measures vectors from the same axis as we do.

    Returns:
        The commands to give before the first computation and, where the times are too uneven for one
        file, before each later one.
    """
    define, shape = _input_grid(grid, quantity, values)
    if quantity == "BOTTOM" and np.isnan(values).any():
        define += f" EXCEPTION {_EXCEPTION}"
    values = np.nan_to_num(values, nan=_EXCEPTION if quantity == "BOTTOM" else 0)
    stem = prefix + _FILES[quantity]
    lattice = schedule.lattice() if len(values) > 1 else None
    if (
        len(values) == 1
        and values.ndim == 4
        and schedule.times is not None
        and isinstance(grid, TriangularMesh)
    ):
        # SWAN never gets to a computation with times if a steady wind lies on the nodes of triangles.
        lattice = schedule.times[[0, -1]] + np.array([0, 1], "m8[h]")
    if lattice is not None:
        _write_maps(folder / f"{stem}.txt", (blend(values, *at) for at in schedule.bracket(lattice)), shape)
        interval = np.diff(lattice)[0] // np.timedelta64(1, "s") if len(lattice) > 1 else schedule.interval
        period = f"{format_time(lattice[0])} {interval} SEC {format_time(lattice[-1])}"
        return [[f"{define} NONSTATIONARY {period}", f"READINP {quantity} 1 '{stem}.txt' 3 0 FREE"]]
    commands = []
    for index, record in enumerate(values):
        name = f"{stem}_{index + 1:05d}.txt" if len(values) > 1 else f"{stem}.txt"
        _write_maps(folder / name, [record], shape)
        commands.append([define, f"READINP {quantity} 1 '{name}' 3 0 FREE"])
    return commands


def uniform_wind(grid: Mesh, wind: np.ndarray) -> str:
    """WIND, for a deck in the nautical convention."""
    along, across = wind.ravel()
    direction = (grid.x_bearing + 180 - np.rad2deg(np.arctan2(across, along))) % 360
    return f"WIND {number(np.hypot(along, across))} {number(direction)}"
