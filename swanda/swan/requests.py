"""What swanda asks SWAN to write."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.spectra.grid import SpectralGrid
from swanda.swan.wording import number

# Our names, and SWAN's.
QUANTITIES = {"hs": "HSIGN", "tm01": "TM01", "tp": "TPS", "dm": "DIR", "dspr": "DSPR", "depth": "DEPTH"}


def _end_of_last_bin(spectral: SpectralGrid) -> float:
    """The frequency up to which SWAN's f⁻⁴ tail holds the upper half of the last bin, which it leaves out."""
    half_bin = min(spectral.df[-1] / spectral.freq_max / 2, 0.3)
    return spectral.freq_max * (1 - 3 * half_bin) ** (-1 / 3)


@dataclass(frozen=True, eq=False)
class Requests:
    """Parameters at every node, and spectra where they are wanted.

    Attributes:
        points: ``(n, 2)`` as the user gave them.
        placed: the same as SWAN gets them: on the line of a transect.
        nodes: every node, row by row, if the spectra of all are wanted.
        from_hotfiles: whether those come from unformatted hotfiles, which are exact and quick to write.
        guest: whether the requests stand in a user's deck, whose own output they must not disturb.
    """

    points: np.ndarray | None = None
    placed: np.ndarray | None = None
    nodes: np.ndarray | None = None
    from_hotfiles: bool = False
    guest: bool = False

    @classmethod
    def on(cls, grid: Grid, points: ArrayLike | None, spectra: bool) -> "Requests":
        nodes = np.stack(grid.nodes(), -1).reshape(-1, 2) if spectra else None
        if points is None or not np.size(points):
            return cls(nodes=nodes)
        points = np.atleast_2d(np.asarray(points, dtype=float))
        if points.shape[1:] != (2,):
            raise InputError(f"points have the shape {points.shape}", cure="Give (n, 2): x and y of each.")
        for x, y in points[~grid.contains(*points.T)]:
            raise InputError(f"the point ({x:g}, {y:g}) lies outside the grid")
        rows, columns, weights = grid.stencil(*points.T)
        placed = np.stack([(axis[rows, columns] * weights).sum(-1) for axis in grid.nodes()], -1)
        return cls(points, placed, nodes)

    @property
    def spectra(self) -> bool:
        return self.nodes is not None

    @property
    def prefix(self) -> str:
        return "swanda_" if self.guest else ""

    @property
    def grid_table(self) -> str:
        return f"{self.prefix}waves.tab"

    @property
    def grid_spectra(self) -> str:
        return f"{self.prefix}waves.sp2"

    @property
    def point_spectra(self) -> str:
        return f"{self.prefix}points.sp2"

    def hotfile(self, index: int) -> str:
        return f"{self.prefix}state_{index:05d}.hot"

    def commands(self, folder: Path, spectral: SpectralGrid | None, timing: str) -> list[str]:
        """The output requests. Given the spectral grid, SWAN adds no tail to what it integrates."""
        listed = " ".join(QUANTITIES.values())
        timed = "TIME " if timing else ""
        # Spectra have four digits unless more are asked for, and so have tables without a heading.
        commands = [] if self.guest else ["OUTPUT OPTIONS '%' TABLE 16 SPEC 7"]
        if self.guest and (self.spectra or self.placed is not None):
            commands.append("OUTPUT OPTIONS '%' SPEC 7")
        # A user's QUANTITY command may leave too few digits for the coordinates.
        heading, place = ("HEADER", "") if self.guest else ("NOHEADER", "XP YP ")
        if spectral is not None:
            commands.append(f"QUANTITY HSIGN TM01 DIR DSPR fmin=0 fmax={number(_end_of_last_bin(spectral))}")
        commands.append(f"TABLE 'COMPGRID' {heading} '{self.grid_table}' {timed}{place}{listed}{timing}")
        if self.nodes is not None and not self.from_hotfiles:
            # A parallel SWAN crashes in merging the spectra of COMPGRID, but not those of a list of points.
            np.savetxt(folder / f"{self.prefix}nodes.txt", self.nodes, "%.10g")
            commands += [
                f"POINTS 'NODES' FILE '{self.prefix}nodes.txt'",
                f"SPECOUT 'NODES' SPEC2D RELATIVE '{self.grid_spectra}'{timing}",
            ]
        if self.placed is not None:
            np.savetxt(folder / f"{self.prefix}points.txt", self.placed, "%.10g")
            commands += [
                f"POINTS 'SWANDA' FILE '{self.prefix}points.txt'",
                f"TABLE 'SWANDA' HEADER '{self.prefix}points.tab' {timed}XP YP {listed}{timing}",
                f"SPECOUT 'SWANDA' SPEC2D RELATIVE '{self.point_spectra}'{timing}",
            ]
        return commands

    def after_computation(self, index: int) -> list[str]:
        return [f"HOTFILE '{self.hotfile(index)}' UNFORMATTED"] if self.spectra and self.from_hotfiles else []
