"""A case's altimeters and soundings, as gauges of the bed's depth."""

from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr

from swanda.case import Case
from swanda.case.bed import Altimeters, BedMeasurements, Soundings
from swanda.case.frame import Frame
from swanda.domain import series
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.observations.gauge import Gauge
from swanda.seabed.screening import describe_screening, screen_altimeters
from swanda.seabed.updater import AltimeterModel, map_in_time


def bed_gauges(case: Case, setup: Setup) -> list[Gauge]:
    """A gauge of ``bed_depth``, in m below the datum, for each altimeter on the mesh and each table of soundings.

    What was left out or assumed is in the ``assumptions`` of each gauge's data.
    """
    frame = Frame(setup.grid, case.crs)
    gauges = [gauge for table in case.altimeters for gauge in _altimeter_gauges(table, frame, setup)]
    gauges += [_soundings_gauge(table, frame, setup) for table in case.soundings]
    names = [gauge.name for gauge in case.gauges] + [gauge.name for gauge in gauges]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(
            f"two instruments are named '{twice[0]}'",
            cure="Give each table of [[altimeters]] and [[soundings]] a name of its own.",
        )
    return gauges


def _altimeter_gauges(table: Altimeters, frame: Frame, setup: Setup) -> list[Gauge]:
    records = screen_altimeters(table.read(frame), table.frozen_after / timedelta(hours=1), table.spike)
    mesh, x, y = setup.grid, records.x.values, records.y.values
    sample = mesh.sample(x, y)
    around = sample.around(np.broadcast_to(setup.bed_depth[0], mesh.shape))
    surveyed = sample.mean(around, np.isfinite(around))
    (sites,) = np.nonzero(mesh.contains(x, y) & sample.is_wet(np.isfinite(around)))
    if not sites.size:
        raise _off_the_mesh(table, mesh, x, y)
    start = records.time.values[:1] if setup.times is None else setup.times[:1].astype("M8[ns]")
    at_start = map_in_time(records, start, AltimeterModel(error=table.error))[0, 0]
    if mesh.is_transect:
        x, y = _feet(mesh, x, y)

    gauges = []
    for site in sites:
        level = records.elevation.isel(site=site).to_series().dropna()
        notes = describe_screening(records.isel(site=[site]))
        if site == sites[0] and sites.size < x.size:
            notes.append(f"{x.size - sites.size} of the altimeters lie off the grid, and are left out")
        if table.datum == "start" and len(level):
            reference = at_start[site]
            if np.isnan(reference):
                nearest = int(np.argmin(abs(level.index.to_numpy() - start[0])))
                reference = level.iloc[nearest]
                notes.append(
                    "it has no reading near the start, so the bathymetry is taken to hold at "
                    f"{series.minute(level.index.to_numpy()[nearest])} (`datum`)"
                )
            level += -surveyed[site] - reference
        rows = pd.DataFrame({"time": level.index, "bed_depth": -level.to_numpy()})
        if table.every:
            rows = rows.groupby((rows.time - start[0]) // table.every).mean()
        own = records.isel(site=site)
        name = f"{table.name}_{float(own.x):g}" + f"_{float(own.y):g}" * bool(np.ptp(records.y.values))
        place = {"x": x[site], "y": y[site]}
        gauges.append(_gauge(table, name, rows, records, notes, **place))
    return gauges


def _soundings_gauge(table: Soundings, frame: Frame, setup: Setup) -> Gauge:
    survey, mesh = table.read(frame), setup.grid
    rows = pd.DataFrame({"x": survey.x.values, "y": survey.y.values, "bed_depth": -survey.elevation.values})
    rows["time"] = _sounding_times(table, survey, setup)
    near = mesh.contains(survey.x.values, survey.y.values)
    if mesh.is_transect:
        x, y = _feet(mesh, survey.x.values, survey.y.values)
        near &= mesh.metric.distance(survey.x.values, survey.y.values, x, y) <= table.within
        rows = rows.assign(x=x, y=y)
    if not near.any():
        raise _off_the_mesh(table, mesh, survey.x.values, survey.y.values)
    rows = rows[near].dropna()

    # Soundings in one cell and one step of the model share their bedforms, and count as one.
    places, sizes = frame.flat(rows.x.to_numpy(), rows.y.to_numpy()), table.cell or (mesh.spacing,) * 2
    step = np.searchsorted([] if setup.times is None else setup.times, rows.time.to_numpy(), "right")
    cells = rows.groupby([np.round(places.real / sizes[0]), np.round(places.imag / sizes[1]), step]).mean()
    note = (
        f"{len(rows):,} of {near.size:,} soundings are on the grid, averaged in {len(cells):,} cells (`cell`)"
    )
    return _gauge(table, table.name, cells, survey, [note])


def _sounding_times(table: Soundings, survey: xr.Dataset, setup: Setup) -> np.ndarray | np.datetime64:
    if table.time is not None:
        return np.datetime64(table.time.replace(tzinfo=None), "ns")
    if "time" in survey and survey.time.notnull().any():
        return survey.time.values
    if setup.n_times > 1:
        raise InputError(
            f"the soundings '{table.name}' have no times",
            path=series.describe_files(table.file),
            cure="Give their `time`, or name the column of times in `columns`.",
        )
    return np.datetime64(0, "ns") if setup.times is None else setup.times[0].astype("M8[ns]")


def _gauge(
    table: BedMeasurements, name: str, rows: pd.DataFrame, read: xr.Dataset, notes: list[str], **place: float
) -> Gauge:
    data = rows.set_index("time").to_xarray().assign(place)
    data.attrs = read.attrs | {
        "assumptions": "\n".join([*read.attrs.get("assumptions", "").splitlines(), *notes])
    }
    return Gauge(name, data, errors={"bed_depth": {"absolute": table.error}}, assimilate=table.assimilate)


def _feet(transect: Mesh, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest places on a transect."""
    sample = transect.sample(x, y)
    on_x, on_y = ((sample.around(values) * sample.weights).sum(-1) for values in transect.nodes())
    return on_x, on_y


def _off_the_mesh(table: BedMeasurements, mesh: Mesh, x: np.ndarray, y: np.ndarray) -> InputError:
    within = " or `within`" * (mesh.is_transect and isinstance(table, Soundings))
    return InputError(
        f"none of '{table.name}' lies on the grid: they span x {np.nanmin(x):g} to {np.nanmax(x):g} and "
        f"y {np.nanmin(y):g} to {np.nanmax(y):g}, and the grid {mesh.span()}",
        path=series.describe_files(table.file),
        cure=f"Check their `crs`{within}, or give `y` if the file has only x.",
    )
