"""``swanda cycle``, ``swanda calibrate`` and ``swanda twin``."""

import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from swanda.cli.options import (
    CaseFile,
    EngineChoice,
    EngineOption,
    Members,
    MethodChoice,
    MethodOption,
    OutFolder,
    Overrides,
    Overwrite,
    Scheduler,
    workers_or_address,
)
from swanda.errors import InputError

_NOT_DUE = "No cycle has to run now. The next is due at {}."


def parse_places(entries: list[str]) -> dict[str, Any]:
    """Positions by name, from ``NAME=X,Y`` or ``NAME=X``."""
    places: dict[str, Any] = {}
    for entry in entries:
        name, _, position = entry.rpartition("=")
        try:
            place = tuple(float(each) for each in position.split(","))
        except ValueError:
            place = ()
        if not name or name in places or len(place) not in (1, 2):
            raise InputError(f"{entry!r} is not a new name and a place", cure="Write it as pier=450,120.")
        places[name] = place
    return places


def cycle(
    case: CaseFile,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the state and the latest results.")],
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Run the cycles up to this time, in UTC. By default now."),
    ] = None,
    engine: EngineOption = None,
    method: MethodOption = None,
    members: Members = None,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
    reissue: Annotated[
        bool, typer.Option("--reissue", help="Run the latest cycle again, with what has come since.")
    ] = False,
) -> None:
    """Run every forecast cycle that is due. Made for cron."""
    from swanda.jobs.waiting import still_to_come

    if not reissue and (coming := still_to_come(case, state, until, overrides)):
        print(_NOT_DUE.format(f"{coming:%Y-%m-%d %H:%M}"))
        return
    from swanda.domain.series import minute
    from swanda.jobs import cycling
    from swanda.model import enable_compilation_cache

    enable_compilation_cache()
    cycles = cycling.cycle(
        case,
        state,
        until,
        overrides=overrides,
        engine=cast(Any, engine and engine.value),
        method=cast(Any, method and method.value),
        members=members,
        scheduler=workers_or_address(scheduler),
        reissue=reissue,
    )
    if not cycles.ran:
        print(_NOT_DUE.format(minute(cycles.next)))
        return
    analysis = cycles.analysis()
    analysis.dataset.close()
    for warning in analysis.summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    count = len(cycles.ran)
    print(
        f"Ran {count} cycle{'s' * (count > 1)}, to {minute(cycles.ran[-1])}. Forecast: {state / 'index.html'}"
    )


def calibrate(
    case: CaseFile,
    out: OutFolder,
    cross_validate: Annotated[
        bool, typer.Option(help="Also calibrate without each gauge in turn, and score the model there.")
    ] = True,
    engine: EngineOption = None,
    method: Annotated[
        MethodChoice | None,
        typer.Option(help="Find the sensitivities by differences (4dvar), or from an ensemble."),
    ] = None,
    members: Members = None,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit a model's constant coefficients to its gauges. Run it again to resume."""
    from swanda.assimilation.calibration.result import headlines
    from swanda.jobs import calibrating
    from swanda.model import enable_compilation_cache

    enable_compilation_cache()
    calibration = calibrating.calibrate(
        case,
        out,
        overrides=overrides,
        cross_validate=cross_validate,
        engine=cast(Any, engine and engine.value),
        method=cast(Any, method and method.value),
        members=members,
        scheduler=workers_or_address(scheduler),
        overwrite=overwrite,
    )
    print(*headlines(calibration.summary), f"Report: {out / 'report.html'}", sep="\n")


def twin(
    truth: Annotated[Path, typer.Argument(metavar="TRUTH", help="The case that stands for nature.")],
    background: Annotated[Path, typer.Argument(metavar="CASE", help="The case that is to be corrected.")],
    out: OutFolder,
    gauges: Annotated[int, typer.Option(metavar="N", help="How many gauges to place at random.")] = 3,
    gauge: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=X,Y", help="Place a gauge here instead. May be repeated."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(
            metavar="'NAME KEY=VALUE …'", help="A variant and the settings that it changes. May be repeated."
        ),
    ] = None,
    variables: Annotated[str, typer.Option(metavar="LIST", help="What each gauge measures.")] = "hs,tp,dm",
    seeds: Annotated[int, typer.Option(metavar="N", help="How many times to draw the gauges.")] = 3,
    truth_engine: Annotated[EngineChoice | None, typer.Option(help="What runs the truth.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Assimilate gauges drawn from a known truth, and score the results against it."""
    from swanda.jobs.experimenting import twin_experiment
    from swanda.model import enable_compilation_cache

    enable_compilation_cache()
    variants = {words[0]: words[1:] for each in variant or () if (words := each.split())}
    experiment = twin_experiment(
        truth,
        background,
        parse_places(gauge) if gauge else gauges,
        variants or None,
        seeds=seeds,
        variables=variables.replace(",", " ").split(),
        truth_engine=cast(Any, truth_engine and truth_engine.value),
        out=out,
        overwrite=overwrite,
    )
    print(experiment, f"Figures: {out / 'scores.png'} and {out / 'errors.png'}", sep="\n")
