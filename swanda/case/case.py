"""A case: the validated description of a run."""

import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from swanda.case.assimilation import Assimilation
from swanda.case.axes import GridSettings, Period, SpectrumSettings
from swanda.case.bathymetry import Bathymetry
from swanda.case.boundary import BoundarySettings
from swanda.case.covariance import CovarianceSettings
from swanda.case.forcing import Current, WaterLevel, Wind
from swanda.case.gauges import GaugeSettings
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup, require_memory
from swanda.errors import InputError
from swanda.execution.fingerprint import file_digest
from swanda.settings.loading import Overrides, load_settings
from swanda.settings.section import Section
from swanda.settings.values import Duration, File

FORMAT_VERSION = 1


class SwanSettings(Section):
    """How real SWAN is run."""

    executable: str | None = None
    """A name on the PATH, or a path. By default `$SWANDA_SWAN`, or else `swan.exe`."""
    launcher: tuple[str, ...] = ()
    """What goes before it, such as `["mpirun", "-n", "8"]`."""
    time_limit: Duration = timedelta(hours=6)
    """When to give up on a run."""


class Case(Section):
    """A model, its inputs, the gauges and the errors of each. `docs/case.md` lists the settings."""

    format_version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    """The version of this layout."""
    name: str = Field("swanda", coerce_numbers_to_str=True)
    """The title of the results."""
    deck: File | None = None
    """A SWAN command file that gives the model. Other tables of the case replace its parts."""
    time: Period | None = None
    grid: GridSettings | None = None
    spectrum: SpectrumSettings = SpectrumSettings()
    bathymetry: Bathymetry | None = None
    water_level: WaterLevel | None = None
    boundary: BoundarySettings | None = None
    wind: Wind | None = None
    current: Current | None = None
    physics: Physics = Physics()
    numerics: Numerics = Numerics()
    gauges: tuple[GaugeSettings, ...] = ()
    assimilation: Assimilation = Assimilation()
    covariance: CovarianceSettings = CovarianceSettings()
    swan: SwanSettings = SwanSettings()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        lacking = [f"[{name}]" for name in ("grid", "bathymetry", "boundary") if getattr(self, name) is None]
        if self.deck is None and lacking:
            raise ValueError(f"the case lacks {', '.join(lacking)}. Add that, or name a SWAN deck")
        if self.deck is not None and self.model_fields_set & {"grid", "spectrum"}:
            raise ValueError("the deck fixes the grid and the spectral bins. Remove [grid] and [spectrum]")
        if self.physics.quadruplets and self.wind is None and self.deck is None:
            raise ValueError("physics.quadruplets needs a wind. Add [wind], or switch them off")
        if self.numerics.time_step and self.time is None and self.deck is None:
            raise ValueError("numerics.time_step needs a period. Add [time] start and end")
        names = [gauge.name for gauge in self.gauges]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two gauges are named '{twice[0]}'. Rename one")
        return self

    @property
    def crs(self) -> str | None:
        return self.grid.crs if self.grid else None

    def inputs(self) -> list[dict[str, Any]]:
        """The path, size and SHA-256 digest of each file that the case names."""
        paths = (path for path in dict.fromkeys(_paths(self.model_dump())) if path.is_file())
        return [{"path": path, "bytes": path.stat().st_size, "sha256": file_digest(path)} for path in paths]

    def setup(self, deck: Setup | None = None) -> Setup:
        """Read the inputs and put them on the grid. ``deck`` is the set-up of the deck, if the case names one."""
        if deck is not None:
            grid, spectral = deck.grid, deck.spectral
        elif self.grid is not None:
            grid = self.grid.build()
            spectral = self.spectrum.build(grid)
        else:
            raise InputError(
                "this case takes its model from a deck", cure="Pass it to swanda.simulate or assimilate."
            )
        times = self.time.times() if self.time else deck.times if deck else None
        require_memory(grid, spectral, 1 if times is None else len(times))

        parts: dict[str, Any] = {"times": times, "name": self.name}
        if self.bathymetry:
            parts["bed_depth"], parts["depth_error"] = self.bathymetry.build(grid, times, self.crs)
        for name in ("water_level", "wind", "current"):
            if section := getattr(self, name):
                parts[name] = section.build(grid, times, self.crs)
        if self.boundary:
            bed = parts["bed_depth"] if "bed_depth" in parts or deck is None else deck.bed_depth
            level = parts.get("water_level", np.zeros(1)).mean()
            parts["boundary"] = self.boundary.build(
                grid, spectral, times, np.broadcast_to(bed[0] + level, grid.shape), self.crs
            )
        if deck is None:
            return Setup(grid, spectral, physics=self.physics, numerics=self.numerics, **parts)
        for name in ("physics", "numerics"):
            parts[name] = getattr(deck, name).model_copy(
                update=getattr(self, name).model_dump(exclude_unset=True)
            )
        return replace(deck if times is None or deck.times is None else deck.at(times), **parts)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, dict | tuple | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _paths(item)


def load_case(path: str | os.PathLike[str], overrides: Overrides = None) -> Case:
    """Read and check a case file. ``overrides`` are ``"key=value"`` strings, or a mapping of dotted keys."""
    return load_settings(Case, path, overrides)
