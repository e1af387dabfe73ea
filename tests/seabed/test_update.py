"""Altimeter updates (Moulton et al. 2014) on a bar that a storm drives offshore."""

import numpy as np
import pytest
import xarray as xr

from swanda.errors import InputError
from swanda.seabed import AltimeterModel, assess_altimeters, assess_updates, track_feature, update_surveys
from swanda.seabed.synthetic import START, bar_crest, barred_profile, migrating_bar
from swanda.seabed.updater import map_in_time

HOUR, X = np.timedelta64(1, "h"), np.arange(100.0, 700, 5)


def surveyed(hours):
    return migrating_bar(hours)[0]


@pytest.fixture
def altimeters():
    return migrating_bar()[1]


def test_maps_equal_the_surveys_at_their_times(altimeters):
    surveys = surveyed([0, 100, 240])
    for method in ("weighted", "forward", "backward", "surveys"):
        updated = update_surveys(surveys, altimeters, surveys.time, method=method)
        assert updated.elevation.values == pytest.approx(surveys.elevation.values, abs=1e-12)
        assert updated.error.values == pytest.approx(0.03)


def test_offsets_cancel_and_far_nodes_are_interpolated_in_time(altimeters):
    surveys, time = surveyed([0, 240]), START + 60 * HOUR
    surveys.elevation[1] += 0.2
    updated = update_surveys(surveys, altimeters, time)
    shifted = update_surveys(surveys, altimeters + xr.DataArray(np.arange(8.0), dims="site"), time)
    assert shifted.elevation.values == pytest.approx(updated.elevation.values, abs=1e-9)
    between = 0.75 * surveys.elevation[0] + 0.25 * surveys.elevation[1]
    assert updated.elevation.values[0, 0, X > 500] == pytest.approx(between.values[0, X > 500], abs=1e-9)
    forward, backward = (
        update_surveys(surveys, altimeters, time, method=way) for way in ("forward", "backward")
    )
    assert updated.error.values == pytest.approx(0.75 * forward.error.values + 0.25 * backward.error.values)


def test_no_change_adds_no_error(altimeters):
    updated = update_surveys(surveyed([0]), 0 * altimeters - 2, START + 50 * HOUR)
    assert updated.elevation.values[0] == pytest.approx(barred_profile(X, [0]))
    assert updated.error.values == pytest.approx(0.03)


@pytest.mark.parametrize(("minutes", "variance", "error"), [(1, 0.08, 0.006), (180, 0.10, 0.066)])
def test_error_of_a_record_mapped_in_time(minutes, variance, error):
    times = START + np.arange(0, 120 * 60 + 1, minutes) * np.timedelta64(1, "m")
    record = xr.Dataset({"elevation": (("time", "site"), np.zeros((times.size, 1)))}, {"time": times})
    mapped = map_in_time(record, np.array([START + 60 * HOUR]), AltimeterModel(variance=variance))
    assert mapped[1, 0, 0] == pytest.approx(error, abs=5e-4)


def test_weighted_update_beats_either_source_alone(altimeters):
    surveys = surveyed([0, 40, 70, 110, 240]).sel(x=slice(140, 380))
    scores = assess_updates(surveys, altimeters, every_triple=True)
    assert scores.sizes["trial"] == 10
    rmse = scores.rmse.mean("trial").to_series()
    assert rmse["weighted"] < 0.7 * min(rmse["altimeters"], rmse["surveys"])
    assert rmse["weighted"] < min(rmse["forward"], rmse["backward"])


def test_dead_sensors_and_partial_surveys_leave_no_hole(altimeters):
    surveys, time = surveyed([0, 100, 240]), START + 120 * HOUR
    surveys.elevation[1, :, X > 400] = np.nan
    altimeters.elevation[80:, 3] = np.nan
    updated = update_surveys(surveys, altimeters, time)
    assert abs(updated.elevation.values[0] - barred_profile(X, [120])).max() < 0.15
    without = update_surveys(surveys, altimeters.drop_isel(site=3), time)
    assert updated.elevation.values == pytest.approx(without.elevation.values, abs=1e-6)


def test_altimeters_elsewhere_or_at_other_times_are_refused(altimeters):
    with pytest.raises(InputError, match="near the grid"):
        update_surveys(surveyed([0]), altimeters.assign_coords(x=altimeters.x + 9e5), START)
    with pytest.raises(InputError, match="near the time"):
        update_surveys(surveyed([5000]), altimeters, START)


