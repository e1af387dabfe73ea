"""A control: something in a run that may be wrong."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple, TypeAlias

import equinox as eqx
import jax
import numpy as np

from swanda.covariance import Constant, Covariance, Kernel
from swanda.domain.setup import Setup
from swanda.model import Forcing

Results: TypeAlias = dict[str, tuple[tuple[str, ...], np.ndarray, dict[str, str]]]
"""Variables of an analysis by name, each as its dimensions, values and attributes."""

FIELD_DIMS = ("time", "y", "x")


class Inputs(NamedTuple):
    """All that controls act on, for any engine: at one time, or with a leading axis at several.

    Attributes:
        level: the water level in m, which is part of ``forcing.depth``. It broadcasts against that.
        response: the factor on Hs with which each gauge reads.
        start: the factor on the energy at the start of time stepping.
        period_response: the factors ``(gauge, period)`` with which the gauges read each of the ``PERIODS``, if any.
    """

    forcing: Forcing
    level: Any
    response: Any
    start: Any
    period_response: Any = None

    def forced(self, **changes: Any) -> "Inputs":
        """The same with some fields or coefficients of the forcing changed."""
        return self._replace(forcing=self.forcing.replace(**changes))

    @property
    def bed_depth(self) -> Any:
        return self.forcing.depth - self.level


class Control(eqx.Module):
    """A name, a prior, an action on the inputs, and an entry in the results.

    At each time the control has ``covariance.noise_size`` coefficients, and its change is ``covariance.sqrt`` of them.

    Attributes:
        in_time: the covariance of each coefficient between times, over ``time`` in hours from the start of the run.
        mean: the coefficients that are expected at that start, or None for zeros. Later on they fade as ``in_time``.
        lasting: coefficients that are expected at all times. With them, ``mean`` is what comes on top, and fades
            to nothing as the changing part of ``in_time`` does.
        error: its size in the unit of its settings, for the results.
        adaptable: whether that size was left to the table, and so may be adapted to the gauges.
        on_boundary: whether it changes the incoming waves.
        on_nodes: whether its change is a field, whose first two axes are the mesh's.
        portable: whether a set-up can hold it, so that any engine takes it.
        steady: whether a set-up holds only its mean over time.
    """

    name: str = eqx.field(static=True)
    covariance: Covariance
    in_time: Kernel = eqx.field(default_factory=Constant, kw_only=True)
    mean: np.ndarray | None = eqx.field(default=None, kw_only=True)
    lasting: np.ndarray | None = eqx.field(default=None, kw_only=True)
    error: float = eqx.field(default=1.0, kw_only=True, static=True)
    adaptable: bool = eqx.field(default=False, kw_only=True, static=True)
    on_boundary: ClassVar[bool] = False
    on_nodes: ClassVar[bool] = False
    portable: ClassVar[bool] = True
    steady: ClassVar[bool] = False

    @abstractmethod
    def act(self, change: jax.Array, inputs: Inputs) -> Inputs:
        """The inputs of one time with the change made, as a JAX function."""

    def impose(self, setup: Setup, change: np.ndarray, inputs: Inputs) -> Setup:
        """The set-up with the ``change`` of every time made. ``inputs`` have all the controls applied."""
        return setup

    def results(self, change: np.ndarray, inputs: Inputs) -> Results:
        """What an analysis reports of the ``change`` at every time. ``inputs`` are as for ``impose``."""
        return {}
