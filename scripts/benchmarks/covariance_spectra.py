"""Time and memory of covariance spectra: covariance_spectra [STORE].

STORE is a transect ensemble. Without it, ensembles/slope_directional.toml is run first.
"""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

from swanda.covariance import SampleCovariance
from swanda.ensemble import load_ensemble, open_ensemble, run_ensemble
from swanda.io.ensembles.store import EnsembleBackend

ROOT = Path(__file__).parents[2]


def timed(work):
    start = time.perf_counter(), time.process_time()
    result = work()
    return result, np.subtract((time.perf_counter(), time.process_time()), start)


def peak_gigabytes():
    # Unlike getrusage, this starts afresh in a new process.
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def alone(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def maxima(store):
    result, seconds = timed(lambda: SampleCovariance(open_ensemble(store)["efth"]).maxima().values)
    return result.squeeze(), seconds, peak_gigabytes()


def with_everything(store, repeats):
    """One node's total with every bin, from the store's members taken ``repeats`` times over."""
    with xr.open_dataset(store, engine=EnsembleBackend) as ensemble:
        efth = ensemble["efth"].isel(member=np.tile(np.arange(ensemble.sizes["member"]), repeats))
        spectra = SampleCovariance(efth.drop_vars("member"))
        spectra.covariance(spectra.integrate("freq", "dir"), x=float(efth.x.median())).compute()
    return spectra.size, peak_gigabytes()


def bare_products(anomalies, rows):
    """The time for the upper triangle of AᵀA with nothing done to it, from that of its first rows."""
    nodes, bins, _ = anomalies.shape
    flat, out = anomalies.reshape(nodes * bins, -1), np.zeros((10 * bins, bins), anomalies.dtype)

    def multiply():
        for node in range(rows):
            for start in range(0, len(flat), len(out)):
                part = flat[start : start + len(out)]
                np.matmul(part, anomalies[node].T, out=out[: len(part)])

    return timed(multiply)[1] * (nodes + 1) / 2 / rows


def main(store):
    found, seconds, memory = alone(maxima, store)
    anomalies = SampleCovariance(open_ensemble(store)["efth"]).anomalies.values
    anomalies = anomalies.reshape(len(anomalies), len(found), -1).transpose(1, 2, 0).copy()
    nodes, bins, members = anomalies.shape
    middle = [(anomalies[nodes // 2] @ node.T).max() for node in anomalies]
    np.testing.assert_allclose(found[nodes // 2], middle, rtol=1e-10)
    # Subnormal numbers would slow the baseline down.
    single = bare_products(np.where(abs(anomalies) < 1e-15, 0, anomalies).astype(np.float32), 5)
    print(f"{(nodes * bins) ** 2 / 2e9:.1f} billion covariances of {members} members: wall and CPU seconds")
    print(f"  maxima, from the store        {seconds.round(1)}  peak {memory:.2f} GB")
    print(f"  bare float32 products         {single.round(1)}  ratio {(seconds / single).round(2)}")

    noise = np.random.default_rng(0).normal(size=(members, 30, 33, 36))
    field = SampleCovariance(xr.DataArray(noise, dims=("member", "x", "freq", "dir")), "energy")
    seconds = timed(lambda: field.maxima().values)[1]
    double = bare_products(noise.reshape(members, 30, -1).transpose(1, 2, 0).copy(), 5)
    print("White noise on 30 nodes, where no product can be left out")
    print(f"  maxima                        {seconds.round(1)}")
    print(f"  bare float64 products         {double.round(1)}  ratio {(seconds / double).round(2)}")

    print("One node with the whole field")
    for repeats in (1, 10):
        print("  {} members: peak {:.2f} GB".format(*alone(with_everything, store, repeats)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        if len(sys.argv) < 2:
            run_ensemble(load_ensemble(ROOT / "ensembles/slope_directional.toml"), scratch)
        main(sys.argv[1] if len(sys.argv) > 1 else scratch)
