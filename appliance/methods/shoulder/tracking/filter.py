"""The link tree's extended Kalman filter, which both predicts and corrects (sections 2.2.2 and 2.2.4).

The state is the root's place and each segment's rotation, their speeds, and every link. Rotations are
filtered as their errors about the camera's axes. Speeds fade, and links follow a random walk. So the filter
learns this person's body as it goes, lets the skin slide, and knows how surely it places a hidden marker.
The measurement is the seen markers' positions: the root's, plus the turned links on the way to each.
"""

import math
from functools import cache, lru_cache, partial
from typing import NamedTuple

import cv2
import numpy as np
from scipy.linalg import block_diag

from appliance.estimation import kalman
from appliance.methods.shoulder import parameters
from appliance.methods.shoulder.tracking.link_tree import (
    UNSEEN,
    Flags,
    Indices,
    LinkTree,
    TreePose,
    ancestry,
    rotation_jacobian,
)
from appliance.methods.shoulder.vision.spots import Spots
from appliance.samples import Array


class MarkerPrediction(NamedTuple):
    positions_m: Array
    """(markers, 3) h(x)."""
    covariance: Array
    """(markers * 3, markers * 3) H P Hᵀ."""
    jacobian: Array
    """(markers * 3, states) H."""
    cross: Array
    """(markers * 3, states) H P."""
    transition: Array | None
    """F of the poses and speeds, or None at a track's start. The links' is the identity."""


class MarkerUpdate(NamedTuple):
    """The seen markers against a prediction."""

    prediction: MarkerPrediction
    rows: Indices | slice
    """Of the prediction's matrices."""
    innovation: kalman.Innovation

    def left_out(self) -> tuple[Array, Array]:
        """Each seen marker's (n, 3) residual from where the others leave it, and that residual's NIS."""
        root = self.innovation.whitener
        weighted = (self.innovation.whitened @ root).reshape(-1, 3)
        residuals_m = np.matvec(np.linalg.inv(marker_blocks(root.T @ root)), weighted)
        return residuals_m, np.vecdot(weighted, residuals_m)


def innovate(prediction: MarkerPrediction, spots: Spots, spot_of: Indices) -> MarkerUpdate:
    markers = (spot_of != UNSEEN).nonzero()[0]
    count, chosen = len(markers), spot_of[markers]
    rows = slice(None) if count == len(spot_of) else (3 * markers[:, None] + np.arange(3)).ravel()
    covariance = prediction.covariance[rows][:, rows].copy()
    covariance.ravel()[_block_cells(count, 3 * count)] += spots.covariances.take(chosen, 0).ravel()
    residual = spots.positions_m.take(chosen, 0).ravel() - prediction.positions_m.ravel()[rows]
    return MarkerUpdate(prediction, rows, kalman.innovate_from(residual, prediction.cross[rows], covariance))


