"""Each kind of covariance, and each function of the table left out, at withheld Duck gauges in January 2017.

    python scripts/validation/covariance_kinds.py STORE FOLDER [VARIANT ...]

STORE is the result of `swanda ensemble run ensembles/slope_directional.toml`. Each variant's withheld heights are kept
in FOLDER, and only those that it lacks are run. The intervals on the change from "fitted" resample whole days.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from cases import CASES, CONFIGS, TUNING

import swanda
from swanda.assimilation.learning import learn_table
from swanda.assimilation.problem import case_gauges
from swanda.case.gauges import GaugeOptions
from swanda.covariance import CovarianceTable, load_table, write_table
from swanda.covariance.timing import USUAL_HOURS
from swanda.model import enable_compilation_cache

# All the controls whose covariance owes nothing to the table's functions, but for the gauges' own biases.
PLAIN = "level period direction sea_part swell_part source_error breaking friction depth water_level"
FUNCTIONS_ONLY = [f"assimilation.{name}.error=0" for name in PLAIN.split()]
# By variant: what replaces variables of the table, and the case's settings.
VARIANTS = {
    "fitted": ({}, []),
    **{kind: ({}, [f"covariance.kind={kind}"]) for kind in ("distance", "published", "ensemble", "hybrid")},
    "no_time": ({"time_scale": USUAL_HOURS}, ["assimilation.time_function=exponential"]),
    "no_depth": ({"depth_factor": 1.0, "depth_length": 1e3}, []),
    "no_breaking": ({"breaking_amplitude": 0.0}, []),
    "no_skew_normal": ({"spectral_shape": 0.0}, []),
    "not_adapted": ({}, ["assimilation.adapt=false"]),
    "functions_only": ({}, FUNCTIONS_ONLY),
    "functions_only_learned": ({}, FUNCTIONS_ONLY),
}


def twice_a_day(overrides):
    """The case with only the values that were measured at its times."""
    case = swanda.load_case(CONFIGS / CASES["duck2017"], ["time.step=12h", *overrides])
    setup = case.setup()
    gauges = [
        swanda.Gauge(
            gauge.name,
            gauge.data.reindex(time=setup.times),
            **gauge.options.model_dump(include=set(GaugeOptions.model_fields), exclude_unset=True),
        )
        for gauge in case_gauges(case, setup)
    ]
    return swanda.Problem(setup, gauges, case.assimilation, covariance=case.covariance)


def table_for(variant, folder):
    """The settings that name the variant's table, if it is not the packaged one."""
    (replaced, overrides), path = VARIANTS[variant], folder / f"{variant}.nc"
    dataset, named = load_table("swan").dataset, [f"covariance.table={path}"]
    if variant.endswith("learned"):
        # Each period starts from the table that the one before it left.
        for count, name in enumerate(("duck2016a", "duck2016b")):
            problem = twice_a_day([*TUNING[name][1], *overrides, *named * count])
            write_table(learn_table(problem), path, overwrite=True)
    elif replaced:
        changed = {name: xr.full_like(dataset[name], value) for name, value in replaced.items()}
        write_table(CovarianceTable(dataset.assign(changed)), path, overwrite=True)
    return named * path.exists()


def withheld(variant, store, folder):
    if not (path := folder / f"{variant}.csv").exists():
        overrides = [*VARIANTS[variant][1], *table_for(variant, folder), f"covariance.ensemble={store}"]
        problem = twice_a_day([*overrides, "assimilation.samples=2"])
        rows = swanda.assimilate(problem, cross_validate=True).observations
        rows[rows.withheld.notna() & ~rows.status.isin(["outside", "dry"])].to_csv(path, index=False)
    return pd.read_csv(path, parse_dates=["time"])


def rmse(rows, variable):
    return np.sqrt(((rows.withheld - rows.value)[rows.variable == variable] ** 2).mean())


def daily_squares(rows):
    heights = rows[rows.variable == "hs"]
    return ((heights.withheld - heights.value) ** 2).groupby(heights.time.dt.floor("D")).sum().to_numpy()


def main(store, folder, variants):
    folder.mkdir(parents=True, exist_ok=True)
    usual = withheld("fitted", store, folder)
    days = daily_squares(usual)
    counts = np.random.default_rng(0).multinomial(len(days), np.full(len(days), 1 / len(days)), 4000)
    background = rmse(usual.assign(withheld=usual.background), "hs")
    print(
        f"{(usual.variable == 'hs').sum()} heights on {len(days)} days; the background has {background:.3f} m"
    )
    print("| Variant | Hs (m) | Against fitted (%) | Inside 90% | Tp (s) | Tm-1,0 (s) |\n" + "|---" * 6 + "|")
    for variant in variants:
        rows = withheld(variant, store, folder)
        change = 100 * (rmse(rows, "hs") / rmse(usual, "hs") - 1)
        ends = np.percentile(100 * (np.sqrt(counts @ daily_squares(rows) / (counts @ days)) - 1), [2.5, 97.5])
        inside = rows.value.between(rows.withheld_lower, rows.withheld_upper)[rows.variable == "hs"].mean()
        print(
            f"| {variant} | {rmse(rows, 'hs'):.3f} | {change:+.1f} [{ends[0]:+.1f}, {ends[1]:+.1f}] | {inside:.0%} "
            f"| {rmse(rows, 'tp'):.2f} | {rmse(rows, 'tm_10'):.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) < 3 or set(sys.argv[3:]) - set(VARIANTS):
        sys.exit(__doc__)
    enable_compilation_cache()
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), sys.argv[3:] or VARIANTS)
