"""Which ADCP samples to trust."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from swanda.errors import InputError


@dataclass(frozen=True)
class Screening:
    """The limits on a sample, in %, m/s and degrees a minute. A compass lags in a turn.

    >>> Screening(turn_rate=10).percent_good
    85.0
    """

    percent_good: float = 85.0
    error_velocity: float = 0.15
    vertical_velocity: float = 0.15
    ship_speed: tuple[float, float] = (0.5, 3.0)
    turn_rate: float = 2.0


def screen_samples(samples: xr.Dataset, limits: Screening | None = None) -> xr.Dataset:
    """The samples within the limits. A limit applies where its quantity is known.

    The attributes ``failed_<quantity>`` count the samples beyond each limit.

    >>> samples = xr.Dataset({"u": ("sample", [0.3, 2.0]), "percent_good": ("sample", [98, 40])})
    >>> screen_samples(samples).u.values
    array([0.3])
    """
    limits = limits or Screening()
    beyond = {
        "percent_good": lambda value: value <= limits.percent_good,
        "error_velocity": lambda value: abs(value) >= limits.error_velocity,
        "w": lambda value: abs(value) >= limits.vertical_velocity,
        "ship_speed": lambda value: (value < limits.ship_speed[0]) | (value > limits.ship_speed[1]),
        "turn_rate": lambda value: abs(value) >= limits.turn_rate,
    }
    failed = {name: test(samples[name].values) for name, test in beyond.items() if name in samples}
    keep = ~np.any([np.zeros(samples.sizes["sample"], dtype=bool), *failed.values()], axis=0)
    counts = {name: int(mask.sum()) for name, mask in failed.items()}
    if not keep.any():
        reasons = ", ".join(f"{count} on {name}" for name, count in counts.items() if count)
        raise InputError(
            f"all {keep.size} samples fail the screening ({reasons})",
            cure="Relax those limits, or add --no-screen.",
        )
    return samples.isel(sample=keep).assign_attrs({f"failed_{name}": count for name, count in counts.items()})
