"""Changes to a whole deck without which today's SWAN would not run it, and its traps."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from swanda.domain.physics import STANDARD_WHITECAPPING
from swanda.errors import InputError
from swanda.io.source import DataSource
from swanda.io.swan.naming import find_file
from swanda.io.swan.time import format_time
from swanda.io.swan.tpar import is_tpar, parse_tpar
from swanda.swan.deck.description import FIELD_NAMES, Description, FromFile, Mend, SpectralShape, Unsound
from swanda.swan.wording import numbers

_LONGEST_LINE = 176
# SWAN's own for parameters in a command, in degrees.
_DEFAULT_SPREAD = 30.0
# In m. Anything higher in a TPAR file is a fill value.
_HIGHEST_WAVES = 50
# SWAN stops at any of these in a TPAR file, or reads a record of no waves.
_UNTIDY = {
    "the blanks that its lines begin with": rb"(?m)^ +\S",
    "its tabs": rb"\t",
    "its commas": rb"\d *,",
    "its empty lines and comments": rb"\n *(\r?\n|[$!])",
    "its encoding": rb"\A[^ -~\s]",
}


def _move_drag_law(deck: Description) -> None:
    clause = f"DRAG {deck.physics['wind_drag'].upper()}"
    generations = [command for command in deck.commands if command.name.startswith("GEN")]
    if not generations:
        # GEN3 switches whitecapping on, so it must come before any other choice.
        mesh = deck.choices["mesh"]
        deck.mends.append(Mend(mesh, (mesh.span[1],) * 2, f"\nGEN3 {clause}"))
    for command in generations:
        words = [token.value[:5] for token in command.tokens]
        if words[0] == "GEN3" and "DRAG" not in words and words[1:2] != ["ST6"]:
            after = command.tokens[words.index("AGROW") - 1 if "AGROW" in words else -1].end
            # GEN3 alone means Westhuysen, but GEN3 DRAG does not set his coefficient.
            deck.mends.append(Mend(command, (after, after), " WESTHUYSEN" * (len(words) == 1) + f" {clause}"))


def _drop_empty_grids(deck: Description) -> None:
    """A coupled model fills such a grid. SWAN alone crashes on it."""
    readings = (one for one in deck.commands if one.name.startswith("READ") and len(one.tokens) > 1)
    read = {command.role for command in readings if not command.tokens[1].value.startswith("ADC")}
    for command in deck.commands:
        if command.name.startswith("INP") and command.role not in read | {"BOTTOM", "input"}:
            table = f", or [{FIELD_NAMES[command.role]}] in a case" if command.role in FIELD_NAMES else ""
            why = (
                "no READINP fills this grid, as when ROMS or ADCIRC would, so SWAN runs without the field. "
                f"To supply it, add READINP {command.tokens[1].value}{table}"
            )
            deck.findings[:] = [found for found in deck.findings if found.line != command.line]
            deck.mend(command, None, why, always=True)


def _drop_surfbeat(deck: Description) -> None:
    """Its second computation is of the infragravity waves, on other frequencies."""
    for command in (one for one in deck.commands if one.role == "surfbeat"):
        why = (
            "swanda gives the short waves, so this command and the computation of the long ones were dropped"
        )
        deck.mend(command, None, why, always=True)
        deck.mends += [Mend(one.command, one.command.span, None, True) for one in deck.computations[1:]]
        del deck.computations[1:]


def sound_tpar(source: DataSource, shape: SpectralShape) -> tuple[np.ndarray, np.ndarray]:
    """The times and values of a TPAR file. SWAN takes a missing spread as 0, which in degrees gives no waves."""
    try:
        times, rows = source.once(parse_tpar)
    except InputError as fault:
        raise Unsound(fault.problem, path=fault.path, line=fault.line, cure=fault.cure) from None
    hs, period, direction, spread = (rows := rows.copy()).T
    if np.isnan(spread).all():
        spread[:] = _DEFAULT_SPREAD * shape.spread_in_degrees
    sound = np.isfinite(rows).all(1) & (rows[:, [0, 1, 3]] >= 0).all(1) & (hs < _HIGHEST_WAVES)
    sound &= (hs == 0) | ((period > 0) & (abs(direction) <= 720))
    if not sound.all():
        problem = f"the record of {times[~sound][0]} is no wave"
        raise Unsound(problem, path=source.path, cure="Remove it: SWAN interpolates over gaps.")
    if (back := np.diff(times) <= np.timedelta64(0, "s")).any():
        problem = f"the times do not increase at the record of {times[1:][back][0]}"
        raise Unsound(problem, path=source.path, cure="Give each time once, and in order.")
    return times, rows


def _mend_tpar(deck: Description) -> None:
    boundaries = {boundary for computation in deck.computations for boundary in computation.boundaries}
    even = []
    for boundary in sorted(boundaries, key=lambda boundary: boundary.command.span):
        for name in {given.name for _, given in boundary.supports if isinstance(given, FromFile)}:
            path: Path | None = find_file(deck.path.parent, name)
            # A file that is missing or unsound is reported when its values are needed.
            with suppress(InputError):
                if path is None or not is_tpar(source := DataSource(path)):
                    continue
                times, rows = sound_tpar(source, boundary.shape)
                no_spread = np.isnan(source.once(parse_tpar)[1][:, 3]).all()
                if no_spread and boundary.shape.spread_in_degrees:
                    why = (
                        f"{name} has no spread, for which SWAN gives no waves, so it got {_DEFAULT_SPREAD:g}°"
                    )
                else:
                    text = source.content()
                    untidy = " and ".join(what for what, mark in _UNTIDY.items() if re.search(mark, text))
                    why = untidy and f"{name} was written anew, since SWAN cannot read {untidy}"
                if no_spread and not boundary.shape.spread_in_degrees:
                    even.append((boundary.command, name))
                if why:
                    records = (
                        f"{format_time(at)} {numbers(*row)}\n" for at, row in zip(times, rows, strict=True)
                    )
                    deck.mended_files[boundary.command, name] = "TPAR\n" + "".join(records)
                    deck.note("mend", boundary.command, why)
    if even:
        others = f", like {len(even) - 1} more files," if len(even) > 1 else ""
        remark = f"{even[0][1]}{others} has no spread, so SWAN spreads the waves evenly over a half circle"
        deck.note("caution", even[0][0], remark)


def _break_long_lines(deck: Description) -> None:
    for command in deck.commands:
        start = deck.text.rfind("\n", 0, command.span[0]) + 1
        for earlier, token in zip([None, *command.tokens], command.tokens, strict=False):
            if earlier is not None and token.line != earlier.line:
                start = deck.text.rfind("\n", 0, token.start) + 1
            elif earlier is not None and token.kind != "empty" and token.end - start > _LONGEST_LINE:
                why = f"SWAN would drop what stands beyond column {_LONGEST_LINE}, so the line was broken"
                deck.mend(command, " &\n", why, (earlier.end, start := token.start), always=True)


def mend_deck(deck: Description) -> None:
    if "old drag" in deck.choices:
        _move_drag_law(deck)
    _drop_empty_grids(deck)
    _drop_surfbeat(deck)
    _mend_tpar(deck)
    _break_long_lines(deck)


def note_defaults(deck: Description) -> None:
    """Say where a deck rests on a default that has changed between versions, or is a trap."""

    def note(process: str, remark: str) -> None:
        deck.note("caution", deck.choices.get(process, deck.computations[0].command), remark)

    def bare(process: str) -> bool:
        return deck.physics[process] and process in deck.choices and len(deck.choices[process].tokens) == 1

    strength = deck.physics["whitecapping_coefficient"]
    mixed = deck.whitecapping == "westhuysen" and strength == STANDARD_WHITECAPPING["komen"]
    if bare("triads"):
        note("triads", "alone, this selects the DCTA in SWAN 41.51, and selected the LTA in 41.10")
    if bare("whitecapping") and deck.choices["whitecapping"].name.startswith("GEN"):
        note("whitecapping", "alone, this selects Westhuysen in SWAN 41.51, and selected Komen in 41.10")
    elif deck.physics["whitecapping"] and mixed and not deck.lacking("whitecapping"):
        remark = "with no package named, SWAN 41.51 halves Westhuysen's whitecapping: write GEN3 WESTHUYSEN"
        note("whitecapping", remark)
