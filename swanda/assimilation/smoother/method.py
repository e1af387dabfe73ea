"""The iterative ensemble smoother as a method. It minimises the cost of 4D-Var, with members for derivatives."""

from dataclasses import replace

import numpy as np

from swanda.assimilation.method import Fit, Prediction
from swanda.assimilation.smoother.members import CALM, Members
from swanda.assimilation.smoother.runs import MemberRuns
from swanda.assimilation.smoother.search import SearchResult, search
from swanda.assimilation.system import System
from swanda.assimilation.verification.baselines import FACTORS
from swanda.assimilation.window import Window
from swanda.domain.state import State
from swanda.progress import track


class Smoother:
    """The ``Method`` that needs nothing of the engine but its runs."""

    def __init__(self, system: System, runs: MemberRuns) -> None:
        self.system, self.runs = system, runs

    def analyse(self, span: slice, core: slice, cross_validate: bool) -> Fit:
        window, earlier = Window(self.system, span, core), len(self.runs.failures)
        window.error_factors = dict(self.system.controls.observation_factors)
        members = Members(window, self.runs)
        active = window.screened(members.first_guess.equivalents)
        found = search(members, active, keep_state=window.is_last)
        weights = np.zeros(len(active))
        weights[active] = found.weights
        log = {
            "history": found.history,
            "converged": found.converged,
            "estimated": None,
            "solver": "ensemble",
        }
        log |= {"assimilated": int(active.sum()), "members": len(members), "passes": found.passes}
        log |= {"runs": members.count, "factors": _factors(window, found)}
        withheld = {}
        for name in track(window.withheld_gauges() if cross_validate else [], "Withholding each gauge"):
            fold = search(members, window.screened(members.first_guess.equivalents, name))
            withheld[name] = Prediction.around(
                _sized(window, fold).misfit, fold.run.equivalents, _variance(members, fold)
            )
        return Fit(
            _sized(window, found),
            found.run.coefficients,
            members.background.equivalents,
            found.run.equivalents,
            _variance(members, found),
            weights,
            members.background.waves,
            found.run.waves,
            _spread(members, found),
            _state(window, found) if window.is_last else None,
            log | {"failed_members": self.runs.failures[earlier:]},
            withheld,
            _scaled(members) if cross_validate else None,
            tuple(zip(members.background.outcome.nests, found.run.outcome.nests, strict=True)),
        )


def _factors(window: Window, found: SearchResult) -> dict[str, float]:
    """The adapted factors by control and variable."""
    named = dict(found.sizes.named)
    shared = named.pop("members", None)
    return named if shared is None else dict.fromkeys(window.controls.names, shared) | named


def _sized(window: Window, found: SearchResult) -> Window:
    """The window with the errors of the observations that a search ended with."""
    own, variables = found.sizes.named, window.table.variable.unique()
    errors = {name: window.error_factors.get(name, 1.0) * own.get(name, 1.0) for name in variables}
    return window.rescaled(window.controls, errors, {})


def _variance(members: Members, found: SearchResult) -> np.ndarray:
    """That of the analysis at every row, as a share of the row's error variance."""
    window = members.window
    fading = members.space.fading()[window.table.after.to_numpy() - window.span.start]
    return found.update.variance(found.sizes.scaled(found.response.sensitivity), fading)


def _spread(members: Members, found: SearchResult) -> dict[str, np.ndarray]:
    """The standard deviations of the maps."""
    space = members.space
    covariance = space.weight_covariance(found.update.explained) * found.sizes.entries[0] ** 2
    spread = {name: space.spread(values, covariance) for name, values in found.response.fields.items()}
    return spread | {"hs": spread["hs"] * (found.run.waves["hs"] + CALM)}


def _state(window: Window, found: SearchResult) -> State | None:
    """The waves at the last time that is analysed."""
    if found.run.outcome.state is not None:
        return found.run.outcome.state
    setup, last = window.corrected_setup(found.run.coefficients), window.last_analysed
    until = slice(0 if setup.steps_in_time else last, last + 1)
    return window.system.engine.run(setup.during(until), keep_state=True).state


def _scaled(members: Members) -> np.ndarray:
    """The background's equivalents ``(row, factor)``, with each of the baselines' factors on the boundary."""
    window, boundary = members.window, members.window.setup.boundary
    columns = np.tile(members.background.equivalents[:, None], len(FACTORS))
    others = np.flatnonzero((FACTORS != 1) & bool(boundary.segments))
    boundaries = (replace(boundary, spectra=boundary.spectra * factor**2) for factor in FACTORS[others])
    setups = (replace(window.setup, boundary=each) for each in boundaries)
    for index, waves in zip(others, members.runs.run(window, setups, len(others)), strict=True):
        # If the run fails, the heights are taken to follow the boundary's.
        efth = window.site_spectra(waves) if waves else members.background.waves["efth"] * FACTORS[index] ** 2
        columns[:, index] = window.read(efth, window.inputs)
    return columns
