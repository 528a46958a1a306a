"""How a trunk follows a reaching wrist: five patterns, whose weights the estimator learns."""

import math

import numpy as np

from appliance.samples import Array

_FULL_REACH_M = 0.5
_NEW_LEAN_M, _NEW_FOR_S = 0.05, 1.0
_EYE = np.eye(3)


def lean_patterns(reach: Array, up: Array) -> Array:
    """(n, 3, 5) for a wrist that is (n, 3) `reach` from its start.

    The first three are a lean in any one direction. The last two are a lean in line with the reach:
    throughout it, and late in it.
    """
    distance = np.sqrt(np.vecdot(reach, reach))[:, None, None]
    level = (reach - (reach @ up)[:, None] * up)[..., None]
    return np.concatenate([_EYE * distance, level, level * (distance / _FULL_REACH_M)], axis=2)


def lean_by_reach(reach: Array, up: Array, weights: Array) -> Array:
    """(3, 3) how the lean changes with one (3,) `reach`. Zero for no reach, as when the trunk is held."""
    distance = float(reach @ reach) ** 0.5
    if not distance:
        return np.zeros((3, 3))
    flatten, late = _EYE - up[:, None] * up, weights[4] / _FULL_REACH_M
    by_distance = weights[:3] + late * (flatten @ reach)
    return by_distance[:, None] * (reach / distance) + (weights[3] + late * distance) * flatten


class NewLean:
    """A lean well beyond any before it has not been learnt until the person is back from it."""

    def __init__(self) -> None:
        self._learnt_m = self._largest_m = 0.0
        self._until_s = -math.inf

    def update(self, time_s: float, lean_m: float) -> bool:
        """Whether one is under way, or only just over."""
        if lean_m > self._learnt_m + _NEW_LEAN_M:
            self._until_s, self._largest_m = time_s + _NEW_FOR_S, max(self._largest_m, lean_m)
        elif time_s >= self._until_s:
            self._learnt_m = self._largest_m
        return time_s < self._until_s
