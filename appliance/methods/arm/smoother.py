"""Fits the model to a run of frames at once, by Gauss-Newton steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from appliance.geometry.rotations import skew
from appliance.methods.arm import model, priors
from appliance.methods.arm.band import AREA
from appliance.methods.arm.chain import Chain
from appliance.methods.arm.inertial import InertialLog, Steps
from appliance.methods.arm.known import Known
from appliance.methods.arm.model import MOVING, Moments, State
from appliance.methods.arm.sightings import PLANE
from appliance.samples import Array

OUTLIER_SD = 3.0
"""The scale of the Cauchy loss on the band's position."""
_LONGEST_MOVE_M, _LONGEST_TURN_RAD = 0.15, 0.5
_SETTLED_M = 0.002
_REREAD_IMU_S = 0.003
_SHIFT_SD_M = 0.01
_SMALL_TURN = skew(np.eye(3)).reshape(3, 9).T / 2
"""From a rotation matrix near the identity to its rotation vector."""


@dataclass(frozen=True)
class Window:
    """A run of n frames, with all that is known of them."""

    known: Known
    imu: InertialLog
    time_s: Array
    band: Array
    """(n, 10) the band's blob, or NaN."""
    home: Array | None = None
    """(3,) where the wrist was at the start. None where the window begins there."""
    held_until_s: float = -np.inf
    """Until then the person was asked to keep their trunk still."""

    @cached_property
    def usual_area(self) -> float:
        return float(np.nanmedian(self.band[:, AREA]))

    @cached_property
    def frame_step_s(self) -> float:
        return float(np.median(np.diff(self.time_s)))

    @cached_property
    def sd(self) -> Array:
        return priors.measurement_sd(
            self.band, self.usual_area, self.known.camera.focal_px, self.frame_step_s
        )

    def moments(self, state: State) -> Moments:
        home = state.wrist[0] if self.home is None else self.home
        reach = (state.wrist - home) * (self.time_s > self.held_until_s)[:, None]
        return Moments.at(self.time_s, state, self.imu, reach)

    def expect(self, state: State) -> tuple[Array, Array]:
        """As `model.expect`."""
        moments = self.moments(state)
        return model.expect(state, moments, self.known.camera, model.joints(state, moments))


@dataclass(frozen=True)
class Fit:
    window: Window
    state: State
    freedom: float
    cost: float
    """Minus twice the log of the evidence. It compares fits to the same blobs, whatever their freedom."""
    strain: float
    """The sum of the squared, whitened errors, for each frame. It is well under 1 where the model holds."""
    chain: Chain

    @cached_property
    def moments(self) -> Moments:
        return self.window.moments(self.state)

    @cached_property
    def band_misfit(self) -> Array:
        """(n,) in standard deviations, and NaN where the band is not seen."""
        error = self.window.band[:, PLANE] - self.window.expect(self.state)[0][:, :2]
        return np.linalg.norm(error, axis=1) / self.window.sd[:, 0]

    def joints(self) -> tuple[Array, Array]:
        """As `model.joints`."""
        return model.joints(self.state, self.moments)

    @cached_property
    def home(self) -> Array:
        """(3,) where the wrist was at the start."""
        return self.state.wrist[0] if self.window.home is None else self.window.home

    def learnt(self) -> Known:
        """What is known after this fit, for later windows. By then the person may have shifted a little."""
        shoulder, up = self.state.values[0, model.SHOULDER_START], model.vertical(self.state)
        return replace(self.window.known, shoulder=shoulder, up=up, shoulder_sd_m=_SHIFT_SD_M)


def smooth(window: Window, state: State, freedom: float, iterations: int) -> Fit:
    """The fit nearest to `state`. Raises `numpy.linalg.LinAlgError` where the data make no sense."""
    steps = window.imu.steps(window.time_s + state.clock_s)
    last_move, caution = np.zeros((len(window.time_s), 3)), 1.0
    for _ in range(iterations):
        if abs(state.values[0, model.CLOCK] - state.clock_s) > _REREAD_IMU_S:
            state = on_its_own_clock(state)
            steps = window.imu.steps(window.time_s + state.clock_s)
        chain, cost, strain = _linearise(window, state, steps, freedom)
        if not np.isfinite(cost):
            raise np.linalg.LinAlgError("the fit diverged")
        move = chain.solution[:, model.POSITION]
        # Where the ray grazes the shoulder's sphere, full steps overshoot to and fro.
        caution = caution / 2 if np.vdot(move, last_move) < -0.5 * np.vdot(last_move, last_move) else caution
        move_m, turn = np.abs(move).max(), np.abs(chain.solution[:, model.TURN]).max()
        # A movement in one plane hardly holds the shoulder across it, and a full step can fling it away.
        longest_m = max(move_m, np.abs(chain.solution[0, model.SHOULDER_START]).max())
        share = caution / max(1.0, longest_m / _LONGEST_MOVE_M, turn / _LONGEST_TURN_RAD)
        state, last_move = state.moved(share * chain.solution), move
        if share * move_m < _SETTLED_M:
            break
    return Fit(window, state, freedom, cost, strain, chain)


