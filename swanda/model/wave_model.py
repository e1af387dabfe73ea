"""The wave model of one set-up."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from swanda.domain.irregular import TriangularMesh
from swanda.domain.setup import Setup, require_period
from swanda.errors import InputError
from swanda.model.compiled.work import COEFFICIENTS
from swanda.model.coupling import Given, coupled_solution
from swanda.model.forcing import Forcing, default_coefficients, forcing_of
from swanda.model.implicit import differentiable
from swanda.model.primitives import Convergence, compiled_solve
from swanda.model.scheme import Scheme
from swanda.model.sea import Term
from swanda.model.solution import Solution
from swanda.model.stepping import checkpointed_scan

Nodes: TypeAlias = tuple[ArrayLike, ArrayLike]


def lacks(setup: Setup) -> str | None:
    """What a set-up needs and the built-in engine does not have, if anything."""
    if setup.physics.setup and not setup.grid.is_transect:
        return "wave set-up in two dimensions (it is computed only on a transect)"
    if setup.physics.diffraction and isinstance(setup.grid, TriangularMesh):
        return "diffraction on triangles"
    return "obstacles on a transect" if setup.physics.obstacles and setup.grid.is_transect else None


def first_order(setup: Setup) -> Setup:
    """The set-up with the scheme in space that has derivatives."""
    return replace(setup, numerics=setup.numerics.first_order)


class WaveModel:
    """The action balance on the grids and with the physics of a set-up, as a differentiable function.

    The methods work under ``jit``, ``vmap``, ``jvp`` and ``vjp``, in the precision in force. A derivative that does
    not converge raises a ``RunError``. Under ``jit`` that arrives as JAX's own error, with the same message.
    Propagation is of first order whatever ``numerics.propagation`` says, so that the derivatives are exact.

    Args:
        terms: further source terms. Each takes a ``Sea``, and returns S in m²/Hz/deg/s or a ``Source``.
        coefficients: values of any shape for those terms to read, which join ``Forcing.coefficients``. One of
            the mesh's shape is a field, which a term gets as ``(node,)``.

    >>> import jax, numpy as np
    >>> from swanda.domain.boundary import Boundary
    >>> from swanda.domain.grid import Grid
    >>> from swanda.spectra.grid import SpectralGrid
    >>> from swanda.spectra.shapes import parametric_spectrum
    >>> grid, spectral = Grid(41, 25.0), SpectralGrid()
    >>> boundary = Boundary.uniform(grid, parametric_spectrum(spectral, 2.0, 8.0, 270.0), "xmin")
    >>> model = WaveModel(Setup(grid, spectral, np.linspace(10, 1, 41)[None, None], boundary))
    >>> gradient = jax.grad(lambda forcing: model.solve(forcing).bulk("hs")["hs"][0, -1])(model.forcing())
    >>> bool(gradient.coefficients["breaking_gamma"] > 0)
    True
    """

    def __init__(
        self, setup: Setup, terms: Sequence[Term] = (), coefficients: Mapping[str, ArrayLike] | None = None
    ) -> None:
        if missing := lacks(setup):
            raise InputError(
                f"the built-in engine does not have {missing}",
                cure="Switch it off, or use SWAN: --engine swan.",
            )
        if setup.grid.shape[1] < 2:
            raise InputError("the grid has a single column", cure="Give nx of 2 or more.")
        require_period(setup)
        self.setup, self._coefficients = setup, dict(coefficients or {})
        self._scheme = Scheme.of(first_order(setup), tuple(terms))

    def forcing(self, index: int | slice | np.ndarray = 0) -> Forcing:
        """The set-up's inputs at one time. For several, every leaf gains a leading axis to ``vmap`` over."""
        return jax.device_put(self._arrays(index))

    def _arrays(self, index: int | slice | np.ndarray) -> Forcing:
        return forcing_of(self.setup, index, self._coefficients)

    def solve(
        self,
        forcing: Forcing,
        keep: Nodes | None = None,
        *,
        guess: ArrayLike | None = None,
        about: ArrayLike | None = None,
    ) -> Solution:
        """The stationary solution.

        Args:
            keep: rows and columns of nodes, not traced, whose spectra to return as ``kept``.
            guess: the ``state`` of a nearby solution, from which to start.
            about: the ``state`` of this very solution, found before. Nothing is solved, but the result has its
                derivatives.
        """
        return self._solve(forcing, None, None, keep, guess, about)

    def step(
        self,
        efth: ArrayLike,
        forcing: Forcing,
        dt: ArrayLike,
        keep: Nodes | None = None,
        *,
        guess: ArrayLike | None = None,
        about: ArrayLike | None = None,
    ) -> Solution:
        """One implicit step of ``dt`` seconds from spectra ``(ny, nx, n_freq, n_dir)``, to the forcing's time."""
        return self._solve(forcing, efth, dt, keep, guess, about)

    def integrate(
        self,
        efth: ArrayLike,
        forcings: Forcing,
        dt: ArrayLike,
        observe: Callable[[Solution], Any] = lambda solution: solution.converged,
    ) -> tuple[Array, Any]:
        """Take one step for each of a stack of forcings. The adjoint's memory grows as the root of their count.

        Args:
            dt: the seconds of all steps, or of each.

        Returns:
            The last spectra, and what ``observe`` makes of each step's solution, stacked.
        """

        def step(state: Array, inputs: tuple[Forcing, Array]) -> tuple[Array, Any]:
            solution = self.step(state, *inputs)
            return solution.efth, observe(solution)

        start = jnp.broadcast_to(jnp.asarray(efth, float), self.setup.grid.shape + self.setup.spectral.shape)
        return checkpointed_scan(
            step, start, (forcings, jnp.broadcast_to(jnp.asarray(dt, float), len(forcings.depth)))
        )

    def solution(self, state: ArrayLike, forcing: Forcing) -> Solution:
        """A stored ``state`` as the solution of its forcing, to be read. It has no derivatives against the forcing."""
        return self.solve(jax.lax.stop_gradient(forcing), about=state)

    def _solve(
        self, forcing: Forcing, efth: Any, dt: Any, keep: Nodes | None, guess: Any, about: Any
    ) -> Solution:
        self._check(forcing, guess, about)
        scheme = self._scheme
        given, guess, about = _laid_out(scheme, forcing, efth, dt, guess, about)
        inputs, setup = given.inputs, None
        if scheme.coupled:
            (field, setup), convergence = coupled_solution(scheme, given, guess, about)
        else:
            settled = Convergence(jnp.int32(0), jnp.zeros(()))
            field, convergence = compiled_solve(scheme, inputs, guess) if about is None else (about, settled)
            field = differentiable(scheme, field, inputs)
        solution = Solution(field, _spectral=scheme.spectral, **_outcome(scheme, inputs, setup, convergence))
        return solution if keep is None else replace(solution, kept=solution.at(*self._nodes(keep)))

    def _nodes(self, keep: Nodes) -> tuple[np.ndarray, ...]:
        nodes = np.broadcast_arrays(*keep)
        if any(
            ((index < -size) | (index >= size)).any()
            for index, size in zip(nodes, self.setup.grid.shape, strict=True)
        ):
            raise InputError(f"a node to keep lies outside the grid of {self.setup.grid.shape} nodes")
        return nodes

    def _check(self, forcing: Forcing, *states: Any) -> None:
        """The compiled solver trusts these shapes."""
        setup, shape = self.setup, self.setup.grid.shape
        shapes = {
            "depth": shape,
            "boundary": setup.boundary.spectra.shape[1:],
            "wind": None if setup.wind is None else (*shape, 2),
            "current": None if setup.current is None else (*shape, 2),
        } | ({"water_level": shape} if self._scheme.crossings.dams else {})
        wanted = [(name, getattr(forcing, name), expected) for name, expected in shapes.items()]
        free = (
            forcing.coefficients.keys() - {*COEFFICIENTS, *default_coefficients(setup.physics)}
            if self._scheme.own_terms
            else ()
        )
        fields = (name for name, value in forcing.coefficients.items() if np.ndim(value) and name not in free)
        wanted += [(name, forcing.coefficients[name], shape) for name in fields]
        for name, values, expected in wanted:
            if (found := None if values is None else jnp.shape(values)) != expected:
                raise InputError(
                    f"the forcing's {name} is {found}, where the set-up's is {expected}",
                    cure="Start from model.forcing(index), and use jax.vmap for several times.",
                )
        whole = shape + setup.spectral.shape
        for name in ("gain", "source"):
            found = jnp.shape(values) if (values := getattr(forcing, name)) is not None else ()
            if len(found) > 4 or any(
                size not in (1, full) for size, full in zip(found[::-1], whole[::-1], strict=False)
            ):
                raise InputError(
                    f"the forcing's {name} is {found}", cure=f"Give it a shape that broadcasts to {whole}."
                )
        for state in states:
            if state is not None and jnp.shape(state) != self._scheme.shape:
                raise InputError(
                    f"the state is {jnp.shape(state)}, where this model's is {self._scheme.shape}",
                    cure="Give the state of one of its solutions.",
                )


@partial(jax.jit, static_argnums=0)
def _laid_out(scheme: Scheme, *arguments: Any) -> tuple[Given, Array | None, Array | None]:
    forcing, efth, dt, guess, about = jax.tree.map(lambda values: jnp.asarray(values, float), arguments)
    inputs = scheme.inputs(forcing)
    if efth is not None:
        inputs = inputs._replace(
            previous=jnp.broadcast_to(scheme.pack(efth), scheme.shape), storage=1 / dt.reshape(())
        )
    return Given(inputs, None if forcing.water_level is None else forcing.water_level.ravel()), guess, about


@partial(jax.jit, static_argnums=0)
def _outcome(scheme: Scheme, inputs: Any, setup: Array | None, convergence: Convergence) -> dict[str, Any]:
    inputs = inputs if setup is None else inputs._replace(depth=inputs.depth + setup)
    return convergence._asdict() | {
        "_ceiling": scheme.ceiling(inputs).reshape(scheme.mesh.shape),
        "converged": convergence.residual <= scheme.tolerance(inputs.depth.dtype),
        "setup": None if setup is None else setup.reshape(scheme.mesh.shape),
    }
