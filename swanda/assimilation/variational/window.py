"""A window with the built-in model and its derivatives."""

from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.system import System
from swanda.assimilation.variational.instant import Background
from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.stationary import Stationary
from swanda.assimilation.variational.stepping import Stepping
from swanda.assimilation.window import Waves, Window
from swanda.execution.memory import require_bytes
from swanda.observations.misfit import penalty

# Beyond these, the representer matrix or its adjoint runs cost more than conjugate gradients.
_DIRECT_OBSERVATIONS = 8000
_DIRECT_CHANNELS = 48


class VariationalWindow(Window):
    """The methods take a control ``vector``, whose prior is white."""

    def __init__(self, system: System, span: slice, core: slice, sequence: Stationary | Stepping) -> None:
        super().__init__(system, span, core)
        self.sequence = sequence
        self.given = Background(self.inputs, self.sites, None if sequence.independent else self.setup.initial)
        self._at_first_guess: Derivative | None = None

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
        return "direct" if self._cheap_blocks and n_obs <= _DIRECT_OBSERVATIONS else "rpcg"

    @property
    def _cheap_blocks(self) -> bool:
        few = min(self.misfit.shape[1], self.prior.width) <= _DIRECT_CHANNELS
        small = self.setup.grid.is_transect and np.prod(self.misfit.shape) * self.prior.width < 1e8
        return self.sequence.independent and bool(few or small)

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
        inputs = self.inputs.forced(boundary=self.inputs.forcing.boundary * boundary_factor**2)
        channels = self.sequence.channels(coefficients, self.given._replace(inputs=inputs))
        return self.misfit.equivalents(channels.astype(float))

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

    def linearise(self, vector: np.ndarray, equivalents: np.ndarray, solver: str) -> Linear:
        explicit = self._cheap_blocks or (solver == "direct" and self.sequence.independent)
        if vector.any() or self._at_first_guess is None:
            derivative = self.sequence.derivative(self.prior.coefficients(vector), self.given, explicit)
        else:
            derivative = self._at_first_guess
        if not vector.any():
            # Every fold of a cross-validation starts here.
            self._at_first_guess = derivative
        return Linear(self.prior, derivative, self.misfit.derivative(equivalents))
