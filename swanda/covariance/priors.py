"""The three error covariances that an assimilation needs, each built as B = Σ C Σ."""

from dataclasses import dataclass

import equinox as eqx
import jax
import numpy as np

from swanda.case.covariance import CovarianceSettings
from swanda.covariance.coast import Coast
from swanda.covariance.ensemble_errors import boundary_members, growth_members
from swanda.covariance.factorise import from_kernel, from_matrix, from_members
from swanda.covariance.kernels import Exponential, Gaussian, Kernel, Matern
from swanda.covariance.operators import Covariance, Modes
from swanda.covariance.published import DEEP
from swanda.covariance.tables.files import load_table
from swanda.covariance.tables.table import CovarianceTable
from swanda.domain.grid import Grid
from swanda.errors import InputError
from swanda.io.ensembles.store import open_ensemble
from swanda.spectra.grid import SpectralGrid

# The published depth factor at the shoreline. Dividing by less would leave all the variance there.
_LEAST_DEPTH_FACTOR = 0.1
# Energy below this share of a member's peak counts as none in its logarithm.
_ENERGY_FLOOR = 1e-3
# The growth rate is singular at the shoreline, so an ensemble's variance is capped at this quantile.
_VARIANCE_CAP = 0.95
_ENSEMBLE_MODES = 16


class Priors(eqx.Module):
    """Error covariances of unit size, to be multiplied by the case's error scales and time kernels.

    Attributes:
        boundary_relative: the correlation of the logarithm of boundary energy, ``(n_freq, n_dir)``.
        boundary_additive: the covariance of boundary energy density in (m²/Hz/deg)², ``(n_freq, n_dir)``,
            such that m₀ has a standard deviation of 1 m².
        model_error: the covariance of the relative growth of energy per metre travelled,
            ``(ny, nx, n_freq, 1)``. Its largest variance is 1, and land has none.
    """

    boundary_relative: Covariance
    boundary_additive: Covariance
    model_error: Covariance


def build_priors(
    settings: CovarianceSettings,
    grid: Grid,
    spectral: SpectralGrid,
    depth: np.ndarray,
    direction: float,
    stretch: float = 1.0,
) -> Priors:
    """The covariances for a seabed.

    Args:
        depth: ``(ny, nx)`` in m, at high water. Land is NaN or not positive.
        direction: the nautical direction that waves mostly come from, such as the shore normal.
        stretch: a factor on the model error's correlation lengths in distance and in depth.
    """
    table = load_table(
        "published" if settings.kind in ("distance", "published") else settings.table or "swan"
    )
    recipe = _Recipe(settings, table, Coast.of(grid, depth, direction), spectral, stretch)
    if settings.kind == "ensemble":
        relative, additive, space = recipe.from_ensemble()
    else:
        relative, additive, space = recipe.from_functions()
    if settings.kind == "hybrid":
        pairs = zip((relative, additive, space), recipe.from_ensemble(), strict=True)
        relative, additive, space = (_blend(*pair, settings.ensemble_weight) for pair in pairs)
    modes = _columns(space)
    largest = np.sqrt(np.einsum("kyx,kyx->yx", modes, modes).max())
    in_space = Modes(modes[..., None, None] / (largest or 1.0))
    in_freq = from_kernel(recipe.over_freq(), {"freq": spectral.freq[:, None]}, settings.model_frequency_rank)
    return Priors(relative, recipe.with_unit_energy(additive), in_space * in_freq)


def _columns(covariance: Covariance) -> np.ndarray:
    if isinstance(covariance, Modes):
        return np.asarray(covariance.modes)
    return np.asarray(jax.jit(Covariance.columns)(covariance))


def _blend(functions: Covariance, ensemble: Covariance, weight: float) -> Modes:
    """(1 − w) A + w B, with no more modes than either may have."""
    both = np.concatenate([_columns(functions) * (1 - weight) ** 0.5, _columns(ensemble) * weight**0.5])
    return Modes(both).truncated(max(functions.noise_size, ensemble.noise_size))


