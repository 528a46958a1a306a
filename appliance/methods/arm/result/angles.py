"""The arm's angles, from its joints. They are measured against the vertical, not against the trunk."""

import math

import numpy as np

from appliance.geometry.rotations import skew, unit
from appliance.samples import Array

ANGLE_NAMES = (
    "shoulder_elevation",
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
)
# Choices.
_BENT_ENOUGH_RAD = math.radians(30)
"""A straighter elbow does not show how the upper arm is turned."""
_OVERHEAD_RAD = math.radians(135)
"""Near the vertical, the arm's direction no longer shows the plane in which it was raised."""


class ArmAngles:
    """Give it the frames in order, all at once or a few at a time."""

    def __init__(self, left: bool) -> None:
        self._left = left
        self._plane = np.full(2, np.nan)

    def degrees(self, joints: Array, up: Array, forward: Array | None) -> Array:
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
            axes = np.array([forward, skew(up if self._left else -up) @ forward])
            level = upper_arm @ axes.T
            plane = self._planes(level, elevation < _OVERHEAD_RAD)
            swing = np.arctan2(np.vecdot(level, plane), -height)
            angles[:, 1:3] = plane * np.where(swing < -np.pi / 2, swing + 2 * np.pi, swing)[:, None]
            # The forearm's forward and outward parts, once the upper arm is swung back to hanging.
            back = np.vecdot(forearm, upper_arm - up) / (1 - height).clip(1e-9)
            lowered = forearm @ axes.T - level * back[:, None]
            shown = (angles[:, 4] > _BENT_ENOUGH_RAD) & (elevation < _OVERHEAD_RAD)
            angles[:, 3] = np.where(shown, np.arctan2(lowered[:, 1], lowered[:, 0]), np.nan)
        return np.degrees(angles)

    def _planes(self, level: Array, clear: np.ndarray) -> Array:
        """(n, 2) the direction of the raise. Overhead the last clear one is kept, so angles pass 180°."""
        planes = np.vstack([self._plane, level / np.hypot(*level.T).clip(1e-12)[:, None]])
        planes = planes[np.maximum.accumulate(np.arange(1, len(planes)) * clear)]
        self._plane = planes[-1]
        return planes
