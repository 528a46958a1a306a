"""A joint between two sensors, from any movement: its axis and centre in each, and their relative heading.

The state is the axis a and b, and the centre r and s, in the upper and the lower sensor's frame. It also
holds the heading d of the lower sensor's level frame at each keyframe, and its drift. With Z the turn by d
about the vertical, and R and f each sensor's orientation and acceleration, the residuals are

    hinge    R1 a - Z R2 b                          the axis is one line
    centre   (f1 + R1'' r) - Z (f2 + R2'' s)        the centre has one acceleration
    heading  d[k + 1] - d[k] - drift * step         a random walk

The cost is the Cauchy loss of each, and weak priors on the constants.
A movement in one plane fits the hinge as well with -b and Z turned by 180°. Only the centre tells them apart.
"""

import math

import numpy as np

from appliance.estimation.banded import BandedEquations
from appliance.estimation.least_squares import levenberg_marquardt
from appliance.estimation.losses import Cauchy, reweight
from appliance.geometry.rotations import angle_between, skew, tangents, unit
from appliance.methods.leg import parameters as p
from appliance.methods.leg.model.frames import UP, about_z
from appliance.methods.leg.model.joint_fit import CONSTANTS, JointFit, JointState
from appliance.methods.leg.model.pair import SensorPair
from appliance.samples import Array

_LOSS = Cauchy(1.5)
"""A guess, in units of the widened noise."""


class JointProblem:
    def __init__(self, pair: SensorPair, play_rad: float, axes: Array, held: tuple[bool, bool]) -> None:
        """`play_rad` is how far the joint departs from a hinge. The (2, 3) `axes` are the prior's mean."""
        self._pair, self._axes = pair, axes
        size = np.linalg.norm(pair.motion.acceleration, axis=2).mean(axis=1)
        noises = np.column_stack([np.full(len(size), play_rad), p.CENTRE_SD_M_S2 + p.CENTRE_SHARE * size])
        self._sd = p.CORRELATION * noises[..., None]
        self._tempering = max(1.0, len(pair.time_s) * p.KEY_S / p.INDEPENDENT_S)
        axis_sd = np.where(held, p.HELD_AXIS_SD_RAD, p.FREE_AXIS_SD_RAD).repeat(3)
        prior_sd = np.r_[axis_sd, [p.FREE_CENTRE_SD_M] * 6, p.DRIFT_SD_RAD_S]
        self._prior_sd = prior_sd / math.sqrt(self._tempering)

    def solve(self) -> JointFit:
        """From the prior's axes, and the heading that lines them up."""
        pair = self._pair
        upper, lower = (np.matvec(pair.motion.rotation, self._axes) @ [1, 1j, 0]).T
        start = JointState(self._axes, np.zeros((2, 3)), np.unwrap(np.angle(pair.slow(upper * lower.conj()))))
        best = levenberg_marquardt(
            start, self.linearise, JointState.stepped, max_iterations=20, tolerance=1e-3
        )
        state, covariance = best.state, best.equations.factorise(1e-9).constants_covariance * self._tempering
        return JointFit(
            **vars(state),
            pair=pair,
            centre_covariances=np.array([covariance[4:7, 4:7], covariance[7:10, 7:10]]),
            residuals=np.nan_to_num(np.subtract(*self._lines(state))),
            cost=best.cost / self._tempering,
        )

    def linearise(self, state: JointState) -> BandedEquations:
        pair, tangent = self._pair, tangents(state.axes)
        (upper, lower), turn = self._lines(state), about_z(state.heading)
        rotation, curvature = pair.motion.rotation, pair.motion.curvature
        cost, robust = reweight((upper - lower) / self._sd, _LOSS)
        rows = np.zeros((len(turn), 2, 3, 1 + CONSTANTS))  # The residuals, and then their Jacobian.
        rows[..., 0], rows[..., 1] = np.nan_to_num([upper - lower, lower @ skew(UP)])
        rows[:, 0, :, 2:4] = rotation[:, 0] @ tangent[0]
        rows[:, 0, :, 4:6] = -turn @ rotation[:, 1] @ tangent[1]
        rows[:, 1, :, 6:9], rows[:, 1, :, 9:12] = curvature[:, 0], -turn @ curvature[:, 1]
        rows = (rows * np.nan_to_num(robust / self._sd)[..., None]).reshape(len(turn), 6, -1)
        equations = BandedEquations(len(rows), 1, CONSTANTS)
        equations.add(rows[..., 0], rows[..., 1:2], rows[..., 2:], cost)

        steps_s = np.diff(pair.time_s)[:, None]
        weight = (np.diff(pair.piece) == 0)[:, None] / (p.HEADING_WALK_RAD * np.sqrt(steps_s))
        walk = weight * (np.diff(state.heading)[:, None] - state.drift * steps_s)
        cost, robust = reweight(walk, _LOSS)
        by_drift = (-robust * weight * steps_s)[..., None] * np.eye(CONSTANTS)[-1]
        equations.add(robust * walk, (robust * weight)[..., None] * [-1, 1], by_drift, cost)

        jacobian = np.zeros((13, CONSTANTS))
        jacobian[:3, :2], jacobian[3:6, 2:4], jacobian[6:, 4:] = tangent[0], tangent[1], np.eye(7)
        offsets = np.r_[(state.axes - self._axes).ravel(), state.centres_m.ravel(), state.drift]
        equations.add_constants(offsets / self._prior_sd, jacobian / self._prior_sd[:, None])
        return equations

    def _lines(self, state: JointState) -> tuple[Array, Array]:
        """Each sensor's (keys, 2, 3) axis and centre's acceleration, in the upper one's level frame."""
        motion = self._pair.motion
        centres = motion.acceleration + np.matvec(motion.curvature, state.centres_m)
        lines = np.stack([np.matvec(motion.rotation, state.axes), centres], axis=2)
        return lines[:, 0], lines[:, 1] @ about_z(state.heading).mT


def fit_knee(pair: SensorPair) -> list[JointFit]:
    """The minima that four starts reach, best first, without repeats.

    Each sensor's axis starts as the one that it turns about most. That of the sensor that turns less is
    also tried a quarter, a half and three quarters of a turn round the vertical.
    """
    sizes, vectors = np.linalg.eigh(np.einsum("tki,tkj->kij", pair.motion.spin, pair.motion.spin))
    main, weaker = vectors[..., -1], sizes[:, -1].argmin()
    across = unit(np.cross(main[weaker], pair.motion.rotation[:, weaker, 2].mean(axis=0)) + 1e-9)
    fits: list[JointFit] = []
    for axis in (main[weaker], -main[weaker], across, -across):
        axes = np.where(np.arange(2)[:, None] == weaker, axis, main)
        fits.append(JointProblem(pair, p.KNEE_PLAY_RAD, axes, held=(False, False)).solve())
    fits.sort(key=lambda fit: fit.cost)
    return [fit for k, fit in enumerate(fits) if not any(_same(fit.axes, better.axes) for better in fits[:k])]


def _same(axes: Array, others: Array) -> bool:
    return any(angle_between(axes, sign * others).max() < 2 * p.SAME_ANGLE_RAD for sign in (1, -1))
