"""What cycles and calibrations stored in their first formats is still used."""

import shutil
from pathlib import Path

import pytest

import swanda


@pytest.fixture
def site(tmp_path):
    return shutil.copytree(Path(__file__).with_name("daily"), tmp_path / "site")


def test_cycles_go_on_from_a_stored_state(site):
    """The gauge has since lost its record, so only the state knows that the boundary is too low."""
    (site / "pier.csv").write_text("time,hs\n2020-01-01 00:00,1.31\n")
    cycles = swanda.cycle(site / "case.toml", site / "cycles", "2020-01-01T12:00")
    assert len(cycles.ran) == 1 and cycles.history.issued.nunique() == 2
    assert (cycles.forecast.hs > 1.1 * cycles.forecast.hs_background).all()


def test_a_stored_calibration_drives_a_hindcast(site):
    calibration = swanda.open_calibration(site / "fit")
    assert list(calibration.observations.value) == [1.31, 1.28, 1.33]
    points = swanda.hindcast(site / "case.toml", points={"pier": 300}, calibration=calibration).points
    assert points.hs.values == pytest.approx(calibration.observations.calibrated[0], rel=0.02)
    assert (points.hs_lower < points.hs).all()
