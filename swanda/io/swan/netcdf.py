"""SWAN's netCDF spectra and maps. They follow CF, but for one attribute and one way of packing."""

import xarray as xr

from swanda.io import netcdf
from swanda.io.source import DataSource
from swanda.io.waves import wave_netcdf

_DIRECTIONS = ("direction", "theta0", "thetap")


def _attributes(source: DataSource) -> dict[str, object]:
    with netcdf.open_netcdf(source) as file:
        return dict(file.attrs)


def is_swan_netcdf(source: DataSource) -> bool:
    return source.is_netcdf and "Directional_convention" in source.once(_attributes)


def read_swan_netcdf(source: DataSource) -> xr.Dataset:
    with netcdf.open_netcdf(source) as file:
        if str(file.attrs.get("Directional_convention")).lower().startswith("cart"):
            # CF has no name for a Cartesian direction, so the variables' own names mislead.
            for name in set(_DIRECTIONS) & set(file.variables):
                file[name].attrs.pop("standard_name", None)
                file[name].attrs["long_name"] = "cartesian direction"
        if "scale_density" in file and "density" in file:
            packed = netcdf.load(source, file["density"])
            file["density"] = (packed * netcdf.load(source, file["scale_density"])).assign_attrs(packed.attrs)
        if "thetap" in file and "dp" not in file:
            file = file.rename_vars(thetap="dp")
        return wave_netcdf.read_waves(source, file)
