"""Files that hold several places, and choosing one."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from swanda.io.quantities import POSITIONS
from swanda.io.source import Source


def choose_site(source: Source, count: int, names: Sequence[str], positions: Mapping[str, np.ndarray]) -> int:
    """The index of the place that the ``site`` option asks for. Places with NaN positions are passed over."""
    wanted = source.options.site
    if not isinstance(wanted, tuple):
        lowered = [name.strip().lower() for name in names]
        if str(wanted).lower() in lowered:
            return lowered.index(str(wanted).lower())
        if str(wanted).isdecimal() and 1 <= int(str(wanted)) <= count:
            return int(str(wanted)) - 1
        there = f"{count} sites" + (f" ({', '.join(names[:12])})" if len(names) else "")
        raise source.error(f"there is no site {wanted!r} among the file's {there}", cure="Correct `site`.")
    if "x" in positions and "y" in positions:
        distance, unit = np.hypot(positions["x"] - wanted[0], positions["y"] - wanted[1]), "m"
    elif "lon" in positions and "lat" in positions:
        east = ((positions["lon"] - wanted[0] + 180) % 360 - 180) * np.cos(np.deg2rad(wanted[1]))
        distance, unit = 111.2 * np.hypot(east, positions["lat"] - wanted[1]), "km"
    else:
        distance, unit = np.full(1, np.nan), ""
    if np.isnan(distance).all():
        raise source.error("no site has both a position and data", cure="Give `site` as a name or a number.")
    index = int(np.nanargmin(distance))
    source.note(f"the nearest site to {wanted} lies {distance.flat[index]:.3g} {unit} away")
    return index


def select_site(waves: xr.Dataset, source: Source) -> xr.Dataset:
    """The place that the ``site`` option asks for, or the only one; otherwise all of them."""
    if "site" not in waves.dims:
        return waves
    if waves.sizes["site"] == 1:
        return waves.isel(site=0)
    if source.options.site is None:
        return waves
    names = [str(name) for name in waves.site.values] if waves.site.dtype.kind in "UO" else []
    others = [dim for dim in waves.dims if dim != "site"]
    wet = waves.hs.notnull().any(set(others) & set(waves.hs.dims)) if "hs" in waves else True
    positions = {
        name: waves[name].where(wet).mean(set(others) & set(waves[name].dims)).values
        for name in POSITIONS
        if name in waves.variables
    }
    return waves.isel(site=choose_site(source, waves.sizes["site"], names, positions))
