"""The demo, and all that an assimilation writes."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
import wavespectra  # noqa: F401
import xarray as xr

import swanda
from swanda.cli import main


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "it's a <folder>"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit, match="0"):
        patch.delenv("SWANDA_DATA", raising=False)
        patch.setenv("SWANDA_SWAN", "no-such-program")
        main(["demo", "--out", str(folder)])
    return folder


@pytest.fixture(scope="module")
def analysis(out):
    opened = swanda.open_analysis(out)
    with opened.dataset:
        yield opened


def test_the_demo_recovers_a_swell_that_the_background_lacks(analysis, out):
    assert sorted(path.name for path in out.iterdir()) == [
        ".swanda-files",
        "analysis.nc",
        "points.csv",
        "points.nc",
        "report.html",
        "summary.json",
        "swan",
    ]
    swell, scores = analysis.summary["twin"]["swell_hs"], analysis.summary["cross_validation"]
    assert swell["background"] < 0.01
    assert swell["analysis"] == pytest.approx(swell["truth"], rel=0.1)
    assert analysis.summary["twin"]["tm01_rmse"]["analysis"] < 0.4
    assert scores["count"] == 4 * 48
    assert scores["hs_rmse"]["analysis"] < 0.25 * scores["hs_rmse"]["background"]
    assert analysis.summary["timing"]["solve_seconds"] > 0 <= analysis.summary["timing"]["compile_seconds"]
    assert analysis.summary["warnings"] == []


def test_the_error_bars_cover_the_truth_and_are_narrower_than_the_correction(analysis):
    fields = analysis.dataset
    inside = (abs(fields.hs - fields.hs_truth) <= 1.645 * fields.hs_std).where(fields.depth > 0.5)
    assert inside.mean() > 0.85
    assert 0 < fields.hs_std.mean() < 0.25 * abs(fields.hs - fields.hs_background).mean()
    assert fields.boundary_efth.min() >= 0 and fields.efth.min() >= 0


def test_wavespectra_reads_the_spectra_as_the_fields_have_them(analysis):
    fields = analysis.dataset
    at_buoy = fields.sel(x=900.0).isel(y=0)
    np.testing.assert_allclose(fields.spec.hs(tail=False).isel(site=0), at_buoy.hs, rtol=0.01)
    np.testing.assert_allclose(fields.spec.dm().isel(site=0), at_buoy.dm, atol=0.5)


@pytest.mark.parametrize("deck", [".", "restart"])
def test_real_swan_on_the_exported_deck_is_near_the_gauges(analysis, out, swan, tmp_path, deck):
    from swanda.swan.process import SERIAL_ENVIRONMENT

    folder = shutil.copytree(out / "swan" / deck, tmp_path / "swan")
    subprocess.run(
        [swan], cwd=folder, env=os.environ | SERIAL_ENVIRONMENT, check=True, capture_output=True, timeout=300
    )
    modelled = swanda.read_waves(folder / "points.sp2").hs.transpose("time", "site")
    heights = analysis.observations.query("variable == 'hs'").pivot(index="time", columns="gauge")
    heights = heights.iloc[-modelled.sizes["time"] :]
    error = np.sqrt(((modelled.values - heights.value.values) ** 2).mean())
    assert error < 0.35 * np.sqrt(((heights.background - heights.value).values ** 2).mean())


def test_the_report_stands_alone_and_keeps_names_as_text(analysis, out, tmp_path):
    page = (out / "report.html").read_text()
    assert (
        page.index("cuts the error in wave height")
        < page.index("Skill at withheld gauges")
        < page.index("Provenance")
    )
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    images = re.findall(r"base64,([^\"]+)", page)
    assert len(images) > 15 and all(base64.b64decode(image).startswith(b"\x89PNG") for image in images)

    name = r"<script>$\frac$"
    first = analysis.dataset.isel(time=slice(2), obs=analysis.dataset.obs_step.values < 1).copy()
    first.obs_gauge.attrs["labels"] = json.dumps([name, "b", "c", "d"])
    swanda.write_report(swanda.Analysis(first, analysis.summary | {"name": name}), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page


def test_every_axis_has_a_unit(analysis):
    for figure in (figure for topic in swanda.figures(analysis).values() for figure in topic):
        for axes in (
            axes for axes in figure.axes if axes.name != "polar" and axes.get_label() != "<colorbar>"
        ):
            assert "(" in axes.get_ylabel()


def test_an_earlier_result_is_kept(out, cli):
    before = (out / "analysis.nc").stat().st_mtime_ns
    outcome = cli("demo", "--out", out)
    assert outcome.status == 2 and "--overwrite" in outcome.err
    assert (out / "analysis.nc").stat().st_mtime_ns == before


def test_a_later_format_is_refused(out, tmp_path):
    folder = shutil.copytree(out, tmp_path / "copy")
    xr.load_dataset(out / "analysis.nc").assign_attrs(format_version=2).to_netcdf(folder / "analysis.nc")
    with pytest.raises(swanda.InputError, match="Upgrade swanda"):
        swanda.open_analysis(folder)
    with pytest.raises(swanda.InputError, match=r"summary\.json"):
        swanda.open_analysis(tmp_path)


def test_help_imports_no_science():
    code = "import sys, swanda.cli.app; print({'jax', 'numpy', 'xarray', 'pydantic'} & set(sys.modules))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "set()\n"
    )


def test_every_public_name_resolves():
    assert all(getattr(swanda, name) is not None for name in swanda.__all__)
