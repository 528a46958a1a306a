"""The camera's default fit: a bundle adjustment of one joint and every frame's two poses.

    cost = sum over frames of rho(|r / sd|²) + the constants' priors

The five kinds of residual each have their own sd, which is learned from the data by variance component
estimation. So one fit serves a rigid hinge and a wobbling arm, in good light and in poor.
"""

from dataclasses import dataclass, replace

import numpy as np

from appliance.estimation.banded import BandedEquations, BandedFactor
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.losses import Cauchy, reweight
from appliance.geometry.rotations import skew, tangents
from appliance.methods.centre import parameters
from appliance.methods.centre.model import measurement
from appliance.methods.centre.model.joint import Anchor, relative_poses, swing_angles
from appliance.methods.centre.model.measurement import (
    CENTRES,
    CONSTANTS,
    GAP,
    MOVING_CORNERS,
    POSES,
    CentreState,
    MarkerViews,
)
from appliance.samples import Array

_KINDS = np.repeat([0, 1, 0, 2, 3, 4], [6, 2, 6, 2, 3, 3])
"""Of each residual: affine, the fixed and the moving marker's keystone, gap, wobble."""
_COMPONENTS = np.array([12, 2, 2, 3, 2])
"""Of each kind in a frame. The wobble has none along the axis."""
_LOSS = Cauchy(parameters.OUTLIER_SDS * _COMPONENTS.sum() ** 0.5)
_WAVES = 3
"""The cosines of the swing that stand for an error that returns with it. A guess."""


@dataclass(frozen=True)
class Adjustment:
    state: CentreState
    sd: Array
    """(5,) of each kind of residual."""
    evidence: float
    """Minus twice the log of the marginal likelihood, by which fits to the same views compare."""


def first_sd(views: MarkerViews) -> Array:
    return np.array([*3 * [2 * views.least_sd], parameters.PLAY_SD_M[0], parameters.WOBBLE_SD_RAD[0]])


def adjust(views: MarkerViews, state: CentreState, sd: Array, anchor: Anchor, most_rounds: int) -> Adjustment:
    """Each round moves the state and then learns the noise, until that changes the evidence little."""
    least = np.array([*3 * [views.least_sd], parameters.PLAY_SD_M[1], parameters.WOBBLE_SD_RAD[1]])
    occam, evidence = np.zeros(6), np.inf
    for _ in range(most_rounds):
        problem = JointProblem(views, sd, anchor, occam)
        state = levenberg_marquardt(
            state, problem.linearise, CentreState.moved, cost=problem.cost, max_iterations=2, damping=1e-8
        ).state
        residuals, jacobian, equations = problem.terms(state)
        factor, by_poses = equations.factorise(), jacobian[..., :POSES]
        before = evidence
        evidence = equations.cost + 2 * len(residuals) * _COMPONENTS @ np.log(sd) + factor.log_determinant
        gain = by_poses @ factor.frame_covariances
        redundancy = _COMPONENTS - np.bincount(_KINDS, np.vecdot(gain, by_poses).mean(axis=0))
        occam = _occam_gradient(gain[:, GAP], jacobian[:, GAP, POSES:][..., CENTRES])
        sd = np.maximum(sd * np.sqrt(np.bincount(_KINDS, np.mean(residuals**2, axis=0)) / redundancy), least)
        if abs(evidence - before) < parameters.DECISIVE_EVIDENCE * repeats(len(residuals)):
            break
    return Adjustment(state, sd, float(evidence))


def posed(views: MarkerViews, start: Array, fit: Adjustment) -> Array:
    """The (times, 2, 4, 4) poses of other frames than those of `fit`, whose constants are held."""

    def linearise(poses: Array) -> BandedEquations:
        residuals, jacobian, cost = _whitened(replace(fit.state, poses=poses), views, fit.sd)
        equations = BandedEquations(len(poses), POSES, reach=0)
        equations.add(residuals, jacobian[..., :POSES], cost=cost)
        return equations

    return levenberg_marquardt(start, linearise, measurement.stepped, max_iterations=5, damping=1e-8).state


def _whitened(state: CentreState, views: MarkerViews, sd: Array) -> tuple[Array, Array, float]:
    """The frames' whitened and reweighted residuals, their Jacobian, and their cost."""
    residuals = measurement.residuals(state, views) / sd[_KINDS]
    cost, weights = reweight(residuals, _LOSS)
    return weights * residuals, measurement.jacobian(state, views) * (weights / sd[_KINDS])[..., None], cost


def _occam_gradient(gain: Array, by_centres: Array) -> Array:
    """(6,) half the gradient by the centres of log det(JᵀJ), summed over the frames' poses.

    A centre far from the markers magnifies the noise of their tilt, which excuses any gap. Without this term
    of the marginal likelihood, the fit drifts that way along the axis.
    """
    by_turn, columns = gain.reshape(-1, 3, 2, 6)[..., :3], by_centres.mT.reshape(-1, 2, 3, 3)
    return -np.einsum("trka,tkjra->kj", by_turn, skew(columns)).ravel()


