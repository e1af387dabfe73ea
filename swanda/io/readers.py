"""The readers that users call. Each finds the format from the content, and joins several files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io import formats
from swanda.io.archives import opened
from swanda.io.fields import FieldKind
from swanda.io.options import parse_options
from swanda.io.overlaps import Issues, latest, latest_points
from swanda.io.positions import pool, project
from swanda.io.records import join, provenance, require_one_place
from swanda.io.sites import select_site
from swanda.io.source import Absent, DataSource, Empty, Paths
from swanda.io.text.time_zones import zone_offset
from swanda.io.vectors import from_rows, onto_new_axes
from swanda.io.waves.ndbc_spectra import gather
from swanda.io.waves.spectral import complete


def _without_sensor_depth(waves: xr.Dataset, source: DataSource) -> xr.Dataset:
    """Leave out a depth that never changes and cannot carry the waves: it says where the sensor is."""
    if "depth" not in waves or "hs" not in waves or "depth" in (source.options.columns or {}):
        return waves
    depth, hs = (values[np.isfinite(values)] for values in (waves.depth.values, waves.hs.values))
    if depth.size and hs.size and np.ptp(depth) == 0 and depth[0] < np.median(hs):
        source.note(f"the depth of {depth[0]:g} m is taken as the sensor's, not the water's (`columns`)")
        return waves.drop_vars("depth")
    return waves


def _finish(kind: str, parts: list[xr.Dataset], sources: list[DataSource], issues: Issues) -> xr.Dataset:
    if kind == "bathymetry":
        if sources[0].options.site is not None:
            raise sources[0].error("soundings have no sites to choose from", cure="Use `where`, not `site`.")
        return latest_points(pool(parts, sources, "point"), sources, [part.sizes["point"] for part in parts])
    if kind == "waves":
        parts = [
            _without_sensor_depth(complete(part, source), source)
            for part, source in zip(parts, sources, strict=True)
        ]
    parts = [select_site(part, source) for part, source in zip(parts, sources, strict=True)]
    require_one_place(parts, sources)
    joined = from_rows(join(*latest(parts, sources, issues)))
    joined.attrs.pop("member", None)
    if kind == "waves" and "hs" in joined and joined.hs.isnull().all():
        sources[0].note("the file has no valid wave height at all")
    if joined.sizes.get("time") == 0:
        raise sources[0].empty("the file has no records", None)
    placed = project(joined, sources[0])
    return (
        onto_new_axes(joined, placed)
        if joined.attrs.get("components") == "grid" and "x" in placed
        else placed
    )


def _note_unused_options(source: DataSource) -> None:
    options = source.options
    if options.time_zone and zone_offset(options.time_zone) != 0 and "time_zone" not in source.applied:
        source.note("`time_zone` has no effect, since the file or its format states the zone")
    if options.directions in ("to", "cartesian") and "directions" not in source.applied:
        source.note("`directions` has no effect, since the file has none or its format fixes them")


def read_sources(sources: list[DataSource], kind: str, issues: Issues | None = None) -> xr.Dataset:
    """One kind of data from files, in its final form. Empty files, and an archive's others, are passed over."""
    parts, names, held, absences, issues = [], [], [], [], issues or Issues()
    for source in sources:
        source.site_is_chosen, source.kind = False, kind
        source.span, source.member = issues.span, issues.member
        try:
            part, name = formats.read(source, kind)
            if 0 in (part.sizes.get("time"), part.sizes.get("site")):
                raise source.empty("the file has no records", None)
        except Absent as absence:
            if not (source.optional or isinstance(absence, Empty)):
                raise
            absences.append((source, absence))
        else:
            parts.append(part)
            names.append(name)
            held.append(source)
            _note_unused_options(source)
    if not held:
        raise absences[0][1]
    if absences:
        passed = ", ".join(source.path.name for source, _ in absences[:12])
        held[0].note(f"no {kind} found in {passed}" + " (`member`)" * absences[0][0].optional)
    return _finish(kind, parts, held, issues).assign_attrs(provenance(held, names))


@contextmanager
def sources_for(path: Paths, options: dict[str, Any]) -> Iterator[list[DataSource]]:
    """The files to read by these keywords, for as long as archives must stay unpacked."""
    with opened(path, parse_options(options)) as sources:
        yield gather(sources)


def _require_one_level(records: xr.Dataset, source: DataSource) -> None:
    if "water_level" not in records or "time" not in records.dims or records.water_level.isnull().all():
        raise source.error("this file holds no water levels in time", cure="Check the path and `columns`.")
    if "site" in records.dims:
        named = f" ({', '.join(records.site.values[:12])})" if records.site.dtype.kind in "UO" else ""
        problem = f"there are water levels at {records.sizes['site']} places{named}"
        raise source.error(problem, cure="Set `site`.")


