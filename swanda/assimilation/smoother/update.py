"""The linear update of the smoother, and what it leaves uncertain."""

import numpy as np
from scipy import linalg


class Update:
    """The minimum of ½|v|² + ½|d − G v|², for a dense ``sensitivity`` G ``(value, size)``.

    Attributes:
        explained: E, such that the covariance of v is I − EᵀE.
    """

    def __init__(self, sensitivity: np.ndarray) -> None:
        self._sensitivity = sensitivity
        rows = sensitivity
        if len(sensitivity) > sensitivity.shape[1]:
            # More values than unknowns tell no more than the triangle of their QR factorisation does.
            rows = linalg.qr(sensitivity, mode="r")[0][: sensitivity.shape[1]]
        factor = linalg.cholesky(rows @ rows.T + np.eye(len(rows)), lower=True)
        self.explained = linalg.solve_triangular(factor, rows, lower=True) if len(rows) else rows

    def solve(self, innovations: np.ndarray) -> np.ndarray:
        """The control vector v for the innovations d."""
        pull = innovations @ self._sensitivity
        return pull - (self.explained @ pull) @ self.explained

    def variance(self, rows: np.ndarray, fading: np.ndarray) -> np.ndarray:
        """That of the values whose sensitivities are ``rows``, if only the share ``fading`` of the gain is left."""
        return ((rows**2).sum(1) - fading * ((rows @ self.explained.T) ** 2).sum(1)).clip(min=0)
