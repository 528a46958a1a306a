"""The arm method: samples in, estimates and the result out."""

import math
from dataclasses import replace

import numpy as np

from appliance.methods.arm import parameters as p
from appliance.methods.arm.checks import require_worn_as_asked, why_unmeasured
from appliance.methods.arm.facing import Facing, HeadOnView, find_facing
from appliance.methods.arm.fit.recording import fit_recording
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.frames import ArmFrameLog
from appliance.methods.arm.guide import GuidedStart
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.live.filter import ArmFilter
from appliance.methods.arm.live.tracker import ArmTracker
from appliance.methods.arm.paper import TaoHuEstimator
from appliance.methods.arm.result import arm_result
from appliance.methods.arm.result.angles import ANGLE_NAMES, ArmAngles
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.setup import POINT_NAMES, arm_setup
from appliance.methods.arm.vision.band import BLOB_COLUMNS, PIXEL
from appliance.methods.arm.vision.detector import ArmDetector
from appliance.methods.arm.vision.landmarks import RANGE, STORED_SHAPE, arms_of, framing_of
from appliance.methods.base import Method, Setup
from appliance.methods.picture import PICTURE_PROMPTS, PictureCheck
from appliance.methods.result import Estimate, Notice, Quality, Result
from appliance.samples import Array, Detections, Frame, ImuSample, Reading

SENSOR = "wrist"
# Choices.
_ASK_AFTER_S = 1.0
_LONGEST_ADVICE_S = 8.0
"""A picture that stays poor for this long is measured as it is."""


