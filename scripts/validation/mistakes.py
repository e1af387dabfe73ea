"""Ordinary mistakes, each made in the files of a twin with a known truth, and clean twins for false alarms.

Usage: python scripts/validation/mistakes.py [mistakes|clean] [--method ensemble] [--seed N] [--only NAME ...]
"""

import argparse
import re
import tempfile
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

import swanda
from swanda.model import enable_compilation_cache
from swanda.observations.measures import DEFAULT_ERRORS

FOOT = 0.3048
PLACES = {"outer": 900.0, "middle": 700.0, "inner": 500.0, "surf": 150.0}
# The files reach 14 h beyond each end of the period, as real records do.
HOURS = np.arange(-14, 46)
TIMES = pd.Timestamp("2021-03-01") + pd.to_timedelta(HOURS, "h")


@dataclass
class Twin:
    """A case, the tables that its files hold, and the true Hs."""

    case: dict[str, Any]
    files: dict[str, pd.DataFrame]
    truth: xr.DataArray | None = None

    def write(self, folder: Path) -> Path:
        for name, table in self.files.items():
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%.5g")
        (folder / "case.toml").write_text(tomli_w.dumps(self.case))
        return folder / "case.toml"

    def changed(self, change: "Change | None") -> "Twin":
        own = deepcopy(self)
        if change:
            change(own)
        return own

    def errors(self, analysis: xr.Dataset) -> list[float]:
        """The RMS errors in m of the background's Hs and the analysis's, over all wet nodes and times."""
        fields = (analysis[name].isel(y=0).fillna(0) for name in ("hs_background", "hs"))
        return [float(((field - self.truth.values) ** 2).mean() ** 0.5) for field in fields]


def _smooth(random: np.random.Generator, persistent: float = 0.5) -> np.ndarray:
    """An error of unit variance, part constant and part changing over about six hours."""
    weights = np.exp(-((np.arange(-12, 13) / 4) ** 2))
    changing = np.convolve(
        random.standard_normal(len(HOURS) + 24), weights / np.linalg.norm(weights), "valid"
    )
    return np.sqrt(persistent) * random.standard_normal() + np.sqrt(1 - persistent) * changing


def make_twin(seed: int) -> Twin:
    """A storm on a barred beach. The seed draws the storm, the beach, and the errors of the model and gauges."""
    random = np.random.default_rng(seed)
    storm = np.exp(-(((HOURS - random.uniform(12, 24)) / random.uniform(5, 10)) ** 2))
    true = {
        "hs": (random.uniform(0.6, 1.0) + random.uniform(0.7, 1.5) * storm)
        * np.exp(0.06 * _smooth(random, 0)),
        "tp": random.uniform(6.5, 9) + 2 * storm,
        "dm": 90 - random.uniform(10, 30) * random.choice([-1, 1]) + 6 * _smooth(random, 0),
    }
    x = np.arange(0, 1001, 25.0)
    depth = 0.11 * x ** (2 / 3) - 0.4 - random.uniform(0.4, 1.2) * np.exp(-(((x - 280) / 60) ** 2))
    tide = random.uniform(0.4, 0.7) * np.sin(2 * np.pi * (HOURS / 12.42 + random.uniform()))
    files = {
        "boundary": pd.DataFrame({"time": TIMES, **true}),
        "tide": pd.DataFrame({"time": TIMES, "water_level": tide}),
        "bed": pd.DataFrame(
            {"x": np.tile(x, 3), "y": np.repeat([-50, 0, 50], len(x)), "elevation": np.tile(-depth, 3)}
        ),
    }
    case: dict[str, Any] = {
        "time": {"start": TIMES[0].isoformat(), "end": TIMES[-1].isoformat(), "step": "1h"},
        "grid": {"nx": len(x), "dx": 25.0},
        "spectrum": {"n_freq": 16, "n_dir": 20},
        "bathymetry": {"file": "bed.csv"},
        "water_level": {"file": "tide.csv"},
        "boundary": {"file": "boundary.csv"},
    }
    physics = {"physics": {"breaking_gamma": 0.73 * float(np.exp(0.06 * random.standard_normal()))}}
    with tempfile.TemporaryDirectory() as folder:
        waves = swanda.simulate(Twin(case | physics, files).write(Path(folder))).isel(y=0)

    for name, place in PLACES.items():
        record = {key: waves[key].sel(x=place).to_numpy().astype(float) for key in ("hs", "tp", "dm")}
        record["hs"] *= np.exp(0.03 * random.standard_normal())
        for key, values in record.items():
            error = DEFAULT_ERRORS[key]
            values += (error.absolute + error.relative * values) * random.standard_normal(len(values))
        files[name] = pd.DataFrame({"time": TIMES, **record})
    files["boundary"] = files["boundary"].assign(
        hs=true["hs"] * np.exp(0.2 * _smooth(random)),
        tp=true["tp"] * np.exp(0.08 * _smooth(random)),
        dm=true["dm"] + 8 * _smooth(random),
    )
    case["time"] |= {"start": TIMES[14].isoformat(), "end": TIMES[-15].isoformat()}
    case["gauges"] = [{"name": name, "x": place, "file": f"{name}.csv"} for name, place in PLACES.items()]
    return Twin(case, files, waves.hs.isel(time=slice(14, -14)))


