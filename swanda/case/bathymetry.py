"""The seabed of a case: a survey, a gridded file or an idealised profile, brought onto the grid."""

from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from swanda.case.source import Source
from swanda.domain import series
from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.io import read_bathymetry
from swanda.settings.section import Section


class Bar(Section):
    """A Gaussian bar added to the seabed."""

    x: float
    """The x of its crest, in m."""
    height: float
    """Its height, in m. A negative one digs a trough."""
    width: float = Field(gt=0)
    """The distance from the crest at which the height falls to 1/e, in m."""
    meander: float = 0.0
    """How far the crest swings in x, in m."""
    wavelength: float = Field(500.0, gt=0)
    """The length in y of one swing, in m."""

    def rise(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        crest = self.x + self.meander * np.sin(2 * np.pi * y / self.wavelength)
        return self.height * np.exp(-(((x - crest) / self.width) ** 2))


class Bathymetry(Source):
    """The seabed: one of `file`, `depth` and `profile`."""

    depth: float | None = Field(None, gt=0)
    """A flat bed, in m below the datum."""
    profile: tuple[tuple[float, float], ...] = ()
    """Pairs of x and depth in m, joined by straight lines. A negative depth is land."""
    bars: tuple[Bar, ...] = ()
    """Bars to add."""
    loess: tuple[PositiveFloat, PositiveFloat] | None = None
    """Smoothing scales in x and y, in m, for raw soundings. Without them, soundings are joined linearly."""
    extend: Literal["nearest", "mean-profile", "land"] | None = None
    """What nodes beyond the survey get. Without it, such nodes are an error."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(self.given("file", "depth", "profile")) != 1:
            raise ValueError("give exactly one of file, depth and profile")
        return self

    def build(
        self, grid: Grid, times: np.ndarray | None, crs: str | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """The depth below the datum ``(time, ny, nx)``, and its error ``(ny, nx)`` where the data give one."""
        x, y = grid.nodes()
        error = None
        if self.depth is not None:
            depth = np.full((1, *grid.shape), self.depth)
        elif self.profile:
            depth = np.interp(x, *np.array(sorted(self.profile)).T)[None]
        else:
            depth, error = self._from_files(grid, times, crs)
        return depth - sum(bar.rise(x, y) for bar in self.bars), error

    def _from_files(
        self, grid: Grid, times: np.ndarray | None, crs: str | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        survey = read_bathymetry(list(self.file), **self.options_in(crs))
        dates = _map_times(survey)
        epochs = [survey.isel(point=survey.time.values == date) for date in dates] or [survey]
        elevations, errors = zip(*(self._on_grid(epoch, grid) for epoch in epochs), strict=True)
        depth = -np.stack(elevations)
        if len(depth) > 1:
            depth = depth[-1:] if times is None else series.interpolate(dates, depth, times)
        return depth, None if errors[0] is None else np.sqrt(np.mean(np.square(errors), axis=0))

    def _on_grid(self, survey: xr.Dataset, grid: Grid) -> tuple[np.ndarray, np.ndarray | None]:
        x, y = survey.x.values, survey.y.values
        error = None
        if self.loess:
            from swanda.gridding import Loess, Support

            estimate = Loess(scales=self.loess)(
                np.stack([x, y], -1), survey.elevation.values, np.stack(grid.nodes(), -1)
            )
            elevation = np.where(estimate.maps["support"] == Support.EXTRAPOLATED, np.nan, estimate.value)
            error = estimate.error
        else:
            elevation = scatter_to_grid(x, y, survey.elevation.values, grid)
            if "error" in survey:
                error = scatter_to_grid(x, y, survey.error.values, grid)
                error = np.where(np.isfinite(error), error, np.nanmax(survey.error.values))
        lacking = np.isnan(elevation)
        if lacking.all() or (lacking.any() and self.extend is None):
            node_x, node_y = (each[lacking][0] for each in grid.nodes())
            raise InputError(
                f"{lacking.sum()} of {lacking.size} grid nodes lie beyond the survey, among them x = {node_x:g}, "
                f"y = {node_y:g}. The survey spans x {x.min():g} to {x.max():g} and y {y.min():g} to {y.max():g}",
                path=series.describe_files(self.file),
                cure="Move the grid" + ("." if lacking.all() else ', or set bathymetry.extend = "nearest".'),
            )
        if lacking.any() and self.extend == "mean-profile":
            with np.errstate(invalid="ignore"):
                elevation = np.where(
                    lacking, np.nansum(elevation, axis=0) / (~lacking).sum(axis=0), elevation
                )
        if lacking.any() and self.extend != "land":
            from scipy.ndimage import distance_transform_edt

            _, nearest = distance_transform_edt(np.isnan(elevation), (grid.dy, grid.dx), return_indices=True)
            elevation = elevation[tuple(nearest)]
        return elevation, error


def _map_times(survey: xr.Dataset) -> np.ndarray:
    """The times of a series of maps. Empty for soundings, which have times too but do not repeat their places."""
    dates = np.unique(survey.time.values) if "time" in survey else np.array([], dtype="M8[ns]")
    count = survey.sizes["point"]
    if 1 < dates.size <= count / 2 and not np.isnat(dates).any():
        places = np.unique(survey.x.values + 1j * survey.y.values).size
        if places < 0.75 * count and 2 * count > places * dates.size:
            return dates
    return dates[:0]


def scatter_to_grid(x: np.ndarray, y: np.ndarray, values: np.ndarray, grid: Grid) -> np.ndarray:
    """Interpolate points linearly to the nodes, averaging those at one place. Nodes beyond the points get NaN."""
    from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator

    places, which = np.unique(x + 1j * y, return_inverse=True)
    x, y, values = places.real, places.imag, np.bincount(which, values) / np.bincount(which)
    known = np.isfinite(values)
    spread = np.linalg.svd(np.stack([x - x.mean(), y - y.mean()]), compute_uv=False)
    if len(x) < 3 or spread[1] <= 1e-6 * spread[0]:
        # One line of soundings is a profile, the same all along the shore.
        column = np.round(grid.locate(x[known], y[known])[1], 6)
        order = np.argsort(column)
        profile = np.interp(np.arange(grid.nx), column[order], values[known][order], np.nan, np.nan)
        return np.tile(profile, (grid.ny, 1))
    nodes = np.round(np.stack(grid.nodes(), axis=-1), 6)
    (xs, columns), (ys, rows) = np.unique(x, return_inverse=True), np.unique(y, return_inverse=True)
    if len(xs) * len(ys) != len(x):
        return LinearNDInterpolator(np.stack([x, y], axis=-1)[known], values[known])(nodes)
    lattice = np.zeros((len(xs), len(ys), 2))
    lattice[columns[known], rows[known]] = np.stack([values[known], np.ones(known.sum())], axis=-1)
    total, weight = np.moveaxis(RegularGridInterpolator((xs, ys), lattice, bounds_error=False)(nodes), -1, 0)
    return np.where(weight >= 0.5, total / np.maximum(weight, 0.5), np.nan)
