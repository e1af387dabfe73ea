"""What an assimilation will cost, roughly, said before it starts."""

from swanda.assimilation.system import System
from swanda.assimilation.variational.impulses import adjoint_budget
from swanda.assimilation.variational.stepping import bins_in_run, rough_stride
from swanda.progress import announce_cost

# Seconds of one core for each spectral bin of each node, in a stationary solution and in a time step.
_RUN = {"swan": (1.2e-6, 2.5e-7), "jax": (5e-8, 2e-8)}
# 4D-Var in runs of the built-in engine: the search, each channel's adjoints, and the seconds of compiling.
_SEARCH, _CHANNEL, _COMPILING = 40, 5, 15
# A tangent or an adjoint of time stepping, in runs.
_LINEAR = 4
# The single runs that check the steps of one search.
_STEPS = 4


def announce(system: System, windows: int, cross_validate: bool, stored: bool) -> None:
    """Say what is to be done in so many ``windows``, and its time on one core, memory and disk."""
    setup, table, spans = system.setup, system.observations.table, system.spans()
    times, stepping = max(span.stop - span.start for span, _ in spans), setup.steps_in_time
    ensemble, members = system.method == "ensemble", system.settings.members
    work = f"The smoother with {members} members" if ensemble else "4D-Var"
    work += (
        f" on {setup.grid}: {windows} window{'s' * (windows != 1)} of up to {times} time{'s' * (times != 1)}"
    )
    folds = table.gauge[table.scored & table.used].nunique() if cross_validate else 0
    if folds:
        work += f", and again without each of {folds} gauges"

    bins = (bins_in_run(setup) if stepping else setup.state_size * setup.n_times) * windows / len(spans)
    seconds = bins * _RUN[system.engine.name][stepping] * (members * ensemble + _STEPS * (1 + folds))
    if not ensemble:
        channels = min(system.observations.sensors.size, 48)
        runs: float = _SEARCH + _CHANNEL * channels
        if stepping:
            linear = min(adjoint_budget(setup), channels * times) + system.settings.samples
            runs = _SEARCH + _LINEAR * linear / rough_stride(setup)
        seconds += _COMPILING + bins * _RUN["jax"][stepping] * runs * (1 + folds * (0.1 if stepping else 0.6))
    # Some fifteen maps of single precision for each time, and the spectra or the members' maps of one window.
    maps, states = 4.0 * setup.grid.size * times, 4.0 * setup.state_size * (20 + 2 * times * stepping)
    memory = 15 * maps + (12 * members * maps if ensemble else states)
    announce_cost(work, seconds, memory, 15 * maps * windows if stored else None)
