"""The keyframes at which the two sensors beside a joint are both known."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.motion import MotionTrack, SensorMotion
from appliance.samples import Array
from appliance.signals.filters import running_mean


class SensorPair:
    """Its arrays are (keys, 2, ...), with the upper sensor first."""

    def __init__(self, upper: MotionTrack, lower: MotionTrack) -> None:
        self._tracks = upper, lower
        time_s = np.arange(upper.time_s[0], upper.time_s[-1], p.KEY_S)
        parts = [
            np.stack(both, axis=1) for both in zip(upper.motion(time_s), lower.motion(time_s), strict=True)
        ]
        seen = np.isfinite(parts[0][..., 0, 0]).all(axis=1)
        self.time_s, self.motion = time_s[seen], SensorMotion(*(part[seen] for part in parts))
        self.has_accelerations = upper.has_accelerations and lower.has_accelerations
        self.piece = self.piece_at(self.time_s)
        """(keys,) counts up wherever a sensor's heading was lost."""
        self.speeds = np.linalg.norm(self.motion.spin, axis=2)
        self.quiet = _lasting((self.speeds < p.QUIET_RAD_S).all(axis=1), round(p.QUIET_S / p.KEY_S))
        """(keys,) where both sensors are still."""

    @cached_property
    def start(self) -> NDArray[np.bool_]:
        """(keys,) the first still posture, or the first keyframe if a movement comes before it."""
        still = first_run(self.quiet)
        turned = np.ptp(self.motion.rotation[: still.argmax() + 1, :, 2], axis=0).max()
        return still if still.any() and turned < p.SAME_POSTURE_RAD else np.arange(len(still)) == 0

    def piece_at(self, time_s: Array) -> NDArray[np.int64]:
        upper, lower = (track.piece(time_s) for track in self._tracks)
        return np.where(np.minimum(upper, lower) < 0, -1, upper + lower)

    def slow(self, values: Array) -> Array:
        """The running mean of (keys, ...) over about a stride, within each piece."""
        pieces = np.split(values, np.flatnonzero(np.diff(self.piece)) + 1)
        return np.concatenate([running_mean(one, p.STRIDE_KEYS // 2) for one in pieces])


def sensor_pair(tracks: Mapping[str, MotionTrack], upper: str, lower: str) -> SensorPair | None:
    """None where those two sensors were hardly heard together."""
    pair = SensorPair(tracks[upper], tracks[lower]) if upper in tracks and lower in tracks else None
    return pair if pair and len(pair.time_s) >= p.QUIET_S / p.KEY_S else None


def first_run(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    run = np.cumsum(~flags)
    return flags & (run == run[flags.argmax()])


def _lasting(flags: NDArray[np.bool_], rows: int) -> NDArray[np.bool_]:
    """`flags`, less each run of fewer rows than that."""
    run = np.cumsum(~flags)
    return flags & (np.bincount(run, flags, 1)[run] >= rows)
