"""The coarse copy as a surrogate: its runs, its adjoint's Jacobian, and the maps of error that it carries."""

import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from swanda.assimilation.inverse.linear import AtOneTime, Jacobian, ThroughTime
from swanda.assimilation.inverse.reference import ReferenceRun
from swanda.assimilation.inverse.surrogate import CALM, map_departures
from swanda.assimilation.inverse.update import Update
from swanda.assimilation.jacobians.budget import BUDGET, Plan
from swanda.assimilation.jacobians.functionals import Functionals
from swanda.assimilation.window import UNCERTAIN_FIELDS
from swanda.controls.collection import Controls
from swanda.controls.inputs import Inputs, background_inputs
from swanda.controls.prior import Block, Prior
from swanda.controls.sizes import adapted, parts_in_time
from swanda.controls.slopes import Slopes, modes_of, values_per_time
from swanda.domain import series
from swanda.domain.sampling import Sample
from swanda.errors import RunError
from swanda.execution.memory import available_memory, require_bytes
from swanda.model.backward import backward
from swanda.model.runner import Corrections, Run, Solved, solve_all
from swanda.model.scheme import Scheme
from swanda.model.threads import in_parallel, threads_for
from swanda.observations.gauge import measures_bed
from swanda.observations.misfit import Misfit

# Sweeps of the adjoint that stop at this relative change leave an error of about 0.4%, in a third of the time.
_ROUGH_TOLERANCE = 0.01
# A Jacobian is kept while it misses the values by less than this share of their errors, times its dearness.
_PATIENCE = 0.3
# The controls' slopes are found for several times at once, until they hold this many values.
_VALUES_AT_ONCE = 500_000
# Draws of the error are run at a small share of their size, so that the waves respond linearly. It is so many times
# the solver's tolerance, within these bounds, so that they stand out from its stopping error.
_DRAW_SHARE, _DRAW_BOUNDS = 100, (0.005, 0.1)
# A finer copy may take so many times the work, or any that is cheap.
_FINER = 12


class CopyRun(NamedTuple):
    """A run of the copy, and the inputs with which its gauges read it."""

    run: Run
    inputs: Inputs

    @property
    def efth(self) -> np.ndarray:
        return np.nan_to_num(self.run.values["efth"])

    @property
    def converged(self) -> np.ndarray:
        return self.run.values["converged"]


