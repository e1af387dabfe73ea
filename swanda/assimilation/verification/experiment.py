"""Twin experiments: gauges drawn from a known truth, and analyses scored against that truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from swanda.assimilation.analysis import Analysis
from swanda.assimilation.problem import Problem
from swanda.assimilation.verification.twin import noisy_record
from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.domain.engine import Engine
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.engines import Prepared
from swanda.errors import InputError
from swanda.normal import Z90
from swanda.observations.gauge import Gauge
from swanda.observations.measures import DEFAULT_ERRORS
from swanda.settings.loading import validate
from swanda.settings.section import Section

Variant = Mapping[str, Any] | Sequence[str]
Places = Mapping[str, tuple[float, float]]

_OPTIONS = ("covariance", "time_kernels", "terms", "controls", "engine")
_SCORED = ("hs", "tm01", "dm")
# The share of the highest true Hs below which the sea counts as calm.
_CALM = 0.01
# Gauges are drawn where the water is always at least this share of the mesh's median depth.
_SHALLOWEST = 0.2


class Tables(Section):
    """The tables of a case that a variant may change."""

    assimilation: Assimilation = Assimilation()
    covariance: CovarianceSettings = CovarianceSettings()


def problem_options(base: Tables, variant: Variant) -> dict[str, Any]:
    """The arguments of ``Problem`` for a variant: its own options, and the ``base`` settings with its changes."""
    if isinstance(variant, Mapping):
        options = {key: value for key, value in variant.items() if key in _OPTIONS}
        changes: Any = {_qualified(key): value for key, value in variant.items() if key not in options}
    else:
        options = dict(each.split("=", 1) for each in variant if each.startswith("engine="))
        changes = [_qualified(each) for each in variant if not each.startswith("engine=")]
    tables = validate(Tables, base.model_dump(exclude_unset=True), changes)
    return {"settings": tables.assimilation, "covariance": tables.covariance} | options


def _qualified(key: str) -> str:
    return key if key.partition(".")[0] in Tables.model_fields else f"assimilation.{key}"


def draw_places(setups: Sequence[Setup], count: int, random: np.random.Generator) -> Places:
    """So many different nodes of the first set-up, at which all of them always have water."""
    x, y = (axis.ravel() for axis in setups[0].grid.nodes())
    allowed = np.isfinite(x)
    for setup in setups:
        grid, low = setup.grid, setup.bed_depth.min(0) + setup.water_level.min(0)
        low = np.nan_to_num(np.broadcast_to(low, grid.shape))
        least = max(
            _SHALLOWEST * np.median(low[low > 0]) if (low > 0).any() else 0.0, setup.physics.min_depth
        )
        depth = low.ravel()[grid.nearest(x, y)]
        allowed &= (depth > least) & grid.contains(np.nan_to_num(x), np.nan_to_num(y))
    if not 0 < count <= allowed.sum():
        raise InputError(
            f"{count} gauges cannot be drawn from the {allowed.sum()} nodes that always have water",
            cure="Ask for at least one, and no more than that.",
        )
    nodes = np.sort(random.choice(np.flatnonzero(allowed), count, replace=False))
    return {f"gauge {number}": (float(x[node]), float(y[node])) for number, node in enumerate(nodes, 1)}


@dataclass(frozen=True, eq=False)
class Truth:
    """One run of the true model.

    Attributes:
        fields: ``hs``, ``tm01`` and ``dm`` as ``(time, node)`` at the background's nodes, NaN where dry.
        spectra: ``(time, n_freq, n_dir)`` by the x and y of each place.
        last: the spectra of all nodes at the last time, if the background has the same mesh.
    """

    setup: Setup
    fields: Mapping[str, np.ndarray]
    spectra: Mapping[tuple[float, float], np.ndarray]
    last: np.ndarray | None = None

    @classmethod
    def run(cls, engine: Engine, setup: Setup, mesh: Mesh, places: Sequence[Places]) -> Self:
        """``mesh`` is the background's, which need not be the truth's."""
        points = sorted({point for each in places for point in each.values()})
        waves, state, _ = engine.run(setup, sites=np.array(points), keep_state=mesh == setup.grid)
        efth = waves.efth if "time" in waves.dims else waves.efth.expand_dims("time")
        spectra = setup.spectral.regrid(efth.transpose("site", "time", ...).fillna(0))
        x, y = (np.nan_to_num(axis).ravel() for axis in mesh.nodes())
        sample, fields = setup.grid.sample(x, y), {}
        for name in _SCORED:
            around = waves[name].values.reshape(-1, setup.grid.size)[:, sample.nodes]
            wet = np.isfinite(around)
            if name == "dm":
                values = (
                    np.angle(sample.mean(np.exp(1j * np.deg2rad(np.nan_to_num(around))), wet), deg=True) % 360
                )
            else:
                values = sample.mean(around, wet)
            fields[name] = np.where(sample.is_wet(wet) & setup.grid.contains(x, y), values, np.nan)
        return cls(setup, fields, dict(zip(points, spectra, strict=True)), state.efth if state else None)

    def gauges(self, places: Places, variables: tuple[str, ...], random: np.random.Generator) -> list[Gauge]:
        """Instruments that measure the ``variables`` at every time, with the default errors."""
        if unknown := set(variables) - {*DEFAULT_ERRORS, "ef", "efth"}:
            raise InputError(
                f"a twin's gauge cannot measure '{unknown.pop()}'",
                cure=f"Choose from {', '.join(DEFAULT_ERRORS)}, ef, efth.",
            )
        setup = self.setup
        times = np.array(["NaT"], "M8[s]") if setup.times is None else setup.times
        return [
            Gauge(
                name,
                noisy_record(self.spectra[at], setup.spectral, times, variables, random),
                *at,
                variables=variables,
            )
            for name, at in places.items()
        ]

    def errors(self, dataset: xr.Dataset, suffix: str = "") -> dict[str, np.ndarray]:
        """An analysis's fields, or with the ``suffix`` its background's, minus the truth."""
        errors = {
            name: dataset[name + suffix].values.reshape(true.shape) - true
            for name, true in self.fields.items()
        }
        errors["dm"], heights = (errors["dm"] + 180) % 360 - 180, self.fields["hs"]
        # A calm has neither a period nor a direction.
        calm = heights < _CALM * np.nanmax(heights)
        return {name: own if name == "hs" else np.where(calm, np.nan, own) for name, own in errors.items()}

    def scores(self, analysis: Analysis, suffix: str = "") -> dict[str, float]:
        """The root mean square errors over all wet nodes and times, and how often the interval holds the truth."""
        errors = self.errors(analysis.dataset, suffix)
        scores = {f"{name}_rmse": float(np.sqrt(np.nanmean(error**2))) for name, error in errors.items()}
        wet = np.isfinite(errors["hs"])
        scores["hs_bias"] = float(errors["hs"][wet].mean())
        if not suffix:
            for name, error in errors.items():
                inside = abs(error) <= Z90 * analysis.dataset[f"{name}_std"].values.reshape(wet.shape)
                scores["within_90" if name == "hs" else f"{name}_within_90"] = float(
                    inside[np.isfinite(error)].mean()
                )
            # After a forecast, the analysis holds the spectra of an earlier time.
            if (
                self.last is not None
                and analysis.summary.get("time", {}).get("count", 1) == self.setup.n_times
            ):
                found = self.setup.spectral.regrid(
                    self.setup.grid.unlabel(analysis.dataset.final_efth).fillna(0)
                )
                true = np.nan_to_num(self.last)
                scores["spectral_error"] = float(
                    np.linalg.norm(found - true) / (np.linalg.norm(true) + 1e-30)
                )
        return scores


def twin_problem(background: Prepared, gauges: list[Gauge], options: Mapping[str, Any], seed: int) -> Problem:
    """The seed is also that of the method's own draws, unless the variant sets one."""
    settings = options["settings"]
    if "seed" not in settings.model_fields_set:
        settings = settings.model_copy(update={"seed": seed})
    return Problem(background, gauges, **{**options, "settings": settings})
