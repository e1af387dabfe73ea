import json
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from swanda.case.covariance import CovarianceSettings
from swanda.covariance import Covariance, build_priors, load_table
from swanda.covariance.coast import Coast
from swanda.domain.grid import Grid
from swanda.ensemble import load_ensemble, open_ensemble, run_ensemble
from swanda.errors import InputError
from swanda.spectra.bulk import moment
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum

KINDS = ("distance", "published", "fitted", "ensemble", "hybrid")
GRID, SPECTRAL = Grid(nx=12, dx=40.0, ny=6, dy=100.0), SpectralGrid(n_freq=10, n_dir=12)
SMALL = {"space_rank": 8, "frequency_rank": 4, "direction_rank": 3}

apply_to_each = jax.jit(jax.vmap(Covariance.apply, (None, 0)))


@pytest.fixture(scope="module")
def store(swan, data, repository, tmp_path_factory):
    """Real SWAN on a slope, under waves from many directions."""
    folder = tmp_path_factory.mktemp("stores") / "slope"
    changes = ["members=16", "changes.grid.nx=20", "changes.grid.dx=50"]
    run_ensemble(load_ensemble(repository / "ensembles/slope_directional.toml", changes), folder, workers=1)
    return folder


def factor(covariance):
    """L as a matrix ``(point, noise)``."""
    return np.asarray(jax.jit(Covariance.columns)(covariance), float).reshape(covariance.noise_size, -1).T


def m0_deviation(additive, spectral):
    return np.linalg.norm(moment(factor(additive).T.reshape(-1, *spectral.shape), spectral))


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(
    seed=st.integers(0, 999),
    relief=st.sampled_from([0.0, 3.0, 3000.0]),
    land=st.just(24),
    direction=st.floats(-360, 720),
    weight=st.floats(0, 1),
    lengths=st.lists(st.floats(1e-3, 1e6), min_size=6, max_size=6),
)
@example(seed=0, relief=3.0, land=72, direction=90, weight=0.5, lengths=[1.0] * 6)
def test_priors_are_valid_on_any_seabed(store, kind, seed, relief, land, direction, weight, lengths):
    random = np.random.default_rng(seed)
    depth = 2 + relief * (random.random(GRID.shape) ** 3 - 0.0005)
    depth.flat[random.permutation(depth.size)[:land]] = random.choice([np.nan, 0, -5], land)
    names = [f"{name}_length" for name in ("cross_shore", "alongshore", "depth", "frequency", "direction")]
    chosen = dict(zip([*names, "localisation"], lengths, strict=True))
    chosen |= {"kind": kind, "ensemble": store, "ensemble_weight": weight, **SMALL}
    priors = build_priors(CovarianceSettings(**chosen), GRID, SPECTRAL, depth, direction)

    np.testing.assert_allclose(priors.boundary_relative.diagonal(), 1, rtol=1e-4)
    assert m0_deviation(priors.boundary_additive, SPECTRAL) == pytest.approx(1, rel=1e-4)
    variance, wet = np.asarray(priors.model_error.diagonal()), depth > 0
    assert variance.shape == (*GRID.shape, SPECTRAL.n_freq, 1)
    assert variance.max() == pytest.approx(float(wet.any()), rel=1e-4)
    assert not variance[~wet].any()
    for covariance in (priors.boundary_relative, priors.boundary_additive, priors.model_error):
        fields = random.normal(size=(8, *covariance.shape))
        applied = np.asarray(apply_to_each(covariance, fields))
        projected = fields.reshape(8, -1) @ applied.reshape(8, -1).T
        rounding = 1e-4 * abs(projected).max()
        np.testing.assert_allclose(projected, projected.T, atol=rounding)
        assert np.linalg.eigvalsh(projected)[0] >= -rounding


def test_the_cross_shore_length_is_the_depth_length_over_the_slope():
    grid = Grid(nx=200, dx=5.0)
    chosen = CovarianceSettings(
        kind="published", cross_shore_length=1e9, space_rank=200, model_frequency_rank=1
    )
    for slope in (0.01, 0.018):
        depth = 0.5 + slope * 5.0 * np.arange(200)[None]
        rows = factor(build_priors(chosen, grid, SPECTRAL, depth, 90).model_error)[:: SPECTRAL.n_freq]
        correlation = rows[100] @ rows[110] / np.prod(np.linalg.norm(rows[[100, 110]], axis=1))
        assert -50 / np.log(correlation) == pytest.approx(0.89 / slope, rel=0.01)


