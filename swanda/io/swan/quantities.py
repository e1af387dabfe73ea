"""SWAN's output quantities, as its tables and blocks give them."""

from typing import Any

import numpy as np
import xarray as xr

from swanda.io.quantities import BULK, DIRECTIONS, POSITIONS, QUANTITIES, simplify, standardise
from swanda.io.source import Absent, DataSource
from swanda.io.surveys.survey import soundings
from swanda.io.swan.context import compass

# The first letters of a keyword in a deck, the longer of two alike first, and the heading that it gets.
_HEADINGS = {
    "TIME": "Time", "TSEC": "Tsec", "HSW": "Hswell", "HS": "Hsig", "TMM10": "Tm_10", "TM01": "Tm01",
    "TM02": "Tm02", "TPS": "TPsmoo", "RTP": "RTpeak", "DIR": "Dir", "PDI": "PkDir", "DSPR": "Dspr",
    "DEP": "Depth", "BOTL": "Botlev", "WATL": "Watlev", "XP": "Xp", "YP": "Yp",
}  # fmt: skip
_VECTORS = {"WIND": "Windv", "VEL": "Vel", "TRA": "Transp", "FOR": "WForce"}
# Vectors have one name in tables and another in MATLAB files.
_WIND = (("xwindv", "windvx", "xwsp"), ("ywindv", "windvy", "ywsp"))
_UNITS = {"length": "m", "period": "s", "angle": "deg", "speed": "m/s"}


def headings(keywords: list[str]) -> list[str]:
    """The columns that the keywords of a TABLE or BLOCK command make."""
    names = []
    for word in keywords:
        if vector := next((name for stem, name in _VECTORS.items() if word.startswith(stem)), None):
            names += [f"X-{vector}", f"Y-{vector}"]
        else:
            names.append(next((name for stem, name in _HEADINGS.items() if word.startswith(stem)), word))
    return names


def _find(source: DataSource, columns: dict[str, np.ndarray], name: str) -> np.ndarray | None:
    asked = (source.options.columns or {}).get(name)
    if isinstance(asked, int) and asked <= len(columns):
        return list(columns.values())[asked - 1]
    simple = {simplify(heading): values for heading, values in reversed(columns.items())}
    if asked is not None and simplify(str(asked)) not in simple:
        raise source.error(
            f"there is no column {asked!r}", cure=f"Map {name} to one of {', '.join(columns)}."
        )
    aliases = [simplify(str(asked))] if asked else ["botlev"] if name == "z" else QUANTITIES[name].names
    return next((simple[alias] for alias in aliases if alias in simple), None)


def _wind(columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray] | None:
    simple = {simplify(heading): values for heading, values in columns.items()}
    along, across = (next((simple[name] for name in names if name in simple), None) for names in _WIND)
    return None if along is None or across is None else (along, across)


def _positions(source: DataSource, columns: dict[str, np.ndarray], spherical: bool) -> dict[str, np.ndarray]:
    found = {name: values for name in POSITIONS if (values := _find(source, columns, name)) is not None}
    return {{"x": "lon", "y": "lat"}.get(name, name) if spherical else name: v for name, v in found.items()}


def as_waves(
    source: DataSource, columns: dict[str, np.ndarray], times: np.ndarray | None, spherical: bool = False
) -> xr.Dataset:
    """``columns`` are ``(time, site)``, by SWAN's names. Directions whose convention is unknown are left out."""
    found: dict[str, Any] = {}
    for name in BULK:
        if (values := _find(source, columns, name)) is None:
            continue
        # These two exception values could pass for measurements.
        values = np.where(
            values == (-99 if name == "depth" else -999 if name in DIRECTIONS else -9), np.nan, values
        )
        values = standardise(source, name, values, _UNITS[QUANTITIES[name].kind])
        if (ours := compass(source, values, None) if name in DIRECTIONS else values) is None:
            source.note(
                f"{name} was left out: SWAN does not say if it is nautical or Cartesian (`directions`)"
            )
        else:
            found[name] = ours
    if not {"hs", "tp", "tm01", "tm02", "tm_10"} & set(found):
        problem = f"no quantity is recognised as waves (there are {', '.join(columns)})"
        raise Absent(problem, path=source.path, cure='Name it, as in `columns = {hs = "NAME"}`.')
    if (wind := _wind(columns)) and "wspd" not in found:
        found["wspd"] = np.hypot(*wind)
        heading = np.where(found["wspd"] > 0, np.rad2deg(np.arctan2(wind[1], wind[0])), np.nan)
        found["wdir"] = compass(source, heading, False)
    waves = xr.Dataset({name: (("time", "site"), v, QUANTITIES[name].attrs) for name, v in found.items()})
    for name, values in _positions(source, columns, spherical).items():
        waves.coords[name] = "site", values[0], QUANTITIES[name].attrs
    return waves.isel(time=-1) if times is None else waves.assign_coords(time=times.astype("datetime64[ns]"))


def as_bathymetry(source: DataSource, columns: dict[str, np.ndarray], spherical: bool = False) -> xr.Dataset:
    """The bottom level of the first time, which SWAN counts downwards."""
    level, places = _find(source, columns, "z"), _positions(source, columns, spherical)
    if level is None or len(places) < 2:
        raise Absent(
            "the file lacks one of Xp, Yp and Botlev", path=source.path, cure="Add XP YP BOTLEV to the deck."
        )
    values = {name: column[0] for name, column in places.items()}
    return soundings(source, values | {"z": np.where(level[0] == -99, np.nan, level[0])}, "Botlev", "down")
