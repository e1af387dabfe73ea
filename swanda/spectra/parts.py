"""Sea and swell, parted at a fixed frequency as in SWAN's HSWELL."""

import numpy as np

from swanda.spectra.bulk import PARAMETERS
from swanda.spectra.grid import SpectralGrid, frequency_edges

SWELL_BELOW = 0.1
"""In Hz."""
PARTS = {"sea": f"above {SWELL_BELOW:g} Hz", "swell": f"below {SWELL_BELOW:g} Hz"}


def swell_share(spectral: SpectralGrid) -> np.ndarray:
    """The share ``(n_freq,)`` of each frequency's bin that counts as swell."""
    edges = frequency_edges(spectral.freq)
    return np.clip((SWELL_BELOW - edges[:-1]) / np.diff(edges), 0, 1)


def part_attrs(name: str, part: str) -> dict[str, str]:
    """The attributes of one of the ``PARAMETERS`` for one of the ``PARTS``."""
    about = PARAMETERS[name][1]
    return {"long_name": f"{about['long_name']} of the waves {PARTS[part]}", "units": about["units"]}
