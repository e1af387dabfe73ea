"""Covariance spectra of an ensemble, worked out lazily from its anomalies."""

import math
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr
from scipy import special

from swanda.covariance.estimation.places import on_axes
from swanda.covariance.estimation.sample_axes import (
    REFERENCE,
    as_reference,
    bin_widths,
    select,
    spectral_units,
    square_units,
    whole_members,
)
from swanda.covariance.estimation.sample_maxima import pair_maxima
from swanda.covariance.estimation.sample_modes import factor_of, mode_weights, sampling_error
from swanda.errors import InputError

Quantity: TypeAlias = Literal["action", "energy"]


class SampleCovariance:
    """C = AᵀA, held as the anomalies A = (N − N̄)/√(M − 1) of M members (Veeramony et al. 2018, eq. 2.2).

    The matrix is never formed. Results are lazy, in double precision, and computed block by block in
    space, so memory depends on neither the size of the grid nor that of the ensemble. Dry nodes count as
    having no waves.

    Args:
        field: anything on a ``member`` axis: ``efth`` in m²/Hz/deg, or another field such as ``hs``.
        quantity: for spectra, ``"action"`` is N = E/σ with σ = 2πf, and ``"energy"`` is E as given.

    >>> hs = xr.DataArray([[1.0, 2.0], [2.0, 4.0], [3.0, 6.0]], {"x": [0, 50]}, ("member", "x"))
    >>> SampleCovariance(hs).covariance(x=0).values.round(3).tolist()
    [1.0, 2.0]
    """

    def __init__(self, field: xr.DataArray, quantity: Quantity = "action") -> None:
        if quantity not in ("action", "energy"):
            raise InputError(f"the quantity {quantity!r} is unknown", cure="Choose action or energy.")
        self.size = field.sizes.get("member", 0)
        if self.size < 2:
            raise InputError(
                f"a covariance needs at least two members, not {self.size}", cure="Run more members."
            )
        self.units = field.attrs.get("units", "1")
        self._widths = bin_widths(field)
        self._members = whole_members(field).astype(float).fillna(0.0)
        if "freq" in field.coords:
            self.units = spectral_units(quantity, field.dims)
            if quantity == "action":
                self._members = self._members / (2 * np.pi * field.freq.astype(float))
        self.quantity = quantity

    def _derive(self, members: xr.DataArray, units: str) -> "SampleCovariance":
        derived = object.__new__(type(self))
        derived.size, derived.quantity, derived.units = self.size, self.quantity, units
        derived._members, derived._widths = members, self._widths
        return derived

    def sel(self, **where: Any) -> "SampleCovariance":
        """Part of the field: the nearest node, bin or time on each named axis, or a list or slice of them.

        On a curvilinear or triangular mesh, ``x`` and ``y`` are a position, and its nearest node is taken.
        """
        return self._derive(select(self._members, on_axes(self._members, where)), self.units)

    def integrate(self, *dims: str) -> "SampleCovariance":
        """The covariance of the spectra integrated over ``"dir"``, ``"freq"`` or both."""
        members = self._members
        for dim in dims:
            if dim not in self._widths or dim not in members.dims:
                raise InputError(f"there is no spectral axis {dim!r} to integrate over")
            members = (members * self._widths[dim].sel({dim: members[dim]})).sum(dim, skipna=False)
        left = [dim for dim in self._widths if dim in members.coords]
        return self._derive(members, spectral_units(self.quantity, left))

    @cached_property
    def mean(self) -> xr.DataArray:
        return _named(self._members.mean("member", skipna=False), "mean", self.units)

    @cached_property
    def anomalies(self) -> xr.DataArray:
        """The factor A, ``(member, ...)``."""
        return _named((self._members - self.mean) / math.sqrt(self.size - 1), "anomalies", self.units)

    @cached_property
    def variance(self) -> xr.DataArray:
        return _named(_dot(self.anomalies, self.anomalies), "variance", square_units(self.units))

    def covariance(self, reference: "SampleCovariance | None" = None, /, **where: Any) -> xr.DataArray:
        """The covariance of a reference with the whole field.

        The reference is ``reference``, or else this field, at ``where``. Its axes take the suffix ``_ref``:
        ``covariance(x=1000)`` on a transect is ``(freq_ref, dir_ref, x, freq, dir)``.
        """
        other = self._reference(reference, where)
        product = _dot(as_reference(other.anomalies), self.anomalies)
        return _named(product, "covariance", square_units(self.units, other.units))

    def correlation(self, reference: "SampleCovariance | None" = None, /, **where: Any) -> xr.DataArray:
        """The covariance over both standard deviations (eq. 2.3). It is NaN where either is zero."""
        other = self._reference(reference, where)
        scale = as_reference(other._deviation) * self._deviation
        return _named((self.covariance(other) / scale).clip(-1, 1), "correlation", "1")

    @cached_property
    def _deviation(self) -> xr.DataArray:
        # Members that are all alike leave rounding errors as anomalies, which would correlate at random.
        deviation = self.variance**0.5
        return deviation.where(deviation > 1e-12 * abs(self.mean))

    def lagged(
        self, lags: Iterable[int], reference: "SampleCovariance | None" = None, /, **where: Any
    ) -> xr.DataArray:
        """The covariance of the reference at t with the field ``lags`` steps later, averaged over t."""
        steps = np.diff(self._members["time"].values) if "time" in self._members.dims else np.empty(0)
        other = self._reference(reference, where)
        if not len(steps) or (steps != steps[0]).any() or "time" not in other._members.dims:
            raise InputError("time lags need an ensemble at two or more evenly spaced times")
        lags, count = list(lags), len(steps) + 1
        if not lags or max(map(abs, lags)) >= count:
            raise InputError(f"a lag must be within ±{count - 1} steps, the length of the runs")
        early = as_reference(other.anomalies.drop_vars("time")).rename({"time" + REFERENCE: "time"})
        late = self.anomalies.drop_vars("time")
        products = [
            xr.dot(
                early.isel(time=slice(max(-lag, 0), count - max(lag, 0))),
                late.isel(time=slice(max(lag, 0), count + min(lag, 0))),
                dim=["member", "time"],
                optimize=True,
            )
            / (count - abs(lag))
            for lag in lags
        ]
        hours = ("lag", np.array(lags) * (steps[0] / np.timedelta64(1, "h")), {"units": "h"})
        lagged = xr.concat(products, "lag").assign_coords(lag=hours)
        return _named(lagged, "lagged_covariance", square_units(self.units, other.units))

    def _reference(
        self, reference: "SampleCovariance | None", where: Mapping[str, Any]
    ) -> "SampleCovariance":
        other = (reference or self).sel(**where)
        if not np.array_equal(other._members["member"], self._members["member"]):
            raise InputError("the reference and the field have different members")
        return other

    def maxima(self) -> xr.DataArray:
        """The largest covariance between any two spectral bins, for every pair of nodes."""
        return _named(pair_maxima(self.anomalies), "maximum_covariance", square_units(self.units))

    def significance(self, level: float = 0.95) -> float:
        """The |correlation| that independent normal members stay below with probability ``level``."""
        return correlation_threshold(self.size, level)

    @cached_property
    def _factor(self) -> np.ndarray:
        anomalies = self.anomalies.drop_vars("member", errors="ignore")
        axes = [dim for dim in anomalies.dims if dim != "member"]
        return factor_of(xr.dot(anomalies, anomalies.rename(member="other"), dim=axes, optimize=True).values)

    def modes(self, count: int) -> xr.Dataset:
        """The leading eigenvectors of C, with their eigenvalues and their shares of its trace.

        There are fewer than ``count`` if the ensemble spans fewer.
        """
        weights, values = mode_weights(self._factor, count)
        pattern = _dot(xr.DataArray(weights, dims=("member", "mode")), self.anomalies)
        return xr.Dataset(
            {
                "pattern": _named(pattern, "mode of unit length", "1"),
                "eigenvalue": ("mode", values, {"units": square_units(self.units)}),
                "explained": ("mode", values / (self._factor**2).sum(), {"units": "1"}),
            },
            coords={"mode": np.arange(1, len(values) + 1)},
        )

    def convergence(
        self, sizes: Iterable[int] | None = None, draws: int = 200, seed: int = 0
    ) -> xr.DataArray:
        """The sampling error ‖Cₙ − C‖/‖C‖ of the whole matrix, for ensembles of n members.

        It is the root mean square, in the Frobenius norm, over ``draws`` bootstrap ensembles.
        """
        return sampling_error(self._factor, sizes, draws, seed)


def correlation_threshold(size: int, level: float = 0.95) -> float:
    """The two-sided threshold of Student's test on a sample correlation: t/√(t² + M − 2)."""
    if not 0 < level < 1:
        raise InputError(f"the significance level {level} is not between 0 and 1", cure="Try 0.95.")
    if size < 3:
        return 1.0
    t = special.stdtrit(size - 2, (1 + level) / 2)
    return float(t / math.sqrt(t**2 + size - 2))


def normalise(covariance: xr.DataArray, over: Hashable | Iterable[Hashable] | None = None) -> xr.DataArray:
    """A covariance over its largest magnitude along the axes ``over``, or along all.

    >>> normalise(xr.DataArray([2.0, -4.0])).values.tolist()
    [0.5, -1.0]
    """
    largest = abs(covariance).max(over)  # type: ignore[arg-type]
    return (covariance / largest.where(largest > 0)).assign_attrs(units="1")


def _dot(left: xr.DataArray, right: xr.DataArray) -> xr.DataArray:
    return xr.dot(left, right, dim="member", optimize=left is not right)


def _named(values: xr.DataArray, name: str, units: str) -> xr.DataArray:
    named = values.rename(name)
    named.attrs = {"long_name": name.replace("_", " "), "units": units}
    return named
