"""The commands that give the bottom, water level, wind and current."""

import cmath
import math
from dataclasses import replace

from swanda.io.swan.input import take_input_grid, take_reading
from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description
from swanda.swan.deck.read_physics import drag_law

_QUANTITIES = {"BOT": "BOTTOM", "WLEV": "WLEVEL", "CUR": "CURRENT", "WI": "WIND"}
_COMPONENTS = {"VX": "CURRENT", "VY": "CURRENT", "WX": "WIND", "WY": "WIND"}
VECTORS = ("CURRENT", "WIND")


def _quantity(deck: Description, command: Command) -> str | None:
    """What a command is about, if the engine has it."""
    if not command.has("word") or command.has("name", "REG", "xpinp"):
        return "BOTTOM" if command.name.startswith("INP") else None
    stem = command.keyword(*_QUANTITIES)
    if stem:
        command.role = _QUANTITIES[stem]
        return command.role
    word = command.tokens[1].value
    command.role = _COMPONENTS.get(word, command.role)
    what = "a grid for one component of a vector" if word in _COMPONENTS else f"the field {word}"
    deck.lacks(command, what, "friction" if word.startswith("FR") else None)
    command.skip_rest()
    return None


def input_grid(deck: Description, command: Command) -> None:
    quantity = _quantity(deck, command)
    if quantity is None:
        return
    command.role = quantity
    if command.keyword("CURV", "UNSTRUC"):
        deck.lacks(command, "an input grid that is not regular")
        deck.input_grids[quantity] = None
        command.skip_rest()
        return
    deck.input_grids[quantity] = take_input_grid(command)


def read_input(deck: Description, command: Command) -> None:
    quantity = _quantity(deck, command)
    if quantity is None:
        return
    # A quantity without a grid of its own is on the bottom's.
    if quantity not in deck.input_grids and "BOTTOM" not in deck.input_grids:
        raise command.error(f"no INPGRID comes before it to say where the {quantity.lower()} lies")
    layout = deck.input_grids.get(quantity, deck.input_grids.get("BOTTOM"))
    if layout is None:
        command.skip_rest()
        return
    if quantity not in deck.input_grids:
        layout = replace(layout, exception=None, period=None)
    deck.fields[quantity] = take_reading(command, layout, quantity in VECTORS)
    if quantity == "WIND":
        deck.physics["wind_growth"] = True


def uniform_wind(deck: Description, command: Command) -> None:
    speed, direction = command.real("vel"), deck.cartesian(command.real("dir"))
    deck.wind = cmath.rect(speed, math.radians(direction))
    deck.physics["wind_growth"] = True
    deck.fields.pop("WIND", None)
    before = command.at
    if command.keyword("DRAG"):
        drag_law(deck, command)
        deck.choices["old drag"] = command
        why = f"SWAN now takes the drag law after GEN3, so {deck.source_of(command, before, command.at)} moved there"
        deck.mend(command, deck.source_of(command, 0, before), why)
