"""The analysis of one window, as a dataset."""

import json
from typing import Any

import numpy as np
import xarray as xr

from swanda.assimilation.variational.estimate import estimate_errors
from swanda.assimilation.variational.instant import FIELDS
from swanda.assimilation.variational.minimise import Minimum, minimise
from swanda.assimilation.variational.solvers import Direct
from swanda.assimilation.variational.uncertainty import perturbations, row_variance
from swanda.assimilation.variational.window import Window
from swanda.assimilation.verification.baselines import FACTORS
from swanda.domain.series import time_coordinate
from swanda.observations.quality import STATUSES
from swanda.observations.table import GOOD
from swanda.progress import track
from swanda.spectra.bulk import DEPTH_ATTRS, PARAMETERS

# The 95th percentile of a unit normal.
_Z90 = 1.6448536
_COEFFICIENTS = {
    "breaking_gamma": {"long_name": "breaker index at the breaking depth", "units": "1"},
    "breaking_depth": {"long_name": "depth at which the breaker index is given", "units": "m"},
    "breaking_power": {"long_name": "power of the depth with which the breaker index varies", "units": "1"},
    "friction_coefficient": {"long_name": "friction coefficient", "units": "m2 s-3"},
}
_COLUMNS = {
    "value": "observed value, in the unit of its variable",
    "error": "standard deviation of the observation's error",
    "x": "x of the observation in m",
    "y": "y of the observation in m",
    "freq": "frequency of a spectral observation in Hz",
    "dir": "direction of a spectral observation in degrees",
    "scored": "whether the value counts in the skill scores",
    "background": "the background's equivalent",
    "analysis": "the analysis's equivalent",
    "lower": "lower end of the 90% interval for a measurement",
    "upper": "upper end of the 90% interval for a measurement",
    "innovation": "observed minus background, in standard deviations of the observation",
    "residual": "observed minus analysis, in standard deviations of the observation",
    "weight": "weight given by the Huber norm",
    "influence": "sensitivity of the analysis's equivalent to the value",
    "withheld": "the equivalent of an analysis without this gauge",
    "withheld_lower": "lower end of that analysis's 90% interval",
    "withheld_upper": "upper end of that analysis's 90% interval",
}


def analyse(window: Window, cross_validate: bool) -> xr.Dataset:
    """Fields, spectra and the table of observations over the window's core."""
    own, minimum = _fit(window, window.active())
    settings, table, misfit = own.settings, window.table, window.misfit
    draws = perturbations(minimum, settings.samples, (settings.seed, window.span.start))
    variance = row_variance(minimum, np.ones(len(table), bool), draws)
    status = table.status.mask((table.status == GOOD) & ~minimum.active, "background")
    weight = np.zeros(len(table))
    weight[minimum.active] = minimum.weights
    columns = {name: table[name].to_numpy() for name in ("value", "x", "y", "freq", "dir", "scored")}
    columns |= {
        "error": (table.absolute + table.relative * table.value.abs()).to_numpy(),
        "background": window.background,
        "innovation": misfit.residuals(window.background),
        "residual": own.misfit.residuals(minimum.equivalents),
        "weight": weight,
        "influence": weight * variance,
    }
    columns |= dict(zip(("analysis", "lower", "upper"), _interval(own, minimum, variance), strict=True))
    log = {"history": minimum.history, "converged": minimum.converged, "estimated": own.estimated}
    log |= {"solver": window.method(int(minimum.active.sum())), "assimilated": int(minimum.active.sum())}
    log["derivative_damping"] = own.damping

    dataset = _fields(own, minimum, draws)
    del minimum, draws
    extra: dict[str, Any] = {}
    if cross_validate:
        columns |= _withheld(window)
        scaled = [window.equivalents(np.zeros(window.prior.size), factor) for factor in FACTORS]
        extra["obs_scaled"] = ("obs", "factor"), np.stack(scaled, axis=1) + window.background_offset[:, None]
    for name in {"background", "analysis", "withheld"} & set(columns):
        columns[name] = np.where(misfit.periodic, columns[name] % 360, columns[name])
    extra |= {
        f"obs_{name}": ("obs", values, {"long_name": _COLUMNS[name]}) for name, values in columns.items()
    }
    observations = window.problem._observations
    for name, values, meanings in (
        ("gauge", table.gauge, [gauge.name for gauge in observations.gauges]),
        ("variable", table.variable, sorted(observations.table.variable.unique())),
        ("status", status, list(STATUSES)),
    ):
        codes = values.map({meaning: code for code, meaning in enumerate(meanings)}).to_numpy(np.int16)
        extra[f"obs_{name}"] = (
            "obs",
            codes,
            {"long_name": f"{name} of the observation", "labels": json.dumps(meanings)},
        )
    if window.problem._observations.table.time.notna().any():
        extra["obs_time"] = "obs", table.time.to_numpy("M8[ns]"), {"long_name": "time of the observation"}
    extra["obs_step"] = (
        "obs",
        (table.before + (table.share > 0.5)).to_numpy(np.int32),
        {"long_name": "nearest time index"},
    )
    in_core = ((table.before >= window.core.start) & (table.before < window.core.stop)).to_numpy()
    return dataset.merge(xr.Dataset(extra).isel(obs=in_core)).assign_attrs(log=json.dumps(log))


