"""The fields of a deck, read from their files and brought onto the computational grid as SWAN does it."""

from collections.abc import Iterator

import numpy as np

from swanda.domain.grid import Grid
from swanda.io import limits
from swanda.io.source import Source
from swanda.io.swan.input import InputField
from swanda.io.swan.maps import MapFile
from swanda.swan.deck.description import Description, find_file
from swanda.swan.deck.read_inputs import VECTORS

# In cells: how far outside an input grid a node may lie and still count as on it.
_SLACK = 0.1


def series_names(listing: Source) -> list[str]:
    return [line.strip().strip("'") for line in listing.lines if line.strip()]


def _files(deck: Description, field: InputField) -> Iterator[MapFile]:
    assert field.command is not None
    paths = [deck.locate(field.file, field.command)]
    if field.series:
        listing = Source(paths.pop())
        for name in series_names(listing):
            found = find_file(deck.path.parent, name)
            if found is None:
                raise listing.error(
                    f"there is no file {name!r}", cure="Names are relative to the deck's folder."
                )
            paths.append(found)
    for path in paths:
        file = MapFile(Source(path), (field.ny, field.nx), field.idla, field.form)
        file.skip(field.headings[0])
        yield file


def _records(deck: Description, field: InputField, components: int) -> Iterator[np.ndarray]:
    """The maps ``(component, ny, nx)`` of each time, with NaN for the exception value."""
    maps: list[np.ndarray] = []
    for file in _files(deck, field):
        while True:
            file.skip(field.headings[2] + (0 if maps else field.headings[1]))
            maps.append(field.scaled(file.read()))
            if len(maps) == components:
                yield np.stack(maps)
                maps = []
            if file.exhausted:
                break


class _Sampler:
    """Bilinear interpolation from an input grid to the nodes."""

    def __init__(self, source: Grid, target: Grid) -> None:
        self.rows, self.columns, self.weights = source.stencil(*target.nodes())
        row, column = source.locate(*target.nodes())
        margin = np.minimum(np.minimum(row, source.ny - 1 - row), np.minimum(column, source.nx - 1 - column))
        if source.is_transect:
            margin = np.minimum(column, source.nx - 1 - column)
        self.inside = margin > -_SLACK - 1e-6
        self.along_line = source.is_transect
        self.turn = np.exp(1j * np.deg2rad(source.rotation - target.rotation))

    def scalar(self, values: np.ndarray) -> np.ndarray:
        """Beyond the input grid its edge holds.

        A node is missing if half its weight is or, on a line of points, if either of its two is.
        """
        corners = values[self.rows, self.columns]
        missing = np.isnan(corners)
        lost = (self.weights * missing).sum(-1)
        total = (self.weights * np.where(missing, 0, corners)).sum(-1)
        absent = missing.any(-1) if self.along_line else lost >= 0.5
        return np.where(absent, np.nan, total / np.maximum(1 - lost, 0.5))

    def vector(self, maps: np.ndarray) -> np.ndarray:
        """Components lie along the input grid's axes, and are zero beyond it."""
        along, across = (np.nan_to_num(self.scalar(component)) for component in maps)
        turned = (along + 1j * across) * self.turn * self.inside
        return np.stack([turned.real, turned.imag], -1)


def sample_field(deck: Description, quantity: str, field: InputField, times: np.ndarray | None) -> np.ndarray:
    """``(time, ny, nx[, 2])``, with one time for a field that does not vary. The last record holds on."""
    assert deck.grid is not None and field.command is not None
    sampler = _Sampler(
        Grid(field.nx, field.dx, field.ny, field.dy, field.x0, field.y0, field.rotation), deck.grid
    )
    vector = quantity in VECTORS
    position = np.zeros(1)
    if field.period is not None and times is not None:
        start, interval, end = field.period
        if times[0] < start:
            raise field.command.error(f"the {quantity.lower()} begins at {start}, after the computation does")
        position = (
            ((times if end is None else np.minimum(times, end)) - start) / np.timedelta64(1, "s") / interval
        )
    size = len(position) * deck.grid.nx * deck.grid.ny * (1 + vector)
    limits.check(
        size, limits.ARRAY_VALUES, f"values of the {quantity.lower()}", deck.path, "Run fewer times."
    )
    before, after = np.floor(position + 1e-9).astype(int), np.ceil(position - 1e-9).astype(int)
    needed, sampled = {*before.tolist(), *after.tolist()}, {}
    for index, maps in zip(range(after.max() + 1), _records(deck, field, 1 + vector), strict=False):
        if index in needed:
            sampled[index] = sampler.vector(maps) if vector else sampler.scalar(maps[0])
    if len(sampled) < len(needed):
        raise field.command.error(
            f"{field.file} ends before the {after.max() + 1} records that the computation needs",
            "Check the period and size in INPGRID.",
        )
    blended = zip(before, after, position - before, strict=True)
    return np.stack([(1 - share) * sampled[early] + share * sampled[late] for early, late, share in blended])
