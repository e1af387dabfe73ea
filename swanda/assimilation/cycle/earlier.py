"""The inputs of earlier decks, which give a cycle its window when a deck's dates roll on past it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from swanda.case.records import Records
from swanda.domain.setup import Setup
from swanda.swan.deck.changes import same
from swanda.swan.engine import RealSwan


def _own_inputs(records: Records) -> dict[str, np.ndarray]:
    """The inputs of the deck that no table of the case replaces. A bed that never moves is left out."""
    base = records.base
    inputs = {name: getattr(base, name) for name in ("water_level", "wind", "current")}
    inputs["boundary"] = base.boundary.spectra
    if len(base.bed_depth) > 1 and "bathymetry" not in records.readings:
        inputs["bed_depth"] = base.bed_depth
    return {name: own for name, own in inputs.items() if own is not None and name not in records.readings}


def _with_inputs(base: Setup, times: np.ndarray, inputs: dict[str, np.ndarray]) -> Setup:
    spectra = inputs.pop("boundary", base.boundary.spectra)
    fields: dict = {"boundary": replace(base.boundary, spectra=spectra), "times": times} | inputs
    return replace(base, **fields)


@dataclass(frozen=True, eq=False)
class Earlier:
    """A deck's own ``inputs`` at some ``times``, each as a ``Setup`` holds it."""

    times: np.ndarray = field(default_factory=lambda: np.array([], "M8[ns]"))
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Records, swan: RealSwan, first: np.datetime64, last: np.datetime64) -> Self:
        """The deck's inputs between two times. There are none of a deck that cannot be made to start earlier."""
        times = records.base.times
        if times is None or not swan.can_start_earlier:
            return cls()
        kept = slice(
            max(np.searchsorted(times, first, "right") - 1, 0), np.searchsorted(times, last, "right")
        )
        inputs = {name: own if len(own) == 1 else own[kept] for name, own in _own_inputs(records).items()}
        return cls(times[kept].astype("M8[ns]"), inputs)

    def before(self, records: Records, swan: RealSwan) -> Records:
        """The records with these inputs ahead of the deck's first time, if they lead up to it and fit it."""
        times, now = records.base.times, _own_inputs(records)
        if times is None or not swan.can_start_earlier or now.keys() != self.inputs.keys():
            return records
        count = int(np.searchsorted(self.times, times[0]))
        if count in (0, len(self.times)):
            return records
        joined = {}
        for name, new in now.items():
            old = self.inputs[name]
            if name == "boundary" and old.shape[1:] != new.shape[1:]:
                return records
            if len(old) == len(new) == 1 and same(old, new):
                continue
            shape = np.broadcast_shapes(old.shape[1:], new.shape[1:])
            parts = np.broadcast_to(old[:count], (count, *shape)), np.broadcast_to(new, (len(times), *shape))
            joined[name] = np.concatenate(parts)
        # The inputs that the case replaces are not joined, and so are cut to one time.
        base = records.base.during(slice(1))
        return replace(records, base=_with_inputs(base, np.concatenate([self.times[:count], times]), joined))
