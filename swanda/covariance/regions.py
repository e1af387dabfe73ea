"""The regions and seasons of Veeramony et al. (2018), and the correlation times that its text gives."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

SEASONS = ("JFM", "AMJ", "JAS", "OND")
STORM = "storm"

# The first two digits of a buoy's WMO number give its sea area.
_AREAS = {
    "44": "ATL-NE",
    "41": "ATL-SE",
    "42": "GoM",
    "45": "GRT-LK",
    "46": "PAC-CS",
    "51": "HAWAII",
    "52": "GUAM",
}

# West, east, south and north in degrees, around the buoys of each. The first that holds a place counts.
_BOXES = {
    "GRT-LK": (-93, -75.5, 41, 49.5),
    "GoM": (-98, -81.5, 18, 31),
    "ATL-SE": (-81.5, -60, 23, 35.5),
    "ATL-NE": (-77, -60, 35.5, 46),
    "PAC-CS": (-135, -116, 30, 50),
    "HAWAII": (-165, -150, 15, 26),
    "GUAM": (140, 150, 10, 20),
}

# Days by season, and how each is known: the digit is an index into _BASES.
_PUBLISHED = {
    "ATL-NE": ((0.8, 0.8, 0.8, 0.8), "0000"),
    "ATL-SE": ((1.5, 1.5, 1.5, 1.5), "0000"),
    "GoM": ((1.5, 1.5, 1.5, 1.5), "2222"),
    "GRT-LK": ((0.5, 0.5, 0.5, 0.5), "0000"),
    "PAC-CS": ((1.35, 1.675, 2.0, 1.35), "1331"),
    "HAWAII": ((1.35, 2.0, 1.675, 1.35), "1031"),
    "GUAM": ((1.35, 2.0, 1.675, 1.35), "1031"),
}
_STORM_HOURS = 6.5
_BASES = "stated middle_of_stated_range stated_upper_bound inferred_from_text measured"
MEASURED = 4


def station_of(path: str) -> str:
    """The station in a name such as 44014h2011.txt.gz or cdip192-2016.csv: the name without its year."""
    stem = Path(path).name.split(".")[0]
    match = re.fullmatch(r"(\w{5})[a-z](?:19|20)\d\d|(\d{5})[_-].*|(.+)[_-](?:19|20)\d\d", stem)
    return next(group for group in match.groups() if group) if match else stem


def region_of(station: str) -> str:
    """The report's region for an NDBC station number, or "other"."""
    return _AREAS.get(station[:2], "other") if re.fullmatch(r"\d{5}", station) else "other"


def region_at(lon: float, lat: float) -> str | None:
    """The region in which a place lies, if any."""
    lon = (lon + 180) % 360 - 180
    inside = (
        name
        for name, (west, east, south, north) in _BOXES.items()
        if west <= lon <= east and south <= lat <= north
    )
    return next(inside, None)


def published_time_scales() -> xr.Dataset:
    """``time_scale(region, season)`` in hours, with "storm" as a fifth season, and the basis of each."""
    hours = [[*(24 * np.array(days)), _STORM_HOURS] for days, _ in _PUBLISHED.values()]
    basis = np.array([[*map(int, codes), 1] for _, codes in _PUBLISHED.values()], dtype="int8")
    flags = {"flag_values": np.arange(MEASURED + 1, dtype="int8"), "flag_meanings": _BASES}
    dims = ("region", "season")
    return xr.Dataset(
        {
            "time_scale": (dims, hours, {"long_name": "integral time scale of Hs", "units": "hours"}),
            "time_scale_basis": (dims, basis, {"long_name": "how the time scale is known", **flags}),
        },
        {
            "region": ("region", list(_PUBLISHED), {"long_name": "region"}),
            "season": ("season", [*SEASONS, STORM], {"long_name": "quarter of the year, or storm"}),
        },
    )
