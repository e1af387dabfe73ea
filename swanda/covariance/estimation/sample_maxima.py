"""The largest covariance between the spectra of every two nodes."""

import itertools

import dask
import dask.array
import numpy as np
import xarray as xr

from swanda.covariance.estimation.sample_axes import SPECTRAL, as_reference
from swanda.io.ensembles.blocks import node_blocks

# How many of each node's most variable bins give the first estimate.
_PROBE = 16


def pair_maxima(anomalies: xr.DataArray) -> xr.DataArray:
    """max over bins i, j of Σₘ A[m, a, i]·A[m, b, j], lazily, for all nodes a and b.

    The result is exact, though most products are never taken: |Cᵢⱼ| ≤ σᵢσⱼ, so a bin whose deviation
    is too small to beat the largest covariance found among the most variable bins is left out.
    """
    nodes = anomalies.isel({dim: 0 for dim in ("member", *SPECTRAL) if dim in anomalies.dims}, drop=True)
    # Blocks that span the later axes whole are runs of consecutive nodes.
    values = anomalies.chunk(node_blocks(anomalies.sizes)).data
    blocks = values.to_delayed().ravel()
    counts = [int(np.prod(lengths)) for lengths in itertools.product(*values.chunks[1 : 1 + nodes.ndim])]
    ranked = [dask.delayed(_rank_bins)(block, count) for block, count in zip(blocks, counts, strict=True)]

    rows: list[list[dask.array.Array]] = [[] for _ in blocks]
    for first, second in itertools.combinations_with_replacement(range(len(blocks)), 2):
        task = dask.delayed(_block_maxima)(ranked[first], None if first == second else ranked[second])
        tile = dask.array.from_delayed(task, (counts[first], counts[second]), dtype=values.dtype)
        rows[first].append(tile)
        if first != second:
            rows[second].append(tile.T)

    references = as_reference(nodes)
    return xr.DataArray(
        dask.array.block(rows).reshape(references.shape + nodes.shape),
        dims=references.dims + nodes.dims,
        coords={**references.coords, **nodes.coords},
    )


def _rank_bins(block: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Anomalies ``(node, bin, member)`` and deviations ``(node, bin)``, the most variable bins first."""
    block = block.reshape(len(block), count, -1)
    deviation = np.sqrt(np.einsum("mnb,mnb->nb", block, block))
    order = np.argsort(-deviation, axis=1)
    node = np.arange(count)[:, None]
    return np.ascontiguousarray(block.transpose(1, 2, 0)[node, order]), deviation[node, order]


def _block_maxima(
    first: tuple[np.ndarray, np.ndarray], second: tuple[np.ndarray, np.ndarray] | None
) -> np.ndarray:
    (left, left_deviation), (right, right_deviation) = first, second or first
    probe = right[:, :_PROBE].reshape(-1, right.shape[-1])
    maxima = np.stack([(probe @ node[:_PROBE].T).reshape(len(right), -1).max(1) for node in left])
    for a, b in np.ndindex(maxima.shape):
        if second is None and b < a:
            maxima[a, b] = maxima[b, a]
            continue
        rows = np.count_nonzero(left_deviation[a] * right_deviation[b, 0] > maxima[a, b])
        columns = np.count_nonzero(right_deviation[b] * left_deviation[a, 0] > maxima[a, b])
        if max(rows, columns) > _PROBE:
            maxima[a, b] = max(maxima[a, b], (left[a, :rows] @ right[b, :columns].T).max())
    return maxima
