"""The controls and their priors, on every kind of mesh."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.spatial import Delaunay

from swanda import Boundary, Gauge, Grid, InputError, Setup, SpectralGrid, parametric_spectrum
from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.controls.along import with_boundary_points
from swanda.controls.choice import choose_controls
from swanda.controls.inputs import background_inputs
from swanda.controls.prior import Prior
from swanda.controls.site import Site
from swanda.covariance.water import smooth_modes
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.spectra.bulk import significant_height

SPECTRAL = SpectralGrid(0.05, 0.35, 12, 12)
BOX = Grid(nx=21, dx=100.0, ny=21, dy=100.0)
TIMES = np.datetime64("2020-01-01T00", "s") + np.arange(3) * np.timedelta64(1, "h")


def mesh_of(kind):
    x, y = BOX.nodes()
    if kind == "curvilinear":
        return CurvilinearGrid(x + 40 * np.sin(y / 400), y)
    if kind == "triangular":
        return TriangularMesh(x.ravel(), y.ravel(), BOX.triangles)
    return BOX if kind == "regular" else Grid(21, 0.1, 21, 0.1, x0=179.0, y0=50.0, spherical=True)


def setup_on(mesh, sides=1, **changes):
    """A slope that rises from the last column of the box to land in the first."""
    depth = (0.005 * BOX.nodes()[0] - 0.3).reshape(1, *mesh.shape)
    paths = [tuple(BOX.path("xmax").tolist()) if len(mesh.dims) == 1 else "xmax"] * sides
    boundary = Boundary.uniform(mesh, parametric_spectrum(SPECTRAL, 1.0, 8.0, 90.0, 30.0), *paths)
    return replace(Setup(mesh, SPECTRAL, depth, boundary, times=TIMES), **changes)


def chosen(setup, settings=None, covariance=None, gauges=(), fixed=frozenset(), **options):
    settings = Assimilation(**settings or {})
    setup = with_boundary_points(setup, settings)
    site = Site(setup, settings, CovarianceSettings(**covariance or {}), gauges, **options)
    return setup, choose_controls(site, fixed=fixed)


def correlation(modes, first, second):
    one, other = (np.asarray(modes)[(slice(None), *node)].ravel() for node in (first, second))
    return one @ other / np.linalg.norm(one) / np.linalg.norm(other)


@pytest.mark.parametrize("kind", ["regular", "spherical", "curvilinear", "triangular"])
def test_a_draw_of_the_prior_changes_every_input_on_any_mesh(kind):
    setup, controls = chosen(setup_on(mesh_of(kind), wind=np.full((1, 1, 1, 2), -7.0)), portable=True)
    assert {"level", "wind", "depth", "water_level", "breaking", "friction"} <= set(controls.names)
    prior = Prior.of(controls, np.arange(3.0))
    draw = prior.coefficients(np.random.default_rng(0).standard_normal(prior.size))
    drawn = controls.impose(draw, setup, background_inputs(setup))
    for name in ("wind", "bed_depth", "water_level"):
        change = getattr(drawn, name) - getattr(setup, name)
        assert np.isfinite(change).all() and abs(change).max() > 1e-3
    assert (drawn.boundary.spectra >= 0).all() and drawn.physics != setup.physics
    # Only the boundary of the sphere, 200 km long, is corrected point by point.
    heights = significant_height(drawn.boundary.spectra[0], SPECTRAL)
    assert (np.ptp(heights) > 0.01) == (kind == "spherical")


def test_triangles_give_the_model_error_of_the_regular_grid():
    regular, triangular = (
        chosen(setup_on(mesh_of(kind)))[1]["model_error"] for kind in ("regular", "triangular")
    )
    expected = np.ravel(regular.covariance.diagonal())
    np.testing.assert_allclose(np.ravel(triangular.covariance.diagonal()), expected, rtol=0.1)


def test_in_open_water_the_correlation_is_gaussian_on_scattered_triangles():
    points = np.random.default_rng(0).uniform(0, 3000, (900, 2))
    mesh = TriangularMesh(*points.T, Delaunay(points).simplices)
    modes = smooth_modes(mesh, np.ones(mesh.shape, bool), (600.0, 600.0), 200)[:, 0]
    middle = int(mesh.nearest(1500, 1500))
    expected = np.exp(-((np.linalg.norm(points - points[middle], axis=1) / 600) ** 2))
    np.testing.assert_allclose(modes[:, middle] @ modes, expected, atol=0.08)


@pytest.mark.parametrize("name", ["depth", "water_level", "source_error", "model_error"])
def test_a_correction_does_not_cross_an_island(name):
    settings = {
        "depth": {"lengths": (900, 900)},
        "water_level": {"length": 900},
        "source_error": {"length": 900},
    }
    open_water, found = setup_on(BOX), []
    island = open_water.bed_depth.copy()
    island[0, 10, :19] = np.nan
    for setup in (open_water, replace(open_water, bed_depth=island)):
        modes = chosen(setup, settings, {"model_frequency_rank": 1})[1][name].covariance.columns()
        found.append([correlation(modes, (9, 5), other) for other in ((11, 5), (7, 5))])
    (across_water, _), (across_island, beside_island) = found
    assert min(across_water, beside_island) > 0.8 and abs(across_island) < 0.1


def test_wind_alone_needs_no_boundary_and_an_engine_may_forbid_controls():
    setup = setup_on(BOX, sides=0, wind=np.full((1, 1, 1, 2), -7.0))
    controls = chosen(setup, fixed=frozenset({"bed_depth", "breaking_gamma"}), portable=True)[1]
    assert set(controls.names) == {"wind", "friction", "water_level"}
    with pytest.raises(InputError, match="has no wind"):
        chosen(setup_on(BOX), {"wind": {"error": 2}})


def test_one_word_sets_the_boundarys_errors_and_a_setting_overrules_it():
    errors = [
        chosen(setup_on(BOX), {"boundary": word})[1]["level"].error
        for word in ("measured", "modelled", "rough")
    ]
    assert errors[0] < 0.05 < errors[1] < 0.3 < errors[2]
    level = {"error": 0.3, "correlation_time": "5h", "persistent": 0.25}
    settings = {"boundary": "measured", "level": level, "learned": {"level": 9, "friction": 2}}
    controls = chosen(setup_on(BOX), settings)[1]
    own = controls["level"]
    assert (own.error, own.in_time.hours, own.in_time.persistent, own.adaptable) == (0.3, 5, 0.25, False)
    assert controls["friction"].error == pytest.approx(2 * chosen(setup_on(BOX))[1]["friction"].error)
    with pytest.raises(InputError, match="neither a control nor a variable"):
        chosen(setup_on(BOX), {"learned": {"levle": 2}})


@pytest.mark.parametrize("wind", [None, np.array([-9.0, 0]).reshape(1, 1, 1, 2)])
def test_sea_and_swell_are_corrected_apart(wind):
    sea, swell = (parametric_spectrum(SPECTRAL, 1.0, period, 90.0, 12.0, 7.0) for period in (4.5, 17.0))
    setup, controls = chosen(setup_on(BOX, boundary=Boundary.uniform(BOX, sea + swell, "xmax"), wind=wind))
    for name, raised, kept in (("sea_part", sea, swell), ("swell_part", swell, sea)):
        coefficients = np.zeros((3, controls.width))
        coefficients[:, controls.columns[name].start] = np.log(1.5) / controls[name].error
        found = controls.corrected(coefficients, background_inputs(setup)).forcing.boundary[0, 0]
        expected = 1.5**2 * raised + kept
        assert abs(found - expected).sum() < 0.05 * expected.sum()


def test_a_gauge_stands_less_for_its_cell_where_the_mesh_does_not_resolve_the_bed():
    record = xr.Dataset({"hs": ("time", np.ones(3))}, {"time": TIMES})
    gauges = [Gauge("plane", record, 1000, 300), Gauge("shoals", record, 1000, 1600)]
    plane = setup_on(BOX)
    bed = plane.bed_depth.copy()
    bed[0, 12:] = 4 + 0.4 * (-1) ** np.indices(BOX.shape).sum(0)[12:]
    rough = replace(plane, bed_depth=bed)

    def errors(setup, settings=None, **options):
        return np.sqrt(chosen(setup, settings, gauges=gauges, **options)[1]["bias"].covariance.diagonal())

    # The node is 4.4 m deep, and each of its neighbours 0.8 m less.
    np.testing.assert_allclose(errors(rough), [0.03, np.hypot(0.03, 0.6 * 0.8 / 4.4)], rtol=1e-3)
    np.testing.assert_allclose(errors(rough, nests=[plane]), 0.03, rtol=1e-3)
    np.testing.assert_allclose(
        errors(rough, {"bias": {"error": 0.05}}), np.hypot(0.05, [0, 0.6 * 0.8 / 4.4]), rtol=1e-3
    )


def test_a_setting_of_one_control_changes_no_other():
    record = xr.Dataset({"hs": ("time", np.ones(3)), "tm01": ("time", np.full(3, 6.0))}, {"time": TIMES})
    setup, gauges = setup_on(BOX, wind=np.full((1, 1, 1, 2), -7.0)), [Gauge("a", record, 1000, 300)]
    usual = chosen(setup, gauges=gauges)[1]
    stated = {name: {"error": usual[name].error} for name in ("level", "model_error", "bias", "friction")}
    stated |= {name: {"relative": usual[name].error} for name in ("wind", "depth")}
    controls = chosen(setup, stated, gauges=gauges)[1]
    assert list(controls.columns) == list(usual.columns)
    for one, other in zip(controls, usual, strict=True):
        # A wind whose relative error is stated has none of the local errors, which come last.
        expected = other.covariance.diagonal()[..., :2] if one.name == "wind" else other.covariance.diagonal()
        np.testing.assert_allclose(one.covariance.diagonal(), expected, rtol=1e-6)


def test_a_light_wind_may_err_by_a_metre_per_second():
    controls = chosen(setup_on(BOX, wind=np.full((1, 1, 1, 2), 0.01)))[1]
    deviation = np.sqrt(np.asarray(controls["wind"].covariance.diagonal())[10, 10])
    np.testing.assert_allclose(deviation, [0.07, 0.07, 0.98, 0.98], rtol=0.02)


def test_reading_a_case_imports_no_jax():
    code = "import sys, swanda; swanda.Case; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
