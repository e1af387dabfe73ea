"""Where the boundary's spectra apply, and which way they send the waves."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from swanda.domain.boundary import Boundary, Segment
from swanda.domain.mesh import Mesh
from swanda.spectra.grid import SpectralGrid


class Rim(NamedTuple):
    """The nodes at which waves are prescribed.

    Attributes:
        nodes: their flat indices.
        support: ``(rim, 2)`` the spectra between which each lies.
        share: the weights of those.
        inward: ``(side,)`` the direction straight in through each side, in radians.
        exposure: ``(side, support)`` the metres of each side that take each spectrum.
    """

    nodes: np.ndarray
    support: np.ndarray
    share: np.ndarray
    inward: np.ndarray
    exposure: np.ndarray

    def heading(
        self, spectral: SpectralGrid, boundary: np.ndarray, wind: np.ndarray | None
    ) -> tuple[float, bool]:
        """The way in radians that most waves go, and whether they veer to the left of it.

        That is straight in through the busiest side, or else along the axis that is nearest to the wind.

        Args:
            boundary: ``(support, n_dir, n_freq)``.
            wind: ``(node, 2)``.
        """
        angle = spectral.theta - self.inward[:, None]
        flux = self.exposure @ (boundary @ spectral.df) * np.maximum(np.cos(angle), 0)
        if flux.max(initial=0) > 0:
            side = flux.sum(1).argmax()
            return float(self.inward[side]), bool(flux[side] @ np.sin(angle[side]) >= 0)
        mean = np.zeros(2) if wind is None else np.nan_to_num(wind.sum(0))
        quarters = np.arctan2(mean[1], mean[0]) / (np.pi / 2)
        return float(np.round(quarters) * np.pi / 2), bool(quarters >= np.round(quarters))


@lru_cache(maxsize=8)
def rim_of(mesh: Mesh, segments: tuple[Segment, ...], supports: int) -> Rim:
    """A corner takes its spectrum from the first or last column rather than from the row."""
    boundary = Boundary(np.empty((0, supports)), segments)
    sides = sorted(
        dict.fromkeys(segment.side for segment in segments), key=lambda side: side in ("xmin", "xmax")
    )
    support, share = np.zeros((mesh.size, 2), np.int32), np.zeros((mesh.size, 2))
    inward, exposure = np.zeros(len(sides)), np.zeros((len(sides), supports))
    for index, side in enumerate(sides):
        path, weights = mesh.path(side), np.pad(boundary.weights(mesh, side), ((0, 0), (0, 1)))
        fed, largest = weights.any(1), np.argsort(-weights, 1)[:, :2]
        share[path[fed]] = np.take_along_axis(weights, largest, 1)[fed]
        support[path[fed]] = np.minimum(largest, supports - 1)[fed]
        with np.errstate(invalid="ignore", divide="ignore"):
            inward[index] = np.deg2rad(np.nan_to_num(mesh.inward(side)))
        length = np.nansum(abs(mesh.offsets(path[:-1], path[1:]))) + 1
        exposure[index] = length * weights[:, :-1].mean(0)
    nodes = np.flatnonzero(share.any(1)).astype(np.int32)
    return Rim(nodes, support[nodes], share[nodes], inward, exposure)
