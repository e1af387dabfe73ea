"""Time stepping over a shelf that waves take an hour to cross, with a wind."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import swanda
from swanda.assimilation.variational import impulses, stepping


@pytest.fixture(scope="module")
def twin(beach):
    grid, spectral = swanda.Grid(nx=9, dx=4000.0), swanda.SpectralGrid(0.07, 0.3, 9, 8)
    times = beach.times(1) + np.arange(13) * np.timedelta64(20, "m")
    pulse = 1 + np.exp(-(((np.arange(13) - 4) / 2.5) ** 2))

    def setup(hs):
        boundary = swanda.Boundary.uniform(
            grid, swanda.parametric_spectrum(spectral, hs, 8.0, 90.0, 30.0), "xmax"
        )
        numerics = swanda.Numerics(time_step=600)
        return swanda.Setup(
            grid, spectral, np.full((1, 1, 9), 30.0), boundary, numerics=numerics, times=times
        )

    return setup(1.0), swanda.simulate(setup(pulse)).isel(y=0)


def test_a_gauge_downwave_corrects_the_boundary_at_an_earlier_time(beach, twin):
    background, truth = twin
    gauge = beach.gauge("far", 8000.0, background.times, {"bias": 0}, hs=truth.hs.sel(x=8000.0))
    settings = beach.only(level={"error": 0.8, "correlation_time": "2h"}, initial={}) | {"samples": 2}
    problem = swanda.Problem(background, [gauge], settings)
    assert problem.controls == ("level", "initial")
    result = swanda.assimilate(problem)
    hs = result.dataset.hs.isel(y=0)
    exact = swanda.assimilate(swanda.Problem(background, [gauge], settings | {"solver": "rpcg"}))
    np.testing.assert_allclose(result.dataset.hs, exact.dataset.hs, atol=0.01)
    np.testing.assert_allclose(result.dataset.hs_background, swanda.simulate(background).hs, rtol=1e-3)
    assert int(hs[:, -1].argmax("time")) == 4 < int(truth.hs.sel(x=8000.0).argmax("time")) - 1
    assert float(abs(hs - truth.hs)[:10].mean()) < 0.15 * float(
        abs(result.dataset.hs_background - truth.hs).mean()
    )


def test_the_wind_is_recovered_from_fetch_limited_waves(beach):
    grid, spectral = swanda.Grid(nx=7, dx=2000.0), swanda.SpectralGrid(0.12, 0.9, 16, 12)
    calm = swanda.Boundary.uniform(grid, swanda.parametric_spectrum(spectral, 0.1, 2.0, 270.0), "xmin")
    physics = swanda.Physics(breaking=False, friction=False, whitecapping=True, quadruplets=True)
    background = swanda.Setup(
        grid, spectral, np.full((1, 1, 7), 30.0), calm, physics, wind=np.array([[[[10.0, 0]]]])
    )
    truth = swanda.simulate(replace(background, wind=1.3 * background.wind)).isel(y=0)
    gauges = [
        beach.gauge(f"at {x}", x, options={"bias": 0}, hs=[truth.hs.sel(x=x)]) for x in (6000.0, 12000.0)
    ]
    problem = swanda.Problem(
        background, gauges, beach.only(wind={"error": 3, "length": 1e5}) | {"samples": 2}
    )
    result = swanda.assimilate(problem).dataset
    assert "time" not in result.dims
    assert float(result.wind_x.mean()) == pytest.approx(13, abs=0.4)


def test_uneven_steps_and_shared_impulses_give_the_exact_derivatives(beach, monkeypatch):
    grid, spectral = swanda.Grid(nx=7, dx=1500.0), swanda.SpectralGrid(0.07, 0.2, 6, 8)
    times = beach.times(1) + np.cumsum([0] + [60, 30, 90] * 8) * np.timedelta64(1, "m")
    boundary = swanda.Boundary.uniform(
        grid, swanda.parametric_spectrum(spectral, 1 + np.arange(25) % 3, 9.0, 90.0), "xmax"
    )
    setup = swanda.Setup(
        grid,
        spectral,
        np.full((1, 1, 7), 30.0),
        boundary,
        numerics=swanda.Numerics(time_step=1800),
        times=times,
    )
    gauge = beach.gauge("far", 1500.0, times, hs=np.full(25, 2.0))
    problem = swanda.Problem(setup, [gauge], beach.only(level={"error": 0.3, "correlation_time": "6h"}))
    monkeypatch.setattr(impulses, "_CHEAP_BINS", 0)
    monkeypatch.setattr(impulses, "_MOST_RUNS", 8)
    window, at = problem._whole, np.zeros(problem.size)
    np.testing.assert_allclose(window.background, swanda.simulate(setup).hs[:, 0, 1], rtol=1e-4)
    few, exact = (
        window.linearise(at, window.background, solver).representer_matrix() for solver in ("direct", "rpcg")
    )
    assert window._impulses.period <= 8
    np.testing.assert_allclose(few, exact, atol=0.02 * exact.max())


@pytest.mark.parametrize(("shallowest", "kept"), [(25.0, True), (2.0, False)])
def test_a_dear_derivative_is_taken_anew_only_where_the_waves_start_to_break(
    beach, twin, monkeypatch, shallowest, kept
):
    background = replace(twin[0], bed_depth=np.linspace(shallowest, 30, 8)[None, None, [0, *range(8)]])
    spectra = background.boundary.spectra
    truth = swanda.simulate(replace(background, boundary=replace(background.boundary, spectra=9 * spectra)))
    gauges = [
        beach.gauge(f"at {x}", x, background.times, {"bias": 0}, hs=truth.hs.isel(y=0).sel(x=x))
        for x in (0.0, 4000.0, 28000.0)
    ]
    settings = beach.only(level={"error": 1.0, "correlation_time": "12h"}) | {"samples": 2}
    exact = swanda.assimilate(swanda.Problem(background, gauges, settings)).dataset
    taken, take = [], impulses.Impulses.derivative
    monkeypatch.setattr(impulses.Impulses, "derivative", lambda *given: taken.append(1) or take(*given))
    monkeypatch.setattr(impulses, "_ALWAYS_BINS", 0)
    result = swanda.assimilate(swanda.Problem(background, gauges, settings)).dataset
    assert (len(taken) == 1) == kept
    np.testing.assert_allclose(result.hs, exact.hs, rtol=0.02)
    np.testing.assert_allclose(result.hs, truth.hs, rtol=0.03)


def test_the_longer_steps_of_dear_runs_give_nearly_the_same_analysis(beach, twin, monkeypatch):
    background = replace(twin[0], numerics=swanda.Numerics(time_step=1200))
    gauge = beach.gauge("near", 28000.0, background.times, hs=1.3 + 0.02 * np.arange(13))
    settings = beach.only(level={"error": 0.5, "correlation_time": "12h"}) | {"forecast": "20min"}
    exact = swanda.assimilate(swanda.Problem(background, [gauge], settings)).dataset
    monkeypatch.setattr(stepping, "DEAR_BINS", 0)
    problem = swanda.Problem(background, [gauge], settings)
    assert len(problem._whole.sequence._schedule(13, problem._whole.sequence.stride)[0].seconds) == 5
    rough = swanda.assimilate(problem).dataset
    np.testing.assert_allclose(rough.hs, exact.hs, rtol=0.02)
    np.testing.assert_allclose(rough.hs_std.mean(), exact.hs_std.mean(), rtol=0.1)
    np.testing.assert_allclose(rough.final_efth.sum(), exact.final_efth.sum(), rtol=0.02)


def test_a_track_on_a_dear_run_goes_to_the_smoother_unless_4dvar_is_asked_for(twin, monkeypatch):
    times = twin[0].times[0] + np.arange(60) * np.timedelta64(2, "s")
    record = {"hs": ("time", np.linspace(1, 1.2, 60)), "x": ("time", np.linspace(1000, 30000, 60))}
    track = swanda.Gauge("satellite", xr.Dataset(record, {"time": times}))
    assert swanda.Problem(twin[0], [track]).system.method == "4dvar"
    monkeypatch.setattr(impulses, "DEAR_BINS", 0)
    assert swanda.Problem(twin[0], [track]).system.method == "ensemble"
    assert swanda.Problem(twin[0], [track], {"method": "4dvar"}).system.method == "4dvar"
