"""A source's quality flags, on the QARTOD scale."""

import numpy as np
import xarray as xr

from swanda.io import netcdf
from swanda.io.quantities import QUANTITIES
from swanda.io.source import Source

GOOD, UNTESTED, SUSPECT, FAILED, MISSING = 1, 2, 3, 4, 9

# Agencies number their flags differently, so stated meanings count before numbers. The first match holds.
_MEANINGS = (
    (("missing",), MISSING),
    (("not_eval", "no_qc", "not_check", "unknown", "not_set"), UNTESTED),
    (("question", "suspect", "doubt"), SUSPECT),
    (("bad", "fail"), FAILED),
    (("good", "pass"), GOOD),
)
_BY_NUMBER = {1: GOOD, 3: SUSPECT, 4: FAILED, 5: GOOD, 9: MISSING, -9: MISSING}


def read_flags(source: Source, variable: xr.DataArray) -> xr.DataArray:
    meanings = str(variable.attrs.get("flag_meanings", "")).lower().split()
    numbers = variable.attrs.get("flag_values", [])
    numbers = numbers.replace(",", " ").split() if isinstance(numbers, str) else np.atleast_1d(numbers)
    scale = dict(_BY_NUMBER)
    for number, meaning in zip(numbers, meanings, strict=False):
        known = (flag for words, flag in _MEANINGS if any(word in meaning for word in words))
        scale[int(number)] = next(known, UNTESTED)
    return on_scale(netcdf.load(source, variable), scale)


def on_scale(raw: xr.DataArray, scale: dict[int, int] = _BY_NUMBER) -> xr.DataArray:
    """Flags as numbers of ``scale``, by default QARTOD's with the FRF's additions. Others are untested."""
    flags = np.select([raw.values == number for number in scale], list(scale.values()), UNTESTED)
    return xr.DataArray(flags.astype("int8"), dims=raw.dims, attrs=QUANTITIES["quality_flag"].attrs)


def accepted(source: Source, flags: xr.DataArray, what: str) -> xr.DataArray:
    """Where the ``flags`` option lets values stand."""
    worst = {"good": GOOD, "usable": SUSPECT, "all": MISSING}[source.options.flags]
    keep = flags <= worst
    if count := int((~keep).sum()):
        source.note(f"{count} of {flags.size} {what} are left out for their quality flags (`flags`)")
    return keep
