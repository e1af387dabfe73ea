"""The smoother's search: Gauss-Newton steps, each checked by one real run."""

from dataclasses import dataclass

import numpy as np

from swanda.assimilation.likelihood import Innovations, most_likely_factors
from swanda.assimilation.smoother.members import CheckedRun, Members, Response
from swanda.assimilation.smoother.update import Update
from swanda.assimilation.variational.adapt import free_sizes
from swanda.errors import RunError
from swanda.observations.misfit import huber_weights, penalty

# The members run again if a step gains less than this share of what they promised.
_TRUSTED = 0.5
# The likelihood takes so many values, which bounds its cost.
_VALUES = 400


@dataclass(frozen=True, eq=False)
class SizeFactors:
    """Factors on the standard deviations: by name, of each entry of the control vector, and of each row's error."""

    named: dict[str, float]
    entries: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, members: Members, named: dict[str, float]) -> "SizeFactors":
        entries = np.where(members.space.is_bias, named.get("bias", 1.0), named.get("members", 1.0))
        return cls(
            named,
            entries,
            members.window.table.variable.map(lambda name: named.get(name, 1.0)).to_numpy(float),
        )

    def scaled(self, sensitivity: np.ndarray) -> np.ndarray:
        """G between the entries and the rows, each in its own standard deviation."""
        return sensitivity * self.entries / self.rows[:, None]


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The end of a search. ``update`` is its last, of the scaled sensitivity, and ``weights`` are the active rows'."""

    run: CheckedRun
    response: Response
    sizes: SizeFactors
    update: Update
    weights: np.ndarray
    history: list[dict[str, float]]
    converged: bool
    passes: int


def _adapted(members: Members, response: Response, run: CheckedRun, active: np.ndarray) -> SizeFactors:
    """The sizes that make the innovations most likely. The members' controls cannot be told apart, and share one."""
    window = members.window
    free = free_sizes(window.system)
    if all(control.adaptable for control in window.controls if control.name != "bias"):
        free.add("members")
    rows = np.random.default_rng(0).permutation(np.flatnonzero(active))[:_VALUES]
    sensitivity, is_bias = response.sensitivity[rows], members.space.is_bias
    innovations = window.misfit.residuals(run.equivalents)[rows] + sensitivity @ run.vector
    parts = {
        name: sensitivity[:, own] @ sensitivity[:, own].T
        for name, own in (("members", ~is_bias), ("bias", is_bias))
    }
    evidence = Innovations(innovations, window.table.variable.to_numpy(str)[rows], parts)
    return SizeFactors.of(members, most_likely_factors([evidence], free))


def search(members: Members, active: np.ndarray, keep_state: bool = False) -> SearchResult:
    """Minimise the cost over the ``active`` rows, with fewer single runs than there are members."""
    window, settings = members.window, members.window.settings
    run, response, sizes, passes = members.first_guess, members.first_response, SizeFactors.of(members, {}), 1
    if settings.adapt and active.any():
        sizes = _adapted(members, response, run, active)

    def state_of(run: CheckedRun) -> tuple[np.ndarray, np.ndarray]:
        return run.vector / sizes.entries, (window.misfit.residuals(run.equivalents) / sizes.rows)[active]

    def costs(vector: np.ndarray, residuals: np.ndarray) -> dict[str, float]:
        parts = 0.5 * float(vector @ vector), float(penalty(residuals, settings.quality.huber).sum())
        return {"cost": sum(parts), "prior_cost": parts[0], "observation_cost": parts[1]}

    history, converged, length, fresh = [costs(*state_of(run))], False, 1.0, True
    for _ in range(min(settings.outer_loops, max(len(members) - 2, 2))):
        cost, (vector, residuals), rows = (
            history[-1]["cost"],
            state_of(run),
            sizes.scaled(response.sensitivity)[active],
        )
        # Far from the answer a large residual is the background's fault, so the first step weighs all alike.
        weights = huber_weights(residuals, settings.quality.huber if len(history) > 1 else None)
        update = Update(rows * np.sqrt(weights)[:, None])
        step = length * (update.solve(np.sqrt(weights) * (residuals + rows @ vector)) - vector)
        promised = cost - costs(vector + step, residuals - rows @ step)["cost"]
        little = settings.tolerance * max(cost, active.sum() / 2)
        if converged := bool(promised <= little and (len(history) > 1 or not active.any() or length < 1)):
            break
        try:
            trial = members.run((vector + step) * sizes.entries, keep_state)
            gained = cost - costs(*state_of(trial))["cost"]
        except RunError:
            gained = -np.inf
        if gained > 0:
            run, fresh = trial, False
            history.append(costs(*state_of(run)) | {"step": length})
        # Even a step that fell short shows that little is left, if the cost is as low as noise alone makes it.
        as_noise = history[-1]["cost"] <= 0.5 * active.sum() and not fresh and gained < _TRUSTED * promised
        if converged := bool(0 < gained <= little or as_noise):
            break
        if gained >= _TRUSTED * promised:
            length = min(2 * length, 1.0)
        elif not fresh and passes < settings.smoother.passes and history[-1]["cost"] > active.sum():
            response, passes, length, fresh = members.response(run), passes + 1, 1.0, True
        else:
            length /= 2
    return SearchResult(run, response, sizes, update, weights, history, converged, passes)
