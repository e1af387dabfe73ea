"""The libraries that only some formats need."""

import importlib
from typing import Any

from swanda.io.source import DataSource

_EXTRAS = {
    "geotiff": ("rasterio", "a GeoTIFF", "gdal_translate -of netCDF"),
    "grib": ("eccodes", "a GRIB file", "grib_to_netcdf"),
}


def library(source: DataSource, extra: str) -> Any:
    """The module that reads this format, or an error that says how to get it."""
    module, kind, converter = _EXTRAS[extra]
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError):  # eccodes raises the latter without its compiled part
        cure = f"Install it with `pip install 'swanda[{extra}]'`, or convert the file with `{converter}`."
        raise source.error(f"this is {kind}, and reading one needs {module}", cure=cure) from None
