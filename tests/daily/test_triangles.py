"""The jobs on a triangular mesh, from a deck whose boundary is a quarter too low."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial import Delaunay

import swanda

DECK = """PROJECT 'bay' '1'
SET NAUTICAL
CGRID UNSTRUCTURED CIRCLE 12 0.06 0.5 11
READGRID UNSTRUCTURED TRIANGLE 'mesh'
INPGRID BOTTOM REGULAR -100 -100 0 1 1 1400 1400
READINP BOTTOM 1 'bed.bot' 3 0 FREE
BOUND SHAPESPEC JONSWAP 3.3 PEAK DSPR DEGREES
BOUNDSPEC SIDE 2 CCW CONSTANT PAR {hs} 8 270 25
OFF QUAD
OFF WCAP
PROP BSBT
COMPUTE
STOP
"""
CASE = """
deck = "model.swn"
time = { start = 2020-01-01T00:00:00, end = 2020-01-01T06:00:00, step = "3h" }
assimilation.forecast = "3h"
gauges = [{ name = "a", x = 300, y = 400, file = "a.csv" }, { name = "b", x = 600, y = 700, file = "b.csv" }]
points = [{ name = "berth", x = 500, y = 500 }]
"""


@pytest.fixture(scope="module")
def bay(tmp_path_factory):
    """The case, and the true Hs at its point."""
    folder = tmp_path_factory.mktemp("bay")
    x, y = (each.ravel() for each in np.meshgrid(np.linspace(0, 1000, 6), np.linspace(0, 1200, 7)))
    marks = np.where(x == 0, 2, (x == 1000) | (y % 1200 == 0))
    faces = Delaunay(np.stack([x, y], 1)).simplices
    nodes = np.stack([np.arange(len(x)) + 1, x, y, marks], 1)
    np.savetxt(folder / "mesh.node", nodes, "%d", header=f"{len(x)} 2 0 1", comments="")
    elements = np.column_stack([np.arange(len(faces)), faces]) + 1
    np.savetxt(folder / "mesh.ele", elements, "%d", header=f"{len(faces)} 3 0", comments="")
    np.savetxt(folder / "bed.bot", [[13, 4], [12, 5]])
    (folder / "model.swn").write_text(DECK.format(hs=1.5))
    (folder / "true.swn").write_text(DECK.format(hs=2.0))
    places = {"a": (300, 400), "b": (600, 700), "berth": (500, 500)}
    true = swanda.hindcast(swanda.Case(deck=folder / "true.swn"), points=places).points.hs.to_series()
    for name in "ab":
        times = pd.date_range("2020-01-01", periods=3, freq="3h")
        pd.DataFrame({"time": times, "hs": true[name]}).to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.toml").write_text(CASE)
    return folder / "case.toml", true["berth"]


def test_a_calibration_is_carried_through_a_hindcast(bay):
    case, true = bay
    result = swanda.hindcast(case, calibration=swanda.calibrate(case, cross_validate=False))
    assert result.points.hs.values == pytest.approx(true, rel=0.03)
    assert result.waves.hs_upper.dims == ("time", "node")


def test_a_cycle_forecasts_at_a_point_without_a_gauge(bay, tmp_path):
    case, true = bay
    cycles = swanda.cycle(case, tmp_path, "2020-01-01T06", method="ensemble", members=8, engine="jax")
    berth = cycles.forecast.set_index("name").loc["berth"]
    assert abs(berth.hs - true) < 0.4 * abs(berth.hs_background - true)
    assert berth.hs_lower < true < berth.hs_upper
    assert "Highest ahead" in (tmp_path / "index.html").read_text(encoding="utf-8")
