"""Samples of a moving ADCP: tables of earth-referenced velocities, and netCDF written by DOLfYN."""

from typing import Any

import numpy as np
import xarray as xr

from swanda.io import netcdf, variables
from swanda.io.archives import opened
from swanda.io.options import parse_options
from swanda.io.positions import METRES_PER_DEGREE, pool
from swanda.io.records import check_column_names, provenance
from swanda.io.source import DataSource, Paths
from swanda.io.text.table import Table

_OPTIONAL = {
    "w": (("up", "wvel", "verticalvelocity", "vertical"), "speed"),
    "error_velocity": (("errorvel", "errvel", "err", "error"), "speed"),
    "percent_good": (("pg", "pgood", "pctgood", "prcntgd", "good"), None),
    "ship_speed": (("boatspeed", "vesselspeed", "sog"), "speed"),
    "heading": (("hdg", "shipheading"), "angle"),
    "turn_rate": (("rateofturn",), None),
}
_COMPONENTS = {
    "u": ("ueast", "uvel", "eastvelocity", "velocityeast", "veleast", "eastward"),
    "v": ("vnorth", "vvel", "northvelocity", "velocitynorth", "velnorth", "northward"),
}
# No current is this fast: it is a fill, such as RDI's −32.768.
_FASTEST = 20.0
_SHORTEST_TRACK = 200.0


def read_adcp(path: Paths, columns: dict[str, Any] | None = None, **options: Any) -> xr.Dataset:
    """Velocities over the ground on ``sample``: ``time``, ``x``, ``y``, ``depth`` (m, down), ``u``, ``v``.

    Where the file allows there are also ``w``, ``error_velocity``, ``percent_good``, ``ship_speed`` and
    ``turn_rate`` (degrees a minute). Several files are pooled. ``options`` are the fields of `ReadOptions`.

    >>> from pathlib import Path
    >>> rows = [f"2020-01-14 07:0{n},{100 * n},0,2,25,-50" for n in range(3)]
    >>> _ = Path("boat.csv").write_text("\\n".join(["time,x,y,depth,u (cm/s),v (cm/s)", *rows]))
    >>> read_adcp("boat.csv").v.values
    array([-0.5, -0.5, -0.5])
    """
    with opened(path, parse_options({"columns": columns, **options})) as sources:
        parts = [_complete(s, _read_dolfyn(s) if s.is_netcdf else _read_table(s)) for s in sources]
        formats = ["dolfyn" if source.is_netcdf else "table" for source in sources]
        return pool(parts, sources, "sample").assign_attrs(provenance(sources, formats))


def _complete(source: DataSource, values: dict[str, np.ndarray]) -> xr.Dataset:
    if "heading" in values:
        heading = values.pop("heading")
        values.setdefault("turn_rate", _turn_rate(values["time"], heading))
    needed = [values[name] for name in ("x", "y", "lon", "lat", "depth") if name in values]
    measured = np.maximum(abs(values["u"]), abs(values["v"]))
    keep = np.isfinite(needed).all(0) & ~np.isnat(values["time"]) & np.isfinite(measured)
    if keep.any() and np.mean((measured[keep] >= _FASTEST) & (measured[keep] != 32.768)) > 0.3:
        raise source.error(
            f"many velocities are over {_FASTEST:g} m/s",
            cure='Set `units`, as in {u = "cm/s", v = "cm/s"}, or `missing`.',
        )
    keep &= measured < _FASTEST
    if not keep.any():
        raise source.error("no sample has a time, a position and a velocity", cure="Check `columns`.")
    if not keep.all():
        source.note(f"{np.sum(~keep)} samples without a time, a position or a velocity were dropped")
    return xr.Dataset({name: ("sample", column[keep]) for name, column in values.items()})


def _turn_rate(time: np.ndarray, heading: np.ndarray) -> np.ndarray:
    """The change of heading over the minute around each sample; from ping to ping it is mostly yaw."""
    known = np.isfinite(heading) & ~np.isnat(time)
    if not known.any():
        return np.full(time.shape, np.nan)
    minutes = (time - time[known].min()) / np.timedelta64(60, "s")
    pings, first = np.unique(minutes[known], return_index=True)
    course = np.unwrap(heading[known][first], period=360)
    before, after = ((minutes + half).clip(pings[0], pings[-1]) for half in (-0.5, 0.5))
    return (np.interp(after, pings, course) - np.interp(before, pings, course)) / (after - before).clip(1e-9)


def _read_table(source: DataSource) -> dict[str, np.ndarray]:
    check_column_names(source, ("time", "x", "y", "lon", "lat", "depth", "z", *_COMPONENTS, *_OPTIONAL))
    table = Table(source)
    in_metres = table.find("lon") is None or ("x" in table.mapping or table.find("x") is not None)
    pair = ("x", "y") if in_metres and "lon" not in table.mapping else ("lon", "lat")
    values = {"time": table.times()} | {name: table.quantity(name) for name in pair}
    values |= {name: table.numbers(name, [name, *aliases], "speed") for name, aliases in _COMPONENTS.items()}
    for name, (aliases, kind) in _OPTIONAL.items():
        if table.find(name, aliases) is not None:
            values[name] = table.numbers(name, aliases, kind)

    name = "depth" if "depth" in table.mapping else "z"
    aliases = ("bindepth", "celldepth", "depth", "z")
    if table.find(name, aliases) is None:
        source.note("there is no depth column, so the velocities are taken as depth-averaged (`columns`)")
        return values | {"depth": np.zeros(len(table))}
    level = table.quantity("z", aliases) if name == "z" else table.numbers(name, kind="length")
    if (level < 0).any() and (level > 0).any():
        raise source.error("the depths of the samples have both signs", cure="Give them below the surface.")
    return values | {"depth": abs(level)}


