"""De-tiding of the synthetic surveys, against the flows that made them: currents.py [uniform|sheared ...]"""

import sys

import numpy as np
import xarray as xr

from swanda.currents import detide, predict_currents, synthetic

HOURS = np.arange(0, 36, 1.5)
TIMES = synthetic.START + (3600 * HOURS).astype("m8[s]")
LAYERS = np.array([7.5, 22.5, 37.5, 52.5])


def uniform():
    """The paper's case: one flow at all depths."""
    for basis, noise in (
        ("wavelet", 0.1),
        ("cells", 0.1),
        ("radial", 0.1),
        ("bior2.2", 0.1),
        ("wavelet", 0.3),
    ):
        tides = detide(
            synthetic.synthetic_survey(noise), synthetic.CELL, bounds=synthetic.BOUNDS, basis=basis
        )
        flow = predict_currents(tides, TIMES)
        truth = synthetic.true_flow(tides.x.values, tides.y.values[:, None], HOURS[:, None, None])
        squared = ((np.stack([flow.u, flow.v]) - truth) ** 2).sum(0).mean(0)
        predicted = (flow.u_error**2 + flow.v_error**2).mean("time").values
        visited = tides.samples.values.any(0)
        print(
            f"{basis}, noise ±{noise} m/s: damping {tides.chosen_damping:.3g},"
            f" rms residual {tides.rms_residual.round(3)}"
        )
        for name, where in (("visited", visited), ("unvisited", ~visited)):
            errors = np.sqrt([squared[where].mean(), predicted[where].mean()])
            print(f"  {where.mean():.0%} {name}: rms error {errors[0]:.3f} m/s, predicted {errors[1]:.3f}")
        print(
            f"  spurious K1: median {float(tides.major[1].median()):.3f} m/s,"
            f" greatest {float(tides.major[1].max()):.3f}"
        )


def fit(samples, thickness=15, **options):
    return detide(samples, (420, 420, thickness), bounds=synthetic.BOUNDS, **{"errors": False} | options)


def layered(tides):
    """u and v as (2, time, layer, y, x)."""
    flow = predict_currents(tides, TIMES, depth_averaged=False)
    return np.stack([flow.u, flow.v])


def rms(vectors, where):
    """Over the columns ``where``, for vectors (2, ..., y, x)."""
    return np.sqrt((vectors[..., where] ** 2).sum(0).mean())


def sheared():
    """A flow that varies with depth: the fit in three dimensions, against one layer and against separate layers."""
    survey = synthetic.synthetic_survey(sheared=True)
    tides = fit(survey, errors=True)
    visited, depth = tides.samples.values.any(0), LAYERS[:, None, None]
    truth = synthetic.true_flow(tides.x.values, tides.y.values[:, None], HOURS[:, None, None, None], depth)
    true_shear = truth - truth.mean(2, keepdims=True)

    def separately(samples):
        layers = [samples.isel(sample=(samples.depth == layer).values) for layer in LAYERS]
        return np.concatenate([layered(fit(each, 60)) for each in layers], axis=2)

    def score(name, flow, where=visited):
        shear = flow - flow.mean(2, keepdims=True) + 0 * truth
        kept = (shear * true_shear)[..., where].sum() / (true_shear[..., where] ** 2).sum()
        print(
            f"  {name:18} in layers {rms(flow - truth, where):.3f}, elsewhere {rms(flow - truth, ~where):.3f};"
            f" shear {rms(shear - true_shear, where):.3f}, elsewhere {rms(shear - true_shear, ~where):.3f};"
            f" {kept:.0%} of it recovered"
        )

    print(
        f"True shear {rms(true_shear, visited):.3f} m/s rms in visited columns,"
        f" {rms(true_shear, ~visited):.3f} elsewhere"
    )
    score("wavelet", layered(tides))
    for basis in ("bior2.2", "radial", "cells"):
        score(basis, layered(fit(survey, basis=basis)))
    score("separate layers", separately(survey))
    score("one layer", layered(fit(survey, 60)))

    average = predict_currents(tides, TIMES)
    miss = np.stack([average.u, average.v]) - (truth * tides.layer_share.values).sum(2)
    predicted = np.stack([average.u_error, average.v_error])
    for name, where in (("visited", visited), ("other", ~visited)):
        print(
            f"  depth average, {name} columns: {rms(miss, where):.3f} m/s, predicted {rms(predicted, where):.3f}"
        )

    centre = (abs(tides.x / synthetic.BOUNDS[1] - 0.35) < 0.15) & (
        abs(tides.y / synthetic.BOUNDS[3] - 0.5) < 0.15
    )
    wave = (
        (tides.v_cos - 1j * tides.v_sin)
        .sel(constituent="M2")
        .where(centre & xr.DataArray(visited, dims=("y", "x")))
    )
    for name, values in (
        ("fitted", wave.mean(["x", "y"]).values),
        ("true", 1 - np.exp(-(1 + 1j) * (synthetic.DEPTH - LAYERS) / 15)),
    ):
        ratio = values[-1] / values[0]
        print(
            f"  M2 at the bed against the surface, {name}: {abs(ratio):.2f} times,"
            f" {np.angle(ratio, deg=True):.0f}° ahead"
        )


if __name__ == "__main__":
    parts = {"uniform": uniform, "sheared": sheared}
    for part in sys.argv[1:] or parts:
        parts[part]()
