"""Adapting the sizes of the errors to the assimilated gauges, before the windows are analysed.

A pilot takes the first outer loops of a few windows with the table's sizes, and pools what their innovations say.
Those windows then go on from where it stopped, so little is computed twice. Each fold of a cross-validation has a
pilot of its own, which never sees the withheld gauge.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from swanda.assimilation.likelihood import Innovations, most_likely_factors
from swanda.assimilation.system import System
from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.minimise import Minimum, minimise
from swanda.assimilation.variational.window import VariationalWindow
from swanda.controls.collection import Controls
from swanda.controls.control import Control
from swanda.controls.sizes import LASTING, adapted, boundary_trust, resized
from swanda.covariance.timing import Fading
from swanda.progress import track

# With fewer outer loops than this allowed, the search is too short to spare any for a pilot.
_LEAST_LOOPS = 4
_PILOT_WINDOWS = 6
# A derivative is kept for the rest of its search if it is no larger than this.
_KEPT_BYTES = 20e6
# The likelihood takes so many values of a window, which bounds its cost. Bands of spectra get this share at most.
_VALUES = 400
_SPECTRAL_SHARE = 0.3


def free_sizes(system: System) -> set[str]:
    """The controls, their lasting parts and the variables whose sizes no setting fixes."""
    controls = [control.name for control in system.controls if control.adaptable]
    table, gauges = system.observations.table, system.observations.gauges
    # The errors of bands are widened for their correlation, which a likelihood of white noise would undo.
    variables = set(table.variable[table.freq.isna()]) - {
        name for each in gauges for name in each.options.errors
    }
    return {*controls, *(name + LASTING for name in controls), *(variables - {"bed_depth"})}


def capped_sizes(system: System) -> set[str]:
    """Those that may only shrink: gauges inside cannot overrule the word that the boundary was measured."""
    measured = boundary_trust(system.setup, system.settings) == "measured"
    names = [control.name for control in system.controls if control.on_boundary and measured]
    return {*names, *(name + LASTING for name in names)}


def adapts(system: System) -> bool:
    """Whether a run of 4D-Var adapts its sizes."""
    settings = system.settings
    wanted = settings.adapt and not settings.estimate and settings.outer_loops >= _LEAST_LOOPS
    return wanted and any(control.adaptable for control in system.controls)


def _parts_in_time(
    control: Control, hours: np.ndarray, times: Sequence[float]
) -> Iterator[tuple[str, np.ndarray]]:
    """A control's covariance in time as its lasting part, and its changing part split over factors on its time."""
    kernel, points = control.in_time, {"time": hours}
    if not isinstance(kernel, Fading) or kernel.persistent == 1:
        yield control.name, np.asarray(kernel.matrix(points), float)
        return
    if kernel.persistent:
        yield control.name + LASTING, np.full((len(hours),) * 2, kernel.variance * kernel.persistent)
    for factor in times:
        changing = resized(control, len(times) ** -0.5, factor, lasting=0.0).in_time
        yield (
            control.name if len(times) == 1 else f"{control.name}*{factor:g}",
            np.asarray(changing.matrix(points)),
        )


def _thinned(table: pd.DataFrame, seed: int) -> np.ndarray:
    """At most ``_VALUES`` rows: all the bulk values of some times, and a sample of the bands."""
    random, bands = np.random.default_rng(seed), table.freq.notna().to_numpy()
    spectral = random.permutation(np.flatnonzero(bands))[: int(_SPECTRAL_SHARE * _VALUES)]
    times, which = np.unique(table.before.to_numpy()[~bands], return_inverse=True)
    order = np.argsort(random.random(len(times))[which] + 1e-9 * random.random(len(which)))
    kept = np.zeros(len(table), bool)
    kept[spectral] = kept[np.flatnonzero(~bands)[order[: _VALUES - len(spectral)]]] = True
    return kept


