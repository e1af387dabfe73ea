"""The identities that a variational assimilation rests on, tested on the user's own problem."""

from typing import NamedTuple

import jax
import numpy as np

from swanda.assimilation.problem import Problem
from swanda.assimilation.variational.linear import Linear
from swanda.assimilation.variational.method import FourDVar
from swanda.assimilation.variational.window import VariationalWindow
from swanda.observations.table import GOOD

_TIMES = 3
_PROBES = 6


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
    with jax.enable_x64(True):
        window = VariationalWindow(problem.system, span, span, FourDVar(problem.system).sequence)
        # Away from the background, where the controls that keep energy positive have a kink.
        vector = 0.3 * random.standard_normal(window.prior.size)
        equivalents = window.equivalents(window.prior.coefficients(vector))
        derivative = window.implicit_derivative(window.prior.coefficients(vector))
        linear = Linear(window.prior, derivative, window.misfit.derivative(equivalents))

        changes = random.standard_normal((_PROBES, window.prior.size))
        weights = random.standard_normal((_PROBES, linear.n_obs))
        pushed, pulled = linear.tangent(changes), linear.adjoint(weights)
        represented = weights @ linear.tangent(pulled).T
        differences = []
        for step in (1e-4, 1e-6):
            up, down = (
                window.misfit.residuals(
                    window.equivalents(window.prior.coefficients(vector + s * step * changes[0]))
                )
                for s in (1, -1)
            )
            differences.append(_apart((down - up) / (2 * step), pushed[0]))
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
        Check("the tangent matches finite differences", min(differences), 1e-3),
        Check("the representer matrix is symmetric", _apart(represented, represented.T), 1e-10),
        Check("the representer matrix is not negative", _negative(represented), 1e-10),
        Check("every prior is symmetric", max(_apart(prior, prior.T) for prior in priors), 1e-6),
        Check("no prior is negative", max(map(_negative, priors)), 1e-6),
    ]


def _apart(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(a - b) / (np.linalg.norm(b) + 1e-300))


def _negative(matrix: np.ndarray) -> float:
    if not np.isfinite(matrix).all():
        return np.inf
    values = np.linalg.eigvalsh((matrix + matrix.T) / 2)
    return float(max(-values[0], 0) / max(values[-1], 1e-300))
