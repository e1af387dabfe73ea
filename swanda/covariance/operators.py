"""Covariances as operators B = L Lᵀ. They are defined by L, so they are symmetric and never negative."""

from abc import abstractmethod
from collections.abc import Callable
from string import ascii_lowercase
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from swanda.errors import InputError


def _stored(values: Any) -> jax.Array:
    """As ``jnp.asarray``, which would compile a program for each shape of NumPy array."""
    return jax.device_put(values) if isinstance(values, np.ndarray) else jnp.asarray(values)


def _known(values: jax.Array) -> Any:
    """In NumPy, for the same reason, unless JAX is tracing them."""
    return values if isinstance(values, jax.core.Tracer) else np.asarray(values)


class Covariance(eqx.Module):
    """The covariance of a random field. It is a pytree, and passes through ``jit``, ``vmap`` and ``grad``.

    ``a + b`` is the covariance of the sum of two independent fields and ``a * b`` that of their product.
    Shapes broadcast, so the product of ``(ny, nx, 1, 1)`` and ``(n_freq, n_dir)`` is a Kronecker product, and
    that of two equal shapes is a localisation. ``4.0 * a`` multiplies the variance by four.
    """

    # Makes NumPy scalars defer to __rmul__.
    __array_ufunc__ = None

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The shape of the field."""

    @property
    @abstractmethod
    def noise_size(self) -> int:
        """The number of columns of L."""

    @abstractmethod
    def sqrt(self, noise: jax.Array) -> jax.Array:
        """L v: the field made by white noise ``(noise_size,)``."""

    @abstractmethod
    def diagonal(self) -> jax.Array:
        """The variance, as a field."""

    @abstractmethod
    def truncated(self, max_rank: int) -> "Covariance":
        """The leading ``max_rank`` modes of each factor and term, scaled up to the same variance.

        This is set-up work, and cannot be traced by JAX.
        """

    def sqrt_transpose(self, field: jax.Array) -> jax.Array:
        """Lᵀ x, ``(noise_size,)``."""
        field = jnp.asarray(field)
        field = field.astype(jnp.result_type(field.dtype, 1.0))
        if field.shape != self.shape:
            raise InputError(f"a field of shape {field.shape} does not fit a covariance over {self.shape}")
        return jax.linear_transpose(self.sqrt, jax.ShapeDtypeStruct((self.noise_size,), field.dtype))(field)[
            0
        ]

    def apply(self, field: jax.Array) -> jax.Array:
        """B x."""
        return self.sqrt(self.sqrt_transpose(field))

    def sample(self, key: jax.Array) -> jax.Array:
        """A Gaussian field of zero mean with this covariance."""
        return self.sqrt(jax.random.normal(key, (self.noise_size,)))

    def columns(self) -> jax.Array:
        """The columns of L, ``(noise_size, *shape)``."""
        return jax.vmap(self.sqrt)(jnp.eye(self.noise_size))

    def _batch(self, noise: Any) -> Any:
        """``sqrt`` for a batch ``(n, noise_size)``, in NumPy or JAX as that is."""
        return self._fields(noise) if isinstance(noise, np.ndarray) else jax.vmap(self.sqrt)(noise)

    def _fields(self, noise: np.ndarray) -> np.ndarray:
        """The fields that white noise makes, in NumPy. The classes here need no program of JAX's for it."""
        return np.asarray(jax.vmap(self.sqrt)(jnp.asarray(noise)))

    def _resampled(self, function: Callable[[np.ndarray], np.ndarray], rank: int) -> "Covariance":
        """On another grid. ``function`` takes a batch of fields of so many axes there, each axis on its own."""
        return Modes(np.asarray(self.columns()))._resampled(function, rank)

    def matrix(self) -> jax.Array:
        """B over the flattened field. For small shapes only."""
        columns = self.columns().reshape(self.noise_size, -1)
        return columns.T @ columns

    def scaled(self, deviation: ArrayLike) -> "Covariance":
        """Σ B Σ, for a standard deviation Σ that broadcasts against the field."""
        return Scaled(self, _stored(deviation))

    def __add__(self, other: "Covariance") -> "Covariance":
        return Sum(self, other) if isinstance(other, Covariance) else NotImplemented

    def __mul__(self, other: Any) -> "Covariance":
        if isinstance(other, Covariance):
            return self._times(other)
        if np.ndim(other) > 0 or (not isinstance(other, jax.core.Tracer) and not other >= 0):
            raise InputError(
                "a covariance can be multiplied only by another, or by a number that is not negative",
                cure="For a field of standard deviations use scaled().",
            )
        return self.scaled(other**0.5)

    __rmul__ = __mul__

    def _times(self, other: "Covariance") -> "Covariance":
        """The product. Composites regroup it, so that their own columns are never formed."""
        return Product(self, other)


