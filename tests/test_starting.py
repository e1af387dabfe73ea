import swanda


def test_a_new_case_is_ready_to_assimilate_and_is_not_overwritten(cli, tmp_path):
    case = tmp_path / 'my "first" case.toml'
    assert cli("init", case).status == 0
    problem = swanda.Problem.from_case(case)
    assert "12 values from 1 gauges" in repr(problem)
    assert problem.settings == swanda.Problem(problem.setup, problem.system.observations.gauges).settings
    assert cli("init", case).status == 2


def test_a_case_from_a_deck_has_the_decks_model(cli, tmp_path, data):
    deck = data / "swan" / "haringvliet" / "f31har01.swn"
    case = tmp_path / "estuary.toml"
    assert cli("init", case, "--deck", deck).status == 0
    outcome = cli("assimilate", case, "--out", tmp_path / "out")
    assert outcome.status == 2 and "[[gauges]]" in outcome.err
    buoy = (deck.parent / "data" / "wr2_2100.dat").as_posix()
    case.write_text(
        case.read_text() + f'[[gauges]]\nname = "wr2"\nx = 11386.0\ny = 9218.7\nfile = "{buoy}"\n'
    )
    setup = swanda.Problem.from_case(case, ["physics.breaking_gamma=0.6"]).setup
    assert setup.grid.shape == (89, 99)
    assert (setup.physics.breaking_gamma, setup.physics.quadruplets) == (0.6, True)


def test_doctor_runs_swan(cli, swan):
    outcome = cli("doctor")
    assert outcome.status == 0
    assert "found   SWAN: 41." in outcome.out and "found   JAX" in outcome.out


def test_doctor_says_how_to_get_swan(cli, monkeypatch):
    monkeypatch.setenv("SWANDA_SWAN", "no-such-program")
    [line] = [line for line in cli("doctor").out.splitlines() if " SWAN:" in line]
    assert line.startswith("missing") and "conda-forge" in line
