"""The result of a calibration, in memory and on disk."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.calibration.constants import calibrated, defaults_of, moved
from swanda.domain.setup import Setup
from swanda.errors import InputError
from swanda.io.output import check_stamp, note_inputs
from swanda.io.spreadsheet import read_csv

KIND, FORMAT_VERSION = "calibration summary", 1


@dataclass(frozen=True, eq=False)
class Calibration:
    """Fitted constants, and how well they are known. `docs/calibration.md` lists the contents.

    Attributes:
        summary: the contents of ``summary.json``.
        observations: a row for each measured value, with the ``background``, ``calibrated`` and ``withheld`` model.
    """

    summary: dict[str, Any]
    observations: pd.DataFrame

    @property
    def coefficients(self) -> pd.DataFrame:
        """A row for each constant, with its ``value`` and the ``lower`` and ``upper`` ends of its 90% interval."""
        return pd.DataFrame.from_dict(self.summary["coefficients"], orient="index")

    @property
    def values(self) -> dict[str, float]:
        """The value of each constant: the fitted one, or the default if the fit did not beat that."""
        return {name: own["value"] for name, own in self.summary["coefficients"].items()}

    def apply(self, setup: Setup) -> Setup:
        """Any set-up of the same model, with the fitted constants."""
        self.require_fits(setup)
        return calibrated(setup, self.values)

    def require_fits(self, setup: Setup) -> None:
        """Raise if the set-up lacks a constant that was fitted, since the others made up for it."""
        used = {name for name, _ in defaults_of(setup).values()}
        if lacking := [name for name in self.values if name not in used]:
            raise InputError(
                f"the calibration fitted {' and '.join(lacking)}, which this model does not use",
                cure="Give it the physics and forcing of the calibrated case, or calibrate this one.",
            )

    def departures(self) -> list[dict[str, float]]:
        """The constants one standard deviation along each independent direction of their error.

        The squares of the changes that these make in any result add up to its variance.
        """
        names = list(self.values)
        deviations = np.array([self.summary["coefficients"][name]["standard_deviation"] for name in names])
        correlations = np.array(
            [[self.summary["correlations"][one][other] for other in names] for one in names]
        )
        variances, directions = np.linalg.eigh(correlations)
        changes = (directions * np.sqrt(variances.clip(min=0))).T * deviations
        return [
            {name: moved(name, self.values[name], own) for name, own in zip(names, change, strict=True)}
            for change in changes
        ]

    def __repr__(self) -> str:
        return "\n  ".join([f"<Calibration {self.summary['name']!r}>", *headlines(self.summary)])


def headlines(summary: dict[str, Any]) -> list[str]:
    """Any warnings, and then the constants and the scores, in words."""
    lines = [f"Warning: {warning}" for warning in summary["warnings"]]
    lines += [
        f"{name} = {own['value']:.3g} ({own['lower']:.3g} to {own['upper']:.3g}), was {own['default']:.3g}"
        + (f"; the fit gave {own['fitted']:.3g}" if "fitted" in own else "")
        + ": the gauges say little of it" * (name in summary["unconstrained"])
        for name, own in summary["coefficients"].items()
    ]
    lines += [f"The gauges cannot tell {' from '.join(pair)}." for pair in summary["inseparable"]]
    for key, where in (
        ("cross_validation", "at each gauge withheld in turn"),
        ("verification", "at the gauges kept for verification"),
        ("fit", "at the fitted gauges (a fit, not skill)"),
    ):
        if rmse := summary.get(key, {}).get("hs_rmse"):
            lines.append(
                f"Hs RMSE {where}: {rmse['background']:.3f} m before, {rmse['calibrated']:.3f} m after"
                + (" the fit that was set aside." if summary.get("delivered") == "default" else ".")
            )
    return lines


def open_calibration(folder: str | os.PathLike[str]) -> Calibration:
    """Open what ``swanda calibrate`` wrote to a folder. Its ``summary.json`` alone is enough for a hindcast.

    >>> import swanda
    >>> _ = Path("pier.csv").write_text("hs\\n0.9\\n")
    >>> case = swanda.Case(
    ...     grid={"nx": 9, "dx": 50}, bathymetry={"depth": 2}, boundary={"hs": 1.5, "tp": 8},
    ...     gauges=[{"name": "pier", "x": 200, "file": "pier.csv"}],
    ... )
    >>> swanda.calibrate(case, out="fit").values == open_calibration("fit").values
    True
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder, "summary.json")
    note_inputs([path])
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot be read: {error}", path=path, cure="Name the --out folder of a calibration."
        ) from None
    check_stamp(summary if isinstance(summary, dict) else {}, KIND, FORMAT_VERSION, path)
    table = pd.DataFrame()
    if (values := path.with_name("observations.csv")).exists():
        table = read_csv(values, "gauge", "time")
    return Calibration(summary, table)
