"""Opening netCDF files, and finding quantities in them."""

import math
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from swanda.errors import InputError
from swanda.io import cf, grib, limits
from swanda.io.names import meaning
from swanda.io.positions import inside_region
from swanda.io.quantities import QUANTITIES, WAVES, simplify, standardise
from swanda.io.source import Source
from swanda.io.text.phrases import stated_convention
from swanda.io.text.time_zones import to_utc
from swanda.io.text.times import parse_times

_POSITIONS = {
    "x": ("x", "xFRF", "projection_x_coordinate"),
    "y": ("y", "yFRF", "projection_y_coordinate"),
    "lon": ("lon", "longitude", "lon_rho", "nav_lon"),
    "lat": ("lat", "latitude", "lat_rho", "nav_lat"),
}
_TAKEN = {alias for known in QUANTITIES.values() for alias in known.names}


def _lazily(group: netCDF4.Dataset) -> xr.Dataset:
    return xr.open_dataset(
        xr.backends.NetCDF4DataStore(group),
        engine=xr.backends.StoreBackendEntrypoint,
        decode_times=False,
        decode_timedelta=False,
        create_default_indexes=False,
    )


def _groups(source: Source, file: netCDF4.Dataset) -> list[netCDF4.Dataset]:
    """The file and, if its wave height is in a group, as an altimeter's is, the groups that lead there."""
    stated = (source.options.columns or {}).get("hs")
    wanted = [simplify(str(stated).rpartition("/")[2])] if stated else QUANTITIES["hs"].names
    folder = "/" + str(stated or "").rpartition("/")[0].strip("/")
    chains = [[file]]
    for chain in chains if source.kind == "waves" else ():
        if chain[-1].path.startswith(folder) and any(
            simplify(name) in wanted for name in chain[-1].variables
        ):
            return chain
        # Of an altimeter's two bands, Ku measures the waves.
        chains += [
            [*chain, group] for group in sorted(chain[-1].groups.values(), key=lambda g: g.name != "ku")
        ]
    return [file]


def _merged(source: Source, variables: dict[Hashable, xr.Variable], attrs: dict) -> xr.Dataset:
    if "/" in (stated := str((source.options.columns or {}).get("hs"))):
        variables[stated] = variables.pop(stated.rpartition("/")[2])
    axes = {name: variables.pop(name) for name in list(variables) if variables[name].dims == (name,)}
    return xr.Dataset(variables, xr.Coordinates(axes, indexes={}), attrs)


