"""The centre method with one camera and two printed markers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from appliance.errors import InputError, NotMeasurableError
from appliance.geometry.poses import invert_pose
from appliance.methods.base import Method, Setup
from appliance.methods.centre import patterns
from appliance.methods.centre.findings import LEAST_FRAMES, Findings, Limits, find_joint, mean_rotation
from appliance.methods.centre.fitting.joint import Anchor
from appliance.methods.centre.fitting.sightings import Sightings
from appliance.methods.centre.fitting.solving import JointFit, Segment, facing
from appliance.methods.centre.fitting.square_pose import LivePose, track_square, two_poses
from appliance.methods.centre.live import LiveJoint
from appliance.methods.centre.outcome import joint_result, with_grid_place
from appliance.methods.centre.registration import register
from appliance.methods.centre.settings import CentreSettings
from appliance.methods.centre.vision.drawing import draw_still
from appliance.methods.centre.vision.watcher import Watcher
from appliance.methods.result import Estimate, Notice, Result
from appliance.samples import Array, Detections, Frame, Reading

LIMITS = Limits(doubtful_m=0.004, loose_m=0.004, slip_m=0.002)
_DEPTH_SD_M = 0.03
_LEAST_NOISE_PX = 0.03
_SCALE_SD = 0.003
"""Of every range, as a share: a printer and a lens calibration are each about this good."""
_LEAST_AREA_PX = 25.0
_EXCHANGED_VARIANCES = 9.0


class CameraMethod(Method):
    def __init__(self, setup: Setup[CentreSettings]) -> None:
        self._setup, self._settings = setup, setup.settings
        ((self._role, self._camera),) = setup.cameras.items()
        self._world_from_camera = invert_pose(self._camera.camera_from_world)
        self._side_m = self._settings.marker_mm / 1000
        self._shape = np.pad(self._side_m * patterns.SQUARE, ((0, 0), (0, 1)))
        self._noise = _LEAST_NOISE_PX / self._camera.focal_px
        self._anchor = Anchor(np.array([0, 0, self._settings.depth_mm / 1000]), _DEPTH_SD_M)
        self._watcher = Watcher(self._settings)
        self._live_poses = [LivePose(self._shape, self._noise) for _ in range(2)]
        self._live = LiveJoint(self._anchor, LIMITS)
        self._time_s: list[float] = []
        self._points: list[Array] = []
        self._stickers: dict[int, Array] = {}
        self._still_row = 0
        self._other_ids: set[int] = set()
        self._mirrored = False

    def detect(self, frame: Frame) -> Detections:
        return Detections(frame.role, frame.time_s, self._watcher.look(frame.image, frame.time_s))

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections) or (self._time_s and reading.time_s <= self._time_s[-1]):
            return None
        corners = self._corners(reading)
        points = self._camera.normalise(corners)
        self._keep(reading, points)
        seen = np.flatnonzero(np.isfinite(points).all(axis=(1, 2)))
        poses = np.full((2, 4, 4), np.nan)
        for k, candidates in zip(seen, two_poses(points[seen], self._side_m), strict=True):
            poses[k] = self._live_poses[k].update(reading.time_s, points[k], candidates)
        in_doubt = any(pose.chooser.in_doubt for pose in self._live_poses)
        estimate = self._live.update(reading.time_s, self._world_from_camera @ poses, in_doubt)
        pixels = {("fixed", "moving")[k]: corners[k].mean(axis=0) for k in seen}
        if "centre" in estimate.points:
            pixels["centre"] = self._camera.project(estimate.points["centre"])
        return replace(estimate, pixels={self._role: pixels})

    def finish(self) -> Result:
        time_s, points = np.array(self._time_s), np.reshape(self._points, (-1, 2, 4, 2))
        self._require_markers(np.isfinite(points).all(axis=(2, 3)).sum(axis=0) >= LEAST_FRAMES)
        fixed, moving = (
            track_square(time_s, Sightings(self._shape, points[:, k], self._noise)) for k in (0, 1)
        )
        segments: tuple[Segment, Segment] = fixed, moving
        findings = find_joint(time_s, segments, self._anchor, LIMITS, self._settings.fit == "sphere")
        sight = findings.fit.joint.centres_at(findings.fit.poses)[:, 0].mean(axis=0)
        notices = (*findings.notices, *_exchange_notices(findings.fit))
        findings = replace(findings, fit=facing(findings.fit, -sight), notices=notices)
        scaled = replace(findings, fit=_with_scale_error(findings.fit, sight))
        result = joint_result(time_s, segments, scaled, self._world_from_camera, self._setup.z_up)
        return self._registered(result, findings)

    def _corners(self, reading: Detections) -> Array:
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

    def _keep(self, reading: Detections, points: Array) -> None:
        row, values = len(self._time_s), reading.values
        self._time_s.append(reading.time_s)
        self._points.append(points)
        if "sticker" in values and np.isfinite(points).all():
            self._stickers[row] = self._camera.normalise(values["sticker"])
        self._still_row = row if "still" in values else self._still_row
        self._other_ids.update(int(other) for other in values.get("other_ids", ()))
        self._mirrored |= "mirrored" in values

    def _require_markers(self, seen: np.ndarray) -> None:
        if seen.all():
            return
        if self._mirrored:
            raise NotMeasurableError(
                "image_mirrored", "The picture is a mirror image. Turn off the camera's mirroring."
            )
        if len(self._time_s) < LEAST_FRAMES:
            message = f"The recording has only {len(self._time_s)} frames. Record five whole swings."
            raise NotMeasurableError("too_short", message)
        settings = self._settings
        names = (f"FIXED marker (id {settings.fixed_id})", f"MOVING marker (id {settings.moving_id})")
        missing = " or the ".join(name for name, found in zip(names, seen, strict=True) if not found)
        others = sorted(self._other_ids - patterns.TAG_CENTRES_MM.keys())[:6]
        hint = (
            f" It did see id {', '.join(map(str, others))}: check centre.fixed_id and centre.moving_id."
            if others
            else ""
        )
        raise NotMeasurableError(
            "marker_missing",
            f"The camera saw too little of the {missing}. "
            "Keep both markers in view and well lit, with their white "
            f"borders uncovered. If they are not of {settings.dictionary}, set centre.dictionary.{hint}",
        )

    def _registered(self, result: Result, findings: Findings) -> Result:
        fit, fit_rows = findings.fit, np.cumsum(findings.both) - 1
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


def _exchange_notices(fit: JointFit) -> Iterator[Notice]:
    fixed, moving = fit.poses[..., :3, :3].var(axis=0).sum(axis=(1, 2))
    if fixed > _EXCHANGED_VARIANCES * moving:
        yield Notice(
            "markers_exchanged",
            "The FIXED marker swung, and the MOVING one stayed. Exchange them, or exchange centre.fixed_id "
            "and centre.moving_id.",
        )


def _with_scale_error(fit: JointFit, sight: Array) -> JointFit:
    """It moves the centre along the (3,) line of sight."""
    shift = np.pad(_SCALE_SD * sight @ mean_rotation(fit), (0, 3))
    return replace(fit, covariance=fit.covariance + np.outer(shift, shift))
