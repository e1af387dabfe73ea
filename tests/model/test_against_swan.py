"""The engine against real SWAN, iterated to convergence, within the bounds of docs/validation/engine.md."""

import re
from dataclasses import replace

import numpy as np
import pytest
import wavespectra  # noqa: F401

import swanda.swan
from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.physics import Numerics, Obstacle, Physics
from swanda.domain.setup import Setup
from swanda.model import run
from swanda.model.wave_model import first_order
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum
from tests.random_decks import differences, random_deck

pytestmark = pytest.mark.usefixtures("swan")

AREA = {"ny": 15, "nx": 26, "bins": (14, 24)}
BARE = {"breaking": False, "friction": False}


def compare(setup, rms=0.005, worst=0.03, period=0.02):
    reference, result = swanda.swan.run(setup, accuracy=1e-4), run(setup)
    assert result.converged.all()
    deep = ((reference.depth > 0.5) & (reference.hs > 0.05)).values
    height = (result.hs / reference.hs - 1).values[deep]
    assert np.sqrt(np.mean(height**2)) < rms
    assert abs(height).max() < worst
    assert abs(result.tm01 / reference.tm01 - 1).values[deep].max() < period
    return result, reference, deep


@pytest.mark.parametrize("bed", ["flat", "sloping", "barred"])
def test_breaking_and_friction(beach, bed):
    result, reference, deep = compare(beach(bed))
    assert abs(result.dm - reference.dm).values[deep].max() < 1
    np.testing.assert_array_equal(result.hs.isnull(), reference.hs.isnull())


def test_the_map_of_swell_is_swans_and_that_of_wavespectra(beach):
    setup = beach("sloping")
    spectra = parametric_spectrum(setup.spectral, np.array([1.0, 0.8]), np.array([5.0, 14.0]), 270.0, 20.0)
    setup = replace(setup, boundary=replace(setup.boundary, spectra=spectra.sum(0)[None, None]))
    result, reference, deep = compare(setup)
    assert result.hs_swell.values[deep] == pytest.approx(reference.hs_swell.values[deep], rel=0.03)
    parts = run(setup, spectra=True).efth.isel(y=0, x=5).spec.partition.ptm5(0.1)
    assert result.hs_swell[0, 5] == pytest.approx(parts.spec.hs(tail=False)[1].item(), rel=0.02)


@pytest.mark.parametrize("kind", ["regular", "spherical", "curvilinear", "triangular"])
def test_a_barred_beach_on_every_mesh(beach, remeshed, kind):
    bounds = {"rms": 0.01, "worst": 0.06} if kind == "triangular" else {}
    result, reference, deep = compare(remeshed(beach(**AREA), kind), **bounds)
    assert np.sqrt(np.mean((result.dm - reference.dm).values[deep] ** 2)) < 1


@pytest.mark.parametrize("law", ["jonswap", "collins", "madsen"])
def test_each_law_of_friction_alone(beach, law):
    result, _, _ = compare(beach("flat", hs=1.0, breaking=False, friction_law=law))
    assert result.hs[0, -1] < 0.95 * run(beach("flat", hs=1.0, **BARE)).hs[0, -1]


@pytest.mark.parametrize("top", [1.0, 20.0], ids=["submerged", "emerging"])
def test_layers_of_vegetation_alone(beach, top):
    layers = {"height": 0.5, "diameter": 0.05, "stems": 8.5}, {"height": top, "diameter": 0.02, "drag": 0.7}
    result, _, _ = compare(beach("flat", hs=1.0, vegetation=layers, **BARE))
    assert result.hs[0, -1] < 0.8 * run(beach("flat", hs=1.0, **BARE)).hs[0, -1]


def test_a_deck_with_fields_of_friction_and_plants(beach, tmp_path):
    plants = ({"height": 1.0, "diameter": 0.02, "stems": 20},)
    even = beach("flat", hs=1.0, friction_law="madsen", vegetation=plants, **AREA)
    rows, columns = np.indices(even.grid.shape)
    maps = {"friction": 0.5 + 8.0 * (rows > 7), "vegetation": 3.0 * (rows < 6) * (columns > 12)}
    deck = swanda.swan.read_deck(
        swanda.swan.write_deck(replace(even, coefficient_maps=maps), tmp_path / "deck")
    )
    assert not deck.left_out and not deck.substitutions
    setup = deck.setup()
    rougher = setup.physics.model_copy(update={"friction_law": "collins", "collins_coefficient": 0.03})
    unmapped = setup.physics.model_copy(update={"friction_law": "jonswap"})
    for each in (setup, replace(setup, physics=rougher), replace(setup, physics=unmapped)):
        np.testing.assert_allclose(run(each).hs, deck.run(each).hs, rtol=0.02, atol=0.002)
    ratio = (run(setup).hs / run(even).hs).values
    assert ratio[2, 12] > 1.1 * ratio[2, -1] and ratio[12, -1] > 1.02

    # The old form of VEGETATION has no number for the scheme.
    path, text = deck.path, deck.path.read_text().replace("VEGETATION 1 ", "VEGETATION ")
    path.write_text(re.sub(r"FRICTION MADSEN.*", "FRICTION JONSWAP CONSTANT 0.038", text))
    deck = swanda.swan.read_deck(path)
    assert "only with COLLINS or MADSEN" in " ".join(found.remark for found in deck.cautions)
    setup = deck.setup()
    for physics in (setup.physics.model_copy(update={"friction_coefficient": 0.3}), rougher):
        each = replace(setup, physics=physics)
        np.testing.assert_allclose(run(each).hs, deck.run(each).hs, rtol=0.02, atol=0.002)


