"""Carries a fit on, a frame at a time, by an extended Kalman filter on the smoother's own model."""

from dataclasses import dataclass, replace

import numpy as np

from appliance.methods.arm import model, priors
from appliance.methods.arm.band import AREA
from appliance.methods.arm.model import MOVING, SIZE, Moments, State
from appliance.methods.arm.sightings import NO_BLOB, PLANE, TRACK
from appliance.methods.arm.smoother import OUTLIER_SD, Fit, on_its_own_clock
from appliance.samples import Array

_GATE_SD = 5.0
_SHORT_GUESS_S = 0.1
_AREA_SD = 0.5
"""Of the log of the band's area, which changes with range and with the forearm's direction."""
_AREA_GAIN = 0.02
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
    decoys: frozenset[float] = frozenset()
    """The tracks that were last seen beside the band."""
    surprise: float = 0.0
    """The frame's squared innovation, in variances."""

    def joints(self) -> tuple[Array, Array]:
        """The (3, 3) shoulder, elbow and wrist, and their (3,) expected distances from the truth."""
        points, jacobian = model.joints(self.state, self.moments)
        return points[0], np.sqrt(np.vecdot(jacobian[0] @ self.covariance, jacobian[0]).sum(axis=1).clip(0))


class Kalman:
    def __init__(self, fit: Fit) -> None:
        window = fit.window
        self._imu, self._camera, self._frame_step_s = window.imu, window.known.camera, window.frame_step_s
        self._home, self._up = fit.home, model.vertical(fit.state)
        last = on_its_own_clock(fit.state[-1:])
        moments = Moments(*(part[-1:] for part in vars(fit.moments).values()))
        covariance = fit.chain.last_covariance()
        self.start = Belief(window.time_s[-1], last, covariance, moments, window.band[-1], window.usual_area)

    def step(self, belief: Belief, time_s: float, blobs: Array, held: bool) -> Belief:
        """The belief at a later frame, which has these (n, 10) blobs. `held` says that the trunk is still."""
        state, covariance = self._predict(belief, time_s, priors.HELD if held else priors.USUAL)
        moments = self._moments(state, time_s, held)
        expected, jacobian = (part[0] for part in model.expect(state, moments, self._camera))
        spread = jacobian @ covariance
        doubt = spread @ jacobian.T
        band, sd = self._choose(belief, blobs, expected[:2], doubt[:2, :2])
        rows = slice(2 if np.isnan(band[0]) else 0, 3)
        error, doubt, noise = (
            (np.append(band[PLANE], 0) - expected)[rows],
            doubt[rows, rows],
            np.diag(sd[rows] ** 2),
        )
        surprise = float(error @ np.linalg.solve(doubt + noise, error))
        gain = np.linalg.solve(doubt + noise * (1 + surprise / OUTLIER_SD**2), spread[rows]).T
        covariance -= gain @ spread[rows]
        state = on_its_own_clock(state.moved((gain @ error)[None]))
        covariance = (covariance + covariance.T) / 2
        after = Belief(time_s, state, covariance, moments, band, belief.usual_area, belief.decoys, surprise)
        if np.isnan(band[0]):
            return after
        usual_area = belief.usual_area + _AREA_GAIN * (band[AREA] - belief.usual_area)
        return replace(
            after, usual_area=usual_area, decoys=frozenset(blobs[:, TRACK].tolist()) - {band[TRACK]}
        )

    def guess(self, belief: Belief, time_s: float, blobs: Array, held: bool) -> Belief:
        """As `step`, for a frame whose IMU samples are still to come. A short way needs no camera."""
        band = blobs[blobs[:, TRACK] == belief.band[TRACK]]
        if time_s - belief.time_s > _SHORT_GUESS_S or not len(band):
            return self.step(belief, time_s, blobs, held)
        steps = self._imu.steps(np.array([belief.time_s, time_s]) + belief.state.clock_s)
        state = model.advance(belief.state, steps)[0]
        return replace(
            belief, time_s=time_s, state=state, moments=self._moments(state, time_s, held), band=band[0]
        )

    def _moments(self, state: State, time_s: float, held: bool) -> Moments:
        reach = (state.values[:, model.POSITION] - self._home) * (not held)
        return Moments.at(np.array([time_s]), state, self._imu, reach)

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

    def _choose(self, belief: Belief, blobs: Array, expected: Array, doubt: Array) -> tuple[Array, Array]:
        """The blob that can be the band, or NaN, and the (3,) standard deviations of the measurement."""
        focal_px, doubt_variance = self._camera.focal_px, doubt.trace()
        if doubt_variance > belief.usual_area / focal_px**2 / 16:  # A wide gate would let a decoy in.
            blobs = blobs[[track not in belief.decoys for track in blobs[:, TRACK].tolist()]]
        blobs = np.vstack([blobs, NO_BLOB])
        sd = priors.measurement_sd(blobs, belief.usual_area, focal_px, self._frame_step_s)
        distance = np.square(blobs[:, PLANE] - expected).sum(axis=1) / (doubt_variance + sd[:, 0] ** 2)
        distance += np.square(np.log(blobs[:, AREA] / belief.usual_area) / _AREA_SD)
        distance[-1] = _GATE_SD**2
        best = np.argmin(distance)
        return blobs[best], sd[best]
