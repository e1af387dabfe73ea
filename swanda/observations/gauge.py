"""An instrument's record, and how to use it."""

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from swanda.case.gauges import GaugeOptions
from swanda.errors import InputError
from swanda.settings.loading import validate
from swanda.spectra.grid import SpectralGrid, frequency_edges

Operator: TypeAlias = Callable[[Any, SpectralGrid, Any], Any]
"""``operator(efth, spectral, depth)``: a JAX function of one spectrum and its depth, that returns a scalar."""


class Gauge:
    """An instrument.

    Args:
        data: its record on ``time``, as ``swanda.read_waves`` returns it. NaN is a gap.
        x, y: its position in m, unless ``data`` holds it. A position on ``time`` makes a moving platform.
        operators: how to compute further variables of ``data`` from a spectrum. Each needs an entry in
            ``errors``.
        options: the settings of a ``[[gauges]]`` table: ``variables``, ``band``, ``errors``,
            ``degrees_of_freedom``, ``bias``, ``known_bias``, ``assimilate`` and ``score``.
    """

    def __init__(
        self,
        name: str,
        data: xr.Dataset,
        x: float | None = None,
        y: float | None = None,
        *,
        operators: Mapping[str, Operator] | None = None,
        **options: Any,
    ) -> None:
        self.name = name
        self.operators = dict(operators or {})
        self.options = validate(GaugeOptions, options)
        self.data = data.reset_coords().assign(
            {key: at for key, at in (("x", x), ("y", y)) if at is not None}
        )
        if "x" not in self.data:
            raise InputError(f"gauge '{name}' has no position", cure="Give its x and y.")
        if "time" not in self.data.dims:
            time = self.data["time"].values if "time" in self.data else np.datetime64("NaT", "s")
            fixed = self.data[[key for key in ("x", "y") if key in self.data]]
            self.data = self.data.drop_vars("time", errors="ignore").expand_dims(time=[time]).assign(fixed)
        self.data = self.data.sortby("time")
        if "freq" in self.data.dims:
            self._add_bulk_parameters()

    def _add_bulk_parameters(self) -> None:
        """Hs and Tm01 over the instrument's band, for the checks and the scores."""
        data = self.data = self.data.sortby("freq")
        if "ef" not in data and "efth" in data:
            data["ef"] = data.efth.sum("dir", skipna=False) * np.median(np.diff(np.sort(data.dir.values)))
        if "ef" not in data:
            return
        edges = frequency_edges(data.freq.values)
        low, high = self.options.band or (edges[0], edges[-1])
        variance = data.ef * xr.DataArray(np.diff(edges.clip(low, high)), dims="freq")
        m0, m1 = (each.sum("freq", min_count=1) for each in (variance, variance * data.freq))
        for name, values in (("hs", 4 * m0.clip(min=0) ** 0.5), ("tm01", m0 / m1.where(m1 > 0))):
            if name not in data or self.options.band:
                data[name] = values
        self.options = self.options.model_copy(update={"band": (max(low, edges[0]), min(high, edges[-1]))})

    @property
    def moves(self) -> bool:
        return any("time" in self.data[key].dims for key in ("x", "y") if key in self.data)

    def __repr__(self) -> str:
        place = "moving" if self.moves else f"x={float(self.data.x):g}"
        return f"Gauge({self.name!r}, {place}, {self.data.sizes['time']} records)"


def measures_bed(gauge: Gauge) -> bool:
    """Whether it is a sonar or a set of soundings, which gives ``bed_depth`` in m below the datum."""
    return "bed_depth" in gauge.data
