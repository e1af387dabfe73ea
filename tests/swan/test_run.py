"""What swanda writes, real SWAN reads as it was meant."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.grid import Grid
from swanda.domain.physics import Numerics, Physics
from swanda.errors import InputError
from swanda.spectra import bulk
from swanda.spectra.shapes import parametric_spectrum
from swanda.swan import run, write_deck

FRAMES = [(0, 90), (23, 90), (100, 108.2), (180, 90), (187, 0), (-60, 250), (340, 90)]


def turned(rotation, north, ny):
    return Grid(5, 50.0, ny, 70.0, 431_000.3, 4_004_000.7, rotation, north)


def assert_same_direction(found, expected, atol=0.02):
    assert_allclose((np.asarray(found) - expected + 180) % 360 - 180, 0, atol=atol)


@pytest.mark.parametrize("ny", [1, 4])
@pytest.mark.parametrize("sector", [None, (-69, 69)])
@pytest.mark.parametrize(("rotation", "north"), FRAMES)
def test_boundary_spectrum_comes_back_bin_for_bin(basin, rotation, north, sector, ny):
    setup = basin(turned(rotation, north, ny), sector=sector)
    given = setup.boundary.spectra[0, 0]
    result = run(setup, spectra=True).isel(x=0, y=ny // 2)
    assert_allclose(result.efth, setup.spectral.label(given), atol=2e-4 * given.max())
    assert_allclose(result.efth.sum("dir")[5:], given.sum(1)[5:], rtol=1e-3)
    assert_allclose(result.hs, 1.0, rtol=2e-3)
    assert_allclose(result.tm01, bulk.mean_period(given, setup.spectral), rtol=2e-3)
    assert_same_direction(result.dm, bulk.mean_direction(given, setup.spectral))
    assert_allclose(result.dspr, 14.0, atol=0.1)
    assert result.converged


@pytest.mark.parametrize("sector", [None, (-69, 69)])
@pytest.mark.parametrize(("rotation", "north"), FRAMES)
def test_swan_starts_from_our_hotfile(basin, seconds, rotation, north, sector):
    setup = basin(
        turned(rotation, north, 3), sector=sector, times=seconds(0, 60), numerics=Numerics(time_step=30)
    )
    heights = 1 + np.arange(15).reshape(3, 5) / 10
    initial = parametric_spectrum(setup.spectral, heights, 7.0, setup.grid.x_bearing + 160, 14.0)
    start = run(replace(setup, initial=initial), spectra=True).isel(time=0, x=slice(1, None))
    assert_allclose(start.hs, heights[:, 1:], rtol=2e-3)
    assert_allclose(start.efth, setup.spectral.label(initial[:, 1:], ("y", "x")), atol=1e-5 * initial.max())


@pytest.mark.parametrize(("rotation", "north"), FRAMES)
def test_depths_and_land_fall_on_their_nodes(basin, rotation, north):
    depth = np.random.default_rng(0).uniform(3, 9, (4, 5))
    depth[3, 3:] = np.nan
    depth[1, 2] = -0.46
    level = 0.5 + np.arange(4)[None, :, None] / 1000
    result = run(basin(turned(rotation, north, 4), depth=depth, water_level=level))
    expected = depth + level[0]
    assert_allclose(result.depth, np.where(expected > 0.05, expected, np.nan), atol=2e-3)
    assert (result.hs.isnull() == result.depth.isnull()).all()


@pytest.mark.parametrize("side", ["xmin", "xmax", "ymin", "ymax"])
def test_spectra_are_interpolated_linearly_along_a_segment(basin, side):
    setup = basin(Grid(8, 50.0, 8, 30.0, rotation=40))
    inward = {"xmin": 180, "xmax": 0, "ymin": 90, "ymax": 270}[side] + setup.grid.x_bearing
    spectra = parametric_spectrum(setup.spectral, [1, 2], [5, 9], [inward - 20, inward + 20], 12.0)
    boundary = Boundary(spectra[None], (Segment(side, 1, 6, (0, 1), (2.0, 5.5)),))
    result = run(replace(setup, boundary=boundary), spectra=True)
    edge = result.isel({side[0]: 0 if side.endswith("min") else -1})
    expected = np.einsum("ns,sfd->nfd", boundary.weights(setup.grid, side), spectra)
    assert_allclose(edge.efth, setup.spectral.label(expected, ("node",)), atol=2e-4 * spectra.max())


def test_transect_takes_waves_at_its_far_end(basin):
    setup = basin(Grid(5, 50.0, rotation=10))
    incoming = parametric_spectrum(setup.spectral, 1.5, 6.0, 80.0, 14.0)
    result = run(replace(setup, boundary=Boundary.uniform(setup.grid, incoming, "xmax")))
    assert_allclose(result.hs, 1.5, rtol=2e-3)
    assert_same_direction(result.dm, 80.0, atol=0.1)


@pytest.mark.parametrize("offsets", [(0, 3600, 7200), (0, 3600, 18000), (0, 3001, 9000)])
@pytest.mark.parametrize("ny", [1, 3])
def test_a_sequence_equals_its_times_run_alone(basin, seconds, offsets, ny):
    def varying(*values):
        return np.array(values, float).reshape(3, 1, 1, -1)

    setup = basin(
        Grid(8, 300.0, ny, 2000.0, rotation=30),
        hs=[1.0, 0.3, 2.0],
        times=seconds(*offsets),
        bed_depth=np.linspace(8, 3, 8) + varying(0, 1, -1)[..., 0],
        water_level=varying(0, 0.5, 1.5)[..., 0],
        wind=varying([8, 0], [12, 3], [0, 6]),
        current=varying([0.3, 0], [-0.3, 0], [0, 0.2]) * np.linspace(0, 1, 8)[:, None],
        physics=Physics(whitecapping=True, linear_growth=0.0015),
        numerics=Numerics(max_iterations=200),
    )
    together = run(setup, accuracy=1e-5)
    assert (together.time == setup.times).all()
    for index in range(3):
        alone = run(replace(setup.during(slice(index, index + 1)), times=None), accuracy=1e-5)
        assert_allclose(together.depth[index], setup.depth(index), atol=1e-4)
        # On the open far edge SWAN never clears what an earlier time left in the incoming directions.
        assert_allclose(together.hs[index, :, :-1], alone.hs[:, :-1], rtol=0.01)


@pytest.mark.parametrize("field", [False, True])
def test_wind_sea_runs_with_the_wind_on_a_turned_grid(basin, field):
    grid = Grid(6, 500.0, 6, 500.0, rotation=130, north=70)
    wind = np.broadcast_to([10.0, 10.0], (1, *(grid.shape if field else (1, 1)), 2))
    physics = Physics(whitecapping=True, quadruplets=True, linear_growth=0.0015)
    result = run(basin(grid, hs=0.0, wind=wind, physics=physics))
    assert result.hs[4, 4] > 0.2
    assert_same_direction(result.dm[4, 4], grid.x_bearing + 180 - 45, atol=1)


@pytest.mark.parametrize("offsets", [(0, 600, 1200, 2400), (0, 500, 1200, 2450)])
@pytest.mark.parametrize("spectra", [False, True])
def test_a_front_crosses_at_the_group_velocity(basin, seconds, offsets, spectra):
    setup = basin(Grid(61, 200.0), times=seconds(*offsets), numerics=Numerics(time_step=40))
    swell = np.zeros(setup.spectral.shape)
    swell[6, 0] = 1.0
    boundary = Boundary.uniform(setup.grid, swell, "xmin")
    result = run(replace(setup, boundary=boundary, initial=np.zeros((1, 61, 20, 24))), spectra=spectra)
    speed = 9.81 / (4 * np.pi * setup.spectral.freq[6]) * np.cos(setup.spectral.theta[0])
    filled = (result.hs[1:3, 0, 1:] ** 2).sum("x") * 200 / result.hs[1, 0, 0] ** 2
    assert_allclose(filled, speed * np.array(offsets[1:3]), rtol=0.01)
    assert result.converged.shape == (4,)


def test_time_stepping_starts_from_the_stationary_solution(basin, seconds):
    setup = basin(hs=[1.0, 2.0], times=seconds(0, 3600), numerics=Numerics(time_step=600))
    result = run(setup, spectra=True)
    assert_allclose(result.hs[:, 0, -1], [1, 2], rtol=0.01)
    assert_allclose(
        4
        * np.sqrt(
            result.efth.sum("dir")
            @ setup.spectral.label(np.ones((20, 24)))[:, 0].copy(data=setup.spectral.df * 15)
        ),
        result.hs,
        rtol=2e-3,
    )


def test_point_spectra_keep_the_tail_and_are_projected_on_a_transect(basin):
    setup = basin(Grid(5, 50.0, rotation=30))
    result = run(setup, points=[[60.0, 90.0], [0.0, 0.0]])
    given = setup.spectral.label(setup.boundary.spectra[0, 0])
    assert_allclose(result.efth[0].sum("dir")[4:], given.sum("dir")[4:], rtol=2e-3)
    with pytest.raises(InputError, match=r"\(900, 0\) lies outside"):
        run(setup, points=[[900.0, 0.0]])


def test_exported_deck_runs_on_its_own_wherever_it_is_moved(basin, seconds, swan, tmp_path):
    heights = 1 + 0.5 * np.sin(np.arange(550) / 9)
    name = 'it\'s $HOME & ! "Düne"\nSTOP ' * 5
    setup = basin(Grid(3, 50.0), hs=heights, times=seconds(*3600 * np.arange(550)), name=name)
    deck = write_deck(setup, tmp_path / "a 'quoted' folder", points=[[50.0, 0.0]])
    assert max(map(len, deck.read_text().splitlines())) <= 120
    moved = deck.parent.rename(tmp_path / "elsewhere")
    subprocess.run([swan], cwd=moved, check=True, capture_output=True)
    assert_allclose(np.loadtxt(moved / "points.tab", comments="%")[:, 3], heights, rtol=2e-3)
    assert_allclose(run(setup).hs[:, 0, 1], heights, rtol=2e-3)
    with pytest.raises(InputError, match="already exists"):
        write_deck(setup, moved)
