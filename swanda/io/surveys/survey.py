"""Soundings: what every bathymetry reader returns, and which way is up."""

import numpy as np
import xarray as xr

from swanda.io.quantities import QUANTITIES, simplify
from swanda.io.source import DataSource


def _upward(source: DataSource, z: np.ndarray, name: str, declared: str | None, line: int | None) -> bool:
    if stated := source.options.positive or declared:
        return stated == "up"
    name = simplify(name)
    below = np.mean(z[np.isfinite(z)] < 0)
    if any(word in name for word in ("elev", "height", "altitude", "bedlevel", "topo")):
        source.note("the values are elevations, positive up, by their name (`positive`)")
        return True
    if "depth" in name or "botlev" in name:
        if below < 0.5:
            source.note("the values are depths, positive down, by their name (`positive`)")
            return False
        problem = "the values are called depth, but most are negative, as elevations would be"
    elif below >= 0.6 and -np.nanmin(z) >= np.nanmax(z) / 2:
        source.note(f"the values are taken as elevations, since {below:.0%} are negative (`positive`)")
        return True
    else:
        problem = f"the values, {np.nanmin(z):g} to {np.nanmax(z):g} m, may be depths or elevations"
    raise source.error(problem, line, 'Set `positive` to "down" for depths or "up" for elevations.')


def _in_degrees(source: DataSource, x: np.ndarray, y: np.ndarray, z: np.ndarray, line: int | None) -> bool:
    """Whether positions that have no unit are in degrees."""
    valid = np.isfinite(x + y + z)
    x, y, z = x[valid], y[valid], z[valid]
    if (
        x.size < 2
        or np.abs(x).max() > 360
        or np.abs(y).max() > 360
        or min(map(np.max, map(abs, (x, y)))) > 90
    ):
        return False
    # Longitudes jump by a turn at the dateline or, if they run from 0 to 360, at Greenwich.
    extent = np.hypot(*(min(np.ptp(v), np.ptp(v % 360), np.ptp((v + 180) % 360)) for v in (x, y)))
    if 0 < extent < np.ptp(z):  # in metres, the bed would be steeper than 45°
        return True
    if 0 < extent < 0.05 * np.hypot(x, y).min():
        cure = "Name them in `columns`, as lon and lat or as x and y, or set `crs`."
        raise source.error("the positions may be degrees or metres", line, cure)
    return False


def settle_positions(
    source: DataSource, values: dict[str, np.ndarray], line: int | None = None
) -> dict[str, np.ndarray]:
    """Rename an ``x`` and ``y`` of unknown unit if they are degrees."""
    x, y = values["x"], values["y"]
    stated = source.options.crs or "x" in (source.options.columns or {})
    if stated or not _in_degrees(source, x, y, values["z"], line):
        return values
    swapped = np.nanmax(np.abs(y)) > 90
    order = "latitude and longitude" if swapped else "longitude and latitude"
    source.note(f"the positions are taken as {order} (`columns`)")
    rest = {name: column for name, column in values.items() if name not in ("x", "y")}
    return rest | ({"lon": y, "lat": x} if swapped else {"lon": x, "lat": y})


def soundings(
    source: DataSource,
    values: dict[str, np.ndarray],
    name: str = "",
    declared: str | None = None,
    line: int | None = None,
) -> xr.Dataset:
    """``z`` and its positions on ``point``, without the points that lack either.

    ``name`` is the file's name for z, and ``declared`` its "up" or "down" if the format states one.
    """
    pair = ("x", "y") if "x" in values and "y" in values else ("lon", "lat")
    valid = np.all([np.isfinite(values[key]) for key in ("z", *pair)], axis=0)
    if not valid.any():
        raise source.error("no point has both a position and a depth", line, "Check `columns`.")
    if not valid.all():
        source.note(f"{np.sum(~valid)} points without a position or a depth were dropped")
    values = {key: column[valid] for key, column in values.items()}
    z = values.pop("z")
    elevation = z if _upward(source, z, name, declared, line) else 0.0 - z
    others = {
        key: ("point", column, QUANTITIES[key].attrs if key in QUANTITIES else {})
        for key, column in values.items()
    }
    return xr.Dataset({"elevation": ("point", elevation, QUANTITIES["z"].attrs), **others})
