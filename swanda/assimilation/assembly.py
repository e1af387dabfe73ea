"""From a run, gauges and settings to a system: choosing the method and engine, the controls and the values."""

import shutil
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from swanda.assimilation.system import MethodName, System
from swanda.case.assimilation import Assimilation
from swanda.case.covariance import CovarianceSettings
from swanda.controls.choice import choose_controls, with_boundary_points
from swanda.covariance import Kernel, Priors
from swanda.domain.engine import EngineName
from swanda.domain.setup import require_period
from swanda.engines import Prepared, choose_engine
from swanda.errors import InputError, SwandaError
from swanda.model.engine import BuiltIn
from swanda.model.sea import Term
from swanda.observations.gauge import Gauge
from swanda.observations.quality import screen
from swanda.observations.table import GOOD, Observations
from swanda.swan import find_executable


class Choice(NamedTuple):
    """A method, its engine, and what the results should warn of on that account."""

    method: MethodName
    engine: EngineName
    findings: tuple[str, ...] = ()


def choose(
    prepared: Prepared, engine: EngineName | None, method: MethodName | None, own_terms: bool
) -> Choice:
    """4D-Var on the built-in engine where that can take the model, and else the smoother on real SWAN."""
    deck, lacking = prepared.swan.deck, prepared.beyond_built_in()
    unsolvable = BuiltIn.lacks(prepared.setup)
    if method is None:
        on_swan = engine == "swan" and unsolvable
        method = "ensemble" if on_swan or (engine is None and lacking and not own_terms) else "4dvar"
    if engine is None:
        wants_swan = method == "ensemble" and not own_terms and (lacking or (deck and _has_swan(prepared)))
        engine = "swan" if wants_swan else "jax"
    if (lacking and engine == "jax") or (unsolvable and method == "4dvar"):
        raise InputError(
            f"the built-in engine, which gives 4D-Var its derivatives, cannot take {'; '.join(lacking)}"
            if method == "4dvar"
            else f"the built-in engine cannot take {'; '.join(lacking)}",
            path=deck.path if deck else None,
            cure="Use the ensemble smoother on real SWAN: --method ensemble --engine swan.",
        )
    if own_terms and (method, engine) == ("ensemble", "swan"):
        raise InputError("real SWAN cannot take source terms of your own", cure='Use engine="jax".')
    findings = (
        [f"in the JAX engine, {each}" for each in deck.substitutions] if deck and engine == "jax" else []
    )
    if (method, engine) == ("4dvar", "swan"):
        findings += [
            f"the derivatives lack {each}. --method ensemble takes the whole deck." for each in lacking
        ]
    return Choice(method, engine, tuple(findings))


def _has_swan(prepared: Prepared) -> bool:
    try:
        return bool(shutil.which(find_executable(prepared.swan.options.get("executable"))))
    except SwandaError:
        return False


def assemble(
    prepared: Prepared,
    choice: Choice,
    gauges: Sequence[Gauge],
    settings: Assimilation,
    covariance: CovarianceSettings | Priors,
    time_kernels: Mapping[str, Kernel],
    terms: tuple[Term, ...],
) -> System:
    """Tie the gauges to the run, screen their values, and build the controls."""
    engine = choose_engine(choice.engine, prepared.swan, terms)
    require_period(prepared.setup)
    setup = with_boundary_points(prepared.setup, settings)
    observations = Observations(gauges, setup)
    controls, lengths = choose_controls(
        setup, settings, covariance, observations.gauges, time_kernels, portable=choice.method == "ensemble"
    )
    times, table = setup.times, observations.table
    analysed = 1 if times is None else int((times <= times[-1] - np.timedelta64(settings.forecast)).sum())
    if not analysed:
        raise InputError("the forecast takes up the whole period", cure="Shorten assimilation.forecast.")
    table["status"] = (
        screen(table[table.after < analysed], settings.quality, setup)
        .reindex(table.index)
        .fillna(table.status.replace(GOOD, "forecast"))
    )
    parts = (
        choice.method,
        prepared.swan,
        terms,
        lengths,
        choice.findings + prepared.warnings,
        prepared.assumptions,
    )
    return System(setup, engine, controls, observations, settings, analysed, *parts)
