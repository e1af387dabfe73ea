"""Error scales, correlation times and lengths from the assimilated gauges alone, by marginal likelihood.

About the analysis, the innovations d are normal with covariance Σ s² P(τ, ℓ) + r² I, summed over the controls.
The likelihood is that of pieces of the record, taken as independent.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from swanda.assimilation.variational.minimise import Minimum
from swanda.assimilation.variational.window import VariationalWindow
from swanda.controls.collection import Controls
from swanda.controls.lengths import LOG_FACTORS
from swanda.controls.sizes import resized
from swanda.covariance.timing import Fading
from swanda.errors import InputError

_PIECE = 600
# The standard deviation of the logarithm of each factor before the data: it holds what they cannot tell apart.
_PRIOR_SPREAD = 0.7
_NUDGE = 0.01


class _Logs(NamedTuple):
    """The logarithms of the factors on each control's size, time and length, and on each variable's error."""

    sizes: np.ndarray
    times: np.ndarray
    lengths: np.ndarray
    errors: np.ndarray


class _Likelihood:
    def __init__(self, window: VariationalWindow, minimum: Minimum) -> None:
        linear = minimum.solver.linear
        self.window, self.stretches = window, window.system.lengths.stretches if window.system.lengths else {}
        self.names = [block.name for block in window.prior.blocks]
        self.innovations = minimum.innovations(window)
        self.variables, self.variable = np.unique(window.table.variable[minimum.active], return_inverse=True)
        rows = np.arange(linear.n_obs)
        self.pieces = [
            (piece, *linear.rows(np.isin(rows, piece)).entries())
            for piece in np.array_split(rows, -(-len(rows) // _PIECE))
        ]

    def split(self, vector: np.ndarray) -> _Logs:
        return _Logs(*np.split(vector, len(self.names) * np.arange(1, 4)))

    def controls(self, logs: _Logs) -> Controls:
        changed = zip(self.window.controls, np.exp(logs.sizes), np.exp(logs.times), strict=True)
        return Controls(tuple(resized(*each) for each in changed))

    def changed(self, logs: _Logs) -> VariationalWindow:
        lengths = dict(zip(self.names, logs.lengths, strict=True))
        return self.window.rescaled(
            self.controls(logs),
            dict(zip(self.variables, np.exp(logs.errors), strict=True)),
            {name: each.root(lengths[name]) for name, each in self.stretches.items()},
        )

    def _in_time(self, logs: _Logs) -> list[np.ndarray]:
        return [
            np.asarray(each.in_time.matrix({"time": self.window.hours}), float)
            for each in self.controls(logs)
        ]

    def _grams(self, rows: np.ndarray, lengths: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
        grams = {}
        for block, length in zip(self.window.prior.blocks, lengths, strict=True):
            if block.name in names:
                own, stretches = rows[:, block.columns], self.stretches.get(block.name)
                grams[block.name] = (own @ stretches.covariance(length) if stretches else own) @ own.T
        return grams

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative logarithm for each value, and its gradient."""
        value, gradient = 0.5 * vector @ vector / _PRIOR_SPREAD**2, vector / _PRIOR_SPREAD**2
        logs, slopes = self.split(vector), self.split(gradient)
        in_time, later = self._in_time(logs), self._in_time(logs._replace(times=logs.times + _NUDGE))
        for piece, selection, times, rows in self.pieces:
            grams = self._grams(rows, logs.lengths, self.names)
            longer = self._grams(rows, logs.lengths + _NUDGE, list(self.stretches))
            pairs, variable, innovations = np.ix_(times, times), self.variable[piece], self.innovations[piece]
            parts = [grams[name] * each[pairs] for name, each in zip(self.names, in_time, strict=True)]
            noise = np.exp(2 * logs.errors)[variable]
            factor = linalg.cho_factor(selection @ (selection @ sum(parts)).T + np.diag(noise))
            weights = linalg.cho_solve(factor, innovations)
            value += 0.5 * weights @ innovations + np.log(np.diag(factor[0])).sum()
            slope = 0.5 * (linalg.cho_solve(factor, np.eye(len(piece))) - np.outer(weights, weights))
            slopes.errors[:] += np.bincount(variable, 2 * noise * np.diag(slope), len(self.variables))
            slope = selection.T @ (selection.T @ slope).T
            for index, (name, part) in enumerate(zip(self.names, parts, strict=True)):
                slopes.sizes[index] += 2 * (slope * part).sum()
                slopes.times[index] += (slope * (grams[name] * later[index][pairs] - part)).sum() / _NUDGE
                if name in longer:
                    slopes.lengths[index] += (
                        slope * (longer[name] * in_time[index][pairs] - part)
                    ).sum() / _NUDGE
        return value / len(self.innovations), gradient / len(self.innovations)


def estimate_errors(window: VariationalWindow, minimum: Minimum) -> tuple[VariationalWindow, dict[str, Any]]:
    """The same window with the most likely errors, and what they are."""
    if minimum.linear.model.blocks is None:
        raise InputError(
            "assimilation.estimate needs the representers of stationary times",
            cure='Set assimilation.solver = "direct" and remove numerics.time_step, or switch it off.',
        )
    likelihood = _Likelihood(window, minimum)
    count = len(likelihood.names)
    bounds = [(-3, 3)] * 2 * count + [LOG_FACTORS[[0, -1]]] * count + [(-3, 3)] * len(likelihood.variables)
    options = {"maxiter": 25, "ftol": 1e-4, "gtol": 1e-4}
    found = optimize.minimize(likelihood, np.zeros(len(bounds)), jac=True, bounds=bounds, options=options)
    best = likelihood.split(found.x)
    result, controls = likelihood.changed(best), {}
    for control, length in zip(result.controls, np.exp(best.lengths), strict=True):
        name, in_time = control.name, control.in_time
        controls[name] = {"error": control.error}
        if isinstance(in_time, Fading) and in_time.persistent < 1:
            controls[name]["correlation_hours"] = in_time.hours
        if name in likelihood.stretches:
            controls[name]["length_factor"] = length
    return result, {"controls": controls, "observation_factors": result.error_factors}
