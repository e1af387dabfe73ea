"""The tables of a case that name data files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from swanda.case.frame import Frame
from swanda.io import ReadOptions
from swanda.io.overlaps import Issues
from swanda.io.readers import read_kind
from swanda.settings.section import Section
from swanda.settings.values import Duration, Files


@dataclass(frozen=True)
class Undated(Issues):
    """In place of any issues, the ``values`` of a table of design states, which has been read."""

    values: xr.Dataset = field(default_factory=xr.Dataset)


class DataFiles(ReadOptions, Section):
    """Files, and how to read them."""

    file: Files = ()
    """A path, a glob or a list of them."""

    def options_in(self, crs: str | None) -> dict[str, Any]:
        """The readers' keywords, with positions in degrees turned into the grid's ``crs``."""
        return {**self.read_options(), "projection": self.projection or crs}

    def options_on(self, frame: Frame) -> dict[str, Any]:
        """The readers' keywords for data that are to cover a mesh. A map of the world is cut to its region."""
        return self.options_in(frame.crs) | {"region": self.region or frame.region}

    def given(self, *names: str) -> list[str]:
        """The ``names`` that have a value."""
        return [name for name in names if getattr(self, name) not in (None, ())]


class RecordFiles(DataFiles):
    """Files that must cover the period."""

    max_gap: Duration | None = None
    """The longest gap in the record to interpolate across. By default what
    [its own time scales](conventions.md#gaps) allow."""

    def record(self, files: Sequence[Path], kind: str, options: dict[str, Any], issues: Issues) -> xr.Dataset:
        """The ``kind`` of data in those of the ``files`` that the ``issues`` ask for."""
        if isinstance(issues, Undated):
            return issues.values
        return read_kind(issues.needed(files), kind, options, issues)
