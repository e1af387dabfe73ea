"""Run set-ups from start to end."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from swanda.domain.setup import Setup
from swanda.errors import InputError, RunError
from swanda.model import solvers
from swanda.model.compiling import compile_program
from swanda.model.forcing import Forcing
from swanda.model.outputs import Sites, label, outputs
from swanda.model.scheme import Scheme
from swanda.model.sea import Term
from swanda.model.wave_model import WaveModel
from swanda.progress import progress_bar

Outputs = dict[str, np.ndarray]

# Marches are solved together until their spectra hold this many bins.
_BATCH_BINS = 2_500_000
# A march that loses more than this share of the incoming flux to refraction is done again by the sweeps.
_MOST_TURNED_BACK = 0.01


def run(
    setup: Setup, points: ArrayLike | None = None, spectra: bool = False, *, terms: Sequence[Term] = ()
) -> xr.Dataset:
    """Solve every time of a set-up.

    Args:
        points: ``(n, 2)`` places in the user's coordinates, for ``efth([time,] site, freq, dir)``.
        spectra: give ``efth([time,] y, x, freq, dir)`` instead.
        terms: further source terms, as for ``WaveModel``.

    Returns:
        ``hs``, ``tm01``, ``tp``, ``dm``, ``dspr`` and ``depth`` on ``([time,] y, x)``, NaN where dry, and
        ``converged`` and ``iterations`` for each time. The attributes name the solver, and hold the seconds
        spent compiling and solving.
    """
    return run_many([setup], points, spectra, terms=terms)[0]


def run_many(
    setups: Sequence[Setup],
    points: ArrayLike | None = None,
    spectra: bool = False,
    *,
    terms: Sequence[Term] = (),
) -> list[xr.Dataset]:
    """``run`` for each set-up. Those that differ only in their forcing are solved together, and share the time."""
    started, engine = time.perf_counter(), _Engine(None if spectra else points, spectra)
    models = [WaveModel(setup, terms) for setup in setups]
    results = engine.solve(models)
    for index, (setup, result) in enumerate(zip(setups, results, strict=True)):
        if setup.numerics.solver == "auto" and result["turned_back"].max() > _MOST_TURNED_BACK:
            numerics = setup.numerics.model_copy(update={"solver": "sweeps"})
            models[index] = WaveModel(replace(setup, numerics=numerics), terms)
            results[index] = engine.solve([models[index]])[0]
    if any((np.isfinite(result["depth"]) & ~np.isfinite(result["hs"])).any() for result in results):
        raise RunError("the wave heights are not finite: look for NaN or extreme values in the inputs")
    seconds = {
        "compile_seconds": engine.compiling,
        "solve_seconds": time.perf_counter() - started - engine.compiling,
    }
    attrs = {name: value / max(len(setups), 1) for name, value in seconds.items()}
    return [
        label(model.setup, result, {**attrs, "engine": "jax", "solver": model.solver})
        for model, result in zip(models, results, strict=True)
    ]


def _stationary(scheme: Scheme, spectra: bool, batch: bool) -> Callable:
    def one(weights: dict, forcing: Forcing, sites: Sites | None) -> dict[str, jax.Array]:
        return outputs(scheme, solvers.solve(scheme, None, weights, forcing), forcing, sites, spectra)

    return jax.vmap(one) if batch else one


def _step(scheme: Scheme, spectra: bool) -> Callable:
    def one(weights: dict, forcing: Forcing, sites: Sites | None, efth: jax.Array, dt: jax.Array) -> tuple:
        # Without a time step this is the stationary solution; the caller passes None for both.
        solution = solvers.solve(scheme, None, weights, forcing, efth, dt)
        return solution.efth, outputs(scheme, solution, forcing, sites, spectra)

    return one


@lru_cache(maxsize=32)
def _compiled(build: Callable, choices: tuple, tree: Any, leaves: tuple, dtype: np.dtype) -> Callable:
    return compile_program(jax.jit(build(*choices)).lower(*jax.tree.unflatten(tree, leaves)))


class _Engine:
    """Solves models, and counts the seconds that it spends compiling."""

    def __init__(self, points: ArrayLike | None, spectra: bool) -> None:
        self.points = None if points is None else np.asarray(points, float).reshape(-1, 2)
        self.spectra, self.compiling = spectra, 0.0

    def _call(self, build: Callable, choices: tuple, *arguments: Any) -> Any:
        leaves, tree = jax.tree.flatten(arguments)
        shapes = tuple(jax.ShapeDtypeStruct(np.shape(leaf), jnp.result_type(leaf)) for leaf in leaves)
        started = time.perf_counter()
        program = _compiled(build, choices, tree, shapes, jnp.result_type(float))
        self.compiling += time.perf_counter() - started
        return program(*arguments)

    def _sites(self, setup: Setup) -> Sites | None:
        if self.points is None:
            return None
        if not (inside := setup.grid.contains(*self.points.T)).all():
            x, y = self.points[~inside][0]
            raise InputError(f"the point ({x:g}, {y:g}) lies outside the grid")
        return Sites._make(setup.grid.stencil(*self.points.T))

    def solve(self, models: list[WaveModel]) -> list[Outputs]:
        """The outputs of each model, stacked over its times."""
        alike: dict[tuple, list[tuple[int, int]]] = defaultdict(list)
        found: list[list[Outputs]] = [[] for _ in models]
        with progress_bar("Solving", sum(model.setup.n_times for model in models)) as advance:
            for number, model in enumerate(models):
                setup = model.setup
                if setup.numerics.time_step is not None and setup.n_times > 1:
                    for result in self._steps(model):
                        found[number].append(result)
                        advance(1)
                else:
                    kind = (
                        model._scheme,
                        tuple(model._weights),
                        setup.boundary.spectra.shape[1],
                        setup.current is None,
                        setup.wind is None,
                    )
                    alike[kind] += [(number, index) for index in range(setup.n_times)]
            sites = [self._sites(model.setup) for model in models]
            for (scheme, *_), cases in alike.items():
                size = _batch_size(scheme, len(cases))
                for start in range(0, len(cases), size):
                    batch = cases[start : start + size]
                    inputs = [(models[n]._weights, models[n]._arrays(index), sites[n]) for n, index in batch]
                    for (number, _), result in zip(batch, self._batch(scheme, inputs, size), strict=True):
                        found[number].append(result)
                    advance(len(batch))
        return [_stack(results) for results in found]

    def _batch(self, scheme: Scheme, inputs: list[tuple], size: int) -> list[Outputs]:
        if size == 1:
            return [jax.device_get(self._call(_stationary, (scheme, self.spectra, False), *inputs[0]))]
        padded = _stack(inputs + inputs[-1:] * (size - len(inputs)))
        result = jax.device_get(self._call(_stationary, (scheme, self.spectra, True), *padded))
        return [{name: values[index] for name, values in result.items()} for index in range(len(inputs))]

    def _steps(self, model: WaveModel) -> Iterator[Outputs]:
        """Step from each time to the next, with the forcing linear in between."""
        setup, sites = model.setup, self._sites(model.setup)
        assert setup.times is not None and setup.numerics.time_step is not None
        intervals = np.diff(setup.times) / np.timedelta64(1, "s")
        if not (intervals > 0).all():
            raise InputError("time stepping needs times that increase")

        def advance(forcing: Forcing, efth: Any, dt: float | None) -> tuple:
            seconds = None if dt is None else np.asarray(dt, jnp.result_type(float))
            return self._call(
                _step, (model._stepping, self.spectra), model._weights, forcing, sites, efth, seconds
            )

        later = model._arrays(0)
        if setup.initial is None:
            state, result = advance(later, None, None)
        else:
            # A step too short to move anything reports the state, with the boundary imposed on it.
            state, result = advance(later, np.nan_to_num(setup.initial), 1e-6)
        yield jax.device_get(result)
        for index, interval in enumerate(intervals, 1):
            earlier, later = later, model._arrays(index)
            count, converged = math.ceil(interval / setup.numerics.time_step - 1e-9), True
            for share in np.arange(1, count + 1) / count:
                state, result = advance(_between(earlier, later, float(share)), state, interval / count)
                converged &= bool(result["converged"])
            yield jax.device_get(result) | {"converged": np.array(converged)}


def _between(earlier: Forcing, later: Forcing, share: float) -> Forcing:
    return jax.tree.map(lambda first, second: (1 - share) * first + share * second, earlier, later)


def _stack(trees: list[Any]) -> Any:
    return jax.tree.map(
        lambda *leaves: np.stack(leaves) if len(leaves) > 1 else np.asarray(leaves[0])[None], *trees
    )


def _batch_size(scheme: Scheme, count: int) -> int:
    """Even batches of transects. A 2-D grid fills the vector units alone, and sweeps differ in their length."""
    frame = scheme.frame
    if not (frame.inward and frame.grid.is_transect):
        return 1
    most = max(_BATCH_BINS // (frame.grid.nx * math.prod(frame.spectral.shape)), 1)
    return math.ceil(count / math.ceil(count / most))
