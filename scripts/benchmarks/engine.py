"""The JAX engine beside real SWAN, on one core each: scripts/benchmark engine [PART...]

The parts are shoreward, haringvliet, batch, large and process. Times are CPU seconds.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import swanda.swan
from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.setup import Setup
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum

SPECTRAL = SpectralGrid(0.04, 0.5, 33, 36)


def barred(nx=100, ny=100, hs=2.0, tp=9.0, direction=250.0):
    """A kilometre of beach with a wavy bar, in cells of 10 m alongshore."""
    grid = Grid(nx, 1000 / (nx - 1), ny, 10.0)
    x, y = grid.nodes()
    depth = 10 - 0.0105 * x - 1.8 * np.exp(-(((x - 650 - 40 * np.sin(2 * np.pi * y / 500)) / 60) ** 2))
    return Setup(
        grid,
        SPECTRAL,
        depth[None],
        Boundary.uniform(grid, parametric_spectrum(SPECTRAL, hs, tp, direction), "xmin"),
    )


def haringvliet_deck():
    return swanda.swan.read_deck(Path(os.environ["SWANDA_DATA"], "swan", "haringvliet", "f31har01.swn"))


def members():
    rng = np.random.default_rng(0)
    return [barred(100, 1, *row) for row in rng.uniform([0.5, 6, 240], [3.5, 14, 300], (200, 3))]


CASES = {
    "shoreward": lambda: [barred()],
    "haringvliet": lambda: [haringvliet_deck().setup()],
    "batch": members,
    "100x1000": lambda: [barred(ny=1000)],
}


def in_children(function):
    """What a function returns, and the CPU time of the processes that it ran."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = function()
    return result, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def timed(function, repeats=5):
    """What a function returns, the time that only its first call took, and the best time after that."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.process_time()
        result = function()
        seconds.append(time.process_time() - started)
    return result, seconds[0] - min(seconds[1:]), min(seconds[1:])


def side_by_side(name, setup, repeats):
    import jax

    from swanda.model import WaveModel, run

    reference, swan = in_children(lambda: swanda.swan.run(setup))
    result, compiling, solving = timed(lambda: run(setup), repeats)
    deep = ((reference.depth > 0.5) & (reference.hs > 0)).values
    error = 100 * (result.hs / reference.hs - 1).values[deep]
    print(
        f"{name}: SWAN {swan:.1f} s in {int(reference.iterations)} iterations; JAX {solving:.3f} s after "
        f"{compiling:.1f} s of compiling (converged: {bool(result.converged)}): {swan / solving:.0f}×. "
        f"Hs deeper than 0.5 m differs by {np.sqrt(np.mean(error**2)):.2f}% rms, {abs(error).max():.1f}% at worst"
    )
    model = WaveModel(setup)
    forcing = model.forcing().replace(derivative_damping=float(setup.physics.triads))

    def height(forcing):
        return model.solve(forcing).bulk("hs")["hs"].sum()

    for against, function, value in (
        ("the boundary", lambda boundary: height(forcing.replace(boundary=boundary)), forcing.boundary),
        ("every input", height, forcing),
    )[name == "Haringvliet" :]:
        gradient = jax.jit(jax.value_and_grad(function))
        found, compiling, seconds = timed(lambda: jax.block_until_ready(gradient(value)), repeats)  # noqa: B023
        finite = all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(found))
        print(
            f"  value and gradient against {against}: {seconds:.2f} s after {compiling:.0f} s of compiling, "
            f"{seconds / solving:.1f} forward solves (finite: {finite})"
        )
    return solving


def shoreward():
    seconds = side_by_side("100×100×33×36", barred(), 5)
    source = np.ones(50_000_000, np.float32)
    target = source.copy()
    bandwidth = 2 * source.nbytes / timed(lambda: np.copyto(target, source))[2]
    least = 2 * 4 * 100 * 100 * 33 * 18 / bandwidth
    print(
        f"  writing the spectra once and reading them once, at {bandwidth / 1e9:.0f} GB/s, takes "
        f"{1e3 * least:.1f} ms: the solve takes {seconds / least:.0f} times that"
    )


def haringvliet():
    seconds = side_by_side("Haringvliet", haringvliet_deck().setup(), 1)
    _, swan = in_children(haringvliet_deck().run)
    print(f"  SWAN on the deck as it stands: {swan:.1f} s, {swan / seconds:.0f}×")


def batch():
    from swanda.model import run_many

    setups, sample = members(), 40
    references, swan = in_children(lambda: [swanda.swan.run(setup) for setup in setups[:sample]])
    results, compiling, solving = timed(lambda: run_many(setups), 7)
    errors = [
        (b.hs / a.hs - 1).values[a.depth.values > 0.5] for a, b in zip(references, results, strict=False)
    ]
    print(
        f"200 transects of 100×33×36: SWAN {1e3 * swan / sample:.0f} ms each (the first {sample}); JAX "
        f"{1e3 * solving / 200:.2f} ms each after {compiling:.1f} s of compiling: "
        f"{swan / sample / (solving / 200):.0f}×. "
        f"Hs differs by {100 * np.sqrt(np.mean(np.concatenate(errors) ** 2)):.2f}% rms"
    )
    import jax

    from swanda.model import WaveModel

    model = WaveModel(setups[0])
    forcings = jax.tree.map(
        lambda *leaves: np.stack(leaves), *(WaveModel(setup).forcing() for setup in setups)
    )
    fields = jax.jit(lambda forcings: jax.lax.map(lambda f: model.solve(f).bulk(), forcings, batch_size=20))
    solving = timed(lambda: jax.block_until_ready(fields(forcings)), 3)[2]
    print(f"  as bare arrays: {1e3 * solving / 200:.2f} ms each, {swan / sample / (solving / 200):.0f}×")


def alone(case, cache):
    """Run a case in a process of its own. Returns its solve time and its peak memory in GB, and its CPU time."""
    command = [sys.executable, __file__, "--alone", case]
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
    printed, seconds = in_children(lambda: subprocess.check_output(command, env=environment, text=True))
    return *map(float, printed.split()), seconds


def solve_once(case):
    from swanda.model import enable_compilation_cache, run_many

    enable_compilation_cache()
    seconds = sum(result.solve_seconds for result in run_many(CASES[case]()))
    print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def large():
    from swanda.model import run

    small = timed(lambda: run(barred()))[2]
    for nx, ny in ((100, 1000), (1000, 100)):
        setup = barred(nx, ny)
        seconds = timed(lambda: run(setup), 2)[2]  # noqa: B023
        print(
            f"{nx} nodes across the shore by {ny} along it: {seconds:.2f} s, {seconds / small:.1f} times 100×100"
        )


def process():
    with tempfile.TemporaryDirectory() as cache:
        for case in (case for case in CASES if case != "haringvliet" or "SWANDA_DATA" in os.environ):
            (_, memory, first), (*_, cached) = alone(case, cache), alone(case, cache)
            print(f"whole process, {case}: {first:.1f} s at first, {cached:.1f} s cached, {memory:.2f} GB")


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    if sys.argv[1:2] == ["--alone"]:
        solve_once(sys.argv[2])
        sys.exit()
    # A child's peak memory counts its parent's, so the processes go first.
    parts = {part.__name__: part for part in (process, shoreward, batch, large, haringvliet)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part {', '.join(sorted(unknown))}. Choose from: {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        if name == "haringvliet" and "SWANDA_DATA" not in os.environ:
            print("haringvliet: skipped, since SWANDA_DATA is not set")
        else:
            parts[name]()
