"""How the corrections of a boundary vary along it."""

from dataclasses import replace

import numpy as np

from swanda.case.assimilation import Assimilation
from swanda.covariance import from_matrix
from swanda.domain.boundary import Boundary
from swanda.domain.setup import Setup

# On a boundary that spans more than this, in m, they vary by default.
_LONG = 20e3
_MOST_POINTS, _MODES = 12, 5
# The share of their variance that is common to the whole boundary.
_COMMON = 0.5


def _vary(setup: Setup, settings: Assimilation) -> bool:
    if setup.grid.is_transect or not setup.boundary.segments:
        return False
    if settings.boundary_points:
        return settings.boundary_points > 1
    paths = [setup.grid.path(each.side)[each.first : each.last + 1] for each in setup.boundary.segments]
    places = setup.grid.positions().ravel()[np.concatenate(paths)]
    places = places[np.isfinite(places)]
    return bool(len(places) and np.hypot(np.ptp(places.real), np.ptp(places.imag)) > _LONG)


def _length(setup: Setup, settings: Assimilation) -> float:
    return settings.boundary_length or setup.grid.extent / 2


def with_boundary_points(setup: Setup, settings: Assimilation) -> Setup:
    """The same boundary, with spectra of its own at enough points along each segment."""
    if not _vary(setup, settings):
        return setup
    segments, shares = [], list[np.ndarray]()
    for segment in setup.boundary.segments:
        own = segment.positions if len(segment.positions) > 1 else ()
        path = setup.grid.path(segment.side)[segment.first : segment.last + 1]
        length = np.nansum(abs(setup.grid.offsets(path[:-1], path[1:])))
        count = settings.boundary_points or int(
            min(1.5 + 1.5 * length / _length(setup, settings), _MOST_POINTS)
        )
        added = np.linspace(segment.first, segment.last, count * (count > len(own))).round()
        positions = np.unique(np.concatenate([added, own]))
        supports = tuple(range(len(shares), len(shares) + len(positions)))
        segments.append(replace(segment, supports=supports, positions=tuple(positions.tolist())))
        hats = np.eye(setup.boundary.spectra.shape[1])[list(segment.supports)]
        shares += list(np.stack([np.interp(positions, segment.positions, hat) for hat in hats.T], axis=1))
    spectra = np.einsum("ns,tsfd->tnfd", np.array(shares), setup.boundary.spectra, optimize=True)
    return replace(setup, boundary=Boundary(spectra, tuple(segments)))


def modes_along(setup: Setup, settings: Assimilation) -> np.ndarray:
    """The modes ``(mode, support, 1, 1)`` of the correlation along the boundary."""
    count = setup.boundary.spectra.shape[1]
    if count == 1 or not _vary(setup, settings):
        return np.ones((1, 1, 1, 1))
    places = np.nan_to_num(setup.grid.metric.embed(*setup.boundary.places(setup.grid).T))
    apart = np.linalg.norm(places[:, None] - places, axis=-1)
    correlation = _COMMON + (1 - _COMMON) * np.exp(-apart / _length(setup, settings))
    rank = max(_MODES, 2 * (settings.boundary_points or 0))
    return np.asarray(from_matrix(correlation, (count, 1, 1), rank).modes, float)
