"""From the results of the Duck case in DIR: duck.py swan DIR | figure DIR"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import swanda
from swanda.swan import find_executable, write_deck
from swanda.swan.process import SERIAL_ENVIRONMENT

CASE = Path(__file__).parents[2] / "swan_configs" / "duck" / "january-2017.toml"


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


if __name__ == "__main__":
    tasks = {"swan": real_swan, "figure": figure}
    if len(sys.argv) != 3 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](sys.argv[2])
