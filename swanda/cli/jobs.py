"""``swanda cycle`` and ``swanda calibrate``."""

import sys
from pathlib import Path
from typing import Annotated, Any, cast

import typer

from swanda.cli.assimilate import Method
from swanda.cli.options import CaseFile, Engine, Overrides

EngineOption = Annotated[
    Engine | None, typer.Option(help="What gives the waves. By default jax, wherever it can take the model.")
]
Members = Annotated[int | None, typer.Option(metavar="N", help="The size of the ensemble.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS|N", help="Spread the runs over a dask scheduler, or over N local workers."),
]


def workers_or_address(scheduler: str | None) -> str | int | None:
    return max(int(scheduler), 1) if scheduler and scheduler.isdecimal() else scheduler


def cycle(
    case: CaseFile,
    state: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the state and the latest results.")],
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Run the cycles up to this time, in UTC. By default now."),
    ] = None,
    engine: EngineOption = None,
    method: Annotated[
        Method | None,
        typer.Option(help="4D-Var, or the ensemble smoother. By default the first that can serve."),
    ] = None,
    members: Members = None,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
) -> None:
    """Run every forecast cycle that is due. Made for cron."""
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
    )
    if not cycles.ran:
        print(f"No cycle has run. The next is due at {minute(cycles.next)}.")
        return
    analysis = cycles.analysis()
    analysis.dataset.close()
    for warning in analysis.summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    count = len(cycles.ran)
    print(
        f"Ran {count} cycle{'s' * (count > 1)}, to {minute(cycles.ran[-1])}. Forecast: {state / 'index.html'}"
    )
