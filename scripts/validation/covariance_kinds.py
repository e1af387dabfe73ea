"""The kinds of covariance compared, on withheld Duck gauges in 2016 and on twin experiments.

    python scripts/validation/covariance_kinds.py STORE [duck|twin]

STORE is the result of `swanda ensemble run ensembles/slope_directional.toml`. Only the covariance differs
between runs. Intervals on the difference from "distance" resample whole days, or whole twins.
"""

import os
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from swanda import model
from swanda.assimilation import Gauge, Problem
from swanda.assimilation.solve import solve
from swanda.assimilation.verification.twin import demo_twin, noisy_record
from swanda.case import Boundary, Physics, load_case
from swanda.case.gauges import GaugeOptions
from swanda.spectra.shapes import parametric_spectrum

CASE = Path(__file__).parents[2] / "swan_configs/duck/january-2017.toml"
SURVEYS = Path(os.environ["SWANDA_DATA"], "duck_2016_2017/surveys")
KINDS = ("distance", "published", "fitted", "hybrid")
# Each period starts at a survey. None of them was used to set the error scales.
PERIODS = ("2016-04-28", "2016-06-28", "2016-09-08", "2016-10-20")
DAYS, TWINS = 5, 5


def joined(setups):
    """Every third hour of separate periods as one set-up, and settings that give each a window of its own."""
    setups = [setup.during(slice(None, None, 3)) for setup in setups]

    def stack(fields):
        return np.concatenate([np.broadcast_to(v, (setups[0].n_times, *v.shape[1:])) for v in fields])

    whole = replace(
        setups[0],
        times=stack(setup.times for setup in setups),
        bed_depth=stack(setup.bed_depth for setup in setups),
        water_level=stack(setup.water_level for setup in setups),
        boundary=replace(setups[0].boundary, spectra=stack(setup.boundary.spectra for setup in setups)),
    )
    return whole, {
        "window": timedelta(hours=3 * (setups[0].n_times - 1)),
        "overlap": timedelta(0),
        "samples": 2,
    }


def duck(store):
    """Squared errors at each gauge, from the analysis without it."""
    cases = []
    for first in map(pd.Timestamp, PERIODS):
        overrides = {
            "time.start": first.isoformat(),
            "time.end": (first + pd.Timedelta(hours=24 * DAYS - 1)).isoformat(),
            "bathymetry.file": str(next(SURVEYS.glob(f"FRF_{first:%Y%m%d}_*"))),
        }
        cases.append(load_case(CASE, overrides))
    setup, windows = joined([case.setup() for case in cases])
    case, gauges = cases[0], []
    for each in case.gauges:
        record = each.read(case.crs).reindex(time=setup.times, method="nearest", tolerance="30min")
        gauges.append(Gauge(each.name, record, **each.model_dump(include=set(GaugeOptions.model_fields))))
    settings = case.assimilation.model_copy(update=windows)
    for kind in KINDS:
        problem = Problem(setup, gauges, settings, covariance={"kind": kind, "ensemble": store})
        rows = solve(problem, cross_validate=True).observations
        rows = rows[rows.scored & rows.withheld.notna()]
        for name, column in ((kind, "withheld"), ("background", "background"))[: 1 + (kind == KINDS[0])]:
            error = rows[column] - rows.value
            error = error.where(rows.variable != "dm", (error + 180) % 360 - 180)
            table = pd.DataFrame({"kind": name, "block": rows.time.dt.floor("D"), "square": error**2})
            yield table.assign(score=rows.variable.astype(str))
            yield table.assign(score="hs " + rows.gauge.astype(str))[rows.variable == "hs"]
        print(f"duck: {kind} is done", file=sys.stderr)


