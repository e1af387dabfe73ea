"""When SWAN computes, reads its inputs and writes its results."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.swan.time import format_time
from swanda.swan.wording import number

# SWAN stops computing after this many COMPUTE commands, and each stationary time needs one.
MOST_COMPUTATIONS = 300

_SECOND = np.timedelta64(1, "s")
# How many times over a run may be lengthened to space it evenly.
_MOST_PADDING = 12


@dataclass(frozen=True, eq=False)
class RunTimes:
    """The times of a run.

    Attributes:
        times: those of the results, in whole seconds. None for a run without a date.
        time_step: in seconds, a whole fraction of ``interval``. None for stationary solutions.
    """

    times: np.ndarray | None
    time_step: float | None = None

    @classmethod
    def of(cls, setup: Setup) -> "RunTimes":
        """The set-up's times. Too many stationary ones for one deck are stepped through instead."""
        if setup.times is None:
            return cls(None)
        times = (setup.times.astype("datetime64[ms]") + np.timedelta64(500, "ms")).astype("datetime64[s]")
        if not len(times) or np.isnat(times).any() or (np.diff(times) < _SECOND).any():
            raise InputError("SWAN needs times that increase by a second or more")
        stationary, longest = cls(times), setup.numerics.time_step
        if len(times) == 1 or (longest is None and len(times) <= MOST_COMPUTATIONS):
            return stationary
        interval = stationary.interval
        step = _whole_fraction(interval, longest or interval)
        span = stationary._offsets[-1]
        if span / step > _MOST_PADDING * max(len(times), span / (longest or np.inf)):
            raise InputError(
                f"SWAN would need steps of {step:g} s to land on every time",
                cure="Space the times evenly"
                + ("." if longest else f", or take {MOST_COMPUTATIONS} at most."),
            )
        return cls(times, step)

    @property
    def _offsets(self) -> np.ndarray:
        return np.zeros(1, int) if self.times is None else (self.times - self.times[0]) // _SECOND

    @property
    def interval(self) -> int:
        """The longest interval in seconds that lands on every time."""
        return int(np.gcd.reduce(self._offsets)) or 3600

    def _every(self, seconds: int) -> np.ndarray:
        assert self.times is not None
        return self.times[0] + np.arange(0, self._offsets[-1] + 1, seconds) * _SECOND

    def lattice(self) -> np.ndarray | None:
        """Evenly spaced times that take in all the run's, as SWAN's input grids need. None if too many."""
        if self.time_step is None and self._offsets[-1] > _MOST_PADDING * self.interval * len(self._offsets):
            return None
        return self._every(self.interval)

    def steps(self) -> np.ndarray | None:
        """Every whole second at which SWAN solves."""
        return self.times if self.time_step is None else self._every(ceil(self.time_step))

    def bracket(self, when: np.ndarray) -> list[tuple[int, int, float]]:
        """For each of ``when``: the run's times before and after it, and the weight of the later."""
        assert self.times is not None
        position = np.interp((when - self.times[0]) / _SECOND, self._offsets, np.arange(len(self.times)))
        return [(int(at), ceil(at), at % 1) for at in position]

    def output(self) -> str:
        """The end of an output request. Stationary times are written as they come, however uneven."""
        return "" if self.times is None else f" OUTPUT {format_time(self.times[0])} {self.interval} SEC"

    def computations(self, from_state: bool) -> list[str]:
        """The COMPUTE commands. Time stepping starts from a stationary solution unless a state is given."""
        if self.times is None:
            return ["COMPUTE"]
        stamps = [format_time(time) for time in self.times]
        stationary = [f"COMPUTE STATIONARY {stamp}" for stamp in stamps]
        if self.time_step is None:
            return stationary
        stepping = f"COMPUTE NONSTATIONARY {stamps[0]} {number(self.time_step)} SEC {stamps[-1]}"
        return [stepping] if from_state else [stationary[0], stepping]


def with_a_step(setup: Setup) -> Setup:
    """A set-up that steps in time but has a single one, with the next. SWAN would else seek a stationary state."""
    if setup.times is None or len(setup.times) > 1 or setup.numerics.time_step is None:
        return setup
    return replace(setup, times=setup.times[0] + np.array([0, ceil(setup.numerics.time_step)]) * _SECOND)


def _whole_fraction(interval: int, longest: float) -> float:
    """The longest step up to ``longest`` that divides ``interval`` without rounding in SWAN's clock."""
    if longest < 1:
        return 2.0 ** np.floor(np.log2(longest))
    return next(step for step in range(min(int(longest), interval), 0, -1) if interval % step == 0)


def blend(values: np.ndarray, before: int, after: int, weight: float) -> np.ndarray:
    """A field between two of its times."""
    if len(values) == 1 or weight == 0:
        return values[before if len(values) > 1 else 0]
    return (1 - weight) * values[before] + weight * values[after]
