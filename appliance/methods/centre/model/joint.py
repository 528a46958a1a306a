"""A joint, its swing, and its estimate in closed form from running sums."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from appliance.estimation.losses import rms
from appliance.geometry.poses import invert_pose
from appliance.geometry.rotations import nearest_rotation, tangents
from appliance.methods.centre.parameters import HINGE_WOBBLE_RAD
from appliance.samples import Array

AXIS_LENGTH_M = 0.1
"""The point `axis` lies this far from `centre`."""
_SDS_95_IN_A_PLANE = 2.448
"""The root of the 95th percentile of chi-square, with two degrees of freedom."""
_TINY_VARIANCE = 1e-9
"""Keeps a limb that has not moved from dividing by zero."""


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

    def gaps(self, poses: Array) -> Array:
        """(..., 3) from the fixed segment's centre to the moving one's, in the world."""
        return np.diff(self.centres_at(poses), axis=-2)[..., 0, :]

    def facing(self, direction: Array) -> "Joint":
        """With its axis along this (3,) direction of the fixed segment, rather than against it."""
        return self if self.axes[0] @ direction >= 0 else Joint(self.centres, -self.axes)


@dataclass(frozen=True)
class JointFit:
    joint: Joint
    poses: Array
    """(times, 2, 4, 4) as fitted."""
    own_poses: Array
    """(times, 2, 4, 4) from each segment's markers alone."""
    gaps: Array
    """(times, 3) of the default fit, in the world."""
    covariance: Array
    """(6, 6) of the centre and the axis, along the fixed segment's axes."""
    rival_m: float = 0.0
    """How far from the axis the centre would lie with other poses that fit nearly as well."""
    shares: tuple[float, float] = (0.5, 0.5)
    """Each segment's share in the centre's path. Skin moves under both, so their mean errs least."""

    @property
    def swing_rad(self) -> Array:
        return swing_angles(self.joint.axes[0], relative_poses(self.poses))

    @property
    def across_95_m(self) -> float:
        """The longer radius of the 95% ellipse across the axis."""
        across = tangents(self.joint.axes[0])
        variances = np.linalg.eigvalsh(across.T @ self.covariance[:3, :3] @ across)
        return _SDS_95_IN_A_PLANE * float(np.sqrt(variances[-1]))

    @property
    def residual_m(self) -> float:
        """The RMS gap across the axis. Along it, a camera sees mostly its own noise."""
        across = np.cross(self.gaps, self.joint.axes_at(self.poses)[:, 0])
        return rms(np.linalg.norm(across, axis=1))


def mean_rotation(poses: Array) -> Array:
    """(3, 3) `world_from_fixed`, over (times, 2, 4, 4) poses."""
    return nearest_rotation(poses[:, 0, :3, :3].mean(axis=0))


def turn_about(axis: Array, rotations: Array, start: Array) -> Array:
    """The twist about a (3,) axis, within half a turn, from the (3, 3) `start` to (..., 3, 3) rotations."""
    turn = rotations @ start.T
    sine = (turn - turn.mT)[..., [2, 0, 1], [1, 2, 0]] @ axis
    return np.arctan2(sine, np.trace(turn, axis1=-2, axis2=-1) - (turn @ axis) @ axis)


def swing_angles(axis: Array, fixed_from_moving: Array) -> Array:
    """(times,) from the first of (times, 4, 4) poses: continuous, and positive the way it goes furthest."""
    angles = np.unwrap(turn_about(axis, fixed_from_moving[:, :3, :3], fixed_from_moving[0, :3, :3]))
    return angles if angles.max() >= -angles.min() else -angles


def swing_range(angles: Array) -> float:
    """Without the few most extreme frames, which may be wrong."""
    return float(np.ptp(np.quantile(angles, [0.01, 0.99])))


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