@pytest.mark.parametrize(
    "settings",
    [
        {"transmission": 0.5},
        {"kind": "goda", "height": 0.2},
        {"kind": "dangremond", "height": -0.2, "crest_width": 3.0},
        {"kind": "dangremond", "height": -0.8, "crest_width": 20.0},
    ],
    ids=["constant", "goda", "narrow", "wide"],
)
def test_each_obstacle_alone(beach, settings):
    obstacle = Obstacle(line=((410.0, 110.0), (450.0, 330.0), (430.0, 500.0)), **settings)
    result, _, _ = compare(beach("flat", hs=1.0, direction=265.0, obstacles=(obstacle,), **AREA, **BARE))
    assert 0.15 < result.hs[7, 12] / result.hs[7, 9] < 0.8


@pytest.mark.parametrize("scheme", ["sordup", "stelling"])
def test_the_shadow_of_an_island_is_as_sharp_as_swans(scheme):
    grid, spectral = Grid(25, 100.0, 21, 100.0), SpectralGrid(0.07, 0.3, 8, 36)
    bed = np.full((1, 21, 25), 20.0)
    bed[0, 6:10, 4:7] = -1
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 1.0, 8.0, 245.0, 10.0), "xmin", "ymin")
    setup = Setup(grid, spectral, bed, boundary, Physics(**BARE), Numerics(propagation=scheme))
    if scheme == "stelling":
        times = np.datetime64("2020-01-01T00:00") + np.array([0, 4])
        numerics = Numerics(propagation=scheme, time_step=10.0)
        setup = replace(setup, times=times, numerics=numerics, initial=np.zeros((21, 25, 8, 36)))
    swans = swanda.swan.run(setup, accuracy=1e-3).hs.fillna(0)
    second, first = (
        np.linalg.norm(run(each).hs.fillna(0) - swans) / np.linalg.norm(swans)
        for each in (setup, first_order(setup))
    )
    assert second < 0.03 and first > 3 * second


@pytest.mark.parametrize("bed", ["sloping", "barred"])
def test_a_breaker_index_that_follows_the_slope(beach, bed):
    result, _, _ = compare(beach(bed, breaking_bkd=(0.54, 7.59, -8.06, 8.09)), rms=0.03, worst=0.08)
    assert (result.hs / run(beach(bed)).hs).min() < 0.92


def test_diffraction_fills_the_shadow_of_a_breakwater():
    grid, spectral = Grid(21, 8.0, 21, 8.0), SpectralGrid(0.1, 0.3, 5, 36)
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 1.0, 6.0, 270.0, 12.0), "xmin", "ymax")
    wall = Obstacle(line=((28.0, -10.0), (28.0, 84.0)))
    plain = Setup(grid, spectral, np.full((1, 1, 1), 10.0), boundary, Physics(obstacles=(wall,), **BARE))
    setup = replace(plain, physics=plain.physics.model_copy(update={"diffraction": (0.2, 1)}))
    swans, ours, without = swanda.swan.run(setup, accuracy=1e-3).hs, run(setup).hs, run(plain).hs
    assert np.linalg.norm(ours - swans) < 0.03 * np.linalg.norm(swans)
    shadow = np.s_[2:7, 9]
    assert (ours[shadow] > 1.2 * without[shadow]).all()
    np.testing.assert_allclose(ours[shadow], swans[shadow], rtol=0.3)


def test_swan_gets_every_direction_of_the_boundary():
    """With 16 or 32 of them on a rotated grid, the edges of the bins may coincide in a way that loses the first."""
    grid = Grid(3, 10.0, 3, 1000.0, rotation=296.0)
    spectral = SpectralGrid(0.05, 0.4, 12, 16, grid.x_bearing)
    waves = parametric_spectrum(spectral, 1.0, 8.0, grid.x_bearing + 180, 30.0)
    setup = Setup(grid, spectral, np.full((1, 1, 1), 50.0), Boundary.uniform(grid, waves, "xmin"))
    assert swanda.swan.run(setup).hs[1, 0] == pytest.approx(1.0, abs=0.01)


