"""The one place that picks an engine, and makes a case's set-up for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, get_args

from swanda.case import Case
from swanda.domain.engine import Engine, EngineName
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.swan import read_deck
from swanda.swan.engine import RealSwan

if TYPE_CHECKING:
    from swanda.model.sea import Term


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
    """

    setup: Setup
    swan: RealSwan

    def beyond_built_in(self) -> list[str]:
        """What the case needs that the built-in engine lacks, each with its line if it is in a deck."""
        from swanda.model.engine import BuiltIn

        lacking = BuiltIn.lacks(self.setup)
        return [*map(str, self.swan.deck.left_out if self.swan.deck else ()), *([lacking] if lacking else [])]


def prepare(case: Case, strict: bool) -> Prepared:
    """Read a case's deck and inputs. If ``strict``, a deck is refused for anything that the built-in engine lacks."""
    options: dict[str, Any] = {name: getattr(case.swan, name) for name in case.swan.model_fields_set}
    if "time_limit" in options:
        options["time_limit"] = options["time_limit"].total_seconds()
    deck = read_deck(case.deck) if case.deck else None
    return Prepared(case.setup(deck.setup(strict=strict) if deck else None), RealSwan(deck, options))
