"""The two poses that fit one view of a flat square, and the choice between them over time.

They mirror each other about the line of sight. Only perspective tells them apart, and it is faint.
OpenCV finds both, by Collins and Bartoli's infinitesimal plane-based pose estimation (IPPE).
"""

import cv2
import numpy as np

from appliance.estimation.banded import BandedEquations
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.geometry.poses import make_pose, transform_points
from appliance.methods.centre.model.measurement import point_jacobian, project, projection_jacobian, stepped
from appliance.methods.centre.parameters import DECISIVE_EVIDENCE
from appliance.methods.centre.patterns import SQUARE
from appliance.samples import Array

_JITTER_RAD, _TURN_RAD_PER_S = np.radians([3, 40])
"""Guesses at how far a marker's face turns between frames, by noise and by motion."""
_NUDGE = 1e-6 * np.array([[1, 2], [-3, 1], [0, -2], [2, 0]])
"""Breaks a view's symmetry, by some thousandths of a pixel."""


class SquareTrack:
    """The forward pass of Viterbi's algorithm over one marker's two poses.

    A path's cost is the chi-square of each frame's corners, plus that of its normal's turn between frames.
    """

    def __init__(self, side_m: float, least_sd: float) -> None:
        """`least_sd` is the least noise that is believed."""
        self._square, self._least_variance = np.pad(side_m * SQUARE, ((0, 0), (0, 1))), least_sd**2
        self._squares, self._redundancy = 0.0, 0
        self._costs, self._normals, self._time_s = np.zeros(2), np.zeros((2, 3)), 0.0

    def update(self, time_s: float, points: Array) -> Array:
        """(2, 4, 4) `camera_from_square`, the likelier first, from (4, 2) corners on the plane z = 1."""
        # Where a side is exactly across the line of sight, IPPE may take the root of a rounding error.
        for corners in (points, points + _NUDGE):
            _, turns, shifts, rms = cv2.solvePnPGeneric(
                self._square, corners, np.eye(3), np.zeros(5), flags=cv2.SOLVEPNP_IPPE
            )
            if np.isfinite(rms).all():
                break
        poses = make_pose(np.array([cv2.Rodrigues(turn)[0] for turn in turns]), np.reshape(shifts, (2, 3)))
        squares, normals = points.size * np.ravel(rms) ** 2, poses[:, :3, 2]
        self._squares += squares.min()
        self._redundancy += points.size - 6
        variance = max(self._squares / self._redundancy, self._least_variance)
        turn_variance = _JITTER_RAD**2 + (_TURN_RAD_PER_S * (time_s - self._time_s)) ** 2
        transitions = 2 * (1 - normals @ self._normals.T) / turn_variance
        paths = self._costs + transitions
        # One bad frame must not force a flip, so its evidence is at most decisive.
        costs = paths.min(axis=1) + np.minimum((squares - squares.min()) / variance, DECISIVE_EVIDENCE)
        self._costs, self._normals, self._time_s = costs - costs.min(), normals, time_s
        return poses[costs.argsort()]

    @property
    def is_ambiguous(self) -> bool:
        """Whether the other pose both differs and explains the frames so far nearly as well."""
        differ = self._normals[0] @ self._normals[1] < np.cos(2 * _JITTER_RAD)
        return bool(differ and self._costs.max() < DECISIVE_EVIDENCE)

    def refined(self, start: Array, points: Array) -> Array:
        """(times, 2, 4, 4) poses from `update`, with the least reprojection error of (times, 4, 2) points.

        IPPE alone can be degrees off where the square faces the camera. OpenCV's own refinement takes
        0.3 ms a pose (x86-64), which would add a third to a frame's cost.
        """

        def linearise(poses: Array) -> BandedEquations:
            corners = transform_points(poses, self._square)
            jacobian = projection_jacobian(corners) @ point_jacobian(corners - poses[..., None, :3, 3])
            equations = BandedEquations(2 * len(poses), 6, reach=0)
            equations.add((project(corners) - points[:, None]).reshape(-1, 8), jacobian.reshape(-1, 8, 6))
            return equations

        return levenberg_marquardt(start, linearise, stepped, max_iterations=5, damping=0.01).state