@pytest.mark.parametrize("seed", [0, 3, 5, 6, 9, 11, 12, 13])
def test_random_decks(seed, tmp_path):
    height, period = differences(random_deck(seed, tmp_path / "deck")[0])
    assert height < 0.03 and period < 0.05


def test_swell_turns_along_a_great_circle():
    grid, spectral = Grid(21, 1.5, 21, 1.0, 0.0, 45.0, spherical=True), SpectralGrid(0.05, 0.2, 8, 72)
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 2.0, 12.0, 270.0, 8.0), "xmin")
    setup = Setup(grid, spectral, np.full((1, 1, 1), 4000.0), boundary, Physics(**BARE))
    result, reference = run(setup), swanda.swan.run(setup, accuracy=1e-4)
    # The two differ in the shadow along the open northern edge.
    np.testing.assert_allclose(result.hs[:17], reference.hs[:17], rtol=0.01)
    np.testing.assert_allclose(result.dm[8], reference.dm[8], atol=0.3)
    # Clairaut: a ray that starts due east keeps cos(latitude)·sin(bearing), so tan(turn) = sin(53°)·tan(30°).
    assert result.dm[8, -1] - 270 == pytest.approx(24.8, abs=2.5)


@pytest.mark.parametrize("dcta", [0.0, 4.4])
def test_triads_and_whitecapping(beach, dcta):
    result, _, _ = compare(beach(hs=1.2, triads=True, triad_dcta=dcta, whitecapping=True), period=0.05)
    assert (result.tm01 / run(beach(hs=1.2)).tm01).min() < 0.9


@pytest.mark.parametrize("generation", ["komen", "westhuysen"])
def test_fetch_limited_growth(beach, generation):
    setup = beach(
        "flat", hs=0.0, nx=21, bins=(24, 24), generation=generation, whitecapping=True, quadruplets=True
    )
    setup = replace(
        setup,
        grid=replace(setup.grid, dx=1000.0),
        spectral=replace(setup.spectral, freq_min=0.1, freq_max=1.0),
        bed_depth=np.full((1, 1, 1), 100.0),
        wind=np.array([15.0, 0.0]).reshape(1, 1, 1, 2),
    )
    reference, result = swanda.swan.run(setup, accuracy=1e-4), run(setup)
    np.testing.assert_allclose(result.hs[0, 1:], reference.hs[0, 1:], rtol=0.05)
    np.testing.assert_allclose(result.tm01[0, 1:], reference.tm01[0, 1:], rtol=0.05)


def test_a_current_along_the_shore_and_with_the_waves(beach):
    setup = beach("flat", hs=1.0)
    result, reference, deep = compare(replace(setup, current=np.linspace([0, 0], [0.8, 1.0], 41)[None, None]))
    assert abs(result.dm - reference.dm).values[deep].max() < 1


def test_wave_setup(beach):
    result, reference, deep = compare(beach(setup=True))
    assert result.setup.max() > 0.1
    assert abs(result.depth - reference.depth).values[deep].max() < 0.005


def test_a_rising_sea_travels_in(beach):
    setup = beach(hs=np.array([0.3, 2.0, 2.0]), numerics={"time_step": 20.0})
    result, _, _ = compare(replace(setup, times=np.datetime64("2020-01-01T00:00:00") + 60 * np.arange(3)))
    assert result.hs[1, 0, 25] < 0.7 * result.hs[2, 0, 25]


@pytest.mark.parametrize("land", [-1.0, np.nan])
def test_an_island_that_is_dry_or_has_no_bed(beach, land):
    setup = beach("flat", hs=1.0, **AREA)
    depth = setup.bed_depth.copy()
    depth[0, 6:9, 10:13] = land
    result, _, _ = compare(replace(setup, bed_depth=depth))
    assert result.hs[8, 14] < 0.6 * result.hs[8, 8]


def test_linear_growth_raises_a_sea_from_a_calm(beach, windy):
    physics = {"generation": "komen", "whitecapping": True, "quadruplets": True, "linear_growth": 0.0015}
    setup = windy(beach("flat", hs=0.0, nx=11, bins=(24, 24), numerics={"time_step": 10.0}, **physics))
    times = np.datetime64("2020-01-01T00:00:00") + 300 * np.arange(3)
    setup = replace(setup, times=times, initial=np.zeros((1, 1, 24, 24)))
    reference, result = swanda.swan.run(setup, accuracy=1e-4), run(setup)
    assert result.hs[-1, 0, -1] > 0.02
    np.testing.assert_allclose(result.hs[1:, 0, 3:], reference.hs[1:, 0, 3:], rtol=0.05)
