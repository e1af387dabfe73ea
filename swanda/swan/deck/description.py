"""What the commands of a deck say, before any of its data files is opened."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from swanda.domain.mesh import Mesh
from swanda.domain.physics import Physics
from swanda.errors import InputError
from swanda.io.swan.grids import Outline
from swanda.io.swan.input import InputField
from swanda.io.swan.meshes import MeshFile
from swanda.io.swan.naming import find_file
from swanda.io.swan.syntax import Command
from swanda.spectra.grid import SpectralGrid
from swanda.swan.deck.findings import Finding, Kind

# Until a command names a package, SWAN 41.51 runs Westhuysen's whitecapping with Komen's coefficient.
_SWAN_DEFAULTS = {
    "friction": False,
    "whitecapping": True,
    "whitecapping_coefficient": 2.36e-5,
    "quadruplets": True,
    "wind_drag": "wu",
}
_SWAN_NUMERICS = {"diagnostic_tail": True, "directional_upwinding": 0.5}
# What a set-up calls SWAN's input fields.
FIELD_NAMES = {"BOTTOM": "bed_depth", "WLEVEL": "water_level", "CURRENT": "current", "WIND": "wind"}
MAP_NAMES = {"FRICTION": "friction", "NPLANTS": "vegetation"}
CHANGING_PHYSICS = "physics that change between computations"


class Unsound(InputError):
    """A fault that real SWAN could make no sense of either."""

    @classmethod
    def of(cls, command: Command, problem: str, cure: str) -> "Unsound":
        return cls(f"{command.name}: {problem}", path=command.path, line=command.line, cure=cure)


class Mend(NamedTuple):
    """The ``text`` that takes the place of some characters of a command, or None to drop the command.

    Older versions of SWAN get it only if it holds ``always``.
    """

    command: Command
    span: tuple[int, int]
    text: str | None
    always: bool = False


class Slot(NamedTuple):
    """An argument of a command that is in proportion to a coefficient of ``Physics``."""

    command: Command
    name: str
    value: float


@dataclass(frozen=True)
class SpectralShape:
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
        nodes: flat indices, in the order of the path.
        distances: of each node along the path, in m or degrees.
        supports: spectra, each with its distance along the path.
        kind: a side is measured from its first node that is no exception. A nest has no nodes until its
            file is read.
    """

    command: Command
    nodes: np.ndarray
    distances: np.ndarray
    supports: list[tuple[float, Parameters | FromFile]]
    shape: SpectralShape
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
        timed: whether the computations have times. None until MODE or COMPUTE says.
        trials: how often SWAN has been asked for its way round a triangular mesh.
        mesh_files: the files of a triangular mesh, by their endings.
        slots: where the deck's own commands hold each coefficient of ``Physics``.
        faults: why commands could not be understood.
        feeds: the output requests whose files a nest reads, with the name that each file gets.
        fed: the boundary commands whose files an outer deck writes, with the way to each of them.
        mended_files: the text that SWAN gets in place of a file that a command names.
        rewritten: the fields that SWAN gets as swanda has read them, since it would misread their own files.
        checked: the state of the files when they were last checked for that.
        exception_values: what QUANTITY has SWAN write where there is no value.
    """

    path: Path
    text: str
    commands: list[Command] = field(default_factory=list)
    name: str = "swanda"
    nautical: bool = False
    north: float = 90.0
    level: float = 0.0
    tolerated_errors: int = 1
    timed: bool | None = None
    one_dimensional: bool = False
    spherical: bool = False
    repeating: bool = False
    grid: Mesh | None = None
    outline: Outline | None = None
    mesh_file: MeshFile | None = None
    trials: int = 0
    mesh_files: dict[str, Path] = field(default_factory=dict)
    spectral: SpectralGrid | None = None
    physics: dict[str, Any] = field(default_factory=lambda: Physics().model_dump() | _SWAN_DEFAULTS)
    numerics: dict[str, Any] = field(default_factory=lambda: dict(_SWAN_NUMERICS))
    wind_input: str = "westhuysen"
    whitecapping: str = "westhuysen"
    first_order: bool = False
    most_iterations: int = 50
    step_iterations: int = 1
    wind: complex | None = None
    input_grids: dict[str, InputField] = field(default_factory=dict)
    fields: dict[str, InputField] = field(default_factory=dict)
    shape: SpectralShape = field(default_factory=SpectralShape)
    boundaries: list[BoundaryCommand] = field(default_factory=list)
    initial: tuple[Command, Parameters | FromFile | None] | None = None
    locations: dict[str, tuple[Command, np.ndarray | str]] = field(default_factory=dict)
    output_intervals: dict[Command, float] = field(default_factory=dict)
    output_starts: dict[Command, np.datetime64 | None] = field(default_factory=dict)
    computations: list[Computation] = field(default_factory=list)
    choices: dict[str, Command] = field(default_factory=dict)
    slots: dict[str, list[Slot]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    feeds: dict[Command, str] = field(default_factory=dict)
    fed: dict[Command, dict[str, str]] = field(default_factory=dict)
    mends: list[Mend] = field(default_factory=list)
    mended_files: dict[tuple[Command, str], str] = field(default_factory=dict)
    rewritten: set[str] = field(default_factory=set)
    checked: tuple | None = None
    exception_values: list[float] = field(default_factory=list)

    def note(self, kind: Kind, command: Command, remark: str, subject: str | None = None) -> None:
        if (finding := Finding(command.line, command.name, remark, kind, subject)) not in self.findings:
            self.findings.append(finding)

    def lacks(self, command: Command, what: str, matters_with: str | None = None) -> None:
        """Record that the built-in engine lacks something, always or only if a process is active."""
        self.note("left out", command, what, matters_with)

    def lacking(self, process: str) -> list[Finding]:
        """What ``Physics`` cannot express of the deck's choice for a process."""
        return [found for found in self.findings if (found.kind, found.subject) == ("left out", process)]

    def forget(self, process: str) -> None:
        """A later choice replaces an earlier one, and with it all that was found of that."""
        self.findings[:] = [found for found in self.findings if found.subject != process]
        for name in [name for name in self.slots if name.startswith(process) and name != "friction field"]:
            del self.slots[name]

    def passes_over(self, command: Command, fault: InputError) -> None:
        """Record that a command could not be turned into numbers. Real SWAN may yet make sense of it."""
        problem = fault.problem.removeprefix(f"{command.name}: ")
        where = f"{Path(fault.path).name}: " if fault.path and Path(fault.path) != self.path else ""
        remark = (
            f"{where}{problem}. SWAN gets the command as it stands, and swanda cannot correct what it gives"
        )
        self.note("unread", command, remark, FIELD_NAMES.get(command.role, command.role))

    def unread(self, role: str) -> list[Finding]:
        """Why commands with a role could not be turned into numbers."""
        subject = FIELD_NAMES.get(role, role)
        return [found for found in self.findings if (found.kind, found.subject) == ("unread", subject)]

    def mend(
        self,
        command: Command,
        text: str | None,
        why: str,
        span: tuple[int, int] | None = None,
        always: bool = False,
    ) -> None:
        """Replace a command, or the characters ``span`` of it, for real SWAN."""
        self.mends.append(
            Mend(command, span or (command.span[0], command.tokens[command.at - 1].end), text, always)
        )
        self.note("mend", command, why)

    @property
    def times(self) -> np.ndarray | None:
        """Every time at which the deck has a solution."""
        times = [computation.times for computation in self.computations if computation.times is not None]
        return np.unique(np.concatenate(times)).astype("datetime64[ns]") if times else None

    @property
    def dated_times(self) -> np.ndarray | None:
        """The times by which SWAN dates its input and output: whole seconds, however short its steps are."""
        if (times := self.times) is None:
            return None
        whole = times[times == times.astype("datetime64[s]")]
        return whole if len(whole) > 1 else times

    def held(self, command: Command, cover: str, beyond: np.ndarray) -> None:
        """SWAN holds an input beyond its records. That is followed only within the deck's own period."""
        own = self.times
        if own is None or beyond[0] < own[0] or beyond[-1] > own[-1]:
            period = " to ".join(dict.fromkeys(np.datetime_as_string(beyond[[0, -1]], "s")))
            cure = "Change the period, or give records that cover it."
            raise Unsound.of(command, f"{cover}, not {period}", cure)
        self.note("caution", command, f"{cover}, so its nearest record holds for the rest of the computation")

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
            cure = "Names are relative to the deck's folder."
            if command.role == "initial":
                cure += " To start without a hotfile, remove the command."
            elif command.name.startswith("BOUNDN"):
                cure += ' If another deck writes it, name both in a case: deck = ["outer.swn", "nest.swn"].'
            raise Unsound.of(command, f"there is no file {name!r}", cure)
        return found
