"""The state x: where each unknown lies in it."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from appliance.estimation.interpolation import interpolate
from appliance.geometry.rotations import matrix_from_rotvec
from appliance.samples import Array

POSITION, VELOCITY = slice(0, 3), slice(3, 6)
"""The sensor's, in the world."""
ATTITUDE = slice(6, 9)
"""The error state of `ArmState.world_from_gyro`. It is folded in at once, so its value stays zero."""
SWAY = slice(9, 12)
"""The part of the shoulder's displacement that does not follow the reach."""
LEAN_CHANGE = 12
"""Adds to the last weight of `LEAN`: a person leans more as they tire, and less when told to."""
MOVING = 13
"""The unknowns above change from frame to frame. Those below are constant."""

GYR_BIAS, GYR_SCALE, ACC_BIAS, ACC_SCALE = slice(13, 16), slice(16, 19), slice(19, 22), slice(22, 25)
GYR_DELAY = 25
"""Seconds by which the gyro lags the accelerometer."""
GRAVITY_VECTOR = slice(26, 29)
CLOCK_RATE, CLOCK = 29, 30
"""The seconds that the sensor's clock gains in a second, and how far it is ahead at `ArmState.epoch_s`."""
FOCAL, READOUT = 31, 32
"""The relative error of the calibration's focal length, and the rolling shutter's seconds."""
ELBOW, WRIST, BAND = slice(33, 36), slice(36, 39), slice(39, 42)
"""Their centres in the sensor's frame (eq. 1)."""
BAND_BULGE = slice(42, 44)
"""How far the visible half of the band lies from the forearm's axis, along the sensor's x and z."""
UPPER_ARM = 44
SHOULDER = slice(45, 48)
"""Where it rests, with the arm hanging and the trunk as at the start."""
HOME = slice(48, 51)
"""Where the sensor starts. The reach is measured from there."""
LEAN, GIRDLE = slice(51, 56), slice(56, 58)
"""The weights of the patterns by which the shoulder follows the reach, and the upper arm."""
WITHOUT_NETWORK = 58
LANDMARK_BIAS = slice(58, 76)
"""(joint, picture's axis, pattern) in metres. The patterns are one, and the limb's x and y."""
DEPTH_BIAS, DEPTH_GAIN = 76, 77
SIZE = 78


@dataclass(frozen=True)
class ArmState:
    """The unknowns at n frames."""

    time_s: Array
    values: Array
    """(n, SIZE). The constants are the same in every row."""
    world_from_gyro: Array
    """(n, 3, 3). It holds the IMU's heading."""
    epoch_s: float

    def __getitem__(self, frames: slice | NDArray[np.intp]) -> "ArmState":
        return ArmState(self.time_s[frames], self.values[frames], self.world_from_gyro[frames], self.epoch_s)

    def sensor_time_s(self, time_s: Array) -> Array:
        """What the sensor's clock reads at these times of the camera's."""
        return time_s + self.values[0, CLOCK] + self.values[0, CLOCK_RATE] * (time_s - self.epoch_s)

    @cached_property
    def sensor_s(self) -> Array:
        """(n,) the frames' times by the sensor's clock."""
        return self.sensor_time_s(self.time_s)

    @cached_property
    def up(self) -> Array:
        gravity = self.values[0, GRAVITY_VECTOR]
        return gravity / -np.sqrt(gravity @ gravity)

    def retracted(self, step: Array) -> "ArmState":
        """After a (n, SIZE) correction. One of the clock slides each frame along the sensor's path."""
        values, turned = self.values + step, rotations(step[:, ATTITUDE]) @ self.world_from_gyro
        later_s = step[:, CLOCK] + step[:, CLOCK_RATE] * (self.time_s - self.epoch_s)
        values[:, POSITION] += values[:, VELOCITY] * later_s[:, None]
        values[:, ATTITUDE] = 0
        return ArmState(self.time_s, values, turned, self.epoch_s)

    def at(self, time_s: Array) -> "ArmState":
        """At other frames. Beyond its span, the nearest frame's values are held."""
        before = (self.time_s.searchsorted(time_s, "right") - 1).clip(0)
        values = interpolate(time_s, self.time_s, self.values)
        return ArmState(time_s, values, self.world_from_gyro[before], self.epoch_s)


def rotations(rotvec: Array) -> Array:
    """`matrix_from_rotvec`. For the filter's single frame, OpenCV is ten times as fast."""
    return np.asarray(cv2.Rodrigues(rotvec[0])[0])[None] if len(rotvec) == 1 else matrix_from_rotvec(rotvec)
