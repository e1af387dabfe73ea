"""A run as numbers on a grid: what a case or a SWAN deck becomes, and what either engine takes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from swanda.domain.boundary import Boundary
from swanda.domain.direction_order import in_model_order, placed
from swanda.domain.mesh import Mesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.series import interpolate, minute
from swanda.domain.user_fields import as_field
from swanda.errors import InputError
from swanda.execution.memory import require_bytes
from swanda.spectra.grid import SpectralGrid


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything that an engine needs.

    Fields lead with ``(time, ny, nx)``, where ``(ny, nx)`` is the mesh's shape. Any of those three axes may have
    length 1, for a field that does not vary along it; so may the time axis of the boundary spectra. A field may also be
    given as a number, a map, a profile of the bed, a series of the level or the wind, or a DataArray.

    Attributes:
        bed_depth: metres below the datum, positive down. NaN is land.
        water_level: metres above the datum.
        times: UTC ``datetime64``, or None for one stationary run without a date.
        wind: at 10 m, ``(time, ny, nx, 2)`` in m/s: where it blows to, along the grid's x and y axes.
        current: likewise.
        initial: spectra ``(ny, nx, n_freq, n_dir)`` at the first time, for time stepping. Without them a
            run starts from the stationary solution.
        depth_error: one standard deviation of ``bed_depth``, ``(ny, nx)`` in m, where a survey gives it.
        coefficient_maps: factors ``(ny, nx)`` on the stems of "vegetation", and on the coefficient of Collins's or
            Madsen's "friction".
    """

    grid: Mesh
    spectral: SpectralGrid
    bed_depth: np.ndarray
    boundary: Boundary
    physics: Physics = field(default_factory=Physics)
    numerics: Numerics = field(default_factory=Numerics)
    water_level: np.ndarray = field(default_factory=lambda: np.zeros((1, 1, 1)))
    times: np.ndarray | None = None
    wind: np.ndarray | None = None
    current: np.ndarray | None = None
    initial: np.ndarray | None = None
    name: str = "swanda"
    depth_error: np.ndarray | None = None
    coefficient_maps: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if abs((self.spectral.x_bearing - self.grid.x_bearing + 180) % 360 - 180) > 1e-6:
            raise InputError(
                f"the grid's x axis has the bearing {self.grid.x_bearing:g}°, and the spectral grid takes it as "
                f"{self.spectral.x_bearing:g}°, which would turn the waves",
                cure="Make the spectra on SpectralGrid(x_bearing=grid.x_bearing).",
            )
        if self.times is not None and (np.asarray(self.times).dtype.kind != "M" or np.ndim(self.times) != 1):
            raise InputError("the times are not a row of dates", cure="Give a 1-D array of numpy.datetime64.")
        for name in ("bed_depth", "water_level", "wind", "current"):
            own = as_field(name, getattr(self, name), self.grid, self.times, name in ("wind", "current"))
            object.__setattr__(self, name, own)
        object.__setattr__(self, "boundary", placed(self.boundary, self.grid, self.spectral))
        if self.initial is not None:
            object.__setattr__(self, "initial", in_model_order(self.initial, self.spectral))
        # The length in time is left to ``require_period``, since times and fields may be replaced one by one.
        field, bins = (None, *self.grid.shape), self.spectral.shape
        for name, varying, fixed in (
            ("bed_depth", field, ()),
            ("water_level", field, ()),
            ("wind", field, (2,)),
            ("current", field, (2,)),
            ("initial", field[1:], bins),
            ("depth_error", field[1:], ()),
        ):
            _require_shape(name, getattr(self, name), varying, fixed)
        for name, values in self.coefficient_maps.items():
            _require_shape(f"the map of {name}", values, field[1:], ())
            if name not in ("friction", "vegetation") or not (np.isfinite(values) & (values >= 0)).all():
                raise InputError(
                    f"{name} cannot have this map",
                    cure='Give "friction" or "vegetation" a factor of 0 or more at every node.',
                )
        supports = np.shape(self.boundary.spectra)[1:2]
        _require_shape("boundary.spectra", self.boundary.spectra, field[:1], (*supports, *bins))
        for segment in self.boundary.segments:
            path = self.grid.path(segment.side)
            if not (
                0 <= segment.first <= segment.last < len(path)
                and 0 <= path.min() <= path.max() < self.grid.size
            ):
                raise InputError(
                    f"a segment from node {segment.first} to {segment.last} is not on its side of {len(path)}",
                    cure="Make the boundary for this grid, as Boundary.uniform(grid, ...) does.",
                )
            if len(segment.supports) != len(segment.positions) or max(segment.supports) >= supports[0]:
                raise InputError(
                    f"a segment has the supports {segment.supports}, and the boundary holds {supports[0]} spectra",
                    cure="Give one position for each support, and count the supports from 0.",
                )

    @property
    def steps_in_time(self) -> bool:
        """Whether each time follows from the one before. Otherwise each is a stationary solution."""
        return self.numerics.time_step is not None and self.n_times > 1

    @property
    def n_times(self) -> int:
        return 1 if self.times is None else len(self.times)

    @property
    def state_size(self) -> int:
        """The number of spectral bins at all nodes together."""
        return self.grid.size * self.spectral.n_freq * self.spectral.n_dir

    @property
    def shoreward(self) -> float:
        """The way that waves cross the mesh, in radians from its x axis: in from the boundary, or else downwind."""
        inward = [
            (each.last - each.first + 1) * np.exp(1j * np.deg2rad(self.grid.inward(each.side)))
            for each in self.boundary.segments
        ]
        heading = np.nansum(inward)
        if inward and abs(heading) < 0.1 * abs(inward[0]):
            heading = inward[0]
        if not inward and self.wind is not None:
            heading = complex(*np.nansum(self.wind, axis=(0, 1, 2)))
        return float(np.angle(heading))

    def depth(self, index: int = 0) -> np.ndarray:
        """The water depth ``(ny, nx)`` at one time, in m. It is negative or NaN on land."""
        return np.broadcast_to(
            at_time(self.bed_depth, index) + at_time(self.water_level, index), self.grid.shape
        )

    def during(self, window: slice | np.ndarray) -> "Setup":
        """The same run over some of its times."""
        return self._with_times(
            None if self.times is None else self.times[window], lambda values: values[window]
        )

    def at(self, times: np.ndarray) -> "Setup":
        """The same run at other times within its period, with its inputs interpolated."""
        record = self.times
        if record is None:
            return replace(self, times=times)
        if times[0] < record[0] or times[-1] > record[-1]:
            raise InputError(
                f"the model's inputs run from {minute(record[0])} to {minute(record[-1])}, "
                f"and do not cover {minute(times[0])} to {minute(times[-1])}",
                cure="Change time.start and time.end.",
            )
        return self._with_times(times, lambda values: interpolate(record, values, times))

    def _with_times(self, times: np.ndarray | None, change: Callable[[np.ndarray], np.ndarray]) -> "Setup":
        def field(values: np.ndarray) -> np.ndarray:
            return values if len(values) == 1 else change(values)

        return replace(
            self,
            times=times,
            bed_depth=field(self.bed_depth),
            water_level=field(self.water_level),
            boundary=replace(self.boundary, spectra=field(self.boundary.spectra)),
            wind=None if self.wind is None else field(self.wind),
            current=None if self.current is None else field(self.current),
        )


