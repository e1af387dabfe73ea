"""From the text of a deck to its description, with all that the JAX engine lacks or replaces."""

from collections.abc import Callable
from pathlib import Path

from swanda.errors import InputError
from swanda.io.source import Source
from swanda.io.swan.syntax import Command, split_commands
from swanda.swan.deck import read_boundary, read_frame, read_inputs, read_physics
from swanda.swan.deck.description import Description, Finding
from swanda.swan.write_physics import STANDARD_WHITECAPPING

Reader = Callable[[Description, Command], None]


def _passive(deck: Description, command: Command) -> None:
    command.skip_rest()


def _unmodelled(what: str) -> Reader:
    def read(deck: Description, command: Command) -> None:
        deck.lacks(command, what)
        command.skip_rest()

    return read


def _diffraction(deck: Description, command: Command) -> None:
    if command.real("idiffr", 1.0):
        deck.lacks(command, "diffraction")
    command.skip_rest()


# By the letters that a command must begin with, the longer of two alike first: its role and its reader.
_COMMANDS: dict[str, tuple[str, Reader]] = {
    "PROJ": ("project", read_frame.project),
    "SETUP": ("setup", read_physics.wave_setup),
    "SET": ("settings", read_frame.settings),
    "MODE": ("mode", read_frame.mode),
    "COORD": ("coordinates", read_frame.coordinates),
    "CGRID": ("grid", read_frame.computational_grid),
    "INP": ("input", read_inputs.input_grid),
    "READ": ("input", read_inputs.read_input),
    "WIND": ("WIND", read_inputs.uniform_wind),
    "BOU": ("boundary", read_boundary.boundary),
    "INIT": ("initial", read_boundary.initial_state),
    "GEN": ("generation", read_physics.generation),
    "WCAP": ("whitecapping", read_physics.whitecapping),
    "QUAD": ("quadruplets", read_physics.quadruplets),
    "LIM": ("limiter", read_physics.limiter),
    "BRE": ("breaking", read_physics.breaking),
    "FRIC": ("friction", read_physics.friction),
    "TRI": ("triads", read_physics.triads),
    "OFF": ("switch", read_physics.switch_off),
    "PROP": ("numerics", read_physics.propagation),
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
    "DIFFR": ("other", _diffraction),
    **{
        stem: ("other", _unmodelled(what))
        for stem, what in {
            "OBST": "obstacles",
            "VEG": "vegetation",
            "MUD": "fluid mud",
            "TURB": "turbulent dissipation",
            "ICE": "sea ice",
            "SICE": "sea ice",
            "IC4M2": "sea ice",
            "BRAG": "Bragg scattering",
            "SCAT": "quasi-coherent scattering",
            "SURFB": "surfbeat",
            "SSWELL": "swell dissipation",
            "NEG": "negative wind input",
        }.items()
    },
}
_LONGEST_LINE = 176
_ESSENTIAL = ("settings", "mode", "grid", "compute")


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
        if command.role in _ESSENTIAL:
            raise
        # Real SWAN may yet make sense of it.
        deck.faults.append(fault)
        command.skip_rest()
    while command.has("empty"):
        command.at += 1
    if (token := command.peek()) and _stem(command) is None:
        deck.lacks(command, f"an argument that swanda does not know, {token.value[:30]}")
        command.skip_rest()
    if deck.computations and before != (deck.physics, deck.numerics, deck.wind_input, deck.whitecapping):
        deck.lacks(command, "physics that change between computations")
    deck.commands.append(command)
    return command.split()


def _settle_physics(deck: Description) -> None:
    """Decide what the choices come to, now that all are known."""
    physics, first = deck.physics, deck.computations[0]
    windy = any(step.wind is not None or "WIND" in step.fields for step in deck.computations)
    active = {name: physics.get(name, False) for name in deck.doubts}
    active["wind_growth"] = windy and physics["wind_growth"]
    active["current"] = any("CURRENT" in step.fields for step in deck.computations)
    deck.left_out += [finding for name, found in deck.doubts.items() if active[name] for finding in found]
    physics["generation"] = deck.wind_input if active["wind_growth"] else deck.whitecapping
    if physics["whitecapping"] and physics["generation"] != deck.whitecapping:
        deck.lacks(
            deck.choices["whitecapping"], "the whitecapping of one package with the wind input of the other"
        )
    if physics["quadruplets"] and not active["wind_growth"] and deck.tolerated_errors < 2:
        physics["quadruplets"] = False
        deck.lacks(first.command, "quadruplets without a wind, which SWAN refuses too: add OFF QUAD")
    if physics["setup"] and not deck.one_dimensional:
        physics["setup"] = False
        deck.lacks(deck.choices["setup"], "wave set-up on a 2-D grid")
    if "old drag" in deck.choices:
        _move_drag_law(deck)