def on_its_own_clock(state: State) -> State:
    """The same state, with the IMU read at the offset that it now believes."""
    values = state.values.copy()
    values[:, model.POSITION] = state.wrist
    return replace(state, values=values, clock_s=float(values[0, model.CLOCK]))


def _linearise(window: Window, state: State, steps: Steps, freedom: float) -> tuple[Chain, float, float]:
    """The next step, and the cost and strain that it should lead to."""
    root, by_step, step_error, step_spread = _motion_terms(window, state, steps, freedom)
    by_sight, sight_error, sight_cost = _measurement_terms(window, state)
    information, prior_error, prior_spread = _prior_terms(window, state, freedom)

    rows = np.zeros((len(by_sight), 3 + MOVING, model.SIZE + 1))
    rows[:, :3, :-1], rows[:, :3, -1] = by_sight, sight_error
    rows[:-1, 3:, :-1], rows[:-1, 3:, -1] = by_step, step_error
    own = rows[:, :, :MOVING].mT @ rows
    arriving = -root.mT @ rows[:-1, 3:]
    own[1:, :, :MOVING] += root.mT @ root
    own[1:, :, MOVING:] += arriving[:, :, MOVING:]
    flat = rows[:, :, MOVING:].reshape(-1, model.SIZE + 1 - MOVING)
    prior = np.column_stack([information, information @ prior_error])
    shared = (flat.T @ flat)[:-1] + prior[MOVING:, MOVING:]
    own[0] += prior[:MOVING]

    chain = Chain(own[:, :, :-1], arriving[:, :, :MOVING], shared[:, :-1], own[:, :, -1], shared[:, -1])
    gain = np.vdot(chain.solution[:, :MOVING], own[:, :, -1]) + chain.solution[0, MOVING:] @ shared[:, -1]
    squares = np.vdot(step_error, step_error) + sight_cost + prior_error @ information @ prior_error - gain
    cost = squares + step_spread + prior_spread + chain.log_determinant
    return chain, float(cost), float(squares) / len(rows)


def _motion_terms(
    window: Window, state: State, steps: Steps, freedom: float
) -> tuple[Array, Array, Array, float]:
    """The whitening of each step, then its whitened Jacobian and error, and the noise's log-determinant."""
    predicted, jacobian = model.advance(state[:-1], steps)
    error = (state.values[1:] - predicted.values)[:, :MOVING]
    turned = state.world_from_gyro[1:] @ predicted.world_from_gyro.mT
    error[:, model.TURN] = turned.reshape(-1, 9) @ _SMALL_TURN
    allowed = np.where(window.time_s[1:] > window.held_until_s, freedom, priors.HELD)
    noise = priors.step_noise(steps, state.values[:-1, model.VELOCITY], model.vertical(state), allowed)
    root = priors.whitening(noise)
    spread = -2 * np.log(np.diagonal(root, axis1=1, axis2=2)).sum()
    return root, root @ jacobian, np.matvec(root, error), float(spread)


def _measurement_terms(window: Window, state: State) -> tuple[Array, Array, float]:
    expected, jacobian = window.expect(state)
    error = -expected
    error[:, :2] += np.nan_to_num(window.band[:, PLANE])
    weight = 1 / window.sd
    excess = np.square(error[:, :2] * weight[:, :2]).sum(axis=1) / OUTLIER_SD**2
    cost = OUTLIER_SD**2 * np.log1p(excess).sum() + np.square(error[:, 2] * weight[:, 2]).sum()
    weight[:, :2] /= np.sqrt(1 + excess)[:, None]
    return jacobian * weight[..., None], error * weight, float(cost)


def _prior_terms(window: Window, state: State, freedom: float) -> tuple[Array, Array, float]:
    up = model.vertical(state)
    mean, covariance = priors.constants(window.known, up, freedom)
    if window.home is None:
        covariance[model.SWAY, model.SWAY] *= (priors.HELD / freedom) ** 2
    error = np.nan_to_num(mean - state.values[0])
    return np.asarray(np.linalg.inv(covariance), float), error, float(np.linalg.slogdet(covariance)[1])
