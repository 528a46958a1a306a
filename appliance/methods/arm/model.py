"""The default estimator's model: how the IMU moves the wrist, and what the camera and the arm say of it.

It keeps the paper's eqs. 2, 5, 6, 7 and 10, and adds as unknowns what the paper takes as given.
Each function takes n frames at once: all of them for the smoother, and one for the live filter.
Jacobians have a column for each of the `MOVING` unknowns of a frame, then for each constant.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from appliance.geometry.camera import Camera
from appliance.geometry.rotations import matrix_from_rotvec, skew
from appliance.methods.arm.inertial import InertialLog, Steps
from appliance.methods.arm.lean import lean_patterns
from appliance.samples import Array

POSITION, VELOCITY = slice(0, 3), slice(3, 6)
"""The wrist's, in the world."""
TURN = slice(6, 9)
"""A small turn of `State.world_from_gyro`. It is folded in at once, so its value stays zero."""
SWAY = slice(9, 12)
"""The part of the shoulder's displacement that does not follow the reach."""
LEAN_NOW = 12
"""Adds to the last weight of `LEAN`: a person leans more as they tire, and less when told to."""
MOVING = 13

GYR_BIAS, GYR_SCALE, ACC_BIAS, ACC_SCALE = slice(13, 16), slice(16, 19), slice(19, 22), slice(22, 25)
GYR_DELAY = 25
"""Seconds by which the gyro lags the accelerometer."""
GRAVITY_VECTOR = slice(26, 29)
CLOCK = 29
"""What the IMU's clock reads when the camera's reads zero."""
BAND_CENTRE = slice(30, 33)
"""In the sensor's frame."""
BAND_BULGE = slice(33, 35)
"""How far the visible half of the band lies from the forearm's axis, along the sensor's x and z."""
FOREARM = slice(35, 38)
"""The elbow in the sensor's frame (eq. 1)."""
UPPER_ARM = 38
SHOULDER_START = slice(39, 42)
LEAN = slice(42, 47)
"""The weights of the `lean_patterns`."""
SIZE = 47

SWAY_LASTS_S, LEAN_LASTS_S = 4.0, 20.0
_EYE, _UNCHANGED = np.eye(3), np.eye(MOVING)
_ACROSS_FOREARM = slice(0, 3, 2)


@dataclass(frozen=True)
class State:
    """The unknowns at n frames."""

    values: Array
    """(n, SIZE). The constants are the same in every row."""
    world_from_gyro: Array
    """(n, 3, 3). It holds the IMU's heading."""
    clock_s: float
    """The offset at which the IMU is read. `CLOCK` may differ from it by a little."""

    def __getitem__(self, frames: slice) -> "State":
        return State(self.values[frames], self.world_from_gyro[frames], self.clock_s)

    def moved(self, change: Array) -> "State":
        """After a (n, SIZE) correction."""
        values = self.values + change
        values[:, TURN] = 0
        return State(values, _turns(change[:, TURN]) @ self.world_from_gyro, self.clock_s)

    @property
    def lean(self) -> Array:
        """(n, 5) the weights of the `lean_patterns` at each frame."""
        weights = self.values[:, LEAN].copy()
        weights[:, -1] += self.values[:, LEAN_NOW]
        return weights

    @property
    def wrist(self) -> Array:
        """(n, 3) at the moments of the frames."""
        return self.values[:, POSITION] + self.values[:, VELOCITY] * (
            self.values[:, CLOCK, None] - self.clock_s
        )


@dataclass(frozen=True)
class Moments:
    """What the model needs at n frames besides the state."""

    gyro_from_sensor: Array
    """(n, 3, 3)."""
    rate: Array
    """(n, 3) the gyro's reading."""
    patterns: Array
    """As `lean_patterns`."""

    @classmethod
    def at(cls, time_s: Array, state: State, imu: InertialLog, reach: Array) -> "Moments":
        gyro_s = time_s + state.values[0, CLOCK] + state.values[0, GYR_DELAY]
        return cls(*imu.turned(gyro_s), lean_patterns(reach, vertical(state)))


def advance(state: State, steps: Steps) -> tuple[State, Array]:
    """Each frame's state one step on (eqs. 5 and 6), and the (n, MOVING, SIZE) Jacobian."""
    values, seconds = state.values, steps.duration_s[:, None]
    world_from_sensor = state.world_from_gyro @ steps.gyro_from_sensor
    drift = -np.matvec(world_from_sensor, values[:, GYR_BIAS] * seconds + values[:, GYR_SCALE] * steps.turn)
    half_drift = _turns(drift / 2)
    midway = half_drift @ state.world_from_gyro
    felt = np.matvec(midway, steps.velocity)
    about_felt = -skew(felt)

    # The gain in velocity is linear in the accelerometer's errors, the gyro's delay and gravity.
    linear = slice(ACC_BIAS.start, GRAVITY_VECTOR.stop)
    jacobian = np.zeros((len(values), MOVING, SIZE))
    by_velocity = jacobian[:, VELOCITY]
    by_velocity[:, :, ACC_BIAS] = -world_from_sensor * seconds[..., None]
    by_velocity[:, :, ACC_SCALE] = -world_from_sensor * steps.impulse[:, None]
    by_velocity[:, :, GYR_DELAY] = np.matvec(about_felt, np.matvec(world_from_sensor, steps.turn)) / seconds
    by_velocity[:, :, GRAVITY_VECTOR] = _EYE * seconds[..., None]
    by_velocity[:, :, TURN] = about_felt
    correction = np.matvec(by_velocity[:, :, linear], values[:, linear])
    jacobian[:, TURN, GYR_BIAS] = by_velocity[:, :, ACC_BIAS]
    jacobian[:, TURN, GYR_SCALE] = -world_from_sensor * steps.turn[:, None]
    gyro = slice(GYR_BIAS.start, GYR_SCALE.stop)
    by_velocity[:, :, gyro] = about_felt @ jacobian[:, TURN, gyro] / 2
    jacobian[:, POSITION] = by_velocity * (seconds[..., None] / 2)
    jacobian[:, POSITION, VELOCITY] = _EYE * seconds[..., None]
    jacobian[:, :, :MOVING] += _UNCHANGED
    fade = np.exp(-seconds / SWAY_LASTS_S)
    jacobian[:, SWAY, SWAY] *= fade[..., None]
    jacobian[:, LEAN_NOW, LEAN_NOW] = np.exp(steps.duration_s / -LEAN_LASTS_S)

    after = values.copy()
    after[:, POSITION] += (values[:, VELOCITY] + correction / 2) * seconds + np.matvec(midway, steps.position)
    after[:, VELOCITY] += felt + correction
    after[:, SWAY] *= fade
    after[:, LEAN_NOW] *= jacobian[:, LEAN_NOW, LEAN_NOW]
    return State(after, half_drift @ midway, state.clock_s), jacobian


