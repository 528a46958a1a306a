"""The jointed model's extended Kalman filter, which both predicts and corrects (sections 2.2.2 and 2.2.4).

The state is the root's place and each segment's rotation, their speeds, and every link. So the filter learns
this person's body as it goes, lets the skin slide, and knows where a hidden marker is and how surely.
"""

import math

import numpy as np
from scipy.linalg import blas, block_diag

from appliance.methods.shoulder.tracking.body import (
    Body,
    Flags,
    Indices,
    Posture,
    ancestry,
    rotation_jacobian,
)
from appliance.methods.shoulder.tracking.innovation import Innovation, Prediction, block_cells
from appliance.samples import Array

_ROOT_NOISE = 0.3
"""Of the root's speed, in m/s after a second."""
_TRUNK_NOISE, _NOISE_PER_RADIAN = 0.6, 4.0
"""Of a segment's angular speed against its parent's, in rad/s after a second. Free joints also turn fast."""
_COASTING_S = 0.7
"""How long a speed lasts with nothing to confirm it."""
_FIRST_SD = (0.05, 0.3, 0.3, 2.5)
"""Of the root's place, each rotation, the root's speed and each angular speed."""
_JOLT_S = 0.1
_ZERO_ONE = np.array([0.0, 1.0])


class JointedFilter:
    """Time only enters as steps, so the same filter runs backwards through a recording."""

    def __init__(self, body: Body, posture: Posture, link_sd_m: Array) -> None:
        self._body, self.posture = body, posture
        segments = len(body.parents)
        self._poses = 3 + 3 * segments
        self._speeds = np.zeros(self._poses)
        first = np.repeat(_FIRST_SD, [3, 3 * segments] * 2)
        self._covariance = np.diag(np.concatenate([first, link_sd_m.ravel()]) ** 2)
        own = np.where(np.arange(segments) == 0, _TRUNK_NOISE, _NOISE_PER_RADIAN * body.ranges)
        carried = ancestry(body.parents) * own
        noise = block_diag(_ROOT_NOISE**2 * np.eye(3), np.kron(carried @ carried.T, np.eye(3)))
        self._noise = np.kron(np.eye(4).reshape(4, 2, 2)[[0, 1, 3]], noise)
        """For the poses, between poses and speeds, and for the speeds."""
        self._noise[1] += self._noise[1].T.copy()
        self._steady = np.zeros((3, 2 * self._poses, 2 * self._poses))
        """The parts of F that stay, that grow with the step, and that fade."""
        self._steady[0, :3, :3], self._steady[1] = np.eye(3), np.eye(2 * self._poses, k=self._poses)
        self._steady[2, self._poses :, self._poses :] = np.eye(self._poses)
        self._cells = _jacobian_cells(body)
        self._sums = np.vstack([body.paths, body.lever_paths, -body.lever_paths])
        self._slide_rates = np.repeat(body.slides_m[:, None] ** 2, 3, axis=1)
        self.transition = np.eye(2 * self._poses)
        """F of the last step, for the poses and speeds. The links' is the identity."""

    def advance(self, step_s: float, sliding: Flags) -> None:
        """Move on at constant speeds. Only the links of `sliding` (markers,) become less sure."""
        poses, covariance = self._poses, self._covariance
        root, rotations, links = self.posture
        turns = _turns(self._speeds[3:] * step_s)
        self.posture = Posture(root + self._speeds[:3] * step_s, turns @ rotations, links)
        fading = math.exp(-step_s / _COASTING_S)
        self._speeds *= fading
        transition = self.transition = _blend((1, step_s, fading), self._steady)
        transition.put(block_cells(len(turns) + 1, 2 * poses)[9:], turns)
        covariance[: 2 * poses] = transition @ covariance[: 2 * poses]
        covariance[:, : 2 * poses] = covariance[:, : 2 * poses] @ transition.T
        self._add_noise(step_s**3 / 3, step_s**2 / 2, step_s)
        slides = self._slide_rates * step_s
        if np.count_nonzero(sliding) < len(sliding):
            slides[: len(sliding)] *= sliding[:, None]
        covariance.ravel()[2 * poses * (len(covariance) + 1) :: len(covariance) + 1] += slides.ravel()

    def loosen(self) -> None:
        """Allow for a jolt. The body keeps its shape, so a marker that leaves it is still found out."""
        self._add_noise(_JOLT_S**3, _JOLT_S**2, 4 * _JOLT_S)

    def predict(self) -> Prediction:
        root, rotations, links = self.posture
        markers = len(self._body.names)
        sums = self._sums @ (rotations.take(self._body.owners, 0) @ links[..., None])[..., 0]
        jacobian = np.concatenate([_ZERO_ONE, rotations.ravel(), sums[markers:].ravel()]).take(self._cells)
        cross = jacobian @ self._covariance
        return Prediction(root + sums[:markers], cross @ jacobian.T, jacobian, cross)

    def correct(self, prediction: Prediction, innovation: Innovation) -> tuple[Array, Array, Array]:
        """Take in the seen markers. Gives every marker's position, velocity and standard deviation."""
        poses, cross = self._poses, prediction.cross.take(innovation.rows, 0)
        change = innovation.pull @ cross
        whitened = innovation.root @ cross
        if len(whitened):
            blas.dgemm(-1, whitened.T, whitened.T, 1, self._covariance.T, trans_b=True, overwrite_c=True)
        root, rotations, links = self.posture
        links = links + change[2 * poses :].reshape(-1, 3)
        self.posture = Posture(root + change[:3], _turns(change[3:poses]) @ rotations, links)
        self._speeds += change[poses : 2 * poses]
        jacobian = prediction.jacobian
        explained = np.square(innovation.root @ prediction.covariance.take(innovation.rows, 0)).sum(axis=0)
        variances = (prediction.covariance.diagonal() - explained).reshape(-1, 3).sum(axis=1)
        return (
            prediction.positions_m + (jacobian @ change).reshape(-1, 3),
            (jacobian[:, :poses] @ self._speeds).reshape(-1, 3),
            np.sqrt(variances / 3),
        )

    def _add_noise(self, *shares: float) -> None:
        self._covariance[: 2 * self._poses, : 2 * self._poses] += _blend(shares, self._noise)


