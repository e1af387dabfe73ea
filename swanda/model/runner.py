"""Run set-ups from start to end. Unless the scheme is coupled, that takes no program of JAX's."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.sampling import Sample
from swanda.domain.setup import Setup
from swanda.errors import RunError
from swanda.model.compiled.caching import Entry
from swanda.model.compiled.reading import READINGS
from swanda.model.compiled.solver import Solver, scratch_field, solver_for
from swanda.model.coupling import Given, coupled_solution
from swanda.model.forcing import Forcing
from swanda.model.host import run_errors
from swanda.model.outputs import label, moment_widths, wave_fields
from swanda.model.scheme import Scheme, SolverInputs
from swanda.model.sea import Term
from swanda.model.stepping import INSTANT, Steps, between, time_steps
from swanda.model.threads import share_out, threads_for
from swanda.model.wave_model import WaveModel
from swanda.progress import progress_bar

# The inputs of several times are laid out together, until they hold this many values.
_BLOCK_VALUES = 2**19
# A time step's first guess carries on this share of the change in the last, which spares most nodes a second visit.
_TREND = 0.8


class Corrections(NamedTuple):
    """Inputs in place of a set-up's own, which may hold what no set-up can.

    Attributes:
        forcing: gives that of some of the set-up's times. Its coefficients may be fields ``(time, ny, nx)``.
        start: a factor on the spectra ``(ny, nx, n_freq, n_dir)`` from which time stepping starts.
    """

    scheme: Scheme
    forcing: Callable[[slice], Forcing]
    start: np.ndarray | None = None


class Solved(NamedTuple):
    """One solution on the way to the ``time``, at a ``share`` of the way from the time before."""

    time: int
    share: float
    inputs: SolverInputs
    field: np.ndarray


def run(
    setup: Setup, points: ArrayLike | None = None, spectra: bool = False, *, terms: Sequence[Term] = ()
) -> xr.Dataset:
    """Solve every time of a set-up.

    Args:
        points: ``(n, 2)`` places in the user's coordinates, for ``efth([time,] site, freq, dir)``.
        spectra: give ``efth([time,] y, x, freq, dir)`` instead.
        terms: further source terms, as for ``WaveModel``.

    Returns:
        ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] y, x)``, or on ``node`` for triangles,
        NaN where dry, and ``converged`` and ``iterations`` for each time. The attributes hold the seconds spent
        compiling and solving.

    >>> from swanda.domain.boundary import Boundary
    >>> from swanda.domain.grid import Grid
    >>> from swanda.spectra.grid import SpectralGrid
    >>> from swanda.spectra.shapes import parametric_spectrum
    >>> grid, spectral = Grid(41, 25.0), SpectralGrid()
    >>> boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 2.0, 8.0, 270.0), "xmin")
    >>> run(Setup(grid, spectral, np.linspace(10, 1, 41)[None, None], boundary)).hs.values[0, ::20].round(1)
    array([2. , 2. , 0.6], dtype=float32)
    """
    return run_many([setup], points, spectra, terms=terms)[0]


def run_many(
    setups: Sequence[Setup],
    points: ArrayLike | None = None,
    spectra: bool = False,
    *,
    terms: Sequence[Term] = (),
) -> list[xr.Dataset]:
    """``run`` for each set-up. They share the cores, and the time that their attributes report.

    >>> from swanda.domain.boundary import Boundary
    >>> from swanda.domain.grid import Grid
    >>> from swanda.spectra.grid import SpectralGrid
    >>> from swanda.spectra.shapes import parametric_spectrum
    >>> grid, spectral = Grid(41, 25.0), SpectralGrid()
    >>> boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 2.0, 8.0, 270.0), "xmin")
    >>> setups = [Setup(grid, spectral, np.full((1, 1, 1), depth), boundary) for depth in (2.0, 20.0)]
    >>> [round(float(waves.hs[0, -1])) for waves in run_many(setups)]
    [1, 2]
    """
    return finish([Run(setup, points, spectra, terms) for setup in setups])


def solve_all(runs: Sequence["Run"], advance: Callable[[int], Any] = lambda count: None) -> None:
    """Solve the runs. Stationary times are independent, so they share the cores too."""

    def work(jobs: Sequence[tuple[Run, range]]) -> None:
        with run_errors():
            for each, times in jobs:
                each.solve(times, advance)

    most = threads_for(max((each.setup.state_size for each in runs), default=0))
    share_out(work, [(each, times) for each in runs for times in each.parts()], most)


def finish(runs: Sequence["Run"]) -> list[xr.Dataset]:
    """Solve the runs, and label their outputs."""
    started, compiled = time.perf_counter(), Entry.seconds
    with progress_bar("Solving", sum(each.setup.n_times for each in runs)) as advance:
        solve_all(runs, advance)
    compiling = Entry.seconds - compiled
    seconds = {
        "compile_seconds": compiling,
        "solve_seconds": max(time.perf_counter() - started - compiling, 0),
    }
    attrs = {name: value / max(len(runs), 1) for name, value in seconds.items()} | {"engine": "jax"}
    return [label(each.setup, each.outputs(), dict(attrs)) for each in runs]


class Run:
    """The outputs of one set-up, as they are found.

    Args:
        points: places ``(n, 2)`` at which to give spectra, or the nodes around them ``(time, n, corner)``.

    Attributes:
        trajectory: if this is set to a list, every solution joins it, for an adjoint.
        last: with ``keep_state``, the spectra ``(ny, nx, n_freq, n_dir)`` at the last time.
    """

    def __init__(
        self,
        setup: Setup,
        points: ArrayLike | Sample | None,
        spectra: bool,
        terms: Sequence[Term],
        keep_state: bool = False,
        corrections: Corrections | None = None,
    ) -> None:
        self.setup, self.keep_state = setup, keep_state
        if corrections is None:
            corrections = Corrections(Scheme.of(setup, tuple(terms)), WaveModel(setup, terms)._arrays)
        self.scheme, self._forcing, self._start = corrections
        self.trajectory: list[Solved] | None = None
        self.steps = time_steps(setup) if setup.steps_in_time else None
        self.dtype, self.sites = jnp.result_type(float), None
        self.last: np.ndarray | None = None
        self._inflow: np.ndarray | None = None
        shapes = {"readings": (setup.grid.size, len(READINGS)), "depth": (setup.grid.size,)}
        if setup.physics.setup:
            shapes["setup"] = (setup.grid.size,)
        if spectra:
            shapes["spectra"] = setup.grid.size, *setup.spectral.shape
        elif points is not None:
            if not isinstance(points, Sample):
                points = np.asarray(points, float).reshape(-1, 2)
                setup.grid.require_inside(points)
                fixed = setup.grid.sample(*points.T)
                points = Sample(*(np.broadcast_to(each, (setup.n_times, *each.shape)) for each in fixed))
            self.sites, shapes["efth"] = points, (points.nodes.shape[1], *setup.spectral.shape)
        self.values = {name: np.empty((setup.n_times, *shape), self.dtype) for name, shape in shapes.items()}
        self.values |= {
            "converged": np.ones(setup.n_times, bool),
            "iterations": np.zeros(setup.n_times, np.int32),
        }

    def parts(self) -> list[range]:
        """The stretches of time that can be solved apart."""
        count, threads = self.setup.n_times, threads_for(self.setup.state_size)
        length = count if self.steps or threads == 1 else -(-count // (4 * threads))
        return [range(start, min(start + length, count)) for start in range(0, count, length)]

    def solve(self, times: range, advance: Callable[[int], Any]) -> None:
        """Solve one of the ``parts``."""
        scheme = self.scheme.without_derivatives
        with solver_for(scheme, self.dtype) as solver, scratch_field(scheme.shape, self.dtype) as field:
            if self.steps:
                self._step_through(solver, self.steps, field, advance)
                return
            for index, given in zip(times, self._inputs(times), strict=True):
                self._solve(solver, index, given, field, None, INSTANT, 1.0)
                advance(1)

    def _inputs(self, times: range) -> Iterator[Given]:
        size, shape = self.setup.grid.size, self.setup.grid.shape

        def flat(values: np.ndarray) -> np.ndarray:
            whole = values if values.shape[:2] == shape else np.broadcast_to(values, shape + values.shape[2:])
            return whole.reshape(size, *values.shape[2:])

        length = max(_BLOCK_VALUES // (size + self.setup.boundary.spectra[0].size), 1)
        for start in times[::length]:
            forcing: Any = self._forcing(slice(start, min(start + length, times.stop)))
            constant = all(
                values.size == len(values) and np.ptp(values) == 0 for values in forcing.coefficients.values()
            )
            for place, boundary in enumerate(forcing.boundary):
                # The solver lays the coefficients out again only if it gets another dictionary.
                if not (place and constant):
                    coefficients = {
                        name: values[place].flat[0] if values.size == len(values) else flat(values[place])
                        for name, values in forcing.coefficients.items()
                    }
                    coefficients = self.scheme.at_nodes(coefficients)
                depth, wind, current, level = (
                    None if values is None else flat(values[place])
                    for values in (forcing.depth, forcing.wind, forcing.current, forcing.water_level)
                )
                gain, source = (
                    None if values is None else self.scheme.pack(values[place])
                    for values in (forcing.gain, forcing.source)
                )
                yield Given(
                    SolverInputs(depth, boundary.swapaxes(1, 2), coefficients, wind, current, gain, source),
                    level,
                )

    def _step_through(
        self, solver: Solver, steps: Steps, field: np.ndarray, advance: Callable[[int], Any]
    ) -> None:
        """Step through all the times, with the inputs linear in between."""
        setup, scheme, other = self.setup, solver.scheme, np.empty_like(field)
        inputs, index = self._inputs(range(setup.n_times)), 0
        earlier = later = next(inputs)
        if setup.initial is not None:
            other[...] = scheme.pack(setup.initial)
            other[np.isnan(other)] = 0
            # As in SWAN, what enters by a side without a boundary at the start goes on entering.
            self._inflow, rim = other.copy(), scheme.rim
            # Unless the run goes on from another, the boundary starts with its whole spectrum, leaving waves too.
            fresh = ~other[rim.nodes].any((1, 2)) | (other == other[0]).all()
            spectra = later.inputs.boundary[rim.support[fresh]] * rim.share[fresh, :, None, None]
            other[rim.nodes[fresh]] = spectra.sum(1)
        elif self._start is not None:
            self._solve(solver, index, later, other, None, INSTANT, 0.0)
        if self._start is not None:
            other *= scheme.pack(self._start)
        stationary = setup.initial is None and self._start is None
        self._solve(solver, index, later, field, None if stationary else other, INSTANT, 1.0)
        advance(1)
        trends = np.append(0, _TREND * (steps.seconds[1:] / steps.seconds[:-1]).clip(max=1))
        for before, share, seconds, trend in zip(*steps, trends, strict=False):
            if before == index:
                earlier, later, index = later, next(inputs), index + 1
            field, other = other, field
            given = later if share == 1 else between(earlier, later, float(share))
            self._solve(solver, index, given, field, other, seconds, float(share), trend)
            advance(int(share == 1))

    def _solve(
        self,
        solver: Solver,
        index: int,
        given: Given,
        field: np.ndarray,
        previous: np.ndarray | None,
        dt: float,
        share: float,
        trend: float = 0.0,
    ) -> None:
        """Fill ``field`` with the spectra at a ``share`` of the way to a time, and note the outputs on reaching it."""
        report = share == 1
        scheme, values, inputs, other = solver.scheme, self.values, given.inputs, None
        if previous is not None:
            inputs = inputs._replace(previous=previous, storage=1 / self.dtype.type(dt), inflow=self._inflow)
        if scheme.coupled:
            (field[...], setup), (count, left) = jax.device_get(
                coupled_solution(scheme, Given(inputs, given.level), None, None)
            )
            if setup is not None:
                inputs, values["setup"][index] = inputs._replace(depth=inputs.depth + setup), setup
            other = inputs, field
        else:
            count, left = solver.solve(inputs, field, trend=trend)
        if not left < 1e30:
            raise RunError("the wave heights are not finite: look for NaN or extreme values in the inputs")
        values["converged"][index] &= left <= solver.tolerance
        values["iterations"][index] = count
        if self.trajectory is not None:
            kept = inputs if previous is None else inputs._replace(previous=previous.copy())
            self.trajectory.append(Solved(index, share, kept, field.copy()))
        final = self.keep_state and report and index == self.setup.n_times - 1
        repair = bool(self.steps or final or values.keys() & {"efth", "spectra"})
        readings = solver.read(moment_widths(scheme.spectral, scheme.numerics.diagnostic_tail), repair, other)
        if not report:
            return
        values["readings"][index], values["depth"][index] = readings, inputs.depth
        wet, efth = inputs.depth > scheme.physics.min_depth, field.swapaxes(1, 2)
        if "spectra" in values:
            values["spectra"][index] = np.where(wet[:, None, None], efth, np.nan)
        elif self.sites is not None:
            nodes = self.sites.nodes[index]
            shares = wet[nodes] * self.sites.weights[index]
            shares = shares / np.where(shares.any(1), shares.sum(1), np.nan)[:, None]
            values["efth"][index] = (efth[nodes] * shares[..., None, None]).sum(1)
        if final:
            self.last = np.ascontiguousarray(efth).reshape(scheme.mesh.shape + scheme.spectral.shape)

    def outputs(self) -> dict[str, np.ndarray]:
        """The outputs of every time, stacked. Fields are ``(time, node)``, and NaN where dry."""
        values = self.values
        fields = wave_fields(self.setup.spectral, values["readings"]) | {
            n: values[n] for n in values.keys() & {"depth", "setup"}
        }
        wet = values["depth"] > self.setup.physics.min_depth
        return values | {name: np.where(wet, field, np.nan) for name, field in fields.items()}
