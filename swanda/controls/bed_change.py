"""The prior of the sand that waves move during a run.

Wave heights alone cannot tell a shallower bed from a lower breaker index. With a plain random field as its prior,
the analysis mends an error of the breaking by filling the whole surf zone with sand. Repeated surveys show a
narrower prior. The change is nil at the survey, and its variance grows with ∫ Hs² dt. It is confined to where the
waves break. It tends to conserve the sand of each profile. And much of it is bars that move as they are.
"""

from collections.abc import Iterator
from datetime import timedelta

import jax
import jax.numpy as jnp
import numpy as np

from swanda.case.bed import USUAL_BED_CHANGE, BedChange
from swanda.controls.control import FIELD_DIMS, Control, Inputs, Results
from swanda.controls.fields import Depth
from swanda.controls.sizes import incoming_height
from swanda.covariance import Kernel, Modes
from swanda.covariance.kernels import Points
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.errors import InputError

_MOST_MODES = 400
_MOST_VALUES = 50_000_000
# Nodes whose change is under this share of the surf zone's get none.
_LEAST_MOBILITY = 0.03
# Bars that are this many cross-shore lengths apart move on their own.
_BARS_APART = 4.0
# The beach moves up to this many wave heights above the water.
_RUN_UP = 0.5
# In m² days. It keeps the variance at the start above zero, from which a mean is carried on.
_LEAST_STIRRING = 1e-3


class MovingBed(Depth):
    """The change of the bed since its survey, added to the depth, in m."""

    def results(self, change: np.ndarray, inputs: Inputs) -> Results:
        about = {"long_name": "deepening of the bed since its survey", "units": "m"}
        return super().results(change, inputs) | {"bed_change": (FIELD_DIMS, change, about)}


def moving_bed(setup: Setup, settings: BedChange, measured: bool) -> Iterator[Control]:
    """The control, if the settings ask for it, or by default if the bed is ``measured`` while it has time to move."""
    error = settings.error
    if error is None:
        error = USUAL_BED_CHANGE * (measured and (setup.n_times > 1 or bool(settings.survey_age)))
    modes = bed_change_modes(setup, settings, error) if error else ()
    if len(modes):
        yield MovingBed("bed_change", Modes(modes), in_time=stirring(setup, settings), error=error)
    elif settings.error:
        raise InputError(
            "assimilation.bed_change is set, but no part of the bed is shallow enough for these waves to move it",
            cure="Raise its depth_ratio, or remove it and use assimilation.depth.",
        )


class RandomWalk(Kernel):
    """min(τ₁, τ₂), for a clock τ with the ``readings`` at some ``hours``, which keeps its mean pace after them."""

    hours: np.ndarray
    readings: np.ndarray

    def evaluate(self, first: Points, second: Points) -> jax.Array:
        pace = (self.readings[-1] - self.readings[0]) / jnp.maximum(self.hours[-1] - self.hours[0], 1e-9)
        clocks = (
            jnp.interp(at, self.hours, self.readings) + pace * jnp.maximum(at - self.hours[-1], 0)
            for at in (first["time"], second["time"])
        )
        return jnp.minimum(*clocks)


def stirring(setup: Setup, settings: BedChange) -> RandomWalk:
    """The covariance in time of the bed's change: ∫ Hs² dt since the survey, in m² days, over hours into the run."""
    hours = np.zeros(1) if setup.times is None else (setup.times - setup.times[0]) / np.timedelta64(1, "h")
    energy = np.broadcast_to(_incoming_heights(setup) ** 2, hours.shape)
    before = energy.mean() * settings.survey_age / timedelta(days=1) + _LEAST_STIRRING
    steps = np.diff(hours) / 24 * (energy[1:] + energy[:-1]) / 2
    return RandomWalk(hours, before + np.append(0, steps.cumsum()))


def bed_change_modes(setup: Setup, settings: BedChange, error: float) -> np.ndarray:
    """Independent shapes ``(mode, ny, nx)`` of the change of depth, in m, that 1 m² day of stirring makes."""
    heights = _incoming_heights(setup)
    # The height of the waves that do the stirring.
    height = max(float((heights**3).sum() / max((heights**2).sum(), 1e-12)), 1e-3)
    depth = np.broadcast_to(setup.bed_depth[0] + setup.water_level.mean(0), setup.grid.shape)
    return change_modes(setup.grid, depth, height, settings, error)


