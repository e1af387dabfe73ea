"""The iterative ensemble smoother as a method.

It minimises the cost of 4D-Var by Gauss-Newton steps. The members stand in for the derivatives, and every step is
checked by one real run of the corrected inputs. The members run again only when those steps stall.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swanda.assimilation.method import Fit, Prediction
from swanda.assimilation.smoother.runs import MemberRuns
from swanda.assimilation.smoother.space import EnsembleSpace, draw_members
from swanda.assimilation.smoother.update import Update
from swanda.assimilation.system import System
from swanda.assimilation.verification.baselines import FACTORS
from swanda.assimilation.window import UNCERTAIN_FIELDS, Waves, Window
from swanda.controls.coefficients import GaugeBias
from swanda.domain.engine import Outcome
from swanda.domain.state import State
from swanda.errors import RunError
from swanda.execution.memory import require_bytes
from swanda.observations.misfit import huber_weights, penalty
from swanda.progress import track

# The members depart by this share of the prior's spread. At its full size they would reach far beyond the range
# over which waves respond linearly, and at a much smaller one SWAN's own stopping error would drown their signal.
_SPREAD = 0.5
# The members run again if a step gains less than this share of what they promised.
_TRUSTED = 0.5
_LEAST_MEMBERS = 3


@dataclass(frozen=True, eq=False)
class _Run:
    """One real run of a control vector."""

    vector: np.ndarray
    coefficients: np.ndarray
    waves: Waves
    equivalents: np.ndarray
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class _Pass:
    """What the members say about the neighbourhood of a run: G for every row, and their fields' departures."""

    sensitivity: np.ndarray
    fields: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class _Found:
    run: _Run
    members: _Pass
    update: Update
    weights: np.ndarray
    history: list[dict[str, float]]
    converged: bool
    passes: int


class Smoother:
    """The ``Method`` that needs nothing of the engine but its runs."""

    def __init__(self, system: System, runs: MemberRuns) -> None:
        self.system, self.runs = system, runs

    def analyse(self, span: slice, core: slice, cross_validate: bool) -> Fit:
        window, earlier = Window(self.system, span, core), len(self.runs.failures)
        search = _Search(window, self.runs)
        active = window.screened(search.first_guess.equivalents)
        found, space = search.minimise(active, keep_state=window.is_last), search.space
        weights = np.zeros(len(active))
        weights[active] = found.weights
        log = {
            "history": found.history,
            "converged": found.converged,
            "estimated": None,
            "solver": "ensemble",
        }
        log |= {"assimilated": int(active.sum()), "members": len(space.members), "passes": found.passes}
        log["runs"] = search.count
        withheld = {}
        for name in track(window.withheld_gauges() if cross_validate else [], "Withholding each gauge"):
            fold = search.minimise(window.screened(search.first_guess.equivalents, name))
            withheld[name] = Prediction.around(window.misfit, fold.run.equivalents, search.variance(fold))
        return Fit(
            window,
            found.run.coefficients,
            search.background.equivalents,
            found.run.equivalents,
            search.variance(found),
            weights,
            search.background.waves,
            found.run.waves,
            search.spread(found),
            search.state(found.run) if window.is_last else None,
            log | {"failed_members": self.runs.failures[earlier:]},
            withheld,
            search.scaled() if cross_validate else None,
            tuple(zip(search.background.outcome.nests, found.run.outcome.nests, strict=True)),
        )


