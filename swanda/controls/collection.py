"""All the controls of a run, acting together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from swanda.controls.control import Control, Results
from swanda.controls.inputs import Inputs
from swanda.covariance import CovarianceTable
from swanda.domain.setup import Setup
from swanda.model.coarsening import Coarsening
from swanda.spectra.bulk import Array

# The most places along an axis at which the sizes of the changes are compared.
_SAMPLED = 24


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

    def coarsened(self, copy: Coarsening) -> "Controls":
        return replace(self, members=tuple(control.coarsened(copy) for control in self))

    def apply(self, coefficients: Array, inputs: Inputs) -> Inputs:
        """The inputs corrected by coefficients ``(time, width)``. Takes NumPy or JAX arrays."""
        for control in self:
            if not control.at_start:
                inputs = control.act(self.change(control, coefficients, inputs), inputs)
        return inputs

    def change(self, control: Control, coefficients: Array, inputs: Inputs) -> Array:
        """One control's change at each time, in the precision of the inputs."""
        return control.changes(coefficients[:, self.columns[control.name]].astype(inputs.forcing.depth.dtype))

    def start(self, coefficients: Array, inputs: Inputs) -> Array | None:
        """The factor on the spectra from which time stepping starts, if any control changes those."""
        changes = [self.change(each, coefficients[:1], inputs)[0] for each in self if each.at_start]
        return coefficients.__array_namespace__().exp(sum(changes)) if changes else None

    def corrected(self, coefficients: np.ndarray, background: Inputs) -> Inputs:
        """As ``apply``, but only for the controls that are ``portable``."""
        return self._over_time(coefficients, background)[1]

    def at_gauges(self, coefficients: np.ndarray, inputs: Inputs) -> Inputs:
        """The corrected inputs with which the gauges read the waves: the depths, and their own responses."""
        for control in self:
            if control.portable and not control.on_boundary:
                inputs = control.act(self.change(control, coefficients, inputs), inputs)
        return inputs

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
        squares = []
        for control in self:
            # The modes are compared at a sample of the places, which bounds the cost on a large mesh.
            sampled = control.covariance._resampled(_sample, len(control.covariance.shape))
            modes = sampled._fields(np.eye(sampled.noise_size)).reshape(sampled.noise_size, -1)
            products, own = modes @ modes.T, coefficients[:, self.columns[control.name]]
            squares.append((own @ products * own).sum(1) / max(np.trace(products), 1e-30))
        return squares

    def _over_time(self, coefficients: np.ndarray, inputs: Inputs) -> tuple[list[Any], Inputs]:
        changes: list[Any] = []
        for control in self:
            # What no set-up can hold may be as large as the waves themselves, and is not reported.
            changes.append(self.change(control, coefficients, inputs) if control.portable else None)
            inputs = control.act(changes[-1], inputs) if control.portable else inputs
        return changes, inputs


def _sample(fields: np.ndarray) -> np.ndarray:
    return fields[(slice(None), *(slice(None, None, -(-length // _SAMPLED)) for length in fields.shape[1:]))]
