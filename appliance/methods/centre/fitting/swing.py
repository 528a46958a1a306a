"""The angle through which the limb has turned about the joint's axis."""

import numpy as np

from appliance.samples import Array


def turn_about(axis: Array, rotations: Array, start: Array) -> Array:
    """The twist about a (3,) axis, within half a turn, from the (3, 3) `start` to (..., 3, 3) rotations."""
    turn = rotations @ start.T
    sine = (turn - turn.mT)[..., [2, 0, 1], [1, 2, 0]] @ axis
    return np.arctan2(sine, np.trace(turn, axis1=-2, axis2=-1) - (turn @ axis) @ axis)


def swing_angles(axis: Array, fixed_from_moving: Array) -> Array:
    """(times,) from the first of (times, 4, 4) poses: continuous, and positive the way it goes furthest."""
    angles = np.unwrap(turn_about(axis, fixed_from_moving[:, :3, :3], fixed_from_moving[0, :3, :3]))
    return angles if angles.max() >= -angles.min() else -angles


def swing_range(angles: Array) -> float:
    """Without the few most extreme frames, which may be wrong."""
    return float(np.ptp(np.quantile(angles, [0.01, 0.99])))
