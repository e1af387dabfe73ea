"""The fields of a deck, read from their files and brought onto the computational grid as SWAN does it."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from swanda.domain.grid import Grid
from swanda.domain.mesh import Mesh
from swanda.io import limits
from swanda.io.source import DataSource
from swanda.io.swan.input import InputField
from swanda.io.swan.maps import MapFile
from swanda.io.swan.naming import find_file
from swanda.swan.deck.description import Description, Unsound
from swanda.swan.deck.read_inputs import VECTORS
from swanda.swan.frame import rotation_of

# In cells: how far outside an input grid a node may lie and still count as on it.
_SLACK = 0.1


def series_names(listing: DataSource) -> list[str]:
    return [line.strip().strip("'") for line in listing.lines if line.strip()]


def field_files(deck: Description, field: InputField) -> Iterator[DataSource]:
    assert field.command is not None
    paths = [deck.locate(field.file, field.command)]
    if field.series:
        listing = DataSource(paths.pop())
        for name in series_names(listing):
            found = find_file(deck.path.parent, name)
            if found is None:
                cure = "Names are relative to the deck's folder."
                raise Unsound(f"there is no file {name!r}", path=listing.path, cure=cure)
            paths.append(found)
    return map(DataSource, paths)


def field_records(deck: Description, field: InputField, components: int) -> Iterator[np.ndarray]:
    """The maps ``(component, ny, nx)`` of each time, with NaN for the exception value."""
    maps: list[np.ndarray] = []
    for source in field_files(deck, field):
        file = MapFile(source, (field.ny, field.nx), field.idla, field.form)
        file.skip(field.headings[0])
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

    def __init__(self, field: InputField, target: Mesh) -> None:
        assert field.command is not None
        # SWAN does not wrap the longitudes of an input grid, so they are plain numbers here too.
        source = Grid(field.nx, field.dx, field.ny, field.dy, field.x0, field.y0, field.rotation)
        places = np.nan_to_num(target.nodes()) if field.kind == "regular" else np.indices(target.shape)[::-1]
        self.sample = source.sample(*places)
        row, column = source.locate(*places)
        self.inside = np.ones(target.shape, bool)
        for position, count in ((row, source.ny), (column, source.nx)):
            self.inside &= (count == 1) | (np.minimum(position, count - 1 - position) > -_SLACK - 1e-6)
        self.along_line = field.kind == "regular" and source.is_transect
        # SWAN gets the bed of a structured grid as it is, and a NaN spreads through its interpolation.
        self.spreading = field.exception is None and field.command.role == "BOTTOM" and len(target.dims) == 2
        self.turn = np.exp(1j * np.deg2rad(source.rotation - rotation_of(target)))

    def scalar(self, values: np.ndarray) -> np.ndarray:
        """Beyond the input grid its edge holds.

        A node is missing if half its weight is or, on a line of points, if either of its two is.
        """
        corners = self.sample.around(values)
        missing = np.isnan(corners)
        lost = (self.sample.weights * missing).sum(-1)
        total = (self.sample.weights * np.where(missing, 0, corners)).sum(-1)
        absent = missing.any(-1) if self.along_line or self.spreading else lost >= 0.5
        return np.where(absent, np.nan, total / np.maximum(1 - lost, 0.5))

    def vector(self, maps: np.ndarray) -> np.ndarray:
        """Components lie along a regular input grid's axes, or else the user's, and are zero beyond it."""
        along, across = (np.nan_to_num(self.scalar(component)) for component in maps)
        turned = (along + 1j * across) * self.turn * self.inside
        return np.stack([turned.real, turned.imag], -1)


def missing_nodes(deck: Description, field: InputField) -> np.ndarray | None:
    """The nodes ``(ny, nx)`` that have no value in some record of a field; None if no record lacks any."""
    assert deck.grid is not None and field.command is not None
    count, sampler, missing = 1, _Sampler(field, deck.grid), None
    if field.period is not None and (times := deck.times) is not None:
        start, interval, end = field.period
        last = times[-1] if end is None else min(times[-1], end)
        count += max(int(np.ceil((last - start) / np.timedelta64(1, "s") / interval)), 0)
    for maps in islice(field_records(deck, field, 1 + (field.command.role in VECTORS)), count):
        if np.isnan(maps).any():
            missing = np.isnan(sampler.scalar(maps.sum(0))) | (False if missing is None else missing)
    return missing


def _between(early: np.ndarray, late: np.ndarray, share: float, vector: bool) -> np.ndarray:
    """A vector that turns keeps its speed: SWAN interpolates that apart from the components."""
    if abs(share) < 1e-9:
        return early
    blend = (1 - share) * early + share * late
    if not vector:
        return blend
    first, second, length = (np.hypot(one[..., :1], one[..., 1:]) for one in (early, late, blend))
    return blend * ((1 - share) * first + share * second) / np.where(length > 0, length, 1)


def sample_field(deck: Description, quantity: str, field: InputField, times: np.ndarray | None) -> np.ndarray:
    """``(time, ny, nx[, 2])``, with one time for a field that does not vary. The first and last records hold."""
    assert deck.grid is not None and field.command is not None
    sampler = _Sampler(field, deck.grid)
    vector = quantity in VECTORS
    position = np.zeros(1)
    if field.period is not None and times is not None:
        start, interval, end = field.period
        if times[0] < start:
            deck.held(field.command, f"the {quantity.lower()} begins at {start}", times[:1])
        held = np.maximum(times if end is None else np.minimum(times, end), start)
        position = (held - start) / np.timedelta64(1, "s") / interval
    size = len(position) * deck.grid.size * (1 + vector)
    limits.check(
        size, limits.ARRAY_VALUES, f"values of the {quantity.lower()}", deck.path, "Run fewer times."
    )
    before, after = np.floor(position + 1e-9).astype(int), np.ceil(position - 1e-9).astype(int)
    needed, sampled = {*before.tolist(), *after.tolist()}, {}
    for index, maps in zip(range(after.max() + 1), field_records(deck, field, 1 + vector), strict=False):
        if index in needed:
            sampled[index] = sampler.vector(maps) if vector else sampler.scalar(maps[0])
    if len(sampled) < len(needed):
        raise field.command.error(
            f"{field.file} ends before the {after.max() + 1} records that the computation needs",
            "Check the period and size in INPGRID.",
        )
    blended = zip(before, after, position - before, strict=True)
    return np.stack(
        [_between(sampled[early], sampled[late], share, vector) for early, late, share in blended]
    )