def joints(state: State, moments: Moments) -> tuple[Array, Array]:
    """The (n, 3, 3) shoulder, elbow (eq. 2) and wrist, and their (n, 3, 3, SIZE) Jacobian."""
    values, wrist = state.values, state.wrist
    world_from_sensor = state.world_from_gyro @ moments.gyro_from_sensor
    forearm = np.matvec(world_from_sensor, values[:, FOREARM])
    shoulder = values[:, SHOULDER_START] + values[:, SWAY] + np.matvec(moments.patterns, state.lean)
    jacobian = np.zeros((len(values), 3, 3, SIZE))
    jacobian[:, 0, :, SHOULDER_START] = jacobian[:, 0, :, SWAY] = _EYE
    jacobian[:, 0, :, LEAN], jacobian[:, 0, :, LEAN_NOW] = moments.patterns, moments.patterns[..., -1]
    jacobian[:, 1:, :, POSITION] = _EYE
    jacobian[:, 1:, :, CLOCK] = values[:, None, VELOCITY]
    jacobian[:, 1, :, TURN] = -skew(forearm)
    swing = np.matvec(jacobian[:, 1, :, TURN], np.matvec(world_from_sensor, moments.rate))
    jacobian[:, 1, :, GYR_DELAY] = swing
    jacobian[:, 1, :, CLOCK] += swing
    jacobian[:, 1, :, FOREARM] = world_from_sensor
    return np.concatenate([shoulder, wrist + forearm, wrist], axis=1).reshape(-1, 3, 3), jacobian


def expect(state: State, moments: Moments, camera: Camera, arm: tuple[Array, Array]) -> tuple[Array, Array]:
    """What should be measured, as (n, 3), with its (n, 3, SIZE) Jacobian.

    That is the band's centroid on the camera's plane z = 1 (eq. 7), then by how much the elbow is
    farther from the shoulder than the upper arm allows (eq. 10), which is measured as zero.
    `arm` is what `joints` gives.
    """
    values, (points, by_joint) = state.values, arm
    world_from_sensor = state.world_from_gyro @ moments.gyro_from_sensor

    # The camera sees only the near half of the band, whose centroid is off the forearm's axis.
    across = world_from_sensor[:, :, _ACROSS_FOREARM]
    view = camera.position - points[:, 2]
    facing = np.vecmat(view, across)
    facing /= np.sqrt(np.vecdot(facing, facing) + 0.01 * np.vecdot(view, view))[:, None]
    by_bulge = across * facing[:, None]
    centre = np.matvec(world_from_sensor, values[:, BAND_CENTRE])
    by_band = by_joint[:, 2].copy()
    by_band[:, :, BAND_CENTRE], by_band[:, :, BAND_BULGE] = world_from_sensor, by_bulge
    by_band[:, :, TURN] = -skew(centre)
    band = camera.to_camera(points[:, 2] + centre + np.matvec(by_bulge, values[:, BAND_BULGE]))

    expected, jacobian = np.empty((len(values), 3)), np.empty((len(values), 3, SIZE))
    depth = np.maximum(band[:, 2:], 0.05)
    expected[:, :2] = band[:, :2] / depth
    axes = camera.camera_from_world[:3, :3]
    jacobian[:, :2] = (axes[:2] - expected[:, :2, None] * axes[2]) / depth[..., None] @ by_band

    upper_arm = points[:, 1] - points[:, 0]
    length = np.sqrt(np.vecdot(upper_arm, upper_arm))
    expected[:, 2] = length - values[:, UPPER_ARM]
    jacobian[:, 2] = np.vecmat(upper_arm / length[:, None], by_joint[:, 1] - by_joint[:, 0])
    jacobian[:, 2, UPPER_ARM] = -1
    return expected, jacobian


def vertical(state: State) -> Array:
    """(3,) up, in the world."""
    gravity = state.values[0, GRAVITY_VECTOR]
    return gravity / -math.sqrt(gravity @ gravity)


def start_sd_m(covariance: Array) -> float:
    """How uncertain the shoulder's start is, from a (SIZE, SIZE) covariance."""
    return float(np.sqrt(covariance[SHOULDER_START, SHOULDER_START].trace()))


def _turns(rotvec: Array) -> Array:
    """(n, 3, 3). For the live filter's single frame, OpenCV is ten times as fast."""
    return np.asarray(cv2.Rodrigues(rotvec[0])[0])[None] if len(rotvec) == 1 else matrix_from_rotvec(rotvec)
