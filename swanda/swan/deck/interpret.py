"""From the text of a deck to its description, with all that the built-in engine lacks or replaces."""

from collections.abc import Callable
from pathlib import Path

from swanda.errors import InputError
from swanda.io.source import DataSource
from swanda.io.swan.syntax import Command, split_commands
from swanda.swan.deck import read_boundary, read_frame, read_generation, read_grid, read_inputs, read_physics
from swanda.swan.deck.description import CHANGING_PHYSICS, Description, Parameters, Unsound
from swanda.swan.deck.mends import mend_deck, note_defaults

Reader = Callable[[Description, Command], None]


def _passive(deck: Description, command: Command) -> None:
    command.skip_rest()


def _unmodelled(what: str) -> Reader:
    def read(deck: Description, command: Command) -> None:
        deck.lacks(command, what)
        command.skip_rest()

    return read


def _coupling(deck: Description, command: Command) -> None:
    command.skip_rest()
    why = "only a coupled build knows this command, so it was dropped, and SWAN runs this grid alone"
    deck.mend(command, None, why, always=True)


# By the letters that a command must begin with, the longer of two alike first: its role and its reader.
_COMMANDS: dict[str, tuple[str, Reader]] = {
    "PROJ": ("project", read_frame.project),
    "SETUP": ("setup", read_physics.wave_setup),
    "SET": ("settings", read_frame.settings),
    "MODE": ("mode", read_frame.mode),
    "COORD": ("coordinates", read_frame.coordinates),
    "CGRID": ("grid", read_grid.computational_grid),
    "INP": ("input", read_inputs.input_grid),
    "READ": ("input", read_inputs.read_input),
    "WIND": ("WIND", read_inputs.uniform_wind),
    "BOU": ("boundary", read_boundary.boundary),
    "INIT": ("initial", read_boundary.initial_state),
    "GEN": ("generation", read_generation.generation),
    "WCAP": ("whitecapping", read_generation.whitecapping),
    "QUAD": ("quadruplets", read_generation.quadruplets),
    "LIM": ("limiter", read_generation.limiter),
    "BRE": ("breaking", read_physics.breaking),
    "FRIC": ("friction", read_physics.friction),
    "VEGE": ("vegetation", read_physics.vegetation),
    "TRI": ("triads", read_physics.triads),
    "SSWELL": ("st6", read_generation.swell_dissipation),
    "NEG": ("st6", read_generation.negative_input),
    "OBST": ("obstacles", read_physics.obstacle),
    **dict.fromkeys(("NSGRID", "COUPL", "RESTART"), ("coupling", _coupling)),
    "OFF": ("switch", read_physics.switch_off),
    "PROP": ("propagation", read_physics.propagation),
    "NUM": ("numerics", read_physics.numerics),
    "POI": ("locations", read_frame.points),
    "CUR": ("locations", read_frame.curve),
    **dict.fromkeys(("FRA", "GROUP", "SUBG", "RAY", "ISO", "NGR", "LINE"), ("locations", _passive)),
    "QUANT": ("output options", read_frame.quantity),
    "OUTP": ("output options", _passive),
    **dict.fromkeys(("BLO", "TAB", "SPEC", "NEST"), ("output", read_frame.output_request)),
    "TEST": ("test", _passive),
    "COMP": ("compute", read_frame.compute),
    "HOTF": ("hotfile", _passive),
    "STOP": ("stop", _passive),
    "SURFB": ("surfbeat", _passive),
    "DIFFR": ("diffraction", read_physics.diffraction),
    **{
        stem: ("other", _unmodelled(what))
        for stem, what in {
            "MUD": "fluid mud",
            "TURB": "turbulent dissipation",
            "ICE": "sea ice",
            "SICE": "sea ice",
            "IC4M2": "sea ice",
            "BRAG": "Bragg scattering",
            "SCAT": "quasi-coherent scattering",
        }.items()
    },
}
_ESSENTIAL = ("settings", "mode", "coordinates", "grid", "mesh", "compute")


def _stem(command: Command) -> str | None:
    return next((stem for stem in _COMMANDS if command.has("name", stem)), None)


def _read(deck: Description, command: Command) -> Command | None:
    """Interpret one command, and return what follows it on its line."""
    stem = _stem(command)
    if stem is None:
        if not deck.commands and command.tokens[0].kind != "word":
            raise InputError("this is not a SWAN command file", path=deck.path, line=command.line)
        stray = command.tokens[0].kind != "word"
        what = "data without a command (is an & missing?)" if stray else "a command that swanda does not know"
        command.role, read = "unknown", _unmodelled(what)
    else:
        command.role, read = _COMMANDS[stem]
    command.at = 1
    before = dict(deck.physics), dict(deck.numerics), deck.wind_input, deck.whitecapping
    try:
        read(deck, command)
    except InputError as fault:
        if command.role in _ESSENTIAL or isinstance(fault, Unsound):
            raise
        deck.passes_over(command, fault)
        deck.faults.append(fault)
        command.skip_rest()
    while command.has("empty"):
        command.at += 1
    if (token := command.peek()) and _stem(command) is None:
        deck.lacks(command, f"an argument that swanda does not know, {token.value[:30]}")
        command.skip_rest()
    if deck.computations and before != (deck.physics, deck.numerics, deck.wind_input, deck.whitecapping):
        deck.lacks(command, CHANGING_PHYSICS)
    deck.commands.append(command)
    return command.split()


