"""Ensembles of wave runs: their members, the dask driver, and the store."""

from typing import TYPE_CHECKING, Any

from swanda.ensemble.driver import run_ensemble
from swanda.ensemble.members import Ensemble, load_ensemble
from swanda.io.ensembles.folder import Status, ensemble_status
from swanda.io.ensembles.store import open_ensemble

if TYPE_CHECKING:
    from swanda.ensemble.streams import open_accumulated

__all__ = [
    "Ensemble",
    "Status",
    "ensemble_status",
    "load_ensemble",
    "open_accumulated",
    "open_ensemble",
    "run_ensemble",
]


def __getattr__(name: str) -> Any:
    # Accumulation imports JAX, which every worker of a SWAN ensemble would otherwise wait for.
    if name != "open_accumulated":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from swanda.ensemble.streams import open_accumulated

    return open_accumulated
