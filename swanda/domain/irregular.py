"""Meshes whose nodes are listed one by one: curvilinear grids and triangles."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.mesh import Labelled, Mesh, Path, anticlockwise, axis_attrs
from swanda.domain.metric import continuous_longitudes
from swanda.domain.sampling import Sample, TriangleFinder
from swanda.errors import InputError
from swanda.execution.fingerprint import fingerprint


class _ListedNodes(Mesh):
    """Directions, winds and currents on such a mesh are measured from the user's own x axis."""

    def __init__(self, x: np.ndarray, y: np.ndarray, north: float, spherical: bool) -> None:
        unused = ~(np.isfinite(x) & np.isfinite(y))
        x, y = np.where(unused, np.nan, x), np.where(unused, np.nan, y)
        if spherical and ((abs(y) >= 90).any() or north != 90):
            raise InputError(
                "a spherical mesh has latitudes between the poles, and north along its y axis",
                cure="Give longitude as x and latitude as y, in degrees.",
            )
        self._x, self._y = continuous_longitudes(x) if spherical else x, y
        self._x.flags.writeable = self._y.flags.writeable = False
        self.north, self.spherical = float(north), spherical

    @property
    def shape(self) -> tuple[int, int]:
        return self._x.shape[0], self._x.shape[1]

    @property
    def x_bearing(self) -> float:
        return self.north % 360

    def nodes(self) -> tuple[np.ndarray, np.ndarray]:
        return self._x, self._y

    def contains(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        points = self._points(x, y)
        return (self._finder.find(points.ravel())[0] >= 0).reshape(points.shape)

    def sample(self, x: ArrayLike, y: ArrayLike) -> Sample:
        points = self._points(x, y)
        flat = points.ravel()
        triangle, shares = self._finder.find(flat)
        nodes, weights = self._within(flat, triangle, shares)
        if (outside := triangle < 0).any():
            nodes[outside] = self.nearest(flat.real[outside], flat.imag[outside])[:, None]
            weights[outside] = np.eye(weights.shape[1])[0]
        shape = (*points.shape, nodes.shape[1])
        return Sample(nodes.reshape(shape), weights.reshape(shape))

    def _within(self, points: np.ndarray, triangle: np.ndarray, shares: np.ndarray) -> Sample:
        return Sample(self.triangles[triangle], shares)

    def _points(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        middle = (np.nanmin(self._x) + np.nanmax(self._x)) / 2
        return np.asarray(self.metric.near(x, middle) + 1j * np.asarray(y, float))

    @cached_property
    def _finder(self) -> TriangleFinder:
        return TriangleFinder((self._x + 1j * self._y).ravel()[self.triangles])

    @cached_property
    def _digest(self) -> str:
        return fingerprint(self._x, self._y, self.triangles)

    def description(self) -> dict[str, Any]:
        kind = type(self).__name__
        return {"kind": kind, "nodes": self._digest, "north": self.north, "spherical": self.spherical}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ListedNodes) and self.description() == other.description()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self}, {self.span()}>"


