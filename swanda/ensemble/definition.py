"""An ensemble's definition: a case, how its members differ, and what is kept of them."""

import copy
import os
import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationInfo, field_validator, model_validator

from swanda.case.case import Case, load_case
from swanda.case.files import DataFiles
from swanda.domain.physics import Physics
from swanda.execution.cluster_settings import Cluster
from swanda.settings.loading import Overrides, keys_of, load_settings, override_pairs, validate
from swanda.settings.section import Section
from swanda.settings.values import Duration, File, Time

Deviation = Annotated[float, Field(ge=0)]
Spread = Annotated[float, Field(gt=0, le=81)]
Gamma = Annotated[float, Field(ge=1, le=20)]
Width = Annotated[float, Field(gt=0)]


class SeaState(Section):
    """One row of a record that is written into the definition."""

    hs: float = Field(gt=0, le=30)
    tp: float = Field(gt=0)
    dm: float | None = None
    dspr: Spread | None = None
    wspd: float | None = Field(None, ge=0)
    wdir: float | None = None


class Climate(DataFiles):
    """Members whose boundary is a sea state drawn from a record."""

    states: tuple[SeaState, ...] = ()
    """The record itself, in place of `file`."""
    start: Time | None = None
    """The first time of the record to use."""
    end: Time | None = None
    """The last."""
    cells: tuple[Width, Width, Width] = (0.5, 2.0, 45.0)
    """The histogram's cells: Hs in m, peak period in s, direction in degrees."""
    spectrum: Literal["pierson-moskowitz", "jonswap", "torsethaugen"] = "pierson-moskowitz"
    """The shape in frequency."""
    gamma: tuple[Gamma, Gamma] = (3.3, 3.3)
    """JONSWAP's peak enhancement, or a range to draw it from."""
    spreading: Literal["hasselmann", "cosine", "measured"] = "hasselmann"
    """The shape in direction. `measured` is a cosine with the record's own spread."""
    spread: tuple[Spread, Spread] = (25.0, 25.0)
    """The cosine's circular spread in degrees, or a range to draw it from."""
    direction: Literal["normal", "measured"] = "normal"
    """Whether waves come straight in, or from the record's direction."""
    max_obliquity: float = Field(90.0, gt=0, le=180)
    """With measured directions, records further than this from the normal, in degrees, are left out."""
    wind: bool = False
    """Blow each record's wind over the grid, with wind growth, whitecapping and quadruplets."""
    records_with_wind: bool = False
    """Draw only records that have a wind, even without `wind`. That gives a windless twin."""

    @field_validator("gamma", "spread", mode="before")
    @classmethod
    def _as_range(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else (value, value)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(self.given("file", "states")) != 1:
            raise ValueError("give either file or states")
        if "gamma" in self.model_fields_set and self.spectrum != "jonswap":
            raise ValueError('gamma has no effect on this spectrum. Set spectrum = "jonswap", or remove it')
        if "spread" in self.model_fields_set and self.spreading != "cosine":
            raise ValueError('spread has no effect on this spreading. Set spreading = "cosine", or remove it')
        return self


class Perturbation(Section):
    """Standard deviations of random errors. Relative ones are lognormal, with a mean factor of 1."""

    hs: Deviation = 0.0
    """Of the boundary's height, relative."""
    period: Deviation = Field(0.0, le=0.5)
    """Of its periods, relative."""
    direction: Deviation = 0.0
    """Of its direction, in degrees."""
    wind_speed: Deviation = 0.0
    """Relative."""
    wind_direction: Deviation = 0.0
    """In degrees."""
    water_level: Deviation = 0.0
    """In m."""
    correlation_time: Duration = Field(timedelta(hours=6), gt=timedelta(0))
    """Over which the correlation of each of the errors above falls to 1/e."""
    depth: Deviation = 0.0
    """Of the seabed, in m. It is smooth in space and fixed in time."""
    depth_length: Width = 100.0
    """L in the seabed errors' correlation exp(−r²/2L²), in m."""
    physics: dict[str, Deviation] = Field(default_factory=dict)
    """Of coefficients of the case's `[physics]`, relative."""

    @field_validator("physics")
    @classmethod
    def _names_coefficients(cls, deviations: dict[str, float]) -> dict[str, float]:
        known = [name for name, field in Physics.model_fields.items() if field.annotation is float]
        for name in deviations.keys() - set(known):
            raise ValueError(f"'{name}' is not a coefficient. Choose from: {', '.join(known)}")
        return deviations


class Output(Section):
    """What is kept of each member, beside maps of the bulk parameters."""

    spectra: bool | None = None
    """The spectrum of every node. By default it is kept, unless there are `points` or `[accumulate]`."""
    points: tuple[tuple[float, float], ...] = ()
    """x and y of the only places whose spectra are kept."""


class Reference(Section):
    """One value of the wave field. A spectral axis that is not named is integrated over."""

    x: float
    """In the grid's own coordinates, which on a spherical one is the longitude."""
    y: float | None = None
    time: Time | None = None
    freq: float | None = None
    dir: float | None = None


class Accumulation(Section):
    """Covariances summed as members finish, so that their spectra need not be kept."""

    references: tuple[Reference, ...] = Field(min_length=1)
    """What the whole field's covariance is taken with."""
    quantity: Literal["action", "energy"] = "action"
    streams: int = Field(1, ge=1)
    """How many separate sums there are. Each takes one worker."""
    checkpoint: Duration = timedelta(minutes=10)
    """How often a sum is saved. A crash loses no more work than this."""


class Definition(Section):
    """An ensemble. `docs/ensembles.md` lists the settings."""

    format_version: int = Field(1, ge=1, le=1)
    case: Any
    """A case file, or the tables of a case."""
    changes: dict[str, Any] = Field(default_factory=dict)
    """Entries of the case to override."""
    members: int = Field(ge=2, le=999_999)
    seed: int = Field(0, ge=0, lt=2**63)
    engine: Literal["swan", "jax"] = "swan"
    climate: Climate | None = None
    perturb: Perturbation | None = None
    controls: bool | tuple[str, ...] = False
    """Draw members from the prior of the case's controls: all that an engine's run can hold, or those named."""
    output: Output = Output()
    accumulate: Accumulation | None = None
    cluster: Cluster = Cluster()

    @field_validator("case")
    @classmethod
    def _is_a_file_or_tables(cls, case: Any, info: ValidationInfo) -> Any:
        if isinstance(case, dict):
            return case
        try:
            return TypeAdapter(File).validate_python(case, context=info.context)
        except ValueError as error:
            raise error.errors()[0]["ctx"]["error"] from None  # type: ignore[attr-defined]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        varied = self.perturb and any(
            value for key, value in self.perturb if key not in ("correlation_time", "depth_length")
        )
        if self.climate is None and not varied and not self.controls:
            raise ValueError(
                "the members would all be alike. Add [climate], controls = true, or some errors under [perturb]"
            )
        if self.output.points and (self.output.spectra or self.accumulate):
            raise ValueError("output.points goes with neither output.spectra nor [accumulate]. Keep one")
        if self.accumulate and self.accumulate.streams > self.members:
            raise ValueError("accumulate.streams exceeds the number of members")
        return self

    @property
    def keeps_spectra(self) -> bool:
        """Whether members are stored with the spectrum of every node."""
        return (
            not (self.output.points or self.accumulate)
            if self.output.spectra is None
            else self.output.spectra
        )


def load_definition(path: str | os.PathLike[str], overrides: Overrides = None) -> tuple[Definition, Case]:
    """Read a definition and its case. An override of a table of the case goes to the case."""
    own: dict[str, Any] = {}
    of_case: dict[str, Any] = {}
    for key, value in override_pairs(overrides):
        key = re.sub(r"(?i)^(case|changes)\.", "", key)
        head = re.split(r"[.\[]", key)[0].lower()
        (of_case if head in {*keys_of(Case)} - {*keys_of(Definition)} else own)[key] = value
    definition = load_settings(Definition, path, own)
    changes = dict(flatten(definition.changes)) | of_case
    if isinstance(definition.case, Path):
        # A file that the definition names is meant from the definition, not from the case.
        for key, value in changes.items():
            beside = Path(path).parent / value if key.endswith("file") and isinstance(value, str) else None
            if key not in of_case and beside and beside.exists():
                changes[key] = beside.absolute()
        return definition, load_case(definition.case, changes)
    return definition, validate(Case, copy.deepcopy(definition.case), changes, path=Path(path))


def flatten(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values of nested tables, by their dotted keys."""
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
