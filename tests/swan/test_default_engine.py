"""By default a deck gives SWAN's waves: on the built-in engine where that solves what it says, and else on SWAN."""

import numpy as np
import pytest

import swanda
from swanda.swan import read_deck

DECK = """MODE NONSTAT
CGRID 0 0 0 {size} {size} 6 5 CIRCLE 18 0.06 0.7 16
INPGRID BOTTOM 0 0 0 1 1 {size} {size}
READINP BOTTOM 1 'bed' 3 0 FREE
BOUND SHAPE JON PEAK DSPR DEGR
BOUNDSPEC SIDE W CON PAR 1.2 7 10 25
PROP BSBT
NUM STOPC 0.001 0.002 0.001 98 STAT 60
{commands}
COMPUTE STAT 20200101.000000
{later}
"""
CALM = "OFF QUAD\nOFF WCAP\n"
CURRENT = "INPGRID CURRENT 0 0 0 1 1 600 600\nREADINP CURRENT 1 'flow' 3 0 FREE\n"


def written(folder, commands, later="", size=600):
    (folder / "bed").write_text("8 3\n8 3\n")
    (folder / "flow").write_text("0 -1.5\n0 -1.5\n0 0\n0 0\n")
    (folder / "my.swn").write_text(DECK.format(commands=commands, later=later, size=size))
    return folder / "my.swn"


@pytest.mark.parametrize(
    ("commands", "later", "words"),
    [
        ("INIT PAR 1 7 40 20", "", "SWAN keeps those of its first guess"),
        (
            "NUM STOPC NONSTAT 20",
            "INIT ZERO\nCOMPUTE NONSTAT 20200101.000000 10 SEC 20200101.000020",
            "a new start",
        ),
        ("DIFFRAC", "", "deep in a shadow"),
        (CURRENT + "OFF FSHIFT", "", "frequency shift"),
        ("TRIAD 1 0.8 2.5", "", "stands in for itriad=1"),
        ("TRIAD DCTA NONC", "", "collinear DCTA stands in"),
    ],
)
def test_a_departure_sends_the_deck_to_swan(swan, tmp_path, commands, later, words):
    path = written(tmp_path, CALM + commands, later)
    assert words in " ".join(map(str, read_deck(path).findings))
    assert swanda.simulate(path).engine == "swan"


@pytest.mark.parametrize(
    "commands",
    [
        CALM + "OBST TRANS 0.5 LINE 350 -5 350 700\nRESTART 'rst.dat' FREE 1 HR",
        CALM + "OBST TRANS 0.5 LINE 300 -5 300 700",
        CALM + "OBST TRANS 0.3 LINE 320 -5 320 700\nOBST TRANS 0.8 LINE 360 -5 360 700",
        CALM + "TRIAD itriad=11 trfac=0.5 cutfr=2.5 urcrit=0.2 urslim=2",
        CALM + "TRIAD",
        CALM + "TRIAD DCTA 8 1.33 COLL BIPHASE ELDEBERKY 0.63",
    ],
)
def test_what_the_engine_solves_stays_on_it_and_agrees(swan, tmp_path, commands):
    ours, theirs = (swanda.simulate(written(tmp_path, commands), engine) for engine in (None, "swan"))
    assert ours.engine == "jax"
    for name in ("hs", "tm01"):
        assert np.linalg.norm(ours[name] - theirs[name]) < 0.03 * np.linalg.norm(theirs[name])


def test_a_stationary_wind_sea_goes_to_swan_though_the_engine_comes_near(swan, tmp_path):
    path = written(tmp_path, "WIND 18 0\nGEN3 KOMEN cds2=8e-5\nWCAP KOMEN delta=1", size=15000)
    theirs, ours = (swanda.simulate(path, engine) for engine in (None, "jax"))
    assert theirs.engine == "swan"
    assert np.linalg.norm(ours.hs - theirs.hs) < 0.03 * np.linalg.norm(theirs.hs)


def test_so_does_one_from_which_time_steps_start(tmp_path):
    later = "NUM STOPC NONSTAT 20\nCOMPUTE NONSTAT 20200101.000000 10 SEC 20200101.000020"
    assert "stationary wind sea" in str(read_deck(written(tmp_path, "WIND 18 0\nGEN3", later)).substitutions)


def test_without_the_frequency_shift_the_engines_agree_where_no_wave_is_blocked(swan, tmp_path):
    path = written(tmp_path, CALM + CURRENT.replace("1 'flow'", "0.4 'flow'") + "OFF FSHIFT")
    ours, theirs = (swanda.simulate(path, engine).hs for engine in ("jax", "swan"))
    assert np.linalg.norm(ours - theirs) < 0.01 * np.linalg.norm(theirs)


def test_a_deck_with_janssens_input_is_told_how_swan_behaves(tmp_path):
    deck = read_deck(written(tmp_path, "WIND 15 0\nGEN3 JANSSEN"))
    assert deck.left_out and "turns by 4°" in str(deck.cautions)


def test_a_nan_in_the_bed_dries_the_nodes_that_it_dries_in_swan(swan, tmp_path):
    path = written(tmp_path, CALM)
    path.write_text(path.read_text().replace("0 0 0 1 1 600 600", "0 0 0 2 1 310 600"))
    (tmp_path / "bed").write_text("8 6 nan\n8 6 4\n")
    ours, theirs = (swanda.simulate(path, engine).hs.isnull() for engine in ("jax", "swan"))
    assert theirs[0, 1:-1, 4:].all() and (ours == theirs)[0, :-1].all()


def test_members_of_swan_stand_in_for_a_copy_that_lacks_what_matters(swan, tmp_path):
    """A dense marsh, by a law that the copy lacks, stops the waves however high they come in."""
    written(tmp_path, CALM + "VEGETATION 2 10 0.05 9000 1")
    (tmp_path / "gauge.csv").write_text("time,hs\n2020-01-01T00:00,0.17\n")
    case = tmp_path / "case.toml"
    case.write_text('deck = "my.swn"\n[[gauges]]\nname = "marsh"\nfile = "gauge.csv"\nx = 300\ny = 240\n')
    named = swanda.assimilate(case, tmp_path / "named", method="4dvar").summary
    assert "no step of the coarse copy" in " ".join(named["warnings"])
    found = swanda.assimilate(case, tmp_path / "found", members=4, scheduler=1).summary
    assert (named["method"], found["method"]) == ("4dvar", "ensemble")
    assert "members of SWAN stand in" in " ".join(found["warnings"])
