"""Tables of text as people save them."""

import os
import re
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from swanda.errors import InputError
from swanda.io.options import parse_options
from swanda.io.quantities import DIRECTIONS, QUANTITIES, simplify, standardise, stated_size
from swanda.io.source import Absent, Source
from swanda.io.text.cells import decimal_mark, is_gap, is_number, parse_numbers, tidy
from swanda.io.text.layout import find_layout
from swanda.io.text.rows import cell_kind
from swanda.io.text.table_times import row_times, time_columns
from swanda.io.text.units import is_unit

_POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"
_COMPASS = {point: str(22.5 * number) for number, point in enumerate(_POINTS.split())}
_QUALIFIER = re.compile(r"utc|gmt|local|navd(88)?|ngvd(29)?|msl|mllw|nap|ahd|odn|in", re.I)


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Take "Hs (ft)", "Hs [ft]" and "hs_ft" apart."""
    if match := re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", heading):
        return match[1], match[2]
    words = re.split(r"[\s_,]+", heading)
    unit = ""
    while len(words) > 1:
        if _QUALIFIER.fullmatch(words[-1]):
            words.pop()
        elif not unit and len(words) > 2 and is_unit("/".join(words[-2:])):
            unit, words = "/".join(words[-2:]), words[:-2]
        elif not unit and is_unit(words[-1]):
            unit = words.pop()
        else:
            break
    return " ".join(words), unit


class Table:
    """Columns of text, converted when they are asked for.

    A column is asked for by our name for it. It is looked up in the ``columns`` option, then among the
    header's names, whatever their letter case, spacing and unit. A 1-based number also finds one.

    Attributes:
        names: the header's names; empty strings if there is no header.
        bare_names: those in lower case, without punctuation and units.
        cells: each column's text as it stands.
        lines: each row's line number in the file.
        preamble: the lines above the header.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self._layout = layout = source.once(find_layout)
        self.names, self.lines, self.preamble = layout.names, layout.lines, layout.preamble
        self.cells = layout.columns
        parts = [_name_and_unit(name) for name in layout.names]
        self._simple = [simplify(name) for name in layout.names]
        self.bare_names = [simplify(name) for name, _ in parts]
        self._units = [below or unit for (_, unit), below in zip(parts, layout.units, strict=True)]
        self.mapping = dict(source.options.columns or {})

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> list[str]:
        """What has been assumed so far."""
        return self.source.notes

    def label(self, index: int) -> str:
        """How messages name the column with this 0-based index."""
        return f"column {self.names[index]!r}" if self.names[index] else f"column {index + 1}"

    def error(self, problem: str, cure: str, kind: type[InputError] = InputError) -> InputError:
        """An error about the columns, which lists those that there are."""
        named = ", ".join(self.names[:20])
        there = f"the columns are {named}" if any(self.names) else f"{len(self.names)} columns have no header"
        return kind(f"{problem} ({there})", path=self.source.path, line=self._layout.header_line, cure=cure)

    def _named(self, name: str) -> int | None:
        spellings = (self.names, self._simple, self.bare_names)
        for wanted, known in zip((name, simplify(name), simplify(name)), spellings, strict=True):
            matches = [index for index, heading in enumerate(known) if heading == wanted and wanted]
            if any([*self.cells[other]] != [*self.cells[matches[0]]] for other in matches[1:]):
                raise self.error(f"several columns are called {name!r}", "Give its number in `columns`.")
            if matches:
                return matches[0]
        return None

    def _stated(self, column: int | str) -> int:
        index = column - 1 if isinstance(column, int) else self._named(column)
        if index is None and str(column).isdecimal():
            index = int(column) - 1
        if index is None or not 0 <= index < len(self.names):
            raise self.error(f"there is no column {column!r}", "Correct `columns`.")
        return index

    def stated_columns(self, name: str) -> list[int]:
        """The 0-based indices that the ``columns`` option gives for a name."""
        stated = self.mapping[name]
        return [self._stated(column) for column in (stated if isinstance(stated, tuple) else [stated])]

    def find(self, name: str | int, aliases: Iterable[str] = (), own: bool = True) -> int | None:
        """The 0-based index of a column, or None. ``aliases`` are other header names for it, best first.

        Without ``own``, only the ``columns`` option and the aliases count.
        """
        if isinstance(name, int):
            return self._stated(name)
        if name in self.mapping:
            if len(indices := self.stated_columns(name)) != 1:
                raise self.error(f"{name} needs one column", "Correct `columns`.")
            return indices[0]
        taken = {index for other in self.mapping for index in self.stated_columns(other)}
        usual = QUANTITIES[name].names if name in QUANTITIES else [name]
        found = (self._named(alias) for alias in (*aliases, *(usual if own else ())))
        return next((index for index in found if index is not None and index not in taken), None)

    def require(self, name: str | int, aliases: Iterable[str] = ()) -> int:
        if (index := self.find(name, aliases)) is None:
            cure = f'Name or number it, as in `columns = {{{name} = "NAME"}}`.'
            raise self.error(f"no column is recognised as {name}", cure, Absent)
        return index

    def text(self, name: str | int, aliases: Iterable[str] = ()) -> np.ndarray:
        return np.array([tidy(cell) for cell in self.cells[self.require(name, aliases)]], dtype=object)

    def typical(self, index: int) -> str:
        """A cell of the kind that most of the first are, in the column with this 0-based index."""
        cells = list(islice((cell for cell in map(tidy, self.cells[index]) if not is_gap(cell)), 9))
        kinds = [cell_kind(cell) for cell in cells]
        return cells[kinds.index(max(kinds, key=kinds.count))] if cells else ""

    def unit(self, index: int) -> str:
        """What the header says in place of a unit for the column with this 0-based index."""
        return self._units[index]

    @cached_property
    def _decimal(self) -> str | None:
        """The mark for a column that does not prove its own."""
        step = max(len(self) // 500, 1)
        mark = decimal_mark(cell for column in self.cells for cell in column[::step])
        if mark is None and self._layout.delimiter == ";":
            numeric = (column for n, column in enumerate(self.cells) if is_number(self.typical(n)))
            text = "".join(cell for column in numeric for cell in column)
            mark = "," if "," in text and "." not in text else None
        return mark

    def numbers(self, name: str | int, aliases: Iterable[str] = (), kind: str | None = None) -> np.ndarray:
        """A column as floats, NaN for gaps.

        With ``kind`` ("length", "speed", "period", "frequency" or "angle") they are converted from the unit
        of the header or of the ``units`` option to m, m/s, s, Hz or degrees.
        """
        index = self.require(name, aliases)
        cells = self.cells[index]
        mark = self.source.options.decimal or decimal_mark(cells[:: max(len(self) // 50, 1)]) or self._decimal
        if mark == ",":
            self.source.note("numbers have decimal commas (`decimal`)")
        values = parse_numbers(self.source, cells, self.lines, self.label(index), mark)
        return values * stated_size(self.source, str(name), kind, self._units[index]) if kind else values

    def quantity(self, name: str, aliases: Iterable[str] = ()) -> np.ndarray:
        """One of swanda's quantities (hs, depth, water_level, x, y, z, ...) in its unit; fills are NaN."""
        index = self.require(name, aliases)
        unit = self._units[index] or self._preamble_unit(name)
        if name in DIRECTIONS and self.typical(index).upper() in _COMPASS:
            cells = [_COMPASS.get(cell.upper()) or str(cell) for cell in self.text(index + 1)]
            return standardise(
                self.source, name, parse_numbers(self.source, cells, self.lines, self.label(index))
            )
        return standardise(self.source, name, self.numbers(index + 1), unit, self.lines)

    def _preamble_unit(self, name: str) -> str:
        stated = re.search(r"\b(?:units?\W+|in )(feet|ft|cm|mm)\b", " ".join(self.preamble), re.I)
        return stated[1] if stated and name in ("hs", "depth", "z", "water_level") else ""

    def time_columns(self) -> list[int]:
        """The 0-based indices of the columns that give the time; none if the table has no times."""
        return time_columns(self)

    def times(self) -> np.ndarray:
        """The time of each row in UTC, as datetime64[ns]; NaT where it is empty."""
        return row_times(self)


def read_table(path: str | os.PathLike[str], columns: dict[str, Any] | None = None, **options: Any) -> Table:
    """Read delimited text as people save it. ``options`` are the fields of `ReadOptions`."""
    return Table(Source(path, parse_options({"columns": columns, **options})))
