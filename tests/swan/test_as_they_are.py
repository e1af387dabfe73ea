"""Decks of other versions, builds and habits, and coefficients of every law."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swanda.errors import InputError
from swanda.io import read_waves
from swanda.swan import SwanFailed, read_deck, run
from swanda.swan.deck import running
from swanda.swan.engine import RealSwan

DECK = """\
{start}
CGRID 0 0 0 3000 2000 4 2 CIRCLE 16 0.07 0.5 14
INPGRID BOTTOM 0 0 0 1 1 3000 2000
READINP BOTTOM 1 {bed}
{fields}
{waves}
{physics}
PROP BSBT
{compute}
STOP
"""
PARTS = {
    "start": "",
    "bed": "'bed' 3",
    "fields": "",
    "waves": "BOUND SIDE W CON PAR 2 7 10 3",
    "physics": "OFF QUAD\nOFF WCAP",
    "compute": "NUM STOPC 1e-4 1e-4 1e-4 100\nCOMPUTE",
}
STEPS = (
    "NUM STOPC 1e-4 1e-4 1e-4 100 NONSTAT 50\nINIT ZERO\nCOMPUTE NONSTAT 20200101.0000 600 S 20200101.0030"
)
FROM_FILE = {"waves": "BOUND SHAPE JON PEAK DSPR DEGR\nBOUND WEST CON FILE 'e'", "compute": STEPS}
GRID = "0 0 0 1 1 3000 2000"
FLOW = "-0.5 -1\n-0.5 -1\n0 0\n0 0\n"


@pytest.fixture
def deck(tmp_path):
    def write(e="", **parts):
        (tmp_path / "bed").write_text("8 2.5\n9 3\n")
        (tmp_path / "e").write_text(e)
        (tmp_path / "my.swn").write_text(DECK.format(**PARTS | parts))
        return read_deck(tmp_path / "my.swn")

    return write


# What SWAN runs as it stands.
HABITS = {
    "no mode, and seconds as S": {"compute": STEPS},
    "a mode without STAT or NONSTAT": {"start": "MODE TWOD", "compute": STEPS},
    "a newer setting": {"start": "SET CART 4 0.8 excmark=999"},
    "laws named twice": {"physics": "OFF QUAD\nFRIC JON 0.2\nFRIC\nBREA CON 1.2 0.5\nBREA"},
    "Collins": {"physics": "OFF QUAD\nFRIC COLL 0.05"},
    "Madsen": {"physics": "OFF QUAD\nFRIC MAD 0.2"},
    "dams": {
        "physics": "OFF QUAD\nOBST DAM 0.3 2.2 0.4 LINE 900 -9, 900 1500\nOBST DAM DANG 0.1 30 8 LINE 1900 -9 1900 2009"
    },
    "ST6": {"fields": "WIND 22 5", "physics": "GEN3 ST6 AGROW\nSSWELL ZIEGER\nNEGATINP 0.04"},
    "a scale factor in a format": {"bed": "'e' 3 0 FORMAT '(1P2E10.2)'", "e": "  8.00E+00  3.00E+00\n" * 2},
    "a level of one point": {"fields": "INP WLEV 0 0 0 0 0 10 10\nREAD WLEV 1 'e'", "e": "1.5\n"},
    "a level with exceptions": {
        "fields": "INP WLEV 0 0 0 4 2 750 1000 EXC -999\nREAD WLEV 1 'e' 3",
        "e": "1 1 1 -999 -999\n" * 3,
    },
    "a boundary that starts late and ends early": FROM_FILE
    | {"e": "TPAR\n20200101.0010 1 7 0 20\n20200101.0020 2 7 0 20\n"},
    "records over a hundred steps apart": FROM_FILE
    | {"e": "TPAR\n20200101.00 1.5 7 0 20\n20200101.17 9 7 0 20\n"},
    "a power that is missing": FROM_FILE
    | {"waves": "BOUND W CON FILE 'e'", "e": "TPAR\n20200101.00 1 7 0\n20200101.01 2 7 0\n"},
    "a current that starts late": {
        "fields": f"INP CUR {GRID} NONSTAT 20200101.0005 30 MIN 20200101.0035\nREAD CUR 1 'e' 3",
        "e": FLOW + "-1 -2\n-1 -2\n0 0\n0 0\n",
        "compute": STEPS,
    },
}


@pytest.mark.parametrize("habit", HABITS)
def test_swan_agrees_with_our_reading(deck, swan, habit):
    found = deck(**HABITS[habit])
    theirs, ours = found.run(), run(found.setup(strict=False), accuracy=1e-4)
    assert not found.mends and not any(one.kind == "unread" for one in found.findings)
    assert theirs.hs.max() > 1
    assert_allclose(ours.depth, theirs.depth, atol=1e-3)
    assert_allclose(ours.hs[..., :-1], theirs.hs[..., :-1], rtol=5e-3, atol=2e-3)


def test_a_mode_that_keeps_swan_from_solving_is_pointed_out(deck, swan):
    found = deck(start="MODE STAT TWOD NOUPDAT")
    assert not found.run().hs[:, 1:].any()
    assert "NOUPDAT" in found.cautions[0].remark and found.setup().boundary.spectra.any()


def test_a_wind_that_veers_keeps_its_speed(deck):
    fields = f"INP WIND {GRID} NONSTAT 20200101.00 2 HR 20200101.02\nREAD WIND 1 'e' 4"
    found = deck("4*10\n4*0\n4*0\n4*20\n", fields=fields, compute="COMPUTE STAT 20200101.01")
    assert_allclose(found.setup().wind[0, 1, 1], 15 * np.array([1, 2]) / np.sqrt(5))


def test_a_computation_starts_at_the_time_of_its_hotfile(deck, swan, tmp_path):
    first = deck(compute=f"{STEPS}\nHOTFILE 'hot'").run(folder=tmp_path / "first")
    second = deck(compute="INIT HOTSTART 'first/hot'\nCOMPUTE NONSTAT DELTC=10 MIN TENDC=20200101.0040").run()
    assert second.time[0] == first.time[-1]
    assert_allclose(second.hs[0], first.hs[-1], rtol=2e-3)


# What SWAN rejects, the deck that is meant, and what is said.
RECORDS = "20200101.00 1 7 0{0}\n{1}20200101.01 2 7 0{0}\n"
MENDS = {
    "leading blanks": (
        FROM_FILE | {"e": "TPAR\n  " + RECORDS.format(" 20", " ")},
        FROM_FILE | {"e": "TPAR\n" + RECORDS.format(" 20", "")},
        "blanks",
    ),
    "no spread in degrees": (
        FROM_FILE | {"e": "TPAR\n" + RECORDS.format("", "")},
        FROM_FILE | {"e": "TPAR\n" + RECORDS.format(" 30", "")},
        "it got 30°",
    ),
    "a current without a grid": (
        {"fields": "READ CUR 1 'e' 3 0 0 0 FREE", "e": FLOW},
        {"fields": f"INP CUR {GRID}\nREAD CUR 1 'e' 3", "e": FLOW},
        "that of the bottom",
    ),
    "ROMS": (
        {
            "start": "NSGRIDS 1",
            "fields": f"INP WLEV {GRID} NONSTAT 20200101.00 1 DAY 20200102.00",
            "compute": STEPS,
        },
        {"compute": STEPS},
        "add READINP WLEV, or [water_level] in a case",
    ),
    "ADCIRC": (
        {
            "fields": f"INP CUR {GRID}\nREADINP ADCCUR\nINP WIND {GRID}\nREADINP ADCWIND",
            "physics": "GEN3 KOM",
        },
        {"fields": "WIND 0 0", "physics": "GEN3 KOM"},
        "[wind] in a case",
    ),
    "surfbeat": ({"fields": "SURFBEAT", "compute": PARTS["compute"] + "\nCOMPUTE"}, {}, "short waves"),
    "Deltares": ({"fields": "BREA WESTH alpha=0.96 pown=2.5"}, {}, "Deltares"),
}


@pytest.mark.parametrize("name", MENDS)
def test_a_mended_deck_gives_what_was_meant(deck, swan, name):
    given, meant, words = MENDS[name]
    expected = deck(**meant).run()
    found = deck(**given)
    waves = found.run()
    assert words in waves.attrs["mends"] and not found.left_out
    assert_allclose(waves.hs, expected.hs, atol=1e-4)
    assert found.setup().boundary.spectra.any()


@pytest.mark.parametrize(
    ("law", "name", "factor", "edited"),
    [
        ("FRIC MADSEN", "madsen_roughness", 3, "FRIC MADSEN 0.15"),
        ("FRIC JON VAR 0.04", "friction_coefficient", 2, "FRIC JON VAR 0.08 0.134"),
        (
            f"INP FRIC {GRID}\nREAD FRIC 1 'e'\nFRIC COLL",
            "collins_coefficient",
            2,
            f"INP FRIC {GRID}\nREAD FRIC 2 'e'\nFRIC COLL",
        ),
        ("BREAK BKD", "breaking_gamma", 0.5, "BREAK BKD 1 0.27 3.795"),
        ("BREAK CON 1 0.8 DIRDEP", "breaking_gamma", 0.5, "BREAK CON 1 0.4 DIRDEP"),
        ("GEN3 JANS", "whitecapping_coefficient", 4, "GEN3 JANS 18"),
        ("GEN3 KOM stpm=0.002", "whitecapping_coefficient", 4, "GEN3 KOM 9.44e-5 0.002"),
        ("GEN3\nQUAD cnl4=2e7", "whitecapping_coefficient", 4, "GEN3 WESTH 2e-4\nQUAD cnl4=2e7"),
        ("GEN3 ST6 2e-6 3e-5 4 4 UP FAN", "whitecapping_coefficient", 4, "GEN3 ST6 8e-6 1.2e-4 4 4 UP FAN"),
    ],
)
def test_a_coefficient_is_carried_into_the_decks_own_law(deck, swan, law, name, factor, edited):
    def with_law(commands):
        return deck(
            "0.02 0.03\n" * 2, fields="WIND 20 0", physics=commands, compute="NUM STOPC STAT 6\nCOMPUTE"
        )

    expected = with_law(edited).run()
    found = with_law(law)
    setup = found.setup(strict=False)
    standard = {"komen": 2.36e-5, "westhuysen": 5e-5, "st6": 1}[setup.physics.generation]
    physics = setup.physics.model_copy(update={name: factor * (getattr(setup.physics, name) or standard)})
    assert name not in found.fixed
    assert_allclose(found.run(replace(setup, physics=physics)).hs, expected.hs, atol=1e-3)
    assert abs(found.run().hs - expected.hs).max() > 0.01


@pytest.mark.parametrize(
    ("rule", "meant"),
    [
        ("NUM STOPC 1e-5 1e-5 1e-5 100", "NUM STOPC 1e-5 1e-5 1e-5 100 STAT 7"),
        ("NUM ACCUR 1e-5 1e-5 1e-5 100 STAT 2", "NUM ACCUR 1e-5 1e-5 1e-5 100 STAT 7"),
        ("NUM ACCUR 0.5 0.5 0.5 50", "NUM ACCUR 0.5 0.5 0.5 50 STAT 7"),
        ("NUM STOPC 1e-5 1e-5 1e-5 100 NONSTAT 2", "NUM STOPC 1e-5 1e-5 1e-5 100 NONSTAT 7"),
    ],
)
def test_a_limit_on_the_iterations_is_carried_into_the_deck(deck, swan, rule, meant):
    compute = STEPS.partition("\n")[2] if "NONSTAT" in rule else "COMPUTE"
    expected = deck(fields="WIND 20 0", physics="GEN3", compute=f"{meant}\n{compute}").run()
    found = deck(fields="WIND 20 0", physics="GEN3", compute=f"{rule}\n{compute}")
    setup = found.setup()
    waves = found.run(replace(setup, numerics=setup.numerics.model_copy(update={"max_iterations": 7})))
    assert np.array_equal(waves.iterations, expected.iterations) and np.array_equal(waves.hs, expected.hs)


def test_a_restart_at_the_last_time_begins_with_its_waves(deck, swan, tmp_path):
    found = deck(fields="WIND 20 0", physics="GEN3", compute=STEPS)
    setup, engine = found.setup(), RealSwan(found)
    waves, state, _ = engine.run(setup, keep_state=True)
    engine.write(setup.during(slice(-1, None)), tmp_path / "on", state=state)
    onward = read_deck(tmp_path / "on" / "INPUT").run()
    assert onward.time.values.tolist() == (setup.times[-1] + np.array([0, 10], "m8[m]")).tolist()
    assert_allclose(onward.hs[0], waves.hs[-1], rtol=1e-3)


def test_what_cannot_be_read_passes_through_and_is_not_changed(deck, swan):
    fields = f"INP WLEV {GRID}\nREAD WLEV 1 'e' 3 0 FORMAT '(T3,2F4.1)'"
    found = deck("xx 1.0 1.0\n" * 2, fields=fields, physics="OFF QUAD\nFRIC RIPPLES")
    setup = found.setup(strict=False)
    assert [(one.line, one.subject) for one in found.findings if one.kind == "unread"] == [(6, "water_level")]
    assert {"water_level", "friction_coefficient"} <= RealSwan(found).fixed
    assert_allclose(
        found.run(replace(setup, bed_depth=setup.bed_depth + 2)).depth, setup.depth() + 3, atol=1e-3
    )
    with pytest.raises(InputError, match="line 6: READ: the water_level cannot be changed"):
        found.run(replace(setup, water_level=setup.water_level + 1))


def test_members_read_the_files_once_and_write_no_output_of_the_users(deck, swan, tmp_path, monkeypatch):
    found = deck(compute="POINTS 'p' FILE 'lost'\nTABLE 'p' 'mine' HS\nCOMPUTE\nHOTFILE 'bed'")
    setup, assemble, calls = found.setup(), running.assemble, []
    monkeypatch.setattr(
        running, "assemble", lambda *given, **named: calls.append(1) or assemble(*given, **named)
    )
    for member in range(2):
        RealSwan(found).run(
            replace(setup, water_level=setup.water_level + member), folder=tmp_path / f"{member}"
        )
    assert len(calls) == 1 and not (tmp_path / "0" / "mine").exists()
    assert (tmp_path / "bed").read_text() == "8 2.5\n9 3\n"
    (tmp_path / "bed").write_text("20 20\n20 20\n")
    assert_allclose(RealSwan(found).run(setup).waves.depth, setup.depth(), atol=1e-3)


@pytest.mark.parametrize("name", ["swanda_waves.tab", "swanda_points.sp2"])
def test_output_that_is_cut_inside_its_last_number_fails_the_run(deck, swan, tmp_path, name):
    program = tmp_path / "cutting"
    program.write_text(f"#!/bin/sh\n{swan}\ntruncate -s -3 {name}\n")
    program.chmod(0o755)
    with pytest.raises(SwanFailed, match="cut short"):
        deck().run(points=[[500, 500]], executable=program, folder=tmp_path / "run")


@pytest.mark.parametrize(
    "request_", ["TABLE 'p' HEAD 'out' XP YP HS", "TABLE 'p' NOHEAD 'out' XP YP HS", "SPEC 'p' SPEC1D 'out'"]
)
def test_a_file_that_is_cut_inside_its_last_number_is_refused(deck, swan, tmp_path, request_):
    deck(compute=f"CURVE 'p' 0 500 3 900 500\n{request_}\nCOMPUTE").run(folder=tmp_path / "run")
    path = tmp_path / "run" / "out"
    whole = path.read_text().rstrip()
    path.write_text(whole)
    assert read_waves(path).sizes["site"] == 4
    path.write_text(whole[:-1])
    with pytest.raises(InputError, match="stops inside its last number"):
        read_waves(path)
