"""Holds the two sensors' headings together by the knee's hinge.

A Kalman filter follows the turn about the vertical that makes the thigh's and the shank's knee axes
one line. The hinge cannot say which sensor drifted. The person is taken to keep facing one way, so
the thigh gets the share of the drift that its own heading follows.
"""

import math

import numpy as np

from appliance.geometry.rotations import matrix_from_rotvec
from appliance.samples import Array

_STEP_S = 0.2
_HINGE_SD_RAD = math.radians(6)
"""A real knee's play, enlarged because it is much the same from one step to the next."""
_PRIOR_SD = np.radians([8, 0.1, 8, 8, 8, 8])
"""The state: the drift, its rate, and the x and y of the axis in the thigh and in the shank."""
_WANDER = np.radians([0.05, 0.002, 0, 0, 0, 0])
"""Of the state, in a second."""
_UP = np.array([0.0, 0, 1])


class HeadingHold:
    def __init__(self) -> None:
        self._state, self._covariance = np.zeros(6), np.diag(_PRIOR_SD**2)
        self._share = _Share()
        self._turns = np.array([np.eye(3), np.eye(3)])
        self._steps: list[tuple[float, Array, Array, Array, float]] = []
        """For the smoother: time, predicted state, state, gain from the step before, thigh's heading."""

    def update(self, time_s: float, segments: Array) -> Array:
        """The (2, 3, 3) orientations of thigh and shank, freed of the drift found so far."""
        step_s = time_s - self._steps[-1][0] if self._steps else _STEP_S
        if step_s >= _STEP_S * 0.99:
            predicted, gain = self._predict(step_s)
            self._correct(segments)
            right = segments[0, :, 2]
            heading = math.atan2(right[0], -right[1]) if abs(right[2]) < 0.7 else math.nan
            self._steps.append((time_s, predicted, self._state, gain, heading))
            self._share.add(self._state[0], heading)
            self._turns = _turns(self._state[0], self._share.value)
        return self._turns @ segments

    def smoothed(self, time_s: Array, segments: Array) -> tuple[Array, float]:
        """(times, 2, 3, 3) orientations freed of the drift, as the whole recording shows it, and its span."""
        times, predicted, states, gains, headings = map(np.array, zip(*self._steps, strict=True))
        for index in reversed(range(len(times) - 1)):  # Rauch, Tung and Striebel's backward pass
            states[index] += gains[index + 1] @ (states[index + 1] - predicted[index + 1])
        share = _Share()
        for drift, heading in zip(states[:, 0].tolist(), headings.tolist(), strict=True):
            share.add(drift, heading)
        return _turns(np.interp(time_s, times, states[:, 0]), share.value) @ segments, float(
            np.ptp(states[:, 0])
        )

    def _predict(self, step_s: float) -> tuple[Array, Array]:
        transition = np.eye(6)
        transition[0, 1] = step_s
        crossed = self._covariance @ transition.T
        self._state = transition @ self._state
        self._covariance = transition @ crossed + np.diag(_WANDER**2 * step_s)
        return self._state, np.linalg.solve(self._covariance, crossed.T).T

    def _correct(self, segments: Array) -> None:
        thigh, shank = segments[0], matrix_from_rotvec(self._state[0] * _UP) @ segments[1]
        lines, slopes = [], []
        for orientation, tilt in ((thigh, self._state[2:4]), (shank, self._state[4:])):
            axis = np.append(tilt, 1)
            length = np.linalg.norm(axis)
            lines.append(orientation @ axis / length)
            slopes.append(orientation @ (np.eye(3) - np.outer(axis, axis) / length**2)[:, :2] / length)
        jacobian = np.column_stack([np.cross(_UP, lines[1]), np.zeros(3), -slopes[0], slopes[1]])
        spread = jacobian @ self._covariance @ jacobian.T + _HINGE_SD_RAD**2 * np.eye(3)
        gain = np.linalg.solve(spread, jacobian @ self._covariance).T
        self._state = self._state + gain @ (lines[0] - lines[1])
        self._covariance = self._covariance - gain @ spread @ gain.T


class _Share:
    """The slope of the thigh's heading against the drift, between 0 and 1."""

    def __init__(self) -> None:
        self._sums = np.zeros(5)
        self._heading = 0.0

    def add(self, drift: float, heading: float) -> None:
        if math.isfinite(heading):
            self._heading += math.remainder(heading - self._heading, math.tau)
            self._sums += [1, drift, self._heading, drift * drift, drift * self._heading]

    @property
    def value(self) -> float:
        _, drift, heading, square, product = self._sums / max(self._sums[0], 1)
        return float(np.clip((product - drift * heading) / (square - drift**2 + 1e-5), 0, 1))


def _turns(drift: Array | float, share: float) -> Array:
    return matrix_from_rotvec(np.multiply.outer(np.multiply.outer(drift, [-share, 1 - share]), _UP))
