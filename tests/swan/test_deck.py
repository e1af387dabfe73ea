"""A user's deck: what is refused, what is said, and what real SWAN gets."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import loadmat

from swanda.domain.physics import Numerics
from swanda.errors import InputError
from swanda.spectra.bulk import significant_height
from swanda.swan import read_deck, run

DECK = """\
$ A harbour of my own
PROJECT 'harbour' '1'
SET 0.2
CGRID 0 0 0 900 600 6 4 CIRCLE 24 0.05 0.4 14
INPGRID BOTTOM 0 0 0 1 1 900 600
READINP BOTTOM 1 'bed.bot' 3 0 FREE
BOUND SIDE W CON PAR 1.5 7 15 6
GEN3
OFF QUAD
FRICTION
PROP BSBT
{extra}
POINTS 'mine' 300 300 600 150
TABLE 'mine' HEAD 'mine.tab' HS DEP
COMPUTE
STOP
"""
DAM = "OBSTACLE TRANSM 0.5 LINE 380 -10 380 610"


@pytest.fixture
def deck(tmp_path):
    def write(extra="", *changes):
        text = DECK.format(extra=extra)
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        folder = tmp_path / "it's my deck"
        folder.mkdir(exist_ok=True)
        (folder / "bed.bot").write_text("8 2\n9 3\n")
        (folder / "deck.swn").write_text(text)
        return folder / "deck.swn"

    return write


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        (DAM.replace("LINE", "REFL 0.3 LINE"), "OBSTACLE.*obstacles that reflect"),
        (DAM.replace("TRANSM", "TRANS1D"), "obstacles with TRANS1D"),
        ("DIFFRAC cgmod=0", "cgmod = 0"),
        ("VEGETATION 2 1 0.01 100 1", "vegetation whose drag"),
        ("FRICTION RIPPLES", "RIPPLES"),
        ("FRICTION JON VAR", "VAR"),
        ("BREAKING RUE", "RUE"),
        ("GEN3 ST6 DOWN", "ST6 with DOWN"),
        ("GEN3 KOMEN stpm=0.004", "stpm = 0.004"),
        ("SETUP", "set-up on a 2-D grid"),
        ("NUM CTHETA 0.5", "CTHETA"),
        ("SET pwtail=5", "pwtail = 5"),
        ("BOUNDNEST2 WAMNEST 'coarse' FREE", "from WAM"),
        ("INPGRID MUDLAY 0 0 0 1 1 900 600\nREAD MUDLAY 1 'bed.bot'", "MUDLAY"),
        ("FROBNICATE 3", "FROBNICATE.*does not know"),
        ("0.02 0.5", "is an & missing"),
    ],
)
def test_what_the_engine_lacks_is_refused_by_name_and_line(deck, extra, named):
    with pytest.raises(InputError, match=f"(?s)line 12: .*{named}.*--engine swan"):
        read_deck(deck(extra)).setup()


@pytest.mark.parametrize(
    "extra",
    [
        "BREAKING BKD\nOFF BREAKING",
        "FRICTION RIPPLES\nFRICTION JONSWAP",
        "GEN3 JANSSEN\nOFF WCAP",
        "DIFFRAC 0",
        "SET cdcap=0.0025",
        "NUM SIGIMPL 1",
        "FRAME 'f' 0 0 0 100 100\nBLOCK 'f' 'f.mat' HS\nTEST 30 0",
    ],
)
def test_what_cannot_change_the_answer_is_accepted(deck, extra):
    assert not read_deck(deck(extra)).left_out


@pytest.mark.parametrize(
    ("generation", "trap"), [("GEN3 AGROW", True), ("$", True), ("GEN3 WESTH AGROW", False)]
)
def test_a_deck_that_names_no_package_is_told(deck, generation, trap):
    found = read_deck(deck("", "GEN3", generation))
    assert ["halves" in one.remark for one in found.cautions] == [True] * trap
    assert found.setup().physics.whitecapping_coefficient == (2.36e-5 if trap else None)


def test_lenient_reading_lists_all_that_it_leaves_out(deck):
    found = read_deck(deck("OBSTACLE REFL LINE 0 0 9 9\nMUD\nTRIAD SPB", "PROP BSBT", "PROP GSE 6 HR"))
    assert [(one.line, one.command) for one in found.left_out] == [(12, "OBSTACLE"), (13, "MUD")]
    assert [one.line for one in found.substitutions] == [11, 14]
    assert "LTA" in found.substitutions[1].remark and "sprinkler" in found.substitutions[0].remark
    assert found.setup(strict=False).physics.triads


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("'bed.bot'", "'lost.bot'", "line 6: READINP: there is no file 'lost.bot'"),
        ("1 1 900 600", "2 1 450 600", r"bed.bot, line 2: the file ends after 3 of the 3 × 2 values"),
        ("PAR 1.5 7", "PAR 1.5 seven", r"line 7: BOUND: \[per\] is missing before SEVEN"),
        ("900 600 6 4", "900 600 6.5 4", r"line 4: CGRID: \[mxc\] is 6.5"),
        ("900 600 6 4", "900 600 60000 40000", "exceed the limit"),
        ("900 600 6 4", "900 600 9000 9000", "GB of memory"),
        ("SIDE W", "SEGMENT XY 0 0 0 700", r"line 7: .*\(0, 700\) lies outside"),
        ("OFF QUAD", "", "quadruplets without a wind"),
        ("COMPUTE\nSTOP", "", "ends without COMPUTE"),
        ("CGRID 0 0 0 900 600", "CGRID CURV", "no READGRID"),
    ],
)
def test_faults_are_placed(deck, old, new, message):
    with pytest.raises(InputError, match=message):
        read_deck(deck("", old, new)).setup()


def test_a_boundary_file_holds_only_within_the_decks_own_period(deck):
    path = deck(
        "", "SET", "MODE NONST\nSET", "PAR 1.5 7 15 6", "FILE 'w'", "COMPUTE", "COMP STAT 20170102.00"
    )
    (path.parent / "w").write_text("TPAR\n20170101.00 1 7 0 4\n20170101.12 1 7 0 4\n")
    found = read_deck(path)
    assert_allclose(significant_height(found.setup().boundary.spectra, found.spectral), 1, rtol=0.02)
    assert "its nearest record holds" in found.cautions[0].remark
    with pytest.raises(InputError, match="covers 2017-01-01T00:00:00 to 2017-01-01T12:00:00, not 2017-01-03"):
        found.setup(times=["2017-01-03"])


WORDS = st.sampled_from(
    [*DECK.split(), "&", ",", "$", "'", "=", ";", "\n", "0", "-1", "1e30", "nan", "NONSTAT"]
)


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(st.integers(0, 74), st.none() | WORDS), min_size=1, max_size=3))
def test_a_mangled_deck_is_read_or_refused(deck, edits):
    path = deck()
    words = path.read_text().replace("\n", " \n ").split(" ")
    for at, word in edits:
        words[at + 6] = word or ""
    path.write_text(" ".join(words))
    try:
        setup = read_deck(path).setup()
    except InputError as error:
        assert str(error)
    else:
        assert np.isfinite(setup.boundary.spectra).all()


def test_windows_deck_with_files_elsewhere(deck, swan, tmp_path):
    path = deck("", "'bed.bot'", r"'..\Shared Data\BED.bot'", "'mine.tab'", f"'{tmp_path}/mine.tab'")
    (tmp_path / "Shared Data").mkdir()
    (path.parent / "bed.bot").rename(tmp_path / "Shared Data" / "bed.bot")
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    found = read_deck(path)
    assert_allclose(found.run(folder=tmp_path / "run").depth, found.setup().depth(), atol=1e-3)
    assert not (tmp_path / "mine.tab").exists()
    assert len(list((tmp_path / "run").glob("*mine.tab"))) == 1


@pytest.mark.parametrize("word", ["TRANS", "TRANSM", "transmission"])
def test_a_dam_is_read_however_its_keyword_is_shortened(deck, word):
    [dam] = read_deck(deck(DAM.replace("TRANSM", word))).setup().physics.obstacles
    assert dam.transmission == 0.5


def test_unmodelled_commands_reach_swan_untouched(deck, swan, tmp_path):
    path = deck(DAM)
    waves = read_deck(path).run(folder=tmp_path / "run", points=[[300, 300]])
    ours = (tmp_path / "run" / "INPUT").read_text().splitlines()
    assert [
        line for line in ours if "swanda" not in line.lower() and "OPTIONS" not in line
    ] == path.read_text().splitlines()
    assert_allclose(waves.hs[2, 3] / read_deck(deck()).run().hs[2, 3], 0.5, atol=0.03)
    assert_allclose(np.loadtxt(tmp_path / "run" / "mine.tab", comments="%")[0, 0], waves.hs[2, 2])
    assert sorted(file.name for file in path.parent.iterdir()) == ["bed.bot", "deck.swn"]


def scaled(setup, factors):
    spectra = setup.boundary.spectra * np.reshape(factors, (-1, 1, 1, 1))
    return replace(setup, boundary=replace(setup.boundary, spectra=spectra))


def changes(base, times):
    physics = base.physics.model_copy(update={"breaking_gamma": 0.4, "friction_coefficient": 0.2})
    levels = np.array([0.0, 1.0, -0.5])[:, None, None]
    return {
        "boundary": scaled(base, 2.0),
        "bottom": replace(base, bed_depth=base.bed_depth * 0.6),
        "level": replace(base, water_level=np.full((1, 1, 1), -0.7)),
        "coefficients": replace(base, physics=physics),
        "wind and current": replace(base, wind=np.array([[[[20.0, 5]]]]), current=np.array([[[[-0.5, 0]]]])),
        "times": replace(scaled(base, [1, 0.5, 2]), times=times(0, 3600, 7200), water_level=levels),
        "uneven times": replace(scaled(base, [1, 0.5, 2]), times=times(0, 3001, 9000), water_level=levels),
        "steps": replace(
            scaled(base, [1, 0.2, 2]),
            times=times(0, 120, 240),
            numerics=Numerics(time_step=60, diagnostic_tail=True),
        ),
    }


@pytest.mark.parametrize("convention", ["", "NAUT"])
@pytest.mark.parametrize(
    "change",
    ["boundary", "bottom", "level", "coefficients", "wind and current", "times", "uneven times", "steps"],
)
def test_changes_are_carried_into_the_users_commands(deck, swan, seconds, tmp_path, change, convention):
    tight = "NUM STOPC 5e-5 1e-4 5e-5 99.5"
    found = read_deck(
        deck(tight, "SET 0.2", f"SET 0.2 {convention}", "7 15", "7 255" if convention else "7 15")
    )
    changed = changes(found.setup(), seconds)[change]
    through_deck, direct = found.run(changed, folder=tmp_path / "run"), run(changed, accuracy=1e-4)
    assert_allclose(through_deck.hs[..., :-1], direct.hs[..., :-1], rtol=5e-3)
    assert_allclose(through_deck.dm[..., :-1], direct.dm[..., :-1], atol=0.3)
    assert abs(through_deck.hs - found.run().hs).max() > 0.02
    assert len(np.loadtxt(tmp_path / "run" / "mine.tab", comments="%")) == 2 * changed.n_times
    text = (tmp_path / "run" / "INPUT").read_text()
    assert "$ A harbour of my own" in text
    assert ("'bed.bot'" in text) == (change != "bottom")
    assert ("CON PAR" in text) == (change in ("bottom", "level", "coefficients", "wind and current"))


def test_exported_deck_keeps_its_dam_over_more_times_than_swan_takes(deck, swan, seconds, tmp_path):
    found = read_deck(deck(DAM, "CIRCLE 24 0.05 0.4 14", "CIRCLE 16 0.08 0.3 6", "PROP BSBT", "OFF BREAKING"))
    base = found.setup(strict=False)
    factors = 1 + 0.3 * np.sin(np.arange(320) / 20)
    changed = replace(scaled(base, factors), times=seconds(*3600 * np.arange(320)))
    found.write(tmp_path / "export", changed)
    subprocess.run([swan], cwd=tmp_path / "export", check=True, capture_output=True)
    heights = np.loadtxt(tmp_path / "export" / "mine.tab", comments="%")[:, 0].reshape(320, 2)
    assert_allclose(heights[:, 0] / heights[0, 0], np.sqrt(factors), rtol=0.03)
    assert (heights[:, 1] < 0.6 * heights[:, 0]).all()


def test_haringvliet_is_read_as_swan_read_it(data):
    folder = data / "swan" / "haringvliet"
    found = read_deck(folder / "f31har01.swn")
    setup = found.setup()
    with np.errstate(invalid="ignore"):
        assert_allclose(setup.bed_depth[0], loadmat(folder / "f31har01.mat")["Botlev"], atol=1e-4)
    table = np.loadtxt(folder / "f31har01.tab", comments="%")
    assert_allclose(significant_height(setup.boundary.spectra, setup.spectral), table[0, 2], rtol=3e-3)
    assert_allclose(found.points["BUOYS"], np.loadtxt(folder / "f31hari.loc"))
    assert_allclose(setup.wind.ravel(), [11.859, 1.836], atol=1e-3)
    assert [one.line for one in found.mends] == [20]
    assert [one.command for one in found.cautions] == ["GEN3", "TRIADS"]
    assert read_deck(folder / "f31har03.swn").setup().water_level == 1.7


def test_refraction_deck_has_its_sector_and_curve(data):
    found = read_deck(data / "swan" / "a11refr" / "a11ref01.swn")
    setup = found.setup()
    assert_allclose(np.rad2deg(setup.spectral.theta), np.arange(80, 130.1, 0.5))
    assert_allclose(significant_height(setup.boundary.spectra, setup.spectral), 1.0, rtol=1e-3)
    assert_allclose(setup.depth()[:, 0], np.linspace(20, 0, 101), atol=1e-9)
    assert_allclose(found.points["LINE1"][:, 1], np.linspace(0, 4000, 101))


def test_old_flume_deck_gives_what_swan_40_gave(data, swan):
    folder = data / "swan" / "l21triad" / "model_io"
    found = read_deck(folder / "INPUT")
    waves = found.run().isel(y=0).interp(x=found.points["POINT1"][:, 0])
    then = np.loadtxt(folder / "swivt_l021triad001_loc.tab", comments="%")
    assert "line 38, TRIAD" in waves.mends
    assert_allclose(waves.hs, then[:, 5], rtol=0.03)
    assert_allclose(waves.tm01, then[:, 8], rtol=0.05)
