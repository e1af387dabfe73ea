"""Copying a deck into a folder of its own, with as few changes to its text as will do."""

import shutil
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from swanda.io.source import Source
from swanda.io.swan.syntax import Command, Token
from swanda.swan.deck.description import Description, find_file
from swanda.swan.deck.fields import series_names
from swanda.swan.wording import wrapped

_READERS = ("BOTTOM", "WLEVEL", "WIND", "CURRENT", "input", "boundary", "initial")
_WRITERS = ("output", "hotfile", "test")
_WITHOUT_FILES = ("project", "output options")
# SWAN's own files, the length of the names that we make up, and the longest of the user's that we keep.
_RESERVED = ("INPUT", "PRINT", "Errfile", "ERRPTS", "norm_end", "swaninit")
_NAME_LENGTH = 36
_LONGEST_NAME = 80


def _plain(name: str) -> PurePosixPath | None:
    """A name that SWAN can use as it is, inside the folder."""
    path = PurePosixPath(name.replace("\\", "/"))
    outside = (
        path.is_absolute() or ".." in path.parts or ":" in name or "\0" in name or len(name) > _LONGEST_NAME
    )
    return (
        None
        if outside or not path.parts or str(path) in _RESERVED or path.name.startswith("swanda_")
        else path
    )


class Rewrite:
    """Changes to the text of a deck. All the rest, comments included, stays as the user wrote it."""

    def __init__(self, deck: Description, mend: bool) -> None:
        self.deck = deck
        self.replaced: dict[Command, str] = dict(deck.mends) if mend else {}
        self.inserted: dict[Command, list[str]] = {}
        self.edits: list[tuple[int, int, str]] = []
        self.first_compute = deck.computations[0].command

    def having(self, *roles: str) -> list[Command]:
        return [command for command in self.deck.commands if command.role in roles]

    def drop(self, commands: Iterable[Command]) -> None:
        for command in commands:
            self.replaced[command] = f"$ {command.name} of line {command.line} is replaced by swanda\n"

    def insert(self, commands: Iterable[str], before: Command | None = None) -> None:
        """By default just before the first computation."""
        self.inserted.setdefault(before or self.first_compute, []).extend(map(wrapped, commands))

    def _fresh_name(self, name: str, taken: set[str]) -> str:
        safe = "".join(
            c if (c.isascii() and c.isalnum()) or c in "._-" else "_"
            for c in name.replace("\\", "/").split("/")[-1]
        )
        return next(
            n
            for count in range(len(taken) + 1)
            if (n := f"{count + 1}_{safe[-_NAME_LENGTH + 6 :]}") not in taken
        )

    def _place(self, name: str, folder: Path, taken: set[str]) -> str:
        """Where a file goes in the folder: under its own name, if that lies within it and is free."""
        plain = _plain(name)
        placed = str(plain) if plain and str(plain) not in taken else self._fresh_name(name, taken)
        taken.add(placed)
        (folder / placed).parent.mkdir(parents=True, exist_ok=True)
        return placed

    def _rename(self, token: Token, name: str) -> None:
        if name != token.value:
            self.edits.append((token.start, token.end, f"'{name}'"))

    def _copy_input(self, command: Command, token: Token, folder: Path, taken: set[str]) -> None:
        before = command.tokens[command.tokens.index(token) - 1].value
        base = self.deck.path.parent
        pieces = [find_file(base, f"{token.value}-001")] if command.role == "initial" else [None]
        found = find_file(base, token.value)
        if found is None and pieces[0] is None:
            if command.role in _READERS and not token.value.startswith("(") and not before.startswith("FOR"):
                self.deck.locate(token.value, command)
            return
        # SWAN opens a file only once, so one that is named again is copied again.
        name = self._place(token.value, folder, taken)
        self._rename(token, name)
        while pieces[-1] is not None:
            shutil.copyfile(pieces[-1], folder / f"{name}-{len(pieces):03d}")
            pieces.append(find_file(base, f"{token.value}-{len(pieces) + 1:03d}"))
        if found is None:
            return
        if not any(word.kind == "word" and word.value.startswith("SERI") for word in command.tokens):
            shutil.copyfile(found, folder / name)
            return
        members = []
        for member in series_names(Source(found)):
            members.append(self._place(member, folder, taken))
            shutil.copyfile(self.deck.locate(member, command), folder / members[-1])
        (folder / name).write_text("".join(f"{member}\n" for member in members), encoding="utf-8")

    def _stage_files(self, folder: Path) -> None:
        """Copy what the deck reads, and keep what it writes inside the folder and off those copies."""
        taken: set[str] = set()
        kept = [command for command in self.deck.commands if command not in self.replaced]
        for command in sorted(kept, key=lambda command: command.role in _WRITERS):
            texts = [token for token in command.tokens if token.kind == "text"]
            # These open with the name of a set of locations.
            for token in texts[command.role in ("locations", "output") :]:
                if not token.value or command.role in _WITHOUT_FILES:
                    continue
                if command.role not in _WRITERS:
                    self._copy_input(command, token, folder, taken)
                elif (plain := _plain(token.value)) is None:
                    self._rename(token, self._place(token.value, folder, taken))
                else:
                    (folder / plain).parent.mkdir(parents=True, exist_ok=True)

    def write(self, folder: Path) -> None:
        self._stage_files(folder)
        edits = self.edits + [(*command.span, text) for command, text in self.replaced.items()]
        for command in set(self.deck.line_breaks) - set(self.replaced):
            # Text that another edit removes needs no break.
            gaps = self.deck.line_breaks[command]
            edits += [(*gap, " &\n") for gap in gaps if not any(a <= gap[0] < b for a, b, _ in self.edits)]
        edits += [
            (command.span[0], command.span[0], "".join(f"{line}\n" for line in lines))
            for command, lines in self.inserted.items()
        ]
        pieces, done = [], 0
        for start, end, text in sorted(edits, key=lambda edit: edit[:2]):
            pieces += [self.deck.text[done:start], text]
            done = max(done, end)
        pieces.append(self.deck.text[done:].rstrip() + ("\n" if self.having("stop") else "\nSTOP\n"))
        (folder / "INPUT").write_text("".join(pieces), encoding="utf-8", newline="\n")
