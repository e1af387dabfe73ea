"""Decks on every kind of mesh, against what real SWAN makes of the same text."""

import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import swanda
from swanda.domain.labels import mesh_of
from swanda.errors import InputError
from swanda.io import read_bathymetry
from swanda.simulation import simulate
from swanda.spectra.bulk import significant_height
from swanda.swan import read_deck, run
from swanda.swan.engine import RealSwan
from swanda.swan.process import SERIAL_ENVIRONMENT

NY, NX = 5, 6
ROW, COLUMN = np.indices((NY, NX))
BED = 14.0 - 1.5 * COLUMN + 0.4 * ROW
BINS = "CIRCLE 16 0.06 0.4 12"
# A fan, and the same nodes in an order that has nothing to do with their places.
FAN = (2000 + 150 * COLUMN) * np.exp(0.07j * (ROW - 1))
ORDER = np.random.default_rng(1).permutation(NX * NY)
NODE = np.argsort(ORDER).reshape(NY, NX)
FACES = np.stack(
    [NODE[:-1, :-1], NODE[:-1, 1:], NODE[1:, 1:], NODE[:-1, :-1], NODE[1:, 1:], NODE[1:, :-1]], -1
).reshape(-1, 3)
MARKERS = np.where(COLUMN == 0, 2, (COLUMN == NX - 1) | (ROW == 0) | (ROW == NY - 1))
PACIFIC = 179.994 + (FAN.real - 2000) / 7e4 + 1j * (-40 + FAN.imag / 1e5)
VARYING = "VAR PAR 0 1.2 7 260 3 {} 2 8 285 5"
TPAR = "TPAR\n20200101.0000 1.5 7 265 3\n20200101.0006 2.5 8 280 3\n"


def text(*maps):
    return "".join(
        " ".join(f"{value:.10g}" for value in row) + "\n" for one in maps for row in np.atleast_2d(one)
    )


def listed(values):
    return np.ravel(values)[ORDER]


def numbered(first, *columns, form=None):
    rows = np.column_stack([first + np.arange(len(columns[0])), *columns])
    return "".join(form % tuple(row) for row in rows) if form else text(rows)


def triangle_files(places):
    nodes = numbered(1, listed(places.real), listed(places.imag), listed(BED), listed(MARKERS))
    return {
        "in/m.node": f"{NX * NY} 2 1 1\n{nodes}# made up\n",
        "in/m.ele": f"{len(FACES)} 3 0\n{numbered(1, FACES + 1)}",
    }


def adcirc_file():
    def boundary(nodes, kind=""):
        return f"{len(nodes)} {kind} ! nodes\n{text((nodes + 1)[:, None])}"

    land = np.concatenate([NODE[0, 1:], NODE[1:, -1], NODE[-1, -2:0:-1]])
    return (
        f"fan\n{len(FACES)} {NX * NY}\n{numbered(1, listed(FAN.real), listed(FAN.imag), listed(BED))}"
        f"{numbered(1, np.full(len(FACES), 3), FACES + 1)}1 = open\n{NY}\n{boundary(NODE[::-1, 0])}"
        f"1 = land\n{len(land)}\n{boundary(land, 0)}"
    )


def with_corner_unused(values):
    return np.where((ROW > 2) & (COLUMN < 2), -999, values)


