"""One sensor's samples: all of them for the batch estimate, and its orientation now for the live one."""

import bisect
import math
import operator
from array import array

import numpy as np

from appliance.errors import InputError
from appliance.estimation.kalman import Gaussian
from appliance.geometry.rotations import angle_between, matrix_from_quat, nearest_rotation
from appliance.methods.leg.model.motion import MotionTrack
from appliance.samples import GRAVITY, Array, ImuSample
from appliance.signals.orientation import IDENTITY, quat_from_turn, quat_matrix, quat_product
from appliance.signals.orientation_smoother import ANY_BIAS, LONGEST_GAP_S, smooth_orientation
from appliance.signals.orientation_strapdown import ImuSeries, is_inverse
from appliance.signals.orientation_units import UnitCheck

_MOST_LEAN_RAD = math.radians(30)
"""A guess: a first quaternion that puts gravity further off is of another convention, or has not settled."""
_BIAS_WANDER_RAD_S = math.radians(0.1)
"""From one batch to the next. A guess, which also makes up for the samples that they share."""
_UNKNOWN = [math.nan] * 3
_WIDTH = 7
"""The accelerometer, and then the quaternion or the gyro."""


class SensorLog:
    """A sensor's own quaternion goes before its gyro, since a lost packet cannot harm it."""

    def __init__(self, role: str, needs_quaternions: bool) -> None:
        self.role = role
        self.heard = False
        self.is_lost = not needs_quaternions
        """Until the sensor is `anchor`ed, and after a gap in its gyro's readings."""
        self._bias, self._world_from_turned = ANY_BIAS, np.eye(3)
        self._needs_quaternions = needs_quaternions
        self._units = UnitCheck(role)
        self._has_quaternions: bool | None = None
        self._inverse = False
        self._time_s, self._rows = array("d"), array("d")
        self._before = self._now = IDENTITY

    @property
    def last_s(self) -> float:
        return self._time_s[-1] if self._time_s else -math.inf

    def is_fresh(self, time_s: float) -> bool:
        return time_s - self.last_s <= LONGEST_GAP_S

    def add(self, sample: ImuSample) -> bool:
        """Whether the sample was usable."""
        self.heard = True
        if not self._time_s:
            if self._needs_quaternions and sample.quat is None:
                raise InputError(
                    f"'{sample.role}' has no quaternions, which orientations = \"segment\" needs. "
                    "Remove that setting to use the raw readings."
                )
            self._has_quaternions = self._needs_quaternions or _has_usable_quaternion(sample)
        acc = _UNKNOWN if sample.acc is None or self._needs_quaternions else sample.acc.tolist()
        turn = sample.quat if self._has_quaternions else sample.gyr
        if turn is None or sample.time_s <= self.last_s or not math.isfinite(sum(values := turn.tolist())):
            return False
        if self._has_quaternions:
            if not any(values):
                return False
            now = tuple(values)
        else:
            self._units.update(sample)
            if not (math.isfinite(sum(acc)) and any(acc)):
                return False
            step_s, now = sample.time_s - self.last_s, self._now
            if step_s <= LONGEST_GAP_S:
                now = quat_product(now, quat_from_turn(*((turn - self._bias.mean) * step_s).tolist()))
            self.is_lost |= step_s > LONGEST_GAP_S
            values.append(0.0)
        self._before, self._now = self._now, now
        self._time_s.append(sample.time_s)
        self._rows.extend(acc + values)
        return True

    def knows(self, time_s: float) -> bool:
        return self.is_fresh(time_s) and not self.is_lost

    def orientation(self, time_s: float) -> Array:
        """(3, 3) `world_from_sensor`, carried on from the last two samples."""
        quat = self._now
        if time_s > self.last_s and len(self._time_s) > 1:
            share = min((time_s - self.last_s) / (self.last_s - self._time_s[-2]), 2)
            back = math.copysign(share, sum(map(operator.mul, quat, self._before)))
            w, x, y, z = (
                (1 + share) * now - back * before for now, before in zip(quat, self._before, strict=True)
            )
            quat = w, x, y, z
        return self._world_from_turned @ (quat_matrix(quat).T if self._inverse else quat_matrix(quat))

    def anchor(self, world_from_sensor: Array) -> None:
        """Set the orientation at the last sample, from which the gyro or the quaternions carry it on."""
        change = world_from_sensor @ self.orientation(self.last_s).T
        self._world_from_turned, self.is_lost = nearest_rotation(change @ self._world_from_turned), False

    def smooth(self, since_s: float, afresh: bool) -> MotionTrack | None:
        """The samples since then, which renew the gyro's bias. `afresh` forgets it, where they gave it."""
        if len((series := self.series(since_s)).time_s) < 3:
            return None
        attitudes = smooth_orientation(series, ANY_BIAS if afresh else self._bias)
        mean, covariance = attitudes.bias.mean, attitudes.bias.covariance
        self._bias = Gaussian(mean, covariance + _BIAS_WANDER_RAD_S**2 * np.eye(3))
        return MotionTrack(attitudes)

    def series(self, since_s: float = -math.inf) -> ImuSeries:
        first = bisect.bisect_left(self._time_s, since_s)
        time_s, rows = np.array(self._time_s[first:]), np.reshape(self._rows[first * _WIDTH :], (-1, _WIDTH))
        if not self._has_quaternions:
            return ImuSeries(time_s, rows[:, :3], rows[:, 3:6], None)
        feels = np.isfinite(rows[:, 0])
        if 2 * feels.sum() <= len(rows) or not _shows_gravity(rows[feels, :3], 0.7):
            return ImuSeries(time_s, None, None, rows[:, 3:])
        self._inverse = is_inverse(matrix_from_quat(rows[feels, 3:]), rows[feels, :3])
        return ImuSeries(time_s[feels], rows[feels, :3], None, rows[feels, 3:])


def _shows_gravity(acc: Array, tolerance: float) -> bool:
    return bool(abs(np.median(np.linalg.norm(acc, axis=-1)) / GRAVITY - 1) < tolerance)


def _has_usable_quaternion(sample: ImuSample) -> bool:
    """One that its own accelerometer contradicts gives way to the gyro."""
    if sample.quat is None or not np.isfinite(sample.quat).all() or not sample.quat.any():
        return False
    if sample.acc is None or sample.gyr is None or not _shows_gravity(sample.acc, 0.2):
        return True
    return bool(angle_between(matrix_from_quat(sample.quat)[2], sample.acc) < _MOST_LEAN_RAD)
