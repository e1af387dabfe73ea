"""One time step on several cores.

The strips of the route are grouped into bands. Every other band is solved at once with those between them held, and
then those between. Waves cross only a few strips in a step, so later turns work only near the bands' borders. The
bands follow from the mesh alone, and so the numbers do not depend on the cores.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from swanda.model.compiled import forward
from swanda.model.compiled.caching import Entry
from swanda.model.compiled.mixing import pending
from swanda.model.compiled.record import Record
from swanda.model.compiled.tables import scratch
from swanda.model.compiled.work import Work
from swanda.model.scheme import Scheme
from swanda.model.threads import in_parallel

# A band has so many strips at least, and a field that is worth sharing so many bins.
_STRIPS, _LEAST_BINS = 24, 2_000_000
# In m/s. The bands serve while such waves cross no more than so many cells in a step.
_SPEED, _MOST_CELLS = 10.0, 4.0
_MOST_TURNS = 24


def band_count(scheme: Scheme, strips: int, storage: float | None) -> int:
    """The bands for a step of 1/``storage`` seconds: a multiple of four, or 0 if it is better solved whole."""
    short = storage is not None and storage * scheme.mesh.spacing * _MOST_CELLS >= _SPEED
    return 4 * (strips // (4 * _STRIPS)) if short and np.prod(scheme.shape) >= _LEAST_BINS else 0


class Bands:
    """A record for each of ``count`` bands, which shares all but its scratch space with the ``whole`` mesh's."""

    def __init__(self, whole: Record, sizes: dict[str, Any], dtype: np.dtype, count: int) -> None:
        self.whole, self.records = whole, [Record(Work, dtype) for _ in range(count)]
        for record in self.records:
            record.fill(**scratch(sizes, dtype), largest=np.zeros(1), residual=np.zeros(1))

    def on_all(self, entry: Entry, **changes: Any) -> None:
        """Run a kernel on each band, with the fields of the whole record and some ``changes``."""
        sizes = len(self.whole.arrays["starts"]) - 1, len(self.whole.arrays["order"])
        strips, nodes = (pairwise(np.linspace(0, size, len(self.records) + 1).astype(int)) for size in sizes)
        for record, own, some in zip(self.records, strips, nodes, strict=True):
            record.follow(self.whole)
            record.fill(
                first_strip=own[0], last_strip=own[1], first_node=some[0], last_node=some[1], **changes
            )
        in_parallel(entry, self.records)

    def solve(self, tolerance: float, most_sweeps: int) -> int:
        """As ``forward.solve`` on the whole record, from a guess."""
        arrays, count = self.whole.arrays, 0
        self.on_all(forward.solve, most_sweeps=0)
        for record in self.records:
            record.fill(resuming=True, most_sweeps=most_sweeps)
        for turn in range(_MOST_TURNS):
            count += max(in_parallel(forward.solve, self.records[turn % 2 :: 2]))
            arrays["largest"][0] = arrays["size"].max()
            left = pending(arrays).max()
            arrays["residual"][0] = left if left < np.inf else np.inf
            if turn and not tolerance < left < np.inf:
                break
        return count
