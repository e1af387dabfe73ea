"""The compiled sweep against the equations as JAX defines them."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from swanda.domain.physics import Obstacle
from swanda.model import WaveModel, run
from swanda.model.balance import residual

SMALL = {"nx": 9, "ny": 5, "bins": (11, 12)}
DEEP_WATER = {"whitecapping": True, "quadruplets": True, "linear_growth": 0.0015}
FENCE = Obstacle(line=((300.0, 100.0), (320.0, 400.0)), transmission=0.6)


def imbalance(model, forcing, state, **more):
    """The greatest residual of a node, over that of a field that is 1% too high."""
    scheme = model._scheme
    of = jax.jit(lambda state, inputs: abs(residual(scheme, state, inputs)).sum((1, 2)))
    of = of.lower(state, inputs := scheme.inputs(forcing)._replace(**more)).compile(
        {"xla_backend_optimization_level": 0}
    )
    return float(of(state, inputs).max() / of(1.01 * state, inputs).max())


@pytest.mark.parametrize(
    ("kind", "current", "physics"),
    [
        ("regular", False, {"obstacles": (FENCE,), "friction_law": "madsen", "triads": True}),
        ("spherical", False, {"generation": "komen", "wind_drag": "wu", **DEEP_WATER}),
        ("curvilinear", True, {"friction_law": "collins", "triads": True, **DEEP_WATER}),
        ("regular", False, {"triads": True, "triad_dcta": 4.4}),
        ("spherical", True, {"triads": True, "triad_dcta": 4.4, **DEEP_WATER}),
        ("triangular", True, {"whitecapping": True, "wind_growth": False}),
    ],
)
def test_the_sweep_finds_the_root(beach, remeshed, windy, float64, kind, current, physics):
    setup = remeshed(beach(**SMALL, **physics), kind)
    setup = setup if kind == "regular" else windy(setup, current=current)
    model = WaveModel(setup)
    forcing = model.forcing().replace(
        gain=np.full((*setup.grid.shape, 1, 1), 2e-4), source=np.full((11, 1), 1e-8)
    )
    solution = model.solve(forcing)
    assert solution.converged
    assert imbalance(model, forcing, solution.state) < 1e-7


def test_a_time_step_finds_the_root_with_coefficients_that_vary_in_space(beach, windy, float64):
    model = WaveModel(windy(beach(**SMALL, **DEEP_WATER)))
    ramp = np.linspace(0.8, 1.2, 45).reshape(5, 9)
    forcing = model.forcing().replace(breaking_gamma=0.7 * ramp, friction_coefficient=0.05 / ramp)
    start = np.broadcast_to(0.3 * model.setup.boundary.spectra[0], (5, 9, 11, 12))
    state = model.step(start, forcing, 30.0).state
    assert imbalance(model, forcing, state, previous=model._scheme.pack(start), storage=1 / 30) < 1e-7


def converged_further(setup):
    return run(replace(setup, numerics=setup.numerics.model_copy(update={"tolerance": 1e-5})))


@pytest.mark.parametrize("direction", [245.0, 295.0])
def test_the_default_tolerance_leaves_little_error(beach, direction):
    setup = beach(ny=27, direction=direction)
    error = (run(setup).hs / converged_further(setup).hs - 1).fillna(0)
    assert abs(error).max() < 0.015
    assert (error**2).mean() < 0.003**2


def test_a_wind_sea_grows_against_the_swell(beach, windy):
    """Each strip looks like the one before on the way in, so only the way back can find this sea."""
    setup = beach("flat", hs=0.5, direction=270.0, bins=(24, 24), **DEEP_WATER)
    grid, spectral = replace(setup.grid, dx=250.0), replace(setup.spectral, freq_max=1.0)
    setup = windy(replace(setup, grid=grid, spectral=spectral, bed_depth=setup.bed_depth + 50), (-15.0, 0.0))
    result = run(setup)
    assert result.hs[0, 1] > 1.5 * result.hs[0, -1]
    np.testing.assert_allclose(result.hs, converged_further(setup).hs, rtol=0.02)


def test_high_waves_enter_a_calm_in_one_long_step(beach, windy):
    """The limiter lets each correction add only a little, which must not pass for convergence."""
    setup = windy(beach("flat", hs=5.0, numerics={"time_step": 3600.0}, **DEEP_WATER))
    times = np.datetime64("2020-01-01T00") + np.arange(2)
    setup = replace(setup, times=times, bed_depth=setup.bed_depth + 26, initial=np.zeros((1, 1, 20, 36)))
    np.testing.assert_allclose(run(setup).hs[1], converged_further(setup).hs[1], rtol=0.01)


def test_a_large_time_step_gives_the_same_waves_on_any_number_of_cores(beach, windy, monkeypatch):
    setup = windy(beach(nx=100, ny=70, bins=(20, 16), numerics={"time_step": 2.0}, **DEEP_WATER))
    times = np.datetime64("2020-01-01T00:00:00") + np.array([0, 6])
    setup, results = replace(setup, times=times, initial=0.5 * run(setup, spectra=True).efth), []
    for cores in ("1", "3"):
        monkeypatch.setenv("SWANDA_THREADS", cores)
        results.append(run(setup))
    np.testing.assert_array_equal(*(each.hs for each in results))
    monkeypatch.setattr("swanda.model.compiled.solver.band_count", lambda *_: 0)
    whole = run(setup).hs
    assert results[0].converged.all() and not whole.equals(results[0].hs)
    np.testing.assert_allclose(results[0].hs, whole, rtol=0.005)
