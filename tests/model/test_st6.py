"""ST6, which a plain run solves in the compiled sweep, and a differentiated one in the outer iteration."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import swanda.swan
from swanda.model import WaveModel, run

DECK = """PROJECT 'fetch' '1'
MODE STATIONARY ONEDIMENSIONAL
CGRID 0 0 0 30000 0 15 0 CIRCLE 24 0.08 1.0 23
INPGRID BOTTOM 0 0 0 1 0 30000 1
READINP BOTTOM 1 'bed' 1 0 FREE
WIND 15 4
GEN3 ST6 2.8e-6 3.5e-5 4 4 UP HWANG VECTAU U10PROXY 32 AGROW
{more}
OFF BREAKING
PROP BSBT
COMPUTE
STOP
"""
FIELDS = "bed_depth", "water_level", "wind"


def deck_of(folder, more):
    (folder / "bed").write_text("500 500\n")
    (folder / "INPUT").write_text(DECK.format(more=more))
    return swanda.swan.read_deck(folder / "INPUT")


with_each_swell = pytest.mark.parametrize(
    "more",
    ["SSWELL ARDHUIN", "SSWELL ZIEGER\nNEGATINP 0.04\nBOUNDSPEC SIDE EAST CONSTANT PAR 2 6 180 8"],
    ids=["fetch", "against swell"],
)


@with_each_swell
def test_a_deck_with_st6_gives_swans_waves(swan, tmp_path, more):
    setup = deck_of(tmp_path, more).setup()
    result, reference = run(setup), swanda.swan.run(setup, accuracy=1e-4)
    assert result.converged
    for name in ("hs", "tm01"):
        np.testing.assert_allclose(result[name][0, 1:], reference[name][0, 1:], rtol=0.04)


@with_each_swell
def test_the_sweep_and_the_outer_iteration_solve_the_same_terms(tmp_path, more):
    setup = deck_of(tmp_path, more).setup()
    model = WaveModel(setup)
    outer, swept = model.solve(model.forcing()).bulk("hs", "tm01", tail=True), run(setup)
    for name in ("hs", "tm01"):
        np.testing.assert_allclose(swept[name].values.ravel()[1:], np.ravel(outer[name])[1:], rtol=0.01)


def test_the_derivative_against_the_wind(tmp_path, float64):
    setup = deck_of(tmp_path, "SSWELL ARDHUIN").setup()
    numerics = setup.numerics.model_copy(update={"tolerance": 1e-6})
    grid, fields = replace(setup.grid, nx=4), {name: getattr(setup, name)[:, :, :1] for name in FIELDS}
    model = WaveModel(replace(setup, grid=grid, numerics=numerics, **fields))
    forcing = model.forcing()

    def height(factor):
        return model.solve(forcing.replace(wind=factor * forcing.wind)).bulk("hs")["hs"].sum()

    both = jax.jit(jax.value_and_grad(height), compiler_options={"xla_backend_optimization_level": 1})
    (above, upper), (below, lower) = both(1.001), both(0.999)
    assert float(upper + lower) / 2 == pytest.approx(float(above - below) / 0.002, rel=0.005)