def repeats(frames: int) -> float:
    """How many frames are worth one independent frame."""
    return max(1.0, frames / parameters.INDEPENDENT_FRAMES)


def covariance(views: MarkerViews, fit: Adjustment, anchor: Anchor) -> Array:
    """(6, 6) of the mean centre and axis in the camera's frame.

    It is the posterior, plus the effect of errors that return with every swing, as a shadow's does. Those are
    taken as smooth functions of the swing, in each of the moving marker's residuals.
    """
    state, problem = fit.state, JointProblem(views, fit.sd, anchor, np.zeros(6))
    residuals, jacobian, equations = problem.terms(state)
    factor = equations.factorise()
    gain = _mean_jacobian(state, factor) @ factor.constants_covariance
    reduced = jacobian[..., POSES:] + jacobian[..., :POSES] @ factor.sensitivity
    swing = swing_angles(state.joint.axes[0], relative_poses(state.poses))
    waves = np.cos(np.pi * np.outer(np.arange(1, _WAVES + 1), swing - swing.min()) / np.ptp(swing))
    shifts = np.tensordot(waves, reduced[:, MOVING_CORNERS], 1).reshape(-1, CONSTANTS) @ gain.T
    anchored = gain @ problem.priors(state)[1][0]
    posterior = gain @ _mean_jacobian(state, factor).T + (problem.firmness - 1) * np.outer(anchored, anchored)
    whole = repeats(len(residuals)) * posterior + parameters.RETURNING_SHARE * 2 / _WAVES * shifts.T @ shifts
    # Only the wobble shows the place along the axis. It has fewer cycles than the swing: count it half.
    axis = state.joint.axes_at(state.poses)[:, 0].mean(axis=0)
    along = (whole - repeats(len(residuals)) * problem.firmness * np.outer(anchored, anchored))[:, :3] @ axis
    return whole + np.outer(along, along) / (axis @ along[:3])


def _mean_jacobian(state: CentreState, factor: BandedFactor) -> Array:
    """(6, CONSTANTS) of the fixed segment's mean centre and axis, where the poses follow the constants."""
    rotations, follow = state.poses[:, 0, :3, :3], factor.sensitivity[:, :6]
    centre = measurement.point_jacobian(rotations @ state.joint.centres[0]) @ follow
    axis = -skew(rotations @ state.joint.axes[0]) @ follow[:, :3]
    centre[..., :3] += rotations
    axis[..., measurement.AXES][..., :2] += rotations @ tangents(state.joint.axes[0])
    return np.hstack([centre, axis]).mean(axis=0)


@dataclass(frozen=True)
class JointProblem:
    views: MarkerViews
    sd: Array
    anchor: Anchor
    occam: Array

    @property
    def firmness(self) -> float:
        """How many times more the anchor weighs than it is known.

        Only a true wobble shows where along the axis the centre lies. A seeming one would mislead.
        """
        return float(1 + (parameters.SEEMING_WOBBLE_RAD**2 / (2 * self.sd[-1] ** 2)) ** 3)

    def priors(self, state: CentreState) -> tuple[Array, Array]:
        """Whitened residuals and their Jacobian: the anchor, the cards' curls and the readout time."""
        offset, axis = state.joint.centres[1] - self.anchor.point, state.joint.axes[1]
        jacobian = np.eye(CONSTANTS)[measurement.AXES.stop - 1 :]
        jacobian[0, 3:6], jacobian[0, 8:10] = axis, offset @ tangents(axis)
        values = np.array([offset @ axis, *state.curls.ravel(), state.readout_s])
        sd = [
            self.anchor.sd_m / self.firmness**0.5,
            *6 * [parameters.CARD_CURL_SD_RAD],
            parameters.READOUT_SD_S,
        ]
        weights = repeats(len(state.poses)) ** 0.5 / np.array(sd)
        return weights * values, weights[:, None] * jacobian

    def cost(self, state: CentreState) -> float:
        data = reweight(measurement.residuals(state, self.views) / self.sd[_KINDS], _LOSS)[0]
        return data + float(np.sum(self.priors(state)[0] ** 2) + 2 * self.occam @ state.joint.centres.ravel())

    def terms(self, state: CentreState) -> tuple[Array, Array, BandedEquations]:
        residuals, jacobian, cost = _whitened(state, self.views, self.sd)
        equations = BandedEquations(len(residuals), POSES, CONSTANTS, reach=0)
        equations.add(residuals, jacobian[..., :POSES], jacobian[..., POSES:], cost)
        equations.add_constants(*self.priors(state))
        return residuals, jacobian, equations

    def linearise(self, state: CentreState) -> BandedEquations:
        equations = self.terms(state)[2]
        equations.cost += float(2 * self.occam @ state.joint.centres.ravel())
        equations.split(equations.gradient)[1][CENTRES] += self.occam
        return equations
