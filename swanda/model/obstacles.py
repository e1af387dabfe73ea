"""Obstacles: the links that cross their lines, and the share of the waves that dams let through."""

from functools import lru_cache
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.irregular import TriangularMesh
from swanda.domain.lines import crossed
from swanda.domain.mesh import Mesh
from swanda.domain.physics import Obstacle
from swanda.model.links import GHOST, links_of


class Crossings(NamedTuple):
    """The links that obstacles cut.

    Attributes:
        constant: ``(node, slot)`` the share of the energy that obstacles of constant transmission let through.
        dams: each dam that cuts a link, with the nodes and slots of those links.
        cut: ``(node, slot)`` whether any obstacle does.
    """

    constant: np.ndarray
    dams: list[tuple[Obstacle, np.ndarray, np.ndarray]]
    cut: np.ndarray


@lru_cache(maxsize=8)
def crossings_of(mesh: Mesh, obstacles: tuple[Obstacle, ...]) -> Crossings:
    """As in SWAN, a link takes only the last obstacle that cuts it, and one along the rim of triangles takes none."""
    neighbour = links_of(mesh).neighbour
    constant, dams, taken = np.ones(neighbour.shape), [], np.zeros(neighbour.shape, bool)
    nodes, slots = np.argwhere((neighbour != GHOST) & bool(obstacles)).T.astype(np.int32)
    if isinstance(mesh, TriangularMesh):
        # The ends of an inner edge share a neighbour on either side of it.
        own, theirs = neighbour[nodes, :, None], neighbour[neighbour[nodes, slots], None]
        inner = ((own == theirs) & (own != GHOST)).sum((1, 2)) > 1
        nodes, slots = nodes[inner], slots[inner]
    for obstacle in reversed(obstacles):
        cut = crossed(mesh, obstacle.line, nodes, neighbour[nodes, slots]) & ~taken[nodes, slots]
        taken[nodes[cut], slots[cut]] = True
        if obstacle.kind == "constant":
            constant[nodes[cut], slots[cut]] = obstacle.transmission**2
        elif cut.any():
            dams.append((obstacle, nodes[cut], slots[cut]))
    return Crossings(constant, dams, taken)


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
