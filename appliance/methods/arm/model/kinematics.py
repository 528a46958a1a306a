"""The joints as functions of the state.

    elbow, wrist, band = p + R (their place in the sensor's frame)                      (eq. 2)
    shoulder = rest + sway + lean(p - home) + girdle(direction of the upper arm)

The lean has five patterns: in any one direction as the reach grows, and in line with the reach, both
throughout it and late in it. The girdle has two: up as the arm rises, and along the arm's level direction.
"""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import skew
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.state import ArmState
from appliance.samples import Array

_EYE = np.eye(3)
_FULL_REACH_M = 0.5
"""About an adult's. It only gives the last pattern of the lean the size of the others."""
_ROUNDING_M = 0.005
"""Keeps the reach's length differentiable at home (a choice)."""
_ON_SENSOR = slice(x.ELBOW.start, x.BAND.stop)


@dataclass(frozen=True)
class ArmKinematics:
    points: Array
    """(n, 4, 3) the shoulder, the elbow, the wrist and the band's centre."""
    jacobian: Array
    """(n, 4, 3, SIZE)."""
    world_from_sensor: Array
    """(n, 3, 3)."""

    def __getitem__(self, frames: slice | np.ndarray) -> "ArmKinematics":
        return ArmKinematics(self.points[frames], self.jacobian[frames], self.world_from_sensor[frames])

    @property
    def joints(self) -> Array:
        return self.points[:, :3]


def kinematics(state: ArmState, imu: InertialLog, held_until_s: float) -> ArmKinematics:
    """Until `held_until_s` the person keeps their trunk still, so it does not follow the reach."""
    values, count = state.values, len(state.values)
    gyro_from_sensor, rate = imu.attitude(state.sensor_s + values[0, x.GYR_DELAY])
    world_from_sensor = state.world_from_gyro @ gyro_from_sensor
    points, jacobian = np.empty((count, 4, 3)), np.zeros((count, 4, 3, x.SIZE))

    by_position = jacobian[:, 0]
    by_position[..., x.POSITION] = _EYE
    by_position[..., x.CLOCK] = values[:, x.VELOCITY]
    levers = values[0, _ON_SENSOR].reshape(3, 3) @ world_from_sensor.mT
    points[:, 1:], carried = values[:, None, x.POSITION] + levers, jacobian[:, 1:]
    carried[:] = by_position[:, None]
    carried[..., x.ATTITUDE] = -skew(levers)
    swing = np.matvec(carried[..., x.ATTITUDE], np.matvec(world_from_sensor, rate)[:, None])
    carried[..., x.GYR_DELAY] = swing
    carried[..., x.CLOCK] += swing
    for point, place in enumerate((x.ELBOW, x.WRIST, x.BAND)):
        carried[:, point, :, place] = world_from_sensor
    jacobian[..., x.CLOCK_RATE] = jacobian[..., x.CLOCK] * (state.time_s - state.epoch_s)[:, None, None]

    trunk, by_trunk = _trunk(state, by_position, state.time_s > held_until_s)
    up, (rise, along) = state.up, values[0, x.GIRDLE]
    direction = (points[:, 1] - trunk) / values[0, x.UPPER_ARM]
    height = direction @ up
    lifted, level = (1 + height)[:, None] * up, direction - height[:, None] * up
    by_direction = (along * _EYE + (rise - along) * up[:, None] * up) / values[0, x.UPPER_ARM]
    points[:, 0] = trunk + rise * lifted + along * level
    jacobian[:, 0] = by_trunk + by_direction @ (jacobian[:, 1] - by_trunk)
    jacobian[:, 0, :, x.GIRDLE.start], jacobian[:, 0, :, x.GIRDLE.start + 1] = lifted, level
    jacobian[:, 0, :, x.UPPER_ARM] = -direction @ by_direction
    return ArmKinematics(points, jacobian, world_from_sensor)


def _trunk(state: ArmState, by_position: Array, free: np.ndarray) -> tuple[Array, Array]:
    """The (n, 3) shoulder without its girdle, and the (n, 3, SIZE) Jacobian."""
    values, flatten = state.values, _EYE - state.up[:, None] * state.up
    reach = (values[:, x.POSITION] - values[:, x.HOME]) * free[:, None]
    rounded = np.sqrt(np.vecdot(reach, reach) + _ROUNDING_M**2)[:, None]
    distance, level = (rounded - _ROUNDING_M)[..., None], reach @ flatten
    weights = values[:, x.LEAN].copy()
    weights[:, -1] += values[:, x.LEAN_CHANGE]
    in_line = level[..., None]
    patterns = np.concatenate([_EYE * distance, in_line, in_line * (distance / _FULL_REACH_M)], axis=2)

    late = weights[:, 4:] / _FULL_REACH_M
    by_reach = (weights[:, :3] + late * level)[..., None] * (reach / rounded)[:, None]
    by_reach += ((weights[:, 3:4] + late * distance[:, 0]) * free[:, None])[..., None] * flatten
    jacobian = by_reach @ by_position
    jacobian[..., x.HOME] = -by_reach
    jacobian[..., x.SHOULDER] = jacobian[..., x.SWAY] = _EYE
    jacobian[..., x.LEAN], jacobian[..., x.LEAN_CHANGE] = patterns, patterns[..., -1]
    return values[:, x.SHOULDER] + values[:, x.SWAY] + np.matvec(patterns, weights), jacobian
