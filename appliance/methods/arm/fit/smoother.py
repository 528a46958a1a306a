"""The most probable state over a window, by Gauss-Newton steps on banded normal equations. It minimises

    |x₀ - prior|² + rho(|limbs₀ - hanging|²) + Σ |xₖ₊₁ - f(xₖ)|² + Σ rho(|z - h(xₖ)|²)

with each residual whitened, and the Cauchy loss as rho on all but the arm's length.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from appliance.estimation.banded import BandedEquations, BandedFactor
from appliance.estimation.cholesky import whitener
from appliance.estimation.least_squares import gauss_newton
from appliance.estimation.losses import Cauchy, reweight
from appliance.geometry.rotations import skew, unit
from appliance.methods.arm import parameters as p
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.frames import PLANE
from appliance.methods.arm.model import measurement, noise, process
from appliance.methods.arm.model import state as x
from appliance.methods.arm.model.kinematics import ArmKinematics, kinematics
from appliance.methods.arm.model.noise import ArmPrior
from appliance.methods.arm.model.state import ArmState
from appliance.methods.arm.setup import ArmSetup
from appliance.samples import Array

LOSS = Cauchy(p.OUTLIER_SD)
# Guesses, tried in simulation.
_LONGEST_STEP_M, _LONGEST_STEP_RAD, _SETTLED_M = 0.15, 0.5, 0.002
_LEAST_INLIER_SHARE = 0.8
_SMALL_ROTVEC = skew(np.eye(3)).reshape(3, 9).T / 2
"""From a rotation matrix near the identity to its rotation vector."""


@dataclass(frozen=True, eq=False)
class ArmFit:
    window: ArmWindow
    state: ArmState
    prior: ArmPrior
    cost: float
    """Minus twice the log of the evidence, by Laplace's approximation. It compares fits of one window."""
    chi_square: float
    """The minimised sum, for each frame and look. It is well under 1 where the model holds."""
    inlier_share: float
    """Of the sights of the wrist."""
    factor: BandedFactor
    """Of the posterior's information. Without landmarks, it lacks the network's unknowns."""

    def kinematics(self, frames: slice = slice(None)) -> ArmKinematics:
        """They are not kept, as their Jacobian is large."""
        return kinematics(self.state[frames], self.window.imu, self.window.held_until_s)

    @cached_property
    def joints(self) -> Array:
        """(n, 3, 3)."""
        return self.kinematics().joints

    @property
    def holds(self) -> bool:
        """Whether a path that the IMU and the arm allow passes through nearly every sight of the wrist."""
        return self.inlier_share >= _LEAST_INLIER_SHARE and self.chi_square < p.LARGEST_CHI_SQUARE

    def at_every_frame(self, trunk_scale: float) -> "ArmFit":
        """This fit again, with no frame left out."""
        whole = replace(self.window, thin=False)
        return (
            smooth(whole, self.state.at(whole.time_s), replace(self.prior, trunk_scale=trunk_scale)) or self
        )

    def last_covariance(self) -> Array:
        """(SIZE, SIZE) at the last frame."""
        covariance = noise.initial_state(self.window.setup, self.state.up, self.prior)[1]
        fitted = self.factor.last_covariance()
        covariance[: len(fitted), : len(fitted)] = fitted
        return covariance

    def learnt(self) -> ArmSetup:
        """What is known after this fit, for later windows."""
        values = self.state.values[0]
        return replace(self.window.setup, shoulder=values[x.SHOULDER], up=self.state.up, home=values[x.HOME])


def smooth(window: ArmWindow, start: ArmState, prior: ArmPrior, iterations: int = 8) -> ArmFit | None:
    """The fit nearest to `start`, or None where it diverges."""
    try:
        problem = _ArmProblem(window, start, prior)
        state, squares, factor = gauss_newton(
            start, problem.linearise, problem.retract, problem.size, iterations
        )
    except np.linalg.LinAlgError:
        return None
    cost = squares + problem.log_determinant + factor.log_determinant
    count = len(start.time_s) + np.isfinite(window.landmarks[:, 2, 0]).sum()
    fit = ArmFit(window, state, prior, cost, squares / count, problem.inlier_share, factor)
    return fit if np.isfinite(cost) else None


