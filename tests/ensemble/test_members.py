import numpy as np
import pytest

from swanda.domain.grid import Grid
from swanda.ensemble import load_ensemble
from swanda.ensemble.perturbation import random_field
from swanda.ensemble.resampling import resample
from swanda.errors import InputError
from swanda.spectra import bulk

PERIOD = ["climate=none", "time.start=2017-01-01", "time.end=2017-01-01T06:00"]


def parameters(setup, *names):
    return [bulk.PARAMETERS[name][0](setup.boundary.spectra[:, 0], setup.spectral) for name in names]


def test_each_cell_gets_its_due_members_to_within_one():
    values = np.random.default_rng(0).gamma(3, 1, (5000, 2))
    drawn = resample(values, np.ones(2), 100, np.random.default_rng(1))
    edges = [np.arange(30)] * 2
    due, got = np.histogramdd(values, edges)[0] / 50, np.histogramdd(values[drawn.chosen], edges)[0]
    assert abs(got - due).max() < 1
    assert abs((got - due).sum(1)).max() < 1
    assert drawn.overlap == pytest.approx(np.minimum(got, due).sum() / 100)
    assert drawn.coverage == pytest.approx(due[got > 0].sum() / 100)


def test_members_are_real_records_with_their_wind(data, repository):
    ensemble = load_ensemble(repository / "ensembles/flat_010m.toml", ["climate.wind=true"])
    rows = np.loadtxt(data / "ndbc/stdmet/44014h2011.txt")
    records = {tuple(row) for row in rows[:, [8, 9, 6]]}
    inputs = ensemble.inputs
    assert (
        set(zip(*(inputs[name].values for name in ("boundary_hs", "boundary_tp", "wind_speed")), strict=True))
        <= records
    )
    assert inputs.histogram_overlap > 0.8
    windy = rows[(rows[:, 8] < 99) & (rows[:, 6] < 99)]
    assert inputs.boundary_hs.mean() == pytest.approx(windy[:, 8].mean(), rel=0.02)
    twin = load_ensemble(repository / "ensembles/flat_010m.toml", ["climate.records_with_wind=true"])
    assert twin.inputs.record_time.equals(inputs.record_time) and twin.setup(0).wind is None


def test_every_definition_loads(data, repository):
    paths = sorted((repository / "ensembles").glob("*.toml"))
    ensembles = {path.stem: load_ensemble(path) for path in paths}
    flat = [each.base.depth().max() for name, each in ensembles.items() if name.startswith("flat")]
    assert flat == [*range(1, 11), 20, 50, 100]
    for slope in (0.01, 0.1):
        assert np.diff(ensembles[f"slope_{slope}"].base.depth()) / 20 == pytest.approx(slope)
    coast = ensembles["duck_long_coast"].setup(0)
    assert coast.grid.shape + coast.spectral.shape == (1000, 100, 33, 36)
    assert np.isfinite(coast.depth()).all()


@pytest.mark.parametrize("spectrum", ["pierson-moskowitz", "jonswap", "torsethaugen"])
def test_a_members_boundary_and_wind_are_its_sea_state(quick, spectrum):
    ensemble = load_ensemble(
        quick, ["perturb=none", f"climate.spectrum={spectrum}", "climate.wind=true", "grid.north=80"]
    )
    for member in range(4):
        setup, state = ensemble.setup(member), ensemble.inputs.isel(member=member)
        hs, tp, dm, dspr = np.ravel(parameters(setup, "hs", "tp", "dm", "dspr"))
        expected = [float(state[f"boundary_{name}"]) for name in ("hs", "direction", "spread")]
        assert [hs, dm, dspr] == pytest.approx(expected, rel=1e-3)
        assert tp == pytest.approx(float(state.boundary_tp), rel=0.08)
        u, v = setup.wind.ravel()
        assert np.hypot(u, v) == pytest.approx(state.wind_speed)
        assert (80 - np.rad2deg(np.arctan2(-v, -u))) % 360 == pytest.approx(state.wind_direction)
        assert setup.physics.quadruplets


def test_waves_come_straight_in_unless_the_direction_is_measured(quick):
    setup = load_ensemble(quick, ["perturb=none", "climate.direction=normal", "grid.north=71.8"]).setup(0)
    assert parameters(setup, "dm")[0] == pytest.approx(71.8)


def test_the_seed_alone_decides_the_members(small):
    assert small().inputs.identical(small().inputs)
    assert not small("seed=2").inputs.hs_factor.equals(small().inputs.hs_factor)
    assert small("perturb.water_level=0.2").inputs.hs_factor.equals(small().inputs.hs_factor)


