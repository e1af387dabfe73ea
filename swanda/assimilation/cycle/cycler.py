"""One cycle: from the last state and the data up to now, to an analysis, a forecast and the next state."""

from copy import copy
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.cycle.decisions import decisions, with_chances
from swanda.assimilation.cycle.earlier import Earlier
from swanda.assimilation.cycle.forecast import forecast_table, persistence
from swanda.assimilation.cycle.instruments import Instruments, health, places
from swanda.assimilation.cycle.memory import Memory
from swanda.assimilation.cycle.schedule import HOUR, Schedule
from swanda.assimilation.cycle.sources import GAUGE, MODEL, Sources
from swanda.assimilation.cycle.state import CycleState
from swanda.assimilation.cycle.trust import Trust
from swanda.assimilation.cycle.waves import analysed_state, free_run
from swanda.assimilation.cycle.weather import Weather, forcing_spread, widened
from swanda.assimilation.problem import Problem
from swanda.assimilation.solve import solve
from swanda.assimilation.system import System
from swanda.assimilation.verdict.judged import Judged
from swanda.assimilation.verdict.mistakes import Mistakes, among, leaving_out, without_mistakes
from swanda.case import Case
from swanda.domain.engine import EngineName
from swanda.domain.series import minute
from swanda.engines import CaseModel, Prepared
from swanda.errors import InputError, RunError, WriteError
from swanda.execution.fingerprint import array_digest
from swanda.io.output import plain
from swanda.io.sharing import shareable
from swanda.observations.gauge import Gauge
from swanda.observations.points import refusal
from swanda.progress import note

_PLAIN = "this forecast is the model's alone, with no observation, since the input has a mistake:"


@dataclass(frozen=True, eq=False)
class Issued:
    """The results of one cycle.

    Attributes:
        before: the state from which it started, and from which it can be issued again.
        decisions: for each place and threshold, as ``latest/alerts.json`` has them.
        forecast: a row for each gauge or point and each time ahead, as ``latest/forecast.csv`` has them.
        recent: the rows of the window's observed Hs, with the analysis and the free-running background.
    """

    state: CycleState
    system: System
    analysis: Analysis
    forecast: pd.DataFrame
    recent: pd.DataFrame
    before: CycleState
    decisions: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class _Attempt(Judged):
    """An analysis from the ``state``. Its ``system`` has that state's memory as the mean of its prior.

    Attributes:
        refused: the reason for each gauge that had no place in it.
        remarks: what to say of how it was made.
    """

    state: CycleState
    refused: dict[str, str]
    remarks: list[str]


