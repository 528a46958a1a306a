"""An error-state extended Kalman filter on the smoother's model. It carries a fit on, a frame at a time."""

import copy
import math
from functools import lru_cache, partial

import numpy as np

from appliance.estimation.cholesky import invert_spd
from appliance.estimation.kalman import Gaussian, innovate, predict, update
from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.smoother import LOSS, ArmFit
from appliance.methods.arm.frames import NO_BLOB, PLANE, TRACK
from appliance.methods.arm.model import measurement, noise, process
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.kinematics import ArmKinematics, kinematics
from appliance.methods.arm.model.state import ArmState
from appliance.methods.arm.vision.band import AREA
from appliance.methods.arm.vision.landmarks import RANGE, one_arm
from appliance.samples import Array

# Guesses, tried in simulation. The gate is wide because a blob's errors have heavy tails.
_GATE_SD = 5.0
_SHORT_EXTRAPOLATION_S = 0.1
_NIS_MEMORY_S = 1.0


class ArmFilter:
    """Its attributes are the posterior at `frame`. A step replaces them, and changes no array in place."""

    def __init__(self, fit: ArmFit) -> None:
        self.fit, window = fit, fit.window
        self.frame = window.span.stop - 1
        """Of the log."""
        self.state, self._covariance = fit.state[-1:], fit.last_covariance()
        self.joints, self._jacobian = fit.joints[-1], fit.kinematics(slice(-1, None)).jacobian[0, :3]
        self.band = window.band[-1]
        """(10,) the blob taken for the band, or NaN."""
        self.seen_s = self._look_s = float(window.time_s[np.isfinite(window.wrist[:, 0])][-1])
        """When the wrist was last seen, and when the network last looked."""
        self.mean_nis = 0.0
        """The recent normalised innovation squared of the band and the arm's length."""
        self._decoys: set[float] = set()
        # A camera's steps take few values, and working Q out again is a tenth of a frame's cost.
        self._process_noise = lru_cache(16)(partial(_process_noise, self.state.up))
        step_s = float(np.median(np.diff(window.log.time_s[window.span])))
        self._sd_factor = np.sqrt(noise.repeats(step_s, 0, window.careful))

    @property
    def time_s(self) -> float:
        return float(self.state.time_s[0])

    def sd_m(self) -> Array:
        """(2, 3) each joint's expected distance from the truth: in the world, and from the shoulder."""
        jacobian = np.array([self._jacobian, self._jacobian - self._jacobian[0]]).reshape(18, -1)
        return np.sqrt(abs(np.vecdot(jacobian @ self._covariance, jacobian).reshape(2, 3, 3).sum(axis=2)))

    def step(self, frame: int, held_until_s: float) -> None:
        """Predict to a later frame of the log, and update with all that was measured in it."""
        window = self.fit.window
        log, camera = window.log, window.setup.camera
        time_s, row = float(log.time_s[frame]), log.landmarks[frame]
        step_s = time_s - self.time_s
        state, error = self._predict(time_s, p.HELD if time_s <= held_until_s else p.USUAL)
        arm = kinematics(state, window.imu, held_until_s)
        expected, jacobian = (part[0] for part in measurement.band_and_length(state, arm, camera))
        predicted = np.vecdot(jacobian @ error.covariance, jacobian)
        self.band, sd = self._associate(log.blobs[frame], expected[0], predicted[0].sum())
        residual, variance, seen = -expected, sd**2, not math.isnan(self.band[0])
        residual[0] += self.band[PLANE]
        # Only a fit of every frame is sure enough for the curvature to matter, and only once the trunk leans.
        if not window.thin and np.linalg.norm(state.values[0, x.LEAN]) > p.LEAN_SD[0]:
            variance[1] += _curvature_variance(arm, error.covariance) * p.LENGTH_CORRELATION_S / step_s
        distances = (residual**2 / (predicted + variance)).sum(axis=1)
        if not math.isnan(row[RANGE]):
            look = one_arm(row[None], self.band[None, PLANE], window.side, window.network_in_gaps)[0]
            expected, by_state = (part[0] for part in measurement.landmarks(state, arm, camera))
            own, predicted = noise.landmark_sd(row[RANGE]) ** 2, by_state @ error.covariance
            share = noise.landmark_share(time_s - self._look_s, time_s - state.epoch_s, np.array([seen]))[0]
            misfit = ((look - expected) ** 2 / (np.vecdot(predicted, by_state) + own)).sum(axis=1)
            residual, jacobian = np.vstack([residual, look - expected]), np.vstack([jacobian, by_state])
            variance, distances = np.vstack([variance, own / share]), np.append(distances, misfit)
            seen, self._look_s = seen or misfit[2] < p.OUTLIER_SD**2, time_s
        used = np.isfinite(distances)
        weighted = np.diag(np.repeat((variance[:, 0] / LOSS.weight(distances))[used], 2))
        innovation = innovate(error.covariance, residual[used].ravel(), np.vstack(jacobian[used]), weighted)
        correction, self._covariance = update(error, innovation)
        self.frame, self.state, self._jacobian = frame, state.retracted(correction[None]), arm.jacobian[0, :3]
        self.joints = arm.joints[0] + self._jacobian @ correction
        self.seen_s = time_s if seen else self.seen_s
        nis = distances[:2][used[:2]].sum()
        self.mean_nis += min(step_s / _NIS_MEMORY_S, 1) * (nis - self.mean_nis)

    def extrapolated(self, held_until_s: float) -> "ArmFilter":
        """A copy at the newest frame, whose IMU samples are still to come. A short way needs no camera."""
        ahead, log = copy.copy(self), self.fit.window.log
        ahead_s, blobs = log.time_s[-1] - self.time_s, log.blobs[-1]
        band = blobs[blobs[:, TRACK] == self.band[TRACK]]
        if ahead_s > _SHORT_EXTRAPOLATION_S or not len(band):
            ahead.step(len(log) - 1, held_until_s)
        else:
            ahead.joints, ahead.band = self.joints + self._jacobian[..., x.CLOCK] * ahead_s, band[0]
        return ahead

    def _predict(self, time_s: float, trunk_scale: float) -> tuple[ArmState, Gaussian]:
        """The state, and its error."""
        steps = self.fit.window.imu.increments(self.state.sensor_time_s(np.array([self.time_s, time_s])))
        values, world_from_gyro, jacobian = process.propagate(self.state, steps)
        transition, zero = np.eye(x.SIZE), np.zeros(x.SIZE)
        transition[: x.MOVING, : process.COLUMNS] = jacobian[0]
        added = self._process_noise(round(time_s - self.time_s, 3), float(steps.missing_s[0]), trunk_scale)
        state = ArmState(np.array([time_s]), values, world_from_gyro, self.state.epoch_s)
        return state, predict(Gaussian(zero, self._covariance), transition, added, zero)

    def _associate(self, blobs: Array, expected: Array, variance: float) -> tuple[Array, Array]:
        """The blob that can be the band, or NaN, and the (2, 1) standard deviations of the measurement.

        A wide gate would let a decoy in, so it is shut to the tracks that were last seen beside the band.
        """
        area, focal_px = self.fit.window.usual_area, self.fit.window.setup.camera.focal_px
        tracks = blobs[:, TRACK].tolist()
        if variance > area / focal_px**2 / 16:
            blobs = blobs[[track not in self._decoys for track in tracks]]
        blobs = np.concatenate([NO_BLOB[None], blobs])
        sd = noise.band_and_length_sd(blobs, area, focal_px) * self._sd_factor
        distance = np.square(blobs[:, PLANE] - expected).sum(axis=1) / (variance + sd[:, 0, 0] ** 2)
        distance += np.square(np.log(blobs[:, AREA] / area) / p.BAND_AREA_SD)
        if best := np.fmin(distance, _GATE_SD**2).argmin():
            self._decoys = set(tracks) - {blobs[best, TRACK]}
        return blobs[best], sd[best]


