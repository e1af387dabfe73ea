"""The one place that picks an engine, and makes a case's set-up for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from swanda.case import Case
from swanda.case.case import nested_setup
from swanda.case.records import Records
from swanda.domain.engine import Engine, EngineName
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.progress import note
from swanda.swan.deck.chain import read_chain
from swanda.swan.engine import RealSwan
from swanda.swan.nesting import Nest

if TYPE_CHECKING:
    from swanda.model.sea import Term

_NESTS = "nested grids"


def choose_engine(name: str, swan: RealSwan | None = None, terms: Sequence["Term"] = ()) -> Engine:
    """The built-in engine with the user's source ``terms``, or else real SWAN, by default without a deck."""
    if name not in get_args(EngineName):
        raise InputError(f"there is no engine {name!r}", cure='Choose "jax" or "swan".')
    if name == "swan":
        return swan or RealSwan()
    # JAX takes a second to import, which a run of SWAN is spared.
    from swanda.model.engine import BuiltIn

    return BuiltIn(tuple(terms))


@dataclass(frozen=True, eq=False)
class Prepared:
    """A case as numbers.

    Attributes:
        swan: how real SWAN runs and writes the case, whichever engine solves it.
        assumptions: by the case's table, what the reader assumed of its files.
        warnings: what looks wrong in the inputs, and was not refused.
    """

    setup: Setup
    swan: RealSwan = field(default_factory=RealSwan)
    assumptions: Mapping[str, list[str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def unsolvable(self) -> list[str]:
        """What keeps the built-in engine from solving the run at all."""
        from swanda.model.engine import BuiltIn

        return [each for each in (BuiltIn.lacks(self.setup), _NESTS * bool(self.swan.nests)) if each]

    def default_engine(self) -> EngineName:
        """The engine for this run, as the function of this name chooses it."""
        return default_engine(self.swan, lambda: self.setup)

    def findings(self, *kinds: str, physical: bool | None = None) -> list[str]:
        """What the decks' readers found of these kinds, each with its line.

        With ``physical``, only what bears on the physics or the inputs, or only what does not.
        """
        return _findings(self.swan, *kinds, physical=physical)


def _findings(swan: RealSwan, *kinds: str, physical: bool | None = None) -> list[str]:
    decks = [swan.deck, *(nest.deck for nest in swan.nests)] if swan.deck else []
    return [
        f"{deck.path.name}, {each}"
        for deck in decks
        for each in deck.findings
        if each.kind in kinds and physical in (None, each.subject is not None)
    ]


def default_engine(swan: RealSwan, setup: Callable[[], Setup]) -> EngineName:
    """The built-in engine if it solves what the decks say, their scheme included, and else real SWAN.

    The ``setup`` is made only if the commands alone leave that open, since it reads every input.
    """
    departures = _findings(swan, "left out") + [_NESTS] * bool(swan.nests) + _findings(swan, "substitution")
    if not departures:
        departures = Prepared(setup(), swan).unsolvable() + _findings(swan, "unread")
    if not departures:
        return "jax"
    note(f"The model is real SWAN, since the built-in engine departs from it: {departures[0]}.")
    return "swan"


@dataclass(frozen=True, eq=False)
class CaseModel:
    """A case with its deck and files read, from which any stretch of time can be taken. It can be pickled."""

    records: Records
    swan: RealSwan

    def at(self, times: np.ndarray | None = None) -> Prepared:
        """The run at ``times``, by default over the case's period."""
        warnings = tuple(self.records.warnings)
        return Prepared(self.records.setup(times), self.swan, self.records.assumptions, warnings)


def read_case(
    case: Case, strict: bool, read: Callable[[Case, Setup | None], Records] = Case.records
) -> CaseModel:
    """A case's deck, and its inputs by ``read``. If ``strict``, what the built-in engine lacks is refused."""
    options: dict[str, Any] = {name: getattr(case.swan, name) for name in case.swan.model_fields_set}
    if "time_limit" in options:
        options["time_limit"] = options["time_limit"].total_seconds()
    if not case.decks:
        return CaseModel(read(case, None), RealSwan(None, options))
    deck, *inner = read_chain(case.decks, find_nests=not strict)
    if strict and inner:
        raise InputError(
            f"the built-in engine cannot take {_NESTS}", path=deck.path, cure="Use --engine swan."
        )
    records = read(case, deck.setup(strict=strict))
    outer = records.setup() if inner else records.base
    nests = tuple(
        Nest(each, nested_setup(case, each.setup(strict=False), outer.times, records.states), outer)
        for each in inner
    )
    return CaseModel(records, RealSwan(deck, options, nests))


def prepare(case: Case, strict: bool) -> Prepared:
    """A case over its own period. ``strict`` is as for ``read_case``."""
    return read_case(case, strict).at()