@contextmanager
def open_netcdf(source: Source) -> Iterator[xr.Dataset]:
    """The file, lazily, with fills masked and times left as numbers. Faults in it become `InputError`."""
    if source.is_grib:
        yield grib.read_grib(source)
        return
    if not source.is_netcdf:
        raise source.error("this is not a netCDF file", 1, "Check the path and `format`.")
    try:
        memory = source.content() if source.compressed else None
        # An absolute path, because the library would take some relative ones for addresses.
        with netCDF4.Dataset(source.path.absolute(), memory=memory) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            _refuse_truncated(source, file, len(memory) if memory else source.path.stat().st_size)
            groups = [_lazily(group) for group in _groups(source, file)]
            variables = {name: variable for group in groups for name, variable in group.variables.items()}
            yield groups[0] if len(groups) == 1 else _merged(source, variables, groups[0].attrs)
    except InputError:
        raise
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise source.error(
            f"the netCDF file is cut short or damaged ({reason})", cure="Fetch it again."
        ) from None
    except (ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        problem = f"the netCDF file is not laid out as its format should be ({error})"
        raise source.error(problem, cure="Check it with `ncdump -h`.") from error


def variable_names(source: Source) -> set[str]:
    with open_netcdf(source) as file:
        return set(map(str, file.variables))


def _padded(value: Any) -> int:
    """The bytes that a name or an attribute's value takes in a classic header, at the least."""
    return -(-(len(value) if isinstance(value, str) else np.asarray(value).nbytes) // 4) * 4


def _attribute_bytes(owner: Any) -> int:
    return 8 + sum(12 + _padded(name) + _padded(owner.getncattr(name)) for name in owner.ncattrs())


def _refuse_truncated(source: Source, file: netCDF4.Dataset, size: int) -> None:
    """The library reads the missing end of a classic file as zeros, so its length must be checked."""
    if file.data_model.startswith("NETCDF3"):
        needed = 24 + sum(8 + _padded(name) for name in file.dimensions) + _attribute_bytes(file)
        for name, variable in file.variables.items():
            needed += 20 + _padded(name) + 4 * variable.ndim + _attribute_bytes(variable)
            needed += math.prod(variable.shape) * variable.dtype.itemsize
        if size < needed or not file.variables:
            raise source.error(f"the netCDF file is cut short at {size:,} bytes", cure="Fetch it again.")


def load(source: Source, variable: xr.DataArray) -> xr.DataArray:
    """A variable as floats, with the library's default fill masked too."""
    cure = "Cut the period or the area that you need out of it, for example with `ncks`."
    limits.check(variable.size, limits.ARRAY_VALUES, f"values of {variable.name}", source.path, cure)
    values = np.array(variable.values, dtype=float)
    values[np.abs(values) > 1e30] = np.nan
    return xr.DataArray(values, dims=variable.dims, attrs=variable.attrs, name=variable.name)


def find(
    source: Source, file: xr.Dataset, name: str, aliases: Iterable[str] = (), own: bool = True
) -> str | None:
    """The variable that holds a quantity: by the ``columns`` option, its name or its CF standard name.

    Without ``own``, only the ``aliases`` are looked for.
    """
    # An axis of depths or pressure levels is neither the seabed nor a water level.
    is_axis = name in ("time", "freq", "dir", *_POSITIONS)
    variables = {
        str(key): v for key, v in reversed(list(file.variables.items())) if is_axis or key not in file.dims
    }
    names = {simplify(key): key for key in variables}
    stated = (source.options.columns or {}).get(name)
    if isinstance(stated, int):
        source.note("column numbers mean nothing in netCDF, so the variables were found by name")
    elif stated is not None:
        if stated not in file.variables and simplify(str(stated)) not in names:
            there = ", ".join(map(str, file.variables))
            raise source.error(
                f"there is no variable {stated!r} (there are {there})", cure="Correct `columns`."
            )
        return str(stated) if stated in file.variables else names[simplify(str(stated))]
    fitting = {key: variable for key, variable in variables.items() if not _contradicts(variable, name)}
    names = {simplify(key): key for key in fitting}
    # Files give all their mean periods one standard name, so a variable's own name is the better guide.
    is_period = name in QUANTITIES and QUANTITIES[name].kind == "period"
    unnamed = {key: v for key, v in fitting.items() if not (is_period and simplify(key) in _TAKEN)}
    standard = {simplify(str(v.attrs.get("standard_name", ""))): key for key, v in unnamed.items()}
    usual = QUANTITIES[name].names if name in QUANTITIES else [simplify(name)]
    wanted = [*map(simplify, aliases), *(usual if own else [])]
    found = [known[alias] for known in (names, standard) for alias in wanted if alias in known]
    if own and not found and name in QUANTITIES:
        # Words count only where no standard name says otherwise, as for a swell's height.
        for key, variable in reversed(fitting.items()):
            stated = str(variable.attrs.get("standard_name", "")).removeprefix("unknown")
            said = [stated] if stated else [key, str(variable.attrs.get("long_name", ""))]
            if (
                variable.dtype.kind in "fiu"
                and not _TAKEN & {simplify(key), simplify(stated)}
                and name in map(meaning, said)
            ):
                found.append(key)
    return found[0] if found else None


def _contradicts(variable: xr.Variable, name: str) -> bool:
    """Whether a variable's attributes show that it is not our quantity ``name``, whatever it is called."""
    standard = str(variable.attrs.get("standard_name", ""))
    if name in WAVES:
        return standard.startswith(("wind_", "sea_water_", "direction_of_sea_water"))
    if name in ("wspd", "wdir"):
        return standard.startswith(("sea_", "direction_of_sea_water"))
    return name in ("depth", "z") and cf.is_sensor_depth(variable) and (name == "depth" or variable.size == 1)


def quantity(source: Source, file: xr.Dataset, name: str, key: str) -> xr.DataArray:
    """The variable ``key`` as one of swanda's quantities."""
    variable = load(source, file[key])
    values = standardise(source, name, variable.values, str(variable.attrs.get("units", "")))
    return xr.DataArray(values, dims=variable.dims, attrs=QUANTITIES[name].attrs)


def description(variable: xr.DataArray) -> str:
    """What a variable's attributes call it, in lower case. The standard name alone counts if it is there."""
    attrs = variable.attrs
    standard = str(attrs.get("standard_name", "")).removeprefix("unknown")
    return (standard or f"{attrs.get('long_name', '')} {attrs.get('units', '')}").lower()


def about_direction(file: xr.Dataset, *keys: str) -> str:
    """The attribute that says how the directions of these variables are measured; empty if none does."""
    said = [
        str(value)
        for wanted in ("convention", "standard_name", "long_name", "units", "reference", "comment")
        for key in keys
        for name, value in file[key].attrs.items()
        if wanted in name.lower()
    ]
    said += [str(v) for name, v in file.attrs.items() if re.search("direction.*convention", name, re.I)]
    return next((text for text in said if stated_convention(text)), "")


def find_time(source: Source, file: xr.Dataset, like: xr.DataArray | None = None) -> str | None:
    """The variable that holds the times of the file, or of its variable ``like``."""
    if isinstance((source.options.columns or {}).get("time"), str):
        return find(source, file, "time")
    usual = ["wavetime", "validtime", "time", "oceantime"]
    counted = [
        k for k, v in file.variables.items() if " since " in str(v.attrs.get("units")) and v.dims == (k,)
    ]
    named = [k for name in usual for k in file.variables if simplify(str(k)) == name]
    declared = [k for k, v in file.variables.items() if cf.is_time(v)]
    # A forecast's reference time, or a calibration's, is a count of days too.
    loose = [k for k, v in file.variables.items() if " since " in str(v.attrs.get("units")) and v.ndim == 1]
    candidates = (
        named + declared + counted + [k for k in loose if like is not None and "time" in str(k).lower()]
    )
    fitting = (k for k in candidates if like is None or set(file[k].dims) <= set(like.dims))
    return next((str(key) for key in fitting if file[key].ndim <= 1), None)


def time_dimension(source: Source, file: xr.Dataset, like: xr.DataArray | None = None) -> Hashable | None:
    key = find_time(source, file, like)
    return file[key].dims[0] if key and file[key].ndim == 1 else None


def times(source: Source, file: xr.Dataset, key: str) -> xr.DataArray:
    """A CF time variable in UTC."""
    variable = file[key]
    limits.check(variable.size, limits.RECORDS, "times", source.path, "Split the file.")
    if variable.dtype.kind in "SUO":
        cells = list(variable.values.astype(str).ravel())
        spelled = parse_times(source, cells, np.arange(len(cells)) + 1)
        return xr.DataArray(spelled.reshape(variable.shape), dims=variable.dims)
    attrs = {name: variable.attrs[name] for name in ("units", "calendar") if name in variable.attrs}
    if source.options.time_format:
        attrs["units"] = source.options.time_format
    counts = xr.Variable(variable.dims, load(source, variable).values, attrs)
    try:
        decoded = xr.coders.CFDatetimeCoder().decode(counts).values
    except (ValueError, OverflowError):
        decoded = counts.values
    if decoded.dtype.kind != "M":
        cure = 'Set `time_format`, such as "seconds since 1970-01-01".'
        raise source.error(f"{key} cannot be read as dates on the usual calendar ({attrs})", cure=cure)
    # Fractions of a day, and times that once were such, miss the whole second by a little.
    second = (decoded + np.timedelta64(500, "ms")).astype("datetime64[s]")
    rounded = np.where(abs(decoded - second) < np.timedelta64(5, "ms"), second, decoded)
    stamps = rounded.astype("datetime64[ns]").ravel()
    if source.options.time_zone and not re.search(
        r"(utc|gmt|\dz|\sz|:\d\d(\.\d+)? ?[-+][\d:]+)$", attrs["units"], re.I
    ):
        known = ~np.isnat(stamps)
        stamps[known] = to_utc(
            source, stamps[known], np.full(known.sum(), np.nan), np.ones(known.sum(), dtype=int)
        )
    return xr.DataArray(stamps.reshape(variable.shape), dims=variable.dims)


def position_keys(source: Source, file: xr.Dataset) -> dict[str, str]:
    """The variables that hold x, y, lon and lat. An x and y in degrees count as the latter."""
    keys = {name: key for name, aliases in _POSITIONS.items() if (key := find(source, file, name, aliases))}
    if "x" in keys and "y" in keys and "degree" in str(file[keys["x"]].attrs.get("units", "")):
        return {"lon": keys["x"], "lat": keys["y"]}
    return keys


def find_positions(source: Source, file: xr.Dataset, like: xr.DataArray) -> dict[str, xr.DataArray]:
    """The pairs x, y and lon, lat that the file has for a variable."""
    stated = set(map(str, (source.options.columns or {}).values()))
    elsewhere = [
        k for k, v in file.variables.items() if not set(v.dims) <= set(like.dims) and k not in stated
    ]
    along = time_dimension(source, file, like)
    found: dict[str, xr.DataArray] = {}
    for keys in (position_keys(source, file.drop_vars(elsewhere)), position_keys(source, file)):
        for pair in (("x", "y"), ("lon", "lat")):
            if pair[0] in found or not all(name in keys for name in pair):
                continue
            foreign = {d: n for name in pair for d, n in file[keys[name]].sizes.items() if d not in like.dims}
            # Copernicus gives a platform's positions dimensions of their own: one long, or as long as time.
            timed = {dim: along for dim, size in foreign.items() if size > 1}
            is_own = all(str(dim).lower() in ("latitude", "longitude", "position") for dim in timed)
            if is_own and all(foreign[dim] == like.sizes.get(along) for dim in timed):
                for name in pair:
                    position = quantity(source, file, name, keys[name])
                    position = position.squeeze([d for d in position.dims if foreign.get(d) == 1])
                    found[name] = position.rename({d: along for d in position.dims if d in timed})
    return found


def cut_to_region(source: Source, file: xr.Dataset, like: xr.DataArray) -> xr.Dataset:
    """The part of a gridded file that the ``region`` option asks for, still unloaded."""
    if source.options.region is None:
        return file
    positions = find_positions(source, file, like)
    along = time_dimension(source, file, like)
    if "lon" not in positions or along in positions["lon"].dims or not positions["lon"].ndim:
        return file
    return file.isel(inside_region(source, positions["lon"], positions["lat"]))


def stated_crs(file: xr.Dataset, variable: xr.DataArray) -> dict[str, str]:
    """``{"crs": ...}`` if the variable has a CF grid mapping."""
    mapping = file.variables.get(variable.attrs.get("grid_mapping"))
    attrs = {} if mapping is None else mapping.attrs
    text = attrs.get("crs_wkt") or attrs.get("spatial_ref") or attrs.get("epsg_code")
    return {"crs": str(text)} if text else {}
