"""Every published deck in SWANDA_DATA/swan/decks: against plain swan.exe, and in a twin.

    python scripts/validation/published_decks.py OUT [simulate] [4dvar] [ensemble] [CASE ...]

The decks are coarsened and shortened first, in a copy, by ``EDITS``. Each result is kept in OUT and not made again.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import traceback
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
    "northsea1d": {"1 HR 20100104.000000": "1 HR 20100103.000000", "MXITST=200": "MXITST=3"},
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


def run_swan(folder):
    subprocess.run(
        find_executable(), cwd=folder, env=os.environ | SERIAL_ENVIRONMENT, capture_output=True, check=True
    )


def plain_swan(decks, folder, times):
    """Hs of all the decks' nodes at all times, from swan.exe on their own text with one more table."""
    shutil.copytree(decks[0].parent, folder)
    tables = []
    for path in decks:
        timing = ""
        if times is not None:
            seconds = np.diff(times)[0] / np.timedelta64(1, "s")
            timing = f" OUTPUT {pd.Timestamp(times[0]):%Y%m%d.%H%M%S} {seconds:g} SEC"
        request = f"TABLE 'COMPGRID' HEAD 'plain.tab' HSIGN{timing}\n"
        text = re.sub(r"(?mi)^(?= *COMP)", request, path.read_text("latin-1"), count=1)
        # Its own output would go to folders outside the copy.
        (folder / "INPUT").write_text(text.replace("..\\..\\output\\", ""), "latin-1")
        run_swan(folder)
        tables.append(np.loadtxt(folder / "plain.tab", comments="%").clip(0))
    return np.concatenate(tables)


def heights(*grids):
    return np.nan_to_num(np.concatenate([each.values.ravel() for each in grids]))


def simulated(decks):
    """The largest difference from plain SWAN: as the deck stands, and with its forcing read and written anew."""
    folder = decks[0].parent
    waves = swanda.simulate(decks[-1], "swan")
    times = waves.time.values if "time" in waves.dims else None
    theirs = plain_swan(decks, folder.with_name("plain"), times)
    (folder / "case.toml").write_text('deck = "INPUT"\n')
    prepared = prepare(load_case(folder / "case.toml"), strict=False)
    anew = prepared.swan.run(scaled(prepared.setup, 1 + 1e-6, 1 + 1e-6))
    anew = [one.hs if times is None else one.hs.sel(time=times) for one in (anew.waves, *anew.nests)]
    return {
        "mesh": str(prepared.setup.grid),
        "steps": prepared.setup.n_times,
        "highest": theirs.max(),
        "as it stands": abs(
            heights(*(waves[name] for name in ("hs", "nest_1_hs") if name in waves)) - theirs
        ).max(),
        "written anew": abs(heights(*anew) - theirs).max(),
        "swan seconds": waves.solve_seconds,
    }


def scaled(setup, waves, wind):
    boundary = replace(setup.boundary, spectra=waves**2 * setup.boundary.spectra)
    return replace(setup, boundary=boundary, wind=None if setup.wind is None else wind * setup.wind)


def inner_nodes(mesh, hs):
    """The nodes with waves that lie away from the rim and the shore."""
    neighbours = np.bincount(mesh.edges[np.isfinite(hs)[mesh.edges].all(1)].ravel(), minlength=mesh.size)
    inner = neighbours >= np.median(neighbours[neighbours > 0])
    return np.flatnonzero(inner & (hs > 0.5 * np.nanmedian(hs[hs > 0.01])))


def at_quantiles(nodes, values, *shares):
    return nodes[np.argsort(values[nodes], kind="stable")][(len(nodes) * np.array(shares)).astype(int)]


def twin(decks, method):
    """The truth is real SWAN with incoming waves a quarter higher and a wind 15% stronger.

    Three gauges stand in low, middling and high waves. The withheld node has the upper quartile of the
    background's error, because where the depth limits the waves there is no error to remove.
    """
    folder = decks[0].parent
    case = folder / "case.toml"
    case.write_text('deck = "INPUT"\n')
    prepared = prepare(load_case(case), strict=False)
    outcome = prepared.swan.run(scaled(prepared.setup, 1.25, 1.15))
    # In a chain, the gauges stand in the nest.
    mesh, truth = (
        (prepared.swan.nests[-1].deck.grid, outcome.nests[-1])
        if outcome.nests
        else (prepared.setup.grid, outcome.waves)
    )
    true = truth.hs.values.reshape(-1, mesh.size)
    inner = inner_nodes(mesh, true[-1])
    nodes = at_quantiles(inner, true[-1], 0.2, 0.55, 0.9)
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
    options = {"method": method, "members": MEMBERS, "scheduler": 1} if method == "ensemble" else {}
    analysis = swanda.assimilate(case, folder.with_name("out"), **options)
    result, errors = analysis.dataset, []
    for name in ("hs_background", "hs"):
        hs = result["nest_1_" * bool(outcome.nests) + name]
        hs = hs.sel(time=times[later]) if len(times) > 1 else hs
        errors.append(np.sqrt(np.mean((hs.values.reshape(-1, mesh.size) - true[later]) ** 2, axis=0)))
    (withheld,) = at_quantiles(np.setdiff1d(inner, nodes), errors[0], 0.75)
    return {
        "reference": f"{analysis.summary['reference_runs']} runs of {analysis.summary['engine']}",
        "before": errors[0][withheld],
        "after": errors[1][withheld],
        "gone": 1 - errors[1][withheld] / errors[0][withheld],
        "gone everywhere": 1 - np.sqrt(np.nanmean(errors[1] ** 2) / np.nanmean(errors[0] ** 2)),
        "warnings": analysis.summary["warnings"],
    } | exported(folder.with_name("out"), result)


def exported(out, result):
    """The rms difference of plain SWAN from the analysis's last Hs: in the corrected deck, and in its restart."""
    last = heights(result.hs[-1] if "time" in result.hs.dims else result.hs)
    found = {}
    for folder, record in ((out / "swan", -1), (out / "swan" / "restart", 0)):
        run_swan(folder)
        table = np.loadtxt(folder / "swanda_waves.tab", comments="%")
        found[folder.name] = np.sqrt(
            np.mean((table[:, -7].reshape(-1, len(last))[record].clip(0) - last) ** 2)
        )
    return found


def main(out, *arguments):
    every = ("simulate", "4dvar", "ensemble")
    names = tuple(name for name in arguments if name not in every) or ("",)
    for source in sorted(Path(os.environ["SWANDA_DATA"], "swan", "decks").iterdir()):
        chosen = source.is_dir() and source.name.startswith(names)
        for step in ([step for step in every if step in arguments] or every) if chosen else []:
            folder = Path(out, source.name, step).absolute()
            if not (kept := folder / "result.json").exists():
                shutil.rmtree(folder, ignore_errors=True)
                decks, started = coarse_copy(source, folder / "deck"), sum(os.times()[:4])
                try:
                    found = simulated(decks) if step == "simulate" else twin(decks, step)
                except Exception:
                    print(source.name, step, "failed:", traceback.format_exc(), flush=True)
                    continue
                kept.write_text(
                    json.dumps(found | {"cpu seconds": sum(os.times()[:4]) - started}, default=float)
                )
            found = json.loads(kept.read_text(), parse_float=lambda word: float(f"{float(word):.3g}"))
            print(source.name, step, found, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
