"""``swanda seabed update``."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from swanda.cli import survey_options as shared
from swanda.cli.inspect import ReaderSettings, reader_options
from swanda.cli.options import OutFolder, Overwrite
from swanda.cli.survey_options import (
    Bounds,
    Dates,
    End,
    Files,
    Scales,
    Sign,
    Spacing,
    Start,
    Step,
    SurveyError,
)
from swanda.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class UpdateChoice(StrEnum):
    weighted = "weighted"
    forward = "forward"
    backward = "backward"
    altimeters = "altimeters"
    surveys = "surveys"


def update(
    files: Files,
    altimeters: Annotated[
        list[Path],
        typer.Option(metavar="FILE", help="A table of time, x, y and elevation. Repeat it for more."),
    ],
    out: OutFolder,
    method: Annotated[
        UpdateChoice, typer.Option(help="Which surveys to update, or one source alone.")
    ] = UpdateChoice.weighted,
    change_scales: Annotated[
        tuple[float, float], typer.Option(metavar="LX LY", help="Scales of the change, in m.")
    ] = (17.0, 17.0),
    time_scale: Annotated[float, typer.Option(metavar="HOURS", help="Of the bed under an altimeter.")] = 6.0,
    variance: Annotated[float, typer.Option(help="Of the bed about its trend, in m².")] = 0.10,
    altimeter_error: Annotated[float, typer.Option(help="Of one reading, in m.")] = 0.10,
    altimeter_bias: Annotated[float, typer.Option(help="Of a whole record, in m.")] = 0.10,
    frozen_after: Annotated[
        float,
        typer.Option(metavar="HOURS", help="Leave out a sensor that gives one value this long; 0: never."),
    ] = 24.0,
    spike: Annotated[
        float, typer.Option(metavar="M", help="Leave out readings this far from their neighbours; 0: none.")
    ] = 0.5,
    altimeter_settings: Annotated[
        list[str] | None,
        typer.Option(
            "--altimeter-set", metavar="KEY=VALUE", help="A reader option for the altimeters alone."
        ),
    ] = None,
    altimeter_y: Annotated[
        float | None, typer.Option(metavar="Y", help="The y of a line of altimeters whose file has only x.")
    ] = None,
    start: Start = None,
    end: End = None,
    step: Step = 6.0,
    assess: Annotated[
        bool, typer.Option("--assess", help="Score each method on withheld surveys and altimeters.")
    ] = False,
    threshold: Annotated[float, typer.Option(help="Score where a survey's error is under this, in m.")] = 0.2,
    bar: Annotated[float | None, typer.Option(metavar="Y", help="Track the bar on this row.")] = None,
    channel: Annotated[
        float | None, typer.Option(metavar="X", help="Track the channel on this column.")
    ] = None,
    within: Annotated[
        tuple[float, float] | None, typer.Option(metavar="FROM TO", help="Seek it here.")
    ] = None,
    scales: Scales = None,
    spacing: Spacing = None,
    bounds: Bounds = None,
    survey_error: SurveyError = "0.1",
    dates: Dates = None,
    positive: Sign = None,
    settings: ReaderSettings = None,
    overwrite: Overwrite = False,
) -> None:
    """Carry surveys through time by the change that altimeters record."""
    from swanda import seabed
    from swanda.io import read_altimeters
    from swanda.io.output import write_netcdf
    from swanda.report.seabed import update_figure

    if bar is not None and channel is not None:
        raise InputError("one feature is tracked at a time", cure="Give --bar or --channel.")
    shared.check_folder(out, ["seabed.nc", "update.png"], overwrite)
    model = seabed.AltimeterModel(
        change_scales, time_scale, variance, altimeter_error, altimeter_bias, frozen_after, spike
    )
    options = shared.survey_reading(settings, positive)
    surveys = shared.stack(files, dates, options, scales, spacing, bounds=bounds, survey_error=survey_error)
    options.pop("columns", None)
    options |= {"projection": surveys.crs} if "crs" in surveys.attrs else {}
    records = read_altimeters(altimeters, **options | reader_options(altimeter_settings))
    if altimeter_y is not None:
        records = records.assign_coords(y=records.y * 0 + altimeter_y)
    shared.tell_assumptions(records)
    records = seabed.screen_altimeters(records, frozen_after, spike)
    screening = _tell_screening(records)

    first, last = records.time.values[[0, -1]]
    times = shared.time_axis(start or first, end or last, step, surveys.x.size * surveys.y.size)
    result = seabed.update_surveys(surveys, records, times, model, method.value).assign_attrs(surveys.attrs)
    scores = None
    if assess and surveys.time.size > 2:
        scores = seabed.assess_updates(surveys, records, model, threshold=threshold)
    summary: dict[str, Any] = {
        "surveys": surveys.time.values,
        "altimeters": records.x.size,
        "times": times.size,
        **screening,
        "error_factors": {name: result.attrs[f"{name}_error_factor"] for name in ("survey", "change")},
    }
    feature = None
    if bar is not None:
        feature = seabed.track_feature(result, "bar", bar, within)
    elif channel is not None:
        feature = seabed.track_feature(result, "channel", channel, within)
    if feature is not None:
        result = result.assign({f"{feature.feature}_{name}": values for name, values in feature.items()})
    if scores is not None:
        summary["withheld_rmse"] = scores.rmse.mean("trial").to_series().to_dict()
        summary["withheld_within_90"] = scores.within_90.mean("trial").to_series().to_dict()
        print(
            "Rms error on withheld surveys: "
            + ", ".join(f"{k} {v:.3f} m" for k, v in summary["withheld_rmse"].items())
        )
    if assess:
        summary |= _tell_withheld_altimeters(
            seabed.assess_altimeters(surveys, records, model), scores is not None
        )
    write_netcdf(result, out / "seabed.nc", "seabed", 1, overwrite)
    shared.save_figure(update_figure(result, records, scores, feature), out / "update.png", overwrite)
    shared.write_summary(out, "seabed update", summary, overwrite)


def _tell_screening(screened: "xr.Dataset") -> dict[str, Any]:
    """Name the frozen sensors, and return the summary's entries for the screening."""
    from swanda.seabed.screening import ReadingFlag, describe_screening, frozen_periods

    for line in describe_screening(screened):
        print(f"warning: {line}", file=sys.stderr)
    counts = {kind.name.lower(): int((screened.flag == kind).sum()) for kind in ReadingFlag}
    return {"readings": counts, "frozen": frozen_periods(screened)}


def _tell_withheld_altimeters(scores: "xr.Dataset", surveys_scored: bool) -> dict[str, Any]:
    """Print the scores at withheld altimeters, pooled over their times, and return the summary's entry."""
    if not scores.scored_times.any():
        if surveys_scored:
            return {}
        raise InputError(
            "nothing can be withheld: that takes three surveys, or two altimeters that work from a survey on",
            cure="Leave out --assess.",
        )
    rmse = ((scores.rmse**2).weighted(scores.scored_times).mean("site") ** 0.5).to_series().to_dict()
    inside = float(scores.within_90.weighted(scores.scored_times).mean())
    print(
        "Rms error at withheld altimeters: "
        + ", ".join(f"{name} {value:.3f} m" for name, value in rmse.items())
        + f"; {inside:.0%} inside the calibrated 90% interval"
    )
    return {"withheld_altimeters": {"rmse": rmse, "within_90": inside}}
