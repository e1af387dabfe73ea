"""The seabed of a case: a survey, a gridded file or an idealised profile, brought onto the mesh."""

from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from swanda.case.files import DataFiles
from swanda.case.frame import Frame
from swanda.case.reading import LoadedInput
from swanda.case.scatter import Raster, scatter_to_mesh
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


class Bathymetry(DataFiles):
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
    """What nodes beyond the survey get. Without it, such nodes are an error. The masked cells of a map in
    degrees, such as EMODnet's, are land unless this says otherwise."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if len(self.given("file", "depth", "profile")) != 1:
            raise ValueError("give exactly one of file, depth and profile")
        return self

    def read(self, frame: Frame) -> "Bed":
        """The depth below the datum on a mesh."""
        mesh = frame.mesh
        x, y = mesh.nodes()
        if mesh.spherical and (self.profile or self.bars):
            raise InputError(
                "bathymetry.profile and bars are laid out in metres, and the grid in longitude and latitude",
                cure="Give the bed as bathymetry.file or bathymetry.depth.",
            )
        # An unused node of a curvilinear grid is land.
        rise = sum((bar.rise(x, y) for bar in self.bars), 0 * x)
        if self.depth is not None:
            return Bed(self.depth - rise[None])
        if self.profile:
            return Bed(np.interp(x, *np.array(sorted(self.profile)).T)[None] - rise)

        options = self.options_on(frame)
        options["projection"] = self.projection or frame.projection
        survey = read_bathymetry(list(self.file), **options)
        survey = frame.place(survey, "the survey", series.describe_files(self.file))
        dates = _map_times(survey)
        epochs = [survey.isel(point=survey.time.values == date) for date in dates] or [survey]
        elevations, errors = zip(*(self._on_mesh(epoch, frame) for epoch in epochs), strict=True)
        error = None if errors[0] is None else np.sqrt(np.mean(np.square(errors), axis=0))
        return Bed(-np.stack(elevations) - rise, error, dates, survey)

    def _on_mesh(self, survey: xr.Dataset, frame: Frame) -> tuple[np.ndarray, np.ndarray | None]:
        mesh, x, y = frame.mesh, survey.x.values, survey.y.values
        unused = np.isnan(mesh.nodes()[0])
        mapped, masked = _from_raster(survey, frame)
        error = None
        if self.loess:
            elevation, error = self._smoothed(survey, frame)
        else:
            if mapped is None or not mesh.spherical:
                mapped = scatter_to_mesh(x, y, survey.elevation.values, mesh)
            elevation = mapped
            if "error" in survey:
                error = scatter_to_mesh(x, y, survey.error.values, mesh)
                error = np.where(np.isfinite(error), error, np.nanmax(survey.error.values))
        land = unused | (masked & (self.extend in (None, "land")))
        lacking = (np.isnan(elevation) | masked) & ~land
        elevation = np.where(lacking | land, np.nan, elevation)
        if np.isnan(elevation).all() or (lacking.any() and self.extend is None):
            raise self._beyond(survey, frame, lacking, np.isnan(elevation).all())
        if lacking.any() and self.extend == "mean-profile":
            if not isinstance(mesh, Grid):
                raise InputError(
                    'bathymetry.extend = "mean-profile" needs a regular grid', cure='Use "nearest" or "land".'
                )
            with np.errstate(invalid="ignore"):
                elevation = np.where(
                    lacking, np.nansum(elevation, axis=0) / (~lacking).sum(axis=0), elevation
                )
        if lacking.any() and self.extend != "land":
            elevation = _nearest(elevation, frame)
        return elevation, error

    def _smoothed(self, survey: xr.Dataset, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        from swanda.gridding import Loess, Support

        assert self.loess is not None
        points, nodes = frame.flat(survey.x.values, survey.y.values), frame.flat(*frame.mesh.nodes())
        nodes = np.where(np.isnan(nodes), points[0], nodes)
        estimate = Loess(scales=self.loess)(
            np.stack([points.real, points.imag], -1),
            survey.elevation.values,
            np.stack([nodes.real, nodes.imag], -1),
        )
        return np.where(
            estimate.maps["support"] == Support.EXTRAPOLATED, np.nan, estimate.value
        ), estimate.error

    def _beyond(self, survey: xr.Dataset, frame: Frame, lacking: np.ndarray, wholly: bool) -> InputError:
        x, y, where = survey.x.values, survey.y.values, series.describe_files(self.file)
        if not lacking.any():
            return InputError(
                "every node of the grid lies on land", path=where, cure="Check the grid's position."
            )
        node_x, node_y = (each[lacking][0] for each in frame.mesh.nodes())
        if not wholly:
            cure = 'Give a survey that covers the grid, or set bathymetry.extend = "nearest" or "land".'
        elif "lon" in survey.variables and frame.projection is None:
            cure = frame.ask_for_projection(survey.lon.values, survey.lat.values)
        else:
            cure = "Check the position of the grid, and the `crs` of the survey."
        return InputError(
            f"{lacking.sum()} of {lacking.size} grid nodes lie beyond the survey, among them x = {node_x:g}, "
            f"y = {node_y:g}. The survey spans x {x.min():g} to {x.max():g} and y {y.min():g} to {y.max():g}",
            path=where,
            cure=cure,
        )


class Bed(LoadedInput):
    """The ``depth`` ``(map, ny, nx)`` below the datum at some ``dates``, held before and after them.

    Attributes:
        error: its standard deviation ``(ny, nx)`` in m, where the data give one.
    """

    def __init__(
        self,
        depth: np.ndarray,
        error: np.ndarray | None = None,
        dates: np.ndarray | None = None,
        *data: xr.Dataset,
    ) -> None:
        super().__init__(*data)
        self.depth, self.error, self._dates = depth, error, dates

    def at(self, times: np.ndarray | None) -> np.ndarray:
        if len(self.depth) == 1 or times is None or self._dates is None:
            return self.depth[-1:]
        return series.interpolate(self._dates, self.depth, times)


def _from_raster(survey: xr.Dataset, frame: Frame) -> tuple[np.ndarray | None, np.ndarray]:
    """The elevation at the nodes if the survey is a map in degrees, and which nodes lie on its masked cells."""
    names = ("x", "y") if frame.mesh.spherical else ("lon", "lat")
    if {*names} <= {*survey.variables} and (nodes := frame.degrees()) is not None:
        lon, lat = (survey[name].values for name in names)
        if raster := Raster.of(lon, lat, survey.elevation.values, float(np.nanmax(nodes[0]))):
            return raster.at(*nodes)
    return None, np.zeros(frame.mesh.shape, bool)


def _nearest(elevation: np.ndarray, frame: Frame) -> np.ndarray:
    """The elevation with each NaN replaced by the nearest value."""
    mesh, known = frame.mesh, np.isfinite(elevation)
    if isinstance(mesh, Grid) and not mesh.spherical:
        from scipy.ndimage import distance_transform_edt

        return elevation[tuple(distance_transform_edt(~known, (mesh.dy, mesh.dx), return_indices=True)[1])]
    x, y = mesh.nodes()
    return elevation.ravel()[mesh.nearest(x, y, among=known)] + 0 * x


def _map_times(survey: xr.Dataset) -> np.ndarray:
    """The times of a series of maps. Empty for soundings, which have times too but do not repeat their places."""
    dates = np.unique(survey.time.values) if "time" in survey else np.array([], dtype="M8[ns]")
    count = survey.sizes["point"]
    if 1 < dates.size <= count / 2 and not np.isnat(dates).any():
        places = np.unique(survey.x.values + 1j * survey.y.values).size
        if places < 0.75 * count and 2 * count > places * dates.size:
            return dates
    return dates[:0]
