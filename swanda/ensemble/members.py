"""An ensemble ready to run: the set-up of any member, and what identifies them all."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from swanda.case.case import Case
from swanda.case.files import DataFiles
from swanda.domain.setup import Setup
from swanda.engines import prepare
from swanda.ensemble.climate import draw_sea_states, impose
from swanda.ensemble.definition import Definition, flatten, load_definition
from swanda.ensemble.perturbation import draw_errors, perturbed
from swanda.errors import InputError
from swanda.execution.fingerprint import array_digest, file_digest
from swanda.io.sharing import shareable_settings
from swanda.settings.loading import Overrides
from swanda.settings.section import Section
from swanda.swan import Deck
from swanda.swan.nesting import Nest

if TYPE_CHECKING:
    from swanda.ensemble.draws import ControlDraws

_PHYSICS_OF_FORMAT_1 = frozenset(
    """breaking breaking_alpha breaking_gamma friction friction_coefficient refraction frequency_shift
    generation wind_growth wind_drag linear_growth whitecapping whitecapping_coefficient
    whitecapping_delta quadruplets triads triad_coefficient triad_cutoff triad_ursell setup
    min_depth gravity water_density""".split()  # noqa: SIM905
)
_NUMERICS_OF_FORMAT_1 = frozenset(
    ["max_iterations", "tolerance", "directional_upwinding", "diagnostic_tail", "time_step"]
)
# Stores of format 1 count these only through the digest of a deck that chooses them.
_COUNTED_WITH_THE_DECK = (
    ("numerics", "propagation"),
    *(
        ("physics", name)
        for name in ("triad_threshold", "triad_dcta", "breaking_bkd", "diffraction", "vegetation")
    ),
)


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A definition with its files read and its random numbers drawn.

    Attributes:
        base: the set-up that members depart from.
        inputs: what sets each member apart, along ``member``.
        swan_options: SWAN's executable, launcher and time limit, where the case gives them.
        deck: the user's own SWAN commands, if the case names them.
        nests: the grids inside that deck's.
        draws: the case's controls, if members are drawn from them.
    """

    definition: Definition
    base: Setup
    inputs: xr.Dataset
    swan_options: dict[str, Any]
    deck: Deck | None = None
    nests: tuple[Nest, ...] = ()
    draws: "ControlDraws | None" = None

    def __len__(self) -> int:
        return self.definition.members

    def setup(self, member: int) -> Setup:
        """The run of one member, for either engine."""
        definition, setup, row = self.definition, self.base, self.inputs.isel(member=member)
        if definition.climate:
            setup = impose(setup, definition.climate, row)
        if definition.perturb:
            setup = perturbed(setup, definition.perturb, row, definition.seed)
        if self.draws:
            setup = self.draws.impose(setup, definition.seed, member)
        return setup


def load_ensemble(path: str | os.PathLike[str], overrides: Overrides = None) -> Ensemble:
    """Read a definition and draw its members. ``overrides`` apply to the definition or to its case.

    >>> case = "grid = {nx = 3, dx = 50}, bathymetry = {depth = 5}, boundary = {hs = 1, tp = 8}"
    >>> _ = Path("errors.toml").write_text(f"members = 4\\nperturb.hs = 0.2\\ncase = {{{case}}}")
    >>> load_ensemble("errors.toml", ["members=6"]).inputs.hs_factor.shape
    (6,)
    """
    definition, case = load_definition(path, overrides)
    try:
        return draw_members(definition, case, Path(path).stem)
    except InputError as error:
        raise error if error.path else InputError(error.problem, path=path, cure=error.cure) from None


