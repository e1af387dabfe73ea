"""The error of an updated seabed, scaled to what the surveys and altimeters themselves show.

The paper's error is too large for three reasons. It adds independent errors linearly. It takes a survey's stated
error at its word. And it gives every node the variance of the change on the bar. The calibrated variance is

    Σ W² (s² ε_S² + c² a U + min(a, 1) N),

with the paper's weights W and survey errors ε_S. Its ε_C² is split into the change U that the altimeters do not see
and their noise N, which is mostly bedforms. The activity a varies from node to node; s and c are two numbers.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from swanda.gridding import Gaussian
from swanda.gridding.maps import HOUR
from swanda.normal import Z90
from swanda.seabed.updater import Updater

# No node is taken to be quieter than this share of the variance under the altimeters.
_LEAST_ACTIVITY = 0.02
_LEAST_FACTOR = 0.2
_LEAST_MISSES = 30
_MOST_NEIGHBOURS = 12


@dataclass(frozen=True)
class ErrorScales:
    """The factors s on the surveys' errors and c on the change's, and the activity a (node,)."""

    survey: float
    change: float
    activity: np.ndarray

    def error(self, maps: np.ndarray) -> np.ndarray:
        """The calibrated error (..., node), in m, of an :class:`Updater`'s maps (..., 5, node)."""
        return np.sqrt(self.survey**2 * maps[..., 2, :] + self.of_change(maps[..., 3, :], maps[..., 4, :]))

    def of_change(
        self, unseen: np.ndarray, noise: np.ndarray, nodes: int | slice = slice(None)
    ) -> np.ndarray:
        """The calibrated variance of the mapped change at ``nodes``, in m², from U and N there."""
        return self.change**2 * self.activity[nodes] * unseen + np.minimum(self.activity[nodes], 1) * noise