class ArmMethod(Method):
    def __init__(self, setup: Setup[ArmSettings]) -> None:
        self._settings, self._setup = setup.settings, arm_setup(setup)
        (self._camera_role,) = setup.cameras
        self._network = setup.resources.get("pose_network") if setup.settings.use_pose_network else None
        self._detector = ArmDetector(self._settings.band, self._network)
        self._imu, self._log = InertialLog(SENSOR), ArmFrameLog(self._setup.camera)
        self._guide = GuidedStart(needed=self._setup.shoulder is None)
        self._tracker = ArmTracker(self._setup, self._imu, self._log, self._guide)
        self._picture, self._angles = PictureCheck(), ArmAngles(self._setup.left)
        self._view = HeadOnView(self._setup.camera.position)
        self._framing: str | None = None
        self._candidate_s = -math.inf
        """When a frame last held a blob or a person."""
        self._forward: tuple[ArmFit, Facing | None] | None = None
        self._published: tuple[ArmFit, TaoHuEstimator] | None = None
        self._raises_seen = True

    def detect(self, frame: Frame) -> Detections:
        return self._detector.detect(frame, judge_picture=self._setting_up)

    def observe(self, reading: Reading) -> Estimate | None:
        if isinstance(reading, ImuSample):
            self._imu.add(reading)
        if not isinstance(reading, Detections) or (len(self._log) and reading.time_s <= self._log.time_s[-1]):
            return None
        time_s, guide = reading.time_s, self._guide
        self._take(reading)
        arm = self._tracker.update()
        self._detector.follow(time_s, None if arm is None else arm.band)
        trouble, step = self._trouble(time_s, arm), guide.step
        if not trouble and not self._tracker.imu_silent:
            self._lead(time_s)
        advice = self._picture.fault() or self._framing if self._setting_up else None
        misworn = step == "still" and guide.misworn
        prompt = advice or trouble or ("turn_sensor" if misworn else step) or "exercise"
        first = self._tracker.first
        if arm is None or first is None or not (sd_m := arm.sd_m())[1].max() < p.USELESS_SD_M:
            quality: Quality = "failed" if trouble else "check"
            return Estimate(time_s, quality=quality, prompt=prompt, preparing=step is not None)
        return self._estimate(arm, first, sd_m, prompt, step is not None)

    def finish(self) -> Result:
        setup, settings, fault = self._setup, self._settings, self._picture.fault() or self._framing
        trajectory = fit_recording(setup, settings, self._imu, self._log, self._guide)
        if trajectory.first is None:
            raise why_unmeasured(setup, settings, SENSOR, self._imu, self._log, fault)
        require_worn_as_asked(trajectory.first, SENSOR)
        result = arm_result(trajectory, trajectory.first, setup, settings, self._guide)
        if fault and result.quality != "good":
            advice = Notice(fault, PICTURE_PROMPTS[fault].text, needs_check=False)
            result = replace(result, warnings=(*result.warnings, advice))
        version = self._network and self._network.version
        return replace(result, versions={"model": version} if version else {})

    @property
    def _setting_up(self) -> bool:
        """Until the arm begins to move, the picture is judged."""
        begun = self._tracker.first is not None or self._guide.raising
        return not begun and (not len(self._log) or float(np.ptp(self._log.time_s)) < _LONGEST_ADVICE_S)

    def _take(self, found: Detections) -> None:
        stored, log, side = found.values.get("landmarks"), self._log, int(not self._setup.left)
        stored = stored if stored is not None and np.shape(stored) == STORED_SHAPE else None
        log.add(found.time_s, np.reshape(found.values.get("blobs", ()), (-1, BLOB_COLUMNS)), stored)
        self._picture.add(found)
        row = log.landmarks[-1]
        if stored is not None and math.isfinite(row[RANGE]) and self._setting_up:
            self._framing = framing_of(stored[side], row[RANGE], self._setup.camera)
        whole = np.isfinite(joints := arms_of(row[None])[0, side]).all()
        if whole:
            self._guide.see(found.time_s, joints[0], row[RANGE])
        if whole or len(log.blobs[-1]) or len(log) == 1:
            self._candidate_s = found.time_s

    def _trouble(self, time_s: float, arm: ArmFilter | None) -> str | None:
        """The prompt for what keeps the arm from being followed."""
        if self._tracker.imu_silent:
            return "check_sensor" if time_s - self._log.time_s[0] > _ASK_AFTER_S else None
        seen_s = self._candidate_s if arm is None else arm.seen_s
        return "show_band" if time_s - seen_s > _ASK_AFTER_S else None

    def _lead(self, time_s: float) -> None:
        """Take the guided start a frame further. At its end, fit all of it."""
        guide, step = self._guide, self._guide.step
        if guide.listening:
            guide.update(time_s, self._imu.level_from_sensor(np.array([time_s]))[0, :, 1])
        if step and not guide.step:
            self._tracker.refit()
            self._forward = None
            self._raises_seen = guide.raises_seen(self._log.time_s, np.isfinite(self._log.band[:, 0]))

    def _estimate(self, arm: ArmFilter, first: ArmFit, sd_m: Array, prompt: str, preparing: bool) -> Estimate:
        time_s, start, up = float(self._log.time_s[-1]), self._tracker.shoulder_start, arm.state.up
        fit, joints, facing = arm.fit, arm.joints, self._facing(first)
        extra: dict[str, object] = {"sd_mm": dict(zip(POINT_NAMES, (1000 * sd_m[0]).tolist(), strict=True))}
        if not preparing:
            reach = joints[2:] - first.joints[0, 2]
            self._view.add(reach, start, up, time_s - self._log.time_s[-2])
            prompt = "move_camera" if prompt == "exercise" and self._view.head_on(facing) else prompt
            extra["trunk_displacement_mm"] = 1000 * float(np.linalg.norm(joints[0] - start))
        error_m = sd_m[1, 1]
        if self._settings.estimator != "smoother":  # It starts again whenever what it is given is found anew.
            if self._published is None or self._published[0] is not fit:
                self._published = fit, TaoHuEstimator(self._settings, fit, -1)
            joints, extra = self._published[1].step(time_s, arm.band), {}
            error_m = max(error_m, np.linalg.norm(joints[2] - arm.joints[2]))
        angles = self._angles.degrees(joints[None], up, facing.forward if facing else None)[0].tolist()
        pixels = dict(zip(POINT_NAMES, self._setup.camera.project(joints), strict=True))
        if np.isfinite(arm.band[0]):
            pixels["band"] = arm.band[PIXEL].copy()
        misworn = self._guide.prompted and self._guide.misworn
        good = error_m < p.GOOD_SD_M and prompt == "exercise" and self._raises_seen
        return Estimate(
            time_s,
            dict(zip(POINT_NAMES, joints, strict=True)),
            {name: angle for name, angle in zip(ANGLE_NAMES, angles, strict=True) if math.isfinite(angle)},
            "good" if good and not (self._tracker.needs_check or misworn) else "check",
            prompt,
            preparing,
            pixels={self._camera_role: pixels},
            extra=extra,
        )

    def _facing(self, first: ArmFit) -> Facing | None:
        if self._forward is None or self._forward[0] is not first:
            self._forward = first, find_facing(first, self._settings, self._guide)
        return self._forward[1]
