"""The search for the minimum of ½|w|² + Σ penalty(residual).

Gauss-Newton steps iterate on a surrogate, with reference minus surrogate held fixed. The reference then runs what they
reached, and that stands only if its own cost has fallen.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from swanda.assimilation.inverse.linear import Jacobian
from swanda.assimilation.inverse.reference import Reference, ReferenceRun
from swanda.assimilation.inverse.self_check import SelfCheck, self_check
from swanda.assimilation.inverse.surrogate import Surrogate
from swanda.assimilation.inverse.update import Update
from swanda.errors import RunError, WriteError
from swanda.observations.misfit import huber_weights, penalty

_MOST_TRIALS = 6
# A step is taken as it is if it gains this share of what its slope promises. Half is all that a parabola gives.
_ENOUGH = 0.3
# The shares of a step that the reference tries in turn.
_LENGTHS = 1.0, 0.5, 0.2
# The surrogate is refined if the reference gains less than this share of what it promised.
_TRUSTED = 0.5
# An update is factorised again when the Huber norm's weights have changed by this much, as a root mean square.
_REWEIGHED = 0.05


class Trial(NamedTuple):
    """A control vector, its point, and the surrogate's departures there."""

    vector: np.ndarray
    point: np.ndarray
    departures: np.ndarray


