"""The prior in time, which turns one control vector into the coefficients of every control at every time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from swanda.controls.collection import Controls
from swanda.controls.control import Control

# A lag in hours at which only the persistent part of a correlation is left.
_NEVER = 1e7


@dataclass(frozen=True, eq=False)
class Block:
    """One control's place among the coefficients of a time, and its covariance between times."""

    name: str
    columns: slice
    correlation: np.ndarray

    @property
    def size(self) -> int:
        return self.columns.stop - self.columns.start

    @cached_property
    def root(self) -> np.ndarray:
        """The square root of the covariance, ``(time, mode)``."""
        variances, modes = np.linalg.eigh(self.correlation)
        kept = variances > 1e-7 * variances[-1]
        return modes[:, kept] * np.sqrt(variances[kept])


def expected(control: Control, hours: np.ndarray) -> np.ndarray | float:
    """The mean of a control's coefficients at each time."""
    lasting = 0.0 if control.lasting is None else control.lasting
    if control.mean is None:
        return lasting
    lags = np.concatenate([[0.0, _NEVER], hours])
    with_start = np.asarray(control.in_time.matrix({"time": lags}, {"time": np.zeros(1)}), float)
    changing = with_start - (0 if control.lasting is None else with_start[1])
    return lasting + control.mean * (changing[2:] / changing[0] if changing[0] > 1e-6 * with_start[0] else 1)


class Prior:
    """x = m + L w, where L Lᵀ = ⊕ C ⊗ I over the ``blocks``, and C is a block's covariance in time.

    The control vector ``w`` is ``(..., size)``, and white. The coefficients ``x`` and their ``mean`` m are
    ``(..., time, width)``. The controls give those their structure in space, frequency and direction.
    """

    def __init__(self, blocks: Sequence[Block], mean: np.ndarray) -> None:
        self.blocks, self.mean = blocks, mean
        for block in blocks:
            # What the root leaves out must be left out of the representers too.
            block.correlation[...] = block.root @ block.root.T
        self._ends = np.cumsum([0] + [block.root.shape[1] * block.size for block in blocks])
        self.size = int(self._ends[-1])

    @classmethod
    def of(cls, controls: Controls, hours: np.ndarray) -> Self:
        """The prior of some controls, at so many ``hours`` from the start of the run."""
        blocks, mean = [], np.zeros((len(hours), controls.width))
        for control in controls:
            correlation = np.array(control.in_time.matrix({"time": hours}), float)
            blocks.append(Block(control.name, controls.columns[control.name], correlation))
            mean[:, blocks[-1].columns] = expected(control, hours)
        return cls(blocks, mean)

    def part(self, vector: Any, index: int) -> Any:
        """The entries of a control vector that belong to the block ``index``."""
        return vector[..., self._ends[index] : self._ends[index + 1]]

    def coefficients(self, vector: Any) -> Any:
        """m + L w. Takes NumPy or JAX arrays."""
        return self.sqrt(vector) + self.mean

    def vector(self, coefficients: np.ndarray) -> np.ndarray:
        """The shortest w whose coefficients come nearest to those given, ``(time, width)``."""
        change = coefficients - self.mean
        parts = [
            block.root.T @ change[:, block.columns] / (block.root**2).sum(0)[:, None] for block in self.blocks
        ]
        return np.concatenate([part.ravel() for part in parts])

    def sqrt(self, vector: Any) -> Any:
        """L w. Takes NumPy or JAX arrays."""
        xp = vector.__array_namespace__()
        parts = [
            xp.matmul(block.root, self.part(vector, index).reshape(*vector.shape[:-1], -1, block.size))
            for index, block in enumerate(self.blocks)
        ]
        return xp.concat(parts, axis=-1)

    def sqrt_transpose(self, coefficients: np.ndarray) -> np.ndarray:
        """Lᵀ x."""
        batch = coefficients.shape[:-2]
        parts = [
            (block.root.T @ coefficients[..., block.columns]).reshape(*batch, -1) for block in self.blocks
        ]
        return np.concatenate(parts, axis=-1)
