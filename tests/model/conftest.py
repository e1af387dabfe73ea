"""Small set-ups for the engine's tests. Most share their grids, and so their compiled code."""

from dataclasses import replace

import numpy as np
import pytest

from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum


def _beach(
    bed="barred",
    ny=1,
    nx=41,
    bins=(20, 36),
    hs=2.0,
    direction=245.0,
    spread=20.0,
    sides=("xmin",),
    numerics=None,
    **physics,
):
    grid = Grid(nx, 1000 / (nx - 1), ny, 600 / max(ny - 1, 1))
    spectral = SpectralGrid(0.05, 0.5, *bins)
    x, y = grid.nodes()
    bar = 1.8 * np.exp(-(((x - 650 - 40 * np.sin(y / 90)) / 60) ** 2))
    depth = {"flat": 4.0 + 0 * x, "sloping": 10 - 0.0105 * x, "barred": 10 - 0.0105 * x - bar}[bed]
    boundary = Boundary.uniform(grid, parametric_spectrum(spectral, hs, 8.0, direction, spread), *sides)
    return Setup(grid, spectral, depth[None], boundary, Physics(**physics), Numerics(**(numerics or {})))


@pytest.fixture(scope="session")
def beach():
    """`beach(bed, ny=, ..., **physics)`: a kilometre of coast, with waves from the west."""
    return _beach


def _remeshed(setup, kind):
    grid, (x, y), side = setup.grid, setup.grid.nodes(), "xmin"
    if kind == "regular":
        return setup
    if kind == "spherical":
        degree = 111_195
        mesh = Grid(grid.nx, 2 * grid.dx / degree, grid.ny, grid.dy / degree, 4.0, 60.0, spherical=True)
    elif kind == "curvilinear":
        mesh = CurvilinearGrid(x + 40 * np.sin(y / 200) * x / 1000, y * (1 + x / 4000) + 30 * np.sin(x / 300))
    else:
        nudge = np.zeros((2, *grid.shape))
        nudge[:, 1:-1, 1:-1] = np.random.default_rng(0).uniform(-0.2, 0.2, (2, grid.ny - 2, grid.nx - 2))
        index = np.arange(grid.size).reshape(grid.shape)
        a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
        triangles = np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)
        mesh = TriangularMesh(x + grid.dx * nudge[0], y + grid.dy * nudge[1], triangles)
        side = tuple(index[::-1, 0].tolist())
    boundary = Boundary.uniform(mesh, setup.boundary.spectra, side)
    return replace(setup, grid=mesh, bed_depth=setup.bed_depth.reshape(-1, *mesh.shape), boundary=boundary)


@pytest.fixture(scope="session")
def remeshed():
    """`remeshed(beach(ny=...), kind)`: about the same coast on another kind of mesh."""
    return _remeshed


def _windy(setup, wind=(12.0, 5.0), current=False):
    shape = (1, *setup.grid.shape, 2)
    ramp = np.linspace(0.2, 1, shape[2])[:, None]
    flow = np.broadcast_to(ramp * [-0.5, 0.3], shape) if current else None
    return replace(setup, wind=np.broadcast_to(wind, shape), current=flow)


@pytest.fixture(scope="session")
def windy():
    """`windy(setup, current=False)`: with a wind, and perhaps a current that grows toward the shore."""
    return _windy
