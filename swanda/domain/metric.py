"""Distances in metres between positions on a plane, or in longitude and latitude on the sphere."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

# That of SWAN, on whose sphere a quarter of a meridian is 10,000 km.
EARTH_RADIUS = 2e7 / np.pi


@dataclass(frozen=True)
class Plane:
    """Positions are x and y in metres."""

    def offsets(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> np.ndarray:
        """The way from one position to another in m, as the complex number Δx + iΔy."""
        return np.subtract(to_x, x) + 1j * np.subtract(to_y, y)

    def distance(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> np.ndarray:
        """The length of that way, in m."""
        return abs(self.offsets(x, y, to_x, to_y))

    def embed(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Cartesian points ``(..., 3)`` in m, between which any correlation function is valid."""
        return np.stack(np.broadcast_arrays(x, y, 0.0), -1)

    def near(self, x: ArrayLike, centre: float) -> np.ndarray:
        """``x`` as it is. Only a longitude has more than one spelling."""
        return np.asarray(x, float)


@dataclass(frozen=True)
class Sphere:
    """Positions are longitude and latitude in degrees."""

    def offsets(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> np.ndarray:
        """The way from one position to a nearby one in m, as the complex number east + i north."""
        east = self.near(np.subtract(to_x, x), 0.0) * np.cos(np.deg2rad(np.add(y, to_y) / 2))
        return np.deg2rad(EARTH_RADIUS) * (east + 1j * np.subtract(to_y, y))

    def distance(self, x: ArrayLike, y: ArrayLike, to_x: ArrayLike, to_y: ArrayLike) -> np.ndarray:
        """The great-circle distance, in m."""
        chord = np.linalg.norm(self.embed(x, y) - self.embed(to_x, to_y), axis=-1)
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / (2 * EARTH_RADIUS), 1))

    def embed(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Cartesian points ``(..., 3)`` in m, between which any correlation function is valid."""
        lon, lat = np.broadcast_arrays(np.deg2rad(x), np.deg2rad(y))
        return EARTH_RADIUS * np.stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], -1
        )

    def near(self, x: ArrayLike, centre: float) -> np.ndarray:
        """The same longitudes, within 180° of ``centre``."""
        x = np.asarray(x, float)
        return x - 360 * np.round((x - centre) / 360)


Metric: TypeAlias = Plane | Sphere


def continuous_longitudes(lon: np.ndarray) -> np.ndarray:
    """Longitudes without the jump of a region that lies across the dateline or Greenwich. NaN stays."""
    known = np.unique(lon[np.isfinite(lon)])
    gaps = np.diff(known)
    if not len(gaps) or gaps.max() <= 180:
        return lon
    return np.where(lon <= known[gaps.argmax()], lon + 360, lon)
