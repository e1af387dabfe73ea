"""The derivatives of time stepping, held explicitly, from few adjoint runs.

The gradient of one channel at one time is the adjoint's response to an impulse there. Two things make most such
runs needless. Waves forget their past in the time that they take to cross the mesh, so impulses that far apart
share a run. And the prior is smooth in time, so where runs are dear, gradients are interpolated between impulses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from swanda.assimilation.variational.linear import Derivative
from swanda.assimilation.variational.stepping import DEAR_BINS, bins_in_run, rough_stride
from swanda.domain.setup import Setup
from swanda.observations.table import Observations

# Adjoint runs count as cheap until they have visited this many spectral bins in all. Beyond, so many are made.
_CHEAP_BINS = 1.5e8
_MOST_RUNS = 24
# A derivative whose runs visit fewer bins than the first is taken in every outer loop, and one beyond the second once.
_ALWAYS_BINS, _ONCE_BINS = 3e7, 6e8
# With more channels than this, conjugate gradients cost less.
_MOST_CHANNELS = 48
# The group velocity in m/s that sets the time of a crossing: that of waves of 10 s in deep water, or of any in 6 m.
_CROSSING_SPEED = 7.8
_WIDEST_HOURS = 6.0


@dataclass(frozen=True, eq=False)
class Impulses:
    """Impulses at the times ``knots`` in each of ``channels``, of which every ``period``-th shares a run.

    Attributes:
        shape: that of all the channels, ``(time, channel)``.
        bins: the spectral bins that one run visits.
    """

    hours: np.ndarray
    knots: np.ndarray
    channels: np.ndarray
    period: int
    shape: tuple[int, int]
    bins: float

    @property
    def cheap(self) -> bool:
        """Whether the runs may be repeated in every outer loop."""
        return self.period * len(self.channels) * self.bins <= _ALWAYS_BINS

    @property
    def costly(self) -> bool:
        """Whether they are too dear to repeat at all."""
        return self.period * len(self.channels) * self.bins > _ONCE_BINS

    def derivative(self, adjoint: Callable[[np.ndarray], np.ndarray]) -> Derivative:
        """``adjoint`` takes weights ``(run, time, channel)`` to gradients ``(run, time, width)``."""
        count, times = len(self.knots), np.arange(self.shape[0])
        knot, channel = (each.ravel() for each in np.indices((count, len(self.channels))))
        run = knot % self.period * len(self.channels) + channel
        weights = np.zeros((run.max() + 1, *self.shape))
        weights[run, self.knots[knot], self.channels[channel]] = 1
        earlier = np.where(knot >= self.period, self.knots[(knot - self.period).clip(min=0)], -1)
        own = (times > earlier[:, None]) & (times <= self.knots[knot, None])
        hats = np.stack([np.interp(self.hours, self.hours[self.knots], unit) for unit in np.eye(count)], 1)
        basis = sparse.kron(
            sparse.csr_array(hats), sparse.eye_array(self.shape[1], format="csr")[:, self.channels]
        )
        return Derivative.from_rows(adjoint(weights)[run] * own[..., None], basis.tocsr())


def adjoint_budget(setup: Setup) -> float:
    """About how many adjoint runs one linearisation may take."""
    return max(_CHEAP_BINS / bins_in_run(setup), _MOST_RUNS)


def plan_impulses(
    setup: Setup, table: pd.DataFrame, first: int, shape: tuple[int, int], observations: Observations
) -> Impulses | None:
    """The impulses for a window's rows, whose times begin at the index ``first``. None if they would be too many."""
    channels = np.unique(table.channel_before) if len(table) else np.zeros(1, int)
    if len(channels) > _MOST_CHANNELS or setup.times is None or setup.n_times < 2:
        return None
    hours = (setup.times - setup.times[0]) / np.timedelta64(1, "h")
    observed = (
        np.unique(np.concatenate([table.before, table.after]) - first) if len(table) else np.zeros(1, int)
    )
    bins, runs = bins_in_run(setup) / rough_stride(setup), adjoint_budget(setup)
    if len(observed) * len(channels) <= runs:
        return Impulses(hours, observed, channels, len(observed), shape, bins)

    # Where runs are cheap, the memory is taken generously. The last term is that of the implicit steps themselves.
    crossing = setup.grid.extent / _CROSSING_SPEED / 3600 + 2 * np.median(np.diff(hours))
    period = int(max(runs // len(channels), np.ceil(crossing / _WIDEST_HOURS), 2))
    apart = crossing / period
    # A platform that moves is somewhere else at each time, so its gradients cannot be interpolated.
    if any(gauge.moves for gauge in observations.gauges) and apart > np.diff(hours[observed]).min(
        initial=np.inf
    ):
        return None
    knots = [observed[0]]
    for time in observed[1:]:
        if hours[time] - hours[knots[-1]] >= apart - 1e-9 or time == observed[-1]:
            knots.append(time)
    period = (
        min(period, len(knots), max(int(np.ceil(3 * crossing / np.median(np.diff(hours[knots])))), 2))
        if len(knots) > 1
        else 1
    )
    return Impulses(hours, np.array(knots), channels, period, shape, bins)


def affordable(setup: Setup, observations: Observations) -> bool:
    """False if time stepping is dear, and so many channels or moving gauges leave only conjugate gradients."""
    if not setup.steps_in_time or bins_in_run(setup) <= DEAR_BINS:
        return True
    shape = setup.n_times, observations.sensors.size
    return plan_impulses(setup, observations.table, 0, shape, observations) is not None
