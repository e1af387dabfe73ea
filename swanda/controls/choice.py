"""The controls that a case asks for, each with its prior."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial

import jax.numpy as jnp
import numpy as np

from swanda.case.assimilation import Assimilation, ControlSettings
from swanda.case.covariance import CovarianceSettings
from swanda.controls import boundary, coefficients, fields
from swanda.controls.collection import Controls
from swanda.controls.control import Control
from swanda.controls.lengths import LengthChoices, stretched
from swanda.covariance import (
    Constant,
    Covariance,
    Exponential,
    Gaussian,
    Kernel,
    Modes,
    Priors,
    ShiftedGaussian,
    build_priors,
    from_kernel,
)
from swanda.domain.boundary import Boundary, Segment
from swanda.domain.mesh import Side
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.observations.gauge import Gauge
from swanda.spectra.bulk import significant_height

# The standard deviation of the logarithm of added energy: that of a wave climate's variance.
_CLIMATE_SKEW = 1.5
_FIELD_RANK = 120


def time_kernel(settings: Assimilation, name: str) -> Kernel:
    """A control's correlation in time, over hours."""
    own = getattr(settings, name)
    if not isinstance(own, ControlSettings):
        return Constant(1.0)
    hours = max(own.correlation_time / timedelta(hours=1), 1e-3)
    shape = ShiftedGaussian.with_scale if settings.time_function == "published" else Exponential
    return Constant(own.persistent) + (1 - own.persistent) * shape("time", hours)


def with_boundary_points(setup: Setup, settings: Assimilation) -> Setup:
    """The same boundary, with spectra of its own at ``boundary_points`` or more along each segment."""
    count = settings.boundary_points
    if not setup.boundary.segments:
        raise InputError(
            "the model has no boundary waves to correct", cure="Add a [boundary], even one with hs = 0."
        )
    if count == 1 or setup.grid.is_transect:
        return setup
    segments = []
    shares: list[np.ndarray] = []
    for segment in setup.boundary.segments:
        own = segment.positions if len(segment.positions) > 1 else ()
        positions = np.unique(np.concatenate([np.linspace(segment.first, segment.last, count).round(), own]))
        supports = tuple(range(len(shares), len(shares) + len(positions)))
        segments.append(replace(segment, supports=supports, positions=tuple(positions.tolist())))
        hats = np.eye(setup.boundary.spectra.shape[1])[list(segment.supports)]
        shares += list(np.stack([np.interp(positions, segment.positions, hat) for hat in hats.T], axis=1))
    spectra = np.einsum("ns,tsfd->tnfd", np.array(shares), setup.boundary.spectra, optimize=True)
    return replace(setup, boundary=Boundary(spectra, tuple(segments)))


def _along_boundary(setup: Setup, settings: Assimilation) -> Covariance:
    grid, count = setup.grid, setup.boundary.spectra.shape[1]
    if settings.boundary_points == 1 or count == 1:
        return Modes(np.ones((1, 1, 1, 1)))
    places = np.zeros((count, 2))
    for segment in setup.boundary.segments:
        places[list(segment.supports)] = _places(segment, grid.nx, grid.ny) * (grid.dx, grid.dy)
    points = {"x": places[:, 0, None, None], "y": places[:, 1, None, None]}
    return from_kernel(
        Exponential(("x", "y"), settings.boundary_length), points, 2 * settings.boundary_points
    )


def _places(segment: Segment, nx: int, ny: int) -> np.ndarray:
    along = np.array(segment.positions)
    edge = np.full_like(along, {"xmax": nx - 1, "ymax": ny - 1}.get(segment.side, 0))
    return np.stack([edge, along] if segment.side in ("xmin", "xmax") else [along, edge], axis=-1)


def default_priors(setup: Setup, settings: CovarianceSettings, stretch: float = 1.0) -> Priors:
    # At high water, so that every node that is ever wet has a variance.
    depth = np.broadcast_to(setup.bed_depth.max(0) + setup.water_level.max(0), setup.grid.shape)
    direction = setup.grid.normal_direction(setup.boundary.segments[0].side)
    return build_priors(settings, setup.grid, setup.spectral, depth, direction, stretch)


