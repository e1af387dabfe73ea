"""The built-in engine beside real SWAN, on one core each: scripts/benchmark engine [PART...]

The parts are shoreward, decks, gradients, large, batch, threads and first. Times are CPU seconds.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import swanda.swan
from swanda.domain.boundary import Boundary
from swanda.domain.grid import Grid
from swanda.domain.irregular import TriangularMesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.spectra.bulk import significant_height
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum

SPECTRAL = SpectralGrid(0.04, 0.5, 33, 36)
CORES = os.sched_getaffinity(0)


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


def as_triangles(setup):
    """The same nodes, with each cell cut in two."""
    index = np.arange(setup.grid.size).reshape(setup.grid.shape)
    a, b, c, d = index[:-1, :-1], index[:-1, 1:], index[1:, 1:], index[1:, :-1]
    mesh = TriangularMesh(*setup.grid.nodes(), np.stack([a, b, c, a, c, d], -1).reshape(-1, 3))
    boundary = Boundary.uniform(mesh, setup.boundary.spectra, tuple(index[::-1, 0].tolist()))
    return replace(setup, grid=mesh, bed_depth=setup.bed_depth.reshape(1, 1, -1), boundary=boundary)


def read_deck(name):
    folder = "north_sea_2017/deck" if name == "north_sea" else "swan/haringvliet"
    return swanda.swan.read_deck(Path(os.environ["SWANDA_DATA"], folder, f"{name}.swn"))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def in_children(function):
    """What a function returns, and the CPU time of the processes that it ran."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    result = function()
    return result, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def timed(function, repeats=5):
    """What a function returns, and the median of its times after the first call."""
    seconds = []
    for _ in range(repeats + 1):
        started = time.process_time()
        result = function()
        seconds.append(time.process_time() - started)
    return result, float(np.median(seconds[1:]))


def arithmetic(setup):
    """The operations of one solve with breaking and friction, on the bins that hold waves.

    Counted from the kernels' loops, a visit takes 35 for each bin and a correction 33.
    """
    from swanda.model import WaveModel
    from swanda.model.compiled.solver import solver_for

    model = WaveModel(setup)
    scheme = model._scheme
    with solver_for(scheme, np.float32) as solver:
        arrays = solver.record.arrays
        arrays["visits"][:] = 0
        solver.solve(scheme.inputs(model._arrays(0)), np.empty(scheme.shape, np.float32))
        rows = arrays["last"] - arrays["first"]
        return arrays["visits"] @ [35, 33] * rows[rows > 0].mean() * setup.spectral.n_freq


def shoreward():
    from swanda.model import run

    setup = barred()
    reference, swan = in_children(lambda: swanda.swan.run(setup, accuracy=0.01))
    deep = ((reference.depth > 0.5) & (reference.hs > 0)).values.ravel()
    for name, each in (("as triangles", as_triangles(setup)), ("100×100×33×36", setup)):
        result, seconds = timed(lambda each=each: run(each), 9)
        error = 100 * (result.hs.values.ravel() / reference.hs.values.ravel() - 1)[deep]
        print(
            f"{name}: SWAN on the regular grid {swan:.1f} s, the engine {seconds:.3f} s: {swan / seconds:.0f}×. "
            f"Hs deeper than 0.5 m differs by {rms(error):.2f}% rms, {abs(error).max():.1f}% at worst"
        )
    sharper = replace(setup, numerics=Numerics(propagation="sordup"))
    swan, own = (
        in_children(lambda: swanda.swan.run(sharper, accuracy=0.01))[1],
        timed(lambda: run(sharper), 9)[1],
    )
    print(f"with SORDUP: SWAN {swan:.1f} s, the engine {own:.3f} s: {swan / own:.0f}×")
    matrix = np.ones((1500, 1500), np.float32)
    with threadpool_limits(1):
        peak = 2 * len(matrix) ** 3 / timed(lambda: matrix @ matrix, 3)[1]
    rate = arithmetic(setup) / seconds
    print(f"  {rate / 1e9:.1f} Gflop/s, {rate / peak:.0%} of the {peak / 1e9:.0f} of a product of matrices")


def decks():
    from swanda.model import run

    for name in ("f31har01", "f31har03", "north_sea"):
        deck = read_deck(name)
        setup, (reference, swan) = deck.setup(), in_children(deck.run)
        result, seconds = timed(lambda setup=setup: run(setup), 2)
        ours = result.sel(time=reference.time) if "time" in reference.dims else result
        wet = (reference.hs > 0).values & np.isfinite(ours.hs.values)
        error = rms((ours.hs.values - reference.hs.values)[wet]) / rms(reference.hs.values[wet])
        print(
            f"{name} as it stands: SWAN {swan:.1f} s, the engine {seconds:.2f} s: {swan / seconds:.0f}×. "
            f"Hs differs by {error:.2%} of its rms (converged: {bool(result.converged.all())})"
        )