def read_kind(path: Paths, kind: str, options: dict[str, Any], issues: Issues | None = None) -> xr.Dataset:
    """What the readers below return, by the ``kind`` of data. ``issues`` is as for `overlaps.latest`."""
    with sources_for(path, options) as sources:
        records = read_sources(sources, kind, issues)
        if kind == "water level":
            _require_one_level(records, sources[0])
        return records


def read_waves(path: Paths, columns: dict[str, Any] | None = None, **options: Any) -> xr.Dataset:
    """Wave records on ``time`` (UTC, sorted, each once), with NaN for what is missing or flagged bad.

    The variables are those that the file gives or implies, of:

    - ``hs tp tm01 tm02 tm_10 dm dp dspr depth wspd wdir``, in m, s, m/s and nautical degrees coming from;
    - ``ef`` in m²/Hz and the moments ``a1 b1 a2 b2`` of that direction, on ``freq`` with band widths ``df``;
    - ``efth`` in m²/Hz/deg on ``freq`` and ``dir``;
    - ``dof``, the spectra's degrees of freedom, and ``quality_flag``;
    - ``x y`` or ``lon lat``, which vary in time if the platform moves.

    A file of several places has a ``site`` dimension, and a stationary one has no ``time``.
    ``attrs["assumptions"]`` says what was assumed, converted or dropped, one note a line.
    ``options`` are the fields of `ReadOptions`.

    >>> from pathlib import Path
    >>> _ = Path("pier.csv").write_text("Time (EST),Hm0 (ft)\\n2020-01-14 07:00,5\\n")
    >>> waves = read_waves("pier.csv")
    >>> waves.hs.item(), waves.time.dt.hour.item()
    (1.524, 12)
    """
    return read_kind(path, "waves", {"columns": columns, **options})


def read_water_level(path: Paths, columns: dict[str, Any] | None = None, **options: Any) -> xr.DataArray:
    """The water level in m on ``time`` (UTC, sorted, each once), above the file's own datum.

    Any column serves with ``columns={"water_level": NAME}``. ``options`` are the fields of `ReadOptions`.

    >>> from pathlib import Path
    >>> _ = Path("tide.csv").write_text("time,level (cm)\\n2020-01-14 07:00,50\\n2020-01-14 08:00,-25\\n")
    >>> read_water_level("tide.csv").values
    array([ 0.5 , -0.25])
    """
    records = read_kind(path, "water level", {"columns": columns, **options})
    return records.water_level.assign_attrs(records.attrs)


def read_field(
    path: Paths, kind: FieldKind, columns: dict[str, Any] | None = None, **options: Any
) -> xr.Dataset:
    """A "wind" or "current" as ``u`` and ``v`` (m/s, going to), or a "water_level" (m), from netCDF or GRIB.

    The dimensions are ``([time,] row, column)``, or ``([time,] node)`` for a mesh, with ``x y`` or ``lon lat``
    on them. ``attrs["components"]`` is "geographic" if u points east, and "grid" if it points along the
    result's x. `sample_field` interpolates the result. ``options`` are the fields of `ReadOptions`.

    >>> import xarray as xr
    >>> wind = {"wspd": ("point", [10.0, 12.0]), "wdir": ("point", [270.0, 270.0])}
    >>> xr.Dataset(wind, {"lon": ("point", [3.0, 4.0]), "lat": ("point", [55.0, 55.0])}).to_netcdf("wind.nc")
    >>> read_field("wind.nc", "wind").u.values
    array([10., 12.])
    """
    if kind not in get_args(FieldKind):
        raise InputError(
            f"there is no kind of field {kind!r}", cure=f"Give one of {', '.join(get_args(FieldKind))}."
        )
    return read_kind(path, f"{kind} field", {"columns": columns, **options})


def read_bathymetry(
    path: Paths, columns: dict[str, Any] | None = None, positive: str | None = None, **options: Any
) -> xr.Dataset:
    """Soundings on ``point``: ``elevation`` (m, up), ``x`` and ``y`` (m), all finite.

    Where the file has them there are also ``lon``, ``lat``, ``time``, ``profile`` (the survey line) and
    ``survey``. A file's own x and y are preferred to its degrees. The points of several files are pooled.
    ``options`` are the fields of `ReadOptions`.

    >>> from pathlib import Path
    >>> _ = Path("bed.csv").write_text("x,y,depth\\n0,0,8\\n500,0,2.5\\n")
    >>> read_bathymetry("bed.csv").elevation.values
    array([-8. , -2.5])
    """
    return read_kind(path, "bathymetry", {"columns": columns, "positive": positive, **options})
