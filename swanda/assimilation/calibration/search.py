"""Gauss-Newton steps in the constants, each checked by a real run of the model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from swanda.assimilation.calibration.constants import BOUNDARY
from swanda.assimilation.calibration.residuals import ErrorSizes, Residuals, Rows
from swanda.assimilation.calibration.runs import Runs
from swanda.errors import RunError

# All lengths here are in the constants' errors before the calibration.
# Differences over this length stand well above an engine's stopping error.
_NUDGE = 0.2
_LONGEST_STEP = 2.0
# Beyond this length from where they were found, the sensitivities are found again.
_STALE = 0.3
# A step shorter than this, in the errors after the calibration, ends the search.
_SETTLED = 0.2
# The constant error in ln Hs that a boundary is still allowed when its factor is not fitted.
_TRUSTED_BOUNDARY = 0.03
# A factor on the boundary is kept unasked if it is this many of its standard deviations from 1.
_CLEAR = 2.5
_USUAL_BIAS = 0.05


@dataclass(frozen=True, eq=False)
class BestFit:
    """A calibration, with the constants in their errors from the defaults.

    Attributes:
        fitted: which constants were fitted. The others stay at their defaults.
        equivalents, sensitivity: the model's value for every row, and its change ``(row, constant)`` in errors.
    """

    deviations: np.ndarray
    covariance: np.ndarray
    fitted: np.ndarray
    equivalents: np.ndarray
    sensitivity: np.ndarray
    sizes: ErrorSizes
    converged: bool


class Search:
    """The searches over one window. Those of a cross-validation share only the runs around the defaults.

    Args:
        boundary: whether the factor on the boundary is fitted, or only where the gauges show it clearly.
        members: find the sensitivities by regression over so many random runs, and not by differences.
    """

    def __init__(
        self, runs: Runs, boundary: Literal["yes", "no", "if clear"], iterations: int, members: int | None
    ) -> None:
        self.runs, self.window, self.boundary, self.iterations = runs, runs.window, boundary, iterations
        count = len(runs.constants)
        self.is_boundary = np.array([each.name == BOUNDARY for each in runs.constants], bool)
        self._errors = np.array([each.error for each in runs.constants])
        self._nudges = _NUDGE * np.eye(count)
        if members:
            draws = np.random.default_rng(self.window.settings.seed).standard_normal(
                (max(members, 2 * count), count)
            )
            draws -= draws.mean(0)
            self._nudges = _NUDGE * np.sqrt(len(draws)) * np.linalg.qr(draws)[0]
        self.origin = np.zeros(count)
        self._first: np.ndarray | None = None

    @property
    def runs_for_sensitivity(self) -> int:
        return len(self._nudges)

    def _sensitivity(self, at: np.ndarray) -> np.ndarray:
        centre, *others = self.runs.equivalents(at, *(at + self._nudges))
        changes = np.stack([self.window.misfit.apart(each, centre) for each in others])
        return np.linalg.lstsq(self._nudges, changes, rcond=None)[0].T

    def _rows(self, at: np.ndarray, sensitivity: np.ndarray) -> Rows:
        window, table = self.window, self.window.table
        gauges, asked = window.observations.gauges, window.settings.bias
        usual = asked.error if "error" in asked.model_fields_set else _USUAL_BIAS
        sizes = [usual if gauge.options.bias is None else gauge.options.bias for gauge in gauges]
        own = table.gauge.to_numpy()[:, None] == np.array([gauge.name for gauge in gauges], object)
        return Rows(
            table.groupby(["gauge", "variable"]).ngroup().to_numpy(),
            window.hours[(table.before + (table.share > 0.5)).to_numpy()],
            own * self.runs.response(at)[:, None] * np.array(sizes, float),
            (sensitivity / self._errors)[:, self.is_boundary].sum(1),
        )

    def fit(self, active: np.ndarray, thorough: bool = True) -> BestFit:
        """Fit the ``active`` rows. Unless ``thorough``, the sensitivities are only updated along each step."""
        if self._first is None:
            self._first = self._sensitivity(self.origin)
        fitted = ~self.is_boundary | (self.boundary != "no")
        found = self._minimise(active, fitted, self.origin, self._first, thorough)
        if self.boundary == "if clear" and self.is_boundary.any():
            [index] = np.flatnonzero(self.is_boundary)
            spread = np.hypot(
                np.sqrt(found.covariance[index, index]), _TRUSTED_BOUNDARY / 2 / self._errors[index]
            )
            if abs(found.deviations[index]) < _CLEAR * spread and len(fitted) > 1:
                start = np.where(self.is_boundary, 0.0, found.deviations)
                return self._minimise(active, ~self.is_boundary, start, found.sensitivity, thorough)
        return found

    def _minimise(
        self, active: np.ndarray, fitted: np.ndarray, at: np.ndarray, sensitivity: np.ndarray, thorough: bool
    ) -> BestFit:
        misfit, anchor, converged = self.window.misfit, at, False
        # A constant that is not fitted still widens the others' intervals by what it may be wrong.
        scale = np.where(fitted, 1.0, _TRUSTED_BOUNDARY / self._errors)
        [equivalents] = self.runs.equivalents(at)
        for iteration in range(self.iterations + 1):
            if thorough and abs(at - anchor).max() > _STALE:
                sensitivity, anchor = self._sensitivity(at), at
            design = sensitivity[active] * scale
            values = misfit.residuals(equivalents)[active] + design @ at
            errors = Residuals.fitted(self._rows(at, sensitivity).where(active), design, values)
            estimate = errors.estimate(design, values)
            step = (estimate.mean - at) * fitted
            own = np.ix_(fitted, fitted)
            if converged := bool(
                step[fitted] @ np.linalg.solve(estimate.covariance[own], step[fitted]) < _SETTLED**2
            ):
                break
            if iteration == self.iterations:
                break
            step *= min(1.0, _LONGEST_STEP / abs(step).max())
            reached = self._descend(at, step, errors, design[:, ~fitted], active)
            if reached is None:
                # No lower cost along the step: the engine's own roughness is all that is left.
                converged = bool(abs(step).max() < _STALE)
                break
            step, later = reached - at, self.runs.equivalents(reached)[0]
            if not thorough:
                # Broyden's update.
                lacking = misfit.apart(later, equivalents) - sensitivity @ step
                sensitivity = sensitivity + np.outer(lacking, step) / max(step @ step, _NUDGE**2)
            at, equivalents = reached, later
        return BestFit(at, estimate.covariance, fitted, equivalents, sensitivity, errors.sizes, converged)

    def _descend(
        self, at: np.ndarray, step: np.ndarray, errors: Residuals, unfitted: np.ndarray, active: np.ndarray
    ) -> np.ndarray | None:
        """The first of the step and a third of it that lowers the cost."""

        def cost(deviations: np.ndarray) -> float:
            residuals = self.window.misfit.residuals(self.runs.equivalents(deviations)[0])[active]
            return errors.estimate(unfitted, residuals).cost + 0.5 * float(deviations @ deviations)

        before, failure = cost(at), None
        for share in (1, 1 / 3):
            try:
                if cost(trial := at + share * step) < before:
                    return trial
                failure = None
            except RunError as error:
                failure = error
        if failure:
            raise failure
        return None
