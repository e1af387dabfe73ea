"""Carrying the differences between two set-ups back into the deck that one of them came from."""

from math import gcd
from pathlib import Path

import numpy as np

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.source import DataSource
from swanda.io.swan.grids import ADCIRC_FILE
from swanda.io.swan.meshes import copy_adcirc
from swanda.io.swan.time import format_time
from swanda.swan.deck.change_physics import change_physics
from swanda.swan.deck.description import FIELD_NAMES, Description
from swanda.swan.deck.read_frame import output_start
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.requests import Requests
from swanda.swan.schedule import Schedule
from swanda.swan.write import check, computation_commands, initial_commands
from swanda.swan.write_boundary import boundary_commands
from swanda.swan.write_fields import bed_and_level, field_commands

_PREFIX = "swanda_"


def same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    """Whether two inputs agree, but for the rounding of an interpolation."""
    if first is None or second is None or first is second:
        return first is second
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        return False
    # Slice by slice, which finds a difference early and takes little memory.
    return all(
        np.array_equal(one, other) or np.allclose(one, other, rtol=1e-10, atol=1e-14, equal_nan=True)
        for one, other in zip(first, second, strict=True)
    )


def _change_fields(
    rewrite: Rewrite, base: Setup, changed: Setup, schedule: Schedule, folder: Path, stale: set[str]
) -> list[list[list[str]]]:
    """Replace the fields that differ, and return their commands for each computation."""
    deck = rewrite.deck
    differ = {
        quantity
        for quantity, name in FIELD_NAMES.items()
        if quantity in stale or not same(getattr(base, name), getattr(changed, name))
    }
    if "settings" in stale or ("BOTTOM" in differ and len(changed.bed_depth) > 1):
        differ.add("WLEVEL")
    for found in (found for quantity in sorted(differ) for found in deck.unread(quantity)):
        raise InputError(
            f"{found.command}: the {found.subject} cannot be changed, because {found.remark.partition('. ')[0]}",
            path=deck.path,
            line=found.line,
            cure="Give the field in a form that swanda reads, or remove it from the deck.",
        )
    fields = {
        quantity: getattr(changed, name) for quantity, name in FIELD_NAMES.items() if quantity in differ
    }
    if "BOTTOM" in differ:
        fields |= {
            name: values
            for name, values in zip(FIELD_NAMES, bed_and_level(changed), strict=False)
            if name in differ
        }
    if "WLEVEL" in differ:
        rewrite.insert(["SET level=0"])
    if "BOTTOM" in differ and ADCIRC_FILE in deck.mesh_files:
        # SWAN takes the bed of such a mesh from its file, whatever READINP says.
        bed = np.broadcast_to(fields.pop("BOTTOM")[0], changed.grid.shape)
        copy_adcirc(DataSource(deck.mesh_files[ADCIRC_FILE]), folder / ADCIRC_FILE, bed.ravel())
        rewrite.written.add(ADCIRC_FILE)
    inputs = []
    after_mesh = deck.commands[deck.commands.index(deck.choices["mesh"]) + 1]
    for quantity, values in fields.items():
        values = np.zeros((1, 1, 1, 2)) if values is None else values
        commands = field_commands(changed.grid, quantity, values, schedule, folder, _PREFIX)
        own = rewrite.having(quantity)
        # Boundaries need the bottom, and reading a wind switches its growth on, so fields come before both.
        anchors = own[:1] + rewrite.having("boundary", "generation", "wind_growth", "compute")
        anchor = min(anchors, key=lambda command: command.span)
        rewrite.insert(commands[0], max(anchor, after_mesh, key=lambda command: command.span))
        rewrite.drop(own)
        inputs.append(commands)
    return inputs


