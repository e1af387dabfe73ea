"""The Kalman trend model against Menting (2004), appendix C and chapter 6."""

from dataclasses import replace

import numpy as np
import pytest

from swanda.errors import InputError
from swanda.seabed import SandWave, TrendModel, forecast_seabed, kalman, patches, years_to_limit
from swanda.seabed.maps import SurveyStack

APPENDIX = TrendModel(support_spacing=40, noise=0, outlier_alpha=0)


def first_filter(surveys, model=APPENDIX):
    """The appendix's filter in 2000, built by hand, in depths."""
    (patch,) = patches.patches(SurveyStack.of(surveys), 40, coupled=False)
    first = -surveys.elevation.values[0]
    mean, variance = np.repeat([[first.mean(), 0], [first.var(ddof=1), 0.1]], 9, axis=1)
    return kalman.Filter(model, 9, mean[None], np.diag(variance)[None]), np.pad(
        patch.weights, ((0, 0), (0, 9))
    )


def test_first_step(annual, depths):
    state, design = first_filter(annual(depths["static"]))
    assert [state.mean[0, 0], state.covariance[0, 0, 0]] == pytest.approx([30.0165, 0.0032], abs=5e-5)
    corner = [0.4976, 0.1830, 0.0248, 0.1830, 0.0673, 0.0091, 0.0248, 0.0091, 0.0012]
    assert design[0, :9] == pytest.approx(corner, abs=1e-4)
    state.advance(1)
    assert state.covariance[0, ::9, ::9].ravel() == pytest.approx([0.1034, 0.1, 0.1, 0.1075], abs=1e-4)
    state.update(design, depths["static"][0].reshape(1, 16), np.full((1, 16), 0.04))
    (depth,), (variance,) = state.observe(design)
    printed = [
        [30.0429, 30.0454, 30.0477, 30.0488],
        [30.0227, 30.0251, 30.0271, 30.0277],
        [30.0007, 30.0030, 30.0049, 30.0053],
        [29.9875, 29.9899, 29.9919, 29.9926],
    ]
    assert depth == pytest.approx(np.ravel(printed), abs=1e-4)
    assert variance[[0, 1, 5]] == pytest.approx([0.0117, 0.0066, 0.0037], abs=1e-4)


def test_fourth_update(annual, depths, year):
    static, outlying = (
        forecast_seabed(annual(depths[name]), year(2004), APPENDIX) for name in ("static", "out3")
    )
    printed = [
        [29.9877, 29.9812, 29.9937, 30.0189],
        [29.9769, 29.9803, 30.0031, 30.0340],
        [29.9869, 29.9920, 30.0140, 30.0421],
        [30.0128, 30.0105, 30.0211, 30.0393],
    ]
    assert -static.elevation.values[0] == pytest.approx(np.array(printed), abs=0.005)
    printed = [
        [29.7513, 29.7524, 29.7621, 29.7757],
        [29.7437, 29.7517, 29.7641, 29.7748],
        [29.7343, 29.7319, 29.7377, 29.7490],
        [29.7277, 29.7025, 29.6958, 29.7109],
    ]
    assert -outlying.elevation.values[0, ::-1] == pytest.approx(np.array(printed), abs=0.010)
    variances = static.error.values.ravel()[[0, 1, 5]] ** 2
    assert variances == pytest.approx([0.0166, 0.0099, 0.0059], abs=1e-4)
    assert variances == pytest.approx([0.0177, 0.0103, 0.0060], rel=0.1)


@pytest.mark.parametrize(
    ("name", "alpha", "remove", "depth"),
    [
        ("static", 0, False, 29.99),
        ("out3", 0, False, 29.44),
        ("out4", 0, False, 28.20),
        ("out3", 0, True, 29.99),
        ("single", 0, False, 29.96),
        ("single", 0.001, False, 29.99),
    ],
)
def test_forecast_for_2009(annual, depths, year, name, alpha, remove, depth):
    model = replace(APPENDIX, outlier_alpha=alpha)
    forecast = forecast_seabed(annual(depths[name]), year(2009), model, remove_offsets=remove)
    assert -forecast.elevation.mean() == pytest.approx(depth, abs=0.01)


