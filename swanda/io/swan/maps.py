"""The maps that SWAN's READINP reads: bottom, water level, wind and current, in six layouts."""

import re
from collections.abc import Iterator

import numpy as np

from swanda.io.source import DataSource
from swanda.io.swan.text import fortran_number, read_numbers

_DESCRIPTOR = re.compile(r"(\d{0,4})(?:(X)|([FEGDI])[SN]?(\d{1,3})(?:\.(\d{1,2}))?(?:E\d)?)")
_GROUP = re.compile(r"(\d{0,4})\(([^()]*)\)")
_MOST_FIELDS = 100_000
UNFORMATTED = "unformatted"


def arrange(values: np.ndarray, shape: tuple[int, int], idla: int) -> np.ndarray:
    """Values in the order of a file, as ``(ny, nx)`` from the origin.

    Layouts 1 and 2 run along rows from the top, 3 and 4 from the bottom, and 5 and 6 up the columns.
    """
    if idla >= 5:
        return values.reshape(shape[::-1]).T
    return values.reshape(shape)[:: -1 if idla <= 2 else 1]


def fixed_fields(form: str) -> list[tuple[slice, int]] | None:
    """The columns and implied decimals of a Fortran format such as ``(10X,12F5.0)``. None if not understood."""
    # In reading, a scale factor such as 1P has no effect on a number that has an exponent.
    form = re.sub(r"\d*P,?(?=\d*\(?\d*[EGD])", "", form.upper().replace(" ", ""))
    while (group := _GROUP.search(form)) and len(form) < _MOST_FIELDS:
        form = form[: group.start()] + ",".join([group[2]] * int(group[1] or 1)) + form[group.end() :]
    fields: list[tuple[slice, int]] = []
    column = 0
    for part in form.split(","):
        found = _DESCRIPTOR.fullmatch(part)
        if not found or len(fields) > _MOST_FIELDS:
            return None
        for _ in range(int(found[1] or 1)):
            width = 1 if found[2] else int(found[4])
            if not found[2]:
                fields.append((slice(column, column + width), 0 if found[3] == "I" else int(found[5] or 0)))
            column += width
    return fields or None


class MapFile:
    """Reads one map after another, as Fortran would.

    Args:
        form: None for free format, a Fortran format, or ``UNFORMATTED``.
    """

    def __init__(
        self, source: DataSource, shape: tuple[int, int], idla: int, form: str | None = None
    ) -> None:
        self.source, self.shape, self.idla = source, shape, idla
        self.binary = form == UNFORMATTED
        self.fields = fixed_fields(form) if form and not self.binary else None
        if form and not self.binary and self.fields is None:
            raise source.error(
                f"the format {form} is not understood", cure="Use FREE, or only X, F, E and I."
            )
        self.records: list = list(self._binary_records()) if self.binary else source.lines
        self.end = len(self.records)
        while not self.binary and self.end and not self.records[self.end - 1].strip():
            self.end -= 1
        self.at = 0
        self.surplus = 0

    def _binary_records(self) -> Iterator[np.ndarray]:
        content, at = self.source.content(), 0
        while at < len(content):
            size = int.from_bytes(content[at : at + 4], "little")
            if content[at + 4 + size : at + 8 + size] != content[at : at + 4]:
                raise self.source.error("this is not a whole file of unformatted Fortran records")
            yield np.frombuffer(content, "<f4", size // 4, at + 4)
            at += size + 8

    @property
    def exhausted(self) -> bool:
        return self.at >= self.end

    def skip(self, count: int) -> None:
        self.at += count

    def _fixed(self, line: str, count: int) -> np.ndarray:
        values = []
        for columns, decimals in (self.fields or [])[:count]:
            word = line[columns].strip() or "0"
            value = fortran_number(word)
            if value is None:
                raise self.source.error(f"{word!r} is not a number", self.at, "Check the format.")
            values.append(value if "." in word else value / 10**decimals)
        return np.array(values)

    def _statement(self, count: int, done: int) -> np.ndarray:
        """One Fortran READ: it starts on a new line, and drops what is left of its last."""
        parts, found = [], 0
        while found < count:
            if self.exhausted:
                raise self.source.error(
                    f"the file ends after {done + found:,} of the {self.shape[1]} × {self.shape[0]} values of a map",
                    None if self.binary else max(self.end, 1),
                    "Check the size of the input grid, the layout (idla) and the number of heading lines.",
                )
            record = self.records[self.at]
            self.at += 1
            if self.fields:
                record = self._fixed(record, count - found)
            elif not self.binary:
                record = self._free(record, count - found)
            parts.append(record)
            found += len(record)
        self.surplus += found - count
        return np.concatenate(parts)[:count]

    def _free(self, line: str, wanted: int) -> np.ndarray:
        words = line.replace(",", " ").split()
        if "*" in line:
            return read_numbers(line, self.source.path, self.at)
        # Fortran never looks at what follows the last value, so a remark may stand there.
        self.surplus += sum(fortran_number(word) is not None for word in words[wanted:])
        return read_numbers(" ".join(words[:wanted]), self.source.path, self.at)

    def read(self) -> np.ndarray:
        """The next map, ``(ny, nx)``. In the odd layouts each row or column starts on a new line."""
        ny, nx = self.shape
        length = ny * nx if self.idla % 2 == 0 else (ny if self.idla == 5 else nx)
        values = [self._statement(length, done) for done in range(0, ny * nx, length)]
        return arrange(np.concatenate(values).astype(float), self.shape, self.idla)
