"""Every published deck in SWANDA_DATA/swan/decks: against plain swan.exe, and in a twin with the smoother.

    python scripts/validation/published_decks.py [simulate] [twin] [CASE ...]

The slow decks are coarsened and shortened first, in a copy, by the edits in ``EDITS``.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import swanda
from swanda.case import load_case
from swanda.engines import prepare
from swanda.swan import find_executable, read_deck
from swanda.swan.process import SERIAL_ENVIRONMENT

MEMBERS = 12
EDITS = {
    "a33": {"25 100 SECTOR 60. 140. 80 0.05 0.25 40": "8 20 SECTOR 60. 140. 40 0.05 0.25 20"},
    "basque": {
        "MXC=225 MYC=150": "MXC=45 MYC=30",
        "J=150 I=225 J=150": "J=30 I=45 J=30",
        "MSC=25": "MSC=8",
        "NITNS=50": "NITNS=3",
    },
    "cantabria": {"135 67 CIRCLE 120 0.03 1.0": "27 13 CIRCLE 24 0.05 0.4 12"},
    "capecod": {
        "336 108 CIRCLE 36 0.05 0.25 40": "28 9 CIRCLE 18 0.05 0.25 12",
        "336 108": "28 9",
        "0 108": "0 9",
    },
    "dif90": {"100 60 CIRCLE 360 .1 .4 9": "25 15 CIRCLE 36 .1 .4 6", "90. 800": "90. 20"},
    "haringvliet": {"CIRCLE 36 0.0521 1. 31": "CIRCLE 12 0.07 0.4 5", "98.00 50": "98.00 2"},
    "lebanon": {"CIR 12 0.03 1": "CIR 12 0.04 0.6 14", "5 MI 20160102.000000": "30 MI 20160101.060000"},
    "northsea1d": {"1 HR 20100104.000000": "1 HR 20100101.120000"},
    "ob": {"mdc=36": "mdc=12", "msc=25": "msc=14", "10 MIN 20180101.120000": "30 MIN 20180101.030000"},
    "openda_s00": {"60 30 CIRCLE": "20 10 CIRCLE", "60 MIN 20100103.0000": "60 MIN 20100102.0100"},
    "openda_unstructured": {"CIRCLE 36 0.03 0.5": "CIRCLE 12 0.05 0.3 5", "20100101.0600": "20100101.0200"},
    "pyswan": {"100 0 SECTOR": "20 0 SECTOR"},
    "roms_headland": {"36 0.04 1.0 30": "18 0.05 0.3 6", "120 SEC": "900 SEC"},
    "roms_inlet": {
        "76 71": "19 71",
        "0 71 76": "0 71 19",
        "36 0.04 1.0 20": "18 0.05 0.3 6",
        "60 SEC": "600 SEC",
    },
}
# Which rows and columns of a curvilinear grid are kept.
STRIDES = {"basque": (5, 5), "capecod": (12, 12), "roms_inlet": (1, 4)}


def entry(table, name):
    return next((value for key, value in table.items() if name.startswith(key)), {})


def thin(deck, rows, columns):
    """Rewrite the files of a curvilinear grid, and of a bottom that lies on it."""
    reading = deck.reading
    mesh, bottom = reading.choices["mesh"], reading.fields["BOTTOM"]
    text = next(token.value for token in mesh.tokens if token.kind == "text")
    headings = [int(reading.text[slice(*mesh.places[name])] or 0) for name in ("nhedf", "nhedvec")]
    with reading.locate(text, mesh).open("w") as file:
        file.write("heading\n" * headings[0])
        for axis in deck.grid.nodes():
            file.write("heading\n" * headings[1])
            np.savetxt(file, axis[::rows, ::columns], "%.10g")
    if bottom.kind == "curvilinear":
        bed = np.nan_to_num(
            deck.setup(strict=False).bed_depth[0, ::rows, ::columns], nan=bottom.exception or 0
        )
        with reading.locate(bottom.file, bottom.command).open("w") as file:
            file.write("heading\n" * bottom.headings[0])
            np.savetxt(file, bed, "%.7g")


def coarse_copy(source, folder):
    """The decks of a case, outermost first."""
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("published"), copy_function=shutil.copyfile)
    if strides := entry(STRIDES, source.name):
        thin(read_deck(folder / "INPUT"), *strides)
    decks = [path for path in (folder / "INPUT", folder / "nest.swn") if path.exists()]
    for path in decks:
        text = re.sub(r"[ \t]+", " ", path.read_text("latin-1"))
        for old, new in entry(EDITS, source.name).items():
            text = text.replace(old, new)
        path.write_text(text, "latin-1")
    return decks


def plain_swan(decks, folder, times):
    """Hs ``(time, node)`` of each deck, from swan.exe on its own text with one more table."""
    shutil.copytree(decks[0].parent, folder)
    tables = []
    for path in decks:
        timing = ""
        if times is not None:
            stamp, seconds = (
                pd.Timestamp(times[0]).strftime("%Y%m%d.%H%M%S"),
                np.diff(times)[0] / np.timedelta64(1, "s"),
            )
            timing = f" OUTPUT {stamp} {seconds:g} SEC"
        request = f"TABLE 'COMPGRID' HEAD 'plain.tab' HSIGN{timing}\n"
        text = re.sub(r"(?mi)^(?= *COMP)", request, path.read_text("latin-1"), count=1)
        # Its own output would go to folders outside the copy.
        (folder / "INPUT").write_text(text.replace("..\\..\\output\\", ""), "latin-1")
        environment = os.environ | SERIAL_ENVIRONMENT
        subprocess.run(find_executable(), cwd=folder, env=environment, capture_output=True, check=True)
        hs = np.loadtxt(folder / "plain.tab", comments="%")
        tables.append(np.where(hs < 0, np.nan, hs))
    return tables


def simulated(decks, scratch):
    waves = swanda.simulate(decks[-1], "swan")
    ours = [waves[name].values.ravel() for name in ("hs", "nest_1_hs") if name in waves]
    theirs = plain_swan(decks, scratch / "plain", waves.time.values if "time" in waves.dims else None)
    ours, theirs = np.concatenate(ours), np.concatenate(theirs)
    difference = abs(np.nan_to_num(ours) - np.nan_to_num(theirs)).max()
    return f"Hs to {np.nanmax(theirs):.2f} m, differs by {difference:.5f} m"


def truth_of(setup):
    """Incoming waves a quarter higher, and a wind 15% stronger."""
    boundary = replace(setup.boundary, spectra=1.25**2 * setup.boundary.spectra)
    return replace(setup, boundary=boundary, wind=None if setup.wind is None else 1.15 * setup.wind)


def gauge_nodes(mesh, hs):
    """Four inner nodes with waves, drawn by a fixed seed. The last is withheld."""
    inner = np.bincount(mesh.edges[np.isfinite(hs)[mesh.edges].all(1)].ravel(), minlength=mesh.size)
    candidates = np.flatnonzero(
        (inner >= np.median(inner[inner > 0])) & (hs > 0.5 * np.nanmedian(hs[hs > 0.01]))
    )
    return np.random.default_rng(0).choice(candidates, 4, replace=False)


def twin(decks):
    folder = decks[0].parent
    case = folder / "case.toml"
    case.write_text('deck = "INPUT"\n')
    prepared = prepare(load_case(case), strict=False)
    outcome = prepared.swan.run(truth_of(prepared.setup))
    # In a chain, the gauges stand in the nest.
    mesh, truth = (
        (prepared.swan.nests[-1].deck.grid, outcome.nests[-1])
        if outcome.nests
        else (prepared.setup.grid, outcome.waves)
    )
    true = truth.hs.values.reshape(-1, mesh.size)
    *nodes, withheld = gauge_nodes(mesh, true[-1])
    times = truth.time.values if "time" in truth.dims else np.array(["2020-01-01"], "M8[s]")
    later = slice(int(len(times) > 1), None)
    noise = np.random.default_rng(1)
    with case.open("a") as file:
        for node in nodes:
            measured = true[later, node] * (1 + 0.02 * noise.standard_normal(len(times[later])))
            pd.DataFrame({"time": times[later], "hs": measured}).to_csv(folder / f"{node}.csv", index=False)
            axes = ("lon", "lat") if mesh.spherical else "xy"
            place = "".join(
                f"{axis} = {values.flat[node]}\n" for axis, values in zip(axes, mesh.nodes(), strict=True)
            )
            file.write(f'[[gauges]]\nname = "node {node}"\nfile = "{node}.csv"\n{place}')
    result = swanda.assimilate(case, method="ensemble", members=MEMBERS, scheduler=1).dataset
    errors = []
    for name in ("hs_background", "hs"):
        hs = result["nest_1_" * bool(outcome.nests) + name]
        hs = hs.sel(time=times[later]) if len(times) > 1 else hs
        errors.append(
            np.sqrt(np.mean((hs.values.reshape(-1, mesh.size)[:, withheld] - true[later, withheld]) ** 2))
        )
    return f"error at the withheld node {errors[0]:.3f} m, then {errors[1]:.3f} m: {1 - errors[1] / errors[0]:.0%} gone"


def main(arguments):
    steps = [step for step in ("simulate", "twin") if step in arguments] or ["simulate", "twin"]
    names = tuple(name for name in arguments if name not in steps) or ("",)
    for source in sorted(Path(os.environ["SWANDA_DATA"], "swan", "decks").iterdir()):
        if source.is_dir() and source.name.startswith(names):
            with tempfile.TemporaryDirectory() as scratch:
                decks = coarse_copy(source, Path(scratch, "deck"))
                for step in steps:
                    started = sum(os.times()[:4])
                    try:
                        words = simulated(decks, Path(scratch)) if step == "simulate" else twin(decks)
                    except swanda.errors.SwandaError as error:
                        words = f"failed: {error}"
                    print(
                        f"{source.name} ({read_deck(decks[0]).grid}): {words} [{sum(os.times()[:4]) - started:.0f} CPU s]",
                        flush=True,
                    )


if __name__ == "__main__":
    main(sys.argv[1:])