def _over_the_crossing(covariance: Covariance, setup: Setup, side: Side) -> float:
    """The standard deviation of the growth summed along the middle line from ``side`` to the far edge."""
    grid = setup.grid
    path = np.zeros((*grid.shape, *covariance.shape[2:]))
    wet = np.nan_to_num(setup.depth(0)) > 0
    if side in ("xmin", "xmax"):
        path[_middle_of_longest(wet.sum(1))] = grid.dx
    else:
        path[:, _middle_of_longest(wet.sum(0))] = grid.dy
    variance = np.asarray(covariance.diagonal()).mean((0, 1))
    path *= variance == variance.max()
    return (
        float(np.linalg.norm(covariance.sqrt_transpose(jnp.asarray(path))))
        / (variance == variance.max()).sum()
    )


def _middle_of_longest(lengths: np.ndarray) -> int:
    long = np.flatnonzero(lengths >= 0.9 * lengths.max())
    return int(long[len(long) // 2])


def _field(setup: Setup, lengths: tuple[float, float], *components: int) -> Covariance:
    grid, extra = setup.grid, (1,) * len(components)
    x, y = grid.dx * np.arange(grid.nx), grid.dy * np.arange(grid.ny)
    along_x = from_kernel(Gaussian("x", lengths[0]), {"x": x.reshape(1, -1, *extra)}, _rank(x, lengths[0]))
    return along_x * from_kernel(
        Gaussian("y", lengths[1]), {"y": y.reshape(-1, 1, *extra)}, _rank(y, lengths[1])
    )


def _rank(positions: np.ndarray, length: float) -> int:
    return int(min(len(positions), 1.5 + 1.5 * positions[-1] / length, _FIELD_RANK))


def choose_controls(
    setup: Setup,
    settings: Assimilation,
    covariance: CovarianceSettings | Priors,
    gauges: Sequence[Gauge],
    time_kernels: Mapping[str, Kernel],
    portable: bool = False,
    fixed: frozenset[str] = frozenset(),
) -> tuple[Controls, LengthChoices]:
    """The controls that the settings ask for, and their other correlation lengths.

    Args:
        time_kernels: by a control's name, a correlation in time in place of that of its settings.
        portable: keep to what a set-up can hold, for a method that has only the engine's runs.
        fixed: the inputs and coefficients that the engine cannot change.
    """
    build = partial(_built, setup, settings, covariance, gauges, portable)
    chosen = build(1.0)
    if unknown := set(time_kernels) - {control.name for control in chosen}:
        names = ", ".join(control.name for control in chosen)
        raise InputError(f"there is no control '{unknown.pop()}'", cure=f"Choose from {names}.")
    for index, control in enumerate(chosen):
        kernel = time_kernels.get(control.name) or time_kernel(settings, control.name)
        chosen[index] = replace(control, in_time=Constant(1.0) if portable and control.steady else kernel)
    # Covariances of the user's own have no length that could be changed.
    return Controls(tuple(chosen)), LengthChoices(build, ("model_error",) * isinstance(covariance, Priors))


def _built(
    setup: Setup,
    settings: Assimilation,
    covariance: CovarianceSettings | Priors,
    gauges: Sequence[Gauge],
    portable: bool,
    stretch: float,
) -> list[Control]:
    """The controls, with a factor on their correlation lengths in space."""
    priors = covariance if isinstance(covariance, Priors) else default_priors(setup, covariance, stretch)
    if portable:
        settings = settings.model_copy(
            update={"breaking": settings.breaking.model_copy(update={"power_error": 0})}
        )
    chosen = build_controls(setup, stretched(settings, stretch), priors, gauges)
    return [control for control in chosen if control.portable or not portable]


def build_controls(
    setup: Setup, settings: Assimilation, priors: Priors, gauges: Sequence[Gauge]
) -> list[Control]:
    """The controls with an error above zero, in the order in which they act."""
    along, spectral = _along_boundary(setup, settings), setup.spectral
    chosen: list[Control] = []
    if settings.swell.error:
        deviation = np.sqrt(np.asarray(priors.boundary_additive.diagonal(), float)) + 1e-30
        typical = (
            deviation
            / (deviation * spectral.df[:, None] * spectral.ddir).sum()
            * (settings.swell.error / 4) ** 2
        )
        correlation = priors.boundary_additive.scaled(
            _CLIMATE_SKEW / deviation.clip(min=1e-9 * deviation.max())
        )
        chosen.append(boundary.BoundaryAddition("swell", along * correlation, jnp.asarray(typical)))
    if settings.level.error:
        chosen.append(boundary.BoundaryFactor("level", along.scaled(2 * settings.level.error)))
    if settings.period.error:
        bins = settings.period.error / np.log(spectral.freq[1] / spectral.freq[0])
        chosen.append(
            boundary.BoundaryShift("period", along.scaled(bins), jnp.asarray(spectral.df), False, False)
        )
    if settings.direction.error:
        bins, widths = settings.direction.error / spectral.ddir, jnp.ones(spectral.n_dir)
        chosen.append(
            boundary.BoundaryShift("direction", along.scaled(bins), widths, spectral.sector is None, True)
        )
    if settings.shape.error:
        chosen.append(
            boundary.BoundaryFactor("shape", along * priors.boundary_relative.scaled(settings.shape.error))
        )
    if settings.model_error.error and settings.constraint == "weak":
        crossing = _over_the_crossing(priors.model_error, setup, setup.boundary.segments[0].side)
        scale = 2 * settings.model_error.error / crossing
        chosen.append(fields.ModelError("model_error", priors.model_error.scaled(scale)))
    if settings.breaking.error and setup.physics.breaking:
        errors = Modes(np.diag([settings.breaking.error, settings.breaking.power_error]))
        chosen.append(
            coefficients.BreakerIndex(
                "breaking", errors, "breaking_gamma", jnp.asarray(_breaking_depth(setup))
            )
        )
    if settings.friction.error and setup.physics.friction:
        chosen.append(
            coefficients.Coefficient(
                "friction", Modes(np.full((1, 1), settings.friction.error)), setup.physics.friction_name
            )
        )
    if settings.wind.error:
        if setup.wind is None:
            raise InputError(
                "assimilation.wind is set, but the model has no wind", cure="Add [wind], or remove it."
            )
        components = Modes(settings.wind.error * np.eye(2).reshape(2, 1, 1, 2))
        chosen.append(fields.Wind("wind", _field(setup, (settings.wind.length,) * 2, 2) * components))
    if settings.depth.error:
        chosen.append(
            fields.Depth("depth", _field(setup, settings.depth.lengths).scaled(_depth_error(setup, settings)))
        )
    if settings.initial.error and setup.numerics.time_step:
        lengths = (setup.grid.dx * setup.grid.nx / 4, setup.grid.dy * setup.grid.ny / 4)
        start = _field(setup, lengths, 1, 1) * priors.boundary_relative.truncated(3)
        chosen.append(fields.InitialState("initial", start.scaled(2 * settings.initial.error)))
    biases = [settings.bias.error if gauge.options.bias is None else gauge.options.bias for gauge in gauges]
    if not chosen:
        raise InputError(
            "every control is switched off", cure="Give assimilation.level.error, for one, above 0."
        )
    return chosen + [coefficients.GaugeBias("bias", Modes(np.diag(biases)))] * any(biases)


def _breaking_depth(setup: Setup) -> float:
    """About where the incoming waves break, in m. It is rounded, so that like periods share compiled code."""
    height = np.mean(significant_height(setup.boundary.spectra.mean(1), setup.spectral))
    deepest = float(np.nanmax(setup.depth(0)))
    depth = min(max(2 * height, deepest / 100, setup.physics.min_depth), deepest / 2)
    return 2 ** (round(2 * np.log2(depth)) / 2)


def _depth_error(setup: Setup, settings: Assimilation) -> np.ndarray:
    error = settings.depth.error * np.isfinite(setup.bed_depth[0]) * np.ones(setup.grid.shape)
    if not settings.depth.from_survey:
        return error
    if setup.depth_error is None:
        raise InputError(
            "assimilation.depth.from_survey is set, but the bathymetry has no error map",
            cure="Set bathymetry.loess, or name a file from `swanda seabed`.",
        )
    return error * np.nan_to_num(setup.depth_error)
