"""Water level, wind and current: constants, records at a point, or fields."""

from typing import ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from swanda.case.source import Record
from swanda.domain import series
from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.io import read_field, read_water_level, read_waves, sample_field
from swanda.settings.values import Files


def require_times(times: np.ndarray | None, key: str) -> np.ndarray:
    if times is None:
        raise InputError(
            f"{key} is a record in time, but the case has no period", cure="Add [time] start and end."
        )
    return times


class _Forcing(Record):
    kind: ClassVar[Literal["water_level", "wind", "current"]]

    field: Files = ()
    """netCDF files of values over an area."""

    def _sampled(self, grid: Grid, times: np.ndarray | None, crs: str | None) -> xr.Dataset:
        field = read_field(list(self.field), self.kind, **self.options_in(crs))
        if field.sizes.get("time", 1) > 1:
            self._require_cover(field.time.values, require_times(times, f"{self.kind}.field"))
        return sample_field(field, *grid.nodes(), times).assign_attrs(field.attrs)

    def _require_cover(self, record: np.ndarray, times: np.ndarray) -> None:
        reached = series.covered(record, times, self.max_gap)
        series.require_cover(reached, record, times, self.max_gap, self.kind, self.file or self.field)


class WaterLevel(_Forcing):
    """The water level above the seabed's datum: `offset`, plus a record in `file` or a `field`."""

    kind = "water_level"

    offset: float = 0.0
    """Added to the level, in m. On its own, a constant level."""
    fallback: "WaterLevel | None" = None
    """Another such table, for the times that `file` does not cover."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.file and self.field:
            raise ValueError("give file or field, not both")
        return self

    def build(self, grid: Grid, times: np.ndarray | None, crs: str | None) -> np.ndarray:
        """The level ``(time, ny, nx)``, in m."""
        if self.field:
            return self._sampled(grid, times, crs).water_level.values.reshape(-1, *grid.shape) + self.offset
        if not self.file:
            return np.full((1, 1, 1), self.offset)
        times = require_times(times, "water_level.file")
        level = read_water_level(list(self.file), **self.read_options()).dropna("time")
        record = level.time.values
        reached = series.covered(record, times, self.max_gap)
        if self.fallback is None or reached.all():
            self._require_cover(record, times)
            return series.interpolate(record, level.values[:, None, None], times) + self.offset
        try:
            spare = self.fallback.build(grid, times[~reached], crs)
        except InputError as error:
            problem = f"as the fallback for {series.describe_files(self.file)}, {error.problem}"
            raise InputError(problem, path=error.path, line=error.line, cure=error.cure) from None
        values = np.zeros((len(times), *spare.shape[1:]))
        values[~reached] = spare
        if reached.any():
            values[reached] = (
                series.interpolate(record, level.values[:, None, None], times[reached]) + self.offset
            )
        return values


class _Flow(_Forcing):
    speed: float | None = Field(None, ge=0)
    """A constant speed, in m/s."""
    direction: float | None = None
    """Its compass direction in degrees: where a wind comes from, and where a current goes to."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        allowed = [["field"], ["speed", "direction"], *[["file"]] * (self.kind == "wind")]
        if self.given("file", "field", "speed", "direction") not in allowed:
            raise ValueError(f"give one of: {'; '.join(' and '.join(keys) for keys in allowed)}")
        return self

    def build(self, grid: Grid, times: np.ndarray | None, crs: str | None) -> np.ndarray:
        """Components ``(time, ny, nx, 2)`` in m/s along the grid's axes."""
        # Vectors are complex numbers here, and east + i·north until they are turned to the grid.
        bearing, shape = grid.x_bearing, (-1, 1, 1)
        if self.field:
            field = self._sampled(grid, times, crs)
            flow, shape = field.u.values + 1j * field.v.values, (-1, *grid.shape)
            bearing = bearing if field.attrs["components"] == "geographic" else 90 - grid.rotation
        else:
            speed, direction = self._record(times) if self.file else (self.speed, self.direction)
            flow = (
                speed
                * np.exp(1j * np.deg2rad(90 - np.asarray(direction)))
                * (-1 if self.kind == "wind" else 1)
            )
        flow = np.reshape(flow * np.exp(1j * np.deg2rad(bearing - 90)), shape)
        return np.stack([flow.real, flow.imag], axis=-1)

    def _record(self, times: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        times = require_times(times, "wind.file")
        data = read_waves(list(self.file), **self.read_options())
        if "wspd" not in data or "wdir" not in data:
            raise InputError(
                "no wind speed and direction found",
                path=series.describe_files(self.file),
                cure="Name them as wspd and wdir in wind.columns.",
            )
        data = data[["wspd", "wdir"]].dropna("time")
        self._require_cover(record := data.time.values, times)
        speed = series.interpolate(record, data.wspd.values, times)
        return speed, series.interpolate_direction(record, data.wdir.values, times)


class Wind(_Flow):
    """The wind at 10 m: a record at one place in `file`, a `field`, or a constant `speed` and `direction`."""

    kind = "wind"


class Current(_Flow):
    """The depth-averaged current: a `field`, such as `swanda currents detide` writes, or a constant."""

    kind = "current"
