"""Changing the text of a deck, as little as will do."""

from collections.abc import Iterable

from swanda.io.swan.syntax import Command
from swanda.swan.deck.description import Description
from swanda.swan.wording import wrapped

Span = tuple[int, int]


class Rewrite:
    """Changes to the text of a deck. All the rest, comments included, stays as the user wrote it.

    Attributes:
        first_compute, last_compute: of the computations that give the results.
        written: the files that swanda has put in place of the user's own.
    """

    def __init__(self, deck: Description, newer: bool) -> None:
        """A ``newer`` SWAN gets all the deck's mends, and an older one those that it needs."""
        self.deck = deck
        self.dropped: dict[Command, str] = {}
        self.written: set[str] = set()
        # Without times, only the last computation counts.
        self.first_compute = deck.computations[-1 if deck.times is None else 0].command
        self.last_compute = deck.computations[-1].command
        self._edits: list[tuple[Command, Span, str]] = []
        self._before: dict[Command, list[str]] = {}
        self._closing: list[str] = []
        for mend in deck.mends:
            if newer or mend.always:
                if mend.text is None:
                    self.drop([mend.command], "dropped")
                else:
                    self.edit(mend.command, mend.span, mend.text)

    def having(self, *roles: str) -> list[Command]:
        return [command for command in self.deck.commands if command.role in roles]

    def drop(self, commands: Iterable[Command], fate: str = "replaced") -> None:
        for command in commands:
            self.dropped[command] = f"$ {command.name} of line {command.line} is {fate} by swanda\n"

    def edit(self, command: Command, span: Span, text: str) -> None:
        self._edits.append((command, span, text))

    def insert(self, commands: Iterable[str], before: Command | None = None) -> None:
        """By default just before the first computation."""
        self._before.setdefault(before or self.first_compute, []).extend(map(wrapped, commands))

    def close_with(self, commands: Iterable[str]) -> None:
        """Add commands after the last computation."""
        self._closing.extend(map(wrapped, commands))

    def text(self) -> str:
        kept = [(*span, text) for command, span, text in self._edits if command not in self.dropped]
        kept += [(*command.span, text) for command, text in self.dropped.items()]
        added = [
            (command.span[0], command.span[0], "".join(f"{line}\n" for line in lines))
            for command, lines in self._before.items()
        ]
        end = self.last_compute.span[1]
        closing = [(end, end, "".join(f"\n{line}" for line in self._closing))]
        pieces, done = [], 0
        for start, end, text in sorted(added + kept + closing, key=lambda edit: edit[:2]):
            # A break in a line that another edit replaces is not needed.
            if start >= done:
                pieces += [self.deck.text[done:start], text]
                done = end
        pieces.append(self.deck.text[done:].rstrip() + ("\n" if self.having("stop") else "\nSTOP\n"))
        return "".join(pieces)
