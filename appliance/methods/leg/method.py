"""The leg method: sensors to segments, segments to bones, and bones to landmarks and angles."""

import math

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.methods.base import Method, Setup
from appliance.methods.leg import checks, pose_review
from appliance.methods.leg.anatomy import LANDMARKS, build_anatomy
from appliance.methods.leg.angles import ANGLES, joint_angles_deg
from appliance.methods.leg.heading import HeadingHold
from appliance.methods.leg.knee_axis import KneeAxis, RunningAxis, fit_axis, hinge_error
from appliance.methods.leg.mounting import STANDING, PoseGuide
from appliance.methods.leg.population import POPULATIONS, Population
from appliance.methods.leg.sensor_track import LONGEST_GAP_S, SensorTrack
from appliance.methods.leg.settings import LegSettings
from appliance.methods.result import Estimate, Measure, Notice, Points, Result, Table
from appliance.samples import Array, ImuSample, Reading

_MODEL_VERSION = "wang-2023-refit-1"
_SETTLED_TURN_RAD = math.radians(60)
"""The live axis is trusted once the knee has turned this far in all."""
_SHORTEST_S = 0.5


class LegMethod(Method):
    def __init__(self, setup: Setup[LegSettings], people: Population | None = None) -> None:
        self._correction = setup.settings.correction
        self._anatomy = build_anatomy(setup.subject, setup.settings, people or POPULATIONS[setup.subject.sex])
        calibrated = setup.settings.orientations == "segment"
        self._thigh, self._shank = SensorTrack("thigh", calibrated), SensorTrack("shank", calibrated)
        self._guide = None if calibrated else PoseGuide()
        self._heading = HeadingHold()
        self._running = RunningAxis(self._anatomy, as_paper=self._correction == "paper")
        self._corrections = np.array([np.eye(3), np.eye(3)])
        self._loose = False
        self._start: Array | None = None
        self._estimated_s = -math.inf

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, ImuSample):
            return None
        time_s = reading.time_s
        added = (self._thigh if reading.role == "thigh" else self._shank).add(reading)
        # The thigh sets the pace. The shank speaks only to say that the thigh has gone quiet.
        thigh_is_quiet = math.isfinite(self._estimated_s) and time_s - self._estimated_s > 2 * LONGEST_GAP_S
        if not added or time_s <= self._estimated_s or (reading.role != "thigh" and not thigh_is_quiet):
            return None
        self._estimated_s = time_s
        thigh, shank = self._thigh.latest(time_s), self._shank.latest(time_s)
        preparing = self._guide is not None and self._guide.prompt is not None
        if thigh is None or shank is None:
            return Estimate(time_s, quality="failed", prompt="sensor_lost", preparing=preparing)
        segments = np.array([thigh, shank])
        if self._guide:
            self._guide.update(time_s, segments)
            if self._guide.mounting is None:
                return Estimate(time_s, quality="check", prompt=self._guide.prompt, preparing=True)
            segments = self._heading.update(time_s, self._guide.mounting.segments(segments))
        return self._estimate(time_s, segments, preparing)

    def _estimate(self, time_s: float, segments: Array, preparing: bool) -> Estimate:
        if self._start is None:
            self._start = segments[0]
        thigh_from_shank = segments[0].T @ segments[1]
        if axis := self._running.update(time_s, thigh_from_shank):
            self._corrections = self._correct_by(axis)
            self._loose = bool(hinge_error(axis, thigh_from_shank) > 2 * checks.LOOSE_HINGE_RAD)
        femur, tibia = segments @ self._corrections
        angles = joint_angles_deg(
            self._pelvis(self._start, self._corrections), femur, tibia, self._anatomy.is_left
        )
        possible = checks.KNEE_LIMITS_DEG[0] < angles[-1] < checks.KNEE_LIMITS_DEG[1] and not self._loose
        settled = self._running.turned_rad >= _SETTLED_TURN_RAD
        return Estimate(
            time_s,
            dict(zip(LANDMARKS, self._anatomy.landmarks(femur, tibia), strict=True)),
            dict(zip(ANGLES, angles.tolist(), strict=True)),
            "good" if settled and possible and not preparing else "check",
            prompt="rise" if preparing else "bend",
            preparing=preparing,
            extra={"knee_axis_known": settled},
        )

    def _correct_by(self, axis: KneeAxis | None) -> Array:
        if axis is None or self._correction == "none":
            return np.array([np.eye(3), np.eye(3)])
        return np.array(axis.corrections(self._anatomy))

    def _pelvis(self, first_thigh: Array, corrections: Array) -> Array:
        """No sensor is on the pelvis. It is taken to stay as it was when standing, or at the start."""
        return (STANDING if self._guide else first_thigh) @ corrections[0]

    def finish(self) -> Result:
        time_s = self._thigh.time_s
        checks.require_rate({"thigh": time_s, "shank": self._shank.time_s})
        segments = np.stack([self._thigh.at(time_s), self._shank.at(time_s)], axis=1)
        seen = np.isfinite(segments).all(axis=(1, 2, 3))
        if not seen.any() or np.ptp(time_s[seen]) < _SHORTEST_S:
            message = "The two sensors were never heard together. Check that both are on, and record again."
            raise NotMeasurableError("no_data", message)
        notices, measures = list(self._anatomy.notices), {}
        if self._guide:
            time_s, segments = _mounted(self._guide, time_s, segments, notices)
        notices += checks.check_sensors(time_s, segments)
        if self._guide:
            segments, drift_rad = self._heading.smoothed(time_s, segments)
            measures["heading_drift"] = Measure(math.degrees(drift_rad), "deg")
        axis = self._final_axis(time_s, segments, notices)
        corrections = self._correct_by(axis)
        femur, tibia = (segments @ corrections).swapaxes(0, 1)
        pelvis = self._pelvis(segments[np.isfinite(segments).all(axis=(1, 2, 3)).argmax(), 0], corrections)
        angles = dict(
            zip(ANGLES, joint_angles_deg(pelvis, femur, tibia, self._anatomy.is_left).T, strict=True)
        )
        notices += checks.check_knee_angle(angles["knee_flexion"])
        notices += checks.check_hip(angles["hip_rotation"])
        measures = _angle_measures(angles) | measures
        return Result(
            _headline(measures, self._anatomy.is_left),
            measures,
            tuple(notices),
            Points(time_s, LANDMARKS, self._anatomy.landmarks(femur, tibia)),
            {"angles": Table(time_s, {f"{name}_deg": values for name, values in angles.items()})},
            z_up=self._guide is not None,
            details={"knee_axis": axis and {"thigh": axis.in_thigh, "shank": axis.in_shank}},
            versions={"model": _MODEL_VERSION},
        )

    def _final_axis(self, time_s: Array, segments: Array, notices: list[Notice]) -> KneeAxis | None:
        thigh, shank = segments.swapaxes(0, 1)
        flexion = joint_angles_deg(np.eye(3), thigh, shank, is_left=False)[:, -1]
        bend_deg = float(np.ptp(np.nanquantile(flexion, [0.005, 0.995])))
        notices += checks.check_bend(bend_deg)
        if bend_deg < checks.LEAST_BEND_DEG:
            return None
        thigh_from_shank = thigh.swapaxes(1, 2) @ shank
        axis = fit_axis(time_s, thigh_from_shank, as_paper=self._correction == "paper")
        if axis is None:
            notices.append(
                Notice("knee_too_slow", "The knee moved too slowly to show its axis. Bend it more briskly.")
            )
        else:
            notices += checks.check_hinge(axis, thigh_from_shank, self._anatomy)
        return axis


