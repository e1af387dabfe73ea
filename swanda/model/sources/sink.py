"""Terms that damp the waves, each declared once for both JAX and the compiled sweep.

A new one is a file with two formulas and a ``Sink``, and an entry in ``SINKS``. The sweep finds its derivatives.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from swanda.domain.physics import Physics
from swanda.model.dispersion import inverse_sinh
from swanda.model.kinematics import Values
from swanda.model.sea import Sea, Source


class Chosen(NamedTuple):
    """A sink as some physics has it.

    Attributes:
        coefficient: its name in a ``Forcing``. It is differentiable, and may vary over the mesh.
        constants: any other numbers that its strength reads.
        moments: how many of ``Sea.moments`` its strength reads, from the first.
    """

    coefficient: str
    constants: tuple[float, ...]
    moments: int


class Sink(NamedTuple):
    """S = −strength × weight × E.

    Attributes:
        name: that of its switch in ``Physics``, and of its entry in ``Setup.coefficient_maps``.
        strength: a formula of the coefficient, the constants, the moments, the depth and gravity.
        weight: a formula of σ, k, 1/sinh kd and gravity.
    """

    name: str
    chosen: Callable[[Physics], Chosen]
    strength: Callable[[Values, Any, Any, Values, float], Values]
    weight: Callable[[Values, Values, Values, float], Values]

    def __call__(self, sea: Sea) -> Source:
        (name, constants, _), gravity = self.chosen(sea.physics), sea.physics.gravity
        strength = self.strength(sea.coefficients[name], constants, sea.moments, sea.depth, gravity)
        return Source(
            decay=strength * self.weight(sea.sigma, sea.k, inverse_sinh(sea.k * sea.depth), gravity)
        )
