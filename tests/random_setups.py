"""Tiny random set-ups that span all that the built-in engine takes. A seed always gives the same one.

With ST6, wave set-up or dams, the engine needs a program of JAX's for each mesh and physics. So the set-ups that have
those share ``FRAMES`` meshes and choices, and differ in their beds and their forcing. The others need no program.
"""

from dataclasses import replace

import numpy as np

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.domain.physics import ST6, Numerics, Obstacle, Physics
from swanda.domain.setup import Setup
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum

FRAMES = ("st6", "setup", "goda", "st6", "setup", "dangremond")
# The width in m and the greatest depth in m of a beach, a bay and a sea.
_SCALES = {"beach": ((300, 3e3), (5, 18)), "bay": ((3e3, 5e4), (4, 40)), "sea": ((1e5, 1.5e6), (30, 3000))}
MESHES = "transect", "transect", "regular", "regular", "spherical", "curvilinear", "triangular"
_DEGREE = 111_195


def is_coupled(seed):
    """Whether the set-up has ST6, wave set-up or dams: one in twenty has."""
    return seed % 20 == 19


def random_setup(seed):
    """Three to five times on at most 81 nodes, stationary or in steps of a minute to three hours."""
    rng = np.random.default_rng([seed, 0])
    frame = seed // 20 % len(FRAMES)
    fixed, outer = (np.random.default_rng([frame, 1]), FRAMES[frame]) if is_coupled(seed) else (rng, None)
    scale = "beach" if outer == "setup" else one_of(fixed, "beach", "beach", "bay", "bay", "sea")
    kind = "transect" if outer == "setup" else one_of(fixed, *MESHES[2 * (outer in ("goda", "dangremond")) :])
    mesh, (u, v), sides = random_mesh(fixed, kind, between(fixed, *_SCALES[scale][0]))
    windy = outer == "st6" or fixed.random() < {"beach": 0.3, "bay": 0.8, "sea": 0.95}[scale]
    sides = sides[: one_of(fixed, 1, 1, 3, 0 if windy else 1) or bool(outer)]
    spectral = _spectral(fixed, windy, mesh.x_bearing)
    physics, flowing = _physics(fixed, windy, scale, mesh, outer), fixed.random() < 0.25
    # With nothing to dissipate them, waves that a current blocks have no bound.
    physics = physics.model_copy(update={"breaking": physics.breaking or flowing})
    step = round(between(fixed, 60, 10800)) if fixed.random() < 0.5 else None
    numerics = Numerics(time_step=step, directional_upwinding=one_of(fixed, 0.5, 0.5, 0.5, 0.5, 1.0, 0.0))
    count, deepest = rng.integers(3, 6), between(rng, *_SCALES[scale][1])
    times = np.datetime64("2020-01-01T00:00:00") + np.arange(count) * (step or 3600) * rng.integers(1, 3)
    tide = rng.uniform(0, 1.5) * np.sin(rng.uniform(0, 7) + np.arange(count))[:, None, None]
    waves = _waves(rng, spectral, count, deepest)
    setup = Setup(
        mesh,
        spectral,
        random_bed(rng, u, v, deepest, closed=not sides)[None],
        Boundary(waves[:, None], tuple(Segment(side, 0, len(mesh.path(side)) - 1) for side in sides)),
        physics,
        numerics,
        tide,
        times,
        _wind(rng, u, v, count) if windy else None,
        _current(rng, u, v, count) if flowing else None,
        name=f"{seed}: a {scale} on a {kind} mesh",
    )
    at_rest = step is not None and rng.random() < 0.25
    return replace(setup, initial=np.zeros(mesh.shape + spectral.shape)) if at_rest else setup


def with_errors(seed, setup, forcing):
    """The forcing of one time, with the controls three standard deviations of their default priors away."""
    rng, grid = np.random.default_rng([seed, 2]), setup.grid
    places = grid.positions() / grid.extent

    def error(deviation):
        return (3 * deviation * smooth_field(rng, places.real, places.imag)).astype(forcing.depth.dtype)

    given, wet = forcing.coefficients, np.maximum(forcing.depth, 0)
    across = float(np.ptp((grid.positions() * np.exp(-1j * setup.shoreward)).real))
    by_frequency = np.cos(rng.uniform(0, 3) * np.linspace(-1, 1, setup.spectral.n_freq), dtype=wet.dtype)
    errors = {"breaking_gamma": 0.15, setup.physics.friction_name: 0.6, "wind_factor": 0.15}
    changes = {name: given[name] * np.exp(error(deviation)) for name, deviation in errors.items()}
    if forcing.wind is not None:
        wind = (forcing.wind[..., 0] + 1j * forcing.wind[..., 1]) * np.exp(error(0.1) + 1j * error(0.15))
        changes["wind"] = np.stack([wind.real, wind.imag], -1)
    return forcing.replace(
        depth=forcing.depth + wet * error(0.08) + error(0.1).mean(),
        boundary=forcing.boundary * np.exp(error(0.4).mean()),
        gain=error(0.2 / across)[..., None, None] * by_frequency[:, None],
        **changes,
    )


