"""The waves that a deck's time stepping starts from."""

import numpy as np

from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.execution.memory import require_bytes
from swanda.io.source import DataSource
from swanda.io.swan.hotfile import read_hotfile
from swanda.io.swan.naming import find_file
from swanda.swan.deck.description import Description, FromFile, Parameters, SpectralShape, Unsound
from swanda.swan.deck.shapes import frequency_shape, spreading
from swanda.swan.deck.spectra import from_parameters
from swanda.swan.frame import rim, rotation_of


def _from_hotfile(deck: Description, given: FromFile) -> np.ndarray:
    assert deck.grid is not None and deck.spectral is not None and deck.initial is not None
    if find_file(deck.path.parent, given.name) is None and find_file(deck.path.parent, f"{given.name}-001"):
        raise deck.initial[0].error("the hotfile is in pieces", "Join them with SWAN's hcat.exe.")
    source = DataSource(deck.locate(given.name, deck.initial[0]))
    efth = read_hotfile(source).variance()[0]
    expected = (deck.grid.size, *deck.spectral.shape)
    if efth.shape != expected:
        raise source.error(
            f"the hotfile has {efth.shape} nodes, frequencies and directions, but the deck {expected}"
        )
    return np.nan_to_num(efth).reshape(*deck.grid.shape[::-1], *deck.spectral.shape).swapaxes(0, 1)


def _young_sea(deck: Description, wind: np.ndarray, left_out: np.ndarray) -> np.ndarray:
    """SWAN's default start: a JONSWAP sea grown over one mesh (Kahma and Calkoen 1992), 2 cm at least."""
    assert deck.grid is not None and deck.spectral is not None
    grid, spectral, gravity = deck.grid, deck.spectral, deck.physics["gravity"]
    what = f"the starting spectra of {grid}"
    require_bytes(8 * grid.size * spectral.n_freq * spectral.n_dir, what, "Use fewer nodes or bins in CGRID.")
    mesh = grid.spacing
    if isinstance(grid, Grid) and not grid.spherical:
        mesh = ((grid.nx - 1) * grid.dx + (grid.ny - 1) * grid.dy) / (grid.nx + grid.ny)
    speeds, which = np.unique(np.hypot(wind[..., 0], wind[..., 1]).round(2), return_inverse=True)
    densities = np.zeros((len(speeds), spectral.n_freq), np.float32)
    for density, speed in zip(densities, speeds, strict=True):
        hs, period = 0.02, 2.0
        if speed:
            fetch = gravity * mesh / speed**2
            hs = max(hs, min(0.21, 0.00288 * fetch**0.45) * speed**2 / gravity)
            period = min(1 / 0.13, 0.459 * fetch**0.27) * speed / gravity if hs > 0.05 else period
        density[:] = frequency_shape(SpectralShape(), spectral, hs, period, gravity)
    windy = speeds[which := which.reshape(wind.shape[:2])] > 0
    heading = np.where(windy, np.arctan2(wind[..., 1], wind[..., 0]), np.deg2rad(-rotation_of(grid)))
    spread = spreading(spectral.theta, heading, 2.0 * windy) * ~rim(grid, left_out)[..., None]
    return densities[which][..., None] * spread[..., None, :].astype(np.float32)


def initial_state(
    deck: Description, wind: np.ndarray | None, left_out: np.ndarray, strict: bool
) -> np.ndarray | None:
    """Spectra ``(ny, nx, n_freq, n_dir)``. None before a stationary solution, to which they are only a guess."""
    assert deck.grid is not None and deck.spectral is not None
    if deck.computations[0].step is None:
        return None
    state = np.zeros(deck.spectral.shape)
    if deck.initial is None:
        state = _young_sea(deck, np.zeros((1, 1, 2)) if wind is None else wind[0], left_out)
    elif isinstance(given := deck.initial[1], Parameters):
        state = from_parameters(deck, deck.shape, given)
    elif isinstance(given, FromFile):
        try:
            state = _from_hotfile(deck, given)
        except InputError as fault:
            if strict or isinstance(fault, Unsound):
                raise
            deck.passes_over(deck.initial[0], fault)
    return np.broadcast_to(state, deck.grid.shape + deck.spectral.shape)
