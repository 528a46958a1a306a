"""The two poses, judged again by the whole recording.

`segments` are the (times, 2, 3, 3) orientations that the mounting gives, NaN in a gap.
"""

import math
from collections.abc import Iterator

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import angle_between
from appliance.methods.leg.angles import joint_angles_deg
from appliance.methods.leg.mounting import HOLD_S, SAME_POSE_RAD, STANDING
from appliance.methods.result import Notice
from appliance.samples import Array

_AS_ONE_RAD = math.radians(2)
_BEYOND_SQUAT_DEG = 10.0
_UPRIGHT = STANDING[2]


def first_standing(time_s: Array, segments: Array) -> int:
    """The row from which the person first stands still. Before it, the sensors may be in someone's hands."""
    turned = np.einsum("ij,...ij", STANDING, segments) < 1 + 2 * math.cos(SAME_POSE_RAD)
    breaks = np.flatnonzero(np.r_[True, turned.any(axis=1), True])
    starts, ends = breaks[:-1], breaks[1:] - 1
    seen_s = np.r_[0, np.cumsum(np.diff(time_s, prepend=time_s[0]) * np.isfinite(segments).all((1, 2, 3)))]
    return int(starts[np.argmax(seen_s[ends] - seen_s[starts] > 0.75 * HOLD_S)])


def require_two_segments(segments: Array) -> None:
    """The mounting turns one sensor's every tilt into a bend of twice that, if it is given as both."""
    thigh_tilt, shank_tilt = angle_between(segments[:, :, 2], _UPRIGHT).T
    if np.nanquantile(np.abs(thigh_tilt - shank_tilt), 0.99) < _AS_ONE_RAD:
        raise NotMeasurableError(
            "not_a_knee",
            "The two sensors move as one. Check that one is on the thigh and the other on the shank, and "
            "that the same file is not given twice.",
        )


def check_order(segments: Array, squat_row: int) -> Iterator[Notice]:
    """Sitting and then standing looks just like standing and then squatting, and turns every angle round.

    What follows tells them apart: a person returns to standing, and cannot straighten the knee beyond it.
    """
    later = segments[squat_row:][np.isfinite(segments[squat_row:]).all(axis=(1, 2, 3))]
    if not len(later):
        return
    squatting, standing = (
        (angle_between(later[:, :, 2], up) < SAME_POSE_RAD).all(axis=1) for up in (later[0, :, 2], _UPRIGHT)
    )
    knee_deg = joint_angles_deg(np.eye(3), later[:, 0], later[:, 1], is_left=False)[:, -1]
    squats_again = np.asarray(squatting)[np.argmin(squatting) :]
    if knee_deg.max() < knee_deg[0] + _BEYOND_SQUAT_DEG and squats_again.sum() >= standing.sum():
        yield Notice(
            "poses_may_be_reversed",
            "If the person was sitting or squatting when the recording began, standing was mistaken for the "
            "half squat, and every angle is wrong. Begin standing, and stand again after the squat.",
        )
