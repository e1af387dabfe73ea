"""A model, its gauges and their errors: all that an analysis is made from."""

import os
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import jax
import jax.numpy as jnp
import numpy as np

from swanda.assimilation.real_swan import RealSwan
from swanda.assimilation.variational.instant import Instant
from swanda.assimilation.variational.minimise import penalty
from swanda.assimilation.variational.reference import SwanWindow
from swanda.assimilation.variational.stationary import Stationary
from swanda.assimilation.variational.stepping import Stepping
from swanda.assimilation.variational.window import Window
from swanda.case import Case, Setup, load_case
from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.case.gauges import GaugeOptions
from swanda.controls.choice import build_controls, default_priors, with_boundary_points
from swanda.controls.control import Control
from swanda.controls.lengths import Stretches, stretched, stretches
from swanda.covariance import Kernel, Priors
from swanda.errors import InputError
from swanda.execution.memory import require_bytes
from swanda.model import WaveModel
from swanda.model.sea import Term
from swanda.observations.gauge import Gauge
from swanda.observations.quality import screen
from swanda.observations.table import GOOD, Observations
from swanda.settings.loading import Overrides, validate

# A window's times are correlated through dense matrices, which grow too slow beyond this.
MOST_TIMES = 1500


class Problem:
    """An assimilation, ready to solve.

    Args:
        setup: the background run. Its last ``forecast`` is not analysed but forecast.
        settings: the ``[assimilation]`` table of a case, as a nested mapping.
        covariance: the ``[covariance]`` table likewise, or covariances of your own.
        time_kernels: correlations in time of your own, over ``time`` in hours, by the name of the control.
        terms: source terms of your own, as ``WaveModel`` takes them.
        engine: with ``"swan"``, real SWAN gives the background and the innovations of every outer loop.
    """

    def __init__(
        self,
        setup: Setup,
        gauges: Iterable[Gauge],
        settings: Mapping[str, Any] | Assimilation | None = None,
        *,
        covariance: Mapping[str, Any] | CovarianceSettings | Priors | None = None,
        time_kernels: Mapping[str, Kernel] | None = None,
        terms: Sequence[Term] = (),
        engine: Literal["jax", "swan"] = "jax",
    ) -> None:
        if engine not in ("jax", "swan"):
            raise InputError(f"there is no engine {engine!r}", cure='Choose "jax" or "swan".')
        self.settings = (
            settings if isinstance(settings, Assimilation) else validate(Assimilation, dict(settings or {}))
        )
        self.setup = with_boundary_points(setup, self.settings.boundary_points)
        self.engine, self.time_kernels = engine, dict(time_kernels or {})
        self._terms, self._swan = tuple(terms), RealSwan()
        self._case: Case | None = None
        self._observations = Observations(list(gauges), self.setup)
        if not isinstance(covariance, Priors | CovarianceSettings):
            covariance = validate(CovarianceSettings, dict(covariance or {}))
        self._covariance = covariance
        self._controls = self._build_controls()
        if unknown := set(self.time_kernels) - set(self.controls):
            raise InputError(
                f"there is no control '{unknown.pop()}'", cure=f"Choose from {', '.join(self.controls)}."
            )

        times, table = self.setup.times, self._observations.table
        cut = None if times is None else times[-1] - np.timedelta64(self.settings.forecast)
        self._n_analysed = 1 if times is None else int((times <= cut).sum())
        if not self._n_analysed:
            raise InputError("the forecast takes up the whole period", cure="Shorten assimilation.forecast.")
        ahead = table.after >= self._n_analysed
        table["status"] = (
            screen(table[~ahead], self.settings.quality, self.setup)
            .reindex(table.index)
            .fillna(table.status.replace(GOOD, "forecast"))
        )
        states = 4.0 * np.prod(self.setup.grid.shape + self.setup.spectral.shape)
        longest = max(span.stop - span.start for span, _ in self._spans())
        require_bytes(
            states * (20 + 2 * longest * self._steps)
            + 8.0 * (self.settings.samples + 8) * longest * self._width,
            "the adjoint of one window",
            "Coarsen [grid] or [spectrum], or shorten assimilation.window.",
        )

    @classmethod
    def from_case(
        cls,
        case: str | os.PathLike[str] | Case,
        overrides: Overrides = None,
        *,
        gauges: Iterable[Gauge] = (),
        engine: Literal["jax", "swan"] = "jax",
        **options: Any,
    ) -> Self:
        """Read a case and its files. ``gauges`` join those of the case; ``options`` are those of ``Problem``."""
        if not isinstance(case, Case):
            case = load_case(case, overrides)
        elif overrides:
            raise InputError("overrides apply to a case file", cure="Give them to load_case.")
        extended = case
        if case.time and case.assimilation.forecast:
            period = case.time.model_copy(update={"end": case.time.end + case.assimilation.forecast})
            extended = case.model_copy(update={"time": period})
        swan = RealSwan(case.swan, case.deck)
        setup = extended.setup(swan.deck_setup(strict=engine == "jax"))
        own = [
            Gauge(each.name, each.read(case.crs), **each.model_dump(include=set(GaugeOptions.model_fields)))
            for each in case.gauges
        ]
        options = {"covariance": case.covariance, "engine": engine} | options
        problem = cls(setup, [*own, *gauges], case.assimilation, **options)
        problem._swan, problem._case = swan, case
        return problem

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls in use."""
        return tuple(control.name for control in self._controls)

    @property
    def size(self) -> int:
        """The length of the control vector that ``cost`` takes."""
        return self._whole.prior.size

    def cost(self, control: jax.Array) -> jax.Array:
        """The cost function over the whole period, eq. 1.1 of Veeramony et al. (2018), as a JAX function.

        The ``control`` vector is preconditioned: zero is the background, and its prior is white, so the
        background and model-error terms together are ½|control|². The model is the JAX engine.
        """
        window = self._whole
        with jax.ensure_compile_time_eval():
            active = np.flatnonzero(window.active())
        control = jnp.asarray(control)
        channels = self._sequence.read("channels", window.prior.sqrt(control), window.known)
        residuals = window.misfit.residuals(window.misfit.equivalents(channels))[active]
        return 0.5 * control @ control + penalty(residuals, self.settings.quality.huber).sum()

    def __repr__(self) -> str:
        grid, observations = self.setup.grid, self._observations
        return (
            f"<Problem {self.setup.name!r}: {grid.ny} × {grid.nx} nodes, {self.setup.n_times} times, "
            f"{len(observations.table)} values from {len(observations.gauges)} gauges; "
            f"controls {', '.join(self.controls)}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # Compiled programs cannot travel to a worker.
        return {key: value for key, value in vars(self).items() if key not in ("_sequence", "_whole")}

    @property
    def _steps(self) -> bool:
        return bool(self.setup.numerics.time_step) and self.setup.n_times > 1

    @property
    def _width(self) -> int:
        return sum(control.covariance.noise_size for control in self._controls)

    def _build_controls(self, stretch: float = 1.0) -> list[Control]:
        """The controls, with a factor on their correlation lengths in space."""
        priors = self._covariance
        if not isinstance(priors, Priors):
            priors = default_priors(self.setup, priors, stretch)
        return build_controls(
            self.setup, stretched(self.settings, stretch), priors, self._observations.gauges
        )

    @cached_property
    def _stretches(self) -> dict[str, Stretches]:
        # Covariances of the user's own have no length that could be changed.
        fixed = "model_error" if isinstance(self._covariance, Priors) else None
        return {
            name: each
            for name, each in stretches(self._controls, self._build_controls).items()
            if name != fixed
        }

    @cached_property
    def _sequence(self) -> Stationary | Stepping:
        instant = Instant(WaveModel(self.setup, self._terms), self._controls, self._observations)
        return Stepping(instant) if self._steps else Stationary(instant)

    @cached_property
    def _whole(self) -> Window:
        everything = slice(0, self.setup.n_times)
        with jax.ensure_compile_time_eval():
            window = Window(self, everything, everything)
            _ = window.prior
        return window

    def _window(self, span: slice, core: slice) -> Window:
        return (SwanWindow if self.engine == "swan" else Window)(self, span, core)

    def _spans(self) -> list[tuple[slice, slice]]:
        """The times of each window, and those of its core. The cores tile the period."""
        times, total, analysed = self.setup.times, self.setup.n_times, self._n_analysed
        step = (
            (times[1] - times[0]).astype("m8[us]").item()
            if times is not None and total > 1
            else timedelta(hours=1)
        )
        length = min(self.settings.window // step + 1, MOST_TIMES)
        overlap = min(max(self.settings.overlap // step, 1), MOST_TIMES // 4)
        edges = np.linspace(0, analysed, -(-analysed // length) + 1).round().astype(int).tolist()
        edges[-1] = total
        cores = [slice(start, stop) for start, stop in pairwise(edges)]
        return [
            (slice(max(core.start - overlap, 0), min(core.stop + overlap, total)), core) for core in cores
        ]
