"""Veeramony et al. (2018) beside real SWAN ensembles and buoys: the tables of docs/validation/covariances.md.

    python scripts/validation/covariances.py FIT WIND [--climate]

FIT and WIND are what `swanda covariance fit` wrote for the flat beds and slopes, and for the wind pair.
--climate repeats eq. 3.18 for the whole of 2011 with the JAX engine, which takes a few minutes.
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from swanda.case import load_case
from swanda.covariance import correlation_times, published
from swanda.covariance.estimation.least_squares import goodness
from swanda.io import read_waves
from swanda.model import run
from swanda.spectra.shapes import hasselmann_spreading, jonswap

ROOT = Path(__file__).parents[2]
BUOYS = Path(os.environ["SWANDA_DATA"], "ndbc/stdmet")


def show(title, rows, columns):
    table = pd.DataFrame({name: np.asarray(row) for name, row in rows.items()}, columns).T
    print(f"\n{title}\n{table.to_string(float_format=lambda value: f'{value:.3g}')}")


def agreement(data, curve):
    """R² of a published curve, scaled to a peak of 1 and not otherwise fitted."""
    curve = np.asarray(curve)
    return float(goodness(np.asarray(data), curve / curve.max()))


def space(fit):
    depth, best = fit.depth.values, fit.sel(bound="estimate")
    alpha, beta, gamma = published.DEPTH_COEFFICIENTS["mean"]
    rows = {
        "depth factor": fit.depth_data,
        "eq. 3.10": published.depth_factor(depth),
        "eq. 3.10, read as a Gaussian": 10 ** (alpha * np.exp(-(((depth - beta) / gamma) ** 2))),
        "largest covariance": fit.peak_covariance,
        "eq. 3.18": published.peak_covariance(depth),
        "difference": fit.peak_covariance - np.asarray(published.peak_covariance(depth)),
        "breaking α": best.breaking_by_depth_alpha,
        "eq. 3.14 α": published.breaking_coefficients(depth)[0],
        "breaking β": best.breaking_by_depth_beta,
        "eq. 3.14 β": published.breaking_coefficients(depth)[1],
        "R² of eq. 3.11, δ = 1": fit.breaking_by_depth_r2,
        "RMSE of eq. 3.11, δ free": fit.breaking_free_rmse,
        "boundary zone (nodes)": fit.boundary_zone / published.NODE_SPACING,
    }
    show("Depth and breaking", rows, depth)
    for name in (name for name in fit if "bound" in fit[name].dims and fit[name].size <= 6):
        print(name, fit[name].values.round(4).tolist())
    print(
        "R²:",
        {
            name: fit[name].values.round(3).tolist()
            for name in fit
            if name.endswith("_r2") and fit[name].size < 3
        },
    )


def spectra(fit):
    freq, direction, columns = fit.freq.values, fit.dir.values, {}
    for depth in fit.site_depth.values:
        one = fit.sel(site_depth=depth, bound="estimate")
        coefficients, width = published.frequency_coefficients(depth), published.directional_width(depth)
        peaks = one.direction_data.max("dir2")
        skewed = published.skew_normal(freq[:, None], direction, published.skew_normal_coefficients(depth))
        columns[depth] = {
            "peak of the shape (Hz)": one.frequency_shape_data.idxmax(),
            "least value of the shape": one.frequency_shape_data.min(),
            "R² of eq. 3.20": agreement(one.frequency_shape_data, published.frequency_shape(freq)),
            "R² of eq. 3.19 refitted": one.frequency_shape_r2,
            "b_f": one.frequency_b,
            "eq. 3.23": coefficients[0],
            "c_f": one.frequency_c,
            "eq. 3.24": coefficients[1],
            "R² of eq. 3.22": agreement(
                one.frequency_data, published.frequency_covariance(freq[:, None], freq, *coefficients)
            ),
            "R² of eq. 3.22 refitted": one.frequency_r2,
            "σ (°)": one.direction_width,
            "σ from Table 4": width,
            "last bin above 2.5% (°)": abs(direction[peaks > 0.025]).max(),
            "Table 4": published.directional_spread(depth),
            "R² of eq. 3.25 refitted": one.direction_r2,
            "R² of eq. 3.27": agreement(one.skew_normal_data, skewed),
            "R² of a true skew normal": one.skew_normal_r2,
            "its skew": one.skew_normal_skew,
            "its b_θ (°)": one.skew_normal_spread,
            "separability loss": one.separability_spectral,
        }
    names = next(iter(columns.values()))
    show("Spectra", {name: [float(column[name]) for column in columns.values()] for name in names}, columns)
    print("Separability loss, depth × spectrum:", fit.separability_space.values)


def wind(fit):
    print("Change by wind:", fit.wind_change.values)
    calm, windy = fit.wind_covariance.isel(wind_distance=-1).sel(wind_freq=slice(0.05, None))
    show(
        "Wind, at the last node",
        {"calm": calm, "windy over calm": windy / calm},
        calm.wind_freq.values.round(3),
    )


def times():
    stations = ("44005", "44014", "42040", "46026")
    records = {name: read_waves(sorted(BUOYS.glob(f"{name}h201[012].txt"))).hs for name in stations}
    found = correlation_times(records)
    found["a/b"], found["b/a, free"] = found.printed_a / found.printed_b, found.b / found.a
    print(
        found[["time_scale", "time_scale_error", "status", "r2", "a/b", "b/a, free", "constrained"]]
        .to_dataframe()
        .round(2)
        .to_string()
    )


def whole_climate():
    """Every hour of 2011 above 3 m and one in twenty of the rest, weighted back to the year."""
    record = read_waves(BUOYS / "44014h2011.txt")[["hs", "tp"]].dropna("time")
    storm = record.hs.values > 3
    chosen = np.flatnonzero(storm | (np.arange(len(storm)) % 20 == 0))
    hs, tp, weights = record.hs.values[chosen], record.tp.values[chosen], np.where(storm[chosen], 1.0, 20.0)
    depths, pairs = (1, 2, 3, 5, 7, 10, 20, 100), []
    for depth in depths:
        setup = load_case(ROOT / "swan_configs/idealized/flat.toml", [f"bathymetry.depth={depth}"]).setup()
        grid = setup.spectral
        efth = jonswap(grid, hs, tp, 1.0)[..., None] * hasselmann_spreading(grid, 90.0, tp)
        boundary = replace(setup.boundary, spectra=efth[:, None])
        hours = replace(setup, boundary=boundary, times=record.time.values[chosen])
        waves = run(hours, points=np.array([[2000.0, 0.0], [1000.0, 0.0]]))
        action = (waves.efth / waves.freq).sel(freq=slice(0.04, 0.16), dir=[85, 95])
        pairs.append(action.transpose("site", "time", ...).values.reshape(2, len(hs), -1))

    def curve(counts):
        covariances = [np.cov(*pair.swapaxes(1, 2), aweights=counts) for pair in pairs]
        largest = np.array([matrix[: len(matrix) // 2, len(matrix) // 2 :].max() for matrix in covariances])
        return largest / largest[-1]

    draws = np.random.default_rng(0).multinomial(200, weights / weights.sum(), 400)
    samples, law = (
        np.array([curve(counts) for counts in draws]),
        np.asarray(published.peak_covariance(depths)),
    )
    rows = {"whole year": curve(weights), "eq. 3.18": law, "difference": curve(weights) - law}
    rows |= {f"200 random hours, {level}%": np.percentile(samples, level, 0) for level in (5, 50, 95)}
    show(f"Eq. 3.18 from {len(hs)} hours, highest Hs {hs.max()} m", rows, depths)
    print("Share of random ensembles within 0.08:", np.mean(abs(samples - law).max(1) <= 0.08))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("fit", type=Path)
    parser.add_argument("wind", type=Path)
    parser.add_argument("--climate", action="store_true")
    arguments = parser.parse_args()
    result = xr.load_dataset(arguments.fit / "fit.nc")
    space(result)
    spectra(result)
    wind(xr.load_dataset(arguments.wind / "fit.nc"))
    times()
    if arguments.climate:
        whole_climate()
