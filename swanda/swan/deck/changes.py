"""Carrying the differences between two set-ups back into the deck that one of them came from."""

from pathlib import Path

import numpy as np

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.swan.deck.read_frame import output_start
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.requests import Requests
from swanda.swan.schedule import Schedule
from swanda.swan.wording import named
from swanda.swan.write import check, computation_commands, initial_commands
from swanda.swan.write_boundary import boundary_commands
from swanda.swan.write_fields import bed_and_level, field_commands
from swanda.swan.write_physics import breaking_command, friction_command, generation_commands, triad_command

_PREFIX = "swanda_"
_DEEP_WATER = (
    "generation",
    "wind_growth",
    "wind_drag",
    "linear_growth",
    "whitecapping",
    "whitecapping_coefficient",
    "whitecapping_delta",
    "quadruplets",
)
_CONSTANTS = {"depmin": "min_depth", "grav": "gravity", "rho": "water_density"}
_SWITCHED = {
    "setup": ("SETUP", True),
    "refraction": ("OFF REFRAC", False),
    "frequency_shift": ("OFF FSHIFT", False),
}


def same(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    if first is None or second is None:
        return first is second
    try:
        first, second = np.broadcast_arrays(first, second)
    except ValueError:
        return False
    return np.array_equal(first, second, equal_nan=True)


def _change_physics(rewrite: Rewrite, base: Setup, changed: Setup) -> None:
    physics = changed.physics
    differing = [name for name, value in physics if value != getattr(base.physics, name)]

    def swap(roles: tuple[str, ...], commands: list[str]) -> None:
        # The user's scheme may be one that the set-up cannot express.
        for role in roles:
            for finding in rewrite.deck.doubts.get(role, []):
                problem = (
                    f"{finding.command}: its coefficients cannot be changed, because it has {finding.remark}"
                )
                raise InputError(problem, path=rewrite.deck.path, line=finding.line)
        rewrite.drop(rewrite.having(*roles))
        rewrite.insert(commands)

    for role, stem, write in (
        ("breaking", "break", breaking_command),
        ("friction", "fric", friction_command),
        ("triads", "triad", triad_command),
    ):
        if any(name.startswith(stem) for name in differing):
            swap((role,), [write(physics)])
    if any(name in _DEEP_WATER for name in differing):
        swap(_DEEP_WATER, generation_commands(physics, changed.wind is not None and physics.wind_growth))
    for name, (command, when) in _SWITCHED.items():
        if name in differing:
            swap((name,), [command] if getattr(physics, name) == when else [])
    if constants := {key: getattr(physics, name) for key, name in _CONSTANTS.items() if name in differing}:
        rewrite.insert([f"SET {named(**constants)}"], before=rewrite.deck.choices["grid"])
    if changed.numerics.directional_upwinding != base.numerics.directional_upwinding:
        # DIRIMPL switches refraction on.
        scheme = f"NUMERIC DIRIMPL {named(cdd=changed.numerics.directional_upwinding)}"
        rewrite.insert([scheme] if physics.refraction else [])


def _change_fields(
    rewrite: Rewrite, base: Setup, changed: Setup, schedule: Schedule, folder: Path, stale: set[str]
) -> list[list[list[str]]]:
    """Replace the fields that differ, and return their commands for each computation."""
    bed, level = bed_and_level(changed)
    new_bed = "BOTTOM" in stale or not same(base.bed_depth, changed.bed_depth)
    new_level = bool({"WLEVEL", "settings"} & stale) or not same(base.water_level, changed.water_level)
    moving_bed = new_bed and len(changed.bed_depth) > 1
    calm = np.zeros((1, 1, 1, 2))
    fields = {"BOTTOM": bed} if new_bed else {}
    if new_level or moving_bed:
        fields["WLEVEL"] = level if new_bed else changed.water_level
        rewrite.insert(["SET level=0"])
    for quantity, old, new in (("CURRENT", base.current, changed.current), ("WIND", base.wind, changed.wind)):
        if quantity in stale or not same(old, new):
            fields[quantity] = calm if new is None else new
    inputs = []
    for quantity, values in fields.items():
        commands = field_commands(changed.grid, quantity, values, schedule, folder, _PREFIX)
        own = rewrite.having(quantity)
        # Boundaries need the bottom, and reading a wind switches its growth on, so fields come before both.
        anchors = own[:1] + rewrite.having("boundary", "generation", "wind_growth", "compute")
        rewrite.insert(commands[0], min(anchors, key=lambda command: command.span))
        rewrite.drop(own)
        inputs.append(commands)
    return inputs


def _retime(rewrite: Rewrite, changed: Setup, schedule: Schedule, inputs: list[list[list[str]]]) -> None:
    deck = rewrite.deck
    if not deck.timed:
        rewrite.drop(rewrite.having("mode"))
        dimensions = "ONEDIMENSIONAL" if deck.one_dimensional else "TWODIMENSIONAL"
        rewrite.insert([f"MODE NONSTATIONARY {dimensions}"], deck.choices.get("mode", deck.choices["grid"]))
    for request in rewrite.having("output"):
        kept = request.tokens[: output_start(request)]
        rewrite.edits.append((kept[-1].end, request.span[1], f" &\n   {schedule.output()}"))
    if schedule.time_step is not None and "time_step" not in deck.numerics:
        # SWAN's own scheme for time stepping is unstable over long steps, and it iterates only once.
        rewrite.insert(["PROP BSBT", f"NUMERIC STOPC NONSTAT mxitns={changed.numerics.max_iterations}"])
    later = deck.commands[deck.commands.index(rewrite.first_compute) :]
    rewrite.drop(
        command
        for command in later[: later.index(deck.computations[-1].command) + 1]
        if command.role != "output"
    )
    rewrite.inserted[deck.computations[-1].command] = [
        *rewrite.inserted.get(deck.computations[-1].command, []),
        *computation_commands(changed, schedule, inputs, Requests()),
    ]


def apply_changes(
    rewrite: Rewrite, base: Setup, changed: Setup, retimed: bool, folder: Path, requests: Requests
) -> None:
    """Make the deck compute ``changed``, given that at the same times it computes ``base``."""
    deck, schedule = rewrite.deck, Schedule.of(changed)
    check(changed)
    later = deck.commands[deck.commands.index(rewrite.first_compute) :]
    # Fields at uneven times are read anew before each computation.
    retimed |= schedule.times is not None and schedule.lattice() is None
    stale = {command.role for command in later} if retimed else set()
    if "settings" in {command.role for command in later} and not same(base.water_level, changed.water_level):
        retimed, stale = True, {command.role for command in later}
    inputs = _change_fields(rewrite, base, changed, schedule, folder, stale)
    old, new = base.boundary, changed.boundary
    if "boundary" in stale or old.segments != new.segments or not same(old.spectra, new.spectra):
        rewrite.drop(rewrite.having("boundary"))
        rewrite.insert(boundary_commands(changed, schedule, folder, _PREFIX, deck.nautical))
    if not same(base.initial, changed.initial):
        rewrite.drop(rewrite.having("initial"))
        rewrite.insert(initial_commands(changed, schedule, folder, f"{_PREFIX}initial.hot"))
    _change_physics(rewrite, base, changed)
    rewrite.insert(
        requests.commands(
            folder, None if changed.numerics.diagnostic_tail else changed.spectral, schedule.output()
        )
    )
    if retimed:
        _retime(rewrite, changed, schedule, inputs)
