"""The arm's angles, from its joints. They are measured against the vertical, not against the trunk."""

import math

import numpy as np

from appliance.geometry.rotations import skew, unit
from appliance.methods.arm.known import Known
from appliance.samples import Array

ANGLE_NAMES = (
    "shoulder_elevation",
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
)
_BENT_ENOUGH_RAD = math.radians(30)
"""A straighter elbow does not show how the upper arm is turned."""
_OVERHEAD_RAD = math.radians(165)
"""Above this, the plane in which the arm was raised is lost."""


def forward_from_setting(known: Known, shoulder: Array, up: Array, facing_deg: float) -> Array:
    """(3,) level, and turned to the person's left from the direction of the camera."""
    left = unit(np.cross(up, known.camera.position - shoulder))
    return math.cos(math.radians(facing_deg)) * np.cross(left, up) + math.sin(math.radians(facing_deg)) * left


def arm_angles_deg(joints: Array, up: Array, forward: Array | None, left: bool) -> Array:
    """(n, 5) the `ANGLE_NAMES` of (n, 3, 3) joints. Three of them need `forward`.

    Flexion and abduction are the forward and outward parts of the elevation, so both stay
    continuous through 90 degrees. Rotation is the twist that is left after that swing.
    """
    upper_arm, forearm = unit(np.diff(joints, axis=1)).swapaxes(0, 1)
    angles = np.full((len(joints), len(ANGLE_NAMES)), np.nan)
    height = upper_arm @ up
    angles[:, 0] = elevation = np.arccos(-height.clip(-1, 1))
    angles[:, 4] = np.arccos(np.vecdot(upper_arm, forearm).clip(-1, 1))
    if forward is not None:
        axes = np.array([forward, skew(up if left else -up) @ forward])
        level = upper_arm @ axes.T
        angles[:, 1:3] = level / np.sinc(elevation / np.pi)[:, None]
        # The forearm's forward and outward parts, once the upper arm is swung back to hanging.
        lowered = (
            forearm @ axes.T - level * (np.vecdot(forearm, upper_arm - up) / (1 - height).clip(1e-9))[:, None]
        )
        angles[:, 3] = np.where(
            angles[:, 4] > _BENT_ENOUGH_RAD, np.arctan2(lowered[:, 1], lowered[:, 0]), np.nan
        )
        angles[elevation > _OVERHEAD_RAD, 1:4] = np.nan
    return np.degrees(angles)
