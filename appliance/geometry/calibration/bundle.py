"""Bundle adjustment of lenses, camera poses and the poses of a rigid board.

Levenberg-Marquardt with a Cauchy loss. The board's poses are eliminated by the Schur complement, so a
step is linear in the number of moments.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from scipy.linalg import block_diag

from appliance.geometry.calibration.pairing import Moments
from appliance.geometry.camera import Camera
from appliance.geometry.poses import make_pose, transform_points
from appliance.geometry.rotations import matrix_from_rotvec, skew
from appliance.samples import Array

POSE, LENS = slice(0, 6), slice(6, 15)
"""A camera's unknowns: a turn and a shift, then fx, fy, cx, cy, k1, k2, p1, p2 and k3."""
_UNKNOWNS = 15
_CAUCHY_SDS = 3.0
_MAX_STEPS = 60
_DISTORTION_PRIOR_SD = np.array([1.0, 0.5, 0.01, 0.01, 0.2])
"""Wide enough for any ordinary lens. It keeps the polynomial tame where the board never went."""


@dataclass(frozen=True)
class Bundle:
    cameras: Sequence[Camera]
    """Of the pinhole model. The first one's pose is held."""
    world_from_board: Array
    """(moments, 4, 4)."""
    corners_m: Array
    lens_free: Sequence[bool]

    def misses_px(self, moments: Moments) -> Array:
        """(cameras, moments, corners) reprojection errors: NaN where unseen, huge behind the camera."""
        points = transform_points(self.world_from_board, self.corners_m)
        misses = np.full(moments.pixels.shape[:-1], np.nan)
        for camera, pixels, miss in zip(self.cameras, moments.pixels, misses, strict=True):
            seen = np.isfinite(pixels[..., 0])
            miss[seen] = np.nan_to_num(
                np.linalg.norm(camera.project(points[seen]) - pixels[seen], axis=-1), nan=1e6
            )
        return misses


@dataclass(frozen=True)
class _Normal:
    """The blocks of the normal equations, and of the gradient."""

    cameras: Array
    boards: Array
    mixed: Array
    """(moments, 6, free unknowns of the cameras)."""
    camera_gradient: Array
    board_gradient: Array

    def reduced(self, damping: float) -> tuple[Array, Array]:
        """The cameras' Schur complement, and the inverses of the boards' blocks."""
        inverse = np.linalg.inv(self.boards * (1 + damping * np.eye(6)) + 1e-9 * np.eye(6)).astype(float)
        cameras = self.cameras * (1 + damping * np.eye(len(self.cameras))) + 1e-9 * np.eye(len(self.cameras))
        return cameras - np.tensordot(self.mixed, inverse @ self.mixed, axes=([0, 1], [0, 1])), inverse


def adjust(bundle: Bundle, moments: Moments) -> Bundle:
    cost, damping = _cost(bundle, moments), 1e-4
    normal = _normal_equations(bundle, moments)
    for _ in range(_MAX_STEPS):
        trial = _step(bundle, normal, damping)
        gain = cost - _cost(trial, moments)
        if gain > 0:
            bundle, cost, damping = trial, cost - gain, damping / 10
            if gain < 1e-5 * cost:
                break
            normal = _normal_equations(bundle, moments)
        elif (damping := max(10 * damping, 1e-6)) > 1e3:
            break
    return bundle


def covariances(bundle: Bundle, moments: Moments) -> tuple[Array, Array]:
    """Of (cameras, 15, 15) each camera's unknowns, and (moments, 6, 6) the board's turn and shift."""
    normal = _normal_equations(bundle, moments)
    schur, board_inverse = normal.reduced(0)
    inverse, free = np.linalg.inv(schur), _free(bundle)
    whole = np.zeros((free.size, free.size))
    whole[np.ix_(free, free)] = inverse
    blocks = np.einsum("cicj->cij", whole.reshape(len(bundle.cameras), _UNKNOWNS, -1, _UNKNOWNS))
    coupling = board_inverse @ normal.mixed
    # The median of a squared two-dimensional unit normal is 2 ln 2.
    variance = np.nanmedian((bundle.misses_px(moments) / moments.sd_px[..., None]) ** 2) / (2 * np.log(2))
    return variance * blocks, variance * (board_inverse + coupling @ inverse @ coupling.swapaxes(1, 2))


def project_with_slopes(camera: Camera, points_camera: Array) -> tuple[Array, Array]:
    """The (points, 2) pixels, and their (points, 2, 15) derivatives by the camera's unknowns."""
    still = np.zeros(3)
    pixels, slopes = cv2.projectPoints(points_camera, still, still, camera.matrix, camera.distortions)
    return np.asarray(pixels, float).reshape(-1, 2), np.asarray(slopes, float).reshape(-1, 2, _UNKNOWNS)


