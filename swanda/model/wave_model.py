"""The wave model of one set-up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from swanda.domain.setup import Setup, require_period
from swanda.errors import InputError
from swanda.model import solvers
from swanda.model.forcing import VOID, Forcing
from swanda.model.routes import choose_frame
from swanda.model.scheme import Scheme
from swanda.model.sea import Term
from swanda.model.solution import Nodes, Solution
from swanda.model.sources import chosen_terms, default_coefficients
from swanda.model.stepping import checkpointed_scan

_solve = jax.jit(solvers.solve, static_argnums=(0, 1))


class WaveModel:
    """The action balance on the grids and with the physics of a set-up, as a differentiable function.

    The methods work under ``jit``, ``vmap``, ``jvp`` and ``vjp``, in the precision in force. Models with the
    same grids and choices share their compiled code.

    Args:
        terms: further source terms. Each takes a ``Sea``, and returns S in m²/Hz/deg/s or a ``Source``.
        coefficients: values for those terms to read, which join ``Forcing.coefficients``.
    """

    def __init__(
        self, setup: Setup, terms: Sequence[Term] = (), coefficients: Mapping[str, float] | None = None
    ) -> None:
        if setup.physics.setup and not setup.grid.is_transect:
            raise InputError(
                "the JAX engine computes wave set-up only on a transect", cure="Switch it off, or use SWAN."
            )
        if setup.grid.nx < 2:
            raise InputError("the grid has a single column", cure="Give nx of 2 or more.")
        require_period(setup)
        self.setup = setup
        sides = {segment.side for segment in setup.boundary.segments}
        self._weights = {side: setup.boundary.weights(setup.grid, side) for side in sorted(sides)}
        terms = (*chosen_terms(setup.physics, setup.wind is not None), *terms)
        self._scheme = Scheme(choose_frame(setup, self._weights), setup.physics, setup.numerics, terms)
        self._coefficients = default_coefficients(setup.physics) | dict(coefficients or {})

    @property
    def solver(self) -> str:
        """``"march"`` if ``solve`` keeps only the waves that travel shoreward, or else ``"sweeps"``."""
        return "march" if self._scheme.frame.inward else "sweeps"

    def forcing(self, index: int | slice | np.ndarray = 0) -> Forcing:
        """The set-up's inputs at one time. For several, every leaf gains a leading axis to ``vmap`` over."""
        return jax.device_put(self._arrays(index))

    def _arrays(self, index: int | slice | np.ndarray) -> Forcing:
        """The forcing as NumPy arrays."""
        setup, dtype = self.setup, jnp.result_type(float)
        times = np.asarray(np.arange(setup.n_times)[index])

        def pick(values: np.ndarray) -> Any:
            return values[times if len(values) > 1 else np.zeros_like(times)].astype(dtype)

        def field(values: np.ndarray, missing: float, *components: int) -> Any:
            values = np.nan_to_num(values, nan=missing)
            return np.broadcast_to(values, (*times.shape, *setup.grid.shape, *components))

        constants: Any = {
            name: np.full(times.shape, value, dtype) for name, value in self._coefficients.items()
        }
        return Forcing(
            depth=field(pick(setup.bed_depth) + pick(setup.water_level), VOID),
            boundary=pick(setup.boundary.spectra),
            coefficients=constants,
            wind=None if setup.wind is None else field(pick(setup.wind), 0.0, 2),
            current=None if setup.current is None else field(pick(setup.current), 0.0, 2),
        )

    def solve(self, forcing: Forcing, keep: tuple[ArrayLike, ArrayLike] | None = None) -> Solution:
        """The stationary solution.

        Args:
            keep: rows and columns of nodes, not traced, whose spectra to return as ``kept``. That is the
                cheapest way to differentiate a few places.
        """
        self._check(forcing)
        return _solve(self._scheme, self._nodes(keep), self._weights, forcing)

    def step(
        self,
        efth: ArrayLike,
        forcing: Forcing,
        dt: ArrayLike,
        keep: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Solution:
        """One implicit step of ``dt`` seconds from spectra ``(ny, nx, n_freq, n_dir)``, to the forcing's time."""
        self._check(forcing)
        state = jnp.broadcast_to(jnp.asarray(efth, float), self.setup.grid.shape + self.setup.spectral.shape)
        return _solve(
            self._stepping, self._nodes(keep), self._weights, forcing, state, jnp.asarray(dt, float)
        )

    def integrate(
        self,
        efth: ArrayLike,
        forcings: Forcing,
        dt: ArrayLike,
        observe: Callable[[Solution], Any] = lambda solution: solution.converged,
    ) -> tuple[Array, Any]:
        """Take one step for each of a stack of forcings. The adjoint's memory grows as the root of their count.

        Returns:
            The last spectra, and what ``observe`` makes of each step's solution, stacked.
        """

        def step(state: Array, forcing: Forcing) -> tuple[Array, Any]:
            solution = self.step(state, forcing, dt)
            return solution.efth, observe(solution)

        start = jnp.broadcast_to(jnp.asarray(efth, float), self.setup.grid.shape + self.setup.spectral.shape)
        return checkpointed_scan(step, start, forcings)

    @property
    def _stepping(self) -> Scheme:
        """A state may hold waves in any direction, so steps keep them all unless told to march."""
        return replace(
            self._scheme, frame=replace(self._scheme.frame, inward=self.setup.numerics.solver == "march")
        )

    def _nodes(self, keep: tuple[ArrayLike, ArrayLike] | None) -> Nodes | None:
        if keep is None:
            return None
        nodes = Nodes.of(*keep)
        if any(
            ((index < -size) | (index >= size)).any()
            for index, size in zip(nodes.arrays, self.setup.grid.shape, strict=True)
        ):
            raise InputError(f"a node to keep lies outside the grid of {self.setup.grid.shape} nodes")
        return nodes

    def _check(self, forcing: Forcing) -> None:
        setup = self.setup
        shapes = {
            "depth": setup.grid.shape,
            "boundary": setup.boundary.spectra.shape[1:],
            "wind": None if setup.wind is None else (*setup.grid.shape, 2),
            "current": None if setup.current is None else (*setup.grid.shape, 2),
        }
        for name, expected in shapes.items():
            values = getattr(forcing, name)
            found = None if values is None else jnp.shape(values)
            if found != expected:
                raise InputError(
                    f"the forcing's {name} is {found}, where the set-up's is {expected}",
                    cure="Start from model.forcing(index), and use jax.vmap for several times.",
                )
