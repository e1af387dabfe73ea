"""The update of Moulton et al. (2014) on the sonars of Duck94: altimeters.py [paper|surveys|sonars|bar|sampled ...]"""

import os
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

from swanda import seabed
from swanda.gridding import Gaussian, ObjectiveMap
from swanda.gridding.trends import fit_trend
from swanda.io import read_altimeters
from swanda.seabed.maps import seabed_dataset
from swanda.seabed.screening import describe_screening
from swanda.seabed.updater import Updater

DATA = Path(os.environ["SWANDA_DATA"])
CRAB = sorted(DATA.glob("duck94/crab/*.nc"))
# The sonars stood at y = 930 m. The nearest CRAB line is 10 m north of them.
SONARS_Y, LINE_Y = 930.0, 940.0
MODEL = seabed.AltimeterModel((17, 100))
pd.set_option("display.width", 200, "display.max_columns", 20, "display.precision", 3)


def read_sonars():
    sonars = read_altimeters(sorted(DATA.glob("duck94/spuv/case?.csv")))
    return sonars.assign_coords(y=sonars.y * 0 + SONARS_Y)


def on_the_surveys_datum(sonars, surveys):
    """The sonars less their median offset from the first survey, which only the map of sonars alone needs."""
    first = surveys.elevation.isel(time=0).sel(y=SONARS_Y, method="nearest").interp(x=sonars.x)
    offsets = sonars.elevation.sel(time=first.time, method="nearest") - first
    print(
        f"Sonars above the first survey: median {float(offsets.median()):.2f} m, spread {float(offsets.std()):.2f} m"
    )
    return sonars.assign(elevation=sonars.elevation - float(offsets.median()))


def maps():
    """The four surveys that the sonars' record spans, by loess at the scales of Plant et al. (2002)."""
    return seabed.stack_surveys(
        seabed.read_surveys(CRAB[3:7]), (20, 100), (5, 10), bounds=(100, 450, 860, 1000)
    )


def profiles():
    """The line of each survey, mapped as the paper does: about the mean profile, with L = 17 m."""
    lines = [survey.isel(point=abs(survey.y.values - LINE_Y) < 8) for survey in seabed.read_surveys(CRAB[1:])]
    pooled, x = xr.concat(lines, "point"), np.arange(100.0, 451, 5)
    mean = fit_trend("profile", pooled.x.values[:, None], pooled.elevation.values, 34)
    mapping = ObjectiveMap(Gaussian(0.10, [17]), "none")
    mapped = [mapping(line.x, line.elevation - mean(line.x.values[:, None]), x, 0.2) for line in lines]
    fields = {
        "elevation": np.array([[each.value + mean(x[:, None])] for each in mapped]),
        "error": np.array([[each.error] for each in mapped]),
    }
    return seabed_dataset(fields, x, [SONARS_Y], [seabed.grid.survey_time(line) for line in lines])


def table(scores):
    frame = scores.assign_coords(trial=scores.withheld.dt.strftime("%d %b").values).drop_vars("withheld")
    print(frame.to_dataframe())


def paper():
    """Figure 8 of the paper, as nearly as the sonars allow: their record starts on 24 September, not the 21st."""
    every = profiles()
    day = {
        name: every.sel(time=f"1994-{name}").isel(time=-1) for name in ("09-21", "09-24", "09-30", "10-04")
    }
    good = (day["09-30"].error < 0.1).values
    for name in ("09-21", "10-04"):
        both = good & (day[name].error < 0.1).values
        change = (day[name].elevation - day["09-30"].elevation).values[both]
        print(f"{name} against 09-30: {np.sqrt(np.mean(change**2)):.3f} m rms")
    sonars = on_the_surveys_datum(read_sonars(), day["09-24"].expand_dims("time"))
    for first in ("09-21", "09-24"):
        three = xr.concat([day[first], day["09-30"], day["10-04"]], "time")
        print(f"30 September from {first} and 10-04")
        table(seabed.assess_updates(three, sonars, threshold=0.1, where=(three.error < 0.1).all("time")))


def surveys():
    """Each inner survey withheld, with the frozen sonars left out or kept, and with either ε_T."""
    gridded = maps()
    sonars = on_the_surveys_datum(read_sonars(), gridded)
    print("\n".join(describe_screening(seabed.screen_altimeters(sonars))))
    line = (gridded.y == SONARS_Y) & (gridded.x >= 135) & (gridded.x <= 400)
    for name, where in (("between the outer sonars", line), ("the whole map", None)):
        print(name)
        table(seabed.assess_updates(gridded, sonars, MODEL, threshold=1, where=where))

    def weighted(records, model=MODEL):
        scores = seabed.assess_updates(gridded, records, model, threshold=1, where=line)
        return scores.rmse.sel(approach="weighted").values.round(4)

    def as_published(self, then, now):
        return self.levels[self.row(now)] - self.levels[self.row(then)], self.errors[self.row(now)]

    print("frozen sonars kept:", weighted(sonars, seabed.AltimeterModel((17, 100), frozen_hours=0)))
    cut = sonars.sel(
        time=slice(gridded.time[0] + np.timedelta64(8, "h"), gridded.time[-1] - np.timedelta64(8, "h"))
    )
    for name, records in (("whole records", sonars), ("records that miss the outer surveys by 8 h", cut)):
        with patch.object(Updater, "change", as_published):
            published = weighted(records)
        print(f"{name}: the larger ε_T {weighted(records)}, ε_T(t) {published}")


