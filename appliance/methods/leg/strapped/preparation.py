"""The time before the exercise: what is wrong with the sensors, the paper's poses, and the first movement."""

import math
from collections.abc import Mapping

import numpy as np

from appliance.geometry.rotations import angle_between
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.mounting import Mounting
from appliance.methods.leg.model.pair import SensorPair
from appliance.methods.leg.paper.poses import HOLD_KEYS, STILL_RAD, Poses, read_poses
from appliance.methods.leg.sensor_log import SensorLog
from appliance.samples import GRAVITY
from appliance.signals.orientation_smoother import LONGEST_GAP_S
from appliance.signals.orientation_strapdown import LARGEST_BIAS_RAD_S, REST_ACC_SD_M_S2

# Guesses.
_LOOK_S = 2.0
"""Long enough to find a gyro's bias at rest."""
_GRAVITY_TOLERANCE = 0.15
"""Of what an accelerometer at rest reads. An uncalibrated one stays well within it."""


class LegPreparation:
    """Looks at the sensors for two seconds, or until the leg moves: it holds up no measurement."""

    def __init__(self, logs: Mapping[str, SensorLog], asks_for_poses: bool) -> None:
        self.done = False
        self.poses = Poses()
        """The paper's poses, whether they were asked for or not."""
        self.posed = asks_for_poses
        """Whether they came before the exercise, and are no part of it."""
        self.travel_rad, self._watched_s = 0.0, -math.inf
        """How far the sensors have turned in all."""
        self._logs, self._asks_for_poses = logs, asks_for_poses
        self._advice: str | None = "still"

    @property
    def prompt(self) -> str | None:
        """What to ask for, or None while the movement is the exercise."""
        if self.done:
            return None
        if self._asks_for_poses and self._advice in (None, "still"):
            return self.poses.prompt
        return "bend" if self.posed and not self._asks_for_poses else self._advice

    @property
    def has_moved(self) -> bool:
        return self.travel_rad > math.radians(p.LEAST_BEND_DEG)

    def has_moved_out(self, knee: SensorPair) -> bool:
        """Whether a first movement has reached its far end: it is held there, or is on its way back."""
        verticals = knee.motion.rotation[:, :, 2]
        away_rad = np.linalg.norm(angle_between(verticals, verticals[0]), axis=1)
        held = np.ptp(away_rad[-1 - HOLD_KEYS :]) < STILL_RAD / 2
        return len(away_rad) >= p.STRIDE_KEYS and bool(held or away_rad[-1] < self.travel_rad / 2)

    def watch(self, knee: SensorPair) -> None:
        """Take a batch, which overlaps the one before."""
        speeds = np.linalg.norm(knee.speeds[knee.time_s > self._watched_s + p.KEY_S / 2], axis=1)
        self.travel_rad += p.KEY_S * speeds[speeds > p.QUIET_RAD_S].sum()
        self._watched_s = knee.time_s[-1]
        if not self.done:
            self.poses = read_poses(knee)

    def advance(self, time_s: float, waited_s: float, mounting: Mounting | None) -> None:
        if self.has_moved:
            self._advice = None
        elif self._advice and waited_s >= _LOOK_S:
            faults = (_fault(log, time_s - _LOOK_S) for log in self._logs.values())
            self._advice = next(filter(None, faults), None)
        if mounting and not self._asks_for_poses:
            self.posed = mounting.posture.best.squatted(self.poses.axes)
        self.done = self.poses.prompt is None if self.posed else mounting is not None


def _fault(log: SensorLog, since_s: float) -> str | None:
    series = log.series(since_s)
    if not len(series.time_s):
        return "sensor_lost"
    if len(series.time_s) < p.LOWEST_RAW_RATE_HZ * _LOOK_S or np.diff(series.time_s).max() > LONGEST_GAP_S:
        return "sensor_weak"
    if series.acc is not None and series.acc.std(axis=0).max() < REST_ACC_SD_M_S2:
        wrong_gravity = abs(np.linalg.norm(series.acc.mean(axis=0)) / GRAVITY - 1) > _GRAVITY_TOLERANCE
        turns = series.gyr is not None and abs(series.gyr.mean(axis=0)).max() > LARGEST_BIAS_RAD_S
        if wrong_gravity or turns:
            return "sensor_faulty"
    return None
