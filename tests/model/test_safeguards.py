"""Whatever the input, the waves converge and stay physical, and their derivatives are right."""

from dataclasses import replace

import numpy as np
import pytest

import swanda
from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.model import WaveModel, run
from swanda.model.compiled.solver import solver_for
from swanda.model.wave_model import first_order
from swanda.spectra.grid import SpectralGrid
from tests.model.trial import faults

WIND_SEA = Physics(whitecapping=True, quadruplets=True, linear_growth=0.0015)
# Set-ups that once failed, by the cause.
ONCE_FAILED = {
    "the wind multiplied what the linear sweeps had left": "3 7 102 195 895 1076 1136 1223 1377 1589 1826",
    "the tangent and the adjoint were taken about different waves": "212 437 996 1250 1423 1762",
    "the quadruplets' tail fed waves that a current blocks": "563",
    "a steep boundary fed the waves that leave a long cell": "595",
    "the outer iteration of ST6 swung, or that of its derivatives diverged": "259 499 619 859 1099 1339 1459 1579",
}


def test_a_share_of_the_random_setups():
    assert {seed: found for seed in range(100) if seed % 20 != 19 and (found := faults(seed))} == {}


@pytest.mark.parametrize("cause", ONCE_FAILED)
def test_random_setups_that_once_failed(cause):
    assert {seed: found for seed in map(int, ONCE_FAILED[cause].split()) if (found := faults(seed))} == {}


def basin(wind, size, depth, step, highest=0.8):
    """Six by six nodes of ``size`` m with a shoal, under a ``wind`` for each step as a complex number."""
    grid, spectral = Grid(6, size, 6, size), SpectralGrid(0.08, highest, 25, 24)
    x, y = (values / size for values in grid.nodes())
    return Setup(
        grid,
        spectral,
        depth * (1 - 0.8 * np.exp(-((x - 3) ** 2 + (y - 2) ** 2) / 3))[None],
        Boundary(np.zeros((1, 1, *spectral.shape)), ()),
        WIND_SEA,
        Numerics(time_step=step),
        times=np.datetime64("2020-01-01T00:00:00") + step * np.arange(len(wind)),
        wind=np.stack([wind.real, wind.imag], -1)[:, None, None],
    )


def test_a_wind_that_drops_and_veers():
    hours = np.arange(19)
    speed = np.interp(hours, hours[::3], [24, 4, 8, 9, 25, 15, 1])
    waves = run(
        basin(
            speed * np.exp(1j * np.interp(hours, hours[::3], [0, 2, 3, 2.6, 4.4, 2, 2.7])),
            2500.0,
            12.0,
            3600,
            1.0,
        )
    )
    assert waves.converged.all()
    # The fetch law of Kahma and Calkoen (1992) gives 2.2 m for the strongest wind over the basin's diagonal.
    assert 1 < waves.hs.max() < 2.5


@pytest.mark.parametrize("seed", range(4))
def test_a_light_wind_whose_peak_lies_in_the_last_bins(seed):
    """The quadruplets' tail once fed such a sea without bound, and the iteration could converge on the result."""
    rng = np.random.default_rng(seed)
    wind = np.linspace(2.5, 4.5, 30) * np.exp(1j * np.cumsum(rng.normal(0, 0.2, 30)))
    waves = run(basin(wind, 8000.0, 15.0, 1800))
    assert waves.converged.all()
    # Pierson and Moskowitz's fully grown sea.
    assert waves.hs.max() < 0.025 * 4.5**2


def test_lake_michigan_after_a_calm(data):
    lake = data / "lake_michigan_2013"
    case = swanda.Case(
        time={"start": "2013-05-09T06:00:00", "end": "2013-05-09T23:00:00", "step": "1h"},
        grid={"spherical": True, "origin": [-88.0, 41.56], "nx": 41, "dx": 0.08, "ny": 59, "dy": 0.08},
        spectrum={"freq_min": 0.08, "freq_max": 0.8, "n_freq": 25, "n_dir": 24},
        bathymetry={"file": lake / "bed.nc"},
        wind={"field": lake / "wind.nc"},
        numerics={"time_step": 1800},
    )
    setup = case.setup()
    waves = run(setup)
    assert waves.converged.all()
    assert waves.hs.max() < 0.025 * np.nanmax(np.linalg.norm(setup.wind, axis=-1)) ** 2


def test_haringvliet_with_two_solutions_on_its_shoal(data):
    setup = first_order(swanda.swan.read_deck(data / "swan" / "haringvliet" / "f31har03.swn").setup())
    assert run(replace(setup, physics=setup.physics.model_copy(update={"triad_dcta": 0.0}))).converged.all()


def test_waves_that_circle_a_shoal_settle_soon_under_a_higher_order(data):
    setup = swanda.swan.read_deck(data / "swan" / "haringvliet" / "f31har01.swn").setup()
    waves, plain = run(setup), run(first_order(setup))
    assert waves.converged.all() and waves.iterations < 100
    assert ((waves.hs - plain.hs) ** 2).mean() < 0.02**2 * (plain.hs**2).mean()


def test_a_step_that_the_sweeps_do_not_solve_is_taken_in_halves(monkeypatch):
    setup = basin(np.array([8.0 + 0j, 8.0]), 2500.0, 12.0, 600)
    setup = replace(setup, numerics=Numerics(time_step=600, max_iterations=1, tolerance=1e-4))
    scheme = WaveModel(setup)._scheme
    calm, halved, first, second = np.zeros((4, *scheme.shape), np.float32)
    inputs = scheme.inputs(WaveModel(setup)._arrays(0))._replace(previous=calm, storage=1 / 600)
    with solver_for(scheme, np.float32) as solver:
        solver.solve(inputs._replace(storage=1 / 300), first)
        solver.solve(inputs._replace(storage=1 / 300, previous=first), second)
        # No set-up is known to defeat the sure sweeps, so their first try is made to fail.
        surely, failures = solver._solve_surely, [(0, 1.0)]
        monkeypatch.setattr(
            solver,
            "_solve_surely",
            lambda *given, **named: failures.pop() if failures else surely(*given, **named),
        )
        left = solver.solve(inputs, halved)[1]
    assert not failures and left <= 1e-4
    np.testing.assert_allclose(halved, second, atol=1e-3 * second.max())
