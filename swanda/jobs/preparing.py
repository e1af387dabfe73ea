"""What the jobs do alike before and after their work: taking the case, and clearing the folder."""

import os
from contextlib import suppress
from pathlib import Path

import pandas as pd

from swanda.case import Case
from swanda.case.assimilation import Assimilation
from swanda.io.guard.checks import is_working
from swanda.io.output import atomic, discard, note_inputs
from swanda.settings.loading import validate


def with_method(case: Case, method: str | None, members: int | None) -> Case:
    """The case with these settings of its ``[assimilation]`` table, where they are given."""
    given = {key: value for key, value in (("method", method), ("members", members)) if value is not None}
    checked = validate(Assimilation, given).model_dump(include=set(given))
    return case.model_copy(update={"assimilation": case.assimilation.model_copy(update=checked)})


def claim_inputs(given: str | os.PathLike[str] | Case, case: Case) -> None:
    """Keep results from replacing the case's file, or a file that it names."""
    note_inputs([] if isinstance(given, Case) else [given])
    note_inputs(each["path"] for each in case.inputs())


def clear_pieces(folder: Path) -> None:
    """Delete the pieces kept for resuming, and the scratch files of a run that was killed."""
    unfinished = folder / "unfinished"
    for path in [*unfinished.glob("*"), *folder.glob(".*.partial*")]:
        if is_working(path.absolute()):
            discard(path)
    with suppress(OSError):
        unfinished.rmdir()


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV with times in UTC."""
    with atomic(path) as scratch:
        table.to_csv(scratch, index=False, float_format="%.4g", date_format="%Y-%m-%dT%H:%M:%SZ")