def one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def between(rng, least, most):
    return float(np.exp(rng.uniform(np.log(least), np.log(most))))


def smooth_field(rng, u, v):
    """A field that reaches 1 or −1, from uniform to a few waves across the mesh."""
    waves = rng.normal(0, between(rng, 0.5, 8), (2, 4))
    field = np.cos(u[..., None] * waves[0] + v[..., None] * waves[1] + rng.uniform(0, 7, 4)).sum(-1)
    return field / abs(field).max()


def random_mesh(rng, kind, width, nodes=(5, 10)):
    """The mesh, each node's place from 0 to 1 toward the shore and along it, and the sides where waves may enter."""
    nx, ny = (int(rng.integers(12, 61)), 1) if kind == "transect" else rng.integers(*nodes, 2).tolist()
    v, u = np.meshgrid(np.linspace(0, 1, ny), np.linspace(0, 1, nx), indexing="ij")
    length, sides = width * between(rng, 0.5, 1.5 if width > 1e5 else 8), ("xmin", "ymin", "ymax")
    dx, dy = width / (nx - 1), length / max(ny - 1, 1)
    if kind in ("transect", "regular"):
        return Grid(nx, dx, ny, dy, rotation=rng.uniform(0, 360)), (u, v), sides[: 1 if ny == 1 else 3]
    if kind == "spherical":
        return (
            Grid(nx, dx / _DEGREE, ny, dy / _DEGREE, 4.0, rng.uniform(-60, 50), spherical=True),
            (u, v),
            sides,
        )
    if kind == "curvilinear":
        x, y = u ** rng.uniform(0.6, 1.4) + 0.1 * np.sin(3 * v), v * (1 + 0.4 * u) + 0.1 * np.sin(3 * u)
        return CurvilinearGrid(width * x, length * y), (u, v), sides
    nudge = np.pad(rng.uniform(-0.25, 0.25, (2, ny - 2, nx - 2)), ((0, 0), (1, 1), (1, 1)))
    index = np.arange(nx * ny).reshape(ny, nx)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    triangles = np.stack([a, b, c, a, c, d], -1).reshape(-1, 3)
    mesh = TriangularMesh(width * u + dx * nudge[0], length * v + dy * nudge[1], triangles)
    paths = tuple(tuple(path.tolist()) for path in (index[::-1, 0], index[0], index[-1, ::-1]))
    return mesh, (u.reshape(1, -1), v.reshape(1, -1)), paths


def _spectral(rng, windy, bearing):
    lowest, highest = rng.uniform(0.04, 0.08), rng.uniform(0.5, 1.0) if windy else rng.uniform(0.25, 0.6)
    n_freq = round(np.log(highest / lowest) / np.log(rng.uniform(1.09, 1.2))) + 1
    sector = (-80.0, 80.0) if not windy and rng.random() < 0.15 else None
    return SpectralGrid(lowest, highest, n_freq, one_of(rng, 12, 16, 18, 24, 24, 36), bearing, sector)


def _physics(rng, windy, scale, mesh, outer):
    obstacles = ()
    if outer in ("goda", "dangremond") or (not mesh.is_transect and rng.random() < 0.15):
        x, y = (values.ravel() for values in mesh.nodes())
        shares = rng.uniform(0.1, 0.9, (2, 2)) * [1, 0.4] + [[0, 0], [0, 0.6]]
        line = tuple((x.min() + a * np.ptp(x), y.min() + b * np.ptp(y)) for a, b in shares.tolist())
        kind = outer if outer in ("goda", "dangremond") else "constant"
        obstacles = (Obstacle(line=line, kind=kind, transmission=one_of(rng, 0.0, 0.5), height=0.5),)
    return Physics(
        breaking=scale == "beach" or rng.random() < 0.95,
        friction=rng.random() < 0.85,
        friction_law=one_of(rng, "jonswap", "jonswap", "collins", "madsen"),
        obstacles=obstacles,
        refraction=rng.random() < 0.95,
        generation="st6" if outer == "st6" else one_of(rng, "westhuysen", "westhuysen", "komen"),
        st6=ST6(swell=one_of(rng, "ardhuin", "zieger", "none")),
        wind_drag=one_of(rng, "fit", "wu"),
        linear_growth=0.0015 if windy and rng.random() < 0.8 else 0.0,
        whitecapping=windy or rng.random() < 0.2,
        quadruplets=windy and rng.random() < 0.9,
        triads=scale != "sea" and rng.random() < 0.35,
        setup=outer == "setup",
    )