def test_single_outlier_is_rejected_though_the_overall_test_passes(annual, depths):
    state, design = first_filter(annual(depths["single"]), replace(APPENDIX, outlier_alpha=0.001))
    for k in range(3):
        state.advance(1)
        tests = state.update(design, depths["single"][k].reshape(1, 16), np.full((1, 16), 0.04))
        state.forget_trends(np.array([k == 0]))
    assert np.flatnonzero(tests.slippage).tolist() == [5]
    assert [tests.overall[0], tests.slippage[0, 5]] == pytest.approx([1.41, -4.62], abs=0.01)
    assert tests.blunder[0, 5] == pytest.approx(-0.997, abs=0.001)


def test_a_rejected_value_counts_as_missing(annual, depths, year):
    model, gap = replace(APPENDIX, outlier_alpha=0.001), depths["single"].copy()
    gap[2, 1, 1] = np.nan
    rejected, missing = (
        forecast_seabed(annual(depth), year(2009), model) for depth in (depths["single"], gap)
    )
    assert rejected.blunder[2, 1, 1] == pytest.approx(0.997, abs=0.001)
    assert rejected.elevation.values == pytest.approx(missing.elevation.values, abs=1e-9)
    assert rejected.error.values == pytest.approx(missing.error.values, abs=1e-9)


def test_blocks_and_patches_change_little(annual, year, monkeypatch):
    random = np.random.default_rng(0)
    depth = (
        30 + np.sin(np.arange(40) / 6) - 0.1 * np.arange(4)[:, None, None] + random.normal(0, 0.2, (4, 6, 40))
    )
    surveys, model = annual(depth, 20.0), TrendModel(20)
    patched = forecast_seabed(surveys, year(2006), model)
    monkeypatch.setattr(patches, "_WHOLE", 100)
    whole = forecast_seabed(surveys, year(2006), model)
    monkeypatch.setattr(kalman, "_BLOCK", 50)
    assert forecast_seabed(surveys, year(2006), model).elevation.values == pytest.approx(
        whole.elevation.values
    )
    assert 0 < abs(patched.elevation - whole.elevation).max() < 0.1 * whole.error.min()


@pytest.mark.parametrize(("spacing", "nodes"), [(0, 8), (40, 8), (0, 30)])
def test_sand_wave_keeps_its_shape_and_moves_on(migrating, year, spacing, nodes):
    surveys, model = migrating(10, nodes), replace(APPENDIX, support_spacing=spacing)
    truth = -30 - np.sin(2 * np.pi * (20.0 * np.arange(nodes) - 80) / 300)
    with_wave, without = (
        forecast_seabed(surveys, year(2009), model, sand_wave=wave).elevation.values[0]
        for wave in (SandWave(300), None)
    )
    assert abs(with_wave - truth).max() < 0.12 and abs(without - truth).max() > 0.4


def test_time_until_the_limit(annual, year):
    depth = 30 - np.array([0.5, 0, -0.5]) * np.arange(8)[:, None, None] - [[0], [5]]
    forecast = forecast_seabed(
        annual(depth, error=0.02), year(np.arange(2008, 2016)), TrendModel(0, noise=0, outlier_alpha=0)
    )
    years = years_to_limit(forecast, 25.25).values
    assert years.ravel() == pytest.approx([2.5, np.nan, np.nan, 0, 0, np.nan], abs=0.05, nan_ok=True)
    assert years_to_limit(forecast, 25.25, probability=0.05)[0, 0] < years[0, 0]
    with pytest.raises(InputError, match="before the last survey"):
        forecast_seabed(annual(depth), year(2005))


def test_calibration_finds_a_random_walk_and_gives_honest_errors(annual, year):
    random = np.random.default_rng(1)
    lively = np.where(np.arange(30) < 15, 0.3, 0.05)
    bed = 8 + np.cumsum(lively * random.normal(size=(11, 20, 30)), axis=0)
    surveys = annual(bed[:-1] + random.normal(0, 0.03, (10, 20, 30)), error=0.03)
    forecast = forecast_seabed(surveys, year(2011), calibrate=True).isel(time=0)
    scores = ((forecast.elevation + bed[-1]) / forecast.error).values
    assert [scores[:, :12].std(), scores[:, 18:].std()] == pytest.approx([1, 1], abs=0.2)
    assert forecast.random_walk == pytest.approx(np.mean(lively**2), rel=0.35)