def sonars():
    """Each sonar withheld, between all four surveys, between the outer two, and after the first alone."""
    gridded, records = maps(), read_sonars()
    for kept in ([0, 1, 2, 3], [0, 3], [0]):
        scores = seabed.assess_altimeters(gridded.isel(time=kept), records, MODEL)
        rmse = ((scores.rmse**2).weighted(scores.scored_times).mean("site") ** 0.5).to_series()
        print(
            f"{len(kept)} surveys, {int((scores.scored_times > 0).sum())} sonars: {rmse.round(3).to_dict()},"
            f" calibrated {float((scores.calibrated_rmse**2).weighted(scores.scored_times).mean() ** 0.5):.3f} m,"
            f" within 90% {float(scores.within_90.weighted(scores.scored_times).mean()):.0%};"
            f" at x = 220 m {float(scores.within_90[scores.x == 220][0]):.0%}"
        )


def bar():
    """The bar from the two outer surveys and the sonars, against the two surveys between. Draws the manual's figure."""
    from matplotlib.figure import Figure

    from swanda.report.maps import date_axis

    gridded, records = maps(), read_sonars()
    times = np.union1d(gridded.time, np.arange(*gridded.time.values[[0, -1]], np.timedelta64(6, "h")))
    figure = Figure((7, 3), layout="constrained")
    axes, found = figure.subplots(), {"surveyed": seabed.track_feature(gridded, "bar", SONARS_Y, (170, 400))}
    for method, name in (("weighted", "updated by the sonars"), ("surveys", "interpolated in time")):
        updated = seabed.update_surveys(gridded.isel(time=[0, -1]), records, times, MODEL, method)
        track = found[name] = seabed.track_feature(updated, "bar", SONARS_Y, (170, 400))
        axes.plot(track.time, track.position, "-" if method == "weighted" else "--", label=name)
        if method == "weighted":
            axes.fill_between(track.time, track.position_low, track.position_high, alpha=0.2)
            print(track.position.to_series().round(1).to_string())
    for rows, label, colour in (([0, 3], "surveys used", "k"), ([1, 2], "surveys withheld", "w")):
        axes.plot(gridded.time[rows], found["surveyed"].position[rows], "o", mec="k", mfc=colour, label=label)
    date_axis(axes, "x of the bar (m)", "The bar at Duck, 1994")
    axes.legend(loc="upper center", ncols=2, fontsize="small")
    figure.savefig(Path(__file__).parents[2] / "docs" / "validation" / "duck94-bar.png", dpi=100)
    for name, track in found.items():
        print(
            name,
            track.sel(time=gridded.time)[["position", "position_low", "position_high"]]
            .to_array()
            .values.round(1),
        )


def sampled():
    """A second test of the calibrated error: the 2016 surveys, read at ten points with the paper's noise and bias."""
    gridded = seabed.stack_surveys(
        seabed.read_surveys(sorted(DATA.glob("duck_2016_2017/surveys/FRF_2016*.txt")))
    )
    gridded, random, hours = gridded.sel(x=slice(100, 450)), np.random.default_rng(0), np.arange(-12, 13, 3)
    sites = xr.DataArray([135, 160, 185, 205, 225, 245, 265, 295, 320, 370], dims="site")
    at = gridded.elevation.sel(y=SONARS_Y, x=sites, method="nearest")
    levels = np.repeat(at.values, hours.size, axis=0)
    levels += random.normal(0, 0.1, levels.shape) + random.normal(0, 0.1, sites.size)
    times = (at.time.values[:, None] + hours.astype("m8[h]")).ravel()
    records = xr.Dataset(
        {"elevation": (("time", "site"), levels)}, {"time": times, "x": at.x, "y": at.y.broadcast_like(at.x)}
    )
    scores = seabed.assess_updates(
        gridded, records, MODEL, where=(abs(gridded.y - at.y) <= 100) & (gridded.x > 0)
    )
    print(scores.sizes["trial"], "surveys\n", scores.mean("trial").to_dataframe())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (paper, surveys, sonars, bar, sampled)}
    for name in sys.argv[1:] or parts:
        parts[name]()
