"""What swanda reads: each quantity's names in other people's files, its unit and its possible values."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from swanda.io.source import DataSource
from swanda.io.text.phrases import stated_convention
from swanda.io.text.units import coordinate_system, unit_size
from swanda.spectra.bulk import PARAMETERS


def simplify(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


@dataclass(frozen=True)
class Quantity:
    """``aliases`` are simplified names, the best first. No measurement lies outside ``possible``."""

    kind: str
    aliases: str
    attrs: dict[str, str]
    possible: tuple[float, float] = (-np.inf, np.inf)

    @property
    def names(self) -> list[str]:
        return [*self.aliases.split(), simplify(self.attrs.get("standard_name", "")) or "?"]


def _attrs(standard_name: str, long_name: str, units: str) -> dict[str, str]:
    return {"standard_name": standard_name, "long_name": long_name, "units": units}


def _period(name: str, aliases: str) -> Quantity:
    return Quantity("period", aliases, PARAMETERS[name][1], (1e-3, 98.0))


def _frequency(aliases: str) -> Quantity:
    return Quantity("frequency", aliases, {"units": "Hz"}, (1 / 98, 1000.0))


def _direction(aliases: str, attrs: dict[str, str]) -> Quantity:
    return Quantity("angle", aliases, attrs, (-360.0, 360.0))


_PEAK_DIRECTION = "sea_surface_wave_from_direction_at_variance_spectral_density_maximum"

QUANTITIES = {
    "hs": Quantity(
        "length",
        "hs hm0 hmo hsig hsign swh wvht vhm0 wavehs significantwaveheight sigwaveheight significantheight "
        "waveheightsignificant waveheight h13 h13d vavh vghs swhkucal swhku swhocean "
        "swhkacal swhka swhocean01ku swhdenoised swhadjusted",
        PARAMETERS["hs"][1],
        (0.0, 30.0),
    ),
    "tp": _period(
        "tp", "tp tpeak tps tpsmoo rtp rtpeak dpd pp1d vtpk wavetp peakperiod peakwaveperiod waveperiodpeak "
        "wavepeakperiod dominantperiod dominantwaveperiod dominantwpd tp1",
    ),
    "tm01": _period("tm01", "tm01 t01 tm1 mp1 wavetm1 waveta tm tmean meanperiod meanwaveperiod"),
    "tm02": _period(
        "tm02", "tm02 t02 tm2 mp2 vtm02 wavetm2 tz wavetz vtza apd averagewpd zerocrossingperiod averagewaveperiod "
        "seasurfacewavemeanperiod"
    ),
    "tm_10": _period("tm_10", "tm10 tmm10 t0m1 te vtm10 energyperiod mwp wavetm"),
    "dm": _direction(
        "dm mdir dirm dmean vmdr meandirection meandir meanwavedirection meanwavedir wavemeandirection mwd "
        "theta0 wavedirection wavedir wavefromdirection seasurfacewavetodirection dir direction",
        PARAMETERS["dm"][1],
    ),
    "dp": _direction(
        "dp dpm pdir pkdir dirp dpeak vped wavedp peakdirection peakdir peakwavedirection wavepeakdirection "
        "wavemeandirectionpeakfrequency th1p wpdir dirtp dirtptrue "
        "seasurfacewavetodirectionatvariancespectraldensitymaximum",
        _attrs(_PEAK_DIRECTION, "direction at the peak", "degree"),
    ),
    "dspr": Quantity(
        "angle",
        "dspr spr spread directionalspread directionalspreading meandirectionalspread meanspread dirspread "
        "dmspr wspr wdw dirstanddeviation directionalstandarddeviation",
        PARAMETERS["dspr"][1],
        (0.0, 90.0),
    ),
    "hrms": Quantity("length", "hrms rmswaveheight", {"units": "m"}, (0.0, 22.0)),
    "fp": _frequency("fp fpeak peakfrequency peakwavefrequency seasurfacewavepeakfrequency"),
    "f01": _frequency("f01 fm01"),
    "f02": _frequency("f02 fm02"),
    "f_10": _frequency("f0m1"),
    "depth": Quantity(
        "length",
        "depth waterdepth dep dpt depthp wmb seafloordepthbelowsealevel seafloordepthbelowmeansealevel",
        _attrs("sea_floor_depth_below_sea_surface", "water depth", "m"),
        (-50.0, 11_000.0),
    ),
    "wspd": Quantity(
        "speed", "wspd windspeed windspd wnd ws", _attrs("wind_speed", "wind speed", "m s-1"), (0.0, 98.0)
    ),
    "wdir": _direction(
        "wdir winddirection winddir wnddir wd windtodirection",
        _attrs("wind_from_direction", "wind direction", "degree"),
    ),
    "water_level": Quantity(
        "length",
        "waterlevel verified wl watlev level sealevel seasurfaceheight ssh zeta zos eta wlv tide tidelevel "
        "surfaceelevation preliminary prediction predicted watersurfaceelevation slev swl stillwaterlevel "
        "seasurfaceheightabovegeoid seasurfaceheightabovemeansealevel seasurfaceheightabovesealevel",
        _attrs("water_surface_height_above_reference_datum", "water level", "m"),
        (-500.0, 5000.0),
    ),
    "z": Quantity(
        "length",
        "elevation elev z bedlevel bedelevation bottomelevation zb altitude height topo depth waterdepth "
        "beddepth botlev bathymetry bathy band1 h",
        {"long_name": "bed elevation", "units": "m", "positive": "up"},
        (-11_000.0, 11_000.0),
    ),
    "x": Quantity(
        "length",
        "x xfrf frfx xp xcoord xcoordinate crossshore easting east",
        {"long_name": "x", "units": "m"},
    ),
    "y": Quantity(
        "length",
        "y yfrf frfy yp ycoord ycoordinate alongshore longshore northing north",
        {"long_name": "y", "units": "m"},
    ),
    "lon": Quantity(
        "angle", "lon longitude long lng", _attrs("longitude", "longitude", "degrees_east"), (-360.0, 360.0)
    ),
    "lat": Quantity("angle", "lat latitude", _attrs("latitude", "latitude", "degrees_north"), (-90.0, 90.0)),
    "quality_flag": Quantity(
        "number",
        "",
        {
            "long_name": "quality flag of the source",
            "flag_values": "1 2 3 4 9",
            "flag_meanings": "good not_evaluated questionable bad missing",
        },
    ),
}  # fmt: skip

WAVES = ("hs", "tp", "tm01", "tm02", "tm_10", "dm", "dp", "dspr")
BULK = (*WAVES, "depth", "wspd", "wdir")
DIRECTIONS = ("dm", "dp", "wdir")
POSITIONS = ("x", "y", "lon", "lat")
DERIVED = {"hrms": "hs", "fp": "tp", "f01": "tm01", "f02": "tm02", "f_10": "tm_10"}
"""What some files give in place of one of ours."""

ISSUE_NAMES = (
    "forecastreferencetime", "referencetime", "reftime", "issued", "issuedat", "issuetime", "inittime",
    "initializationtime", "initialisationtime", "basetime", "analysistime", "timerun", "runtime", "modelrun",
)  # fmt: skip
"""What files call the time from which a forecast was run."""

_GREATEST_TIDE = 20.0
_NINES = np.array([99, 99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999, 32767])
_LONG_NINES = 10.0 ** np.arange(7, 12) - 1
_FILLS = np.concatenate([_NINES, -_NINES, _LONG_NINES, -_LONG_NINES, [-32768, -9]])


def _fills(values: np.ndarray, name: str, size: float) -> np.ndarray:
    """Where a conventional fill stands: a row of nines that is impossible, or far from every real value."""
    low, high = QUANTITIES[name].possible
    rounded = np.round(values, 3)
    suspect = np.isin(rounded, _FILLS)
    found = np.abs(values) > 1e19
    real = values[~suspect & ~found]
    for fill in np.unique(rounded[suspect]):
        if not low <= fill * size <= high:
            is_fill = True
        elif name in DIRECTIONS:
            is_fill = fill < 0 and not (real < 0).any()
        elif name in POSITIONS or fill == -9 or (0 < fill < 100 and name != "water_level"):
            is_fill = False
        else:
            is_fill = not (np.abs(real - fill) < 0.3 * abs(fill)).any()
        if is_fill:
            found |= rounded == fill
    return found


def stated_size(source: DataSource, name: str, kind: str, unit: str) -> float:
    """The size of a column's unit: by the option for its name, the file's ``unit``, or the general one."""
    option = source.options.units
    asked = option.get(name) if isinstance(option, dict) else None
    size = unit_size(unit, kind) if asked is None else None
    if size is None and asked is None and name in ("x", "y") and source.options.crs:
        system = coordinate_system(source, source.options.crs, "crs")
        axis = system.axis_info[0]
        unit, size = axis.unit_name, axis.unit_conversion_factor if system.is_projected else 1.0
    if size is None and isinstance(option, str) and kind == "length":
        # Surveys in feet are mapped in feet too. No other unit of height is also one of position.
        in_feet = source.kind in ("", "bathymetry") and round(unit_size(option, kind) or 0, 3) == 0.305
        asked = option if name not in POSITIONS or in_feet else None
    if asked is not None:
        unit, size = asked, unit_size(asked, kind)
        if size is None:
            raise source.error(f"{asked!r} is not a unit of {kind}", cure="Correct `units`.")
    if size is None and kind in ("length", "speed") and name not in POSITIONS:
        if re.search(r"\b(bft|beaufort)\b", unit, re.I):
            raise source.error(f"{name} is on Beaufort's scale", cure="Convert it to a speed, such as m/s.")
        unknown = f", since {unit[:40]!r} is no known unit of {kind}" if unit.strip() else ""
        source.note(f"{name} is taken to be in {'metres' if kind == 'length' else 'm/s'}{unknown} (`units`)")
    elif size not in (None, 1.0):
        source.note(f"{name} was converted from {unit}")
    return size or 1.0


def direction_convention(source: DataSource, name: str, description: str, usual: str = "from") -> str:
    """How a direction is measured: by the option, by what the file says of it, or else as is ``usual``."""
    said = stated_convention(description)
    if said == "unclear":
        if source.options.directions is None:
            problem = f"{name} does not count clockwise from north, and how it does is unclear ({description[:200]})"
            raise source.error(
                problem, cure='Set `directions`: "cartesian" if it is going to, anticlockwise from east.'
            )
        said = source.options.directions
    # The option is about the waves; a wind that says nothing still comes from where it is named for.
    convention = (None if name == "wdir" else source.options.directions) or said
    if convention is None:
        sense = "coming from" if usual == "from" else "going to"
        source.note(f"directions are taken as compass degrees, {sense} (`directions`)")
    elif convention != "from":
        source.note(
            f"{name} was turned from {'going-to' if convention == 'to' else 'Cartesian'} directions",
            "directions",
        )
    return convention or usual


def to_nautical(direction: np.ndarray, convention: str | None) -> np.ndarray:
    """Degrees in one of the conventions of ``ReadOptions.directions``, as compass degrees coming from."""
    if convention == "cartesian":
        return (270.0 - direction) % 360.0
    return (direction + (180.0 if convention == "to" else 0.0)) % 360.0


def _report_impossible(
    source: DataSource, name: str, values: np.ndarray, impossible: np.ndarray, lines: np.ndarray | None
) -> None:
    """Note values that no measurement can have, or refuse them if they are the rule and no mark of a gap."""
    quantity, first = QUANTITIES[name], np.flatnonzero(impossible)[0]
    (low, high), unit = quantity.possible, quantity.attrs["units"]
    example, why = f"{values[first]:g} {unit}", f"it lies between {low:g} and {high:g} {unit}"
    cure = "Check `columns` and `units`."
    if quantity.kind == "period" and values[first] > high:
        why = f"no wind wave has a period over {high:g} s"
        cure = "If these are times or the length of a record, correct `columns`; if they mark gaps, set `missing`."
    elif name == "hs" and values[first] > high:
        cure = 'If they are centimetres, set `units = "cm"`; or else check `columns` and `missing`.'
    share = impossible.sum() / np.isfinite(values).sum()
    is_all = share == 1 and name in WAVES[:5] and values[first] > high and round(values[first]) % 1000
    if is_all or (share > 0.5 and np.unique(values[impossible]).size > 2):
        problem = f"most values of {name}, like {example}, are impossible: {why}"
        raise source.error(problem, None if lines is None else lines[first], cure)
    source.note(f"{impossible.sum()} impossible values of {name}, like {example}, are gaps: {why}")


def _refuse_tides_beyond_metres(source: DataSource, levels: np.ndarray, lines: np.ndarray) -> None:
    """Tide gauges often count centimetres or millimetres without saying so."""
    known = levels[np.isfinite(levels)]
    low, high = np.percentile(known, [10, 90], method="nearest") if known.size else (0, 0)
    if high - low > _GREATEST_TIDE:
        problem = f"the water level states no unit, and no sea ranges from {low:g} to {high:g} m"
        raise source.error(problem, lines[0], 'Set `units`, such as "cm" or "mm".')


def standardise(
    source: DataSource, name: str, values: np.ndarray, unit: str = "", lines: np.ndarray | None = None
) -> np.ndarray:
    """``values`` of a quantity in swanda's unit, with NaN for fills and for what cannot be a measurement."""
    quantity, option = QUANTITIES[name], source.options.units
    asked = option.get(name, unit) if isinstance(option, dict) else unit
    if quantity.kind == "period" and not unit_size(asked, "period") and unit_size(asked, "frequency"):
        source.note(f"{name} is the inverse of the file's frequency in {asked}")
        return 1 / standardise(source, "fp", values, asked, lines)
    size = stated_size(source, name, quantity.kind, unit)
    shape, values = np.shape(values), np.array(values, dtype=float).ravel()
    values[np.isin(values, source.options.missing) | (np.abs(values) > 1e19)] = np.nan
    fills = _fills(values, name, size)
    if quantity.kind in ("period", "frequency"):
        fills |= (values == 0) | (values * size == 100)
    values = np.where(fills, np.nan, values * size)
    if name in ("lon", "lat") and re.fullmatch(r"(°|deg(rees?)?)?[ _]?(w|west|s|south)", asked.strip(), re.I):
        source.note(f"{name} counts {'westward' if name == 'lon' else 'southward'}, as its unit says")
        values = values if (values < 0).any() else -values
    if name == "lon":
        # Some files have taken a turn off longitudes that were west already, or added one.
        values -= np.where((np.abs(values) > 360) & (np.abs(values) <= 540), 360 * np.sign(values), 0)
    has_unit = unit_size(asked, quantity.kind) or isinstance(option, str)
    if name == "water_level" and lines is not None and not has_unit:
        _refuse_tides_beyond_metres(source, values, lines)
    impossible = (values < quantity.possible[0]) | (values > quantity.possible[1])
    if impossible.any():
        _report_impossible(source, name, values, impossible, lines)
    if count := int(fills.sum()):
        source.note(f"{count} fill values of {name} are gaps")
    values = np.where(impossible, np.nan, values).reshape(shape)
    return values % 360 if name in DIRECTIONS else values


def derive(source: DataSource, name: str, values: np.ndarray) -> np.ndarray:
    """The quantity that one of `DERIVED` stands for. Rayleigh's distribution gives Hs = √2 Hrms."""
    source.note("hs is √2 times the file's Hrms" if name == "hrms" else f"{DERIVED[name]} is 1/{name}")
    return values * np.sqrt(2) if name == "hrms" else 1 / values