class Modes(Covariance):
    """B = Σₖ mₖ mₖᵀ, from stored ``modes`` ``(k, *shape)``."""

    modes: Any = eqx.field(converter=_stored)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.modes.shape[1:]

    @property
    def noise_size(self) -> int:
        return len(self.modes)

    def sqrt(self, noise: jax.Array) -> jax.Array:
        noise = jnp.asarray(noise)
        return jnp.tensordot(noise, self.modes.astype(jnp.result_type(noise.dtype, 1.0)), 1)

    def diagonal(self) -> jax.Array:
        return _stored((_known(self.modes) ** 2).sum(0))

    def columns(self) -> jax.Array:
        return self.modes

    def _fields(self, noise: np.ndarray) -> np.ndarray:
        return np.tensordot(noise, np.asarray(self.modes, noise.dtype), 1)

    def _resampled(self, function: Callable[[np.ndarray], np.ndarray], rank: int) -> "Modes":
        return Modes(function(_padded(np.asarray(self.modes), rank)))

    def truncated(self, max_rank: int) -> "Modes":
        if max_rank < 1:
            raise InputError(f"a covariance cannot have rank {max_rank}", cure="Give a rank of 1 or more.")
        if self.noise_size <= max_rank:
            return self
        modes = np.asarray(self.modes, dtype=float).reshape(self.noise_size, -1)
        leading = np.linalg.eigh(modes @ modes.T)[1][:, ::-1][:, :max_rank].T @ modes
        return Modes(restore_variance(leading, (modes**2).sum(0)).reshape(max_rank, *self.shape))


def _padded(fields: np.ndarray, rank: int) -> np.ndarray:
    """A batch of fields, with axes of length 1 put before theirs until they have so many."""
    return fields.reshape(len(fields), *(1,) * (rank + 1 - fields.ndim), *fields.shape[1:])