ON_NODES = "INPGRID BOTTOM UNSTRUCTURED\nREADINP BOTTOM 1 'bed' 3"
MESHES = {
    "regular across the dateline": (
        f"COORD SPHE CCM\nCGRID REG 179.99 -40 0 0.02 0.012 5 4 {BINS}\n"
        "INP BOT 179.99 -40 0 5 4 0.004 0.003\nREAD BOT 1 'bed' 3",
        f"BOU SIDE W CCW {VARYING.format(0.012)}",
        {"bed": text(BED)},
    ),
    "curvilinear with unused nodes": (
        f"CGRID CURV 5 4 EXC -999 {BINS}\nREAD COOR 1 'xy' 3 1 0 FREE\nINP BOT CURV 0 0 5 4\nREAD BOT 1 'bed' 3\n"
        "INP CUR CURV 0 0 5 4\nREAD CUR 1 'flow' 3",
        f"BOU SEGM IJ 0 0 0 2 2 2 2 4 {VARYING.format(700)}",
        {
            "xy": "nodes\n" + text(with_corner_unused(FAN.real), with_corner_unused(FAN.imag)),
            "bed": text(BED),
            "flow": text(-0.1 * COLUMN, 0.1 * ROW),
        },
    ),
    "curvilinear on the sphere": (
        f"COORD SPHE\nCGRID CURV 5 4 {BINS}\nREADGRID COOR 1 'xy' 3\n"
        "INP BOT REG 179.9 -40.1 0 1 1 0.2 0.2\nREAD BOT 1 'bed' 3",
        f"BOU SIDE W CLOCKW {VARYING.format(0.005)}",
        {"xy": text(PACIFIC.real, PACIFIC.imag), "bed": "30 -10\n30 -5\n"},
    ),
    "Triangle on the sphere": (
        f"COORD SPHE\nCGRID UNSTRUC {BINS}\nREAD UNSTRUC TRIANGLE 'in\\m'\n{ON_NODES}",
        f"BOU SIDE 2 CLOCKW {VARYING.format(0.005)}",
        triangle_files(PACIFIC) | {"bed": text(listed(BED))},
    ),
    "ADCIRC": (
        f"CGRID UNSTRUCTURED {BINS}\nREADGRID UNSTRUCTURED",
        f"BOU SIDE 1 CCW {VARYING.format(500)}",
        {"fort.14": adcirc_file()},
    ),
    "Easymesh": (
        f"CGRID UNSTRUC {BINS}\nREAD UNSTRUC EASY 'm'\n{ON_NODES}",
        f"BOU SEGM IJ {NODE[4, 0] + 1} {NODE[3, 0] + 1} {NODE[0, 0] + 1} {VARYING.format(600)}",
        {
            "m.n": f"{NX * NY}\n"
            + numbered(0, *map(listed, (FAN.real, FAN.imag, MARKERS)), form="%4d:  %18.15e %18.15e  %d\n"),
            "m.e": f"{len(FACES)}\n"
            + numbered(0, FACES, np.zeros((len(FACES), 9)), form="%4d:" + " %4d" * 12 + "\n"),
            "bed": text(listed(BED)[:, None]),
        },
    ),
}
ONE_OF_EACH = ["regular across the dateline", "curvilinear with unused nodes", "Triangle on the sphere"]
STILL = "OFF QUAD\nOFF WCAP\nNUM STOPC 1e-4 1e-4 1e-4 100"
STEPS = "COMPUTE NONSTAT 20200101.0000 30 SEC 20200101.0003"


def write(folder, mesh, physics=STILL, compute="COMPUTE", waves=None):
    grid, own_waves, files = MESHES[mesh]
    (folder / "in").mkdir(parents=True, exist_ok=True)
    for name, content in (files | {"tpar": TPAR}).items():
        (folder / name).write_text(content)
    mode = "MODE NONSTAT\n" * (compute != "COMPUTE")
    commands = f"SET NAUT\n{mode}{grid}\n{waves or own_waves}\nFRIC\nPROP BSBT\n{physics}\n{compute}\nSTOP\n"
    (folder / "my.swn").write_text(commands)
    return folder / "my.swn"


def site_in(mesh):
    corners = mesh.triangles[np.argmin(abs(mesh.positions().ravel()[mesh.triangles].mean(1)))]
    return np.array([[axis.ravel()[corners].mean() for axis in mesh.nodes()]])


@pytest.mark.parametrize("mesh", MESHES)
def test_swan_agrees_with_our_reading_and_takes_our_changes(swan, tmp_path, mesh):
    deck = read_deck(write(tmp_path, mesh))
    setup = deck.setup(strict=False)
    theirs, ours = deck.run(), run(setup, accuracy=1e-4)
    assert theirs.hs.dims == deck.grid.dims and theirs.hs.mean() > 0.8
    assert_allclose(np.stack(mesh_of(theirs).nodes()), np.stack(deck.grid.nodes()))
    assert_allclose(theirs.depth.values.ravel(), setup.depth().ravel(), atol=5e-3)
    assert_allclose(ours.hs, theirs.hs, rtol=5e-3, atol=2e-3)
    assert_allclose(ours.dm, theirs.dm, atol=0.3)

    along = np.linspace(0.5, 1.5, setup.boundary.spectra.shape[1])[:, None, None]
    changed = replace(
        setup,
        bed_depth=0.7 * setup.bed_depth,
        water_level=0.02 * setup.bed_depth,
        boundary=replace(setup.boundary, spectra=setup.boundary.spectra * along),
    )
    through_deck = deck.run(changed)
    assert_allclose(through_deck.depth, 0.72 * theirs.depth, atol=5e-3)
    assert_allclose(through_deck.hs, run(changed, accuracy=1e-4).hs, rtol=2e-3, atol=1e-3)
    assert abs(through_deck.hs - theirs.hs).max() > 0.15


