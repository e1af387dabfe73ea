"""Each agency's layout, with made-up values, read with no options."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from swanda.errors import InputError
from swanda.io import inspect_file, read_water_level, read_waves

HS = [0.84, 1.12, 2.07]
TIMES = np.array(["2021-02-03T04:00", "2021-02-03T05:00", "2021-02-03T06:00"], dtype="datetime64[ns]")


def table(head, *rows, hours=(4, 5, 6)):
    """``rows`` are repeated for each time, with the hour as h, Hs as hs and that in centimetres as cm."""
    lines = [
        row.format(h=h, hs=hs, cm=round(100 * hs)) for h, hs in zip(hours, HS, strict=True) for row in rows
    ]
    return "\n".join([head, *lines]).lstrip("\n") + "\n"


RWS = (
    "MONSTER_IDENTIFICATIE;MEETPUNT_IDENTIFICATIE;GROOTHEID_OMSCHRIJVING;GROOTHEID_ CODE;PARAMETER_ CODE;EENHEID_CODE;"
    "WAARNEMINGDATUM;REFERENTIE;WAARNEMINGTIJD (MET/CET);NUMERIEKEWAARDE;ALFANUMERIEKEWAARDE;KWALITEITSOORDEEL_CODE;"
    "BEMONSTERINGSHOOGTE;EPSG;X;Y;TAXON_NAME"
)


def rws(code, unit, value, place="Paal 7", quality="Normale waarde"):
    return (
        f";{place};iets;{code};;{unit};03-02-2021;;0{{h}}:00:00;{value};;{quality};-999999999;25831;"
        "560100,25;5810200,75;"
    )


SIMAR = """\
    PUERTO INVENTADO
    NODO SIMAR   :   1234567
    LONGITUD     :   -9.250 E
    LATITUD      :   42.500 N

    COLUMNA  1  Hm0  : Altura significante Espectral (m)
    COLUMNA  2  Tm02 : Periodo Medio Espectral Momentos 0 y 2 (s)
    COLUMNA  3  DirM : Direccion Media de PROCEDENCIA del Oleaje (0=N,90=E)

    DATO NULO : -99.9

    LISTADO DE DATOS

  AA MM DD HH   Hm0  Tm02    Tp  DirM  Hm0_V DirM_V  VelV  DirV
