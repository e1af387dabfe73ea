"""The commands INPGRID and READINP, which alone say what the numbers in a SWAN input file mean."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from swanda.io import limits
from swanda.io.swan.maps import UNFORMATTED
from swanda.io.swan.syntax import Command

_FORMATS = {1: "(10X,12F5.0)", 5: "(16F5.0)", 6: "(12F6.0)", 8: "(10F8.0)"}


@dataclass(frozen=True, eq=False)
class InputField:
    """An input grid, and the file that fills it.

    Attributes:
        kind: one that is not regular lies on the nodes of the computational grid. Its ``x0`` and ``y0`` are
            then the column and row of its first point there.
        rotation: of its x axis, in degrees anticlockwise.
        period: the first time, the interval in seconds and the last time of a field that varies.
        command: the READINP, or until there is one the INPGRID.
        series: whether ``file`` lists the files that hold the maps.
        headings: the lines to skip at the top of the file, of each time and of each component.
    """

    nx: int
    dx: float
    ny: int
    dy: float
    x0: float
    y0: float
    rotation: float
    exception: float | None = None
    period: tuple[np.datetime64, float, np.datetime64 | None] | None = None
    command: Command | None = None
    factor: float = 1.0
    file: str = ""
    series: bool = False
    idla: int = 1
    headings: tuple[int, int, int] = (0, 0, 0)
    form: str | None = None
    kind: Literal["regular", "curvilinear", "unstructured"] = "regular"

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """A map times the factor. SWAN looks for the exception value after that, and here it becomes NaN."""
        values = self.factor * values
        if self.exception is not None:
            values[np.isclose(values, self.exception, rtol=1e-4, atol=1e-9)] = np.nan
        return values


def _regular(command: Command) -> InputField:
    x0, y0, rotation = (command.real(name, 0.0) for name in ("xpinp", "ypinp", "alpinp"))
    nx, ny = command.integer("mxinp") + 1, command.integer("myinp", 0) + 1
    dx = command.positive("dxinp") if nx > 1 else abs(command.real("dxinp", 1.0)) or 1.0
    dy = command.positive("dyinp", dx) if ny > 1 else abs(command.real("dyinp", dx)) or dx
    return InputField(nx, dx, ny, dy, x0, y0, rotation)


def take_input_grid(command: Command, shape: tuple[int, int] | None = None) -> InputField:
    """The arguments of INPGRID that follow its quantity. ``shape`` is that of the computational grid."""
    kind = command.keyword("REG", "CURV", "UNSTRUC")
    if kind in ("REG", None):
        grid = _regular(command)
    elif shape is None:
        raise command.error("this input grid lies on the nodes of a computational grid, which is not known")
    elif kind == "CURV":
        x0, y0 = -command.real("stagrx", 0.0), -command.real("stagry", 0.0)
        nx, ny = command.integer("mxinp", shape[1] - 1) + 1, command.integer("myinp", shape[0] - 1) + 1
        grid = InputField(nx, 1.0, ny, 1.0, x0, y0, 0.0, kind="curvilinear")
    else:
        grid = InputField(shape[1], 1.0, shape[0], 1.0, 0.0, 0.0, 0.0, kind="unstructured")
    cure = f"Check line {command.line}."
    limits.check(grid.nx * grid.ny, limits.GRID_POINTS, "points of an input grid", command.path, cure)
    exception = command.real("excval") if command.keyword("EXC") else None
    period = None
    if command.keyword("NONSTAT"):
        first = command.time("tbeginp")
        if first is None:
            raise command.error("[tbeginp] is missing")
        period = first, command.duration("deltinp"), command.time("tendinp")
    return replace(grid, exception=exception, period=period)


def _take_form(command: Command) -> str | None:
    if command.keyword("UNF"):
        return UNFORMATTED
    if command.keyword("FOR", "FRE") != "FOR":
        return None
    form = command.text("form") if command.has("text", "form") else _FORMATS.get(command.integer("idfm", 1))
    if form is None:
        raise command.error("[idfm] must be 1, 5, 6 or 8")
    return form


def take_reading(command: Command, grid: InputField, vector: bool) -> InputField:
    """The arguments of READINP that follow its quantity."""
    factor = command.real("fac", 1.0)
    series = bool(command.keyword("SERI"))
    file = command.text("fname")
    idla = command.integer("idla", 1, least=1)
    if idla > 6:
        raise command.error(f"[idla] is {idla}", "SWAN has the layouts 1 to 6.")
    headings = (
        command.integer("nhedf", 0),
        command.integer("nhedt", 0) if grid.period else 0,
        command.integer("nhedvec", 0) if vector else 0,
    )
    first = command.at
    while command.has("number", "nhed"):
        command.at += 1
    if command.at > first:
        command.places["surplus"] = command.tokens[first].start, command.tokens[command.at - 1].end
    form = _take_form(command)
    return replace(
        grid,
        command=command,
        factor=factor,
        file=file,
        series=series,
        # The nodes of triangles are one list, whatever the layout.
        idla=4 if grid.kind == "unstructured" else idla,
        headings=headings,
        form=form,
    )
