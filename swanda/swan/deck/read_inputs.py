"""The commands that give the bottom, water level, wind, current, friction and plants."""

import cmath
import math
from dataclasses import astuple, replace

from swanda.io.swan.input import InputField, take_input_grid, take_reading
from swanda.io.swan.syntax import Command
from swanda.swan.deck import read_grid
from swanda.swan.deck.description import MAP_NAMES, Description, Slot
from swanda.swan.deck.read_generation import drag_law

_QUANTITIES = {
    "BOT": "BOTTOM",
    "WLEV": "WLEVEL",
    "CUR": "CURRENT",
    "WI": "WIND",
    "FR": "FRICTION",
    "NPLA": "NPLANTS",
}
_COMPONENTS = {"VX": "CURRENT", "VY": "CURRENT", "WX": "WIND", "WY": "WIND"}
# In a coupled build these take a field from ADCIRC, where others name a file.
_FROM_ADCIRC = {
    "ADCWL": "WLEVEL",
    "ADCCUR": "CURRENT",
    "ADCWI": "WIND",
    "ADCFR": "FRICTION",
    "ADCICE": "AICE",
}
VECTORS = ("CURRENT", "WIND")


def _quantity(deck: Description, command: Command) -> str | None:
    """What a command is about, if swanda reads that."""
    if not command.has("word") or command.has("name", "REG", "CURV", "UNSTRUC", "xpinp"):
        return "BOTTOM" if command.name.startswith("INP") else None
    if stem := command.keyword(*_QUANTITIES, *_COMPONENTS):
        return (_QUANTITIES | _COMPONENTS)[stem]
    command.role = f"field {command.tokens[1].value[:4]}"
    deck.lacks(command, f"the field {command.tokens[1].value}")
    command.skip_rest()
    return None


def _same_grid(first: InputField, second: InputField) -> bool:
    return astuple(first)[:7] == astuple(second)[:7]


def input_grid(deck: Description, command: Command) -> None:
    quantity = _quantity(deck, command)
    if quantity is None:
        return
    command.role = quantity
    shape = deck.grid.shape if deck.grid else deck.outline.shape if deck.outline else None
    earlier = deck.input_grids.pop(quantity, None)
    layout = replace(take_input_grid(command, shape), command=command)
    if layout.kind == "curvilinear" and (layout.x0 or layout.y0):
        raise command.error("the input grid is staggered", "Give the field on the nodes.")
    component = len(command.tokens) > 1 and command.tokens[1].value in _COMPONENTS
    if component and earlier is not None and not _same_grid(earlier, layout):
        raise command.error("the two components of a vector lie on different grids")
    deck.input_grids[quantity] = layout


def _borrowed_grid(deck: Description, command: Command, quantity: str) -> InputField:
    """Older versions of SWAN read a quantity without a grid of its own on that of the bottom."""
    layout = deck.input_grids.get("BOTTOM")
    if layout is None or layout.command is None:
        raise command.error(f"no INPGRID comes before it to say where the {quantity.lower()} lies")
    tokens = layout.command.tokens
    named = tokens[1].value.startswith("BOT")
    end = next((at for at, token in enumerate(tokens) if token.value.startswith(("EXC", "NONSTAT"))), None)
    define = f"INPGRID {quantity} {deck.source_of(layout.command, 1 + named, end)}\n"
    why = f"SWAN now needs an INPGRID for the {quantity.lower()}, so it got that of the bottom"
    deck.mend(command, define, why, (command.span[0],) * 2)
    return replace(layout, exception=None, period=None)


def read_input(deck: Description, command: Command) -> None:
    if command.has("name", "COOR", "UNSTRUC") or command.name.startswith("READG"):
        command.role = "mesh"
        read_grid.read_mesh(deck, command)
        return
    if stem := command.keyword(*_FROM_ADCIRC):
        command.skip_rest()
        # Without any wind SWAN would refuse its quadruplets.
        calm = _FROM_ADCIRC[stem] == "WIND"
        command.role, deck.wind = ("WIND", 0j) if calm else ("coupling", deck.wind)
        why = "only a build coupled to ADCIRC knows this command, so it was dropped"
        deck.mend(command, "WIND 0 0" if calm else None, why, always=True)
        return
    quantity = _quantity(deck, command)
    if quantity is None:
        return
    command.role = quantity
    if not any(one.role == quantity for one in deck.commands) or quantity in deck.input_grids:
        layout = deck.input_grids.get(quantity) or _borrowed_grid(deck, command, quantity)
    elif deck.unread(quantity):
        command.skip_rest()
        return
    else:
        layout = _borrowed_grid(deck, command, quantity)
    deck.fields[quantity] = field = take_reading(command, layout, quantity in VECTORS)
    if "surplus" in command.places:
        why = "SWAN rejects a count of heading lines that the field has no use for, so it was dropped"
        deck.mend(command, "", why, command.places["surplus"])
    if quantity == "WIND":
        deck.physics["wind_growth"] = True
    if quantity in MAP_NAMES and (field.period or deck.computations):
        deck.lacks(
            command, f"a field of {MAP_NAMES[quantity]} that changes in time", f"{MAP_NAMES[quantity]} field"
        )
    if quantity == "FRICTION":
        deck.slots.setdefault("friction field", []).append(Slot(command, "fac", field.factor))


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
