"""The report of a calibration."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from swanda.assimilation.calibration.constants import ABOUT
from swanda.assimilation.calibration.result import Calibration
from swanda.normal import Z90
from swanda.report.figure import Figure
from swanda.report.pages import images, write_html
from swanda.report.series import (
    ANALYSIS,
    BACKGROUND,
    OBSERVED,
    chart,
    date_axis,
    draw_quantiles,
    legend,
    panel,
)

_MOST_GAUGES = 12


def write_page(calibration: Calibration, path: Path) -> None:
    table, summary = calibration.observations, calibration.summary
    heights = table[(table.variable == "hs") & (table.status != "outside")]
    records = [rows for _, rows in heights.groupby("gauge", sort=False) if rows.time.nunique() > 1]
    write_html(
        "calibration.html",
        path,
        summary=summary,
        about=ABOUT,
        intervals=images(
            [_intervals(summary["coefficients"]), *([_scatter(heights)] if len(heights) else [])]
        ),
        series=images(map(_series, records[:_MOST_GAUGES])),
    )


def _intervals(coefficients: dict[str, dict[str, Any]]) -> Figure:
    figure, axes = panel("The 90% intervals", 1.7 + 0.4 * len(coefficients))
    axes.axvspan(-Z90, Z90, color=BACKGROUND, alpha=0.18, lw=0, label="before")
    for row, (name, own) in enumerate(coefficients.items()):
        ends = np.array([own["lower"], own["value"], own["upper"]])
        changes = ends - own["default"] if name == "datum" else np.log(ends / own["default"])
        lower, best, upper = changes * (1 - own["narrowed_by"]) / own["standard_deviation"]
        axes.plot([lower, upper], [row, row], color=ANALYSIS, lw=2.5, label="after" * (not row))
        axes.plot(best, row, "o", color=ANALYSIS)
    axes.set_yticks(range(len(coefficients)), [ABOUT[name][0] for name in coefficients])
    axes.set(xlabel="Change, in errors assumed before", ylim=(len(coefficients) - 0.5, -0.5))
    legend(figure)
    return figure


def _after(rows: pd.DataFrame) -> pd.Series:
    return rows.withheld.fillna(rows.calibrated)


def _scatter(rows: pd.DataFrame) -> Figure:
    figure, axes = panel("Hs at withheld gauges" if rows.withheld.notna().any() else "Hs at the gauges", 4.2)
    top = 1.05 * float(rows[["value", "background", "calibrated"]].max().max())
    look: dict[str, Any] = {"ms": 7} if len(rows) < 100 else {"ms": 3, "alpha": 0.45}
    axes.plot(rows.value, rows.background, ".", color=BACKGROUND, mew=0, label="before", **look)
    axes.plot(rows.value, _after(rows), ".", color=ANALYSIS, mew=0, label="after", **look)
    draw_quantiles(axes, rows.value, rows.background, _after(rows))
    axes.axline((0, 0), slope=1, color="0.4", lw=0.8)
    axes.set(xlabel="Measured Hs (m)", ylabel="Modelled Hs (m)", xlim=(0, top), ylim=(0, top), aspect="equal")
    legend(figure)
    return figure


def _series(rows: pd.DataFrame) -> Figure:
    rows = rows.sort_values("time")
    figure, axes = chart(f"{rows.gauge.iloc[0]}{', withheld' * bool(rows.withheld.notna().any())}")
    axes.plot(rows.time, rows.background, color=BACKGROUND, lw=0.9, label="before")
    axes.plot(rows.time, _after(rows), color=ANALYSIS, lw=1.1, label="after")
    axes.plot(
        rows.time, rows.value, ".", color=OBSERVED, ms=3.5 if len(rows) < 150 else 1.6, label="measured"
    )
    axes.set(ylabel="Hs (m)", ylim=(0, None))
    date_axis(axes)
    legend(figure)
    return figure
