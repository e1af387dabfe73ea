"""Published decks on the built-in engine and on SWAN: python scripts/validation/engine_decks.py [DECK...]

SWAN runs each deck's own commands, with its scheme and its stopping rule. Where the engine lies beyond the bounds, SWAN
runs again with a strict rule, to show how far its own result moves. Its results are kept in out/engine-decks.
"""

import os
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.model import run
from swanda.swan import read_deck
from swanda.swan.engine import RealSwan

DECKS, KEPT = Path(os.environ["SWANDA_DATA"], "swan", "decks"), Path("out/engine-decks")
# The bounds on the rms difference of Hs, and on that at the 99th percentile of the nodes.
BOUNDS = 0.03, 0.15
# A run in time is cut to its first steps: about so many bins in all, and two steps at least.
MOST_BINS = 3e7
# SWAN would need many minutes for all the bins of these.
EDITS = {
    "cantabria_binwaves": ("CIRCLE 120 0.03 1.0", "CIRCLE 36 0.03 0.5 18"),
    "dif90_obstacle_diffraction": ("CIRCLE 360 .1 .4 9", "CIRCLE 180 .15 .3 4"),
}
STRICT = (
    "NUMERIC STOPC 0.0005 0.001 0.0005 99.5 STAT 100\nNUMERIC STOPC 0.0005 0.001 0.0005 99.5 NONSTAT 30\n"
)


def deck_of(name, strict=False):
    folder = KEPT / (name + "-strict" * strict)
    shutil.copytree(DECKS / name, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    text = re.sub(r"[ \t]+", " ", (folder / "INPUT").read_text("latin-1")).replace(*EDITS.get(name, ("", "")))
    (folder / "INPUT").write_text(re.sub(r"(?mi)^(?= *COMP)", STRICT * strict, text, count=1), "latin-1")
    return read_deck(folder / "INPUT")


def first_steps(deck):
    setup = deck.setup()
    return setup.during(slice(max(int(MOST_BINS // setup.state_size), 3)))


def swans_answer(deck):
    if not (kept := deck.path.with_name("swan.nc")).exists():
        before = sum(os.times()[2:4])
        waves = RealSwan(deck).run(first_steps(deck)).waves[["hs", "tm01"]].drop_attrs()
        waves.assign_attrs(seconds=sum(os.times()[2:4]) - before).to_netcdf(kept)
    return xr.load_dataset(kept)


def apart(ours, swans):
    """In Hs: the rms difference over the rms height, and the 99th percentile of each node's own. Then the rms in Tm01.

    Nodes count where SWAN's waves reach a twentieth of their highest.
    """
    times = swans.sizes.get("time", 1)

    def by_node(values):
        return np.sqrt((np.nan_to_num(values).reshape(times, -1) ** 2).mean(0))

    waves = swans.hs.values > 0.05 * float(swans.hs.max())
    (miss, size), (late, period) = (
        (by_node(waves * (ours[key].values - swans[key].values)), by_node(waves * swans[key].values))
        for key in ("hs", "tm01")
    )
    norm = np.linalg.norm
    return (
        norm(miss) / norm(size),
        np.quantile(miss[size > 0] / size[size > 0], 0.99),
        norm(late) / norm(period),
    )


def compare(name):
    deck = deck_of(name)
    try:
        setup = first_steps(deck)
    except InputError:
        return f"refused: {', '.join(dict.fromkeys(one.remark for one in deck.findings if one.kind == 'left out'))}"
    swans, started = swans_answer(deck), time.process_time()
    ours = run(setup)
    seconds, found = time.process_time() - started, apart(ours, swans)
    cells = [
        setup.grid,
        setup.n_times,
        *(f"{100 * each:.1f}" for each in found),
        f"{seconds:.1f} / {swans.seconds:.1f}",
    ]
    if (np.array(found[:2]) > BOUNDS).any():
        strict = swans_answer(deck_of(name, strict=True))
        cells += ["{:.1%}, {:.1%}".format(*apart(each, strict)) for each in (swans, ours)]
    return " | ".join(map(str, cells))


if __name__ == "__main__":
    print(
        "| Deck | Mesh | Times | Hs rms (%) | At the 99th percentile | Tm01 rms | CPU s here / in SWAN |",
        end="",
    )
    print(" SWAN from strict SWAN | The engine from strict SWAN |")
    for each in sys.argv[1:] or sorted(path.name for path in DECKS.iterdir() if path.is_dir()):
        print(f"| `{each}` | {compare(each)} |", flush=True)
