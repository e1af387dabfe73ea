"""Errors calibrated on withheld survey lines, and what the real lines at Duck do to cusps."""

import numpy as np
import pytest

from swanda.gridding import Calibrated, Gaussian, Kriging, Loess, ObjectiveMap, fit_kernel
from swanda.gridding.kernels import turn
from swanda.gridding.withholding import find_lines
from swanda.io import read_bathymetry


def lines(angle=0.0, first=0.0):
    along, across = (
        axis.ravel() for axis in np.meshgrid(np.arange(0, 400, 4.0), np.arange(first, 401, 25.0))
    )
    return turn(np.c_[along, across + np.sin(along / 15)], -angle), across


def bed(points, angle):
    """Ten times rougher in its first 150 m, as a surf zone is."""
    random, (x, _) = np.random.default_rng(0), turn(points, angle).T
    waves = np.cos(points @ random.normal(0, 1 / 18, (2, 200)) + random.uniform(0, 7, 200)).sum(1) / 10
    return waves * (0.165 - 0.135 * np.tanh((x - 150) / 20))


@pytest.mark.parametrize("angle", [0, 35, 90])
def test_lines_are_found_whichever_way_they_run(angle):
    points, across = lines(angle)
    found = find_lines(points)
    assert np.cos(np.deg2rad(2 * (found.angle - angle))) > 0.999
    assert len(set(zip(found.number, across, strict=True))) == np.unique(found.number).size == 17


@pytest.mark.parametrize(("method", "angle"), [(Kriging, 0), (ObjectiveMap, 35)])
def test_intervals_hold_where_the_bed_is_rough_and_shrink_where_it_is_smooth(method, angle):
    (points, _), (between, _) = lines(angle), lines(angle, 12.5)
    z, rough = bed(points, angle), turn(between, angle)[:, 0] < 130
    z += np.random.default_rng(1).normal(0, 0.01, z.size)
    kernel = fit_kernel(points, z)
    estimate = Calibrated(method(kernel, "mean"), np.divide(kernel.scales, 3))(points, z, between)
    miss, plain = abs(estimate.value - bed(between, angle)), estimate.error / estimate.maps["error_factor"]
    assert np.mean((miss < 1.645 * plain)[rough]) < 0.85 < np.mean((miss < 1.645 * estimate.error)[rough])
    assert np.median(estimate.error[rough]) > 4 * np.median(estimate.error[~rough])


@pytest.mark.parametrize("points", [lines()[0][:100], lines()[0][::40], np.zeros((200, 2))])
def test_one_line_or_few_points_leave_the_errors_as_they_are(points):
    method, nodes = Kriging(Gaussian(0.1, [20, 20], nugget=0.01)), [[10, 10], [900, 0]]
    estimate = Calibrated(method)(points, bed(points, 0), nodes)
    assert estimate.error == pytest.approx(method(points, bed(points, 0), nodes).error)


def test_share_of_cusps_that_real_lines_pass_is_what_the_transfer_function_says(data):
    """Plant et al. (2002), section 3.2: at C1 under a tenth of white noise passes, and about a tenth of cusps."""
    survey = read_bathymetry(next(data.glob("duck94/crab/*19941020*")))
    points, loess, node = np.c_[survey.x, survey.y], Loess((20, 100)), np.array([100.0, 875])
    phase = 2 * np.pi * points[:, 1] / 40
    gridded = [loess(points, cusps, [node]) for cusps in (np.cos(phase), np.sin(phase))]
    passed = abs(loess.transfer_function(points, node, [[0, 1 / 40]])[0]) ** 2
    assert sum(each.value[0] ** 2 for each in gridded) == pytest.approx(passed)
    assert 0.05 < passed < 0.2 and gridded[0].maps["sampling_error"][0] ** 2 < 0.1