def _jacobian_cells(body: Body) -> Indices:
    """Each entry of H is 0, 1, or a cell of a rotation, a lever or its negative: this says which."""
    markers, segments = len(body.names), len(body.parents)
    rotations = 2 + np.arange(9.0 * segments).reshape(segments, 3, 3)
    levers = 2 + rotations.size + np.arange(3.0 * markers * segments).reshape(markers, segments, 3)
    turns = rotation_jacobian(levers)
    parts = [
        np.tile(np.eye(3), (markers, 1, 1)),
        np.where(turns < 0, levers.size - turns, turns),
        np.zeros((markers, 3, 3 + 3 * segments)),
        body.link_jacobian(rotations),
    ]
    return np.concatenate(parts, axis=2).reshape(3 * markers, -1).astype(np.intp)


def _blend(shares: tuple[float, ...], matrices: Array) -> Array:
    return np.dot(shares, matrices.reshape(len(shares), -1)).reshape(matrices.shape[1:])


def _turns(rotvecs: Array) -> Array:
    """Rodrigues' formula. For so few rotations, plain floats cost less than numpy's calls."""
    cells: list[float] = []
    for x, y, z in rotvecs.reshape(-1, 3).tolist():
        angle = math.hypot(x, y, z) or 1e-12
        x, y, z, cos, sin = x / angle, y / angle, z / angle, math.cos(angle), math.sin(angle)
        rest = 1 - cos
        cells += cos + x * x * rest, x * y * rest - z * sin, x * z * rest + y * sin
        cells += x * y * rest + z * sin, cos + y * y * rest, y * z * rest - x * sin
        cells += x * z * rest - y * sin, y * z * rest + x * sin, cos + z * z * rest
    return np.array(cells).reshape(-1, 3, 3)