class _ArmProblem:
    def __init__(self, window: ArmWindow, start: ArmState, prior: ArmPrior) -> None:
        self._window, self._used = window, x.SIZE if window.has_landmarks else x.WITHOUT_NETWORK
        steps = window.imu.increments(start.sensor_s)
        scale = np.where(window.time_s[1:] > window.held_until_s, prior.trunk_scale, p.HELD)
        self._process_root = noise.process_whitener(steps.duration_s, steps.missing_s, start.up, scale)
        mean, covariance = noise.initial_state(window.setup, start.up, prior)
        self._mean, self._prior_root = mean[: self._used], whitener(covariance[: self._used, : self._used])
        self._rest = _resting_posture(window, start)
        diagonals = np.append(np.einsum("nii->ni", self._process_root), self._prior_root.diagonal())
        self.log_determinant = -2 * float(np.log(diagonals).sum())
        """Of the process noise and the prior."""
        self.inlier_share = 0.0
        """At the last linearisation."""

    def linearise(self, state: ArmState) -> BandedEquations:
        window, camera = self._window, self._window.setup.camera
        equations = BandedEquations(len(state.time_s), x.MOVING, self._used - x.MOVING)
        self._add_process(equations, state)
        arm = kinematics(state, window.imu, window.held_until_s)

        expected, jacobian = measurement.band_and_length(state, arm, camera)
        expected[:, 0] -= window.band[:, PLANE]
        squared = np.square(expected / window.sd).sum(axis=2, keepdims=True)
        cost, weight = np.nansum(LOSS.cost(squared[:, 0])) + squared[:, 1].sum(), 1 / window.sd
        weight[:, 0] *= np.sqrt(LOSS.weight(squared[:, 0]))
        self._add(equations, expected, jacobian, weight, float(cost))
        wrist = squared[:, 0]

        if window.has_landmarks:
            seen = np.flatnonzero(np.isfinite(window.landmarks[:, :, 0]).any(axis=1))
            expected, jacobian = measurement.landmarks(state[seen], arm[seen], camera)
            residual, (sd, share) = expected - window.landmarks[seen], window.landmark_noise
            squared, share = np.square(residual / sd).sum(axis=2, keepdims=True), share[seen]
            weight, cost = np.sqrt(share * LOSS.weight(squared)) / sd, np.nansum(share * LOSS.cost(squared))
            self._add(equations, residual, jacobian, weight, float(cost), seen)
            wrist = wrist if window.has_band else squared[:, 2]
        self.inlier_share = float((wrist < p.OUTLIER_SD**2).sum() / max(np.isfinite(wrist).sum(), 1))

        if self._rest is not None:
            directions, jacobian = measurement.limb_directions(arm[:1])
            root, hanging = self._rest
            residual, jacobian = root @ (directions - hanging), np.tensordot(root, jacobian[0], 1)
            cost, weight = reweight(residual, LOSS)
            self._add(equations, residual, jacobian[None], weight, cost)

        residual = self._prior_root @ np.nan_to_num(state.values[0, : self._used] - self._mean)
        equations.add(
            residual[None], self._prior_root[None, :, : x.MOVING], self._prior_root[None, :, x.MOVING :]
        )
        return equations

    def retract(self, state: ArmState, step: Array) -> ArmState:
        change, count = np.zeros_like(state.values), state.values[:, : x.MOVING].size
        change[:, : x.MOVING] = step[:count].reshape(-1, x.MOVING)
        change[:, x.MOVING : self._used] = step[count:]
        return state.retracted(change)

    def size(self, step: Array) -> tuple[float, bool]:
        """As a multiple of the longest step that the linearisation bears, and whether it is negligible."""
        frames, constants = np.split(step, [len(self._window.time_s) * x.MOVING])
        frames = np.abs(frames).reshape(-1, x.MOVING)
        shoulder = np.abs(constants[x.SHOULDER.start - x.MOVING : x.SHOULDER.stop - x.MOVING])
        moved_m = max(frames[:, x.POSITION].max(), shoulder.max())
        turned_rad = frames[:, x.ATTITUDE].max()
        return max(moved_m / _LONGEST_STEP_M, turned_rad / _LONGEST_STEP_RAD), moved_m < _SETTLED_M

    def _add_process(self, equations: BandedEquations, state: ArmState) -> None:
        steps = self._window.imu.increments(state.sensor_s)
        predicted, world_from_gyro, transition = process.propagate(state[:-1], steps)
        residual = (state.values[1:] - predicted)[:, : x.MOVING]
        turned = state.world_from_gyro[1:] @ world_from_gyro.mT
        residual[:, x.ATTITUDE] = turned.reshape(-1, 9) @ _SMALL_ROTVEC
        root = self._process_root
        earlier = -root @ transition
        by_frames = np.concatenate([earlier[..., : x.MOVING], root], axis=2)
        equations.add(np.matvec(root, residual), by_frames, earlier[..., x.MOVING :])

    def _add(
        self,
        equations: BandedEquations,
        residual: Array,
        jacobian: Array,
        weight: Array,
        cost: float,
        frames: np.ndarray | None = None,
    ) -> None:
        """`weight` whitens each residual. One that is NaN was not measured."""
        count, weight = len(residual), np.where(np.isnan(residual + weight), 0, weight)
        jacobian = (jacobian[..., : self._used] * weight[..., None]).reshape(count, -1, self._used)
        residual = (np.nan_to_num(residual) * weight).reshape(count, -1)
        equations.add(residual, jacobian[..., : x.MOVING], jacobian[..., x.MOVING :], cost, frames)


def _resting_posture(window: ArmWindow, start: ArmState) -> tuple[Array, Array] | None:
    """The (2, 2) whitener and (2, 3) mean of the limbs' directions at the start, if the arm then rests.

    The whitener's rows are of the upper arm's direction, and of the forearm's against it.
    """
    setup, up = window.setup, start.up
    if setup.home is not None:
        return None
    forearm = window.imu.level_from_sensor(start.sensor_s[0] + np.linspace(0, p.REST_S, 3))[:, :, 1]
    if (forearm @ forearm[0]).min() < np.cos(p.REST_RAD):
        return None
    facing_rad = window.facing_rad
    if facing_rad is None:
        facing_rad = -p.USUAL_FACING_RAD if setup.left else p.USUAL_FACING_RAD
    forward = window.facing(start.values[0, x.POSITION], up, facing_rad)
    upper_arm = unit(p.HANGING_OUTWARD_RAD * np.cross(up if setup.left else -up, forward) - up)
    root = np.diag([1 / p.RESTING_SD_RAD, 0])
    if forearm[0, 2] > np.cos(p.HANGING_FOREARM_RAD):
        root = np.array([[1, 0], [-1, 1]]) / [[p.HANGING_SD_RAD], [p.HANGING_ELBOW_SD_RAD]]
    return root, np.array([upper_arm, unit(upper_arm + p.HANGING_ELBOW_RAD * forward)])
