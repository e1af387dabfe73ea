"""The tree of commands."""

from itertools import pairwise
from typing import Annotated

import typer

from swanda._version import __version__
from swanda.cli import (
    assimilate,
    covariance,
    currents,
    diagnose,
    ensemble,
    fetch,
    inspect,
    jobs,
    seabed,
    simulate,
    starting,
)

_OUTPUT_OPTIONS = ("--out", "--plot", "--figure")

app = typer.Typer(
    no_args_is_help=True, pretty_exceptions_enable=False, add_completion=False, rich_markup_mode=None
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"swanda {__version__}")
        raise typer.Exit


@app.callback()
def swanda(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Nearshore wave data assimilation around the SWAN model."""
    arguments = context.obj or []
    if "--help" in arguments:
        return
    from swanda.io.guard.scope import guarded, note_inputs

    # The jobs of an ensemble share its folder. Earlier downloads and examples bear no mark of their maker.
    command = context.invoked_subcommand
    context.with_resource(
        guarded(shared=command in ("ensemble", "fetch"), keeps_copies=command in ("fetch", "examples"))
    )
    if command != "init":
        note_inputs(_named_inputs(arguments))


def _named_inputs(arguments: list[str]) -> list[str]:
    """The words of a command line that may name a file to read."""
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return [word for before, word in pairwise(words) if before not in _OUTPUT_OPTIONS]


app.command()(assimilate.demo)
app.command()(starting.init)
app.command()(starting.examples)
app.command()(starting.doctor)
app.command()(assimilate.assimilate)
app.command()(simulate.simulate)
app.command()(jobs.cycle)
app.command()(jobs.twin)
app.command()(jobs.calibrate)
app.command()(diagnose.check)
app.command()(diagnose.place)
app.command()(diagnose.sensitivity)
app.add_typer(ensemble.app, name="ensemble")
app.add_typer(covariance.app, name="covariance")
app.command()(inspect.inspect)
app.add_typer(fetch.app, name="fetch")
app.add_typer(seabed.app, name="seabed")
app.add_typer(currents.app, name="currents")
