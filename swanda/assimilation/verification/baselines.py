"""Simple methods that an assimilation must beat. Each predicts Hs at a gauge from the other gauges' Hs."""

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

# The model is run with these factors on the boundary's height, and interpolated between them.
FACTORS = 2.0 ** np.array([-2.5, -1.25, -0.5, 0, 0.5, 1.25, 2.5])
BASELINES = {
    "constant_factor": "one factor on the boundary",
    "hourly_factor": "a factor on the boundary at each time",
    "optimal_interpolation": "optimal interpolation of Hs",
}
_NOISE_TO_SIGNAL = 0.1


def predict(
    heights: pd.DataFrame, offered: np.ndarray, scaled: np.ndarray, length: float
) -> dict[str, np.ndarray]:
    """Each baseline's value for every row of Hs, made without that row's gauge.

    Args:
        offered: the rows that the baselines may use.
        scaled: the model's Hs ``(row, factor)`` for each of ``FACTORS``.
        length: the correlation length for optimal interpolation, in m.
    """
    fine = np.linspace(np.log(FACTORS[0]), np.log(FACTORS[-1]), 201)
    response = PchipInterpolator(np.log(FACTORS), scaled, axis=1)(fine).astype(np.float32)
    squared = (response - heights.value.to_numpy(np.float32)[:, None]) ** 2
    steps, step = np.unique(heights.step, return_inverse=True)
    results = {name: np.full(len(heights), np.nan) for name in BASELINES}
    for name in heights.gauge.unique():
        own = (heights.gauge == name).to_numpy()
        others = ~own & offered
        # Where no gauge can tell factors apart, the faint pull makes it 1.
        misfit = np.tile(1e-6 * fine**2, (len(steps), 1))
        np.add.at(misfit, step[others], squared[others])
        results["constant_factor"][own] = response[own, misfit.sum(0).argmin()]
        results["hourly_factor"][own] = response[own, misfit.argmin(1)[step[own]]]
        results["optimal_interpolation"][own] = _interpolated(heights[own], heights[others], length)
    return results


def _interpolated(targets: pd.DataFrame, sources: pd.DataFrame, length: float) -> np.ndarray:
    """The background plus C_ts (C_ss + εI)⁻¹ d at each time, with C = exp(−distance/length)."""
    result = targets.background.to_numpy(copy=True)
    at, places = (table.x.to_numpy() + 1j * table.y.to_numpy() for table in (targets, sources))
    departures, groups = (sources.value - sources.background).to_numpy(), sources.groupby("step").indices
    for step, rows in targets.groupby("step").indices.items():
        if (near := groups.get(step)) is not None:
            among = np.exp(-abs(places[near, None] - places[near]) / length) + _NOISE_TO_SIGNAL * np.eye(
                len(near)
            )
            result[rows] += np.exp(-abs(at[rows, None] - places[near]) / length) @ np.linalg.solve(
                among, departures[near]
            )
    return result.clip(min=0)
