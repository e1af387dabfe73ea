"""Places in the fields of an ensemble on any mesh: the node nearest to a position, and lines across the shore."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from swanda.domain.metric import Metric, Plane, Sphere
from swanda.errors import InputError

POSITIONS = (("x", "y"), ("lon", "lat"), ("easting", "northing"))


def is_irregular(field: xr.Dataset | xr.DataArray) -> bool:
    """Whether the nodes are listed one by one, so that no axis holds their positions."""
    return "node_x" in field.coords or ("x" in field.coords and field["x"].attrs.get("units") == "1")


def node_positions(field: xr.Dataset | xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, Metric]:
    """The user's x and y of the nodes, on the dimensions ``(y, x)`` or ``(node,)``, and their metric."""
    pairs = (("node_x", "node_y"), ("easting", "northing"), ("lon", "lat"), ("x", "y"))
    first, second = next(pair for pair in pairs if {*pair} <= {*field.coords})
    y, x = xr.broadcast(field[second].reset_coords(drop=True), field[first].reset_coords(drop=True))
    return x, y, Sphere() if field[first].attrs.get("units") == "degrees_east" else Plane()


def on_axes(field: xr.Dataset | xr.DataArray, where: Mapping[str, Any]) -> dict[str, Any]:
    """``where`` with a position replaced by the coordinates of its nearest node along the field's axes.

    On a regular grid, ``x`` and ``y`` are those axes already. On any other they are the position, as are ``lon``
    and ``lat``, or ``easting`` and ``northing``; a curvilinear grid's own axes go by ``row`` and ``column``.
    """
    where, irregular = dict(where), is_irregular(field)
    named = [pair for pair in POSITIONS[0 if irregular else 1 :] if {*pair} & {*where}]
    if named and (irregular or {"x", "y"} <= {*field.dims}):
        if len(named) > 1 or not {*named[0]} <= {*where}:
            raise InputError("a position needs two coordinates", cure="Give {} and {}.".format(*named[0]))
        east, north = (where.pop(name) for name in named[0])
        where |= _nearest_node(field, east, north, in_degrees=named[0][0] == "lon")
    if irregular:
        where = {{"row": "y", "column": "x"}.get(name, name): value for name, value in where.items()}
    return where


def _nearest_node(
    field: xr.Dataset | xr.DataArray, east: Any, north: Any, in_degrees: bool
) -> dict[str, Any]:
    x, y, metric = node_positions(field)
    if in_degrees and metric != Sphere():
        raise InputError("this ensemble is not in longitude and latitude", cure="Give x and y.")
    try:
        east, north = float(east), float(north)
    except (TypeError, ValueError):
        raise InputError(f"({east!r}, {north!r}) is not a position", cure="Give two numbers.") from None
    xs, ys = x.values.ravel(), y.values.ravel()
    distance = np.nan_to_num(metric.distance(xs, ys, east, north), nan=np.inf)
    node = int(distance.argmin())
    # A point on the mesh is no further from its nearest node than that node's own neighbours are.
    around = np.sort(metric.distance(xs, ys, xs[node], ys[node]))[1:5]
    if not distance[node] <= np.nanmax(around):
        raise InputError(
            f"the position ({east:g}, {north:g}) is outside the ensemble, which spans {np.nanmin(xs):g} to "
            f"{np.nanmax(xs):g} by {np.nanmin(ys):g} to {np.nanmax(ys):g}",
            cure="Choose one inside.",
        )
    indices = np.unravel_index(node, x.shape)
    return {str(dim): field[dim].values[index] for dim, index in zip(x.dims, indices, strict=True)}


def offsets(field: xr.Dataset | xr.DataArray, origin: int | None = None) -> np.ndarray:
    """The nodes as x + iy in m from the one with the flat index ``origin``, by default from their middle."""
    east, north, metric = node_positions(field)
    x, y = east.values.ravel(), north.values.ravel()
    start = (np.nanmean(x), np.nanmean(y)) if origin is None else (x[origin], y[origin])
    return metric.offsets(*start, x, y).reshape(east.shape)


def line_through(field: xr.Dataset, node: int, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of a triangular mesh along the line across the shore through ``node``, and their distances in m.

    The line runs up the mean slope of the bed ``depth``, or over a flat bed the way that the waves enter.
    """
    places, wet = offsets(field, node), np.nan_to_num(depth) > 0
    plane = np.stack([places.real, places.imag, np.ones(len(places))], 1)
    slope = np.linalg.lstsq(plane[wet], depth[wet])[0]
    heading = -complex(slope[0], slope[1])
    if abs(heading) * abs(places).max() < 0.01 * depth[wet].mean():
        bearing = field.attrs.get("shore_normal", 270.0) + 180 - field.attrs.get("x_bearing", 90.0)
        heading = np.exp(-1j * np.deg2rad(bearing))
    places = places * abs(heading) / heading
    faces = field["face_nodes"].values
    first, second = faces.ravel(), np.roll(faces, 1, 1).ravel()
    across = abs(places.imag)
    # Of each edge that the line crosses, the end that is nearer to it.
    crossed = places.imag[first] * places.imag[second] <= 0
    nodes = np.union1d(np.where(across[first] <= across[second], first, second)[crossed], [node])
    nodes = nodes[np.argsort(across[nodes], kind="stable")]
    along, order = np.unique(places.real[nodes].round(6), return_index=True)
    return nodes[order], along - along[0]