def test_bar_is_followed_through_the_storm(altimeters):
    hours = np.arange(0, 241, 12)
    updated = update_surveys(surveyed([0, 240]), altimeters, START + hours * HOUR)
    bar = track_feature(updated, "bar", at=0, within=(120, 400))
    assert bar.position.values == pytest.approx(bar_crest(hours), abs=5)
    assert ((bar.position_low <= bar.position) & (bar.position <= bar.position_high)).all()
    assert [bar.height[0], bar.width[0]] == pytest.approx([0.8, 22], rel=0.05)


def test_channel_is_a_hollow_along_the_shore():
    turned = surveyed([0, 240]).rename(x="y", y="x")
    channel = track_feature(turned.assign(elevation=-turned.elevation), "channel", at=0)
    assert channel.position.values == pytest.approx([210, 260], abs=1)
    assert channel.height.values == pytest.approx(-0.8, abs=0.04)


def test_change_since_a_survey_that_a_record_only_grazes_is_not_trusted(altimeters):
    """The bed is still, and one record starts 9 h after the survey with a false trend."""
    late = altimeters.isel(time=slice(21, 60)).copy(deep=True)
    late.elevation[:] = np.random.default_rng(0).normal(0, 0.01, late.elevation.shape)
    late.elevation[:3, 0] = [0.3, 0.2, 0.1]
    updated = update_surveys(surveyed([0]), late, START + 30 * HOUR) - surveyed([0]).isel(time=0, drop=True)
    levels = map_in_time(late, START + np.array([0, 30]) * HOUR, AltimeterModel())[0, :, 0]
    assert abs(levels[1] - levels[0]) > 0.25 and abs(updated.elevation.sel(x=150).item()) < 0.1


def random_bed(seed):
    """Surveys every 4 days and 12 altimeters, on a bed that wanders, most at x = 250 m; and its true history."""
    random, hours, sites = np.random.default_rng(seed), np.arange(0, 385, 3), np.arange(8, 68, 5)
    waves = np.cos(X[:, None] * random.normal(0, 1 / 17, 300) + random.uniform(0, 7, 300)) / np.sqrt(150)
    truth = (waves @ random.normal(0, 0.04, (300, hours.size))).cumsum(1).T
    truth *= 0.1 + np.exp(-0.5 * ((X - 250) / 90) ** 2)
    surveys = surveyed(hours[::32])
    surveys["elevation"][:, 0] = truth[::32] + random.normal(0, 0.03, (5, X.size))
    surveys["error"][:] = 0.1
    coords = {"time": START + hours * HOUR, "x": ("site", X[sites]), "y": ("site", 0.0 * sites)}
    levels = truth[:, sites] + random.normal(0, 0.05, (hours.size, 12))
    return surveys, xr.Dataset({"elevation": (("time", "site"), levels)}, coords), truth


def test_calibrated_errors_have_the_size_of_the_true_ones_and_the_papers_do_not():
    surveys, altimeters, truth = random_bed(0)
    updated = update_surveys(surveys, altimeters, altimeters.time[8::16], AltimeterModel(error=0.05)).isel(
        y=0
    )
    miss = updated.elevation - truth[8::16]
    for zone in (slice(150, 350), slice(500, 700)):
        actual, papers, calibrated = (
            float((each.sel(x=zone) ** 2).mean() ** 0.5)
            for each in (miss, updated.error, updated.calibrated_error)
        )
        assert 0.7 * actual < calibrated < 2 * actual < papers


def test_withheld_altimeter_plays_no_part_in_its_own_estimate():
    surveys, altimeters, _ = random_bed(1)
    altimeters = altimeters.isel(site=slice(2, 6))
    scores = assess_altimeters(surveys, altimeters)
    altimeters.elevation[:, 1] *= 5
    again = assess_altimeters(surveys, altimeters, AltimeterModel(spike=0))
    assert again.calibrated_rmse[1] == pytest.approx(float(scores.calibrated_rmse[1]))
    assert again.rmse[1, 1] == pytest.approx(5 * float(scores.rmse[1, 1]))
    assert again.within_90[1] < 0.6 < scores.within_90.mean()
