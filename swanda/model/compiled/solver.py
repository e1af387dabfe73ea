"""The kernels as Python sees them: NumPy arrays in, NumPy arrays out."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from swanda.model.compiled import continuation, forward, imbalance, linear, mixing, reading
from swanda.model.compiled.bands import Bands, band_count
from swanda.model.compiled.lanes import LANES
from swanda.model.compiled.record import Record
from swanda.model.compiled.tables import at_nodes, fixed_fields, scratch
from swanda.model.compiled.work import BASIS, COEFFICIENTS, DRY, Work
from swanda.model.routes import route_of
from swanda.model.scheme import Scheme, SolverInputs, finest_tolerance
from swanda.model.sources.breaking import NO_CEILING

_ABSENT_COEFFICIENTS = {"breaking_power": 0.0, "breaking_depth": 1.0}
# The share of the stiffness of whitecapping and of the interactions that steadies a node's iteration. That of the
# waves is not linear, and needs more.
_FORWARD = {"caution": 2.0, "corrections": 30}
_SURE = {"caution": 1.0, "corrections": 100}
# The fast sweeps give way to the sure ones after so many without progress.
_PATIENCE = 10
# How many times the fast sweeps of a higher order go on with more nodes at the first.
_LOWERINGS = 8
# How many times over a time step may be cut in two.
_HALVINGS = 6
_LINEAR = {
    "caution": 1.0,
    "corrections": 2 * BASIS,
    "reduction": 0.0,
    "patience": _PATIENCE,
    "resuming": False,
}
# No sea has this size, in m²/deg.
_WILD = 1e3
# A bin is as good as empty below this share of the saturated spectrum, times the tolerance: without linear
# growth, and with it. Without, the faintest bins hold only what the iteration happened to leave.
_EMPTY = 0.2, 1e-3
# A field up to this many bytes is kept for the next run, since fresh memory costs a tenth of a solve.
_SPARE_BYTES = 2**27
_spare: list[np.ndarray] = []


class Imbalance(NamedTuple):
    """A field's ``residual``, the ``ceiling`` on each node's variance, and 1 in the bins ``entering`` at the rim."""

    residual: np.ndarray
    ceiling: np.ndarray
    entering: np.ndarray


class Solver:
    """The record and the scratch space for one scheme and precision. One thread at a time may use it."""

    def __init__(self, scheme: Scheme, dtype: np.dtype) -> None:
        self.scheme, self.dtype, self.tolerance = scheme, dtype, scheme.tolerance(dtype)
        self.record, fields = Record(Work, dtype), fixed_fields(scheme, dtype)
        self.record.fill(**fields | at_nodes(fields, dtype) | scratch(fields, dtype))
        self._fan, self._heading, self._sides = fields["fan"], np.nan, 0
        self._bands_of = cache(partial(Bands, self.record, fields, dtype))
        # Those of the last solution, if it had any.
        self._bands: Bands | None = None
        self._spreading = fields["young"] or fields["quadruplets"] or scheme.flowing
        self._carried = scheme.carried.astype(dtype)
        self._names = [*COEFFICIENTS, *(each.coefficient for each in scheme.sinks.values())]
        df = self.record.arrays["df"]
        # An adjoint is measured by the inverse of the weights that measure a spectrum.
        self._norms = df, np.divide(df[0] ** 2, df, out=np.zeros_like(df), where=df > 0)
        self._given: set[str] = set()
        self._coefficients: dict[str, Any] | None = None
        # The inputs that the route was chosen for.
        self._boundary = self._wind = None

    def solve(
        self,
        inputs: SolverInputs,
        field: np.ndarray,
        guess: np.ndarray | None = None,
        tolerance: float | None = None,
        halvings: int = _HALVINGS,
        trend: float = 0.0,
    ) -> tuple[int, float]:
        """Fill ``field`` with the solution. Returns the number of sweeps and the relative change that is left.

        Where the fast sweeps do not reach the tolerance, the sure ones go on from what they have left. A time step
        that even those do not solve is taken in two halves: in a short enough step, the waves have one solution
        near where they start.

        Args:
            trend: the guess is moved on by this share of its difference from what ``field`` holds.
        """
        guess, tolerance = inputs.previous if guess is None else guess, tolerance or self.tolerance
        if not self._pose(inputs, 1, transposed=False):
            field[...] = np.nan
            return 0, np.inf
        narrow = not self._spreading and inputs.previous is None and inputs.source is None
        one_way, most_sweeps = not self._spreading, 2 * self.scheme.numerics.max_iterations
        self._give(field=field, guess=guess)
        self.record.fill(
            has_guess=guess is not None,
            narrow=narrow,
            trend=trend,
            tolerance=tolerance,
            reduction=0.0 if one_way else 0.1,
            laps=self.scheme.numerics.max_iterations if one_way else 4,
            **_FORWARD,
            most_sweeps=most_sweeps,
            patience=_PATIENCE * (1 + self.scheme.second_order),
            resuming=False,
        )
        bands = band_count(self.scheme, len(self.record.arrays["starts"]) - 1, inputs.storage)
        self._bands = self._bands_of(bands) if bands else None
        count = self._bands.solve(tolerance, most_sweeps) if self._bands else forward.solve(self.record)
        tolerance = max(tolerance, finest_tolerance(self.dtype))
        count += self._lower_order(tolerance)
        left = self.record.arrays["residual"][0]
        if left <= tolerance or not _finite(inputs):
            return count, left
        more, left = self._solve_surely(field, tolerance, brief=inputs.previous is not None)
        if left <= tolerance or inputs.previous is None or not halvings:
            return count + more, left
        half = inputs._replace(storage=2 * inputs.storage)
        first = self.solve(half, field, None, tolerance, halvings - 1)
        second = self.solve(half._replace(previous=field.copy()), field, None, tolerance, halvings - 1)
        return count + more + first[0] + second[0], max(first[1], second[1])

    def _lower_order(self, tolerance: float) -> int:
        """Sweep on, with the first order at the nodes where a higher one does not settle, as among trapped waves."""
        arrays, count = self.record.arrays, 0
        for _ in range(_LOWERINGS * self.scheme.second_order):
            if not tolerance < arrays["residual"][0] < mixing.DUE:
                break
            arrays["clear"][mixing.pending(arrays) > tolerance] = 0
            self.record.fill(resuming=True, patience=_PATIENCE)
            count += forward.solve(self.record)
        return count

    def _solve_surely(self, field: np.ndarray, tolerance: float, brief: bool) -> tuple[int, float]:
        """Go on from where the fast sweeps have stopped. A node at which they ran away starts from a calm."""
        arrays = self.record.arrays
        wild = ~(arrays["size"] < _WILD)
        field[wild], arrays["size"][wild], arrays["largest"][0] = 0, 0, 0
        arrays["backlog"][(wild | ~(arrays["backlog"] < mixing.DUE)) & (arrays["kind"] != DRY)] = mixing.DUE
        arrays["stubborn"][:] = 0
        self.record.fill(**_SURE)
        neighbours = self.scheme.links.neighbour
        return mixing.settle(self.record, continuation.solve_surely, neighbours, tolerance, brief)

    def sweep_linear(
        self,
        inputs: SolverInputs,
        solution: np.ndarray,
        rhs: np.ndarray,
        fields: np.ndarray,
        transposed: bool,
        goal: float,
    ) -> np.ndarray:
        """Sweep the equations linearised about ``solution`` to a ``goal``, for right-hand sides ``(side, *field)``.

        Returns:
            For each side, the relative change that is left.
        """
        if not self._pose_linear(inputs, solution, rhs, fields, transposed):
            return np.full(len(rhs), np.inf)
        self.record.fill(tolerance=goal)
        linear.solve_linear(self.record)
        self._add_entering(fields, transposed)
        return self.record.arrays["residual"].copy()

    def solve_linear_surely(
        self,
        inputs: SolverInputs,
        solution: np.ndarray,
        rhs: np.ndarray,
        field: np.ndarray,
        transposed: bool,
        goal: float,
    ) -> float:
        """``sweep_linear`` for one right-hand side, in the slow and sure way."""
        if not self._pose_linear(inputs, solution, rhs[None], field[None], transposed):
            return np.inf
        self.record.fill(most_sweeps=0)
        linear.solve_linear(self.record)
        self.record.fill(resuming=True)
        tolerance = max(goal, finest_tolerance(self.dtype))
        left = mixing.settle(self.record, linear.solve_linear, self.scheme.links.neighbour, tolerance)[1]
        self._add_entering(field[None], transposed)
        return left

    def _pose_linear(
        self,
        inputs: SolverInputs,
        solution: np.ndarray,
        rhs: np.ndarray,
        fields: np.ndarray,
        transposed: bool,
    ) -> bool:
        entering = np.zeros(
            (len(self.scheme.rim.nodes) * transposed, len(rhs), *solution.shape[1:]), self.dtype
        )
        self._give(field=fields, rhs=rhs, solution=solution, entering=entering)
        self.record.fill(
            **_LINEAR,
            laps=2 if self._spreading else 20,
            most_sweeps=2 * self.scheme.numerics.max_iterations,
            emptiness=_EMPTY["seeding" in self.scheme.terms] * self.tolerance,
        )
        return self._pose(inputs, len(rhs), transposed)

    def _add_entering(self, fields: np.ndarray, transposed: bool) -> None:
        if transposed:
            fields[:, self.scheme.rim.nodes] += self.record.arrays["entering"].swapaxes(0, 1)

    def imbalance(self, inputs: SolverInputs, field: np.ndarray) -> "Imbalance":
        """How far a field is from the solution of these inputs."""
        self._pose(inputs, 1, transposed=False, sweeping=False)
        residual = np.zeros_like(field)
        entering = np.zeros((len(self.scheme.rim.nodes), *field.shape[1:]), self.dtype)
        self._give(field=residual, solution=field, entering=entering)
        imbalance.find_imbalance(self.record)
        highest = self.record.arrays["highest"][: len(field)]
        ceiling = highest**2 / 4 if self.scheme.physics.breaking else np.full(len(field), NO_CEILING)
        return Imbalance(residual, ceiling, entering)

    def read(
        self, widths: np.ndarray, repair: bool, other: tuple[SolverInputs, np.ndarray] | None = None
    ) -> np.ndarray:
        """The ``READINGS`` ``(node, reading)`` of the last solution, or of ``other`` inputs and their field.

        Args:
            widths: the weights ``(3, n_freq)`` of the two moments, and of the swell's variance.
            repair: also turn the field into the spectra that users get.
        """
        if other is not None:
            self._pose(other[0], 1, transposed=False)
            self._give(field=other[1])
        readings = np.zeros((self.scheme.mesh.size, len(reading.READINGS)), self.dtype)
        padded = np.zeros((3, len(self.record.arrays["widths"][0])))
        padded[:, : widths.shape[1]] = widths
        self.record.fill(
            readings=readings, moment_widths=padded, repairing=repair, has_guess=other is not None
        )
        if self._bands:
            self._bands.on_all(reading.read_nodes)
        else:
            reading.read_nodes(self.record)
        return readings

    def _give(self, **arrays: Any) -> None:
        self.record.fill(**arrays)
        self._given.update(arrays)

    def release(self) -> None:
        """Let go of the caller's arrays."""
        self.record.fill(**dict.fromkeys(self._given))
        self._given, self._coefficients, self._boundary, self._wind = set(), None, None, None

    def _pose(self, inputs: SolverInputs, sides: int, transposed: bool, sweeping: bool = True) -> bool:
        """Put the inputs in the record. Returns whether the waves that enter are finite."""
        scheme = self.scheme
        if inputs.coefficients is not self._coefficients:
            self._take_coefficients(inputs.coefficients)
        optional = {
            name: getattr(inputs, name)
            for name in ("wind", "current", "gain", "source", "damping", "previous", "inflow", "diffraction")
        }
        for name in ("source", "damping"):
            optional[name] = None if optional[name] is None else np.broadcast_to(optional[name], scheme.shape)
        self._give(
            still_depth=inputs.depth,
            boundary=inputs.boundary,
            carried=self._carried if inputs.transmitted is None else self._carried * inputs.transmitted,
            **optional,
        )
        nodes, directions, frequencies = (1, 1, 1) if inputs.gain is None else inputs.gain.shape
        self.record.fill(
            **{f"has_{name}": values is not None for name, values in optional.items()},
            storage=0.0 if inputs.storage is None else inputs.storage,
            gain_by_node=(nodes > 1) * directions * frequencies,
            gain_by_dir=(directions > 1) * frequencies,
            gain_by_freq=frequencies > 1,
            transposed=transposed,
            norm=self._norms[transposed],
        )
        if sides != self._sides:
            self._sides = sides
            self.record.fill(sides=sides, largest=np.zeros(sides), residual=np.zeros(sides))
            self.record.fill(
                backlog=np.zeros(sides * scheme.mesh.size), size=np.zeros(sides * scheme.mesh.size)
            )
        if inputs.boundary is self._boundary and (inputs.wind is self._wind or not sweeping):
            return True
        finite = bool(np.isfinite(inputs.boundary).all())
        if finite:
            heading, leftward = scheme.rim.heading(scheme.spectral, inputs.boundary, inputs.wind)
            self.record.fill(leftward=leftward)
            self._follow(heading)
            self._boundary, self._wind = inputs.boundary, inputs.wind
        return finite

    def _take_coefficients(self, coefficients: dict[str, Any]) -> None:
        self._coefficients, named = coefficients, _ABSENT_COEFFICIENTS | coefficients
        values = [named[name] for name in self._names]
        by_node = any(getattr(value, "ndim", 0) for value in values)
        table = np.empty((self.scheme.mesh.size if by_node else 1, len(values)))
        for column, value in enumerate(values):
            table[:, column] = value
        self.record.fill(coefficients=table, coefficients_by_node=by_node * len(values))

    def _follow(self, heading: float) -> None:
        """Take the route and the seam for waves that travel toward ``heading``."""
        if heading == self._heading:
            return
        self._heading, spectral, route = heading, self.scheme.spectral, route_of(self.scheme.mesh, heading)
        seam = ((spectral.theta - heading + np.pi) % (2 * np.pi)).argmin() if self.scheme.periodic else 0
        angle = spectral.theta[seam] + np.deg2rad(spectral.ddir) * np.arange(-LANES, self._fan)
        cosine, sine = (np.round(trig(angle), 14).astype(self.dtype)[LANES:] for trig in (np.cos, np.sin))
        bins = np.roll(np.arange(spectral.n_dir), -seam)
        strips = dict.fromkeys(("strips", "last_strip"), len(route.starts) - 1)
        self.record.fill(**route._asdict(), **strips, bins=bins, cosine=cosine, sine=sine)


def _finite(inputs: SolverInputs) -> bool:
    """Whether all is finite but the depth. Where that is NaN, the node is dry."""
    return all(np.isfinite(values).all() for values in jax.tree.leaves(inputs._replace(depth=None)))


@contextmanager
def solver_for(scheme: Scheme, dtype: Any) -> Iterator[Solver]:
    """A solver that no other thread is using. It is kept for the next time."""
    idle = scheme.idle_solvers.setdefault(np.dtype(dtype), [])
    try:
        solver = idle.pop()
    except IndexError:
        solver = Solver(scheme, np.dtype(dtype))
    yield solver
    solver.release()
    idle.append(solver)


@contextmanager
def scratch_field(shape: tuple[int, ...], dtype: Any) -> Iterator[np.ndarray]:
    """An array with any values, to be used within the block."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    try:
        memory = _spare.pop()
    except IndexError:
        memory = np.empty(0, np.uint8)
    memory = memory if len(memory) >= size else np.empty(size, np.uint8)
    yield memory[:size].view(dtype).reshape(shape)
    if len(memory) <= _SPARE_BYTES:
        _spare.append(memory)
