"""Smooth random fields on any mesh, correlated along the shortest way through the water.

A correlation function of that distance need not be a covariance. So the field is built from its square root: a
sum of bumps exp(−2r²) with independent heights, scaled to unit variance at each node. That is valid around any
land, and in open water its correlation is exp(−r²).
"""

import jax
import jax.numpy as jnp
import numpy as np

from swanda.covariance.kernels import Kernel, Points
from swanda.covariance.operators import restore_variance
from swanda.domain.mesh import Mesh

# Bumps stand this many lengths apart, unless that takes too many of them.
_BUMP_SPACING = 0.35
_MOST_BUMPS = 320
_MOST_DISTANCES = 20_000_000
# The modes that are kept hold this share of the variance.
_HELD = 0.985
# Ways along a mesh's edges are up to this much longer than the straight line, without any land.
_ROUNDABOUT = 1.12
_BARRIER_MODES = 32


def _spread_out(places: np.ndarray, spacing: float, most: int) -> tuple[np.ndarray, float]:
    """Points chosen farthest first until all are near one, and the largest gap."""
    chosen = [int(abs(places - places.mean()).argmax())]
    gap = abs(places - places[chosen[0]])
    while gap.max() > spacing and len(chosen) < most:
        chosen.append(int(gap.argmax()))
        gap = np.minimum(gap, abs(places - places[chosen[-1]]))
    return np.array(chosen), float(gap.max())


def _detours(mesh: Mesh, wet: np.ndarray, sources: np.ndarray, limit: float = np.inf) -> np.ndarray:
    """How many times longer than the straight line the way is from some wet nodes to all, ``(source, wet node)``."""
    nodes = np.flatnonzero(wet)
    x, y = (values.ravel()[nodes] for values in mesh.nodes())
    straight = mesh.metric.distance(x[sources, None], y[sources, None], x, y)
    through_water = mesh.distances(nodes[sources], wet, limit)[:, nodes]
    return np.maximum(through_water / np.maximum(straight, 1e-6) / _ROUNDABOUT, 1)


def resolved_length(mesh: Mesh, wet: np.ndarray, rank: int) -> float:
    """About the shortest correlation length in m that ``rank`` modes can hold over the water."""
    gap = _spread_out(mesh.positions()[wet], 0.0, rank)[1] if wet.any() else 0.0
    return max(2 * gap, 2 * mesh.spacing)


def smooth_modes(
    mesh: Mesh, wet: np.ndarray, lengths: tuple[float, float], max_rank: int, over_land: bool = False
) -> np.ndarray:
    """The modes ``(mode, ny, nx)`` of a field with a variance of 1 where it is ``wet``, and 0 elsewhere.

    Args:
        lengths: the correlation lengths along the mesh's x and y axes, in m.
        over_land: measure distances straight, as for the wind.
    """
    if not wet.any():
        return np.zeros((1, *mesh.shape))
    places = mesh.positions()[wet]
    places = places.real / lengths[0] + 1j * places.imag / lengths[1]
    most = int(np.clip(_MOST_DISTANCES // mesh.size, max_rank, max(_MOST_BUMPS, 3 * max_rank)))
    centres, gap = _spread_out(places, _BUMP_SPACING / 2, most)
    # Bumps that are too few to overlap are widened until they do.
    width = max(gap / _BUMP_SPACING, 1.0)
    apart = abs(places[centres, None] - places) / width
    if not over_land:
        through_water = np.maximum(apart, 1e-9) * _detours(mesh, wet, centres, 4 * width * max(lengths))
        # A pond that holds no bump follows those nearest to it.
        apart = np.where(np.isfinite(through_water).any(0), through_water, apart)
    bumps = np.exp(-2 * (apart**2 - (apart**2).min(0)))
    # Each bump stands for the water around it, which is less where they crowd.
    bumps /= np.sqrt((bumps[:, centres] ** 8).sum(1, keepdims=True) + 1e-12)
    bumps /= np.linalg.norm(bumps, axis=0)
    variances, vectors = (each[..., ::-1] for each in np.linalg.eigh(bumps @ bumps.T))
    rank = min(int(np.searchsorted(np.cumsum(variances) / variances.sum(), _HELD)) + 1, max_rank)
    # LAPACK's choice of sign would otherwise decide what a seed draws.
    vectors = vectors[:, :rank] * np.where(
        np.cos(np.arange(len(bumps)) ** 0.5) @ vectors[:, :rank] < 0, -1, 1
    )
    modes = np.zeros((rank, *mesh.shape))
    modes[:, wet] = restore_variance(vectors.T @ bumps, np.ones(len(places)))
    return modes


class OfModes(Kernel):
    """The covariance of ``modes`` ``(node, mode)``, over the coordinate ``node``."""

    modes: np.ndarray

    def evaluate(self, first: Points, second: Points) -> jax.Array:
        left, right = (jnp.asarray(self.modes)[points["node"].astype(int)] for points in (first, second))
        return jnp.einsum("...k,...k->...", left, right)


def around_land(mesh: Mesh, wet: np.ndarray, length: float) -> OfModes | None:
    """A correlation over ``length`` through the water, to multiply another by; None if land parts no water."""
    if wet.sum() < 2:
        return None
    places = mesh.positions()[wet]
    probes = _spread_out(places, 0.0, 12)[0]
    extra = (_detours(mesh, wet, probes) - 1) * np.maximum(abs(places[probes, None] - places), 1e-6)
    if (extra > length / 4).mean() < 0.01:
        return None
    modes = smooth_modes(mesh, wet, (1.5 * length,) * 2, _BARRIER_MODES)
    return OfModes(modes.reshape(len(modes), -1).T)