def _curvature_variance(arm: ArmKinematics, covariance: Array) -> float:
    """The second-order term of the arm's length, tr((h'' P)²) / 2, as the shoulder's sphere curves within P.

    A filter that takes the sphere for flat grows sure of a wrong lean.
    """
    upper_arm, jacobian = arm.points[0, 1] - arm.points[0, 0], arm.jacobian[0, 1] - arm.jacobian[0, 0]
    squared_length = upper_arm @ upper_arm
    across = jacobian - upper_arm[:, None] * (upper_arm @ jacobian / squared_length)
    projected = across @ covariance @ across.T
    return float(np.vdot(projected, projected) / (2 * squared_length))


def _process_noise(up: Array, step_s: float, missing_s: float, trunk_scale: float) -> Array:
    """(SIZE, SIZE) Q. The constants take random walks: sensors warm up, clocks wander and people shift."""
    walk = np.zeros(x.SIZE)
    walk[x.GYR_BIAS], walk[x.ACC_BIAS], walk[x.CLOCK] = p.GYR_BIAS_WALK, p.ACC_BIAS_WALK, p.CLOCK_WALK
    walk[x.LEAN], walk[x.SHOULDER] = p.LEAN_WALK, p.SHOULDER_WALK_M
    root = noise.process_whitener(np.array([step_s]), np.array([missing_s]), up, trunk_scale)[0]
    covariance = np.diag(walk**2 * step_s)
    covariance[: x.MOVING, : x.MOVING] = invert_spd(root.T @ root)
    return covariance
