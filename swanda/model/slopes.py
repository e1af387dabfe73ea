"""The residual's change with the inputs at the nodes, from a table of slopes.

A node's residual depends on its own coefficients and wind, and on the depth there and at its neighbours. So a few
fields hold all those slopes. Working them out costs about as much as that many tangents, and then each of many
tangents or adjoints about the same solution is one small product at each node.
"""

import math
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from swanda.domain.mesh import Mesh
from swanda.model.balance import imposed_at_rim, residual
from swanda.model.implicit import partial_tangent, with_tangent
from swanda.model.links import GHOST, links_of
from swanda.model.primitives import compiled_inverse, weighted_sum
from swanda.model.scheme import Scheme, SolverInputs


@lru_cache(maxsize=8)
def _colouring(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """A colour for each node, such that a node and its neighbours all differ, and ``(node, colour)`` which has it."""
    own, neighbour = np.arange(mesh.size), links_of(mesh).neighbour
    near = np.column_stack([own, np.where(neighbour == GHOST, own[:, None], neighbour)])
    row, column = np.divmod(own, mesh.shape[1])
    colour = column % 3 if mesh.is_transect else (column + 2 * row) % 5
    if ((colour[near][:, :, None] == colour[near][:, None]) & (near[:, :, None] != near[:, None])).any():
        colour = np.full(mesh.size, -1)
        for node in own:
            taken = set(colour[near[near[node]]].ravel().tolist())
            colour[node] = next(each for each in range(len(taken) + 1) if each not in taken)
    having = np.tile(own[:, None], colour.max() + 1)
    having[own[:, None], colour[near]] = near
    # JAX remembers the type that it gave an array, and so one of 64 bits cannot index in both precisions.
    return colour.astype(np.int32), having.astype(np.int32)


@partial(jax.jit, static_argnums=0)
def _loss(scheme: Scheme, field: Array, inputs: SolverInputs, changes: dict[int, Array]) -> Array:
    """The change in the residual, for those in some leaves of the inputs by their index."""
    leaves = [changes.get(index) for index in range(len(jax.tree.leaves(inputs)))]
    return partial_tangent(partial(residual, scheme, field), inputs, leaves)


def _slopes(scheme: Scheme, field: Array, inputs: SolverInputs, seeds: dict[int, Array]) -> Array:
    """The change in the residual for each of a batch of ``seeds``."""
    return jax.vmap(partial(_loss, scheme, field, inputs))(seeds)


@with_tangent
def tabulated(scheme: Scheme, field: Array, inputs: SolverInputs, changes: list[Array | None]) -> Array:
    """The counterpart of ``implicit.differentiable`` for many derivatives about one solution."""
    places = jax.tree.unflatten(jax.tree.structure(inputs), range(len(changes)))
    # The sign goes on the changes, which are smaller than a field.
    moved = {index: -change for index, change in enumerate(changes) if change is not None}
    weights, table = [], []
    if places.depth in moved:
        colour, having = _colouring(scheme.mesh)
        seeds = {places.depth: jnp.eye(having.shape[1], dtype=field.dtype)[:, colour]}
        weights.append(moved.pop(places.depth)[having])
        table.append(_slopes(scheme, field, inputs, seeds))
    local = jax.tree.leaves((places.coefficients, places.wind))
    if own := {index: moved.pop(index) for index in local if index in moved}:
        columns = [jnp.broadcast_to(each, (len(field), *each.shape[1:])) for each in own.values()]
        ends = np.cumsum([math.prod(each.shape[1:]) for each in columns])
        units, seeds = np.eye(ends[-1], dtype=field.dtype), {}
        for (index, change), unit in zip(own.items(), np.split(units, ends[:-1], 1), strict=True):
            unit = unit.reshape(len(units), *(1,) * min(change.ndim, 1), *change.shape[1:])
            seeds[index] = jnp.broadcast_to(unit, (len(units), *change.shape))
        weights += columns
        table.append(_slopes(scheme, field, inputs, seeds))
    if places.gain in moved and inputs.gain.shape[1] == 1:
        weights.append(jnp.broadcast_to(moved.pop(places.gain)[:, 0], scheme.shape[::2]))
        table.append(_loss(scheme, field, inputs, {places.gain: jnp.ones_like(inputs.gain)})[None])
    incoming = moved.pop(places.boundary, None)
    parts = [weighted_sum(scheme, jnp.column_stack(weights), table)] if table else []
    parts += [_loss(scheme, field, inputs, moved)] if moved else []
    rhs = sum(parts[1:], parts[0]) if parts else jnp.zeros_like(field)
    if incoming is not None and len(scheme.rim.nodes):
        imposed = partial(imposed_at_rim, scheme, field, inputs)
        rhs = rhs.at[scheme.rim.nodes].add(
            jax.jvp(imposed, [inputs.boundary], [-incoming])[1], unique_indices=True
        )
    return compiled_inverse(scheme, inputs, field, rhs)
