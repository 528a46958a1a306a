"""Inverse kinematics by an iterated extended Kalman filter (Ceglia 2024, section 2.4.2).

The state is each coordinate, its speed and its acceleration, and its jerk is white noise. The measurement
is a frame of markers. The update is in information form, since the markers depend on the coordinates alone.
"""

import math
from functools import lru_cache

import daqp
import numpy as np

from appliance.biomech.inverse_kinematics import InverseKinematics
from appliance.estimation import kalman
from appliance.estimation.cholesky import solve_spd
from appliance.samples import Array

LONGEST_STEP_S = 0.4
"""After a longer gap the last pose says nothing of the next. A guess."""
_FIRST_SD = (1.0, 2.0, 10.0)
"""Of a coordinate, its speed and its acceleration: as wide as everyday movement."""
_SPEED_FADES_S, _ACCELERATION_FADES_S = 1.0, 0.25
"""So that a limb whose markers are hidden comes to rest. Guesses."""
_LARGE_STEP = 0.06
"""Radians. Beyond it, the linearisation errs by over half a millimetre on a limb, so the update repeats."""


class PoseFilter:
    """`jerks` holds each coordinate's spectral density, in rad²/s⁵ or m²/s⁵."""

    def __init__(self, ik: InverseKinematics, trunk: list[int], jerks: Array, noise_m: float) -> None:
        self._ik, self._trunk, self._variance, self._jerks = ik, trunk, noise_m**2, tuple(jerks.tolist())
        self.start(-math.inf, np.full(len(jerks), np.nan))
        self._identity = np.eye(len(jerks))

    def start(self, time_s: float, q: Array) -> None:
        variances = np.repeat(np.square(_FIRST_SD), len(q))
        self._state = kalman.Gaussian(np.concatenate([q, np.zeros(2 * len(q))]), np.diag(variances))
        self.started_s = self.time_s = time_s

    def update(self, time_s: float, frame: Array) -> Array:
        """Gives (3, coordinates): the pose, its speeds and accelerations, and sets `errors_m`."""
        if time_s - self.time_s > LONGEST_STEP_S:
            self.start(time_s, self._ik.search(frame, self._trunk))
        self._state = kalman.predict(self._state, *_motion(round(time_s - self.time_s, 5), self._jerks))
        self.time_s = time_s
        return self._correct(frame)

    def extrapolate(self, time_s: float) -> Array:
        """The state a moment after the last update, which it leaves as it is."""
        multibody = self._ik.multibody
        state = kalman.kinematic_model(3, round(time_s - self.time_s, 5))[0] @ self._state.mean.reshape(3, -1)
        state[0] = np.minimum(np.maximum(state[0], multibody.low), multibody.high)
        return state

    def _correct(self, frame: Array) -> Array:
        ik, count, multibody = self._ik, len(self._jerks), self._ik.multibody
        q = expected = self._state.mean[:count]
        prior = solve_spd(self._state.covariance[:count, :count], self._identity)
        for _ in range(3):
            multibody.pose(q)
            residuals, jacobian = multibody.markers() - frame, multibody.marker_jacobian()
            equations = ik.equations(q, residuals, jacobian)
            posterior = equations.hessian / self._variance + prior
            gradient = equations.gradient / self._variance + prior @ (q - expected)
            step = _bounded_step(posterior, gradient, multibody.low - q, multibody.high - q)
            q = q + step
            if np.abs(step).max() < _LARGE_STEP:
                break
        self._state = kalman.condition(self._state, q - expected, posterior, prior)
        residuals += jacobian @ step
        self.errors_m = np.sqrt(np.vecdot(residuals, residuals))
        return self._state.mean.reshape(3, count)


def _bounded_step(hessian: Array, gradient: Array, low: Array, high: Array) -> Array:
    step = solve_spd(hessian, -gradient)
    if not np.count_nonzero((step < low) | (step > high)):
        return step
    scale, bounds = hessian.trace(), (np.minimum(high, 1e9), np.maximum(low, -1e9))
    bounded, _, status, _ = daqp.solve(hessian / scale, gradient / scale, np.zeros((0, len(step))), *bounds)
    return (bounded if status > 0 else step).clip(low, high)


@lru_cache(maxsize=64)
def _motion(step_s: float, jerks: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """F and Q."""
    transition, noise = kalman.kinematic_model(3, step_s)
    fading = np.diag(np.expm1([0, -step_s / _SPEED_FADES_S, -step_s / _ACCELERATION_FADES_S]))
    return np.kron(transition + fading, np.eye(len(jerks))), np.kron(noise, np.diag(jerks))
