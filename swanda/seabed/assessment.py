"""The updating methods scored on withheld surveys (Moulton et al. 2014, section 3.4) and withheld altimeters."""

from itertools import combinations
from typing import get_args

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.gridding.maps import described
from swanda.normal import Z90
from swanda.progress import track
from swanda.seabed.maps import SurveyStack
from swanda.seabed.update_errors import calibrate_errors, withhold_altimeters
from swanda.seabed.updater import AltimeterModel, Method, Updater

_SCORES = {
    "rmse": described("rms difference from what was withheld"),
    "predicted_rmse": described("rms of the paper's error"),
    "calibrated_rmse": described("rms of the calibrated error of that difference"),
    "within_90": described("share of the differences inside the calibrated 90% interval", "1"),
}


def assess_updates(
    surveys: xr.Dataset,
    altimeters: xr.Dataset,
    model: AltimeterModel | None = None,
    *,
    threshold: float = 0.2,
    every_triple: bool = False,
    where: xr.DataArray | None = None,
) -> xr.Dataset:
    """Rebuild each inner survey without it, by every method, and score it on ``(trial, approach)``.

    The scores are ``rmse``, the paper's ``predicted_rmse``, the ``calibrated_rmse`` and the share ``within_90``
    of its 90% interval. The last two count the withheld survey's own error, and are calibrated without it.

    Scored are the nodes at which the withheld survey's error is under ``threshold``, other surveys lie on
    both sides, and ``where`` (y, x) is true. With ``every_triple``, as in the paper, each survey is
    rebuilt from every pair around it in turn; otherwise from its neighbours.

    >>> from swanda.seabed.synthetic import migrating_bar
    >>> rmse = assess_updates(*migrating_bar()).rmse.mean("trial")
    >>> bool(rmse.sel(approach="weighted") < rmse.sel(approach="surveys") / 3)
    True
    """
    series, methods = SurveyStack.of(surveys, least=3, exact=True), get_args(Method)
    updater, count = Updater(series, altimeters, series.time, model or AltimeterModel()), len(series.time)
    if every_triple:
        trials = [(k, [first], [last]) for first, k, last in combinations(range(count), 3)]
    else:
        trials = [(k, list(range(k)), list(range(k + 1, count))) for k in range(1, count - 1)]
    allowed = True if where is None else where.transpose("y", "x").values.ravel()
    scores, withheld, nodes = [], [], []
    for k, before, after in track(trials, "Assessing"):
        scored = (
            allowed & (series.error[k] < threshold) & series.valid[before].any(0) & series.valid[after].any(0)
        )
        if scored.any():
            maps = np.array([updater.at(series.time[k], method, before + after) for method in methods])
            scales = calibrate_errors(updater, before + after)
            errors = np.where(np.equal(methods, "altimeters")[:, None], maps[:, 1], scales.error(maps))
            errors = np.hypot(errors, scales.survey * series.error[k])[:, scored]
            miss = (maps[:, 0] - series.elevation[k])[:, scored]
            inside = (abs(miss) <= Z90 * errors).mean(1)
            scores.append([_rms(miss, 1), _rms(maps[:, 1, scored], 1), _rms(errors, 1), inside])
            withheld.append(series.time[k])
            nodes.append(scored.sum())
    if not scores:
        raise InputError(
            f"no withheld survey has an error under {threshold:g} m anywhere", cure="Raise --threshold."
        )
    variables = {
        name: (("trial", "approach"), values, attrs)
        for (name, attrs), values in zip(_SCORES.items(), np.swapaxes(scores, 0, 1), strict=True)
    }
    return xr.Dataset(
        {**variables, "scored_nodes": ("trial", nodes, described("number of nodes scored", "1"))},
        {"approach": list(methods), "withheld": ("trial", withheld)},
    )


def assess_altimeters(
    surveys: xr.Dataset, altimeters: xr.Dataset, model: AltimeterModel | None = None
) -> xr.Dataset:
    """Rebuild each altimeter's record between the surveys without it, and score it on ``site``.

    ``rmse`` (site, approach) is that of the ``weighted`` update and of interpolating the ``surveys`` in time.
    ``calibrated_rmse`` and ``within_90`` are the update's, calibrated without that altimeter too. An altimeter
    that missed the surveys around all of its readings has no ``scored_times``, and NaN.

    >>> from swanda.seabed.synthetic import migrating_bar
    >>> scores = assess_altimeters(*migrating_bar())
    >>> str(scores.rmse.mean("site").idxmin().values)
    'weighted'
    """
    series = SurveyStack.of(surveys, least=1, exact=True)
    updater = Updater(series, altimeters, series.time, model or AltimeterModel())
    every, sites = list(range(len(series.time))), np.arange(len(updater.sites))
    miss, unseen, noise, interpolated = withhold_altimeters(updater, every, sites >= 0)
    scored = np.isfinite(miss)
    scores = np.full((4, sites.size), np.nan)
    for site in track(sites[scored.any(0)].tolist(), "Withholding altimeters"):
        scales, rows = calibrate_errors(updater, every, sites != site), (scored[:, site], site)
        error = np.sqrt(scales.of_change(unseen[rows], noise[rows], updater.nearest_nodes[site]))
        inside = np.mean(abs(miss[rows]) <= Z90 * error)
        scores[:, site] = _rms(miss[rows]), _rms(interpolated[rows]), _rms(error), inside
    return xr.Dataset(
        {
            "rmse": (("site", "approach"), scores[:2].T, _SCORES["rmse"]),
            "calibrated_rmse": ("site", scores[2], _SCORES["calibrated_rmse"]),
            "within_90": ("site", scores[3], _SCORES["within_90"]),
            "scored_times": ("site", scored.sum(0), described("number of times scored", "1")),
        },
        {
            "approach": ["weighted", "surveys"],
            "x": ("site", updater.sites[:, 0]),
            "y": ("site", updater.sites[:, 1]),
        },
    )


def _rms(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    return np.sqrt(np.mean(np.square(values), axis=axis))
