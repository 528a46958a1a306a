"""The jointed model's extended Kalman filter, which both predicts and corrects (sections 2.2.2 and 2.2.4).

The state is the root's place and each segment's rotation, their speeds, and every link. So the filter learns
this person's body as it goes, lets the skin slide, and knows where a hidden marker is and how surely.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.linalg import block_diag, lapack

from appliance.methods.shoulder.tracking.body import (
    Body,
    Flags,
    Indices,
    Posture,
    ancestry,
    rotation_jacobian,
)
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


@dataclass(frozen=True, slots=True)
class Prediction:
    """Where the markers are expected in one frame, with what the correction and the smoother need."""

    positions_m: Array
    """(markers, 3)."""
    covariance: Array
    """(markers * 3, markers * 3)."""
    jacobian: Array
    """(markers * 3, states) H."""
    cross: Array
    """(markers * 3, states) H P."""


@dataclass(frozen=True, slots=True)
class Innovation:
    """How the seen markers differ from a prediction."""

    rows: Indices
    """Of the prediction's covariance."""
    weights: Array
    """The inverse of the innovation's covariance."""
    pull: Array
    """The weights times the innovation."""


def innovate(prediction: Prediction, markers: Indices, positions_m: Array, covariances: Array) -> Innovation:
    """For (n,) markers measured at (n, 3) positions."""
    count = len(markers)
    rows = (3 * markers[:, None] + np.arange(3)).ravel()
    total = prediction.covariance.take(rows, 0).take(rows, 1)
    np.einsum("aiaj->aij", total.reshape(count, 3, count, 3))[...] += covariances
    root = lapack.dtrtri(lapack.dpotrf(total, lower=True)[0], lower=True)[0] if count else total
    weights = root.T @ root
    return Innovation(rows, weights, weights @ (positions_m - prediction.positions_m[markers]).ravel())


def marker_blocks(covariance: Array) -> Array:
    """(markers, 3, 3) from the diagonal of a covariance of markers."""
    count = len(covariance) // 3
    return np.einsum("aiaj->aij", covariance.reshape(count, 3, count, 3))


class JointedFilter:
    """Time only enters as steps, so the same filter runs backwards through a recording."""

    def __init__(self, body: Body, posture: Posture, link_sd_m: Array) -> None:
        self._body, self.posture = body, posture
        segments, markers = len(body.parents), len(body.names)
        self._poses = 3 + 3 * segments
        self._speeds = np.zeros(self._poses)
        first = np.repeat(_FIRST_SD, [3, 3 * segments] * 2)
        self._covariance = np.diag(np.concatenate([first, link_sd_m.ravel()]) ** 2)
        own = np.where(np.arange(segments) == 0, _TRUNK_NOISE, _NOISE_PER_RADIAN * body.ranges)
        carried = ancestry(body.parents) * own
        self._noise = block_diag(_ROOT_NOISE**2 * np.eye(3), np.kron(carried @ carried.T, np.eye(3)))
        self._jacobian = np.zeros((markers, 3, len(self._covariance)))
        self._jacobian[:, :, :3] = np.eye(3)
        self._slide_rates = np.repeat(body.slides_m[:, None] ** 2, 3, axis=1)
        self.transition = np.eye(2 * self._poses)
        """F of the last step, for the poses and speeds. The links' is the identity."""

    def advance(self, step_s: float, sliding: Flags) -> None:
        """Move on at constant speeds. Only the links of `sliding` (markers,) become less sure."""
        poses, covariance = self._poses, self._covariance
        root, rotations, links = self.posture
        turns = _turns(self._speeds[3:] * step_s)
        self.posture = Posture(root + self._speeds[:3] * step_s, turns @ rotations, links)
        fading = np.exp(-step_s / _COASTING_S)
        self._speeds *= fading
        transition = np.eye(2 * poses, k=poses) * step_s
        transition.flat[:: 2 * poses + 1] = fading
        transition[:3, :3] = np.eye(3)
        np.einsum("aiaj->aij", transition[3:poses, 3:poses].reshape(len(turns), 3, -1, 3))[...] = turns
        self.transition = transition
        covariance[: 2 * poses] = transition @ covariance[: 2 * poses]
        covariance[:, : 2 * poses] = covariance[:, : 2 * poses] @ transition.T
        self._add_noise(step_s**3 / 3, step_s**2 / 2, step_s)
        slides = self._slide_rates * step_s
        slides[: len(sliding)] *= sliding[:, None]
        np.einsum("ii->i", covariance)[2 * poses :] += slides.ravel()

    def loosen(self) -> None:
        """Allow for a jolt. The body keeps its shape, so a marker that leaves it is still found out."""
        self._add_noise(_JOLT_S**3, _JOLT_S**2, 4 * _JOLT_S)

    def predict(self) -> Prediction:
        body, poses = self._body, self._poses
        root, rotations, links = self.posture
        turned = body.turn_links(rotations, links)
        jacobian = self._jacobian.copy()
        jacobian[:, :, 3:poses] = rotation_jacobian(body.levers(turned))
        jacobian[:, :, 2 * poses :] = body.link_jacobian(rotations)
        jacobian = jacobian.reshape(-1, len(self._covariance))
        cross = jacobian @ self._covariance
        return Prediction(root + body.paths @ turned, cross @ jacobian.T, jacobian, cross)

    def correct(self, prediction: Prediction, innovation: Innovation) -> tuple[Array, Array, Array]:
        """Take in the seen markers. Gives every marker's position, velocity and standard deviation."""
        poses, cross = self._poses, prediction.cross.take(innovation.rows, 0)
        change = innovation.pull @ cross
        covariance = self._covariance - cross.T @ (innovation.weights @ cross)
        self._covariance = (covariance + covariance.T) / 2
        root, rotations, links = self.posture
        links = links + change[2 * poses :].reshape(-1, 3)
        self.posture = Posture(root + change[:3], _turns(change[3:poses]) @ rotations, links)
        self._speeds += change[poses : 2 * poses]
        jacobian = prediction.jacobian
        variances = (
            ((jacobian @ self._covariance) * jacobian).reshape(len(prediction.positions_m), -1).sum(axis=1)
        )
        return (
            prediction.positions_m + (jacobian @ change).reshape(-1, 3),
            (jacobian[:, :poses] @ self._speeds).reshape(-1, 3),
            np.sqrt(variances / 3),
        )

    def _add_noise(self, to_poses: float, between: float, to_speeds: float) -> None:
        poses = self._poses
        shares = np.array([[to_poses, between], [between, to_speeds]])
        noise = shares[:, None, :, None] * self._noise[:, None]
        self._covariance[: 2 * poses, : 2 * poses] += noise.reshape(2 * poses, -1)


def _turns(rotvecs: Array) -> Array:
    """For so few rotations, OpenCV's cost less than numpy's."""
    return np.array([cv2.Rodrigues(rotvec)[0] for rotvec in rotvecs.reshape(-1, 3)])