class CoarseCopy:
    """The ``Surrogate`` of 4D-Var. It follows the last of the ``plans``, and is refined by going back one."""

    thrift = 3.0

    def __init__(self, plans: Sequence[Plan]) -> None:
        self._plans, self.plan = plans, plans[-1]
        self.window, self.copy = window, copy = self.plan.window, self.plan.copy
        require_bytes(self.plan.nbytes, "the Jacobian of one window", "Shorten assimilation.window.")
        self.patience = np.inf if self.plan.only_once else _PATIENCE * self.plan.dearness
        self.controls, self.scheme = window.controls.coarsened(copy), Scheme.of(copy.setup)
        self.inputs = background_inputs(copy.setup, window.observations.known_response)
        self.dtype, self.nbytes = self.inputs.forcing.depth.dtype, self.plan.nbytes
        self.sites, self.misfit = self._sites(), self._misfit()
        self._analysed = (window.table.after < window.system.n_analysed).to_numpy()
        self._lock = threading.RLock()
        self._at_first_guess: Jacobian | None = None
        self.first_equivalents = self._equivalents(first := self.run(window.prior.mean))
        self._solved = first.converged

    def _sites(self) -> Sample:
        """The nodes around each site. One that the copy leaves on land takes the nearest node in its water."""
        window, setup, observations = self.window, self.copy.setup, self.window.observations
        if setup.grid is window.setup.grid and not window.system.swan.nests:
            return Sample(*(each[self.copy.times] for each in window.sites))
        x, y = (each[window.span][self.copy.times] for each in (observations.x, observations.y))
        nodes, weights = (np.array(each) for each in setup.grid.sample(x, y))
        wet = (np.asarray(self.inputs.forcing.depth) > setup.physics.min_depth).reshape(len(x), -1)
        of_waves = ~np.array([measures_bed(each) for each in observations.gauges])[
            observations.sensors.gauge_of_site
        ]
        stranded = of_waves & ((wet[np.arange(len(x))[:, None, None], nodes] * weights).sum(-1) < 0.1)
        for time in np.flatnonzero(stranded.any(1) & wet.any(1)):
            own = stranded[time]
            nodes[time, own] = setup.grid.nearest(x[time, own], y[time, own], wet[time])[:, None]
        return Sample(nodes, weights)

    def _misfit(self) -> Misfit:
        """The misfit of the window's rows, between the copy's times."""
        window, times = self.window, self.copy.times
        table = window.sized_table
        before, after = (table[side].to_numpy() - window.span.start for side in ("before", "after"))
        share = table.share.to_numpy()
        if len(times) < window.setup.n_times:
            assert window.setup.times is not None
            before, after, share = series.bracket(window.setup.times[times], table.time.to_numpy("M8[s]"))
            after = np.where(share > 0, after, before)
        shape = len(times), window.observations.sensors.size
        return Misfit(table.assign(before=before, after=after, share=share), 0, shape)

    def _corrections(self, point: np.ndarray) -> Corrections:
        own = point[self.copy.times]
        return Corrections(
            self.scheme,
            lambda some: self.controls.apply(own[some], self.inputs.during(some)).forcing,
            self.controls.start(own, self.inputs),
        )

    def run(self, point: np.ndarray, keep: bool = False) -> CopyRun:
        """The copy's run with the window's coefficients ``point``, and with its trajectory if that is to be kept."""
        run = Run(self.copy.setup, self.sites, False, (), corrections=self._corrections(point))
        run.trajectory = [] if keep else None
        solve_all([run])
        return CopyRun(run, self.controls.at_gauges(point[self.copy.times], self.inputs))

    def spectra(self, point: np.ndarray) -> np.ndarray:
        """The spectra of the copy's run at a point, ``(time, ny, nx, n_freq, n_dir)``."""
        setup = self.copy.setup
        solve_all([run := Run(setup, None, True, (), corrections=self._corrections(point))])
        return np.nan_to_num(run.values["spectra"]).reshape(-1, *setup.grid.shape, *setup.spectral.shape)

    def _equivalents(self, run: CopyRun) -> np.ndarray:
        over_freq, over_dir = (each.astype(self.dtype) for each in self.copy.interpolation)
        sensors, inputs = self.window.observations.sensors, run.inputs
        channels = sensors(
            over_freq @ run.efth @ over_dir.T,
            *sensors.depths(inputs.forcing.depth, inputs.level, self.sites),
            inputs.response,
            inputs.period_response,
        )
        return self.misfit.equivalents(channels.astype(float))

    def _attempt(self, point: np.ndarray) -> CopyRun | None:
        try:
            with np.errstate(all="ignore"):
                return self.run(point)
        except RunError:
            return None

    def prior(self, factors: Mapping[str, float]) -> Prior:
        window = self.window
        if not factors:
            return window.prior
        return Prior(
            Prior.of(Controls(adapted(window.controls, factors)), window.hours).blocks, window.prior.mean
        )

    def parts(self, times: Sequence[float]) -> Iterator[Block]:
        window = self.window
        for control in window.controls:
            for name, correlation in parts_in_time(control, window.hours, times):
                yield Block(name, window.controls.columns[control.name], correlation)

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        return point

    def departures(self, point: np.ndarray) -> np.ndarray | None:
        run = self._attempt(point)
        # A few hard times do not hold back the others here, since the reference has the last word.
        if run is None or (self._solved & ~run.converged).mean() > 0.05:
            return None
        departures = self.misfit.apart(self._equivalents(run), self.first_equivalents)
        return departures if np.isfinite(departures).all() else None

    def linearise(self, point: np.ndarray, ahead: bool = True) -> Jacobian:
        whole = ahead or self.plan.only_once or bool(self._analysed.all())
        if not np.array_equal(point, self.window.prior.mean):
            return self._linearise(point, whole)
        # Every fold of a cross-validation starts here.
        with self._lock:
            if self._at_first_guess is None or (whole and not self._at_first_guess.whole):
                self._at_first_guess = self._linearise(point, whole)
            return self._at_first_guess

    @cached_property
    def modes(self) -> list[np.ndarray]:
        return [modes_of(control, self.dtype) for control in self.controls]

    @cached_property
    def _rough(self) -> Scheme:
        """The scheme of the adjoint. A tolerance that was asked for, and double precision, are kept."""
        setup = self.copy.setup
        if setup.numerics.tolerance or self.dtype == np.float64:
            return self.scheme
        return Scheme.of(
            replace(setup, numerics=setup.numerics.model_copy(update={"tolerance": _ROUGH_TOLERANCE}))
        )

    def _linearise(self, point: np.ndarray, whole: bool) -> Jacobian:
        run, setup, times = self.run(point, keep=True), self.copy.setup, self.copy.times
        equivalents = self._equivalents(run)
        functionals = Functionals(
            self.copy,
            self.window.observations,
            self.sites,
            run.efth,
            run.inputs,
            sparse.diags_array((self._analysed | whole).astype(float)) @ self.misfit.derivative(equivalents),
            self.plan.condense,
        )
        assert run.run.trajectory is not None
        trajectory, starts = sorted(run.run.trajectory, key=lambda each: each.time), functionals.starts
        stepping, own = setup.steps_in_time, point[times]
        shape = (starts[-1], *[len(times)] * stepping, self.controls.width)
        rows, hard = np.zeros(shape, self.dtype if stepping else float), ~run.converged
        length = max(_VALUES_AT_ONCE // values_per_time(self.controls, self.inputs), 1)

        def slopes_from(first: int) -> Slopes:
            some = slice(first, first + length)
            return Slopes(self.controls, self.modes, own[some], self.inputs.during(some))

        def seeds(time: int) -> tuple[np.ndarray, np.ndarray]:
            return np.arange(starts[time], starts[time + 1]), functionals.seeds(time)

        def pull(steps: Sequence[Solved]) -> None:
            slopes = slopes_from(first := steps[-1].time // length * length)
            start = self.controls.start(own, self.inputs)
            for time, sides, gradient, damped in backward(self._rough, steps, slopes.varied, seeds, start):
                if time < first:
                    slopes = slopes_from(first := time // length * length)
                # The functionals of this very time come last.
                joined = slice(len(sides) - (starts[time + 1] - starts[time]), None)
                for name, values in functionals.direct(time).items():
                    values = (
                        values.reshape(len(values), *setup.grid.shape)
                        if name in ("depth", "level")
                        else values
                    )
                    gradient.setdefault(name, np.zeros((len(sides), *values.shape[1:]), self.dtype))[
                        joined
                    ] += values
                found = slopes.pull(time - first, gradient, len(sides))
                rows[(sides, time) if stepping else sides] = np.nan_to_num(found, posinf=0, neginf=0)
                hard[time] |= damped or not np.isfinite(found).all()

        parts = [trajectory[first : first + length] for first in range(0, len(times), length)]
        in_parallel(pull, [trajectory] if stepping else parts, threads_for(setup.state_size))
        gradients = ThroughTime(rows, times) if stepping else AtOneTime(rows, times.repeat(np.diff(starts)))
        departures = self.misfit.apart(equivalents, self.first_equivalents)
        return Jacobian(
            gradients, functionals.selection, point, departures, tuple(times[hard].tolist()), whole
        )

    def height_gradients(self, point: np.ndarray, time: int, row: int, column: int) -> tuple[np.ndarray, ...]:
        """The gradients of Hs at one time and node: against the coefficients, and against a lasting change in the
        boundary and in the depth."""
        run, spectral = self.run(point, keep=True), self.copy.spectral
        weights = np.zeros((1, *self.scheme.shape), self.dtype)
        height = self.maps(run)["hs"][time, row, column]
        weights[0, row * self.copy.mesh.mesh.shape[1] + column] = 8 * spectral.df * spectral.ddir / height
        assert run.run.trajectory is not None
        steps = sorted((each for each in run.run.trajectory if each.time <= time), key=lambda each: each.time)
        found = (
            np.zeros_like(point),
            np.zeros(self.inputs.forcing.boundary.shape[1:]),
            np.zeros(self.copy.mesh.mesh.shape),
        )

        def slopes(time: int) -> Slopes:
            return Slopes(
                self.controls, self.modes, point[time : time + 1], self.inputs.during(slice(time, time + 1))
            )

        def seeds(at: int) -> tuple[np.ndarray, np.ndarray]:
            return np.zeros(int(at == time), int), weights[: int(at == time)]

        varied = slopes(time).varied | {"boundary", "depth"}
        for at, _, gradient, _ in backward(
            self.scheme, steps, varied, seeds, self.controls.start(point, self.inputs)
        ):
            found[0][at] = slopes(at).pull(0, gradient, 1)[0]
            found[1][...] += gradient["boundary"][0]
            found[2][...] += gradient["depth"][0]
        return found

    @cached_property
    def _finer(self) -> "CoarseCopy | None":
        plans = self._plans[:-1]
        if (
            not plans
            or plans[-1].work > _FINER * max(self.plan.work, BUDGET)
            or plans[-1].nbytes > available_memory() / 2
        ):
            return None
        return CoarseCopy(plans)

    def refined(self, point: np.ndarray, run: ReferenceRun) -> "CoarseCopy | None":
        with self._lock:
            return self._finer

    def variance(self, update: Update, rows: np.ndarray) -> np.ndarray:
        return update.variances(rows)[1]

    def maps(self, run: CopyRun) -> dict[str, np.ndarray]:
        """The fields ``(time, ny, nx)`` whose uncertainty is reported."""
        found, inputs = run.run.outputs(), run.inputs
        maps = {name: found[name].reshape(inputs.forcing.depth.shape) for name in UNCERTAIN_FIELDS}
        return maps | {"depth": inputs.forcing.depth, "bed_depth": inputs.bed_depth}

    def _error(
        self, point: np.ndarray, centre: dict[str, np.ndarray], change: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The departures of the copy's maps for a draw of the coefficients' error. NaN where it has no solution."""
        share = np.clip(_DRAW_SHARE * self.scheme.tolerance(self.dtype), *_DRAW_BOUNDS)
        run = self._attempt(point + share * change)
        if run is None:
            return {name: np.full_like(values, np.nan) for name, values in centre.items()}
        maps = self.maps(run)
        departures = map_departures(maps, centre) | {
            name: maps[name] - centre[name] for name in ("depth", "bed_depth")
        }
        solved = (run.converged | ~self._solved)[:, None, None]
        return {name: np.where(solved, values / share, np.nan) for name, values in departures.items()}

    def errors(self, update: Update, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The errors of the copy's maps ``(draw, time, ny, nx)``, for draws of the control vector's.

        They are run where the Jacobian was taken. Elsewhere the gauges would not hold them as they do in the update.
        """
        point = update.jacobian.point
        error = partial(self._error, point, self.maps(self.run(point)))
        found = in_parallel(
            lambda draw: error(update.prior.sqrt(draw)), draws, threads_for(self.copy.setup.state_size)
        )
        return {name: np.stack([each[name] for each in found]) for name in found[0]}

    def on_reference(self, name: str, values: np.ndarray, run: ReferenceRun) -> np.ndarray:
        """One of the ``errors`` ``(time, ny, nx)`` at all the window's times and nodes, about the waves of a run."""
        values, times = self.copy.spread_out(values), self.window.setup.times
        if times is not None and len(values) < len(times):
            values = series.interpolate(times[self.copy.times], np.nan_to_num(values), times)
        return np.nan_to_num(values * (run.waves["hs"] + CALM if name == "hs" else 1))

    def spread(self, update: Update, run: ReferenceRun) -> dict[str, np.ndarray]:
        settings, spread = self.window.settings, {}
        errors = self.errors(update, update.draws(settings.samples, (settings.seed, self.window.span.start)))
        for name, values in errors.items():
            count = np.isfinite(values).sum(0)
            deviation = np.sqrt(np.nansum(values**2, 0) / np.where(count, count, np.nan))
            spread[name] = self.on_reference(name, deviation, run)
        return spread

    def description(self) -> dict[str, Any]:
        return {"copy": str(self.copy)}