def _change_boundary(rewrite: Rewrite, base: Setup, changed: Setup, schedule: Schedule, folder: Path) -> None:
    """What swanda could not read stays beside a corrected boundary, and goes with one that is replaced."""
    deck = rewrite.deck
    unread = {found.line for found in deck.unread("boundary")}
    stays = unread if base.boundary.segments == changed.boundary.segments else set()
    rewrite.drop(one for one in rewrite.having("boundary") if one.line not in stays and one not in deck.fed)
    rewrite.insert(boundary_commands(changed, schedule, folder, _PREFIX, deck.nautical))


def _retime(rewrite: Rewrite, changed: Setup, schedule: Schedule, inputs: list[list[list[str]]]) -> None:
    deck = rewrite.deck
    assert schedule.times is not None
    if not deck.timed:
        rewrite.drop(rewrite.having("mode"))
        dimensions = "ONEDIMENSIONAL" if deck.one_dimensional else "TWODIMENSIONAL"
        rewrite.insert([f"MODE NONSTATIONARY {dimensions}"], deck.choices.get("mode", deck.choices["grid"]))
    for request in rewrite.having("output"):
        interval = schedule.interval
        if request in deck.feeds and request in deck.output_intervals:
            # A nest needs its boundary as often as the user gave it.
            interval = gcd(interval, max(round(deck.output_intervals[request]), 1))
        timing = f" &\n    OUTPUT {format_time(schedule.times[0])} {interval} SEC"
        rewrite.edit(request, (request.tokens[: output_start(request)][-1].end, request.span[1]), timing)
    if schedule.time_step is not None and "time_step" not in deck.numerics:
        # SWAN's own scheme for time stepping is unstable over long steps, and it iterates only once.
        rewrite.insert(["PROP BSBT", f"NUMERIC STOPC NONSTAT mxitns={changed.numerics.max_iterations}"])
    first, last = (deck.commands.index(one) for one in (rewrite.first_compute, rewrite.last_compute))
    rewrite.drop(one for one in deck.commands[first : last + 1] if one.role not in ("output", "locations"))
    rewrite.insert(computation_commands(changed, schedule, inputs, Requests()), rewrite.last_compute)


def _keeps_computations(deck: Description, base: Setup, changed: Setup) -> bool:
    """Whether the deck's own COMPUTE commands give the set-up's times, from its kind of start."""
    own, times = deck.times, changed.times
    if times is None:
        return True
    if own is None or changed.numerics.time_step != base.numerics.time_step:
        return False
    if changed.numerics.time_step is None:
        return np.array_equal(own, times)
    same_start = (changed.initial is None) == (base.initial is None)
    return same_start and (own[0], own[-1]) == (times[0], times[-1]) and bool(np.isin(times, own).all())


def apply_changes(rewrite: Rewrite, base: Setup, changed: Setup, folder: Path, requests: Requests) -> None:
    """Make the deck compute ``changed``, given that at the same times it computes ``base``."""
    deck, schedule = rewrite.deck, Schedule.of(changed)
    check(changed)
    first, last = (deck.commands.index(one) for one in (rewrite.first_compute, rewrite.last_compute))
    between = {command.role for command in deck.commands[first:last]}
    retimed = schedule.times is not None and (
        not _keeps_computations(deck, base, changed)
        # Fields at uneven times are read anew before each computation.
        or schedule.lattice() is None
        or ("settings" in between and not same(base.water_level, changed.water_level))
    )
    stale = between if retimed else set()
    inputs = _change_fields(rewrite, base, changed, schedule, folder, stale)
    old, new = base.boundary, changed.boundary
    if "boundary" in stale or old.segments != new.segments or not same(old.spectra, new.spectra):
        _change_boundary(rewrite, base, changed, schedule, folder)
    if not same(base.initial, changed.initial):
        rewrite.drop(rewrite.having("initial"))
        rewrite.insert(initial_commands(changed, schedule, folder, f"{_PREFIX}initial.hot"))
    change_physics(rewrite, base, changed)
    tailless = None if changed.numerics.diagnostic_tail else changed.spectral
    rewrite.insert(requests.commands(folder, tailless, schedule))
    if retimed:
        _retime(rewrite, changed, schedule, inputs)