def test_errors_have_the_given_size_and_memory(small):
    inputs = small(*PERIOD, "members=1500", "perturb.hs=0.3", "perturb.correlation_time=3h").inputs
    assert (inputs.hs_factor.mean(), inputs.hs_factor.std()) == pytest.approx((1, 0.3), abs=0.02)
    turn = inputs.direction_shift.values
    assert turn.std(0) == pytest.approx(5, rel=0.06)
    assert np.corrcoef(turn.T)[0] == pytest.approx(np.exp(-np.arange(7) / 3), abs=0.07)


def test_errors_reach_the_run(quick):
    errors = [
        "wind_speed=0.2",
        "wind_direction=20",
        "water_level=0.3",
        "depth=0.2",
        "physics.breaking_gamma=0.1",
    ]
    ensemble = load_ensemble(
        quick, [*PERIOD, "wind.speed=10", "wind.direction=90", *(f"perturb.{e}" for e in errors)]
    )
    setup, row = ensemble.setup(1), ensemble.inputs.isel(member=1)
    (hs, period, dm), before = parameters(setup, "hs", "tm_10", "dm"), parameters(ensemble.base, "tm_10")[0]
    assert hs == pytest.approx(1.5 * row.hs_factor.values)
    assert period / before == pytest.approx(row.period_factor.values, rel=0.01)
    assert dm == pytest.approx(90 + row.direction_shift.values, abs=0.05)
    u, v = setup.wind.reshape(-1, 2).T
    assert np.hypot(u, v) == pytest.approx(10 * row.wind_speed_factor.values)
    assert np.rad2deg(np.arctan2(-u, -v)) == pytest.approx(90 + row.wind_direction_shift.values)
    assert setup.water_level.ravel() == pytest.approx(row.water_level_shift.values)
    assert setup.physics.breaking_gamma == pytest.approx(float(row.breaking_gamma), rel=1e-14) != 0.73
    assert 0.05 < (setup.bed_depth - ensemble.base.bed_depth).std() < 0.4


def test_members_are_drawn_from_the_cases_own_controls(small):
    settings = ["perturb=none", *PERIOD, "assimilation.level.error=0.1", "assimilation.level.persistent=0"]
    settings += ["assimilation.level.correlation_time=3h", "assimilation.time_function=exponential"]
    ensemble = small(*settings, 'controls=["level"]')
    setups = [ensemble.setup(member % 6) for member in range(7)]
    np.testing.assert_array_equal(setups[6].boundary.spectra, setups[0].boundary.spectra)
    assert setups[0].physics == ensemble.base.physics
    energy = [ensemble.draws.impose(ensemble.base, 1, each).boundary.spectra for each in range(200)]
    errors = np.log(np.sum(energy, (2, 3, 4)) / ensemble.base.boundary.spectra.sum()) / 2
    assert errors.std(0) == pytest.approx(0.1, rel=0.15)
    assert np.corrcoef(errors.T)[0] == pytest.approx(np.exp(-np.arange(7) / 3), abs=0.2)
    changed = small(*settings, 'controls=["level"]', "assimilation.level.error=0.2")
    assert changed.inputs.fingerprint != ensemble.inputs.fingerprint
    with pytest.raises(InputError, match=r"no control 'wind'.*Choose from.*level"):
        small(*settings, 'controls=["wind"]')


def test_seabed_errors_have_a_gaussian_correlation():
    grid, random = Grid(6, 30, 4, 50), np.random.default_rng(0)
    fields = np.array([random_field(grid, 80, random).ravel() for _ in range(3000)])
    x, y = (axis.ravel() for axis in grid.nodes())
    expected = np.exp(-((x - x[:, None]) ** 2 + (y - y[:, None]) ** 2) / (2 * 80**2))
    np.testing.assert_allclose(np.cov(fields.T), expected, atol=0.08)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["climate=none", "perturb=none"], "would all be alike"),
        (["members=1"], "members"),
        (["climate.spektrum=jonswap"], "Did you mean 'spectrum'"),
        (["climate.gamma=2"], "no effect"),
        (["climate.max_obliquity=1"], "none of the climate's 12 records has a direction within 1°"),
        (["perturb.wind_speed=0.1"], "no wind to perturb"),
        (["perturb.physics.gamma=0.1"], "breaking_gamma"),
        (["case=nowhere.toml"], "no file matches"),
        (["grid.nx=0"], "grid.nx"),
    ],
)
def test_a_wrong_definition_is_explained(quick, overrides, words):
    with pytest.raises(InputError, match=words) as refusal:
        load_ensemble(quick, overrides)
    assert "quick.toml" in str(refusal.value)
