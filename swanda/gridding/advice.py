"""Which smoothing scales a survey can bear (Plant et al. 2002, eq. 8)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from swanda.errors import InputError

# The least scale in sample spacings, and the greatest in wavelengths to be kept.
_RULES = {"loess": (4, 0.5), "hanning": (2, 0.2), "boxcar": (1, 0.1)}


@dataclass(frozen=True)
class ScaleAdvice:
    """For each axis, in its units.

    Attributes:
        sample_spacing: Δx, the usual distance between soundings or between lines.
        smallest_scale: below this half-width, variability between the samples is aliased.
        largest_scale: above it, the wavelength asked for is damped. Infinite if none was.
        shortest_wavelength: what the smallest scale keeps intact.
    """

    sample_spacing: np.ndarray
    smallest_scale: np.ndarray
    largest_scale: np.ndarray
    shortest_wavelength: np.ndarray

    @property
    def resolvable(self) -> np.ndarray:
        return self.smallest_scale < self.largest_scale


def advise_scales(spacing: ArrayLike, method: str = "loess", wavelength: ArrayLike = np.inf) -> ScaleAdvice:
    """The bounds on the scales, for a sample ``spacing`` and the shortest ``wavelength`` wanted.

    Grid at a quarter of the scale chosen.

    >>> advice = advise_scales([1, 25], wavelength=[60, 100])
    >>> advice.smallest_scale.tolist(), advice.resolvable.tolist()
    ([4, 100], [True, False])
    """
    if method not in _RULES:
        raise InputError(f"there is no rule for '{method}'", cure=f"Choose from {', '.join(_RULES)}.")
    spacings, wavelengths = _RULES[method]
    step, wanted = np.broadcast_arrays(np.atleast_1d(spacing), wavelength)
    return ScaleAdvice(step, spacings * step, wavelengths * wanted, spacings * step / wavelengths)


def spots_among(points: np.ndarray, count: int = 1000) -> np.ndarray:
    """Repeatable random places within the hull of ``points`` (n, d), most where the points are."""
    random = np.random.default_rng(0)
    return np.einsum("nk,nkd->nd", random.dirichlet(np.ones(3), count), random.choice(points, (count, 3)))


def sample_spacing(points: ArrayLike) -> np.ndarray:
    """The spacing (d,) of ``points`` (n, d) along each axis.

    On a lattice the offset to the nearest point is uniform within half a spacing, so its median size is
    a quarter of one. For survey lines this gives the spacing of the lines on the axis across them.

    >>> lines = np.stack(np.meshgrid(np.arange(300), np.arange(0, 501, 20)), -1).reshape(-1, 2)
    >>> int(sample_spacing(lines)[1].round(-1))
    20
    """
    points = np.asarray(points, dtype=float).reshape(np.shape(points)[0], -1)
    spots = spots_among(points)
    return 4 * np.median(np.abs(spots - points[KDTree(points).query(spots)[1]]), axis=0)