def _seen(linear: Linear, columns: slice, in_time: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """G Gᵀ for the ``columns`` of one control, with each of some covariances in time."""
    model = linear.model
    if model.blocks is not None:
        used = np.unique(linear.selection.indices)
        times, channels = np.divmod(used, model.blocks.shape[1])
        selection, rows = linear.selection[:, used], model.blocks[times, channels, columns]
        in_space, pairs = rows @ rows.T, np.ix_(times, times)
        among = {name: in_space * each[pairs] for name, each in in_time.items()}
    else:
        assert model.rows is not None
        selection, rows = linear.selection @ model.basis, model.rows[..., columns].astype(float)
        flat = rows.reshape(len(rows), -1)
        among = {name: (each @ rows).reshape(flat.shape) @ flat.T for name, each in in_time.items()}
    return {name: selection @ (selection @ each).T for name, each in among.items()}


def evidence(
    window: VariationalWindow, minimum: Minimum, times: Sequence[float] = (1.0,)
) -> list[Innovations]:
    """What a window's innovations say, or nothing where the derivatives are not held explicitly."""
    model, table = minimum.linear.model, window.table[minimum.active]
    if table.empty or (model.blocks is None and model.rows is None):
        return []
    kept = _thinned(table, window.span.start)
    linear = minimum.solver.linear.rows(kept)
    parts: dict[str, np.ndarray] = {}
    for control in window.controls:
        in_time = dict(_parts_in_time(control, window.hours, times))
        parts |= _seen(linear, window.controls.columns[control.name], in_time)
    return [Innovations(minimum.innovations(window)[kept], table.variable.to_numpy(str)[kept], parts)]


def with_factors(window: VariationalWindow, factors: Mapping[str, float]) -> VariationalWindow:
    """The window with further factors on the sizes of its controls and on the errors of its variables."""
    if not factors:
        return window
    errors = {
        name: window.error_factors.get(name, 1.0) * factors.get(name, 1.0)
        for name in window.table.variable.unique()
    }
    return window.rescaled(Controls(adapted(window.controls, factors)), errors, window.mixing)


def pilot_windows(count: int, most: int = _PILOT_WINDOWS) -> list[int]:
    """Which of so many windows a pilot takes."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist()


@dataclass(frozen=True)
class Pilot:
    """What was found with all the gauges, under the key None, and without each.

    Attributes:
        factors: on the sizes, by fold.
        reached: the coefficients at which the search stopped, by fold and by the first time of the window.
        derivatives: likewise, the last that it took.
    """

    factors: dict[str | None, dict[str, float]] = field(default_factory=dict)
    reached: dict[tuple[str | None, int], np.ndarray] = field(default_factory=dict)
    derivatives: dict[tuple[str | None, int], Derivative] = field(default_factory=dict)

    @classmethod
    def run(cls, windows: Sequence[VariationalWindow], folds: Sequence[str] = ()) -> "Pilot":
        pilot, system = cls(), windows[0].system
        for without in track([None, *folds], "Adapting the errors"):
            pieces = []
            for window in windows:
                minimum = minimise(window, window.active(without), roughly=True)
                pilot.reached[without, window.span.start] = window.prior.coefficients(minimum.vector)
                model = minimum.linear.model
                if any(held is not None and held.nbytes < _KEPT_BYTES for held in (model.blocks, model.rows)):
                    pilot.derivatives[without, window.span.start] = model
                pieces += evidence(window, minimum)
            pilot.factors[without] = most_likely_factors(pieces, free_sizes(system), capped_sizes(system))
        return pilot

    def finish(
        self, window: VariationalWindow, without: str | None = None
    ) -> tuple[VariationalWindow, Minimum]:
        """The window with the sizes of a fold, and its minimum."""
        active, reached = window.active(without), self.reached.get((without, window.span.start))
        own = with_factors(window, self.factors.get(without, {}))
        if reached is None:
            return own, minimise(own, active)
        earlier = self.derivatives.pop((without, window.span.start), None)
        return own, minimise(own, active, own.prior.vector(reached), earlier=earlier)
