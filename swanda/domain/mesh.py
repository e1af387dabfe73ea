"""What every computational grid can do, whether regular, curvilinear or triangular."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from swanda.domain.metric import Metric, Plane, Sphere
from swanda.domain.sampling import Sample
from swanda.errors import InputError

# Named on the grid's own axes: the first and last column, the first and last row.
Side: TypeAlias = Literal["xmin", "xmax", "ymin", "ymax"]
# A line of nodes along which waves may enter: a whole side, or the flat indices of any chain of nodes.
Path: TypeAlias = Side | tuple[int, ...]
Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


class Mesh(ABC):
    """Nodes on the plane or the sphere.

    A field on any mesh is an array of its two-dimensional ``shape``. A triangular mesh is a single row, in the
    order of its file. A node's flat index is its place in the ravelled field.

    Attributes:
        spherical: whether x and y are longitude and latitude in degrees. Otherwise they are in m.
    """

    spherical: bool

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The shape of a field."""

    @property
    @abstractmethod
    def x_bearing(self) -> float:
        """The compass bearing of the axis from which directions, winds and currents are measured."""

    @abstractmethod
    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        """The user's x and y of every node, each of the mesh's ``shape``. NaN marks an unused node."""

    @abstractmethod
    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Whether points lie on the mesh."""

    @abstractmethod
    def sample(self, x: ArrayLike, y: ArrayLike) -> Sample:
        """The nodes around each point and their weights. A point outside takes the nearest values."""

    @abstractmethod
    def coords(self) -> dict[str, tuple]:
        """The xarray coordinates of labelled fields."""

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """Plain values that tell this mesh from any other."""

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def is_transect(self) -> bool:
        return False

    @property
    def dims(self) -> tuple[str, ...]:
        """The dimensions of a labelled field."""
        return "y", "x"

    @property
    def metric(self) -> Metric:
        return Sphere() if self.spherical else Plane()

    def __str__(self) -> str:
        return f"{self.shape[1]} × {self.shape[0]} nodes"

    def label(self, dataset: xr.Dataset) -> xr.Dataset:
        """A dataset whose fields have the dimensions ``y`` and ``x`` of ``shape``, as users get it."""
        return dataset.assign_coords(self.coords())

    def unlabel(self, data: Labelled) -> Labelled:
        """Labelled fields with the dimensions ``y`` and ``x`` of ``shape`` again."""
        return data

    def positions(self) -> np.ndarray:
        """The nodes in metres from the middle of the mesh, as x + iy along the axes of ``x_bearing``.

        On the sphere this is a map that is true near its middle.
        """
        x, y = self.nodes()
        return self.metric.offsets(np.nanmean(x), np.nanmean(y), x, y)

    def offsets(self, nodes: ArrayLike, to_nodes: ArrayLike) -> np.ndarray:
        """The way in m between neighbouring nodes, as Δx + iΔy along the axes of ``x_bearing``."""
        x, y = (values.ravel() for values in self.nodes())
        first, second = np.asarray(nodes), np.asarray(to_nodes)
        return self.metric.offsets(x[first], y[first], x[second], y[second])

    def places(self, nodes: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The user's x and y of some nodes, by their flat indices."""
        x, y = self.nodes()
        return x.ravel()[np.asarray(nodes)], y.ravel()[np.asarray(nodes)]

    def nearest(self, x: ArrayLike, y: ArrayLike, among: np.ndarray | None = None) -> np.ndarray:
        """The flat index of the node nearest to each point, of those where the field ``among`` is true."""
        places = self.metric.embed(*self.nodes()).reshape(-1, 3)
        allowed = np.flatnonzero(np.isfinite(places).all(1) & (True if among is None else among.ravel()))
        return allowed[cKDTree(places[allowed]).query(np.nan_to_num(self.metric.embed(x, y)))[1]]

    @cached_property
    def edges(self) -> np.ndarray:
        """The pairs of nodes ``(edge, 2)`` that are neighbours."""
        index = np.arange(self.size).reshape(self.shape)
        pairs = [(index[:, :-1], index[:, 1:]), (index[:-1], index[1:])]
        edges = np.concatenate([np.stack([first.ravel(), second.ravel()], 1) for first, second in pairs])
        return edges[np.isfinite(self.nodes()[0]).ravel()[edges].all(1)]

    @cached_property
    def triangles(self) -> np.ndarray:
        """Triangles ``(face, 3)`` that cover the mesh, each anticlockwise. A transect has none."""
        index = np.arange(self.size).reshape(self.shape)
        a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
        return anticlockwise(self, np.stack([a, b, c, a, c, d], -1).reshape(-1, 3))

    @cached_property
    def spacing(self) -> float:
        """The median distance between neighbouring nodes, in m."""
        return float(np.median(abs(self.offsets(*self.edges.T))))

    @cached_property
    def extent(self) -> float:
        """The diagonal of the box that holds the mesh, in m."""
        places = self.positions()
        places = places[np.isfinite(places)]
        return float(np.hypot(np.ptp(places.real), np.ptp(places.imag)))

    def path(self, side: Path) -> np.ndarray:
        """The flat indices of the nodes of a side, in the order of the grid's axis, or those of a chain."""
        if not isinstance(side, str):
            return np.array(side, int)
        ny, nx = self.shape
        if side in ("xmin", "xmax"):
            return nx * np.arange(ny) + (nx - 1) * (side == "xmax")
        return np.arange(nx) + nx * (ny - 1) * (side == "ymax")

    def inward(self, side: Path) -> float:
        """The mean direction straight in through a path, in degrees anticlockwise from ``x_bearing``."""
        on_path = np.isin(self.edges, self.path(side))
        leaving = np.concatenate(
            [self.edges[on_path[:, 0] > on_path[:, 1]], self.edges[on_path[:, 0] < on_path[:, 1], ::-1]]
        )
        into = self.offsets(*leaving.T)
        into = (into / abs(into)).sum()
        nodes = self.path(side)
        across = 1j * np.nansum(self.offsets(nodes[:-1], nodes[1:]))
        # A path that closes on itself has no direction of its own.
        if abs(across) > self.spacing / 100:
            into = across * np.sign((across * into.conjugate()).real)
        return float(np.angle(into, deg=True) % 360)

    def normal_direction(self, side: Path) -> float:
        """The nautical direction of waves that come straight in through a path."""
        return (self.x_bearing + 180 - self.inward(side)) % 360

    def distances(self, sources: ArrayLike, wet: np.ndarray, limit: float = np.inf) -> np.ndarray:
        """The shortest ways through the water in m, ``(source, node)``, from the nodes ``sources``.

        They are infinite to land, to water that cannot be reached, and beyond ``limit``. A way may skip up to
        two nodes at a time, which keeps it within 3% of the straight line in open water.
        """
        edges = self.edges[np.ravel(wet)[self.edges].all(1)]
        one_step = sparse.coo_array((np.ones(len(edges), bool), tuple(edges.T)), (self.size,) * 2)
        one_step = (one_step + one_step.T + sparse.eye_array(self.size, dtype=bool)).tocsr()
        links = sparse.triu(one_step @ one_step @ one_step, 1).tocoo()
        lengths = abs(self.offsets(links.row, links.col)) + 1e-9
        graph = sparse.csr_array((lengths, (links.row, links.col)), links.shape)
        return dijkstra(graph, directed=False, indices=np.atleast_1d(sources), limit=limit)

    def require_inside(self, points: np.ndarray) -> None:
        """Raise unless all ``points`` ``(n, 2)`` lie on the mesh."""
        for x, y in points[~self.contains(*points.T)]:
            raise InputError(
                f"the point ({x:g}, {y:g}) lies outside the grid, which spans {self.span()}",
                cure="Check its position.",
            )

    def span(self) -> str:
        """The ranges of the coordinates, in words."""
        names = ("longitude", "latitude") if self.spherical else ("x", "y")
        return " and ".join(
            f"{name} {np.nanmin(values):g} to {np.nanmax(values):g}"
            for name, values in zip(names, self.nodes(), strict=True)
        )


def anticlockwise(mesh: Mesh, triangles: np.ndarray) -> np.ndarray:
    """The triangles that have an area, with their corners in anticlockwise order."""
    area = (
        mesh.offsets(triangles[:, 0], triangles[:, 1]).conj() * mesh.offsets(triangles[:, 0], triangles[:, 2])
    ).imag
    return np.where(area[:, None] < 0, triangles[:, ::-1], triangles)[abs(area) > 0]


def axis_attrs(axis: str, spherical: bool) -> dict[str, str]:
    """The CF attributes of the coordinate ``"x"`` or ``"y"``."""
    if not spherical:
        return {"standard_name": f"projection_{axis}_coordinate", "units": "m"}
    name, units = ("longitude", "degrees_east") if axis == "x" else ("latitude", "degrees_north")
    return {"standard_name": name, "units": units}
