"""Real files, against values worked out here with NumPy, pandas or netCDF4 alone."""

import json

import netCDF4
import numpy as np
import pandas as pd
import pytest

from swanda.io import directional_spectra, inspect_file, read_bathymetry, read_water_level, read_waves


def angle_between(one, other):
    return np.abs((np.asarray(one) - np.asarray(other) + 180) % 360 - 180)


def test_every_ndbc_standard_file(data):
    paths = [*sorted((data / "ndbc/stdmet").iterdir()), data / "ndbc/realtime/44013.txt"]
    assert len(paths) == 18
    for path in paths:
        names = path.read_text().split("\n", 1)[0].lstrip("#").split()
        raw = pd.read_csv(path, sep=r"\s+", names=names, skiprows=1, comment="#", na_values="MM")
        clock = raw.iloc[:, : 4 + ("mm" in names)].set_axis(
            ["year", "month", "day", "hour", "minute"][: 4 + ("mm" in names)], axis=1
        )
        raw.index = pd.to_datetime(clock.assign(year=clock.year.where(clock.year > 99, clock.year + 1900)))
        raw = raw[~raw.index.duplicated()].sort_index()
        waves = read_waves(path)
        np.testing.assert_array_equal(waves.time, raw.index.values)
        np.testing.assert_array_equal(waves.hs, raw.WVHT.where(raw.WVHT < 99))
        np.testing.assert_array_equal(waves.tp, raw.DPD.where((raw.DPD < 99) & (raw.DPD > 0)))
        np.testing.assert_array_equal(waves.dm, raw.MWD.where(raw.MWD < 999) % 360)
        np.testing.assert_array_equal(waves.wspd, raw.WSPD.where(raw.WSPD < 99))


@pytest.mark.parametrize("gauge", ["8marray", "awac6m", "adop35", "xp150", "xp125"])
def test_the_duck_gauges(data, gauge):
    path = data / f"duck_2016_2017/gauges/WaveH_T_Dir_1617_{gauge}.csv"
    raw = pd.read_csv(path, index_col=0, parse_dates=True, date_format="%d-%b-%Y %H:%M:%S")
    waves = read_waves(path, {"time": "dtt", "hs": "Var2_1", "tp": 3, "depth": raw.columns[-1]})
    np.testing.assert_array_equal(waves.time, np.unique(raw.index.values))
    once = raw[~raw.index.duplicated(keep=False)]
    waves = waves.sel(time=once.index.values)
    np.testing.assert_allclose(waves.hs, once.Var2_1.where(once.Var2_1 != -999))
    np.testing.assert_allclose(waves.tp, once.Var2_2.where(once.Var2_2 != 100))
    np.testing.assert_allclose(waves.depth, once.iloc[:, -1])


def test_coops_months_are_joined(data):
    paths = sorted((data / "duck_2016_2017/water_level").iterdir())
    level = read_water_level(paths[::-1])
    raw = pd.concat(pd.read_csv(path, parse_dates=[0]) for path in paths)
    np.testing.assert_array_equal(level.time, raw.iloc[:, 0].values)
    np.testing.assert_array_equal(level, raw.iloc[:, 1])


def test_every_survey(data):
    def assert_points(path, x, y, z):
        points, valid = read_bathymetry(path), ~np.ma.getmaskarray(z)
        expected = [np.ma.getdata(column)[valid] for column in (x, y, z)]
        np.testing.assert_array_equal([points.x, points.y, points.elevation], expected)
        return points

    for path in (data / "duck_2016_2017/surveys").iterdir():
        assert_points(path, *np.loadtxt(path, delimiter=",", usecols=(3, 4, 2), unpack=True))
    for path in (data / "duck_other/bathy").glob("*subset.csv"):
        assert_points(path, *np.loadtxt(path, delimiter=",", skiprows=1, unpack=True))
    (path,) = (data / "duck_other/bathy").glob("FRF_2014*")
    points = assert_points(path, *np.loadtxt(path, delimiter=",", usecols=(7, 8, 9), unpack=True))
    assert points.time[0] == np.datetime64("2014-09-30T20:21:07") and points.profile[0] == -91
    for path in [*(data / "duck94/crab").iterdir(), *(data / "duck_other/bathy").glob("*.nc")]:
        with netCDF4.Dataset(path) as file:
            x, y, z = (file[name][:] for name in ("xFRF", "yFRF", "elevation"))
        points = assert_points(path, *((x, y, z) if z.ndim == 1 else (*np.meshgrid(x, y), z[0])))
        assert str(points.time.values.min())[:7].replace("-", "") in path.name


