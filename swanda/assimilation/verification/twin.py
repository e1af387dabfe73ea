"""A twin experiment: gauges read a known truth, and the analysis starts from a poorer background."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from swanda import model
from swanda.assimilation.analysis import Analysis
from swanda.assimilation.problem import Problem
from swanda.case import Boundary, Grid, Physics, Setup
from swanda.observations.gauge import Gauge
from swanda.observations.measures import DEFAULT_ERRORS
from swanda.spectra import bulk
from swanda.spectra.grid import SpectralGrid
from swanda.spectra.shapes import parametric_spectrum

_SWELL_BELOW = 0.1  # Hz


def noisy_record(
    efth: np.ndarray,
    spectral: SpectralGrid,
    times: np.ndarray,
    variables: tuple[str, ...],
    random: np.random.Generator,
) -> xr.Dataset:
    """What an instrument with the default errors would record of true spectra ``(time, n_freq, n_dir)``."""
    record = xr.Dataset(coords={"time": times})
    for name in variables:
        if name == "ef":
            density = bulk.frequency_spectrum(efth, spectral)
            record = record.assign_coords(freq=spectral.freq)
            record[name] = ("time", "freq"), density * random.chisquare(32, density.shape) / 32
        elif name == "efth":
            record[name] = spectral.label(efth * random.chisquare(32, efth.shape) / 32, ("time",))
        else:
            true, error = bulk.PARAMETERS[name][0](efth, spectral), DEFAULT_ERRORS[name]
            record[name] = (
                "time",
                true + (error.absolute + error.relative * true) * random.standard_normal(len(true)),
            )
    return record


@dataclass(frozen=True)
class Twin:
    problem: Problem
    truth: xr.Dataset
    true_boundary: np.ndarray

    def scored(self, analysis: Analysis) -> Analysis:
        """The analysis, with the truth and its scores against it added."""
        dataset, spectral = analysis.dataset, self.problem.setup.spectral
        about = self.truth.hs.attrs | {"long_name": "significant wave height, truth"}
        dataset = dataset.assign(hs_truth=(dataset.hs.dims, self.truth.hs.values, about))
        dataset["boundary_efth_truth"] = spectral.label(self.true_boundary, ("time", "support"))
        swell = spectral.freq[:, None] < _SWELL_BELOW
        suffixes = {"truth": "_truth", "background": "_background", "analysis": ""}
        scores: dict[str, dict[str, float]] = {"swell_hs": {}, "hs_rmse": {}, "tm01_rmse": {}}
        for name, suffix in suffixes.items():
            boundary = spectral.regrid(dataset["boundary_efth" + suffix])
            scores["swell_hs"][name] = float(bulk.significant_height(boundary * swell, spectral).mean())
            for variable in ("hs", "tm01") if name != "truth" else ():
                error = dataset[variable + suffix] - self.truth[variable].values
                scores[f"{variable}_rmse"][name] = float(np.sqrt((error**2).mean()))
        return Analysis(dataset, analysis.summary | {"twin": scores})


def demo_twin() -> Twin:
    """Two days on a barred beach. The background has a wind sea, too low and from the wrong side, and no swell."""
    grid = Grid(nx=51, dx=20.0)
    spectral = SpectralGrid(0.045, 0.4, 22, 24, grid.x_bearing)
    hours, x = np.arange(48), grid.nodes()[0]
    times = np.datetime64("2020-01-01T00", "s") + hours * np.timedelta64(1, "h")
    sea = 0.7 + 0.9 * np.exp(-(((hours - 14) / 9) ** 2))
    swell = 0.4 + 1.1 * np.exp(-(((hours - 32) / 11) ** 2))
    background = Setup(
        grid,
        spectral,
        bed_depth=(0.11 * x ** (2 / 3) - 0.6 - 1.3 * np.exp(-(((x - 260) / 50) ** 2)))[None],
        boundary=Boundary.uniform(grid, parametric_spectrum(spectral, 0.8 * sea, 5.0, 75.0), "xmax"),
        water_level=0.5 * np.sin(2 * np.pi * hours / 12.42).reshape(-1, 1, 1),
        times=times,
        name="Twin experiment: a missing swell",
    )
    waves = parametric_spectrum(spectral, sea, 5.5, 65.0) + parametric_spectrum(
        spectral, swell, 15 - hours / 24, 105.0, 14.0
    )
    true = replace(
        background, boundary=Boundary.uniform(grid, waves, "xmax"), physics=Physics(breaking_gamma=0.7)
    )

    instruments = {
        "buoy": (900.0, ("ef", "dm")),
        "profiler": (600.0, ("hs", "tp", "tm01", "dm")),
        "bar": (280.0, ("hs", "tp", "tm01")),
        "trough": (160.0, ("hs", "tm01")),
    }
    truth = model.run(true, points=[(place, 0.0) for place, _ in instruments.values()])
    spectra, random = spectral.regrid(truth.efth), np.random.default_rng(0)
    gauges = [
        Gauge(
            name,
            noisy_record(spectra[:, site], spectral, times, variables, random),
            x=place,
            variables=variables,
        )
        for site, (name, (place, variables)) in enumerate(instruments.items())
    ]
    return Twin(Problem(background, gauges), truth, true.boundary.spectra)