Change = Callable[[Twin], Any]


def edit(names: str, column: str, change: Callable[[pd.Series], Any]) -> Change:
    def apply(twin: Twin) -> None:
        for name in PLACES if names == "all" else names.split():
            twin.files[name][column] = change(twin.files[name][column])

    return apply


def gauge(index: int, **settings: Any) -> Change:
    return lambda twin: twin.case["gauges"][index].update(settings)


def both(*changes: Change) -> Change:
    return lambda twin: [change(twin) for change in changes]


def late(hours: float) -> Callable[[pd.Series], pd.Series]:
    return lambda time: time + pd.Timedelta(hours=hours)


def _swap_columns(twin: Twin) -> None:
    twin.files["middle"] = twin.files["middle"].rename(columns={"hs": "tp", "tp": "hs"})


def _dries(twin: Twin) -> None:
    twin.files["surf"].loc[twin.files["tide"].water_level < -0.1, ["hs", "tp", "dm"]] = 0


# Each mistake, and a pattern for the words that name its cause.
MISTAKES: dict[str, tuple[Change, str]] = {
    "one gauge in feet": (edit("middle", "hs", lambda hs: hs / FOOT), "'middle'.*feet"),
    "two gauges in feet": (edit("outer middle", "hs", lambda hs: hs / FOOT), "'outer'.*feet"),
    "all gauges in feet": (edit("all", "hs", lambda hs: hs / FOOT), "heights in feet"),
    "one gauge in centimetres": (edit("inner", "hs", lambda hs: hs * 100), "centimetres|cm"),
    "all gauges in centimetres": (edit("all", "hs", lambda hs: hs * 100), "centimetres|cm"),
    "one gauge holds Hrms": (edit("middle", "hs", lambda hs: hs / 2**0.5), "'middle'.*Hrms"),
    "all gauges hold Hrms": (edit("all", "hs", lambda hs: hs / 2**0.5), "Hrms"),
    "one gauge holds Hmax": (edit("outer", "hs", lambda hs: hs * 1.7), "'outer'.*Hmax"),
    "directions in radians": (edit("all", "dm", np.deg2rad), "radians"),
    "one gauge's directions going-to": (edit("outer", "dm", lambda dm: dm + 180), "going.to"),
    "all directions going-to": (edit("all", "dm", lambda dm: dm + 180), "going.to"),
    "Cartesian directions": (edit("all", "dm", lambda dm: 270 - dm), "Cartesian"),
    "frequency for period": (edit("middle", "tp", lambda tp: 1 / tp), "frequency"),
    "record length for period": (edit("middle", "tp", lambda tp: 3600), "3600"),
    "one clock 5 h early": (edit("middle", "time", late(-5)), "'middle'.*-05:00"),
    "one clock 2 h late": (edit("outer", "time", late(2)), r"'outer'.*\+02:00"),
    "all clocks 5 h early": (edit("all", "time", late(-5)), "local time"),
    "all clocks 10 h late": (edit("all", "time", late(10)), "local time"),
    "two positions swapped": (both(gauge(0, x=PLACES["surf"]), gauge(3, x=PLACES["outer"])), "swapped"),
    "x and y swapped": (gauge(1, x=0.0, y=PLACES["middle"]), "position"),
    "a digit dropped from x": (gauge(0, x=90.0), "'outer'.*position"),
    "one file given twice": (gauge(3, file="outer.csv"), "twice"),
    "Hs and period swapped": (_swap_columns, "'middle'.*column"),
    "a stuck gauge": (edit("middle", "hs", lambda hs: 1.25), "stuck"),
    "a dead gauge": (edit("middle", "hs", lambda hs: 0.0), "dead"),
    "gaps marked 9.9": (edit("outer", "hs", lambda hs: hs.mask(hs.index % 7 < 2, 9.9)), "missing"),
    "zeros at low tide": (_dries, "dry"),
    "errors in centimetres": (
        both(*(gauge(each, errors={"hs": {"absolute": 5}}) for each in range(4))),
        "absolute is in m",
    ),
    "boundary of zeros": (edit("boundary", "hs", lambda hs: 0.0), "no energy"),
    "boundary in feet": (edit("boundary", "hs", lambda hs: hs / FOOT), "feet"),
    "boundary period in Hz": (edit("boundary", "tp", lambda tp: 1 / tp), "Hz"),
    "boundary going-to": (edit("boundary", "dm", lambda dm: dm + 180), "boundary.*going.to"),
    "boundary in radians": (edit("boundary", "dm", np.deg2rad), "radians"),
    "boundary in local time": (edit("boundary", "time", late(-8)), "time_zone"),
    "bed in feet": (edit("bed", "elevation", lambda bed: bed / FOOT), "bed"),
    "bed of the wrong sign": (edit("bed", "elevation", lambda bed: -bed), "positive|sign"),
    "tide in feet": (edit("tide", "water_level", lambda level: level / FOOT), "water level"),
    "tide in local time": (edit("tide", "time", late(-6)), "water level"),
}


