"""Carrying the differences between two set-ups back into the deck that one of them came from."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.source import DataSource
from swanda.io.swan.grids import ADCIRC_FILE
from swanda.io.swan.meshes import copy_adcirc
from swanda.swan.deck.change_physics import change_physics
from swanda.swan.deck.change_times import cut_computations, own_computations, replace_computations
from swanda.swan.deck.description import FIELD_NAMES
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.requests import Requests
from swanda.swan.schedule import RunTimes
from swanda.swan.write import check, initial_commands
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
    rewrite: Rewrite, base: Setup, changed: Setup, schedule: RunTimes, folder: Path, stale: set[str]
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
        for earlier, later in pairwise(deck.computations):
            if later.level != earlier.level and later.command.span > rewrite.first_compute.span:
                rewrite.insert(["SET level=0"], later.command)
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
        if quantity == "WIND" and (
            readings := [one for one in own if one.span < deck.computations[0].command.span]
        ):
            anchors = readings[-1:]
        anchor = min(anchors, key=lambda command: command.span)
        rewrite.insert(commands[0], max(anchor, after_mesh, key=lambda command: command.span))
        rewrite.drop(own)
        inputs.append(commands)
    return inputs


def _change_boundary(rewrite: Rewrite, base: Setup, changed: Setup, schedule: RunTimes, folder: Path) -> None:
    """What swanda could not read stays beside a corrected boundary, and goes with one that is replaced."""
    deck = rewrite.deck
    unread = {found.line for found in deck.unread("boundary")}
    stays = unread if base.boundary.segments == changed.boundary.segments else set()
    rewrite.drop(one for one in rewrite.having("boundary") if one.line not in stays and one not in deck.fed)
    rewrite.insert(boundary_commands(changed, schedule, folder, _PREFIX, deck.nautical))


def apply_changes(rewrite: Rewrite, base: Setup, changed: Setup, folder: Path, requests: Requests) -> None:
    """Make the deck compute ``changed``, given that at the same times it computes ``base``."""
    deck, schedule = rewrite.deck, RunTimes.of(changed)
    check(changed)
    maps = base.coefficient_maps, changed.coefficient_maps
    for name in (name for name in {*maps[0], *maps[1]} if not same(maps[0].get(name), maps[1].get(name))):
        raise InputError(
            f"the map of {name} cannot be changed", path=deck.path, cure="Change the deck's own field."
        )
    kept = own_computations(deck, base, changed)
    first, last = (deck.commands.index(deck.computations[at].command) for at in (0, -1))
    # New computations take the place of the last, so the forcing that changes between the deck's own is lost.
    stale = {command.role for command in deck.commands[first:last] if kept is None} | deck.rewritten
    if changed.times is not None and deck.times is not None and changed.times[0] < deck.times[0]:
        inputs_of = {role: getattr(base, name) for role, name in FIELD_NAMES.items()}
        inputs_of["boundary"] = base.boundary.spectra
        stale |= {role for role, own in inputs_of.items() if own is not None and len(own) > 1}
    rewrite.first_compute, rewrite.last_compute = (
        (kept or deck.computations[-1:])[at].command for at in (0, -1)
    )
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
    if kept is None:
        replace_computations(rewrite, changed, schedule, inputs)
    else:
        cut_computations(rewrite, kept, changed, schedule)
