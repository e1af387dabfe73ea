"""One window of the assimilation: its times, its observations and its prior."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from swanda.assimilation.variational.instant import Known
from swanda.assimilation.variational.linear import Derivative, Linear
from swanda.assimilation.variational.stationary import Stationary
from swanda.case.assimilation import Assimilation
from swanda.controls.choice import time_kernel
from swanda.controls.prior import Prior
from swanda.covariance import Kernel
from swanda.execution.memory import require_bytes
from swanda.observations.misfit import Misfit
from swanda.observations.quality import lone_departures
from swanda.observations.table import GOOD

if TYPE_CHECKING:
    from swanda.assimilation.problem import Problem

# Beyond these, the representer matrix or its adjoint runs cost more than conjugate gradients.
_DIRECT_OBSERVATIONS = 8000
_DIRECT_CHANNELS = 48
# Damping that only just stops the divergence leaves some nodes oversensitive, and the search then crawls.
_LEAST_DAMPING, _MOST_DAMPING = 1.0, 4.0


class Window:
    """The times ``span`` of a problem. Its results are kept for the times ``core``, within them."""

    def __init__(self, problem: "Problem", span: slice, core: slice) -> None:
        self.problem, self.span, self.core = problem, span, core
        self.settings, self.sequence = problem.settings, problem._sequence
        self.setup = problem.setup.during(span)
        if span.start:
            self.setup = replace(self.setup, initial=None)
        table, times = problem._observations.table, self.setup.times
        self.table = table[(table.before >= span.start) & (table.after < span.stop)]
        self.hours = np.zeros(1) if times is None else (times - times[0]) / np.timedelta64(1, "h")
        initial = None if self.sequence.independent else self.setup.initial
        self.known = jax.device_get(
            Known(self.sequence.instant.model.forcing(span), problem._observations.stencils(span), initial)
        )
        self.control_factors: dict[str, float] = {}
        self.error_factors: dict[str, float] = {}
        self.mixing: dict[str, np.ndarray] = {}
        self._at_background: Derivative | None = None
        self.estimated: dict[str, Any] | None = None

    def rescaled(
        self,
        settings: Assimilation,
        controls: dict[str, float],
        errors: dict[str, float],
        mixing: dict[str, np.ndarray],
    ) -> "Window":
        """The window with other time scales, factors on the errors of controls and variables, and other lengths."""
        other = copy(self)
        other.settings, other.control_factors, other.error_factors = settings, controls, errors
        other.mixing = mixing
        for name in ("prior", "misfit"):
            vars(other).pop(name, None)
        return other

    def time_kernel(self, name: str) -> Kernel:
        kernel = self.problem.time_kernels.get(name) or time_kernel(self.settings, name)
        return self.control_factors.get(name, 1.0) ** 2 * kernel

    @cached_property
    def prior(self) -> Prior:
        controls = self.sequence.instant.controls
        return Prior(
            [(each.name, each.covariance.noise_size, self.time_kernel(each.name)) for each in controls],
            self.hours,
            self.mixing,
        )

    @cached_property
    def misfit(self) -> Misfit:
        factor = self.table.variable.map(lambda name: self.error_factors.get(name, 1.0)).astype(float)
        table = self.table.assign(
            absolute=self.table.absolute * factor, relative=self.table.relative * factor
        )
        return Misfit(table, self.span.start, (len(self.hours), self.sequence.instant.sensors.size))

    def active(self, without: str | None = None) -> np.ndarray:
        """The rows to assimilate, leaving a gauge out. That gauge has no say in the others' checks either."""
        offered = ((self.table.status == GOOD) & (self.table.gauge != without)).to_numpy()
        departures = self.misfit.residuals(self.background)
        return offered & ~lone_departures(self.table, departures, offered, self.settings.quality)

    def method(self, n_obs: int) -> str:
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
        small = self.problem.setup.grid.is_transect and np.prod(self.misfit.shape) * self.prior.width < 1e8
        return self.sequence.independent and bool(few or small)

    @contextmanager
    def compiling_ahead(self) -> Iterator[None]:
        """Compile, on another core, the programs that an analysis will need later."""
        executor = ThreadPoolExecutor(1)
        try:
            if isinstance(self.sequence, Stationary):
                explicit = self._cheap_blocks or self.settings.solver == "direct"
                self.sequence.compile_ahead(executor, self.known, explicit, self.settings.samples)
            yield
        finally:
            executor.shutdown(cancel_futures=True)

    def state(self, noise: np.ndarray) -> dict[str, np.ndarray]:
        """The fields at every time, and the whole grid's spectra at the last time that is analysed."""
        last = min(self.core.stop, self.problem._n_analysed) - 1 - self.span.start
        return self.sequence.state(self.prior.sqrt(noise), self.known, last)

    def spread(self, noise: np.ndarray, draws: np.ndarray) -> dict[str, np.ndarray]:
        """The root mean square change in the maps, for changes ``draws`` in the noise."""
        return self.sequence.spread(self.prior.sqrt(noise), self.known, self.prior.sqrt(draws))

    def equivalents(self, noise: np.ndarray, boundary_factor: float = 1.0) -> np.ndarray:
        """The JAX engine's value for every row, with a factor on the height of the boundary's waves."""
        forcing = self.known.forcing
        known = self.known._replace(forcing=forcing.replace(boundary=forcing.boundary * boundary_factor**2))
        channels = self.sequence.channels(self.prior.sqrt(noise), known)
        return self.misfit.equivalents(channels.astype(float))

    def offset(self, noise: np.ndarray) -> np.ndarray:
        """What the engine in charge adds to ``equivalents``."""
        return np.zeros(len(self.table))

    @cached_property
    def background_offset(self) -> np.ndarray:
        return self.offset(np.zeros(self.prior.size))

    @cached_property
    def background(self) -> np.ndarray:
        return self.equivalents(np.zeros(self.prior.size)) + self.background_offset

    @property
    def damping(self) -> float:
        return float(self.known.forcing.coefficients["derivative_damping"][0])

    def damp_derivatives(self) -> bool:
        """Damp the linear model more, if that may keep it from diverging."""
        if self.sequence.instant.model.solver == "march" and self.sequence.independent:
            return False
        damping = np.full_like(self.hours, max(2 * self.damping, _LEAST_DAMPING))
        self.known = self.known._replace(forcing=self.known.forcing.replace(derivative_damping=damping))
        self._at_background = None
        return self.damping <= _MOST_DAMPING

    def linearise(self, noise: np.ndarray, equivalents: np.ndarray, method: str) -> Linear:
        explicit = self._cheap_blocks or (method == "direct" and self.sequence.independent)
        if noise.any() or self._at_background is None:
            derivative = self.sequence.derivative(self.prior.sqrt(noise), self.known, explicit)
        else:
            derivative = self._at_background
        if not noise.any():
            # Every fold of a cross-validation starts here.
            self._at_background = derivative
        return Linear(self.prior, derivative, self.misfit.derivative(equivalents))