class Search:
    """One search over the rows of a window that are fit to assimilate, leaving out the gauge ``without``.

    Attributes:
        run: the run of the reference that stands.
        reached: where the steps on the surrogate have come to. After ``finish`` it is that of ``run``.
        history: the costs of the first guess and of the steps since.
        runs, linearisations: how many of each it has asked for.
        check: how well the other gauges predicted each one.
        failures: why the reference failed on a step.
    """

    def __init__(self, reference: Reference, surrogate: Surrogate, without: str | None = None) -> None:
        self.reference, self.surrogate, self.window = reference, surrogate, reference.window
        self.run = reference.first_guess
        self.active = self.window.screened(self.run.equivalents, without) & self.run.solved
        self.prior, self.factors = surrogate.prior({}), dict[str, float]()
        self.errors = np.ones(len(self.active))
        self.reached = self._standing = Trial(
            np.zeros(self.prior.size), self.prior.mean, np.zeros(len(self.active))
        )
        self.jacobian: Jacobian | None = None
        self.history, self.failures = list[dict[str, float]](), list[str]()
        self.runs = self.linearisations = 0
        self.converged, self.check = False, SelfCheck()
        self._update: Update | None = None
        self._finished = False
        self._weights = np.ones(int(self.active.sum()))

    def resize(self, factors: Mapping[str, float], point: np.ndarray | None = None) -> None:
        """Take factors on the sizes of the prior's parts and of the variables' errors, and go on from a ``point``."""
        self.factors, self._update = dict(factors), None
        self.prior = self.surrogate.prior(factors)
        self.errors = self.window.table.variable.map(lambda name: factors.get(name, 1.0)).to_numpy(float)
        self.reached = self._standing = self._standing._replace(vector=np.zeros(self.prior.size))
        trial = None if point is None else self._trial(self.prior.vector(point))
        if trial is not None and self._cost(trial) < self._cost(self.reached):
            self.reached = trial

    def _trial(self, vector: np.ndarray) -> Trial | None:
        point = self.prior.coefficients(vector)
        departures = self.surrogate.departures(point)
        return None if departures is None else Trial(vector, point, departures)

    def _all_residuals(self, trial: Trial) -> np.ndarray:
        """The standing run's, less what the surrogate changes from there, before the factors on the errors."""
        misfit = self.window.misfit
        change = trial.departures - self._standing.departures
        return misfit.wrapped((misfit.residuals(self.run.equivalents) - change) * misfit.error) / misfit.error

    def residuals(self, trial: Trial) -> np.ndarray:
        """Observed minus modelled for the active rows, in their errors."""
        return (self._all_residuals(trial) / self.errors)[self.active]

    def _costs(self, vector: np.ndarray, residuals: np.ndarray) -> dict[str, float]:
        parts = (
            0.5 * float(vector @ vector),
            float(penalty(residuals, self.window.settings.quality.huber).sum()),
        )
        return {"cost": sum(parts), "prior_cost": parts[0], "observation_cost": parts[1]}

    def _cost(self, trial: Trial) -> float:
        return self._costs(trial.vector, self.residuals(trial))["cost"]

    def _worthwhile(self, tolerance: float, cost: float) -> float:
        return tolerance * max(cost, self.active.sum() / 2)

    @property
    def _patience(self) -> float:
        """In time stepping a Jacobian costs many runs, so each one that is taken makes the next wait longer.

        Once the reference has run, the steps only make up for what the surrogate missed, which rough slopes can do.
        """
        doublings = self.linearisations * self.window.setup.steps_in_time + 3 * bool(self.runs)
        return self.surrogate.patience * 2 ** min(doublings, 3)

    def _holds(self, jacobian: Jacobian) -> bool:
        """Whether a Jacobian foretold the way from where it was taken."""
        moved = self.reached.departures - jacobian.departures
        missed = (moved - jacobian.tangent((self.reached.point - jacobian.point)[None])[0])[self.active]
        allowed = self._patience * min(1, 50 * self.window.settings.tolerance)
        return bool(missed @ missed <= allowed**2 * len(missed))

    @property
    def update(self) -> Update:
        """The linear problem about the latest step."""
        if self.jacobian is None:
            self.jacobian, self._update = self.surrogate.linearise(self.reached.point, self._finished), None
            self.linearisations += 1
        if self._update is None:
            scale = np.sqrt(self._weights) / self.errors[self.active]
            self._update = Update(self.jacobian, self.prior, self.active, scale)
        self._update.share = self.check.share
        return self._update

    @property
    def weights(self) -> np.ndarray:
        """What the Huber norm gave each row in that problem, and 0 for a row that is not active."""
        weights = np.zeros(len(self.active))
        weights[self.active] = self._weights
        return weights

    def innovations(self) -> np.ndarray:
        """The right-hand side of that problem."""
        seen = self.update.tangent(self.reached.vector[None])[0]
        return np.sqrt(self._weights) * self.residuals(self.reached) + seen

    def descend(self, tolerance: float) -> list[dict[str, float]]:
        """Step on the surrogate until a step gains less than ``tolerance`` of the cost. Returns each step's costs."""
        huber, steps, self.converged = (
            self.window.settings.quality.huber,
            list[dict[str, float]](),
            not self.active.any(),
        )
        for _ in range(0 if self.converged else self.window.settings.outer_loops):
            start, residuals = self.reached, self.residuals(self.reached)
            cost, moved = self._cost(start), bool(start.vector.any())
            if self.jacobian is not None and not self._holds(self.jacobian):
                self.jacobian = None
            # Far from the answer a large residual is the background's fault, so the first step weighs all alike.
            weights = huber_weights(residuals, huber if moved or steps else None)
            if self.jacobian is None or np.mean((weights - self._weights) ** 2) > _REWEIGHED**2:
                self._weights, self._update = weights, None
            update, root = self.update, np.sqrt(self._weights)
            innovations = weights * residuals / root + update.tangent(start.vector[None])[0]
            direction = update.solve(innovations[None])[0] - start.vector
            seen = update.tangent(direction[None])[0] / root
            slope = (huber_weights(residuals, huber) * residuals) @ seen - start.vector @ direction
            length = self._along(direction, cost, slope, tolerance * moved) if np.isfinite(slope) else 0.0
            steps.append(self._costs(self.reached.vector, self.residuals(self.reached)) | {"step": length})
            worthwhile = self._worthwhile(tolerance, cost)
            if cost - steps[-1]["cost"] > worthwhile or not (moved or len(steps) > 1):
                continue
            # A Jacobian that was kept may promise a gain that it cannot deliver.
            if slope / 2 <= max(3 * self._patience, 1) * worthwhile or np.array_equal(
                update.jacobian.point, start.point
            ):
                self.converged = True
                break
            self.jacobian = None
        return steps

    def _along(self, direction: np.ndarray, cost: float, slope: float, tolerance: float) -> float:
        """Go to the lowest cost that a few trials along a direction find, and return the share of it that was taken."""
        start, taken, lowest, length = self.reached, 0.0, cost, 1.0
        for _ in range(_MOST_TRIALS):
            # A step that has no solution is a step too long.
            trial, promised = self._trial(start.vector + length * direction), length * slope
            reached = np.inf if trial is None else self._cost(trial)
            if trial is not None and reached < lowest:
                self.reached, taken, lowest = trial, length, reached
            if taken and (taken > length or cost - lowest >= _ENOUGH * promised or lowest < 0.5 * cost):
                break
            # The lowest point of the parabola with this slope and this end.
            shortfall = promised - (cost - reached)
            length *= float(np.clip(promised / (2 * shortfall), 0.25, 0.7)) if shortfall > 0 else 0.25
            if length * slope < 0.5 * tolerance * cost:
                break
        return taken

    def _checked(self, heed: bool) -> SelfCheck:
        innovations, moved = self.innovations(), (self.reached.point - self.prior.mean)[None]
        linear = self._all_residuals(self.reached) + self.update.jacobian.tangent(moved)[0]
        first = self.window.misfit.residuals(self.reference.first_guess.equivalents)
        table = self.window.sized_table.assign(active=self.active)
        return self_check(
            table, self.window.misfit, self.update, innovations, (linear, first), self.errors, heed
        )

    def finish(self, heed_check: bool = False) -> None:
        """Step until the surrogate promises too little for another run of the reference.

        If its check is heeded, it may keep only a share of the first steps, and then takes no more.
        """
        settings, needed, coarsest = self.window.settings, 0.0, self.surrogate
        self.history = [self._costs(self._standing.vector, self.residuals(self._standing))]
        for loop in range(settings.outer_loops):
            steps, before = self.descend(settings.tolerance), self._cost(self._standing)
            if not loop and self.active.any():
                self.check = self._checked(heed_check)
            if self.check.share < 1:
                self.reached = self._trial(self.check.share * self.reached.vector) or self._standing
            promised = before - self._cost(self.reached)
            if promised <= self._worthwhile(needed, before):
                break
            gained = self._verify()
            if gained > 0:
                costs = self._costs(self._standing.vector, self.residuals(self._standing))
                last = self.history[-1]["cost"]
                self.history += [*(each for each in steps[:-1] if costs["cost"] < each["cost"] < last), costs]
            if self.check.share < 1:
                break
            needed = max(needed, settings.tolerance) * self.surrogate.thrift
            lacking = promised - gained > self._worthwhile(needed, before - gained)
            # Where the cost is as low as noise alone makes it, a better surrogate has little to add.
            if (
                lacking
                and gained < _TRUSTED * promised
                and before - gained > self.active.sum()
                and self._change_to(self.surrogate.refined(self._standing.point, self.run))
            ):
                continue
            if not lacking or gained <= 0:
                self.converged &= gained > 0 or not lacking or before <= self.active.sum()
                break
        else:
            self.converged = False
        self.reached, self._finished = self._standing, True
        if self.jacobian is not None and not self.jacobian.whole:
            # The slopes of the forecast serve only its error bars, which need no finer surrogate.
            self.jacobian = None
            self._change_to(coarsest)

    def _verify(self) -> float:
        """Run the step that was reached, and shorter ones until one lowers the cost. Returns by how much."""
        start, step = self._standing, self.reached.vector - self._standing.vector
        for length in _LENGTHS:
            trial = self.reached if length == 1 else self._trial(start.vector + length * step)
            if trial is None or (run := self._run(trial)) is None:
                continue
            if (unsolved := self.active & ~run.solved).any() and length != _LENGTHS[-1]:
                continue
            # A time that has no solution even for a short step must not hold back the others, and leaves the cost.
            active = self.active & ~unsolved
            before, after = (
                self._costs(vector, (self.window.misfit.residuals(each.equivalents) / self.errors)[active])[
                    "cost"
                ]
                for vector, each in ((start.vector, self.run), (trial.vector, run))
            )
            if after < before:
                if unsolved.any():
                    self.active, self._weights, self._update = active, self.weights[active], None
                self.run, self.reached, self._standing = run, trial, trial
                return before - after
        self.reached = start
        return 0.0

    def _run(self, trial: Trial) -> ReferenceRun | None:
        self.runs += 1
        try:
            return self.reference.run(self.surrogate.coefficients(trial.point))
        except WriteError:
            raise
        except RunError as error:
            self.failures.append(str(error))
            return None

    def _change_to(self, other: Surrogate | None) -> bool:
        if other is None or (departures := other.departures(self._standing.point)) is None:
            return False
        self.surrogate, self.jacobian = other, None
        self.reached = self._standing = self._standing._replace(departures=departures)
        return True