def _read_dolfyn(source: DataSource) -> dict[str, np.ndarray]:
    """Take the boat's motion out by bottom tracking, turn to the earth's axes, and cut off the side lobes."""
    with netcdf.open_netcdf(source) as file:
        needed = ("vel", "vel_bt", "range", "time", "latitude_gps", "longitude_gps", "time_gps")
        if missing := [name for name in needed if name not in file.variables]:
            raise source.error(
                f"this is no DOLfYN file of a moving ADCP: it has no {', '.join(missing)}",
                cure="Export time, x, y, depth, u and v over the ground as a table.",
            )
        axes = file.attrs.get("coord_sys")
        if axes not in ("ship", "inst", "earth"):
            raise source.error(
                f"the velocities are in {axes} coordinates", cure="Rotate them to earth in DOLfYN."
            )

        def load(name: str) -> np.ndarray:
            return netcdf.load(source, file[name]).values

        water, bottom = (np.where(abs(v) < _FASTEST, v, np.nan) for v in (load("vel"), load("vel_bt")))
        velocity, boat = water[:3] - bottom[:3, None], -bottom[:3]
        if axes != "earth":
            # Whatever its dimensions are called, the matrix turns the earth's axes into the instrument's.
            velocity, boat = (np.einsum("iet,i...t->e...t", load("orientmat"), v) for v in (velocity, boat))
        navigation = _navigation(source, file)
        aligned = (velocity[0] + 1j * velocity[1]) * _compass_correction(
            source, navigation, boat[0] + 1j * boat[1]
        )
        velocity[0], velocity[1] = aligned.real, aligned.imag
        depth = load("range")[:, None]
        if "dist_bt" in file:
            nearest = np.fmin.reduce(np.where(load("dist_bt") > 0, load("dist_bt"), np.nan))
            velocity[:, depth > nearest * np.cos(np.deg2rad(file.attrs.get("beam_angle", 20)))] = np.nan

        values = dict(zip("uvw", velocity, strict=True)) | navigation
        values |= {"depth": depth, "error_velocity": water[3], "ship_speed": np.hypot(*bottom[:2])}
        if "heading" in file:
            values["heading"] = load("heading")
        if "prcnt_gd" in file:  # solutions from three beams, and from four
            values["percent_good"] = load("prcnt_gd")[[0, 3]].sum(0)
        source.note("the boat's motion was removed by bottom tracking")
        return {name: np.broadcast_to(field, water.shape[1:]).T.ravel() for name, field in values.items()}


def _compass_correction(source: DataSource, navigation: dict[str, np.ndarray], boat: np.ndarray) -> complex:
    """The turn that lays the bottom track on the GPS track: declination and misalignment together."""
    time, lon, lat = (navigation[name] for name in ("time", "lon", "lat"))
    by_gps = METRES_PER_DEGREE * (np.diff(lon) * np.cos(np.deg2rad(lat[1:])) + 1j * np.diff(lat))
    by_bottom = (boat[1:] + boat[:-1]) / 2 * (np.diff(time) / np.timedelta64(1, "s"))
    both = np.isfinite(by_gps + by_bottom)
    by_gps, by_bottom = by_gps[both], by_bottom[both]
    if abs(by_bottom).sum() > _SHORTEST_TRACK:
        ratio = np.vdot(by_bottom, by_gps) / np.vdot(by_bottom, by_bottom)
        # Tracks of unequal length mean a moving bed or a poor fix, and then their angle means little.
        if abs(abs(ratio) - 1) < 0.1:
            source.note(
                f"the velocities were turned by {np.angle(ratio, deg=True):+.0f}° to lay the bottom track on the GPS's"
            )
            return ratio / abs(ratio)
    source.note("the track is too short or uneven to check the compass, so north is the compass's")
    return 1


def _navigation(source: DataSource, file: xr.Dataset) -> dict[str, np.ndarray]:
    """Position and UTC of each ping. The instrument's own clock is often on local time."""
    pings, fixes = (variables.times(source, file, name).values for name in ("time", "time_gps"))
    clock = variables.times(source, file, "hdwtime_gps").values if "hdwtime_gps" in file else fixes
    lon, lat = (netcdf.load(source, file[name]).values for name in ("longitude_gps", "latitude_gps"))
    good = np.isfinite(lon + lat) & (lat != 0) & ~np.isnat(clock) & ~np.isnat(fixes)
    if not good.any():
        raise source.error("there is no GPS fix", cure="Export the samples with positions as a table.")
    at, known = ((times - clock[good][0]) / np.timedelta64(1, "s") for times in (pings, clock[good]))
    # Pings more than ten seconds beyond the fixes have no position.
    placed = np.where((at > known.min() - 10) & (at < known.max() + 10), at, np.nan)
    return {
        "time": pings + np.sort((fixes - clock)[good])[good.sum() // 2],
        "lon": np.interp(placed, known, np.unwrap(lon[good], period=360)),
        "lat": np.interp(placed, known, lat[good]),
    }
