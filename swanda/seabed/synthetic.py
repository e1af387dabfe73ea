"""Made-up seabeds with a known history, for examples and tests."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.gridding.maps import HOUR
from swanda.seabed.maps import YEAR, seabed_dataset

START = np.datetime64("2020-01-01", "ns")


def bar_crest(hours: ArrayLike) -> np.ndarray:
    """The x of the bar, in m: a storm at 60 h drives it from 210 to 260 m."""
    return 210 + 25 * (1 + np.tanh((np.asarray(hours) - 60) / 8))


def barred_profile(x: np.ndarray, hours: ArrayLike) -> np.ndarray:
    """The elevation (time, x) in m of a plane beach with that bar, 0.8 m high."""
    return -0.012 * (x - 100) + 0.8 * np.exp(-0.5 * ((x - bar_crest(hours)[:, None]) / 22) ** 2)


def migrating_bar(survey_hours: ArrayLike = (0, 70, 240)) -> tuple[xr.Dataset, xr.Dataset]:
    """Exact surveys of that beach, and eight altimeters read hourly with a noise and a bias of 0.1 m each."""
    x, sites = np.arange(100.0, 700, 5), np.array([150.0, 180, 205, 230, 255, 280, 320, 370])
    elevation = barred_profile(x, survey_hours)[:, None]
    fields = {"elevation": elevation, "error": np.full_like(elevation, 0.03)}
    random, hours = np.random.default_rng(0), np.arange(-12, 253)
    levels = barred_profile(sites, hours) + random.normal(0, 0.1, (hours.size, 8)) + random.normal(0, 0.1, 8)
    coords = {"time": START + hours * HOUR, "x": ("site", sites), "y": ("site", 0 * sites)}
    return (
        seabed_dataset(fields, x, [0.0], START + np.asarray(survey_hours) * HOUR),
        xr.Dataset({"elevation": (("time", "site"), levels)}, coords),
    )


def shoaling_channel(rate: float = 0.25, wave_height: float = 0.0) -> xr.Dataset:
    """Four annual surveys of a bed 30 m deep that rises by ``rate`` m a year.

    A sand wave 300 m long and ``wave_height`` m from trough to crest moves along x at 10 m a year.
    """
    x, y, years = 20.0 * np.arange(30), 20.0 * np.arange(6), np.arange(4)[:, None, None]
    elevation = (
        rate * years - 30 + wave_height / 2 * np.sin(2 * np.pi * (x - 10 * years) / 300) + 0 * y[:, None]
    )
    fields = {"elevation": elevation, "error": np.full_like(elevation, 0.1)}
    return seabed_dataset(fields, x, y, START + years.ravel() * YEAR)
