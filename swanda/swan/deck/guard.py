"""Checking a deck's files for what real SWAN would take as data, and turn into nonsense without a word."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import ndimage

from swanda.domain.irregular import TriangularMesh
from swanda.errors import InputError
from swanda.io.source import DataSource
from swanda.io.swan.input import InputField
from swanda.io.swan.maps import UNFORMATTED, arrange
from swanda.io.swan.tpar import is_tpar
from swanda.swan.deck.description import FIELD_NAMES, BoundaryCommand, Description, FromFile, Unsound
from swanda.swan.deck.fields import field_files, field_records, missing_nodes, sample_field
from swanda.swan.deck.files import file_stamps
from swanda.swan.deck.mends import sound_tpar
from swanda.swan.frame import rim

_IN_PLACE = {
    "BOTTOM": "land",
    "WLEVEL": "dry",
    "CURRENT": "without a current",
    "WIND": "without a wind",
    "FRICTION": "with the nearest values",
    "NPLANTS": "with the nearest values",
}
_BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_SPECTRUM = re.compile(r"\s*(FACTOR|LOCATION)\b")
_NAN = re.compile(r"[^$!]*?\bnan\b", re.I)


def _check_spectra(deck: Description, boundary: BoundaryCommand, name: str) -> None:
    source = DataSource(deck.locate(name, boundary.command))
    if is_tpar(source):
        sound_tpar(source, boundary.shape)
    elif source.head and b"nan" in source.content().lower():
        # Above the first spectrum, NaN is the file's own mark for a bin without a value. A factor has none.
        keyword, is_a_mark = "", False
        for number, line in enumerate(source.packed_lines, 1):
            if found := _SPECTRUM.match(line):
                keyword = found[1]
            elif _NAN.match(line):
                is_a_mark |= not keyword
                if keyword == "FACTOR" or not is_a_mark:
                    cure = "Remove that time, since SWAN interpolates over gaps, or write ZERO for a calm."
                    raise Unsound("the spectrum holds NaN", path=source.path, line=number, cure=cure)


def _has_nan(deck: Description, field: InputField) -> bool:
    for source in field_files(deck, field):
        if field.form == UNFORMATTED or b"nan" in source.content().lower():
            return missing_nodes(deck, replace(field, exception=None)) is not None
    return False


def _bed(deck: Description) -> np.ndarray:
    assert deck.grid is not None
    field = deck.computations[0].fields.get("BOTTOM")
    bed = 0.0 if field is None else sample_field(deck, "BOTTOM", field, None)[0]
    return np.where(np.isnan(deck.grid.nodes()[0]), np.nan, bed)


def _check_field(deck: Description, quantity: str, field: InputField) -> None:
    """SWAN leaves out the missing nodes of a bed on a structured grid. Any others it takes at their face value."""
    assert field.command is not None
    if quantity in FIELD_NAMES and any(
        source.compressed or source.magic.startswith(_BYTE_ORDER_MARKS * (field.form != UNFORMATTED))
        for source in field_files(deck, field)
    ):
        deck.rewritten.add(quantity)
        deck.note("mend", field.command, f"{field.file} was written anew, since SWAN reads only plain text")
    if quantity == "BOTTOM" and not isinstance(deck.grid, TriangularMesh):
        return
    if _has_nan(deck, field):
        fault = f"{field.file} holds NaN"
    elif field.exception is None or (missing := missing_nodes(deck, field)) is None:
        return
    else:
        if quantity != "BOTTOM":
            # A level that is low enough dries its node, as it should.
            missing &= _bed(deck) + (field.exception if quantity == "WLEVEL" else np.inf) > -1
        if not missing.any():
            return
        fault = f"{field.file} gives {missing.sum()} nodes its exception value, {field.exception:g}"
    fault += ", which SWAN would take as data"
    if quantity in FIELD_NAMES:
        deck.rewritten.add(quantity)
    else:
        deck.mended_files[field.command, field.file] = _filled(deck, field, fault)
    deck.note("mend", field.command, f"{fault}, so the field was written anew, {_IN_PLACE[quantity]} there")


def _filled(deck: Description, field: InputField, fault: str) -> str:
    """The file of a steady field in free format, with the nearest value in place of each that is missing."""
    assert field.command is not None
    (values,) = next(field_records(deck, field, 1))
    if field.period or field.series or field.form or field.kind == "unstructured" or np.isnan(values).all():
        raise Unsound.of(field.command, fault, "Give a value at every node.")
    nearest = ndimage.distance_transform_edt(np.isnan(values), return_distances=False, return_indices=True)
    listed = np.empty(values.size)
    listed[arrange(np.arange(values.size), values.shape, field.idla)] = values[*nearest] / field.factor
    return "$\n" * field.headings[0] + "".join(f"{value:.7g}\n" for value in listed)


def _check_segment(deck: Description, boundary: BoundaryCommand) -> None:
    grid, nodes = deck.grid, boundary.nodes
    assert grid is not None
    if boundary.kind != "segment" or rim(grid, np.zeros(grid.shape, bool)).flat[nodes].any():
        return
    if not rim(grid, np.isnan(_bed(deck))).flat[nodes].any():
        problem = "no node of the SEGMENT lies on the edge of the grid, so it lets no waves in"
        raise Unsound.of(boundary.command, problem, "Move it onto the edge.")


@contextmanager
def _if_readable() -> Iterator[None]:
    try:
        yield
    except InputError as fault:
        if isinstance(fault, Unsound):
            raise


def check_inputs(deck: Description) -> None:
    """Refuse what is unsound, and mark the fields that SWAN must get from swanda, unless that has been done.

    A file that swanda cannot read is left to SWAN.
    """
    if deck.checked == (stamps := file_stamps(deck)):
        return
    boundaries = dict.fromkeys(one for each in deck.computations for one in each.boundaries)
    for boundary in (one for one in boundaries if one.command not in deck.fed):
        with _if_readable():
            _check_segment(deck, boundary)
        for name in dict.fromkeys(
            given.name for _, given in boundary.supports if isinstance(given, FromFile)
        ):
            with _if_readable():
                _check_spectra(deck, boundary, name)
    for quantity, field in dict.fromkeys(pair for each in deck.computations for pair in each.fields.items()):
        with _if_readable():
            _check_field(deck, quantity, field)
    deck.checked = stamps
