"""What Plant et al. (2002) print for the Duck94 CRAB survey, on the ten such surveys in SWANDA_DATA."""

import os
from pathlib import Path

import numpy as np
from scipy.interpolate import griddata

from swanda.gridding import Loess, Support
from swanda.gridding.maps import nodes_of
from swanda.io import read_bathymetry

DATA = Path(os.environ["SWANDA_DATA"])
C1, CUSP = np.array([100.0, 875.0]), 40.0
SHORE = np.arange(775.0, 1026, 5)


def passed(loess, points, node):
    """The share of the cusps' variance that reaches a node."""
    return abs(loess.transfer_function(points, node, [[0, 1 / CUSP]])[0]) ** 2


def along_the_shore(loess, points):
    shares = np.array([passed(loess, points, [C1[0], y]) for y in SHORE])
    return f"{np.nanmean(shares):.0%} from y = {SHORE[0]:.0f} to {SHORE[-1]:.0f} m"


def apparent_cusps(points):
    """The strongest alias, in m, that nearest-neighbour gridding makes of 40 m cusps, among the longer waves."""
    y = np.arange(710.0, 1050, 2)
    seen = griddata(
        points, np.exp(2j * np.pi * points[:, 1] / CUSP), np.column_stack([0 * y + C1[0], y]), "nearest"
    )
    lengths = np.arange(44.0, 200)
    power = abs(np.exp(2j * np.pi * np.outer(np.r_[1 / lengths, -1 / lengths], y)) @ seen)
    return lengths[power.argmax() % lengths.size]


def duck94():
    loess = Loess((20, 100))
    # The 500 × 500 m of the daily surveys, at a quarter of the scales.
    nodes = nodes_of(np.arange(50, 551, 5), np.arange(725, 1226, 25))
    for path in sorted(DATA.glob("duck94/crab/*.nc")):
        survey = read_bathymetry(path)
        points = np.column_stack([survey.x, survey.y])
        if points[:, 1].max() < 1200:
            continue
        maps = loess(points, survey.elevation.values, nodes).maps
        sampling, resolved = maps["sampling_error"], maps["support"] == Support.RESOLVED
        print(
            f"{path.name[4:12]}: at C1 ε² {np.sum(loess.weights(points, C1) ** 2):.3f},"
            f" cusps pass {passed(loess, points, C1):.1%} ({along_the_shore(loess, points)}),"
            f" and seem {apparent_cusps(points):.0f} m long;"
            f" mean ε {sampling.mean():.2f} ({sampling.clip(max=1).mean():.2f} if at most 1,"
            f" {sampling[resolved].mean():.2f} at the {resolved.mean():.0%} resolved),"
            f" median s {np.median(maps['interpolation_error']):.3f} m"
        )


def monthly():
    """The paper's monthly survey of 1990 is not at hand. Later ones follow the same lines."""
    loess = Loess((20, 200))
    for path in sorted(DATA.glob("duck_other/bathy/FRF_20*LARC*")):
        survey = read_bathymetry(path)
        points = np.column_stack([survey.x, survey.y])
        print(
            f"{path.name[4:12]}: at C1 cusps pass {passed(loess, points, C1):.0%} ({along_the_shore(loess, points)})"
        )


if __name__ == "__main__":
    duck94()
    monthly()
