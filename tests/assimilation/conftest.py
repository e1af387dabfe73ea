from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from swanda import Boundary, Gauge, Grid, Setup, SpectralGrid, parametric_spectrum
from swanda.case.assimilation import Assimilation


class Beach:
    """A small barred transect, and records to go with it."""

    spectral = SpectralGrid(0.05, 0.35, 12, 12)
    grid = Grid(nx=16, dx=40.0)

    def times(self, count, start="2020-01-01T00"):
        return np.datetime64(start, "s") + np.arange(count) * np.timedelta64(1, "h")

    def setup(self, count=4, hs=1.0, tp=8.0, direction=80.0, **changes):
        x = self.grid.nodes()[0]
        spectra = parametric_spectrum(self.spectral, hs, tp, direction, 30.0)
        depth = 0.016 * x - 0.8 - 1.2 * np.exp(-(((x - 240) / 60) ** 2))
        boundary = Boundary.uniform(self.grid, spectra, "xmax")
        return replace(
            Setup(self.grid, self.spectral, depth[None], boundary, times=self.times(count)), **changes
        )

    def only(self, **controls):
        """Settings with every other control switched off, and sizes that stay as they are."""
        names = [name for name, value in Assimilation() if hasattr(value, "error")]
        return {name: {"error": 0} for name in names} | controls | {"adapt": False}

    def gauge(self, name="a", x=500.0, times=None, options=None, **variables):
        count = len(next(iter(variables.values())))
        record = {key: ("time", np.asarray(values, float)) for key, values in variables.items()}
        return Gauge(
            name,
            xr.Dataset(record, {"time": self.times(count) if times is None else times}),
            x,
            **options or {},
        )


@pytest.fixture(scope="session")
def beach():
    return Beach()


@pytest.fixture(scope="module")
def quick_compilation():
    """These problems are so small that optimising their code takes longer than running it."""
    import jax

    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
