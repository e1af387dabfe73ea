"""How an ensemble is cut into blocks that fit in memory."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

BLOCK_VALUES = 8_000_000
"""The values of all members in one block of nodes: 64 MB in double precision."""


def node_blocks(
    sizes: Mapping[Any, int], multiple: int = 1, values: int | None = None
) -> dict[Hashable, int]:
    """Block lengths that cut only time and space, for blocks of at most ``values``, by default ``BLOCK_VALUES``.

    Along the last of those axes, a length is a multiple or a divisor of ``multiple``, a power of two.
    """
    blocks = {dim: size for dim, size in sizes.items() if dim in ("member", "freq", "dir")}
    room = max((values or BLOCK_VALUES) // max(math.prod(blocks.values()), 1), 1)
    for dim in reversed([dim for dim in sizes if dim not in blocks]):
        step = min(multiple, 1 << room.bit_length() - 1)
        blocks[dim] = sizes[dim] if room >= sizes[dim] else room // step * step
        room, multiple = max(room // max(sizes[dim], 1), 1), 1
    return blocks
