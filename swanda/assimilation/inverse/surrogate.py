"""What a search asks of the cheap model that stands in for the reference."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from swanda.assimilation.inverse.linear import Jacobian
from swanda.assimilation.inverse.reference import ReferenceRun
from swanda.assimilation.inverse.update import Update
from swanda.controls.prior import Block, Prior

# Heights respond to most controls in proportion, so their departures are those of ln(Hs + this), in m.
CALM = 0.05


class Surrogate(Protocol):
    """A *point* is the coefficients of its prior. Several threads may use it at once."""

    @property
    def patience(self) -> float:
        """The root mean square miss, in errors, up to which a Jacobian of its is kept."""

    @property
    def thrift(self) -> float:
        """The factor by which each run of the reference raises the gain that the next must promise."""

    @property
    def nbytes(self) -> float:
        """About the memory that one search on it takes."""

    def prior(self, factors: Mapping[str, float]) -> Prior:
        """With factors on the sizes of its ``parts``."""

    def parts(self, times: Sequence[float]) -> Iterator[Block]:
        """The parts of the prior whose sizes can be told apart, split over some factors on their correlation times."""

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        """The coefficients of the window's controls at a point, ``(time, width)``."""

    def departures(self, point: np.ndarray) -> np.ndarray | None:
        """How far every row lies above its value in the first guess, in errors. None where there is no solution."""

    def linearise(self, point: np.ndarray, ahead: bool = True) -> Jacobian:
        """Without ``ahead``, it may lack the slopes of the forecast, which no step has a use for."""

    def refined(self, point: np.ndarray, run: ReferenceRun) -> "Surrogate | None":
        """One that should foretell the reference better near this run of a point, if there is any."""

    def variance(self, update: Update, rows: np.ndarray) -> np.ndarray:
        """The variance of the analysis at some rows, in their errors."""

    def spread(self, update: Update, run: ReferenceRun) -> dict[str, np.ndarray]:
        """The standard deviations ``(time, ny, nx)`` of the maps of a run."""

    def description(self) -> dict[str, Any]:
        """What the summary says of it."""


def map_departures(
    waves: Mapping[str, np.ndarray], centre: Mapping[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """How far the ``UNCERTAIN_FIELDS`` of some waves lie from those of others. That of Hs is relative."""
    return {
        "hs": np.log((waves["hs"] + CALM) / (centre["hs"] + CALM)),
        "tm01": waves["tm01"] - centre["tm01"],
        "dm": (waves["dm"] - centre["dm"] + 180) % 360 - 180,
    }
