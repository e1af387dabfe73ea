import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from swanda.covariance import correlation_times, load_table
from swanda.covariance.estimation.autocorrelation import Autocorrelation, fit_gaussian, integral_scale
from swanda.covariance.regions import station_of
from swanda.errors import InputError


def red_noise(hours, years=3, seed=0, mean=1.5):
    """Hs whose autocorrelation is exp(−lag/hours)."""
    time = pd.date_range("2010-01-01 00:50", periods=8760 * years, freq="h")
    memory = np.exp(-1 / hours)
    noise = np.random.default_rng(seed).normal(size=len(time))
    return xr.DataArray(mean + 0.3 * lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise), {"time": time})


def seasons(result, name="time_scale", method="direct"):
    return result[name].sel(estimator=method).drop_sel(season="storm").values


def test_a_known_time_scale_is_recovered_within_its_error_and_smoothing_lengthens_it():
    result = correlation_times({str(seed): red_noise(10, seed=seed) for seed in range(6)})
    hours, errors = seasons(result), seasons(result, "time_scale_error")
    assert hours.mean() == pytest.approx(10, rel=0.07)
    assert np.mean(abs(hours - 10) < 2 * errors) > 0.8
    assert errors.mean() == pytest.approx(hours.std(), rel=0.4)
    assert seasons(result, method="report").mean() > 1.2 * hours.mean()
    assert not seasons(result, "constrained").any()


def test_gaps_and_sparse_sampling_do_not_bias_the_direct_method():
    hs = red_noise(15)
    holes = hs.where(np.random.default_rng(1).random(len(hs)) > 0.3)
    whole, *others = seasons(correlation_times({"a": hs, "b": holes, "c": hs[::3], "d": hs[::-1]})).mean(1)
    np.testing.assert_allclose(others, whole, rtol=0.07)


def test_seasons_without_enough_data_say_so():
    hs = red_noise(10, years=1).sel(time=slice(None, "2010-07-10"))
    result = correlation_times({"a": hs}).sel(station="a")
    meanings = np.array(result.status.flag_meanings.split())
    for status in meanings[result.status.values]:
        assert list(status) == ["accepted", "accepted", "too_many_gaps", "no_data", "no_data"]
    assert np.isnan(result.time_scale.sel(season="JAS")).all()


def test_storms_need_both_the_height_and_the_duration():
    hs = red_noise(3, years=1)
    hs[1000:1100] += 3
    hs[3000:3060] += 3
    hs[5000:5030] += 3
    storms = correlation_times({"a": hs}).sel(station="a", season="storm", estimator="direct")
    assert storms.segments == 2
    assert 0.5 < storms.time_scale_min < storms.time_scale < storms.time_scale_max < 4


def test_the_gaussian_is_recovered_only_where_the_data_fix_it():
    lag = np.arange(200)
    curve = np.exp(-(((lag + 20) / 36) ** 2) + (20 / 36) ** 2)
    fit = fit_gaussian(Autocorrelation(curve, 10**6))
    assert (fit.a, fit.b, fit.constrained) == (pytest.approx(-20), pytest.approx(36), True)
    assert not fit_gaussian(Autocorrelation(curve, 2000)).constrained
    exponential = Autocorrelation(np.exp(-lag / 12), 2000)
    assert np.isnan(fit_gaussian(exponential).b)
    assert integral_scale(exponential) == pytest.approx(12 * (1 - 1.96 / 2000**0.5), rel=2e-3)


@pytest.mark.parametrize("hs", [red_noise(5)[:100], 0 * red_noise(5) + 1, np.nan * red_noise(5)])
def test_records_without_an_answer_are_refused(hs):
    with pytest.raises(InputError):
        correlation_times({"a": hs})


def test_stations_are_named_from_their_files():
    names = ["a/44014h2011.txt.gz", "44014_2012.txt", "burl1h2010.txt", "pier-2016.csv", "8marray.csv"]
    assert [station_of(name) for name in names] == ["44014", "44014", "burl1", "pier", "8marray"]


def test_a_named_station_is_read_with_the_readers_options(cli, tmp_path):
    red_noise(10, years=1).to_series().rename("level").to_csv(tmp_path / "a.csv")
    arguments = f"pier={tmp_path / 'a.csv'}", "--set", "columns.hs=level", "--no-figures", "--out", tmp_path
    outcome = cli("covariance", "time", *arguments)
    assert outcome.status == 0
    assert "pier        other    direct" in outcome.out


def test_real_buoys_give_the_times_of_the_report(cli, data, tmp_path):
    files = sorted((data / "ndbc/stdmet").glob("4[46]0[02][56]h201[012].txt"))
    outcome = cli("covariance", "time", *files, "--region", "46026=California", "--out", tmp_path)
    assert outcome.status == 0
    assert (tmp_path / "regions.png").exists()
    times = xr.load_dataset(tmp_path / "times.nc", decode_timedelta=False)
    maine = times.sel(station="44005", estimator="report")
    assert maine.station_region == "ATL-NE"
    np.testing.assert_allclose(maine.time_scale[:4] / 24, 1.05, atol=0.25)
    np.testing.assert_allclose((maine.printed_a / maine.printed_b)[:4], -1.8, atol=0.1)
    assert 4 < maine.time_scale.sel(season="storm") < 8
    assert len(json.loads((tmp_path / "summary.json").read_text())["stations"]) == 20

    cli("covariance", "table", "--source", "published", "--times", tmp_path, "--out", tmp_path / "table.nc")
    table = load_table(tmp_path / "table.nc")
    measured = times.time_scale.sel(station="46026", estimator="direct", season="JAS")
    assert table.time_scale("California", "JAS") == measured
    assert table.time_scale("GRT-LK", "JAS") == 12
    assert cli("covariance", "time", *files, "--out", tmp_path).status == 2
    assert "no station" in cli("covariance", "time", files[0], "--region", "1=a", "--out", tmp_path / "b").err
