"""Obstacles: the links that cross their lines, and the share of the waves that dams let through."""

from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.mesh import Mesh
from swanda.domain.physics import Obstacle
from swanda.model.links import GHOST, links_of


class Crossings(NamedTuple):
    """The links that obstacles cut.

    Attributes:
        constant: ``(node, slot)`` the share of the energy that obstacles of constant transmission let through.
        dams: each dam that cuts a link, with the nodes and slots of those links.
    """

    constant: Any
    dams: list[tuple[Obstacle, np.ndarray, np.ndarray]]


@lru_cache(maxsize=8)
def crossings_of(mesh: Mesh, obstacles: tuple[Obstacle, ...]) -> Crossings:
    if not obstacles:
        return Crossings(1.0, [])
    neighbour = links_of(mesh).neighbour
    nodes, slots = np.argwhere(neighbour != GHOST).T.astype(np.int32)
    x, y = (values.ravel() for values in mesh.nodes())
    start, end = (x + 1j * y)[nodes], (x + 1j * y)[neighbour[nodes, slots]]
    constant, dams = np.ones(neighbour.shape), []
    for obstacle in obstacles:
        corners = np.array(obstacle.line)
        line = mesh.metric.near(corners[:, 0], np.nanmean(x)) + 1j * corners[:, 1]
        # Moving the line by a hair settles the links that end on it, and those that it ends on.
        line = line + np.nanmedian(abs(end - start)) * (1.1e-6 + 0.7e-6j)
        cut = np.zeros(len(nodes), bool)
        for first, second in pairwise(line):
            near = np.flatnonzero(_left(first, second, start) != _left(first, second, end))
            cut[near] |= _left(start[near], end[near], first) != _left(start[near], end[near], second)
        if obstacle.kind == "constant":
            constant[nodes[cut], slots[cut]] *= obstacle.transmission**2
        elif cut.any():
            dams.append((obstacle, nodes[cut].astype(np.int32), slots[cut].astype(np.int32)))
    return Crossings(constant, dams)


def _left(start: Any, end: Any, point: Any) -> np.ndarray:
    return (np.conj(end - start) * (point - start)).imag > 0


def dam_transmission(dam: Obstacle, level: Array, hs: Array, tp: Array, gravity: float) -> Array:
    """The ratio of the wave height behind a dam to that in front, from the water level and the waves in front."""
    hs = hs + 1e-4
    freeboard = (dam.height - level) / hs
    if dam.kind == "goda":
        return 0.5 * (1 - jnp.sin(np.pi / 2 * jnp.clip((freeboard + dam.beta) / dam.alpha, -1, 1)))
    # d'Angremond et al. (1996), and for wide crests Van der Meer et al. (2005).
    width = dam.crest_width / hs
    surf = float(np.tan(np.deg2rad(min(dam.slope, 89.9)))) * tp * jnp.sqrt(gravity / (2 * np.pi * hs))
    narrow_width, wide_width = jnp.minimum(width, 8), jnp.maximum(width, 12)
    narrow = -0.4 * freeboard - 0.64 * narrow_width**-0.31 * jnp.expm1(-0.5 * surf)
    wide = -0.35 * freeboard - 0.51 * wide_width**-0.65 * jnp.expm1(-0.41 * surf)
    narrow, wide = (
        jnp.clip(narrow, 0.075, 0.9),
        jnp.maximum(jnp.minimum(wide, 0.93 - 0.006 * wide_width), 0.05),
    )
    return narrow + (wide - narrow) * jnp.clip((width - 8) / 4, 0, 1)
