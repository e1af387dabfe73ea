"""What the analysis of one window has found."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from swanda.assimilation.inverse.reference import ReferenceRun
from swanda.assimilation.window import Window
from swanda.normal import Z90
from swanda.observations.misfit import Misfit


class Prediction(NamedTuple):
    """The model's value for each row of a window's table, and the 90% interval for a measurement there."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def around(
        cls, misfit: Misfit, equivalents: np.ndarray, variance: np.ndarray, widths: np.ndarray
    ) -> "Prediction":
        """``variance`` is that of the analysis, as a share of each row's error variance. ``widths`` are factors."""
        reach = Z90 * widths * np.sqrt(variance + 1)
        return cls(equivalents, misfit.shifted(equivalents, -reach), misfit.shifted(equivalents, reach))


@dataclass(frozen=True, eq=False)
class Fit:
    """The analysis of one window.

    Attributes:
        window: with the errors that were used in the end.
        variance: that of the analysis at every row, as a share of the row's error variance.
        widths: the factor on each row's interval.
        predicted: each assimilated gauge's rows as the other gauges predict them, and else NaN.
        weights: what the Huber norm gave each row, and 0 for a row that was not assimilated.
        spread: the standard deviations ``(time, ny, nx)`` of the ``UNCERTAIN_FIELDS`` and the ``depth``.
        linearised: for each time, whether its derivatives and error bars were found in the usual way.
        log: ``history``, ``converged``, ``assimilated`` and whatever else the summary should say.
        withheld: by the name of a gauge, what an analysis without it predicts.
        scaled: with ``withheld``, the background's equivalents ``(row, factor)`` for each of the baselines' factors.
    """

    window: Window
    background: ReferenceRun
    analysis: ReferenceRun
    variance: np.ndarray
    widths: np.ndarray
    predicted: Prediction
    weights: np.ndarray
    spread: dict[str, np.ndarray]
    linearised: np.ndarray
    log: dict[str, Any]
    withheld: dict[str, Prediction] = field(default_factory=dict)
    scaled: np.ndarray | None = None
