"""Small random decks of the kind that people run, on the built-in engine and on converged SWAN."""

import numpy as np

from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.physics import Numerics, Obstacle, Physics
from swanda.domain.setup import Setup
from swanda.model import run
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum
from swanda.swan import read_deck, write_deck
from swanda.swan.engine import RealSwan
from tests.random_setups import MESHES, between, one_of, random_bed, random_mesh, smooth_field


def random_deck(seed, folder):
    """The deck, and the words that say what is in it."""
    rng = np.random.default_rng([seed, 4])
    kind, width = one_of(rng, *MESHES), between(rng, 600, 2e4)
    mesh, (u, v), sides = random_mesh(rng, kind, width, (9, 15))
    # Only on round numbers does SWAN's single precision see that a line runs through a node.
    if round_numbers := kind == "regular" and rng.random() < 0.5:
        mesh = Grid(mesh.nx, round(mesh.dx), mesh.ny, round(mesh.dy))
    spectral = SpectralGrid(0.05, rng.uniform(0.4, 0.6), 18, one_of(rng, 16, 24, 36), mesh.x_bearing)
    windy, flowing, stepping = rng.random(3) < (0.5 * (width > 3e3), 0.2, 0.35)
    deepest = between(rng, 8, 30)

    def waves(height):
        direction = mesh.x_bearing + 180 + rng.uniform(-50, 50)
        return parametric_spectrum(spectral, height, rng.uniform(6, 12), direction, rng.uniform(20, 35))

    def vectors(speed):
        field = speed * np.exp(1j * rng.uniform(0, 7)) * (1 + 0.3 * smooth_field(rng, u, v))
        return np.stack([field.real, field.imag], -1)[None]

    physics = Physics(
        friction=rng.random() < 0.8,
        friction_law=one_of(rng, "jonswap", "collins", "madsen"),
        breaking_gamma=rng.uniform(0.6, 0.85),
        obstacles=_obstacles(rng, mesh, round_numbers),
        generation=one_of(rng, "komen", "westhuysen"),
        linear_growth=0.0015 * windy,
        whitecapping=windy or rng.random() < 0.3,
        quadruplets=windy,
        triads=width < 3e3 and rng.random() < 0.3,
        triad_threshold=one_of(rng, 0.1, 0.5),
        triad_dcta=4.4 * (seed % 2),
    )
    # Waves cross about a cell in a step.
    step = (
        max(round(np.min(abs(mesh.offsets(*mesh.edges.T))) / 10 * rng.uniform(0.3, 1.5)), 1)
        if stepping
        else None
    )
    scheme = one_of(rng, "bsbt", *["stelling" if stepping else "sordup"] * 2 * (kind != "triangular"))
    start = one_of(rng, "steady", "calm", "filled") if stepping else "stationary"
    initial = {"calm": 0 * waves(1.0), "filled": waves(0.5)}.get(start)
    setup = Setup(
        mesh,
        spectral,
        np.nan_to_num(random_bed(rng, u, v, deepest, closed=False), nan=-1.0)[None],
        Boundary.uniform(mesh, waves(rng.uniform(0.5, 3)), *sides[: one_of(rng, 1, 3)]),
        physics,
        Numerics(time_step=step, propagation=scheme, max_iterations=100, diagnostic_tail=True),
        times=np.datetime64("2020-01-01T00:00:00") + np.arange(3) * 3 * step if stepping else None,
        wind=vectors(rng.uniform(6, 18)) if windy else None,
        current=vectors(rng.uniform(0.2, 0.8)) if flowing else None,
        initial=None if initial is None else np.broadcast_to(initial, mesh.shape + spectral.shape),
    )
    present = {"wind": windy, "current": flowing, "obstacles": physics.obstacles, "triads": physics.triads}
    words = [kind, scheme, start, *(word for word, there in present.items() if there)]
    return read_deck(write_deck(setup, folder, accuracy=1e-3)), words


def _obstacles(rng, mesh, on_nodes):
    """None, or one or two lines."""
    if mesh.is_transect or rng.random() < 0.65:
        return ()
    x, y = (values.ravel() for values in mesh.nodes())
    lines = rng.integers(mesh.size, size=(rng.integers(1, 3), 2))
    off = 0.0 if on_nodes else 0.013
    return tuple(
        Obstacle(
            line=tuple(zip(x[ends] + off * np.ptp(x), y[ends] + off * np.ptp(y) / 3, strict=True)),
            transmission=one_of(rng, 0.0, 0.5),
        )
        for ends in lines
        if ends[0] != ends[1]
    )


def differences(deck):
    """The rms differences of the engine from SWAN in Hs and Tm01, over the rms of SWAN's. None if SWAN does not settle.

    Nodes count where the water is over 0.5 m deep and SWAN's waves reach a twentieth of their highest. The start of a
    run in time is given, and does not count.
    """
    setup = deck.setup()
    ours, swans = run(setup), RealSwan(deck).run(setup).waves
    if setup.initial is not None:
        ours, swans = (each.isel(time=slice(1, None)) for each in (ours, swans))
    if not swans.converged.all():
        return None
    waves = (swans.hs.values > 0.05 * float(swans.hs.max())) & (swans.depth.values > 0.5)
    pairs = ((np.nan_to_num(each[name].values[waves]) for each in (ours, swans)) for name in ("hs", "tm01"))
    return [float(np.linalg.norm(own - theirs) / np.linalg.norm(theirs)) for own, theirs in pairs]
