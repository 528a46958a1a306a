"""The centre method with one camera and two printed markers."""

from dataclasses import replace

import numpy as np

from appliance.errors import InputError, NotMeasurableError
from appliance.estimation.blocks import in_blocks
from appliance.geometry.poses import invert_pose
from appliance.methods.base import Method, Setup
from appliance.methods.centre import parameters, patterns
from appliance.methods.centre.checks.camera import SetupCheck, exchange_notices
from appliance.methods.centre.checks.joint import certainty_notices, movement_notices, require_motion
from appliance.methods.centre.model.card import POWERS, Card
from appliance.methods.centre.model.joint import Anchor, JointFit, mean_rotation
from appliance.methods.centre.model.live import LiveJoint
from appliance.methods.centre.model.measurement import MarkerViews
from appliance.methods.centre.model.solving import fit_markers
from appliance.methods.centre.model.square_pose import SquareTrack
from appliance.methods.centre.paper import published_fit
from appliance.methods.centre.parameters import CAMERA_LIMITS
from appliance.methods.centre.registration import register
from appliance.methods.centre.result import joint_result, with_grid_place
from appliance.methods.centre.settings import CentreSettings
from appliance.methods.centre.vision.alignment import corner_response
from appliance.methods.centre.vision.drawing import draw_still
from appliance.methods.centre.vision.watcher import Watcher
from appliance.methods.result import Estimate, Notice, Result
from appliance.samples import Array, Detections, Frame, Reading

_LEAST_AREA_PX = 25.0
"""Far below any marker that can be read."""