def _settle_physics(deck: Description) -> None:
    """Decide what the choices come to, now that all are known."""
    physics, first = deck.physics, deck.computations[0]
    windy = any(step.wind is not None or "WIND" in step.fields for step in deck.computations)
    windy |= bool(deck.unread("WIND"))
    active = physics | {None: True}
    active["wind_growth"] = windy and physics["wind_growth"]
    active["current"] = any("CURRENT" in step.fields for step in deck.computations)
    active["vegetation field"] = physics["vegetation"]
    active["friction field"] = physics["friction"] and physics.get("friction_law", "jonswap") != "jonswap"
    for slot in deck.slots.get("friction field", []) if not active["friction field"] else ():
        deck.note("caution", slot.command, "SWAN uses this field only with COLLINS or MADSEN")
    active["obstacles"] = True
    deck.findings[:] = [
        found for found in deck.findings if found.kind != "left out" or active.get(found.subject)
    ]
    physics["generation"] = deck.wind_input if active["wind_growth"] else deck.whitecapping
    if physics["whitecapping"] and physics["generation"] != deck.whitecapping:
        deck.lacks(
            deck.choices["whitecapping"], "the whitecapping of one package with the wind input of the other"
        )
    if physics["quadruplets"] and not active["wind_growth"] and deck.tolerated_errors < 2:
        physics["quadruplets"] = False
        deck.lacks(first.command, "quadruplets without a wind, which SWAN refuses too: add OFF QUAD")
    if active["current"] and not physics["frequency_shift"]:
        switch = next(command for command in deck.commands if command.role == "frequency_shift")
        remark = (
            "without the frequency shift, waves pile up where the current blocks them, and SWAN drops those"
        )
        deck.note("substitution", switch, remark, "frequency_shift")
    if physics["setup"] and not deck.one_dimensional:
        physics["setup"] = False
        deck.lacks(deck.choices["setup"], "wave set-up on a 2-D grid")
    if "swell" in deck.choices and physics["generation"] != "st6":
        deck.lacks(deck.choices["swell"], "swell dissipation or negative wind input without ST6")


def _settle_times(deck: Description) -> None:
    first, *later = deck.computations
    stepping = [step for step in deck.computations if step.step is not None]
    for step in later:
        if step.times is None or first.times is None:
            deck.lacks(step.command, "several computations without times")
            deck.note(
                "caution", deck.computations[-1].command, "the results are those of this last computation"
            )
        elif stepping and step.step != stepping[0].step:
            deck.lacks(step.command, "a change of time step, or a stationary solution after the first time")
    for earlier, step in zip(deck.computations, later, strict=False):
        if (
            step.step
            and step.times is not None
            and earlier.times is not None
            and step.times[0] != earlier.times[-1]
        ):
            deck.lacks(step.command, "a gap between computations")
    if stepping:
        deck.numerics["time_step"] = stepping[0].step
        if deck.step_iterations == 1:
            remark = "each time step is solved in full, where SWAN iterates once"
            deck.note("substitution", stepping[0].command, remark)
    if first.step is None and deck.physics["quadruplets"]:
        remark = (
            "a stationary wind sea is solved without SWAN's limiter, which may move its heights by a tenth"
        )
        deck.note("substitution", first.command, remark)
    deck.numerics["max_iterations"] = max(deck.most_iterations, 50)
    if not deck.first_order and deck.mesh_file is None:
        deck.numerics["propagation"] = "stelling" if stepping else "sordup"


def _settle_start(deck: Description) -> None:
    if deck.initial is None:
        return
    (command, given), first = deck.initial, deck.computations[0]
    if command.span > first.command.span:
        deck.lacks(command, "a new start between computations")
    elif given is not None and first.step is None:
        remark = (
            "no waves enter by a side without a boundary, where SWAN keeps those of its first guess entering"
        )
        # A hotfile of the same model has none there.
        deck.note("substitution", command, remark, "initial" if isinstance(given, Parameters) else None)


def interpret(path: Path) -> Description:
    deck = Description(path, "\n".join(DataSource(path).lines))
    for line in split_commands(deck.text, path):
        command: Command | None = line
        while command is not None:
            command = _read(deck, command)
        if deck.commands[-1].role == "stop":
            break
    if deck.grid is None and deck.spectral is not None:
        raise deck.choices["grid"].error("no READGRID gives the nodes of this grid", "Add one after it.")
    if deck.grid is None:
        raise InputError("this is not a whole SWAN command file: it has no CGRID", path=path, line=1)
    if not deck.computations:
        last = deck.commands[-1].line
        raise InputError("the deck ends without COMPUTE", path=path, line=last, cure="Is it cut short?")
    mend_deck(deck)
    _settle_physics(deck)
    _settle_times(deck)
    _settle_start(deck)
    note_defaults(deck)
    return deck