def _require_shape(
    name: str, values: np.ndarray | None, varying: tuple[int | None, ...], fixed: tuple[int, ...]
) -> None:
    """The ``varying`` axes may also have length 1."""
    shape = () if values is None else np.shape(values)
    if values is None or (
        len(shape) == len(varying + fixed)
        and shape[len(varying) :] == fixed
        and all(wanted is None or found in (1, wanted) for found, wanted in zip(shape, varying, strict=False))
    ):
        return
    raise InputError(
        f"{name} has the shape {shape}, and this grid needs {varying + fixed}".replace("None", "time"),
        cure=f"Reshape it. Any of its first {len(varying)} axes may have length 1.",
    )


def require_period(setup: Setup) -> None:
    """Raise unless each input has one value for all times, or one for each."""
    inputs = {name: getattr(setup, name) for name in ("bed_depth", "water_level", "wind", "current")}
    for name, values in (inputs | {"boundary.spectra": setup.boundary.spectra}).items():
        if values is not None and len(values) not in (1, setup.n_times):
            raise InputError(
                f"{name} has {len(values)} times, and the set-up has {setup.n_times}",
                cure="Give it a first axis of length 1, or one entry for each of the set-up's times.",
            )


def at_time(values: np.ndarray, index: int) -> np.ndarray:
    """One time of a field whose time axis may have length 1."""
    return values[index if len(values) > 1 else 0]


def require_memory(grid: Mesh, spectral: SpectralGrid, n_times: int) -> None:
    """A forward run holds a few single-precision copies of the state, and the inputs and maps of every time."""
    nodes, bins = grid.size, spectral.n_freq * spectral.n_dir
    require_bytes(
        16 * nodes * bins + n_times * (24 * bins + 48 * nodes),
        f"{grid} with {spectral.n_freq} × {spectral.n_dir} bins at {n_times:,} times",
        "Use fewer nodes or spectral bins ([grid] and [spectrum], or a deck's CGRID), or a shorter [time].",
    )