@dataclass(frozen=True, eq=False)
class Cycler:
    """A case with its files read once. ``options`` are those of ``Problem``."""

    case: Case
    model: CaseModel
    schedule: Schedule
    instruments: Instruments
    engine: EngineName | None
    options: dict[str, Any]

    @property
    def grid(self) -> str:
        """A digest of what a stored state must share with the case."""
        base = self.model.records.base
        return array_digest([*base.grid.nodes(), base.spectral.freq, base.spectral.dir])

    def run(
        self,
        state: CycleState,
        cycle: np.datetime64,
        times: np.ndarray,
        pieces: Path | None = None,
        scheduler: str | int | None = None,
    ) -> Issued:
        """The cycle whose window and forecast have these ``times``. Finished runs are kept in ``pieces``."""
        prepared, before = self.model.at(times), state
        # A cycle at the very start has no window in which a deck's calm first state could grow.
        if times[0] != self.schedule.start or times[0] == cycle:
            prepared = replace(prepared, setup=replace(prepared.setup, initial=None))
        sources = Sources.of(self.case, self.options, prepared.setup, self.instruments.gauges)
        # After a gap in the forcing, or a change of the window, the waves start from a stationary solution.
        state = replace(state, waves={name: own for name, own in state.waves.items() if own.time == times[0]})
        state = self._without_outdated(state, sources)
        spread = forcing_spread(self.model.records, cycle - self.schedule.every, cycle)

        def attempt(mistakes: Mistakes) -> _Attempt:
            # Earlier cycles may have learnt from a mistake before it could be told.
            is_new = not {name for name, _ in mistakes.pairs} <= set(state.mistaken)
            own = state.forgetting() if is_new or mistakes.fatal else state
            return self._attempt(prepared, own, cycle, spread, mistakes, pieces, scheduler)

        found, mistakes = without_mistakes(attempt(Mistakes()), attempt)
        found = attempt(mistakes) if mistakes.fatal else found
        return self._issue(found, mistakes, prepared, sources, cycle, before)

    def _without_outdated(self, state: CycleState, sources: Sources) -> CycleState:
        """The state without what it learnt from an input or a setting that has changed since."""
        changed = state.sources.changed(sources)
        if state.engine and self.engine not in (None, state.engine):
            changed.append(MODEL)
        if changed:
            note(f"What earlier cycles learnt is forgotten, after a change in {' and '.join(changed)}.")
            return replace(state.forgetting(), waves={}) if MODEL in changed else state.forgetting()
        present = {*sources.settings, *(GAUGE + name for name in self.instruments.problems)}
        if gone := [name for name in state.sources.settings if name not in present]:
            note(
                f"The corrections of earlier cycles are forgotten, since the case has lost {' and '.join(gone)}."
            )
            return replace(state.forgetting(), memory=Memory(biases=state.memory.biases))
        return state

    def _attempt(
        self,
        prepared: Prepared,
        state: CycleState,
        cycle: np.datetime64,
        spread: dict[str, float],
        mistakes: Mistakes,
        pieces: Path | None,
        scheduler: str | int | None,
    ) -> _Attempt:
        problem, refused = self._problem(prepared, state, cycle)
        system = leaving_out(problem.system, mistakes)
        narrowed = copy(problem)
        narrowed.system = widened(state.memory.narrowed(system), spread)
        try:
            whole = solve(narrowed, False, pieces if system.method == "ensemble" else None, scheduler)
        except RunError as error:
            if system.method == "ensemble" or isinstance(error, WriteError):
                raise
            # The same inputs would fail at every later call, and no forecast would ever be issued again.
            settings = self.case.assimilation.model_copy(update={"method": "ensemble"})
            case = self.case.model_copy(update={"assimilation": settings})
            smoother = replace(self, case=case, engine=system.engine.name)
            found = smoother._attempt(prepared, state, cycle, spread, mistakes, pieces, scheduler)
            return replace(found, remarks=[f"this cycle is by the smoother, since 4D-Var failed: {error}"])
        judged = Judged.of(system, whole, cycle)
        return _Attempt(system, whole, judged.table, judged.alarms, state, refused, [])

    def _issue(
        self,
        found: _Attempt,
        mistakes: Mistakes,
        prepared: Prepared,
        sources: Sources,
        cycle: np.datetime64,
        before: CycleState,
    ) -> Issued:
        system, whole, state, times = found.system, found.whole, found.state, prepared.setup.times
        assert times is not None
        now, table, waves = int(np.searchsorted(times, cycle)), whole.observations, {}
        opening = min(
            int(np.searchsorted(times, self.schedule.next_opening(cycle, state.start))), len(times) - 1
        )
        if system.setup.steps_in_time:
            alone = replace(system.setup, initial=prepared.setup.initial)
            free, background = free_run(system, alone, state.waves.get("background"), whole, opening)
            waves = {"analysis": analysed_state(system, whole, opening), "background": free}
            table = table.assign(background=background)

        heights, past = self.instruments.heights(cycle), table[table.time <= cycle]
        past = past.assign(status=past.status.astype(str).mask(among(past, mistakes.pairs), "mistake"))
        settings, ledger = self.case.cycle, state.ledger.scored(heights, past, cycle)
        fresh = slice(0 if state.time is None else int(np.searchsorted(times, state.time, "right")), now + 1)
        memory = state.memory.learnt(system, whole, opening, fresh, settings.memory / timedelta(hours=1))
        trust = Trust.of(ledger.totals(ledger.rows), (times[now + 1 :] - cycle) / HOUR, memory.hours)
        weather = Weather.of(system, whole, self.model.records)
        shrunk = trust.fields(weather.fields(whole))
        forecast = forecast_table(system, shrunk, table, cycle, persistence(heights, past, times[0]))
        forecast = trust.heights(weather.heights(forecast))
        ledger = ledger.issue(forecast[forecast.name.isin(list(heights))])
        ledger = ledger.pruned(cycle - max(np.timedelta64(settings.keep), self.schedule.window))
        forecast = with_chances(forecast.drop(columns=["corrected", "reach"]), settings.thresholds)
        decided = decisions(forecast, settings.thresholds, settings.risk, state.alerts)
        known = {name: state.places[name] for name in self.instruments.problems if name in state.places}
        # The deck's inputs are kept as far ahead as a window, so that a deck which never comes leaves no gap.
        span = times[opening], cycle + max(self.schedule.window, 2 * self.schedule.every)
        after = CycleState(
            time=cycle,
            count=state.count + 1,
            memory=Memory() if mistakes.fatal else memory,
            ledger=ledger,
            waves=waves,
            places=known | places(self.instruments.gauges, system.setup),
            grid=self.grid,
            engine=system.engine.name,
            start=self.schedule.start,
            earlier=Earlier() if self.case.time else Earlier.of(self.model.records, self.model.swan, *span),
            sources=sources.kept(state.sources, self.instruments.problems, times[0], cycle),
            mistaken=tuple(sorted({name for name, _ in mistakes.pairs})),
            alerts=tuple(
                (each["name"], each["threshold"]) for each in decided if each["first_crossing"] is not None
            ),
        )

        biases = dict(
            zip(whole.dataset.gauge_name.values, whole.dataset.bias.values[now].tolist(), strict=True)
        )
        gauges = health(self.instruments, past, cycle, self.schedule.every, biases, found.refused)
        # Without a new value, the corrections of earlier cycles still make the forecast differ from the model's.
        alarms = [each for each in found.alarms if each.kind != "nothing used" or not state.memory.changes]
        first = [_PLAIN] if mistakes.fatal else found.remarks
        analysis = replace(found, whole=shrunk).analysis(
            mistakes, () if mistakes.fatal else alarms, first, self._warnings(gauges, times, cycle)
        )
        about = {"time": cycle, "count": after.count, "forecast_hours": (times[-1] - cycle) / HOUR}
        kept = dict(zip((f"{lead:g}" for lead in trust.leads), trust.shares.round(3), strict=True))
        runs = self.model.records.issued(cycle)
        more = {"gauges": gauges, "share_by_lead_hours": kept, "forcing_issued": runs}
        analysis.summary["cycle"] = shareable(plain(about | more | {"members": weather.count}))
        analysis.summary.pop("forecast", None)
        return Issued(after, system, analysis, forecast, past[past.variable == "hs"], before, decided)

    def _problem(
        self, prepared: Prepared, state: CycleState, cycle: np.datetime64
    ) -> tuple[Problem, dict[str, str]]:
        """The problem, and the reason for each gauge that had to be left out of it."""
        times = prepared.setup.times
        assert times is not None
        if (start := state.waves.get("analysis")) is not None and prepared.setup.steps_in_time:
            prepared = replace(prepared, setup=start.starting(prepared.setup))
        update = {
            "forecast": (times[-1] - cycle).item(),
            "window": (times[-1] - times[0]).item() + timedelta(1),
        }
        settings = state.memory.settings(self.case.assimilation).model_copy(update=update)
        # What is on the PATH, or a deck's new command, must not change the engine unasked.
        engine = self.engine or state.engine
        options: dict[str, Any] = {"covariance": self.case.covariance, "engine": engine} | self.options
        gauges, refused = self.instruments.seen(times, cycle), {}

        def build(gauges: list[Gauge]) -> Problem:
            return Problem(prepared, gauges, settings, **options)

        try:
            problem = build(gauges)
        except InputError:
            # A gauge may fall dry for a whole window, or a track miss the grid.
            refused = {each.name: reason for each in gauges if (reason := refusal(each, prepared.setup))}
            gauges = [each for each in gauges if each.name not in refused]
            if not refused or (
                not gauges and not state.count and not any(g.moves for g in self.instruments.gauges)
            ):
                raise
            problem = build(gauges or self._open_water(prepared).seen(times, cycle))
        problem.system = state.memory.recalled(problem.system)
        return problem, refused

    def _open_water(self, prepared: Prepared) -> Instruments:
        """A point at the deepest node, for a cycle in which no gauge has a place on the grid."""
        deepest = np.nanargmax(prepared.setup.depth(0))
        x, y = map(float, prepared.setup.grid.places(deepest))
        return Instruments((), {"deepest node": (x, y)}, {})

    def _warnings(
        self, gauges: dict[str, dict[str, Any]], times: np.ndarray, cycle: np.datetime64
    ) -> list[str]:
        warnings = [
            f"gauge '{name}' is {own['state']}: {own['reason'].rstrip('.')}."
            for name, own in gauges.items()
            if own["state"] != "ok"
        ]
        warnings += [
            f"the {name}'s run for this cycle has not come, so that of {minute(issued)} is used."
            for name, issued in self.model.records.stale(cycle, self.schedule.every).items()
        ]
        if times[-1] < cycle + self.schedule.forecast:
            warnings.append(f"the forecast ends early, at {minute(times[-1])}, where the forcing stops.")
        if times[0] > self.schedule.opening(cycle):
            warnings.append(f"the window starts late, at {minute(times[0])}, after a gap in the forcing.")
        return warnings
