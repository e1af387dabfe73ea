"""What a control's prior is made from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property, reduce
from operator import mul
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.controls.along import modes_along
from swanda.controls.control import Control, Size
from swanda.controls.sizes import adapted
from swanda.covariance import Constant, Covariance, CovarianceTable, Kernel, Modes, Priors
from swanda.covariance.coast import Coast
from swanda.covariance.own_priors import completed
from swanda.covariance.priors import priors_on, table_of
from swanda.covariance.regions import region_at
from swanda.covariance.tables.sizes import sizes_in
from swanda.covariance.timing import Clock, Fading, weather_clock
from swanda.covariance.water import resolved_length, smooth_modes
from swanda.domain.setup import Setup
from swanda.observations.gauge import Gauge, measures_bed
from swanda.observations.measures import PERIODS, measures_of

Kind = TypeVar("Kind", bound=Control)

_MOST_MODES = 600
# The modes in frequency and in direction that go with each along a boundary, which bounds the number of coefficients.
_SPECTRAL_MODES_ALONG = 4


@dataclass(frozen=True, eq=False)
class Site:
    """A run, its settings and its gauges.

    Attributes:
        covariance: the ``[covariance]`` table, or covariances or a look-up table of the user's own.
        portable: whether the controls must keep to what a set-up can hold, since only an engine's runs are had.
        nests: the runs nested in ``setup``, outermost first.
    """

    setup: Setup
    settings: Assimilation
    covariance: CovarianceSettings | Priors | CovarianceTable
    gauges: Sequence[Gauge] = ()
    portable: bool = False
    nests: Sequence[Setup] = ()

    @property
    def _structure(self) -> CovarianceSettings:
        return self.covariance if isinstance(self.covariance, CovarianceSettings) else CovarianceSettings()

    @cached_property
    def table(self) -> CovarianceTable:
        return self.covariance if isinstance(self.covariance, CovarianceTable) else table_of(self._structure)

    @cached_property
    def priors(self) -> Priors:
        """The covariances over the spectrum, and that of the model error."""
        usual = priors_on(self.coast, self._structure, self.table, self.setup.spectral)
        own = self.covariance
        return completed(own, usual, self.coast, self.setup.spectral) if isinstance(own, Priors) else usual

    @cached_property
    def coasts(self) -> list[Coast]:
        """The coast of the mesh, and then those of its nests."""
        return [coast_of(each) for each in (self.setup, *self.nests)]

    @property
    def coast(self) -> Coast:
        return self.coasts[0]

    @cached_property
    def incoming_height(self) -> np.ndarray:
        """The Hs of the boundary's mean spectrum at each of its times, in m."""
        boundary, spectral = self.setup.boundary, self.setup.spectral
        if not boundary.segments:
            return np.zeros(1)
        return 4 * np.sqrt(boundary.spectra.mean(1).sum(-1) @ spectral.df * spectral.ddir)

    @property
    def measures_bed(self) -> bool:
        return any(map(measures_bed, self.gauges))

    @property
    def measures_periods(self) -> bool:
        """Whether any value that is assimilated tells of the waves' frequencies."""
        used = (
            each for gauge in self.gauges for each in measures_of(gauge, self.setup.spectral) if each.used
        )
        return any(each.variable not in ("hs", "dm", "dspr", "bed_depth") for each in used)

    @property
    def assimilated_periods(self) -> pd.DataFrame:
        """By gauge and kind of period, whether it is assimilated."""
        used = [
            {each.variable for each in measures_of(gauge, self.setup.spectral) if each.used}
            for gauge in self.gauges
        ]
        return pd.DataFrame([[name in own for name in PERIODS] for own in used], columns=list(PERIODS))

    @cached_property
    def along_boundary(self) -> np.ndarray:
        """The modes ``(mode, support, 1, 1)`` of a correlation along the boundary."""
        return modes_along(self.setup, self.settings)

    def over_boundary(self, covariance: Covariance) -> Covariance:
        """A covariance over the spectrum, times that along the boundary."""
        along = self.along_boundary
        return self.product(
            along, covariance.truncated(_SPECTRAL_MODES_ALONG) if len(along) > 1 else covariance
        )

    def smooth(
        self, length: Any, rank: int | None = None, where: np.ndarray | None = None, over_land: bool = False
    ) -> np.ndarray:
        """The modes ``(mode, ny, nx)`` of a field of unit variance over the water, or ``where`` else.

        Args:
            length: that of its correlation through the water in m, or one for each axis.
            rank: the most modes.
        """
        lengths, where = tuple(np.broadcast_to(length, 2)), self.coast.wet if where is None else where
        return smooth_modes(self.setup.grid, where, lengths, rank or _MOST_MODES, over_land)

    def finest(self, rank: int, where: np.ndarray | None = None) -> float:
        """The shortest length that so many modes resolve."""
        return resolved_length(self.setup.grid, self.coast.wet if where is None else where, rank)

    @staticmethod
    def product(*factors: np.ndarray | Covariance) -> Covariance:
        """The covariance of a product of independent fields, each of which may be given by its modes."""
        return reduce(mul, (each if isinstance(each, Covariance) else Modes(each) for each in factors))

    def own(self, kind: type[Control]) -> Any:
        """A control's settings."""
        return getattr(self.settings, kind.name, None) or kind.Settings()

    @cached_property
    def _tabulated(self) -> dict[str, Size]:
        word, dataset = self.settings.trust, self.table.dataset
        # Gauges widen a modest prior where they must. A wide one would let those in shelter drive the boundary.
        if (
            word == "rough"
            and self.gauges
            and self.settings.adapt
            and dataset.control_error.source == "default"
        ):
            word = "modelled"
        return sizes_in(dataset, word)

    def _size(self, kind: type[Control]) -> Size:
        return self._tabulated.get(kind.name) or kind.usual(self.settings.trust)

    def _stated(self, kind: type[Control]) -> float | None:
        own = self.own(kind)
        return getattr(own, "relative", None) if own.error is None else own.error

    def error(self, kind: type[Control]) -> float:
        """One standard deviation: that of the settings, and else the table's."""
        stated = self._stated(kind)
        return self._size(kind).error if stated is None else stated

    def control(
        self, kind: type[Kind], modes: np.ndarray | Covariance, fixed: bool = False, **fields: Any
    ) -> Kind:
        """A control with these modes and any ``fields`` of its own. A ``fixed`` size is not adapted."""
        usual: dict[str, Any] = {
            "spectral": self.setup.spectral,
            "physics": self.setup.physics,
            "error": self.error(kind),
        }
        fields["in_time"] = fields.get("in_time") or self._in_time(kind)
        adaptable = not fixed and self._stated(kind) is None
        control = kind(covariance=self.product(modes), adaptable=adaptable, **usual | fields)
        return adapted([control], self.settings.learned)[0]

    def _in_time(self, kind: type[Control]) -> Kernel:
        own, size = self.own(kind), self._size(kind)
        if kind.at_start:
            return Constant(1.0)
        hours, clock = size.hours, self._clock if kind.follows_weather else Clock()
        if own.correlation_time is not None:
            hours, clock = max(own.correlation_time / timedelta(hours=1), 1e-3), Clock()
        persistent = size.persistent if own.persistent is None else own.persistent
        return Fading(hours, persistent, 1.0, clock, self.settings.time_function == "published")

    @cached_property
    def _clock(self) -> Clock:
        setup, region = self.setup, self._structure.region
        if setup.times is None:
            return Clock()
        if region is None and setup.grid.spherical:
            region = region_at(*(float(np.nanmean(values)) for values in setup.grid.nodes()))
            region = region if region in self.table.dataset.region.values else None
        stormy = np.broadcast_to(self.incoming_height > self._structure.storm_height, setup.n_times)
        return weather_clock(self.table, region, setup.times, stormy)


def coast_of(setup: Setup) -> Coast:
    """The seabed at high water, so that every node that is ever wet has a variance, and the way of the waves."""
    grid = setup.grid
    depth = np.broadcast_to(setup.bed_depth.max(0) + setup.water_level.max(0), grid.shape)
    return Coast.of(grid, depth, (grid.x_bearing + 180 - np.rad2deg(setup.shoreward)) % 360)
