"""Tables in JSON, as ERDDAP and CANDHIS serve them: a list of records, or rows beside a list of names."""

import re
from collections.abc import Iterator
from typing import Any

from swanda.io import limits
from swanda.io.source import Absent, DataSource


def is_json(source: DataSource) -> bool:
    start = "".join(source.head[:3]).replace(" ", "").replace("\t", "")
    return start.startswith(('{"', "[{")) or any(
        re.match(r'\[?\{"\w+": ?[\[{]', line) for line in source.head[:2]
    )


def _lists(content: Any, depth: int = 4) -> Iterator[tuple[list, dict]]:
    """Each list of rows or records, with the object that holds it."""
    for value in content.values() if isinstance(content, dict) and depth else ():
        if (
            isinstance(value, list)
            and value
            and any(all(isinstance(v, t) for v in value) for t in (list, dict))
        ):
            yield value, content
        yield from _lists(value, depth - 1)


def json_columns(source: DataSource) -> tuple[list[str], list[str], list[list[str]]]:
    """The names, the units and the cells of each column of the longest table in a JSON file."""
    rows, holder = max(_lists({"": source.json()}), key=lambda found: len(found[0]), default=([], {}))
    if not rows:
        raise Absent(
            "this JSON holds no records", path=source.path, line=1, cure="Check the request that gave it."
        )
    if isinstance(rows[0], dict):
        names = list(dict.fromkeys(name for row in rows for name in row))
        limits.check(len(rows) * len(names), limits.CELLS, "cells", source.path, "Split the file.")
        rows, units = [[row.get(name) for name in names] for row in rows], [""] * len(names)
    else:
        width = len(rows[0])
        if uneven := next((number for number, row in enumerate(rows, 1) if len(row) != width), None):
            raise source.error(
                f"record {uneven} does not have the {width} fields of the first", cure="Fetch it again."
            )
        labels = {
            key.lower(): [" ".join((label or "").split()) for label in value]
            for key, value in holder.items()
            if isinstance(value, list)
            and len(value) == width
            and all(isinstance(v, str | None) for v in value)
        }
        names = next(
            (v for key, v in labels.items() if "unit" not in key and "type" not in key), [""] * width
        )
        units = next((v for key, v in labels.items() if "unit" in key), [""] * width)
    return (
        names,
        units,
        [["" if cell is None else str(cell) for cell in column] for column in zip(*rows, strict=True)],
    )
