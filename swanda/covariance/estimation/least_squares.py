"""Thousands of small bounded least-squares fits at once, with their intervals and goodness of fit."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.special import expit, logit

BOUNDS = ("estimate", "lower", "upper")
_MOST_STEPS = 300


class Parameter(NamedTuple):
    """A first guess, and the open interval in which the function is valid."""

    guess: Any
    low: float
    high: float
    units: str = "1"


@partial(jax.jit, static_argnums=0)
def _levenberg_marquardt(
    model: Callable, axes: tuple, data: jax.Array, start: jax.Array, low: jax.Array, high: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Fit each row of ``data``, in variables that a sigmoid maps into the bounds."""

    def curve(free: jax.Array) -> jax.Array:
        return model(low + (high - low) * jax.nn.sigmoid(free), *axes).ravel()

    def solve(row: tuple[jax.Array, jax.Array]) -> tuple:
        values, first = row

        def step(state: tuple) -> tuple:
            free, damping, count, _ = state
            residual, jacobian = curve(free) - values, jax.jacfwd(curve)(free)
            normal = jacobian.T @ jacobian + damping * jnp.eye(len(free))
            trial = free - jnp.clip(jnp.linalg.solve(normal, jacobian.T @ residual), -1, 1)
            cost = residual @ residual
            gain = cost - jnp.sum((curve(trial) - values) ** 2)
            done = jnp.where(gain > 0, (gain < 1e-9 * cost + 1e-18) & (damping < 1), damping > 1e8)
            return jnp.where(gain > 0, trial, free), damping * jnp.where(gain > 0, 0.3, 4), count + 1, done

        free, _, _, done = jax.lax.while_loop(
            lambda state: ~state[3] & (state[2] < _MOST_STEPS), step, (first, 1.0, 0, False)
        )
        return free, curve(free), done

    return jax.lax.map(solve, (data, start))


def fit_function(
    name: str,
    model: Callable,
    parameters: Mapping[str, Parameter],
    data: np.ndarray,
    axes: Mapping[str, np.ndarray],
    rows: Mapping[str, np.ndarray] | None = None,
    derived: Mapping[str, tuple[Callable, str]] | None = None,
) -> xr.Dataset:
    """Fit ``model(parameters, *axes)`` to ``data`` ``(1 + resamples, *rows, *axes)``, each row by itself.

    Args:
        derived: further quantities, each a function of the mapping of parameters, with its units.

    Returns:
        ``NAME_PARAMETER(*rows, bound)`` with 95% percentile intervals, ``NAME_data`` and ``NAME_fit``,
        ``NAME_r2``, ``NAME_rmse`` and ``NAME_sse``, and ``NAME_constrained``: 0 where the fit did not
        converge, or an interval reaches the end of its parameter's range or spans most of it.
    """
    rows = rows or {}
    batch = data.shape[: 1 + len(rows)]
    low, high = np.array([(p.low, p.high) for p in parameters.values()], dtype=float).T
    guess = np.stack([np.broadcast_to(p.guess, batch) for p in parameters.values()], -1)
    start = logit(np.clip((guess - low) / (high - low), 1e-4, 1 - 1e-4)).reshape(-1, len(low))
    flat = data.reshape(len(start), -1)
    with jax.enable_x64(True):
        solved = _levenberg_marquardt(model, np.ix_(*axes.values()), flat, start, low, high)
    free, curves, converged = map(np.asarray, solved)
    share = np.where(np.isfinite(flat).all(1, keepdims=True), expit(free), np.nan).reshape(*batch, -1)
    values = dict(zip(parameters, np.moveaxis(low + (high - low) * share, -1, 0), strict=True))
    reported = {key: (values[key], parameter.units) for key, parameter in parameters.items()}
    reported |= {key: (function(values), units) for key, (function, units) in (derived or {}).items()}

    result = xr.Dataset(coords={**rows, **axes, "bound": list(BOUNDS)})
    title = name.replace("_", " ")
    for key, (draws, units) in reported.items():
        attrs = {"long_name": f"{key.replace('_', ' ')} of the {title} function", "units": units}
        result[f"{name}_{key}"] = ((*rows, "bound"), with_interval(draws), attrs)
    measured, fitted = data[0], curves.reshape(data.shape)[0]
    points = tuple(range(len(rows), measured.ndim))
    square = ((fitted - measured) ** 2).mean(points)
    reach = with_interval(share)
    # Such an interval says nothing that the range did not.
    vague = reach[..., 2] - reach[..., 1] > 0.9
    inside = ~(((reach < 1e-5) | (reach > 1 - 1e-5)).any(-1) | vague | np.isnan(reach[..., 0])).any(-1)
    for key, value, long_name in (
        ("data", measured, "normalised covariance"),
        ("fit", fitted, "fitted function"),
        ("r2", goodness(measured, fitted, points), "coefficient of determination"),
        ("rmse", np.sqrt(square), "root mean square error"),
        ("sse", square * flat.shape[1], "sum of squared errors"),
        ("constrained", (converged.reshape(batch)[0] & inside).astype("int8"), "1 if the data fix the fit"),
    ):
        attrs = {"long_name": f"{title}: {long_name}", "units": "1"}
        result[f"{name}_{key}"] = ((*rows, *axes)[: np.ndim(value)], value, attrs)
    return result


def goodness(measured: np.ndarray, fitted: np.ndarray, axes: tuple[int, ...] | None = None) -> np.ndarray:
    """R². It is NaN where the data do not vary."""
    spread = measured.var(axes)
    return 1 - ((fitted - measured) ** 2).mean(axes) / np.where(spread > 1e-16, spread, np.nan)


def with_interval(draws: np.ndarray) -> np.ndarray:
    """The first of ``draws``, and the 2.5% and 97.5% points of the others, along a last axis."""
    others = np.where(np.isnan(draws[1:]), draws[0], draws[1:])
    interval = (
        np.quantile(others, [0.025, 0.975], 0) if len(others) else np.full((2, *draws.shape[1:]), np.nan)
    )
    return np.stack([draws[0], *interval], -1)
