"""A cycle's forecast at its gauges and points, taken from its analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.cycle.instruments import FAULTY
from swanda.assimilation.cycle.schedule import HOUR
from swanda.assimilation.system import System
from swanda.io.output import plain
from swanda.spectra.bulk import PARAMETERS

_HEIGHTS = {"hs": "analysis", "hs_lower": "lower", "hs_upper": "upper", "hs_background": "background"}


def persistence(
    heights: Mapping[str, pd.Series], past: pd.DataFrame, first: np.datetime64
) -> dict[str, float]:
    """Each gauge's last sound Hs since the time ``first``. ``past`` holds the statuses of those values."""
    faulty, found = past[(past.variable == "hs") & past.status.isin(FAULTY)], {}
    for name, series in heights.items():
        sound = series[
            (series.index >= first) & ~series.index.isin(faulty.time[faulty.gauge == name])
        ].dropna()
        found[name] = float(sound.iloc[-1]) if len(sound) else np.nan
    return found


def forecast_table(
    system: System, analysis: Analysis, table: pd.DataFrame, cycle: np.datetime64, last: Mapping[str, float]
) -> pd.DataFrame:
    """A row for each fixed place and each time after the ``cycle``, from the stand-ins in the analysis's ``table``.

    Hs is what the gauge should read, with its bias, and the interval holds 90% of its readings. ``last`` is
    each gauge's persistence.
    """
    rows = table[(table.time > cycle) & (table.variable == "hs")].sort_values(["gauge", "time"])
    dataset, spectral = analysis.dataset, system.setup.spectral
    names, wet = rows.gauge.astype(str), rows.status != "dry"
    forecast = pd.DataFrame({"name": names, "issued": cycle, "time": rows.time.astype("M8[s]")})
    forecast["lead_hours"] = (forecast.time - cycle) / HOUR
    forecast = forecast.assign(**{name: rows[column].where(wet) for name, column in _HEIGHTS.items()})
    forecast["hs_persistence"] = names.map(last).astype(float)
    sites = pd.Index(dataset.site_name.values).get_indexer(names)
    spectra = spectral.regrid(dataset.efth.transpose("time", "site", ...))[rows.step, sites]
    for name in ("tp", "tm01", "dm"):
        forecast[name] = np.where(wet, PARAMETERS[name][0](spectra, spectral), np.nan)
    return forecast.reset_index(drop=True)


def without_stand_ins(
    analysis: Analysis, cycle: np.datetime64, about: Mapping[str, Any], warnings: list[str]
) -> Analysis:
    """The analysis with only real observations in its table, and with ``about`` as its summary's ``cycle``."""
    dataset = analysis.dataset.isel(obs=analysis.dataset.obs_time.values <= cycle)
    summary = {key: value for key, value in analysis.summary.items() if key != "forecast"}
    counts = analysis.observations[analysis.observations.time <= cycle].groupby("gauge", observed=True).status
    summary["quality"] = {name: own.astype(str).value_counts().to_dict() for name, own in counts}
    return Analysis(dataset, summary | plain({"cycle": about, "warnings": warnings + summary["warnings"]}))