def _free(bundle: Bundle) -> np.ndarray:
    free = np.ones((len(bundle.cameras), _UNKNOWNS), bool)
    free[0, POSE] = False
    free[:, LENS] = np.array(bundle.lens_free)[:, None]
    return free.ravel()


def _cost(bundle: Bundle, moments: Moments) -> float:
    scaled = bundle.misses_px(moments) / moments.sd_px[..., None] / _CAUCHY_SDS
    prior = sum(np.sum((camera.distortions / _DISTORTION_PRIOR_SD) ** 2) for camera in bundle.cameras)
    return float(_CAUCHY_SDS**2 * np.nansum(np.log1p(scaled**2)) + prior)


def _normal_equations(bundle: Bundle, moments: Moments) -> _Normal:
    count = len(bundle.world_from_board)
    boards, board_gradient = np.zeros((count, 6, 6)), np.zeros((count, 6))
    prior = np.concatenate([np.zeros(10), _DISTORTION_PRIOR_SD**-2])
    blocks, mixed, gradients = [], [], []
    for camera, pixels, sd_px in zip(bundle.cameras, moments.pixels, moments.sd_px, strict=True):
        residual, by_camera, by_board = _linearise(bundle, camera, pixels, sd_px)
        boards += by_board.swapaxes(1, 2) @ by_board
        board_gradient += np.einsum("mri,mr->mi", by_board, residual)
        mixed.append(by_board.swapaxes(1, 2) @ by_camera)
        flat = by_camera.reshape(-1, _UNKNOWNS)
        blocks.append(flat.T @ flat + np.diag(prior))
        gradients.append(flat.T @ residual.ravel() + prior * np.pad(camera.distortions, (10, 0)))
    free = _free(bundle)
    return _Normal(
        block_diag(*blocks)[np.ix_(free, free)],
        boards,
        np.concatenate(mixed, axis=2)[..., free],
        np.concatenate(gradients)[free],
        board_gradient,
    )


def _linearise(bundle: Bundle, camera: Camera, pixels: Array, sd_px: Array) -> tuple[Array, Array, Array]:
    """One camera's weighted (moments, 2 corners) residuals, and their slopes by camera and by board."""
    seen = np.isfinite(pixels[..., 0])
    moment, corner = np.nonzero(seen)
    camera_from_board = camera.camera_from_world @ bundle.world_from_board
    projected, by_camera = project_with_slopes(
        camera, transform_points(camera_from_board, bundle.corners_m)[seen]
    )
    by_shift = by_camera[..., 3:6] @ camera_from_board[moment, :3, :3]
    by_turn = -by_shift @ skew(bundle.corners_m)[corner]
    residual = projected - pixels[seen]
    weight = 1 / np.hypot(sd_px[moment], np.linalg.norm(residual, axis=1) / _CAUCHY_SDS)
    rows = np.zeros((*pixels.shape, 1 + _UNKNOWNS + 6))
    rows[seen] = weight[:, None, None] * np.concatenate(
        [residual[..., None], by_camera, by_turn, by_shift], axis=2
    )
    rows = rows.reshape(len(pixels), -1, rows.shape[-1])
    return rows[..., 0], rows[..., 1:-6], rows[..., -6:]


def _step(bundle: Bundle, normal: _Normal, damping: float) -> Bundle:
    schur, inverse = normal.reduced(damping)
    alone = (inverse @ normal.board_gradient[..., None])[..., 0]
    free_step = np.linalg.solve(schur, np.einsum("mij,mi->j", normal.mixed, alone) - normal.camera_gradient)
    board_step = -alone - inverse @ normal.mixed @ free_step
    steps = np.zeros(len(bundle.cameras) * _UNKNOWNS)
    steps[_free(bundle)] = free_step
    cameras = [_moved(c, step) for c, step in zip(bundle.cameras, steps.reshape(-1, _UNKNOWNS), strict=True)]
    return replace(bundle, cameras=cameras, world_from_board=bundle.world_from_board @ _nudge(board_step))


def _moved(camera: Camera, step: Array) -> Camera:
    matrix = camera.matrix.copy()
    matrix[[0, 1, 0, 1], [0, 1, 2, 2]] += step[LENS][:4]
    pose = _nudge(step[POSE]) @ camera.camera_from_world
    return replace(
        camera, matrix=matrix, distortions=camera.distortions + step[LENS][4:], camera_from_world=pose
    )


def _nudge(step: Array) -> Array:
    return make_pose(matrix_from_rotvec(step[..., :3]), step[..., 3:])
