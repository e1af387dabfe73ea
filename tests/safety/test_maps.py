"""Maps put the water and the land where they are, on every kind of mesh."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb

import swanda
from swanda.domain.grid import Grid
from swanda.domain.irregular import CurvilinearGrid, TriangularMesh
from swanda.report.mesh_maps import LAND, draw_map
from swanda.report.series import panel


def on_island(x, y, centre):
    return np.hypot(x - centre[0], y - centre[1]) < 1.6


def triangles(hole):
    x, y = (each.ravel() for each in Grid(21, 0.5, 21, 0.5).nodes())
    faces = Grid(21, 0.5, 21, 0.5).triangles
    if hole:
        faces = faces[~on_island(x, y, (5, 5))[faces].any(1)]
    used, faces = np.unique(faces, return_inverse=True)
    return TriangularMesh(x[used], y[used], faces.reshape(-1, 3))


def curvilinear():
    x, y = Grid(21, 0.5, 21, 0.5).nodes()
    x = x + 0.4 * np.sin(y / 2)
    x[-2:, :2] = y[-2:, :2] = np.nan
    return CurvilinearGrid(x, y)


@pytest.mark.parametrize(
    ("mesh", "centre"),
    [
        (Grid(21, 0.5, 21, 0.5, 175.0, 50.0, spherical=True), (180, 55)),
        (Grid(21, 0.5, 21, 0.5, rotation=45.0), (0, 7)),
        (curvilinear(), (5, 5)),
        (triangles(hole=False), (5, 5)),
        (triangles(hole=True), (5, 5)),
    ],
    ids=["dateline", "rotated", "curvilinear", "dry triangles", "hole"],
)
def test_an_island_is_land_and_the_water_has_its_value(mesh, centre):
    x, y = mesh.nodes()
    hs = np.where(on_island(x, y, centre), np.nan, (x - centre[0] + 5) / 10)
    state = mesh.label(xr.Dataset({"hs": (("y", "x"), hs), "depth": (("y", "x"), 10 + 0 * hs)}))
    figure, axes = panel("", 5)
    draw_map(axes, state, state.hs, cmap="gray", vmin=0, vmax=1)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255

    def colour(east):
        column, row = axes.transData.transform((centre[0] + east, centre[1])).astype(int)
        return pixels[row, column]

    assert colour(0) == pytest.approx(to_rgb(LAND), abs=0.01)
    assert [*colour(-3), *colour(3)] == pytest.approx([0.2] * 3 + [0.8] * 3, abs=0.03)


def test_an_analysis_of_the_first_format_still_gives_a_report(repository, tmp_path):
    analysis = swanda.open_analysis(repository / "tests/released/format_1/analysis")
    with analysis.dataset:
        swanda.write_report(analysis, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "What the analysis changed" in page and "breaker index" in page
    assert "nothing amiss" not in page
