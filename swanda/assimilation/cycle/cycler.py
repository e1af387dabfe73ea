"""One cycle: from the last state and the data up to now, to an analysis, a forecast and the next state."""

from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.cycle.forecast import forecast_table, persistence, without_stand_ins
from swanda.assimilation.cycle.instruments import Instruments, health, places
from swanda.assimilation.cycle.schedule import HOUR, Schedule
from swanda.assimilation.cycle.state import CycleState
from swanda.assimilation.cycle.waves import FreeRun, analysed_state
from swanda.assimilation.problem import Problem
from swanda.assimilation.solve import solve
from swanda.assimilation.system import System
from swanda.case import Case
from swanda.domain.engine import EngineName
from swanda.domain.series import minute
from swanda.domain.state import State
from swanda.engines import CaseModel, Prepared
from swanda.errors import InputError, RunError, WriteError
from swanda.execution.fingerprint import array_digest
from swanda.observations.gauge import Gauge
from swanda.observations.table import Observations


@dataclass(frozen=True, eq=False)
class Issued:
    """The results of one cycle.

    Attributes:
        forecast: a row for each gauge or point and each time ahead, as ``latest/forecast.csv`` has them.
        recent: the rows of the window's observed Hs, with the analysis and the free-running background.
    """

    state: CycleState
    system: System
    analysis: Analysis
    forecast: pd.DataFrame
    recent: pd.DataFrame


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
        prepared, now = self.model.at(times), int(np.searchsorted(times, cycle))
        if times[0] != self.schedule.start:
            prepared = replace(prepared, setup=replace(prepared.setup, initial=None))
        # After a gap in the forcing, or a change of the window, the waves start from a stationary solution.
        starts = {name: waves for name, waves in state.waves.items() if waves.time == times[0]}
        problem, refused = self._problem(prepared, state, cycle, starts.get("analysis"))
        system = problem.system
        problem.system = state.memory.narrowed(system)
        try:
            whole = solve(problem, False, pieces if system.method == "ensemble" else None, scheduler)
        except RunError as error:
            if system.method == "ensemble" or isinstance(error, WriteError):
                raise
            # The same inputs would fail at every later call, and no forecast would ever be issued again.
            settings = self.case.assimilation.model_copy(update={"method": "ensemble"})
            case = self.case.model_copy(update={"assimilation": settings})
            issued = replace(self, case=case, engine=system.engine.name).run(
                state, cycle, times, pieces, scheduler
            )
            issued.analysis.summary["warnings"].insert(
                0, f"this cycle is by the smoother, since 4D-Var failed: {error}"
            )
            return issued
        table, waves = whole.observations, {}
        opening = int(np.searchsorted(times, self.schedule.opening(self.schedule.after(cycle))))
        if system.setup.steps_in_time:
            free = FreeRun(
                system, replace(system.setup, initial=prepared.setup.initial), starts.get("background")
            )
            waves = {"analysis": analysed_state(system, whole, opening), "background": free.state(opening)}
            table = table.assign(background=free.heights(whole))

        heights, past = self.instruments.heights(cycle), table[table.time <= cycle]
        forecast = forecast_table(system, whole, table, cycle, persistence(heights, past, times[0]))
        ledger = state.ledger.scored(heights, past, cycle).issue(forecast[forecast.name.isin(list(heights))])
        ledger = ledger.pruned(cycle - max(np.timedelta64(self.case.cycle.keep), self.schedule.window))
        fresh = slice(0 if state.time is None else int(np.searchsorted(times, state.time, "right")), now + 1)
        memory = state.memory.learnt(
            system, whole, opening, fresh, self.case.cycle.memory / timedelta(hours=1)
        )
        known = {name: state.places[name] for name in self.instruments.problems if name in state.places}
        known |= places(self.instruments.gauges, system.setup)
        after = CycleState(cycle, state.count + 1, memory, ledger, waves, known, self.grid)

        biases = dict(
            zip(whole.dataset.gauge_name.values, whole.dataset.bias.values[now].tolist(), strict=True)
        )
        gauges = health(self.instruments, past, cycle, self.schedule.every, biases, refused)
        about = {"time": cycle, "count": after.count, "forecast_hours": (times[-1] - cycle) / HOUR}
        analysis = without_stand_ins(
            whole, cycle, about | {"gauges": gauges}, self._warnings(gauges, times, cycle)
        )
        return Issued(after, system, analysis, forecast, past[past.variable == "hs"])

    def _problem(
        self, prepared: Prepared, state: CycleState, cycle: np.datetime64, start: State | None
    ) -> tuple[Problem, dict[str, str]]:
        """The problem, and the reason for each gauge that had to be left out of it."""
        times = prepared.setup.times
        assert times is not None
        if start is not None and prepared.setup.steps_in_time:
            prepared = replace(prepared, setup=start.starting(prepared.setup))
        update = {
            "forecast": (times[-1] - cycle).item(),
            "window": (times[-1] - times[0]).item() + timedelta(1),
        }
        settings = state.memory.settings(self.case.assimilation).model_copy(update=update)
        options: dict[str, Any] = {"covariance": self.case.covariance, "engine": self.engine} | self.options
        gauges, refused = self.instruments.seen(times, cycle), {}

        def build(gauges: list[Gauge]) -> Problem:
            return Problem(prepared, gauges, settings, **options)

        try:
            problem = build(gauges)
        except InputError:
            # A gauge may fall dry for a whole window, or a track miss the grid.
            refused = {each.name: reason for each in gauges if (reason := _refusal(each, prepared))}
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
        x, y = (float(axis.flat[deepest]) for axis in prepared.setup.grid.nodes())
        return Instruments((), {"deepest node": (x, y)}, {})

    def _warnings(
        self, gauges: dict[str, dict[str, Any]], times: np.ndarray, cycle: np.datetime64
    ) -> list[str]:
        warnings = [
            f"gauge '{name}' is {own['state']}: {own['reason'].rstrip('.')}."
            for name, own in gauges.items()
            if own["state"] != "ok"
        ]
        if times[-1] < cycle + self.schedule.forecast:
            warnings.append(f"the forecast ends early, at {minute(times[-1])}, where the forcing stops.")
        if times[0] > self.schedule.opening(cycle):
            warnings.append(f"the window starts late, at {minute(times[0])}, after a gap in the forcing.")
        return warnings


def _refusal(gauge: Gauge, prepared: Prepared) -> str | None:
    try:
        Observations([gauge], prepared.setup)
    except InputError as error:
        return error.problem
    return None
