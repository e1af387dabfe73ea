"""The incoming waves of a case: constants, or a record of bulk parameters or spectra."""

from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from swanda.case.forcing import require_times
from swanda.case.source import Record
from swanda.domain import series
from swanda.domain.boundary import Boundary, Segment
from swanda.domain.grid import Grid
from swanda.domain.mesh import Side
from swanda.errors import InputError
from swanda.io import directional_spectra, read_waves
from swanda.spectra.grid import SpectralGrid, frequency_overlap
from swanda.spectra.shapes import cosine_spreading, jonswap, parametric_spectrum


class BoundarySettings(Record):
    """The incoming waves: a `file` of bulk parameters or spectra, or constant `hs` and `tp`."""

    sides: tuple[Side, ...] = ()
    """Where waves enter, on the grid's own axes, the offshore side first. By default, the deepest side."""
    hs: float | None = Field(None, ge=0, le=30)
    """A constant significant height, in m."""
    tp: float | None = Field(None, gt=0)
    """A constant peak period, in s."""
    dm: float | None = None
    """The nautical direction that waves come from, unless the file gives it. By default, straight in."""
    dspr: float = Field(25.0, gt=0, le=81)
    """The directional spread in degrees, unless the file gives it."""
    gamma: float = Field(3.3, ge=1, le=20)
    """The JONSWAP peak enhancement of spectra made from bulk parameters."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.given("file", "hs", "tp") not in (["file"], ["hs", "tp"]):
            raise ValueError("give either file, or hs and tp")
        return self

    def build(
        self, grid: Grid, spectral: SpectralGrid, times: np.ndarray | None, depth: np.ndarray, crs: str | None
    ) -> Boundary:
        sides = self._sides(grid, depth)
        direction = grid.normal_direction(sides[0]) if self.dm is None else self.dm
        if self.hs is not None and self.tp is not None:
            if not spectral.freq_min < 1 / self.tp < spectral.freq_max:
                raise InputError(
                    f"boundary.tp = {self.tp:g} s lies outside the frequencies of the run",
                    cure="Widen spectrum.freq_min and spectrum.freq_max.",
                )
            spectra = parametric_spectrum(spectral, self.hs, self.tp, direction, self.dspr, self.gamma)
            return Boundary.uniform(grid, spectra, *sides)

        data = read_waves(list(self.file), **self.options_in(crs))
        if "efth" in data or "ef" in data:
            spectra = self._from_spectra(data, spectral, times, direction)
        else:
            spectra = self._from_parameters(data, spectral, require_times(times, "boundary.file"), direction)
        if spectra.ndim == 3 or spectra.shape[1] == 1:
            return Boundary.uniform(grid, spectra, *sides)
        return Boundary(spectra, tuple(self._segment(data, grid, side) for side in sides))

    def _sides(self, grid: Grid, depth: np.ndarray) -> tuple[Side, ...]:
        edges: dict[Side, np.ndarray] = {"xmax": depth[:, -1], "xmin": depth[:, 0]}
        if not grid.is_transect:
            edges |= {"ymax": depth[-1], "ymin": depth[0]}
        mean_depth = {side: np.nan_to_num(edge).clip(min=0).mean().round(6) for side, edge in edges.items()}
        sides = tuple(dict.fromkeys(self.sides)) or (max(mean_depth, key=lambda side: mean_depth[side]),)
        for side in sides:
            if not mean_depth.get(side):
                raise InputError(
                    f"no waves can enter through the side {side}: it is {'dry' if side in edges else 'not an end'}",
                    cure="Check boundary.sides, and the sign of the bathymetry (bathymetry.positive).",
                )
        return sides

    def _covering(self, values: xr.DataArray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of the valid records, from just before the period to just after it."""
        values = values.dropna("time")
        record = values.time.values
        reached = series.covered(record, times, self.max_gap)
        series.require_cover(reached, record, times, self.max_gap, "boundary", self.file)
        before, after, _ = series.bracket(record, times[[0, -1]])
        needed = slice(before[0], after[1] + 1)
        return record[needed], values.values[needed]

    def _from_parameters(
        self, data: xr.Dataset, spectral: SpectralGrid, times: np.ndarray, direction: float
    ) -> np.ndarray:
        period = next((name for name in ("tp", "tm01", "tm02") if _has(data, name)), None)
        if "hs" not in data or period is None:
            raise InputError(
                "a boundary needs a wave height and a period",
                path=series.describe_files(self.file),
                cure="Name them as hs and tp (or tm01, tm02) in boundary.columns.",
            )
        hs = series.interpolate(*self._covering(data.hs, times), times)
        tp = series.interpolate(*self._covering(data[period], times), times)
        if period != "tp":
            fine = SpectralGrid(0.3, 10.0, 200)
            shape, order = jonswap(fine, 1, 1, self.gamma) * fine.df, int(period[-1])
            tp = tp * ((shape * fine.freq**order).sum() / shape.sum()) ** (1 / order)
        heading = next((data[name] for name in ("dm", "dp") if _has(data, name)), None)
        dm = (
            direction
            if heading is None
            else series.interpolate_direction(*self._covering(heading, times), times)
        )
        dspr = (
            series.interpolate(*self._covering(data.dspr, times), times) if _has(data, "dspr") else self.dspr
        )
        return parametric_spectrum(spectral, hs, tp, dm, dspr, self.gamma)

    def _from_spectra(
        self, data: xr.Dataset, spectral: SpectralGrid, times: np.ndarray | None, direction: float
    ) -> np.ndarray:
        density = data.efth if "efth" in data else data.ef
        undated = "time" not in data.coords or bool(np.isnat(data.time.values).all())
        if undated or (times is None and data.sizes["time"] == 1):
            return self._regrid(
                data if "time" in data.dims else data.expand_dims("time"), spectral, direction
            )
        times = require_times(times, "boundary.file")
        record, _ = self._covering(density, times)
        return series.interpolate(record, self._regrid(data.sel(time=record), spectral, direction), times)

    def _regrid(self, data: xr.Dataset, spectral: SpectralGrid, direction: float) -> np.ndarray:
        if "efth" in data:
            return spectral.regrid(data.efth.fillna(0).transpose("time", ...))
        share = frequency_overlap(spectral.freq, data.freq.values) / spectral.df[:, None]
        density = data.ef.fillna(0).transpose("time", ..., "freq").values @ share.T
        spectra = density[..., None] * cosine_spreading(spectral, direction, self.dspr)
        if not _has(data, "a1"):
            return spectra
        measured = spectral.regrid(directional_spectra(data).transpose("time", ...))
        return np.where(np.isfinite(measured), measured, spectra)

    def _segment(self, data: xr.Dataset, grid: Grid, side: Side) -> Segment:
        """A side that takes its spectra from the sites nearest to its nodes."""
        if "x" not in data.variables:
            raise InputError(
                "the file holds spectra at several sites, but not their x and y",
                path=series.describe_files(self.file),
                cure="Give a file with one site, or with sites in the coordinates of the grid.",
            )
        row, column = grid.locate(data.x.values, data.y.values)
        if side in ("xmin", "xmax"):
            along, step, off = row, grid.dy, (column - (side == "xmax") * (grid.nx - 1)) * grid.dx
        else:
            along, step, off = column, grid.dx, (row - (side == "ymax") * (grid.ny - 1)) * grid.dy
        nodes = np.arange(len(grid.path(side)))
        nearest = np.unique(np.hypot((along - nodes[:, None]) * step, off).argmin(axis=1))
        sites = nearest[np.argsort(along[nearest])]
        return Segment(side, 0, len(nodes) - 1, tuple(sites.tolist()), tuple(along[sites].tolist()))


def _has(data: xr.Dataset, name: str) -> bool:
    return name in data and bool(data[name].notnull().any())
