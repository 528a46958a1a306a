"""The knee's axis in each segment's frame, from the motion, and the correction that follows from it.

Everything here works on `thigh_from_shank`, so that the hip's own motion drops out (eq. 1). `axes` are
(2, 3): the axis in the thigh's frame, and in the shank's.
"""

import math

import numpy as np

from appliance.geometry.rotations import angle_between, rotation_between, rotvec_from_matrix, unit
from appliance.methods.leg.model.anatomy import Anatomy
from appliance.methods.leg.parameters import QUIET_RAD_S
from appliance.methods.leg.settings import LegSettings
from appliance.samples import Array

STEP_S = 0.2
"""The time step s of eq. 2."""
_PRIOR_TURN_RAD = math.radians(5)
"""The calibration as given counts as this much bending, which steadies the first estimates. A guess."""


def corrections(axes: Array | None, anatomy: Anatomy, settings: LegSettings) -> Array:
    """Eqs. 10 to 12: (2, 3, 3) `thigh_from_femur` and `shank_from_tibia`, to be right-multiplied (eq. 13).

    Each turns the reference axis onto the measured one, which is the reverse of eq. 11's order.
    """
    return rotation_between(
        anatomy.axes, anatomy.axes if axes is None or settings.correction == "none" else axes
    )


def hinge_error(axes: Array, thigh_from_shank: Array) -> Array:
    """The angle between the two segments' axes at each moment, which is zero for a perfect hinge."""
    return angle_between(thigh_from_shank @ axes[1], axes[0])


class KneeAxes:
    """Eqs. 2 to 8, from the samples so far.

    The paper averages the knee's turns in both frames. Ours takes the shank's axis as the mean place of the
    thigh's, still moments included, so that the two are one line.
    """

    def __init__(self, prior_axes: Array, settings: LegSettings) -> None:
        self.axes, self.turned_rad = prior_axes, 0.0
        self._as_paper = settings.correction == "paper"
        self._turns, self._poses = _PRIOR_TURN_RAD * prior_axes, np.zeros((3, 3))
        self._last_s, self._last = -math.inf, np.eye(3)

    def update(self, time_s: float, thigh_from_shank: Array) -> bool:
        """Whether there is a new estimate, as there is once in each `STEP_S`."""
        if (step_s := time_s - self._last_s) < STEP_S * 0.99 or np.isnan(thigh_from_shank).any():
            return False
        turn = rotvec_from_matrix(thigh_from_shank @ self._last.T)
        size = float(np.linalg.norm(turn))
        if step_s < 2 * STEP_S and size > QUIET_RAD_S * STEP_S:  # The axis of a slower turn is noise.
            self._turns += np.sign(turn[2]) * np.array([turn, turn @ thigh_from_shank])
            self.turned_rad += size
        self._last_s, self._last, self._poses = time_s, thigh_from_shank, self._poses + thigh_from_shank
        in_thigh, in_shank = self._turns
        self.axes = unit(np.array([in_thigh, in_shank if self._as_paper else in_thigh @ self._poses]))
        return True

    def over(self, time_s: Array, thigh_from_shank: Array) -> Array | None:
        """The axes of a whole recording. None where the knee never turns."""
        for at_s, pose in zip(time_s.tolist(), thigh_from_shank, strict=True):
            self.update(at_s, pose)
        return self.axes if self.turned_rad else None
