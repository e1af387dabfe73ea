"""Weak-constraint 4D-Var as a method."""

from functools import cached_property
from typing import Any

import numpy as np

from swanda.assimilation.method import Fit, Prediction
from swanda.assimilation.system import System
from swanda.assimilation.variational.adapt import Pilot, adapts, pilot_windows
from swanda.assimilation.variational.estimate import estimate_errors
from swanda.assimilation.variational.instant import Instant
from swanda.assimilation.variational.minimise import Minimum, minimise, relinearised
from swanda.assimilation.variational.reference import SwanWindow
from swanda.assimilation.variational.solvers import Direct
from swanda.assimilation.variational.stationary import StationaryTimes
from swanda.assimilation.variational.stepping import SteppedTimes
from swanda.assimilation.variational.uncertainty import perturbations, row_variance
from swanda.assimilation.variational.window import VariationalWindow
from swanda.assimilation.verification.baselines import FACTORS
from swanda.domain.state import State
from swanda.execution.memory import require_bytes
from swanda.progress import track


class FourDVar:
    """The ``Method`` that minimises the cost with the built-in model's tangent and adjoint."""

    def __init__(self, system: System) -> None:
        self.system, setup = system, system.setup
        self.pilot = Pilot()
        self._begun: dict[int, VariationalWindow] = {}
        longest = max(span.stop - span.start for span, _ in system.spans())
        states = 4.0 * setup.state_size
        require_bytes(
            states * (20 + 2 * longest * setup.steps_in_time)
            + 8.0 * (system.settings.samples + 8) * longest * system.controls.width,
            "the adjoint of one window",
            "Shorten assimilation.window, or use --method ensemble, which keeps no states.",
        )

    def __getstate__(self) -> dict[str, Any]:
        # Compiled programs cannot travel to a worker.
        return {key: value for key, value in vars(self).items() if key != "sequence"} | {"_begun": {}}

    @cached_property
    def sequence(self) -> StationaryTimes | SteppedTimes:
        instant = Instant(self.system)
        return SteppedTimes(instant) if self.system.setup.steps_in_time else StationaryTimes(instant)

    def window(self, span: slice, core: slice) -> VariationalWindow:
        kind = SwanWindow if self.system.engine.name == "swan" else VariationalWindow
        window = kind(self.system, span, core, self.sequence)
        window.error_factors = dict(self.system.controls.observation_factors)
        return window

    def adapt(self, cross_validate: bool) -> None:
        """Fit the sizes that no setting fixes, for all the windows that are analysed afterwards."""
        if not adapts(self.system):
            return
        spans, table = self.system.spans(), self.system.observations.table
        windows = [self.window(*spans[index]) for index in pilot_windows(len(spans))]
        folds = list(table.gauge[table.scored & table.used].unique()) if cross_validate else []
        self.pilot, self._begun = Pilot.run(windows, folds), {each.span.start: each for each in windows}

    def analyse(self, span: slice, core: slice, cross_validate: bool) -> Fit:
        window, settings = self._begun.pop(span.start, None) or self.window(span, core), self.system.settings
        background_waves = window.waves(window.uncorrected)
        del background_waves["spectra"]
        own, minimum, estimated = _fit(window, self.pilot)
        minimum = relinearised(own, minimum)
        draws = perturbations(minimum, settings.samples, (settings.seed, span.start))
        weights = np.zeros(len(window.table))
        weights[minimum.active] = minimum.weights
        count, coefficients = int(minimum.active.sum()), own.prior.coefficients(minimum.vector)
        log = {"history": minimum.history, "converged": minimum.converged, "estimated": estimated}
        log |= {
            "solver": window.solver(count),
            "assimilated": count,
            "factors": self.pilot.factors.get(None, {}),
        }
        waves = own.waves(coefficients)
        times, last = window.setup.times, waves.pop("spectra")
        state = (
            State(None if times is None else times[window.last_analysed], last) if window.is_last else None
        )
        variance = row_variance(minimum, np.ones(len(weights), bool), draws)
        rows = window.background, minimum.equivalents, variance, weights
        spread = own.spread(minimum.vector, draws)
        del minimum, draws
        folds = (_withheld(window, self.pilot), _scaled(window)) if cross_validate else ()
        return Fit(own, coefficients, *rows, background_waves, waves, spread, state, log, *folds)


def _fit(
    window: VariationalWindow, pilot: Pilot, without: str | None = None
) -> tuple[VariationalWindow, Minimum, dict | None]:
    """The minimum, the window that it belongs to, and the errors of that window if they were estimated."""
    window, minimum = pilot.finish(window, without)
    active = minimum.active
    if not window.settings.estimate or not active.any():
        return window, minimum, None
    window, estimated = estimate_errors(window, minimum)
    return window, minimise(window, active), estimated


def _withheld(window: VariationalWindow, pilot: Pilot) -> dict[str, Prediction]:
    """For each scored gauge, what a whole new analysis without it gives there."""
    predictions = {}
    for name in track(window.withheld_gauges(), "Withholding each gauge"):
        own, minimum, _ = _fit(window, pilot, name)
        rows, draws = (window.table.gauge == name).to_numpy(), None
        if not isinstance(minimum.solver, Direct):
            draws = perturbations(minimum, own.settings.samples, (own.settings.seed, window.span.start))
        predictions[name] = Prediction.around(
            own.misfit, minimum.equivalents, row_variance(minimum, rows, draws)
        )
    return predictions


def _scaled(window: VariationalWindow) -> np.ndarray:
    runs = [window.equivalents(window.uncorrected, factor) for factor in FACTORS]
    return np.stack(runs, axis=1) + window.background_offset[:, None]
