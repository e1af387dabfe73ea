"""A grid nested in another: how it follows the changes to the outer one, and what it adds to the results."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from swanda.domain.physics import Physics
from swanda.domain.sampling import Sample
from swanda.domain.series import minute
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.spectra.grid import SpectralGrid
from swanda.swan.deck.changes import same
from swanda.swan.deck.deck import Deck
from swanda.swan.frame import rotation_of
from swanda.swan.write_physics import st6_strengths


def _ratios(old: Physics, new: Physics) -> dict[str, float]:
    """The factor by which each coefficient has changed. That of friction holds for any law."""
    names = ("breaking_alpha", "breaking_gamma", "triad_coefficient")
    ratios = {name: getattr(new, name) / getattr(old, name) for name in names}
    ratios["friction"] = getattr(new, old.friction_name) / getattr(old, old.friction_name)
    before, after = (
        sum(st6_strengths(one)) if old.generation == "st6" else one.whitecapping_strength
        for one in (old, new)
    )
    return ratios | {"whitecapping_coefficient": after / before if before else 1.0}


@dataclass(frozen=True, eq=False)
class Nest:
    """An inner deck of a chain.

    Attributes:
        setup: its own inputs. Its boundary lacks what the decks around it give.
        outer: the set-up of the outermost grid that those inputs go with.
    """

    deck: Deck
    setup: Setup
    outer: Setup

    @cached_property
    def _sample(self) -> Sample:
        return self.outer.grid.sample(*np.nan_to_num(self.setup.grid.nodes()))

    def _shared(self, times: np.ndarray) -> np.ndarray:
        """Which of the outer grid's times the nest is run at."""
        own = self.setup.times
        shared = np.ones(len(times), bool) if own is None else (times >= own[0]) & (times <= own[-1])
        if not shared.any():
            assert own is not None
            raise InputError(
                f"the nest runs from {minute(own[0])} to {minute(own[-1])}, "
                f"and the outer grid is asked for {minute(times[0])} to {minute(times[-1])}",
                path=self.deck.path,
                cure="Give the decks a period in common, or leave the nest out.",
            )
        return shared

    def _carried(self, change: np.ndarray) -> np.ndarray:
        """A change ``(time, ny, nx[, 2])`` of the outer grid at the nest's nodes. Land has no say."""
        vector = change.ndim == 4
        if vector:
            turn = np.exp(1j * np.deg2rad(rotation_of(self.outer.grid) - rotation_of(self.setup.grid)))
            change = change @ [turn, 1j * turn]
        if change.shape[1:] != (1, 1):
            whole = np.broadcast_to(change, (len(change), *self.outer.grid.shape))
            around = self._sample.around(np.moveaxis(whole, 0, -1))
            change = np.moveaxis(self._sample.mean(around, np.isfinite(around).all(-1)), -1, 0)
        return np.stack([change.real, change.imag], -1) if vector else change

    def follow(self, changed: Setup) -> Setup:
        """The nest's set-up at the times of the outer grid's, with its changes.

        Changes of the wind, current, water level and bed are added, and coefficients change in proportion.
        """
        own, before = self.setup, self.outer
        if changed.times is not None:
            changed = changed.during(self._shared(changed.times))
            assert changed.times is not None
            own, before = own.at(changed.times), before.at(changed.times)
        fixed, updates = self.deck.fixed, {}
        for name in {"bed_depth", "water_level", "wind", "current"} - fixed:
            old, new, mine = (getattr(setup, name) for setup in (before, changed, own))
            # A nest without a wind or current of its own has physics that do not expect one.
            if mine is not None and not same(old, new):
                updates[name] = mine + self._carried(
                    np.subtract(0 if new is None else new, 0 if old is None else old)
                )
        coefficients = {}
        for name, ratio in _ratios(before.physics, changed.physics).items():
            name = own.physics.friction_name if name == "friction" else name
            if ratio != 1 and name not in fixed:
                coefficients[name] = ratio * (getattr(own.physics, name) or own.physics.whitecapping_strength)
        return replace(own, physics=own.physics.model_copy(update=coefficients), **updates)


def with_finest_sites(
    waves: xr.Dataset, spectral: SpectralGrid, nests: Sequence[tuple[float, np.ndarray, xr.Dataset]]
) -> xr.Dataset:
    """Take each site's spectra from the finest grid in which it is wet, on the outer grid's ``spectral`` bins.

    Each nest comes as its spacing, the indices of the sites that it holds, and its waves. ``site_grid`` tells
    which gave a site: 0 for the outer grid, 1 for the first nest and so on.
    """
    efth, grid = waves.efth.values.copy(), np.zeros(waves.sizes["site"], np.int32)
    for number, (_, sites, nest) in sorted(enumerate(nests, 1), key=lambda each: -each[1][0]):
        if len(sites):
            at_sites = nest.efth.reindex(time=waves.time) if "time" in waves.dims else nest.efth
            values = spectral.label(spectral.regrid(at_sites), tuple(map(str, at_sites.dims[:-2]))).values
            wet = np.isfinite(values).all((-2, -1), keepdims=True)
            efth[..., sites, :, :] = np.where(wet, values, efth[..., sites, :, :])
            grid[sites[wet.reshape(-1, len(sites)).any(0)]] = number
    about = {"long_name": "grid that gave the site's spectra, from 0 for the outermost", "units": "1"}
    return waves.assign(efth=waves.efth.copy(data=efth)).assign_coords(site_grid=("site", grid, about))


def merged(waves: xr.Dataset, nests: Sequence[xr.Dataset]) -> xr.Dataset:
    """One dataset, in which all the names of a nest but time begin with ``nest_1_``, ``nest_2_`` and so on."""
    for number, nest in enumerate(nests, 1):
        prefix = f"nest_{number}_"
        nest = nest.rename(
            {name: f"{prefix}{name}" for name in {*nest.variables, *nest.dims} - {"time"}}
        ).copy()
        for variable in nest.variables.values():
            for key in {"mesh", "node_coordinates", "face_node_connectivity", "face_dimension"} & set(
                variable.attrs
            ):
                variable.attrs[key] = " ".join(prefix + name for name in variable.attrs[key].split())
        if "time" in nest.dims:
            nest = nest.reindex(
                time=waves.time, fill_value={f"{prefix}converged": True, f"{prefix}iterations": 0}
            )
        waves = waves.merge(nest, join="exact", compat="override", combine_attrs="override")
    return waves
