"""How an assimilation reaches real SWAN: through the user's own deck if there is one."""

from pathlib import Path

import numpy as np
import xarray as xr

from swanda import swan
from swanda.case.case import SwanSettings
from swanda.domain.setup import Setup


class RealSwan:
    """``notes`` tell where the JAX engine departs from the deck."""

    def __init__(self, settings: SwanSettings | None = None, deck: Path | None = None) -> None:
        self.settings = settings or SwanSettings()
        self.deck = swan.read_deck(deck) if deck else None
        self.notes: list[str] = []

    def deck_setup(self, strict: bool) -> Setup | None:
        if self.deck is None:
            return None
        setup = self.deck.setup(strict=strict)
        self.notes = (
            [f"in the JAX engine, {finding}" for finding in self.deck.substitutions] if strict else []
        )
        return setup

    def run(self, setup: Setup, points: np.ndarray) -> xr.Dataset:
        own, run = self.settings, self.deck.run if self.deck else swan.run
        limit = own.time_limit.total_seconds()
        return run(setup, points, executable=own.executable, launcher=own.launcher or None, time_limit=limit)

    def write(self, setup: Setup, folder: Path, points: np.ndarray | None) -> None:
        if self.deck:
            self.deck.write(folder, setup, points)
        else:
            swan.write_deck(setup, folder, points)
