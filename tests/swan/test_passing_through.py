"""Whatever SWAN runs gives the same waves when swanda has replaced its inputs by their own values, and restarts."""

import os
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from swanda.swan import read_deck
from swanda.swan.engine import RealSwan
from swanda.swan.process import SERIAL_ENVIRONMENT

DECK = """\
PROJECT 'through' '1'
{start}
{grid}
{waves}
{extra}
{scheme}
TABLE 'COMPGRID' NOHEADER 'plain' HSIGN DEPTH{timing}
{compute}
STOP
"""
BINS = "CIRCLE 12 0.07 0.5 12"
AREA = "0 0 0 1 1 3000 2000"
BED = f"INPGRID BOTTOM {AREA}\nREADINP BOTTOM 1 'bed' 3"
PARTS = {
    "start": "",
    "grid": f"CGRID 0 0 0 3000 2000 5 3 {BINS}\n{BED}",
    "waves": "BOUND SIDE W CON PAR 2 7 10 3",
    "extra": "OFF QUAD",
    "scheme": "PROP BSBT",
    "timing": "",
    "compute": "COMPUTE",
}
T = "20200101.00"
TIMED = {
    "start": "MODE NONSTAT",
    "waves": "BOUND SIDE W CON FILE 'tpar'",
    "timing": f" OUTPUT {T}00 2 MIN",
    "compute": f"COMPUTE NONSTAT {T}00 2 MIN {T}12",
}
HOLED = {
    "grid": f"CGRID 0 0 0 3000 2000 5 3 {BINS}\nINP BOT 0 0 0 5 3 600 666.67 EXC -9\nREAD BOT 1 'holed' 3"
}
IN_TIME = f"NONSTAT {T}00 6 MIN {T}12"
SPHERE = "INPGRID BOTTOM -3 50 0 1 1 0.04 0.02\nREADINP BOTTOM 1 'bed' 3"
FILES = {
    "bed": "8 2.5\n9 3\n",
    "beach": "8 -1\n9 0.5\n",
    "tpar": f"TPAR\n{T}00 1.5 7 0 3\n{T}12 2.5 8 20 3\n",
    "map": "0.2 0.3\n0.3 0.4\n0.3 0.2\n0.1 0.2\n0.5 0.5\n0.4 0.6\n" * 2,
    **dict.fromkeys(("map0", "map2", "map4", "map6"), "0.2 0.3\n0.3 0.4\n"),
    "holed": "8 8 8 8 8 8\n8 8 8 8 -9 -9\n8 8 8 8 -9 -9\n8 8 8 8 8 8\n",
    "xy": "".join(f"{600 * i + 40 * j} " for j in range(4) for i in range(6))
    + "\n"
    + "".join(f"{600 * j + 30 * i} " for j in range(4) for i in range(6)),
    "cells": "".join(f"{0.02 * (at % 7)} " for at in range(24)) + "\n" + "0.1 " * 24,
}


def field(name, factor=1, period=""):
    return f"INPGRID {name} {AREA} {period}\nREADINP {name} {factor} 'map' 3"


def calm(commands):
    return {"extra": f"OFF QUAD\n{commands}"}


def windy(commands):
    return {"extra": f"WIND 15 20\n{commands}"}


def stepping(*computations):
    return TIMED | {"compute": "\n".join(computations)}


