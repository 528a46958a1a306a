"""From a stretch of the sensors' samples to the leg: the batch estimate, which the live one also repeats."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.joint import JointProblem, fit_knee
from appliance.methods.leg.model.joint_fit import JointFit
from appliance.methods.leg.model.motion import MotionTrack
from appliance.methods.leg.model.mounting import Mounting, mount
from appliance.methods.leg.model.pair import SensorPair, sensor_pair
from appliance.methods.leg.model.pelvis import mount_pelvis
from appliance.methods.leg.model.posture import find_posture
from appliance.methods.leg.settings import LegSettings
from appliance.samples import Array


@dataclass(frozen=True)
class LegSolution:
    tracks: Mapping[str, MotionTrack]
    mounting: Mounting
    knee: JointFit
    hip: JointFit | None

    def turns(self, time_s: Array) -> dict[str, Array]:
        """(times, 3, 3) from each sensor's level frame to the world, and NaN where that is not known.

        The world has the thigh's heading, and the vertical of the shank, which nearly stops in every stride.
        """
        turns = dict(zip(("thigh", "shank"), self.knee.turns(time_s), strict=True))
        if self.hip:
            pelvis, thigh = self.hip.turns(time_s)
            turns["pelvis"] = turns["thigh"] @ thigh.mT @ pelvis
        return turns

    def frames(self, time_s: Array) -> Array:
        """(times, 2 or 3, 3, 3) the hinge's two frames in the world, and then any of the pelvis."""
        sensors = [turn @ self.tracks[role].orientations(time_s) for role, turn in self.turns(time_s).items()]
        return self.mounting.frames(np.stack(sensors, axis=1))


def solve_leg(
    tracks: Mapping[str, MotionTrack], knee: SensorPair, settings: LegSettings, posed_axes: Array | None
) -> LegSolution:
    """`posed_axes` are the (2, 3) axes that the paper's poses gave, if they were seen."""
    posture = find_posture(fit_knee(knee), settings, posed_axes)
    mounting, hip = mount(posture, settings), None
    if pair := sensor_pair(tracks, "pelvis", "thigh"):
        mounting, hip = mount_pelvis(mounting, pair)
    return LegSolution(tracks, mounting, posture.best.fit, hip)


def follow_leg(tracks: Mapping[str, MotionTrack], knee: SensorPair, held: Mounting) -> LegSolution:
    """The same with the mounting held, which leaves the headings to be estimated."""
    hip = None
    if held.sensor_from_pelvis is not None and (pair := sensor_pair(tracks, "pelvis", "thigh")):
        axes = np.array([held.sensor_from_pelvis[:, 2], held.axes[0]])
        hip = JointProblem(pair, p.HIP_PLAY_RAD, axes, held=(True, True)).solve()
    return LegSolution(
        tracks, held, JointProblem(knee, p.KNEE_PLAY_RAD, held.axes, (True, True)).solve(), hip
    )
