"""Runs of the model with other constants, as values at the gauges."""

import json
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from swanda._version import __version__
from swanda.assimilation.calibration.constants import CalibratedConstant, calibrated
from swanda.assimilation.window import FIELDS, Window
from swanda.domain.engine import Engine
from swanda.domain.setup import Setup
from swanda.execution.fingerprint import fingerprint
from swanda.execution.mapping import Mapper
from swanda.io.output import atomic, stamp
from swanda.progress import progress_bar


def run_at_points(engine: Engine, points: np.ndarray, setup: Setup) -> xr.Dataset:
    return engine.run(setup, sites=points).waves[[*FIELDS, "efth", "converged"]]


@dataclass(eq=False)
class Runs:
    """Each run is made once. Those that finish are kept in ``folder``, so that a calibration resumes.

    Attributes:
        solve: ``run_at_points`` for the window's points, over several set-ups.
        seconds: what the last call took for each run that it made.
    """

    window: Window
    constants: Sequence[CalibratedConstant]
    solve: Mapper
    folder: Path | None
    count: int = 0
    seconds: float = 0.0
    unconverged: int = 0
    _done: dict[bytes, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        system = self.window.system
        decks = [system.swan.deck, *(nest.deck for nest in system.swan.nests)]
        model = __version__, system.engine.name, system.terms, decks, system.setup
        gauges = [(gauge.options, gauge.operators) for gauge in system.observations.gauges]
        self._key = fingerprint(model, gauges, self.window.table, list(self.constants)) if self.folder else ""

    def values(self, deviations: np.ndarray) -> dict[str, float]:
        """The constants at so many of their errors from the defaults."""
        return {each.name: each.value(own) for each, own in zip(self.constants, deviations, strict=True)}

    def equivalents(self, *deviations: np.ndarray) -> list[np.ndarray]:
        """For each set of constants, the model's value for every row of the window's table."""
        missing = [each for each in deviations if not self._known(each)]
        setups = (calibrated(self.window.setup, self.values(each)) for each in missing)
        started = time.perf_counter()
        with progress_bar("Runs", len(missing)) as advance:
            for index, waves in self.solve(setups):
                self._keep(missing[index], waves)
                advance(1)
        if missing:
            self.count, self.seconds = (
                self.count + len(missing),
                (time.perf_counter() - started) / len(missing),
            )
        return [self._done[each.tobytes()][0] for each in deviations]

    def response(self, deviations: np.ndarray) -> np.ndarray:
        """The change in each row of a finished run, in its errors, for a unit change in ln Hs at its gauge."""
        return self._done[deviations.tobytes()][1]

    def _path(self, deviations: np.ndarray) -> Path | None:
        return self.folder and self.folder / f"{fingerprint(self._key, deviations.round(9))}-run.npz"

    def _known(self, deviations: np.ndarray) -> bool:
        if deviations.tobytes() not in self._done and (path := self._path(deviations)) and path.exists():
            with np.load(path) as stored:
                self._done[deviations.tobytes()] = stored["equivalents"], stored["response"]
        return deviations.tobytes() in self._done

    def _keep(self, deviations: np.ndarray, result: xr.Dataset) -> None:
        window, inputs = self.window, self.window.inputs
        waves = window.waves_of(result)
        self.unconverged = max(self.unconverged, int((~waves["converged"].astype(bool)).sum()))
        equivalents = window.read(waves["efth"], inputs)
        higher = window.read(
            waves["efth"], inputs._replace(response=inputs.response * np.float32(np.exp(0.01)))
        )
        response = window.misfit.apart(higher, equivalents) / 0.01
        self._done[deviations.tobytes()] = equivalents, response
        if path := self._path(deviations):
            with atomic(path, overwrite=True) as scratch:
                about = json.dumps(stamp("calibration run", 1))
                np.savez(scratch, stamp=about, equivalents=equivalents, response=response)
