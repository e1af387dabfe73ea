"""``swanda covariance``: from ensembles and buoys to look-up tables."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from swanda.cli.covariance_compute import compute, save_figures
from swanda.cli.covariance_learn import learn
from swanda.cli.inspect import ReaderSettings, reader_options
from swanda.cli.options import OutFile, OutFolder, Overwrite
from swanda.errors import InputError

app = typer.Typer(no_args_is_help=True, help="Derive error covariances from ensembles and buoys.")
app.command()(compute)
app.command()(learn)

Figures = Annotated[bool, typer.Option(help="Draw the figures.")]


@app.command()
def fit(
    stores: Annotated[
        list[Path],
        typer.Argument(metavar="STORE...", help="Results of `ensemble run`, or of `covariance compute`."),
    ],
    out: OutFolder,
    spectra: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="STORE",
            help="Take the functions of frequency and direction from this one. Repeat it to pool several.",
        ),
    ] = None,
    resamples: Annotated[int, typer.Option(min=0, max=5000, help="Bootstrap ensembles.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="The seed of the bootstrap.")] = 0,
    incomplete: Annotated[bool, typer.Option("--incomplete", help="Do without missing members.")] = False,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Fit the functions of depth, breaking, frequency and direction to ensembles."""
    from swanda.covariance.estimation import fitting
    from swanda.covariance.tables.files import FIT_FILE, find_stores
    from swanda.io.ensembles.store import open_ensemble
    from swanda.io.output import refuse_overwrite, together, write_json, write_netcdf
    from swanda.report import covariance_fit as report

    refuse_overwrite([out / FIT_FILE, out / "summary.json"], overwrite)
    folders = find_stores([*stores, *(spectra or ())])
    chosen = [next(iter(find_stores([store]))) for store in spectra or ()]
    ensembles = {name: open_ensemble(folder, incomplete) for name, folder in folders.items()}
    result = fitting.fit_covariance(ensembles, chosen, resamples, seed)
    with together(out, overwrite=True) as new:
        write_netcdf(result, new / FIT_FILE, fitting.KIND, fitting.VERSION)
        write_json(fitting.summarise(result), new / "summary.json", fitting.KIND, fitting.VERSION)
        save_figures(report.figures(result) if figures else (), new)
    print(report.describe(result), f"Wrote {out}", sep="\n")
    _warn(result.attrs)


@app.command()
def time(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="[STATION=]FILE...",
            help="Records of Hs. Files of one station, by its name or their NDBC number, are joined.",
        ),
    ],
    out: OutFolder,
    region: Annotated[
        list[str] | None, typer.Option(metavar="STATION=REGION", help="A station's region. May be repeated.")
    ] = None,
    settings: ReaderSettings = None,
    storm_height: Annotated[float, typer.Option(help="The least Hs of a storm, in m.")] = 3.0,
    storm_hours: Annotated[int, typer.Option(help="Its least duration.")] = 48,
    figures: Figures = True,
    overwrite: Overwrite = False,
) -> None:
    """Estimate correlation times from buoy records, by season and for storms."""
    from swanda.covariance.estimation import time_scales
    from swanda.covariance.regions import station_of
    from swanda.covariance.tables.files import TIMES_FILE
    from swanda.io import read_waves
    from swanda.io.output import refuse_overwrite, together, write_json, write_netcdf
    from swanda.progress import track
    from swanda.report import covariance_times as report

    refuse_overwrite([out / TIMES_FILE, out / "summary.json"], overwrite)
    options, regions = reader_options(settings), {}
    for pair in region or []:
        station, _, name = (part.strip() for part in pair.partition("="))
        if not name:
            raise InputError(f"--region {pair} names no region", cure="Write it as STATION=REGION.")
        regions[station] = name
    stations: dict[str, list[str]] = {}
    for file in files:
        name, path = ("", file) if "=" not in file or Path(file).exists() else file.split("=", 1)
        stations.setdefault(name or station_of(path), []).append(path)
    records = {}
    for name, paths in track(stations.items(), "Reading"):
        waves = read_waves(paths, **options)
        if "hs" not in waves:
            raise InputError(
                "this file holds no wave height", path=paths[0], cure="Name it: --set columns.hs=NAME."
            )
        records[name] = waves.hs.squeeze(
            [dim for dim, size in waves.hs.sizes.items() if dim != "time" and size == 1]
        )
    result = time_scales.correlation_times(records, regions, storm_height, storm_hours)
    with together(out, overwrite=True) as new:
        write_netcdf(result, new / TIMES_FILE, time_scales.KIND, time_scales.VERSION)
        write_json(report.summarise(result), new / "summary.json", time_scales.KIND, time_scales.VERSION)
        save_figures(report.figures(result) if figures else (), new)
    print(report.describe(result), f"Wrote {out}", sep="\n")


@app.command()
def table(
    out: OutFile,
    source: Annotated[
        str, typer.Option(metavar="published|swan|FIT", help="A packaged table, a fit, or another table.")
    ] = "swan",
    times: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Take time scales from this result of `covariance time`."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a look-up table as netCDF (FILE.nc) or CSV (FILE.csv)."""
    from swanda.covariance.tables.files import load_table, read_times, write_table
    from swanda.covariance.tables.tabulate import with_times

    result = with_times(load_table(source), read_times(times) if times else None)
    write_table(result, out, overwrite)
    print(f"Wrote {out}")
    _warn(result.dataset.attrs)


def _warn(attrs: Mapping[str, str]) -> None:
    for warning in attrs.get("warnings", "").splitlines():
        print(f"Warning: {warning}", file=sys.stderr)
