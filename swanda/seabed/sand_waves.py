"""Sand waves: u cos ks − v sin ks = A cos(ks + φ), with s the distance across their crests."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from swanda.errors import InputError
from swanda.gridding import HoleEffect, dominant_direction, fit_kernel
from swanda.gridding.kernels import turn
from swanda.gridding.trends import fit_trend
from swanda.seabed.maps import SurveyStack


@dataclass(frozen=True)
class SandWave:
    """A ``wavelength`` in m, along the direction ``angle``, in degrees anticlockwise from x.

    >>> SandWave(300, 90).wavelength
    300
    """

    wavelength: float
    angle: float = 0.0

    def __post_init__(self) -> None:
        if not (0 < self.wavelength < np.inf and np.isfinite(self.angle)):
            raise InputError(f"a sand wave cannot be {self.wavelength:g} m long at {self.angle:g}°")

    def design(self, offsets: np.ndarray) -> np.ndarray:
        """The rows [cos ks, −sin ks] for positions (n, 2) (Menting 2004, eq. 3.27)."""
        phase = 2 * np.pi / self.wavelength * turn(offsets, self.angle)[:, 0]
        return np.stack([np.cos(phase), -np.sin(phase)], axis=1)

    def migration(self, phase_rate: float) -> float:
        """The speed towards ``angle`` at which the phase changes by ``phase_rate`` (eq. 6.19)."""
        return -phase_rate * self.wavelength / (2 * np.pi)


def find_sand_wave(surveys: xr.Dataset) -> SandWave:
    """The dominant wave of the fullest survey.

    The slopes give its direction and the covariance function its length. A least-squares fit of a plane
    and one wave then refines both, since a small error in length adds up over many crests.

    >>> from swanda.seabed.synthetic import shoaling_channel
    >>> round(find_sand_wave(shoaling_channel(wave_height=2)).wavelength)
    300
    """
    series = SurveyStack.of(surveys, least=1)
    fullest = series.valid.sum(1).argmax()
    points, values = series.nodes[series.valid[fullest]], series.elevation[fullest, series.valid[fullest]]
    points = points - points.mean(0)
    relief = values - fit_trend("plane", points, values, 1)(points)
    kernel = fit_kernel(points, relief, angle=dominant_direction(points, relief), sand_waves=True)

    def misfit(trial: np.ndarray) -> np.ndarray:
        design = np.column_stack([np.ones(len(points)), points, SandWave(*trial).design(points)])
        return design @ np.linalg.lstsq(design, values)[0] - values

    if isinstance(kernel, HoleEffect):
        start = np.array([kernel.wavelength, kernel.angle])
        room = np.array([0.5 * kernel.wavelength, 20])
        fit = least_squares(misfit, start, bounds=(start - room, start + room), x_scale=room)
        if fit.fun.var() < 0.8 * relief.var():
            return SandWave(*fit.x.tolist())
    raise InputError(
        "no one wave explains a fifth of the relief", cure="Give --wave, or leave sand waves out."
    )
