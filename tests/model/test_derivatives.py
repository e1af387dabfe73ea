"""The adjoint identity and finite differences, in double precision."""

from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import swanda.swan
from swanda.domain.boundary import Boundary
from swanda.domain.physics import Obstacle
from swanda.errors import RunError
from swanda.model import Source, WaveModel, run
from swanda.model.wave_model import first_order
from swanda.spectra.bulk import significant_height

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

    @quick_jit
    def both(inputs, direction):
        linear = jax.linearize(function, inputs)[1]
        return linear(direction), jax.linear_transpose(linear, inputs)(weight)[0]

    tangent, gradient = both(inputs, direction)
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


@pytest.mark.parametrize(
    ("kind", "law"), [("spherical", "jonswap"), ("curvilinear", "madsen"), ("triangular", "collins")]
)
def test_shoreward_waves_with_breaking_and_land(beach, remeshed, float64, kind, law):
    model = WaveModel(remeshed(beach(ny=5, friction_law=law, **SMALL), kind))
    nodes = np.indices(model.setup.grid.shape)
    gradient = check(lambda f: model.solve(f, keep=tuple(nodes)).kept, with_model_error(model.forcing()))
    assert abs(gradient.coefficients["breaking_gamma"]) > 1e-3
    assert abs(gradient.coefficients[model.setup.physics.friction_name]) > 1e-5
    assert not gradient.depth[model.setup.depth() < 0].any()


def test_layers_of_plants_and_maps_of_coefficients(beach, float64):
    layers = {"height": 1.0, "diameter": 0.05, "stems": 4}, {"height": 2.0, "diameter": 0.02}
    patch = np.arange(12.0)[None] % 3
    setup = beach(vegetation=layers, friction_law="madsen", **SMALL)
    model = WaveModel(replace(setup, coefficient_maps={"vegetation": patch, "friction": 3 - patch}))
    gradient = check(lambda f: model.solve(f).efth, model.forcing())
    assert all(abs(gradient.coefficients[name]) > 1e-5 for name in ("vegetation_factor", "madsen_roughness"))


def test_a_dam_and_waves_on_three_sides(beach, float64):
    dam = Obstacle(line=((300.0, 100.0), (320.0, 400.0)), kind="goda", height=0.2)
    sides, numerics = ("xmin", "ymin", "ymax"), {"tolerance": 3e-14}
    model = WaveModel(beach(ny=5, sides=sides, obstacles=(dam,), numerics=numerics, **SMALL))
    forcing = model.forcing().replace(water_level=np.full((5, 12), 0.1))

    def heights(inputs):
        return model.solve(forcing.replace(**inputs)).bulk("hs")["hs"]

    gradient = check(heights, {"boundary": forcing.boundary, "water_level": forcing.water_level})
    assert np.any(gradient["water_level"])


@pytest.fixture(scope="module")
def haringvliet(data):
    """On the scheme that has derivatives, and with the LTA, whose cutoff makes them hard."""
    setup = first_order(swanda.swan.read_deck(data / "swan" / "haringvliet" / "f31har01.swn").setup())
    return replace(setup, physics=setup.physics.model_copy(update={"triad_dcta": 0.0}))


def response(model, nodes, guess=None):
    """Hs at some nodes, from factors on the boundary, the wind, the breaker index and the triads."""
    forcing = model.forcing()

    def heights(factors):
        named = {"boundary": forcing.boundary, "wind": forcing.wind} | {
            name: forcing.coefficients[name] for name in ("breaking_gamma", "triad_coefficient")
        }
        changed = forcing.replace(**{name: factors[name] * named[name] for name in factors})
        return significant_height(model.solve(changed, guess=guess).at(*nodes), model.setup.spectral)

    return heights


def test_haringvliet_with_all_its_physics(haringvliet, float64):
    """On every fourth node, so that the iteration can go on to the last digits."""
    old = haringvliet.grid
    depth = haringvliet.bed_depth[:, ::4, ::4]
    grid = replace(old, nx=depth.shape[2], ny=depth.shape[1], dx=4 * old.dx, dy=4 * old.dy)
    boundary = Boundary.uniform(grid, haringvliet.boundary.spectra[0, 0], "xmin")
    numerics = haringvliet.numerics.model_copy(update={"max_iterations": 200})
    fields = {"wind": haringvliet.wind[:, :1, :1], "water_level": haringvliet.water_level[:, :1, :1]}
    model = WaveModel(
        replace(haringvliet, grid=grid, bed_depth=depth, boundary=boundary, numerics=numerics, **fields)
    )
    nodes = np.nonzero(model.setup.depth() > 0.05)
    names = "boundary", "wind", "breaking_gamma", "triad_coefficient"
    # Three nodes on the shoal have two solutions, 13 mm apart. From a guess, the differences stay on one of them.
    heights = response(model, nodes, np.asarray(model.solve(model.forcing()).state))
    gradient = check(heights, dict.fromkeys(names, 1.0), step=1e-4)
    assert all(abs(value) > 1e-3 for value in gradient.values())


