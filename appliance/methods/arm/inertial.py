"""The wrist's IMU, integrated once, so that its motion between any two moments is a look-up.

The gyro's frame is where the raw gyro alone carries the sensor. It turns slowly against the world,
by the gyro's errors, and the estimator follows that turn. So nothing here depends on an estimate.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import matrix_from_quat, rotvec_from_matrix
from appliance.methods.arm.table import GrowingTable
from appliance.samples import Array, ImuSample
from appliance.signals.orientation import LONGEST_STEP_S, OrientationFilter
from appliance.signals.orientation_units import UnitCheck

HOLDS_S = 0.025
"""A reading stands for this long beyond the first or the last sample: a step of a slow sensor."""
_USUAL_STEP_S = 0.06
"""Three steps of the slowest sensor allowed. In a longer one, the movement is partly a guess."""
_SUBSTEPS, _TRAPEZOIDS = np.linspace(0, 1, 5), np.array([1, 2, 2, 2, 1]) / 8
_GAINS = slice(0, 3), slice(3, 6), slice(6, 9), 9
_LEVELLING_STEP_S = 0.15
"""The level frame serves only the coarse search and the guide, so it is corrected seldom."""
_ROTATION, _VELOCITY, _TURN, _IMPULSE, _MISSING = slice(0, 9), slice(9, 12), slice(12, 15), slice(15, 18), 18
_INTEGRALS, _QUAT, _GYR, _ACC = slice(9, 19), slice(19, 23), slice(23, 26), slice(26, 29)


@dataclass(frozen=True)
class ImuIncrements:
    """What the IMU measured over each of n intervals. Gravity is still in it."""

    duration_s: Array
    gyro_from_sensor: Array
    """(n, 3, 3) at the middle."""
    velocity: Array
    """(n, 3) the integral of the accelerometer, in the gyro's frame."""
    position: Array
    """(n, 3) its double integral."""
    turn: Array
    """(n, 3) the integral of the gyro, in the sensor's frame."""
    impulse: Array
    """(n, 3) the integral of the accelerometer, in the sensor's frame."""
    missing_s: Array
    """(n,) how much of the interval is a guess, for want of samples."""


