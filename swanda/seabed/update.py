"""Surveys carried through time by the change that altimeters record (Moulton et al. 2014)."""

from typing import Any, get_args

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.gridding.maps import as_times, described
from swanda.progress import track
from swanda.seabed.maps import SurveyStack
from swanda.seabed.update_errors import calibrate_errors
from swanda.seabed.updater import AltimeterModel, Method, Updater


def update_surveys(
    surveys: xr.Dataset,
    altimeters: xr.Dataset,
    times: Any,
    model: AltimeterModel | None = None,
    method: Method = "weighted",
) -> xr.Dataset:
    """The seabed at ``times``, from gridded ``surveys`` and the altimeters' ``elevation(time, site)``.

    ``forward`` updates the survey before, ``backward`` the one after, and ``weighted`` blends the two.
    For comparison, ``altimeters`` maps those alone about the surveys' mean profile, and ``surveys``
    interpolates those in time. The altimeters first pass :func:`screen_altimeters`.

    Returns:
        ``elevation``, the paper's ``error`` and the ``calibrated_error``, in m on ``(time, y, x)``.

    A survey of a flat bed, and an altimeter that then sees it rise by 0.1 m a day:

    >>> days = np.arange("2020-01-01", "2020-01-07", dtype="M8[h]")
    >>> survey = xr.Dataset(
    ...     {"elevation": (("time", "y", "x"), [[[-3.0, -3.0]]]), "error": 0.05},
    ...     {"time": days[[24]], "y": [0.0], "x": [0.0, 200.0]},
    ... )
    >>> sonar = xr.Dataset(
    ...     {"elevation": (("time", "site"), np.arange(144)[:, None] / 240)},
    ...     {"time": days, "x": ("site", [0.0]), "y": ("site", [0.0])},
    ... )
    >>> update_surveys(survey, sonar, "2020-01-06").elevation.values.round(1)
    array([[[-2.6, -3. ]]])
    """
    if method not in get_args(Method):
        raise InputError(f"there is no method '{method}'", cure=f"Choose from {', '.join(get_args(Method))}.")
    series, times = SurveyStack.of(surveys, least=1, exact=True), np.unique(as_times(times))
    updater = Updater(series, altimeters, times, model or AltimeterModel())
    every = list(range(len(series.time)))
    scales = calibrate_errors(updater, every)
    elevation, error, calibrated = np.empty((3, len(times), len(updater.nodes)))
    for k, time in enumerate(track(times, "Updating")):
        maps = updater.at(time, method, every)
        elevation[k], error[k] = maps[:2]
        calibrated[k] = maps[1] if method == "altimeters" else scales.error(maps)
    result = series.dataset(times, elevation, error)
    result["calibrated_error"] = (
        result.error.dims,
        calibrated.reshape(result.error.shape),
        described("standard deviation of the elevation's error, calibrated on withheld altimeters"),
    )
    return result.assign_attrs(
        method=method, survey_error_factor=scales.survey, change_error_factor=scales.change
    )
