"""Which solver a set-up needs, and from which side it should work."""

from dataclasses import replace
from typing import get_args

import numpy as np

from swanda.domain.mesh import Side
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.model.frame import Frame

# The march is chosen only if the waves that it would drop carry less than this share of the boundary's energy.
NEGLIGIBLE = 0.005


def choose_frame(setup: Setup, weights: dict[Side, np.ndarray]) -> Frame:
    """Work from the side where most waves enter, and keep only the inward directions if that is valid."""
    # Where the grid lies on the map has no bearing on the solution, so it must not force a compilation.
    grid = replace(setup.grid, x0=0.0, y0=0.0, rotation=0.0, north=90.0)
    sides = get_args(Side)[: 2 if grid.is_transect else 4]
    frames = {side: Frame(grid, setup.spectral, side, inward=True) for side in sides}
    by_direction = np.einsum("tsfd,f->tsd", setup.boundary.spectra, setup.spectral.df)
    # For each side, the energy that enters through it at each time and direction, averaged along it.
    entering = {side: np.zeros_like(by_direction[:, 0]) for side in sides if by_direction.size}
    for side in entering.keys() & weights.keys():
        bins = frames[side].bins
        entering[side][:, bins] = np.einsum("tsd,s->td", by_direction[..., bins], weights[side].mean(0))

    def inflow(side: Side) -> tuple[float, float]:
        frame = frames[side]
        waves = (entering[side][:, frame.bins] @ np.cos(frame.angle)).sum() if entering else 0.0
        wind = 0.0 if setup.wind is None else frame.components(setup.wind.reshape(-1, 2).mean(0))[0]
        return waves, wind

    frame = frames[max(sides, key=inflow)]
    obstacle = _obstacle(setup, frame)
    if setup.numerics.solver == "march" and obstacle:
        raise InputError(f"the march cannot follow {obstacle}", cure='Set numerics.solver to "auto".')
    if setup.numerics.solver == "auto" and not obstacle and entering:
        total = sum(entering.values(), np.zeros(1))
        inward = total[:, frame.bins].sum(1) >= (1 - NEGLIGIBLE) * total.sum(1)
        return replace(frame, inward=bool(inward.all()))
    return replace(frame, inward=setup.numerics.solver == "march")


def _obstacle(setup: Setup, frame: Frame) -> str | None:
    """What in the set-up sends waves back toward the side where they enter, if anything."""
    if setup.wind is not None and setup.physics.wind_growth:
        return "a wind sea"
    if setup.current is not None:
        return "a current"
    if setup.physics.quadruplets:
        return "quadruplets"
    if setup.initial is not None:
        return "an initial state"
    steps = np.rad2deg(np.diff(frame.angle))
    if not len(steps) or not np.allclose(steps, setup.spectral.ddir):
        return "this sector of directions"
    return None
