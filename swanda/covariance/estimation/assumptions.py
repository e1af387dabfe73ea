"""What the paper's two simplifications cost: separability (eq. 1.6), and leaving out wind (section 3.4)."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from swanda.covariance.estimation.transect import Site, Transect


def separability_loss(members: np.ndarray) -> float:
    """min ‖C − X ⊗ Y‖/‖C‖ in the Frobenius norm, for the covariance C of ``members`` ``(member, p, q)``.

    X and Y come from alternating least squares on the anomalies, so C is never formed. Sampling noise is not
    separable either, so a small ensemble overstates the loss.
    """
    anomalies = members - members.mean(0)
    anomalies = anomalies / max(abs(anomalies).max(), np.finfo(float).tiny)
    flat = anomalies.reshape(len(anomalies), -1)
    whole = np.linalg.norm(flat @ flat.T)
    if whole == 0:
        return np.nan
    left, kept = np.eye(anomalies.shape[1]), 0.0
    for _ in range(200):
        right = np.tensordot(anomalies, left @ anomalies, ([0, 1], [0, 1]))
        left = np.tensordot(anomalies @ (right / np.linalg.norm(right)), anomalies, ([0, 2], [0, 2]))
        before, kept = kept, float(np.linalg.norm(left))
        left /= kept
        if kept - before < 1e-7 * kept:
            break
    return float(np.sqrt(max(1 - (kept / whole) ** 2, 0)))


def measure_separability(sites: Sequence[tuple[Transect, Site]]) -> xr.Dataset:
    """The loss between frequency and direction at each site, and between depth and spectrum over all."""
    depth = [site.depth for _, site in sites]
    spectral = [separability_loss(site.reference) for _, site in sites]
    attrs = {"long_name": "relative error of the best product of frequency and direction", "units": "1"}
    result = xr.Dataset({"separability_spectral": ("site_depth", spectral, attrs)}, {"site_depth": depth})
    first = sites[0][0]
    # A shallow boundary caps the waves, so the same members are not ranked quite alike.
    beyond_chance = 3.5 / np.sqrt(first.members + 12)
    if len(sites) > 1 and all(same_members(first, transect, beyond_chance) for transect, _ in sites):
        spectra = np.stack([site.reference.reshape(first.members, -1) for _, site in sites], 1)
        spread = spectra.std(0).max(0)
        loss = separability_loss(spectra[..., spread > 1e-3 * spread.max()])
        attrs = {"long_name": "relative error of the best product of depth and spectrum", "units": "1"}
        result["separability_space"] = ((), loss, attrs)
    return result


def same_members(first: Transect, second: Transect, least: float) -> bool:
    """Whether the members' waves at the two boundaries have a rank correlation above ``least``."""
    if first.members != second.members:
        return False
    ranks = [transect.total[:, 0].argsort().argsort() for transect in (first, second)]
    return bool(np.corrcoef(ranks).min() > least)


def measure_wind(calm: Transect, windy: Transect) -> xr.Dataset:
    """Covariances with and without wind on one bed, between mid-grid and each node."""
    middle = len(calm.depth) // 2
    matrices = []
    for transect in (calm, windy):
        anomalies = transect.by_freq - transect.by_freq.mean(0)
        matrices.append(np.tensordot(anomalies[:, middle], anomalies, (0, 0)) / (transect.members - 1))
    without, with_wind = matrices
    largest = np.stack([matrix.max(0) for matrix in matrices]) / without.max()
    return xr.Dataset(
        {
            "wind_change": (
                (),
                np.linalg.norm(with_wind - without) / np.linalg.norm(without),
                {"long_name": "relative change of the frequency covariance by wind", "units": "1"},
            ),
            "wind_covariance": (
                ("forcing", "wind_distance", "wind_freq"),
                largest,
                {
                    "long_name": "largest covariance with mid-grid, over the largest without wind",
                    "units": "1",
                },
            ),
        },
        {"forcing": ["waves", "waves and wind"], "wind_distance": calm.distance, "wind_freq": calm.freq},
    )
