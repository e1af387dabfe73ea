"""The NMEA telemetry of Nortek's AWAC and Signature profilers.

wavespectra's reader of it stretches the frequencies by one step, and takes the fill -9 for a moment.
"""

from functools import reduce
from operator import xor

import numpy as np
import xarray as xr

from swanda.io import limits
from swanda.io.quantities import standardise
from swanda.io.records import series
from swanda.io.source import DataSource
from swanda.io.text.cells import parse_numbers
from swanda.io.text.dates import compose_times
from swanda.io.text.time_zones import to_utc
from swanda.io.waves.spectral import MOMENTS

# Places among the numbers that follow the date and time of $PNORW.
_PARAMETERS = {"hs": 2, "tm02": 6, "tp": 7, "dp": 9, "dm": 11}


def _sentences(source: DataSource) -> tuple[dict[str, dict[str, np.ndarray]], dict[str, int]]:
    """The numbers of each kind of sentence at each MMDDYYhhmmss, and the first line of each such time."""
    kinds: dict[str, dict[str, np.ndarray]] = {}
    lines: dict[str, int] = {}
    for number, line in enumerate(source.lines, 1):
        if not line.startswith(("$PNORW", "$PNORE", "$PNORF")):
            continue
        body, _, checksum = line.strip()[1:].partition("*")
        if checksum.upper() != f"{reduce(xor, body.encode()):02X}":
            raise source.error("this sentence is cut short or fails its checksum", number, "Delete the line.")
        cells = body.split(",")
        kind = {"PNORW": "bulk", "PNORE": "ef"}.get(cells[0]) or "".join(cells[1:2]).lower()
        cells = cells[1 + (kind in MOMENTS) :]
        stamp = "".join(cell[:6] for cell in cells[:2])
        values = parse_numbers(source, cells[2:], np.full(len(cells), number), "this sentence")
        whole = values.size > 11 if kind == "bulk" else values.size > 5 and values.size == values[3] + 4
        if not (whole and kind in ("bulk", "ef", *MOMENTS) and len(stamp) == 12 and stamp.isdecimal()):
            raise source.error(
                "this sentence does not have the fields of its kind", number, "Delete the line."
            )
        kinds.setdefault(kind, {})[stamp] = np.where(np.isin(values, (-9, -999)), np.nan, values)
        lines.setdefault(stamp, number)
    if not {"bulk", "ef"} & set(kinds):
        raise source.error("there are no $PNORW or $PNORE sentences", 1, "Switch on the wave output.")
    return kinds, lines


def read_awac(source: DataSource) -> xr.Dataset:
    kinds, lines = _sentences(source)
    first_lines = np.array(list(lines.values()))
    clock = np.array([[int(stamp[at : at + 2]) for at in (4, 0, 2, 6, 8, 10)] for stamp in lines])
    time = to_utc(source, compose_times(source, clock, first_lines), np.full(len(lines), np.nan), first_lines)
    bulk = np.array([kinds.get("bulk", {}).get(stamp, np.full(12, np.nan))[:12] for stamp in lines])
    stated = _PARAMETERS if "bulk" in kinds else {}
    waves = series(time, {name: standardise(source, name, bulk[:, at], "m") for name, at in stated.items()})
    if "ef" not in kinds:
        return waves
    start, step, count = max((values[1:4] for values in kinds["ef"].values()), key=lambda bins: bins[2])
    limits.check(len(lines) * int(count), limits.ARRAY_VALUES // 10, "bands", source.path, "Split the file.")
    for name in (name for name in ("ef", *MOMENTS) if name in kinds):
        table = np.full((len(lines), int(count)), np.nan)
        for row, stamp in zip(table, lines, strict=True):
            if (values := kinds[name].get(stamp)) is None:
                continue
            if (values[1], values[2]) != (start, step):
                raise source.error(
                    "the frequencies change at this time", lines[stamp], "Split the file here."
                )
            if name == "ef":  # it ends, or is filled, where the instrument no longer resolves the waves
                row[:], values = 0, np.nan_to_num(values) if np.isfinite(values[4:]).any() else values
            row[: values.size - 4] = values[4 : 4 + row.size]
        waves[name] = (("time", "freq"), table)
    # The manual gives cm²/Hz, but instruments also send m²/Hz. Their own Hm0 tells which.
    height = 4 * np.sqrt(np.maximum(waves.ef.values.sum(1) * step, 0))
    if (
        np.sum(height > 10 * bulk[:, 2]) > np.sum(height <= 10 * bulk[:, 2])
        or np.sum(height > 20) > height.size / 2
    ):
        source.note("the density was converted from cm²/Hz")
        waves["ef"] = waves.ef * 1e-4
    return waves.assign_coords(freq=np.round(start + step * np.arange(count), 6))
