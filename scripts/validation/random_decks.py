"""Small random decks on the built-in engine and on converged SWAN.

    python scripts/validation/random_decks.py [COUNT [FIRST]]

Each deck beyond 3% rms in Hs or 5% in Tm01 gets a line. The table then counts them by what is in the decks.
"""

import itertools
import sys
import tempfile
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[2]))
from tests.random_decks import differences, random_deck


def main(count=300, first=0):
    rows, seeds, compared = [], itertools.count(int(first)), 0
    while compared < int(count):
        with tempfile.TemporaryDirectory() as folder:
            deck, words = random_deck(seed := next(seeds), Path(folder, "deck"))
            found = differences(deck)
        if found is None:
            continue
        (height, period), compared = found, compared + 1
        if not (within := height <= 0.03 and period <= 0.05):
            print(f"{seed}: {' '.join(words)}: Hs {height:.1%}, Tm01 {period:.1%}", flush=True)
        rows += [(word, within, height, period) for word in ("all", *words)]
    print(f"SWAN does not settle on {seed + 1 - int(first) - compared} more.")
    by_word = pd.DataFrame(rows, columns=["has", "within", "Hs", "Tm01"]).groupby("has")
    print(
        by_word.agg({"within": ["size", "sum"], "Hs": ["median", "max"], "Tm01": ["median", "max"]}).round(3)
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
