"""The prior in time, which turns one control vector into the coefficients of every control at every time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from swanda.controls.collection import Controls
from swanda.controls.control import Control

# A lag in hours at which only the persistent part of a correlation is left.
_NEVER = 1e7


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


def _expected(control: Control, hours: np.ndarray) -> np.ndarray | float:
    """The mean of a control's coefficients at each time."""
    lasting = 0.0 if control.lasting is None else control.lasting
    if control.mean is None:
        return lasting
    lags = np.concatenate([[0.0, _NEVER], hours])
    with_start = np.asarray(control.in_time.matrix({"time": lags}, {"time": np.zeros(1)}), float)
    changing = with_start - (0 if control.lasting is None else with_start[1])
    return lasting + control.mean * (changing[2:] / changing[0] if changing[0] > 1e-6 * with_start[0] else 1)


class Prior:
    """x = m + L w, where L Lᵀ = ⊕ C ⊗ I over the controls, and C is a control's covariance in time.

    The control vector ``w`` is ``(..., size)``, and white. The coefficients ``x`` and their ``mean`` m are
    ``(..., time, width)``. The controls give those their structure in space, frequency and direction.

    Args:
        hours: of each time, from the start of the run.
        mixing: by a control's name, a symmetric square root to take the place of I, for other correlation lengths.
    """

    def __init__(
        self, controls: Controls, hours: np.ndarray, mixing: Mapping[str, np.ndarray] | None = None
    ) -> None:
        self.blocks: list[Block] = []
        self._mixing = mixing or {}
        self.hours, self.width = hours, controls.width
        self.mean = np.zeros((len(hours), self.width))
        for control in controls:
            columns = controls.columns[control.name]
            correlation = np.asarray(control.in_time.matrix({"time": hours}), float)
            variances, modes = np.linalg.eigh(correlation)
            kept = variances > 1e-7 * variances[-1]
            root = modes[:, kept] * np.sqrt(variances[kept])
            self.blocks.append(Block(control.name, columns, root @ root.T, root))
            self.mean[:, columns] = _expected(control, hours)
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

    def part(self, vector: Any, index: int) -> Any:
        """The entries of a control vector that belong to the control ``index``."""
        return vector[..., self._ends[index] : self._ends[index + 1]]

    def coefficients(self, vector: Any) -> Any:
        """m + L w. Takes NumPy or JAX arrays."""
        return self.sqrt(vector) + self.mean

    def vector(self, coefficients: np.ndarray) -> np.ndarray:
        """The shortest w whose coefficients come nearest to those given, ``(time, width)``, without any mixing."""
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
        return self.mixed(xp.concat(parts, axis=-1))

    def mixed(self, values: Any) -> Any:
        """Values ``(..., width)``, with those of each control that has a mixing matrix multiplied by it."""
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
