"""``swanda fetch``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from swanda.cli.options import OutFolder, Overwrite
from swanda.errors import InputError

if TYPE_CHECKING:
    from swanda.io.fetch.download import Downloader
    from swanda.io.fetch.services import Remote

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Download buoy, gauge and survey data.")

_WHEN = "2017, 2017-01 or 2017-01-05"
Station = Annotated[str, typer.Argument(metavar="STATION")]
Start = Annotated[
    str, typer.Option("--start", metavar="DATE", help=f"The first year, month or day: {_WHEN}.")
]
End = Annotated[str | None, typer.Option("--end", metavar="DATE", help="The last one, if it is another.")]
Realtime = Annotated[bool, typer.Option("--realtime", help="The latest data instead of the archive.")]
Server = Annotated[str | None, typer.Option("--server", metavar="URL", help="A mirror to ask instead.")]
Cache = Annotated[
    Path | None, typer.Option("--cache", metavar="DIR", help="Keep downloads here, not in ~/.cache/swanda.")
]
Refresh = Annotated[bool, typer.Option("--refresh", help="Download again what is in the cache.")]
Timeout = Annotated[
    float, typer.Option("--timeout", min=0.01, max=3600, help="Seconds to wait for an answer.")
]
Retries = Annotated[int, typer.Option("--retries", min=0, max=10, help="Further attempts after a failure.")]


def _downloader(cache: Path | None, refresh: bool, timeout: float, retries: int) -> "Downloader":
    from swanda.io.fetch.download import Downloader, default_cache

    return Downloader(cache or default_cache(), timeout, retries, refresh=refresh)


def _report(paths: list[Path], lacking: list[str]) -> None:
    print(*paths, sep="\n")
    for absence in lacking:
        print(f"warning: {absence}", file=sys.stderr)


def _save(files: "list[Remote]", downloader: "Downloader", out: Path, overwrite: bool) -> None:
    from swanda.io.fetch.services import download_all, place
    from swanda.io.output import refuse_overwrite

    refuse_overwrite([out / file.name for file in files], overwrite=True)  # only: can it be written?
    copies, lacking = download_all(files, downloader)
    _report(place(copies, out, overwrite), lacking)


@app.command()
def ndbc(
    station: Station,
    out: OutFolder,
    start: Start = "",
    end: End = None,
    realtime: Realtime = False,
    spectra: Annotated[bool, typer.Option("--spectra", help="The five spectral files.")] = False,
    server: Server = None,
    cache: Cache = None,
    refresh: Refresh = False,
    timeout: Timeout = 30,
    retries: Retries = 3,
    overwrite: Overwrite = False,
) -> None:
    """An NDBC buoy's standard meteorological files or spectra."""
    from swanda.io.fetch import services

    if realtime == bool(start):
        raise InputError("the period is unclear", cure="Give either --start or --realtime.")
    files = services.ndbc(
        station, None if realtime else services.DateRange.parse(start, end), spectra, server
    )
    _save(files, _downloader(cache, refresh, timeout, retries), out, overwrite)


@app.command()
def cdip(
    station: Station,
    out: OutFolder,
    realtime: Realtime = False,
    deployment: Annotated[int | None, typer.Option(min=1, help="One deployment instead of all.")] = None,
    server: Server = None,
    cache: Cache = None,
    refresh: Refresh = False,
    timeout: Timeout = 30,
    retries: Retries = 3,
    overwrite: Overwrite = False,
) -> None:
    """A CDIP buoy's netCDF file."""
    from swanda.io.fetch import services

    if realtime and deployment:
        raise InputError("the period is unclear", cure="Give either --deployment or --realtime.")
    files = services.cdip(station, realtime, deployment, server)
    _save(files, _downloader(cache, refresh, timeout, retries), out, overwrite)


@app.command()
def frf(
    gauge: Annotated[str, typer.Argument(metavar="GAUGE", help="Such as 8m-array; or survey, or dem.")],
    out: OutFolder,
    start: Start,
    end: End = None,
    server: Server = None,
    cache: Cache = None,
    refresh: Refresh = False,
    timeout: Timeout = 30,
    retries: Retries = 3,
    overwrite: Overwrite = False,
) -> None:
    """Waves or surveys of the Field Research Facility at Duck."""
    from swanda.io.fetch import services

    downloader = _downloader(cache, refresh, timeout, retries)
    _save(
        services.frf(gauge, services.DateRange.parse(start, end), downloader, server),
        downloader,
        out,
        overwrite,
    )


@app.command()
def coops(
    station: Station,
    out: OutFolder,
    start: Start,
    end: End = None,
    datum: Annotated[str, typer.Option(help="NAVD, MSL, MLLW, ...")] = "NAVD",
    product: Annotated[
        str, typer.Option(help="hourly_height, water_level or predictions.")
    ] = "hourly_height",
    server: Server = None,
    cache: Cache = None,
    refresh: Refresh = False,
    timeout: Timeout = 30,
    retries: Retries = 3,
    overwrite: Overwrite = False,
) -> None:
    """A NOAA CO-OPS tide gauge's water levels."""
    from swanda.io.fetch import services

    period = services.DateRange.parse(start, end, ahead=product == "predictions")
    files = services.coops(station, period, datum, product, server)
    _save(files, _downloader(cache, refresh, timeout, retries), out, overwrite)


@app.command()
def duck(
    out: OutFolder,
    start: Start = "2017-01",
    end: End = None,
    server: Server = None,
    cache: Cache = None,
    refresh: Refresh = False,
    timeout: Timeout = 30,
    retries: Retries = 3,
    overwrite: Overwrite = False,
) -> None:
    """All that the Duck cases read, as a folder for SWANDA_DATA."""
    from swanda.io.fetch.duck import fetch_duck
    from swanda.io.fetch.services import DateRange

    downloader = _downloader(cache, refresh, timeout, retries)
    _report(*fetch_duck(out, DateRange.parse(start, end), downloader, server, overwrite))
