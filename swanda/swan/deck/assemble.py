"""From the description of a deck to the numbers that an engine takes."""

from itertools import pairwise

import numpy as np
from pydantic import ValidationError

from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.source import Source
from swanda.io.swan import hotfile as swan_hotfile
from swanda.io.swan.spectral_file import parse_spectral_file
from swanda.swan.deck.boundary import build_boundary, join_in_time
from swanda.swan.deck.description import Computation, Description, FromFile, Parameters, Shape
from swanda.swan.deck.fields import sample_field
from swanda.swan.deck.shapes import frequency_shape, spreading
from swanda.swan.deck.spectra import from_parameters
from swanda.swan.write_fields import without_slivers

Part = tuple[Computation, np.ndarray | None]


def deck_times(deck: Description) -> np.ndarray | None:
    """Every time at which the deck has a solution."""
    times = [computation.times for computation in deck.computations if computation.times is not None]
    return np.unique(np.concatenate(times)).astype("datetime64[ns]") if times else None


def settings(deck: Description) -> tuple[Physics, Numerics]:
    try:
        return Physics(**deck.physics), Numerics(**deck.numerics)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{fault['loc'][0]} = {fault['input']}: {fault['msg'].lower()}", path=deck.path
        ) from None


def _forcing(computation: Computation) -> tuple:
    return computation.level, computation.wind, computation.fields, computation.boundaries


def _parts(deck: Description, times: np.ndarray | None) -> list[Part]:
    """The times, split wherever commands between computations change the forcing."""
    dated = [computation for computation in deck.computations if computation.times is not None]
    if times is None or not dated:
        return [(deck.computations[-1], times)]
    last_of_run = [one for one, then in pairwise(dated) if _forcing(one) != _forcing(then)]
    ends = np.array([one.times[-1] for one in last_of_run if one.times is not None], "datetime64[ns]")
    pieces = np.split(times, np.searchsorted(times, ends, side="right"))
    return [(one, piece) for one, piece in zip([*last_of_run, dated[-1]], pieces, strict=True) if len(piece)]


def _field(deck: Description, quantity: str, part: Part) -> np.ndarray | None:
    computation, times = part
    assert deck.grid is not None
    values = None
    if quantity in computation.fields:
        values = sample_field(deck, quantity, computation.fields[quantity], times)
    if quantity == "WLEVEL":
        return computation.level + (np.zeros((1, 1, 1)) if values is None else np.nan_to_num(values))
    if quantity == "WIND" and values is None and computation.wind is not None:
        wind = computation.wind * np.exp(-1j * np.deg2rad(deck.grid.rotation))
        return np.array([wind.real, wind.imag], ndmin=4)
    return values


def _over_parts(deck: Description, quantity: str, parts: list[Part]) -> np.ndarray | None:
    pieces = [_field(deck, quantity, part) for part in parts]
    if all(piece is None for piece in pieces):
        return None
    calm = np.zeros((1, 1, 1, 2))
    counts = [1 if times is None else len(times) for _, times in parts]
    return join_in_time([calm if piece is None else piece for piece in pieces], counts)


def _from_hotfile(deck: Description, source: Source) -> np.ndarray:
    assert deck.grid is not None and deck.spectral is not None
    if swan_hotfile.recognise(source.magic):
        efth = swan_hotfile.parse_hotfile(source).values[0]
    else:
        efth = parse_spectral_file(source).variance()[0]
    expected = (deck.grid.nx * deck.grid.ny, *deck.spectral.shape)
    if efth.shape != expected:
        raise source.error(
            f"the hotfile has {efth.shape} nodes, frequencies and directions, but the deck {expected}"
        )
    return np.nan_to_num(efth).reshape(deck.grid.nx, deck.grid.ny, *deck.spectral.shape).swapaxes(0, 1)


def _young_sea(deck: Description, wind: np.ndarray, gravity: float) -> np.ndarray:
    """SWAN's default start: a JONSWAP sea grown over one mesh (Kahma and Calkoen 1992), 2 cm at least."""
    assert deck.grid is not None and deck.spectral is not None
    grid, spectral = deck.grid, deck.spectral
    mesh = ((grid.nx - 1) * grid.dx + (grid.ny - 1) * grid.dy) / (grid.nx + grid.ny)
    winds, which = np.unique(wind.reshape(-1, 2).round(2), axis=0, return_inverse=True)
    spectra = np.zeros((len(winds), *spectral.shape))
    for spectrum, (along, across) in zip(spectra, winds, strict=True):
        hs, period, heading, power = 0.02, 2.0, np.deg2rad(-grid.rotation), 0.0
        if speed := np.hypot(along, across):
            fetch = gravity * mesh / speed**2
            hs = max(hs, min(0.21, 0.00288 * fetch**0.45) * speed**2 / gravity)
            period = min(1 / 0.13, 0.459 * fetch**0.27) * speed / gravity if hs > 0.05 else period
            heading, power = np.arctan2(across, along), 2.0
        density = frequency_shape(Shape(), spectral, hs, period, gravity)
        spectrum += density[:, None] * spreading(spectral.theta, heading, power)
    return spectra[which.reshape(wind.shape[:2])]


def _initial(deck: Description, wind: np.ndarray | None, gravity: float) -> np.ndarray | None:
    """The state that time stepping starts from. Before a stationary solution it is only a first guess."""
    assert deck.grid is not None and deck.spectral is not None
    if deck.computations[0].step is None:
        return None
    state = np.zeros(deck.spectral.shape)
    if deck.initial is None:
        state = _young_sea(deck, np.zeros((1, 1, 2)) if wind is None else wind[0], gravity)
        inner = np.zeros(deck.grid.shape)
        inner[slice(None) if deck.grid.is_transect else slice(1, -1), 1:-1] = 1
        state = state * inner[..., None, None]
    elif isinstance(given := deck.initial[1], Parameters):
        state = from_parameters(deck, deck.shape, given)
    elif isinstance(given, FromFile):
        state = _from_hotfile(deck, Source(deck.locate(given.name, deck.initial[0])))
    return np.broadcast_to(state, deck.grid.shape + deck.spectral.shape)


def assemble(deck: Description, times: np.ndarray | None) -> Setup:
    """Read the deck's files, and evaluate its forcing at ``times``."""
    assert deck.grid is not None and deck.spectral is not None
    physics, numerics = settings(deck)
    parts = _parts(deck, times)
    if any("BOTTOM" not in computation.fields for computation, _ in parts):
        raise parts[0][0].command.error("no bottom has been read", "Give INPGRID BOTTOM and READINP BOTTOM.")
    bed, level, wind, current = (
        _over_parts(deck, name, parts) for name in ("BOTTOM", "WLEVEL", "WIND", "CURRENT")
    )
    assert bed is not None and level is not None
    bed = without_slivers(bed)
    return Setup(
        deck.grid,
        deck.spectral,
        bed,
        build_boundary(deck, parts, np.isnan(bed[0])),
        physics,
        numerics,
        water_level=level,
        times=times,
        wind=wind,
        current=current,
        initial=_initial(deck, wind, physics.gravity),
        name=deck.name,
    )
