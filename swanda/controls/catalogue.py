"""The controls that come with swanda, in the order in which they act."""

from swanda.controls.bed_change import BedChange
from swanda.controls.bias import Bias
from swanda.controls.breaking import Breaking
from swanda.controls.control import Control
from swanda.controls.depth import Depth
from swanda.controls.direction import Direction
from swanda.controls.friction import Friction
from swanda.controls.initial import Initial
from swanda.controls.level import Level
from swanda.controls.model_error import ModelError
from swanda.controls.partitions import SeaPart, SwellPart
from swanda.controls.period import Period
from swanda.controls.period_bias import PeriodBias
from swanda.controls.shape import Shape
from swanda.controls.source_error import SourceError
from swanda.controls.swell import Swell
from swanda.controls.water_level import WaterLevel
from swanda.controls.wind import Wind

KINDS: dict[str, type[Control]] = {
    kind.name: kind
    for kind in (
        *(Swell, SeaPart, SwellPart, Level, Period, Direction, Shape),
        *(ModelError, Breaking, Friction, SourceError, Wind, Depth, WaterLevel, Initial, BedChange),
        *(PeriodBias, Bias),
    )
}
TABULATED = {name: kind for name, kind in KINDS.items() if kind is not BedChange}
"""The controls whose sizes a look-up table holds."""