def test_degrees_are_projected_to_where_the_survey_says(data):
    (path,) = (data / "duck_other/bathy").glob("FRF_2014*")
    # Some of the file's own state plane coordinates are rounded to single precision.
    points = read_bathymetry(path, {"lat": 4, "lon": 5, "z": 10}, projection="EPSG:32119")
    np.testing.assert_allclose(
        [points.x, points.y], np.loadtxt(path, delimiter=",", usecols=(5, 6)).T, atol=0.4
    )


def test_station_41010_has_no_negative_energy_and_finite_spreads(data):
    waves = read_waves(data / "ndbc/spectral/41010w2019.txt.gz")
    density, alpha1, r1 = (np.loadtxt(data / f"ndbc/spectral/41010{letter}2019.txt.gz") for letter in "wdj")
    np.testing.assert_array_equal(waves.ef, density[:, 5:])
    np.testing.assert_allclose(waves.b1[0], r1[0, 5:] / 100 * np.sin(np.deg2rad(alpha1[0, 5:])))
    assert waves.sizes["time"] == 7389 and ((waves.dspr > 10) & (waves.dspr < 81.1)).all()
    some = waves.isel(time=slice(None, None, 20))
    efth = directional_spectra(some)
    assert (efth >= 0).all()
    np.testing.assert_allclose(efth.sum("dir") * 10, some.ef, atol=1e-9)
    a1 = (efth * np.cos(np.deg2rad(efth.dir))).sum("dir") * 10
    assert np.nanmax(abs(a1 - some.a1 * some.ef) / some.ef.where(some.ef > 0)) < 0.01


def test_realtime_spectra_agree_with_ndbcs_own_summary(data):
    spectra = read_waves(data / "ndbc/realtime/44013.data_spec")
    summary = read_waves(data / "ndbc/realtime/44013.spec")
    summary = summary.reindex(time=spectra.time, method="nearest", tolerance=np.timedelta64(10, "m"))
    assert summary.hs.count() > 1000
    # The summary is rounded to 0.1 m and 0.1 s, and is not made from the rounded densities of this file.
    assert np.nanquantile(abs(spectra.hs - summary.hs), 0.99) < 0.1
    assert np.nanmedian(abs(spectra.tm02 - summary.tm02)) < 0.2
    assert np.nanquantile(angle_between(spectra.dp, summary.dp), 0.9) < 3


def test_ndbc_netcdf_and_an_old_density_file(data):
    waves = read_waves(data / "ndbc/spectral/42098w9999.nc")
    with netCDF4.Dataset(data / "ndbc/spectral/42098w9999.nc") as file:
        density, direction = (file[name][:, :, 0, 0] for name in ("spectral_wave_density", "mean_wave_dir"))
        np.testing.assert_allclose(
            waves.hs, 4 * np.sqrt(np.trapezoid(density, file["frequency"][:])), rtol=0.01
        )
    at_peak = direction[range(100), density.argmax(1)].filled(np.nan)
    np.testing.assert_allclose(waves.dp, at_peak, atol=0.01)
    old = read_waves(data / "ndbc/spectral/44004w2000.txt")
    raw = np.loadtxt(data / "ndbc/spectral/44004w2000.txt", skiprows=1)
    np.testing.assert_allclose(old.hs, 4 * np.sqrt(raw[:, 4:].sum(1) * 0.01))


def test_cdip_records_that_failed_are_gaps_unless_asked_for(data):
    path = data / "cdip/028p0_d24_rt.nc"
    waves = read_waves(path)
    assert waves.hs.count() == waves.ef.count() == waves.dm.count() == 0 and (waves.quality_flag == 4).all()
    waves = read_waves(path, flags="all")
    with netCDF4.Dataset(path) as file:
        np.testing.assert_array_equal(waves.hs, file["waveHs"][:])
        assert (
            angle_between(np.rad2deg(np.arctan2(waves.b1, waves.a1)), file["waveMeanDirection"][:]).max()
            < 0.1
        )
    np.testing.assert_allclose(4 * np.sqrt((waves.ef * waves.df).sum("freq")), waves.hs, atol=0.02)
    np.testing.assert_allclose(waves.dof[0, [0, -1]], [16, 32], rtol=1e-6)  # Datawell's own figures
    north, east = ((waves[name] * waves.ef * waves.df).sum("freq") for name in ("a1", "b1"))
    assert angle_between(waves.dm, np.rad2deg(np.arctan2(east, north))).max() < 1e-6
    assert waves.depth == 387 and abs(waves.lon + 118.641) < 1e-3


