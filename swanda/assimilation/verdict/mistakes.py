"""Acting on a mistake in the input: leaving it out if the rest can stand alone, and else giving up."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from swanda.assimilation.system import System
from swanda.assimilation.verdict.evidence import HEIGHTS, Alarm, Pairs
from swanda.errors import InputError
from swanda.observations.table import GOOD


class Attempt(Protocol):
    """A fit, with the ``status`` of each of its values, and what was found against it."""

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def alarms(self) -> list[Alarm]: ...


Tried = TypeVar("Tried", bound=Attempt)


@dataclass(frozen=True)
class Mistakes:
    """The mistakes that a run has named. If they are ``fatal``, no analysis can be made of what is left."""

    alarms: tuple[Alarm, ...] = ()
    fatal: bool = False

    @property
    def pairs(self) -> Pairs:
        """The gauges' variables that are wrong."""
        return frozenset().union(*(each.explains for each in self.alarms if each.mistake == "gauges"))

    def joined(self, attempt: Attempt) -> Self:
        """With the mistakes that a further attempt shows."""
        new = [
            each
            for each in attempt.alarms
            if each.mistake == "model" or (each.mistake and each.explains - self.pairs)
        ]
        both = replace(self, alarms=(*self.alarms, *new))
        table = attempt.table
        wrong = among(table, both.pairs)
        rest = table.variable[(table.status == GOOD) & ~wrong]
        # Periods and directions alone would leave the heights as the model has them, under the name of an analysis.
        stands = rest.isin(HEIGHTS).any() or (len(rest) and not table.variable[wrong].isin(HEIGHTS).any())
        return replace(both, fatal=any(each.mistake == "model" or not stands for each in both.alarms))

    def told(self, others: Iterable[Alarm]) -> list[Alarm]:
        """These mistakes, with what was done about them, and then those of the ``others`` that are none."""
        done = "" if self.fatal else " These values were left out."
        return [each._replace(text=each.text + done) for each in self.alarms] + [
            each for each in others if not each.mistake
        ]

    def refusal(self, system: System) -> InputError:
        names = {name for name, _ in self.pairs}
        files = [each.data.attrs.get("source") for each in system.observations.gauges if each.name in names]
        return InputError(
            "the input has a mistake, and no sound result can be made without it:"
            + "".join(f"\n  {each.text}" for each in self.alarms),
            path=", ".join(list(filter(None, files))[:4]) or None,
        )


def without_mistakes(first: Tried, again: Callable[[Mistakes], Tried]) -> tuple[Tried, Mistakes]:
    """The first attempt that fitted no mistaken value, or else the one that showed a fatal mistake."""
    attempt, mistakes = first, Mistakes().joined(first)
    while (
        not mistakes.fatal and (among(attempt.table, mistakes.pairs) & (attempt.table.status == GOOD)).any()
    ):
        attempt = again(mistakes)
        mistakes = mistakes.joined(attempt)
    return attempt, mistakes


def among(table: pd.DataFrame, pairs: Pairs) -> np.ndarray:
    """Which rows are of these gauges and variables."""
    return pd.MultiIndex.from_frame(table[["gauge", "variable"]].astype(str)).isin(pairs)


def leaving_out(system: System, mistakes: Mistakes) -> System:
    """The system with the mistaken values neither fitted nor scored. If they are fatal, it fits none at all."""
    if not mistakes.alarms:
        return system
    observations = copy(system.observations)
    table = observations.table
    wrong = among(table, mistakes.pairs)
    status = table.status.mask(wrong & table.status.isin([GOOD, "unused"]), "mistake")
    status = status.mask(mistakes.fatal & (status == GOOD), "unused")
    observations.table = table.assign(status=status, scored=table.scored & ~wrong)
    return replace(system, observations=observations)
