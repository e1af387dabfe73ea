"""Real SWAN in charge: it gives the background and the innovations, and the JAX engine only the derivatives.

SWAN cannot take model error, nor coefficients that vary in time. So a result is SWAN's on the corrected inputs
that it can take, plus what the remaining controls change in the JAX engine.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
import xarray as xr

from swanda.assimilation.variational.instant import FIELDS
from swanda.assimilation.variational.window import Window
from swanda.domain.setup import Setup


def corrected(setup: Setup, boundary: np.ndarray, depth: np.ndarray | None, wind: np.ndarray | None) -> Setup:
    """A set-up with analysed inputs. ``depth`` is the change in it, ``(time, ny, nx)``."""
    setup = replace(
        setup, boundary=replace(setup.boundary, spectra=boundary), wind=setup.wind if wind is None else wind
    )
    if depth is None:
        return setup
    steady = np.ptp(depth, axis=0).max() < 1e-3
    return replace(setup, bed_depth=setup.bed_depth + (depth[:1] if steady else depth))


class SwanWindow(Window):
    _latest: tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]] | None = None

    def _for_swan(self, noise: np.ndarray) -> np.ndarray:
        taken = [
            each.on_boundary or each.name in ("wind", "depth") for each in self.sequence.instant.controls
        ]
        parts = [self.prior.part(noise, index) * kept for index, kept in enumerate(taken)]
        return np.concatenate(parts)

    def _both(self, noise: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """The states of the JAX engine and of SWAN, on the inputs that both can take."""
        noise = self._for_swan(noise)
        if self._latest is None or not np.array_equal(self._latest[0], noise):
            own = super().state(noise)
            names = {block.name for block in self.prior.blocks}
            depth = own["depth"] - np.asarray(self.known.forcing.depth) if "depth" in names else None
            setup = corrected(self.setup, own["boundary"], depth, own["wind"] if "wind" in names else None)
            self._latest = noise, own, self._run(setup)
        return self._latest[1:]

    def _run(self, setup: Setup) -> dict[str, np.ndarray]:
        observations = self.problem._observations
        places = np.stack([observations.x[self.span], observations.y[self.span]], axis=-1)
        points, which = np.unique(places.reshape(-1, 2), axis=0, return_inverse=True)
        result: xr.Dataset = self.problem._swan.run(setup, points)
        result = result if "time" in result.dims else result.expand_dims("time")
        efth = setup.spectral.regrid(result.efth.fillna(0).transpose("time", "site", ...))
        state = {name: result[name].values for name in (*FIELDS, "converged")}
        return state | {"efth": efth[np.arange(len(efth))[:, None], which.reshape(places.shape[:2])]}

    def offset(self, noise: np.ndarray) -> np.ndarray:
        own, swan = self._both(noise)
        sensors = self.sequence.instant.sensors
        gain = own["response"][:, sensors.gauge_of_site, None, None] ** 2
        read: Any = jax.vmap(sensors)
        channels = [np.asarray(read(gain * state["efth"], own["site_depth"]), float) for state in (swan, own)]
        return self.misfit.wrapped(
            self.misfit.equivalents(channels[0]) - self.misfit.equivalents(channels[1])
        )

    def state(self, noise: np.ndarray) -> dict[str, np.ndarray]:
        own, swan = self._both(noise)
        state = super().state(noise) if (noise != self._for_swan(noise)).any() else dict(own)
        for name in (*FIELDS, "efth"):
            shifted = swan[name] + state[name] - own[name]
            state[name] = shifted % 360 if name == "dm" else shifted.clip(min=0)
        return state | {"converged": swan["converged"]}
