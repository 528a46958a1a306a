"""The parts that stand in for something slower or larger, each against that."""

from dataclasses import replace

import numpy as np
import pytest

from appliance.methods.spine.model.cameras import CameraArray
from appliance.methods.spine.model.lattice import whole_tape
from appliance.methods.spine.model.ribbon import fit_ribbon, ribbon_variance
from appliance.methods.spine.tracking.log import BlobLog
from appliance.methods.spine.vision.region import RoughCamera
from appliance.samples import Detections
from tests.methods.spine.scenes import brief


@pytest.mark.parametrize("fisheye", [False, True])
def test_the_table_of_a_lens_projects_to_within_a_pixel_or_two(fisheye):
    scene = brief()
    camera, points = (
        replace(scene.recording.setup.cameras["cam1"], fisheye=fisheye),
        scene.truth.positions_m[0],
    )
    pixels, depth_m = RoughCamera(camera).project(points)
    assert np.abs(pixels - camera.project(points)).max() < (2 if fisheye else 1)
    assert depth_m == pytest.approx(camera.to_camera(points[0])[2])


def test_the_log_gives_back_each_frame():
    setup = brief().recording.setup
    cameras = CameraArray(setup.cameras, list(setup.inputs), z_up=True)
    holes, ends = np.array([[10.3, 600.7, 30], [240, 320, 25]]), np.array([1.0, -1.0])
    kinds = [{"holes": holes, "contrast": np.ones(3)}, {}, {"holes": holes, "ends": ends}]
    frames = [cameras.frame(Detections(f"cam{n}", 0.1 * n, values)) for n, values in enumerate(kinds, 1)]
    log = BlobLog(cameras)
    for frame in frames:
        log.add(frame)
    for kept, frame in zip(log, frames, strict=True):
        assert (kept.camera, kept.stamp_s, kept.searched) == (frame.camera, frame.stamp_s, frame.searched)
        np.testing.assert_allclose(kept.blobs, frame.blobs, rtol=0, atol=0.05 / cameras.focal_px[0])
        np.testing.assert_array_equal(kept.ends, frame.ends)


def test_the_ribbons_variance_at_a_known_hole_is_that_holes_leverage():
    lattice = whole_tape(19)
    known = lattice.row > 3
    hat = fit_ribbon(lattice, np.where(known[:, None], np.eye(lattice.size), np.nan)).holes(lattice)
    variance = ribbon_variance(lattice, known)
    np.testing.assert_allclose(variance[known], hat.diagonal()[known])
    assert variance[0] > 4 * variance[lattice.row == 3].max()