DECKS = {
    "mud": calm(f"{field('MUDLAY')}\nMUD rhom=1300 viscm=0.0076"),
    "plants": calm(f"{field('NPLANTS', 100)}\nVEGETATION 1 0.5 0.02 10 1"),
    "turbulence": calm(f"{field('TURBVISC')}\nTURBULENCE 0.01"),
    "ice in time": TIMED | calm(f"{field('AICE', 1, IN_TIME)}\nSICE R19"),
    "friction in time": TIMED | calm(f"{field('FRICTION', 0.1, IN_TIME)}\nFRICTION COLLINS"),
    "a tide on a beach": TIMED
    | {"grid": PARTS["grid"].replace("'bed'", "'beach'")}
    | calm(field("WLEVEL", 4, IN_TIME)),
    "holes in the bed": HOLED,
    "first generation": windy("GEN1"),
    "Janssen": windy("GEN3 JANSSEN AGROW\nQUAD iquad=3\nLIMITER 10 0.5"),
    "a wind that raises nothing": windy("GEN3\nOFF WINDGROWTH\nOFF QUAD"),
    "a wind after the physics": {"extra": "GEN3 KOMEN\nOFF WCAP\nOFF WINDG\nWIND 15 20"},
    "a wind before the grid": {"start": "WIND 15 20", "extra": ""},
    "a wind by components": {"extra": f"INP WX {AREA}\nINP WY {AREA}\nREAD WIND 40 'map' 3"},
    "a wind alone, in time": TIMED | {"waves": "", "extra": f"{field('WIND', 50, IN_TIME)}\nGEN3 KOM AGROW"},
    "errors that are tolerated": {"start": "SET MAXERR 3", "extra": ""},
    "true energy": TIMED | {"start": "SET GRAV 9.8 RHO 1000 INRHOG 1\nMODE NONSTAT"},
    "set-up in two dimensions": calm("SETUP"),
    "ripples": calm("FRICTION RIPPLES 2.65 0.0002\nTRIAD DCTA\nBREAKING BKD"),
    "limiters on turning": calm(f"{field('CURRENT', 2)}\nNUM STOPC STAT 30 0.01 CTHETA 0.5 CSIGMA 0.5"),
    "walls": calm(
        "OBST DAM GODA 0.5 2.6 0.15 REFL 0.5 RDIFF 2 FREEBOARD 0.5 1 1 QUAY LINE 1500 -9 1500 900\n"
        f"OBST TRANS1D {'0.5 ' * 13}LINE 2100 900 2100 2009"
    ),
    "other exception values": HOLED | calm("QUANT HS DEPTH TM01 excv=999\nQUANT DIR excv=0"),
    "an ocean": {"grid": PARTS["grid"].replace("BOTTOM 1", "BOTTOM 1200")},
    "few digits": calm("QUANT HS DEPTH lexp=0 hexp=10000\nOUTPUT OPTIONS '#' BLOCK 2 100 SPEC 2"),
    "test output": calm("TEST 30 0 POINTS IJ 1 1 PAR 'out/par' S1D 'out/s1d'\nSET MAXMES 10"),
    "the convention last": calm("SET NAUTICAL"),
    "a sector": {"grid": f"CGRID 0 0 0 3000 2000 5 3 SECTOR -60 80 7 0.07 0.5 12\n{BED}"} | TIMED,
    "quasi-Cartesian": {
        "start": "COORD SPHE QC",
        "grid": f"CGRID -3 50 0 0.04 0.02 5 3 {BINS}\n{SPHERE}",
        "waves": "BOUND SEGMENT XY -3 50 -3 50.02 CON PAR 2 7 10 3",
    },
    "a grid that repeats": {"start": "COORD CART REPEATING", "waves": "BOUND SIDE S CON PAR 2 7 60 3"},
    "round the world": TIMED
    | {
        "start": "MODE NONSTAT\nCOORD SPHE CCM REPEATING",
        "grid": f"CGRID 0 -30 0 360 60 6 3 {BINS}\nINP BOT 0 -30 0 1 1 360 60\nREAD BOT 100 'bed' 3",
        "waves": "INIT PAR 2 7 10 3",
    }
    | windy("GEN3"),
    "a curvilinear current": {
        "grid": f"CGRID CURV 5 3 {BINS}\nREAD COOR 1 'xy' 4\nINP BOT 0 0 0 1 1 4000 3000\nREAD BOT 1 'bed' 3",
        "waves": "BOUND SEGMENT XY 0 0 120 1800 VAR PAR 0 2 7 10 3 1500 1 7 10 3",
    }
    | calm("INP CUR CURV\nREAD CUR 5 'cells' 4"),
    "a sprinkler correction": TIMED
    | {"scheme": "PROP GSE 1 HR", "compute": f"COMPUTE NONSTAT {T}00 20 SEC {T}12"},
    "half seconds": TIMED
    | {"timing": f" OUTPUT {T}00 2 SEC", "compute": f"COMPUTE NONSTAT {T}00 0.5 SEC {T}0006"},
    "hotfiles on the way": stepping(
        f"COMP NONST {T}00 2 MIN {T}06", "HOTFILE 'a'", f"COMP NONST {T}06 2 MIN {T}12", "HOTFILE 'b' UNF"
    ),
    "a shorter step later": stepping(f"COMP NONST {T}00 2 MIN {T}04", f"COMP NONST {T}04 1 MIN {T}12"),
    "a longer step later": stepping(f"COMP NONST {T}00 1 MIN {T}04", f"COMP NONST {T}04 2 MIN {T}12"),
    "stationary twice, then steps": stepping(
        f"COMP STAT {T}00", f"COMP STAT {T}02", f"COMP NONST {T}02 2 MIN {T}12"
    ),
    "steps, then stationary": stepping(f"COMP NONST {T}00 2 MIN {T}10", f"COMP STAT {T}12"),
    "a fresh start for each time": stepping(*(f"INIT DEFAULT\nCOMP STAT {T}{at:02d}" for at in (0, 2, 4, 6))),
    "physics that change": stepping(
        f"COMP NONST {T}00 2 MIN {T}04", "BREAK CON 1 0.3\nFRIC 0.2", f"COMP NONST {T}04 2 MIN {T}12"
    ),
    "numerics that change": stepping(
        f"NUM STOPC STAT 20\nCOMP STAT {T}00", "NUM STOPC NONSTAT 4", f"COMP NONST {T}00 2 MIN {T}12"
    ),
    "winds between the steps": stepping(
        f"COMP NONST {T}00 2 MIN {T}04", "WIND 25 30", f"COMP NONST {T}04 2 MIN {T}12"
    )
    | windy("GEN3"),
    "a level between stationary times": stepping(
        *(f"SET LEVEL {at / 4}\nCOMP STAT {T}{at:02d}" for at in (0, 2, 4, 6))
    ),
    "a field between stationary times": stepping(
        *(
            f"{field('NPLANTS', 100 * at + 1).replace('map', f'map{at}')}\nCOMP STAT {T}{at:02d}"
            for at in (0, 2, 4, 6)
        )
    )
    | calm("VEGETATION 1 0.5 0.02 10 1"),
    "stationary twice": {"compute": "COMPUTE\nSET LEVEL 1\nCOMPUTE"},
}


