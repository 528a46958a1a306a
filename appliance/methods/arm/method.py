"""The arm method: samples in, estimates and the result out."""

import math

import numpy as np

from appliance.methods.arm import model
from appliance.methods.arm.angles import ANGLE_NAMES, ArmAngles, forward_from_setting
from appliance.methods.arm.band import BLOB_COLUMNS, PIXEL, Colour, find_blobs
from appliance.methods.arm.checks import GOOD_SD_M, USELESS_SD_M, require_worn_as_asked, why_unmeasured
from appliance.methods.arm.final import fit_recording
from appliance.methods.arm.guide import Guide
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.known import POINT_NAMES, known_from
from appliance.methods.arm.live import LiveArm, Pose
from appliance.methods.arm.outcome import arm_result
from appliance.methods.arm.paper import PaperEstimator
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.sightings import Sightings
from appliance.methods.arm.smoother import Fit
from appliance.methods.arm.view import View
from appliance.methods.base import Method, Setup
from appliance.methods.result import Estimate, Quality, Result
from appliance.samples import Array, Detections, Frame, ImuSample, Reading

SENSOR = "wrist"
_COLOUR_KEPT_S = 0.3
"""Once the band has been gone for this long, its colour is sought as widely as at the start."""
_ASK_AFTER_S = 1.0


class ArmMethod(Method):
    def __init__(self, setup: Setup[ArmSettings]) -> None:
        self._settings, self._known = setup.settings, known_from(setup)
        (self._camera_role,) = setup.cameras
        self._imu, self._sightings = InertialLog(SENSOR), Sightings(self._known.camera)
        self._guide = Guide(needed=self._known.shoulder is None)
        self._live = LiveArm(self._known, self._imu, self._sightings, self._guide)
        self._colour = self._named_colour = Colour.named(self._settings.band)
        self._followed: Array | None = None
        self._blob_s = -math.inf
        self._forward: Array | None = None
        self._located = not self._guide.needed
        self._angles, self._view = ArmAngles(self._known.left), View(self._known.camera.position)
        self._published: tuple[Fit, PaperEstimator] | None = None

    def detect(self, frame: Frame) -> Detections:
        return Detections(
            frame.role, frame.time_s, {"blobs": find_blobs(frame.image, self._colour, self._followed)}
        )

    def observe(self, reading: Reading) -> Estimate | None:
        if isinstance(reading, ImuSample):
            self._imu.add(reading)
        if not isinstance(reading, Detections) or (
            len(self._sightings) and reading.time_s <= self._sightings.time_s[-1]
        ):
            return None
        time_s = reading.time_s
        self._sightings.add(time_s, np.reshape(reading.values.get("blobs", ()), (-1, BLOB_COLUMNS)))
        if len(self._sightings.blobs[-1]) or len(self._sightings) == 1:
            self._blob_s = time_s
        pose = self._live.update()
        self._follow_colour(time_s, pose)
        trouble, step = self._trouble(time_s, pose), self._guide.step
        if step and not trouble:
            self._lead(time_s)
        misworn = step == "still" and self._guide.misworn
        prompt = trouble or ("turn_sensor" if misworn else step) or "exercise"
        if pose is None or pose.sd_m.max() > USELESS_SD_M:
            quality: Quality = "failed" if trouble else "check"
            return Estimate(time_s, quality=quality, prompt=prompt, preparing=step is not None)
        return self._estimate(time_s, pose, prompt, step is not None)

    def finish(self) -> Result:
        known, settings, guide = self._known, self._settings, self._guide
        path = fit_recording(known, settings, self._imu, self._sightings, self._live.trail, guide)
        if path.first is None:
            raise why_unmeasured(known, settings, SENSOR, self._imu, self._sightings)
        require_worn_as_asked(path.first, SENSOR)
        return arm_result(path, path.first, known, settings, guide)

    def _follow_colour(self, time_s: float, pose: Pose | None) -> None:
        if pose is not None and np.isfinite(pose.band[0]):
            self._colour, self._followed = self._colour.following(pose.band), pose.band
        elif time_s - self._live.seen_s > _COLOUR_KEPT_S:
            self._colour, self._followed = self._named_colour, None

    def _trouble(self, time_s: float, pose: Pose | None) -> str | None:
        """The prompt for what keeps the arm from being followed."""
        if self._live.imu_silent:
            return "check_sensor" if time_s - self._sightings.time_s[0] > _ASK_AFTER_S else None
        seen_s = self._blob_s if pose is None else self._live.seen_s
        return "show_band" if time_s - seen_s > _ASK_AFTER_S else None

    def _lead(self, time_s: float) -> None:
        """Take the guided start a frame further. At its end, fit all of it."""
        if self._live.imu_silent:
            return
        self._guide.update(time_s, self._imu.level_from_sensor(np.array([time_s]))[0, :, 1])
        if self._guide.step is None:
            self._live.refit()
            if (fit := self._live.fit) is not None:
                up = model.vertical(fit.state)
                self._forward = self._guide.forward(fit.window.time_s, fit.joints()[0], up, self._known.left)
            seen = np.isfinite(self._sightings.band[:, 0])
            self._located = self._guide.raises_seen(self._sightings.time_s, seen)

    def _estimate(self, time_s: float, pose: Pose, prompt: str, preparing: bool) -> Estimate:
        known, facing_deg, joints = self._known, self._settings.facing_deg, pose.joints
        if facing_deg is not None:
            self._forward = forward_from_setting(known, pose.shoulder_start, pose.up, facing_deg)
        if not preparing and (fit := self._live.fit) is not None:
            self._view.add(joints[2:] - fit.home, pose.shoulder_start, pose.up, fit.window.frame_step_s)
            prompt = "move_camera" if prompt == "exercise" and self._view.head_on(self._forward) else prompt
        extra: dict[str, object] = {"sd_mm": dict(zip(POINT_NAMES, (1000 * pose.sd_m).tolist(), strict=True))}
        if not preparing:
            extra["trunk_displacement_mm"] = 1000 * float(np.linalg.norm(joints[0] - pose.shoulder_start))
        error_m = pose.sd_m[1:].max()
        if self._settings.estimator != "smoother" and self._live.fit is not None:
            joints, extra = self._published_joints(time_s, pose, self._live.fit), {}
            error_m = max(error_m, np.linalg.norm(joints[2] - pose.joints[2]))
        angles = self._angles.degrees(joints[None], pose.up, self._forward)[0].tolist()
        pixels = dict(zip(POINT_NAMES, known.camera.project(joints), strict=True))
        if np.isfinite(pose.band[0]):
            pixels["band"] = pose.band[PIXEL].copy()
        good = (
            error_m < math.hypot(GOOD_SD_M, pose.start_sd_m)
            and prompt == "exercise"
            and self._located
            and not (pose.doubtful or self._guide.misworn)
        )
        return Estimate(
            time_s,
            dict(zip(POINT_NAMES, joints, strict=True)),
            {name: angle for name, angle in zip(ANGLE_NAMES, angles, strict=True) if math.isfinite(angle)},
            "good" if good else "check",
            prompt,
            preparing,
            pixels={self._camera_role: pixels},
            extra=extra,
        )

    def _published_joints(self, time_s: float, pose: Pose, fit: Fit) -> Array:
        """The paper's estimator starts again whenever what it takes as given is found anew."""
        if self._published is None or self._published[0] is not fit:
            self._published = fit, PaperEstimator(self._settings, fit, -1)
        return self._published[1].step(time_s, pose.band)