@dataclass(frozen=True)
class _Recipe:
    """Each ``from_`` method gives the two boundary covariances, and that of the model error in space."""

    settings: CovarianceSettings
    table: CovarianceTable
    coast: Coast
    spectral: SpectralGrid
    stretch: float

    @property
    def offshore_depth(self) -> float:
        return float(self.coast.depth.max())

    def over_freq(self, stretch: float = 1) -> Kernel:
        length = self.settings.frequency_length or self.table.at_depth(
            "frequency_length", self.offshore_depth
        )
        return Matern("freq", float(length) * stretch)

    def over_dir(self, stretch: float = 1) -> Kernel:
        length = self.settings.direction_length or self.table.at_depth(
            "direction_length", self.offshore_depth
        )
        return Gaussian("dir", float(length) * stretch)

    def over_distance(self, stretch: float = 1) -> Kernel:
        stretch *= self.stretch
        alongshore = self.settings.alongshore_length or max(float(self.coast.points()["y"].max()), 1.0)
        return Exponential("x", self.settings.cross_shore_length * stretch) * Gaussian(
            "y", alongshore * stretch
        )

    def in_space(self, kernel: Kernel) -> Modes:
        points = self.coast.points() | {"depth": np.minimum(self.coast.depth, DEEP)}
        return from_kernel(kernel, points, self.settings.space_rank, self.coast.wet)

    def with_unit_energy(self, additive: Covariance) -> Covariance:
        deviation = np.linalg.norm(_columns(additive).sum(2) @ self.spectral.df * self.spectral.ddir)
        if not deviation > 1e-12:
            raise InputError(
                "the covariance has no variance within this case's frequencies and directions",
                cure='Use kind = "distance", or a table fitted to this wave climate.',
            )
        return additive.scaled(np.asarray(1 / float(deviation)))

    def from_functions(self) -> tuple[Covariance, Covariance, Covariance]:
        settings, table, coast, freq = self.settings, self.table, self.coast, self.spectral.freq
        relative = self._over_spectrum(np.ones_like(freq), np.ones(self.spectral.n_dir))
        turn = self.spectral.dir - coast.direction
        if settings.kind == "distance":
            # The same variance in every octave, and from every shoreward direction.
            additive = self._over_spectrum(1 / freq, np.clip(1 + np.cos(np.deg2rad(turn)) * 4, 0, 1))
            over_distance = Exponential(("x", "y"), settings.cross_shore_length * self.stretch)
            return relative, additive, self.in_space(over_distance)
        additive = self._over_spectrum(self._frequency_shape(), self._direction_shape(turn))
        depth_length = settings.depth_length or float(table.dataset.depth_length)
        over_depth = Exponential("depth", depth_length * self.stretch)
        correlation = self.in_space(over_depth * self.over_distance())
        # The table's variance is absolute. Over the part of it that outlasts breaking, it is relative.
        level = table.depth_factor(coast.depth)
        excess = table.breaking_factor(coast.depth, coast.past_breaking()) - level
        variance = (1 + excess / np.maximum(level, _LEAST_DEPTH_FACTOR)) * coast.wet
        space = Modes(_columns(correlation) * np.sqrt(variance / (variance.max() or 1.0)))
        return relative, self.with_unit_energy(additive), space

    def _over_spectrum(self, by_freq: np.ndarray, by_dir: np.ndarray) -> Covariance:
        """Σ C Σ for separable standard deviations. Truncating after scaling puts the modes where Σ is."""
        factors = []
        for kernel, points, deviation, shape, rank in (
            (self.over_freq(), {"freq": self.spectral.freq}, by_freq, (-1, 1), self.settings.frequency_rank),
            (self.over_dir(), {"dir": self.spectral.dir}, by_dir, (-1,), self.settings.direction_rank),
        ):
            # The tails of a Gaussian would otherwise leave the range of single precision.
            deviation = np.where(deviation > 1e-12, deviation / max(deviation.max(), 1e-12), 0)
            with jax.enable_x64(True):
                matrix = np.asarray(kernel.matrix(points)) * np.outer(deviation, deviation)
            factors.append(from_matrix(matrix, np.reshape(deviation, shape).shape, rank))
        return factors[0] * factors[1]

    def _frequency_shape(self) -> np.ndarray:
        """The table's shape, spread over the peak periods of other coasts than its own."""
        around = np.geomspace(0.01, 2, 400)
        # The table describes action density; energy density is 2πf times that.
        energy = around * np.maximum(self.table.frequency_shape(self.offshore_depth, around), 0)
        shift = np.log(self.spectral.freq[:, None] / around)
        return np.exp(-(shift**2) / (2 * max(self.settings.period_spread, 0.015) ** 2)) @ energy

    def _direction_shape(self, turn: np.ndarray) -> np.ndarray:
        """The table's standard deviation, spread over the mean directions that its ensemble lacked."""
        around = np.arange(-180.0, 180, 2)
        deviation = np.sqrt(self.table.direction_covariance(self.offshore_depth, around).diagonal())
        missing = self.settings.direction_spread**2 - float(self.table.dataset.direction_spread) ** 2
        angle = (turn[:, None] - around + 180) % 360 - 180
        return np.exp(-(angle**2) / (2 * max(missing, 4.0))) @ deviation

    def from_ensemble(self) -> tuple[Covariance, Covariance, Covariance]:
        settings, spectral, name = self.settings, self.spectral, str(self.settings.ensemble)
        ensemble = open_ensemble(name)
        energy = boundary_members(ensemble, name, spectral, self.coast.direction).reshape(
            -1, np.prod(spectral.shape)
        )
        taper = self.over_freq(settings.localisation) * self.over_dir(settings.localisation)
        with jax.enable_x64(True):
            tapering = np.asarray(taper.matrix({"freq": spectral.freq[:, None], "dir": spectral.dir}))
        rank = settings.frequency_rank * settings.direction_rank
        peaks = np.maximum(energy.max(1, keepdims=True), 1e-6 * energy.max())
        logarithm = np.log(energy + _ENERGY_FLOOR * peaks)
        relative = from_matrix(np.corrcoef(logarithm.T) * tapering, spectral.shape, rank)
        additive = from_matrix(np.cov(energy.T) * tapering, spectral.shape, rank)

        sample = _columns(from_members(growth_members(ensemble, name, self.coast)))
        deviation = np.sqrt(np.einsum("kyx,kyx->yx", sample, sample))
        cap = np.quantile(deviation[deviation > 0], _VARIANCE_CAP) if deviation.any() else 1.0
        capped = Modes(sample / np.maximum(deviation, cap)).truncated(_ENSEMBLE_MODES)
        local = self.in_space(self.over_distance(settings.localisation)).truncated(2 * _ENSEMBLE_MODES)
        space = Modes(_columns(capped * local)).truncated(settings.space_rank)
        return relative, self.with_unit_energy(additive), space