class InertialLog:
    def __init__(self, role: str) -> None:
        self._role = role
        self._units = UnitCheck(role)
        self._filter = OrientationFilter(use_magnetometer=False, correction_step_s=_LEVELLING_STEP_S)
        self._times, self._rows = GrowingTable(1), GrowingTable(_ACC.stop)
        self._rates = np.zeros(9)
        self.stretches: list[tuple[float, float]] = []
        """The start and end of each run of samples without a long gap."""

    def __len__(self) -> int:
        return len(self._times)

    @property
    def time_s(self) -> Array:
        return self._times.values[:, 0]

    @property
    def end_s(self) -> float:
        return self.stretches[-1][1] if self.stretches else -math.inf

    def add(self, sample: ImuSample) -> None:
        """Samples with a missing value, or out of order, are left out."""
        acc, gyr = self._readings(sample)
        step_s = sample.time_s - self.end_s
        forces = acc.tolist()
        if step_s <= 0 or not math.isfinite(sum(forces + gyr.tolist())) or not any(forces):
            return
        raw = sample if gyr is sample.gyr else replace(sample, gyr=gyr)
        self._units.update(raw)
        row = self._rows.values[-1].copy() if len(self) else np.append(np.eye(3), np.zeros(_ACC.stop - 9))
        rotation = row[_ROTATION].reshape(3, 3)
        if step_s <= LONGEST_STEP_S:  # For one turn, OpenCV is ten times as fast as `matrix_from_rotvec`.
            rotation = rotation @ cv2.Rodrigues((gyr + self._rates[3:6]) * (step_s / 2))[0]
            self.stretches[-1] = self.stretches[-1][0], sample.time_s
        else:
            self.stretches.append((sample.time_s, sample.time_s))
        rates = np.concatenate([rotation @ acc, gyr, acc])
        if len(self):
            row[_VELOCITY.start : _IMPULSE.stop] += (rates + self._rates) * (step_s / 2)
            if step_s > _USUAL_STEP_S:
                row[_MISSING] += step_s * min(step_s / LONGEST_STEP_S, 1) ** 2
        row[_ROTATION], row[_QUAT] = rotation.ravel(), self._level_quat(raw, sample.quat)
        row[_GYR], row[_ACC] = gyr, acc
        self._rates = rates
        self._times.append(sample.time_s)
        self._rows.append(row)

    def attitude(self, time_s: Array) -> tuple[Array, Array]:
        """The (n, 3, 3) `gyro_from_sensor` and the gyro's (n, 3) reading, at (n,) rising times of its own.

        Beyond the last sample, its rate of turn is held.
        """
        rows = self._at(time_s, slice(_GYR.stop))
        rotation = rows[:, _ROTATION].reshape(-1, 3, 3)
        for late in range(time_s.searchsorted(self.end_s, "right"), len(time_s)):
            turn = rows[late, _GYR] * min(time_s[late] - self.end_s, LONGEST_STEP_S)
            rotation[late] = rotation[late] @ cv2.Rodrigues(turn)[0]
        return rotation, rows[:, _GYR]

    def level_from_sensor(self, time_s: Array) -> Array:
        """(n, 3, 3) with z up and any heading: the sensor's own orientation, else our filter's."""
        return matrix_from_quat(self._at(time_s, _QUAT))

    def level_force(self, start_s: float, end_s: float) -> tuple[Array, Array]:
        """The (n,) times and (n, 3) accelerometer readings of an interval, in the level frame."""
        first, last = np.searchsorted(self.time_s, [start_s, end_s], side="right")
        rows = self._rows.values[first:last]
        return self.time_s[first:last], np.matvec(matrix_from_quat(rows[:, _QUAT]), rows[:, _ACC])

    def increments(self, time_s: Array) -> ImuIncrements:
        """The intervals between (n + 1,) times. Beyond the samples, the nearest readings are held."""
        duration_s = time_s[1:] - time_s[:-1]
        moments = time_s[:-1, None] + duration_s[:, None] * _SUBSTEPS
        rows = self._at(moments, slice(_INTEGRALS.stop), extend=True)
        gained = rows[:, :, _INTEGRALS] - rows[:, :1, _INTEGRALS]
        position = _TRAPEZOIDS @ gained[:, :, :3] * duration_s[:, None]
        velocity, turn, impulse, missing_s = (gained[:, -1, part] for part in _GAINS)
        first_s, centre = self.time_s[0], len(_SUBSTEPS) // 2
        if time_s[0] < first_s or time_s[-1] > self.end_s:
            inside_s = np.minimum(np.maximum(time_s, first_s - HOLDS_S), self.end_s + HOLDS_S)
            missing_s = missing_s + np.maximum(duration_s - inside_s[1:] + inside_s[:-1], 0)
            middle = self.attitude(moments[:, centre])[0]
        else:
            middle = rows[:, centre, _ROTATION].reshape(-1, 3, 3)
        return ImuIncrements(duration_s, middle, velocity, position, turn, impulse, missing_s)

    def _at(self, time_s: Array, columns: slice, extend: bool = False) -> Array:
        times, rows = self.time_s, self._rows.values[:, columns]
        before = times[1:-1].searchsorted(time_s)
        start_s, start = times[before], rows[before]
        share = (time_s - start_s) / (times[1:][before] - start_s)
        if not extend:
            share = np.minimum(np.maximum(share, 0), 1)
        return start + share[..., None] * (rows[1:][before] - start)

    def _level_quat(self, raw: ImuSample, own: Array | None) -> Array:
        """Of the two equal quaternions, the one nearer the last, so that they can be interpolated."""
        quat = self._filter.update(raw) if own is None or not abs(own @ own - 1) < 0.1 else own
        return -quat if len(self) and quat @ self._rows.values[-1, _QUAT] < 0 else quat

    def _readings(self, sample: ImuSample) -> tuple[Array, Array]:
        """The accelerometer and the gyro. The change of the sensor's own orientation can serve as a gyro."""
        if sample.acc is not None and sample.gyr is not None:
            return sample.acc, sample.gyr
        if sample.acc is None or sample.quat is None:
            raise NotMeasurableError(
                "imu_channels",
                f"The sensor '{self._role}' gives no raw readings. The arm needs its accelerometer and its "
                "gyro: record acc_x to acc_z and gyr_x to gyr_z.",
            )
        if sample.time_s <= self.end_s or not len(self):
            return sample.acc, 0 * sample.quat[1:]
        before = matrix_from_quat(self._rows.values[-1, _QUAT])
        turn = rotvec_from_matrix(before.T @ matrix_from_quat(sample.quat))
        return sample.acc, turn / (sample.time_s - self.end_s)
