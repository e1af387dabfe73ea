"""What is fixed in a run: the mesh, the bins and the choices."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.boundary import Segment
from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.mesh import Mesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.execution.fingerprint import fingerprint
from swanda.model.forcing import Forcing, default_coefficients
from swanda.model.links import Links, links_of
from swanda.model.obstacles import Crossings, crossings_of
from swanda.model.rim import Rim, rim_of
from swanda.model.sea import Sea, Term
from swanda.model.sources import SINKS, compiled_terms, outer_terms
from swanda.model.sources.breaking import NO_CEILING, highest_wave
from swanda.model.sources.sink import Chosen
from swanda.spectra.grid import SpectralGrid

# In m: the most of a cell over which the waves that are prescribed at a node pass energy to the others.
_LONGEST_FEEDING = 25e3


class SolverInputs(NamedTuple):
    """All that the compiled solver takes beside a scheme. Nodes lie along one axis, and spectra are
    ``(n_dir, n_freq)``.

    Attributes:
        depth: ``(node,)``.
        boundary: ``(support, n_dir, n_freq)``.
        coefficients: each a scalar or ``(node,)``, or of any shape for the user's terms.
        wind, current: ``(node, 2)``.
        gain, source: three axes that broadcast to a field ``(node, n_dir, n_freq)``.
        damping: a further rate of decay in 1/s, likewise.
        transmitted: ``(node, slot)`` the share of the flux on each link that dams let through.
        previous: in a time step, the field at its start.
        storage: in a time step, the inverse of its length.
        inflow: a field whose bins enter where the mesh ends without a boundary.
        diffraction: ``(node, 3)`` its factor on the group velocity, and what it adds to ∇c/c in 1/m.
    """

    depth: Any
    boundary: Any
    coefficients: dict[str, Any]
    wind: Any = None
    current: Any = None
    gain: Any = None
    source: Any = None
    damping: Any = None
    transmitted: Any = None
    previous: Any = None
    storage: Any = None
    inflow: Any = None
    diffraction: Any = None


@dataclass(frozen=True)
class Scheme:
    """Equal schemes share their tables and their JAX programs.

    Attributes:
        supports: the number of the boundary's spectra.
        windy, flowing: whether there is a wind, and a current.
        shoreward: the unit vector along which the ``gain`` counts its metres.
        own_terms: the user's source terms.
        maps: the set-up's ``coefficient_maps`` in single precision, as bytes that can be compared.
        forward: no derivatives are asked for, so the sweep also holds the terms of which it has none.
    """

    mesh: Mesh
    spectral: SpectralGrid
    physics: Physics
    numerics: Numerics
    segments: tuple[Segment, ...]
    supports: int
    windy: bool
    flowing: bool
    shoreward: complex
    own_terms: tuple[Term, ...] = ()
    maps: tuple[tuple[str, bytes], ...] = ()
    forward: bool = False
    idle_solvers: dict = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, setup: Setup, terms: tuple[Term, ...] = ()) -> "Scheme":
        physics, boundary = setup.physics, setup.boundary
        if not terms:
            # These are read from the forcing, so a new value must not force a compilation.
            names = default_coefficients(physics).keys() & Physics.model_fields.keys()
            same = {name: Physics.model_fields[name].default for name in names}
            # This one is also the switch of its term.
            physics = physics.model_copy(update=same | {"linear_growth": float(physics.linear_growth > 0)})
        terms = tuple(_ByIdentity(term) if isinstance(term, eqx.Module) else term for term in terms)
        inputs = (
            boundary.spectra.shape[1],
            setup.wind is not None,
            setup.current is not None,
            _shoreward(setup),
            terms,
            tuple(
                (name, np.broadcast_to(values, setup.grid.shape).astype(np.float32).tobytes())
                for name, values in setup.coefficient_maps.items()
                if name in setup.physics.mapped
            ),
        )
        return _shared(
            cls(setup.grid, setup.spectral, physics, setup.numerics, tuple(boundary.segments), *inputs)
        )

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__} | {"idle_solvers": {}}

    @cached_property
    def digest(self) -> str:
        """A name for all that the compiled solver takes from this scheme, the same in every process."""
        choices = (
            self.physics.model_dump(),
            self.numerics.model_dump(),
            self.windy,
            self.flowing,
            str(self.shoreward),
            self.coupled,
            self.forward,
        )
        return fingerprint(self.mesh.description(), self.spectral, self.segments, self.supports, choices)

    @property
    def links(self) -> Links:
        return links_of(self.mesh)

    @cached_property
    def rim(self) -> Rim:
        return rim_of(self.mesh, self.segments, self.supports)

    @cached_property
    def crossings(self) -> Crossings:
        return crossings_of(self.mesh, self.physics.obstacles)

    @cached_property
    def carried(self) -> np.ndarray:
        """``(node, slot)`` the share of the flux on each link that arrives, dams aside."""
        return self.links.carried * self.crossings.constant

    @cached_property
    def advance(self) -> np.ndarray:
        """``(node, slot)`` the metres that waves come toward the shore as they arrive by each link.

        These add up to nothing round any loop. So waves that are trapped, or that run along the shore, gain no more
        than those that cross it.
        """
        return -(self.links.offset / self.shoreward).real

    @cached_property
    def terms(self) -> dict[str, Term]:
        """The terms that the compiled solver holds."""
        more = outer_terms(self.physics, self.windy) if self.forward else {}
        return compiled_terms(self.physics, self.windy) | more

    @cached_property
    def sinks(self) -> dict[str, Chosen]:
        return {sink.name: sink.chosen(self.physics) for sink in SINKS if sink.name in self.terms}

    @cached_property
    def outer_terms(self) -> tuple[Term, ...]:
        """The terms that only JAX can work out."""
        return (*(() if self.forward else outer_terms(self.physics, self.windy).values()), *self.own_terms)

    @cached_property
    def without_derivatives(self) -> "Scheme":
        """The same equations, with as few terms as may be in the outer iteration."""
        if self.forward or not outer_terms(self.physics, self.windy):
            return self
        return replace(self, forward=True, idle_solvers={})

    @property
    def coupled(self) -> bool:
        """Whether JAX has to work out part of the solver's inputs from its solution."""
        physics = self.physics
        return any(
            (self.outer_terms, self.crossings.dams, physics.setup, physics.diffraction, physics.breaking_bkd)
        )

    @property
    def second_order(self) -> bool:
        return self.numerics.second_order and not isinstance(self.mesh, TriangularMesh)

    @property
    def interacting(self) -> bool:
        """Whether the compiled terms feed waves: by wind, or from other waves."""
        return bool(self.terms.keys() & {"wind", "st6", "quadruplets", "triads"})

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape ``(node, n_dir, n_freq)`` of a field."""
        return self.mesh.size, self.spectral.n_dir, self.spectral.n_freq

    @property
    def periodic(self) -> bool:
        """Whether the directions close the circle."""
        return math.isclose(self.spectral.n_dir * self.spectral.ddir, 360)

    def tolerance(self, dtype: Any) -> float:
        """The relative change at which iterations stop."""
        if self.numerics.tolerance or np.dtype(dtype) == np.float64:
            return self.numerics.tolerance or 1e-12
        if (
            self.mesh.is_transect
            and not self.terms.keys() & {"wind", "st6", "quadruplets"}
            and not self.flowing
        ):
            return 1e-4
        # SWAN stops at 1% of Hs, which is at least 2% by this measure.
        if self.physics.quadruplets:
            return 2e-3 if self.physics.triads and not self.numerics.time_step else 5e-3
        return 1e-3 if self.numerics.time_step or self.windy or self.flowing else 3e-3

    def linear_tolerance(self, dtype: Any) -> float:
        """The tolerance of derivatives, which is finer where an outer iteration adds up the errors of many solves."""
        return min(self.tolerance(dtype), 1e-4) if self.coupled else self.tolerance(dtype)

    def advice(self, dtype: Any) -> str:
        """What a user can do if even the sure iteration does not converge."""
        if self.tolerance(dtype) < finest_tolerance(dtype):
            return "Raise numerics.tolerance, which is finer than the rounding of the numbers allows."
        if "wind" in self.terms and not (self.physics.whitecapping and self.physics.quadruplets):
            return "Switch on physics.whitecapping and physics.quadruplets, which balance the wind's input."
        if self.numerics.time_step is None:
            return "The waves may have no steady state. Step in time, with numerics.time_step."
        return "Shorten numerics.time_step."

    def ceiling(self, inputs: SolverInputs) -> Array:
        """The most variance that breaking leaves at each node, (γd)²/4 in m²."""
        if not self.physics.breaking:
            return jnp.full_like(inputs.depth, NO_CEILING)
        return highest_wave(jnp.maximum(inputs.depth, self.physics.min_depth), inputs.coefficients) ** 2 / 4

    @cached_property
    def _factors(self) -> dict[str, np.ndarray]:
        """The fixed factors ``(node,)`` on some coefficients: the maps, and one on the quadruplets if cells are long.

        Bins that are prescribed never run out, so over a long cell they would feed those that leave without bound.
        """
        factors = {
            self.sinks[name].coefficient: np.frombuffer(values, np.float32)
            for name, values in self.maps
            if name in self.sinks
        }
        if self.physics.quadruplets and len(self.rim.nodes) and self.mesh.spacing > _LONGEST_FEEDING:
            factors["quadruplet_factor"] = np.ones(self.mesh.size, np.float32)
            factors["quadruplet_factor"][self.rim.nodes] = _LONGEST_FEEDING / self.mesh.spacing
        return factors

    def at_nodes(self, coefficients: dict[str, Any]) -> dict[str, Any]:
        """Coefficients that are scalars or ``(node,)``, as the solver takes them."""
        scaled = {name: coefficients[name] * factor for name, factor in self._factors.items()}
        return coefficients | scaled if scaled else coefficients

    def inputs(self, forcing: Forcing) -> SolverInputs:
        """A forcing of NumPy or JAX arrays, laid out for the solver."""

        def flat(values: Any, *components: int) -> Any:
            return None if values is None else values.reshape(self.mesh.size, *components)

        coefficients = {
            name: flat(value) if np.shape(value) == self.mesh.shape else value
            for name, value in forcing.coefficients.items()
        }
        return SolverInputs(
            flat(forcing.depth),
            forcing.boundary.swapaxes(1, 2),
            self.at_nodes(coefficients),
            flat(forcing.wind, 2),
            flat(forcing.current, 2),
            *(None if values is None else self.pack(values) for values in (forcing.gain, forcing.source)),
        )

    def pack(self, values: Any) -> Any:
        """Turn what broadcasts against ``(ny, nx, n_freq, n_dir)`` into what broadcasts against a field."""
        values = values.reshape((1,) * (4 - values.ndim) + values.shape)
        if values.shape[:2] != (1, 1):
            values = values.__array_namespace__().broadcast_to(values, self.mesh.shape + values.shape[2:])
        return values.reshape(-1, *values.shape[2:]).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class _ByIdentity:
    """A term that holds arrays, and so cannot be compared by its value."""

    term: Term

    def __call__(self, sea: Sea) -> Any:
        return self.term(sea)

    def __hash__(self) -> int:
        return id(self.term)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByIdentity) and other.term is self.term


def finest_tolerance(dtype: Any) -> float:
    """The least relative change that rounding is sure to let an iteration reach."""
    return 100 * float(np.finfo(dtype).eps)


def _shoreward(setup: Setup) -> complex:
    """A regular grid is taken to lie along its coast. A wind too gives an axis, so that periods share a scheme."""
    heading = complex(np.exp(1j * setup.shoreward))
    if setup.boundary.segments and not isinstance(setup.grid, Grid):
        return heading
    along_x = setup.grid.is_transect or abs(heading.real) >= abs(heading.imag)
    return (
        complex(math.copysign(1, heading.real), 0) if along_x else complex(0, math.copysign(1, heading.imag))
    )


@lru_cache(maxsize=16)
def _shared(scheme: Scheme) -> Scheme:
    return scheme