def change_modes(
    mesh: Mesh, depth: np.ndarray, height: float, settings: BedChange, error: float
) -> np.ndarray:
    """The same shapes for a mean water ``depth`` ``(ny, nx)`` and a wave ``height``, both in m."""
    reach = height * np.where(depth > 0, settings.depth_ratio, _RUN_UP)
    mobility = np.nan_to_num(1 / (1 + (depth / reach) ** 4)).ravel()
    (nodes,) = np.nonzero((mobility > _LEAST_MOBILITY) & np.isfinite(mesh.positions()).ravel())
    if not nodes.size:
        return np.zeros((0, *mesh.shape), np.float32)
    slopes, areas, mobility = _slopes(mesh, depth)[nodes], _areas(mesh)[nodes], mobility[nodes]
    # Turned so that the real part runs across the shore.
    seaward = np.exp(0.5j * np.angle((areas * mobility * slopes**2).sum()))
    places, slope = mesh.positions().ravel()[nodes] / seaward, (slopes / seaward).real

    across, along = np.maximum(settings.lengths, mesh.spacing)
    most = max(min(_MOST_MODES, _MOST_VALUES // mesh.size), 8)
    while np.unique(np.round(places.real / across) + 1j * np.round(places.imag / along)).size > most / 2:
        across, along = 1.25 * across, 1.25 * along
    bumps, rows = _bumps(places.real, across), _bumps(places.imag, along)
    broad, shift = _bumps(places.real, _BARS_APART * across), settings.migration * error / USUAL_BED_CHANGE

    modes = []
    for row in rows:
        # A bar's slope is what is left of the bed's once that of the smoothed profile is taken away.
        smooth = (bumps @ (row * areas * slope)) / (bumps @ (row * areas) + 1e-30)
        bars = slope - smooth @ bumps / bumps.sum(0)
        own = np.concatenate([error * bumps, shift * broad * bars]) * row * mobility
        own = own[abs(own).max(1) > 0.02 * error]
        volumes = own @ areas
        volumes /= np.linalg.norm(volumes) or 1
        modes.append(own - (1 - settings.volume) * np.outer(volumes, volumes @ own))
    shapes = np.zeros((sum(map(len, modes)), mesh.size), np.float32)
    shapes[:, nodes] = np.concatenate(modes)
    return shapes.reshape(-1, *mesh.shape)


def _incoming_heights(setup: Setup) -> np.ndarray:
    """Hs ``(time,)`` in m, averaged along the boundary. Where wind alone makes the waves, 1 m stands for it."""
    return incoming_height(setup).astype(float) if setup.boundary.segments else np.ones(1)


def _bumps(positions: np.ndarray, length: float) -> np.ndarray:
    """Gaussians ``(bump, n)`` whose products sum to the correlation exp(−Δ²/2 ``length``²)."""
    if np.ptp(positions) < length / 10:
        return np.ones((1, positions.size))
    near = np.unique(np.round(positions / length))
    bumps = np.exp(-((positions / length - np.unique([near - 1, near, near + 1])[:, None]) ** 2))
    return bumps / np.linalg.norm(bumps, axis=0)


def _slopes(mesh: Mesh, depth: np.ndarray) -> np.ndarray:
    """The gradient ``(node,)`` as ∂/∂x + i ∂/∂y, by least squares over each node's edges."""
    edges = mesh.edges[np.isfinite(depth.ravel()[mesh.edges]).all(1)]
    offsets, rises = mesh.offsets(*edges.T), np.diff(depth.ravel()[edges])[:, 0]
    directions = np.stack([offsets.real, offsets.imag], -1) / abs(offsets)[:, None]
    normal, right = np.tile(1e-6 * np.eye(2), (mesh.size, 1, 1)), np.zeros((mesh.size, 2))
    for ends in edges.T:
        np.add.at(normal, ends, directions[:, :, None] * directions[:, None])
        np.add.at(right, ends, directions * (rises / abs(offsets))[:, None])
    return np.linalg.solve(normal, right[..., None])[..., 0] @ [1, 1j]


def _areas(mesh: Mesh) -> np.ndarray:
    """What each node stands for ``(node,)``: a third of its triangles in m², or 1 on a transect."""
    corners = mesh.triangles
    if not len(corners):
        return np.ones(mesh.size)
    sides = (mesh.offsets(corners[:, 0], corners[:, other]) for other in (1, 2))
    areas = abs((next(sides).conj() * next(sides)).imag) / 2
    return np.bincount(corners.ravel(), np.repeat(areas / 3, 3), mesh.size)
