"""The validated description of a run."""

from swanda.case.case import Case, load_case
from swanda.domain.boundary import Boundary, Segment
from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup

__all__ = [
    "Boundary",
    "Case",
    "CurvilinearGrid",
    "Grid",
    "Numerics",
    "Physics",
    "Segment",
    "Setup",
    "TriangularMesh",
    "load_case",
]
