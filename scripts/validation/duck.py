"""Duck beyond the plain case: duck.py faulty | uncalibrated | swan DIR | figure DIR | biases | 2016 [SET...]"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import swanda
from swanda.model import enable_compilation_cache
from swanda.swan import find_executable, write_deck
from swanda.swan.process import SERIAL_ENVIRONMENT

CASE = Path(__file__).parents[2] / "swan_configs" / "duck" / "january-2017.toml"
DUCK = Path(os.environ["SWANDA_DATA"]).absolute() / "duck_2016_2017"
# The first day, the last, and the nearest whole survey.
PERIODS = [
    ("2016-01-17", "2016-01-27", "20160114"),
    ("2016-03-02", "2016-03-12", "20160310"),
    ("2016-10-03", "2016-10-13", "20161003"),
    ("2016-11-03", "2016-11-14", "20161020"),
]


def report(label, analysis):
    scores = analysis.summary["cross_validation"]
    each = {name: round(own["hs_rmse"]["analysis"], 3) for name, own in scores["gauges"].items()}
    print(
        label,
        {name: round(value, 4) for name, value in scores["hs_rmse"].items()},
        each,
        f"{scores['within_90']:.1%}",
        flush=True,
    )


def faulty():
    """The score at the four gauges when the faulty xp125 is an input too."""
    columns = {"time": "dtt", "hs": "Var2_1", "tm_10": "Var2_2", "depth": "Var2_3"}
    record = swanda.read_waves(DUCK / "gauges" / "WaveH_T_Dir_1617_xp125.csv", columns)
    gauge = swanda.Gauge("xp125", record, 124, 939, score=False)
    analysis = swanda.assimilate(swanda.Problem.from_case(CASE, gauges=[gauge]), cross_validate=True)
    report("with xp125", analysis)
    print(analysis.summary["quality"]["xp125"])


def without_known_biases():
    return [f"gauges.{gauge.name}.known_bias=0" for gauge in swanda.load_case(CASE).gauges] + [
        "assimilation.bias.error=0.08"
    ]


def uncalibrated():
    """The score if nothing were known of any gauge beforehand."""
    report("uncalibrated", swanda.assimilate(CASE, overrides=without_known_biases(), cross_validate=True))


def real_swan(results):
    """Plain swan.exe on the deck that `swanda assimilate` exported to ``results``, and on the original inputs."""
    analysis = swanda.open_analysis(results)
    heights = analysis.observations.query("variable == 'hs'").pivot(
        index="time", columns="gauge", values="value"
    )
    with tempfile.TemporaryDirectory() as scratch:
        points = np.stack([analysis.dataset.site_x, analysis.dataset.site_y], axis=-1)
        write_deck(swanda.load_case(CASE).setup(), Path(scratch, "original"), points)
        shutil.copytree(Path(results, "swan"), Path(scratch, "corrected"))
        for name in ("original", "corrected"):
            folder = Path(scratch, name)
            subprocess.run(
                [find_executable()],
                cwd=folder,
                env=os.environ | SERIAL_ENVIRONMENT,
                check=True,
                capture_output=True,
            )
            hs = swanda.read_waves(folder / "points.sp2").hs.transpose("time", "site").sel(time=heights.index)
            squared = (heights - hs.values) ** 2
            print(
                name,
                f"{np.sqrt(np.nanmean(squared)):.3f}",
                np.sqrt(squared.mean()).round(3).to_dict(),
                flush=True,
            )


def figure(results):
    """The README's figure, from the results of the case with --cross-validate."""
    drawn = swanda.figures(swanda.open_analysis(results))["heights"][0]
    drawn.set_size_inches(8.5, 3.2)
    drawn.savefig(CASE.parents[2] / "docs" / "duck.png", dpi=110)


def in_2016(overrides, cross_validate):
    for start, end, survey in PERIODS:
        changes = [f"time.start={start}", f"time.end={end}", f"bathymetry.file={DUCK}/surveys/FRF_{survey}*"]
        changes += ["time.step=2h", *overrides]
        yield start, swanda.assimilate(CASE, overrides=changes, cross_validate=cross_validate)


def tuning_periods(*overrides):
    """The periods on which the default errors were chosen."""
    for start, analysis in in_2016(overrides, cross_validate=True):
        report(start, analysis)


def biases():
    """Each gauge's mean bias over those periods, with none known beforehand."""
    found = [analysis.dataset.bias.mean("time") for _, analysis in in_2016(without_known_biases(), False)]
    print((sum(found) / len(found)).set_xindex("gauge_name").to_series().round(3).to_dict())


if __name__ == "__main__":
    enable_compilation_cache()
    {
        "faulty": faulty,
        "uncalibrated": uncalibrated,
        "swan": real_swan,
        "figure": figure,
        "biases": biases,
        "2016": tuning_periods,
    }[sys.argv[1]](*sys.argv[2:])
