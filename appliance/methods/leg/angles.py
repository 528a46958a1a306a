"""Hip and knee angles, as the ISB defines them."""

import numpy as np

from appliance.samples import Array

ANGLES = ("hip_flexion", "hip_adduction", "hip_rotation", "knee_flexion")
_CENTRES_DEG = np.array([50, 0, 0, 70])
"""Each angle is given within 180 degrees of the middle of its joint's range, so it never jumps."""


def joint_angles_deg(pelvis: Array, femur: Array, tibia: Array, is_left: bool) -> Array:
    """The (..., 4) `ANGLES`. Flexion, adduction and inward rotation are positive on either side."""
    flexion, adduction, rotation = _zxy(pelvis.T @ femur)
    knee_extension, _, _ = _zxy(femur.swapaxes(-1, -2) @ tibia)
    inward = -1 if is_left else 1
    angles = np.degrees(np.stack([flexion, inward * adduction, inward * rotation, -knee_extension], axis=-1))
    return (angles - _CENTRES_DEG + 180) % 360 - 180 + _CENTRES_DEG


def _zxy(rotation: Array) -> tuple[Array, Array, Array]:
    """The angles about z, then the new x, then the new y."""
    return (
        np.arctan2(-rotation[..., 0, 1], rotation[..., 1, 1]),
        np.arcsin(np.clip(rotation[..., 2, 1], -1, 1)),
        np.arctan2(-rotation[..., 2, 0], rotation[..., 2, 2]),
    )
