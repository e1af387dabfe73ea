"""Operators from matrices, kernels and ensembles. This is set-up work, in double precision."""

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpstrf

from swanda.covariance.kernels import Kernel, Points
from swanda.covariance.operators import Modes, restore_variance
from swanda.errors import InputError

# Eigenvalues below this share of the largest are rounding error.
_NEGLIGIBLE = 1e-12
# Landmarks are chosen among at most this many points, and the rest are treated in blocks of this size.
_CANDIDATES = 2048
_LANDMARKS_PER_MODE = 6


def _leading(matrix: np.ndarray, max_rank: int | None) -> tuple[np.ndarray, np.ndarray]:
    if max_rank is not None and max_rank < 1:
        raise InputError(f"a covariance cannot have rank {max_rank}", cure="Give a rank of 1 or more.")
    if not np.isfinite(matrix).all():
        raise InputError("the covariance has values that are not finite")
    values, vectors = np.linalg.eigh(matrix)
    size = max(abs(values).max(), np.finfo(float).tiny)
    if values[0] < -1e-5 * size or abs(matrix - matrix.T).max() > 1e-5 * size:
        raise InputError(
            f"this is not a covariance: it is not symmetric, or has a negative eigenvalue ({values[0]:.3g})"
        )
    rank = max(min(int((values > _NEGLIGIBLE * size).sum()), max_rank or len(values)), 1)
    values, vectors = values[::-1][:rank], vectors[:, ::-1][:, :rank]
    # LAPACK's choice of sign would otherwise decide what a seed draws.
    signs = np.where(np.cos(np.arange(len(matrix)) ** 0.5) @ vectors < 0, -1, 1)
    return np.maximum(values, np.finfo(float).tiny), vectors * signs


def from_matrix(
    matrix: ArrayLike, shape: tuple[int, ...] | None = None, max_rank: int | None = None
) -> Modes:
    """The operator of a covariance ``matrix`` over a flattened field of ``shape``.

    With ``max_rank`` it keeps the leading modes, scaled up to the same variance.

    >>> from_matrix([[4, 1], [1, 4]], max_rank=1).matrix().round(3).tolist()
    [[4.0, 4.0], [4.0, 4.0]]
    """
    matrix = np.asarray(matrix, dtype=float)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix) != np.prod(shape or len(matrix)):
        raise InputError(f"a matrix of shape {matrix.shape} is not a covariance over this field")
    values, vectors = _leading(matrix, max_rank)
    modes = restore_variance((vectors * np.sqrt(values)).T, np.maximum(matrix.diagonal(), 0))
    return Modes(modes.reshape(len(modes), *(shape or (-1,))))


def from_kernel(
    kernel: Kernel, points: Points, max_rank: int | None = None, where: ArrayLike | None = None
) -> Modes:
    """The operator of a kernel, over the shape to which the coordinate arrays of ``points`` broadcast.

    With ``max_rank``, time and memory are linear in the number of points: the modes are found on a few
    landmarks and carried to all points (Nyström), then scaled up to the kernel's variance. Pivoted Cholesky
    spreads the landmarks evenly in the kernel's own metric, so a narrow surf zone gets its share of modes.

    Args:
        where: False at points, such as land, that have no variance. Their coordinates may be NaN.

    >>> from swanda.covariance import Exponential
    >>> covariance = from_kernel(Exponential("x", 100.0), {"x": np.array([0.0, 100])})
    >>> round(float(covariance.matrix()[0, 1]), 3)
    0.368
    """
    arrays = [np.asarray(values) for values in points.values()]
    inside, *arrays = np.broadcast_arrays(np.asarray(True if where is None else where, dtype=bool), *arrays)
    flat = {name: _numbers(values[inside]) for name, values in zip(points, arrays, strict=True)}
    count = int(inside.sum())
    with jax.enable_x64(True):
        if count == 0:
            found = np.zeros((1, 0))
        elif max_rank is None or count <= _LANDMARKS_PER_MODE * max(max_rank, 1):
            found = np.asarray(from_matrix(kernel.matrix(flat), max_rank=max_rank).modes)
        else:
            found = _nystrom(kernel, flat, count, max_rank)
    modes = np.zeros((len(found), *inside.shape))
    modes[:, inside] = found
    return Modes(modes)


def _numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        return (values - values[:1]) / np.timedelta64(1, "h")
    return values.astype(float)


def _nystrom(kernel: Kernel, points: Points, count: int, rank: int) -> np.ndarray:
    def pick(index: np.ndarray) -> Points:
        return {name: values[index] for name, values in points.items()}

    wanted = _LANDMARKS_PER_MODE * max(rank, 1)
    candidates = np.random.default_rng(0).permutation(count)[: max(_CANDIDATES, wanted)]
    among = np.asarray(kernel.matrix(pick(candidates)))
    _, order, found, _ = dpstrf(among, tol=1e-9 * among.diagonal().max())
    chosen = order[: max(min(wanted, found), 1)] - 1
    values, vectors = _leading(among[np.ix_(chosen, chosen)], rank)
    landmarks, weights = pick(candidates[chosen]), (vectors / np.sqrt(values)).T
    modes = np.empty((len(values), count))
    block = min(_CANDIDATES, count)
    # The last block overlaps its neighbour, so that all have one shape and compile once.
    for start in (*range(0, count - block, block), count - block):
        index = np.arange(start, start + block)
        modes[:, index] = weights @ np.asarray(kernel.matrix(landmarks, pick(index)))
    return restore_variance(modes, np.broadcast_to(_variance(kernel, points), count))


@jax.jit
def _variance(kernel: Kernel, points: Points) -> jax.Array:
    return kernel.evaluate(points, points)


def from_members(members: ArrayLike, weights: ArrayLike | None = None) -> Modes:
    """The sample covariance (eq. 2.2) of ``members`` ``(member, *shape)``.

    A point that is NaN in any member has no variance. Multiply the result by a correlation to localise it.

    >>> from_members([[1, 0], [3, 0], [5, 3]]).diagonal().round().tolist()
    [4.0, 3.0]
    """
    members = np.asarray(members, dtype=float)
    if members.ndim == 0 or len(members) < 2:
        raise InputError("a covariance needs at least two members")
    share = np.ones(len(members)) if weights is None else np.asarray(weights, dtype=float)
    if share.shape != members.shape[:1] or not (share >= 0).all() or (share > 0).sum() < 2:
        raise InputError(
            "the weights do not fit the members", cure="Give each a weight, two or more above 0."
        )
    share = (share / share.sum()).reshape(-1, *(1,) * (members.ndim - 1))
    members = np.where(np.isfinite(members).all(0), members, 0)
    return Modes((members - (share * members).sum(0)) * np.sqrt(share / (1 - (share**2).sum())))
