"""The members' variances in physical units, and how far their heights are correlated, along a sloping bed."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize_scalar

from swanda.covariance.estimation.transect import Transect
from swanda.covariance.tables.table import PHYSICAL

# A length is sought between these multiples of the largest separation.
_LENGTHS = 1e-3, 1e2
_MOST_NODES = 200


def measure_heights(slope: Transect) -> xr.Dataset:
    """The ``PHYSICAL`` variables of a table, on the axis ``height_depth``.

    Only nodes that are shallower than any further offshore count: behind a bar the waves are those of its crest.
    """
    rising = np.flatnonzero(np.diff(np.minimum.accumulate(slope.depth), prepend=np.inf) < 0)
    if len(rising) < 3:
        return xr.Dataset()
    nodes = rising[:: len(rising) // _MOST_NODES + 1][::-1]
    m0 = slope.by_freq[:, nodes] @ (2 * np.pi * slope.freq * slope.df)
    hs = 4 * np.sqrt(m0)
    covariance = np.cov(hs.T)
    deviation = np.sqrt(covariance.diagonal())

    def length(along: np.ndarray) -> float:
        """The length of the exponential which best fits the covariance."""
        apart, perfect = abs(along - along[:, None]), np.outer(deviation, deviation)
        found = minimize_scalar(
            lambda log: np.linalg.norm(perfect * np.exp(-apart / np.exp(log)) - covariance),
            bounds=np.log(np.multiply(_LENGTHS, apart.max())),
        )
        return float(np.exp(found.x))

    values = {
        "hs_mean": hs.mean(0),
        "hs_deviation": deviation,
        "m0_deviation": m0.std(0, ddof=1),
        "hs_depth_length": length(slope.depth[nodes]),
        "hs_distance_length": length(slope.distance[nodes]),
    }
    variables = {
        name: (("height_depth",) * len(dims), values[name], {"long_name": long_name, "units": units})
        for name, (dims, long_name, units) in PHYSICAL.items()
    }
    return xr.Dataset(variables, {"height_depth": slope.depth[nodes]})
