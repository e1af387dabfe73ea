"""Rebuilding, from the agencies' servers, the folder of data that the Duck cases read."""

import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from swanda.errors import RunError
from swanda.io.fetch import services
from swanda.io.fetch.download import Downloader, NotOnServer
from swanda.io.fetch.services import DateRange, Remote
from swanda.io.netcdf import variable_names
from swanda.io.readers import read_bathymetry, read_waves
from swanda.io.source import DataSource

_BUOY, _TIDE_GAUGE = "44014", "8651370"
# The cases' name for each gauge: the FRF's, and the columns of the export that the cases expect.
_GAUGES = {
    "8marray": ("8m-array", ("hs", "tp", "dm", "depth")),
    "awac6m": ("awac-6m", ("hs", "tp", "dm", "depth")),
    "adop35": ("adop-3.5m", ("hs", "tp", "dm", "depth")),
    "xp150": ("xp150m", ("hs", "tm_10", "depth")),
    "xp125": ("xp125m", ("hs", "tm_10", "depth")),
}
# The days of the gridded survey and of the long one that the cases read.
_GRIDDED, _LONG = date(2017, 1, 5), date(2017, 5, 18)
_LONG_SURVEY = "duck_other/bathy/FRF_20170518_1134_FRF_NAVD88_LARC_GPS_UTC_v20170525.nc"


def _gauge_export(copies: list[Path], columns: tuple[str, ...]) -> str:
    # The pressure gauges' own depth is depthP, whatever else their files call depth.
    pressure = "tm_10" in columns and all("depthP" in variable_names(DataSource(copy)) for copy in copies)
    waves = read_waves(copies, {"depth": "depthP"} if pressure else None)
    table = {
        f"Var2_{n}": waves[name].values if name in waves else np.nan for n, name in enumerate(columns, 1)
    }
    return pd.DataFrame(table, index=waves.time.values).to_csv(
        index_label="dtt", na_rep="NaN", float_format="%.6g"
    )


def _survey_export(copy: Path) -> str:
    points = read_bathymetry(copy).to_dataframe().reindex(columns=["lon", "lat", "elevation", "x", "y"])
    return points.to_csv(header=False, index=False, na_rep="NaN", float_format="%.10g")


def fetch_duck(
    folder: Path,
    period: DateRange,
    downloader: Downloader,
    server: str | None = None,
    overwrite: bool = False,
) -> tuple[list[Path], list[str]]:
    """Write the data of ``period`` as SWANDA_DATA lays it out. Returns the files, and what the servers lack."""
    lacking: list[str] = []

    def download(files: list[Remote]) -> dict[str, Path]:
        try:
            copies, absent = services.download_all(files, downloader)
        except NotOnServer as absence:
            copies, absent = {}, [absence.problem]
        lacking.extend(absent)
        return copies

    def surveys(kind: str, span: DateRange, expected: date) -> dict[date, Path]:
        """The surveys in a period. Without a catalogue, only the expected one can be asked for."""
        wanted = [expected] if span.first <= expected <= span.last else []
        try:
            days = services.frf_survey_days(kind, downloader, server)
        except (NotOnServer, RunError) as absence:
            lacking.append(f"the FRF's catalogue of each {kind} is not to be had: {absence}")
            days = wanted
        found = {
            day: copy
            for day in days
            if span.first <= day <= span.last
            for copy in download([services.frf_survey(kind, day, server)]).values()
        }
        if wanted and expected not in found:
            nearest = min(set(days) - {expected}, key=lambda day: abs(day - expected), default=None)
            other = f"; the nearest is of {nearest}" if nearest else ""
            what = "gridded survey" if kind == "dem" else "survey"
            lacking.append(f"found no {what} of {expected}, which the Duck cases read{other}")
        return found

    # Without the buoy there is no case, so its absence is not passed over.
    buoy = services.download_all(services.ndbc(_BUOY, period, server=server), downloader)[0]
    texts = {
        f"ndbc/stdmet/{name.removesuffix('.gz')}": "\n".join(DataSource(copy).lines)
        for name, copy in buoy.items()
    }
    files = {}
    for month in period.months():
        for copy in download(services.coops(_TIDE_GAUGE, month, server=server)).values():
            files[f"duck_2016_2017/water_level/{month.first:%Y%m}tide.csv"] = copy
    for name, (gauge, columns) in _GAUGES.items():
        if copies := download(services.frf(gauge, period, downloader, server)):
            export = _gauge_export(list(copies.values()), columns)
            texts[f"duck_2016_2017/gauges/WaveH_T_Dir_1617_{name}.csv"] = export
    for day, copy in surveys("dem", period, _GRIDDED).items():
        texts[f"duck_2016_2017/surveys/topo{day:%m%d%y}.txt"] = _survey_export(copy)
    for copy in surveys("survey", DateRange(_LONG, _LONG), _LONG).values():
        files[_LONG_SURVEY] = copy
    with tempfile.TemporaryDirectory() as staging:
        for number, (name, text) in enumerate(texts.items()):
            files[name] = Path(staging, str(number))
            files[name].write_text(text, encoding="utf-8")
        return services.place(files, folder, overwrite), lacking
