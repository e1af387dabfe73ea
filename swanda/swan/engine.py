"""Real SWAN as an engine: through the user's own deck if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from swanda.domain.engine import EngineName, Outcome
from swanda.domain.setup import Setup
from swanda.domain.state import State
from swanda.swan.deck.deck import Deck
from swanda.swan.runner import run
from swanda.swan.write import write_deck


@dataclass(frozen=True, eq=False)
class RealSwan:
    """An ``Engine`` that changes in the ``deck`` only what a set-up changes.

    Attributes:
        options: ``executable``, ``launcher``, ``time_limit`` and the like, as ``swanda.swan.run`` takes them.
    """

    deck: Deck | None = None
    options: dict[str, Any] = field(default_factory=dict)
    name: ClassVar[EngineName] = "swan"

    def run(
        self,
        setup: Setup,
        state: State | None = None,
        sites: np.ndarray | None = None,
        *,
        spectra: bool = False,
        keep_state: bool = False,
        folder: Path | None = None,
    ) -> Outcome:
        setup, solve = state.starting(setup) if state else setup, self.deck.run if self.deck else run
        waves = solve(setup, sites, spectra, **{"folder": folder} | self.options)
        if not keep_state:
            return Outcome(waves)
        everywhere = waves if spectra else solve(setup, spectra=True, **self.options)
        return Outcome(waves, State.last_of(setup, everywhere.efth))

    def batch_size(self, setup: Setup) -> int:
        return 1

    def run_many(
        self,
        setups: Sequence[Setup],
        sites: np.ndarray | None = None,
        *,
        spectra: bool = False,
        folder: Path | None = None,
    ) -> list[xr.Dataset]:
        return [self.run(setup, None, sites, spectra=spectra, folder=folder).waves for setup in setups]

    def version(self, waves: xr.Dataset) -> str:
        return f"SWAN {waves.attrs['swan_version']}"

    def write(
        self, setup: Setup, folder: Path, sites: np.ndarray | None = None, state: State | None = None
    ) -> None:
        """Write a folder in which SWAN runs the set-up as it stands, from ``state`` if there is one."""
        setup = state.starting(setup) if state else setup
        if self.deck:
            self.deck.write(folder, setup, sites)
        else:
            write_deck(setup, folder, sites)
