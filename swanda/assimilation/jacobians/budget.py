"""How coarse a window's copy is: no coarser than it must be to keep a linearisation cheap."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from swanda.assimilation.jacobians.functionals import FEW_CHANNELS, MOST_FUNCTIONALS
from swanda.assimilation.window import Window
from swanda.model.coarsening import Coarsening
from swanda.model.stepping import time_steps

# Work is counted in spectral bins that an adjoint visits, of which one core takes about 10⁸ in a second.
BUDGET = 2e7
# A mesh is thinned to half along each axis, or further to the most nodes, and not below the fewest.
_FEWEST_NODES, _MOST_NODES = 250, 2500
_FEWEST_ON_TRANSECT, _MOST_ON_TRANSECT = 60, 150
# The slopes against the inputs cost as much as so many adjoints.
_SLOPES = 4
# The group velocity in m/s that sets the time of a crossing: that of waves of 10 s in deep water, or of any in 6 m.
_CROSSING_SPEED = 7.8
# So many operations of dense algebra take as long as one bin.
_OPERATIONS = 500
# In time stepping, a linearisation that costs more than so many runs of the model is not repeated.
_RUNS_FOR_A_JACOBIAN = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """A copy of a window's run, and whether the many channels of a gauge are condensed."""

    window: Window
    copy: Coarsening
    condense: bool = False

    @property
    def functionals(self) -> int:
        """About how many the Jacobian has."""
        table, times = self.window.table, self.copy.times
        if table.empty:
            return 0
        nearest = np.searchsorted(times, table.before - self.window.span.start)
        counts = table.channel_before.groupby([table.gauge, nearest]).nunique().to_numpy()
        return int(
            np.where(self.condense & (counts > FEW_CHANNELS), counts.clip(max=MOST_FUNCTIONALS), counts).sum()
        )

    @property
    def steps(self) -> int:
        """The solutions in one run of the copy."""
        setup = self.copy.setup
        return len(time_steps(setup).before) + 1 if setup.steps_in_time else setup.n_times

    @property
    def work(self) -> float:
        """The spectral bins that one linearisation visits."""
        setup, count = self.copy.setup, self.functionals
        if not setup.steps_in_time:
            return setup.state_size * (count + _SLOPES * setup.n_times)
        seconds = 3600 * (self.window.hours[-1] - self.window.hours[0])
        remembered = min(setup.grid.extent / _CROSSING_SPEED / seconds * self.steps + 2, self.steps / 2)
        algebra = count**2 * setup.n_times * self.window.controls.width / _OPERATIONS
        return setup.state_size * (count * remembered + _SLOPES * self.steps) + algebra

    @property
    def dearness(self) -> float:
        """About the root of the seconds that a linearisation takes."""
        return max((self.work / (5 * BUDGET)) ** 0.5, 0.2)

    @property
    def only_once(self) -> bool:
        """Whether the first linearisation must serve throughout. Runs of the copy then make up for what it misses."""
        full = self.window.setup
        reference = full.state_size * len(time_steps(full).before) if full.steps_in_time else math.inf
        return self.work > max(20 * BUDGET, _RUNS_FOR_A_JACOBIAN * reference)

    @property
    def nbytes(self) -> float:
        """The memory of one linearisation: the copy's trajectory, the gradients and the representer matrix."""
        setup, count = self.copy.setup, self.functionals
        rows = count * self.window.controls.width * (setup.n_times if setup.steps_in_time else 2)
        return (
            4.0 * setup.state_size * (self.steps * (1 + setup.steps_in_time) + 200)
            + 4.0 * rows
            + 32.0 * min(count, 8000) ** 2
        )


def _ladder(window: Window) -> Iterator[Plan]:
    observations, grid = window.observations, window.setup.grid
    moving = np.array([gauge.moves for gauge in observations.gauges])[observations.sensors.gauge_of_site]
    gauged = np.stack([observations.x[0], observations.y[0]], -1)[~moving]
    # A platform that moves is somewhere else at each time, so its values cannot be interpolated between fewer.
    copy = Coarsening(window.setup, gauged=gauged, every_time=bool(moving.any()))
    yield Plan(window, copy)
    yield Plan(window, copy, True)
    yield Plan(window, copy := replace(copy, bins=True, pace=3), True)
    if grid.is_transect:
        stride = math.ceil(grid.size / _MOST_ON_TRANSECT) if grid.size >= 2 * _FEWEST_ON_TRANSECT else 1
    else:
        stride = max(math.ceil((grid.size / _MOST_NODES) ** 0.5), 2) if grid.size >= 4 * _FEWEST_NODES else 1
    for each in sorted({min(stride, 2), stride} - {1}):
        yield Plan(window, copy := replace(copy, stride=each), True)
    for pace in (6, 18) if window.setup.steps_in_time else ():
        # Longer steps cost accuracy that only a dear copy is worth.
        if Plan(window, copy, True).work > 50 * BUDGET:
            yield Plan(window, copy := replace(copy, pace=pace), True)


def plans(window: Window) -> list[Plan]:
    """Ever cheaper copies, from the model itself to the first that keeps to the budget, or to the coarsest."""
    found: list[Plan] = []
    for plan in _ladder(window):
        if not found or plan.work < 0.8 * found[-1].work:
            found.append(plan)
        if plan.work <= BUDGET:
            break
    return found