def _fit(window: Window, active: np.ndarray) -> tuple[Window, Minimum]:
    """The minimum, and the window that it belongs to: another one if errors are estimated."""
    minimum = minimise(window, active)
    if not window.settings.estimate or not active.any():
        return window, minimum
    window = estimate_errors(window, minimum)
    return window, minimise(window, active)


def _interval(window: Window, minimum: Minimum, variance: np.ndarray) -> list[np.ndarray]:
    reach = _Z90 * np.sqrt(variance + 1)
    return [
        minimum.equivalents,
        *(window.misfit.shifted(minimum.equivalents, sign * reach) for sign in (-1, 1)),
    ]


def _withheld(window: Window) -> dict[str, np.ndarray]:
    """For each scored gauge, what a whole new analysis without it gives there."""
    table = window.table
    results = np.full((3, len(table)), np.nan)
    for name in track(table.gauge[table.scored & table.used].unique(), "Withholding each gauge"):
        own, minimum = _fit(window, window.active(without=name))
        rows, draws = (table.gauge == name).to_numpy(), None
        if not isinstance(minimum.solver, Direct):
            draws = perturbations(minimum, own.settings.samples, (own.settings.seed, window.span.start))
        results[:, rows] = np.array(_interval(own, minimum, row_variance(minimum, rows, draws)))[:, rows]
    return dict(zip(("withheld", "withheld_lower", "withheld_upper"), results, strict=True))


def _fields(window: Window, minimum: Minimum, draws: np.ndarray) -> xr.Dataset:
    setup, observations = window.problem.setup, window.problem._observations
    core = slice(window.core.start - window.span.start, window.core.stop - window.span.start)
    names = {block.name for block in window.prior.blocks}
    fixed = np.array([not gauge.moves for gauge in observations.gauges])
    sites = np.array(observations.sensors.starts[:-1])[fixed]
    dims, variables = ("time", "y", "x"), dict[str, Any]()

    def add(name: str, values: np.ndarray, state: dict[str, np.ndarray], attrs: dict[str, str]) -> None:
        wet = state["depth"][core] > setup.physics.min_depth
        variables[name] = dims, np.where(wet, values[core], np.nan).astype(np.float32), attrs

    for suffix, noise in (("_background", np.zeros_like(minimum.noise)), ("", minimum.noise)):
        state = window.state(noise)
        for name in (*FIELDS, *["depth"] * (not suffix or "depth" in names)):
            attrs = PARAMETERS[name][1] if name in PARAMETERS else DEPTH_ATTRS
            add(
                name + suffix,
                state[name],
                state,
                attrs | {"long_name": attrs["long_name"] + suffix.replace("_", ", ")},
            )
        variables["efth" + suffix] = setup.spectral.label(state["efth"][core, sites], ("time", "site"))
        variables["boundary_efth" + suffix] = setup.spectral.label(
            state["boundary"][core], ("time", "support")
        )
        variables["converged" + suffix] = (
            "time",
            state["converged"][core],
            {"long_name": "whether the model converged"},
        )

    spread = window.spread(minimum.noise, draws)
    for name in spread.keys() - ({"depth"} - names):
        attrs = PARAMETERS[name][1] if name in PARAMETERS else DEPTH_ATTRS
        about = {"standard_name": f"{attrs['standard_name']} standard_error", "units": attrs["units"]}
        # No direction is less certain than one drawn at random.
        deviation = np.minimum(spread[name], 180 / np.sqrt(3)) if name == "dm" else spread[name]
        add(
            f"{name}_std",
            deviation,
            state,
            about | {"long_name": f"standard deviation of {attrs['long_name']}"},
        )
    for key, attrs in _COEFFICIENTS.items():
        if key.partition("_")[0] in names:
            variables[key] = "time", state[key][core], attrs
    if "depth" in names:
        change = (state["depth"] - window.known.forcing.depth)[core]
        variables["depth_change"] = (
            dims,
            change,
            {"long_name": "analysed minus background depth", "units": "m"},
        )
    if "wind" in names:
        for axis, values in zip("xy", np.moveaxis(state["wind"][core], -1, 0), strict=True):
            variables[f"wind_{axis}"] = dims, values, {"standard_name": f"{axis}_wind", "units": "m s-1"}
    about = {"long_name": "share by which the gauge reads Hs too high", "units": "1"}
    variables["bias"] = ("time", "gauge"), state["response"][core] - 1, about
    if window.core.stop >= window.problem._n_analysed:
        variables["final_efth"] = setup.spectral.label(state["spectra"], ("y", "x"))

    gauges = np.array([gauge.name for gauge in observations.gauges], object)
    coords = setup.grid.coords() | {"gauge_name": ("gauge", gauges, {"long_name": "gauge"})}
    coords["site_name"] = "site", gauges[fixed], {"long_name": "fixed gauge"}
    for axis, values in (("x", observations.x), ("y", observations.y)):
        coords[f"site_{axis}"] = "site", values[0, sites], {"long_name": f"{axis} of the gauge", "units": "m"}
    if setup.times is not None:
        coords["time"] = "time", time_coordinate(setup.times[window.core])
    return xr.Dataset(variables, coords)
