"""The modes of an ensemble's covariance C = AᵀA and its sampling error, from the Gram matrix G = AAᵀ.

G has the eigenvalues of C at a size that can be held. It is passed as a factor F ``(member, rank)``, G = FFᵀ.
"""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from swanda.errors import InputError

# Eigenvalues below this share of the largest are rounding errors.
_NOISE = 1e-12


def factor_of(gram: np.ndarray) -> np.ndarray:
    """F with orthogonal columns, the longest first."""
    values, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram))
    kept = values > max(_NOISE * values[0], 0)
    return vectors[:, kept] * np.sqrt(values[kept])


def factor_of_sketch(probes: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Such an F from the ``products`` GΩ with ``probes`` Ω ``(member, k)``: Nyström's GΩ(ΩᵀGΩ)⁺ΩᵀG.

    It is exact if the members span no more than k modes, and otherwise lacks only what lies beyond about k.
    """
    core = factor_of(probes.T @ products)
    left, sizes, _ = np.linalg.svd(products @ (core / (core**2).sum(0)), full_matrices=False)
    return left * sizes


def mode_weights(factor: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights ``(member, mode)`` of the anomalies in the leading modes of unit length, and the eigenvalues."""
    leading = factor[:, :count]
    values = (leading**2).sum(0)
    # Signs are arbitrary. Let the most extreme member count as positive, on every machine.
    signs = np.sign(leading[abs(leading).argmax(0), range(len(values))])
    return leading * signs / values, values


def sampling_error(factor: np.ndarray, sizes: Iterable[int] | None, draws: int, seed: int) -> xr.DataArray:
    """‖Cₙ − C‖/‖C‖ as the root mean square over bootstrap ensembles of each of ``sizes`` members.

    Each Cₙ − C is AᵀDA for a small D, and has the Frobenius norm of FᵀDF.
    """
    members = len(factor)
    sizes = list(sizes or sorted({max(members // share, 2) for share in (16, 8, 4, 2, 1)}))
    if min(sizes) < 2:
        raise InputError("a covariance needs at least two members")
    whole, random, errors = factor.T @ factor, np.random.default_rng(seed), []
    for size in sizes:
        squares = []
        for counts in random.multinomial(size, np.full(members, 1 / members), draws):
            drawn, total = factor[counts > 0] * np.sqrt(counts[counts > 0, None]), counts @ factor
            centred = drawn.T @ drawn - np.outer(total, total) / size
            squares.append(((centred * (members - 1) / (size - 1) - whole) ** 2).sum())
        errors.append(math.sqrt(np.mean(squares) / ((whole**2).sum() or np.nan)))
    attrs = {"long_name": "sampling error", "units": "1"}
    return xr.DataArray(errors, coords={"size": sizes}, name="sampling_error", attrs=attrs)
