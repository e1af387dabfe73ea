"""What the attributes of a netCDF file say is believed. Properties are seeded."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from swanda.errors import InputError
from swanda.io import read_field, read_waves

START = np.datetime64("2021-02-03", "ns")
HOURS = {"units": "hours since 2021-02-03"}
TIMES = START + np.arange(4) * np.timedelta64(1, "h")
few = settings(max_examples=8)
heights = st.lists(st.integers(10, 800).map(lambda cm: cm / 100), min_size=4, max_size=4)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("cf") / "file.nc"

    def save(variables, **attrs):
        xr.Dataset({"time": ("time", np.arange(4), HOURS)} | variables, attrs=attrs).to_netcdf(path)
        return path

    return save


@few
@given(heights, st.lists(st.integers(0, 1), min_size=4, max_size=4), st.sampled_from(["expver", "DEPTH"]))
def test_each_value_comes_from_the_level_that_has_it(write, hs, level, dim):
    values = np.where(np.eye(2)[level], np.array(hs)[:, None], np.nan)
    sensors = {"DEPH": (dim, [0.0, 3.0], {"standard_name": "depth", "positive": "down"})}
    waves = read_waves(write({"swh": (("time", dim), values)} | sensors))
    assert waves.hs.values.tolist() == hs and "depth" not in waves


@few
@given(
    st.integers(0, 359),
    st.sampled_from(
        [
            ({"standard_name": "sea_surface_wave_to_direction"}, 180, 1),
            ({"standard_name": "sea_surface_wave_from_direction"}, 0, 1),
            ({"long_name": "mean wave direction", "direction_convention": "toward"}, 180, 1),
            ({"long_name": "mean wave direction", "comment": "Cartesian convention"}, 270, -1),
        ]
    ),
)
def test_a_direction_is_turned_by_its_stated_convention(write, direction, convention):
    attrs, offset, sense = convention
    written = np.full(4, (offset + sense * direction) % 360.0)
    waves = read_waves(write({"hs": ("time", np.ones(4)), "thq": ("time", written, attrs)}))
    assert (waves.dm == direction).all()


@few
@given(heights, st.integers(0, 3), st.booleans())
def test_values_outside_the_valid_range_are_gaps(write, hs, at, packed):
    values = np.array(hs)
    values[at] = 25
    if packed:
        attrs = {"scale_factor": 0.01, "valid_range": np.int16([0, 2000])}
        variable = ("time", np.round(100 * values).astype("int16"), attrs)
    else:
        variable = ("time", values, {"valid_max": 20})
    np.testing.assert_allclose(read_waves(write({"hs": variable})).hs, np.where(values > 20, np.nan, values))


def test_a_valid_range_that_most_values_break_is_wrong(write):
    assert read_waves(write({"hs": ("time", [1.0, 2, 3, 4], {"valid_max": 1.5})})).hs.count() == 4


@pytest.mark.parametrize(
    "attrs",
    [
        {"units": "hours since 2021-02-02 19:00:00 EST"},
        {"units": "hours since 2021-02-03 10:00:00", "time_zone": "AEST"},
        {"units": "hours since 2021-02-03 01:00:00 +01:00", "time_zone": "CET"},
        {"units": "hours since 2021-02-03 00:00:00 UTC"},
        HOURS | {"calendar": "noleap"},
    ],
)
def test_the_zone_and_calendar_of_a_time_count(write, attrs):
    waves = read_waves(write({"time": ("time", np.arange(4), attrs), "hs": ("time", np.ones(4))}))
    np.testing.assert_array_equal(waves.time, TIMES)


def test_the_thirtieth_of_february_is_refused(write):
    time = ("time", np.arange(4), {"units": "days since 2021-02-28", "calendar": "360_day"})
    with pytest.raises(InputError, match="convert_calendar"):
        read_waves(write({"time": time, "hs": ("time", np.ones(4))}))


@few
@given(heights, st.sampled_from([("hours", 1), ("minutes", 60), ("seconds", 3600)]))
def test_the_steps_of_a_forecast_are_times(write, hs, unit):
    steps = ("step", unit[1] * np.arange(4), {"units": unit[0]})
    start = ((), 1.0, {"units": "days since 2021-02-02"})
    waves = read_waves(write({"time": start, "step": steps, "swh": ("step", hs)}))
    np.testing.assert_array_equal(waves.time, TIMES)
    assert waves.hs.values.tolist() == hs


def test_a_track_is_known_by_its_units_and_its_calibrated_height_by_the_raw_ones_flags(write):
    track = {
        "SWH_KA_CAL": ("time", [1.0, 2, 3, 4]),
        "SWH_KA_quality_control": ("time", [1, 4, 1, 1]),
        "p": ("time", [3.0, 4, 5, 6], {"units": "degrees_east"}),
        "q": ("time", [50.0, 51, 52, 53], {"units": "degree_N"}),
    }
    waves = read_waves(write(track))
    np.testing.assert_array_equal(
        [waves.hs, waves.lon, waves.lat - 47], [[1, np.nan, 3, 4], *[[3, 4, 5, 6]] * 2]
    )


def west_wind_on_a_cone(meridian):
    """10 m/s toward the east near 3° E, 55° N, as components along a Lambert grid about another meridian."""
    cone = pyproj.Proj(f"+proj=lcc +lat_0=60 +lat_1=60 +lat_2=60 +lon_0={meridian} +R=6371000")
    x, y = (at + 2500.0 * np.arange(3) for at in cone(3, 55))
    lon, lat = cone(*np.meshgrid(x, y), inverse=True)
    wind = 10 * np.exp(1j * np.deg2rad(lon - meridian) * np.sin(np.deg2rad(60))) * np.ones((4, 1, 1))
    mapping = {name: value for name, value in cone.crs.to_cf().items() if name != "crs_wkt"}
    return x, y, lon, lat, wind, mapping


@settings(max_examples=3)
@given(st.integers(-30, 30))
def test_components_along_a_files_map_are_turned_to_the_new_one(write, meridian):
    x, y, _, _, wind, mapping = west_wind_on_a_cone(meridian)
    file = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"}), "cone": ((), 0, mapping)}
    for axis, values in (("x", wind.real), ("y", wind.imag)):
        file[f"{axis}_wind"] = (("time", "y", "x"), values, {"grid_mapping": "cone"})
    # On its central meridian, 3° E, the x axis of this zone points east.
    field = read_field(write(file), "wind", projection="EPSG:32631")
    np.testing.assert_allclose(field.u + 1j * field.v, 10, atol=0.05)
    assert abs(field.x - 500e3).max() < 10e3


@settings(max_examples=3)
@given(st.integers(-30, 30))
def test_wrfs_wind_is_turned_to_east_and_north(write, meridian):
    _, _, lon, lat, wind, _ = west_wind_on_a_cone(meridian)
    dims, always = ("time", "south_north", "west_east"), np.ones((4, 1, 1))
    file = {"U10": (dims, wind.real), "V10": (dims, wind.imag)}
    file["XLONG"] = (dims, always * lon, {"units": "degree_east"})
    file["XLAT"] = (dims, always * lat, {"units": "degree_north"})
    field = read_field(write(file, MAP_PROJ=1), "wind")
    np.testing.assert_allclose(field.u + 1j * field.v, 10, atol=0.02)
    assert field.components == "geographic"


def test_of_winds_at_several_heights_that_at_10_m_is_taken(write):
    dims = ("time", "height_above_ground2", "lat", "lon")
    wind = np.ones((4, 2, 2, 2)) * np.array([9.0, 7.0])[:, None, None]
    file = {f"{name}-component_of_wind_height_above_ground": (dims, wind) for name in "uv"}
    file |= {dims[1]: [80.0, 10.0], "lat": [55.0, 56.0], "lon": [3.0, 4.0]}
    assert (read_field(write(file), "wind").u == 7).all()
