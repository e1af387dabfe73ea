"""The syntax of SWAN's command files (User Manual, appendix B)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, overload

import numpy as np

from swanda.errors import InputError
from swanda.io.swan.text import fortran_number
from swanda.io.swan.time import parse_time

_LEXEME = re.compile(
    r"""
      (?P<skip>[^\S\n]+ | \$[^$\n]*\$? | ![^\n]* | [=:] | [&_][^\n]*\n?)
    | (?P<end>[\n;])
    | (?P<comma>,)
    | (?P<text>'[^'\n]*'?)
    | (?P<word>[A-Za-z]\w*(?<!_))
    | (?P<number>/ | [^\s,=;/$!&']+)
    """,
    re.VERBOSE,
)
_UNITS = {"S": 1, "MI": 60, "HR": 3600, "DA": 86400}


class Token(NamedTuple):
    """``value`` is a word in capitals, a text without its quotes, or a number as it was written."""

    kind: Literal["word", "number", "text", "empty"]
    value: str
    start: int
    end: int
    line: int


class Required:
    """Stands for the default of an argument that has none."""


REQUIRED = Required()


@dataclass(eq=False)
class Command:
    """One command, and a cursor that takes its arguments as SWAN does: in order, named or not, or left out.

    Attributes:
        role: what the command does, once it has been interpreted.
        places: by name, the characters of each argument that was asked for. For one that was left out, this
            is the empty stretch where it would stand.
    """

    tokens: list[Token]
    path: Path
    role: str = ""
    at: int = field(default=0, repr=False)
    places: dict[str, tuple[int, int]] = field(default_factory=dict, repr=False)

    @property
    def line(self) -> int:
        return self.tokens[0].line

    @property
    def span(self) -> tuple[int, int]:
        return self.tokens[0].start, self.tokens[-1].end

    @property
    def name(self) -> str:
        return self.tokens[0].value[:20]

    def error(self, problem: str, cure: str | None = None) -> InputError:
        line = self.tokens[min(self.at, len(self.tokens) - 1)].line
        return InputError(f"{self.name}: {problem}", path=self.path, line=line, cure=cure)

    def peek(self) -> Token | None:
        return self.tokens[self.at] if self.at < len(self.tokens) else None

    def has(self, kind: str, *names: str) -> bool:
        """Whether data of a kind come next, or one of these names."""
        token = self.peek()
        return token is not None and (
            token.kind == kind
            or (token.kind == "word" and token.value.startswith(tuple(map(str.upper, names))))
        )

    def keyword(self, *stems: str) -> str | None:
        """Take the next word if it begins with one of ``stems``, and say which."""
        token = self.peek()
        if token is None or token.kind != "word":
            return None
        found = next((stem for stem in stems if token.value.startswith(stem)), None)
        self.at += found is not None
        return found

    def _datum(self, name: str, kind: str, required: bool) -> str | None:
        self.keyword(name.upper())
        token = self.peek()
        if token is not None and token.kind == kind:
            self.at += 1
            self.places[name] = token.start, token.end
            return token.value
        if token is not None and token.kind in ("number", "text"):
            wanted = "a number" if kind == "number" else "text in single quotes"
            raise self.error(f"[{name}] must be {wanted}, not {token.value[:30]!r}")
        if required:
            raise self.error(f"[{name}] is missing" + (f" before {token.value[:30]}" if token else ""))
        self.places[name] = (self.tokens[self.at - 1].end,) * 2
        self.at += token is not None and token.kind == "empty"
        return None

    @overload
    def real(self, name: str, default: float | Required = REQUIRED) -> float: ...
    @overload
    def real(self, name: str, default: None) -> float | None: ...
    def real(self, name: str, default: float | Required | None = REQUIRED) -> float | None:
        word = self._datum(name, "number", isinstance(default, Required))
        if word is None:
            assert not isinstance(default, Required)
            return default
        value = fortran_number(word)
        if value is None or not abs(value) < 1e38:
            self.at -= 1
            raise self.error(f"[{name}] is {word[:30]!r}, which is not a number")
        return value

    def positive(self, name: str, default: float | Required = REQUIRED) -> float:
        value = self.real(name, default)
        if value <= 0:
            raise self.error(f"[{name}] is {value:g}", "Give a positive value.")
        return value

    def integer(self, name: str, default: int | Required = REQUIRED, least: int = 0) -> int:
        value = self.real(name, default)
        if value != int(value) or value < least:
            raise self.error(f"[{name}] is {value:g}", f"Give a whole number of {least} or more.")
        return int(value)

    def text(self, name: str, default: str | Required = REQUIRED) -> str:
        value = self._datum(name, "text", isinstance(default, Required))
        return str(default) if value is None else value

    def time(self, name: str) -> np.datetime64 | None:
        word = self._datum(name, "text" if self.has("text") else "number", required=False)
        if word is None:
            return None
        time = parse_time(word)
        if time is None:
            raise self.error(f"[{name}] is {word[:30]!r}", "Write times as 19870530.153000.")
        return time

    def duration(self, name: str) -> float:
        """In seconds."""
        return self.positive(name) * _UNITS[self.keyword(*_UNITS) or "S"]

    def skip_rest(self) -> None:
        self.at = len(self.tokens)

    def split(self) -> "Command | None":
        """Cut off what has not been taken. SWAN reads it as another command."""
        rest = [token for token in self.tokens[self.at :] if token.kind != "empty"]
        del self.tokens[max(self.at, 1) :]
        return Command(rest, self.path) if rest and rest[0] is not self.tokens[0] else None


def split_commands(text: str, path: Path) -> Iterator[Command]:
    """The commands of a file, without their comments. Only the titles of PROJECT run on without a mark."""
    tokens: list[Token] = []
    line, after_comma, ended = 1, False, False
    for found in _LEXEME.finditer(text):
        kind, lexeme = found.lastgroup, found[0]
        if kind == "end":
            after_comma, ended = False, True
        elif kind == "comma":
            if tokens and not ended and (after_comma or tokens[-1].kind == "word"):
                tokens.append(Token("empty", "", *found.span(), line))
            after_comma = True
        elif kind != "skip":
            if ended and tokens and not (kind == "text" and tokens[0].value.startswith("PROJ")):
                yield Command(tokens, path)
                tokens = []
            value = lexeme.strip("'").strip() if kind == "text" else lexeme.upper()
            tokens.append(Token(kind, value, *found.span(), line))  # type: ignore[arg-type]
            after_comma = ended = False
        line += lexeme.count("\n")
    if tokens:
        yield Command(tokens, path)
