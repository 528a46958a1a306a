"""How good a calibration is, and the reasons to refuse one."""

from collections.abc import Sequence

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.boards import Board
from appliance.geometry.calibration.bundle import LENS, Bundle, project_with_slopes
from appliance.geometry.calibration.initial import LAST_MOMENTS
from appliance.geometry.calibration.moved import tolerance_px
from appliance.geometry.calibration.pairing import CORNER_SD_PX, Moments
from appliance.geometry.calibration.views import Track
from appliance.geometry.camera import Camera
from appliance.geometry.triangulation import triangulate
from appliance.samples import Array

MAX_LENS_ERROR_M = 0.003
"""For a point 1 m away. An error of 1% in a webcam's focal length gives about this."""
MAX_DISTANCE_ERROR_M = 0.002

_MIN_DISTINCT_VIEWS = 6
_MIN_TILT_RANGE_RAD = np.radians(20)
_MAX_STRAY_SHARE = 0.25
_JUDGED_SHARE = 0.8
"""A lens is judged over this much of the picture's width and height."""


def require_variety(track: Track) -> None:
    """Views that are nearly equal fit any lens well, and so say nothing about it."""
    if len(track.distinct) < _MIN_DISTINCT_VIEWS or track.tilt_range_rad.max() < _MIN_TILT_RANGE_RAD:
        raise NotMeasurableError(
            "views_alike",
            f"The views of {track.name} are too few or too alike: "
            f"{len(track.distinct)} of {len(track.time_s)} "
            f"differ, and the board's tilt varies by {np.degrees(track.tilt_range_rad.max()):.0f} degrees. "
            "Show it near and far, in each corner of the picture, and tilted 30 degrees each way.",
        )


def require_agreement(tracks: Sequence[Track], bundle: Bundle, moments: Moments) -> list[float]:
    """Each camera's median reprojection error in pixels, unless one of them does not fit."""
    misses = bundle.misses_px(moments)
    typical_px, badness, moved = [], [], []
    for camera, miss, sd_px, seen, shared in zip(
        bundle.cameras, misses, moments.sd_px, moments.seen, moments.shared, strict=True
    ):
        by_moment = np.nanmedian(miss[seen], axis=1)
        excess = by_moment / np.hypot(tolerance_px(camera), 2 * (sd_px[seen] - CORNER_SD_PX))
        stray = excess[shared[seen]] > 2
        ends_astray = len(stray) > 0 and stray[-LAST_MOMENTS:].all()
        unsound = ends_astray or np.median(excess) > 1 or stray.sum() > _MAX_STRAY_SHARE * len(stray)
        typical_px.append(float(np.median(by_moment)))
        badness.append(np.mean(np.log1p(excess)) if unsound else 0)
        moved.append(np.count_nonzero(np.diff(stray)) == 1)
    if any(badness):
        worst = int(np.argmax(badness))
        raise _disagreement(tracks, tracks[worst], moved[worst], typical_px[worst])
    return typical_px


def lens_error_m(camera: Camera, covariance: Array) -> float:
    """How far the lens's uncertainty misplaces a point 1 m away: RMS over the picture, one sd.

    `covariance` is the camera's (15, 15). What a turn of the camera would undo does not count.
    """
    shares = 0.5 + _JUDGED_SHARE * np.linspace(-0.5, 0.5, 9)
    plane = camera.normalise(np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2) * camera.size)
    _, slopes = project_with_slopes(camera, np.column_stack([plane, np.ones(len(plane))]))
    by_turn, by_lens = slopes[..., :3].reshape(-1, 3), slopes[..., LENS].reshape(2 * len(plane), -1)
    remaining = by_lens - by_turn @ np.linalg.lstsq(by_turn, by_lens)[0]
    variance_px = np.trace(remaining @ covariance[LENS, LENS] @ remaining.T) / len(plane)
    error_m = float(np.sqrt(abs(variance_px)) / abs(camera.focal_px))
    if not error_m <= MAX_LENS_ERROR_M:
        raise NotMeasurableError(
            "weak_lens",
            f"The lens of {camera.name} is known only to {1000 * error_m:.1f} mm at 1 m, and "
            f"{1000 * MAX_LENS_ERROR_M:.0f} mm is the limit. Hold the board nearer to it, tilted, "
            "and reach every corner of its picture.",
        )
    return error_m


def distance_error_m(cameras: Sequence[Camera], board: Board, pixels: Array) -> float:
    """The RMS error of all distances between corners triangulated from (cameras, moments, corners, 2)."""
    first, second = np.triu_indices(len(board.corners_m), 1)
    true = np.linalg.norm(board.corners_m[first] - board.corners_m[second], axis=-1)
    total, count = 0.0, 0
    for points in triangulate(cameras, pixels):
        errors = np.linalg.norm(points[first] - points[second], axis=-1) - true
        total, count = total + np.nansum(errors**2), count + int(np.isfinite(errors).sum())
    return float(np.sqrt(total / count)) if count else np.inf


def require_true_distances(cameras: Sequence[Camera], board: Board, moments: Moments) -> float:
    """The `distance_error_m`, unless it is over the limit."""
    error_m = distance_error_m(cameras, board, moments.pixels)
    if error_m > MAX_DISTANCE_ERROR_M:
        raise NotMeasurableError(
            "weak_geometry",
            f"The cameras measure the board with an error of {1000 * error_m:.1f} mm, and "
            f"{1000 * MAX_DISTANCE_ERROR_M:.0f} mm is the limit. Set them farther apart or nearer to the "
            "board, move it more slowly, and calibrate again.",
        )
    return error_m


def _disagreement(tracks: Sequence[Track], worst: Track, moved: bool, miss_px: float) -> NotMeasurableError:
    if len(tracks) == 1:
        cause = "its own lens file" if worst.lens_known else "a fixed focus and zoom"
        return NotMeasurableError(
            "poor_fit",
            f"The pictures of {worst.name} miss the board's shape by {miss_px:.1f} pixels. Fix the board to "
            f"something flat and stiff, move it slowly in good light, and give the camera {cause}.",
        )
    suspects = tracks if len(tracks) == 2 else [worst]
    who = " or ".join(track.name for track in suspects)
    if mirrored := [track.name for track in suspects if track.mirrored == len(track.time_s)]:
        return NotMeasurableError(
            "mirrored_camera",
            f"{mirrored[0]} sees the board mirrored, and disagrees with the other cameras. "
            "Turn off mirroring in that camera, and calibrate again.",
        )
    if moved:
        return NotMeasurableError(
            "camera_moved", f"{who} moved during the calibration. Fix it firmly, and calibrate again."
        )
    return NotMeasurableError(
        "cameras_disagree",
        f"{who} disagrees with the rest about where the board is. Check that it stood still, that its "
        "pictures were taken at the same moments as theirs, and that the board is flat."
        + (" Check too that the lens file is this camera's." if worst.lens_known else ""),
    )
