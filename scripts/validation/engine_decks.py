"""Published decks on the built-in engine and on SWAN: python scripts/validation/engine_decks.py [DECK...]

Both solve the set-up that swanda reads from the deck, so they have the same scheme and physics. SWAN's results
are kept in out/engine-decks. It needs about ten minutes for all of them.
"""

import os
import sys
from pathlib import Path

import numpy as np
import xarray as xr

import swanda.swan
from swanda.model import run

KEPT = Path("out/engine-decks")
# Those that need nothing that the engine lacks, the quickest first.
DECKS = (
    "pyswan_flume_nonstat",
    "northsea1d_windfield_hotstart",
    "openda_unstructured_nonstat",
    "lebanon_nonstat_wind_tpar",
    "openda_s00_nonstat",
    "haringvliet_unstructured",
    "roms_headland_curvilinear",
    "roms_inlet_curvilinear",
    "a33_slanting_current",
    "basque_spherical_curvilinear_nested",
    "cantabria_binwaves",
)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def compare(name):
    deck = swanda.swan.read_deck(Path(os.environ["SWANDA_DATA"], "swan", "decks", name, "INPUT"))
    setup, kept = deck.setup(strict=False), KEPT / f"{name}.nc"
    if not kept.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        swanda.swan.run(setup)[["hs", "tm01"]].drop_attrs().to_netcdf(kept)
    ours, swans = run(setup), xr.load_dataset(kept)
    wet = np.isfinite(ours.hs.values) & (swans.hs.values > 0.01 * float(swans.hs.max()))
    errors = [
        100 * rms(ours[key].values[wet] - swans[key].values[wet]) / rms(swans[key].values[wet])
        for key in ("hs", "tm01")
    ]
    relative = 100 * rms(ours.hs.values[wet] / swans.hs.values[wet] - 1)
    print(
        f"| `{name}` | {setup.grid} | {setup.n_times} | {errors[0]:.2f} ({relative:.1f}) | {errors[1]:.2f} |",
        f"{int(ours.converged.sum())} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Deck | Mesh | Times | Hs (%) | Tm01 (%) | Times converged |")
    for each in sys.argv[1:] or DECKS:
        compare(each)
