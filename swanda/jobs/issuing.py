"""Writing a cycle's results: the latest forecast, its scores and page, the archive, and the state."""

import shutil
from dataclasses import replace
from pathlib import Path

from swanda.assimilation.analysis import Analysis, write_analysis
from swanda.assimilation.cycle.cycler import Cycler, Issued
from swanda.assimilation.cycle.forecast import forecast_series, reference_time
from swanda.assimilation.cycle.state import write_state
from swanda.assimilation.export import corrected_setup, write_decks
from swanda.assimilation.series import write_series
from swanda.domain.engine import EngineName
from swanda.errors import InputError, SwandaError, WriteError
from swanda.io.output import atomic, discard, together, write_json
from swanda.io.sharing import shareable
from swanda.jobs.preparing import clear_pieces, write_table
from swanda.progress import note

FORMAT_VERSION = 1
RESULTS = ("latest", "index.html", "verification.json", "state.nc", "state-before.nc")
_ARCHIVED = ("forecast.csv", "points.nc", "alerts.json", "summary.json")
_DATED = "????-??-??T????"


def issue(issued: Issued, folder: Path, cycler: Cycler, case: str | None) -> None:
    """The state goes last. If the run ends before that, the next one repeats the cycle, to the same numbers."""
    from swanda.report.cycle import write_page

    state, settings = issued.state, cycler.case.cycle
    now, scores = state.time, state.ledger.verification(settings.thresholds)
    assert now is not None
    with together(folder, overwrite=True) as new:
        with atomic(new / "latest") as latest:
            latest.mkdir()
            issued = replace(issued, analysis=_with_own_output(issued, latest / "output", cycler.engine))
            _write_latest(issued, latest, cycler.case.crs)
        about = {"latest_cycle": now, "cycles": state.count}
        write_json(about | scores, new / "verification.json", "verification", FORMAT_VERSION)
        write_page(issued, scores, new / "index.html")
    if settings.archive:
        _archive(folder, f"{now.item():%Y-%m-%dT%H%M}", settings.archive)
    if issued.before.count:
        write_state(issued.before, folder / "state-before.nc", now, case)
    else:
        discard(folder / "state-before.nc")
    write_state(state, folder / "state.nc", cycler.schedule.after(now), case)
    clear_pieces(folder)


def _write_latest(issued: Issued, latest: Path, crs: str | None) -> None:
    analysis, now = issued.analysis, issued.state.time
    assert now is not None
    dated = analysis.dataset.assign_coords(forecast_reference_time=reference_time(now))
    write_analysis(replace(analysis, dataset=dated), latest, crs)
    write_table(issued.forecast, latest / "forecast.csv")
    if issued.decisions:
        write_json(
            {"issued": now, "alerts": issued.decisions}, latest / "alerts.json", "alerts", FORMAT_VERSION
        )
    if analysis.dataset.sizes["site"]:
        write_series(
            forecast_series(issued.system, analysis, issued.forecast, now, crs), latest / "points.nc"
        )
    try:
        # A deck carries no warning along, so none is exported from inputs that are known to be wrong.
        if analysis.summary["verdict"] not in ("plain model", "worse"):
            write_decks(issued.system, analysis, latest / "swan")
    except InputError as error:
        # The forecast is worth having without them.
        note(f"The files for SWAN are not written: {error}")


def _with_own_output(issued: Issued, folder: Path, named: EngineName | None) -> Analysis:
    """The analysis, once the deck's own files are in ``folder``, or else with a warning that they are not."""
    system, analysis, requests = issued.system, issued.analysis, issued.system.swan.requests()
    # These take a run of SWAN, which whoever has named the built-in engine wants only for a nested model.
    if not any(named != "jax" or name.startswith("NEST") for name in requests):
        return analysis
    try:
        system.swan.write_output(corrected_setup(system, analysis), folder)
    except SwandaError as error:
        if isinstance(error, WriteError):
            raise
        note(warning := f"the deck's own output is not written: {error}")
        warnings = [*analysis.summary["warnings"], shareable(warning)]
        return replace(analysis, summary=analysis.summary | {"warnings": warnings})
    return analysis


def _archive(folder: Path, name: str, most_bytes: int) -> None:
    """Copy the latest forecast into the archive, whose oldest then go until it keeps to its size."""
    with atomic(folder / "archive" / name, overwrite=True) as new:
        new.mkdir()
        for path in (folder / "latest" / each for each in _ARCHIVED):
            if path.exists():
                shutil.copyfile(path, new / path.name)
    total = 0
    for age, kept in enumerate(sorted((folder / "archive").glob(_DATED), reverse=True)):
        total += sum(path.stat().st_size for path in kept.iterdir())
        if age and total > most_bytes:
            discard(kept)
