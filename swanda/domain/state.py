"""The waves at one moment, from which a run goes on."""

from dataclasses import dataclass, replace

import numpy as np

from swanda.domain.series import minute
from swanda.domain.setup import Setup
from swanda.errors import InputError


@dataclass(frozen=True, eq=False)
class State:
    """What an engine hands from one run to the next.

    Attributes:
        time: UTC, or None after a run without a date.
        efth: spectra ``(ny, nx, n_freq, n_dir)`` in m²/Hz/deg. Dry nodes hold zeros.
        nests: those of each nested grid, outermost first.
    """

    time: np.datetime64 | None
    efth: np.ndarray
    nests: tuple[np.ndarray, ...] = ()

    def starting(self, setup: Setup) -> Setup:
        """``setup``, with these waves at its first time."""
        if self.time is not None and setup.times is not None and self.time != setup.times[0]:
            raise InputError(
                f"the starting waves are those of {minute(self.time)}, and the run starts at {minute(setup.times[0])}",
                cure="Start the run at the time of the state.",
            )
        return replace(setup, initial=self.efth)
