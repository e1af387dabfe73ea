"""Where NDBC, CDIP, the FRF and CO-OPS keep their files."""

import calendar
import filecmp
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from urllib.parse import urlencode

from swanda.errors import InputError
from swanda.io.fetch.download import Downloader, NotOnServer
from swanda.io.output import atomic, refuse_overwrite

SERVERS = {
    "ndbc": "https://www.ndbc.noaa.gov",
    "cdip": "https://thredds.cdip.ucsd.edu",
    "frf": "https://chldata.erdc.dren.mil",
    "coops": "https://api.tidesandcurrents.noaa.gov",
}

# NDBC's folder, its letter in a yearly file's name, and its realtime suffix.
_NDBC_STANDARD = [("stdmet", "h", "txt")]
_NDBC_SPECTRAL = [
    ("swden", "w", "data_spec"),
    ("swdir", "d", "swdir"),
    ("swdir2", "i", "swdir2"),
    ("swr1", "j", "swr1"),
    ("swr2", "k", "swr2"),
]
_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"
_FRF_SURVEYS = {
    "survey": ("elevationTransects/survey", "FRF_geomorphology_elevationTransects_survey_"),
    "dem": ("DEMs/surveyDEM", "FRF_geomorphology_DEMs_surveyDEM_"),
}


@dataclass(frozen=True)
class Remote:
    """A file on a server, and the name to save it by. It ``changes`` while the service still adds to it."""

    url: str
    name: str
    changes: bool = False


@dataclass(frozen=True)
class Period:
    first: date
    last: date

    @classmethod
    def parse(cls, start: str, end: str | None = None) -> "Period":
        """From the beginning of ``start`` to the end of ``end``, each like 2017, 2017-01 or 2017-01-05."""
        period = cls(_span(start)[0], min(_span(end or start)[1], _today()))
        if period.last < period.first:
            raise InputError(
                "the period ends before it starts, or lies ahead", cure="Check --start and --end."
            )
        return period

    def months(self) -> list["Period"]:
        counts = range(self.first.year * 12 + self.first.month - 1, self.last.year * 12 + self.last.month)
        spans = (_span(f"{count // 12}-{count % 12 + 1}") for count in counts)
        return [Period(max(first, self.first), min(last, self.last)) for first, last in spans]

    @property
    def recent(self) -> bool:
        """Whether the services may still add to it, or replace preliminary values."""
        return self.last > _today() - timedelta(days=62)


def _today() -> date:
    return datetime.now(UTC).date()


def _span(text: str) -> tuple[date, date]:
    try:
        if not re.fullmatch(r"(19|20)\d\d(-\d\d?){0,2}", text):
            raise ValueError
        year, month, day = [*map(int, text.split("-")), None, None][:3]
        first = date(year or 0, 1 if month is None else month, 1 if day is None else day)
        return first, date(first.year, month or 12, day or calendar.monthrange(first.year, month or 12)[1])
    except ValueError:
        raise InputError(f"{text!r} is not a date", cure="Write 2017, 2017-01 or 2017-01-05.") from None


def _checked(name: str, pattern: str, what: str, example: str) -> str:
    """Names go into addresses and file names, so only the plain ones pass."""
    if not re.fullmatch(pattern, name, re.ASCII):
        raise InputError(f"{name!r} is not {what}", cure=f"Give one such as {example}.")
    return name


def _server(service: str, server: str | None) -> str:
    return (server or SERVERS[service]).rstrip("/")


def ndbc(
    station: str, period: Period | None, spectra: bool = False, server: str | None = None
) -> list[Remote]:
    """Yearly files, monthly ones for this year, or without a period the last 45 days."""
    station = _checked(station, r"[0-9A-Za-z]{5}", "an NDBC station", "44014").lower()
    root, files = f"{_server('ndbc', server)}/data", []
    for folder, letter, suffix in _NDBC_SPECTRAL if spectra else _NDBC_STANDARD:
        if period is None:
            name = f"{station.upper()}.{suffix}"
            files.append(Remote(f"{root}/realtime2/{name}", name, changes=True))
            continue
        for year, month in ((part.first.year, part.first.month) for part in period.months()):
            name = f"{station}{letter}{year}"
            if year < _today().year:
                files.append(Remote(f"{root}/historical/{folder}/{name}.txt.gz", f"{name}.txt.gz"))
            else:
                url = f"{root}/{folder}/{_MONTHS[3 * month - 3 : 3 * month]}/{station}{month:x}{year}.txt.gz"
                files.append(Remote(url, f"{name}-{month:02}.txt.gz"))
    return list(dict.fromkeys(files))


