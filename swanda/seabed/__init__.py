"""The seabed and its errors: gridded surveys, altimeter updates, change detection and forecasts.

Elevations are in m, positive up. A gridded seabed is a Dataset of ``elevation`` and ``error`` on
``([time,] y, x)``.
"""

from swanda.seabed.assessment import assess_altimeters, assess_updates
from swanda.seabed.change import detect_change
from swanda.seabed.features import track_feature
from swanda.seabed.forecast import extrapolate_change, forecast_seabed, years_to_limit
from swanda.seabed.grid import grid_survey
from swanda.seabed.kalman import TrendModel
from swanda.seabed.sand_waves import SandWave, find_sand_wave
from swanda.seabed.screening import screen_altimeters
from swanda.seabed.snooping import Significance
from swanda.seabed.soundings import s44_limit, single_beam_variance
from swanda.seabed.surveys import read_surveys, stack_surveys
from swanda.seabed.update import update_surveys
from swanda.seabed.updater import AltimeterModel

__all__ = [
    "AltimeterModel",
    "SandWave",
    "Significance",
    "TrendModel",
    "assess_altimeters",
    "assess_updates",
    "detect_change",
    "extrapolate_change",
    "find_sand_wave",
    "forecast_seabed",
    "grid_survey",
    "read_surveys",
    "s44_limit",
    "screen_altimeters",
    "single_beam_variance",
    "stack_surveys",
    "track_feature",
    "update_surveys",
    "years_to_limit",
]
