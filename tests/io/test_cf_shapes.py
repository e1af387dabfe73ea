"""netCDF files in the shapes that CF and the agencies give them. Values are drawn, then laid out each way."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

from swanda.errors import InputError
from swanda.io import read_bathymetry, read_field, read_water_level, read_waves

HS = {"standard_name": "sea_surface_wave_significant_height", "units": "m"}
HOURS = {"standard_name": "time", "units": "hours since 2021-02-03"}
NAMES = np.array(["north", "pier", "reef"])
LON, LAT = np.array([3.0, 4.0, 5.0]), np.array([55.0, 54.0, 53.0])
START = np.datetime64("2021-02-03", "ns")


def stations(seed, shape):
    """Three stations, each with some of 12 hours. Returns the file, and Hs on (time, station)."""
    random = np.random.default_rng(seed)
    hs = np.where(random.random((12, 3)) < 0.7, random.uniform(0.2, 6, (12, 3)), np.nan)
    hs[0] = 1.0, 2.0, 3.0
    station, hour = np.nonzero(np.isfinite(hs.T))
    places = {
        "id": ("station", NAMES, {"cf_role": "timeseries_id"}),
        "lon": ("station", LON),
        "lat": ("station", LAT),
    }
    if shape in ("rows", "indexed"):
        order = random.permutation(hour.size)
        station, hour = station[order], hour[order]
    rows = {"t": ("obs", hour, HOURS), "H": ("obs", hs[hour, station], HS)}
    if shape == "rows":
        file = rows | {name: ("obs", spec[1][station], *spec[2:]) for name, spec in places.items()}
    elif shape == "contiguous":
        file = rows | places | {"rowSize": ("station", np.bincount(station), {"sample_dimension": "obs"})}
    elif shape == "indexed":
        file = rows | places | {"owner": ("obs", station, {"instance_dimension": "station"})}
    elif shape == "incomplete":
        order = np.argsort(np.isnan(hs.T), axis=1, kind="stable")
        packed = np.take_along_axis(hs.T, order, 1)
        clock = np.where(np.isnan(packed), np.nan, order)
        file = places | {"t": (("station", "obs"), clock, HOURS), "H": (("station", "obs"), packed, HS)}
    else:
        file = places | {"time": ("time", np.arange(12), HOURS), "H": (("station", "time"), hs.T, HS)}
    return xr.Dataset(file), hs


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shape", ["rows", "contiguous", "indexed", "incomplete", "orthogonal"])
def test_stations_in_any_shape(save, shape, seed):
    file, hs = stations(seed, shape)
    path = save(file, "stations.nc", format="NETCDF3_64BIT" if seed else "NETCDF4")
    hours = START + np.arange(12) * np.timedelta64(1, "h")
    waves = read_waves(path)
    np.testing.assert_array_equal(waves.hs.reindex(time=hours), hs)
    assert list(waves.site.values) == list(NAMES) and list(waves.lon.values) == list(LON)
    for site in ("Pier", 2, (4.1, 54.1)):
        one = read_waves(path, site=site)
        np.testing.assert_array_equal(one.hs.reindex(time=hours), hs[:, 1])
        assert (one.lat == 54).all()
    with pytest.raises(InputError, match=r"no site 'jetty' among the file's 3 sites \(north, pier, reef\)"):
        read_waves(path, site="jetty")


def mooring(**variables):
    return xr.Dataset(
        {"TIME": ("TIME", np.arange(4.0), HOURS), **variables}, attrs={"platform_code": "6200001"}
    )


@pytest.mark.parametrize("fixes", [1, 4])
@pytest.mark.parametrize("level", range(3))
def test_sensor_levels_are_one_place_and_no_water_depth(save, fixes, level):
    def on(values, level, attrs):
        spread = np.full((4, 3), np.nan)
        spread[:, level % 3] = values
        return ("TIME", "DEPTH"), spread, attrs

    scale = {
        "flag_values": [1, 2, 3],
        "flag_meanings": "good_data probably_good_data bad_data_potentially_correctable",
    }
    file = mooring(
        DEPH=(
            ("TIME", "DEPTH"),
            np.tile([-4.0, 0, 30], (4, 1)),
            {"standard_name": "depth", "positive": "down"},
        ),
        VHM0=on([1, 2, 3, 4], level, HS),
        VHM0_QC=on([1, 2, 3, 1], level, scale),
        WSPD=on(9, level + 1, {"units": "m s-1"}),
        LATITUDE=("LATITUDE", [48.5] * fixes),
        LONGITUDE=("LONGITUDE", [-5.75] * fixes),
    )
    for site in (None, 1, "6200001", (-5, 48)):
        waves = read_waves(save(file, "mooring.nc"), site=site)
        np.testing.assert_array_equal([waves.hs, waves.wspd], [[1, 2, np.nan, 4], [9] * 4])
        assert "depth" not in waves and (waves.lon, waves.lat) == (-5.75, 48.5)
    with pytest.raises(InputError, match=r"no site 'K1' in this file of one site \(6200001\)"):
        read_waves(save(file, "mooring.nc"), site="K1")


def test_copernicus_spectra_repeat_their_frequencies(save):
    def bands(*values):
        return ("TIME", "BAND"), np.tile([*values, np.nan], (4, 1))

    file = mooring(
        FREQUENCY=bands(0.1, 0.2, 0.3),
        VSPEC1D=bands(0, 2.5, 0),
        THETA1=bands(0, 90, 0),
        STHETA1=bands(9, 30, 9),
    )
    waves = read_waves(save(file, "spectra.nc"))
    np.testing.assert_allclose(
        [waves.hs, waves.tp, waves.dm, waves.dspr], np.outer([2, 5, 90, 30], np.ones(4))
    )


def test_a_standard_name_counts_before_a_name(save):
    file = mooring(
        WHTH=("TIME", [1.0, 2, 3, 4], HS),
        WDIR=("TIME", [120.0] * 4, {"standard_name": "sea_surface_wave_from_direction"}),
        dir=("TIME", [10.0] * 4, {"standard_name": "wind_to_direction"}),
        P=("TIME", [8.0] * 4, {"long_name": "Spectral peak wave period"}),
        S=("TIME", [5.0] * 4, {"long_name": "Peak period", "standard_name": "sea_surface_swell_wave_period"}),
    )
    waves = read_waves(save(file, "buoy.nc")).isel(time=0)
    assert (waves.dm, waves.tp, waves.wdir) == (120, 8, 190)


@pytest.mark.parametrize(
    ("attrs", "expected"),
    [
        ({"direction_convention": "toward"}, 210),
        ({"convention": "oceanographic"}, 210),
        ({"long_name": "direction the waves are going to, clockwise from true north"}, 210),
        ({"comment": "Direction waves are coming from, relative to north"}, 30),
        ({"long_name": "direction, anticlockwise from east"}, 240),
        ({"long_name": "mean direction with respect to true north"}, 30),
    ],
)
def test_a_stated_convention(save, attrs, expected):
    file = mooring(hs=("TIME", np.ones(4), HS), mwd=("TIME", [30.0] * 4, attrs))
    assert (read_waves(save(file, "buoy.nc")).dm == expected).all()


@pytest.mark.parametrize("final", [0, 2, 5])
def test_era5_and_its_preliminary_release_are_one_record(save, final):
    whole = np.random.default_rng(final).uniform(1, 9, (5, 2, 3))
    split = np.full((5, 2, 2, 3), np.nan)
    split[:final, 0], split[final:, 1] = whole[:final], whole[final:]
    dims = ("time", "expver", "latitude", "longitude")
    coords = {
        "time": ("time", np.arange(5), HOURS),
        "expver": [1, 5],
        "latitude": [51, 50],
        "longitude": [0, 1, 2],
    }
    path = save(xr.Dataset(dict.fromkeys(("swh", "u10", "v10"), (dims, split)), coords), "era5.nc")
    np.testing.assert_array_equal(read_waves(path).hs, whole.reshape(5, 6))
    np.testing.assert_array_equal(read_waves(path, site=(2, 50)).hs, whole[:, 1, 2])
    np.testing.assert_array_equal(read_field(path, "wind").u, whole)


def test_an_altimeter_pass_in_groups(tmp_path):
    with netCDF4.Dataset(path := tmp_path / "pass.nc", "w") as file:
        for rate, count in (("data_01", 3), ("data_20", 6)):
            group = file.createGroup(rate)
            group.createDimension("time", count)
            for name, first in (("time", 0), ("latitude", 50), ("longitude", 350)):
                group.createVariable(name, "f8", "time")[:] = first + np.arange(count)
            group["time"].units = "seconds since 2021-02-03"
            for band, hs in (("c", 9.0), ("ku", count)):
                inner = group.createGroup(band)
                inner.createVariable("swh_ocean", "f8", "time")[:] = hs
                inner["swh_ocean"].setncatts({"units": "m", "quality_flag": "verdict"})
                inner.createVariable("verdict", "i1", "time")[:] = np.arange(count) == 1
                inner["verdict"].setncatts({"flag_values": [0, 1], "flag_meanings": "good bad"})
    track = read_waves(path)
    np.testing.assert_array_equal([track.hs, track.lat], [[3, np.nan, 3], [50, 51, 52]])
    assert read_waves(path, {"hs": "data_20/ku/swh_ocean"}).hs.sum() == 30


def test_a_track_with_two_clocks_and_names_of_its_own(save):
    def track(rate, count):
        return {
            f"clock_{rate}": (rate, np.arange(count), HOURS),
            f"north_{rate}": (rate, 50.0 + np.arange(count), {"standard_name": "latitude"}),
            f"east_{rate}": (rate, np.full(count, -517.0), {"standard_name": "longitude"}),
            f"height_{rate}": (rate, np.full(count, 1.5)),
        }

    waves = read_waves(
        save(xr.Dataset(track("slow", 2) | track("fast", 5)), "pass.nc"), {"hs": "height_fast"}
    )
    assert waves.hs.sizes == {"time": 5} and waves.lat[-1] == 54 and (waves.lon == -157).all()


def test_time_zone_serves_a_clock_that_states_none(save):
    for since, hours in (
        ("2021-02-03", 5),
        ("2021-02-03 00:00:00 UTC", 0),
        ("2021-02-03T00:00:00+01:00", -1),
    ):
        file = xr.Dataset(
            {"zeta": ("time", [0.5, 0.6])}, {"time": ("time", [0, 1], {"units": f"hours since {since}"})}
        )
        level = read_water_level(save(file, "tide.nc"), time_zone="EST")
        assert level.time[0] == START + np.timedelta64(hours, "h")
        assert ("no effect" in level.assumptions) == (hours != 5)


@pytest.mark.parametrize("first", [-180, 0])
@pytest.mark.parametrize(("west", "east"), [(-4, 3), (175, 186), (-190, -178), (100, 100)])
def test_a_region_is_cut_out_also_across_a_seam(save, first, west, east):
    lon, lat = first + np.arange(360.0), np.arange(60.0, 30, -1)
    values = 1 + np.add.outer(lat / 10, lon % 360 / 100)
    grids = {"elevation": -values, "u10": values, "v10": values, "swh": values}
    path = save(
        xr.Dataset({n: (("lat", "lon"), v) for n, v in grids.items()}, {"lon": lon, "lat": lat}), "globe.nc"
    )
    region = {"region": (west, east, 40, 42)}
    wind = read_field(path, "wind", **region)
    np.testing.assert_array_equal(wind.lon % 360, np.arange(west - 3, east + 4) % 360)
    np.testing.assert_array_equal(wind.lat, np.arange(45, 36, -1))
    for data, ours in ((read_waves(path, **region), "hs"), (read_bathymetry(path, **region), "elevation")):
        np.testing.assert_allclose(abs(data[ours]), 1 + data.lat / 10 + data.lon % 360 / 100)
        assert data[ours].size == wind.u.size
    with pytest.raises(InputError, match="31 to 60° north, and nothing of"):
        read_waves(path, region=(west, east, -10, 0))
