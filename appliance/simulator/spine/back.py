"""A back that bends and twists, with tape on its skin. The person faces -y, with z up and x to the left."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.interpolate import CubicSpline

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.methods.spine.model.lattice import Lattice, TapePattern
from appliance.samples import Array

Exercise = Literal["flexion", "side_bend", "twist"]

BOTTOM = np.array([0.0, 0.0, 1.05])

_REST_S = 0.4
_THORACIC_DEG, _LUMBAR_DEG, _LUMBAR_SHARE = 32.0, -22.0, 0.35
_PELVIC_TILT_DEG = 8.0
_SKIN_DEPTH_M = 0.06
"""The skin lies this far behind the line that keeps its length, so flexion stretches the tape."""
_GROOVE_PER_M = 2.5
_MARGIN_ROWS = 3
_AXES = {"flexion": (1, 0, 0), "side_bend": (0, -1, 0), "twist": (0, 0, 1)}


@dataclass(frozen=True)
class BackSkin:
    """The back at one moment. Places on it are in rows from the top, and metres to the left."""

    poses: CubicSpline
    """Of (3, 4): the axes to the left, outwards and upwards, and then the middle."""

    def middle(self, row: Array | float) -> Array:
        return self.poses(row)[..., 3]

    def at(self, row: Array, left_m: Array, out_m: float = 0.0) -> Array:
        pose, lift = self.poses(row), _GROOVE_PER_M * np.minimum(left_m**2, 0.03**2) + out_m
        return pose[..., 3] + left_m[..., None] * pose[..., 0] + lift[..., None] * pose[..., 1]

    def outwards(self, row: Array) -> Array:
        return self.poses(row)[..., 1]


@dataclass(frozen=True)
class Back:
    lattice: Lattice
    pattern: TapePattern
    exercise: Exercise
    repetitions: int
    range_deg: float
    repetition_s: float

    @property
    def duration_s(self) -> float:
        return self.repetitions * self.repetition_s + 2 * _REST_S

    def turn_deg(self, time_s: float) -> float:
        """The exercise's angle over the whole tape, from where it starts."""
        phase = np.clip((time_s - _REST_S) / self.repetition_s, 0, self.repetitions)
        return float(self.range_deg * np.sin(np.pi * phase) ** 2)

    def skin(self, time_s: float) -> BackSkin:
        last = self.lattice.last
        rows = np.arange(last + _MARGIN_ROWS, -_MARGIN_ROWS - 1, -1)
        is_lumbar = rows > (1 - _LUMBAR_SHARE) * last
        resting = np.where(is_lumbar, _LUMBAR_DEG / _LUMBAR_SHARE, _THORACIC_DEG / (1 - _LUMBAR_SHARE))
        moving = np.radians(self.turn_deg(time_s)) * np.array(_AXES[self.exercise]) / (last - 1)
        halves = matrix_from_rotvec((np.radians(resting)[:, None] * [1, 0, 0] / (last - 1) + moving) / 2)
        sway = 0.015 * np.sin(np.array([0.9, 0.7, 0]) * time_s)
        frame = matrix_from_rotvec(np.radians([_PELVIC_TILT_DEG - _LUMBAR_DEG / 2, 0, 0]) - 3.5 * moving)
        step = self.pattern.row_pitch + _SKIN_DEPTH_M * moving[0]
        frames, places = [], [np.zeros(3)]
        for half in halves:
            frames.append(frame @ half)
            frame = frames[-1] @ half
            places.append(places[-1] + step * frame[:, 2])
        middle = np.array(places[:-1]) - places[_MARGIN_ROWS] + BOTTOM + sway
        return BackSkin(CubicSpline(rows[::-1], np.dstack([frames, middle])[::-1]))
