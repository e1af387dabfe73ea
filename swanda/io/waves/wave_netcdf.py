"""Waves from netCDF: CDIP, FRF, NDBC, WAVEWATCH III, ERA5, Copernicus and whatever else follows CF."""

import numpy as np
import xarray as xr

from swanda.io import netcdf
from swanda.io.quantities import BULK, DIRECTIONS, WAVES, direction_convention, to_nautical
from swanda.io.source import Absent, Source
from swanda.io.text.units import density_size, unit_size
from swanda.io.waves import flags
from swanda.io.waves.sites import choose_site
from swanda.io.waves.spectral import MOMENTS, complete, from_polar, turn_moments

_ALIASES = {
    "freq": ("freq", "frequency", "waveFrequency", "f", "sea_surface_wave_frequency", "wave_frequency"),
    "dir": ("dir", "direction", "waveDirectionBins", "waveDirection", "theta"),
    "efth": (
        "efth",
        "directionalWaveEnergyDensity",
        "sea_surface_wave_directional_variance_spectral_density",
    ),
    "ef": ("ef", "waveEnergyDensity", "spectral_wave_density", "sea_surface_wave_variance_spectral_density"),
    "df": ("df", "waveBandwidth", "bandwidth"),
    "dof": ("dof", "degreesOfFreedom", "degrees_of_freedom"),
    "alpha1": ("mean_wave_dir",),
    "alpha2": ("principal_wave_dir",),
    "r1": ("wave_spectrum_r1",),
    "r2": ("wave_spectrum_r2",),
    "flag": ("waveFlagPrimary", "qcFlagE", "qcFlag", "quality_flag", "wave_quality_control"),
    "direction_flag": ("qcFlagD",),
    "band_flag": ("waveFrequencyFlagPrimary",),
} | {name: (name, f"wave{name}Value") for name in MOMENTS}
_DIRECTIONAL = ("efth", *MOMENTS, "dm", "dp", "dspr")


def _keys(source: Source, file: xr.Dataset) -> dict[str, str]:
    """The file's variable for each of our names that it has."""
    keys = {name: key for name, known in _ALIASES.items() if (key := netcdf.find(source, file, name, known))}
    for axis, users in (("dir", ["efth"]), ("freq", ["efth", "ef"])):
        if axis in keys and (file[keys[axis]].ndim != 1 or not any(user in keys for user in users)):
            del keys[axis]
    if "efth" in keys and "dir" not in keys:  # wavespectra calls a frequency spectrum efth too
        keys["ef"] = keys.pop("efth")
    if "freq" not in keys:
        keys = {name: key for name, key in keys.items() if name in ("flag", "direction_flag")}
    axes = {dim for axis in ("freq", "dir") if axis in keys for dim in file[keys[axis]].dims}
    bulk = file.drop_dims(axes)
    keys |= {name: key for name in BULK if (key := netcdf.find(source, bulk, name))}
    if source.exploring and "hs" in keys and "freq" in keys:
        spectra = file[keys.get("efth") or keys["ef"]]
        if not set(file[keys["hs"]].dims) <= set(spectra.dims):
            source.note(f"the file also has spectra at other places, in {spectra.name}")
            keys = {name: key for name, key in keys.items() if name in BULK}
    if "dm" in keys and keys["dm"] == keys.get("dp") and "a1" in keys:
        del keys["dm"]  # CDIP gives its peak direction the standard name of the mean one
    return keys


def at_site(source: Source, file: xr.Dataset, key: str, others: set) -> xr.Dataset:
    """Cut the place that the ``site`` option asks for out of the file, before anything large is loaded.

    ``others`` are the dimensions of the variable ``key`` that do not run over places.
    """
    sizes = {dim: size for dim, size in file[key].sizes.items() if dim not in others}
    file = file.isel({dim: 0 for dim, size in sizes.items() if size == 1})
    sizes = {dim: size for dim, size in sizes.items() if size > 1}
    if not sizes or source.options.site is None:
        return file
    start = file.isel({dim: 0 for dim in others if dim == netcdf.time_dimension(source, file)})
    wet = (netcdf.load(source, start[key]) > -98).any([dim for dim in start[key].dims if dim not in sizes])
    positions = {
        name: np.where(wet, position.variable.set_dims(sizes).values, np.nan).ravel()
        for name, position in netcdf.find_positions(source, start, wet).items()
    }
    index = choose_site(source, wet.size, netcdf.site_names(file, list(sizes)), positions)
    return file.isel(dict(zip(sizes, np.unravel_index(index, tuple(sizes.values())), strict=True)))


