"""What a run offers to be judged by, and what is found in it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from swanda.case.assimilation import Assimilation
from swanda.observations.gauge import Gauge
from swanda.observations.wild import height_ratios

# Values that no instrument's fault of unit or clock can be judged by.
_VOID = ("outside", "dry", "flag", "stuck", "forecast")


class Alarm(NamedTuple):
    """Something amiss.

    Attributes:
        text: the evidence, the likely cause and the cure, beginning in lower case.
        explains: the pairs of gauge and variable whose rejection or misfit needs no further word.
    """

    text: str
    explains: frozenset[tuple[str, str]] = frozenset()


@dataclass(frozen=True, eq=False)
class Evidence:
    """A finished run. ``table`` has a row for each value, with the model's ``depth`` there and the ``field``."""

    table: pd.DataFrame
    dataset: xr.Dataset
    summary: dict[str, Any]
    gauges: dict[str, Gauge]
    settings: Assimilation
    bias_errors: dict[str, float]

    def values(self, variable: str) -> pd.DataFrame:
        """A variable's values in the water, rejected or not. Heights are corrected for a known bias."""
        return self._values.get(variable, self.table[:0])

    @cached_property
    def _values(self) -> dict[str, pd.DataFrame]:
        valid = self.table[~self.table.status.isin(_VOID) & self.table.background.notna()]
        by_variable = {str(name): rows for name, rows in valid.groupby("variable")}
        rows = by_variable.get("hs", valid[:0])
        known = rows.gauge.map({name: 1 + each.options.known_bias for name, each in self.gauges.items()})
        return by_variable | {"hs": rows.assign(value=rows.value / known.astype(float))[rows.value > 0]}

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """How each gauge's Hs compares with the background."""
        return height_ratios(self.values("hs"))


def named(gauges: Iterable[str]) -> str:
    """Gauges by name, as the subject of a sentence."""
    names = [f"'{name}'" for name in gauges]
    if len(names) > 5:
        names = [*names[:4], f"{len(names) - 4} more"]
    return f"gauge {names[0]}" if len(names) == 1 else f"gauges {', '.join(names[:-1])} and {names[-1]}"


def about(gauges: Iterable[str], *variables: str) -> frozenset[tuple[str, str]]:
    return frozenset((gauge, variable) for gauge in gauges for variable in variables)


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
