"""Reading the text files of SWAN, a Fortran program, with the line of any fault."""

import os
import re

import numpy as np

from swanda.errors import InputError
from swanda.io.source import DataSource

_REPEAT = re.compile(r"(\d{1,9})\*(\S+)")
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))")
_MOST_REPEATS = 100_000_000


def fortran_number(word: str) -> float | None:
    """A number as Fortran writes it (``1.5D+02``, ``0.1-100``), or None."""
    try:
        return None if "_" in word or not word.isascii() else float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        return None


def read_numbers(text: str, path: str | os.PathLike[str], first_line: int = 1) -> np.ndarray:
    """All the numbers of free-format text, where commas may separate them and ``3*1.5`` repeats one."""
    try:
        return np.array(text.split(), dtype=float)
    except ValueError:
        pass
    values: list[float] = []
    for line, row in enumerate(text.split("\n"), first_line):
        for word in row.replace(",", " ").split():
            repeat = _REPEAT.fullmatch(word)
            value = fortran_number(repeat[2] if repeat else word)
            if value is None or (repeat and len(values) + int(repeat[1]) > _MOST_REPEATS):
                raise InputError(f"{word[:30]!r} is not a number", path=path, line=line)
            values += [value] * (int(repeat[1]) if repeat else 1)
    return np.array(values)


def ends_its_line(source: DataSource) -> bool:
    with source.path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() in b"\r\n"


def require_whole(source: DataSource) -> None:
    """Raise if a file stops inside its last number.

    A program ends its last line, and writes a column in one format. So a number that nothing follows, and that
    has lost digits or its exponent against those above it, was cut.
    """
    rows = [line for line in source.lines[-4:] if line.strip()][-3:]
    if (
        len(rows) < 2
        or source.compressed
        or fortran_number(rows[-1].split()[-1].rstrip("eE+-") or "0") is None
    ):
        return
    with source.path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        if file.read() not in b"0123456789.+-eE":
            return
    *above, last = (row.split()[-1] for row in rows)
    if any(fortran_number(word) is None for word in above):
        return
    decimals = {len(word.partition(".")[2]) for word in above}
    fewer_digits = len(decimals) == 1 and len(last.partition(".")[2]) < decimals.pop()
    aligned = len({len(row.rstrip()) for row in rows[:-1]}) == 1 and rows[-1].startswith(" ")
    narrower = (
        aligned and len(rows[-1].split()) == len(rows[-2].split()) and len(rows[-1]) < len(rows[-2].rstrip())
    )
    if fewer_digits or (narrower and len(rows) > 2 and "." not in above[-1]):
        raise source.error(
            f"the file stops inside its last number, {last[:30]}",
            len(source.lines),
            "It is probably cut short. If it is whole, end its last line.",
        )


class LineCursor:
    """A cursor over the lines of a file that skips blank lines and comments."""

    def __init__(self, source: DataSource) -> None:
        self.path = source.path
        self.lines = source.lines
        self.number = 0

    def error(self, problem: str, cure: str | None = None) -> InputError:
        return InputError(problem, path=self.path, line=max(self.number, 1), cure=cure)

    def _next_index(self) -> int:
        index = self.number
        while index < len(self.lines) and self.lines[index].lstrip()[:1] in ("", "$", "!", "\x1a"):
            index += 1
        return index

    def peek(self) -> str:
        """The first word of the next line in capitals. It is empty at the end of the file."""
        index = self._next_index()
        return self.lines[index].split()[0].upper() if index < len(self.lines) else ""

    def take(self, expected: str) -> str:
        index = self._next_index()
        if index == len(self.lines):
            raise self.error(f"the file ends before {expected}", "It is probably cut short.")
        self.number = index + 1
        return self.lines[index].strip()

    def value(self, expected: str) -> float:
        """The number that opens the next line."""
        word = self.take(expected).replace(",", " ").split()[:1] or [","]
        value = fortran_number(word[0])
        if value is None:
            raise self.error(f"found {word[0][:30]!r} in place of {expected}")
        return value

    def count(self, expected: str, least: int = 1) -> int:
        """A number of things that each take a line."""
        value = self.value(expected)
        if not (value.is_integer() and value >= least):
            raise self.error(f"{expected} is {value:g}")
        if value > len(self.lines) - self.number:
            raise self.error(
                f"{expected} is {value:g}, more than the file holds", "It is probably cut short."
            )
        return int(value)

    def table(self, rows: int, columns: int, expected: str) -> np.ndarray:
        """``rows`` × ``columns`` numbers. A row may run on over several lines."""
        start = self.number
        try:
            values = np.array(" ".join(self.lines[start : start + rows]).split(), dtype=float)
            if values.size == rows * columns and len(self.lines[start].split()) == columns:
                self.number += rows
                return values.reshape(rows, columns)
        except ValueError:
            pass
        table = []
        for _ in range(rows):
            row: list[float] = []
            while len(row) < columns:
                row.extend(read_numbers(self.take(f"the end of {expected}"), self.path, self.number))
            if len(row) > columns:
                raise self.error(f"a row of {expected} has {len(row)} values, not {columns}")
            table.append(row)
        return np.array(table)