def twin_truth(background, random):
    """A sea that no prior describes: two wave systems, another bar, and other coefficients."""
    grid, spectral, hours = background.grid, background.spectral, np.arange(background.n_times)

    def wander(middle, size):
        return middle + size * np.sin(2 * np.pi * (hours / random.uniform(30, 70) + random.random()))

    sea = parametric_spectrum(spectral, wander(1.0, 0.5), wander(5.5, 1), wander(random.uniform(55, 110), 10))
    swell = parametric_spectrum(
        spectral,
        wander(random.uniform(0.5, 1.6), 0.4),
        wander(random.uniform(9, 16), 1),
        random.uniform(50, 130),
        15,
    )
    x = grid.nodes()[0]
    bar = random.uniform(1.0, 1.6) * np.exp(-(((x - random.uniform(230, 290)) / 50) ** 2))
    return replace(
        background,
        boundary=Boundary.uniform(grid, sea + swell, "xmax"),
        bed_depth=(0.11 * x ** (2 / 3) - 0.6 - bar)[None],
        physics=Physics(
            breaking_gamma=random.uniform(0.62, 0.84), friction_coefficient=random.uniform(0.02, 0.08)
        ),
    )


def twins(store):
    """Squared errors over the whole field."""
    first, random = demo_twin().problem.setup, np.random.default_rng(0)
    months = [replace(first, times=first.times + np.timedelta64(30 * n, "D")) for n in range(TWINS)]
    background, windows = joined(months)
    places = {"outer": 900.0, "middle": 600.0, "bar": 280.0, "trough": 160.0}
    points, variables = [(x, 0.0) for x in places.values()], ("hs", "tm01", "dm")
    runs = [model.run(twin_truth(month, random).during(slice(None, None, 3)), points) for month in months]
    truth = xr.concat(runs, "time", data_vars="minimal", coords="minimal", compat="override")
    spectra, gauges = background.spectral.regrid(truth.efth), []
    for site, (name, x) in enumerate(places.items()):
        record = noisy_record(spectra[:, site], background.spectral, background.times, variables, random)
        gauges.append(Gauge(name, record, x=x, variables=variables))
    for kind in KINDS:
        found = solve(
            Problem(background, gauges, windows, covariance={"kind": kind, "ensemble": store})
        ).dataset
        for name, suffix in ((kind, ""), ("background", "_background"))[: 1 + (kind == KINDS[0])]:
            squares = {key: (found[key + suffix].values - truth[key].values) ** 2 for key in variables[:2]}
            squares["hs, under 4 m"] = np.where(truth.depth.values < 4, squares["hs"], np.nan)
            for score, square in squares.items():
                each = np.nanmean(square.reshape(TWINS, -1), 1)
                yield pd.DataFrame({"kind": name, "block": range(TWINS), "score": score, "square": each})
        print(f"twin: {kind} is done", file=sys.stderr)


def compare(title, parts):
    table = pd.concat(parts)
    rmse = table.groupby(["kind", "score"]).square.mean().unstack() ** 0.5
    print(f"\n{title}: RMSE\n{rmse.reindex(['background', *KINDS]).round(4).to_string()}")
    for score in ("hs", "tm01"):
        rows = table[table.score == score]
        blocks = rows.groupby(["block", "kind"]).square.sum().unstack()
        counts = np.random.default_rng(0).multinomial(
            len(blocks), np.full(len(blocks), 1 / len(blocks)), 2000
        )
        for kind in KINDS[1:]:
            change = 100 * (np.sqrt((counts @ blocks[kind]) / (counts @ blocks["distance"])) - 1)
            best, (low, high) = (
                100 * (rmse[score][kind] / rmse[score]["distance"] - 1),
                np.percentile(change, [2.5, 97.5]),
            )
            print(f"{score} of {kind} against distance: {best:+.1f}% [{low:+.1f}, {high:+.1f}]")
        print(f"{(rows.kind == 'distance').sum()} values in {len(blocks)} blocks", flush=True)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    for name, experiment in (("twin", twins), ("duck", duck)):
        if name in sys.argv[2:] or len(sys.argv) == 2:
            compare(name, experiment(str(Path(sys.argv[1]).absolute())))
