"""Other correlation lengths for a control, within the modes that it already has.

The covariance of another length is projected on those modes. It then needs no new model run, but a length
that is too short for them to resolve loses its finest part.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from swanda.controls.control import Control
from swanda.covariance import Covariance

SPATIAL = ("model_error", "wind", "depth")
LOG_FACTORS = np.log([1 / 4, 1 / 2, 1, 2, 4])
_BLEND = 0.4 * np.log(2)


class Stretches:
    """The covariance of one control's coefficients, as a smooth function of the factor on its lengths."""

    def __init__(self, own: Covariance, others: Sequence[Covariance]) -> None:
        inverse = np.linalg.pinv(_overlap(own, own), 1e-6, hermitian=True)
        roots = [inverse @ _overlap(own, other) for other in others]
        self._covariances = np.array([root @ root.T for root in roots])

    def covariance(self, log_factor: float) -> np.ndarray:
        """A blend of the nearest lengths, which stays positive."""
        weights = np.exp(-0.5 * ((log_factor - LOG_FACTORS) / _BLEND) ** 2)
        return np.tensordot(weights / weights.sum(), self._covariances, 1)

    def root(self, log_factor: float) -> np.ndarray:
        variances, modes = np.linalg.eigh(self.covariance(log_factor))
        return modes * np.sqrt(variances.clip(min=0)) @ modes.T


class LengthChoices:
    """``rebuild`` gives all the controls with a factor on their lengths. Those named in ``fixed`` have none."""

    def __init__(self, rebuild: Callable[[float], list[Control]], fixed: Sequence[str] = ()) -> None:
        self._rebuild, self._fixed = rebuild, fixed

    @cached_property
    def stretches(self) -> dict[str, Stretches]:
        """For each control that varies in space."""
        rebuilt = [self._rebuild(float(factor)) for factor in np.exp(LOG_FACTORS)]
        return {
            control.name: Stretches(control.covariance, [others[index].covariance for others in rebuilt])
            for index, control in enumerate(rebuilt[len(rebuilt) // 2])
            if control.name in SPATIAL and control.name not in self._fixed
        }


def _overlap(left: Covariance, right: Covariance) -> np.ndarray:
    """Lᵀ R for their square roots, one column at a time."""
    return np.asarray(_columnwise(left, right), float).T


@jax.jit
def _columnwise(left: Covariance, right: Covariance) -> jax.Array:
    return jax.lax.map(lambda unit: left.sqrt_transpose(right.sqrt(unit)), jnp.eye(right.noise_size))
