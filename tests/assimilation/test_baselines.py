"""The baselines and the scores, on values whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from swanda import Grid
from swanda.assimilation.verification import baselines, skill
from swanda.observations.bands import redundancy

SPHERE = Grid(11, 0.4, 11, 0.4, x0=178.0, y0=50.0, spherical=True)


def table(log_errors, lon):
    """Gauges at 52° N that read a background of 1 m with the errors ``(hour, gauge)`` in ln Hs."""
    step, gauge = np.indices(log_errors.shape).reshape(2, -1)
    columns = {
        "value": np.exp(log_errors.ravel()),
        "background": 1.0,
        "gauge": gauge,
        "step": step,
        "scored": True,
    }
    time = np.datetime64("2020-01-01T00") + step * np.timedelta64(1, "h")
    return pd.DataFrame(columns | {"x": np.array(lon)[gauge], "y": 52.0, "time": time})


def errors(heights, offered=None):
    offered = np.ones(len(heights), bool) if offered is None else offered
    found = baselines.predict(heights, offered, np.tile(baselines.FACTORS, (len(heights), 1)), SPHERE)
    return {name: values - heights.value.to_numpy() for name, values in found.items()}


def test_interpolation_finds_the_neighbour_across_the_dateline_and_bridges_gaps_in_time():
    hours = np.arange(80)[:, None]
    heights = table(0.3 * np.sin(hours / 6 + np.array([0, 0.02, 2, 2.02])), [179.95, -179.95, 178.0, 178.1])
    found = errors(heights, (heights.step % 2 == 0).to_numpy())
    assert found["optimal_interpolation"].std() < 0.03 < 0.15 < found["hourly_factor"].std()


def test_the_hourly_factor_follows_a_shared_error_and_not_noise():
    random, lon = np.random.default_rng(0), [179.0, 179.1, 179.2]
    shared = errors(table(np.repeat(0.3 * random.standard_normal((200, 1)), 3, 1), lon))
    assert shared["hourly_factor"].std() < 0.01 < 0.25 < shared["constant_factor"].std()
    noise = errors(table(0.2 + 0.1 * random.standard_normal((200, 3)), lon))
    # Without its pull, the hourly factor would be worse by the root of 1.5.
    assert noise["hourly_factor"].std() < 1.04 * noise["constant_factor"].std()


def test_no_baseline_sees_the_gauge_that_it_predicts():
    heights = table(0.2 * np.random.default_rng(0).standard_normal((30, 3)), [179.0, 179.5, 180.0])
    own = (heights.gauge == 1).to_numpy()
    spoilt = heights.assign(value=heights.value + 5 * own)
    for name, before in errors(heights).items():
        np.testing.assert_allclose(errors(spoilt)[name][own] + 5, before[own], atol=1e-9)


@pytest.mark.parametrize("distribution", [stats.norm(2, 0.3), stats.lognorm(0.4, -0.5, 2.5)])
def test_the_crps_is_the_integral_that_defines_it(distribution):
    values, x = np.array([1.0, 2.0, 2.4, 5.0]), np.linspace(-3, 30, 200_001)
    expected = [np.trapezoid((distribution.cdf(x) - (x >= value)) ** 2, x) for value in values]
    quantiles = (np.full(4, distribution.ppf(share)) for share in (0.5, 0.05, 0.95))
    np.testing.assert_allclose(skill.crps(values, *quantiles), expected, rtol=0.01)


def test_storms_are_scored_apart_and_the_field_beside_the_analysis():
    rows = table(np.log(np.arange(1.0, 21))[:, None], [179.0]).assign(
        variable="hs", status="assimilated", freq=np.nan
    )
    rows = rows.assign(
        analysis=1.1 * rows.value, field=rows.value + 0.5, lower=rows.value - 1, upper=rows.value + 3
    )
    scores = skill.scores(rows, "analysis")
    assert scores["hs_rmse"]["field"] == pytest.approx(0.5) and scores["interval_width"] == pytest.approx(4)
    assert scores["storms"]["count"] == 2
    assert scores["storms"]["hs_rmse"]["analysis"] == pytest.approx(np.hypot(1.9, 2.0) / np.sqrt(2))


def test_the_bands_weigh_a_common_error_as_their_full_covariance_does():
    freq = np.linspace(0.03, 0.9, 88)
    correlation = np.exp(-((np.log(freq[:, None] / freq) / 0.25) ** 2))
    full = 0.06 * np.eye(88) + 0.0225 * correlation
    diagonal = 0.06 + 0.0225 * redundancy(freq)
    assert (1 / diagonal).sum() == pytest.approx(np.linalg.solve(full, np.ones(88)).sum(), rel=0.1)
    assert np.linalg.eigvalsh(np.diag(diagonal) - full)[0] > -1e-12
