"""The built-in wave model as an engine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np
import xarray as xr

from swanda._version import __version__
from swanda.domain.engine import EngineName, Outcome
from swanda.domain.setup import Setup
from swanda.domain.state import State
from swanda.model.cache import enable_compilation_cache
from swanda.model.runner import Run, finish, run_many
from swanda.model.sea import Term
from swanda.model.wave_model import WaveModel, lacks

# Set-ups are solved together until their spectra hold this many values.
_BATCH_VALUES = 2_000_000


@dataclass(frozen=True)
class BuiltIn:
    """An ``Engine`` with derivatives. ``terms`` are the user's own source terms."""

    terms: tuple[Term, ...] = ()
    name: ClassVar[EngineName] = "jax"

    @staticmethod
    def lacks(setup: Setup) -> str | None:
        """What the set-up needs and this engine does not have, if anything."""
        return lacks(setup)

    def linearise(self, setup: Setup) -> WaveModel:
        """The model as a function that JAX can differentiate."""
        return WaveModel(setup, self.terms)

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
        setup = state.starting(setup) if state else setup
        run = Run(setup, sites, spectra, self.terms, keep_state)
        waves, time = finish([run])[0], None if setup.times is None else setup.times[-1]
        return Outcome(waves, None if run.last is None else State(time, run.last))

    def batch_size(self, setup: Setup) -> int:
        values = math.prod(setup.grid.shape + setup.spectral.shape)
        return 1 if setup.times is not None else min(max(_BATCH_VALUES // values, 1), 32)

    def run_many(
        self,
        setups: Sequence[Setup],
        sites: np.ndarray | None = None,
        *,
        spectra: bool = False,
        folder: Path | None = None,
    ) -> list[xr.Dataset]:
        enable_compilation_cache()
        return run_many(setups, sites, spectra, terms=self.terms)

    def version(self, waves: xr.Dataset) -> str:
        return f"swanda {__version__}"
