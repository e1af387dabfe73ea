"""The day's own uncertainty: how far the members of an ensemble of winds or boundaries part the waves.

Each member runs on the coarse copy from the analysed waves. Only its ratio to the control's run counts, so the copy's
own errors cancel.
"""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.export import final_state
from swanda.assimilation.inverse.surrogate import CALM
from swanda.assimilation.jacobians.budget import plans
from swanda.assimilation.system import System
from swanda.assimilation.window import Window
from swanda.case.records import Records
from swanda.controls.sizes import resized
from swanda.domain import series
from swanda.errors import SwandaError
from swanda.model.runner import Run, solve_all
from swanda.model.threads import in_parallel, threads_for
from swanda.normal import Z90
from swanda.progress import note
from swanda.spectra.bulk import significant_height

# The libraries of netCDF and GRIB take one thread at a time.
_reading = threading.Lock()


def forcing_spread(records: Records, first: np.datetime64, last: np.datetime64) -> dict[str, float]:
    """By control, the members' relative spread in its input at ``last``, in the runs that were issued by ``first``."""
    heights, winds = [], []
    for read in records.members(first, last):
        with suppress(SwandaError):
            setup = read().setup(np.array([last]))
            heights.append(significant_height(np.asarray(setup.boundary.spectra), setup.spectral))
            winds.append(np.nan_to_num(0 if setup.wind is None else setup.wind))
    if len(heights) < 2:
        return {}
    level, wind = (
        np.var(own, axis=0, ddof=1).mean() / max(np.mean(np.square(own)), 1e-9) for own in (heights, winds)
    )
    # The wind's speed and its direction each take half of its variance.
    return {"level": float(np.sqrt(level)), "wind": float(np.sqrt(wind / 2))}


def widened(system: System, spread: Mapping[str, float]) -> System:
    """The system with a ``forcing_spread`` added in quadrature to each error whose size the case leaves open."""
    controls = [
        resized(each, np.hypot(1, spread[each.name] / each.error), lasting=1.0)
        if each.adaptable and spread.get(each.name)
        else each
        for each in system.controls
    ]
    return replace(system, controls=replace(system.controls, members=tuple(controls)))


@dataclass(frozen=True, eq=False)
class Weather:
    """So many members beside the control. Without any, it changes nothing.

    Attributes:
        spread: their root mean square departure from it in ln(Hs + ``CALM``), as ``(time, ny, nx)``.
        at_places: the same by time and by the name of each gauge and point.
    """

    count: int = 0
    spread: np.ndarray | None = None
    at_places: pd.Series | None = None

    @classmethod
    def of(cls, system: System, analysis: Analysis, records: Records) -> Self:
        setup, dataset, now = system.setup, analysis.dataset, system.n_analysed - 1
        assert setup.times is not None
        ahead = setup.times[now:]
        if len(ahead) < 2 or not (members := records.members(ahead[0], ahead[-1])):
            return cls()
        start = final_state(system, analysis).efth if setup.steps_in_time else None
        copy = plans(Window(system, *system.spans()[-1]))[-1].copy
        copy = replace(copy, full=replace(records.setup(ahead), initial=start))

        def heights(read: Callable[[], Records]) -> np.ndarray | None:
            try:
                with _reading:
                    own = replace(copy, full=replace(read().setup(ahead), initial=start)).setup
                solve_all([run := Run(own, None, False, ())])
            except SwandaError as error:
                note(f"A member of the weather is left out: {error}")
                return None
            return np.log(run.outputs()["hs"].reshape(-1, *own.grid.shape) + CALM)

        control, *others = in_parallel(
            heights, [lambda: records, *members], threads_for(copy.setup.state_size)
        )
        if control is None or not (found := [each for each in others if each is not None]):
            return cls()
        spread = np.nan_to_num(copy.spread_out(np.sqrt(np.mean((np.array(found) - control) ** 2, axis=0))))
        spread = series.interpolate(ahead[copy.times], spread, ahead)
        # The gauges have the last word on the times that are analysed.
        spread = np.pad(spread[1:], ((now + 1, 0), (0, 0), (0, 0)))
        sample = setup.grid.sample(dataset.site_x.values, dataset.site_y.values)
        around = spread.reshape(len(spread), -1)[:, sample.nodes]
        at_places = pd.DataFrame(sample.mean(around, around > 0), setup.times, dataset.site_name.values)
        return cls(len(found), spread, at_places.fillna(0).stack())

    def fields(self, analysis: Analysis) -> Analysis:
        """An analysis whose ``hs_std`` also holds this spread."""
        if self.spread is None:
            return analysis
        hs, deviation = analysis.dataset.hs, analysis.dataset.hs_std
        wider = np.hypot(deviation.values, self.spread.reshape(hs.shape) * hs.values).astype("f4")
        return replace(analysis, dataset=analysis.dataset.assign(hs_std=deviation.copy(data=wider)))

    def heights(self, forecast: pd.DataFrame) -> pd.DataFrame:
        """A forecast's table whose intervals do."""
        if self.at_places is None:
            return forecast
        reach = Z90 * self.at_places.loc[list(zip(forecast.time, forecast.name, strict=True))].to_numpy()
        middle = forecast.hs + CALM
        lower, upper = (
            middle * np.exp(sign * np.hypot(np.log((forecast[end] + CALM) / middle), reach)) - CALM
            for end, sign in (("hs_lower", -1), ("hs_upper", 1))
        )
        return forecast.assign(hs_lower=lower.clip(lower=0), hs_upper=upper)