def cdip(
    station: str, realtime: bool = False, deployment: int | None = None, server: str | None = None
) -> list[Remote]:
    """All past deployments in one file, one of them, or the present one."""
    number, _, stream = _checked(station, r"\d{1,3}(p\d)?", "a CDIP station", "192 or 192p1").partition("p")
    station, root = f"{int(number):03}p{stream or 1}", f"{_server('cdip', server)}/thredds/fileServer/cdip"
    if realtime:
        return [Remote(f"{root}/realtime/{station}_rt.nc", f"{station}_rt.nc", changes=True)]
    name = f"{station}_historic.nc" if deployment is None else f"{station}_d{deployment:02}.nc"
    return [Remote(f"{root}/archive/{station}/{name}", name)]


def frf(gauge: str, period: Period, downloader: Downloader, server: str | None = None) -> list[Remote]:
    """A wave gauge's monthly files; or, for "survey" and "dem", those that the server's catalogue lists."""
    root = f"{_server('frf', server)}/thredds"
    if gauge in _FRF_SURVEYS:
        folder, stem = _FRF_SURVEYS[gauge]
        folder = f"frf/geomorphology/{folder}/data"
        catalogue = downloader.get(f"{root}/catalog/{folder}/catalog.xml", changes=True)
        days = sorted(set(re.findall(rf"{stem}(\d{{8}})\.nc", catalogue.read_text("utf-8", "replace"))))
        names = [
            f"{stem}{day}.nc" for day in days if f"{period.first:%Y%m%d}" <= day <= f"{period.last:%Y%m%d}"
        ]
        return [Remote(f"{root}/fileServer/{folder}/{name}", name) for name in names]
    _checked(gauge, r"[0-9A-Za-z][\w.-]{0,40}", "an FRF gauge", "8m-array, awac-6m, survey or dem")
    files = []
    for month in period.months():
        name = f"FRF-ocean_waves_{gauge}_{month.first:%Y%m}.nc"
        url = f"{root}/fileServer/frf/oceanography/waves/{gauge}/{month.first.year}/{name}"
        files.append(Remote(url, name, month.recent))
    return files


def coops(
    station: str,
    period: Period,
    datum: str = "NAVD",
    product: str = "hourly_height",
    server: str | None = None,
) -> list[Remote]:
    """Water levels in metres and UTC, a month to a request, which is the most that every product allows."""
    _checked(station, r"\d{7}", "a CO-OPS station", "8651370")
    datum = _checked(datum, r"[A-Za-z]{2,5}", "a datum", "NAVD, MSL or MLLW").upper()
    _checked(product, "hourly_height|water_level|predictions", "a product", "hourly_height or water_level")
    files = []
    for month in period.months():
        query = {
            "station": station,
            "product": product,
            "begin_date": f"{month.first:%Y%m%d} 00:00",
            "end_date": f"{month.last:%Y%m%d} 23:59",
            "datum": datum,
            "units": "metric",
            "time_zone": "gmt",
            "format": "csv",
            "application": "swanda",
        }
        url = f"{_server('coops', server)}/api/prod/datagetter?{urlencode(query)}"
        name = f"{station}_{product}_{datum}_{month.first:%Y%m%d}-{month.last:%Y%m%d}.csv"
        files.append(Remote(url, name, month.recent))
    return files


def download_all(files: Iterable[Remote], downloader: Downloader) -> tuple[dict[str, Path], list[str]]:
    """The cached copies by name, and what the server lacks. Gauges have outages, so only having none fails."""
    copies, lacking = {}, []
    for file in files:
        try:
            copies[file.name] = downloader.get(file.url, file.changes)
        except NotOnServer as absence:
            lacking.append(str(absence))
    if not copies:
        problem = lacking[0] if lacking else "the server lists nothing in this period"
        raise NotOnServer(problem, cure="Check the station and the period.")
    return copies, lacking


def place(copies: dict[str, Path], folder: Path, overwrite: bool = False) -> list[Path]:
    """Copy files into ``folder``. One that is already there, unchanged, is left alone."""
    new = {
        folder / name: copy
        for name, copy in copies.items()
        if not ((folder / name).is_file() and filecmp.cmp(folder / name, copy, shallow=False))
    }
    refuse_overwrite(new, overwrite)
    for path, copy in new.items():
        with atomic(path, overwrite) as scratch:
            shutil.copyfile(copy, scratch)
    return [folder / name for name in copies]
