"""What every wave model offers, so that the methods need not know which one they run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np
import xarray as xr

from swanda.domain.setup import Setup
from swanda.domain.state import State

EngineName: TypeAlias = Literal["jax", "swan"]


class Outcome(NamedTuple):
    """The result of a run.

    Attributes:
        waves: ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] *mesh.dims)``, NaN where dry;
            ``converged`` for each time; and ``efth([time,] site, freq, dir)`` if sites were asked for.
        state: the waves at the last time, if they were asked for.
        nests: the waves on each nested grid, outermost first, labelled on their own meshes.
    """

    waves: xr.Dataset
    state: State | None = None
    nests: tuple[xr.Dataset, ...] = ()


class Engine(Protocol):
    """Solves set-ups. It can be pickled, and several threads may use it at once."""

    @property
    def name(self) -> EngineName: ...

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
        """Solve every time of a set-up.

        Args:
            state: the waves at the first time, in place of the set-up's own start.
            sites: ``(n, 2)`` places in the user's coordinates, at which to give spectra.
            spectra: give the spectra of every node instead.
            keep_state: return the state at the last time.
            folder: a new folder for the engine's own files, which is kept.
        """

    def batch_size(self, setup: Setup) -> int:
        """How many such set-ups ``run_many`` best takes at once."""

    def run_many(
        self,
        setups: Sequence[Setup],
        sites: np.ndarray | None = None,
        *,
        spectra: bool = False,
        folder: Path | None = None,
    ) -> list[xr.Dataset]:
        """The waves of each of several set-ups that differ only in their inputs."""

    def version(self, waves: xr.Dataset) -> str:
        """The program and version that computed these waves."""