@pytest.mark.parametrize("mesh", ["ADCIRC", "Easymesh"])
@pytest.mark.parametrize("ends", [(0, 2), (2, 0), (0, 1), (1, 0)])
def test_a_segment_goes_the_way_round_that_swan_takes(swan, tmp_path, mesh, ends):
    waves = "BOU SEGM IJ {} {} CON PAR 1 7 0 2\nINIT ZERO".format(*NODE[0, list(ends)] + 1)
    deck = read_deck(write(tmp_path, mesh, compute="COMP NONST 20200101.00 1 S 20200101.000001", waves=waves))
    read = [node for segment in deck.setup().boundary.segments for node in segment.side]
    assert sorted(read) == np.flatnonzero(deck.run().hs[0] > 0).tolist()


def test_results_on_triangles_are_in_the_order_of_the_file(swan, tmp_path):
    waves = simulate(write(tmp_path, "ADCIRC", STILL + "\nPOINTS 'p' 2150 0"), "swan", spectra=True)
    assert_allclose(waves.depth, listed(BED), atol=1e-3)
    assert_allclose(waves.node_x + 1j * waves.node_y, listed(FAN))
    assert_allclose(waves.point_hs, waves.hs[NODE[1, 1]], rtol=1e-4)
    from_spectra = 4 * np.sqrt(waves.efth.sum("dir").integrate("freq") * 22.5)
    assert_allclose(from_spectra, waves.hs, rtol=0.02)


@pytest.mark.parametrize("mesh", ONE_OF_EACH)
def test_a_run_goes_on_from_its_state_with_its_obstacle(swan, tmp_path, mesh):
    x, y = (axis.ravel() for axis in read_deck(write(tmp_path, mesh)).grid.nodes())
    middle = np.nanmean(x) + 0.03 * (np.nanmax(x) - np.nanmin(x))
    dam = f"OBSTACLE TRANSM 0.5 LINE {middle} {np.nanmin(y)} {middle} {np.nanmax(y)}"
    waves = MESHES[mesh][1].partition("VAR")[0] + "CON FILE 'tpar'\nWIND 12 250"
    deck = read_deck(write(tmp_path, mesh, f"GEN3 KOMEN\n{dam}", STEPS, waves))
    engine, setup, site = RealSwan(deck), deck.setup(strict=False), site_in(deck.grid)
    setup = replace(setup, wind=1.5 * setup.wind)
    whole = engine.run(setup.during(slice(None, None, 2)), sites=site).waves
    assert whole.sizes["time"] == 4 and (whole.efth.sum(("freq", "dir"))[1:] > 0).all()

    first = engine.run(setup.during(slice(0, 3)), keep_state=True)
    wet = first.waves.hs[-1].values > 0.3
    kept = significant_height(first.state.efth, deck.spectral).reshape(wet.shape)
    assert_allclose(kept[wet], first.waves.hs[-1].values[wet], rtol=0.08)
    second = engine.run(setup.during(slice(2, None)), first.state).waves
    # At a start, SWAN reports the outgoing waves that the boundary prescribes too.
    assert_allclose(second.hs[2::2], whole.hs[2:], rtol=3e-3, atol=2e-3)

    engine.write(setup.during(slice(2, None)), tmp_path / "restart", state=first.state)
    assert dam in (tmp_path / "restart" / "INPUT").read_text()
    subprocess.run(
        swan, cwd=tmp_path / "restart", env=os.environ | SERIAL_ENVIRONMENT, capture_output=True, check=True
    )
    table = np.loadtxt(tmp_path / "restart" / "swanda_waves.tab", comments="%")[:, 1]
    assert_allclose(np.where(table < 0, np.nan, table), second.hs.values.ravel())


def test_a_boundary_from_wavewatch_is_read_as_swan_reads_it(swan, tmp_path):
    def fixed(values, count=7, width=11):
        words = [f"{value:{width}.3E}" for value in values.ravel().round(9)]
        return "".join("".join(words[at : at + count]) + "\n" for at in range(0, len(words), count))

    freq, towards = 0.05 * 1.15 ** np.arange(17), np.deg2rad((90 - 15 * np.arange(24)) % 360)
    shape = np.exp(-(((freq - 0.13) / 0.04) ** 2)) * np.cos(towards[:, None] - 1.2).clip(0) ** 2
    content = f"'WAVEWATCH III SPECTRA'     17    24     2 'made up'\n{fixed(freq, 8, 10)}{fixed(towards)}"
    for hour in (0, 1):
        content += f"20200101 0{hour}0000\n"
        for lat, size in ((-40, 1), (-39.99, 2)):
            content += (
                f"'point     '{lat:7.2f} 179.99      20.0   5.00 270.0   0.00 270.0\n{fixed(shape * size)}"
            )
    (tmp_path / "ww3").write_text(content)
    nest = "BOUNDNEST3 WW3 'ww3' FREE OPEN"
    deck = read_deck(write(tmp_path, ONE_OF_EACH[0], compute="COMPUTE STAT 20200101.0030", waves=nest))
    theirs, ours = deck.run(), run(deck.setup(strict=False), accuracy=1e-4)
    assert theirs.hs[0, 1, 0] > 1
    assert_allclose(ours.hs, theirs.hs, rtol=0.02)
    assert_allclose(ours.dm, theirs.dm, atol=1)


