"""The checks that keep a wrong gauge out, and a good one in."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from swanda import Boundary, Gauge, Grid, Setup, SpectralGrid, parametric_spectrum
from swanda.case.assimilation import Quality
from swanda.observations.misfit import Misfit
from swanda.observations.quality import lone_departures, screen
from swanda.observations.table import GOOD, Observations

HOURS = np.arange(36)
TIMES = np.datetime64("2022-05-01T00", "s") + HOURS * np.timedelta64(1, "h")
TIDE = np.sin(2 * np.pi * HOURS / 12.42)
WAVES = 0.6 + 0.2 * np.sin(HOURS / 5)


@pytest.fixture(scope="module")
def beach():
    grid = Grid(nx=21, dx=50.0)
    spectral = SpectralGrid(n_freq=10, n_dir=12, x_bearing=grid.x_bearing)
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, WAVES, 8.0, 90.0), "xmax")
    bed = (grid.nodes()[0] / 80)[None]
    return Setup(grid, spectral, bed, boundary, water_level=TIDE.reshape(-1, 1, 1), times=TIMES)


def table_of(beach, **records):
    gauges = [
        Gauge(name, xr.Dataset({key: ("time", each) for key, each in own.items()}, {"time": TIMES}), x=x)
        for name, (x, own) in records.items()
    ]
    table = Observations(gauges, beach).table
    return table.assign(status=screen(table, Quality(), beach))


@pytest.mark.parametrize("leaves_the_water_at", [0.05, 0.4])
def test_a_gauge_that_logs_zero_while_dry_keeps_its_wet_values(beach, leaves_the_water_at):
    wet = leaves_the_water_at < TIDE
    record = {"hs": 0.4 * TIDE * wet, "tp": (8 + HOURS / 50) * wet, "dm": (85.0 + HOURS / 9) * wet}
    table = table_of(beach, flat=(0.0, record))
    assert ((table.status == GOOD) == wet[table.record]).all()


def left_out(beach, factors, turns=(0, 0, 0), places=(900.0, 700.0, 500.0)):
    """The variables that each gauge loses, if it reads ``factors`` times the background's Hs."""
    noise = 1 + 0.03 * np.random.default_rng(0).standard_normal((3, len(HOURS)))
    records = {
        "abc"[index]: (x, {"hs": WAVES * factor * noise[index], "dm": 80 + turn + 0 * WAVES})
        for index, (x, factor, turn) in enumerate(zip(places, factors, turns, strict=False))
    }
    table = table_of(beach, **records).assign(status=GOOD)
    background = np.where(table.variable == "hs", WAVES[table.before], 80.0)
    departures = Misfit(table, 0, (len(HOURS), 6)).residuals(background)
    lone = pd.Series(lone_departures(table, departures, np.ones(len(table), bool), Quality()))
    shares = lone.groupby([table.gauge, table.variable]).mean()
    assert set(shares) <= {0, 1}
    return list(shares.index[shares == 1])


@pytest.mark.parametrize(
    ("factors", "lost"),
    [
        ((1.2, 1.2 / 0.3048, 1.2), [("b", "hs")]),
        ((1.0, 1.7, 1.05), [("b", "hs")]),
        ((1.0, 0.3), [("b", "hs")]),
        # A storm that the background missed is seen by more than one gauge, and one gauge alone has no accuser.
        ((3.0, 3.2, 2.8), []),
        ((3.0, 3.2, 1.0), []),
        ((3.0,), []),
        ((1.0, 1.4, 1.0), []),
        ((1.0, 1.7, 1.3), []),
    ],
)
def test_a_gauge_is_wild_only_if_it_stands_alone(beach, factors, lost):
    assert left_out(beach, factors) == lost


@pytest.mark.parametrize(
    ("height", "period", "kept"), [(1.5, 1.0, True), (3.0, 0.4, True), (3.0, 1.0, False), (100.0, 0.4, False)]
)
def test_a_single_record_is_kept_if_a_local_error_of_the_model_explains_it(beach, height, period, kept):
    factors = {"a": (900.0, 1, 1), "b": (700.0, 1, 1), "c": (500.0, height, period)}
    table = table_of(
        beach,
        **{
            name: (x, {"hs": 2 * WAVES * hs, "tp": 8 * tp + 0 * WAVES})
            for name, (x, hs, tp) in factors.items()
        },
    ).assign(status=GOOD)
    background = np.where(table.variable == "hs", 2 * WAVES[table.before], 8.0)
    departures = Misfit(table, 0, (len(HOURS), 6)).residuals(background)
    first = (table.record == 0).to_numpy()
    lone = lone_departures(table[first], departures[first], np.ones(first.sum(), bool), Quality())
    assert list(table.gauge[first][lone].unique()) == ([] if kept else ["c"])


def test_a_gauge_in_the_surf_zone_cannot_accuse_one_that_sees_a_storm(beach):
    assert left_out(beach, (3.0, 1.0), places=(900.0, 100.0)) == []


def test_directions_in_another_convention_are_left_out_and_the_heights_kept(beach):
    assert left_out(beach, (1, 1, 1), turns=(180, 25, np.deg2rad(80) - 80)) == [("a", "dm"), ("c", "dm")]
