"""Carrying changed physics into a deck, whichever laws it has."""

from typing import Any

from swanda.domain.physics import Physics
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.swan.deck.description import CHANGING_PHYSICS, Description, Slot
from swanda.swan.deck.findings import Finding
from swanda.swan.deck.rewrite import Rewrite
from swanda.swan.wording import named, number
from swanda.swan.write_physics import (
    breaking_command,
    diffraction_commands,
    friction_command,
    generation_commands,
    obstacle_commands,
    st6_strengths,
    triad_command,
    vegetation_commands,
    whitecapping_command,
)

# By each process: the roles of its commands, and the fields of ``Physics`` that it takes.
_DEEP_WATER = ("generation", "wind_growth", "whitecapping", "quadruplets", "st6")
_PROCESSES = {
    ("breaking",): ("breaking",),
    ("friction",): ("friction", "collins", "madsen"),
    ("vegetation",): ("vegetation",),
    ("triads",): ("triad",),
    ("obstacles",): ("obstacles",),
    ("diffraction",): ("diffraction",),
    _DEEP_WATER: (*_DEEP_WATER, "wind_drag", "linear_growth"),
}
_CONSTANTS = {"depmin": "min_depth", "grav": "gravity", "rho": "water_density"}
_SWITCHED = {
    "setup": ("SETUP", True),
    "refraction": ("OFF REFRAC", False),
    "frequency_shift": ("OFF FSHIFT", False),
}
_STRENGTH = "whitecapping_coefficient"


def _values(physics: Physics) -> dict[str, Any]:
    """The fields of ``Physics``, with the strengths of whitecapping as the numbers that they come to."""
    a1, a2 = st6_strengths(physics)
    values = dict(physics) | {"st6": physics.st6.model_dump(exclude={"a1", "a2"}), _STRENGTH: None}
    return values | (
        {"st6.a1": a1, "st6.a2": a2}
        if physics.generation == "st6"
        else {_STRENGTH: physics.whitecapping_strength}
    )


def _slots(deck: Description, physics: Physics, name: str) -> list[Slot]:
    """A field of friction takes the place of the law's own coefficient."""
    mapped = name == physics.friction_name and "friction" in physics.mapped
    field = deck.slots.get("friction field", []) if mapped else []
    return field or deck.slots.get(name, [])


def _beyond_physics(deck: Description, roles: tuple[str, ...]) -> list[Finding]:
    """What would be lost if the commands of a process were written anew from ``Physics``."""
    return [found for role in roles for found in deck.lacking(role) + deck.unread(role)]


def _varies(deck: Description, roles: tuple[str, ...]) -> bool:
    """Whether the commands of a process change between computations."""
    changing = {found.line for found in deck.findings if found.remark == CHANGING_PHYSICS}
    return any(one.role in roles and one.line in changing for one in deck.commands)


def fixed_physics(deck: Description, physics: Physics) -> set[str]:
    """The fields of ``Physics`` that cannot be changed in the deck."""
    fixed = set()
    for roles, stems in _PROCESSES.items():
        if _beyond_physics(deck, roles):
            fixed |= {
                name for name, _ in physics if name.startswith(stems) and not _slots(deck, physics, name)
            }
    if physics.generation == "st6" or not _beyond_physics(deck, ("whitecapping",)):
        fixed.discard(_STRENGTH)
    for roles, stems in _PROCESSES.items():
        fixed |= {name for name, _ in physics if name.startswith(stems) and _varies(deck, roles)}
    return fixed


def _scale(rewrite: Rewrite, slots: list[Slot], factor: float) -> None:
    for command, name, value in slots:
        start, end = command.places[name]
        rewrite.edit(
            command, (start, end), (f" &\n    {name}=" if start == end else "") + number(value * factor)
        )


def _change_iterations(rewrite: Rewrite, most: int) -> None:
    """The limits that the deck gives are replaced where they stand. SWAN keeps the rest of its stopping rule."""
    deck, replaced = rewrite.deck, set()
    for command in rewrite.having("numerics"):
        for name in {"mxitst", "mxitns"} & set(command.places):
            start, end = command.places[name]
            rewrite.edit(command, (start, end), f" {most}" if start == end else str(most))
            replaced.add(name)
    rule = deck.choices.get("stopping rule")
    kind = "ACCUR" if rule and any(token.value.startswith("ACCUR") for token in rule.tokens) else "STOPC"
    for name, mode in (("mxitst", "STAT"), ("mxitns", "NONSTAT")):
        if name not in replaced and (mode == "STAT" or "time_step" in deck.numerics):
            rewrite.insert([f"NUMERIC {kind} {mode} {name}={most}"])


def change_physics(rewrite: Rewrite, base: Setup, changed: Setup) -> None:
    deck, physics = rewrite.deck, changed.physics
    old, new = _values(base.physics), _values(physics)
    differing = [name for name, value in new.items() if value != old.get(name)]
    commands = {
        "breaking": [breaking_command(physics)],
        "friction": [friction_command(physics)],
        "vegetation": vegetation_commands(physics),
        "triads": [triad_command(physics)],
        "obstacles": obstacle_commands(physics),
        "diffraction": diffraction_commands(physics),
        "generation": generation_commands(physics, changed.wind is not None and physics.wind_growth),
    }
    for roles, stems in _PROCESSES.items():
        names = [name for name in differing if name.startswith(stems)]
        if all(_slots(deck, physics, name) and old.get(name) for name in names):
            for name in names:
                _scale(rewrite, _slots(deck, physics, name), new[name] / old[name])
        elif names == [_STRENGTH] and not _beyond_physics(deck, ("whitecapping",)):
            rewrite.insert([whitecapping_command(physics)])
        else:
            for found in _beyond_physics(deck, roles):
                raise InputError(
                    f"{found.command}: {names[0]} cannot be changed, because it has {found.remark}",
                    path=deck.path,
                    line=found.line,
                    cure="Change the command in the deck itself.",
                )
            rewrite.drop(rewrite.having(*roles))
            rewrite.insert(commands[roles[0]])
    if {"friction", "friction_law"} & set(differing):
        field = deck.slots.get("friction field", [])
        if "friction" in base.coefficient_maps:
            _scale(rewrite, field, new[physics.friction_name] / old[base.physics.friction_name])
        elif not deck.lacking("friction field"):
            rewrite.drop([slot.command for slot in field])
    for name, (command, when) in _SWITCHED.items():
        if name in differing:
            rewrite.drop(rewrite.having(name))
            rewrite.insert([command] if getattr(physics, name) == when else [])
    if constants := {key: getattr(physics, name) for key, name in _CONSTANTS.items() if name in differing}:
        rewrite.insert([f"SET {named(**constants)}"], before=deck.choices["grid"])
    if changed.numerics.second_order != base.numerics.second_order:
        rewrite.drop(rewrite.having("propagation"))
        rewrite.insert([] if changed.numerics.second_order else ["PROP BSBT"])
    if changed.numerics.max_iterations != base.numerics.max_iterations:
        _change_iterations(rewrite, changed.numerics.max_iterations)
    if changed.numerics.directional_upwinding != base.numerics.directional_upwinding:
        # DIRIMPL switches refraction on.
        scheme = f"NUMERIC DIRIMPL {named(cdd=changed.numerics.directional_upwinding)}"
        rewrite.insert([scheme] if physics.refraction else [])