def _spectra(source: Source, file: xr.Dataset, keys: dict[str, str]) -> xr.Dataset:
    loaded = {name: netcdf.load(source, file[key]) for name, key in keys.items() if name in _ALIASES}
    units = {name: str(variable.attrs.get("units", "")) for name, variable in loaded.items()}
    freq = loaded["freq"]
    spectra = xr.Dataset({name: loaded[name] for name in (*MOMENTS, "dof") if name in loaded})
    for name in {"ef", "efth"} & set(loaded):
        spectra[name] = loaded[name] * density_size(source, units[name], name == "efth")
    for n in (1, 2):
        if f"r{n}" in loaded and f"alpha{n}" in loaded:
            length = loaded[f"r{n}"].where(loaded[f"r{n}"] <= 100)
            length = length / (100 if (length > 1.5).any() else 1)
            spectra = spectra.assign(
                from_polar(n, length, loaded[f"alpha{n}"].where(loaded[f"alpha{n}"] <= 360))
            )
    if "r1" in loaded:
        spectra["ef"] = spectra.ef.where(spectra.ef != 999)
    if "a1" in spectra:
        spectra = turn_moments(spectra, direction_convention(source, "a1", ""))
    hertz = unit_size(units["freq"], "frequency") or 1.0
    spectra = spectra.rename_dims({} if freq.dims == ("freq",) else {freq.dims[0]: "freq"})
    spectra.coords["freq"] = np.round(freq.values * hertz, 7)
    if "df" in loaded and loaded["df"].dims == freq.dims and (loaded["df"] > 0).all():
        spectra.coords["df"] = ("freq", loaded["df"].values * hertz)
    if "efth" in spectra:
        direction = loaded["dir"]
        convention = direction_convention(source, "dir", netcdf.description(direction))
        spectra = spectra.rename_dims({} if direction.dims == ("dir",) else {direction.dims[0]: "dir"})
        spectra.coords["dir"] = to_nautical(
            direction.values * (unit_size(units["dir"], "angle") or 1), convention
        )
    return spectra


def _degrees_of_freedom(source: Source, file: xr.Dataset, time: str, waves: xr.Dataset) -> xr.Dataset:
    """2·T·Δf, for a file that gives both the length T of its samples and the width of its bands."""
    bounds = file[time].attrs.get("bounds")
    if "dof" in waves or "df" not in waves.coords or bounds not in file.variables:
        return waves
    if not str(file[time].attrs.get("units")).startswith("seconds") or file[bounds].ndim != 2:
        return waves
    source.note("the degrees of freedom are twice the sample's length times the band's width")
    length = xr.DataArray(np.ptp(netcdf.load(source, file[bounds]).values, axis=1), dims=file[time].dims)
    return waves.assign(dof=2 * length * waves.df)


def _apply_flags(source: Source, file: xr.Dataset, keys: dict[str, str], waves: xr.Dataset) -> xr.Dataset:
    def mask(names: list[str], key: str, what: str) -> xr.DataArray:
        found = flags.read_flags(source, file[key])
        keep = flags.accepted(source, found, what)
        for name in names:
            if name in waves and set(keep.dims) <= set(waves[name].dims):
                waves[name] = waves[name].where(keep)
        return found

    for name in BULK:
        own = netcdf.find(source, file, "flag", [f"{keys[name]}_qc"], own=False) if name in keys else None
        if own:
            mask([name], own, f"values of {name}")
    if "direction_flag" in keys:
        mask(list(_DIRECTIONAL), keys["direction_flag"], "directional estimates")
    if "flag" in keys:
        found = mask([*WAVES, "ef", *_DIRECTIONAL], keys["flag"], "records")
        if set(found.dims) <= set(waves.dims):
            waves["quality_flag"] = found
    if "band_flag" in keys and "ef" in waves:
        # CDIP fails bands that lie outside the hull's response. They hold noise, not missing waves.
        keep = flags.accepted(source, flags.read_flags(source, file[keys["band_flag"]]), "frequency bands")
        waves = waves.sel(freq=np.round(netcdf.load(source, file[keys["freq"]]).values[keep.values], 7))
    return waves