def draw_members(definition: Definition, case: Case, title: str) -> Ensemble:
    prepared = prepare(case, strict=definition.engine == "jax")
    base = _base_setup(definition, prepared.setup)
    draws = None
    if definition.controls:
        from swanda.ensemble.draws import ControlDraws

        names = () if definition.controls is True else definition.controls
        draws, base = ControlDraws.of(case, base, names, prepared.swan.fixed)
    count, seed, segments = definition.members, definition.seed, base.boundary.segments
    inputs = xr.Dataset(
        coords={
            "member": (
                "member",
                np.arange(count, dtype=np.int32),
                {"standard_name": "realization", "units": "1"},
            )
        }
    )
    inputs.attrs["x_bearing"] = base.grid.x_bearing
    if segments:
        inputs.attrs["shore_normal"] = base.grid.normal_direction(segments[0].side)
    if climate := definition.climate:
        if not segments:
            raise InputError(
                "a climate needs a side for its waves to enter by", cure="Give the case a [boundary]."
            )
        states = draw_sea_states(climate, base.spectral, inputs.attrs["shore_normal"], count, seed)
        inputs = inputs.assign(states).assign_attrs(states.attrs)
    if errors := definition.perturb:
        if (errors.wind_speed or errors.wind_direction) and base.wind is None and "wind_speed" not in inputs:
            raise InputError(
                "there is no wind to perturb", cure="Give the case a [wind], or set climate.wind."
            )
        inputs = inputs.merge(draw_errors(errors, base, count, seed), combine_attrs="override")

    if definition.output.points:
        base.grid.require_inside(np.array(definition.output.points))

    commands = {"the deck": " ".join(file_digest(deck)[:16] for deck in case.decks)} if case.deck else {}
    parts = _identity(definition, base, inputs) | commands | (draws.identity if draws else {})
    for table, name in _COUNTED_WITH_THE_DECK if case.deck else ():
        if name not in getattr(case, table).model_fields_set:
            parts.pop(f"{table}.{name}", None)
    identity = json.dumps(parts)
    inputs.attrs |= {
        "title": title,
        "seed": seed,
        "engine": definition.engine,
        "streams": definition.accumulate.streams if definition.accumulate else 0,
        "definition": json.dumps(shareable_settings(definition.model_dump()), default=str),
        "case": json.dumps(
            shareable_settings(case.model_dump(exclude={"gauges"} if draws else {"gauges", "assimilation"})),
            default=str,
        ),
        "identity": identity,
        "fingerprint": hashlib.sha256(identity.encode()).hexdigest()[:16],
    }
    return Ensemble(
        definition, base, inputs, prepared.swan.options, prepared.swan.deck, prepared.swan.nests, draws
    )


def _base_setup(definition: Definition, setup: Setup) -> Setup:
    if definition.climate is None:
        return setup
    # A sea state has no duration: the case supplies its first water level and current, and no more.
    stationary = setup.numerics.model_copy(update={"time_step": None})
    return replace(setup.during(slice(0, 1)), times=None, initial=None, numerics=stationary)


def _identity(definition: Definition, base: Setup, inputs: xr.Dataset) -> dict[str, Any]:
    """All that decides the results. Files count by their content, so that they may move."""
    elsewhere: Any = {
        **dict.fromkeys(("case", "changes", "cluster", "controls", "output"), True),
        "climate": {*DataFiles.model_fields, "states"},
        "accumulate": {"checkpoint"},
    }
    settings = {
        **definition.model_dump(mode="json", exclude=elsewhere),
        "output": {"spectra": definition.keeps_spectra, "points": definition.output.points},
        "grid": base.grid.description(),
        "spectrum": asdict(base.spectral),
        "physics": _chosen(base.physics, _PHYSICS_OF_FORMAT_1),
        "numerics": _chosen(base.numerics, _NUMERICS_OF_FORMAT_1),
        "boundary": {"segments": [asdict(segment) for segment in base.boundary.segments]},
    }
    arrays: dict[str, list] = {
        "the seabed": [base.bed_depth],
        "the water level": [base.water_level],
        "the period": [base.times],
        "the boundary": [] if definition.climate else [base.boundary.spectra],
        "the wind": [base.wind],
        "the current": [base.current],
        "the initial state": [base.initial],
        "the table of members": [variable.values for variable in inputs.data_vars.values()],
    }
    return dict(flatten(settings)) | {name: array_digest(parts) for name, parts in arrays.items()}


def _chosen(section: Section, released: frozenset[str]) -> dict[str, Any]:
    """A setting that is newer than format 1 counts only once it is changed, so that older stores resume."""
    return section.model_dump(include=set(released)) | section.model_dump(exclude_defaults=True)
