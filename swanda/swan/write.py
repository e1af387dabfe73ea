"""Writing a run as a folder that SWAN runs in."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from swanda._version import __version__
from swanda.domain.irregular import TriangularMesh
from swanda.domain.setup import Setup, at_time
from swanda.errors import InputError
from swanda.io.output import atomic
from swanda.io.swan.writer import write_hotfile
from swanda.swan.frame import north_of, rotation_of
from swanda.swan.requests import Requests
from swanda.swan.schedule import MOST_COMPUTATIONS, RunTimes
from swanda.swan.verdict import WRITTEN_FOR
from swanda.swan.wording import named, quoted, wrapped
from swanda.swan.write_boundary import boundary_commands
from swanda.swan.write_fields import (
    bed_and_level,
    coefficient_fields,
    exceptions,
    field_commands,
    grid_commands,
    uniform_wind,
)
from swanda.swan.write_physics import numerics_commands, physics_commands

SWANS_OWN_ACCURACY = 0.01
# SWAN's own stopping rule leaves single nodes of a surf zone 10% from the converged answer.
DEFAULT_ACCURACY = 0.001
_UNRELATED = np.timedelta64(6, "h")


def write_deck(
    setup: Setup,
    folder: str | os.PathLike[str],
    points: ArrayLike | None = None,
    spectra: bool = False,
    *,
    accuracy: float = DEFAULT_ACCURACY,
    overwrite: bool = False,
) -> Path:
    """Write ``INPUT`` and every file that it reads, so that ``swan.exe`` runs in ``folder`` as it stands.

    SWAN takes 300 stationary times at most. A longer sequence is written as converged time steps from
    each time to the next, which lag the stationary solutions by the time that waves take to cross the grid.

    Args:
        points: ``(n, 2)`` places in the user's coordinates, where SWAN writes parameters and spectra.
        spectra: whether SWAN writes the spectrum of every node.
        accuracy: the relative change of Hs at which SWAN stops iterating. SWAN's own is 0.01.
        overwrite: whether to replace a folder that holds files.

    Returns:
        The path of ``INPUT``.

    >>> from swanda import Case
    >>> setup = Case(grid={"nx": 3, "dx": 50}, bathymetry={"depth": 5}, boundary={"hs": 1, "tp": 8}).setup()
    >>> "PROP BSBT" in write_deck(setup, "deck").read_text()
    True
    """
    folder = Path(folder)
    with atomic(folder, overwrite or is_empty(folder)) as scratch:
        scratch.mkdir()
        fill_folder(setup, scratch, Requests.on(setup.grid, points, spectra), accuracy)
    return folder / "INPUT"


def is_empty(folder: Path) -> bool:
    return folder.is_dir() and not any(folder.iterdir())


def check(setup: Setup) -> None:
    """Refuse what SWAN would stop on, or would turn into nonsense."""
    if not np.isfinite(setup.boundary.spectra).all():
        raise InputError("the boundary spectra hold missing or infinite values")
    if any(np.isinf(field).any() for field in (setup.bed_depth, setup.water_level)):
        raise InputError("the depth is infinite somewhere")


def initial_commands(setup: Setup, schedule: RunTimes, folder: Path, name: str = "initial.hot") -> list[str]:
    if setup.initial is None:
        return []
    # SWAN turns a hotfile's spectra unless the first direction is written exactly as it keeps its own.
    grid, angles = setup.grid, np.rad2deg(setup.spectral.theta)
    if setup.spectral.sector is None:
        directions = (rotation_of(grid) + 180) % 360 - 180 + angles
    else:
        first = north_of(grid) + 180 - (grid.x_bearing + 180 - angles[0]) % 360
        directions = first + angles - angles[0]
    start = None if schedule.times is None else schedule.times[0]
    efth = (
        np.broadcast_to(setup.initial, grid.shape + setup.spectral.shape)
        * ~exceptions(setup)[..., None, None]
    )
    write_hotfile(
        folder / name,
        efth,
        setup.spectral.freq,
        directions,
        grid.nodes(),
        start,
        spherical=grid.spherical,
        structured=not isinstance(grid, TriangularMesh),
    )
    return [f"INITIAL HOTSTART SINGLE '{name}'"]


def _fresh_starts(setup: Setup, schedule: RunTimes) -> set[int]:
    """The stationary times that are far from the last, or at which most of the incoming energy has gone.

    SWAN would start from the last solution, and its limiter can keep a storm's waves in the calm that follows.
    """
    if schedule.times is None or schedule.time_step is not None:
        return set()
    energy = np.broadcast_to(setup.boundary.spectra.sum((1, 2, 3)), schedule.times.shape)
    return set(1 + np.flatnonzero((np.diff(schedule.times) >= _UNRELATED) | (energy[1:] < energy[:-1] / 2)))


def computation_commands(
    setup: Setup, schedule: RunTimes, inputs: list[list[list[str]]], requests: Requests
) -> list[str]:
    """Each COMPUTE, after the commands of those ``inputs`` that are read anew for it."""
    commands, fresh = [], _fresh_starts(setup, schedule)
    if schedule.time_step is not None and setup.numerics.time_step is None:
        commands += [
            f"$ SWAN takes {MOST_COMPUTATIONS} stationary times at most, so these are time steps, iterated",
            "$ to convergence. They lag stationary solutions by the time that waves take to cross the grid.",
        ]
    for index, compute in enumerate(schedule.computations(from_state=setup.initial is not None)):
        commands += [command for field in inputs if 0 < index < len(field) for command in field[index]]
        commands += ["INITIAL DEFAULT"] * (index in fresh)
        commands += [compute, *requests.after_computation(index)]
    return commands


def fill_folder(setup: Setup, folder: Path, requests: Requests, accuracy: float) -> None:
    """Write the deck into a folder that exists."""
    check(setup)
    grid, physics, schedule = setup.grid, setup.physics, RunTimes.of(setup)
    bed, level = bed_and_level(setup)
    wind = setup.wind if physics.wind_growth else None
    if wind is None and physics.quadruplets:
        wind = np.zeros((1, 1, 1, 2))
    # Without quadruplets SWAN refuses the command WIND, but takes the same wind as a field.
    steady_wind = wind if wind is not None and wind.size == 2 and physics.quadruplets else None
    fields = {
        "BOTTOM": bed,
        "WLEVEL": level if level.size > 1 else None,
        "CURRENT": setup.current,
        "WIND": wind if steady_wind is None else None,
        **coefficient_fields(setup),
    }
    inputs = [
        field_commands(grid, quantity, values, schedule, folder)
        for quantity, values in fields.items()
        if values is not None
    ]
    first_inputs = [command for field in inputs for command in field[0]]
    constants = named(
        level=at_time(level, 0).item() if level.size == 1 else 0,
        nor=north_of(grid),
        depmin=physics.min_depth,
        grav=physics.gravity,
        rho=physics.water_density,
    )
    stepping = schedule.time_step is not None
    computations = computation_commands(setup, schedule, inputs, requests)
    sections: dict[str, list[str]] = {
        "Directions are nautical and times UTC": [
            f"SET {constants} NAUTICAL",
            f"MODE {'STATIONARY' if schedule.times is None else 'NONSTATIONARY'} "
            + ("ONEDIMENSIONAL" if grid.is_transect else "TWODIMENSIONAL"),
            "COORDINATES SPHERICAL CCM" if grid.spherical else "COORDINATES CARTESIAN",
        ],
        "Grid and input fields": [
            *grid_commands(setup, folder),
            *first_inputs,
            *([] if steady_wind is None else [uniform_wind(grid, steady_wind)]),
        ],
        "Incoming waves": [
            *boundary_commands(setup, schedule, folder),
            *initial_commands(setup, schedule, folder),
        ],
        # Before the physics, because DIRIMPL switches refraction on.
        "Numerics": numerics_commands(setup.numerics, stepping, accuracy),
        "Physics": physics_commands(physics, windy=setup.wind is not None and physics.wind_growth),
        "Output": requests.commands(
            folder, None if setup.numerics.diagnostic_tail else setup.spectral, schedule
        ),
        "Computation": [*computations, *requests.closing(), "STOP"],
    }
    lines = [f"$ Written by swanda {__version__} for SWAN {WRITTEN_FOR}. Run swan.exe in this folder."]
    lines.append(f"PROJECT {quoted(setup.name, 16)} '1' {quoted(setup.name, 72)}")
    for title, commands in sections.items():
        lines += [
            "$",
            f"$ {title}",
            *(wrapped(command) for command in commands),
        ]
    (folder / "INPUT").write_text("\n".join(lines) + "\n", encoding="ascii", newline="\n")