def test_breaking_restarts_only_where_the_bed_is_shallower_than_before():
    depth = np.array([[np.nan, 1, 3, 4, 2, 3, 5]])
    expected = [0, 20, 10, 0, 0, 0]
    assert list(Coast.of(Grid(7, 10.0), depth, 90).past_breaking()[0, 1:]) == expected
    from_south = Coast.of(Grid(1, 1.0, 7, 10.0), depth.T[::-1], 170)
    assert list(from_south.past_breaking()[::-1, 0][1:]) == expected


@pytest.mark.parametrize("kind", ["distance", "published", "fitted"])
def test_the_additive_error_can_create_any_shoreward_swell(kind):
    spectral = SpectralGrid()
    priors = build_priors(CovarianceSettings(kind=kind), Grid(5, 10.0), spectral, np.full((1, 5), 9.0), 90)
    columns = factor(priors.boundary_additive)
    for period, direction in ((8, 30), (12, 90), (18, 150)):
        swell = parametric_spectrum(spectral, 1.0, period, direction, 20.0, 1.0).ravel()
        # The analysis of that spectrum, measured to 3% of its peak, under a prior as large as its energy.
        scaled = columns / 16 / (0.03 * swell.max())
        gain = scaled @ np.linalg.solve(scaled.T @ scaled + np.eye(scaled.shape[1]), scaled.T)
        assert np.linalg.norm(gain @ swell - swell) < 0.3 * np.linalg.norm(swell)


def test_an_ensemble_without_taper_gives_its_own_covariance(store):
    ensemble, spectral = open_ensemble(store), SpectralGrid(0.01, 0.4775, 33, 36)
    grid = Grid(nx=20, dx=50.0, x0=float(ensemble.x[0]))
    chosen = CovarianceSettings(kind="ensemble", ensemble=store, localisation=1e6)
    priors = build_priors(chosen, grid, spectral, ensemble.depth[0].values, 90)
    members = spectral.regrid(ensemble.efth.isel(y=0, x=-1))
    columns, expected = factor(priors.boundary_additive), np.cov(members.reshape(16, -1).T)
    expected /= moment(members, spectral).var(ddof=1)
    np.testing.assert_allclose(columns @ columns.T, expected, atol=1e-3 * expected.max())
    growth = np.gradient(np.log(ensemble.hs.values[:, 0] ** 2), axis=1)
    rows = factor(priors.model_error)[:: spectral.n_freq]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(rows @ rows.T, np.corrcoef(growth.T), atol=0.01)


def test_an_ensemble_passes_through_the_commands_into_a_prior(cli, store, tmp_path):
    assert cli("covariance", "compute", store, "--no-figures", "--out", tmp_path / "spectra").status == 0
    outcome = cli("covariance", "fit", tmp_path / "spectra", "--resamples", 5, "--out", tmp_path / "fit")
    assert outcome.status == 0, outcome.err
    assert {"depth.png", "skew-normal.png", "fit.nc"} < {path.name for path in (tmp_path / "fit").iterdir()}
    functions = json.loads((tmp_path / "fit/summary.json").read_text())["functions"]
    widths = functions["direction_correlated"]["parameters"]["width"]["estimate"]
    assert widths[0] < widths[-1], "refraction narrows the spectrum towards the shore"
    assert cli("covariance", "table", "--source", tmp_path / "fit", "--out", tmp_path / "t.nc").status == 0
    assert "slope (16 members)" in load_table(tmp_path / "t.nc").dataset.source
    own, packaged = (
        build_priors(
            CovarianceSettings(kind="fitted", table=table), GRID, SPECTRAL, np.full(GRID.shape, 8.0), 90
        )
        for table in (tmp_path / "t.nc", None)
    )
    assert not np.allclose(own.boundary_additive.diagonal(), packaged.boundary_additive.diagonal(), rtol=0.01)
    assert cli("covariance", "fit", tmp_path / "none", "--out", tmp_path / "other").status == 2


def test_settings_that_cannot_work_are_refused():
    with pytest.raises(ValidationError, match="needs `ensemble`"):
        CovarianceSettings(kind="ensemble")
    ripples = SpectralGrid(freq_min=5, freq_max=9)
    with pytest.raises(InputError, match="no variance"):
        build_priors(CovarianceSettings(kind="published"), GRID, ripples, np.ones(GRID.shape), 90)
    with pytest.raises(InputError):
        build_priors(
            CovarianceSettings(kind="ensemble", ensemble=Path()), GRID, SPECTRAL, np.ones(GRID.shape), 90
        )
