"""A model, its gauges and their errors: all that an analysis is made from."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import jax
import numpy as np
import xarray as xr

from swanda.assimilation.assembly import assemble, choose
from swanda.assimilation.inverse.cost import JaxProblem
from swanda.assimilation.inverse.reference import Reference
from swanda.assimilation.system import MethodName, System
from swanda.assimilation.window import Window
from swanda.case import Case, Setup, load_case
from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.case.gauges import GaugeOptions
from swanda.controls.control import Control
from swanda.covariance import CovarianceTable, Kernel, Priors
from swanda.covariance.own_priors import as_priors
from swanda.domain.engine import EngineName
from swanda.engines import Prepared, prepare
from swanda.errors import InputError
from swanda.model.engine import BuiltIn
from swanda.model.sea import Term
from swanda.observations.bed import bed_gauges
from swanda.observations.gauge import Gauge
from swanda.observations.points import case_points
from swanda.settings.loading import Overrides, validate


class Problem:
    """An assimilation, ready to solve.

    Args:
        setup: the background run. Its last ``forecast`` is not analysed but forecast.
        settings: the ``[assimilation]`` table of a case, as a nested mapping.
        covariance: the ``[covariance]`` table likewise. Or a loaded look-up table, a kernel, an ensemble's
            spectra, their ``SampleCovariance``, or ``Priors`` of your own.
        time_kernels: correlations in time of your own, over ``time`` in hours, by the name of the control.
        terms: source terms of your own, as ``WaveModel`` takes them.
        controls: subclasses of ``Control`` of your own, which join those of the settings.
        engine: ``"jax"`` or real ``"swan"``. By default the first, if it solves what a deck says.
    """

    system: System
    case: Case | None = None

    def __init__(
        self,
        setup: Setup | Prepared,
        gauges: Iterable[Gauge],
        settings: Mapping[str, Any] | Assimilation | None = None,
        *,
        covariance: Any = None,
        time_kernels: Mapping[str, Kernel] | None = None,
        terms: Sequence[Term] = (),
        controls: Sequence[type[Control]] = (),
        engine: EngineName | None = None,
    ) -> None:
        if not isinstance(settings, Assimilation):
            settings = validate(Assimilation, dict(settings or {}))
        if isinstance(covariance, Mapping | None) and not isinstance(covariance, xr.Dataset):
            covariance = validate(CovarianceSettings, dict(covariance or {}))
        elif not isinstance(covariance, Priors | CovarianceSettings | CovarianceTable):
            covariance = as_priors(covariance)
        prepared = setup if isinstance(setup, Prepared) else Prepared(setup)
        self.time_kernels = dict(time_kernels or {})
        choice = choose(prepared, engine, settings.method, bool(terms))
        self.system = assemble(
            prepared, choice, list(gauges), settings, covariance, self.time_kernels, tuple(terms), controls
        )

    @classmethod
    def from_case(
        cls,
        case: str | os.PathLike[str] | Case,
        overrides: Overrides = None,
        *,
        gauges: Iterable[Gauge] = (),
        engine: EngineName | None = None,
        method: MethodName | None = None,
        members: int | None = None,
        points: bool = False,
        **options: Any,
    ) -> Self:
        """Read a case and its files.

        ``gauges`` join those of the case, ``method`` and ``members`` replace its settings of those names, and
        ``options`` are those of ``Problem``. With ``points``, the analysis also gives the waves at the case's.
        """
        if not isinstance(case, Case):
            case = load_case(case, overrides)
        elif overrides:
            raise InputError("overrides apply to a case file", cure="Give them to load_case.")
        if given := {
            key: value for key, value in (("method", method), ("members", members)) if value is not None
        }:
            checked = validate(Assimilation, given).model_dump(include=set(given))
            case = case.model_copy(update={"assimilation": case.assimilation.model_copy(update=checked)})
        extended = case
        if case.time and case.assimilation.forecast:
            period = case.time.model_copy(update={"end": case.time.end + case.assimilation.forecast})
            extended = case.model_copy(update={"time": period})
        prepared = prepare(extended, strict=False)
        if points:
            places, warnings = case_points(case, prepared.setup)
            gauges, prepared = [*gauges, *places], replace(prepared, warnings=(*prepared.warnings, *warnings))
        options = {"covariance": case.covariance, "engine": engine} | options
        problem = cls(prepared, [*case_gauges(case, prepared.setup), *gauges], case.assimilation, **options)
        problem.case = case
        return problem

    @property
    def setup(self) -> Setup:
        """The background run."""
        return self.system.setup

    @property
    def settings(self) -> Assimilation:
        return self.system.settings

    @property
    def engine(self) -> EngineName:
        return self.system.engine.name

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls in use."""
        return self.system.controls.names

    @property
    def size(self) -> int:
        """The length of the control vector that ``cost`` takes."""
        return self._whole.prior.size

    def cost(self, control: jax.Array, terms: Sequence[Term] | None = None) -> jax.Array:
        """The cost function over the whole period, eq. 1.1 of Veeramony et al. (2018), as a JAX function.

        The ``control`` vector is preconditioned: zero is the background, and its prior is white, so the
        background and model-error terms together are ½|control|². The model is the built-in engine.

        Args:
            terms: source terms in place of the problem's own, so that their parameters can be fitted with the controls.
        """
        with jax.ensure_compile_time_eval():
            window, active = self._whole, self._active
        return JaxProblem(window, terms).cost(jax.numpy.asarray(control), active)

    def __repr__(self) -> str:
        observations = self.system.observations
        return (
            f"<Problem {self.setup.name!r}: {self.setup.grid}, {self.setup.n_times} times, "
            f"{len(observations.table)} values from {len(observations.gauges)} gauges; "
            f"controls {', '.join(self.controls)}>"
        )

    @cached_property
    def _whole(self) -> Window:
        everything = slice(0, self.setup.n_times)
        system = replace(self.system, engine=BuiltIn(self.system.terms))
        with jax.ensure_compile_time_eval():
            window = Window(system, everything, everything)
            _ = window.prior
        return window

    @cached_property
    def _active(self) -> np.ndarray:
        first_guess = Reference(self._whole).first_guess
        return self._whole.screened(first_guess.equivalents) & first_guess.solved


def case_gauges(case: Case, setup: Setup) -> list[Gauge]:
    """The instruments that a case names, with their records read and placed on the set-up's mesh."""
    return [
        Gauge(
            each.name,
            each.read(case.crs, setup.grid),
            **each.model_dump(include=set(GaugeOptions.model_fields)),
        )
        for each in case.gauges
    ] + bed_gauges(case, setup)
