"""What a method of assimilation is asked, and what it answers."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from swanda.assimilation.window import Waves, Window
from swanda.domain.state import State
from swanda.observations.misfit import Misfit

# The 95th percentile of a unit normal.
_Z90 = 1.6448536


class Prediction(NamedTuple):
    """The model's value for each row of a window's table, and the 90% interval for a measurement there."""

    value: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def around(cls, misfit: Misfit, equivalents: np.ndarray, variance: np.ndarray) -> "Prediction":
        """``variance`` is that of the analysis, as a share of each row's error variance."""
        reach = _Z90 * np.sqrt(variance + 1)
        return cls(equivalents, misfit.shifted(equivalents, -reach), misfit.shifted(equivalents, reach))


@dataclass(frozen=True, eq=False)
class Fit:
    """The analysis of one window.

    Attributes:
        window: with the errors that were used in the end.
        coefficients: of the controls, ``(time, width)``.
        background, equivalents: the value of the background and of the analysis for every row.
        variance: that of the analysis at every row, as a share of the row's error variance.
        weights: what the Huber norm gave each row, and 0 for a row that was not assimilated.
        spread: the standard deviations ``(time, ny, nx)`` of the ``UNCERTAIN_FIELDS`` and the ``depth``.
        state: the waves at the last time that is analysed, in the last window.
        log: ``history``, ``converged``, ``assimilated`` and whatever else the summary should say.
        withheld: by the name of a gauge, what an analysis without it predicts.
        scaled: with ``withheld``, the background's equivalents ``(row, factor)`` for each of the baselines' factors.
        nests: the background's and the analysis's waves on each nested grid.
    """

    window: Window
    coefficients: np.ndarray
    background: np.ndarray
    equivalents: np.ndarray
    variance: np.ndarray
    weights: np.ndarray
    background_waves: Waves
    waves: Waves
    spread: dict[str, np.ndarray]
    state: State | None
    log: dict[str, Any]
    withheld: dict[str, Prediction] = field(default_factory=dict)
    scaled: np.ndarray | None = None
    nests: tuple[tuple[xr.Dataset, xr.Dataset], ...] = ()


class Method(Protocol):
    """Made from a ``System``. It can be pickled, to analyse windows on other machines."""

    def analyse(self, span: slice, core: slice, cross_validate: bool) -> Fit:
        """Analyse the times ``span``, whose results are kept for the times ``core``."""
