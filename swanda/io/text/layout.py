"""Finding the table in a text file: its delimiter, its header and its rows."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from swanda.io.names import has_known_words, meaning
from swanda.io.packed import Packed
from swanda.io.quantities import QUANTITIES, simplify
from swanda.io.source import Absent, DataSource, Empty
from swanda.io.text.cells import is_number, refuse_cut_number, tidy
from swanda.io.text.dates import is_clock
from swanda.io.text.headings import Heading
from swanda.io.text.json_table import is_json, json_columns
from swanda.io.text.rows import (
    COMMENT,
    WIDEST,
    cell_kind,
    cell_kinds,
    content_lines,
    number_columns,
    split_row,
    text_columns,
)
from swanda.io.text.units import is_unit

_SAMPLE = 300
_DELIMITERS = "\t;|, "
_KNOWN = {"time", "timestamp", "date", "datetime"} | {
    name for quantity in QUANTITIES.values() for name in quantity.names
}
_TIME_UNIT = re.compile(r"utc|gmt|-|yr|mo|dy|hr|mn|[ymdhs]{2,4}([-/:. t]+[ymdhs]{2,4})+|.* since .*", re.I)
_SETTING = re.compile(r"\W*(\w[\w ]{0,30}?)\s*: +(\S.*)")
_COLUMN = re.compile(r"\W*col(?:umn)?\.? ?(\d+)[\s:=.)-]+(\S.*)", re.I)


@dataclass(frozen=True)
class Layout:
    """``names`` and ``units`` have one entry a column, empty if the file gives none."""

    names: list[str]
    units: list[str]
    columns: list[Sequence[str]]
    lines: np.ndarray
    header_line: int
    preamble: list[str]
    delimiter: str


def _delimiter(sample: list[str]) -> str:
    """The delimiter that leaves the largest share of the text in cells that are values."""

    def share(delimiter: str) -> float:
        rows = [split_row(line, delimiter)[:WIDEST] for line in sample[-30:]]
        if sum(len(row) > 1 for row in rows) <= len(rows) / 2 - 1 or max(map(len, rows)) < 2:
            return 0.0
        cells = [cell.strip() for row in rows for cell in row]
        values = sum(len(cell) for cell in cells if cell_kind(cell) in "nd") / max(sum(map(len, cells)), 1)
        # Commas and blanks also stand inside values; the other delimiters hardly ever do.
        return values * {",": 1.0, " ": 0.8}.get(delimiter, 1.3)

    best = max(_DELIMITERS, key=share)
    return best if share(best) else " "


def _agreement(kinds: str, typical: str) -> float:
    """The share of the columns of values in which a row has that kind of value, gaps aside."""
    pairs = zip(kinds.ljust(len(typical), "-"), typical, strict=False)
    matches = [kind == usual for kind, usual in pairs if usual in "nd" and kind != "-"]
    return sum(matches) / len(matches) if matches else 0.0


def _first_row(kinds: list[str]) -> tuple[int, int] | None:
    """Where the data begin in a sample of rows, and how many cells they have."""
    valued = [row for row in kinds if "n" in row or "d" in row]
    if not valued:
        return None
    # A line of prose with one number in it counts for less than a row of numbers.
    votes: dict[int, float] = defaultdict(float)
    for cells in valued:
        votes[len(cells)] += 1 - cells.count("t") / len(cells)
    width = max(votes, key=lambda count: votes[count])
    columns = zip(*(row for row in valued if len(row) == width), strict=True)
    typical = "".join(max("ndt", key=column.count) if set(column) != {"-"} else "-" for column in columns)
    agreement = [_agreement(row, typical) for row in kinds]
    full = [share > 0.5 and len(row) >= width for share, row in zip(agreement, kinds, strict=True)]
    start = next((row for row in range(len(kinds)) if all(full[row : row + 3])), None)
    if start is None and not any(full):
        return None
    start = full.index(True) if start is None else start
    # Prose and command files have a few lines that look alike by chance.
    if sum(share > 0.5 for share in agreement[start:]) < 0.6 * len(kinds[start:]) - 1:
        return None
    if len(kinds) - start < 3 and ((start > 5 and "t" in typical) or typical.count("t") > 0.7 * width):
        return None
    start = next((row for row in range(start) if agreement[row] == 1 and len(kinds[row]) == width), start)
    # Damaged rows among the first are data too: they must be refused, not taken for a title.
    for row in range(start - 1, -1, -1):
        if agreement[row] == 0 and kinds[row].count("t") >= min(2, width):
            break
        if full[row] or (agreement[row] > 0 and len(kinds[row].rstrip("-")) >= len(typical.rstrip("-"))):
            start = row
    return start, width


def _is_units(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    known = [is_unit(c) or _TIME_UNIT.fullmatch(c) or c[0] + c[-1] in ("()", "[]") for c in filled]
    # ERDDAP's row of units may be mostly of quantities that we do not know.
    return sum(map(bool, known)) > len(filled) / 2 or {"degrees_north", "UTC"} & set(filled) != set()


def _heading_cells(line: str, delimiter: str, width: int = 0) -> list[str]:
    line = (line[marker.end() :] if (marker := COMMENT.match(line)) else line)[: 100 * WIDEST]
    if delimiter == " " and '"' not in line:
        if "," in line:
            return [tidy(cell)[:200] for cell in line.split(",")]
        return re.findall(r"[^\s(\[]{1,200}(?: ?[(\[][^)\]]{0,80}[)\]])?|[(\[][^)\]]{0,80}[)\]]", line)
    parts = split_row(unicodedata.normalize("NFKC", line) if "（" in line else line, delimiter)
    cells: list[str] = []
    for cell in parts:
        # The delimiter inside brackets, as in "Dir (deg, TN)", parts no columns, unless a spreadsheet took it so.
        if cells and re.search(r"[(\[][^)\]]*$", cells[-1]) and re.match(r"[^(\[]*[)\]]", cell):
            cells[-1:] = [cells[-1] + delimiter + cell, *[""] * (len(parts) == width)]
        else:
            cells.append(cell)
    return [tidy(cell)[:200] for cell in cells]


def _header(above: list[tuple[int, str]], delimiter: str, width: int) -> tuple[int, list[str], list[str]]:
    """The line number, names and units of the header among the lines above the data."""
    nearest = [
        (number, line) for number, line in above[:-6:-1] if delimiter != " " or not _SETTING.match(line)
    ]
    rows = [(number, _heading_cells(line, delimiter, width)) for number, line in nearest]
    if delimiter == " ":
        rows = [
            (n, cells)
            for n, cells in rows
            if width - 1 <= len(cells) <= width and not any(map(is_number, cells))
        ]
    filled = [(n, cells) for n, cells in rows if sum(map(bool, cells)) > min(1, width / 2)]
    headers = [(n, cells) for n, cells in filled if not _is_units(cells) or n == above[0][0]]
    if not headers:
        return 0, [], []
    # The nearest, unless it is a logger's patchy row of remarks below the names.
    known = [sum(simplify(cell) in _KNOWN for cell in cells) for _, cells in headers]
    candidates = [
        row for row, count in zip(headers, known, strict=True) if count > 1 and len(row[1]) == width
    ]
    number, names = candidates[0] if candidates and not known[0] and not all(headers[0][1]) else headers[0]
    below = [cells for n, cells in rows if n > number and len(cells) >= width - 1]
    return number, names, next((cells for cells in below if _is_units(cells) or any(map(is_unit, cells))), [])


def _named_above(above: list[tuple[int, str]], width: int) -> tuple[int, list[str], list[str]] | None:
    """The header that lines such as "Column 3: Hs (m)" give, or "Parameter: Hs" for a table of one quantity."""
    lines = [tidy(line[:300]) for _, line in above]
    names = {int(match[1]): match[2] for line in lines if (match := _COLUMN.match(line))}
    settings = [match for line in lines if (match := _SETTING.match(line))]
    if width == 2 and settings and (_SETTING.match(lines[-1]) or not any(map(str.isalpha, lines[-1]))):
        of_what = (match[2] for match in settings if match[1].lower() in ("parameter", "quantity", "unit"))
        names = names or next(({1: "time", 2: name} for name in of_what if meaning(name)), {})
    if sorted(names) != list(range(1, width + 1)):
        return None
    return above[-1][0] + 1, [names[number] for number in sorted(names)], []


def _ends_in_a_remark(names: list[str], cells: list[str]) -> bool:
    """Whether a header with one field too many ends in, say, its station, and so stands right above its ``cells``."""
    for name, cell in zip(names, cells, strict=False):
        if is_unit(name) or bool(re.search("date|time", name, re.I)) != (cell_kind(cell) == "d"):
            return False
    return len(cells) > 1 and not has_known_words(names[-1]) and Heading.parse(names[-1]).bare not in _KNOWN


def _with_named_values(preamble: list[str], delimiter: str) -> list[str]:
    """The lines above a table, in which a row of names over one row of values becomes a line for each."""
    for index, pair in enumerate(pairwise(preamble[-2:]), len(preamble) - 2):
        names, values = (split_row(line.rstrip(delimiter), delimiter) for line in pair)
        if delimiter != " " and len(names) == len(values) > 2 and set(map(cell_kind, names)) == {"t"}:
            return preamble[:index] + [f"{name}: {value}" for name, value in zip(names, values, strict=True)]
    return preamble


def _no_table(source: DataSource, lines: list[tuple[int, str]]) -> Absent:
    """The error for a file without rows, which may end in its header."""
    for number, line in lines[-2:]:
        if (
            len(lines) < 2
            or COMMENT.match(line)
            or any(
                sum(Heading.parse(cell).bare in _KNOWN for cell in _heading_cells(line, mark)) > 1
                for mark in _DELIMITERS[:4]
            )
        ):
            cure = "Export or download it again, for a period that has records."
            return Empty("there is a header but no data", path=source.path, line=number, cure=cure)
    problem = "this is no table, nor any other format that swanda reads"
    return Absent(
        problem, path=source.path, line=lines[0][0] if lines else 1, cure="Check that this is the right file."
    )


def find_layout(source: DataSource) -> Layout:
    if is_json(source):
        names, units, cells = json_columns(source)
        return Layout(
            names, units, list(cells), np.ones(len(cells[0]) if cells else 0, dtype=int), 1, [], ";"
        )
    content = content_lines(source)
    leading: list[tuple[int, str]] = []
    sample: list[tuple[int, str]] = []
    size = 0
    for number, line in content:
        leading.append((number, line))
        if not COMMENT.match(line):
            sample.append((number, line))
            size += len(line)
        if len(sample) == _SAMPLE or (size > 2**17 and len(sample) > 12):
            break
    texts = [line for _, line in sample]
    delimiter = source.options.delimiter or (_delimiter(texts) if texts else " ")
    found = _first_row([cell_kinds(line, delimiter) for line in texts])
    if found is None:
        raise _no_table(source, sample or leading)
    start, width = sample[found[0]][0], found[1]
    if width == WIDEST:
        raise source.error(
            f"the table has {WIDEST} columns or more", start, "Check that this is the right file."
        )
    above = [(number, line) for number, line in leading if number < start]
    header_line, names, units = _named_above(above, width) or _header(above, delimiter, width)
    if columns := number_columns(source, start, delimiter, width):
        lines = np.arange(len(columns[0])) + start
    else:
        body = chain(leading[len(above) :], content)
        columns, lines = text_columns(source, body, delimiter, width, {line.strip() for _, line in above})
    refuse_cut_number(source, source.packed_lines)
    del source.packed_lines
    if delimiter == " " and len(names) == width - 1:
        clock = next((n for n in range(1, width) if is_clock(columns[n][0])), None)
        if clock is None:
            header_line, names, units = 0, [], []
        else:
            columns[clock - 1] = Packed(
                map(" ".join, zip(columns[clock - 1], columns.pop(clock), strict=True))
            )
    named = len("".join("x" if name else " " for name in names).rstrip())
    used = max((n + 1 for n, column in enumerate(columns) if any(map(str.strip, column))), default=0)
    if named == len(columns) + 1 and _ends_in_a_remark(names[:named], [column[0] for column in columns]):
        named -= 1
        source.note(
            f"the header's last field, {names[named]!r}, is taken as a remark: no column stands below it"
        )
    if names and (named > len(columns) or named < used):
        cure = "If the numbers have decimal commas, separate the fields by semicolons."
        cure = cure if named < used else "Give the header one name for each column."
        raise source.error(f"the header has {named} fields but the rows have {width}", header_line, cure)
    names, units = ((row + [""] * width)[: max(named, used)] for row in (names, units))
    preamble = [line for number, line in above if number < header_line or not header_line]
    preamble = _with_named_values(preamble, delimiter)
    return Layout(
        names, units, columns[: len(names)], np.asarray(lines), header_line or start, preamble, delimiter
    )
