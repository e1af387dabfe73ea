"""Correlation lengths, estimated by marginal likelihood."""

import numpy as np
import pytest

import swanda
from swanda.assimilation.variational.estimate import estimate_errors
from swanda.assimilation.variational.method import FourDVar
from swanda.assimilation.variational.minimise import minimise
from swanda.controls.lengths import LOG_FACTORS, Stretches
from swanda.covariance import Gaussian, from_kernel

pytestmark = pytest.mark.usefixtures("quick_compilation")


def test_another_length_is_reached_within_a_controls_own_modes():
    points = {"x": np.linspace(0, 1000, 60)}
    own = from_kernel(Gaussian("x", 100.0), points, 30)
    stretches = Stretches(own, [from_kernel(Gaussian("x", 100 * f), points, 30) for f in np.exp(LOG_FACTORS)])
    modes = stretches.root(np.log(2)) @ np.asarray(own.columns())
    np.testing.assert_allclose(modes.T @ modes, Gaussian("x", 200.0).matrix(points), atol=0.04)


def test_the_estimate_finds_the_length_that_the_truth_was_drawn_with(beach):
    hours, places = 60, np.arange(320.0, 601, 40)
    settings = {name: {"error": 0} for name in ("swell", "level", "period", "direction", "shape", "bias")}
    settings |= {"breaking": {"error": 0}, "model_error": {"correlation_time": "1h", "persistent": 0}}
    options = {"errors": {"hs": {"relative": 0.002}}}
    gauges = [beach.gauge(f"x{x:g}", x, options=options, hs=np.ones(hours)) for x in places]
    covariance = {"kind": "distance", "cross_shore_length": 150, "model_frequency_rank": 1}
    problem = swanda.Problem(
        beach.setup(hours), gauges, settings | {"quality": {"checks": ()}}, covariance=covariance
    )
    random, found = np.random.default_rng(0), {}
    for factor in (0.5, 3.0):
        truth = swanda.Problem(
            problem.setup, gauges, settings, covariance=covariance | {"cross_shore_length": 150 * factor}
        )._whole
        window = FourDVar(problem.system).window(slice(0, hours), slice(0, hours))
        values = truth.equivalents(truth.prior.sqrt(random.standard_normal(truth.prior.size)))
        window.table = window.table.assign(value=values * (1 + 0.002 * random.standard_normal(len(values))))
        _, estimated = estimate_errors(window, minimise(window, window.active()))
        found[factor] = estimated["controls"]["model_error"]["length_factor"]
    assert list(found.values()) == pytest.approx(list(found), rel=0.35)
