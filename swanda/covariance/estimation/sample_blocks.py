"""Sums over the members of a large ensemble, in time that is linear in their number.

The nodes are cut into blocks whose size does not depend on the members, and each block is read a batch of members
at a time. So every file is opened a fixed number of times, and memory is that of one batch.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import dask
import dask.array
import numpy as np
import xarray as xr

from swanda.covariance.estimation.sample_modes import factor_of, factor_of_sketch
from swanda.io.ensembles.blocks import node_blocks
from swanda.io.ensembles.unpacked import Unpacked

# Of one member in one block: a megabyte.
_BLOCK_VALUES = 270_000
_BATCH = 32
# Up to this many members, modes are exact. Beyond it they come from so many random combinations of members.
_EXACT, _PROBES = 256, 128
_SLAB = 8192
# The resolution of a variance that comes from sums of squares, as a share of the squared mean.
_RESOLUTION = 1e-13

Block = tuple[slice, ...]


class Weights(NamedTuple):
    """What each member is weighted by: ``(member, k)`` for whole spectra, and likewise for their integrals."""

    spectra: np.ndarray
    by_freq: np.ndarray
    by_dir: np.ndarray


@dataclass(frozen=True, eq=False)
class MemberBlocks:
    """Spectra ``(member, *nodes, freq, dir)`` that are read when they are needed.

    Attributes:
        scale: ``(freq,)``, what turns the stored values into the quantity that is wanted.
        df, ddir: the widths of the bins, ``(freq,)`` and ``(dir,)``.
    """

    values: xr.Variable
    scale: np.ndarray
    df: np.ndarray
    ddir: np.ndarray
    unpacked: Unpacked | None = None

    def with_unpacked(self) -> "MemberBlocks":
        """The same, with the members unpacked once for the readings to come, where that saves time.

        Workers of a dask cluster cannot share a temporary file, and read the members themselves.
        """
        on_cluster = hasattr(dask.base.get_scheduler(), "__self__")
        if on_cluster or self.values.dtype != np.float32 or self.values[0].size <= _BLOCK_VALUES:
            return self
        slabs = list(itertools.product(*self._cuts(_BATCH * _BLOCK_VALUES)))
        pieces = (self.read(slice(each, each + 1), slab) for each in range(self._members) for slab in slabs)
        return replace(self, unpacked=Unpacked.if_room((self._members, self.values[0].size), pieces))

    @property
    def _members(self) -> int:
        return self.values.shape[0]

    def _cuts(self, values: int | None = None) -> list[list[slice]]:
        sizes = {dim: size for dim, size in self.values.sizes.items() if dim != "member"}
        lengths = node_blocks(sizes, 8, values or _BLOCK_VALUES)
        return [
            [slice(start, min(start + lengths[dim], size)) for start in range(0, size, lengths[dim])]
            for dim, size in list(sizes.items())[:-2]
        ]

    def read(self, members: slice, block: tuple[slice | int | np.ndarray, ...]) -> np.ndarray:
        """The stored values of some members and nodes, with 0 where dry."""
        part = self.values[(members, *block)]
        values = part.data.compute(scheduler="synchronous") if part.chunks else part.values
        dry = np.isnan(values)
        return np.where(dry, 0, values) if dry.any() else values

    def _batches(self, block: Block) -> Iterator[tuple[slice, np.ndarray]]:
        nodes, bins = self.values.shape[1:-2], self.values.shape[-2:]
        # A block spans the later axes whole, so its nodes follow each other.
        first = int(np.ravel_multi_index([cut.start for cut in block], nodes)) * math.prod(bins)
        count = math.prod(cut.stop - cut.start for cut in block) * math.prod(bins)
        for start in range(0, self._members, _BATCH):
            members = slice(start, start + _BATCH)
            values = self.unpacked.read(members, first, count) if self.unpacked else self.read(members, block)
            yield members, values.reshape(len(values), -1, *bins)

    def _on_nodes(
        self, tasks: list, index: int, lead: tuple[int, ...], trail: tuple[int, ...]
    ) -> dask.array.Array:
        """Result ``index`` of one task for each block, as ``(*lead, *nodes, *trail)``."""
        cuts = self._cuts()
        pieces = np.empty([1] * len(lead) + [len(each) for each in cuts] + [1] * len(trail), object)
        for flat, (task, block) in enumerate(zip(tasks, itertools.product(*cuts), strict=True)):
            shape = (*lead, *(cut.stop - cut.start for cut in block), *trail)
            pieces.ravel()[flat] = dask.array.from_delayed(task[index].reshape(shape), shape, np.float32)
        return dask.array.block(pieces.tolist())

    def _tasks(self, work: Callable[..., Any], *arguments: object) -> list:
        # Wrapped once and not looked into, or dask would take the spectra for something to compute first.
        shared = dask.delayed(lambda: (self, arguments), pure=False, traverse=False)()
        call = dask.delayed(_call, pure=False)
        return [call(work, shared, block) for block in itertools.product(*self._cuts())]

    def totals_and_factor(self) -> tuple[np.ndarray, np.ndarray, float]:
        """One reading for each member's integral ``(member, *nodes)``, the factor of AAᵀ, and its trace."""
        count, probes = self._members, None
        if count > _EXACT:
            probes = np.random.default_rng(0).standard_normal((count, _PROBES))
            probes -= probes.mean(0)
        found = dask.compute(*self._tasks(MemberBlocks._products, probes))
        totals = np.empty(self.values.shape[:-2])
        for (part, _, _), block in zip(found, itertools.product(*self._cuts()), strict=True):
            totals[(slice(None), *block)] = part.reshape(totals[(slice(None), *block)].shape)
        products, trace = (np.sum([each[index] for each in found], 0) / (count - 1) for index in (1, 2))
        return totals, factor_of(products) if probes is None else factor_of_sketch(probes, products), trace

    def _products(self, block: Block, probes: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, float]:
        widths = np.outer(self.scale * self.df, self.ddir).ravel()
        scale = np.repeat(self.scale, len(self.ddir))
        totals, held = [], []
        sums = squares = sketch = np.zeros(1)
        for members, values in self._batches(block):
            flat = values.reshape(len(values), -1)
            totals.append(np.array([member.reshape(-1, len(widths)) @ widths for member in flat]))
            if probes is None:
                held.append(flat)
            else:
                scaled = (values * self.scale[:, None]).reshape(flat.shape)
                sums, squares = sums + scaled.sum(0), squares + np.vdot(scaled, scaled)
                sketch = sketch + probes[members].T @ scaled
        if probes is None:
            gram = np.zeros((self._members,) * 2)
            # Most bins of a coastal spectrum are empty in every member.
            used = np.flatnonzero(np.any([flat.any(0) for flat in held], axis=0))
            for columns in np.array_split(used, len(used) // _SLAB + 1):
                slab = np.concatenate([flat.take(columns, 1) for flat in held]) * scale[columns % len(scale)]
                slab -= slab.mean(0)
                gram += slab @ slab.T
            return np.concatenate(totals), gram, float(np.trace(gram))
        products = np.concatenate(
            [
                (values * self.scale[:, None]).reshape(len(values), -1) @ sketch.T
                for _, values in self._batches(block)
            ]
        )
        return (
            np.concatenate(totals),
            products - products.mean(0),
            float(squares[0] - sums @ sums / self._members),
        )

    def fields(self, weights: Weights) -> dict[str, dask.array.Array]:
        """Lazily and from one reading, the ``mean``, the ``variance`` and each weighted sum over members.

        The sums have the names of the weights, and lead with their second axis. ``standardised`` is the first
        sum of spectra over their standard deviation, which would underflow if taken in single precision.
        """
        tasks, bins = self._tasks(MemberBlocks._sums, weights), self.values.shape[-2:]
        shapes = {
            "mean": ((), bins),
            "variance": ((), bins),
            "spectra": (weights.spectra.shape[1:], bins),
            "by_freq": (bins[:1], bins[:1]),
            "by_dir": (bins[1:], bins[1:]),
            "standardised": ((), bins),
        }
        return {
            name: self._on_nodes(tasks, index, *shape) for index, (name, shape) in enumerate(shapes.items())
        }

    def _sums(self, block: Block, weights: Weights) -> list[np.ndarray]:
        count, scale = self._members, self.scale[:, None]
        linear = np.column_stack([np.full(count, 1 / count), weights.spectra])
        sums = squares = by_freq = by_dir = np.zeros(1)
        for members, stored in self._batches(block):
            values = stored.astype(float)
            sums = sums + np.tensordot(linear[members], values, (0, 0))
            squares = squares + np.einsum("mnfd,mnfd->nfd", values, values)
            by_freq = by_freq + np.tensordot(weights.by_freq[members], values @ self.ddir, (0, 0))
            by_dir = by_dir + np.tensordot(weights.by_dir[members], (self.scale * self.df) @ values, (0, 0))
        mean = sums[0]
        variance = (squares - count * mean**2) / (count - 1)
        variance = np.where(variance > _RESOLUTION * mean**2, variance, 0)
        results = mean * scale, variance * scale**2, sums[1:] * scale, by_freq * self.scale, by_dir
        deviation = np.sqrt(results[1])
        standardised = results[2][0] / np.where(deviation > 0, deviation, np.nan)
        return [each.astype(np.float32) for each in (*results, standardised)]


def _call(work: Callable[..., Any], shared: tuple[MemberBlocks, tuple], block: Block) -> Any:
    return work(shared[0], block, *shared[1])
