"""A case with its files read once, from which the set-up of any stretch of time is built."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from swanda.case.reading import Issued, LoadedInput
from swanda.case.states import States
from swanda.domain import series
from swanda.domain.setup import Setup, require_memory
from swanda.errors import InputError

# In m. A boundary that never exceeds this brings no waves.
_NO_WAVES = 1e-3
_RECENT_RUNS = 5
_FIELDS = {"bathymetry": "bed_depth"}


@dataclass(frozen=True, eq=False)
class Records:
    """The inputs of a case over all the times that its files hold. ``Case.records`` makes it.

    Attributes:
        base: the deck's set-up, or else one without inputs, with the case's physics and numerics.
        readings: the tables that replace its parts, by their names in the case.
        times: the case's period, or None.
        tables: how to read those of them again that may come in several issues.
        states: the design states that the ``times`` stand for, if they are no real ones.

    >>> from swanda import Case
    >>> records = Case(grid={"nx": 3, "dx": 50}, bathymetry={"depth": 5}, boundary={"hs": 1, "tp": 8}).records()
    >>> times = np.arange("2020-01-01", "2020-01-03", 6, dtype="M8[h]")
    >>> records.setup(times[records.covered(times)]).n_times
    8
    """

    base: Setup
    readings: Mapping[str, LoadedInput]
    times: np.ndarray | None
    tables: Mapping[str, Issued] = field(default_factory=dict)
    states: States | None = None

    def __post_init__(self) -> None:
        if self.states is None:
            return
        own = (self.states.path,)
        dated = [name for name, each in self.readings.items() if any(one.files != own for one in each.covers)]
        if dated or self._deck_span:
            raise InputError(
                f"these design states have no dates, but the {dated[0] if dated else 'deck'} varies in time",
                path=self.states.path,
                cure="Give each input as a constant, or the wind and the water level as columns of this table.",
            )

    def as_of(self, time: np.datetime64, first: np.datetime64, last: np.datetime64) -> "Records":
        """The inputs from ``first`` to ``last`` as they stood at ``time``, without any run issued after it."""
        earlier = {name: table.as_of(time, first, last) for name, table in self.tables.items()}
        return replace(self, readings={name: earlier.get(name) or now for name, now in self.readings.items()})

    def members(self, time: np.datetime64, last: np.datetime64) -> list[Callable[[], "Records"]]:
        """What reads each further member of the ensembles that were known at ``time``, from then to ``last``."""
        issues = {name: table.issues.of_members(time, last) for name, table in self.tables.items()}

        def read(number: int) -> "Records":
            own = {
                name: self.tables[name].read(each[number]) for name, each in issues.items() if number in each
            }
            return replace(self, readings={**self.readings, **own})

        return [partial(read, number) for number in sorted(set().union(*issues.values()))]

    def issued(self, time: np.datetime64) -> dict[str, np.datetime64]:
        """For each table that comes as runs, when the latest that was known at ``time`` was issued."""
        known = {name: table.issues.times_by(time) for name, table in self.tables.items()}
        return {name: times[-1] for name, times in known.items() if len(times)}

    def stale(self, time: np.datetime64, usual: np.timedelta64) -> dict[str, np.datetime64]:
        """The runs of ``issued`` after which another run was due by ``time``.

        Runs are due at the interval of the latest ones, and after a single one at the ``usual`` interval.
        """
        stale = {}
        for name, last in self.issued(time).items():
            intervals = np.diff(self.tables[name].issues.times_by(time)[-_RECENT_RUNS:])
            if last + (intervals.min() if len(intervals) else usual) <= time:
                stale[name] = last
        return stale

    def lacking(self, times: np.ndarray) -> dict[str, np.ndarray]:
        """For each table that does not cover all of ``times``, and for the deck, which of them it lacks."""
        lacking = {name: ~reading.covered(times) for name, reading in self.readings.items()}
        if (span := self._deck_span) is not None:
            lacking["deck"] = (times < span[0]) | (times > span[1])
        return {name: mask for name, mask in lacking.items() if mask.any()}

    def covered(self, times: np.ndarray) -> np.ndarray:
        """Which of ``times`` all the inputs cover. A record holds for one of its own intervals beyond its ends."""
        return ~np.any([np.zeros(len(times), bool), *self.lacking(times).values()], axis=0)

    @property
    def ends(self) -> dict[str, np.datetime64]:
        """The last time with data of each table that is a record, and of the deck."""
        ends = {name: end for name, reading in self.readings.items() if (end := reading.end) is not None}
        return ends if (span := self._deck_span) is None else ends | {"deck": span[1]}

    @property
    def assumptions(self) -> dict[str, list[str]]:
        """What the readers assumed of each table's files."""
        return {name: each.assumptions for name, each in self.readings.items() if each.assumptions}

    @property
    def warnings(self) -> list[str]:
        """What looks wrong in the inputs, and was not refused."""
        found = [warning for reading in self.readings.values() for warning in reading.warnings]
        if self._has_wind and (calm := self._calm_boundary(self.times)):
            found.append(f"{calm.path}: {calm.problem}, so the wind alone makes the waves")
        return found

    def setup(self, times: np.ndarray | None = None) -> Setup:
        """The set-up at ``times``, by default over the case's period. Times that are not covered are refused."""
        whole, base = times is None, self.base
        times = self.times if whole else times
        require_memory(base.grid, base.spectral, 1 if times is None else len(times))
        parts = {_FIELDS.get(name, name): reading.at(times) for name, reading in self.readings.items()}
        # One stretch of a long record may be calm, but a whole run without waves is a mistake.
        if whole and not self._has_wind and (calm := self._calm_boundary(times)):
            raise calm
        if times is not None and times is not base.times and self._deck_span is not None:
            base = base.at(times)
        return replace(base, times=times, **parts)

    @property
    def _has_wind(self) -> bool:
        return "wind" in self.readings or self.base.wind is not None

    @property
    def _deck_span(self) -> tuple[np.datetime64, np.datetime64] | None:
        """The first and last time of the deck, if an input of its own that the case keeps varies in time."""
        base = self.base
        own = {
            "bathymetry": base.bed_depth,
            "water_level": base.water_level,
            "wind": base.wind,
            "current": base.current,
            "boundary": base.boundary.spectra,
        }
        varies = any(
            len(values) > 1
            for name, values in own.items()
            if values is not None and name not in self.readings
        )
        return (base.times[0], base.times[-1]) if varies and base.times is not None else None

    def _calm_boundary(self, times: np.ndarray | None) -> InputError | None:
        reading, spectral = self.readings.get("boundary"), self.base.spectral
        if reading is None or not reading.covers or times is None:
            return None
        times = times[reading.covered(times)]
        for start in range(0, len(times), 100):
            variance = reading.at(times[start : start + 100]).spectra.sum(-1) @ spectral.df * spectral.ddir
            if 4 * np.sqrt(variance.max()) > _NO_WAVES:
                return None
        if not len(times):
            return None
        return InputError(
            f"the boundary has no energy: its height is 0 from {series.minute(times[0])} to {series.minute(times[-1])}",
            path=series.describe_files(reading.covers[0].files),
            cure="Check that boundary.columns names the wave height. If 0 marks a gap, set boundary.missing = 0.",
        )