def test_frf_spectra_give_the_frfs_own_parameters(data):
    (path,) = (data / "duck_other/waves").iterdir()
    waves = read_waves(path)
    with netCDF4.Dataset(path) as file:
        np.testing.assert_array_equal(waves.efth, file["directionalWaveEnergyDensity"][:])
        np.testing.assert_array_equal(
            [waves.tm01, waves.dm], [file["waveTm1"][:], file["waveMeanDirection"][:]]
        )
        np.testing.assert_array_equal(read_water_level(path), file["waterLevel"][:])
    np.testing.assert_allclose(
        4 * np.sqrt((waves.efth * waves.df).sum(["freq", "dir"]) * 5), waves.hs, rtol=0.005
    )
    assert waves.time[1] == np.datetime64("2015-10-07T19:00")


def test_measured_haringvliet_and_flume_spectra(data):
    for path in (data / "swan/haringvliet/data").glob("[we]*.dat"):
        np.testing.assert_allclose(read_waves(path).hs, 4 * np.sqrt(np.loadtxt(path)[:, 1].sum() * 0.01))
    listed = read_waves(data / "swan/haringvliet/data/hvl2300a.dat")
    assert listed.hs[0] == 3.56 and listed.tm01[-1] == 3.7
    table = read_waves(data / "swan/l21triad/observ/meas_l021triad001_loc.tab")
    for site, path in enumerate(sorted((data / "swan/l21triad/observ").glob("*.sp1"))):
        spectrum = read_waves(path)
        assert (
            abs(spectrum.hs / table.hs[site] - 1) < 0.03
            and spectrum.x == table.x[site]
            and "dm" not in spectrum
        )


def test_inspect_prints_the_contracts_fields(cli, data):
    path = data / "ndbc/stdmet/44014h1994.txt"
    facts = json.loads(cli("inspect", path, "--json").out)
    hs = np.loadtxt(path, skiprows=1, usecols=7)
    assert (facts["format"], facts["hs_count"], facts["hs_max"]) == ("ndbc-stdmet", (hs < 99).sum(), 9.2)
    assert facts["hs_mean"] == pytest.approx(hs[hs < 99].mean())
    assert (facts["time_start"], facts["time_end"]) == ("1994-01-01T00:00:00Z", "1994-12-31T23:00:00Z")
    assert facts["gaps"]["hours"] == 365 * 24 - facts["hs_count"]
    flagged = json.loads(cli("inspect", data / "cdip/028p0_d24_rt.nc", "--json").out)
    assert (flagged["hs_count"], flagged["hs_mean"]) == (0, None)


def test_inspect_says_when_it_guesses(cli, data):
    path = data / "duck_2016_2017/gauges/WaveH_T_Dir_1617_xp150.csv"
    assert 'columns = {hs = "Var2_1", tp = "Var2_2"} is a guess' in cli("inspect", path).out
    told = json.loads(cli("inspect", path, "--json", "--set", "columns.hs=2", "--set", "units=ft").out)
    assert told["hs_count"] == 10065 and told["hs_max"] == pytest.approx(2.170506 * 0.3048)


@pytest.mark.parametrize(
    "name",
    [
        "ndbc/realtime/44013.data_spec",
        "cdip/028p0_d24_rt.nc",
        "duck_other/bathy/FRF_20151014_subset.csv",
        "swan/haringvliet/data/wav_2100.dat",
        "swan/mhkit/SWANOUT.DAT",
        "adcp/winriver02_transect.nc",
    ],
)
def test_inspect_plots_once(cli, data, tmp_path, name):
    figure = tmp_path / "look.png"
    assert cli("inspect", data / name, "--plot", figure).status == 0
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert cli("inspect", data / name, "--plot", figure).status == 2


def test_inspect_knows_every_data_file(data):
    prose = {"README.md", "origins.tsv", "readme.a11", "haringvliet.txt"}
    # These mean something only through a deck's commands, or are MATLAB structures of one author's making.
    undescribed = ("swan/decks/", "adjust.bot.gz", "deck/wind.wnd", "obsdata_case")
    paths = [path for path in sorted(data.rglob("*.*")) if path.is_file() and path.name not in prose]
    one_of_each = {
        (path.parent, path.suffix): path
        for path in paths
        if not any(part in str(path) for part in undescribed)
    }
    kinds = {path.name: inspect_file(path).summary()["kind"] for path in one_of_each.values()}
    unread = {name for name, kind in kinds.items() if kind == "other" and "winriver" not in name}
    unread = {name for name in unread if not name.endswith((".swn", ".prt", ".loc", ".xyn"))}
    # The tide has no header, and counts seconds from a day that it does not name.
    assert len(kinds) > 50 and unread == {"GTSM_Ameland_zs.txt"}
