"""The live estimate of a leg whose sensors are strapped on at any angle.

Every second the batch estimate is repeated on the latest samples, and the gyros carry its last
orientations on from there. The mounting is first found at the far end of the first movement, and afresh
whenever the leg has moved much more than before: in the first minute, or while it is in doubt.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from appliance.estimation.losses import rms
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.anatomy import Anatomy
from appliance.methods.leg.model.angles import ANGLES
from appliance.methods.leg.model.clock import find_clock
from appliance.methods.leg.model.frames import HINGE_AXES, about_z, body_heading
from appliance.methods.leg.model.knee_axis import corrections
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.mounting import Mounting
from appliance.methods.leg.model.pair import sensor_pair
from appliance.methods.leg.model.solve import LegSolution, follow_leg, solve_leg
from appliance.methods.leg.result import LegMotion, leg_estimate
from appliance.methods.leg.sensor_log import SensorLog
from appliance.methods.leg.settings import LegSettings
from appliance.methods.leg.strapped.final import finish_strapped
from appliance.methods.leg.strapped.preparation import LegPreparation
from appliance.methods.result import Estimate

# Choices, which trade the estimate's freshness against its cost.
_RENEW_S = 1.0
"""Half of this while there is no estimate."""
_TRACK_WINDOW_S, _MOUNT_WINDOW_S = 8.0, 60.0
_MORE_MOVEMENT = 2.0
_CLOCK_AFTER_RAD = math.radians(300)
"""A guess: after this much movement the clocks are compared."""
_FOLLOW_S = 2.0
"""A guess: the time constant with which the way that the person faces follows the heading."""


class StrappedLeg:
    def __init__(self, logs: Mapping[str, SensorLog], settings: LegSettings, anatomy: Anatomy) -> None:
        self._preparation = LegPreparation(logs, asks_for_poses=settings.mounting == "poses")
        self._logs, self._settings, self._anatomy = logs, settings, anatomy
        self._hinge_from_bones = corrections(HINGE_AXES, anatomy, settings)
        self._mounting: Mounting | None = None
        self._earlier: tuple[Estimate, ...] = ()
        self._fault: str | None = None
        self._late: bool | None = None
        self._first_s, self._renewed_s, self._mounted_at_rad = math.inf, -math.inf, 0.0
        self._facing, self._faced_s = math.nan, -math.inf

    def estimate(self, time_s: float) -> Estimate:
        thigh, shank, preparation = self._logs["thigh"], self._logs["shank"], self._preparation
        if not (thigh.is_fresh(time_s) and shank.is_fresh(time_s)):
            preparing = preparation.prompt is not None
            return Estimate(time_s, quality="failed", prompt="sensor_lost", preparing=preparing)
        self._first_s = min(self._first_s, time_s)
        searching = thigh.is_lost or shank.is_lost or not preparation.done
        if time_s - max(self._renewed_s, self._first_s) >= _RENEW_S / (2 if searching else 1):
            self._renewed_s = time_s
            self._anchor(time_s, self._solve(time_s))
            if not preparation.done:
                preparation.advance(time_s, time_s - self._first_s, self._mounting)
        if preparation.prompt:
            self._earlier = ()
            return Estimate(time_s, quality="check", prompt=preparation.prompt, preparing=True)
        if self._mounting is None:
            return Estimate(time_s, quality="check", prompt="bend", extra={"knee_axis_known": False})
        if thigh.is_lost or shank.is_lost:
            return Estimate(time_s, quality="failed", prompt="bend")
        return self._pose(time_s, self._mounting)

    def finish(self, tracks: Mapping[str, MotionTrack]) -> LegMotion:
        poses = self._preparation.poses
        if self._settings.mounting == "poses" and poses.axes is None:
            raise poses.refusal()
        leg = finish_strapped(tracks, self._settings, self._anatomy, poses.axes)
        return replace(leg, exercise_from_s=poses.done_s if self._preparation.posed else -math.inf)

    def _pose(self, time_s: float, mounting: Mounting) -> Estimate:
        sensors = [log.orientation(time_s) for log in self._logs.values() if log.knows(time_s)]
        frames = mounting.frames(np.array(sensors))
        if not mounting.on_the_side:
            frames = about_z(-self._face(time_s, float(body_heading(frames)))) @ frames
        hinge_holds = float(frames[0, :, 2] @ frames[1, :, 2]) > math.cos(p.NO_HINGE_RAD + p.LOOSE_HINGE_RAD)
        angles = mounting.angles_deg(self._anatomy.is_left, frames)
        points = self._anatomy.landmarks(frames[:2] @ self._hinge_from_bones)
        earlier, self._earlier = self._earlier, ()
        return leg_estimate(
            time_s, angles, points, hinge_holds and not self._fault, self._fault, earlier=earlier
        )

    def _face(self, time_s: float, heading: float) -> float:
        """The way that the person faces, which is never further from the heading than a hip turns."""
        behind = 0.0 if math.isnan(self._facing) else math.remainder(heading - self._facing, math.tau)
        behind *= math.exp((self._faced_s - time_s) / _FOLLOW_S)
        self._facing = heading - max(-p.USUAL_HIP_TURN_RAD, min(behind, p.USUAL_HIP_TURN_RAD))
        self._faced_s = time_s
        return self._facing

    def _solve(self, time_s: float) -> LegSolution | None:
        """The batch estimate. None before the first mounting, and where the sensors were hardly heard."""
        preparation, young = self._preparation, time_s - self._first_s < _MOUNT_WINDOW_S
        more = math.sqrt(_MORE_MOVEMENT) if self._fault else _MORE_MOVEMENT if young else math.inf
        moved_on = self._mounting is None or preparation.travel_rad > more * self._mounted_at_rad
        whole = preparation.has_moved and (moved_on or not preparation.done)
        since_s, afresh = time_s - (_MOUNT_WINDOW_S if whole else _TRACK_WINDOW_S), whole or moved_on
        tracks = {role: track for role, log in self._logs.items() if (track := log.smooth(since_s, afresh))}
        if (knee := sensor_pair(tracks, "thigh", "shank")) is None:
            return None
        preparation.watch(knee)
        if self._mounting and not moved_on:
            return follow_leg(tracks, knee, self._mounting)
        if not (self._mounting or (whole and preparation.has_moved_out(knee))):
            return None
        unstated = {} if young else {"start_posture": None, "start_knee_deg": None}
        solution = solve_leg(tracks, knee, self._settings.model_copy(update=unstated), preparation.poses.axes)
        self._take(solution)
        return solution

    def _anchor(self, time_s: float, solution: LegSolution | None) -> None:
        """Each sensor goes on from the batch's last orientation. The thigh keeps the heading that it had."""
        for log in self._logs.values():
            log.is_lost = True
        if solution is None or time_s - (key_s := solution.knee.pair.time_s[-1:])[0] >= _RENEW_S / 2:
            return
        last = {role: track.orientations(track.time_s[-1:])[0] for role, track in solution.tracks.items()}
        found = {role: turn[0] @ last[role] for role, turn in solution.turns(key_s).items()}
        change = self._logs["thigh"].orientation(time_s) @ found["thigh"].T
        world = about_z(math.atan2(change[1, 0] - change[0, 1], change[0, 0] + change[1, 1]))
        for role, orientation in found.items():
            if np.isfinite(turned := world @ orientation).all():
                self._logs[role].anchor(turned)

    def _take(self, solution: LegSolution) -> None:
        """A new mounting, and what it shows to be wrong."""
        knee, posture = solution.knee, solution.mounting.posture
        if self._mounting is None:
            self._earlier = _catch_up(solution, self._anatomy.is_left)
        self._mounting, self._mounted_at_rad = solution.mounting, self._preparation.travel_rad
        self._facing = math.nan  # The new mounting may face another way.
        if self._late is None and self._mounted_at_rad > _CLOCK_AFTER_RAD and knee.pair.has_accelerations:
            clock = find_clock(solution.tracks["thigh"], solution.tracks["shank"], unsynchronised=False)
            error_rad = abs(clock.fit.delay_s) * rms(knee.pair.speeds[:, 1])
            self._late = clock.corrected and error_rad > p.SAME_ANGLE_RAD
        thigh_is_still = np.ptp(posture.best.pitches[:, 0]) < math.radians(p.LEAST_BEND_DEG)
        faults = (
            ("bend", self._late),  # Only the result is corrected for a late clock.
            ("tighten", np.median(np.linalg.norm(knee.residuals[:, 0], axis=1)) > p.LOOSE_HINGE_RAD),
            ("swapped", posture.seems_swapped),
            ("lift" if thigh_is_still else "bend", not posture.angles_sure),
        )
        self._fault = next((prompt for prompt, found in faults if found), None)


def _catch_up(solution: LegSolution, is_left: bool) -> tuple[Estimate, ...]:
    """The angles of the first movement, which were not known while it was made."""
    mounting, time_s = solution.mounting, solution.knee.pair.time_s
    frames = solution.frames(time_s)
    world = np.eye(3) if mounting.on_the_side else about_z(-body_heading(frames))[:, None]
    angles = mounting.angles_deg(is_left, world @ frames)
    return tuple(
        Estimate(at_s, angles_deg=dict(zip(ANGLES, row, strict=True)), quality="check")
        for at_s, row in zip(time_s.tolist(), angles.tolist(), strict=True)
    )