def random_bed(rng, u, v, deepest, closed):
    """A slope or a basin, with bars and troughs, and shoals that may dry or be islands."""
    inland = np.hypot(2 * u - 1, (2 * v - 1) * (v.max() > 0)) if closed else u
    shore = rng.uniform(-0.1, 0.3)
    depth = deepest * (shore + (1 - shore) * np.maximum(1 - inland, 0) ** rng.uniform(0.6, 1.6))
    for _ in range(rng.integers(3)):
        crest = rng.uniform(0.3, 0.9) + rng.uniform(0, 0.1) * np.sin(rng.uniform(0, 9) * v)
        depth *= 1 - rng.uniform(-0.5, 0.75) * np.exp(-(((u - crest) / rng.uniform(0.03, 0.15)) ** 2))
    for _ in range(rng.integers(3) * (v.max() > 0)):
        distance = np.hypot(u - rng.uniform(0.2, 0.9), v - rng.random()) / rng.uniform(0.08, 0.25)
        depth *= 1 - rng.uniform(0.5, 1.5) * np.exp(-(distance**2))
    return np.where(depth < 0, np.nan, depth) if rng.random() < 0.3 else depth


def _waves(rng, spectral, count, deepest):
    """A swell and perhaps a sea, from straight in to along the shore, and now and then a calm."""

    def system():
        period = rng.uniform(4, 0.8 / spectral.freq_min) * rng.uniform(0.85, 1.1, count)
        height = np.minimum(between(rng, 0.1, 12) * rng.uniform(0.5, 1.3, count), 0.09 * period**2)
        turn = one_of(rng, rng.uniform(-60, 60), rng.uniform(-60, 60), 85, -90) + rng.normal(0, 10, count)
        turn = turn.clip(-70, 70) if spectral.sector else turn
        direction = spectral.x_bearing + 180 + turn
        return parametric_spectrum(
            spectral, height.clip(max=0.7 * deepest), period, direction, rng.uniform(8, 40)
        )

    return sum(system() for _ in range(rng.integers(1, 3))) * (rng.random((count, 1, 1)) > 0.08)


def _wind(rng, u, v, count):
    """A wind that veers, drops and rises, or a hurricane whose eye crosses the mesh."""
    if rng.random() < 0.15:
        eye = rng.uniform(0, 1, 2) @ [1, 1j] + 0.1 * np.exp(1j * rng.uniform(0, 7)) * np.arange(count)
        radius = (u + 1j * v - eye[:, None, None]) / rng.uniform(0.15, 0.6)
        wind = rng.uniform(33, 60) * 2j * radius / (1 + abs(radius) ** 2)
    else:
        speed = between(rng, 2, 25) * rng.uniform(0.3, 1.3, count) * (rng.random(count) > 0.1)
        angle = rng.uniform(0, 7) + np.cumsum(rng.normal(0, between(rng, 0.1, 1.5), count))
        pattern = np.exp(rng.uniform(0, 0.5) * (smooth_field(rng, u, v) + 2j * smooth_field(rng, u, v)))
        wind = (speed * np.exp(1j * angle))[:, None, None] * pattern
    return np.stack([wind.real, wind.imag], -1)


def _current(rng, u, v, count):
    """A jet against the waves that turns with the tide, or eddies, of up to 2.5 m/s."""
    jet = -u * np.exp(-(((v - 0.5 * v.max()) / 0.3) ** 2)) + 0j
    pattern = jet if rng.random() < 0.5 else smooth_field(rng, u, v) + 1j * smooth_field(rng, u, v)
    flow = between(rng, 0.2, 2.5) * np.cos(np.arange(count) * rng.uniform(0, 1.5))[:, None, None] * pattern
    return np.stack([flow.real, flow.imag], -1)
