"""What the commands of a deck say, before any of its data files is opened."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.physics import Physics
from swanda.errors import InputError
from swanda.io.swan.input import InputField
from swanda.io.swan.syntax import Command
from swanda.spectra.grid import SpectralGrid

# Until a command names a package, SWAN 41.51 runs Westhuysen's whitecapping with Komen's coefficient.
_SWAN_DEFAULTS = {
    "friction": False,
    "whitecapping": True,
    "whitecapping_coefficient": 2.36e-5,
    "quadruplets": True,
    "wind_drag": "wu",
}
_SWAN_NUMERICS = {"diagnostic_tail": True, "directional_upwinding": 0.5}


class Finding(NamedTuple):
    """Something to be said about one command of a deck."""

    line: int
    command: str
    remark: str

    def __str__(self) -> str:
        return f"line {self.line}, {self.command}: {self.remark}"


@dataclass(frozen=True)
class Shape:
    """BOUND SHAPESPEC: how four parameters become a spectrum."""

    kind: str = "JON"
    gamma: float = 3.3
    width: float = 0.01
    depth: float = 0.0
    mean_period: bool = False
    spread_in_degrees: bool = False


class Parameters(NamedTuple):
    """Hs in m, a period in s, a direction in the deck's convention, and a spread as the shape takes it."""

    hs: float
    period: float
    direction: float
    spread: float


class FromFile(NamedTuple):
    """``site`` counts from 1."""

    name: str
    site: int


@dataclass(frozen=True, eq=False)
class BoundaryCommand:
    """Waves along a path of nodes on the edge of the grid.

    Attributes:
        nodes: ``(n, 2)`` columns and rows, in the order of the path.
        distances: of each node along the path, in m.
        supports: spectra, each with its distance along the path.
        kind: a side is measured from its first node that is no exception. A nest has every node on the
            edge, until its file is read.
    """

    command: Command
    nodes: np.ndarray
    distances: np.ndarray
    supports: list[tuple[float, Parameters | FromFile]]
    shape: Shape
    kind: Literal["side", "segment", "closed nest", "open nest"]


@dataclass(frozen=True, eq=False)
class Computation:
    """A COMPUTE command, with the forcing as it stood there.

    Attributes:
        times: of its solutions, with the start of any time stepping. None without a date.
        step: in seconds. None for a stationary solution.
        wind: a uniform one, as a complex number in the user's frame.
    """

    command: Command
    times: np.ndarray | None
    step: float | None
    level: float
    wind: complex | None
    fields: dict[str, InputField]
    boundaries: list[BoundaryCommand]


@dataclass(eq=False)
class Description:
    """A deck, as far as it has been read. It starts from the defaults of SWAN 41.51.

    Attributes:
        physics, numerics: the arguments of ``Physics`` and ``Numerics``.
        choices: the last command to choose each of "wind input", "whitecapping", "breaking" and so on.
        doubts: what the JAX engine lacks, by the process that must be active for it to matter.
        faults: commands that could not be understood.
        mends: the text in place of commands that today's SWAN rejects.
        line_breaks: the gaps in the text where a command must go on to a new line, for SWAN to read it all.
    """

    path: Path
    text: str
    commands: list[Command] = field(default_factory=list)
    name: str = "swanda"
    nautical: bool = False
    north: float = 90.0
    level: float = 0.0
    tolerated_errors: int = 1
    timed: bool = False
    one_dimensional: bool = False
    spherical: bool = False
    grid: Grid | None = None
    spectral: SpectralGrid | None = None
    physics: dict[str, Any] = field(default_factory=lambda: Physics().model_dump() | _SWAN_DEFAULTS)
    numerics: dict[str, Any] = field(default_factory=lambda: dict(_SWAN_NUMERICS))
    wind_input: str = "westhuysen"
    whitecapping: str = "westhuysen"
    first_order: bool = False
    most_iterations: int = 50
    step_iterations: int = 1
    wind: complex | None = None
    input_grids: dict[str, InputField | None] = field(default_factory=dict)
    fields: dict[str, InputField] = field(default_factory=dict)
    shape: Shape = field(default_factory=Shape)
    boundaries: list[BoundaryCommand] = field(default_factory=list)
    initial: tuple[Command, Parameters | FromFile | None] | None = None
    locations: dict[str, tuple[Command, np.ndarray | str]] = field(default_factory=dict)
    output_intervals: list[float] = field(default_factory=list)
    computations: list[Computation] = field(default_factory=list)
    choices: dict[str, Command] = field(default_factory=dict)
    doubts: dict[str, list[Finding]] = field(default_factory=dict)
    faults: list[InputError] = field(default_factory=list)
    left_out: list[Finding] = field(default_factory=list)
    substitutions: list[Finding] = field(default_factory=list)
    mends: dict[Command, str] = field(default_factory=dict)
    line_breaks: dict[Command, list[tuple[int, int]]] = field(default_factory=dict)
    cautions: list[Finding] = field(default_factory=list)
    mended: list[Finding] = field(default_factory=list)

    def lacks(self, command: Command, what: str, matters_with: str | None = None) -> None:
        """Record that the JAX engine lacks something, always or only if a process is active."""
        finding = Finding(command.line, command.name, what)
        (self.left_out if matters_with is None else self.doubts.setdefault(matters_with, [])).append(finding)

    def substitutes(self, command: Command, what: str) -> None:
        self.substitutions.append(Finding(command.line, command.name, what))

    def mend(self, command: Command, text: str, why: str) -> None:
        self.mends[command] = text
        self.mended.append(Finding(command.line, command.name, why))

    def source_of(self, command: Command, first: int = 0, last: int | None = None) -> str:
        """The user's own text of some of a command's tokens."""
        tokens = command.tokens[first:last]
        return self.text[tokens[0].start : tokens[-1].end] if tokens else ""

    def cartesian(self, direction: Any) -> Any:
        """A direction of the deck as one of travel, in degrees anticlockwise from the user's x axis."""
        return 180 + self.north - direction if self.nautical else direction

    def locate(self, name: str, command: Command) -> Path:
        """The file that a command names."""
        found = find_file(self.path.parent, name)
        if found is None:
            raise command.error(f"there is no file {name!r}", "Names are relative to the deck's folder.")
        return found


def find_file(folder: Path, name: str) -> Path | None:
    """A deck from Windows may have backslashes in its paths, and names in another letter case."""
    try:
        place = folder / name.replace("\\", "/")
        if place.is_file():
            return place
        place = Path(place.anchor)
        for part in (folder / name.replace("\\", "/")).parts[bool(place.anchor) :]:
            alike = (
                []
                if (place / part).exists()
                else [p for p in place.iterdir() if p.name.lower() == part.lower()]
            )
            place = alike[0] if len(alike) == 1 else place / part
        return place if place.is_file() else None
    except (OSError, ValueError):
        return None
