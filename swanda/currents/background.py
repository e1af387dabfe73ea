"""The flow that is removed before the damped fit: one mean and tide for each whole layer."""

import numpy as np

# In samples: a layer with fewer than this stays nearer to the fit of all layers than to its own.
_SHRINKAGE = 10.0
# Above this condition number, a layer's times do not tell its terms apart well enough to set them everywhere.
_WORST_CONDITION = 5.0


class LayerFit:
    """A fit of the harmonics ``terms`` (sample, term) to all samples, and then to each ``layer``'s remainder.

    Damping draws unsampled cells towards this flow. One fit for all depths would leave them without shear.
    ``shape`` is that of the cells, with the layers first. Unless ``active``, the flow is zero.
    """

    def __init__(self, terms: np.ndarray, layer: np.ndarray, shape: tuple[int, ...], active: bool) -> None:
        self.terms, self.layer, self.shape = terms, layer, shape
        self.whole, self.own = np.linalg.pinv(terms) * active, {}
        for number in np.unique(layer) if active else ():
            rows = terms[layer == number]
            if len(rows) >= terms.shape[1] and np.linalg.cond(rows) < _WORST_CONDITION:
                self.own[number] = np.linalg.solve(
                    rows.T @ rows + _SHRINKAGE * np.eye(terms.shape[1]), rows.T
                )

    def split(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fitted terms (count, term, cell) of ``data`` (count, sample), and what they leave of it."""
        whole = data @ self.whole.T
        rest, levels = data - whole @ self.terms.T, np.repeat(whole[..., None], self.shape[0], axis=-1)
        for number, inverse in self.own.items():
            rows = self.layer == number
            own = rest[:, rows] @ inverse.T
            levels[..., number] += own
            rest[:, rows] -= own @ self.terms[rows].T
        return np.repeat(levels, self.shape[1] * self.shape[2], axis=-1), rest
