"""The North Sea, Ameland, Duck 1994 and WAVEWATCH III files, against pandas and netCDF4 alone."""

import gzip

import netCDF4
import numpy as np
import pandas as pd
import pytest

from swanda.io import directional_spectra, read_bathymetry, read_field, read_water_level, read_waves


def variables(path, *names):
    with netCDF4.Dataset(path) as file:
        return [np.ma.filled(file[name][:].astype(float), np.nan) for name in names]


def test_the_north_sea_gauges(data):
    for path in (data / "north_sea_2017/gauges").iterdir():
        raw, waves = pd.read_csv(path, parse_dates=[0]), read_waves(path)
        np.testing.assert_array_equal(waves.time, raw.time.values)
        np.testing.assert_array_equal(waves.hs, raw.Hm0)


def test_the_altimeter_passes_are_one_track(data):
    path = data / "north_sea_2017/altimetry_NorthSea_20171027.csv"
    raw, track = pd.read_csv(path, parse_dates=[0]).drop_duplicates("date"), read_waves(path)
    assert track.hs.dims == track.lon.dims == ("time",)
    np.testing.assert_array_equal(track.time, raw.date.values)
    np.testing.assert_allclose(
        [track.lon, track.lat, track.hs], raw[["lon", "lat", "significant_wave_height"]].T
    )


@pytest.mark.parametrize("name", ["north_sea_2017/ERA5_DutchCoast.nc", "ameland_2008/ERA5_NL_2008.nc"])
def test_era5_maps(data, name):
    lon, lat, hs, tp, dm = variables(data / name, "longitude", "latitude", "swh", "pp1d", "mwd")
    waves = read_waves(data / name)
    for ours, theirs in (("hs", hs), ("tp", tp), ("dm", dm % 360)):
        np.testing.assert_allclose(waves[ours], theirs.reshape(len(hs), -1), atol=1e-9)
    assert "tm01" not in waves  # "Mean wave period" is Tm−1,0
    one = read_waves(data / name, site=(4.1, 53.4))
    np.testing.assert_allclose(one.hs, hs[:, lat == 53.5, lon == 4.0].ravel())


def test_wind_and_waves_on_the_centres_of_triangles(data):
    speed, direction, lon = variables(data / "north_sea_2017/wind.nc", "speed", "direction", "lon")
    wind = read_field(data / "north_sea_2017/wind.nc", "wind")
    np.testing.assert_allclose(
        wind.u + 1j * wind.v, speed * np.exp(1j * np.deg2rad(270 - direction)), atol=1e-9
    )
    np.testing.assert_array_equal(wind.lon, lon)
    path = data / "north_sea_2017/mike_mesh_tide_waves.nc"
    hs, u, level = variables(path, "sign_wave_height", "current_velocity_u", "surface_elevation")
    np.testing.assert_array_equal(read_waves(path).hs, hs)
    np.testing.assert_array_equal(read_field(path, "current").u, u)
    np.testing.assert_array_equal(read_field(path, "water_level").water_level, level)


def test_the_north_sea_bed(data):
    path = data / "north_sea_2017/swan-ns-j22_6-v1a_adjust.bot.gz"
    commands = "INPGRID BOTTOM REGULAR -12 48 0 420 480 0.05 0.033333 EXC -999; READINP BOTTOM 1 'any' 5"
    raw = pd.Series(gzip.decompress(path.read_bytes()).split()).astype(float)
    bed = read_bathymetry(path, swan_commands=commands)
    np.testing.assert_allclose(np.sort(bed.elevation), np.sort(-raw[raw != -999]))


def test_ameland(data):
    folder = data / "ameland_2008"
    for path in (folder / "buoys").iterdir():
        raw, waves = pd.read_csv(path, index_col=0, parse_dates=True, na_values=-999), read_waves(path)
        np.testing.assert_array_equal(waves.time, raw.index.values)
        np.testing.assert_allclose(waves.hs, raw.Hm0_observed)
        np.testing.assert_allclose(waves.tm_10, raw.Tm10_observed.where(raw.Tm10_observed.between(1e-3, 98)))
    raw = np.loadtxt(folder / "GTSM_Ameland_zs.txt")
    columns = {"time": 1, "water_level": 2}
    tide = read_water_level(folder / "GTSM_Ameland_zs.txt", columns, time_format="seconds since 2008-09-01")
    np.testing.assert_array_equal(tide, raw[:, 1])
    assert tide.time[25] == np.datetime64("2008-09-02T01:00")
    (depth,) = variables(folder / "wadden_depth.nc", "depth")
    np.testing.assert_array_equal(
        read_bathymetry(folder / "wadden_depth.nc").elevation, -depth[np.isfinite(depth)]
    )


@pytest.mark.parametrize("case", "bc")
def test_the_long_tables_of_duck94(data, case):
    path = data / f"duck94/spuv/case{case}.csv"
    raw = pd.read_csv(path, parse_dates=[0])
    hrms = raw[raw.quantity == "Hrms"].pivot(index="time_est", columns="x", values="value")
    waves = read_waves(path)
    np.testing.assert_allclose(waves.hs, hrms * np.sqrt(2))
    np.testing.assert_array_equal(waves.x, hrms.columns)
    np.testing.assert_array_equal(waves.time, (hrms.index + pd.Timedelta(hours=5)).values)
    np.testing.assert_allclose(read_waves(path, site=(220, 930)).hs, hrms[220] * np.sqrt(2))
    np.testing.assert_allclose(read_bathymetry(path).elevation, -raw.value[raw.quantity == "bed_depth"])


def test_three_ww3_files_of_one_point_agree(data):
    full, bands, bulk = (read_waves(data / f"ww3/ww3_{name}.nc") for name in ("log10", "freq", "bulk"))
    first = full.isel(time=0)
    assert (round(float(first.hs), 2), round(float(first.tp), 2), round(float(first.dm))) == (0.71, 9.40, 24)
    np.testing.assert_allclose(full.ef, bands.ef, rtol=2e-3)
    energetic = (bands.ef > 0.1 * bands.ef.max("freq")).values
    for name in ("a1", "b1", "a2", "b2"):
        np.testing.assert_allclose(bands[name].values[energetic], full[name].values[energetic], atol=0.06)
    spread = directional_spectra(bands)
    east, north = (
        (spread * bands.df * f(np.deg2rad(spread.dir))).sum(["freq", "dir"]) for f in (np.sin, np.cos)
    )
    np.testing.assert_allclose(np.rad2deg(np.arctan2(east, north)), full.dm, atol=3)
    np.testing.assert_allclose(bulk.tp, 1 / variables(data / "ww3/ww3_bulk.nc", "fp")[0].ravel())
