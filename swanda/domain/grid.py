"""The regular spatial grid, and where it lies in the user's coordinates."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swanda.domain.mesh import Mesh, Path, axis_attrs
from swanda.domain.sampling import Sample
from swanda.errors import InputError

_INWARD = {"xmin": 0.0, "ymin": 90.0, "xmax": 180.0, "ymax": 270.0}


@dataclass(frozen=True)
class Grid(Mesh):
    """A regular grid of ``ny`` × ``nx`` nodes. With ``ny`` = 1 it is a transect, uniform alongshore.

    Attributes:
        x0, y0: the first node in the user's Cartesian coordinates, in m.
        rotation: the angle of the grid's x axis, in degrees anticlockwise from the user's x axis.
        north: the angle of north, in degrees anticlockwise from the user's x axis.
        spherical: whether x and y, and the steps in them, are longitude and latitude in degrees.
    """

    nx: int
    dx: float
    ny: int = 1
    dy: float = 1.0
    x0: float = 0.0
    y0: float = 0.0
    rotation: float = 0.0
    north: float = 90.0
    spherical: bool = False

    def __post_init__(self) -> None:
        for name, count in (("nx", self.nx), ("ny", self.ny)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise InputError(
                    f"the grid has {name} = {count}", cure="Give a whole number of nodes, 1 or more."
                )
        for name, step in (("dx", self.dx), ("dy", 1.0 if self.is_transect else self.dy)):
            if not 0 < step < np.inf:
                raise InputError(f"the grid has {name} = {step}", cure="Give a spacing above 0.")
        if not np.isfinite([self.x0, self.y0, self.rotation, self.north]).all():
            raise InputError("the grid's origin or angles are not finite", cure="Give numbers.")
        corners = self._at(np.array([[0], [self.ny - 1]]), np.array([0, self.nx - 1]))
        if self.spherical and (abs(corners[1]).max() >= 90 or self.north != 90):
            raise InputError(
                f"a spherical grid cannot span {self.span()} with north = {self.north:g}",
                cure="Give its origin and spacing in degrees, between the poles, and leave north at 90.",
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.ny, self.nx

    @property
    def is_transect(self) -> bool:
        return self.ny == 1

    @property
    def x_bearing(self) -> float:
        """The compass bearing of the grid's x axis, in degrees."""
        return (self.north - self.rotation) % 360

    def _axis(self) -> complex:
        return complex(np.round(np.exp(1j * np.deg2rad(self.rotation)), 15))

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The user's x and y of every node, each ``(ny, nx)``."""
        return self._at(np.arange(self.ny)[:, None], np.arange(self.nx))

    def places(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        return self._at(*np.divmod(nodes, self.nx))

    def _at(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        turned = (self.dx * columns + 1j * self.dy * rows) * self._axis()
        return self.x0 + turned.real, self.y0 + turned.imag

    def locate(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The fractional row and column of points. On a transect, points are projected onto it."""
        x = self.metric.near(x, self.x0 + self.dx * (self.nx - 1) / 2 * self._axis().real)
        local = (x - self.x0 + 1j * (np.asarray(y) - self.y0)) / self._axis()
        return (np.zeros_like(local.imag) if self.is_transect else local.imag / self.dy), local.real / self.dx

    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        row, column = self.locate(x, y)
        slack = 1e-6
        return (
            (row > -slack) & (row < self.ny - 1 + slack) & (column > -slack) & (column < self.nx - 1 + slack)
        )

    def stencil(self, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rows, columns and bilinear weights of the four nodes around each point, each ``(..., 4)``."""
        row, column = self.locate(x, y)
        rows, row_weights = _bracket(row, self.ny)
        columns, column_weights = _bracket(column, self.nx)
        across, along = [0, 0, 1, 1], [0, 1, 0, 1]
        return rows[..., across], columns[..., along], row_weights[..., across] * column_weights[..., along]

    def sample(self, x: ArrayLike, y: ArrayLike) -> Sample:
        rows, columns, weights = self.stencil(x, y)
        corners = 2 if self.is_transect else 4
        return Sample((rows * self.nx + columns)[..., :corners], weights[..., :corners])

    def positions(self) -> np.ndarray:
        return super().positions() / self._axis()

    def offsets(self, nodes: ArrayLike, to_nodes: ArrayLike) -> np.ndarray:
        return super().offsets(nodes, to_nodes) / self._axis()

    def inward(self, side: Path) -> float:
        return _INWARD[side] if isinstance(side, str) else super().inward(side)

    def description(self) -> dict[str, Any]:
        # Stored ensembles hold the description of a Cartesian grid, which does not name the sphere.
        return {key: value for key, value in asdict(self).items() if key != "spherical" or value}

    def coords(self) -> dict[str, tuple]:
        """xarray coordinates for ``(y, x)`` fields.

        ``x`` and ``y`` are the user's own unless the grid is rotated. Then they are distances along the
        grid's axes, and ``easting`` and ``northing`` hold the user's coordinates.
        """
        turned = self.rotation % 360 != 0
        coords: dict[str, tuple] = {}
        for name, count, step, start in (("x", self.nx, self.dx, self.x0), ("y", self.ny, self.dy, self.y0)):
            attrs = axis_attrs(name, self.spherical) | {"axis": name.upper()}
            coords[name] = (name, (0.0 if turned else start) + step * np.arange(count, dtype=float), attrs)
        if turned:
            for name, axis, values in zip(("easting", "northing"), "xy", self.nodes(), strict=True):
                coords[name] = (
                    ("y", "x"),
                    values,
                    {
                        "long_name": f"{axis} in the case's frame",
                        "units": axis_attrs(axis, self.spherical)["units"],
                    },
                )
        return coords


def _bracket(position: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    position = np.clip(position, 0, count - 1)
    lower = np.clip(np.floor(position).astype(int), 0, max(count - 2, 0))
    share = position - lower
    return np.stack([lower, np.minimum(lower + 1, count - 1)], -1), np.stack([1 - share, share], -1)
