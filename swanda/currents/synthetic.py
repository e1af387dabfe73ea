"""A made-up ADCP survey with a known flow, after the test case of the paper on multiresolution de-tiding."""

import numpy as np
import xarray as xr

from swanda.currents.tides import PERIODS

CELL = (420.0, 420.0, 15.0)
BOUNDS = (0.0, 32 * 420.0, 0.0, 64 * 420.0)
DEPTH = 60.0
START = np.datetime64("2001-07-01", "ns")


def true_flow(
    x: np.ndarray, y: np.ndarray, hours: np.ndarray | float, depth: np.ndarray | float | None = None
) -> np.ndarray:
    """u and v: an alongshore flow and an M2 tide that both peak at 0.5 m/s, and average 0.25 and 0.15.

    With a ``depth`` below the surface, in m, the flow is sheared. The alongshore flow falls from twice that at
    the surface to nothing at the bed. A river's plume drives an exchange across the shore, seaward at the
    surface, of up to 0.2 m/s. And the tide weakens and leads in a bottom boundary layer 15 m thick.
    """
    across, along = x / BOUNDS[1], y / BOUNDS[3]
    tide = 0.5 * np.exp(-0.5 * (((across - 0.35) / 0.227) ** 2 + ((along - 0.5) / 0.227) ** 2))
    tide = tide * np.exp(1j * (2 * np.pi * hours / PERIODS["M2"] - 0.5 * along))
    if depth is None:
        return np.stack([0.2 * tide.imag, 0.5 * across + tide.real])
    tide = tide * (1 - np.exp(-(1 + 1j) * (DEPTH - depth) / 15))
    exchange = 0.2 * np.exp(-0.5 * ((along - 0.5) / 0.2) ** 2 - 2 * across) * np.cos(np.pi * depth / DEPTH)
    return np.stack([exchange + 0.2 * tide.imag, across * (1 - depth / DEPTH) + tide.real])


def moored_record(mean: float, amplitude: float) -> xr.Dataset:
    """36 hourly samples at one place: a ``mean`` flow along x, and an M2 tide that peaks at the start, in m/s."""
    hours = np.arange(36)
    u = mean + amplitude * np.cos(2 * np.pi * hours / PERIODS["M2"])
    columns = {"time": START + hours.astype("m8[h]"), "x": 0 * u, "y": 0 * u, "u": u, "v": 0 * u}
    return xr.Dataset({name: ("sample", values) for name, values in columns.items()})


def synthetic_survey(noise: float = 0.10, seed: int = 0, sheared: bool = False) -> xr.Dataset:
    """17,000 samples in 36 hours, with uniform noise of ± ``noise`` m/s, of a flow that may be ``sheared``.

    The paper's tracks are not published. Here three ships repeat circuits at 2.5 m/s: a zigzag over the
    whole area, a box near the shore and a small triangle. That visits about a sixth of the columns.
    """
    circuits = [
        [(0.1, 0.05), (0.9, 0.2), (0.1, 0.35), (0.9, 0.5), (0.1, 0.65), (0.9, 0.8), (0.1, 0.95)],
        [(0.2, 0.25), (0.55, 0.25), (0.55, 0.75), (0.2, 0.75)],
        [(0.25, 0.4), (0.7, 0.55), (0.3, 0.6)],
    ]
    hours, tracks = np.linspace(0, 36, 1417), []
    for corners in circuits:
        path = np.array([*corners, corners[0]]) @ [BOUNDS[1], 1j * BOUNDS[3]]
        distance = np.append(0, np.cumsum(abs(np.diff(path))))
        tracks.append(np.interp(2.5 * 3600 * hours % distance[-1], distance, path))
    place, hours = (np.repeat(np.concatenate(parts), 4)[:17_000] for parts in (tracks, [hours] * 3))
    depth = np.resize([7.5, 22.5, 37.5, 52.5], 17_000)
    errors = np.random.default_rng(seed).uniform(-noise, noise, (2, 17_000))
    u, v = true_flow(place.real, place.imag, hours, depth if sheared else None) + errors
    columns = {
        "time": START + np.round(3600 * hours).astype("m8[s]"),
        "x": place.real,
        "y": place.imag,
        "depth": depth,
        "u": u,
        "v": v,
    }
    return xr.Dataset({name: ("sample", values) for name, values in columns.items()})
