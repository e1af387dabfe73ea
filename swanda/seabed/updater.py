"""The equations by which altimeters carry a survey through time (Moulton et al. 2014)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from swanda.errors import InputError
from swanda.gridding import Gaussian, ObjectiveMap, Support
from swanda.gridding.averaging import pre_average
from swanda.gridding.interface import positive_scales
from swanda.gridding.maps import HOUR, as_times
from swanda.seabed.maps import SurveyStack
from swanda.seabed.screening import screen_altimeters

Method = Literal["weighted", "forward", "backward", "altimeters", "surveys"]

_PROBES = 80


@dataclass(frozen=True)
class AltimeterModel:
    """The statistics of the mapping. The defaults are the paper's for sandbars; rip channels had 9 m.

    Attributes:
        scales: L in x and y, in m, of the change between surveys.
        hours: the time scale T of the bed under an altimeter.
        variance: in m², of the bed about its trend, in time and in space.
        error, bias: of one reading, and of a whole record, in m.
        frozen_hours, spike: the limits of :func:`screen_altimeters`, in hours and m.

    >>> AltimeterModel(scales=(9, 9), variance=0.08).hours
    6.0
    """

    scales: tuple[float, float] = (17.0, 17.0)
    hours: float = 6.0
    variance: float = 0.10
    error: float = 0.10
    bias: float = 0.10
    frozen_hours: float = 24.0
    spike: float = 0.5

    def __post_init__(self) -> None:
        positive_scales(self.scales)
        positive_scales([self.hours, self.variance], "time scale and variance")
        if not (0 <= self.error < np.inf and 0 <= self.bias < np.inf):
            raise InputError("an altimeter's error and bias cannot be negative")


def map_in_time(altimeters: xr.Dataset, times: np.ndarray, model: AltimeterModel) -> np.ndarray:
    """Each record, mapped about its linear trend: the bed level and its error ε_T, as (2, time, site).

    Both are NaN at times of which a record says next to nothing, so that a dead sensor drops out.
    """
    hours, wanted = ((at - times[0]) / HOUR for at in (as_times(altimeters.time.values), times))
    mapping = ObjectiveMap(Gaussian(model.variance, [model.hours]), "plane", radius=5 * model.hours)
    mapped = np.full((2, len(times), altimeters.sizes["site"]), np.nan)
    for site, record in enumerate(altimeters.elevation.transpose("site", "time").values):
        if np.isfinite(record).any():
            cells = pre_average(hours, record, model.hours / 8, model.error)
            estimate = mapping(cells.points, cells.values, wanted, cells.errors)
            known = estimate.maps["support"] == Support.RESOLVED
            mapped[:, known, site] = estimate.value[known], estimate.error[known]
    return mapped


def map_change(
    sites: np.ndarray, change: np.ndarray, errors: np.ndarray, nodes: np.ndarray, model: AltimeterModel
) -> np.ndarray:
    """The objective map of the ``change`` at ``sites``, with no trend, as (3, node).

    The rows are the change, and the two parts of its error variance ε_C²: what the altimeters do not see, and
    their own noise.
    """
    mapping = ObjectiveMap(Gaussian(float(np.mean(change**2)), model.scales), "none")
    weights, variance = mapping.weights(sites - sites[0], nodes - sites[0], errors)
    noise = np.minimum(weights**2 @ errors**2, variance)
    return np.stack([weights @ change, variance - noise, noise])


class Updater:
    """Surveys and altimeters made ready to give maps at ``times``.

    A map is (5, node): the elevation, the paper's error, and the three variances that make the calibrated
    error. They come from the surveys, the change that the altimeters do not see, and the altimeters' noise.
    """

    def __init__(
        self, series: SurveyStack, altimeters: xr.Dataset, times: np.ndarray, model: AltimeterModel
    ) -> None:
        self.series, self.model, self.nodes = series, model, series.nodes
        altimeters = screen_altimeters(altimeters, model.frozen_hours, model.spike)
        # Times throughout the records, at which a withheld altimeter can be compared with the others.
        read = as_times(altimeters.time.values)
        self.probes = read[np.unique(np.linspace(0, read.size - 1, _PROBES).astype(int))]
        self.times = np.unique(np.concatenate([times, series.time, self.probes]))
        self.levels, self.errors = map_in_time(altimeters, self.times, model)
        self.sites = np.column_stack([altimeters.x.values, altimeters.y.values]).astype(float)
        if np.isnan(self.levels[self.row(series.time)]).all():
            raise InputError(
                "no altimeter has a reading near the time of any survey",
                cure="Check the dates, or lengthen --time-scale.",
            )
        distance, self.nearest_nodes = KDTree(self.nodes / model.scales).query(self.sites / model.scales)
        if distance.min() > 3:
            raise InputError(
                "no altimeter is near the grid",
                cure="Give both in the same coordinates, or --altimeter-y if their file has no y.",
            )

    def row(self, time: np.ndarray | np.datetime64) -> np.ndarray:
        """The index of times in ``levels`` and ``errors``."""
        return np.searchsorted(self.times, time)

    def change(self, then: np.datetime64, now: np.datetime64) -> tuple[np.ndarray, np.ndarray]:
        """The change (site,) under each altimeter, in which its bias cancels (eq. 1), and its error.

        The paper takes ε_T(t). That is the same within an unbroken record, but it would trust a change since
        a survey that the record only grazes. So the larger of ε_T(t) and ε_T at the survey is taken.
        """
        rows = self.row(np.array([then, now]))
        return np.diff(self.levels[rows], axis=0)[0], self.errors[rows].max(0)

    def usual_variance(self, hours: float) -> float:
        """The variance of the change in so many hours, in m², for when no altimeter saw it."""
        return min(self._variance_per_hour * hours, self.model.variance)

    @cached_property
    def _variance_per_hour(self) -> float:
        levels, elapsed = self.levels[self.row(self.probes)], (self.probes - self.probes[0]) / HOUR
        squares = (levels[:, None] - levels) ** 2
        lags = (abs(elapsed[:, None] - elapsed)[..., None] * np.isfinite(squares)).sum()
        return float(np.nansum(squares) / lags) if lags else np.inf

    def one_way(self, index: int, time: np.datetime64, use_altimeters: bool = True) -> np.ndarray:
        """A survey plus the mapped change since it (eqs. 2 and 3)."""
        error = self.series.error[index]
        maps = np.stack([self.series.elevation[index], error, error**2, 0 * error, 0 * error])
        if time == self.series.time[index]:
            return maps
        change, change_error = self.change(self.series.time[index], time)
        working = np.isfinite(change)
        if not working.any():
            maps[1] += use_altimeters * np.sqrt(self.model.variance)
            maps[3] += self.usual_variance(abs(time - self.series.time[index]) / HOUR)
        elif not use_altimeters:
            maps[3] += np.mean(change[working] ** 2)
        else:
            value, unseen, noise = map_change(
                self.sites[working], change[working], change_error[working], self.nodes, self.model
            )
            maps += value, np.sqrt(unseen + noise), 0 * value, unseen, noise
        return maps

    def altimeters_alone(self, time: np.datetime64, trend: np.ndarray) -> np.ndarray:
        """The altimeters' levels mapped about ``trend``, a profile as x and elevation (2, n)."""
        now = self.row(time)
        anomalies = self.levels[now] - np.interp(self.sites[:, 0], *trend)
        level = np.interp(self.nodes[:, 0], *trend)
        error = np.full(level.size, np.sqrt(self.model.variance))
        if np.isfinite(anomalies).any():
            mapping = ObjectiveMap(Gaussian(self.model.variance, self.model.scales), "none")
            mapped = mapping(self.sites, anomalies, self.nodes, self.errors[now] + self.model.bias)
            level, error = level + mapped.value, mapped.error
        return np.stack([level, error, 0 * error, error**2, 0 * error])

    def mean_profile(self, indices: list[int]) -> np.ndarray:
        """x and the mean elevation there, (2, n), over the alongshore and the surveys at ``indices``."""
        x = np.tile(self.nodes[:, 0], len(indices))
        cells = pre_average(x, self.series.elevation[indices].ravel(), self.model.scales[0] / 4)
        return np.stack([cells.points[:, 0], cells.values])

    def at(self, time: np.datetime64, method: Method, indices: list[int]) -> np.ndarray:
        """The map by one method from the surveys at ``indices``.

        Each node takes the nearest surveys that cover it, so a partial survey leaves no hole. Where there
        is one on one side only, that one serves.
        """
        if method == "altimeters":
            return self.altimeters_alone(time, self.mean_profile(indices))
        days = (self.series.time - time) / HOUR / 24
        sides, apart = np.full((2, 5, len(self.nodes)), np.nan), np.full((2, len(self.nodes)), np.nan)
        orders = [k for k in indices[::-1] if days[k] <= 0], [k for k in indices if days[k] >= 0]
        for side, distance, order in zip(sides, apart, orders, strict=True):
            for k in order:
                new = np.isnan(distance) & self.series.valid[k]
                if new.any():
                    side[:, new] = self.one_way(k, time, method != "surveys")[:, new]
                    distance[new] = abs(days[k])
        before, after = sides
        # Eqs. 4, 5 and 7: W₁ = (t₂ − t)/(t₂ − t₁), and rms errors add linearly.
        share = {"forward": 1.0, "backward": 0.0}.get(method, apart[1] / np.maximum(apart.sum(0), 1e-12))
        # But two surveys, and the changes before and after, are independent: their variances take W².
        powers = np.array([[1], [1], [2], [2], [2]])
        blend = share**powers * before + (1 - share) ** powers * after
        return np.where(np.isnan(before[0]), after, np.where(np.isnan(after[0]), before, blend))
