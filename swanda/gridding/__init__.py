"""Fields and their errors from scattered values, in any number of dimensions.

Every method is a :class:`Gridder`: ``method(points, values, nodes, errors=None)`` is an :class:`Estimate`.
"""

from swanda.gridding import windows
from swanda.gridding.advice import ScaleAdvice, advise_scales, sample_spacing
from swanda.gridding.averaging import pre_average
from swanda.gridding.interface import Estimate, Gridder, Support
from swanda.gridding.kernels import Gaussian, HoleEffect
from swanda.gridding.loess import Loess
from swanda.gridding.objective import Kriging, ObjectiveMap
from swanda.gridding.variogram import dominant_direction, fit_kernel
from swanda.gridding.withholding import Calibrated

__all__ = [
    "Calibrated",
    "Estimate",
    "Gaussian",
    "Gridder",
    "HoleEffect",
    "Kriging",
    "Loess",
    "ObjectiveMap",
    "ScaleAdvice",
    "Support",
    "advise_scales",
    "dominant_direction",
    "fit_kernel",
    "pre_average",
    "sample_spacing",
    "windows",
]
