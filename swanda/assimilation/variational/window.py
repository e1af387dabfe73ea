"""A window with the built-in model and its derivatives."""

from dataclasses import replace
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse

from swanda.assimilation.system import System
from swanda.assimilation.variational.impulses import Impulses, plan_impulses
from swanda.assimilation.variational.instant import Background
from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.stationary import StationaryTimes
from swanda.assimilation.variational.stepping import SteppedTimes
from swanda.assimilation.window import Waves, Window
from swanda.execution.memory import require_bytes
from swanda.observations.misfit import penalty

# Beyond these, the representer matrix or its adjoint runs cost more than conjugate gradients.
_DIRECT_OBSERVATIONS = 8000
_DIRECT_CHANNELS = 48
# A derivative still holds if it missed the change in each value by less than this share of the value's error.
# A tight tolerance lowers that.
_FORETOLD = 0.2
# That of time stepping holds if its rms miss is below the errors, or below this share of the change.
_MISSED = 0.4


class VariationalWindow(Window):
    """The methods take a control ``vector``, whose prior is white."""

    def __init__(
        self, system: System, span: slice, core: slice, sequence: StationaryTimes | SteppedTimes
    ) -> None:
        super().__init__(system, span, core)
        self.sequence = sequence = sequence.during(self.setup)
        self.given = Background(self.inputs, self.sites, None if sequence.independent else self.setup.initial)
        self._at_first_guess: dict[str, Derivative] = {}

    def active(self, without: str | None = None) -> np.ndarray:
        """The rows to assimilate, leaving a gauge out."""
        return self.screened(self.first_guess, without)

    def solver(self, n_obs: int) -> str:
        """The solver for so many observations."""
        if self.settings.solver == "direct":
            require_bytes(
                32.0 * n_obs**2, f"direct representers for {n_obs:,} values", 'Use solver = "rpcg".'
            )
        if self.settings.solver != "auto":
            return self.settings.solver
        return "direct" if self._explicit and n_obs <= _DIRECT_OBSERVATIONS else "rpcg"

    @property
    def _explicit(self) -> bool:
        if isinstance(self.sequence, SteppedTimes):
            return self._impulses is not None
        few = min(self.misfit.shape[1], self.prior.width) <= _DIRECT_CHANNELS
        small = self.setup.grid.is_transect and np.prod(self.misfit.shape) * self.prior.width < 1e8
        return bool(few or small)

    @cached_property
    def _impulses(self) -> Impulses | None:
        """The adjoint runs that give the derivatives of time stepping explicitly, if they are few enough."""
        return plan_impulses(self.setup, self.table, self.span.start, self.misfit.shape, self.observations)

    def cost(self, vector: jax.Array) -> jax.Array:
        """The cost of a control vector, as a JAX function."""
        with jax.ensure_compile_time_eval():
            active = np.flatnonzero(self.active())
        vector = jnp.asarray(vector)
        channels = self.sequence.read("channels", self.prior.coefficients(vector), self.given)
        residuals = self.misfit.residuals(self.misfit.equivalents(channels))[active]
        return 0.5 * vector @ vector + penalty(residuals, self.settings.quality.huber).sum()

    def waves(self, coefficients: np.ndarray) -> Waves:
        """The run with these coefficients, and the whole grid's ``spectra`` at the last time that is analysed."""
        return self.sequence.state(coefficients, self.given, self.last_analysed)

    def spread(self, vector: np.ndarray, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The root mean square change in the maps, for changes ``draws`` in the control vector."""
        return self.sequence.spread(self.prior.coefficients(vector), self.given, self.prior.sqrt(draws))

    def equivalents(self, coefficients: np.ndarray, boundary_factor: float = 1.0) -> np.ndarray:
        """The built-in model's value for every row, with a factor on the height of the boundary's waves."""
        given = self.given
        if boundary_factor != 1:
            given = given._replace(
                inputs=self.inputs.forced(boundary=self.inputs.forcing.boundary * boundary_factor**2)
            )
        return self.misfit.equivalents(self.sequence.channels(coefficients, given).astype(float))

    def offset(self, coefficients: np.ndarray) -> np.ndarray:
        """The system's engine minus the built-in model, for every row."""
        return np.zeros(len(self.table))

    @cached_property
    def background_offset(self) -> np.ndarray:
        return self.offset(self.uncorrected)

    @cached_property
    def background(self) -> np.ndarray:
        """The value for every row of the run without any correction."""
        return self.equivalents(self.uncorrected) + self.background_offset

    @cached_property
    def first_offset(self) -> np.ndarray:
        return self.offset(self.prior.mean) if self.prior.mean.any() else self.background_offset

    @cached_property
    def first_guess(self) -> np.ndarray:
        """The value for every row of the run with the prior's mean."""
        return (
            self.equivalents(self.prior.mean) + self.first_offset
            if self.prior.mean.any()
            else self.background
        )

    def linearise(
        self, vector: np.ndarray, equivalents: np.ndarray, solver: str, earlier: Derivative | None = None
    ) -> Linear:
        """G about a control vector, whose ``equivalents`` are given. What holds of an ``earlier`` one is kept."""
        if isinstance(self.sequence, SteppedTimes) and solver == "direct" and self._impulses is not None:
            return self._through_time(self._impulses, vector, equivalents, earlier)
        derivative = None if vector.any() else self._at_first_guess.get(solver)
        selection = self.misfit.derivative(equivalents)
        if derivative is None:
            coefficients = self.prior.coefficients(vector)
            if isinstance(self.sequence, StationaryTimes) and (self._explicit or solver == "direct"):
                derivative = self._blocks(self.sequence, coefficients, selection, earlier)
            else:
                derivative = self.implicit_derivative(coefficients)
        if not vector.any():
            # Every fold of a cross-validation starts here.
            self._at_first_guess[solver] = derivative
        return Linear(self.prior, derivative, selection)

    def _through_time(
        self, impulses: Impulses, vector: np.ndarray, equivalents: np.ndarray, earlier: Derivative | None
    ) -> Linear:
        """The explicit G of time stepping. Relative changes depend little on the state, so a dear one is kept."""
        coefficients = self.prior.coefficients(vector)
        if impulses.cheap and vector.any():
            earlier = self._rows(impulses, coefficients, equivalents)
        elif earlier is None or not vector.any():
            if "direct" not in self._at_first_guess:
                self._at_first_guess["direct"] = self._rows(impulses, self.prior.mean, self.first_guess)
            earlier = self._at_first_guess["direct"]
        assert earlier.about is not None
        selection, moved = (
            self.misfit.derivative(earlier.about[1]),
            self.misfit.apart(equivalents, earlier.about[1]),
        )
        missed = moved - selection @ earlier.tangent((coefficients - earlier.about[0])[None]).ravel()
        allowed = min(1, 50 * self.settings.tolerance) ** 2 * max(
            len(moved), _MISSED**2 * np.nansum(moved**2)
        )
        if impulses.costly or np.nansum(missed**2) <= allowed:
            return Linear(self.prior, earlier, selection)
        return Linear(
            self.prior, self._rows(impulses, coefficients, equivalents), self.misfit.derivative(equivalents)
        )

    def renewed(self, kept: Derivative, vector: np.ndarray, equivalents: np.ndarray) -> Derivative | None:
        """A derivative of time stepping at ``vector``, unless that is too dear, or the ``kept`` one is as good."""
        if kept.rows is None or kept.about is None or self._impulses is None:
            return None
        moved = self.misfit.apart(equivalents, kept.about[1])
        if self._impulses.cheap or self._impulses.costly or np.nansum(moved**2) <= len(moved):
            return None
        return self._rows(self._impulses, self.prior.coefficients(vector), equivalents)

    def _rows(self, impulses: Impulses, coefficients: np.ndarray, equivalents: np.ndarray) -> Derivative:
        assert isinstance(self.sequence, SteppedTimes)
        adjoint = partial(self.sequence.adjoint, "channels", coefficients, self.given, rough=True)
        return replace(impulses.derivative(adjoint), about=(coefficients, equivalents))

    def _blocks(
        self,
        sequence: StationaryTimes,
        coefficients: np.ndarray,
        selection: sparse.csr_array,
        earlier: Derivative | None,
    ) -> Derivative:
        """The explicit derivative. A time keeps its earlier one if that foretold the change in its values."""
        channels = sequence.channels(coefficients, self.given).astype(float)
        if earlier is None or earlier.blocks is None or earlier.about is None:
            return Derivative.from_blocks(sequence.blocks(coefficients, self.given), (coefficients, channels))
        moved = channels - earlier.about[1]
        missed = abs(moved - earlier.tangent((coefficients - earlier.about[0])[None])[0])
        # Over a long way, curvatures may cancel by chance.
        missed = np.maximum(missed, abs(moved) / 10)
        rows = abs(selection) @ missed.ravel() > min(_FORETOLD, 10 * self.settings.tolerance)
        stale = np.zeros(len(channels), bool)
        stale[selection[np.flatnonzero(rows)].nonzero()[1] // channels.shape[1]] = True
        blocks = earlier.blocks.copy()
        if stale.any():
            blocks[stale] = sequence.blocks(coefficients, self.given, np.flatnonzero(stale))
        pairs = zip((coefficients, channels), earlier.about, strict=True)
        new_coefficients, new_channels = (np.where(stale[:, None], *pair) for pair in pairs)
        return Derivative.from_blocks(blocks, (new_coefficients, new_channels))

    def implicit_derivative(self, coefficients: np.ndarray) -> Derivative:
        """The derivative as runs of the tangent and the adjoint."""
        at = "channels", coefficients, self.given
        return Derivative(partial(self.sequence.tangent, *at), partial(self.sequence.adjoint, *at))
