"""The analysis of a system's windows, by 4D-Var on a coarse copy or by the smoother on members."""

from typing import Any

import numpy as np

from swanda.assimilation.fit import Fit, Prediction
from swanda.assimilation.inverse.reference import Reference
from swanda.assimilation.inverse.search import Search
from swanda.assimilation.inverse.sizes import MEMBERS, Pilot, adapts, pilot_windows
from swanda.assimilation.inverse.surrogate import Surrogate
from swanda.assimilation.jacobians.budget import plans
from swanda.assimilation.jacobians.copy import CoarseCopy
from swanda.assimilation.jacobians.members import Members
from swanda.assimilation.jacobians.runs import MemberRuns
from swanda.assimilation.system import System
from swanda.assimilation.verification.baselines import FACTORS
from swanda.assimilation.window import Window
from swanda.execution.memory import available_memory
from swanda.model.threads import in_parallel, threads_for
from swanda.progress import progress_bar


class Method:
    """With ``runs`` of members it is the smoother. Without them it can be pickled, to analyse windows elsewhere."""

    def __init__(self, system: System, runs: MemberRuns | None = None) -> None:
        self.system, self.runs = system, runs
        self.pilots: dict[str | None, Pilot] = {}
        self._begun: dict[int, tuple[Reference, Surrogate]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_begun": {}}

    def begin(self, span: slice, core: slice) -> tuple[Reference, Surrogate]:
        """The two models of a window, which all its folds share."""
        window = Window(self.system, span, core).with_errors(self.system.controls.observation_factors)
        reference = Reference(window)
        _ = reference.background, reference.first_guess
        if self.runs is None:
            return reference, CoarseCopy(plans(window))
        return reference, Members(reference, self.runs).first_response

    def adapt(self, cross_validate: bool) -> None:
        """Fit the sizes that no setting fixes, for all the windows. With members, each window fits its own."""
        if self.runs is not None or not adapts(self.system):
            return
        spans, table = self.system.spans(), self.system.observations.table
        windows = [self.begin(*spans[index]) for index in pilot_windows(len(spans))]
        folds = [None, *(table.gauge[table.scored & table.used].unique() if cross_validate else ())]
        pilots = self._each(
            lambda without: Pilot.run(windows, without), folds, windows[0][1], "Adapting the errors"
        )
        self.pilots = dict(zip(folds, pilots, strict=True))
        self._begun = {each[0].window.span.start: each for each in windows}

    def search(self, reference: Reference, surrogate: Surrogate, without: str | None = None) -> Search:
        """The finished search of a window, with all its gauges or ``without`` one."""
        pilot = self.pilots.get(without) or Pilot.run([(reference, surrogate)], without)
        return pilot.finish(reference, surrogate)

    def analyse(self, span: slice, core: slice, cross_validate: bool) -> Fit:
        """Analyse the times ``span``, whose results are kept for the times ``core``."""
        failed = len(self.runs.failures) if self.runs else 0
        reference, surrogate = (
            self._begun.pop(span.start) if span.start in self._begun else self.begin(span, core)
        )
        window, search = reference.window, self.search(reference, surrogate)
        run, weights, update = reference.completed(search.run), search.weights, search.update
        factors = dict(search.factors)
        if shared := factors.pop(MEMBERS, None):
            factors = {each.name: shared for each in window.controls if not each.of_gauges} | factors
        log = search.surrogate.description() | {
            "history": search.history,
            "converged": search.converged,
            "assimilated": int(search.active.sum()),
            "factors": factors,
            "reference_runs": 1 + (reference.first_guess is not reference.background) + search.runs,
            "linearisations": search.linearisations,
            "failed_steps": search.failures,
            "share": search.check.share,
            "widths": dict(search.check.widths),
        }
        linearised = ~np.isin(np.arange(window.setup.n_times), update.jacobian.hard)
        sized, spread = _sized(search), search.surrogate.spread(update, run)
        variance = _variance(search, np.ones(len(weights), bool))
        widths, by_others = _widths(search), _by_others(search)
        for name in spread.keys() & search.check.widths.keys():
            # Intervals that are too wide owe that to the gauges' biases, which the maps do not hold.
            spread[name] *= max(search.check.widths[name], 1)
        del search, update
        withheld, scaled = {}, None
        if cross_validate:
            names = window.withheld_gauges()
            predicted = self._each(
                lambda name: _prediction(self.search(reference, surrogate, name), name),
                names,
                surrogate,
                "Withholding each gauge",
            )
            withheld = dict(zip(names, predicted, strict=True))
            scaled = np.stack(self._each(reference.scaled, list(FACTORS), surrogate, "Baselines"), axis=1)
        if self.runs:
            log["failed_members"] = self.runs.failures[failed:]
        return Fit(
            window=sized,
            background=reference.background,
            analysis=run,
            variance=variance,
            widths=widths,
            predicted=by_others,
            weights=weights,
            spread=spread,
            linearised=linearised,
            log=log,
            withheld=withheld,
            scaled=scaled,
        )

    def _each(self, function: Any, items: list[Any], surrogate: Surrogate, description: str) -> list[Any]:
        """Searches or runs side by side, as many as the memory holds. One with a launcher has its own ranks."""
        each = surrogate.nbytes + 40.0 * self.system.setup.state_size
        alone = self.system.engine.name == "swan" and self.system.swan.options.get("launcher")
        most = 1 if alone or self.runs else max(int(available_memory() / 2 // each), 1)
        if self.system.engine.name != "swan":
            most = min(most, threads_for(self.system.setup.state_size))
        with progress_bar(description, len(items)) as advance:

            def one(item: Any) -> Any:
                found = function(item)
                advance(1)
                return found

            return in_parallel(one, items, most)


def _sized(search: Search) -> Window:
    """The window with the errors of the observations that a search ended with."""
    window = search.window
    return window.with_errors(
        {
            name: window.error_factors.get(name, 1.0) * search.factors.get(name, 1.0)
            for name in window.table.variable.unique()
        }
    )


def _variance(search: Search, rows: np.ndarray) -> np.ndarray:
    """The variance of the analysis at some ``rows``, as a share of each row's error variance; NaN at others."""
    variance = np.full(len(rows), np.nan)
    variance[rows] = search.surrogate.variance(search.update, rows) / search.errors[rows] ** 2
    return variance


def _prediction(search: Search, name: str) -> Prediction:
    """What a search gives at a gauge that it has not seen."""
    window, run = search.window, search.run
    rows = (window.table.gauge == name).to_numpy()
    if (window.table.after[rows] - window.span.start >= len(run.waves["hs"])).any():
        run = search.reference.completed(run)
    return Prediction.around(_sized(search).misfit, run.equivalents, _variance(search, rows), _widths(search))


def _widths(search: Search) -> np.ndarray:
    return search.window.table.variable.map(lambda name: search.check.widths.get(name, 1.0)).to_numpy(float)


def _by_others(search: Search) -> Prediction:
    check, misfit = search.check, _sized(search).misfit
    if check.misses is None or check.variance is None:
        return Prediction(*np.full((3, len(search.active)), np.nan))
    return Prediction.around(
        misfit, misfit.shifted(misfit.observed, -check.misses), check.variance, _widths(search)
    )
