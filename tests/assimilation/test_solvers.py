"""The linear algebra against dense matrices, for a derivative drawn at random."""

import numpy as np
import pytest
from scipy import sparse

from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.minimise import Minimum
from swanda.assimilation.variational.placement import rank_nodes
from swanda.assimilation.variational.solvers import Direct, Primal, Rpcg
from swanda.assimilation.variational.uncertainty import perturbations, row_variance
from swanda.controls.coefficients import GaugeBias
from swanda.controls.collection import Controls
from swanda.controls.prior import Prior
from swanda.covariance import Exponential, Modes

TIMES, CHANNELS, OBS = 30, 5, 100


@pytest.fixture(scope="module")
def linear():
    random = np.random.default_rng(1)
    controls = Controls(
        (GaugeBias("a", Modes(np.eye(3)), in_time=Exponential("time", 4.0)), GaugeBias("b", Modes(np.eye(2))))
    )
    prior = Prior(controls, np.arange(float(TIMES)), {"b": np.array([[0.8, 0.6], [0.6, 0.8]])})
    slot = np.sort(random.choice((TIMES - 1) * CHANNELS, OBS, replace=False))
    share = random.uniform(size=OBS) * (random.uniform(size=OBS) < 0.5)
    places = np.tile(np.arange(OBS), 2), np.concatenate([slot, slot + CHANNELS * (share > 0)])
    selection = sparse.csr_array((np.concatenate([1 - share, share]), places), shape=(OBS, TIMES * CHANNELS))
    return Linear(prior, Derivative.from_blocks(3 * random.standard_normal((TIMES, CHANNELS, 5))), selection)


@pytest.fixture(scope="module")
def dense(linear):
    return linear.tangent(np.eye(linear.prior.size)).T


def test_the_prior_has_the_stated_covariance(linear):
    root = linear.prior.sqrt(np.eye(linear.prior.size))
    lag = abs(np.arange(TIMES)[:, None] - np.arange(TIMES))
    np.testing.assert_allclose(root[..., 0].T @ root[..., 0], np.exp(-lag / 4), atol=1e-6)
    np.testing.assert_allclose(root[..., 4].T @ root[..., 4], 1, atol=1e-6)
    np.testing.assert_allclose(root[..., 0].T @ root[..., 1], 0, atol=1e-12)
    np.testing.assert_allclose(root[..., 3].T @ root[..., 4], 0.96, atol=1e-6)


def test_the_representer_matrix_is_that_of_the_dense_rows(linear, dense):
    np.testing.assert_allclose(linear.adjoint(np.eye(OBS)), dense, atol=1e-12)
    np.testing.assert_allclose(linear.representer_matrix(), dense @ dense.T, atol=1e-10)
    np.testing.assert_allclose(linear.prior_variance(), (dense**2).sum(1), rtol=1e-10)


@pytest.mark.parametrize("make", [Direct, lambda g: Rpcg(g, 1e-10), lambda g: Primal(g, 1e-10)])
def test_every_solver_finds_the_dense_solution(linear, dense, make):
    innovations = np.random.default_rng(2).standard_normal((3, OBS)) * [[1], [0], [100]]
    expected = np.linalg.solve(np.eye(dense.shape[1]) + dense.T @ dense, dense.T @ innovations.T).T
    np.testing.assert_allclose(make(linear).solve(innovations).vector, expected, atol=1e-6)


def test_rpcg_and_primal_share_their_iterates_and_say_when_they_stop_early(linear):
    innovations = np.ones((1, OBS))
    dual, primal = (solver(linear, max_iterations=5).solve(innovations) for solver in (Rpcg, Primal))
    np.testing.assert_allclose(dual.vector, primal.vector, atol=1e-9)
    assert dual.iterations == 5
    assert dual.residual == pytest.approx(primal.residual) and dual.residual > 0.01


def test_variances_and_draws_follow_the_dense_posterior(linear, dense):
    active, everything = np.arange(OBS) % 4 > 0, np.ones(OBS, bool)
    weights = np.linspace(0.3, 1, active.sum())
    covariance = np.linalg.inv(np.eye(dense.shape[1]) + dense[active].T * weights @ dense[active])
    expected = np.diag(dense @ covariance @ dense.T)
    for solver, tolerance in ((Direct, 1e-8), (Rpcg, 0.15)):
        minimum = Minimum(
            None, None, active, weights, linear, solver(linear.rows(active, weights**0.5)), [], True
        )
        draws = perturbations(minimum, 1000, 0)
        np.testing.assert_allclose(row_variance(minimum, everything, draws), expected, rtol=tolerance)


def test_new_gauges_go_to_the_largest_independent_patches_of_error():
    patch = np.repeat([0, 1, 2], [30, 12, 3])
    errors = 0.5 * np.random.default_rng(0).standard_normal((2, 400, 3))[:, :, patch]
    nodes, benefit = rank_nodes(errors, np.ones((2, 45)), np.ones(45, bool), 0.0, 3)
    assert patch[nodes].tolist() == [0, 1, 2]
    np.testing.assert_allclose(np.nanmax(benefit, axis=1), np.array([30, 12, 3]) / 45, atol=0.04)
