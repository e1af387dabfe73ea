"""The seabed methods on the Duck surveys in SWANDA_DATA: seabed.py [gridding|forecast ...]"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import griddata

from swanda import gridding, seabed
from swanda.gridding.trends import fit_trend
from swanda.io import read_bathymetry

DATA = Path(os.environ["SWANDA_DATA"])
CRAB = sorted(DATA.glob("duck94/crab/*.nc"))
GRIDS = sorted(DATA.glob("duck_2016_2017/surveys/FRF_2016*.txt"))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def calibrated(method):
    return gridding.Calibrated(method, np.divide(method.kernel.scales, 4))


def withhold_lines(path, scales):
    """Each method's miss at the soundings of every fourth line, for each of the four choices of them."""
    survey = read_bathymetry(path)
    points, z, line = np.column_stack([survey.x, survey.y]), survey.elevation.values, survey.profile.values
    across = [n for n in np.unique(line) if np.ptp(points[line == n, 1]) < np.ptp(points[line == n, 0]) / 2]
    across.sort(key=lambda n: points[line == n, 1].mean())
    tables = []
    for fold in range(4):
        out = np.isin(line, across[1:-1][fold::4])
        if not out.any():
            continue
        known, values, at = points[~out], z[~out], points[out]
        loess = gridding.Loess(scales)(known, values, at)
        kernel = gridding.fit_kernel(
            known, values - fit_trend("profile", known, values, 2 * scales[0])(known)
        )
        mapped = calibrated(gridding.ObjectiveMap(kernel, "profile"))(known, values, at)
        kernel = gridding.fit_kernel(known, values - fit_trend("plane", known, values, 1)(known))
        kriged = calibrated(gridding.Kriging(kernel))(known, values, at)
        estimates = {
            "nearest": griddata(known, values, at, "nearest"),
            "linear": griddata(known, values, at),
            "loess": loess.value,
            "objective": mapped.value,
            "kriging": kriged.value,
        }
        errors = {
            "loess error": loess.error,
            "eq. 6": loess.maps["interpolation_error"],
            "objective error": mapped.error,
            "kriging error": kriged.error,
            "objective, plain": mapped.error / mapped.maps["error_factor"],
            "kriging, plain": kriged.error / kriged.maps["error_factor"],
        }
        table = pd.DataFrame({name: value - z[out] for name, value in estimates.items()} | errors)
        tables.append(table.assign(x=at[:, 0], y=at[:, 1], resolved=loess.maps["support"] == 0).dropna())
    return pd.concat(tables)


def grid():
    (larc,) = DATA.glob("duck_other/bathy/FRF_2017*.nc")
    for name, paths, scales in (("1994", CRAB, (20, 100)), ("2017", [larc], (20, 200))):
        table = pd.concat(withhold_lines(path, scales) for path in paths)
        print(f"{name}: {len(table)} withheld soundings, {table.resolved.mean():.0%} resolved by loess")
        for method in ("nearest", "linear", "loess", "objective", "kriging"):
            print(
                f"  {method:10} rms {rms(table[method]):.3f} m, median {table[method].abs().median():.3f} m"
            )
        away = table[abs(table.y - 516) > 150]
        print(f"  over 150 m from the pier: linear {rms(away.linear):.3f} m, loess {rms(away.loess):.3f} m")
        for method, error, rows in (
            ("loess", "loess error", table),
            ("loess", "eq. 6", table[table.resolved]),
            ("objective", "objective error", table),
            ("kriging", "kriging error", table),
            ("objective", "objective, plain", table),
            ("kriging", "kriging, plain", table),
        ):
            inside = rows[method].abs() < 1.645 * rows[error]
            zones = ", ".join(f"{share:.0%}" for share in inside.groupby(rows.x > 300).mean())
            print(
                f"  {error:16} actual/predicted {rms(rows[method]) / rms(rows[error]):.2f},"
                f" within 90%: {inside.mean():.0%}"
                f" (inside and beyond x = 300 m: {zones}), median error {rows[error].median():.3f} m"
            )


def forecast():
    surveys = seabed.stack_surveys(seabed.read_surveys(GRIDS))
    change = seabed.detect_change(surveys)
    for zone, nodes in (("x < 400 m", change.x < 400), ("x > 700 m", change.x > 700)):
        print(f"{zone}: {float((change.behaviour[:, nodes] > 1).mean()):.0%} of nodes changed")
    methods = {
        "kalman": seabed.forecast_seabed,
        "calibrated": lambda past, time: seabed.forecast_seabed(past, time, calibrate=True),
        "deformation": seabed.extrapolate_change,
    }
    rows = []
    for k in range(4, surveys.time.size):
        past, truth = surveys.isel(time=slice(k)), surveys.isel(time=k)
        latest = past.elevation.values[-1].copy()
        for earlier in past.elevation.values[::-1]:
            latest = np.where(np.isnan(latest), earlier, latest)
        row = {"persistence": latest - truth.elevation.values}
        for name, method in methods.items():
            ahead = method(past, truth.time.values).isel(time=0)
            row[name] = ahead.elevation.values - truth.elevation.values
            row[f"{name} error"] = np.hypot(ahead.error.values, truth.error.values)
        rows.append(pd.DataFrame({name: field.ravel() for name, field in row.items()}).dropna())
    table = pd.concat(rows)
    print(f"{len(rows)} surveys, each from all before it; persistence {rms(table.persistence):.3f} m")
    for name in methods:
        wins = sum(rms(row[name]) < rms(row.persistence) for row in rows)
        inside = (table[name].abs() < 1.645 * table[f"{name} error"]).mean()
        ratio = rms(table[name]) / rms(table[f"{name} error"])
        print(
            f"  {name:12} {rms(table[name]):.3f} m, better in {wins};"
            f" actual/predicted {ratio:.2f}, within 90%: {inside:.0%}"
        )


if __name__ == "__main__":
    parts = {"gridding": grid, "forecast": forecast}
    for part in sys.argv[1:] or parts:
        parts[part]()
