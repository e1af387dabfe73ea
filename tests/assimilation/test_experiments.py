"""What a researcher does with a problem: its operators, and priors and controls of their own."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize

import swanda
from swanda.covariance import Exponential, Gaussian, Priors, SampleCovariance, load_table
from swanda.model import Source

GRID, BINS = swanda.Grid(nx=9, dx=50.0), swanda.SpectralGrid(n_freq=36, n_dir=24)
TIMES = np.array(["2020-01-01T00", "2020-01-01T06"], "M8[s]")
X = GRID.nodes()[0][0]


def sea(hs=1.0, tp=8.0, direction=90.0):
    return swanda.Boundary.uniform(GRID, swanda.parametric_spectrum(BINS, hs, tp, direction), "xmax")


SETUP = swanda.Setup(GRID, BINS, 4 + 0.01 * X, sea(), times=TIMES)
RECORD = xr.Dataset(
    {"hs": ("time", [1.2, 1.3]), "tm01": ("time", [7.0, 7.0]), "dm": ("time", [80.0, 85])}, {"time": TIMES}
)
GAUGES = [swanda.Gauge("pier", RECORD, x=200.0)]


@pytest.fixture(scope="module")
def operators():
    return swanda.Operators(swanda.Problem(SETUP, GAUGES, {"level": {"error": 0.2, "persistent": 1}}))


@pytest.mark.parametrize(
    ("control", "change", "variable", "changed"),
    [
        ("level", 0.02, "hs", {"hs": np.exp(0.02)}),
        ("direction", 2.0, "dm", {"direction": 92.0}),
        ("period", 0.02, "tm01", {"tp": 8 * np.exp(0.02)}),
    ],
)
def test_the_tangent_of_a_named_field_is_what_the_model_does(operators, control, change, variable, changed):
    vector = operators.vector({control: xr.DataArray(change)})
    assert operators.fields(vector)[control].values == pytest.approx(change, rel=1e-3)
    before, after = (
        swanda.simulate(replace(SETUP, boundary=each))[variable].sel(x=200)
        for each in (sea(), sea(**changed))
    )
    found = operators.tangent(vector)
    assert found[found["variable"] == variable].values == pytest.approx(
        (after - before).values.ravel(), rel=0.2
    )


def test_the_adjoint_the_covariance_and_the_representers_agree(operators):
    random, rows = np.random.default_rng(0), operators.observations
    vector, weights = random.standard_normal(operators.size), random.standard_normal(len(rows))
    assert operators.tangent(vector).values @ weights == pytest.approx(operators.adjoint(weights) @ vector)
    assert operators.covariance(
        {"level": xr.DataArray([1.0, 0], {"time": TIMES})}
    ).level.values == pytest.approx(0.2**2)
    fields = operators.fields(vector)
    assert fields["shape"].dims == ("time", "freq", "dir") and fields.depth.dims == ("time", "y", "x")
    assert operators.fields(operators.vector(fields))["shape"].values == pytest.approx(
        fields["shape"].values, abs=1e-3
    )

    # A gauge's bias apart, Hs covaries with a value as its spectrum does.
    period, heights = rows.index[rows.variable == "tm01"][0], rows.index[rows.variable == "hs"]
    spectra = operators.representer(period).sel(x=200).isel(y=0)
    of_heights = 8 * (spectra.sum("dir").values @ BINS.df) * BINS.ddir / rows.background[heights].values
    assert of_heights == pytest.approx(
        operators.representer_matrix()[period, heights].values, rel=0.05, abs=1e-4
    )


def members():
    random = np.random.default_rng(0)
    spectra = swanda.parametric_spectrum(BINS, random.uniform(0.5, 2, 30), random.uniform(11, 14, 30), 90.0)
    return BINS.label(spectra, ("member",))


def controls(covariance):
    return swanda.Problem(SETUP, GAUGES, covariance=covariance).system.controls


def test_one_part_of_a_prior_is_changed_alone_and_is_normalised():
    usual, own = (
        controls(None),
        controls(Priors(boundary_relative=9 * Gaussian("freq", 0.5) * Gaussian("dir", 90.0))),
    )
    assert np.asarray(own["shape"].covariance.diagonal()) == pytest.approx(own["shape"].error ** 2, rel=1e-3)
    matrix = np.asarray(own["shape"].covariance.matrix()) / own["shape"].error ** 2
    assert matrix[0, BINS.n_dir] == pytest.approx(
        np.exp(-((np.log(BINS.freq[1] / BINS.freq[0]) / 0.5) ** 2)), abs=0.01
    )
    for other in (own, controls(load_table("swan")), controls(Exponential("x", 50.0))):
        assert np.array_equal(other["swell"].typical, usual["swell"].typical)
    local = controls(Exponential("x", 50.0))["model_error"].covariance
    matrix = np.asarray(local.matrix())[:: BINS.n_freq, :: BINS.n_freq]
    assert matrix[0, 1] / matrix[0, 0] == pytest.approx(np.exp(-1), abs=0.01)


def test_members_in_memory_and_their_sample_covariance_are_priors():
    typical = [controls(each)["swell"].typical for each in (members(), SampleCovariance(members()))]
    assert typical[0] == pytest.approx(typical[1], rel=1e-3, abs=1e-9)
    assert 11 < 1 / BINS.freq[typical[0].sum(1).argmax()] < 15
    with pytest.raises(swanda.InputError, match="cannot be made of this DataArray"):
        controls(members().sum("dir"))


def test_a_setup_takes_profiles_series_and_its_own_results():
    tide = xr.DataArray([0.0, 1.0], {"time": TIMES + np.array([0, 6], "m8[h]")})
    bed = xr.DataArray([9.0, 3.0], {"x": [500, -100]})
    labelled = replace(SETUP, bed_depth=bed, water_level=tide, wind=[3, 0])
    plain = replace(SETUP, water_level=[0, 0.5])
    for setup in (labelled, plain):
        assert setup.depth(1)[0] == pytest.approx(4.5 + 0.01 * X)
    assert labelled.wind.shape == (1, 1, 1, 2)
    again = replace(SETUP, bed_depth=swanda.simulate(plain).depth)
    assert again.depth(1) == pytest.approx(plain.depth(1))
    with pytest.raises(swanda.InputError, match="does not cover the grid along x"):
        replace(SETUP, bed_depth=bed.assign_coords(x=[300, 0]))


def test_a_term_is_fitted_together_with_the_controls():
    """The truth has higher incoming waves and a dissipation, which two gauges tell apart."""

    def drag(rate):
        return lambda sea: Source(decay=rate / 100)

    truth = swanda.simulate(replace(SETUP, boundary=sea(1.2)), terms=[drag(1.0)]).hs.squeeze("y", drop=True)
    gauges = [
        swanda.Gauge(f"{x}", truth.sel(x=x, drop=True).to_dataset(), x=x, bias=0) for x in (50.0, 350.0)
    ]
    problem = swanda.Problem(SETUP, gauges, {"constraint": "strong"})
    both = jax.jit(jax.value_and_grad(lambda values: problem.cost(values[1:], terms=[drag(values[0])])))
    start = np.append(0.2, np.zeros(problem.size))
    found = minimize(lambda at: [np.float64(each) for each in both(at)], start, jac=True, method="L-BFGS-B")
    assert found.x[0] == pytest.approx(1.0, abs=0.15)
    assert swanda.Operators(problem).fields(found.x[1:]).level.mean() > 0.05
