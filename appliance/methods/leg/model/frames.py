"""Geometry of frames whose z is a hinge's axis, in a world whose z is up."""

import numpy as np

from appliance.samples import Array

UP = np.array([0.0, 0, 1])
HINGE_AXES = np.array([UP, UP])


def about_z(angle: Array | float) -> Array:
    """(..., 3, 3). It runs on every sample, where it costs a tenth of `matrix_from_rotvec`."""
    cosine, sine = np.cos(angle), np.sin(angle)
    matrix = np.zeros((*np.shape(angle), 3, 3))
    matrix[..., 0, 0] = matrix[..., 1, 1] = cosine
    matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 2, 2] = -sine, sine, 1
    return matrix


def body_heading(frames: Array) -> Array:
    """Anticlockwise from x. Of (..., 2 or 3, 3, 3) frames, it is the pelvis's, or else the thigh's."""
    segment = frames[..., 2 if frames.shape[-3] > 2 else 0, :, :]
    return np.arctan2(segment[..., 0, 2], -segment[..., 1, 2])


def bend(hinged: Array) -> Array:
    """The knee's flexion, in radians, from (..., 2, 3, 3) frames whose z is its axis."""
    turn = hinged[..., 0, :, :].mT @ hinged[..., 1, :, :]
    return np.arctan2(turn[..., 0, 1] - turn[..., 1, 0], turn[..., 0, 0] + turn[..., 1, 1])
