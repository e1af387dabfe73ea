"""Covariances accumulated one member at a time, for ensembles too big to keep."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

# Values updated at a time. Temporaries of this size stay in the processor's cache.
_SLAB = 1 << 15


@dataclass
class RunningSums:
    """Welford's sums for a field x and a few reference values r, in double precision.

    They are sums of deviations from the running mean, so a large mean cancels nothing.

    Attributes:
        mean: of x.
        squares: Σ(x − x̄)².
        products: Σ(r − r̄)(x − x̄), ``(reference, *x.shape)``.
        members: the numbers of the members added so far.
        references: r for each of them.
    """

    mean: np.ndarray
    squares: np.ndarray
    products: np.ndarray
    members: list[int] = field(default_factory=list)
    references: list[np.ndarray] = field(default_factory=list)

    @classmethod
    def empty(cls, shape: tuple[int, ...], n_references: int) -> "RunningSums":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros((n_references, *shape)))

    def add(self, member: int, values: np.ndarray, references: np.ndarray) -> None:
        """Take in one member, in place. NaN counts as zero."""
        self.members.append(member)
        self.references.append(np.asarray(references, dtype=float))
        reference_anomaly = (self.references[-1] - np.mean(self.references, axis=0))[:, None]
        values, mean, squares = values.reshape(-1), self.mean.reshape(-1), self.squares.reshape(-1)
        products = self.products.reshape(len(self.products), len(mean))
        for start in range(0, len(mean), _SLAB):
            slab = slice(start, start + _SLAB)
            new = values[slab].astype(float)
            new[np.isnan(new)] = 0
            before = new - mean[slab]
            mean[slab] += before / len(self.members)
            squares[slab] += before * (new - mean[slab])
            products[:, slab] += reference_anomaly * before

    def to_dataset(self, dims: Sequence[str]) -> xr.Dataset:
        """The sums, without a copy. ``dims`` names the axes of x."""
        return xr.Dataset(
            {
                "mean": (dims, self.mean),
                "squares": (dims, self.squares),
                "products": (("reference", *dims), self.products),
                "references": (("member", "reference"), np.array(self.references)),
            },
            coords={"member": np.array(self.members, np.int32)},
        )

    @classmethod
    def from_dataset(cls, sums: xr.Dataset) -> "RunningSums":
        mean, squares, products = (
            np.require(sums[name].values, float, ["C", "W"]) for name in ("mean", "squares", "products")
        )
        return cls(mean, squares, products, sums["member"].values.tolist(), list(sums["references"].values))


def merge_sums(parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """``mean``, ``variance``, ``covariance`` and ``correlation`` from the sums of separate groups of members.

    Each group's sums are moved to the common mean (Chan, Golub and LeVeque's update). The result is lazy if
    the parts are.
    """
    references = xr.concat([part["references"].compute() for part in parts], "member").sortby("member")
    count = references.sizes["member"]
    mean = sum(part.sizes["member"] / count * part["mean"] for part in parts)
    squares = products = xr.DataArray(0.0)
    for part in parts:
        shift, size = part["mean"] - mean, part.sizes["member"]
        reference_shift = part["references"].compute().mean("member") - references.mean("member")
        squares = squares + part["squares"] + size * shift**2
        products = products + part["products"] + size * reference_shift * shift
    variance, covariance = squares / (count - 1), products / (count - 1)
    scale = references.std("member", ddof=1) * variance**0.5
    return xr.Dataset(
        {
            "mean": mean,
            "variance": variance,
            "covariance": covariance,
            "correlation": (covariance / scale.where(scale > 0)).clip(-1, 1),
            "reference_value": references,
        }
    )
