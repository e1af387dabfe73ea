"""The period, the grid and the spectral bins of a case."""

from datetime import timedelta
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from swanda.case.frame import Projection
from swanda.domain.grid import Grid
from swanda.domain.mesh import Mesh
from swanda.settings.section import Section
from swanda.settings.values import Duration, Time
from swanda.spectra.grid import SpectralGrid

MAX_NODES = 20_000_000
MAX_TIMES = 2_000_000


class Period(Section):
    """The times at which waves are computed."""

    start: Time
    """The first time."""
    end: Time
    """The last time."""
    step: Duration = timedelta(hours=1)
    """The interval between times."""

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end < self.start:
            raise ValueError(f"end ({self.end}) lies before start ({self.start}). Set both")
        if self.step < timedelta(seconds=1):
            raise ValueError("step must be a second or more")
        if (count := (self.end - self.start) // self.step + 1) > MAX_TIMES:
            raise ValueError(
                f"{count:,} times exceed the limit of {MAX_TIMES:,}. Shorten the period or lengthen the step"
            )
        return self

    def times(self) -> np.ndarray:
        count = (self.end - self.start) // self.step + 1
        return np.datetime64(self.start, "s") + np.timedelta64(self.step).astype("m8[s]") * np.arange(count)


class GridSettings(Section):
    """A transect, or a regular grid that may be rotated, on the plane or the sphere."""

    origin: tuple[float, float] = (0.0, 0.0)
    """x and y of the first node, in m."""
    nx: int = Field(ge=3)
    """Nodes along the grid's x axis."""
    dx: float = Field(gt=0)
    """Their spacing, in m."""
    ny: int = Field(1, ge=1)
    """Nodes along the grid's y axis. 1 makes a transect."""
    dy: float | None = Field(None, gt=0)
    """Their spacing, in m; `dx` if not given."""
    rotation: float = 0.0
    """The grid's x axis, in degrees anticlockwise from your x axis."""
    north: float = 90.0
    """North, in degrees anticlockwise from your x axis. It equals that axis's compass bearing."""
    spherical: bool = False
    """Whether x and y are longitude and latitude. Then `origin`, `dx` and `dy` are in degrees."""
    crs: Projection | None = None
    """The same as `crs` at the top of the case."""

    @model_validator(mode="after")
    def _is_within_limits(self) -> Self:
        if self.ny == 2:
            raise ValueError("ny = 2 leaves no interior. Give 1 for a transect, or 3 or more")
        if self.nx * self.ny > MAX_NODES:
            raise ValueError(
                f"{self.nx * self.ny:,} nodes exceed the limit of {MAX_NODES:,}. Reduce nx or ny"
            )
        if self.spherical and (self.nx - 1) * self.dx > 360:
            raise ValueError(f"the grid spans {(self.nx - 1) * self.dx:g}° of longitude. Give dx in degrees")
        return self

    def build(self) -> Grid:
        return Grid(
            self.nx,
            self.dx,
            self.ny,
            self.dy or self.dx,
            *self.origin,
            self.rotation,
            self.north,
            self.spherical,
        )


class SpectrumSettings(Section):
    """Logarithmic frequencies, and directions around the full circle."""

    freq_min: float = Field(0.04, gt=0)
    """The lowest frequency, in Hz."""
    freq_max: float = Field(0.5, gt=0)
    """The highest frequency, in Hz."""
    n_freq: int = Field(28, ge=4, le=500)
    """The number of frequencies."""
    n_dir: int = Field(36, ge=8, le=720, multiple_of=4)
    """The number of directions, a multiple of 4."""

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.freq_min >= self.freq_max:
            raise ValueError("freq_min must lie below freq_max")
        return self

    def build(self, grid: Mesh) -> SpectralGrid:
        return SpectralGrid(self.freq_min, self.freq_max, self.n_freq, self.n_dir, grid.x_bearing)
