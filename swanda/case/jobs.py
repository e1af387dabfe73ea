"""The tables of a case that only `swanda cycle`, `swanda calibrate` and hindcasts read."""

from datetime import timedelta
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import ByteSize, Field, PositiveFloat, model_validator

from swanda.case.frame import Frame
from swanda.errors import InputError
from swanda.settings.section import Section
from swanda.settings.values import Duration


class CycleSettings(Section):
    """Cycling forecasts. Each reaches `assimilation.forecast` ahead, or 24 h if that is not set."""

    every: Duration = timedelta(hours=6)
    """The time between cycles, counted from `time.start`. It is a multiple of `time.step`."""
    window: Duration | None = None
    """How far back a cycle takes observations, and so how late they may come. By default four cycles, or two
    with time stepping."""
    memory: Duration = timedelta(days=7)
    """The time over which earlier corrections and error sizes are forgotten."""
    shortest_forecast: Duration | None = None
    """A cycle waits until the forcing reaches this far ahead. By default it waits for the whole forecast."""
    keep: Duration = timedelta(days=14)
    """How long a forecast is kept, to be scored again on late or revised values. After that only its score stays."""
    thresholds: tuple[PositiveFloat, ...] = ()
    """Heights in m, such as `[2.0, 3.5]`. The forecast gives the probability of a higher Hs for each."""
    risk: float = Field(0.5, gt=0, lt=1)
    """A threshold counts as crossed, and raises an alert, where that probability is higher than this."""
    wait: Duration = timedelta(0)
    """How long a cycle waits for its own run of the forcing. Then it goes on with the last run, and says so."""
    archive: ByteSize | None = None
    """Keep each forecast in `archive/`, up to this size in all, such as `"500MB"`. The oldest go first."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if not self.every or not self.memory:
            raise ValueError("every and memory must be longer than 0")
        if self.window is not None and self.window < self.every:
            raise ValueError("a window shorter than every would leave observations out. Lengthen it")
        return self


class ConstantErrors(Section):
    """One standard deviation of each constant before the calibration. 0 keeps it as the case has it."""

    breaking: float = Field(0.25, ge=0)
    """Of the logarithm of the breaker index."""
    friction: float = Field(0.7, ge=0)
    """Of the logarithm of the friction coefficient."""
    wind: float = Field(0.15, ge=0)
    """Of the logarithm of a factor on the wind speed."""
    whitecapping: float = Field(0.4, ge=0)
    """Of the logarithm of the strength of whitecapping."""
    datum: float = Field(0.1, ge=0)
    """Of a height added to the water level, in m."""
    boundary: float | None = Field(None, ge=0)
    """Of the logarithm of a factor on the incoming Hs. By default 0.3, but the factor is kept only where the gauges
    show it clearly, and never with `assimilation.boundary = "measured"`."""


class CalibrationSettings(Section):
    """The fit of constant coefficients. Those that the model does not use are left out."""

    errors: ConstantErrors = ConstantErrors()
    """The standard deviation of each constant beforehand. See [Calibration](calibration.md)."""
    variables: tuple[Literal["hs", "tp", "tm01", "tm02", "tm_10", "dm", "dspr"], ...] = Field(
        ("hs",), min_length=1
    )
    """The measured variables that are fitted."""
    iterations: int = Field(8, ge=1, le=50)
    """The most Gauss-Newton steps."""


class Point(Section):
    """A named place for which analyses, hindcasts and cycles give the waves."""

    name: str = Field(min_length=1, coerce_numbers_to_str=True)
    """Its name in the results."""
    x: float | None = None
    """In the grid's coordinates."""
    y: float | None = None
    """It may be left out on a transect that is not rotated."""
    lon: float | None = Field(None, ge=-180, le=360)
    """In degrees, on a spherical grid or with the case's `crs`."""
    lat: float | None = Field(None, ge=-90, le=90)
    """In degrees, likewise."""

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        if list(self._position()) not in (["x"], ["x", "y"], ["lon", "lat"]):
            raise ValueError("give x and y, or lon and lat")
        return self

    def _position(self) -> dict[str, float]:
        return self.model_dump(exclude={"name"}, exclude_none=True)

    def place(self, frame: Frame) -> tuple[float, float]:
        """Its x and y in the coordinates of the frame's mesh, on which it must lie."""
        mesh, position = frame.mesh, self._position()
        if list(position) == ["x"]:
            line = mesh.nodes()[1]
            if not mesh.is_transect or np.ptp(line) > 1e-6:
                raise InputError(f"point '{self.name}' has no y", cure="Give both x and y on this grid.")
            position["y"] = float(line.flat[0])
        placed = frame.place(xr.Dataset(position), f"point '{self.name}'")
        x, y = float(placed.x), float(placed.y)
        if not mesh.contains(np.array([x]), np.array([y])).all():
            raise InputError(
                f"point '{self.name}' lies outside the grid: it is at ({x:g}, {y:g}), and the grid spans {mesh.span()}",
                cure="Check its coordinates.",
            )
        return x, y