def gradient_costs(name, setup, inputs):
    import jax

    from swanda.model import WaveModel

    model = WaveModel(setup)
    forcing, wet = model.forcing(), np.argwhere(setup.depth() > 1)
    gauges = wet[np.random.default_rng(0).choice(len(wet), 8)].T
    outputs = {
        "8 gauges": lambda solution: significant_height(solution.at(*gauges), setup.spectral).sum(),
        "all nodes": lambda solution: solution.bulk("hs")["hs"].sum(),
    }
    for reading, against in (("8 gauges", inputs), ("all nodes", inputs), ("8 gauges", ("depth",))):

        def value(changes, read=outputs[reading]):
            return read(model.solve(forcing.replace(**changes)))

        changes = {key: forcing.coefficients.get(key, getattr(forcing, key, None)) for key in against}
        solve, both = (
            timed(lambda function=function, changes=changes: jax.block_until_ready(function(changes)), 2)[1]
            for function in (jax.jit(value), jax.jit(jax.value_and_grad(value)))
        )
        print(
            f"{name}, Hs at {reading} against {' and '.join(against)}: value {solve:.2f} s, with its gradient "
            f"{both:.2f} s: {both / solve:.1f} solves"
        )


def gradients():
    gradient_costs("100×100", barred(), ("boundary",))
    if "SWANDA_DATA" in os.environ:
        gradient_costs("Haringvliet", read_deck("f31har01").setup(), ("boundary", "wind"))


def large():
    from swanda.model import run

    small = timed(lambda: run(barred()))[1]
    for nx, ny in ((100, 1000), (1000, 100)):
        seconds = timed(partial(run, barred(nx, ny)), 2)[1]
        print(
            f"{nx} nodes across the shore by {ny} along: {seconds:.2f} s, {seconds / small:.1f} times 100×100"
        )


def sea_states(count, ny=1):
    """A beach under many sea states, as the stationary times of one set-up."""
    states = np.random.default_rng(0).uniform([0.5, 6, 240], [3.5, 14, 300], (count, 3))
    return replace(barred(100, ny, *states.T), times=np.datetime64("2020-01-01T00") + np.arange(count))


def batch():
    from swanda.model import run

    setup, sample = sea_states(200), 20
    reference, swan = in_children(lambda: swanda.swan.run(setup.during(slice(sample)), accuracy=0.01))
    result, seconds = timed(lambda: run(setup), 3)
    error = (result.hs.values[:sample] / reference.hs.values - 1)[reference.depth.values > 0.5]
    print(
        f"200 times on a transect of 100×33×36: SWAN {1e3 * swan / sample:.0f} ms each (the first {sample}), the "
        f"engine {1e3 * seconds / 200:.2f} ms: {swan / sample / (seconds / 200):.0f}×. "
        f"Hs differs by {rms(error):.2%} rms"
    )


def shelf():
    """Three hours of a rising wind over 200 × 200 nodes, 5 km apart, in steps of ten minutes."""
    grid, spectral = Grid(200, 5e3, 200, 5e3), SpectralGrid(0.04, 0.8, 32, 36)
    waves = parametric_spectrum(spectral, 2.0, 9.0, 260.0)
    return Setup(
        grid,
        spectral,
        np.linspace(200, 5, 200)[None, None],
        Boundary.uniform(grid, waves, "xmin"),
        Physics(generation="komen", whitecapping=True, quadruplets=True, linear_growth=0.0015),
        Numerics(time_step=600),
        times=np.datetime64("2020-01-01T00") + np.arange(4),
        wind=np.linspace([10.0, 2.0], [16.0, 8.0], 4)[:, None, None],
        initial=np.broadcast_to(waves.astype("f4"), grid.shape + spectral.shape),
    )


def threads():
    """This part alone is timed by the clock, so it needs an idle machine."""
    from swanda.model import run

    for name, setup in (("Stationary times", sea_states(8 * len(CORES), 100)), ("Time steps", shelf())):
        run(setup.during(slice(1)))
        for cores in ({max(CORES)}, CORES):
            os.sched_setaffinity(0, cores)
            started = time.perf_counter()
            run(setup)
            print(f"{name} on {setup.grid}, {len(cores)} cores: {time.perf_counter() - started:.2f} s")
    os.sched_setaffinity(0, {max(CORES)})


def first():
    """A whole process with an empty cache, and the next."""
    with tempfile.TemporaryDirectory() as cache:
        command, environment = [sys.executable, __file__, "--alone"], os.environ | {"XDG_CACHE_HOME": cache}
        for name in ("first", "second"):
            memory, seconds = in_children(lambda: subprocess.check_output(command, env=environment))
            print(f"the {name} process that solves 100×100: {seconds:.1f} s, {float(memory):.2f} GB")


if __name__ == "__main__":
    os.environ.pop("SWANDA_THREADS", None)
    os.sched_setaffinity(0, {max(CORES)})
    if sys.argv[1:] == ["--alone"]:
        from swanda.model import run

        run(barred())
        print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
        sys.exit()
    # A child's peak memory counts its parent's, so the processes go first.
    parts = {part.__name__: part for part in (first, shoreward, decks, gradients, large, batch, threads)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part {', '.join(sorted(unknown))}. Choose from: {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        if name == "decks" and "SWANDA_DATA" not in os.environ:
            print("decks: skipped, since SWANDA_DATA is not set")
        else:
            parts[name]()
