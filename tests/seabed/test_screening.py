"""Frozen sensors, repeated rows and spikes."""

import numpy as np
import pytest
import xarray as xr

from swanda.errors import InputError
from swanda.seabed import AltimeterModel, screen_altimeters, update_surveys
from swanda.seabed.screening import ReadingFlag, frozen_periods
from swanda.seabed.synthetic import START, barred_profile, migrating_bar

HOUR = np.timedelta64(60, "m")


def records(*levels, minutes=60):
    time = START + np.arange(len(levels[0])) * np.timedelta64(minutes, "m")
    places = ("site", 10.0 * np.arange(len(levels)))
    return xr.Dataset(
        {"elevation": (("site", "time"), np.array(levels))}, {"time": time, "x": places, "y": places}
    )


def wandering(count=240, seed=0):
    return -2 + np.random.default_rng(seed).normal(0, 0.02, count).cumsum().round(3)


def test_sensor_that_freezes_and_thaws_loses_just_that_stretch():
    level = wandering()
    level[100:140], level[200:210], level[120] = level[100], level[200], np.nan
    screened = screen_altimeters(records(level, wandering(seed=1)))
    assert frozen_periods(screened) == [
        {"x": 0, "y": 0, "start": "2020-01-05T05:00", "end": "2020-01-06T19:00"}
    ]
    assert screened.elevation.count("time").values.tolist() == [201, 240]
    assert screen_altimeters(screened, frozen_hours=1).identical(screened)
    assert len(frozen_periods(screen_altimeters(records(level), frozen_hours=8))) == 2
    assert not frozen_periods(screen_altimeters(records(level), frozen_hours=0))


def test_coarse_sensor_on_a_quiet_bed_is_not_frozen():
    level = np.round(-2 + 0.15 * np.sin(np.arange(4000) / 600), 1)
    assert screen_altimeters(records(level, minutes=10)).elevation.count() == 4000


def test_sensor_that_never_moves_is_frozen_if_another_does():
    assert screen_altimeters(records(np.full(240, -1.0), wandering())).elevation.count("time").values[0] == 1
    assert screen_altimeters(records(np.full(240, -1.0))).elevation.count() == 240


def test_rows_that_repeat_a_reading_count_once():
    level = wandering(60)
    level[31] = level[30]
    screened = screen_altimeters(records(np.repeat(level, 9), minutes=20)).dropna("time")
    assert screened.elevation.values[:, 0] == pytest.approx(level)
    assert screened.time.values[0] == START + np.timedelta64(80, "m")


def test_spike_goes_and_a_sudden_scour_stays():
    level = wandering()
    level[50] += 1.2
    level[150:] -= 0.9
    assert np.flatnonzero(screen_altimeters(records(level)).flag == ReadingFlag.SPIKE).tolist() == [50]
    assert screen_altimeters(records(level), spike=0).elevation.count() == 240
    with pytest.raises(InputError, match="cannot be negative"):
        screen_altimeters(records(level), spike=-1)


def test_update_leaves_a_frozen_sensor_out():
    surveys, altimeters = migrating_bar([0])
    altimeters.elevation[40:, 3] = altimeters.elevation[40, 3]
    misses = [
        abs(
            update_surveys(
                surveys, altimeters, START + 120 * HOUR, AltimeterModel(frozen_hours=hours)
            ).elevation
            - barred_profile(surveys.x.values, [120])
        ).max()
        for hours in (24, 0)
    ]
    assert misses[0] < 0.2 < 0.25 < misses[1]