class CurvilinearGrid(_ListedNodes):
    """Rows and columns of nodes that bend.

    Args:
        x, y: ``(ny, nx)`` in m, or longitude and latitude if ``spherical``. NaN marks an unused node.
        north: the angle of north, in degrees anticlockwise from the x axis.
    """

    def __init__(self, x: ArrayLike, y: ArrayLike, *, north: float = 90.0, spherical: bool = False) -> None:
        x, y = np.asarray(x, float), np.asarray(y, float)
        if x.shape != y.shape or x.ndim != 2 or min(x.shape) < 2:
            raise InputError(
                f"a curvilinear grid cannot have x of shape {x.shape} and y of shape {y.shape}",
                cure="Give both as (ny, nx), with two or more rows and columns.",
            )
        super().__init__(x, y, north, spherical)
        if not len(self.triangles):
            raise InputError("no cell of the curvilinear grid has an area", cure="Check its coordinates.")

    def _within(self, points: np.ndarray, triangle: np.ndarray, shares: np.ndarray) -> Sample:
        """Bilinear weights in a whole cell, and linear ones in a cell that lacks a corner."""
        nx, corners = self.shape[1], self.triangles[triangle]
        first = nx * (corners // nx).min(1) + (corners % nx).min(1)
        cell = first[:, None] + [0, 1, nx, nx + 1]
        weights = ((cell[:, :, None] == corners[:, None]) * shares[:, None]).sum(-1)
        places = (self._x + 1j * self._y).ravel()[cell]
        whole = np.isfinite(places).all(1) & (triangle >= 0)
        a, b, c, d = (places[whole] - points[whole, None]).T
        s, t = weights[whole, 1] + weights[whole, 3], weights[whole, 2] + weights[whole, 3]
        for _ in range(5):
            along, across = (b - a) * (1 - t) + (d - c) * t, (c - a) * (1 - s) + (d - b) * s
            miss = a + (c - a) * t + along * s
            area = (along.conj() * across).imag
            area = np.where(area == 0, np.inf, area)
            s, t = s - (miss.conj() * across).imag / area, t - (along.conj() * miss).imag / area
            s, t = s.clip(0, 1), t.clip(0, 1)
        weights[whole] = np.stack([(1 - s) * (1 - t), s * (1 - t), (1 - s) * t, s * t], 1)
        return Sample(np.where(np.isfinite(places), cell, corners[:, :1]), weights)

    def coords(self) -> dict[str, tuple]:
        """``x`` and ``y`` count columns and rows. Places are ``lon`` and ``lat``, or ``easting`` and ``northing``."""
        coords: dict[str, tuple] = {}
        names = ("lon", "lat") if self.spherical else ("easting", "northing")
        for axis, count, name, values in zip("xy", self.shape[::-1], names, self.nodes(), strict=True):
            about = {"long_name": "column" if axis == "x" else "row", "units": "1"}
            coords[axis] = axis, np.arange(count, dtype=np.int32), about
            coords[name] = ("y", "x"), values, axis_attrs(axis, self.spherical)
        return coords


class TriangularMesh(_ListedNodes):
    """Nodes joined into triangles. A field on it has the shape ``(1, node)``.

    Args:
        x, y: ``(node,)`` in m, or longitude and latitude if ``spherical``.
        triangles: ``(face, 3)`` nodes, counted from 0.
        north: the angle of north, in degrees anticlockwise from the x axis.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        triangles: ArrayLike,
        *,
        north: float = 90.0,
        spherical: bool = False,
    ) -> None:
        x, y, faces = np.ravel(x).astype(float), np.ravel(y).astype(float), np.asarray(triangles, int)
        if x.shape != y.shape or not np.isfinite(x + y).all():
            raise InputError(
                "every node of a triangular mesh needs an x and a y", cure="Give both as (node,)."
            )
        if faces.shape[1:] != (3,) or not len(faces) or faces.min() < 0 or faces.max() >= len(x):
            raise InputError(
                f"the triangles do not join the mesh's {len(x)} nodes",
                cure=f"Give them as (face, 3), with nodes from 0 to {len(x) - 1}.",
            )
        super().__init__(x[None], y[None], north, spherical)
        self._faces = faces
        if not len(self.triangles):
            raise InputError("no triangle of the mesh has an area", cure="Check its coordinates.")

    @property
    def dims(self) -> tuple[str, ...]:
        return ("node",)

    def __str__(self) -> str:
        return f"{self.size:,} nodes in {len(self.triangles):,} triangles"

    @cached_property
    def triangles(self) -> np.ndarray:
        return anticlockwise(self, self._faces)

    @cached_property
    def _sides(self) -> np.ndarray:
        return np.stack([self.triangles, np.roll(self.triangles, -1, 1)], -1).reshape(-1, 2)

    @cached_property
    def edges(self) -> np.ndarray:
        return np.unique(np.sort(self._sides, 1), axis=0)

    @cached_property
    def outlines(self) -> list[np.ndarray]:
        """The closed rims of the mesh, each with the water on its left. The outermost comes first."""
        first, second = self._sides.T
        following: dict[int, list[int]] = {}
        for node, after in self._sides[
            ~np.isin(first * self.size + second, second * self.size + first)
        ].tolist():
            following.setdefault(node, []).append(after)
        rims = []
        for start in sorted(following):
            rim, node = [], start
            while following[node]:
                rim.append(node)
                node = following[node].pop()
            if rim:
                rims.append(np.array(rim))
        places = self.positions().ravel()
        return sorted(rims, key=lambda rim: -(places[rim].conj() * np.roll(places[rim], -1)).imag.sum())

    def path(self, side: Path) -> np.ndarray:
        if isinstance(side, str):
            raise InputError(
                f"a triangular mesh has no side {side}", cure="Give the nodes where waves enter, as a tuple."
            )
        return super().path(side)

    def coords(self) -> dict[str, tuple]:
        """The mesh as UGRID."""
        topology = {
            "cf_role": "mesh_topology",
            "long_name": "triangular mesh",
            "topology_dimension": 2,
            "node_coordinates": "node_x node_y",
            "face_node_connectivity": "face_nodes",
            "face_dimension": "face",
        }
        about = {"cf_role": "face_node_connectivity", "long_name": "nodes of each triangle"}
        return {
            "mesh": ((), np.int32(0), topology),
            "face_nodes": (
                ("face", "corner"),
                self.triangles.astype(np.int32),
                about | {"start_index": np.int32(0)},
            ),
            "node_x": ("node", self._x[0], axis_attrs("x", self.spherical)),
            "node_y": ("node", self._y[0], axis_attrs("y", self.spherical)),
        }

    def label(self, dataset: xr.Dataset) -> xr.Dataset:
        if "y" in dataset.dims:
            dataset = dataset.isel(y=0, drop=True).rename_dims(x="node")
        on_nodes = {
            name: field.assign_attrs(mesh="mesh", location="node")
            for name, field in dataset.data_vars.items()
            if "node" in field.dims
        }
        return dataset.assign(on_nodes).assign_coords(self.coords())

    def unlabel(self, data: Labelled) -> Labelled:
        data = data.drop_vars(list(self.coords()), errors="ignore")
        if isinstance(data, xr.Dataset):
            return data.assign({name: self.unlabel(field) for name, field in data.data_vars.items()})
        if "node" not in data.dims:
            return data
        field = data.expand_dims("y", data.dims.index("node")).rename(node="x")
        field.attrs = {key: value for key, value in field.attrs.items() if key not in ("mesh", "location")}
        return field
