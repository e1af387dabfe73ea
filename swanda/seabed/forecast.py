"""The seabed of the coming years, and when it reaches a depth limit (Menting 2004, section 6.5)."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from swanda.errors import InputError
from swanda.execution.threads import one_thread
from swanda.gridding.maps import as_times, described
from swanda.progress import track
from swanda.seabed.area_test import AreaModel, analyse_area
from swanda.seabed.calibration import calibrate_model
from swanda.seabed.kalman import Filter, TrendModel
from swanda.seabed.maps import SurveyStack
from swanda.seabed.patches import Patch, patches
from swanda.seabed.point_test import analyse_points
from swanda.seabed.sand_waves import SandWave
from swanda.seabed.snooping import Significance


@one_thread()
def forecast_seabed(
    surveys: xr.Dataset,
    times: Any,
    model: TrendModel | None = None,
    *,
    sand_wave: SandWave | None = None,
    remove_offsets: bool = False,
    calibrate: bool = False,
    significance: Significance | None = None,
) -> xr.Dataset:
    """Filter the surveys, and predict ``elevation`` and ``error`` at ``times`` from the last of them on.

    The area test runs first. It gives the ``sand_wave`` its amplitude, phase and their rates, and with
    ``remove_offsets`` the planes of outlying surveys are subtracted. That is the user's decision: a
    storm makes an outlying survey as well as a wrong datum does.

    With ``calibrate`` each node has a filter of its own, whose variances are fitted to the surveys.
    The result also holds the ``trend``, the rejected values' ``blunder``, and the rms errors with which
    the filter and persistence foresaw each survey.

    A channel is 29.25 m deep in 2023 and on its way to 28 m in 2028. After four surveys the filter has learnt a part
    of that trend:

    >>> from swanda.seabed.synthetic import shoaling_channel
    >>> ahead = forecast_seabed(shoaling_channel(rate=0.25), "2028-01-01")
    >>> round(float(ahead.elevation.mean()), 1)
    -28.6
    """
    series, model = SurveyStack.of(surveys), model or TrendModel()
    times = _future(series, times)
    area = analyse_area(series, significance or Significance(), sand_wave)
    if remove_offsets:
        series = replace(series, elevation=series.elevation - area.outlying_planes(series.nodes))
    activity = np.ones(series.elevation.shape[1])
    if calibrate:
        if sand_wave:
            raise InputError("the calibrated model has no sand wave", cure="Choose one of the two.")
        model, activity = calibrate_model(series, model)

    run = _Run(series, model, activity, series.years(times), _Wave.of(series, area, sand_wave))
    for patch in track(list(patches(series, model.support_spacing, bool(sand_wave))), "Filtering"):
        run.filter(patch)

    result = series.dataset(times, run.elevation, np.sqrt(run.variance))
    result.coords["survey"] = series.time
    for name, field, attrs in [
        ("trend", run.trend, described("rate of accretion at the last survey, sand wave apart", "m year-1")),
        ("blunder", run.blunder, described("estimated error of a rejected value")),
        ("slippage", run.slippage, described("test statistic of a rejected value", "1")),
    ]:
        dims = ("survey", "y", "x")[-field.ndim - 1 :]
        result[name] = (dims, field.reshape(*field.shape[:-1], *series.shape), attrs)
    scores = _hindcast_errors(series, run.foreseen)
    result["hindcast_rmse"] = ("survey", scores[0], described("rms error of the forecast of each survey"))
    result["persistence_rmse"] = ("survey", scores[1], described("the same, of the latest earlier survey"))
    return result.assign_attrs(method="kalman", **asdict(model))


def extrapolate_change(
    surveys: xr.Dataset, times: Any, significance: Significance | None = None
) -> xr.Dataset:
    """Predict from the model that the point test accepts at each node (eqs. 3.39–3.43), with no filter.

    >>> from swanda.seabed.synthetic import shoaling_channel
    >>> float(extrapolate_change(shoaling_channel(rate=0.25), "2028-01-01").elevation.mean().round(2))
    -28.0
    """
    series = SurveyStack.of(surveys)
    times = _future(series, times)
    _, model = analyse_points(series, significance or Significance())
    predictions = np.array([model.predict(year) for year in series.years(times) - series.years().mean()])
    result = series.dataset(times, predictions[:, 0], predictions[:, 1])
    result["trend"] = (
        ("y", "x"),
        model.trend.reshape(series.shape),
        described("rate of accretion", "m year-1"),
    )
    return result.assign_attrs(method="deformation")


def years_to_limit(forecast: xr.Dataset, depth: float, probability: float = 0.5) -> xr.DataArray:
    """Years from the forecast's first time until a node is shallower than ``depth`` with a ``probability``.

    Zero if it already is, and NaN if it is not by the forecast's end. Linear between the forecast's times.

    >>> from swanda.seabed.synthetic import shoaling_channel
    >>> ahead = extrapolate_change(shoaling_channel(rate=0.25), ["2024-01-01", "2030-01-01"])
    >>> float(years_to_limit(ahead, depth=28.0).mean().round(2))
    4.0
    """
    if not (0 < probability < 1 and np.isfinite(depth)):
        raise InputError("the limit must be a number, and its probability between 0 and 1")
    series = SurveyStack.of(forecast, least=1, exact=True)
    excess, years = series.elevation - ndtri(probability) * series.error + depth, series.years()
    after = (excess >= 0).argmax(0)
    before, node = np.maximum(after - 1, 0), np.arange(after.size)
    low, high = excess[before, node], excess[after, node]
    share = np.divide(-low, high - low, out=np.zeros(after.size), where=after > 0)
    crossing = np.where(high >= 0, years[before] + share * (years[after] - years[before]), np.nan)
    attrs = described(f"time until the depth is under {depth:g} m", "year", probability=probability)
    return xr.DataArray(crossing.reshape(series.shape), {"y": forecast.y, "x": forecast.x}, attrs=attrs)


def _future(series: SurveyStack, times: Any) -> np.ndarray:
    times = np.unique(as_times(times))
    if times[0] < series.time[-1]:
        raise InputError(
            f"{times[0].astype('M8[m]')} is before the last survey, of {series.time[-1].astype('M8[m]')}",
            cure="For times between surveys, update them.",
        )
    return times


@dataclass(frozen=True)
class _Wave:
    """The sand wave at the first survey: its rows (node, 2), [u, v], their covariance, and its rate."""

    design: np.ndarray
    state: np.ndarray
    covariance: np.ndarray
    rate: complex

    @classmethod
    def of(cls, series: SurveyStack, area: AreaModel, wave: SandWave | None) -> "_Wave | None":
        if wave is None:
            return None
        amplitude, phase = area.wave()
        growth = np.log(max(amplitude[-1], 1e-6) / max(amplitude[0], 1e-6))
        rate = (growth + 1j * (phase[-1] - phase[0])) / series.years()[-1]
        return cls(
            wave.design(series.nodes - area.centre), area.terms[0, 3:], area.covariance[0, 3:, 3:], rate
        )


class _Run:
    """The filter's results on the whole grid, filled in patch by patch."""

    def __init__(
        self,
        series: SurveyStack,
        model: TrendModel,
        activity: np.ndarray,
        ahead: np.ndarray,
        wave: _Wave | None,
    ) -> None:
        self.series, self.model, self.activity, self.ahead, self.wave = series, model, activity, ahead, wave
        self.elevation, self.variance = np.full((2, len(ahead), activity.size), np.nan)
        self.foreseen, self.blunder, self.slippage = np.full((3, *series.elevation.shape), np.nan)
        self.trend = np.full(activity.size, np.nan)
        first = (series.elevation[0] - (wave.design @ wave.state if wave else 0))[series.valid[0]]
        self.prior = first.mean(), first.var(ddof=1) if first.size > 1 else 1.0

    def start(self, patch: Patch) -> tuple[Filter, np.ndarray]:
        """The filters a year before the first survey (eqs. 4.15 and 6.17), and their observation rows."""
        batch, count = len(patch.nodes), patch.weights.shape[1]
        rows = [patch.weights, np.zeros_like(patch.weights)]
        mean, variance = np.repeat(
            [[self.prior[0], 0], [self.prior[1], self.model.trend_variance]], count, axis=1
        )
        covariance = np.diag(np.append(variance, [self.model.trend_variance] * 4 if self.wave else []))
        if self.wave:
            earlier = complex(*self.wave.state) * np.exp(-self.wave.rate)
            mean = np.append(mean, [earlier.real, earlier.imag, 0, 0])
            covariance[-4:-2, -4:-2] = self.wave.covariance
            rows += [self.wave.design[patch.nodes[0]], np.zeros((len(patch.weights), 2))]
        state = np.tile(mean, (batch, 1)), np.tile(covariance, (batch, 1, 1))
        rate, activity = self.wave.rate if self.wave else 0j, self.activity[patch.nodes].mean(1)
        return Filter(self.model, count, *state, rate, activity), np.hstack(rows)

    def filter(self, patch: Patch) -> None:
        kalman, design = self.start(patch)
        own, years = patch.nodes[:, patch.core], self.series.years()
        started = np.zeros(len(own), dtype=bool)
        for k, step in enumerate(np.diff(years, prepend=-1)):
            kalman.advance(step)
            self.foreseen[k, own] = kalman.mean @ design[patch.core].T
            observed = self.series.elevation[k, patch.nodes]
            noise = self.model.noise * self.activity[patch.nodes] + self.series.error[k, patch.nodes] ** 2
            tests = kalman.update(design, observed, noise, screen=started)
            self.blunder[k, own], self.slippage[k, own] = (
                tests.blunder[:, patch.core],
                tests.slippage[:, patch.core],
            )
            kalman.forget_trends(~started)
            started |= np.isfinite(observed).any(1)
        count = kalman.supports
        self.trend[own] = kalman.mean[:, count : 2 * count] @ patch.weights[patch.core].T
        for k, step in enumerate(np.diff(self.ahead, prepend=years[-1])):
            kalman.advance(step)
            self.elevation[k, own], self.variance[k, own] = kalman.observe(design[patch.core])


def _hindcast_errors(series: SurveyStack, foreseen: np.ndarray) -> np.ndarray:
    """The rms errors (2, survey) of ``foreseen`` and of persistence, at nodes surveyed before."""
    scores, latest = np.full((2, len(series.time)), np.nan), series.elevation[0]
    for k, survey in enumerate(series.elevation[1:], start=1):
        both = np.isfinite(latest + survey)
        if both.any():
            scores[:, k] = np.sqrt(((np.stack([foreseen[k], latest]) - survey)[:, both] ** 2).mean(1))
        latest = np.where(np.isfinite(survey), survey, latest)
    return scores