def _move_drag_law(deck: Description) -> None:
    clause = f"DRAG {deck.physics['wind_drag'].upper()}"
    generations = [command for command in deck.commands if command.name.startswith("GEN")]
    if not generations:
        # GEN3 switches whitecapping on, so it must come before any other choice.
        grid = deck.choices["grid"]
        deck.mends[grid] = f"{deck.source_of(grid)}\nGEN3 {clause}"
    for command in generations:
        words = [token.value[:5] for token in command.tokens]
        if words[0] == "GEN3" and "DRAG" not in words and words[1:2] != ["ST6"]:
            split = words.index("AGROW") if "AGROW" in words else len(words)
            # GEN3 alone means Westhuysen, but GEN3 DRAG does not set his coefficient.
            opening = deck.source_of(command, 0, split) + " WESTHUYSEN" * (len(words) == 1)
            parts = opening, clause, deck.source_of(command, split)
            deck.mends[command] = " ".join(parts).strip()


def _note_defaults(deck: Description) -> None:
    """Say where a deck rests on a default that has changed between versions, or is a trap."""

    def note(process: str, remark: str) -> None:
        command = deck.choices.get(process, deck.computations[0].command)
        deck.cautions.append(Finding(command.line, command.name, remark))

    def bare(process: str) -> bool:
        return deck.physics[process] and process in deck.choices and len(deck.choices[process].tokens) == 1

    strength = deck.physics["whitecapping_coefficient"]
    mixed = deck.whitecapping == "westhuysen" and strength == STANDARD_WHITECAPPING["komen"]
    if bare("triads"):
        note("triads", "alone, this selects the DCTA in SWAN 41.51, and selected the LTA in 41.10")
    if bare("whitecapping") and deck.choices["whitecapping"].name.startswith("GEN"):
        note("whitecapping", "alone, this selects Westhuysen in SWAN 41.51, and selected Komen in 41.10")
    elif deck.physics["whitecapping"] and mixed:
        remark = "with no package named, SWAN 41.51 halves Westhuysen's whitecapping: write GEN3 WESTHUYSEN"
        note("whitecapping", remark)


def _settle_times(deck: Description) -> None:
    first, *later = deck.computations
    stepping = [step for step in deck.computations if step.step is not None]
    for step in later:
        if step.times is None or first.times is None:
            deck.lacks(step.command, "several computations without times")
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
            deck.substitutes(
                stepping[0].command, "each time step is solved in full, where SWAN iterates once"
            )
    deck.numerics["max_iterations"] = max(deck.most_iterations, 50)
    if not deck.first_order:
        scheme = "S&L" if stepping else "SORDUP"
        where = deck.choices.get("propagation", first.command)
        deck.substitutes(where, f"the first-order scheme BSBT stands in for SWAN's default, {scheme}")


def _break_long_lines(deck: Description) -> None:
    for command in deck.commands:
        start = deck.text.rfind("\n", 0, command.span[0]) + 1
        for earlier, token in zip([None, *command.tokens], command.tokens, strict=False):
            if earlier is not None and token.line != earlier.line:
                start = deck.text.rfind("\n", 0, token.start) + 1
            elif earlier is not None and token.kind != "empty" and token.end - start > _LONGEST_LINE:
                deck.line_breaks.setdefault(command, []).append((earlier.end, start := token.start))
                why = f"SWAN would drop what stands beyond column {_LONGEST_LINE}, so the line was broken"
                deck.mended.append(Finding(token.line, command.name, why))


def interpret(path: Path) -> Description:
    deck = Description(path, "\n".join(Source(path).lines))
    for line in split_commands(deck.text, path):
        command: Command | None = line
        while command is not None:
            command = _read(deck, command)
        if deck.commands[-1].role == "stop":
            break
    if deck.grid is None:
        raise InputError("this is not a whole SWAN command file: it has no CGRID", path=path, line=1)
    if not deck.computations:
        last = deck.commands[-1].line
        raise InputError("the deck ends without COMPUTE", path=path, line=last, cure="Is it cut short?")
    _break_long_lines(deck)
    _settle_physics(deck)
    _settle_times(deck)
    _note_defaults(deck)
    for findings in (deck.left_out, deck.substitutions, deck.mended, deck.cautions):
        findings[:] = sorted(set[Finding](findings))
    return deck
