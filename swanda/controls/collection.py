"""All the controls of a run, acting together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from swanda.controls.control import Control, Inputs, Results
from swanda.covariance import Constant, CovarianceTable
from swanda.domain.setup import Setup
from swanda.model.forcing import forcing_of


def background_inputs(setup: Setup, response: Sequence[float] = ()) -> Inputs:
    """The inputs of every time of a set-up, for gauges that read Hs with the factors ``response``."""
    forcing, count = forcing_of(setup, slice(None)), setup.n_times
    dtype = forcing.depth.dtype
    level = np.broadcast_to(
        np.nan_to_num(setup.water_level).astype(dtype), (count, *setup.water_level.shape[1:])
    )
    return Inputs(forcing, level, np.tile(np.array(response, dtype), (count, 1)), np.ones(count, dtype))


@dataclass(frozen=True, eq=False)
class Controls:
    """Controls in the order in which they act. Their coefficients at one time make a row of ``width``.

    Attributes:
        observation_factors: by variable, a learned factor on the default error of its observations.
        table: the look-up table that their priors came from.
    """

    members: tuple[Control, ...]
    observation_factors: Mapping[str, float] = field(default_factory=dict)
    table: CovarianceTable | None = None

    def __iter__(self) -> Iterator[Control]:
        return iter(self.members)

    def __getitem__(self, name: str) -> Control:
        return self.members[self.names.index(name)]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(control.name for control in self)

    @property
    def width(self) -> int:
        return sum(control.covariance.noise_size for control in self)

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each control's coefficients stand in a row."""
        ends = accumulate((control.covariance.noise_size for control in self), initial=0)
        return {name: slice(*pair) for name, pair in zip(self.names, pairwise(ends), strict=True)}

    @cached_property
    def actions(self) -> tuple[Control, ...]:
        """The controls without their priors in time, as arguments for programs that other periods can share."""
        bare = tuple(replace(each, in_time=Constant(), mean=None, lasting=None, error=1.0) for each in self)
        # Weakly typed scalars would make another program.
        return jax.tree.map(lambda leaf: jnp.asarray(np.asarray(leaf)) if eqx.is_array(leaf) else leaf, bare)

    def only(self, coefficients: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """Coefficients ``(..., width)``, with those of all other controls than ``names`` set to zero."""
        kept = np.zeros(self.width, bool)
        for name in names:
            kept[self.columns[name]] = True
        return coefficients * kept

    def apply(self, coefficients: jax.Array, inputs: Inputs) -> Inputs:
        """The inputs of one time, corrected by coefficients ``(width,)``, as a JAX function."""
        return self._acting(coefficients, inputs)[1]

    def corrected(self, coefficients: np.ndarray, background: Inputs) -> Inputs:
        """The inputs of every time, corrected by coefficients ``(time, width)``."""
        return self._over_time(coefficients, background)[1]

    def impose(self, coefficients: np.ndarray, setup: Setup, background: Inputs) -> Setup:
        """The set-up with as much of the coefficients ``(time, width)`` as a set-up can hold."""
        changes, inputs = self._over_time(coefficients, background)
        for control, change in zip(self, changes, strict=True):
            if coefficients[:, self.columns[control.name]].any():
                setup = control.impose(setup, change, inputs)
        return setup

    def results(self, coefficients: np.ndarray, background: Inputs) -> Results:
        """Every control's entries in an analysis."""
        changes, inputs = self._over_time(coefficients, background)
        entries: Results = {}
        for control, change in zip(self, changes, strict=True):
            for name, (dims, values, attrs) in control.results(change, inputs).items():
                # Several controls may add to one input.
                earlier = entries[name][1] if name in entries and name.endswith("_change") else 0
                entries[name] = dims, values + earlier, attrs
        return entries

    def squared_changes(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """For each control and each row of coefficients, its change's sum of squares over the sum of its variances."""
        return jax.device_get(_squared_changes(self.actions, coefficients))

    def _acting(
        self, coefficients: jax.Array, inputs: Inputs, portable: bool = False
    ) -> tuple[list[Any], Inputs]:
        changes: list[Any] = []
        for control in self:
            changes.append(None)
            if control.portable or not portable:
                changes[-1] = control.covariance.sqrt(coefficients[self.columns[control.name]])
                inputs = control.act(changes[-1], inputs)
        return changes, inputs

    def _over_time(self, coefficients: np.ndarray, background: Inputs) -> tuple[list[np.ndarray], Inputs]:
        return jax.device_get(_acted(self.actions, coefficients.astype(background.start.dtype), background))


@eqx.filter_jit
def _acted(actions: tuple[Control, ...], coefficients: Any, background: Inputs) -> tuple[list[Any], Inputs]:
    # What no set-up can hold may be as large as the waves themselves, and is not reported.
    return jax.vmap(partial(Controls(actions)._acting, portable=True))(coefficients, background)


@eqx.filter_jit
def _squared_changes(actions: tuple[Control, ...], coefficients: Any) -> list[jax.Array]:
    columns = Controls(actions).columns

    def one(row: jax.Array) -> list[jax.Array]:
        own = ((each.covariance, row[columns[each.name]]) for each in actions)
        return [(b.sqrt(part) ** 2).sum() / jnp.maximum(b.diagonal().sum(), 1e-30) for b, part in own]

    return jax.lax.map(one, coefficients)
