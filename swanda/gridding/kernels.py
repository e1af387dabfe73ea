"""Covariance functions of position."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from swanda.errors import InputError
from swanda.gridding.interface import positive_scales


def turn(points: np.ndarray, angle: float) -> np.ndarray:
    """Coordinates (n, d) in axes turned anticlockwise by ``angle`` degrees in the plane of the first two."""
    if angle == 0 or points.shape[1] < 2:
        return points
    cos, sin = np.cos(np.deg2rad(angle)), np.sin(np.deg2rad(angle))
    return np.column_stack([points[:, :2] @ [[cos, -sin], [sin, cos]], points[:, 2:]])


@dataclass(frozen=True)
class Gaussian:
    """V exp(−Σ Δ²/2L²). The range a of Menting (2004, eq. 3.6) is √2 L.

    Attributes:
        angle: of the first scale's axis, in degrees anticlockwise from x.
        nugget: the variance of what no two points share: small bedforms and measurement error.

    >>> Gaussian(0.1, [17])(np.array([[0.0]]), np.array([[0.0], [17.0]])).round(4)
    array([[0.1   , 0.0607]])
    """

    variance: float
    scales: Sequence[float]
    angle: float = 0.0
    nugget: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "scales", positive_scales(self.scales))
        if not (0 <= self.variance < np.inf and 0 <= self.nugget < np.inf):
            raise InputError(f"a variance cannot be {min(self.variance, self.nugget):g}")

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The covariance (n, m) between points (n, d) and (m, d), without the nugget."""
        return self.variance * np.exp(-0.5 * cdist(self.scaled(first), self.scaled(second), "sqeuclidean"))

    def scaled(self, points: np.ndarray) -> np.ndarray:
        return turn(points, self.angle) / self.scales


@dataclass(frozen=True, kw_only=True)
class HoleEffect(Gaussian):
    """V exp(−|s|/a) cos(2πs/λ) across sand waves (Menting 2004, eq. 3.7), and Gaussian along their crests.

    s is the distance along the first axis and a the first scale. As a product of covariance functions
    this is one too, which the same curve drawn in every direction would not be.

    >>> HoleEffect(1, [300, 100], wavelength=100)(np.zeros((1, 2)), np.array([[50.0, 0]])).round(3)
    array([[-0.846]])
    """

    wavelength: float

    def __post_init__(self) -> None:
        super().__post_init__()
        positive_scales(self.wavelength, "wavelength")

    def __call__(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        first, second = self.scaled(first), self.scaled(second)
        across = np.abs(first[:, :1] - second[:, 0])
        along = cdist(first[:, 1:], second[:, 1:], "sqeuclidean")
        wave = np.cos(2 * np.pi * self.scales[0] / self.wavelength * across)
        return self.variance * np.exp(-across - 0.5 * along) * wave
