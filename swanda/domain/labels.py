"""The mesh of a stored result."""

import numpy as np
import xarray as xr

from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.domain.mesh import Mesh


def mesh_of(dataset: xr.Dataset) -> Mesh:
    """The nodes of labelled fields. The labels do not hold the direction of north, which is taken along y."""
    if "face_nodes" in dataset.variables:
        spherical = dataset.node_x.attrs.get("units") == "degrees_east"
        return TriangularMesh(
            dataset.node_x.values, dataset.node_y.values, dataset.face_nodes.values, spherical=spherical
        )
    if "lon" in dataset.variables and dataset.lon.dims == ("y", "x"):
        return CurvilinearGrid(dataset.lon.values, dataset.lat.values, spherical=True)
    x, y = dataset.x.values, dataset.y.values
    dx, dy = (float(axis[1] - axis[0]) if len(axis) > 1 else 1.0 for axis in (x, y))
    if "easting" not in dataset.variables:
        spherical = dataset.x.attrs.get("units") == "degrees_east"
        return Grid(len(x), dx, len(y), dy, float(x[0]), float(y[0]), spherical=spherical)
    if dataset.x.attrs.get("units") != "m":
        return CurvilinearGrid(dataset.easting.values, dataset.northing.values)
    start, end = (dataset.easting + 1j * dataset.northing).values[0, [0, -1]]
    return Grid(len(x), dx, len(y), dy, start.real, start.imag, float(np.angle(end - start, deg=True)))
