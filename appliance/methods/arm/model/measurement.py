"""The measurement models h(x), with their Jacobians H. Pictures are measured on the camera's plane z = 1.

Every measurement is a pair, which the robust loss weighs as one. A single number is padded with a zero.
"""

import numpy as np

from appliance.geometry.camera import Camera
from appliance.geometry.rotations import unit
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.kinematics import ArmKinematics
from appliance.methods.arm.model.state import ArmState
from appliance.methods.arm.parameters import NEAREST_M
from appliance.samples import Array

_ROUNDING = 0.1
"""Fades the band's bulge out where the forearm points at the camera (a choice)."""
_LIMB_OF_JOINT = [0, 0, 1]
_BIAS_COLUMNS = np.arange(x.LANDMARK_BIAS.start, x.LANDMARK_BIAS.stop).reshape(3, 2, 3)


def band_and_length(state: ArmState, arm: ArmKinematics, camera: Camera) -> tuple[Array, Array]:
    """(n, 2, 2) and (n, 2, 2, SIZE): the band's centroid (eq. 7), and the arm's excess length (eq. 10).

    The excess is measured as zero. The camera sees only the near half of the band, whose centroid bulges
    toward it from the forearm's axis.
    """
    across, view = arm.world_from_sensor[:, :, ::2], camera.position - arm.points[:, 3]
    toward = np.vecmat(view, across)
    toward /= np.sqrt(np.vecdot(toward, toward) + _ROUNDING**2 * np.vecdot(view, view))[:, None]
    by_band = arm.jacobian[:, 3].copy()
    by_band[..., x.BAND_BULGE] = across * toward[:, None]
    band = arm.points[:, 3] + np.matvec(by_band[..., x.BAND_BULGE], state.values[:, x.BAND_BULGE])

    expected, jacobian = np.zeros((len(band), 2, 2)), np.zeros((len(band), 2, 2, x.SIZE))
    expected[:, 0], jacobian[:, 0] = _project(state, camera, band, by_band)
    # The rolling shutter sees each row at its own time, which acts as an offset of the clock.
    row = (expected[:, 0, 1:] * camera.matrix[1, 1] + camera.matrix[1, 2]) / camera.size[1] - 0.5
    jacobian[:, 0, :, x.READOUT] = jacobian[:, 0, :, x.CLOCK] * row
    expected[:, 0] += jacobian[:, 0, :, x.READOUT] * state.values[0, x.READOUT]

    upper_arm = arm.points[:, 1] - arm.points[:, 0]
    length = np.sqrt(np.vecdot(upper_arm, upper_arm))
    expected[:, 1, 0] = length - state.values[0, x.UPPER_ARM]
    jacobian[:, 1, 0] = np.vecmat(upper_arm / length[:, None], arm.jacobian[:, 1] - arm.jacobian[:, 0])
    jacobian[:, 1, 0, x.UPPER_ARM] -= 1
    return expected, jacobian


def landmarks(state: ArmState, arm: ArmKinematics, camera: Camera) -> tuple[Array, Array]:
    """(n, 4, 2) and (n, 4, 2, SIZE): the pose network's three joints, then the elbow's depth.

    Each joint has a bias that is partly steady and partly turns with its limb. The depth is from the
    shoulder, along the line of sight, and has a bias and a gain.
    """
    count, constants = len(state.values), state.values[0]
    expected, jacobian = np.zeros((count, 4, 2)), np.zeros((count, 4, 2, x.SIZE))
    expected[:, :3], jacobian[:, :3] = _project(state, camera, arm.joints, arm.jacobian[:, :3])
    seen, limbs = camera.to_camera(arm.joints), np.diff(arm.joints, axis=1)
    directions, by_directions = (part[:, _LIMB_OF_JOINT] for part in limb_directions(arm))
    axes, bias = camera.camera_from_world[:2, :3], constants[_BIAS_COLUMNS]
    nearness, patterns = 1 / np.maximum(seen[..., 2:], NEAREST_M), np.ones((count, 3, 3))
    patterns[..., 1:] = directions @ axes.T
    patterns *= nearness
    expected[:, :3] += np.matvec(bias, patterns)
    jacobian[:, :3] += (bias[..., 1:] @ axes * nearness[..., None]) @ by_directions
    for joint, axis in np.ndindex(3, 2):
        jacobian[:, joint, axis, _BIAS_COLUMNS[joint, axis]] = patterns[:, joint]

    sight, gain = unit(arm.points[:, 0] - camera.position), 1 + constants[x.DEPTH_GAIN]
    depth = np.vecdot(limbs[:, 0], sight)
    expected[:, 3, 0] = gain * depth + constants[x.DEPTH_BIAS]
    turning = (limbs[:, 0] - depth[:, None] * sight) / np.linalg.norm(seen[:, 0], axis=1, keepdims=True)
    by_depth = np.vecmat(sight, arm.jacobian[:, 1]) + np.vecmat(turning - sight, arm.jacobian[:, 0])
    jacobian[:, 3, 0] = gain * by_depth
    jacobian[:, 3, 0, x.DEPTH_BIAS], jacobian[:, 3, 0, x.DEPTH_GAIN] = 1, depth
    return expected, jacobian


def limb_directions(arm: ArmKinematics) -> tuple[Array, Array]:
    """(n, 2, 3) and (n, 2, 3, SIZE): down the upper arm, and down the forearm."""
    limbs = np.diff(arm.joints, axis=1)
    lengths = np.linalg.norm(limbs, axis=2, keepdims=True)
    directions = limbs / lengths
    by_limbs = (np.eye(3) - directions[..., None] * directions[:, :, None]) / lengths[..., None]
    return directions, by_limbs @ np.diff(arm.jacobian[:, :3], axis=1)


def _project(state: ArmState, camera: Camera, points: Array, by_points: Array) -> tuple[Array, Array]:
    """(..., 3) world points with their (..., 3, SIZE) Jacobian, as (..., 2) and (..., 2, SIZE)."""
    seen, axes = camera.to_camera(points), camera.camera_from_world[:3, :3]
    depth, zoom = np.maximum(seen[..., 2:], NEAREST_M), 1 + state.values[0, x.FOCAL]
    plane = seen[..., :2] / depth
    jacobian = (axes[:2] - plane[..., None] * axes[2]) * (zoom / depth[..., None]) @ by_points
    jacobian[..., x.FOCAL] = plane
    return zoom * plane, jacobian
