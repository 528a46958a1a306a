"""A joint, and its estimate in closed form from running sums."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from appliance.geometry.poses import invert_pose
from appliance.samples import Array

HINGE_WOBBLE_RAD = np.radians(5)
"""A limb that leaves its plane by less than this, as a standard deviation, shows only an axis."""
_TINY_VARIANCE = 1e-9


@dataclass(frozen=True)
class Anchor:
    """What anatomy says of the centre's place along the axis, which a swing in one plane does not show."""

    point: Array
    """(3,) in the moving segment's frame. The centre is expected at the axis's nearest point."""
    sd_m: float


@dataclass(frozen=True)
class Joint:
    centres: Array
    """(2, 3) the centre in each segment's frame."""
    axes: Array
    """(2, 3) the unit axis of the main swing in each segment's frame."""

    def centres_at(self, poses: Array) -> Array:
        """(..., 2, 3) where each segment puts the centre in the world, from their (..., 2, 4, 4) poses."""
        return (poses[..., :3, :3] @ self.centres[..., None])[..., 0] + poses[..., :3, 3]

    def axes_at(self, poses: Array) -> Array:
        """(..., 2, 3) likewise for the axis."""
        return (poses[..., :3, :3] @ self.axes[..., None])[..., 0]


def relative_poses(poses: Array) -> Array:
    """`fixed_from_moving` of (..., 2, 4, 4) poses: the paper's equation 1."""
    return invert_pose(poses[..., 0, :, :]) @ poses[..., 1, :, :]


class MotionSums:
    """All that the least-squares centre (SCoRE) and axis (SARA) need to know of any number of poses."""

    def __init__(self) -> None:
        self.count = 0
        self._pose = np.zeros((4, 4))
        self._inverse_shift = np.zeros(3)
        self._square_shift = 0.0

    def add(self, fixed_from_moving: Array) -> Self:
        """Take (n, 4, 4) relative poses."""
        self.count += len(fixed_from_moving)
        self._pose += fixed_from_moving.sum(axis=0)
        self._inverse_shift += invert_pose(fixed_from_moving)[:, :3, 3].sum(axis=0)
        self._square_shift += float(np.sum(fixed_from_moving[:, :3, 3] ** 2))
        return self

    def directions(self) -> tuple[Array, Array]:
        """(2, 3, 3) principal directions of each segment as rows, and (3,) how much each moves, in rad².

        A direction that stays put keeps its length in the mean rotation. The first is the axis.
        """
        left, lengths, right = np.linalg.svd(self._pose[:3, :3] / self.count)
        return np.array([left.T, right]), np.maximum(1 - lengths**2, _TINY_VARIANCE)

    def joint(self, anchor: Anchor) -> Joint:
        """A hinge's centre is the point of its axis nearest to the anchor."""
        directions, variances = self.directions()
        mean = self._pose / self.count
        along = directions[1] @ (mean[:3, :3].T @ mean[:3, 3] + self._inverse_shift / self.count) / variances
        if variances[0] < HINGE_WOBBLE_RAD**2:
            along[0] = directions[1, 0] @ anchor.point
        moving = along @ directions[1]
        return Joint(np.array([mean[:3, :3] @ moving + mean[:3, 3], moving]), directions[:, 0])

    def gap_rms(self, joint: Joint) -> float:
        """How far apart the two segments put a centre that `joint()` gave."""
        fixed, moving = joint.centres
        squares = (self._square_shift - 2 * moving @ self._inverse_shift) / self.count
        return float(np.sqrt(max(squares + moving @ moving - fixed @ fixed, 0)))
