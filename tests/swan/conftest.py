import numpy as np
import pytest

from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.physics import Physics
from swanda.domain.setup import Setup
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum


@pytest.fixture
def basin(swan):
    """Builds a small set-up without dissipation, whose waves enter at xmin, 10° off the x axis."""

    def build(grid=None, hs=1.0, depth=200.0, sector=None, n_dir=24, **changes):
        grid = grid or Grid(5, 50.0)
        spectral = SpectralGrid(0.06, 0.5, 20, n_dir, grid.x_bearing, sector)
        incoming = parametric_spectrum(spectral, hs, 6.0, grid.x_bearing + 190, 14.0)
        settings = {
            "bed_depth": np.array(depth, ndmin=3),
            "boundary": Boundary.uniform(grid, incoming, "xmin"),
            "physics": Physics(breaking=False, friction=False),
        }
        return Setup(grid, spectral, **settings | changes)

    return build


@pytest.fixture
def seconds():
    return lambda *offsets: np.datetime64("2017-01-31T23:00", "ns") + np.array(offsets, "timedelta64[s]")
