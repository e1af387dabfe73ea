"""The reader against real SWAN: a deck as it stands must give what the set-up read from it gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import FortranFile

from swanda.swan import read_deck, run

BOTTOM = np.array([[9.0, 7.5, 5.0, 2.0], [9.5, 7.0, 4.0, 1.5], [8.0, 6.0, 4.5, 2.5]])
GRID = "CGRID 0 0 0 900 600 6 4 CIRCLE 24 0.05 0.4 14"
INPGRID = "INPGRID BOTTOM 0 0 0 3 2 300 300"
WAVES = "BOUND SIDE W CON PAR 1.2 7 15 6"
QUIET = "OFF QUAD\nOFF WCAP"
PARTS = {
    "start": "",
    "grid": GRID,
    "bottom": f"{INPGRID}\nREADINP BOTTOM 1 'bottom' 3 0 FREE",
    "fields": "",
    "waves": WAVES,
    "physics": QUIET,
    "compute": "COMPUTE",
}
TIMED = "MODE NONSTAT"
HOURS = "\n".join(f"COMPUTE STAT 20170101.{clock}" for clock in ("000000", "004000", "020000"))
STEPS = "COMPUTE NONSTAT 20170101.000000 10 MIN 20170101.010000"
PERIOD = "NONSTAT 20170101.000000 1 HR 20170101.020000"


def rows(values, form="{:g}", gap=" "):
    return "".join(gap.join(form.format(value) for value in row) + "\n" for row in np.atleast_2d(values))


def spectral_file(body, *, heading="", directions="", quantities=("VaDens",), sites=1):
    freq = np.arange(0.06, 0.31, 0.02)
    listed = "".join(f"{name}\nunit\n-99\n" for name in quantities)
    places = "LOCATIONS\n" + f"{sites}\n" + "0 0 name\n" * sites
    axes = f"AFREQ\n13\n{rows(freq[:, None])}{directions}"
    return f"SWAN 1\n$ a comment\n{heading}{places}{axes}QUANT\n{len(quantities)}\n{listed}{body}"


DENSITY = np.exp(-(((np.arange(13) - 4) / 2.5) ** 2))
FAN = np.arange(0, 360, 20)


def one_d(direction, spread=22, scale=1.0):
    return "LOCATION 1\n" + rows(np.c_[scale * DENSITY, direction + np.arange(13.0), np.full(13, spread)])


def two_d(mean, directions=FAN, scale=1e-5):
    counts = np.outer(DENSITY, np.cos(np.deg2rad(directions - mean)).clip(0) ** 4) * 2000
    return f"FACTOR\n{scale}\n" + rows(counts.round())


def fan(keyword, directions=FAN):
    return f"{keyword}\n{len(directions)}\n" + rows(directions[:, None])


ONE_D = ("VaDens", "CDIR", "DSPRDEGR")
TPAR = "TPAR\n20170101.0000 1 6 10 4\n20170101.0100 2 9 -25 10\n20170101.0230 0.5 5 30 2\n"
WIND = np.array([[[8, 12], [9, 11]], [[3, -2], [4, 1]]])
LEVEL = np.array([[0, 0.5], [0.2, 0.8]])
CORNERS = "0 0 0 1 1 900 600"


def bottom(layout, text, grid=INPGRID, factor=1):
    return {"bottom": f"{grid}\nREADINP BOTTOM {factor} 'depths' {layout}", "files": {"depths": text}}


def from_file(text, command="BOUND SIDE W CON FILE 'waves'", **parts):
    return {"waves": command, "files": {"waves": text}, **parts}


OCEAN = {
    "grid": "CGRID 0 0 0 90000 60000 6 4 CIRCLE 24 0.1 1 24",
    **bottom("4", "4*100\n", "INPGRID BOTTOM 0 0 0 1 1 90000 60000"),
}
SPELLINGS = {
    "plain": {},
    "lower case and abbreviations": {
        "grid": "cgrid reg 0. 0. 0. 9e2 6.d2 6 4 cir 24 .05 .4 14",
        "bottom": "inp bot 0 0 0 3 2 300\nread bot 1 'bottom' 3",
        "waves": "bou side west ccw con par 1.2 7 15",
        "physics": "off quadruplets\noff wcapping\nfric\nbre 1 0.6",
    },
    "named": {
        "start": "SET level=0.4 depmin = 0.1 grav:9.7 CART",
        "grid": "CGRID xlenc=900 ylenc=600 mxc=6 myc=4 CIRCLE mdc=24 flow=0.05 fhigh=0.4 msc=14",
        "bottom": "INPGRID BOTTOM mxinp=3 myinp=2 dxinp=300\nREADINP BOTTOM fname='bottom' idla=3",
        "waves": "BOUND SIDE W CON PAR hs=1.2 per=7 dir=15 dd=6",
        "physics": f"{QUIET}\nBREAKING CON gamma=0.5\nFRICTION JON cfjon=0.067",
    },
    "commas": {"start": "SET 0.3,,0.2", "grid": "CGRID ,,,900,600,6,4 CIRCLE 24, 0.05, 0.4, 14"},
    "comments and continuations": {
        "start": "$ SET 5 \n! SET 6\nSET $ the tide: $ 0.3 ! 45\n\n\t",
        "grid": "CGRID 0 0 0 & the origin\n900 600 6 4 _\n CIRCLE 24 0.05 0.4 14",
        "physics": "OFF QUAD; OFF WCAP OFF REFRAC",
    },
    "titles on lines of their own": {"start": "'a title'\n$ a comment\n  'and another'"},
    "as Delft3D writes it": {
        "start": "SET   LEVEL =  0.30  NOR =  90.00  DEPMIN =  0.05 _\n MAXMES = 1000 MAXERR = 2 _\n"
        " GRAV = 9.81 RHO = 1025.00 INRHOG = 1\nSET NAUT\nMODE STAT",
        "waves": "BOUN SHAPE JONSWAP 3.30 PEAK DSPR POWER\nBOUN SIDE W CCW CON _\n PAR 1.2 7.0 255.0 4.0",
        "physics": "GEN3 WESTH\nBREAK CON 1.00 0.73\nFRIC JON 0.0670\nOFF WCAP\nOFF QUAD\nLIM 10 1\n"
        "NUM DIR cdd= 0.50 SIGIM css= 0.50\nNUM ACCUR 0.020 0.020 0.020 98.000 15\nTEST ITEST= 0 ITRACE= 0",
    },
    "a long project name": {"start": "PROJECT 'a name of more than sixteen letters' 'run one'"},
    "no frequency count": {"grid": GRID.removesuffix(" 14")},
    "no lowest frequency": {"grid": GRID.replace("0.05 0.4 14", "fhigh=0.4 msc=20")},
    "no highest frequency": {"grid": GRID.replace("0.05 0.4 14", "0.05 msc=20")},
    "idla 1": bottom("1 0 FREE", rows(BOTTOM[::-1])),
    "idla 1 with surplus": bottom("1 2", "two\n\n" + rows(np.c_[BOTTOM[::-1], BOTTOM[:, :2]])),
    "idla 2": bottom("2", rows(BOTTOM[::-1].reshape(-1, 6))),
    "idla 3 wrapped": bottom("3", rows(BOTTOM.reshape(-1, 2), gap=",")),
    "idla 4": bottom("4", rows(BOTTOM.ravel())),
    "idla 5": bottom("5", rows(BOTTOM.T)),
    "idla 6": bottom("6", rows(BOTTOM.T.reshape(-1, 4))),
    "repeats and a factor": bottom("4", "4*-90 2*-70 -50 -40 4*-35\n", factor=-0.1),
    "format": bottom(
        "3 0 FORMAT '(2X,3F4.1)'",
        "".join(f"##{a:4.0f}{b:4.0f}{c:4.0f}\n##{d:4.0f}\n" for a, b, c, d in BOTTOM * 10),
    ),
    "format number": bottom("4 0 FORMAT 6", rows(BOTTOM.ravel(), "{:6.3f}", "")),
    "unformatted": bottom("3 0 UNFORMATTED", BOTTOM),
    "exception": bottom(
        "3", rows(np.where(BOTTOM == 4, -99, BOTTOM)), "INPGRID BOTTOM -20 -10 0 3 2 320 330 EXC -99"
    ),
    "exception halfway": bottom("3", rows(np.where(BOTTOM == 4, -99, BOTTOM)), f"{INPGRID} EXC -99"),
    "exception with a factor": bottom(
        "3", rows(np.where(BOTTOM == 4, 999, -BOTTOM)), "INPGRID BOTTOM -20 -10 0 3 2 320 330 EXC -999", -1
    ),
    "exception on the boundary": {
        **bottom(
            "3", rows(np.where(BOTTOM == 9.5, -99, BOTTOM)), "INPGRID BOTTOM -20 -10 0 3 2 320 330 EXC -99"
        ),
        "waves": "BOUND SIDE W VAR PAR 0 1 6 -20 4 600 2 9 25 10",
    },
    "turned input grid": bottom("3", rows(BOTTOM), "INPGRID BOTTOM -200 -600 20 3 2 600 700"),
    "small input grid": bottom("3", rows(BOTTOM), "INPGRID BOTTOM 100 100 0 3 2 200 180"),
    "turned grid": {"grid": GRID.replace("0 0 0 900 600", "200 0 25 600 300")},
    "turned far": {
        "grid": GRID.replace("0 0 0 900 600", "800 500 200 600 300"),
        "waves": "BOUND SIDE W CLOCKW VAR PAR 0 1 7 15 6 300 2 6 30 4",
    },
    "nautical": {"start": "SET NAUT", "waves": "BOUND SIDE W CON PAR 1.2 7 255 6"},
    "north elsewhere": {"start": "SET nor=30 NAUT", "waves": "BOUND SIDE W CON PAR 1.2 7 200 6"},
    "north elsewhere, Cartesian": {"start": "SET nor=200"},
    "sector": {"grid": GRID.replace("CIRCLE 24", "SECTOR -60 80 14")},
    "sector through zero": {"grid": GRID.replace("CIRCLE 24", "SECTOR 300 80 14")},
    "nautical sector, turned": {
        "start": "SET NAUT",
        "grid": "CGRID 200 0 25 600 300 6 4 SECTOR 190 320 13 0.05 0.4 14",
        "waves": "BOUND SIDE W CON PAR 1.2 7 255 6",
    },
    "transect": {
        "start": "MODE STAT ONED",
        "grid": "CGRID 0 0 0 900 0 12 0 CIRCLE 24 0.05 0.4 14",
        **bottom("1", rows(BOTTOM[0]), "INPGRID BOTTOM 0 0 0 3 0 300 1"),
    },
    "transect with an exception": {
        "start": "MODE STAT ONED",
        "grid": "CGRID 0 0 0 900 0 12 0 CIRCLE 24 0.05 0.4 14",
        **bottom("1", "9 8 7 -99\n", "INPGRID BOTTOM 0 0 0 3 0 310 1 EXC -99"),
    },
    "transect from the east, with set-up": {
        "start": "MODE STAT ONED",
        "grid": "CGRID 0 0 0 900 0 12 0 CIRCLE 24 0.05 0.4 14",
        **bottom("1", rows(BOTTOM[0, ::-1]), "INPGRID BOTTOM 0 0 0 3 0 300 1"),
        "waves": "BOUND SIDE E CON PAR 2 7 170 6",
        "physics": f"{QUIET}\nSETUP",
    },
    **{
        f"shape {shape}": {"waves": f"BOUND SHAPE {shape}\nBOUND SIDE W CON PAR 1.2 7 15 {spread}"}
        for shape, spread in [
            ("JONSWAP 1.5 PEAK DSPR POWER", 6),
            ("PM MEAN", 2),
            ("GAUSS 0.02", 10),
            ("BIN", 4),
            ("TMA 3.3 8", 4),
            ("JON MEAN DSPR DEGREES", 16),
            ("DSPR DEGR", 20),
            ("JON PEAK DSPR DEGR", ""),
        ]
    },
    **{
        f"side {side}": {"waves": f"BOUND SIDE {side} VAR PAR 100 1 6 {mean - 20} 4 500 2 9 {mean + 25} 10"}
        for side, mean in [("W", 0), ("W CLOCKWISE", 0), ("S CCW", 90), ("NORTH", 270), ("E", 180)]
    },
    "a line that SWAN would cut": {"waves": "BOUND SIDE W VAR PAR 0 1 6 -20 4" + " " * 150 + "600 2 9 25 10"},
    "two sides": {"waves": f"{WAVES}\nBOUND SIDE S CON PAR 0.7 5 60 4"},
    "a later command wins": {"waves": f"{WAVES}\nBOUND SEGMENT IJ 0 1 0 2 CON PAR 2 9 -20 4"},
    "segment round a corner": {
        "waves": "BOUND SEGMENT XY 0 450 0 0 600 0 VAR PAR 0 1 6 20 4 450 2 8 45 4 1050 1 7 70 4"
    },
    "segment between nodes": {"waves": "BOUND SEGMENT 0 130 0 470 VAR PAR 0 1 6 20 4 340 2 8 0 4"},
    "1-D file": from_file(spectral_file(one_d(10), quantities=ONE_D)),
    "1-D file, nautical": from_file(spectral_file(one_d(250), quantities=("VaDens", "NDIR", "DSPRDEGR"))),
    "1-D file of energy": from_file(spectral_file(one_d(10, scale=1e4), quantities=("EnDens", *ONE_D[1:]))),
    "2-D file": from_file(spectral_file(two_d(10), directions=fan("CDIR"))),
    "2-D file, nautical": from_file(spectral_file(two_d(260), directions=fan("NDIR")), start="SET nor=70"),
    "2-D file of a sector": from_file(
        spectral_file(two_d(10, FAN[:9] - 70), directions=fan("CDIR", FAN[:9] - 70))
    ),
    "2-D file of three sites": from_file(
        spectral_file(two_d(10) + "ZERO\n" + two_d(-30), directions=fan("CDIR"), sites=3),
        "BOUND SIDE W VAR FILE 0 'waves' 3 300 ' ' 1 600 ' ' 2",
    ),
    "TPAR": from_file(TPAR, start=TIMED, compute=HOURS),
    "timed spectra": from_file(
        spectral_file(
            f"20161231.230000\n{two_d(10)}20170101.030000\n{two_d(-30, scale=3e-5)}",
            heading="TIME\n1\n",
            directions=fan("CDIR"),
        ),
        start=TIMED,
        compute=HOURS,
    ),
    "commands between computations": {
        "start": TIMED,
        "compute": "COMPUTE STAT 20170101.00\nSET LEVEL 1\nBOUND SIDE W CON PAR 2 9 -10 6\nCOMPUTE STAT 20170101.03",
    },
    "water level on top of the datum": {
        "start": "SET 0.3",
        "fields": f"INPGRID WLEV {CORNERS}\nREADINP WLEV 1 'level' 3",
        "files": {"level": rows(LEVEL)},
    },
    "water level in time": {
        "start": TIMED,
        "fields": f"INPGRID WLEV {CORNERS} {PERIOD}\nREADINP WLEV 1 'level' 3 1 1 FREE",
        "files": {"level": "file\n" + "".join(f"time\n{rows(LEVEL * k)}" for k in (1, -1, 2))},
        "compute": HOURS,
    },
    "series of files": {
        "start": TIMED,
        "fields": f"INPGRID WLEV {CORNERS} {PERIOD}\nREADINP WLEV 1 SERIES 'list' 3 1 0 FREE",
        "files": {
            "list": "a\nb\nc\n",
            **{name: "heading\n" + rows(LEVEL * k) for k, name in enumerate("abc")},
        },
        "compute": HOURS,
    },
    "current on a turned grid": {
        "fields": "INPGRID CUR -200 -700 30 1 1 2000 1500\nREADINP CUR 0.05 'flow' 3 0 1",
        "files": {"flow": "".join(f"component\n{rows(part)}" for part in WIND)},
    },
    "current on part of the grid": {
        "fields": "INPGRID CUR 200 100 0 1 1 500 400\nREADINP CUR 0.05 'flow' 3",
        "files": {"flow": rows(WIND.reshape(-1, 2))},
    },
    **{
        f"fetch with {physics or 'no physics'}": {**OCEAN, "fields": "WIND 15 20", "physics": physics}
        for physics in ["", "GEN3", "GEN3 AGROW", "GEN3 WESTH 4e-5", "GEN3 KOM 3e-5\nGEN3 DRAG FIT", "WCAP"]
    },
    "nautical wind, Komen": {
        "start": "SET NAUT",
        "fields": "WIND 15 250",
        "waves": "BOUND SIDE W CON PAR 1.2 7 255 6",
        "physics": "GEN3 KOM DRAG FIT AGROW\nWCAP KOM delta=0",
    },
    "wind field": {
        "fields": f"INPGRID WIND {CORNERS}\nREADINP WIND 1.5 'wind' 3",
        "files": {"wind": rows(WIND.reshape(-1, 2))},
        "physics": "GEN3 WESTH AGROW 0.003",
    },
    "old drag law": {**OCEAN, "fields": "WIND 18 20 DRAG FIT", "physics": "GEN3 KOMEN AGROW"},
    "old drag law without GEN3": {**OCEAN, "fields": "WIND 18 20 DRAG FIT", "physics": ""},
    "old drag law with GEN3 alone": {**OCEAN, "fields": "WIND 18 20 DRAG FIT", "physics": "GEN3"},
    "old triads": {"physics": f"{QUIET}\nTRIAD 0.8 2.5 0.95 -0.75 0.2 0.01"},
    "oldest triads": {"physics": f"{QUIET}\nTRIAD trfac=0.3 cutfr=2.2"},
    "upwind directions": {"physics": f"{QUIET}\nNUM DIRIMPL 1"},
    "steps from rest": from_file(TPAR, start=TIMED, compute=STEPS),
    "steps from a stationary solution": from_file(
        TPAR, start=TIMED, compute=f"COMPUTE STAT 20170101.00\n{STEPS}"
    ),
    "steps from parameters": {
        "start": TIMED,
        "fields": "INIT PAR 1 5 100 4",
        "compute": STEPS.replace("10 MIN", "30 SEC").replace("010000", "000200"),
    },
    "steps from the wind's young sea": {
        "start": TIMED,
        **OCEAN,
        "fields": "WIND 15 20",
        "waves": "",
        "physics": "",
        "compute": STEPS.replace("10 MIN", "1 MIN").replace("010000", "000600"),
    },
}


def write(folder, files=(), **parts):
    for name, content in {"bottom": rows(BOTTOM), **dict(files)}.items():
        if isinstance(content, str):
            (folder / name).write_text(content)
        else:
            with FortranFile(folder / name, "w") as file:
                for row in content:
                    file.write_record(row.astype("f4"))
    *head, compute = (PARTS | parts).values()
    rule = "NUM STOPC 5e-5 1e-4 5e-5 99.5"
    lines = [
        "PROJECT 'test' '1'",
        *head,
        "PROP BSBT",
        f"{rule} STAT 50",
        f"{rule} NONSTAT 50",
        compute,
        "STOP\n",
    ]
    (folder / "test.swn").write_text("\n".join(lines))
    return folder / "test.swn"


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_swan_agrees_with_our_reading(swan, tmp_path, spelling):
    deck = read_deck(write(tmp_path, **SPELLINGS[spelling]))
    setup = deck.setup()
    theirs, ours = deck.run(), run(setup, accuracy=1e-4)
    assert theirs.hs.max() > 0.1
    assert ["limiter" in one.remark for one in deck.substitutions] == [True] * (
        setup.physics.quadruplets and not setup.steps_in_time
    )
    assert_allclose(ours.depth, theirs.depth, atol=1e-3)
    # The far edge keeps what SWAN's first guess left there, and that differs with the order of the commands.
    ours, theirs = ours.isel(x=slice(-1)), theirs.isel(x=slice(-1))
    # On the ocean's coarse meshes SWAN's own iteration wanders by 1% from node to node.
    slack = 5 if SPELLINGS[spelling].get("grid") == OCEAN["grid"] else 1
    assert_allclose(ours.hs.mean(), theirs.hs.mean(), rtol=3e-3)
    assert_allclose(ours.hs, theirs.hs, rtol=3e-3 * slack, atol=2e-3 * slack)
    waves = theirs.hs.values > 0.05
    assert_allclose(ours.tm01.values[waves], theirs.tm01.values[waves], rtol=3e-3 * slack)
    assert_allclose(((ours.dm - theirs.dm + 180) % 360).values[waves], 180, atol=0.2 if slack == 1 else 2.5)


@pytest.mark.parametrize("timed", [False, True])
def test_a_nest_takes_its_boundary_from_the_coarse_run(swan, tmp_path, timed):
    timing = {"start": TIMED, "compute": HOURS} if timed else {}
    output = "OUTPUT 20170101.00 40 MIN" * timed
    nesting = f"NGRID 'n' 200 100 10 500 300 4 3\nNESTOUT 'n' 'nest' {output}\n"
    parts = from_file(TPAR) if timed else {}
    hours = HOURS.replace("020000", "012000") if timed else "COMPUTE"
    read_deck(write(tmp_path, **parts | timing | {"compute": nesting + hours})).run(
        folder=tmp_path / "coarse"
    )
    fine = {
        "grid": "CGRID 200 100 10 500 300 10 7 CIRCLE 24 0.05 0.38 14",
        "waves": "BOUNDNEST1 NEST 'coarse/nest' CLOSED",
    }
    deck = read_deck(write(tmp_path, **fine | timing | {"compute": hours.replace("004000", "003000")}))
    theirs, ours = deck.run(), run(deck.setup(), accuracy=1e-4)
    # SWAN loses the far corner of this nest.
    ours, theirs = ours.isel(x=slice(-1)), theirs.isel(x=slice(-1))
    assert theirs.hs.min() > 0.3
    assert_allclose(ours.hs, theirs.hs, rtol=5e-3)
    assert_allclose(ours.dm, theirs.dm, atol=0.3)