def calibrate_errors(updater: Updater, indices: list[int], sites: np.ndarray | None = None) -> ErrorScales:
    """The scales, from the surveys at ``indices`` and the altimeters that ``sites`` marks (by default all).

    The activity is the mean squared change between surveys, relative to that under the altimeters. Near an
    altimeter its own relative variance counts as much, since a bar may leave and return between two surveys.
    Where the bed is quietest, the change between surveys bounds their errors, which gives s. Then c puts nine
    in ten readings of each altimeter, withheld in turn, inside their 90% interval.
    With too little to go on, each is 1.
    """
    series = updater.series
    sites = np.ones(len(updater.sites), dtype=bool) if sites is None else sites
    # Each survey against the last one that covered the node, so that a partial survey breaks no pair.
    elevation, error = series.elevation[indices], series.error[indices]
    earlier, earlier_error = (pd.DataFrame(field).ffill().to_numpy()[:-1] for field in (elevation, error))
    squares, stated = (elevation[1:] - earlier) ** 2, error[1:] ** 2 + earlier_error**2
    activity, survey = np.ones(len(updater.nodes)), 1.0
    if np.nansum(squares) > 0:
        changed = _local_mean(updater, squares)
        usual = np.nanmean([*changed[updater.nearest_nodes[sites]], np.nanmean(changed)])
        activity = np.nan_to_num(changed / usual, nan=1.0)
        ratios = _local_mean(updater, squares / stated.clip(1e-12))
        survey = float(np.sqrt(np.nanquantile(ratios, 0.25)).clip(_LEAST_FACTOR, 1))
    moved = np.ma.masked_invalid(updater.levels[updater.row(updater.probes)]).var(0).filled(0) * sites
    relative = moved * np.count_nonzero(moved) / (moved.sum() or 1)
    closeness = Gaussian(1, updater.model.scales)(updater.nodes, updater.sites) * (moved > 0)

    def with_altimeters(of_surveys: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return ((of_surveys + weights @ relative) / (1 + weights.sum(1))).clip(_LEAST_ACTIVITY)

    under = updater.nearest_nodes
    withheld_activity = with_altimeters(activity[under], closeness[under] * (1 - np.eye(sites.size)))
    miss, unseen, noise, _ = withhold_altimeters(updater, indices, sites)
    needed = ((miss / Z90) ** 2 - np.minimum(withheld_activity, 1) * noise) / (withheld_activity * unseen)
    needed = needed[np.isfinite(needed)]
    change = (
        float(np.sqrt(np.quantile(needed, 0.9).clip(_LEAST_FACTOR**2)))
        if needed.size >= _LEAST_MISSES
        else 1.0
    )
    return ErrorScales(survey, change, with_altimeters(activity, closeness))


def withhold_altimeters(updater: Updater, indices: list[int], sites: np.ndarray) -> np.ndarray:
    """The weighted update at each altimeter in ``sites``, from the others there, as (4, probe, site).

    The rows are its miss in m, Σ W² U, Σ W² N, and the miss of interpolation in time. The withheld
    altimeter's own level at each survey stands for the survey, so that neither its offset nor the survey's
    error enters. Times within the time scale of a survey, where all vanish, are NaN.
    """
    surveyed, result = updater.series.time[indices], np.full((4, updater.probes.size, sites.size), np.nan)
    for probe, time in enumerate(updater.probes):
        hours = (surveyed - time) / HOUR
        if abs(hours).min() < updater.model.hours:
            continue
        around = [*np.flatnonzero(hours < 0)[-1:], *np.flatnonzero(hours > 0)[:1]]
        weights = abs(hours[around][::-1]) / abs(hours[around]).sum()
        total = np.zeros((4, sites.size))
        for weight, k in zip(weights, around, strict=True):
            change, error = updater.change(surveyed[k], time)
            value, unseen, noise = _from_the_others(updater, np.where(sites, change, np.nan), error)
            total += weight * (value - change), weight**2 * unseen, weight**2 * noise, -weight * change
        result[:, probe] = np.where(total[1] > 0, total, np.nan)
    return result


def _from_the_others(updater: Updater, change: np.ndarray, error: np.ndarray) -> np.ndarray:
    """What `map_change` gives at each site from the other sites, as (3, site)."""
    result, (working,) = np.full((3, change.size), np.nan), np.nonzero(np.isfinite(change))
    if working.size < 2:
        return result
    change, noise = change[working], error[working] ** 2
    correlation = Gaussian(1, updater.model.scales)(updater.sites[working], updater.sites[working])
    # All sites are solved at once, each from its nearest others, since the rest would get no weight.
    others = np.argsort(2 * np.eye(working.size) - correlation)[:, : min(working.size - 1, _MOST_NEIGHBOURS)]
    variance = ((1 - np.eye(working.size)) @ change**2 / (working.size - 1))[:, None]
    covariance = variance * np.take_along_axis(correlation, others, 1)
    matrices = variance[..., None] * correlation[others[..., None], others[:, None]]
    matrices += (noise[others] + 1e-12)[..., None] * np.eye(others.shape[1])
    weights = np.linalg.solve(matrices, covariance[..., None])[..., 0]
    passed = (weights**2 * noise[others]).sum(1)
    unseen = variance[:, 0] - (weights * covariance).sum(1) - passed
    result[:, working] = (weights * change[others]).sum(1), unseen, passed
    return result


def _local_mean(updater: Updater, values: np.ndarray) -> np.ndarray:
    """The mean (node,) of ``values`` (survey, node) over the surveys and about a scale of the change around."""
    series = updater.series
    widths = [
        min(scale * (axis.size - 1) / (np.ptp(axis) or 1), axis.size)
        for scale, axis in zip(updater.model.scales[::-1], (series.y, series.x), strict=True)
    ]
    total, count = (
        gaussian_filter(field.reshape(series.shape).astype(float), widths, mode="constant").ravel()
        for field in (np.nansum(values, axis=0), np.isfinite(values).sum(0))
    )
    return total / np.where(count > 0.02 * count.max(), count, np.nan)
