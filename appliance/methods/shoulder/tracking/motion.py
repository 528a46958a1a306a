"""The jointed model's extended Kalman filter, which both predicts and corrects (sections 2.2.2 and 2.2.4).

The state is the root's place and each segment's rotation, their speeds, and every link. So the filter learns
this person's body as it goes, lets the skin slide, and knows where a hidden marker is and how surely.
"""

import math
from dataclasses import dataclass
from functools import cache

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
_AXES = np.arange(3)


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
    root: Array
    """The inverse of the Cholesky factor of the innovation's covariance."""
    weights: Array
    """The inverse of that covariance."""
    pull: Array
    """The weights times the innovation."""
    misfit: float
    """Its squared Mahalanobis length."""


def innovate(prediction: Prediction, markers: Indices, positions_m: Array, covariances: Array) -> Innovation:
    """For (n,) markers measured at (n, 3) positions."""
    count = len(markers)
    rows = (3 * markers[:, None] + _AXES).ravel()
    total = prediction.covariance.take(rows, 0).take(rows, 1)
    total.ravel()[_block_cells(count, 3 * count)] += covariances.ravel()
    root = lapack.dtrtri(lapack.dpotrf(total, lower=True)[0], lower=True)[0] if count else total
    weights = root.T @ root
    misses = (positions_m - prediction.positions_m[markers]).ravel()
    pull = weights @ misses
    return Innovation(rows, root, weights, pull, float(pull @ misses))


def marker_blocks(covariance: Array) -> Array:
    """(markers, 3, 3) from the diagonal of a covariance of markers."""
    return covariance.take(_block_cells(len(covariance) // 3, len(covariance))).reshape(-1, 3, 3)


@cache
def _block_cells(count: int, width: int) -> Indices:
    """The flat places of the first 3x3 blocks on the diagonal of a matrix of that width."""
    return (3 * (width + 1) * np.arange(count)[:, None, None] + width * _AXES[:, None] + _AXES).ravel()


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
        noise = block_diag(_ROOT_NOISE**2 * np.eye(3), np.kron(carried @ carried.T, np.eye(3)))
        self._noise = np.kron(np.eye(4).reshape(4, 2, 2)[[0, 1, 3]], noise)
        """For the poses, between poses and speeds, and for the speeds."""
        self._noise[1] += self._noise[1].T.copy()
        self._steady = np.zeros((3, 2 * self._poses, 2 * self._poses))
        """The parts of F that stay, that grow with the step, and that fade."""
        self._steady[0, :3, :3], self._steady[1] = np.eye(3), np.eye(2 * self._poses, k=self._poses)
        self._steady[2, self._poses :, self._poses :] = np.eye(self._poses)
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
        fading = math.exp(-step_s / _COASTING_S)
        self._speeds *= fading
        transition = self.transition = _blend((1, step_s, fading), self._steady)
        transition.put(_block_cells(len(turns) + 1, 2 * poses)[9:], turns)
        covariance[: 2 * poses] = transition @ covariance[: 2 * poses]
        covariance[:, : 2 * poses] = covariance[:, : 2 * poses] @ transition.T
        self._add_noise(step_s**3 / 3, step_s**2 / 2, step_s)
        slides = self._slide_rates * step_s
        slides[: len(sliding)] *= sliding[:, None]
        covariance.ravel()[2 * poses * (len(covariance) + 1) :: len(covariance) + 1] += slides.ravel()

    def loosen(self) -> None:
        """Allow for a jolt. The body keeps its shape, so a marker that leaves it is still found out."""
        self._add_noise(_JOLT_S**3, _JOLT_S**2, 4 * _JOLT_S)

    def predict(self) -> Prediction:
        body, poses = self._body, self._poses
        root, rotations, links = self.posture
        turned = body.turn_links(rotations, links)
        by_marker = self._jacobian.copy()
        by_marker[:, :, 3:poses] = rotation_jacobian(body.levers(turned))
        by_marker[:, :, 2 * poses :] = body.link_jacobian(rotations)
        jacobian = by_marker.reshape(-1, len(self._covariance))
        cross = jacobian @ self._covariance
        return Prediction(root + body.paths @ turned, cross @ jacobian.T, jacobian, cross)

    def correct(self, prediction: Prediction, innovation: Innovation) -> tuple[Array, Array, Array]:
        """Take in the seen markers. Gives every marker's position, velocity and standard deviation."""
        poses, cross = self._poses, prediction.cross.take(innovation.rows, 0)
        change = innovation.pull @ cross
        whitened = innovation.root @ cross
        self._covariance -= whitened.T @ whitened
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
