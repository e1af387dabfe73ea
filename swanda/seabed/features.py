"""Bars and channels followed through time (Moulton et al. 2014, sections 4.3 and 5.3)."""

from typing import Literal

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.gridding.maps import described
from swanda.seabed.maps import SurveyStack

_DRAWS = 300


def track_feature(
    seabed: xr.Dataset,
    feature: Literal["bar", "channel"],
    at: float,
    within: tuple[float, float] | None = None,
) -> xr.Dataset:
    """Fit a slope plus a Gaussian to one section at every time: its ``position``, ``height`` and ``width``.

    A bar is sought along x on the row nearest y = ``at``, a channel along y on the column nearest
    x = ``at``, in either case between the limits ``within``. A channel's height is negative. The 95%
    intervals (``position_low`` and so on) come from 300 fits to the section plus draws of its error.

    >>> from swanda.seabed.synthetic import migrating_bar
    >>> surveys, _ = migrating_bar(survey_hours=[0, 240])
    >>> track_feature(surveys, "bar", at=0, within=(120, 400)).position.values.round()
    array([210., 260.])
    """
    if feature not in ("bar", "channel"):
        raise InputError(f"there is no feature '{feature}'", cure="Choose bar or channel.")
    series = SurveyStack.of(seabed, least=1, exact=True)
    along, across, sign = ("x", "y", 1) if feature == "bar" else ("y", "x", -1)
    lines = seabed[across].values
    if lines.size > 1 and not lines.min() <= at <= lines.max():
        raise InputError(
            f"{across} = {at:g} m is off the grid, which spans {lines.min():g} to {lines.max():g} m"
        )
    section = series.dataset(series.time, series.elevation, series.error).sel({across: at}, method="nearest")
    position = section[along].values
    low, high = sorted(within or (-np.inf, np.inf))
    inside = (position >= low) & (position <= high)
    if inside.sum() < 7:
        raise InputError(f"the section has {inside.sum()} nodes, too few to fit a {feature} to")

    random, fits = np.random.default_rng(0), np.full((len(series.time), 3, 3), np.nan)
    for k, (elevation, error) in enumerate(zip(section.elevation.values, section.error.values, strict=True)):
        use = inside & np.isfinite(elevation)
        if use.sum() >= 7:
            noise = np.vstack([np.zeros(use.sum()), random.normal(size=(_DRAWS, use.sum()))])
            found = _fit_humps(position[use], sign * (elevation[use] + noise * error[use])) * [1, sign, 1]
            fits[k] = [found[0], *np.quantile(found[1:], [0.025, 0.975], axis=0)]

    names = {
        "position": f"{along} of the {feature}",
        "height": "its height",
        "width": "its standard deviation",
    }
    ends = {"": "", "_low": ", lower end of the 95% interval", "_high": ", upper end of the 95% interval"}
    variables = {
        name + suffix: ("time", fits[:, row, column], described(meaning + note))
        for column, (name, meaning) in enumerate(names.items())
        for row, (suffix, note) in enumerate(ends.items())
    }
    return xr.Dataset(variables, {"time": series.time}, {"feature": feature, across: float(section[across])})


def _fit_humps(position: np.ndarray, sections: np.ndarray) -> np.ndarray:
    """The centre, height and width (sections, 3) of the Gaussian that, with a line, fits each section best.

    Height and line are linear, so all centres and widths on a fine lattice are tried in one product.
    Unlike an iteration this cannot settle on the wrong one of two bars.
    """
    step, extent = np.ptp(position) / (position.size - 1), np.ptp(position)
    centres = np.linspace(position.min(), position.max(), min(5 * position.size - 4, 400))
    centre, width = (grid.ravel() for grid in np.meshgrid(centres, np.geomspace(step, extent / 4, 24)))
    line = np.linalg.qr(np.column_stack([np.ones(position.size), position - position.mean()]))[0]
    humps = np.exp(-0.5 * ((position[:, None] - centre) / width) ** 2)
    humps -= line @ (line.T @ humps)
    size = np.linalg.norm(humps, axis=0).clip(1e-9)
    match = sections @ (humps / size)
    best = match.argmax(1)
    return np.column_stack([centre[best], match.max(1) / size[best], width[best]])
