"""Inverse kinematics by an extended Kalman filter on angles, speeds and accelerations (section 2.4.2)."""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dposv

from appliance.biomech.posing import STRAY_M, Poser
from appliance.samples import Array

LONGEST_STEP_S = 0.4
"""After a longer gap the last pose says nothing of the next."""
_SEARCH_PAUSE_S = 0.4
_FIRST_VARIANCES = (1.0, 4.0, 100.0)
_SPEED_FADES_S, _ACCELERATION_FADES_S = 1.0, 0.25
"""So that a limb whose markers are hidden comes to rest."""
_LARGE_STEP = 0.06


class PoseFilter:
    """The jerk of each coordinate is white noise. `jerks` holds its power, in rad²/s⁵ or m²/s⁵."""

    def __init__(self, poser: Poser, trunk: list[int], jerks: Array, noise_m: float) -> None:
        self._poser, self._trunk, self._variance = poser, trunk, noise_m**2
        self._count = len(jerks)
        self._jerks = np.diag(jerks)[None, :, None, :]
        self._identity = np.eye(self._count)
        self.state = np.full((3, self._count), np.nan)
        """The coordinates, their speeds and their accelerations."""
        self._covariance = np.zeros((3 * self._count, 3 * self._count))
        self.started_s = self._time_s = self._searched_s = -math.inf

    def start(self, time_s: float, q: Array) -> None:
        self.state = np.vstack([q, np.zeros((2, self._count))])
        self._covariance = np.diag(np.repeat(_FIRST_VARIANCES, self._count))
        self.started_s = self._time_s = time_s

    def update(self, time_s: float, frame: Array) -> Array:
        """Take a frame of markers, and return the state. The skeleton is left in that pose."""
        poser = self._poser
        if time_s - self._time_s > LONGEST_STEP_S:
            self._searched_s = time_s
            self.start(time_s, poser.search(frame, self._trunk))
        self._predict(time_s - self._time_s)
        self._time_s = time_s
        self._correct(frame)
        if time_s - self._searched_s > _SEARCH_PAUSE_S and (poser.errors_m > STRAY_M).any():
            self._searched_s = time_s
            found = poser.search(frame, self._trunk)
            if poser.cost(found, frame) < 0.6 * poser.cost(self.state[0], frame):
                self.start(time_s, found)
                self._correct(frame)
        poser.skeleton.pose(self.state[0])
        return self.state

    def _predict(self, step_s: float) -> None:
        transition, noise = _motion(round(step_s, 5))
        size = 3 * self._count
        self.state = transition @ self.state
        half = (transition @ self._covariance.reshape(3, -1)).reshape(size, size)
        whole = (transition @ half.T.reshape(3, -1)).reshape(size, size)
        self._covariance = (whole + whole.T) / 2 + (noise * self._jerks).reshape(size, size)

    def _correct(self, frame: Array) -> None:
        """In information form, since the markers depend on the angles alone. A large step is iterated."""
        count, poser, expected = self._count, self._poser, self.state[0]
        known = dposv(self._covariance[:count, :count], self._identity)[1]
        q, prior = expected, known * self._variance
        for _ in range(3):
            information, pull = poser.linearise(q, frame)
            information += prior
            step = poser.step(q, information, pull + prior @ (expected - q))
            q = q + step
            if np.abs(step).max() < _LARGE_STEP:
                break
        rows = self._covariance[:count]
        gain = known @ rows
        left = dposv(information, gain)[1] * self._variance
        self._covariance = self._covariance - gain.T @ (rows - left)
        self.state = self.state + ((q - expected) @ gain).reshape(3, count)
        self.state[1:, (q <= poser.skeleton.low + 1e-6) | (q >= poser.skeleton.high - 1e-6)] = 0


@lru_cache(maxsize=64)
def _motion(t: float) -> tuple[Array, Array]:
    speed, acceleration = math.exp(-t / _SPEED_FADES_S), math.exp(-t / _ACCELERATION_FADES_S)
    transition = np.array([[1, t, t * t / 2], [0, speed, t], [0, 0, acceleration]])
    noise = np.array(
        [[t**5 / 20, t**4 / 8, t**3 / 6], [t**4 / 8, t**3 / 3, t**2 / 2], [t**3 / 6, t**2 / 2, t]]
    )
    return transition, noise[:, None, :, None]