def on_sites(source: Source, file: xr.Dataset, data: xr.Dataset, like: xr.DataArray) -> xr.Dataset:
    """Add the times and positions of the variable ``like``, and make one ``site`` of all its places."""
    time = netcdf.find_time(source, file, like)
    positions = netcdf.find_positions(source, file, like)
    along = netcdf.time_dimension(source, file, like)
    for name, position in positions.items():
        if along in position.dims and position.sizes[along] and (position == position.isel({along: 0})).all():
            position = position.isel({along: 0})
        (data if along in position.dims else data.coords)[name] = position.variable
    places = [dim for dim in data.dims if dim not in (along, "freq", "dir")]
    if places:
        names, sizes = netcdf.site_names(file, places), {dim: data.sizes[dim] for dim in places}
        flat = {}
        for name, variable in ((str(name), variable) for name, variable in data.variables.items()):
            if set(variable.dims) & set(places):
                spread = variable.set_dims(
                    {**{d: n for d, n in variable.sizes.items() if d not in sizes}, **sizes}
                )
                flat[name] = xr.Variable(
                    (*spread.dims[: -len(places)], "site"),
                    spread.values.reshape(*spread.shape[: -len(places)], -1),
                    variable.attrs,
                )
        fixed = [name for name in flat if name in data.coords]
        data = (
            data.drop_dims(places)
            .assign(flat)
            .set_coords(fixed)
            .assign_coords({"site": names} if names else {})
        )
    if time is not None:
        stamps = netcdf.times(source, file, time).values
        data = data.rename_dims({along: "time"}) if along not in (None, "time") else data
        data = data.assign_coords(time=stamps) if along else data.expand_dims(time=stamps.reshape(1))
    data = data.transpose("time", "site", ..., missing_dims="ignore")
    return data.assign_attrs(netcdf.stated_crs(file, like))


def read_waves(source: Source, file: xr.Dataset) -> xr.Dataset:
    """The waves in an open file."""
    keys = _keys(source, file)
    main = next((keys[name] for name in ("efth", "ef", *WAVES[:4]) if name in keys), None)
    if main is None:
        problem = f"no variable is recognised as waves (there are {', '.join(map(str, file.data_vars))})"
        raise Absent(problem, path=source.path, cure='Name it, as in `columns = {hs = "NAME"}`.')
    axes = {dim for axis in ("freq", "dir") if axis in keys for dim in file[keys[axis]].dims}
    file = at_site(source, file, main, {netcdf.time_dimension(source, file, file[main]), *axes})
    waves = _spectra(source, file, keys) if "freq" in keys else xr.Dataset()
    for name in BULK:
        if name in keys and set(file[keys[name]].dims) <= set(file[main].dims):
            waves[name] = netcdf.quantity(source, file, name, keys[name])
            if name in DIRECTIONS:
                convention = direction_convention(source, name, netcdf.description(file[keys[name]]))
                waves[name].values = to_nautical(waves[name].values, convention)
    if time := netcdf.find_time(source, file, file[main]):
        waves = _degrees_of_freedom(source, file, time, waves)
    waves = _apply_flags(source, file, keys, complete(waves, source))
    return on_sites(source, file, waves, file[main])


def read_wave_netcdf(source: Source) -> xr.Dataset:
    with netcdf.open_netcdf(source) as file:
        return read_waves(source, file)


def read_level_netcdf(source: Source) -> xr.Dataset:
    with netcdf.open_netcdf(source) as file:
        if (key := netcdf.find(source, file, "water_level")) is None:
            cure = 'Name it, as in `columns = {water_level = "NAME"}`.'
            raise Absent("no variable is recognised as a water level", path=source.path, cure=cure)
        file = at_site(source, file, key, {netcdf.time_dimension(source, file, file[key])})
        level = netcdf.quantity(source, file, "water_level", key)
        own = netcdf.find(source, file, "flag", (f"{key}_qc", "qcFlag"), own=False)
        if own and file[own].dims == level.dims:
            level = level.where(flags.accepted(source, flags.read_flags(source, file[own]), "water levels"))
        return on_sites(source, file, level.to_dataset(name="water_level"), file[key])
