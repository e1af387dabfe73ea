"""The prior in time, which turns one vector of white noise into every control at every time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swanda.covariance import Kernel


@dataclass(frozen=True)
class Block:
    """One control's place among the coefficients of a time, and its correlation between times."""

    name: str
    columns: slice
    correlation: np.ndarray
    root: np.ndarray

    @property
    def size(self) -> int:
        return self.columns.stop - self.columns.start


class Prior:
    """x = L w, where L Lᵀ = ⊕ C ⊗ I over the controls, and C is a control's covariance in time.

    ``w`` is ``(..., size)`` and the coefficients ``x`` are ``(..., time, width)``. The controls themselves
    give those coefficients their structure in space, frequency and direction.

    Args:
        mixing: by a control's name, a symmetric square root to take the place of I, for other correlation lengths.
    """

    def __init__(
        self, controls: Sequence[tuple[str, int, Kernel]], hours: np.ndarray, mixing: Mapping[str, np.ndarray]
    ) -> None:
        self.blocks: list[Block] = []
        self._mixing = mixing
        self.hours, self.width = hours, 0
        for name, size, kernel in controls:
            correlation = np.asarray(kernel.matrix({"time": hours}), float)
            variances, modes = np.linalg.eigh(correlation)
            kept = variances > 1e-7 * variances[-1]
            root = modes[:, kept] * np.sqrt(variances[kept])
            self.blocks.append(Block(name, slice(self.width, self.width + size), root @ root.T, root))
            self.width += size
        self._ends = np.cumsum([0] + [block.root.shape[1] * block.size for block in self.blocks])
        self.size = int(self._ends[-1])

    @cached_property
    def groups(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each distinct covariance in time, and the columns of the controls that share it."""
        groups: dict[bytes, tuple[np.ndarray, list[int]]] = {}
        for block in self.blocks:
            columns = groups.setdefault(block.correlation.tobytes(), (block.correlation, []))[1]
            columns += range(self.width)[block.columns]
        return [(correlation, np.array(columns)) for correlation, columns in groups.values()]

    def part(self, noise: Any, index: int) -> Any:
        return noise[..., self._ends[index] : self._ends[index + 1]]

    def sqrt(self, noise: Any) -> Any:
        """L w. Takes NumPy or JAX arrays."""
        xp = noise.__array_namespace__()
        parts = [
            xp.matmul(block.root, self.part(noise, index).reshape(*noise.shape[:-1], -1, block.size))
            for index, block in enumerate(self.blocks)
        ]
        return self.mixed(xp.concat(parts, axis=-1))

    def mixed(self, values: Any) -> Any:
        """Values ``(..., width)`` times the mixing."""
        if not self._mixing:
            return values
        parts = [
            values[..., block.columns] @ self._mixing[block.name]
            if block.name in self._mixing
            else values[..., block.columns]
            for block in self.blocks
        ]
        return values.__array_namespace__().concat(parts, axis=-1)

    def sqrt_transpose(self, coefficients: np.ndarray) -> np.ndarray:
        """Lᵀ x."""
        batch, coefficients = coefficients.shape[:-2], self.mixed(coefficients)
        parts = [
            (block.root.T @ coefficients[..., block.columns]).reshape(*batch, -1) for block in self.blocks
        ]
        return np.concatenate(parts, axis=-1)
