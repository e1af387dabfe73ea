"""``swanda currents``."""

from pathlib import Path
from typing import Annotated

import typer

from swanda.cli import survey_options as shared
from swanda.cli.inspect import ReaderSettings, reader_options
from swanda.cli.options import OutFile, OutFolder, Overwrite
from swanda.cli.survey_options import Bounds, End, Start, Step

app = typer.Typer(no_args_is_help=True, help="Map the mean flow and the tides from a moving ADCP.")


@app.command()
def detide(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables of time, x, y, depth, u, v, or DOLfYN netCDF."),
    ],
    out: OutFolder,
    cell: Annotated[
        tuple[float, float, float] | None, typer.Option(metavar="DX DY DZ", help="Cell size in m.")
    ] = None,
    bounds: Bounds = None,
    constituents: Annotated[
        str, typer.Option(help="Names or periods in hours, with commas; or none.")
    ] = "M2,K1",
    basis: Annotated[
        str, typer.Option(help="wavelet, cells, radial, or a wavelet such as bior2.2.")
    ] = "wavelet",
    damping: Annotated[str, typer.Option(help="A number, or how to choose it: corner or gcv.")] = "corner",
    screen: Annotated[bool, typer.Option(help="Drop samples beyond the limits below.")] = True,
    percent_good: Annotated[float, typer.Option(help="Least share of valid returns.")] = 85.0,
    error_velocity: Annotated[float, typer.Option(help="Greatest error velocity, in m/s.")] = 0.15,
    vertical_velocity: Annotated[float, typer.Option(help="Greatest vertical velocity, in m/s.")] = 0.15,
    ship_speed: Annotated[tuple[float, float], typer.Option(metavar="MIN MAX", help="In m/s.")] = (0.5, 3.0),
    turn_rate: Annotated[float, typer.Option(help="Fastest turn, in degrees a minute.")] = 2.0,
    start: Start = None,
    end: End = None,
    step: Step = 1.0,
    settings: ReaderSettings = None,
    overwrite: Overwrite = False,
) -> None:
    """Separate the mean flow and the tides, and predict the depth-averaged current."""
    from contextlib import suppress

    from swanda import currents
    from swanda.io import read_adcp
    from swanda.io.output import write_netcdf
    from swanda.report.currents import currents_figure

    shared.check_folder(out, ["tides.nc", "currents.nc", "currents.png"], overwrite)
    samples = read = read_adcp(files, **reader_options(settings))
    if screen:
        limits = currents.Screening(percent_good, error_velocity, vertical_velocity, ship_speed, turn_rate)
        samples = currents.screen_samples(read, limits)
    names = [] if constituents.lower() == "none" else constituents.replace(",", " ").split()
    choice: float | str = damping
    with suppress(ValueError):
        choice = float(damping)
    tides = currents.detide(samples, cell, bounds=bounds, constituents=names, basis=basis, damping=choice)
    shared.tell_assumptions(tides)
    times = shared.time_axis(start or tides.epoch, end or tides.survey_end, step, tides.x.size * tides.y.size)
    write_netcdf(tides, out / "tides.nc", "tides", 1, overwrite)
    write_netcdf(currents.predict_currents(tides, times), out / "currents.nc", "currents", 1, overwrite)
    shared.save_figure(currents_figure(tides), out / "currents.png", overwrite)

    used = int(tides.samples.sum())
    failed = {
        key.removeprefix("failed_"): count for key, count in tides.attrs.items() if key.startswith("failed_")
    }
    reasons = ", ".join(f"{count:,} failed on {name}" for name, count in failed.items() if count)
    print(f"Used {used:,} of {read.u.size:,} samples" + (f" ({reasons})" if reasons else ""))
    print(f"{tides.x.size} × {tides.y.size} × {tides.layer.size} cells; damping {tides.chosen_damping:.3g}")
    scores = {
        key: dict(zip("uv", tides.attrs[key], strict=True)) for key in ("variance_reduction", "rms_residual")
    }
    for name, reduction, residual in zip("uv", tides.variance_reduction, tides.rms_residual, strict=True):
        print(f"{name}: variance reduction {reduction:.1f}%, rms residual {residual:.3f} m/s")
    summary = {
        "samples": read.u.size,
        "used": used,
        "failed": failed,
        "damping": tides.chosen_damping,
        **scores,
    }
    shared.write_summary(out, "currents", summary, overwrite)


@app.command()
def predict(
    tides: Annotated[Path, typer.Argument(metavar="TIDES.nc", help="What detide wrote.")],
    out: OutFile,
    start: Start = None,
    end: End = None,
    step: Step = 1.0,
    layers: Annotated[
        bool, typer.Option("--layers", help="Write each layer, not the depth average.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Predict currents for other times from a fitted flow."""
    from swanda.currents import predict_currents
    from swanda.io.netcdf import open_netcdf
    from swanda.io.output import check_stamp, refuse_overwrite, write_netcdf
    from swanda.io.source import DataSource

    refuse_overwrite([out], overwrite)
    with open_netcdf(DataSource(tides)) as file:
        check_stamp(file.attrs, "tides", 1, tides)
        fitted = file.load()
    times = shared.time_axis(start or fitted.epoch, end or fitted.survey_end, step, fitted.samples.size)
    write_netcdf(predict_currents(fitted, times, not layers), out, "currents", 1, overwrite)
    print(f"Wrote {out}")
