"""The identities that a variational assimilation rests on, tested on the user's own problem."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from swanda.assimilation.inverse.cost import JaxProblem
from swanda.assimilation.inverse.reference import Reference
from swanda.assimilation.jacobians.budget import Plan
from swanda.assimilation.jacobians.copy import CoarseCopy
from swanda.assimilation.problem import Problem
from swanda.assimilation.window import Window
from swanda.model.coarsening import Coarsening
from swanda.model.engine import BuiltIn
from swanda.model.host import run_errors
from swanda.model.wave_model import first_order
from swanda.observations.table import GOOD

_TIMES = 3
_PROBES = 6
_STEPS = 1e-4, 1e-6


class Check(NamedTuple):
    """One identity: how far it is from holding, as a relative ``error``, and how far it may be."""

    name: str
    error: float
    limit: float

    @property
    def passed(self) -> bool:
        return bool(self.error <= self.limit)


def check(problem: Problem, seed: int = 0) -> list[Check]:
    """Test the derivatives and covariances in double precision, over a few times of high waves.

    >>> all(each.passed for each in check(Problem.from_case("case.toml")))
    True
    """
    table = problem.system.observations.table
    heights = table[(table.variable == "hs") & (table.status == GOOD)]
    middle = int(heights.before[heights.value.idxmax()] if len(heights) else table.before.iloc[0])
    span = slice(max(middle - 1, 0), min(max(middle - 1, 0) + _TIMES, problem.setup.n_times))
    random = np.random.default_rng(seed)
    with jax.enable_x64(True), run_errors():
        system = replace(
            problem.system, setup=first_order(problem.setup), engine=BuiltIn(problem.system.terms)
        )
        window = Window(system, span, span)
        copy, prior = CoarseCopy([Plan(window, Coarsening(window.setup))]), window.prior
        # Away from the background, where the controls that keep energy positive have a kink.
        vector = 0.3 * random.standard_normal(prior.size)
        changes = random.standard_normal((_PROBES, prior.size))
        weights = random.standard_normal((_PROBES, len(window.table)))
        pushed, pulled, represented = map(
            np.asarray, jax.jit(partial(_derivatives, JaxProblem(window)))(vector, changes, weights)
        )
        reference = Reference(window)

        def residuals(step: float) -> np.ndarray:
            return window.misfit.residuals(
                reference.run(prior.coefficients(vector + step * changes[0])).equivalents
            )

        exact = [(residuals(step) - residuals(-step)) / (2 * step) for step in _STEPS]
        searched = copy.linearise(prior.coefficients(vector)).tangent(prior.sqrt(changes[:1]))[0]
        ends = [
            [copy.departures(prior.coefficients(vector + sign * step * changes[0])) for sign in (1, -1)]
            for step in _STEPS
        ]
        on_copy = [
            (up - down) / (2 * step)
            for step, (up, down) in zip(_STEPS, ends, strict=True)
            if up is not None and down is not None
        ]
        fields = [random.standard_normal((_PROBES, *control.covariance.shape)) for control in window.controls]
        priors = [
            probes.reshape(_PROBES, -1)
            @ np.asarray(jax.vmap(control.covariance.apply)(jax.numpy.asarray(probes))).reshape(_PROBES, -1).T
            for control, probes in zip(window.controls, fields, strict=True)
        ]
    priors += [np.asarray(each.in_time.matrix({"time": window.hours}), float) for each in window.controls]
    return [
        Check(
            "the adjoint is the transpose of the tangent",
            _apart(weights @ pushed.T, pulled @ changes.T),
            1e-10,
        ),
        Check("the tangent matches finite differences", min(_apart(each, pushed[0]) for each in exact), 1e-3),
        Check(
            "the search's Jacobian matches finite differences",
            min((_apart(each, searched) for each in on_copy), default=np.inf),
            1e-3,
        ),
        Check("the representer matrix is symmetric", _apart(represented, represented.T), 1e-10),
        Check("the representer matrix is not negative", _negative(represented), 1e-10),
        Check("every prior is symmetric", max(_apart(prior, prior.T) for prior in priors), 1e-6),
        Check("no prior is negative", max(map(_negative, priors)), 1e-6),
    ]


def _derivatives(problem: JaxProblem, vector: jax.Array, changes: jax.Array, weights: jax.Array) -> tuple:
    """G of the ``changes``, Gᵀ of the ``weights``, and G Gᵀ between those weights."""
    tangent = jax.linearize(problem.residuals, vector)[1]
    pulled = jax.vmap(jax.linear_transpose(tangent, vector))(weights)[0]
    pushed = jax.vmap(tangent)(jax.numpy.concatenate([changes, pulled]))
    return pushed[: len(changes)], pulled, weights @ pushed[len(changes) :].T


def _apart(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-300))


def _negative(matrix: np.ndarray) -> float:
    if not np.isfinite(matrix).all():
        return np.inf
    values = np.linalg.eigvalsh((matrix + matrix.T) / 2)
    return float(max(-values[0], 0) / max(values[-1], 1e-300))
