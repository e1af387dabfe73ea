"""How much of its correction a forecast keeps at each lead, and how wide its intervals are, by its running scores."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.window import FIELDS
from swanda.normal import Z90

# So many scored cycles count as much as the first guess of the share, and so many as that of a narrower interval.
_FEW_CYCLES, _MANY_CYCLES = 2, 20
# The first guess of the share is R / (R + (L / this)⁴) for a lead L and a record R, all in hours: a short record cannot
# tell a lasting error from that of the day.
_SHORT_LEAD = 5.0
# The share that would have served best is lowered by so many of its standard errors, since a few cycles flatter it.
_DOUBT = 0.5
# Leads are pooled over this width in their logarithm.
_POOLED = 0.35
# The half width of a 90% interval over the mean miss. It is 2.06 for normal errors, and 2.30 for Laplace's.
_REACH_PER_MISS = 2.2


@dataclass(frozen=True, eq=False)
class Trust:
    """For each of the ``leads`` in hours, the share of the correction that is kept, and a factor on the interval."""

    leads: np.ndarray
    shares: np.ndarray
    widths: np.ndarray

    @classmethod
    def of(cls, totals: pd.DataFrame, leads: np.ndarray, record: float) -> Self:
        """From a ledger's ``totals`` by gauge and lead, and the hours of ``record`` that the cycles remember."""
        sums = dict.fromkeys(("learnt", "moved", "gain", "miss", "error"), "sum")
        error = totals.background * totals.learnt / totals["count"]
        by_lead = (
            totals.assign(error=error, cycles=totals.learnt).groupby("lead").agg(sums | {"cycles": "max"})
        )
        near = np.exp(-0.5 * (np.log(leads[:, None] / by_lead.index.to_numpy(float)) / _POOLED) ** 2)
        count, moved, gain, miss, error, cycles = (near @ by_lead.to_numpy(float)).T / near.sum(1).clip(min=1)
        weight, guess = cycles / (cycles + _FEW_CYCLES), record / (record + (leads / _SHORT_LEAD) ** 4)
        best = (gain + 1e-9) / (moved + 1e-9)
        unsure = np.sqrt((error - best * gain).clip(min=0) / (moved + 1e-9) / cycles.clip(min=1))
        best = np.clip(best - _DOUBT * unsure, -1, 1.5)
        shares = np.minimum.accumulate(np.clip(weight * best + (1 - weight) * guess, 0, 1))
        widths = np.clip(_REACH_PER_MISS * miss / count.clip(min=1e-9), 0.5, 5)
        # A few calm days say little of the next storm, so intervals widen sooner than they narrow.
        return cls(leads, shares, widths ** np.where(widths > 1, weight, cycles / (cycles + _MANY_CYCLES)))

    def heights(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """A forecast's table with Hs shrunk toward the model's. ``corrected`` and ``reach`` keep what it was."""
        lead = np.searchsorted(self.leads, forecast.lead_hours)
        shares, widths = self.shares[lead], self.widths[lead]
        given_up = (1 - shares) * (forecast.hs - forecast.hs_background)
        hs, reach = forecast.hs - given_up, (forecast.hs_upper - forecast.hs_lower) / 2
        # What is given up may have been right, so it joins the error.
        wider = np.hypot(reach, Z90 * given_up)
        # A power of the ratio to the median widens the interval, and keeps it above zero.
        power = widths * wider / reach * forecast.hs / hs
        ends = {
            end: hs * (forecast[end].clip(lower=0) / forecast.hs) ** power for end in ("hs_lower", "hs_upper")
        }
        ends["hs_upper"] = np.minimum(ends["hs_upper"], hs + 2 * widths * wider)
        calm = ~(hs > 0) | ~(forecast.hs > 0)
        ends = {end: values.mask(calm, forecast[end]) for end, values in ends.items()}
        return forecast.assign(hs=hs, **ends, corrected=forecast.hs, reach=wider)

    def fields(self, analysis: Analysis) -> Analysis:
        """An analysis whose last times are the leads, with its waves and its corrections shrunk alike."""
        dataset = analysis.dataset.copy()
        shares, widths = (
            xr.Variable(
                "time", np.pad(at, (dataset.sizes["time"] - len(at), 0), constant_values=1).astype("f4")
            )
            for at in (self.shares, self.widths)
        )

        def change(name: str, values: xr.Variable) -> None:
            dataset[name] = dataset[name].copy(data=values.transpose(*dataset[name].dims).data)

        for name in (*FIELDS, "efth", "boundary_efth"):
            own, apart = dataset[name].variable, (dataset[name] - dataset[f"{name}_background"]).variable
            apart = (apart + 180) % 360 - 180 if name == "dm" else apart
            shrunk = own - (1 - shares) * apart.fillna(0)
            change(name, shrunk % 360 if name == "dm" else shrunk)
            if name == "hs":
                change("hs_std", widths * np.hypot(dataset.hs_std.variable, own - shrunk))
                for part in ("hs_sea", "hs_swell"):
                    change(part, dataset[part].variable * shrunk / own.clip(min=1e-9))
        change("control_coefficients", shares * dataset.control_coefficients.variable)
        return Analysis(dataset, analysis.summary)
