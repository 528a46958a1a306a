"""A rigid segment's points as they were seen, and what they say about its pose.

A pose's step is six numbers: a small rotation about the segment's origin in the world's axes, then a shift.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from appliance.geometry.poses import make_pose, transform_points
from appliance.geometry.rotations import matrix_from_rotvec, skew
from appliance.samples import Array

_STEP_DAMPING = np.diag([1 / np.radians(4) ** 2] * 3 + [1.0] * 3)
"""A marker that faces the camera barely shows its tilt, and an undamped step would overshoot."""


@dataclass(frozen=True)
class Sightings:
    shape: Array
    """(points, 3) in the segment's frame."""
    seen: Array
    """(times, points, 3) in the world, or (times, points, 2) on a camera's plane z = 1. NaN if missed."""
    noise: float = 1.0
    """The standard deviation of a coordinate of `seen`."""

    def at(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> Self:
        return replace(self, seen=self.seen[rows])

    def misfit(self, poses: Array) -> Array:
        """(times,) the squared errors of (times, 4, 4) poses, in units of the noise."""
        return np.sum(self._errors(transform_points(poses, self.shape)) ** 2, axis=(1, 2))

    def best_step(self, poses: Array) -> tuple[Array, Array]:
        """The (times, 6) Gauss-Newton step from these poses, and its (times, 6, 6) covariance."""
        points = transform_points(poses, self.shape)
        slopes = point_slopes(points - poses[:, None, :3, 3])
        if self.seen.shape[-1] == 2:
            depth = points[..., 2:, None]
            slopes = (slopes[..., :2, :] - points[..., :2, None] / depth * slopes[..., 2:, :]) / depth
        slopes = (slopes * np.isfinite(self.seen)[..., None] / self.noise).reshape(len(poses), -1, 6)
        covariance = np.linalg.inv(slopes.mT @ slopes + _STEP_DAMPING)
        errors = self._errors(points).reshape(len(poses), -1, 1)
        return -(covariance @ (slopes.mT @ errors))[..., 0], covariance

    def _errors(self, points: Array) -> Array:
        if self.seen.shape[-1] == 2:
            points = points[..., :2] / points[..., 2:]
        return np.nan_to_num(points - self.seen) / self.noise


def point_slopes(levers: Array) -> Array:
    """(..., 3, 6) how a step moves the points at (..., 3) world offsets from the segment's origin."""
    return np.concatenate([-skew(levers), np.broadcast_to(np.eye(3), (*levers.shape, 3))], axis=-1)


def take_step(poses: Array, steps: Array) -> Array:
    rotation = matrix_from_rotvec(steps[..., :3]) @ poses[..., :3, :3]
    return make_pose(rotation, poses[..., :3, 3] + steps[..., 3:])