def marker_blocks(covariance: Array) -> Array:
    """(markers, 3, 3) from the diagonal of a covariance of markers."""
    return covariance.take(_block_cells(len(covariance) // 3, len(covariance))).reshape(-1, 3, 3)


class LinkFilter:
    """Time only enters as steps, so the same filter runs backwards through a recording."""

    def __init__(self, body: LinkTree, posture: TreePose, link_sd_m: Array) -> None:
        self._body, self.posture, segments = body, posture, len(body.parents)
        self._poses = 3 + 3 * segments
        self._speeds = np.zeros(self._poses)
        first = np.repeat(parameters.FIRST_SD, [3, 3 * segments] * 2)
        self._covariance = np.diag(np.concatenate([first, link_sd_m.ravel()]) ** 2)
        own = np.append(parameters.TRUNK_NOISE, parameters.NOISE_PER_RADIAN * body.ranges[1:])
        carried = ancestry(body.parents) * own
        density = block_diag(parameters.ROOT_NOISE**2 * np.eye(3), np.kron(carried @ carried.T, np.eye(3)))
        self._motion = lru_cache(maxsize=16)(partial(_motion, density))

    def predict(self, step_s: float, sliding: Flags) -> MarkerPrediction:
        """Over a step in which the `sliding` (markers,) links get process noise."""
        body, poses, (root, rotations, links) = self._body, self._poses, self.posture
        steps = self._speeds * step_s
        turns = _turns(steps[3:])
        root, rotations = root + steps[:3], turns @ rotations
        transition = self._propagate(step_s, turns, sliding)
        speeds = self._speeds * math.exp(-step_s / parameters.COASTING_S)
        self._prior = TreePose(root, rotations, links), speeds, self._covariance

        turned = body.turn_links(rotations, links)
        jacobian = np.zeros((len(body.names), 3, len(self._covariance)))
        jacobian[:, :, :3], jacobian[:, :, 3:poses] = np.eye(3), rotation_jacobian(body.levers(turned))
        jacobian[:, :, 2 * poses :] = body.link_jacobian(rotations)
        flat = jacobian.reshape(-1, len(self._covariance))
        cross = flat @ self._covariance
        return MarkerPrediction(
            root + body.paths @ turned, cross @ flat.T, flat, cross, transition if step_s else None
        )

    def correct(self, update: MarkerUpdate) -> tuple[Array, Array, Array]:
        """Every marker's position, velocity and standard deviation. A second update replaces the first."""
        (prediction, rows, innovation), poses = update, self._poses
        (root, rotations, links), speeds, covariance = self._prior
        change, self._covariance = kalman.update(
            kalman.Gaussian(np.zeros(len(covariance)), covariance), innovation
        )
        self.posture = TreePose(
            root + change[:3], _turns(change[3:poses]) @ rotations, links + change[2 * poses :].reshape(-1, 3)
        )
        self._speeds = speeds + change[poses : 2 * poses]
        explained = prediction.covariance[:, rows] @ innovation.whitener.T
        variances = (prediction.covariance.diagonal() - np.vecdot(explained, explained)).reshape(-1, 3)
        return (
            prediction.positions_m + (prediction.jacobian @ change).reshape(-1, 3),
            (prediction.jacobian[:, :poses] @ self._speeds).reshape(-1, 3),
            np.sqrt(variances.sum(axis=1) / 3),
        )

    def _propagate(self, step_s: float, turns: Array, sliding: Flags) -> Array:
        """F P Fᵀ + Q, and gives F. Leaving out the links' identity halves the time of `kalman.predict`."""
        moving, covariance = 2 * self._poses, self._covariance
        transition, noise = self._motion(round(step_s, 4))
        transition = transition.copy()
        transition.put(_block_cells(len(turns) + 1, moving)[9:], turns)
        rows = transition @ covariance[:moving]
        corner = rows[:, :moving] @ transition.T
        rows[:, :moving] = (corner + corner.T) / 2 + noise
        covariance[:moving], covariance[moving:, :moving] = rows, rows[:, moving:].T
        slides = self._body.slides_m**2 * step_s
        slides[: len(sliding)] *= sliding
        covariance.ravel()[moving * (len(covariance) + 1) :: len(covariance) + 1] += slides.repeat(3)
        return transition


def _motion(density: Array, step_s: float) -> tuple[np.ndarray, np.ndarray]:
    """F and Q of the poses and speeds, for a body that does not turn."""
    transition, noise = kalman.kinematic_model(2, step_s)
    fading = np.diag([0, math.expm1(-step_s / parameters.COASTING_S)])
    return np.kron(transition + fading, np.eye(len(density))), np.kron(noise, density)


def _turns(rotvecs: Array) -> Array:
    """For five rotations, OpenCV takes a third of the time of `matrix_from_rotvec`."""
    return np.array([cv2.Rodrigues(rotvec)[0] for rotvec in rotvecs.reshape(-1, 3)])


@cache
def _block_cells(count: int, width: int) -> Indices:
    """The flat places of the first 3x3 blocks on the diagonal of a matrix of that width."""
    axes = np.arange(3)
    return (3 * (width + 1) * np.arange(count)[:, None, None] + width * axes[:, None] + axes).ravel()
