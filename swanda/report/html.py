"""The report: one HTML file that needs no network."""

import base64
import io
import json
import os
from typing import Any

import jinja2
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from swanda._version import __version__
from swanda.assimilation import Analysis
from swanda.assimilation.analysis import headlines
from swanda.assimilation.verification.baselines import BASELINES
from swanda.io.output import atomic
from swanda.observations.quality import STATUSES
from swanda.report import fields, series

FORMAT_VERSION = 1
_MOST_GAUGES = 12


def figures(analysis: Analysis) -> dict[str, list[Figure]]:
    """The report's figures, by topic: ``skill``, ``heights``, ``others``, ``field``, ``spectra``, ``search``."""
    dataset, table = analysis.dataset, analysis.observations
    table = table[table.status != "outside"]
    heights = table[table.variable == "hs"]
    step = _highest(analysis)
    state = dataset.isel(time=step) if "time" in dataset.dims else dataset
    shown = table[table.gauge.isin(table.gauge.unique()[:_MOST_GAUGES])]
    records = shown[shown.freq.isna() & shown.time.notna()].groupby(["variable", "gauge"], observed=True)
    drawn = [(key[0], series.gauge_series(rows)) for key, rows in records if rows.time.nunique() > 1]
    measured = shown[shown.variable == "ef"].groupby("gauge", observed=True)
    column = "withheld" if "withheld" in table else "analysis"
    return {
        "skill": [series.scatter(heights, column)] if len(heights) else [],
        "heights": [figure for variable, figure in drawn if variable == "hs"],
        "others": [figure for variable, figure in drawn if variable != "hs"],
        "field": [fields.profile(state, heights[heights.step == step][:200]), *fields.maps(dataset, state)],
        "spectra": [
            *fields.boundary_spectra(state),
            *(series.measured_spectrum(rows) for _, rows in measured),
        ],
        "search": [series.convergence(analysis.summary["windows"])],
    }


def _highest(analysis: Analysis) -> int:
    """The index of the time with the highest analysed waves."""
    hs = analysis.dataset.hs
    return int(np.argmax(hs.fillna(0).mean(("y", "x")).values)) if "time" in hs.dims else 0


def _image(figure: Figure) -> dict[str, str]:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=140, pil_kwargs={"compress_level": 3})
    axes = figure.axes[0]
    return {
        "data": base64.b64encode(png.getvalue()).decode(),
        "alt": f"{axes.get_title('left')} {axes.get_ylabel()}",
    }


def _verdict(summary: dict[str, Any]) -> tuple[str, str]:
    """A class for the style sheet, and the sentence that the report opens with."""
    scored = summary.get("cross_validation") or summary.get("verification") or {}
    rmse = scored.get("hs_rmse")
    if not rmse:
        return (
            "untested",
            "The analysis has not been tested at withheld gauges. Run with --cross-validate to measure its skill.",
        )
    before, after = rmse["background"], rmse["analysis"]
    if after >= before:
        return (
            "worse",
            f"At withheld gauges the analysis is no better than the model: {after:.2f} m against {before:.2f} m.",
        )
    sentence = (
        f"At withheld gauges the analysis cuts the error in wave height from {before:.2f} m to {after:.2f} m."
    )
    better = [BASELINES[name] for name in BASELINES if (rmse.get(name) or np.inf) < after]
    return ("untested", f"{sentence} But {better[0]} does better.") if better else ("better", sentence)


def write_report(analysis: Analysis, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write the HTML report of an analysis."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("swanda.report"), autoescape=True, trim_blocks=True
    )
    environment.filters["number"] = lambda value, spec=".3f": (
        format(value, spec) if isinstance(value, int | float) else "–"
    )
    summary, dataset = analysis.summary, analysis.dataset
    with matplotlib.rc_context({"font.size": 10.5}):
        images = {topic: [_image(figure) for figure in drawn] for topic, drawn in figures(analysis).items()}
    moment = pd.Timestamp(dataset.time.values[_highest(analysis)]) if "time" in dataset.dims else None
    page = environment.get_template("report.html").render(
        summary=summary,
        verdict=_verdict(summary),
        headlines=headlines(summary),
        images=images,
        moment=moment,
        baselines=BASELINES,
        labels=series.LABELS,
        statuses={
            name: text
            for name, text in STATUSES.items()
            if any(name in each for each in summary["quality"].values())
        },
        settings=json.dumps(summary["settings"], indent=1, ensure_ascii=False),
        sizes=dataset.sizes,
        version=__version__,
        format_version=FORMAT_VERSION,
    )
    with atomic(path, overwrite) as scratch:
        scratch.write_text(page, encoding="utf-8")