def restore_variance(modes: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Scale ``modes`` ``(k, n)`` at each point, so that their squares sum to ``variance``.

    A point that the modes miss altogether joins the last of them.
    """
    held = np.einsum("kn,kn->n", modes, modes)
    missed = held <= 1e-24 * variance
    modes = modes * np.where(missed, 0, np.sqrt(variance / np.where(missed, 1, held)))
    modes[-1, missed] = np.sqrt(variance[missed])
    return modes


def _common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError(f"the shapes {shapes[0]} and {shapes[1]} do not broadcast") from None


class Scaled(Covariance):
    """Σ C Σ."""

    inner: Covariance
    deviation: jax.Array

    def __check_init__(self) -> None:
        _common_shape(self.inner.shape, self.deviation.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return _common_shape(self.inner.shape, self.deviation.shape)

    @property
    def noise_size(self) -> int:
        return self.inner.noise_size

    def sqrt(self, noise: jax.Array) -> jax.Array:
        field = self.inner.sqrt(noise)
        return field * self.deviation.astype(field.dtype)

    def diagonal(self) -> jax.Array:
        return _stored(_known(self.inner.diagonal()) * _known(self.deviation) ** 2)

    def _fields(self, noise: np.ndarray) -> np.ndarray:
        return _padded(self.inner._fields(noise), len(self.shape)) * np.asarray(self.deviation, noise.dtype)

    def _resampled(self, function: Callable[[np.ndarray], np.ndarray], rank: int) -> Covariance:
        deviation = function(_padded(np.asarray(self.deviation, float)[None], rank))[0]
        return self.inner._resampled(function, rank).scaled(deviation)

    def truncated(self, max_rank: int) -> Covariance:
        return Scaled(self.inner.truncated(max_rank), self.deviation)

    def _times(self, other: Covariance) -> Covariance:
        return Scaled(self.inner * other, self.deviation)


class _Pair(Covariance):
    left: Covariance
    right: Covariance

    def __check_init__(self) -> None:
        _common_shape(self.left.shape, self.right.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return _common_shape(self.left.shape, self.right.shape)

    def truncated(self, max_rank: int) -> Covariance:
        return type(self)(self.left.truncated(max_rank), self.right.truncated(max_rank))

    def _resampled(self, function: Callable[[np.ndarray], np.ndarray], rank: int) -> Covariance:
        return type(self)(self.left._resampled(function, rank), self.right._resampled(function, rank))


class Sum(_Pair):
    """A + B. The noise of ``left`` comes first."""

    @property
    def noise_size(self) -> int:
        return self.left.noise_size + self.right.noise_size

    def sqrt(self, noise: jax.Array) -> jax.Array:
        split = self.left.noise_size
        return self.left.sqrt(noise[:split]) + self.right.sqrt(noise[split:])

    def diagonal(self) -> jax.Array:
        return _stored(_known(self.left.diagonal()) + _known(self.right.diagonal()))

    def _fields(self, noise: np.ndarray) -> np.ndarray:
        split, rank = self.left.noise_size, len(self.shape)
        return _padded(self.left._fields(noise[:, :split]), rank) + _padded(
            self.right._fields(noise[:, split:]), rank
        )

    def _times(self, other: Covariance) -> Covariance:
        return Sum(self.left * other, self.right * other)


class Product(_Pair):
    """The elementwise product A ∘ B: each column of ``left`` is modulated by its own draw of ``right``."""

    @property
    def noise_size(self) -> int:
        return self.left.noise_size * self.right.noise_size

    def sqrt(self, noise: jax.Array) -> jax.Array:
        draws = jax.vmap(self.right.sqrt)(noise.reshape(self.left.noise_size, -1))
        # Without the axes of length 1 the sum over columns is a matrix product, and needs no workspace.
        operands: list[Any] = []
        for factor in (self.left.columns().astype(draws.dtype), draws):
            operands.append(factor.reshape(len(factor), *(n for n in factor.shape[1:] if n > 1)))
        formula = f"Z{_axes(self.left.shape)},Z{_axes(self.right.shape)}->{_axes(self.shape)}"
        return jnp.einsum(formula, *operands).reshape(self.shape)

    def diagonal(self) -> jax.Array:
        return _stored(_known(self.left.diagonal()) * _known(self.right.diagonal()))

    def _fields(self, noise: np.ndarray) -> np.ndarray:
        count = self.left.noise_size
        columns = self.left._fields(np.eye(count, dtype=noise.dtype))
        draws = self.right._fields(noise.reshape(len(noise) * count, -1))
        columns = columns.reshape(count, *(n for n in self.left.shape if n > 1))
        draws = draws.reshape(len(noise), count, *(n for n in self.right.shape if n > 1))
        formula = f"Z{_axes(self.left.shape)},YZ{_axes(self.right.shape)}->Y{_axes(self.shape)}"
        return np.einsum(formula, columns, draws, optimize=["einsum_path", (0, 1)]).reshape(
            len(noise), *self.shape
        )

    def _times(self, other: Covariance) -> Covariance:
        return self.left * (self.right * other)


def _axes(shape: tuple[int, ...]) -> str:
    """A letter for each axis longer than 1, counted from the last so that broadcast axes share theirs."""
    return "".join(ascii_lowercase[len(shape) - 1 - axis] for axis, n in enumerate(shape) if n > 1)