def plain_heights(swan, folder, size):
    subprocess.run(swan, cwd=folder, env=os.environ | SERIAL_ENVIRONMENT, capture_output=True, check=True)
    assert "No start of computation" not in (printed := (folder / "PRINT").read_text("latin-1")), printed
    hs = np.loadtxt(folder / "plain", usecols=0).reshape(-1, size)
    return np.where((hs < 0) | (hs == 999), np.nan, hs)


def nudged(setup, fixed):
    """Every input and coefficient that can be changed, by too little to show."""
    names = {"bed_depth", "wind", "current"} - fixed
    inputs = {name: (1 + 1e-7) * values for name in names if (values := getattr(setup, name)) is not None}
    names = {"breaking_gamma", setup.physics.friction_name} - fixed
    physics = setup.physics.model_copy(
        update={name: (1 + 1e-7) * getattr(setup.physics, name) for name in names}
    )
    boundary = replace(setup.boundary, spectra=(1 + 1e-7) * setup.boundary.spectra)
    return replace(setup, water_level=setup.water_level + 1e-7, boundary=boundary, physics=physics, **inputs)


@pytest.mark.parametrize("name", DECKS)
def test_a_deck_with_its_inputs_written_anew_gives_what_plain_swan_gives(swan, tmp_path, name):
    (tmp_path / "out").mkdir()
    for file, content in (FILES | {"INPUT": DECK.format(**PARTS | DECKS[name])}).items():
        (tmp_path / file).write_text(content)
    deck = read_deck(tmp_path / "INPUT")
    expected = plain_heights(swan, tmp_path, deck.grid.size)
    assert np.nanmax(expected) > 0.2

    def check(hs, times):
        assert_allclose(hs.reshape(times, -1), expected[-times:], rtol=4e-3, atol=2e-3)

    setup, engine = nudged(deck.setup(strict=False), deck.fixed), RealSwan(deck)
    waves = engine.run(setup, sites=np.stack(deck.grid.nodes(), -1)[1, 1:2]).waves
    if setup.times is None:
        check(waves.hs.values, 1)
        return
    check(waves.hs.sel(time=deck.output_times).values, len(expected))

    halfway = int(np.searchsorted(setup.times, deck.output_times[-3]))
    state = engine.run(setup.during(slice(halfway + 1)), keep_state=True).state
    engine.write(setup.during(slice(halfway, None)), tmp_path / "restart", state=state)
    # A hotfile lacks what SWAN carries over of the breaking and friction of the step before.
    assert_allclose(
        plain_heights(swan, tmp_path / "restart", deck.grid.size)[-2:], expected[-2:], 0.015, 0.02
    )
