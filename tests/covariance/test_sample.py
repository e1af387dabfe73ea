import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy import stats

from swanda.covariance import SampleCovariance, normalise
from swanda.covariance.estimation.sample_running import RunningSums, merge_sums
from swanda.errors import InputError
from swanda.io.ensembles import blocks
from swanda.spectra.grid import SpectralGrid

GRID = SpectralGrid(0.05, 0.4, 5, 8)


def random_field(members=12, seed=0, **sizes):
    sizes = sizes or {"y": 2, "x": 3}
    random = np.random.default_rng(seed)
    shape = (*sizes.values(), *GRID.shape)
    # Deviations that span decades, as in real spectra, and a part that all bins share.
    values = random.lognormal(0, 1.5, shape) * (
        random.random((members, *shape)) + random.normal(size=(members, *[1] * len(shape)))
    )
    coords = {dim: 20.0 * np.arange(size) for dim, size in sizes.items()}
    if "time" in sizes:
        coords["time"] = np.datetime64("2017-01-01") + np.timedelta64(3, "h") * np.arange(sizes["time"])
    return GRID.label(values, ("member", *sizes)).assign_coords(coords)


def full(field, function=np.cov):
    """NumPy's whole matrix, with the reference's axes and then the field's."""
    return function(field.values.reshape(len(field), -1), rowvar=False).reshape(field.shape[1:] * 2)


@pytest.mark.parametrize("chunks", [None, {"member": 5}, {"x": 1, "y": 1}, {"freq": 2, "dir": 3, "x": 2}])
@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
def test_covariance_is_numpys_whatever_the_chunks(chunks, scheduler):
    field = random_field()
    with dask.config.set(scheduler=scheduler):
        result = SampleCovariance(field.chunk(chunks) if chunks else field, "energy").covariance()
        assert result.dims == ("y_ref", "x_ref", "freq_ref", "dir_ref", "y", "x", "freq", "dir")
        np.testing.assert_allclose(result, full(field), rtol=1e-11, atol=1e-12)


