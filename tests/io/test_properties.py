"""Seeded properties of the parsers: what is written is read back, and damage never gives a traceback."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from swanda.errors import InputError
from swanda.io import inspect_file, read_bathymetry, read_water_level, read_waves

few = settings(max_examples=25)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    folder = tmp_path_factory.mktemp("properties")

    def save(content, name="file"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    return save


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


minutes = st.integers(0, 30_000_000).map(lambda count: datetime(1972, 1, 1) + timedelta(minutes=count))
records = st.dictionaries(
    minutes,
    st.tuples(hundredths(0, 20) | st.none(), hundredths(1, 25), st.integers(0, 359)),
    min_size=1,
    max_size=8,
)
CLOCKS = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%SZ",
    "%d-%b-%Y %H:%M:%S",
    "%d/%m/%Y %I:%M %p",
    "%Y%m%d%H%M",
    "%d.%m.%Y %H.%M",
]


def assert_records(waves, written):
    times = sorted(written)
    np.testing.assert_array_equal(waves.time, np.array(times, dtype="datetime64[ns]"))
    np.testing.assert_array_equal(
        np.column_stack([waves.hs, waves.tp, waves.dm]), np.array([written[t] for t in times], dtype=float)
    )


@few
@given(
    records,
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    st.sampled_from(CLOCKS),
    st.permutations(range(4)),
    st.sampled_from(["", "NaN", "-999"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_a_table_round_trips(write, written, marks, clock, order, gap, ending, titled):
    rows = [["Time", "Hs", "Tp", "Dir"]]
    for time, values in written.items():
        rows.append(
            [f"{time:{clock}}", *(gap if v is None else f"{v:.2f}".replace(".", marks[1]) for v in values)]
        )
    text = ending.join(["North buoy", ""] * titled + [marks[0].join(row[n] for n in order) for row in rows])
    assert_records(read_waves(write(text), day_first=True), written)


@few
@given(records, st.sampled_from(["YY", "YYYY", "#YY"]), st.sampled_from(["MM", "99.00"]), st.booleans())
def test_ndbc_records_round_trip(write, written, year, gap, packed):
    rows = [f"{year} MM DD hh mm WVHT DPD MWD"]
    for time, (hs, tp, dm) in written.items():
        rows.append(
            f"{time:{'%y' if year == 'YY' else '%Y'} %m %d %H %M} {gap if hs is None else hs} {tp} {dm:03}"
        )
    text = "\n".join(rows).encode()
    assert_records(read_waves(write(gzip.compress(text) if packed else text)), written)


@few
@given(
    st.dictionaries(minutes, st.lists(hundredths(0, 90), min_size=4, max_size=4), min_size=1, max_size=4),
    st.booleans(),
)
def test_ndbc_spectra_round_trip(write, written, realtime):
    freq = ["0.050", "0.100", "0.150", "0.200"]
    rows = ["#YY MM DD hh mm " + ("Sep_Freq < spec_1 (freq_1) ... >" if realtime else " ".join(freq))]
    for time, density in written.items():
        cells = [f"{value:.2f}" + f" ({f})" * realtime for value, f in zip(density, freq, strict=True)]
        rows.append(f"{time:%Y %m %d %H %M} {'9.999 ' * realtime}{' '.join(cells)}")
    np.testing.assert_array_equal(
        read_waves(write("\n".join(rows))).ef, [written[t] for t in sorted(written)]
    )


@few
@given(st.dictionaries(minutes, hundredths(-8, 8), min_size=1, max_size=8))
def test_coops_levels_round_trip(write, written):
    rows = [f"{time:%Y-%m-%d %H:%M},{level:.3f},0.010,0,0" for time, level in written.items()]
    level = read_water_level(write("\n".join(["Date Time, Water Level, Sigma, I, L ", *rows])))
    np.testing.assert_array_equal(level, [written[time] for time in sorted(written)])


@few
@given(
    st.lists(
        st.tuples(hundredths(400, 9e5), hundredths(-9e5, 9e5), hundredths(-90, 9)), min_size=1, max_size=8
    ),
    st.sampled_from([" ", ",", "\t", ", ", ";"]),
)
def test_soundings_round_trip(write, points, delimiter):
    read = read_bathymetry(
        write("\n".join(delimiter.join(map(str, point)) for point in points)), positive="up"
    )
    np.testing.assert_array_equal(np.column_stack([read.x, read.y, read.elevation]), points)


SAMPLES = {
    "table": (
        "Buoy 3\n"
        "Date;Time (EST);Hs (ft);Tp;Dir;lon;lat\n"
        "13/01/2016;00:00;1,25;8,5;99;-75,1;36\n"
        "13/01/2016;01:00;1,5;9;350;-75,2;36\n"
        "14/01/2016;01:00;2,5;9;10;-75,3;36\n"
    ),
    "stations": (
        "time,station,hs\n"
        "2016-01-01T00:00Z,a,1.5\n"
        "2016-01-01T00:00Z,b,2\n"
        "2016-01-01T01:00Z,a,1\n"
        "2016-01-01T01:00Z,b,3\n"
    ),
    "stdmet": (
        "#YY MM DD hh mm WSPD WVHT DPD MWD\n"
        "#yr mo dy hr mn m/s m sec deg\n"
        "2010 01 01 00 50 1.5 1.62 7.14 144\n"
        "2010 01 01 01 50 MM 99.00 7.14 999\n"
    ),
    "swden": (
        "YY MM DD hh .05 .10 .15 .20\n96 01 01 00 0.00 1.20 0.50 0.10\n96 01 01 01 0.00 1.20 999.00 0.10\n"
    ),
    "data_spec": (
        "#YY MM DD hh mm Sep_Freq < spec_1 (freq_1) ... >\n"
        "2022 06 05 12 50 0.2 0.1 (0.05) 0.5 (0.10) 0.2 (0.15)\n"
        "2022 06 05 11 50 0.2 0.1 (0.05) 0.5 (0.10) 0.2 (0.15)\n"
    ),
    "coops": (
        "Date Time, Water Level, Sigma, I, L \n"
        "2017-01-01 00:00,-0.248,0.000,0,0\n"
        "2017-01-01 01:00,-0.085,0.059,0,0\n"
    ),
    "survey": (
        "-75.7488114, 36.1768812, -3.39, 50.00, -100.00\n"
        "-75.7486847, 36.1769149, -3.21, 62.00, -100.00\n"
        "-75.7485579, 36.1769485, -2.86, 74.00, -100.00\n"
    ),
    "degrees": ("lon lat depth\n4.1 52.1 3\n4.2 52.1 5\n4.1 52.2 8\n"),
    "spectrum": (
        "% FREQ VADENS CDIR DSPRDEGR\n"
        "% [Hz] [m2/Hz] [degr] [degr]\n"
        "0.05 4.0E-01 10 20\n"
        "0.10 9.0E-01 20 20\n"
        "0.15 1.0E-01 -999 -999\n"
    ),
    "esri": "ncols 2\nnrows 2\nxllcorner 1000\nyllcorner 2000\ncellsize 10\nNODATA_value -9999\n-5.5 -1\n-7 -8\n",
    "awac": "$PNORE,010220,030000,3,0.10,0.10,3,0.500,1.000,0.200*40\n",
    "ww3": (
        "'WAVEWATCH III SPECTRA' 2 4 1 'x'\n"
        "0.100E+00 0.200E+00\n"
        "0.157E+01 0.000E+00 0.471E+01 0.314E+01\n"
        "20200101 000000\n"
        "'A' 33.62-118.32 487.9 2.20 143.8 0.03 285.6\n"
        "0.100E+00 0.200E-01 0.300E+00 0.400E-03\n"
        "0.100E+00 0.200E-01 0.300E+00 0.400E-03\n"
    ),
}
JUNK = [
    b"",
    b"\n",
    b" ",
    b",",
    b";",
    b'"',
    b"#",
    b"-",
    b".",
    b"0",
    b"9999",
    b"e308",
    b"nan",
    b"\x00",
    b"\xff",
    b"\xc2\xb2",
    b"x",
]
damage = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 20, 10**6]), st.sampled_from(JUNK)),
    min_size=1,
    max_size=3,
)


def assert_read_or_refused(write, content, edits):
    for where, length, junk in edits:
        at = int(where * len(content))
        content = content[:at] + junk + content[at + length :]
    path = write(content)
    try:
        facts = inspect_file(path).summary()
    except InputError as error:
        assert error.path == path
    else:
        assert facts["format"] and (facts.get("hs_max") is None or facts["hs_max"] >= 0)


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=30)
@given(edits=damage)
def test_mangled_text_is_read_or_refused(write, sample, edits):
    assert_read_or_refused(write, SAMPLES[sample].encode(), edits)


@pytest.mark.parametrize("sample", SAMPLES)
def test_the_samples_are_sound(write, sample):
    assert inspect_file(write(SAMPLES[sample])).kind != "other"


@given(where=st.floats(0, 1, exclude_max=True), kind=st.sampled_from(["NETCDF3_CLASSIC", "NETCDF4"]))
@few
def test_truncated_netcdf_is_always_refused(write, where, kind):
    path = write("", "whole.nc")
    xr.Dataset(
        {"hs": ("time", np.ones(50), {"units": "m"})}, {"time": np.arange(50).astype("datetime64[D]")}
    ).to_netcdf(path, format=kind)
    content = path.read_bytes()
    with pytest.raises(InputError):
        read_waves(write(content[: int(where * len(content))]))
