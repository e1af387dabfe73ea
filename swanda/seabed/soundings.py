"""How accurate a sounding is (Menting 2004, section 3.1.1)."""

import numpy as np
from numpy.typing import ArrayLike

from swanda.errors import InputError

SoundingError = float | str
"""A standard deviation in m, "single-beam" or "multibeam"."""

MULTIBEAM_ERROR = 0.25
"""The standard deviation, in m, that the thesis assumes of a multibeam sounding."""


def single_beam_variance(
    depth: ArrayLike, slope: ArrayLike = 0.0, heave: float = 0.6, tide_variance: float = 0.01
) -> np.ndarray:
    """The variance in m² of a single-beam sounding by the Netherlands Hydrographic Service (eq. 3.1).

    ``depth`` and the ``heave`` amplitude are in m; ``slope`` is a ratio, through which a positioning
    error of 2.5 m enters.

    >>> float(single_beam_variance(35, slope=0.05).round(4))
    0.0342
    """
    depth = np.maximum(depth, 0)
    instrument = 1.4e-6 * depth**2 + 5e-5 * depth + 0.0015
    return instrument + 0.01 * heave**2 + tide_variance + 6.25 * np.square(slope)


def s44_limit(depth: ArrayLike, gridded: bool = False) -> np.ndarray:
    """The error in m that the IHO's S-44 allows a sounding, or a ``gridded`` depth (eqs. 3.3 and 3.4).

    >>> float(s44_limit(35).round(3))
    0.676
    """
    return np.hypot(0.5, 0.013 * np.asarray(depth)) * (2 if gridded else 1)


def sounding_errors(kind: SoundingError, depth: np.ndarray, slope: ArrayLike = 0.0) -> np.ndarray:
    """The standard deviation of each sounding, in m."""
    if kind == "single-beam":
        return np.sqrt(single_beam_variance(depth, slope))
    try:
        error = MULTIBEAM_ERROR if kind == "multibeam" else float(kind)
    except ValueError:
        error = np.nan
    if not 0 <= error < np.inf:
        raise InputError(f"'{kind}' is no error", cure="Give a number of metres, single-beam or multibeam.")
    return np.full(np.shape(depth), error)
