"""Carries a fit on, a frame at a time, by an extended Kalman filter on the smoother's own model."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from appliance.methods.arm import model, priors
from appliance.methods.arm.band import AREA
from appliance.methods.arm.lean import lean_by_reach
from appliance.methods.arm.model import MOVING, SIZE, Moments, State
from appliance.methods.arm.sightings import NO_BLOB, PLANE, TRACK
from appliance.methods.arm.smoother import OUTLIER_SD, Fit, on_its_own_clock
from appliance.samples import Array

_GATE_SD = 5.0
_SHORT_GUESS_S = 0.1
_AREA_SD = 0.5
"""Of the log of the band's area, which changes with range and with the forearm's direction."""
_AREA_GAIN = 0.02
_BEND_LASTS_S = 0.3
_WANDER = np.zeros(SIZE)
"""The variance that the constants gain in a second: sensors warm up, clocks drift and people shift."""
_WANDER[model.GYR_BIAS], _WANDER[model.ACC_BIAS], _WANDER[model.CLOCK] = 3e-5**2, 5e-4**2, 1e-4**2
_WANDER[model.LEAN], _WANDER[model.SHOULDER_START] = 5e-3**2, 3e-4**2


@dataclass(frozen=True)
class Belief:
    """The state at one frame."""

    time_s: float
    state: State
    covariance: Array
    """(SIZE, SIZE)."""
    moments: Moments
    band: Array
    """(10,) the blob taken for the band, or NaN."""
    usual_area: float
    acceleration: Array
    """(3,) the wrist's, over the last step."""
    decoys: frozenset[float] = frozenset()
    """The tracks that were last seen beside the band."""
    surprise: float = 0.0
    """The frame's squared innovation, in variances."""

    def joints(self) -> tuple[Array, Array]:
        """The (3, 3) shoulder, elbow and wrist, and their (3,) expected distances from the truth."""
        points, jacobian = model.joints(self.state, self.moments)
        return points[0], np.sqrt(abs(np.vecdot(jacobian[0] @ self.covariance, jacobian[0]).sum(axis=1)))


