"""The runs of one window of the smoother, and what its members say about the waves' response."""

from dataclasses import dataclass, replace

import numpy as np

from swanda.assimilation.smoother.runs import MemberRuns
from swanda.assimilation.smoother.space import EnsembleSpace, draw_members
from swanda.assimilation.window import UNCERTAIN_FIELDS, Waves, Window
from swanda.controls.coefficients import GaugeBias
from swanda.domain.engine import Outcome
from swanda.errors import RunError
from swanda.execution.memory import require_bytes

# The members depart by this share of the prior's spread. At its full size they would reach far beyond the range
# over which waves respond linearly, and at a much smaller one SWAN's own stopping error would drown their signal.
_SPREAD = 0.5
_LEAST_MEMBERS = 3
# Heights respond to most controls in proportion, so their departures are those of ln(Hs + this), in m.
CALM = 0.05


@dataclass(frozen=True, eq=False)
class CheckedRun:
    """One real run of a control ``vector``."""

    vector: np.ndarray
    coefficients: np.ndarray
    waves: Waves
    equivalents: np.ndarray
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class Response:
    """What the members say about the neighbourhood of a run.

    Attributes:
        sensitivity: G for every row, ``(row, size)``.
        fields: their departures from their mean, ``(member, time, ny, nx)``, as for the prior's full spread.
    """

    sensitivity: np.ndarray
    fields: dict[str, np.ndarray]


class Members:
    """The runs that saw no observation, which the folds of a cross-validation share, and the means to make more.

    Attributes:
        count: the runs so far.
    """

    def __init__(self, window: Window, runs: MemberRuns) -> None:
        self.window, self.runs, self.count = window, runs, 0
        settings, setup, mean = window.settings, window.setup, window.prior.mean
        require_bytes(
            12.0 * (len(UNCERTAIN_FIELDS) + 1) * settings.members * setup.n_times * setup.grid.size,
            f"the fields of {settings.members} members",
            "Shorten assimilation.window, lengthen time.step, or use fewer members.",
        )
        self.background = self._run(np.zeros(0), window.uncorrected, False)
        first_guess = self._run(np.zeros(0), mean, False) if mean.any() else self.background
        # The gauges' biases need no run, and so the members stay the same when a gauge joins.
        prior, entries = window.prior, np.arange(window.prior.size)
        modelled = np.concatenate(
            [
                prior.part(entries, n)
                for n, each in enumerate(window.controls)
                if not isinstance(each, GaugeBias)
            ]
            or [entries[:0]]
        )
        draws = np.zeros((settings.members, prior.size))
        draws[:, modelled] = draw_members(len(modelled), settings.members, (settings.seed, window.span.start))
        self._drawn = prior.sqrt(draws)
        results = self._around(first_guess)
        # A member that fails beside the background is left out for good.
        self._drawn = self._drawn[[waves is not None for waves in results]]
        self.space = EnsembleSpace(window, self._drawn - self._drawn.mean(0))
        require_bytes(
            24.0 * len(window.table) * self.space.size,
            f"the smoother's update of {len(window.table):,} values",
            "Shorten assimilation.window, or assimilate fewer variables.",
        )
        self.first_guess = replace(first_guess, vector=np.zeros(self.space.size))
        self.first_response = self._response([waves for waves in results if waves is not None], first_guess)

    def __len__(self) -> int:
        return len(self._drawn)

    def run(self, vector: np.ndarray, keep_state: bool) -> CheckedRun:
        """The real run of a control vector, with its last state if that is wanted and is the one to keep."""
        ends_there = self.window.last_analysed == self.window.setup.n_times - 1
        return self._run(vector, self.space.coefficients(vector), keep_state and ends_there)

    def response(self, centre: CheckedRun) -> Response:
        """Run the members again, about another run."""
        return self._response(self._around(centre), centre)

    def _run(self, vector: np.ndarray, coefficients: np.ndarray, keep_state: bool) -> CheckedRun:
        window, self.count = self.window, self.count + 1
        setup = window.corrected_setup(coefficients)
        outcome = window.system.engine.run(setup, sites=window.points, keep_state=keep_state)
        waves = window.waves_of(outcome.waves)
        equivalents = window.read(waves["efth"], window.corrected_inputs(coefficients))
        return CheckedRun(vector, coefficients, waves, equivalents, outcome)

    def _around(self, centre: CheckedRun) -> list[Waves | None]:
        self.count += len(self)
        setups = map(self.window.corrected_setup, centre.coefficients + _SPREAD * self._drawn)
        results = self.runs.run(self.window, setups, len(self))
        if (good := sum(waves is not None for waves in results)) < max(_LEAST_MEMBERS, len(self) / 2):
            raise RunError(
                f"only {good} of {len(self)} members ran. The last to fail: {self.runs.failures[-1].rstrip('.')}. "
                "If the unchanged model runs, lower the errors under [assimilation]."
            )
        return results

    def _response(self, results: list[Waves | None] | list[Waves], centre: CheckedRun) -> Response:
        window, misfit = self.window, self.window.misfit
        rows, fields = [], {name: list[np.ndarray]() for name in (*UNCERTAIN_FIELDS, "depth")}
        own = window.corrected_inputs(centre.coefficients)
        for member, waves in zip(self._drawn, results, strict=True):
            # A member that fails in a later pass tells nothing in it.
            inputs = own if waves is None else window.corrected_inputs(centre.coefficients + _SPREAD * member)
            efth = centre.waves["efth"] if waves is None else window.site_spectra(waves)
            waves = centre.waves if waves is None else waves
            rows.append(misfit.apart(window.read(efth, inputs), centre.equivalents))
            fields["hs"].append(np.log((waves["hs"] + CALM) / (centre.waves["hs"] + CALM)))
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
        return Response(sensitivity, {name: departures(values) for name, values in fields.items()})
