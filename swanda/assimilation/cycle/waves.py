"""The wave states with which a time-stepping cycle hands over to the next."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.export import corrected_setup, final_state
from swanda.assimilation.system import System
from swanda.domain.setup import Setup
from swanda.domain.state import State
from swanda.spectra.bulk import significant_height


def analysed_state(system: System, analysis: Analysis, index: int) -> State:
    """The analysed waves at a time ``index``. Before the last analysed time, they are a run of the corrected inputs."""
    if index == system.n_analysed - 1:
        return final_state(system, analysis)
    return _state_at(system, corrected_setup(system, analysis), None, index)


def _state_at(system: System, setup: Setup, start: State | None, index: int) -> State:
    if start is not None and index == 0:
        return start
    state = system.engine.run(setup.during(slice(index + 1)), start, keep_state=True).state
    assert state is not None
    return state


@dataclass(frozen=True, eq=False)
class FreeRun:
    """The model alone, from a ``start`` that has never seen an observation.

    A cycle's own background starts from the last analysis, so it would flatter the model as a baseline.
    """

    system: System
    setup: Setup
    start: State | None

    def state(self, index: int) -> State:
        """Its waves at a time ``index``."""
        return _state_at(self.system, self.setup, self.start, index)

    def heights(self, analysis: Analysis) -> pd.Series:
        """The ``background`` column of the analysis's table, with this run's Hs at the fixed gauges."""
        dataset, table, spectral = analysis.dataset, analysis.observations, self.setup.spectral
        if self.start is None or not dataset.sizes["site"]:
            return table.background
        sites = np.stack([dataset.site_x.values, dataset.site_y.values], axis=-1)
        free, own = (
            significant_height(spectral.regrid(efth.transpose("time", "site", ...).fillna(0)), spectral)
            + 1e-6
            for efth in (
                self.system.engine.run(self.setup, self.start, sites).waves.efth,
                dataset.efth_background,
            )
        )
        # As a ratio, which keeps the gauge's band and known bias.
        site = pd.Index(dataset.site_name.values).get_indexer(table.gauge.astype(str))
        ratio = (free / own)[table.step, site]
        return table.background * np.where((table.variable == "hs") & (site >= 0), ratio, 1.0)
