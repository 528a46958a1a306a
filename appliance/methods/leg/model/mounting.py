"""How each sensor sits on its segment, where the knee's zero comes from, and the angles that follow."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.angles import STANDING, joint_angles_deg
from appliance.methods.leg.model.frames import about_z
from appliance.methods.leg.model.pair import first_run
from appliance.methods.leg.model.posture import LegPosture
from appliance.methods.leg.settings import LegSettings
from appliance.samples import Array

KneeZero: TypeAlias = Literal["measured", "stated", "standing", "straightest"]


@dataclass(frozen=True)
class Mounting:
    """All that stays the same throughout an assessment."""

    posture: LegPosture
    zero: KneeZero
    sensor_from_hinge: Array
    """(2, 3, 3): z is the knee's axis, to the right, and y is up the segment."""
    hinge_from_thigh: Array
    """(3, 3): the thigh's frame for the hip's angles, whose y was vertical when standing."""
    resting_pelvis: Array
    """(3, 3) `world_from_pelvis` of a person who faces along x: upright, or flat where the person lies."""
    neutral: NDArray[np.bool_]
    """(keys,) in which the pelvis is taken to rest so."""
    sensor_from_pelvis: Array | None = None
    pelvis_sure: bool = False

    @property
    def axes(self) -> Array:
        return self.sensor_from_hinge[..., 2]

    @property
    def on_the_side(self) -> bool:
        """The thigh's heading is then the hip's flexion, and says nothing of where the person faces."""
        return self.posture.best.activity.on_the_side

    def frames(self, sensors: Array) -> Array:
        """From the sensors' (..., 2 or 3, 3, 3) orientations: the hinge's two, and any of the pelvis."""
        return sensors @ np.array([*self.sensor_from_hinge, self.sensor_from_pelvis][: sensors.shape[-3]])

    def angles_deg(self, is_left: bool, frames: Array) -> Array:
        """From the `frames` in a world that faces with the person.

        With no pelvis, the hip's flexion is the thigh's pitch, which needs no heading.
        """
        thigh, shank, *pelvis = frames.swapaxes(0, -3)
        hip = (pelvis[0] if pelvis else self.resting_pelvis).mT @ thigh @ self.hinge_from_thigh
        angles = joint_angles_deg(hip, thigh.mT @ shank, is_left)
        if not pelvis and not self.on_the_side:
            (x, y, _), (up_x, up_y) = self.resting_pelvis[2], (thigh[..., 2, 0], thigh[..., 2, 1])
            angles[..., 0] = np.degrees(np.arctan2(up_x * y - up_y * x, up_x * x + up_y * y))
        return angles


def mount(posture: LegPosture, settings: LegSettings) -> Mounting:
    """The first quiet stance gives each segment's y. A stated angle then turns the shank's about the axis."""
    best, pair = posture.best, posture.best.fit.pair
    thigh = pair.motion.rotation[:, 0] @ best.sensor_from_hinge[0]
    upright = (np.abs(best.pitches) < p.STANCE_RAD).all(axis=1) & (best.activity.body != "lying")
    standing = first_run(pair.quiet & upright & best.fit.sound)
    zero: KneeZero = "straightest"
    turns, lean = np.zeros(2), 0.0
    if standing.any():
        zero, turns = "standing", -best.pitches[standing].mean(axis=0)
        turns[1] = turns[0] + best.knee[standing].mean()
        lean = math.asin(thigh[standing, 2, 2].mean())
    if settings.stated_knee_deg is not None and pair.quiet[pair.start].all():
        zero = "stated" if settings.start_knee_deg is None else "measured"
        excess = best.knee[pair.start].mean() + turns[0] - turns[1] - math.radians(settings.stated_knee_deg)
        turns += excess * np.array([-0.5, 0.5] if standing.any() else [0, 1])  # A bent stance tilts both.
    return Mounting(
        posture,
        zero,
        best.sensor_from_hinge @ about_z(turns),
        matrix_from_rotvec(np.array([lean, 0, 0])),
        thigh[0] if best.activity.on_the_side else STANDING @ about_z(math.radians(best.activity.trunk_deg)),
        standing if standing.any() else best.knee <= np.median(best.knee),
    )
