"""Which way the person faces, from which angles are measured, and whether the camera stands that way."""

import math
from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import angle_between
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.guide import GuidedStart
from appliance.methods.arm.parameters import NETWORK_FACING_SD_RAD, SHORTEST_REACH_M, TOLD_FACING_SD_RAD
from appliance.methods.arm.settings import ArmSettings
from appliance.samples import Array

# Guesses, tried on simulated leans.
_IN_LINE, _ROUGHLY_IN_LINE = math.cos(math.radians(25)), math.cos(math.radians(55))
_TELLING_S = 3.0
"""Reaching in one direction for this long shows the way the person faces, if nothing else does."""


@dataclass(frozen=True)
class Facing:
    forward: Array
    """(3,) level."""
    sd_rad: float
    raises_end_s: float | None
    """When the guided start's raises ended, if they were made as it asks."""


def find_facing(first: ArmFit, settings: ArmSettings, guide: GuidedStart) -> Facing | None:
    """From the settings, else from the guided start's raises, else from the pose network's shoulders."""
    window, up, joints = first.window, first.state.up, first.joints
    raised, seen = guide.forward(window.time_s, joints, up, window.setup.left), None
    if window.facing_rad is not None:
        seen = window.facing(joints[0, 0], up, window.facing_rad)
        astray = raised is not None and angle_between(raised, seen) > 2 * NETWORK_FACING_SD_RAD
        raised = None if astray and not guide.prompted else raised
    end_s = None if raised is None else guide.ends_s[-1]
    if settings.facing_deg is not None:
        raised = window.facing(joints[0, 0], up, math.radians(settings.facing_deg))
    if raised is not None:
        return Facing(raised, TOLD_FACING_SD_RAD, end_s)
    return None if seen is None else Facing(seen, NETWORK_FACING_SD_RAD, None)


class HeadOnView:
    """Notices a camera straight ahead of a forward movement. A lean along its line of sight can go unseen."""

    def __init__(self, camera_position: Array) -> None:
        self._camera = camera_position
        self._along = self._squares = self._reaching_s = 0.0
        self._sight = np.zeros(3)

    def add(self, reach: Array, shoulder: Array, up: Array, step_s: float) -> None:
        """Take frames of the exercise, `step_s` apart, with the wrist (n, 3) `reach` from its start."""
        sight = self._camera - shoulder
        sight = sight - (sight @ up) * up
        self._sight = sight / math.sqrt(sight @ sight)
        squares = np.vecdot(reach, reach) - (reach @ up) ** 2
        clear = squares > SHORTEST_REACH_M**2
        self._along += float((reach @ self._sight) ** 2 @ clear)
        self._squares += float(squares @ clear)
        self._reaching_s += step_s * np.count_nonzero(clear)

    def head_on(self, facing: Facing | None) -> bool:
        """Unless the way that the person faces is well known, the reaches must show it."""
        if facing and facing.forward @ self._sight < _IN_LINE:
            return False
        if facing and facing.sd_rad < NETWORK_FACING_SD_RAD:
            return self._along > _ROUGHLY_IN_LINE**2 * self._squares
        return self._reaching_s > _TELLING_S and self._along > _IN_LINE**2 * self._squares
