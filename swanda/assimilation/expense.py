"""What an assimilation will cost, roughly, said before it starts."""

import psutil

from swanda.assimilation.jacobians.budget import plans
from swanda.assimilation.system import System
from swanda.assimilation.window import Window
from swanda.model.stepping import time_steps
from swanda.progress import announce_cost

# Seconds of one core for each spectral bin of each node, in a stationary solution and in a time step.
_RUN = {"swan": (1.2e-6, 2.5e-7), "jax": (2e-8, 1.2e-8)}
# Those for each unit of a linearisation's work, and for each solution beside its bins.
_ADJOINT, _SOLUTION = 2e-8, 5e-4
# A search runs the reference and the copy so many times, and takes so many cheap Jacobians.
_REFERENCE_RUNS, _COPY_RUNS, _JACOBIANS = 1.5, 8, 3
_SMOOTHER_RUNS = 4
# The seconds and bytes that any command takes for its libraries and its report.
_OVERHEAD = 7.0, 3e8
# The bytes of a number in an exported deck.
_TEXT = 14
_BASELINE_RUNS = 6


def announce(system: System, windows: int, cross_validate: bool, stored: bool) -> None:
    """Say what is to be done in so many ``windows``, and its time on one core, memory and disk."""
    setup, table, spans = system.setup, system.observations.table, system.spans()
    if not windows:
        return
    window = Window(system, *max(spans, key=lambda pair: pair[0].stop - pair[0].start))
    times, stepping = window.setup.n_times, setup.steps_in_time
    ensemble, members = system.method == "ensemble", system.settings.members
    work = f"The smoother with {members} members" if ensemble else "4D-Var"
    work += (
        f" on {setup.grid}: {windows} window{'s' * (windows != 1)} of up to {times} time{'s' * (times != 1)}"
    )
    folds = table.gauge[table.scored & table.used].nunique() if cross_validate else 0
    if folds:
        work += f", and again without each of {folds} gauges"

    steps = len(time_steps(window.setup).before) + 1 if stepping else times
    run = steps * (setup.state_size * _RUN[system.engine.name][stepping] + _SOLUTION)
    # Some fifteen maps of single precision for each time, and a few spectra of the whole mesh.
    maps = 4.0 * setup.grid.size * times
    seconds, memory = (
        run * (1 + _BASELINE_RUNS * bool(folds and setup.boundary.segments)),
        40 * maps + 40.0 * setup.state_size,
    )
    if ensemble:
        seconds, memory = (
            seconds + run * (members + _SMOOTHER_RUNS * (1 + folds)),
            memory + 12 * members * maps,
        )
    else:
        plan = plans(window)[-1]
        copy = plan.steps * (plan.copy.setup.state_size * _RUN["jax"][stepping] + _SOLUTION)
        jacobian = plan.work * _ADJOINT + plan.steps * 6 * _SOLUTION
        search = (
            _REFERENCE_RUNS * run + _COPY_RUNS * copy + jacobian * _JACOBIANS / max(plan.dearness, 1) ** 2
        )
        seconds += jacobian + system.settings.samples * copy + (1 + folds) * search
        memory += plan.nbytes
    disk = 15 * maps * windows + _TEXT * setup.n_times * (
        setup.boundary.spectra[0].size + 3 * setup.grid.size
    )
    memory += psutil.Process().memory_info().rss + _OVERHEAD[1]
    announce_cost(work, seconds * windows + _OVERHEAD[0], memory, disk if stored else None)