def _mounted(guide: PoseGuide, time_s: Array, sensors: Array, notices: list[Notice]) -> tuple[Array, Array]:
    """The times and the segments' orientations, from when the person first stood still."""
    if guide.mounting is None:
        raise guide.refusal()
    segments = guide.mounting.segments(sensors)
    first = pose_review.first_standing(time_s, segments)
    time_s, segments = time_s[first:], segments[first:]
    pose_review.require_two_segments(segments)
    notices += guide.mounting.notices
    notices += pose_review.check_order(segments, int(np.searchsorted(time_s, guide.squatted_s)))
    return time_s, segments


def _angle_measures(angles: dict[str, Array]) -> dict[str, Measure]:
    least, most = (
        {name: float(pick(values)) for name, values in angles.items()} for pick in (np.nanmin, np.nanmax)
    )
    labels = {"knee_flexion": "Knee, range of motion", "hip_flexion": "Hip flexion, range of motion"}
    return {
        "knee_flexion_max": Measure(most["knee_flexion"], "deg", label="Knee, most bent"),
        "knee_flexion_min": Measure(least["knee_flexion"], "deg", label="Knee, straightest"),
        **{
            f"{n}_range": Measure(most[n] - least[n], "deg", label=labels.get(n, ""))
            for n in reversed(ANGLES)
        },
    }


def _headline(measures: dict[str, Measure], is_left: bool) -> str:
    low, high, hip = (
        round(measures[n].value) for n in ("knee_flexion_min", "knee_flexion_max", "hip_flexion_range")
    )
    return (
        f"The {'left' if is_left else 'right'} knee moved from {low}° to {high}°, and the hip through {hip}°."
    )
