import numpy as np
import pytest

from appliance.geometry.triangulation import reprojection_errors, triangulate
from tests.geometry.calibration.scenes import RIG

POINTS = np.random.default_rng(0).uniform(-0.2, 0.2, (4, 5, 3)) + np.array([0, 0, 0.35])


def test_points_return_from_their_pixels_while_two_cameras_see_them():
    pixels = np.stack([camera.project(POINTS) for camera in RIG])
    pixels[0, :2] = pixels[1, 0] = np.nan
    points = triangulate(RIG, pixels)
    assert np.isnan(points[0]).all()
    assert points[1:] == pytest.approx(POINTS[1:], abs=1e-6)
    assert np.nanmax(reprojection_errors(RIG, pixels, points)) < 1e-3


def test_parallel_rays_give_no_point():
    assert np.isnan(triangulate([RIG[0]] * 2, np.stack([RIG[0].project(POINTS)] * 2))).all()
