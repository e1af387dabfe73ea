"""Random errors in a case's boundary, wind, depth and coefficients."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from swanda.domain.grid import Grid
from swanda.domain.mesh import Mesh
from swanda.domain.setup import Setup
from swanda.ensemble.definition import Perturbation
from swanda.spectra.grid import SpectralGrid, frequency_overlap

# Setting: the input that it varies, its units, and whether that is a factor or else added.
_SERIES = {
    "hs": ("hs_factor", "1", True),
    "period": ("period_factor", "1", True),
    "direction": ("direction_shift", "degree", False),
    "wind_speed": ("wind_speed_factor", "1", True),
    "wind_direction": ("wind_direction_shift", "degree", False),
    "water_level": ("water_level_shift", "m", False),
}
_WAVES = 512


def random_stream(seed: int, member: int, name: str) -> np.random.Generator:
    """Numbers of its own for each member and input, so that perturbing one more leaves the rest as it was."""
    return np.random.default_rng([seed, member, *name.encode()])


def _factor(normal: np.ndarray, deviation: float) -> np.ndarray:
    """A lognormal factor with mean 1 and the given standard deviation."""
    width = np.sqrt(np.log1p(deviation**2))
    return np.exp(width * normal - width**2 / 2)


def draw_errors(settings: Perturbation, setup: Setup, count: int, seed: int) -> xr.Dataset:
    """Each member's factors and shifts. In time they are first-order autoregressive."""
    memory = np.empty(0)
    if setup.times is not None:
        memory = np.exp(-(np.diff(setup.times) / np.timedelta64(settings.correlation_time)))
    errors = xr.Dataset(coords={} if setup.times is None else {"time": setup.times})
    for key, (name, units, is_factor) in _SERIES.items():
        if deviation := getattr(settings, key):
            normal = np.array(
                [random_stream(seed, m, key).standard_normal(setup.n_times) for m in range(count)]
            )
            for step, kept in enumerate(memory, start=1):
                normal[:, step] = kept * normal[:, step - 1] + np.sqrt(1 - kept**2) * normal[:, step]
            values = _factor(normal, deviation) if is_factor else deviation * normal
            errors[name] = (("member", "time"), values) if "time" in errors.dims else ("member", values[:, 0])
            errors[name].attrs = {"long_name": name.replace("_", " "), "units": units}
    for key, deviation in settings.physics.items():
        normal = np.array([random_stream(seed, member, key).standard_normal() for member in range(count)])
        errors[key] = ("member", getattr(setup.physics, key) * _factor(normal, deviation))
    return errors


class Changes(NamedTuple):
    """One member's errors, as the controls that make them take them. None leaves an input as it is.

    Attributes:
        log_energy: of the factor on the boundary's spectra, ``(time, 1, 1, 1)``.
        wind: the logarithm of the factor on its speed, and its turn in radians anticlockwise, ``(time, 1, 1, 2)``.
        depth, water_level: in m, ``(1, ny, nx)`` and ``(time, 1, 1)``.
        log_coefficients: of the factor on each coefficient of the physics.
    """

    log_energy: np.ndarray | None
    wind: np.ndarray | None
    depth: np.ndarray | None
    water_level: np.ndarray | None
    log_coefficients: dict[str, float]


def _series(errors: xr.Dataset, name: str) -> np.ndarray:
    return np.atleast_1d(errors[name].values if name in errors else float(name.endswith("factor")))


def changes_of(setup: Setup, settings: Perturbation, errors: xr.Dataset, seed: int) -> Changes:
    """The ``errors`` of one member, but for those of period and direction."""
    # Nautical directions turn clockwise.
    wind = np.log(_series(errors, "wind_speed_factor")), -np.deg2rad(_series(errors, "wind_direction_shift"))
    depth = None
    if settings.depth:
        random = random_stream(seed, int(errors["member"]), "depth")
        depth = settings.depth * random_field(setup.grid, settings.depth_length, random)[None]
    own = {key: getattr(setup.physics, key) for key in settings.physics}
    return Changes(
        2 * np.log(_series(errors, "hs_factor"))[:, None, None, None] if settings.hs else None,
        np.stack(np.broadcast_arrays(*wind), -1)[:, None, None]
        if settings.wind_speed or settings.wind_direction
        else None,
        depth,
        _series(errors, "water_level_shift")[:, None, None] if settings.water_level else None,
        {key: float(np.log(errors[key] / value)) for key, value in own.items() if value},
    )


def warp_boundary(setup: Setup, settings: Perturbation, errors: xr.Dataset) -> Setup:
    """``setup`` with one member's errors of period and direction.

    The controls shift a spectrum by cubics, for their derivatives. Stored ensembles were shifted linearly.
    """
    if not (settings.period or settings.direction):
        return setup
    spectra = np.broadcast_to(setup.boundary.spectra, (setup.n_times, *setup.boundary.spectra.shape[1:]))
    stretches, turns = np.broadcast_arrays(
        _series(errors, "period_factor"), _series(errors, "direction_shift")
    )
    warped = [_warp(*each, setup.spectral) for each in zip(spectra, stretches, turns, strict=True)]
    return replace(setup, boundary=replace(setup.boundary, spectra=np.stack(warped)))


def _warp(spectra: np.ndarray, stretch: float, turn: float, grid: SpectralGrid) -> np.ndarray:
    """Spectra with periods longer by the factor ``stretch``, turned clockwise by ``turn`` degrees, at equal Hs."""
    before = (spectra * grid.df[:, None]).sum((-2, -1), keepdims=True)
    spectra = frequency_overlap(grid.freq, grid.freq / stretch) / grid.df[:, None] @ spectra
    offset = (grid.dir[:, None] + turn - grid.dir + 180) % 360 - 180
    spectra = spectra @ np.clip(1 - abs(offset) / grid.ddir, 0, None)
    after = (spectra * grid.df[:, None]).sum((-2, -1), keepdims=True)
    return spectra * before / np.where(after > 0, after, 1)


def random_field(grid: Mesh, length: float, random: np.random.Generator) -> np.ndarray:
    """A normal field ``(ny, nx)`` of unit variance, whose correlation is exp(−r²/2L²) for a ``length`` L."""
    if not isinstance(grid, Grid) or grid.spherical:
        # A sum of waves whose wavenumbers are drawn from the correlation's own spectrum.
        places = np.nan_to_num(grid.metric.embed(*grid.nodes()))
        field = np.zeros(grid.shape)
        for _ in range(_WAVES // 32):
            phase = places @ random.standard_normal((3, 32)) / length + random.uniform(0, 2 * np.pi, 32)
            field += np.cos(phase) @ random.standard_normal(32)
        return field * np.sqrt(2 / _WAVES)
    roots = []
    for count, step in ((grid.ny, grid.dy), (grid.nx, grid.dx)):
        position = step * np.arange(count)
        values, vectors = np.linalg.eigh(np.exp(-0.5 * ((position[:, None] - position) / length) ** 2))
        # The symmetric root is unique, so a seed gives the same field with any linear-algebra library.
        roots.append(vectors * np.sqrt(np.where(values > 1e-9, values, 0)) @ vectors.T)
    return roots[0] @ random.standard_normal(grid.shape) @ roots[1]
