"""Options that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Engine(StrEnum):
    jax = "jax"
    swan = "swan"


CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A TOML case file.")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
OutFile = Annotated[Path, typer.Option("--out", metavar="FILE", help="File for the result.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override an entry of the file. May be repeated."),
]


def workers_or_address(scheduler: str | None) -> str | int | None:
    return max(int(scheduler), 1) if scheduler and scheduler.isdecimal() else scheduler