class _Search:
    """The runs of one window. The folds of a cross-validation share only those that saw no observation."""

    def __init__(self, window: Window, runs: MemberRuns) -> None:
        self.window, self.runs, self.count = window, runs, 0
        settings, setup = window.settings, window.setup
        fields = settings.members * setup.n_times * setup.grid.size
        require_bytes(
            4.0 * 3 * (len(UNCERTAIN_FIELDS) + 1) * fields,
            f"the fields of {settings.members} members",
            "Shorten assimilation.window, lengthen time.step, or use fewer members.",
        )
        self.background = self._run(np.zeros(0), window.uncorrected, False)
        mean = window.prior.mean
        self.first_guess = self._run(np.zeros(0), mean, False) if mean.any() else self.background
        self._modelled = [each.name for each in window.controls if not isinstance(each, GaugeBias)]
        draws = draw_members(window.prior.size, settings.members, (settings.seed, window.span.start))
        members = window.controls.only(window.prior.sqrt(draws), self._modelled)
        results = self._members(members, self.first_guess)
        # A member that fails beside the background is left out for good.
        kept = [index for index, waves in enumerate(results) if waves is not None]
        self._drawn = members[kept]
        self.space = EnsembleSpace(window, self._drawn - self._drawn.mean(0))
        require_bytes(
            24.0 * len(window.table) * self.space.size,
            f"the smoother's update of {len(window.table):,} values",
            "Shorten assimilation.window, or assimilate fewer variables.",
        )
        self._first_pass = self._pass([results[index] for index in kept], self.first_guess)

    def _run(self, vector: np.ndarray, coefficients: np.ndarray, keep_state: bool) -> _Run:
        window, self.count = self.window, self.count + 1
        setup = window.corrected_setup(coefficients)
        ends_there = window.last_analysed == setup.n_times - 1
        outcome = window.system.engine.run(setup, sites=window.points, keep_state=keep_state and ends_there)
        waves = window.waves_of(outcome.waves)
        return _Run(
            vector,
            coefficients,
            waves,
            window.read(waves["efth"], window.corrected_inputs(coefficients)),
            outcome,
        )

    def _members(self, members: np.ndarray, centre: _Run) -> list[Waves | None]:
        self.count += len(members)
        setups = map(self.window.corrected_setup, centre.coefficients + _SPREAD * members)
        results = self.runs.run(self.window, setups, len(members))
        if (good := sum(waves is not None for waves in results)) < max(_LEAST_MEMBERS, len(members) / 2):
            raise RunError(
                f"only {good} of {len(members)} members ran. The last to fail: {self.runs.failures[-1].rstrip('.')}. "
                "If the unchanged model runs, lower the errors under [assimilation]."
            )
        return results

    def _pass(self, results: list[Waves | None], centre: _Run) -> _Pass:
        window, misfit = self.window, self.window.misfit
        rows, fields = [], {name: list[np.ndarray]() for name in (*UNCERTAIN_FIELDS, "depth")}
        own = window.corrected_inputs(centre.coefficients)
        for member, waves in zip(self._drawn, results, strict=True):
            # A member that fails later on tells nothing in that pass.
            inputs = own if waves is None else window.corrected_inputs(centre.coefficients + _SPREAD * member)
            waves = centre.waves if waves is None else waves
            rows.append(misfit.apart(window.read(waves["efth"], inputs), centre.equivalents))
            with np.errstate(divide="ignore", invalid="ignore"):
                # Heights respond to most controls in proportion, so their departures are taken as logarithms.
                fields["hs"].append(np.log((waves["hs"] + 0.05) / (centre.waves["hs"] + 0.05)))
            fields["tm01"].append(waves["tm01"] - centre.waves["tm01"])
            fields["dm"].append((waves["dm"] - centre.waves["dm"] + 180) % 360 - 180)
            fields["depth"].append(np.asarray(inputs.forcing.depth - own.forcing.depth))

        def departures(values: list[np.ndarray]) -> np.ndarray:
            stacked = np.nan_to_num(values)
            return (stacked - stacked.mean(0)) / _SPREAD

        higher = window.read(centre.waves["efth"], own._replace(response=own.response * np.exp(0.01)))
        sensitivity = self.space.sensitivity(
            departures(rows), misfit.apart(higher, centre.equivalents) / 0.01
        )
        return _Pass(sensitivity, {name: departures(values) for name, values in fields.items()})

    def minimise(self, active: np.ndarray, keep_state: bool = False) -> _Found:
        """Gauss-Newton steps over the ``active`` rows, within three runs for each member in all."""
        window, settings = self.window, self.window.settings
        huber, members, passes = settings.quality.huber, self._first_pass, 1
        run = self.first_guess
        run = _Run(np.zeros(self.space.size), run.coefficients, run.waves, run.equivalents, run.outcome)

        def costs(vector: np.ndarray, residuals: np.ndarray) -> dict[str, float]:
            parts = 0.5 * float(vector @ vector), float(penalty(residuals, huber).sum())
            return {"cost": sum(parts), "prior_cost": parts[0], "observation_cost": parts[1]}

        def residuals_of(run: _Run) -> np.ndarray:
            return window.misfit.residuals(run.equivalents)[active]

        history, converged, length, fresh = [costs(run.vector, residuals_of(run))], False, 1.0, True
        spare = len(self._drawn) - 2
        for _ in range(min(settings.outer_loops, max(spare, 2))):
            cost, residuals, rows = history[-1]["cost"], residuals_of(run), members.sensitivity[active]
            # Far from the answer a large residual is the background's fault, so the first step weighs all alike.
            weights = huber_weights(residuals, huber if len(history) > 1 else None)
            root = np.sqrt(weights)
            update = Update(rows * root[:, None])
            step = length * (update.solve(root * (residuals + rows @ run.vector)) - run.vector)
            promised = cost - costs(run.vector + step, residuals - rows @ step)["cost"]
            little = settings.tolerance * max(cost, active.sum() / 2)
            if converged := bool(promised <= little and (len(history) > 1 or not active.any() or length < 1)):
                break
            try:
                trial = self._run(run.vector + step, self.space.coefficients(run.vector + step), keep_state)
                reached = costs(trial.vector, residuals_of(trial))
            except RunError:
                trial, reached = run, {"cost": np.inf}
            gained = cost - reached["cost"]
            if gained > 0:
                run, fresh = trial, False
                history.append(reached | {"step": length})
            # Even a step that fell short shows that little is left, if the cost is as low as noise alone makes it.
            if converged := bool(
                0 < gained <= little or (gained <= 0 and not fresh and cost <= 0.5 * active.sum())
            ):
                break
            if gained >= _TRUSTED * promised:
                length = min(2 * length, 1.0)
            elif not fresh and passes < settings.smoother.passes and history[-1]["cost"] > active.sum():
                members, passes = self._pass(self._members(self._drawn, run), run), passes + 1
                length, fresh = 1.0, True
            else:
                length /= 2
        return _Found(run, members, update, weights, history, converged, passes)

    def variance(self, found: _Found) -> np.ndarray:
        """That of the analysis at every row, as a share of the row's error variance."""
        fading = self._fading[self.window.table.after.to_numpy() - self.window.span.start]
        return found.update.variance(found.members.sensitivity, fading)

    @cached_property
    def _fading(self) -> np.ndarray:
        return self.space.fading()

    def spread(self, found: _Found) -> dict[str, np.ndarray]:
        """The standard deviations of the maps."""
        covariance = self.space.weight_covariance(found.update.explained)
        prior = np.eye(covariance.shape[1]) / (len(self._drawn) - 1)
        covariance = prior + self._fading[:, None, None] * (covariance - prior)
        spread = {
            name: self.space.spread(values, covariance) for name, values in found.members.fields.items()
        }
        return spread | {"hs": spread["hs"] * (found.run.waves["hs"] + 0.05)}

    def state(self, run: _Run) -> State | None:
        """The waves at the last time that is analysed."""
        if run.outcome.state is not None:
            return run.outcome.state
        setup, last = self.window.corrected_setup(run.coefficients), self.window.last_analysed
        until = slice(0 if setup.steps_in_time else last, last + 1)
        return self.window.system.engine.run(setup.during(until), keep_state=True).state

    def scaled(self) -> np.ndarray:
        """The background's equivalents ``(row, factor)``, with each of the baselines' factors on the boundary."""
        window, boundary = self.window, self.window.setup.boundary
        columns = np.tile(self.background.equivalents[:, None], len(FACTORS))
        others = np.flatnonzero((FACTORS != 1) & bool(boundary.segments))
        boundaries = (replace(boundary, spectra=boundary.spectra * factor**2) for factor in FACTORS[others])
        setups = (replace(window.setup, boundary=each) for each in boundaries)
        for index, waves in zip(others, self.runs.run(window, setups, len(others)), strict=True):
            # If the run fails, the heights are taken to follow the boundary's.
            efth = waves["efth"] if waves else self.background.waves["efth"] * FACTORS[index] ** 2
            columns[:, index] = window.read(efth, window.inputs)
        return columns