def test_covariance_is_numpys_on_a_distributed_scheduler():
    field = random_field()
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=2, scheduler_kwargs={"dashboard": False}, **addresses):
        spectra = SampleCovariance(field.chunk(x=1), "energy")
        np.testing.assert_allclose(spectra.covariance(), full(field), rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(spectra.maxima(), full(field).max((2, 3, 6, 7)), rtol=1e-11)


def test_nothing_is_computed_until_asked():
    def refuse(*arguments, **options):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        spectra = SampleCovariance(random_field().chunk())
        assert spectra.integrate("dir").correlation(x=20).chunks and spectra.maxima().chunks


def test_action_is_energy_over_the_radian_frequency():
    field = random_field()
    result = SampleCovariance(field).covariance(y=20, x=41, freq=0.085, dir=340)
    np.testing.assert_allclose(result, full(field / (2 * np.pi * field.freq))[1, 2, 1, 7], rtol=1e-11)
    assert result.units == "m4 s4 degree-2"


def test_the_integral_of_energy_is_the_variance_of_the_surface():
    field = random_field()
    total = SampleCovariance(field, "energy").integrate("freq", "dir").covariance()
    surface = (field * GRID.df[:, None] * GRID.ddir).sum(["freq", "dir"])
    np.testing.assert_allclose(total, full(surface), rtol=1e-11)
    assert total.units == "m4"


def test_correlation_is_numpys_and_undefined_where_nothing_varies():
    field = random_field()
    expected = full(field, np.corrcoef)[0, 1]
    field[:, 0, 0], field[:, 1, 0], expected[..., 0, :, :] = np.nan, 0.1, np.nan
    np.testing.assert_allclose(SampleCovariance(field).correlation(y=0, x=20), expected, rtol=1e-10)


@pytest.mark.parametrize("block_values", [1, 1000, 10**6])
@pytest.mark.parametrize("sizes", [{"x": 7}, {"y": 1, "x": 5}, {"time": 2, "y": 2, "x": 3}])
def test_maxima_are_those_of_the_whole_matrix(monkeypatch, block_values, sizes):
    monkeypatch.setattr(blocks, "BLOCK_VALUES", block_values)
    for field in (random_field(**sizes), random_field(**sizes).pipe(lambda f: f.copy(data=_noise(f.shape)))):
        nodes = int(np.prod(list(sizes.values())))
        expected = full(field).reshape(nodes, 40, nodes, 40).max((1, 3))
        result = SampleCovariance(field, "energy").maxima()
        np.testing.assert_allclose(result.values.reshape(nodes, nodes), expected, rtol=1e-11)


def _noise(shape):
    return np.random.default_rng(1).normal(size=shape)


def test_maxima_may_be_negative():
    field = random_field(x=2)
    field[:] = _noise((12, 1, 1, 1)) * np.array([1, -1])[:, None, None] * np.arange(1, 41).reshape(5, 8)
    expected = full(field).max((1, 2, 4, 5))
    assert expected[0, 1] < 0
    np.testing.assert_allclose(SampleCovariance(field, "energy").maxima(), expected, rtol=1e-11)


def test_lags_average_the_diagonals_in_time():
    field = random_field(time=5, x=2).isel(freq=0, dir=0, drop=True)
    result = SampleCovariance(field).lagged([-1, 0, 3], x=20)
    matrix = full(field)[:, 1]
    np.testing.assert_allclose(result, [np.diagonal(matrix, lag).mean(-1) for lag in (-1, 0, 3)], rtol=1e-11)
    assert result.lag.values.tolist() == [-3, 0, 9]


def test_modes_are_the_leading_eigenvectors():
    field = random_field(members=6)
    matrix = full(field).reshape(240, 240)
    modes = SampleCovariance(field, "energy").modes(10)
    patterns = modes.pattern.values.reshape(-1, 240)
    assert len(patterns) == 5
    np.testing.assert_allclose(modes.eigenvalue, np.linalg.eigvalsh(matrix)[:-6:-1], rtol=1e-9)
    np.testing.assert_allclose(patterns.T * modes.eigenvalue.values @ patterns, matrix, atol=1e-9)
    assert modes.explained.sum() == pytest.approx(1)


def test_the_threshold_is_where_pearsons_test_turns():
    threshold = SampleCovariance(random_field(members=30)).significance(0.95)
    assert 2 * stats.beta(14, 14, loc=-1, scale=2).sf(threshold) == pytest.approx(0.05)


def test_sampling_error_is_that_of_a_normal_variance():
    field = xr.DataArray(_noise((1000, 1)), dims=("member", "x"))
    error = SampleCovariance(field).convergence([10, 100], draws=100)
    np.testing.assert_allclose(error, np.sqrt(2 / np.array([9, 99])), rtol=0.2)


def test_normalising_divides_by_the_largest_magnitude():
    values = xr.DataArray([[1.0, -4.0], [0.0, 0.0]], dims=("y", "x"))
    np.testing.assert_array_equal(normalise(values, "x"), [[0.25, -1], [np.nan, np.nan]])


@pytest.mark.parametrize("groups", [1, 3])
def test_running_sums_survive_a_mean_that_ruins_the_textbook_formula(groups):
    noise = _noise((20, 50))
    values = 1e8 + noise
    parts = []
    for group in range(groups):
        sums = RunningSums.empty((50,), 2)
        for member in range(group, 20, groups):
            sums.add(member, values[member], values[member, [3, 7]])
        parts.append(sums.to_dataset(["x"]))
    merged = merge_sums(parts)
    np.testing.assert_allclose(merged.covariance, np.cov(noise.T)[[3, 7]], atol=1e-7)
    np.testing.assert_allclose(merged.variance, noise.var(0, ddof=1), atol=1e-7)
    np.testing.assert_allclose(merged.correlation, np.corrcoef(noise.T)[[3, 7]], atol=1e-7)


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda field: SampleCovariance(field[:1]), "at least two members"),
        (lambda field: SampleCovariance(field).covariance(x=51), "x = 51 is outside"),
        (lambda field: SampleCovariance(field).covariance(x="nan"), "outside"),
        (lambda field: SampleCovariance(field).covariance(z=1), "no axis 'z'"),
        (lambda field: SampleCovariance(field).lagged([1]), "evenly spaced times"),
        (lambda field: SampleCovariance(field).covariance(SampleCovariance(field[:5])), "different members"),
    ],
)
def test_a_wrong_question_is_refused(use, words):
    with pytest.raises(InputError, match=words):
        use(random_field())
