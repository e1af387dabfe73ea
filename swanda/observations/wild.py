"""Finding a gauge whose whole record is wrong, as in another unit, so that it cannot drag the field.

Its values agree with each other, so no check of single values finds it. It is judged against the background and
the other gauges together: a storm that the background missed shows at more than one gauge.
"""

import numpy as np
import pandas as pd

from swanda.observations.table import GOOD

PERIODS = ("tp", "tm01", "tm02", "tm_10")
_WITH_HEIGHT = ("hs", "ef", "efth")
_WITH_DIRECTION = ("dm", "a1", "b1", "a2", "b2", "efth")
# Waves above this share of the depth are set by the depth, and say little about how high they were offshore.
_BREAKING = 0.35
_WILD, _ODD, _ALIKE, _STEADY = np.log(2.0), np.log(1.55), np.log(1.4), 0.25
_LEAST_METRES = 0.2
# A period under this share of the model's belongs to other waves. One under a fifth of it is in another unit.
_SHORTER = 0.2, 0.65
MOST_SEA = 20.0
"""Beyond this factor on the model's height, not even a sea that it lacks explains a gauge."""


def wrapped(degrees: np.ndarray) -> np.ndarray:
    """Angles between −180° and 180°."""
    return (degrees + 180) % 360 - 180


def robust_deviation(values: np.ndarray) -> float:
    """The standard deviation about zero, from the median."""
    values = values[np.isfinite(values)]
    return 1.4826 * float(np.median(abs(values))) if len(values) else 0.0


def height_ratios(heights: pd.DataFrame) -> pd.DataFrame:
    """Each gauge's typical ratio to the background, from rows of Hs with ``background`` and ``depth``.

    The columns are the median ``ratio`` and its ``scatter`` in logarithms, the median ``gap`` in m, the ``count``,
    and whether the gauge is a ``witness`` of the incoming waves, which one in the surf zone is not.
    """
    rows = heights[(heights.value > 0) & (heights.background > 0.02)]
    rows = rows.assign(
        ratio=np.log(rows.value / rows.background),
        gap=rows.value - rows.background,
        steep=np.minimum(rows.value, rows.background * 2) / rows.depth.clip(lower=0.01),
    )
    by_gauge = rows.groupby("gauge", observed=True)
    found = by_gauge[["ratio", "gap"]].median()
    return found.assign(
        scatter=by_gauge.ratio.agg(lambda ratio: robust_deviation((ratio - ratio.median()).to_numpy())),
        count=by_gauge.size(),
        witness=~(by_gauge.steep.median() > _BREAKING),
    )


def shorter_waves(rows: pd.DataFrame) -> pd.Series:
    """The typical ratio of the period to the ``background``, at the gauges whose waves are far shorter than it.

    Such a gauge sees a sea that the model lacks. A height in another unit would leave the period right.
    """
    rows = rows[rows.variable.isin(PERIODS) & (rows.background > 0)]
    ratios = (rows.value / rows.background).groupby(rows.gauge, observed=True).median()
    return ratios[ratios.between(*_SHORTER)]


def local_departures(table: pd.DataFrame, departures: np.ndarray) -> np.ndarray:
    """The rows whose departure a local error of the model can make, and only a record in time could gainsay."""
    rows = table.assign(background=_background(table, departures))
    near = (rows.value / rows.background).between(np.exp(-_WILD), np.exp(_WILD)) & (rows.variable != "dm")
    return (near | rows.gauge.isin(shorter_waves(rows).index)).to_numpy()


def direction_fault(value: np.ndarray, background: np.ndarray) -> str | None:
    """What turns directions that are far from the background's into ones near it: radians, to or cartesian."""
    apart = float(np.median(abs(wrapped(value - background))))
    repairs = {"to": (value + 180, 90.0), "cartesian": (270 - value, 60.0)}
    if abs(value).max() <= 2 * np.pi + 0.01 and value.any():
        repairs["radians"] = np.rad2deg(value), 15.0
    left = {
        name: float(np.median(abs(wrapped(repaired - background))))
        for name, (repaired, least) in repairs.items()
        if apart > least
    }
    # Numbers that all lie within 2π are telling in themselves.
    if left.get("radians", 180) < min(apart / 2, 45):
        return "radians"
    best = min(left, key=left.__getitem__, default=None)
    return best if best and left[best] < min(apart / 3, 35) else None


def wild_rows(table: pd.DataFrame, departures: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """The ``offered`` rows of gauges whose heights or directions are wrong as a whole.

    ``departures`` are observed minus background, in standard deviations of the observation.
    """
    present = table.gauge.isin(table.gauge[offered]) & table.status.isin([GOOD, "unused"]) & table.freq.isna()
    rows = table.assign(background=_background(table, departures))[present]
    wild = np.zeros(len(table), bool)

    def condemn(gauge: object, variables: tuple[str, ...]) -> None:
        wild[((table.gauge == gauge) & table.variable.isin(variables)).to_numpy()] = True

    ratios = height_ratios(rows[rows.variable == "hs"].assign(value=lambda own: own.value * own.calibration))
    shorter = shorter_waves(rows)
    for name in ratios.index:
        if name in shorter and _ALIKE < ratios.ratio[name] < np.log(MOST_SEA):
            continue
        if _stands_alone(ratios.loc[name], ratios.drop(name)):
            condemn(name, _WITH_HEIGHT)
    for (name, variable), own in rows.groupby(["gauge", "variable"], observed=True):
        if variable == "dm" and len(own) >= 3:
            fault = direction_fault(own.value.to_numpy(), own.background.to_numpy())
            others = rows[(rows.variable == "dm") & (rows.gauge != name)]
            # If all gauges agree, it may be the background that is turned.
            alone = len(others) > 0 and np.median(abs(wrapped(others.value - others.background))) < 40
            if fault in ("radians", "to") or (fault and alone):
                condemn(name, _WITH_DIRECTION)
    return wild & offered


def _stands_alone(own: pd.Series, others: pd.DataFrame) -> bool:
    witnesses = others[others.witness]
    if len(witnesses) < (1 if own["count"] >= 5 else 2) or own.scatter > _STEADY + witnesses.scatter.median():
        return False
    apart = own.ratio - witnesses.ratio.median()
    # Less is needed against witnesses that agree closely with each other.
    unanimous = len(witnesses) >= 2 and np.ptp(witnesses.ratio) < 0.15 and own.witness and own["count"] >= 5
    return bool(
        abs(apart) > (_ODD if unanimous else _WILD)
        and np.sign(apart) * own.ratio > max(_ALIKE, abs(witnesses.ratio.median()))
        and (abs(others.ratio - own.ratio) > _ALIKE).all()
        and abs(own.gap) > _LEAST_METRES
    )


def _background(table: pd.DataFrame, departures: np.ndarray) -> np.ndarray:
    """The background's equivalents, by undoing the transformation that ``Misfit`` applies."""
    value, absolute, relative = (
        (table.value * table.calibration).to_numpy(),
        table.absolute.to_numpy(),
        table.relative.to_numpy(),
    )
    offset = absolute / np.where(relative > 0, relative, 1)
    scaled = (value + offset) * np.exp(np.clip(-departures * relative, -50, 50)) - offset
    return np.where(relative > 0, scaled, value - departures * absolute)
