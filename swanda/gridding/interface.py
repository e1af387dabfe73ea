"""What every gridding method takes and returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from swanda.errors import InputError
from swanda.execution.threads import one_thread


class Support(IntEnum):
    """How the data support a node: the values of the ``support`` map."""

    RESOLVED = 0
    """The method worked at the scales asked for."""
    WIDENED = 1
    """Too few data at those scales, so the window was doubled."""
    BRIDGED = 2
    """A gap, crossed linearly."""
    EXTRAPOLATED = 3
    """Beyond the data."""


@dataclass(frozen=True)
class Estimate:
    """A field at the nodes. Every array has the nodes' shape.

    Attributes:
        error: one standard deviation of ``value`` about the true field, in the field's units.
        maps: ``support``, and the method's own error maps.
    """

    value: np.ndarray
    error: np.ndarray
    maps: Mapping[str, np.ndarray]


class Gridder(ABC):
    """A way to estimate a field from scattered values, in any number of dimensions."""

    @one_thread()
    def __call__(
        self, points: ArrayLike, values: ArrayLike, nodes: ArrayLike, errors: ArrayLike | None = None
    ) -> Estimate:
        """Estimate the field at ``nodes`` (..., d) from ``values`` (n,) at ``points`` (n, d).

        ``errors``, one number or (n,), is the standard deviation of each value's independent error.
        Rows that hold a NaN are left out. In one dimension the last axis may be omitted.
        """
        points, values, errors = valid_rows(points, values, errors)
        nodes = np.asarray(nodes, dtype=float)
        if points.shape[1] == 1 and (nodes.ndim < 2 or nodes.shape[-1] != 1):
            nodes = nodes[..., None]
        if not nodes.ndim or not points.shape[1] == nodes.shape[-1] == self.dimensions:
            raise InputError(
                f"points of shape {points.shape} and nodes of shape {nodes.shape} "
                f"do not both have the {self.dimensions} coordinates that the scales have"
            )
        if not nodes.size or not np.isfinite(nodes).all():
            raise InputError("there must be at least one node, and every node must be finite")
        # Squared distances are formed from products, which map coordinates of 10⁶ m would spoil.
        origin = points.mean(0)
        flat = self._estimate(points - origin, values, nodes.reshape(-1, self.dimensions) - origin, errors)
        shape = nodes.shape[:-1]
        maps = {name: field.reshape(shape) for name, field in flat.maps.items()}
        return Estimate(flat.value.reshape(shape), flat.error.reshape(shape), maps)

    @property
    @abstractmethod
    def dimensions(self) -> int: ...

    @abstractmethod
    def _estimate(
        self, points: np.ndarray, values: np.ndarray, nodes: np.ndarray, errors: np.ndarray | None
    ) -> Estimate:
        """The estimate for checked arrays, with ``nodes`` (m, d)."""


def valid_rows(
    points: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Points (n, d), values (n,) and errors (n,) as floats, without the rows that hold a NaN."""
    points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or values.shape != points.shape[:1]:
        raise InputError(f"values of shape {values.shape} do not match points of shape {points.shape}")
    keep = np.isfinite(values) & np.isfinite(points).all(1)
    if errors is not None:
        errors = np.asarray(errors, dtype=float)
        if errors.shape not in ((), values.shape) or (errors < 0).any():
            raise InputError("errors must be one number or one for each value, and not negative")
        errors = np.broadcast_to(errors, values.shape)
        keep &= np.isfinite(errors)
    if not keep.any():
        raise InputError("there is no valid value to grid")
    return points[keep], values[keep], None if errors is None else np.asarray(errors)[keep]


def positive_scales(scales: ArrayLike, name: str = "scales") -> tuple[float, ...]:
    lengths = np.atleast_1d(np.asarray(scales, dtype=float))
    if lengths.ndim != 1 or not lengths.size or not (np.isfinite(lengths) & (lengths > 0)).all():
        raise InputError(f"the {name} must be above zero, not {' '.join(f'{v:g}' for v in lengths.flat)}")
    return tuple(lengths.tolist())
