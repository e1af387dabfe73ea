"""The adjoint identity and finite differences, in double precision."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from swanda.model import WaveModel

SMALL = {"nx": 12, "bins": (10, 12)}
# These programs are large and run on tiny grids, so optimising them would cost more than it saves.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def random_like(tree, rng):
    return jax.tree.map(lambda leaf: np.asarray(leaf) * rng.normal(size=np.shape(leaf)), tree)


def with_model_error(forcing):
    gain = np.full((*forcing.depth.shape, 1, 1), 2e-4)
    return forcing.replace(gain=gain, source=np.full(forcing.boundary.shape[1:], 1e-8))


def check(function, inputs, step=1e-6):
    """One adjoint must match the tangent, and a finite difference in each input on its own."""
    rng = np.random.default_rng(0)
    inputs = jax.tree.map(np.asarray, inputs)
    forward = quick_jit(function)
    weight = rng.normal(size=forward(inputs).shape)
    direction = random_like(inputs, rng)
    gradient = quick_jit(jax.grad(lambda inputs: (function(inputs) * weight).sum()))(inputs)
    tangent = quick_jit(lambda inputs, direction: jax.jvp(function, (inputs,), (direction,))[1])(
        inputs, direction
    )
    parts = jax.tree.map(lambda a, b: float(np.vdot(a, b)), gradient, direction)
    assert sum(jax.tree.leaves(parts)) == pytest.approx(np.vdot(tangent, weight), rel=1e-10)

    leaves, tree = jax.tree.flatten(inputs)
    for index, ((path, part), change) in enumerate(
        zip(jax.tree.leaves_with_path(parts), jax.tree.leaves(direction), strict=True)
    ):
        above, below = (
            forward(jax.tree.unflatten(tree, [*leaves[:index], np.asarray(moved), *leaves[index + 1 :]]))
            for moved in (leaves[index] + step * change, leaves[index] - step * change)
        )
        difference = np.vdot(np.asarray(above) - np.asarray(below), weight) / (2 * step)
        assert part == pytest.approx(difference, rel=2e-4, abs=1e-7), jax.tree_util.keystr(path)
    return gradient


@pytest.mark.parametrize("ny", [1, 5])
def test_shoreward_waves_with_breaking_and_land(beach, float64, ny):
    sides = ("xmin", "ymin", "ymax") if ny > 1 else ("xmin",)
    model = WaveModel(beach(ny=ny, sides=sides, **SMALL))
    nodes = np.indices((ny, 12))
    gradient = check(lambda f: model.solve(f, keep=tuple(nodes)).kept, with_model_error(model.forcing()))
    assert abs(gradient.coefficients["breaking_gamma"]) > 1e-3
    assert not gradient.depth[:, -1].any()


def windy(setup, current=False):
    shape = (1, *setup.grid.shape, 2)
    ramp = np.linspace(0.2, 1, setup.grid.nx)[:, None]
    flow = np.broadcast_to(ramp * [-0.5, 0.3], shape) if current else None
    return replace(setup, wind=np.broadcast_to([12.0, 5.0], shape), current=flow)


def test_sweeps_with_every_term_and_a_current(beach, float64):
    physics = {"whitecapping": True, "quadruplets": True, "triads": True, "linear_growth": 0.0015}
    model = WaveModel(windy(beach(ny=4, numerics={"max_iterations": 200}, **SMALL, **physics), current=True))
    gradient = check(lambda f: model.solve(f).efth, with_model_error(model.forcing()))
    felt = {name for name, value in gradient.coefficients.items() if abs(value) > 1e-9}
    assert felt >= set(gradient.coefficients) - {"whitecapping_delta", "triad_cutoff"}
    assert np.any(gradient.wind) and np.any(gradient.current)


def test_time_steps_with_komen_and_a_term_of_the_user(beach, float64):
    def vegetation(sea):
        return -sea.coefficients["drag"] * sea.k * jnp.sqrt(sea.variance) * sea.energy

    setup = windy(beach(generation="komen", whitecapping=True, numerics={"tolerance": 3e-14}, **SMALL))
    model = WaveModel(setup, [vegetation], {"drag": 0.1})
    start = np.broadcast_to(0.3 * setup.boundary.spectra[0] + 1e-6, (1, 12, 10, 12))

    def heights(inputs):
        return model.integrate(*inputs, 40.0, lambda solution: solution.bulk("hs")["hs"])[1]

    initial, forcings = check(heights, (start, model.forcing(np.zeros(5, int))))
    assert np.any(initial)
    for name in ("drag", "whitecapping_delta", "wind_factor"):
        assert np.all(forcings.coefficients[name])


def test_wave_setup(beach, float64):
    model = WaveModel(beach(setup=True, **SMALL))
    gradient = check(lambda f: model.solve(f).setup, model.forcing())
    assert abs(gradient.coefficients["breaking_gamma"]) > 1e-3


def test_gradients_are_finite_and_useful_in_a_calm(beach):
    setup = beach(hs=np.array([0.0, 6.0]), **SMALL)
    model = WaveModel(replace(setup, times=np.array([0, 3600], "datetime64[s]")))

    def size(forcing):
        solution = model.solve(forcing)
        return solution.at(0, 6).sum() + 1e-30 * sum(field.sum() for field in solution.bulk().values())

    gradient = quick_jit(jax.vmap(jax.grad(size)))(model.forcing(slice(None)))
    assert all(np.isfinite(leaf).all() and leaf.dtype == np.float32 for leaf in jax.tree.leaves(gradient))
    # A swell that is not there yet would arrive.
    assert gradient.boundary[0, 0, 3, 0] > 0.5
