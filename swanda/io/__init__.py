"""File formats. Readers return xarray objects in swanda's units and conventions."""

from swanda.io.fields import sample_field
from swanda.io.inspection import Inspection, inspect_file
from swanda.io.options import ReadOptions
from swanda.io.readers import read_bathymetry, read_field, read_water_level, read_waves
from swanda.io.surveys.adcp import read_adcp
from swanda.io.surveys.altimeters import read_altimeters
from swanda.io.swan.writer import write_swan_spectra
from swanda.io.text.table import Table, read_table
from swanda.io.waves.spectral import directional_spectra

__all__ = [
    "Inspection",
    "ReadOptions",
    "Table",
    "directional_spectra",
    "inspect_file",
    "read_adcp",
    "read_altimeters",
    "read_bathymetry",
    "read_field",
    "read_table",
    "read_water_level",
    "read_waves",
    "sample_field",
    "write_swan_spectra",
]
