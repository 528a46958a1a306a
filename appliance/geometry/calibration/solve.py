"""From the cameras' sightings to a calibration that has passed every check."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.boards import Board
from appliance.geometry.calibration import checks
from appliance.geometry.calibration.bundle import Bundle, adjust, covariances
from appliance.geometry.calibration.initial import chain, choose_moments, estimate_lens, start_bundle
from appliance.geometry.calibration.pairing import Moments, pair_by_time
from appliance.geometry.calibration.result import Calibrated, Calibration, CameraFit
from appliance.geometry.calibration.views import Track
from appliance.geometry.calibration.world import HOW_TO_REST, REST_S, Vertical, resting_moment, stand_upright
from appliance.geometry.camera import Camera


def solve(tracks: Sequence[Track], board: Board, vertical: Vertical | None) -> Calibrated:
    """Raises `NotMeasurableError` for a weak calibration. With no `vertical`, camera one is the world."""
    posed = len(tracks) > 1 or vertical is not None
    notes = _mirror_notes(tracks, posed)
    rest = _require_rest(tracks, board, vertical) if vertical else None
    bundle, moments = _adjusted(tracks, board, rest)

    misses_px = checks.require_agreement(tracks, bundle, moments)
    of_cameras, of_boards = covariances(bundle, moments)
    fits = {
        track.name: CameraFit(
            int(seen.sum()), miss, None if track.lens_known else checks.lens_error_m(camera, spread)
        )
        for track, camera, seen, miss, spread in zip(
            tracks, bundle.cameras, moments.seen, misses_px, of_cameras, strict=True
        )
    }
    if len(tracks) > 1:
        error_m = checks.require_true_distances(bundle.cameras, board, moments)
    else:
        error_m = float(
            np.hypot(misses_px[0] / bundle.cameras[0].focal_px, fits[tracks[0].name].lens_error_m or 0)
        )

    placed = bundle.cameras
    if vertical and rest:
        placed = stand_upright(vertical, tracks, board, bundle, rest, of_boards[-1])
    cameras = {
        track.name: replace(track.given or camera, camera_from_world=camera.camera_from_world, has_pose=posed)
        for track, camera in zip(tracks, placed, strict=True)
    }
    return Calibrated(Calibration(cameras, vertical is not None, error_m), 1000 * error_m, fits, notes)


def _adjusted(tracks: Sequence[Track], board: Board, rest: Moments | None) -> tuple[Bundle, Moments]:
    """The bundle, and the moments that it was fitted to, of which `rest` is the last."""
    paired = pair_by_time(tracks)
    chain([track.name for track in tracks], paired.seen)
    moments = choose_moments(tracks, board, paired)
    lenses: list[Camera] = []
    for track, pixels, sd_px in zip(tracks, moments.pixels, moments.sd_px, strict=True):
        if not track.lens_known:
            checks.require_variety(track)
        lenses.append(track.camera if track.lens_known else estimate_lens(track.camera, board, pixels, sd_px))
    if rest is not None:
        moments = moments.followed_by(rest)
    bundle, moments = start_bundle(lenses, [not track.lens_known for track in tracks], board, moments)
    return adjust(bundle, moments), moments


def _require_rest(tracks: Sequence[Track], board: Board, vertical: Vertical) -> Moments:
    rest = resting_moment(tracks, board)
    if rest is None:
        raise NotMeasurableError(
            "no_vertical",
            f"The board is not seen at rest in the last {REST_S:.0f} seconds, or the last photo. "
            f"{HOW_TO_REST[vertical]}",
        )
    return rest


def _mirror_notes(tracks: Sequence[Track], posed: bool) -> tuple[str, ...]:
    """The back of a two-sided board looks like its mirrored front. Only another camera tells which."""
    mirrored = " and ".join(track.name for track in tracks if track.mirrored == len(track.time_s))
    if any(track.mirrored < len(track.time_s) for track in tracks):
        return (f"{mirrored} saw the back of a two-sided board.",) if mirrored else ()
    cause = (
        f"{mirrored} saw the board only mirrored. A mirrored picture swaps the patient's left and right: "
        "turn off mirroring in the camera, or show the board's front, and calibrate again."
    )
    if posed:
        raise NotMeasurableError("mirrored_camera", cause)
    return (cause,)