class CameraMethod(Method):
    def __init__(self, setup: Setup[CentreSettings]) -> None:
        self._setup, self._settings = setup, setup.settings
        ((self._role, self._camera),) = setup.cameras.items()
        self._world_from_camera = invert_pose(self._camera.camera_from_world)
        self._side_m = self._settings.marker_mm / 1000
        self._least_sd = parameters.LEAST_CORNER_SD_PX / self._camera.focal_px
        self._anchor = Anchor(np.array([0, 0, self._settings.depth_mm / 1000]), parameters.DEPTH_SD_M)
        self._watcher, self._check = Watcher(self._settings), SetupCheck(self._settings, self._camera.size)
        self._tracks = [SquareTrack(self._side_m, self._least_sd) for _ in range(2)]
        self._live = LiveJoint(self._anchor, CAMERA_LIMITS)
        self._time_s: list[float] = []
        self._points: list[Array] = []
        self._choices = bytearray()
        """Each frame's (2, 2, 4, 4) poses, by marker. An array for each would double a long recording."""
        self._stickers: dict[int, Array] = {}
        self._still_row = 0

    def detect(self, frame: Frame) -> Detections:
        values = self._watcher.look(frame.image, frame.time_s, preparing=self._check.preparing)
        return Detections(frame.role, frame.time_s, values)

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections) or (self._time_s and reading.time_s <= self._time_s[-1]):
            return None
        corners = _corners(reading)
        points, row = self._camera.normalise(corners), len(self._time_s)
        self._time_s.append(reading.time_s)
        self._points.append(points)
        if "sticker" in reading.values and np.isfinite(points).all():
            self._stickers[row] = self._camera.normalise(reading.values["sticker"])
        self._still_row = row if "still" in reading.values else self._still_row

        seen, choices = np.flatnonzero(np.isfinite(points).all(axis=(1, 2))), np.full((2, 2, 4, 4), np.nan)
        for k in seen:
            choices[k] = self._tracks[k].update(reading.time_s, points[k])
        self._choices += choices.tobytes()
        ambiguous = any(track.is_ambiguous for track in self._tracks)
        estimate = self._live.update(reading.time_s, self._world_from_camera @ choices[:, 0], ambiguous)
        pixels = {("fixed", "moving")[k]: corners[k].mean(axis=0) for k in seen}
        if "centre" in estimate.points:
            pixels["centre"] = self._camera.project(estimate.points["centre"])
        self._check.update(reading, corners)
        prompt = (self._check.fault if self._check.preparing else None) or estimate.prompt
        return replace(estimate, prompt=prompt, pixels={self._role: pixels})

    def finish(self) -> Result:
        """A result that is refused or needs a check also names what was wrong with the picture."""
        cause = self._check.cause()
        try:
            result = self._measure()
        except NotMeasurableError as refusal:
            if cause in refusal.message:
                raise
            raise NotMeasurableError(refusal.code, f"{refusal.message} {cause}") from None
        if result.quality == "good" or not cause:
            return result
        return replace(result, warnings=(*result.warnings, Notice("poor_picture", cause)))

    def _measure(self) -> Result:
        time_s, points = np.array(self._time_s), np.reshape(self._points, (-1, 2, 4, 2))
        seen = np.isfinite(points.sum(axis=(2, 3)))
        self._check.require_markers(seen)
        both, choices = seen.all(axis=1), np.frombuffer(self._choices).reshape(-1, 2, 2, 4, 4)
        for k, (track, rows) in enumerate(zip(self._tracks, seen.T, strict=True)):
            choices[rows, k] = in_blocks(track.refined, choices[rows, k], points[rows, k])
        require_motion(choices[:, :, 0][both])
        fit = fit_markers(self._views(time_s[both], points[both]), choices[both], self._anchor)
        notices = [*movement_notices(time_s, both, fit, CAMERA_LIMITS), *exchange_notices(fit)]
        if self._settings.fit != "joint":
            fit = published_fit(self._settings.fit, fit, self._anchor)
        notices += certainty_notices(fit, CAMERA_LIMITS)
        sight = fit.joint.centres_at(fit.poses)[:, 0].mean(axis=0)
        misprint = np.pad(parameters.PRINT_SCALE_SD * sight @ mean_rotation(fit.poses), (0, 3))
        scaled = replace(fit, covariance=fit.covariance + np.outer(misprint, misprint))
        result = joint_result(time_s, choices, scaled, self._world_from_camera, _lens_covariance(sight))
        return self._registered(replace(result, warnings=tuple(notices), z_up=self._setup.z_up), fit, both)

    def _views(self, time_s: Array, points: Array) -> MarkerViews:
        rows = in_blocks(self._camera.distort, points)[..., 1:] / self._camera.size[1] - 0.5
        fixed, moving = (
            Card(self._side_m, corner_response(self._settings.dictionary, marker_id, POWERS))
            for marker_id in (self._settings.fixed_id, self._settings.moving_id)
        )
        return MarkerViews(
            (fixed, moving), points, rows * np.gradient(points, time_s, axis=0), self._least_sd
        )

    def _registered(self, result: Result, fit: JointFit, both: np.ndarray) -> Result:
        fit_rows = np.cumsum(both) - 1
        views = [(int(fit_rows[row]), nodes) for row, nodes in self._stickers.items()]
        place, notices = register(views, fit, along_sight=self._settings.fit == "sphere")
        point = place.point if place else fit.joint.centres_at(fit.poses[fit_rows[self._still_row]])[0]
        hinge_px = self._camera.distort(point[:2] / point[2])
        details = {
            "still": {"time_s": self._time_s[self._still_row], "hinge_px": hinge_px},
            # Across the marker's face only, like the grid, since a swing barely shows the depth.
            "place": {"frame": "fixed marker", "mm": 1000 * fit.joint.centres[0, :2] * (1, -1)},
        }
        result = replace(result, warnings=(*result.warnings, *notices), details={**result.details, **details})
        result = with_grid_place(result, place) if place else result
        if self._watcher.still is None:
            return result
        caption = (
            f"Hinge: {place.mm[0]:.1f} mm across, {place.mm[1]:.1f} mm up" if place else "The joint's centre"
        )
        markers = self._camera.distort(self._points[self._still_row])
        return replace(result, images={"still": draw_still(self._watcher.still, markers, hinge_px, caption)})


def _corners(reading: Detections) -> Array:
    """Stored detections may be damaged. A marker's corners run clockwise round some area."""
    corners, nodes = reading.values.get("corners"), reading.values.get("sticker")
    if (
        corners is None
        or corners.shape != (2, 4, 2)
        or (nodes is not None and nodes.shape != patterns.grid_nodes_mm().shape)
    ):
        raise InputError(
            f"'{reading.role}' at {reading.time_s:.2f} s: these are not the centre method's detections. "
            "Give a video, or what this method stored."
        )
    edges = corners - corners[:, [3, 0, 1, 2]]
    turns = edges[:, [3, 0, 1, 2], 0] * edges[..., 1] - edges[:, [3, 0, 1, 2], 1] * edges[..., 0]
    return np.where(turns.min(axis=1)[:, None, None] > _LEAST_AREA_PX, corners, np.nan)


def _lens_covariance(sight: Array) -> Array:
    """(3, 3) of what a calibration's error does to a point at (3,) `sight`.

    It moves the markers and the sticker alike, so it counts only for the centre's place in the room.
    """
    along = np.outer(sight, sight)
    across = sight @ sight * np.eye(3) - along
    return parameters.SCALE_SD**2 * along + parameters.PRINCIPAL_POINT_SD_RAD**2 * across
