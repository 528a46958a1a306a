"""What the centre method's tests and its benchmark both measure."""

import cv2
import numpy as np
from scipy.linalg import null_space
from scipy.stats import chi2

from appliance.formats.csv_file import csv_text, points_table
from appliance.geometry.camera import Camera
from appliance.methods.centre.model.square_pose import SquareTrack
from appliance.methods.centre.vision.tracker import MarkerTracker
from tests.methods.centre.scenes import rendered, with_settings
from tests.support import SHARED, score


def scored(name, outcome, folder):
    (folder / "points.csv").write_text(csv_text(points_table(outcome.result.points)))
    return score(SHARED / "trials" / name, folder)


def off_axis_mm(points, scene):
    """(times,) from the true axis."""
    apart = points.positions_m[:, points.names.index("centre")] - scene.truth.positions_m[:, 0]
    return 1000 * np.linalg.norm(np.cross(apart, scene.facts["axes"]), axis=1)


def varied_scene(seed, make=rendered, **options):
    """Another person, camera, movement and light for each seed, and a printer that errs by 0.3%."""
    rng = np.random.default_rng([seed, 1])
    scene = make(
        seed,
        side=("left", "right")[seed % 2],
        swing_deg=rng.uniform(30, 70),
        wobble_deg=rng.uniform(0, 3),
        distance_m=rng.uniform(0.58, 0.8),
        exposure_s=rng.uniform(0.004, 0.02),
        jiggle_mm=rng.uniform(0, 0.6),
        noise=rng.uniform(1, 5),
        marker_mm=32.5 * rng.normal(1, 0.003),
        **options,
    )
    return scene, with_settings(scene.recording, marker_mm=32.5)


def confidence_needed(result, scene):
    """For each stated region, the confidence at which it just holds the truth."""
    details, across = result.details, null_space(result.details["axis"][None])
    both = np.isfinite(result.tables["angles"].columns["swing_deg"])
    miss = 1000 * (scene.truth.positions_m[both, 0].mean(axis=0) - details["centre_m"])
    covariance, place = details["covariance_mm2"], details["place"]
    regions = {
        "across the axis": (miss @ across, across.T @ covariance @ across),
        "in space": (miss, covariance),
    }
    if place["frame"] == "sticker":
        regions["on the sticker"] = place["mm"] - scene.facts["intended_grid_mm"], place["covariance_mm2"]
    return {
        name: chi2.cdf(off @ np.linalg.solve(spread, off), len(off))
        for name, (off, spread) in regions.items()
    }


def grid_error_mm(result, scene):
    if "grid_across" not in result.measures:
        return np.nan
    found = [result.measures[name].value for name in ("grid_across", "grid_up")]
    return float(np.linalg.norm(found - scene.facts["grid_mm"]))


def apriltag_yaw_errors_deg():
    """For each real photo, the yaw that we find less the one in its name."""
    matrix = np.array([[329.873, 0, 528], [0, 332.946, 396], [0, 0, 1]])
    errors = []
    for path in sorted(SHARED.glob("real/apriltag/yaw_*.png")):
        image = cv2.imread(str(path))
        corners = MarkerTracker("APRILTAG_36H11", [76]).track(image, 0)
        points = Camera("photo", image.shape[1::-1], matrix, np.zeros(5), np.eye(4)).normalise(corners)
        track = SquareTrack(0.065, 0.03 / 330)
        normal = track.refined(track.update(0, points[0])[None], points)[0, 0, :3, 2]
        errors.append(np.degrees(np.arctan2(-normal[0], normal[2])) - int(path.stem[4:]))
    return np.array(errors)
