"""What sources hand to methods.

Every sample names its input by `role`, and its moment by `time_s` on one monotonic clock.
Values are SI and float64, and a missing one is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
InputKind: TypeAlias = Literal["imu", "camera", "depth_camera", "markers", "emg", "load"]

GRAVITY = 9.80665
"""Standard gravity, m/s²."""

LOAD_CHANNELS = ("force_x", "force_y", "force_z", "moment_x", "moment_y", "moment_z")
"""The channels of a load: N and N m acting on the hand, in the world frame."""


@dataclass(frozen=True, slots=True)
class ImuSample:
    """One reading of an inertial sensor, in its own frame. What it does not measure is None."""

    role: str
    time_s: float
    acc: Array | None = None
    """(3,) m/s², with gravity."""
    gyr: Array | None = None
    """(3,) rad/s."""
    mag: Array | None = None
    """(3,) in any unit."""
    quat: Array | None = None
    """(4,) w first, earth from sensor."""


@dataclass(frozen=True, slots=True)
class Frame:
    """One upright image. The arrays may be reused after the call that receives them: copy what is kept."""

    role: str
    time_s: float
    image: NDArray[np.uint8]
    """(height, width, 3) in BGR order."""
    depth: NDArray[np.uint16] | None = None
    """(height, width), aligned to the image. Zero means no depth."""
    depth_unit_m: float = 0.001
    up: Array | None = None
    """(3,) the vertical in the camera's frame, where the camera has an accelerometer."""


@dataclass(frozen=True, slots=True)
class Detections:
    """What a method found in one frame. The store keeps these in place of images."""

    role: str
    time_s: float
    values: Mapping[str, Array]
    """Small float64 arrays of any shape, under names that the method chooses."""


@dataclass(frozen=True, slots=True)
class MarkerSample:
    """Labelled markers at one moment."""

    role: str
    time_s: float
    names: tuple[str, ...]
    positions_m: Array
    """(markers, 3) in the world frame."""


@dataclass(frozen=True, slots=True)
class ChannelSample:
    """One reading of each named channel: EMG in volts, or the `LOAD_CHANNELS`."""

    role: str
    time_s: float
    names: tuple[str, ...]
    values: Array
    """(channels,)."""


Reading: TypeAlias = ImuSample | Detections | MarkerSample | ChannelSample
"""A sample that holds no image."""
Sample: TypeAlias = Reading | Frame