def test_the_default_precision_is_enough_on_the_whole_of_haringvliet(haringvliet):
    nodes = np.nonzero(haringvliet.depth() > 0.05)
    heights = response(WaveModel(haringvliet), nodes)
    gradient = jax.jit(jax.grad(lambda factor: heights({"boundary": factor}).mean()))(1.0)
    numerics = haringvliet.numerics.model_copy(update={"tolerance": 3e-4})
    above, below = (
        run(
            replace(haringvliet, numerics=numerics, boundary=replace(haringvliet.boundary, spectra=spectra))
        ).hs
        for spectra in np.multiply.outer([1.02, 0.98], haringvliet.boundary.spectra)
    )
    # Further away, the waves on the shoal may jump to their other solution.
    assert gradient == pytest.approx(float((above - below).mean()) / 0.04, rel=0.02)


@pytest.mark.parametrize("quadruplets", [False, True])
def test_the_dcta(beach, float64, quadruplets):
    physics = {"triads": True, "triad_dcta": 4.4, "quadruplets": quadruplets}
    model = WaveModel(beach(numerics={"max_iterations": 200}, **SMALL, **physics))
    gradient = check(lambda f: model.solve(f).efth, model.forcing())
    assert gradient.coefficients["triad_coefficient"] != 0


def test_sweeps_with_every_term_and_a_current(beach, windy, float64):
    physics = {"whitecapping": True, "quadruplets": True, "triads": True, "linear_growth": 0.0015}
    model = WaveModel(windy(beach(ny=4, numerics={"max_iterations": 200}, **SMALL, **physics), current=True))
    gradient = check(lambda f: model.solve(f).efth, with_model_error(model.forcing()))
    felt = {name for name, value in gradient.coefficients.items() if abs(value) > 1e-9}
    assert felt >= set(gradient.coefficients) - {"whitecapping_delta", "triad_cutoff"}
    assert np.any(gradient.wind) and np.any(gradient.current)


def test_uneven_time_steps_with_komen_and_a_term_of_the_user(beach, windy, float64):
    def vegetation(sea):
        return -sea.coefficients["drag"] * sea.k * jnp.sqrt(sea.variance) * sea.energy

    setup = windy(beach(generation="komen", whitecapping=True, numerics={"tolerance": 3e-14}, **SMALL))
    model = WaveModel(setup, [vegetation], {"drag": 0.1})
    start = np.broadcast_to(0.3 * setup.boundary.spectra[0] + 1e-6, (1, 12, 10, 12))

    def heights(inputs):
        return model.integrate(*inputs, np.array([40.0, 10, 90, 25, 60]), lambda each: each.bulk("hs")["hs"])[
            1
        ]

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


def test_a_derivative_that_does_not_converge_raises(beach):
    model = WaveModel(beach(ny=5, numerics={"tolerance": 1e-30, "max_iterations": 1}, **SMALL))
    forcing = model.forcing()
    with pytest.raises(
        RunError, match=r"tangent of the wave model did not converge.*Raise numerics.tolerance"
    ):
        jax.jvp(
            lambda boundary: model.solve(forcing.replace(boundary=boundary)).state, *[(forcing.boundary,)] * 2
        )


def test_a_term_may_close_over_its_parameter_or_read_one_of_any_shape(beach):
    setup, weights = beach("flat", hs=1.0, **SMALL), np.array([[0.004, 0.001], [0.002, 0.003]], "f")

    def height(rate, weights):
        def mud(sea):
            return Source(decay=(rate + sea.coefficients["weights"].trace()) / sea.depth)

        model = WaveModel(setup, [mud], {"weights": np.zeros((2, 2))})
        return model.solve(model.forcing().replace(weights=weights)).bulk("hs")["hs"][0, -1]

    by_rate, by_weights = quick_jit(jax.grad(height, (0, 1)))(0.003, weights)
    above, below = map(partial(quick_jit(height), weights=weights), (0.0032, 0.0028))
    assert float(by_rate) == pytest.approx(float(above - below) / 0.0004, rel=0.01)
    np.testing.assert_allclose(by_weights, by_rate * np.eye(2), rtol=1e-4)