class Kalman:
    def __init__(self, fit: Fit) -> None:
        window = fit.window
        self._imu, self._camera, self._frame_step_s = window.imu, window.known.camera, window.frame_step_s
        self._home, self._up = fit.home, model.vertical(fit.state)
        last = on_its_own_clock(fit.state[-1:])
        moments = Moments(*(part[-1:] for part in vars(fit.moments).values()))
        covariance = fit.chain.last_covariance()
        self.start = Belief(
            window.time_s[-1], last, covariance, moments, window.band[-1], window.usual_area, np.zeros(3)
        )

    def step(self, belief: Belief, time_s: float, blobs: Array, held: bool) -> Belief:
        """The belief at a later frame, which has these (n, 10) blobs. `held` says that the trunk is still."""
        state, covariance = self._predict(belief, time_s, priors.HELD if held else priors.USUAL)
        moments, reach = self._moments(state, time_s, held)
        points, by_joint = arm = model.joints(state, moments)
        by_joint[0, 0, :, model.POSITION] = lean_by_reach(reach, self._up, state.lean[0])
        expected, jacobian = (part[0] for part in model.expect(state, moments, self._camera, arm))
        spread = jacobian @ covariance
        doubt = spread @ jacobian.T
        band, sd = self._choose(belief, blobs, expected[:2], doubt[0, 0] + doubt[1, 1])
        seen, variance, error = not math.isnan(band[0]), sd**2, -expected
        variance[2] += self._bend(points[0, 1] - points[0, 0], by_joint[0, 1] - by_joint[0, 0], covariance)
        error[:2] += band[PLANE]
        rows = slice(0 if seen else 2, 3)
        error, doubt, noise, spread = error[rows], doubt[rows, rows], np.diag(variance[rows]), spread[rows]
        surprise = float(error @ _inverse(doubt + noise) @ error)
        gain = spread.T @ _inverse(doubt + noise * (1 + surprise / OUTLIER_SD**2))
        covariance -= gain @ spread
        covariance = (covariance + covariance.T) / 2
        gained = state.values[0, model.VELOCITY] - belief.state.values[0, model.VELOCITY]
        state = on_its_own_clock(state.moved((gain @ error)[None]))
        area, decoys = belief.usual_area, belief.decoys
        if seen:
            area += _AREA_GAIN * (band[AREA] - area)
            decoys = frozenset(blobs[:, TRACK].tolist()) - {band[TRACK]}
        acceleration = gained / (time_s - belief.time_s)
        return Belief(time_s, state, covariance, moments, band, area, acceleration, decoys, surprise)

    def guess(self, belief: Belief, time_s: float, blobs: Array, held: bool) -> Belief:
        """As `step`, for a frame whose IMU samples are still to come. A short way needs no camera."""
        band, ahead_s = blobs[blobs[:, TRACK] == belief.band[TRACK]], time_s - belief.time_s
        if ahead_s > _SHORT_GUESS_S or not len(band):
            return self.step(belief, time_s, blobs, held)
        values = belief.state.values.copy()
        values[0, model.POSITION] += (
            values[0, model.VELOCITY] + belief.acceleration * (ahead_s / 2)
        ) * ahead_s
        state = State(values, belief.state.world_from_gyro, belief.state.clock_s)
        moments = self._moments(state, time_s, held)[0]
        return replace(belief, time_s=time_s, state=state, moments=moments, band=band[0])

    def _moments(self, state: State, time_s: float, held: bool) -> tuple[Moments, Array]:
        """With the (3,) reach that the trunk may follow."""
        reach = (state.values[:, model.POSITION] - self._home) * (not held)
        return Moments.at(np.array([time_s]), state, self._imu, reach), reach[0]

    def _bend(self, upper_arm: Array, jacobian: Array, covariance: Array) -> float:
        """The variance that the shoulder's sphere adds to the arm's length by curving within our doubt.

        A filter that takes the sphere for flat grows sure of a wrong lean. The error lasts for many frames.
        """
        length2 = upper_arm @ upper_arm
        across = jacobian - upper_arm[:, None] * (upper_arm @ jacobian / length2)
        doubt = across @ covariance @ across.T
        return float(np.vdot(doubt, doubt) / (2 * length2) * _BEND_LASTS_S / self._frame_step_s)

    def _predict(self, belief: Belief, time_s: float, freedom: float) -> tuple[State, Array]:
        steps = self._imu.steps(np.array([belief.time_s, time_s]) + belief.state.clock_s)
        state, jacobian = model.advance(belief.state, steps)
        covariance = belief.covariance + np.diag(_WANDER * (time_s - belief.time_s))
        covariance[:MOVING] = jacobian[0] @ covariance
        covariance[:, :MOVING] = covariance @ jacobian[0].T
        covariance[:MOVING, :MOVING] += priors.step_noise(
            steps, state.values[:, model.VELOCITY], self._up, freedom
        )[0]
        return state, covariance

    def _choose(
        self, belief: Belief, blobs: Array, expected: Array, doubt_variance: float
    ) -> tuple[Array, Array]:
        """The blob that can be the band, or NaN, and the (3,) standard deviations of the measurement."""
        focal_px = self._camera.focal_px
        if doubt_variance > belief.usual_area / focal_px**2 / 16:  # A wide gate would let a decoy in.
            blobs = blobs[[track not in belief.decoys for track in blobs[:, TRACK].tolist()]]
        blobs = np.concatenate([blobs, NO_BLOB[None]])
        sd = priors.measurement_sd(blobs, belief.usual_area, focal_px, self._frame_step_s)
        distance = np.square(blobs[:, PLANE] - expected).sum(axis=1) / (doubt_variance + sd[:, 0] ** 2)
        distance += np.square(np.log(blobs[:, AREA] / belief.usual_area) / _AREA_SD)
        distance[-1] = _GATE_SD**2
        best = distance.argmin()
        return blobs[best], sd[best]


def _inverse(matrix: Array) -> Array:
    """For so small a matrix, OpenCV is several times as fast."""
    return np.asarray(cv2.invert(matrix)[1])