@pytest.mark.parametrize("mesh", ["curvilinear with unused nodes", "Easymesh"])
def test_a_bottom_file_is_placed_on_the_mesh_of_its_deck(tmp_path, mesh):
    path = write(tmp_path, mesh)
    path.write_text(path.read_text().replace("'bed'", r"'.\in\Bed.bot'"))
    (tmp_path / "bed").rename(tmp_path / "in" / "bed.bot")
    survey = read_bathymetry(tmp_path / "in" / "bed.bot")
    nearest = abs((survey.x + 1j * survey.y).values.ravel()[:, None] - FAN.ravel()).argmin(1)
    assert len(nearest) > 20
    assert_allclose(-survey.elevation.values.ravel(), BED.ravel()[nearest])


@pytest.mark.parametrize(
    ("mesh", "name", "change", "message"),
    [
        ("ADCIRC", "fort.14", lambda content: content[:700], "fort.14, line .*: the file ends after"),
        (
            "Easymesh",
            "m.e",
            lambda content: content.replace("  1: ", "  1: 99 ", 1),
            "line 3: .*not among the 30",
        ),
        (
            "Easymesh",
            "m.n",
            lambda content: content.replace("  2: ", "  2: x", 1),
            "line 4: .*needs 4 numbers",
        ),
        (
            "ADCIRC",
            "my.swn",
            lambda content: content.replace("SIDE 1", "SIDE 7"),
            "marker 7. The mesh has 1, 2",
        ),
    ],
)
def test_faults_of_a_mesh_are_placed(tmp_path, mesh, name, change, message):
    path = write(tmp_path, mesh)
    (tmp_path / name).write_text(change((tmp_path / name).read_text()))
    with pytest.raises(InputError, match=message):
        read_deck(path).setup()


@pytest.mark.parametrize("mesh", ONE_OF_EACH)
def test_a_first_case_has_its_gauge_on_the_mesh(cli, tmp_path, mesh):
    path = write(tmp_path, mesh)
    assert cli("init", tmp_path / "case.toml", "--deck", path).status == 0
    entries = dict(
        line[2:].split(" = ", 1)
        for line in (tmp_path / "case.toml").read_text().splitlines()
        if " = " in line
    )
    grid = read_deck(path).grid
    assert grid.contains(*(float(entries[axis]) for axis in (("lon", "lat") if grid.spherical else "xy")))


def test_an_analysis_on_triangles_is_ugrid_in_the_order_of_the_file(swan, tmp_path):
    truth = read_deck(write(tmp_path, "ADCIRC", waves="BOU SIDE 1 CON PAR 1.5 7 270 3")).run().hs.values
    write(tmp_path, "ADCIRC", waves="BOU SIDE 1 CON PAR 1.2 7 270 3")
    (tmp_path / "buoy.csv").write_text(f"time,hs\n2020-01-01,{truth[NODE[2, 2]]}\n")
    gauge = f'name = "buoy"\nfile = "buoy.csv"\nx = {FAN[2, 2].real}\ny = {FAN[2, 2].imag}'
    (tmp_path / "case.toml").write_text(f'deck = "my.swn"\n[[gauges]]\n{gauge}\n')
    result = swanda.assimilate(tmp_path / "case.toml", method="ensemble", members=8, scheduler=1).dataset
    assert abs(result.hs - truth).mean() < 0.5 * abs(result.hs_background - truth).mean()
    topology = result[result.hs.attrs["mesh"]].attrs
    assert topology["cf_role"] == "mesh_topology" and result.hs.attrs["location"] == "node"
    x, y = (result[name].values for name in topology["node_coordinates"].split())
    assert_allclose(x + 1j * y, listed(FAN))
    faces = result[topology["face_node_connectivity"]]
    assert np.array_equal(np.sort(faces - faces.attrs.get("start_index", 0)), np.sort(FACES))
