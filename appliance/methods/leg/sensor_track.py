"""One sensor's orientations over time."""

from array import array

import numpy as np

from appliance.errors import InputError
from appliance.geometry.rotations import angle_between, matrix_from_quat, unit
from appliance.samples import GRAVITY, Array, ImuSample
from appliance.signals.orientation import OrientationFilter
from appliance.signals.orientation_units import UnitCheck

LONGEST_GAP_S = 0.15
_MOST_LEAN_RAD = np.radians(30)


class SensorTrack:
    """A sensor's own quaternion goes before its raw readings, since a lost packet cannot harm it."""

    def __init__(self, role: str, needs_quaternions: bool) -> None:
        self._needs_quaternions = needs_quaternions
        # Iron in a couch or a walker bends the magnetic field, and the knee holds the heading anyway.
        self._filter = OrientationFilter(use_magnetometer=False)
        self._units = UnitCheck(role)
        self._has_quaternions: bool | None = None
        self._time_s, self._quats = array("d"), array("d")

    @property
    def time_s(self) -> Array:
        return np.array(self._time_s)

    def add(self, sample: ImuSample) -> bool:
        """Whether the sample gave an orientation."""
        if self._has_quaternions is None:
            self._has_quaternions = self._needs_quaternions or _has_usable_quaternion(sample)
        if self._has_quaternions:
            quat = sample.quat
        else:
            self._units.update(sample)
            quat = None if sample.gyr is None else self._filter.update(sample)
        if quat is None and self._needs_quaternions and not self._time_s:
            raise InputError(
                f"'{sample.role}' has no quaternions, which orientations = \"segment\" needs. "
                "Remove that setting to use the raw readings."
            )
        if (
            quat is None
            or not np.isfinite(quat).all()
            or (self._time_s and sample.time_s <= self._time_s[-1])
        ):
            return False
        self._time_s.append(sample.time_s)
        self._quats.extend(quat.tolist())
        return True

    def latest(self, time_s: float) -> Array | None:
        """The (3, 3) orientation now, carried on from the last two samples. None once they are stale."""
        if not self._time_s or time_s - self._time_s[-1] > LONGEST_GAP_S:
            return None
        quat = np.array(self._quats[-4:])
        if time_s > self._time_s[-1] and len(self._time_s) > 1:
            share = (time_s - self._time_s[-1]) / (self._time_s[-1] - self._time_s[-2])
            quat = _blend(quat, np.array(self._quats[-8:-4]), np.array(-min(share, 2)))
        return matrix_from_quat(quat)

    def at(self, time_s: Array) -> Array:
        """The (times, 3, 3) orientations between the samples, and NaN in a gap."""
        times, quats = self.time_s, np.array(self._quats).reshape(-1, 4)
        if len(times) < 2:
            return np.full((len(time_s), 3, 3), np.nan)
        after = np.searchsorted(times, time_s).clip(1, len(times) - 1)
        step = times[after] - times[after - 1]
        share = (time_s - times[after - 1]) / step
        nearest_s = np.minimum(np.abs(share), np.abs(1 - share)) * step
        seen = ((step <= LONGEST_GAP_S) & (share >= 0) & (share <= 1)) | (nearest_s < LONGEST_GAP_S / 10)
        blended = _blend(quats[after - 1], quats[after], share.clip(0, 1)[:, None])
        return matrix_from_quat(np.where(seen[:, None], blended, np.nan))


def _has_usable_quaternion(sample: ImuSample) -> bool:
    """Some sensors give the inverse rotation, or an earth whose z is not up. Gravity shows that."""
    if sample.quat is None or sample.acc is None or sample.gyr is None:
        return sample.quat is not None
    shows_gravity = abs(np.linalg.norm(sample.acc) / GRAVITY - 1) < 0.2
    return not (
        shows_gravity and angle_between(matrix_from_quat(sample.quat)[2], sample.acc) > _MOST_LEAN_RAD
    )


def _blend(first: Array, second: Array, share: Array) -> Array:
    same_sign = np.where(np.sum(first * second, axis=-1, keepdims=True) < 0, -second, second)
    return unit(first + share * (same_sign - first))