"""

LAYOUTS = {
    "Rijkswaterstaat's API": (
        json.dumps(
            {
                "WaarnemingenLijst": [
                    {
                        "Locatie": {
                            "Code": "P7",
                            "X": 560100.25,
                            "Y": 5810200.75,
                            "Coordinatenstelsel": "25831",
                        },
                        "MetingenLijst": [
                            {"Tijdstip": f"2021-02-03T0{5 + n}:00:00.000+01:00"}
                            | {"Meetwaarde": {"Waarde_Numeriek": value}}
                            for n, value in enumerate(values)
                        ],
                        "AquoMetadata": {"Eenheid": {"Code": unit}, "Grootheid": {"Code": code}},
                    }
                    for code, unit, values in (
                        ("Hm0", "cm", [100 * hs for hs in HS]),
                        ("Tm02", "s", [6.1] * 3),
                    )
                ]
            }
        ),
        {"tm02": 6.1, "x": 560100.25},
    ),
    "Australian Ocean Data Network": (
        table(
            "site_name,TIME,LATITUDE,LONGITUDE,water_depth,WHTH,WSSH,WPPE,WPDI,WAVE_quality_control",
            "Reef,2021-02-03T0{h}:00:00Z,-33.5,151.5,90,0.5,{hs},9.5,120,1",
        ),
        {"tp": 9.5, "dp": 120, "depth": 90},
    ),
    "Queensland, in local and Unix time": (
        "Site, Seconds, DateTime, Hsig, Tp\n"
        + "".join(
            f"Point,{1612324800 + 3600 * n},2021-02-03T{14 + n}:00:00,{hs},9.5\n" for n, hs in enumerate(HS)
        ),
        {"tp": 9.5},
    ),
    "IOOS, with directions of travel": (
        table(
            "time (UTC),station,sea_surface_wave_significant_height (m),sea_surface_wave_to_direction (degrees)",
            "2021-02-03T0{h}:00:00Z,,{hs},20",
        ),
        {"dm": 200, "site": None},
    ),
    "German compounds": (
        table(
            "Zeit (UTC);Signifikante Wellenhöhe [m];Peakperiode [s];Wellenrichtung [°]",
            "03.02.2021 0{h}:00;{hs};9.5;200",
        ),
        {"tp": 9.5, "dm": 200},
    ),
    "Copernicus": (
        table(
            "variable,platform_id,platform_type,time,longitude,latitude,depth,pressure,value,value_qc",
            "TEMP,Six,MO,2021-02-03T0{h}:00:00Z,-5.5,49.25,1,,11.2,1",
            "VHM0,Six,MO,2021-02-03T0{h}:00:00Z,-5.5,49.25,0,,{hs},2",
            "VTPK,Six,MO,2021-02-03T0{h}:00:00Z,-5.5,49.25,0,,9.5,1",
            "VMDR,Six,MO,2021-02-03T0{h}:00:00Z,-5.5,49.25,0,,200,3",
        ),
        {"tp": 9.5, "dm": np.nan, "lon": -5.5, "depth": None},
    ),
    "ERDDAP": (
        table(
            "longitude,latitude,time,depth,wvht,dpd,bar,atmp,wtmp,dewp,vis,ptdy,salt,rh\n"
            "degrees_east,degrees_north,UTC,m,m,s,hPa,degree_C,degree_C,degree_C,nmi,hPa,PSU,percent",
            "-70.5,41.0,2021-02-03T0{h}:00:00Z,0.0,{hs},9.5,1011.0,3.0,4.0,NaN,NaN,NaN,32.0,80.0",
        ),
        {"tp": 9.5, "lon": -70.5, "depth": None},
    ),
    "ERDDAP JSON": (
        json.dumps(
            {
                "table": {
                    "columnNames": ["station_id", "time", "SignificantWaveHeight", "PeakPeriod"],
                    "columnTypes": ["String", "String", "float", "float"],
                    "columnUnits": [None, "UTC", "cm", "s"],
                    "rows": [["B", f"2021-02-03T0{4 + n}:00:00Z", 100 * hs, None] for n, hs in enumerate(HS)],
                }
            }
        ),
        {"tp": np.nan},
    ),
    "Rijkswaterstaat": (
        table(
            RWS,
            rws("Hm0", "cm", "{cm}"),
            rws("HTE3", "cm", "7"),
            rws("Tm-10", "s", "6,4"),
            rws("Th0", "graad", "311"),
            rws("Fp", "mHz", "125"),
            rws("Tm02", "s", "999999999", quality="Hiaat waarde"),
            hours=(5, 6, 7),
        ),
        {"tm_10": 6.4, "dm": 311, "tp": 8, "tm02": np.nan, "x": 560100.25},
    ),
    "Waterinfo": (
        table(
            "Datum;Tijd;Parameter;Locatie;Meting;Verwachting;Eenheid;Bemonsteringshoogte;Referentievlak;",
            "3-2-2021;0{h}:00:00;Significante golfhoogte in het spectrale domein Oppervlaktewater golffrequentie "
            "tussen 30 en 500 mHz;Paal 7;{cm};;cm;-999999999;NVT;",
            hours=(5, 6, 7),
        ),
        {},
    ),
    "Cefas": (
        table(
            "Time (GMT),Maximum wave height (m),Significant wave height (Hm0) (m),Dominant (peak) wave period (s),"
            "Average (zero crossing) wave period (s),Dominant (peak) wave direction (degrees)",
            "2021-02-03T0{h}:00:00,4.4,{hs},9.5,6.1,200",
        ),
        {"tp": 9.5, "tm02": 6.1, "dp": 200, "dm": None, "tm01": None},
    ),
    "CANDHIS archive": (
        table(
            "DateHeure;H13D;TH13D;HM0;TP;T02;THETAP;THETAM;SIGMAP;SIGMAM",
            "2021-02-03 0{h}:00:00;3;8;{hs};9.5;6;200;210;15;999.999",
        ),
        {"tp": 9.5, "dp": 200, "dm": 210, "dspr": np.nan},
    ),
    "CANDHIS API": (
        json.dumps(
            {
                "success": True,
                "entete": [
                    "Date",
                    "H1/3\n(m)",
                    "Hmax (m)",
                    "TH1/3 (s)",
                    "Dir. au pic (°)",
                    "Etal. au pic (°)",
                ],
                "results": [
                    [f"2021-02-03 0{4 + n}:00", f"{hs:.4f}", "4.0", "8.0", "200.0", "20.0"]
                    for n, hs in enumerate(HS)
                ],
            }
        ),
        {"dp": 200, "dm": None, "dspr": None},
    ),
    "Portus": (
        table(
            "Valor nulo: -9999.9\nFecha (GMT)\tAltura Máxima del Oleaje(m)\tAltura Signif. del Oleaje(m)\t"
            "Periodo Medio Tm02(s)\tPeriodo de Pico(s)\tDirecc. de pico de proced.(0=N,90=E)\t"
            "Velocidad del viento(m/s)",
            "2021 02 03 0{h}\t4.4\t{hs}\t6.1\t9.5\t200.0\t-9999.9",
        ),
        {"tm02": 6.1, "tm01": None, "tp": 9.5, "dp": 200, "wspd": np.nan},
    ),
    "SIMAR": (
        table(SIMAR, "2021 02 03 0{h}  {hs}  6.10  9.50   200   0.30    100   7.5   190"),
        {"tm02": 6.1, "dm": 200, "wspd": 7.5, "wdir": 190, "lon": -9.25, "lat": 42.5},
    ),
    "MEDS since 2020": (
        table(
            "STN_ID,DATE,Q_FLAG,LATITUDE,LONGITUDE,DEPTH,VCAR,VTPK,VWH$,VCMX,VTP$,WDIR,WSPD,WDIR,WSPD,",
            "C11111,02/03/2021 0{h}:00,0,49.3,126.5,70.0,,,{hs},4.4,9.5,190,7.5,195,7.1",
        ),
        {"tp": 9.5, "lon": -126.5, "depth": 70, "wspd": 7.5, "wdir": 190},
    ),
    "New South Wales": (
        table(
            "A LABORATORY\nTime Zone:,Australian Eastern Standard Time\nDate Generated:,05-MAR-2021\n\n"
            "  Date/Time,  Hsig (m),  Hmax (m),  Tz (s),  T P1 (s),  WDIR (deg, TN)",
            "03-FEB-2021 {h}:00,  {hs},  4.4,  6.1,  9.5,  140",
            hours=(14, 15, 16),
        ),
        {"tp": 9.5, "dp": 140, "wdir": None},
    ),
    "WIS one-line": (
        table(
            "",
            "202102030{h}0000 63000 36.25 -75.5 7.5 190 .3 1.2 .4 {hs} 10 9.5 7.7 6.9 6.1 80 25"
            + " 1.0" * 16,
        ),
        {"tp": 9.5, "tm_10": 7.7, "tm01": 6.9, "tm02": 6.1, "dm": 80, "dspr": 25, "wspd": 7.5, "lon": -75.5},
    ),
    "Spotter": (
        json.dumps(
            {
                "data": {
                    "spotterId": "SPOT-1",
                    "waves": [
                        {
                            "significantWaveHeight": hs,
                            "peakPeriod": 9.5,
                            "meanDirection": 200,
                            "latitude": -30.0,
                        }
                        | {"longitude": 114.0, "timestamp": f"2021-02-03T0{4 + n}:00:00.000Z"}
                        for n, hs in enumerate(HS)
                    ],
                    "wind": [
                        {"speed": 7.5, "direction": 190, "timestamp": f"2021-02-03T0{h}:00:00Z"}
                        for h in (4, 5, 6)
                    ],
                    "frequencyData": [],
                }
            }
        ),
        {"tp": 9.5, "dm": 200, "lon": 114, "wspd": 7.5},
    ),
}


@pytest.mark.parametrize("agency", LAYOUTS)
def test_a_layout_needs_no_options(save, agency):
    text, others = LAYOUTS[agency]
    waves = read_waves(save(text))
    np.testing.assert_array_equal(waves.time, TIMES)
    np.testing.assert_allclose(waves.hs, HS)
    for name, value in others.items():
        if value is None:
            assert name not in waves
        else:
            np.testing.assert_allclose(waves[name], value, err_msg=name)
    assert inspect_file(save(text)).kind == "waves"


def test_each_flag_of_the_channel_coastal_observatory_fails_its_own_variables(save):
    head = "Date/Time (GMT)\tLatitude\tLongitude\tFlag\tHs (Hm0)(m)\tHmax (m)\t"
    head += "Tp (s)\tTz (Tm)(s)\tDirp (degrees)\tSpread (deg)"
    rows = [
        f"03-Feb-2021 0{n}:00:00\t50.7\t-1.6\t{flag}\t1.5\t2.5\t9.5\t6.1\t200\t21"
        for n, flag in enumerate("01234678")
    ]
    path = save("\n".join([head, *rows]))
    waves = read_waves(path)
    kept = {
        name: "".join(np.where(waves[name].notnull(), "x", "."))
        for name in ("hs", "tm02", "tp", "dp", "dspr")
    }
    assert kept == {
        "hs": "x.xxxx.x",
        "tm02": "x.xxxx.x",
        "tp": "x..xxx.x",
        "dp": "x...x..x",
        "dspr": "x......x",
    }
    assert read_waves(path, flags="good").hs.count() == 6
    assert read_waves(path, flags="all").dspr.count() == 8


def test_rijkswaterstaat_with_levels_and_waves_at_two_places(save):
    rows = (rws("WATHTE", "cm", "-{cm}"), rws("WATHTE", "cm", "5", "Haven"), rws("Hm0", "cm", "{cm}"))
    path = save(table(RWS, *rows, hours=(5, 6, 7)))
    with pytest.raises(InputError, match=r"2 places \(Haven, Paal 7\)\. Set `site`"):
        read_water_level(path)
    for columns in (None, {"water_level": "NUMERIEKEWAARDE"}):
        level = read_water_level(path, columns, site="paal 7")
        np.testing.assert_allclose(level, np.negative(HS))
        np.testing.assert_array_equal(level.time, TIMES)
    waves = read_waves(path, projection="EPSG:28992")
    np.testing.assert_allclose(waves.hs, HS)
    assert 50e3 < waves.x < 60e3 and 490e3 < waves.y < 500e3  # off IJmuiden, in the Dutch grid


def test_spotter_spectra_keep_their_own_positions(save):
    spectrum = {"frequency": [0.1, 0.2], "df": [0.1, 0.1], "varianceDensity": [0.625, 0]}
    records = [
        spectrum | {"timestamp": f"2021-02-03T0{h}:00:00Z", "latitude": -h, "longitude": 9.0} for h in (4, 5)
    ]
    waves = read_waves(
        save(json.dumps({"data": {"spotterId": "SPOT-1", "frequencyData": records}})), site="SPOT-1"
    )
    np.testing.assert_allclose([waves.hs, waves.lat], [[1, 1], [-4, -5]])


@settings(max_examples=150)
@given(
    st.sampled_from(list(LAYOUTS)),
    st.floats(0, 1),
    st.integers(0, 30),
    st.text('09.,;"\n\t ([]{}:-aN', max_size=3),
)
def test_a_damaged_file_is_read_or_refused_without_a_warning(tmp_path_factory, agency, place, lost, added):
    text, path = LAYOUTS[agency][0], tmp_path_factory.getbasetemp() / "damaged"
    at = int(place * len(text))
    path.write_text(text[:at] + added + text[at + lost :], encoding="utf-8")
    try:
        assert inspect_file(path).summary()["file"] == "damaged"
    except InputError as error:
        assert error.path == path and error.cure
