"""Telling a sensor that is shaken by hand from one that is carried, strapped on or walked with."""

import math
from collections import deque

import numpy as np

from appliance.samples import GRAVITY, Array

_STROKE_M_S2 = 1.2 * GRAVITY
_STROKE_RAD_S = 6.0
_STROKES, _WITHIN_S = 6, 1.2
"""Three times to and fro, faster than a leg swings."""
_SHORTEST_STROKE_S = 0.04
"""A knock rings faster than a hand moves."""
_MEAN_OVER_S = 0.5
_LASTING_S = 0.3


class ShakeDetector:
    """Counts strong strokes in alternating directions, in the acceleration or else in the orientation."""

    def __init__(self) -> None:
        self.shaken_s = -math.inf
        """When it was last being shaken."""
        self._began_s = -math.inf
        self._strokes: deque[float] = deque([-math.inf], maxlen=_STROKES)
        self._direction = np.zeros(3)
        self._mean: Array | None = None
        self._last: Array | None = None

    def lasted_since(self, since_s: float) -> bool:
        return self.shaken_s - max(self._began_s, since_s) >= _LASTING_S

    def update(self, channels: tuple[str, ...], rows: Array) -> None:
        """`rows` are (samples, 1 + channels), with the time first."""
        for row in rows:
            if not np.isfinite(row).all():
                continue
            last, self._last = self._last, row
            if last is None or last.shape != row.shape:
                continue
            step_s = row[0] - last[0]
            if channels[0] == "acc_x":
                mean = row[1:4] if self._mean is None else self._mean
                self._mean = mean + (row[1:4] - mean) * min(step_s / _MEAN_OVER_S, 1)
                self._follow(row[0], (row[1:4] - self._mean) / _STROKE_M_S2)
            else:
                self._follow(row[0], _turn(last[-4:], row[-4:]) / step_s / _STROKE_RAD_S)

    def _follow(self, time_s: float, stroke: Array) -> None:
        since_s = time_s - self._strokes[-1]
        if stroke @ stroke < 1 or since_s < _SHORTEST_STROKE_S:
            return
        if stroke @ self._direction < 0 or since_s > _WITHIN_S:
            self._direction = stroke
            self._strokes.append(time_s)
            if len(self._strokes) == _STROKES and time_s - self._strokes[0] < _WITHIN_S:
                if time_s - self.shaken_s > _WITHIN_S:
                    self._began_s = time_s
                self.shaken_s = time_s


def _turn(before: Array, after: Array) -> Array:
    """The small rotation between two quaternions, as a vector."""
    vector = before[0] * after[1:] - after[0] * before[1:] - np.cross(before[1:], after[1:])
    return 2 * vector * np.sign(before @ after)
