"""The whole job in one call: solve a case, and write its results, SWAN deck and report."""

import os
from pathlib import Path
from typing import Literal

from swanda.assimilation import Analysis, Problem, open_analysis
from swanda.assimilation.analysis import write_analysis
from swanda.assimilation.solve import export, solve
from swanda.assimilation.verification.twin import demo_twin
from swanda.case import Case
from swanda.errors import InputError
from swanda.io.output import refuse_overwrite
from swanda.settings.loading import Overrides

RESULTS = ("analysis.nc", "summary.json", "report.html", "swan")


def assimilate(
    case: str | os.PathLike[str] | Case | Problem,
    out: str | os.PathLike[str] | None = None,
    *,
    overrides: Overrides = None,
    cross_validate: bool = False,
    engine: Literal["jax", "swan"] | None = None,
    scheduler: str | int | None = None,
    overwrite: bool = False,
) -> Analysis:
    """Find the wave field that best fits a model and its gauges.

    Args:
        case: a case file, a loaded case, or a problem that you put together.
        out: a folder for ``analysis.nc``, ``summary.json``, ``report.html`` and ``swan/``. Finished windows are
            kept there until the end, so that the same call resumes after an interruption.
        overrides: ``"key=value"`` strings, or a mapping of dotted keys, that replace entries of a case file.
        cross_validate: also repeat the analysis without each gauge in turn, and score it there.
        engine: what gives the background and the innovations: ``"jax"`` (the default) or real ``"swan"``.
        scheduler: spread windows over dask: a scheduler's address, or a number of local workers.
        overwrite: replace earlier results in ``out``.
    """
    folder = _claim(out, overwrite)
    if not isinstance(case, Problem):
        case = Problem.from_case(case, overrides, engine=engine or "jax")
    elif overrides or engine not in (None, case.engine):
        raise InputError(
            "a Problem has its settings already", cure="Give overrides and engine to Problem.from_case."
        )
    return _save(case, solve(case, cross_validate, folder and folder / "unfinished", scheduler), folder)


def demo(out: str | os.PathLike[str] | None = None, *, overwrite: bool = False) -> Analysis:
    """Run a twin experiment that needs no data: the truth has a swell that the background lacks."""
    folder = _claim(out, overwrite)
    twin = demo_twin()
    return _save(twin.problem, twin.scored(solve(twin.problem, cross_validate=True)), folder)


def _claim(out: str | os.PathLike[str] | None, overwrite: bool) -> Path | None:
    if out is None:
        return None
    folder = Path(out)
    # Results beside this mark are those of a run that was stopped while it wrote them.
    refuse_overwrite(
        [folder / name for name in RESULTS], overwrite or (folder / "unfinished" / "writing").exists()
    )
    return folder


def _save(problem: Problem, analysis: Analysis, folder: Path | None) -> Analysis:
    if folder is None:
        return analysis
    from swanda.report.html import write_report

    unfinished = folder / "unfinished"
    unfinished.mkdir(parents=True, exist_ok=True)
    (unfinished / "writing").touch()
    write_analysis(analysis, folder)
    if analysis.dataset.chunks:
        analysis.dataset.close()
        analysis = open_analysis(folder)
    export(problem, analysis, folder / "swan")
    write_report(analysis, folder / "report.html", overwrite=True)
    for path in [*unfinished.glob("*-?????.nc"), *unfinished.glob(".*.partial.nc"), unfinished / "writing"]:
        path.unlink()
    if not any(unfinished.iterdir()):
        unfinished.rmdir()
    return analysis
