"""Write the boundary, tide and bed of swan_configs/duck/autumn-1994.toml to out/duck94, from G. Wilson's .mat files."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

FOLDER = Path(__file__).parents[2] / "out" / "duck94"
SHORE_NORMAL = 71.8


def write_inputs():
    source = Path(os.environ["SWANDA_DATA"], "duck94", "spuv")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for case, opening in (("b", "0924"), ("c", "0930")):
        held = loadmat(source / f"obsdata_case{case}.mat", simplify_cells=True)
        profile = {"x": held["grid"]["xFRF"], "y": 930.0, "elevation": -held["grid"]["h"]}
        pd.DataFrame(profile).to_csv(FOLDER / f"bed-{opening}.csv", index=False)
    waves = held["waves8m"]
    # MATLAB's day numbers, in Eastern Standard Time.
    time = (pd.to_datetime(waves["dnum_est"] - 719529, unit="D") + pd.Timedelta(hours=5)).round("min")
    record = {
        "time": time,
        "hs": np.sqrt(2) * waves["Hrms"],
        "tp": 2 * np.pi / waves["sigmap"],
        "dm": (SHORE_NORMAL - np.rad2deg(waves["theta0"])) % 360,
    }
    pd.DataFrame(record).to_csv(FOLDER / "waves.csv", index=False)
    pd.DataFrame({"time": time, "water_level": waves["tide"]}).to_csv(FOLDER / "tide.csv", index=False)


if __name__ == "__main__":
    write_inputs()
