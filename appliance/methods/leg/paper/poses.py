"""The paper's two poses: standing (the I-pose) and a half squat (the Z-pose). The limits are guesses.

A pose is the (2, 3, 3) `level_from_sensor` of the thigh and the shank, whose rows 2 are their verticals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import angle_between, nearest_rotation, rotvec_from_matrix, unit
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.pair import SensorPair
from appliance.samples import Array

HOLD_KEYS, STILL_RAD = 9, math.radians(4)
"""A pose is held once so many keyframes lie this near each other."""
_LEAST_TILT_RAD = np.radians([18, 8])
"""Of the thigh and the shank. With less, a small sway turns the forward direction a long way."""
_MOST_TILT_RAD = math.radians(78)
"""A thigh that is nearly level is sitting or lying."""
_RISE_WITHIN_S = 4.0

_REFUSALS = {
    "stand": "The leg was never still. Stand tall and still for two seconds, then hold a half squat.",
    "squat": "No half squat was seen. After standing still, hold a half squat for two seconds.",
    "deeper": "The half squat was too shallow. Stand still, then bend hip and knee further, and hold.",
    "shallower": "The thigh was level, as in sitting. Stand still, then hold a squat only half way down.",
    "straighter": "The leg turned in the half squat. Keep the feet planted and the knees pointing forward.",
}


class Poses(NamedTuple):
    prompt: str | None = "stand"
    """What is still to do. None once the person stands again."""
    axes: Array | None = None
    """(2, 3) the person's right, in each sensor's frame, once both poses are done well."""
    done_s: float | None = None
    """When the person stood again."""

    def refusal(self) -> NotMeasurableError:
        """Why the poses were not taken."""
        return NotMeasurableError("poses_not_done", _REFUSALS[str(self.prompt)])


def read_poses(pair: SensorPair) -> Poses:
    """Standing is the earlier hold that was last passed through: people sit before they are ready."""
    if len(keys := pair.motion.rotation) < HOLD_KEYS:
        return Poses()
    windows = np.lib.stride_tricks.sliding_window_view(keys, HOLD_KEYS, axis=0)
    held = np.ptp(windows, axis=-1).max(axis=(1, 2, 3)) < STILL_RAD
    runs = np.flatnonzero(np.diff(held, prepend=False, append=False)).reshape(-1, 2)
    holds = nearest_rotation(windows[runs[:, 1] - 1].mean(axis=-1))
    prompt = "squat" if len(holds) else "stand"
    for index, squat in enumerate(holds):
        before, others = keys[runs[index, 0] :: -1], list(holds[:index][~_alike(holds[:index], squat)])
        others.sort(key=lambda hold: _alike(before, hold).argmax())
        faults = [_fault(standing, squat) for standing in others]
        if None in faults:
            standing = others[faults.index(None)]
            since_s = pair.time_s - pair.time_s[runs[index, 0] + HOLD_KEYS - 1]
            risen_s = pair.time_s[(since_s > 0) & _alike(keys, standing) | (since_s > _RISE_WITHIN_S)]
            # In the squat the thigh turns about +z, and the shank about -z.
            axes = unit(np.cross(squat[:, 2], standing[:, 2])) * [[1], [-1]]
            return Poses(None, axes, risen_s[0]) if risen_s.size else Poses("rise", axes)
        if index and len(others) == index:  # A return to an earlier pose is no new try.
            prompt = str(faults[0])
    return Poses(prompt)


def _alike(poses: Array, other: Array) -> NDArray[np.bool_]:
    return angle_between(poses[:, :, 2], other[:, 2]).max(axis=1) < p.SAME_ANGLE_RAD


def _fault(standing: Array, squatting: Array) -> str | None:
    """The prompt that would mend these two poses."""
    tilts = angle_between(standing[:, 2], squatting[:, 2])
    if tilts.max() > _MOST_TILT_RAD:
        return "shallower"
    if (tilts < _LEAST_TILT_RAD).any():
        return "deeper"
    turns = rotvec_from_matrix(squatting @ standing.mT)[:, 2]
    return "straighter" if np.abs(turns).max() > p.USUAL_HIP_TURN_RAD else None
