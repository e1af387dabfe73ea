"""Twin experiments whose truth is real SWAN with other physics: twins.py [spectra|sandbar ...]"""

import sys
from dataclasses import replace

import numpy as np

import swanda
from swanda.assimilation.verification.twin import noisy_record
from swanda.model import enable_compilation_cache
from swanda.spectra import bulk

GRID = swanda.Grid(nx=51, dx=20.0)
SPECTRAL = swanda.SpectralGrid(0.045, 0.4, 22, 24)
X = GRID.nodes()[0][0]
TRUE_PHYSICS = swanda.Physics(breaking_gamma=0.66, friction_coefficient=0.067, triads=True)


def bed(crest=260.0):
    return (0.11 * X ** (2 / 3) - 0.6 - 1.3 * np.exp(-(((X - crest) / 50) ** 2)))[None, None]


def twin(hours, seed, height=1.0, crest=260.0):
    """The background, and SWAN's truth. The background's sea is off by red noise, and it lacks the swell."""
    random, t = np.random.default_rng(seed), np.arange(hours)
    root = np.linalg.cholesky(np.exp(-abs(t[:, None] - t) / 18))

    def red(size):
        return size * root @ random.standard_normal(hours)

    hs, tp, dm = height * np.exp(red(0.25)), 7 * np.exp(red(0.1)), 80 + red(12)
    guess = swanda.parametric_spectrum(SPECTRAL, hs * np.exp(red(0.3)), tp * np.exp(red(0.15)), dm + red(20))
    true = swanda.parametric_spectrum(SPECTRAL, hs, tp, dm, 30.0, 2.0)
    true += swanda.parametric_spectrum(
        SPECTRAL, 0.6 * np.exp(red(0.3)), 13 * np.exp(red(0.08)), 100 + red(8), 15.0
    )
    background = swanda.Setup(
        GRID,
        SPECTRAL,
        bed(),
        swanda.Boundary.uniform(GRID, guess, "xmax"),
        water_level=0.5 * np.sin(2 * np.pi * t / 12.42).reshape(-1, 1, 1),
        times=np.datetime64("2020-01-01T00", "s") + t * np.timedelta64(1, "h"),
    )
    boundary = swanda.Boundary.uniform(GRID, true, "xmax")
    world = replace(background, boundary=boundary, physics=TRUE_PHYSICS, bed_depth=bed(crest))
    return background, swanda.simulate(world, "swan", spectra=True).isel(y=0), random


def gauge(truth, x, variables, random, **options):
    efth, times = SPECTRAL.regrid(truth.efth.sel(x=x)), truth.time.values
    record = noisy_record(
        efth, SPECTRAL, times, tuple("ef" if name == "moments" else name for name in variables), random
    )
    if "moments" in variables:
        density = bulk.frequency_spectrum(efth, SPECTRAL) + 1e-12
        for harmonic in (1, 2):
            for letter, moment in zip("ab", bulk.directional_moments(efth, SPECTRAL, harmonic), strict=True):
                noisy = moment / density + 0.1 * random.standard_normal(density.shape)
                record[f"{letter}{harmonic}"] = ("time", "freq"), noisy.clip(-1, 1)
    return swanda.Gauge(f"x{x:g}", record, x, variables=variables, **options)


def rms(values):
    return float(np.sqrt((values**2).mean()))


def spectra():
    background, truth, random = twin(36, seed=1)
    withheld = [700.0, 340.0, 160.0]
    true = truth.efth.sel(x=withheld).rename(x="site").drop_vars(["site", "y"])
    checks = [gauge(truth, x, ("hs",), random, assimilate=False) for x in withheld]
    print("Error at three withheld points, as a share of the truth's rms: E(f), E(f, dir); and Hs RMSE in m")
    for variables in (("hs",), ("moments",)):
        used = [gauge(truth, x, variables, random, score=False) for x in (900.0, 500.0)]
        analysis = swanda.assimilate(swanda.Problem(background, [*checks, *used]))
        for label, suffix in [("background", "_background")] * (variables == ("hs",)) + [(variables[0], "")]:
            error = analysis.dataset["efth" + suffix].isel(site=slice(3)) - true.values
            shares = rms(error.sum("dir")) / rms(true.sum("dir")), rms(error) / rms(true)
            height = rms((analysis.dataset["hs" + suffix].isel(y=0) - truth.hs).sel(x=withheld))
            print(f"  {label:11} {shares[0]:.3f} {shares[1]:.3f} {height:.3f}", flush=True)


def sandbar():
    background, truth, random = twin(36, seed=2, height=2.0, crest=310.0)
    gauges = [gauge(truth, x, ("hs", "tp"), random) for x in (900.0, 400.0, 340.0, 280.0, 220.0, 160.0)]
    settings = {"depth": {"error": 0.5, "lengths": (60, 200)}}
    change = swanda.assimilate(swanda.Problem(background, gauges, settings)).dataset.depth_change.values[0, 0]
    near = (X > 180) & (X < 420)
    print("The bar's centre of volume, and the RMSE of the depth from x = 200 to 400 m")
    for label, depth in (
        ("background", bed()[0, 0]),
        ("analysis", bed()[0, 0] + change),
        ("truth", bed(310.0)[0, 0]),
    ):
        volume = (bed(1e9)[0, 0] - depth).clip(min=0)[near]
        print(
            f"  {label:11} {volume @ X[near] / volume.sum():.0f} m {rms((depth - bed(310.0)[0, 0])[near]):.2f} m"
        )


if __name__ == "__main__":
    enable_compilation_cache()
    experiments = {each.__name__: each for each in (spectra, sandbar)}
    for name in sys.argv[1:] or experiments:
        experiments[name]()
