"""What the deck beside a SWAN file says about it. Tables, blocks and TPAR files don't state their conventions."""

from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from swanda.errors import InputError
from swanda.io.quantities import to_nautical
from swanda.io.source import DataSource
from swanda.io.swan.syntax import Command, split_commands

_MOST_DECKS = 200
_LARGEST_DECK = 2**20
_FOLDERS_UP = 3


@dataclass(frozen=True)
class Context:
    """The commands of a deck up to the one that names a file, and its conventions."""

    deck: str
    commands: list[Command]
    nautical: bool
    north: float
    folder: Path = Path()

    @property
    def naming(self) -> Command:
        return self.commands[-1]

    def last(self, *stems: str) -> Command | None:
        """The last command whose first words begin with ``stems``, with its cursor after them."""
        for command in reversed(self.commands):
            opening = [token.value for token in command.tokens[: len(stems)] if token.kind == "word"]
            if len(opening) == len(stems) and all(map(str.startswith, opening, stems)):
                command.at = len(stems)
                return command
        return None


def words(command: Command | None) -> list[str]:
    return [token.value for token in command.tokens if token.kind == "word"] if command else []


def context_of(commands: list[Command], deck: str, naming: int) -> Context:
    nautical, north = False, 90.0
    for command in commands:
        if command.keyword("SETUP", "SET") == "SET":
            command.real("level", None)
            north = command.real("nor", north)
            stated = [word for word in words(command) if word.startswith(("NAUT", "CART"))]
            nautical = stated[-1].startswith("NAUT") if stated else nautical
    return Context(deck, commands[: naming + 1], nautical, north)


def _story(context: Context) -> tuple:
    """All that matters to a file of what a deck says."""
    relevant = (context.last("INP", "BOT"), context.last("BOU", "SHAP"), context.naming)
    told = [[token.value for token in command.tokens] if command else [] for command in relevant]
    return context.nautical, context.north, told


def _named_in(folder: Path, name: str) -> list[Context]:
    """The decks in a folder that name a file, which is given by its path from there in small letters."""
    found = []
    for path in islice([folder / "INPUT", *sorted(folder.glob("*.[sS][wW][nN]"))], _MOST_DECKS):
        try:
            if not path.is_file() or path.stat().st_size > _LARGEST_DECK:
                continue
            text = path.read_text("latin-1")
            commands = list(split_commands(text, path)) if name.rpartition("/")[2] in text.lower() else []
            for index, command in enumerate(commands):
                texts = [
                    token.value.lower().replace("\\", "/").removeprefix("./")
                    for token in command.tokens
                    if token.kind == "text"
                ]
                if name in texts[
                    command.name.startswith(("TAB", "BLO", "SPEC")) :
                ] and not command.name.startswith("PROJ"):
                    found.append(replace(context_of(commands, path.name, index), folder=folder))
                    break
        except (OSError, InputError):
            continue
    return found


def find_context(source: DataSource) -> Context | None:
    """From the nearest decks that name the file, in its folder or one above, if there are any and they agree."""
    path = source.path.absolute()
    for folder in islice(path.parents, 1 + _FOLDERS_UP):
        if found := _named_in(folder, path.relative_to(folder).as_posix().removesuffix(".gz").lower()):
            return found[0] if all(_story(other) == _story(found[0]) for other in found) else None
    return None


def compass(source: DataSource, direction: np.ndarray, nautical: bool | None) -> np.ndarray | None:
    """SWAN's directions as nautical ones.

    Args:
        nautical: what the file itself says. Otherwise the option decides, then the deck, and failing
            both the result is None.
    """
    context, asked = source.once(find_context), source.options.directions
    if nautical is None and asked:
        return to_nautical(direction, asked)
    if nautical is None and context:
        nautical = context.nautical
        source.note(f"directions are {'nautical' if nautical else 'Cartesian'}, as {context.deck} says")
    if nautical is None:
        return None
    if nautical:
        return direction % 360
    north = context.north if context else 90.0
    source.note(
        f"Cartesian directions were turned to nautical, with north {north:g}° from the x axis", "directions"
    )
    return (180 + north - direction) % 360
