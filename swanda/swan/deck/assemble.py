"""From the description of a deck to the numbers that an engine takes."""

from itertools import pairwise

import numpy as np
from pydantic import ValidationError

from swanda.domain.irregular import TriangularMesh
from swanda.domain.physics import Numerics, Physics
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.swan.deck.boundary import build_boundary, join_in_time
from swanda.swan.deck.description import MAP_NAMES, Computation, Description, Unsound
from swanda.swan.deck.fields import sample_field
from swanda.swan.deck.initial import initial_state
from swanda.swan.frame import rotation_of
from swanda.swan.write_fields import without_slivers

Part = tuple[Computation, np.ndarray | None]
# In m: what stands in for a bed that cannot be read, and how far below the bed a missing water level is put.
_UNKNOWN_DEPTH = 100.0
_DRY = 1.0
_LAND = -99.0


def settings(deck: Description) -> tuple[Physics, Numerics]:
    try:
        return Physics(**deck.physics), Numerics(**deck.numerics)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{fault['loc'][0]} = {fault['input']}: {fault['msg'].lower()}", path=deck.path
        ) from None


def _forcing(computation: Computation) -> tuple:
    return computation.level, computation.wind, computation.fields, computation.boundaries


def _parts(deck: Description, times: np.ndarray | None) -> list[Part]:
    """The times, split wherever commands between computations change the forcing."""
    dated = [computation for computation in deck.computations if computation.times is not None]
    if times is None or not dated:
        return [(deck.computations[-1], times)]
    last_of_run = [one for one, then in pairwise(dated) if _forcing(one) != _forcing(then)]
    ends = np.array([one.times[-1] for one in last_of_run if one.times is not None], "datetime64[ns]")
    pieces = np.split(times, np.searchsorted(times, ends, side="right"))
    return [(one, piece) for one, piece in zip([*last_of_run, dated[-1]], pieces, strict=True) if len(piece)]


def _field(deck: Description, quantity: str, part: Part, strict: bool) -> np.ndarray | None:
    computation, times = part
    assert deck.grid is not None
    if quantity == "BOTTOM" and deck.mesh_file is not None and deck.mesh_file.depth is not None:
        return deck.mesh_file.depth[None, None]
    values = None
    if field := computation.fields.get(quantity):
        try:
            values = sample_field(deck, quantity, field, times)
        except InputError as fault:
            # A bed is what every run needs, so a fault in its file is not passed over.
            if strict or isinstance(fault, Unsound) or (quantity == "BOTTOM" and field.form is None):
                raise
            assert field.command is not None
            deck.passes_over(field.command, fault)
    if quantity == "BOTTOM" and values is None:
        if not deck.unread(quantity):
            raise computation.command.error(
                "no bottom has been read", "Give INPGRID BOTTOM and READINP BOTTOM."
            )
        return np.full((1, *deck.grid.shape), _UNKNOWN_DEPTH)
    if quantity == "WLEVEL":
        return computation.level + (np.zeros((1, 1, 1)) if values is None else values)
    if quantity == "WIND" and field is None and computation.wind is not None:
        wind = computation.wind * np.exp(-1j * np.deg2rad(rotation_of(deck.grid)))
        return np.array([wind.real, wind.imag], ndmin=4)
    return values


def _over_parts(deck: Description, quantity: str, parts: list[Part], strict: bool) -> np.ndarray | None:
    pieces = [_field(deck, quantity, part, strict) for part in parts]
    if all(piece is None for piece in pieces):
        return None
    calm = np.zeros((1, 1, 1, 2))
    counts = [1 if times is None else len(times) for _, times in parts]
    return join_in_time([calm if piece is None else piece for piece in pieces], counts)


def _coefficient_maps(deck: Description, physics: Physics, strict: bool) -> dict[str, np.ndarray]:
    """The first record of each field. A node without a value takes the nearest."""
    assert deck.grid is not None
    maps = {}
    for quantity, name in MAP_NAMES.items():
        values = (
            _field(deck, quantity, (deck.computations[0], None), strict) if name in physics.mapped else None
        )
        if values is not None:
            values = np.broadcast_to(values[0], deck.grid.shape).clip(min=0)
            if (missing := np.isnan(values)).any():
                x, y = (np.nan_to_num(axis[missing]) for axis in deck.grid.nodes())
                values[missing] = values.flat[deck.grid.nearest(x, y, ~missing.ravel())]
            maps[name] = values / (getattr(physics, physics.friction_name) if name == "friction" else 1)
    return maps


def assemble(deck: Description, times: np.ndarray | None, strict: bool) -> Setup:
    """Read the deck's files, and evaluate its forcing at ``times``.

    Unless ``strict``, what cannot be turned into numbers is left out, with a finding.
    """
    assert deck.grid is not None and deck.spectral is not None
    physics, numerics = settings(deck)
    parts = _parts(deck, times)
    bed, level, wind, current = (
        _over_parts(deck, name, parts, strict) for name in ("BOTTOM", "WLEVEL", "WIND", "CURRENT")
    )
    assert bed is not None and level is not None
    bed = without_slivers(np.where(np.isnan(deck.grid.nodes()[0]), np.nan, bed))
    if isinstance(deck.grid, TriangularMesh):
        # Among triangles SWAN leaves no node out, so a missing bed is plain land and no edge of the mesh.
        bed = np.where(np.isnan(bed), _LAND, bed)
    if np.isnan(level).any():
        level = np.where(np.isnan(level), -np.nan_to_num(bed) - _DRY, level)
    return Setup(
        deck.grid,
        deck.spectral,
        bed,
        build_boundary(deck, parts, np.isnan(bed[0]), strict),
        physics,
        numerics,
        water_level=level,
        times=times,
        wind=wind,
        current=current,
        initial=initial_state(deck, wind, np.isnan(bed[0]), strict),
        name=deck.name,
        coefficient_maps=_coefficient_maps(deck, physics, strict),
    )
