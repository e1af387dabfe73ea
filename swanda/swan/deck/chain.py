"""Decks that are nested in one another: which writes the boundary that another reads."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from swanda.errors import InputError
from swanda.io.swan.naming import find_file
from swanda.io.swan.syntax import Command, split_commands
from swanda.swan.deck.deck import Deck, read_deck
from swanda.swan.deck.files import file_key, file_names, plain_name

_MOST_NEIGHBOURS = 200
_LARGEST_DECK = 2**20


def nest_folder(index: int) -> str:
    """Where the deck at an index of a chain runs, within the folder of the outermost."""
    return f"nest_{index}" if index else "."


def _texts(command: Command) -> list[str]:
    return [token.value for token in command.tokens if token.kind == "text" and token.value]


def _written(commands: Sequence[Command]) -> dict[str, Command]:
    requests = (one for one in commands if one.name.startswith(("NEST", "SPEC")) and len(_texts(one)) > 1)
    return {file_key(_texts(command)[1]): command for command in requests}


def _read(commands: Sequence[Command]) -> dict[str, Command]:
    boundaries = (one for one in commands if one.name.startswith("BOU"))
    return {file_key(name): command for command in boundaries for name in _texts(command)}


def _neighbours(path: Path) -> Iterator[tuple[Path, list[Command]]]:
    """The other decks in a folder, each once, whatever copies of it there are."""
    seen = {path.read_bytes()}
    names = (
        one
        for one in sorted(path.parent.iterdir())
        if one.suffix.lower() in (".swn", ".in", path.suffix) or one.name.startswith("INPUT")
    )
    for other in islice(names, _MOST_NEIGHBOURS):
        with suppress(OSError):
            if other.is_file() and other.stat().st_size < _LARGEST_DECK:
                content = other.read_bytes()
                if b"CGRID" in content.upper() and content not in seen:
                    seen.add(content)
                    yield other, list(split_commands(content.decode("latin-1"), other))


def _relatives(deck: Deck, find_nests: bool) -> list[Path]:
    """The chain around a deck, as far as it is beyond doubt."""
    folder = deck.path.parent
    others = dict(_neighbours(deck.path))
    chain = {deck.path: deck.reading.commands}
    while True:
        boundaries = (one for one in next(iter(chain.values())) if one.name.startswith("BOU"))
        missing = {
            file_key(name) for one in boundaries for name in _texts(one) if not find_file(folder, name)
        }
        writers = [path for path, commands in others.items() if missing & set(_written(commands))]
        if len(writers) != 1:
            break
        chain = {writers[0]: others.pop(writers[0])} | chain
    waiting = [deck.path] if find_nests else []
    while waiting:
        for name in _written(chain[waiting.pop(0)]):
            readers = [path for path, commands in others.items() if name in _read(commands)]
            if len(readers) == 1 and _read(others[readers[0]])[name].name.startswith("BOUNDN"):
                with suppress(InputError):
                    read_deck(readers[0])
                    chain[readers[0]] = others.pop(readers[0])
                    waiting.append(readers[0])
    return list(chain)


def _join(outer: Sequence[Deck], nest: Deck) -> None:
    """Let each boundary of ``nest`` take the file that the nearest of the ``outer`` decks writes."""
    for name, boundary in _read(nest.reading.commands).items():
        for index, deck in reversed(list(enumerate(outer))):
            if request := _written(deck.reading.commands).get(name):
                file = deck.reading.feeds.setdefault(request, plain_name(file_names(request)[0].value))
                nest.reading.fed.setdefault(boundary, {})[name] = os.path.normpath(
                    f"../{nest_folder(index)}/{file}"
                )
                break
    if not nest.reading.fed:
        raise InputError(
            f"no boundary of this deck is a file that {' or '.join(deck.path.name for deck in outer)} writes",
            path=nest.path,
            cure="List the outermost deck first, and give BOUNDNEST1 the file name of its NESTOUT or SPECOUT.",
        )
    if nest.grid.spherical != outer[0].grid.spherical:
        cure = "Give them the same COORDINATES."
        raise InputError(
            "one deck of the chain is spherical and another Cartesian", path=nest.path, cure=cure
        )


def read_chain(paths: Sequence[str | os.PathLike[str] | Deck], find_nests: bool = True) -> tuple[Deck, ...]:
    """Read nested decks, outermost first, so that each takes its boundary from those before it.

    A single deck gets its relatives from the decks beside it: the one that writes a boundary file that is
    missing and, if ``find_nests``, each that alone reads one of its files with BOUNDNEST.
    """
    decks = [path if isinstance(path, Deck) else read_deck(path) for path in paths]
    files = _relatives(decks[0], find_nests) if len(decks) == 1 else [deck.path for deck in decks]
    if len(files) < 2:
        return tuple(decks)
    # Joining changes a deck, so it is not done to the caller's own.
    given = {deck.path: deck for deck, path in zip(decks, paths, strict=True) if deck is not path}
    decks = [given.get(file) or read_deck(file) for file in files]
    if len(paths) == 1:
        remark = f"the decks {', '.join(file.name for file in files)} are nested, and run as one model"
        decks[0].reading.note("caution", decks[0].reading.choices["grid"], remark)
    for index in range(1, len(decks)):
        _join(decks[:index], decks[index])
    return tuple(decks)
