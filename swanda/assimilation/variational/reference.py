"""Real SWAN in charge: it gives the background and the innovations, and the built-in model only the derivatives.

SWAN cannot take model error, nor coefficients that vary in time. So a result is SWAN's on the corrected inputs
that it can take, plus what the remaining controls change in the built-in model.
"""

import numpy as np

from swanda.assimilation.variational.window import VariationalWindow
from swanda.assimilation.window import FIELDS, Waves


class SwanWindow(VariationalWindow):
    _latest: tuple[np.ndarray, Waves, Waves] | None = None

    def for_swan(self, coefficients: np.ndarray) -> np.ndarray:
        """The coefficients of the controls that both models take alike."""
        names = [control.name for control in self.controls if control.portable and not control.steady]
        return self.controls.only(coefficients, names)

    def _both(self, coefficients: np.ndarray) -> tuple[Waves, Waves]:
        """The runs of the built-in model and of SWAN, on the inputs that both can take."""
        shared = self.for_swan(coefficients)
        if self._latest is None or not np.array_equal(self._latest[0], shared):
            outcome = self.system.engine.run(self.corrected_setup(shared), sites=self.points)
            self._latest = shared, super().waves(shared), self.waves_of(outcome.waves)
        return self._latest[1:]

    def offset(self, coefficients: np.ndarray) -> np.ndarray:
        inputs = self.corrected_inputs(self.for_swan(coefficients))
        own, swan = (self.read(waves["efth"], inputs) for waves in self._both(coefficients))
        return self.misfit.wrapped(swan - own)

    def waves(self, coefficients: np.ndarray) -> Waves:
        own, swan = self._both(coefficients)
        waves = (
            super().waves(coefficients) if (coefficients != self.for_swan(coefficients)).any() else dict(own)
        )
        for name in (*FIELDS, "efth"):
            shifted = swan[name] + waves[name] - own[name]
            waves[name] = shifted % 360 if name == "dm" else shifted.clip(min=0)
        return waves | {"converged": swan["converged"]}
