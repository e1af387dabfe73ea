"""An ensemble reduced to what the fits need: its members' action density along one cross-shore line."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from swanda.covariance.estimation.places import line_through, node_positions, offsets
from swanda.covariance.published import DEPTHS, NODE_SPACING
from swanda.errors import InputError
from swanda.io.ensembles.store import unblocked

FEWEST_MEMBERS = 10
# The paper's limit on the second difference of the normalised covariance, between its nodes.
_CURVATURE = 5e-6


class Site(NamedTuple):
    """Action density ``(member, freq, dir)`` at one depth.

    Attributes:
        reference: at the node ``node``.
        target: what its covariance is taken with: on a flat bed the mean beyond the boundary zone, and on
            any other the reference itself.
    """

    depth: float
    node: int
    reference: np.ndarray
    target: np.ndarray


@dataclass(frozen=True, eq=False)
class Transect:
    """The wet nodes of a line, from the boundary shoreward.

    Attributes:
        direction: of the bins, in degrees from the shore normal, increasing.
        boundary: action density ``(member, freq, dir)`` at the first node.
        by_freq: action density integrated over direction, ``(member, node, freq)``.
        zone: the number of nodes that the boundary disturbs. It is 0 on a bed that is not flat.
        direction_spread: the standard deviation of the members' mean directions, in degrees.
    """

    name: str
    depth: np.ndarray
    distance: np.ndarray
    freq: np.ndarray
    direction: np.ndarray
    boundary: np.ndarray
    by_freq: np.ndarray
    sites: tuple[Site, ...]
    zone: int
    windy: bool
    direction_spread: float

    @property
    def members(self) -> int:
        return len(self.boundary)

    @property
    def flat(self) -> bool:
        return _is_flat(self.depth)

    @property
    def df(self) -> np.ndarray:
        return _widths(self.freq)

    @property
    def total(self) -> np.ndarray:
        """Action, ``(member, node)``."""
        return self.by_freq @ self.df


def _is_flat(depth: np.ndarray) -> bool:
    return bool(np.ptp(depth) < 0.02 * depth.mean())


def _widths(freq: np.ndarray) -> np.ndarray:
    return freq * np.gradient(np.log(freq))


def cross_shore_line(ensemble: xr.Dataset, name: str) -> xr.Dataset:
    """The wet part of the middle line across the shore, on a ``node`` axis that starts offshore.

    ``dir`` becomes the angle from the shore normal. Of an ensemble in time, the last time is taken.
    """
    axes = {*ensemble.efth.dims} - {"time"} if "efth" in ensemble else set()
    if "depth" not in ensemble or axes - {"member", "freq", "dir"} not in ({"y", "x"}, {"node"}):
        raise InputError("this ensemble has no spectra on a grid", path=name, cure="Run it with its spectra.")
    if ensemble.sizes["member"] < FEWEST_MEMBERS:
        raise InputError(
            f"{ensemble.sizes['member']} members are too few for a covariance",
            path=name,
            cure=f"Run at least {FEWEST_MEMBERS}; the paper has 200.",
        )
    line = _middle_line(ensemble).load()
    depth = line.depth.mean("member", skipna=False) if "member" in line.depth.dims else line.depth
    line = line.assign(depth=depth.load())
    wet = np.nan_to_num(line.depth.values) > 0
    ends = line.depth.fillna(0).values[[0, -1]]
    if wet.all() and _is_flat(line.depth.values):
        # A flat bed has no offshore end, but the waves differ most where they enter.
        ends = (
            line.efth.isel(node=[0, -1], member=slice(FEWEST_MEMBERS))
            .sum("dir")
            .var("member")
            .sum("freq")
            .values
        )
    nodes = np.arange(len(wet))[:: 1 if ends[0] > ends[1] else -1]
    nodes = nodes[np.argmax(wet[nodes]) :]
    nodes = nodes[np.logical_and.accumulate(wet[nodes])]
    if len(nodes) < 8:
        raise InputError(
            f"only {len(nodes)} nodes across the shore are wet", path=name, cure="Use 8 or more."
        )
    line = line.isel(node=nodes)
    turn = (line.dir.values - _shore_normal(ensemble, line) + 180) % 360 - 180
    return line.assign_coords(dir=turn, node=abs(line.node.values - line.node.values[0])).sortby("dir")


def _middle_line(ensemble: xr.Dataset) -> xr.Dataset:
    """The fields along a line through the middle of the mesh. ``node`` is the distance along it in m."""
    names = [key for key in ("efth", "depth", "hs") if key in ensemble]
    fields = xr.Dataset({key: unblocked(ensemble[key]) for key in names}, ensemble.efth.coords)
    fields = fields.isel(time=-1, missing_dims="ignore")
    bed = fields.depth.isel(member=0, missing_dims="ignore").fillna(0).load()
    if "node" in bed.dims:
        middle = int(np.where(bed > 0, abs(offsets(ensemble)), np.inf).argmin())
        nodes, distance = line_through(ensemble, middle, bed.values)
        return fields.isel(node=nodes).assign_coords(node=distance)
    relief = {axis: float(np.ptp(bed.mean(other).values)) for axis, other in ("xy", "yx")}
    across, along = "yx" if relief["y"] > relief["x"] else "xy"
    middle = fields.sizes[along] // 2
    east, north, metric = node_positions(ensemble)
    x, y = (each.isel({along: middle}).values for each in (east, north))
    distance = np.nancumsum([0, *metric.distance(x[:-1], y[:-1], x[1:], y[1:])])
    return fields.isel({along: middle}).rename({across: "node"}).assign_coords(node=distance)


def _shore_normal(ensemble: xr.Dataset, line: xr.Dataset) -> float:
    if np.isfinite(normal := ensemble.attrs.get("shore_normal", np.nan)):
        return float(normal)
    energy = line.efth.isel(node=0).sum(["member", "freq"]).values
    return float(np.angle(energy @ np.exp(1j * np.deg2rad(line.dir.values)), deg=True))


def direction_spread(spectra: np.ndarray, direction: np.ndarray) -> float:
    """The standard deviation in degrees of the mean directions of ``spectra`` ``(member, freq, dir)``."""
    return float(np.angle(spectra.sum(1) @ np.exp(1j * np.deg2rad(direction)), deg=True).std())


def reduce_ensemble(ensemble: xr.Dataset, name: str) -> Transect:
    line = cross_shore_line(ensemble, name)
    freq, direction, depth, distance = (
        line[key].values.astype(float) for key in ("freq", "dir", "depth", "node")
    )
    action = np.nan_to_num(line.efth.transpose("member", "node", "freq", "dir").values)
    action /= (2 * np.pi * freq[:, None]).astype(action.dtype)
    by_freq = action.sum(-1, dtype=float) * np.median(np.diff(direction))
    total = by_freq @ _widths(freq)
    if total[:, 0].std() <= 1e-6 * total[:, 0].mean():
        raise InputError(
            "all members have the same waves at the boundary", path=name, cure="Vary the boundary waves."
        )
    zone, sites = 0, []
    if _is_flat(depth):
        middle = len(depth) // 2
        zone = boundary_zone(np.cov(total.T)[middle], float(np.median(np.diff(distance))))
        beyond = action[:, zone:].mean(1, dtype=float)
        sites.append(Site(round(float(depth.mean()), 3), middle, action[:, middle].astype(float), beyond))
    else:
        wanted = np.array([*DEPTHS, depth[0]])
        wanted = wanted[(wanted >= depth.min()) & (wanted <= depth[0])]
        wanted = wanted if len(wanted) > 4 else np.linspace(depth.min(), depth[0], 8)[1:]
        # Of several nodes at one depth, the one furthest offshore.
        for node in np.unique([np.argmax(depth <= level + 1e-4) for level in wanted])[::-1]:
            spectra = action[:, node].astype(float)
            sites.append(Site(round(depth[node], 3), int(node), spectra, spectra))
    boundary = action[:, 0].astype(float)
    windy = "wind_speed" in ensemble and bool((ensemble.wind_speed > 0).any())
    spread = direction_spread(boundary, direction)
    return Transect(
        name, depth, distance, freq, direction, boundary, by_freq, tuple(sites), zone, windy, spread
    )


def boundary_zone(covariance: np.ndarray, spacing: float) -> int:
    """How many nodes from the boundary the covariance takes to become straight (section 3.2.2).

    It is at most half of them.
    """
    curvature = abs(np.diff(covariance / abs(covariance).max(), 2)) * (NODE_SPACING / spacing) ** 2
    # Two in a row, lest an inflection pass for the end.
    straight = np.flatnonzero(np.maximum(curvature[1:], curvature[:-1]) < _CURVATURE)
    return int(min([*straight, len(covariance) // 2]))


class Bootstrap:
    """Covariances of the ensemble itself, followed by those of resampled ensembles.

    Ensembles of one size are resampled alike, because they usually share their boundary waves.
    """

    def __init__(self, resamples: int, seed: int) -> None:
        self.resamples, self.seed = resamples, seed

    def covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Eq. 2.2 between ``(member, *a)`` and ``(member, *b)``, as ``(1 + resamples, *a, *b)``."""
        size = len(first)
        drawn = np.random.default_rng(self.seed).multinomial(size, np.full(size, 1 / size), self.resamples)
        counts = np.vstack([np.ones(size), drawn])
        left, right = ((values - values.mean(0)).reshape(size, -1) for values in (first, second))
        products = (counts[:, None] * left.T) @ right
        products -= (counts @ left)[:, :, None] * (counts @ right)[:, None] / size
        return products.reshape(len(counts), *first.shape[1:], *second.shape[1:]) / (size - 1)


def normalised(covariances: np.ndarray) -> np.ndarray:
    """Each of ``(resample, ...)`` over its largest value."""
    largest = covariances.max(tuple(range(1, covariances.ndim)), keepdims=True)
    return covariances / np.where(largest > 0, largest, np.nan)
