"""A leg whose vendor has done the two poses, so that its quaternions are those of the segments."""

import math
from collections.abc import Mapping

import numpy as np

from appliance.geometry.rotations import angle_between, matrix_from_rotvec
from appliance.methods.leg import parameters as p
from appliance.methods.leg.checks import knee, sensors
from appliance.methods.leg.model.anatomy import Anatomy
from appliance.methods.leg.model.angles import joint_angles_deg
from appliance.methods.leg.model.knee_axis import KneeAxes, corrections, hinge_error
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.mounting import KneeZero
from appliance.methods.leg.result import LegMotion, leg_estimate
from appliance.methods.leg.sensor_log import SensorLog
from appliance.methods.leg.settings import LegSettings
from appliance.methods.result import Estimate, Notice
from appliance.samples import Array


class CalibratedLeg:
    """The vertical is not known. With no sensor on it, the pelvis is taken to stay as the thigh began."""

    def __init__(self, logs: Mapping[str, SensorLog], settings: LegSettings, anatomy: Anatomy) -> None:
        self._logs, self._settings, self._anatomy = logs, settings, anatomy
        self._running = KneeAxes(anatomy.axes, settings)
        self._segment_from_bones = corrections(None, anatomy, settings)
        self._start: Array | None = None
        self._loose = False

    def estimate(self, time_s: float) -> Estimate:
        seen = {role: log.orientation(time_s) for role, log in self._logs.items() if log.knows(time_s)}
        if not {"thigh", "shank"} <= seen.keys():
            return Estimate(time_s, quality="failed", prompt="sensor_lost")
        segments = np.array([seen["thigh"], seen["shank"]])
        if self._start is None:
            self._start = segments
        thigh_from_shank = segments[0].T @ segments[1]
        if self._running.update(time_s, thigh_from_shank):
            self._segment_from_bones = self._correct_by(self._running.axes, self._start)
            self._loose = bool(hinge_error(self._running.axes, thigh_from_shank) > p.NO_HINGE_RAD)
        angles, points = self._pose(segments, seen.get("pelvis", self._start[0]), self._segment_from_bones)
        settled = math.degrees(self._running.turned_rad) >= 2 * p.FAIR_BEND_DEG
        return leg_estimate(time_s, angles, points, settled and not self._loose, axis_known=settled)

    def finish(self, tracks: Mapping[str, MotionTrack]) -> LegMotion:
        time_s = tracks["thigh"].time_s
        segments = np.stack([tracks[role].orientations(time_s) for role in ("thigh", "shank")], axis=1)
        start = segments[sensors.require_together(time_s, segments).argmax()]
        notices = list(sensors.check_sensors(time_s, segments))
        axes = self._final_axes(time_s, segments, notices)
        pelvis = tracks["pelvis"].orientations(time_s) if "pelvis" in tracks else start[0]
        angles, points = self._pose(segments, pelvis, self._correct_by(axes, start))
        zero: KneeZero = "standing"
        if self._settings.stated_knee_deg is not None:
            zero = "stated" if self._settings.start_knee_deg is None else "measured"
        elif axes is not None:
            notices += knee.check_vendor_zero(angle_between(axes, self._anatomy.axes), angles[:, -1])
        notices += knee.check_hip(angles[:, 2])
        return LegMotion(time_s, angles, points, zero, axes, "pelvis" in tracks, notices)

    def _pose(self, segments: Array, pelvis: Array, segment_from_bones: Array) -> tuple[Array, Array]:
        bones = segments @ segment_from_bones
        femur, tibia = bones[..., 0, :, :], bones[..., 1, :, :]
        hip = (pelvis @ segment_from_bones[0]).mT @ femur
        return joint_angles_deg(hip, femur.mT @ tibia, self._anatomy.is_left), self._anatomy.landmarks(bones)

    def _correct_by(self, axes: Array | None, start: Array) -> Array:
        """Eqs. 10 to 12, and the turn about the axis that gives the knee its stated angle at the start."""
        found = corrections(axes, self._anatomy, self._settings)
        if (stated_deg := self._settings.stated_knee_deg) is None:
            return found
        excess = math.radians(self._pose(start, start[0], found)[0][-1] - stated_deg)
        return found @ matrix_from_rotvec(np.outer([0, excess], self._anatomy.axes[1]))

    def _final_axes(self, time_s: Array, segments: Array, notices: list[Notice]) -> Array | None:
        thigh_from_shank = segments[:, 0].mT @ segments[:, 1]
        flexion_deg = joint_angles_deg(thigh_from_shank, thigh_from_shank, is_left=False)[:, -1]
        if knee.bend_deg(flexion_deg) < p.LEAST_BEND_DEG:
            return None
        axes = KneeAxes(self._anatomy.axes, self._settings).over(time_s, thigh_from_shank)
        if axes is None:
            message = "The knee moved too slowly to show its axis. Bend it more briskly."
            notices.append(Notice("knee_too_slow", message))
        else:
            notices += knee.check_hinge(hinge_error(axes, thigh_from_shank))
            notices += knee.check_vendor_axis(angle_between(axes, self._anatomy.axes))
        return axes
