"""Small set-ups for the engine's tests. Most share their grids, and so their compiled code."""

import numpy as np
import pytest

from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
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