class Outcome(NamedTuple):
    """``before`` and ``after`` are the RMS errors of Hs against the truth, in m, over all nodes and times."""

    messages: list[str]
    refused: bool = False
    before: float = np.nan
    after: float = np.nan

    def verdict(self, cause: str) -> str:
        named = any(re.search(cause, message) for message in self.messages)
        if self.refused or self.messages:
            return ("refused" if self.refused else "warned") + ", cause not named" * (not named)
        return "harmless" if self.after <= self.before else "SILENT AND WORSE"


def attempt(twin: Twin, change: Change | None = None, method: str | None = None) -> Outcome:
    """Assimilate a copy of the twin, with a mistake made in it."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            analysis = swanda.assimilate(twin.changed(change).write(Path(folder)), method=method)
        except swanda.InputError as error:
            return Outcome([str(error).replace(folder, "")], refused=True)
    return Outcome(analysis.summary["warnings"], False, *twin.errors(analysis.dataset))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["mistakes", "clean"])
    parser.add_argument("--method", choices=["4dvar", "ensemble"])
    parser.add_argument(
        "--seed", type=int, default=100, help="That of the twin, or of the first of twenty clean ones."
    )
    parser.add_argument("--only", nargs="+", choices=MISTAKES, metavar="NAME")
    parser.add_argument("--messages", action="store_true", help="Print each message too.")
    arguments = parser.parse_args()
    enable_compilation_cache()
    if arguments.part == "clean":
        runs = [(f"seed {seed}", seed, None, "") for seed in range(arguments.seed, arguments.seed + 20)]
    else:
        runs = [(name, arguments.seed, *MISTAKES[name]) for name in arguments.only or MISTAKES]
    print("| Twin | Outcome | Error before (m) | after (m) |\n|---|---|---|---|")
    twins: dict[int, Twin] = {}
    for name, seed, change, cause in runs:
        if seed not in twins:
            twins[seed] = make_twin(seed)
        outcome = attempt(twins[seed], change, arguments.method)
        errors = " | " if outcome.refused else f"{outcome.before:.2f} | {outcome.after:.2f}"
        print(f"| {name} | {outcome.verdict(cause)} | {errors} |", flush=True)
        if arguments.messages:
            print(*(f"    {message}\n" for message in outcome.messages), sep="", end="", flush=True)


if __name__ == "__main__":
    main()
