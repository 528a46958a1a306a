"""The camera's fit over a whole recording, with the choice among each marker's two mirror poses."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from appliance.estimation.blocks import in_blocks
from appliance.estimation.interpolation import evenly
from appliance.methods.centre import parameters
from appliance.methods.centre.model.adjustment import adjust, covariance, first_sd, posed
from appliance.methods.centre.model.joint import (
    Anchor,
    Joint,
    JointFit,
    MotionSums,
    mean_rotation,
    relative_poses,
)
from appliance.methods.centre.model.measurement import CentreState, MarkerViews
from appliance.samples import Array

_HYPOTHESIS_FRAMES, _MOST_FRAMES = 50, 1000
"""How many frames serve to compare the four hypotheses, and to fit the joint. They bound the cost."""
_HYPOTHESIS_ROUNDS, _MOST_ROUNDS = 4, 10
"""Measured on rendered clinics. With two rounds a wrong hypothesis sometimes wins. The winner's curl then
trades against its tilt, and can take seven more to settle."""
_OUT_OF_PAPER = np.array([0, 0, -1])


def fit_markers(views: MarkerViews, choices: Array, anchor: Anchor) -> JointFit:
    """`choices` are each frame's (times, 2, 2, 4, 4) poses, by marker, of which the likelier comes first."""
    rows = evenly(len(choices), _HYPOTHESIS_FRAMES)
    joints = [MotionSums().add(relative_poses(poses)).joint(anchor) for poses in _pairs(choices[rows])]
    starts = [CentreState(_agreeing(joint, choices[rows]), joint.facing(_OUT_OF_PAPER)) for joint in joints]
    few = views.at(rows)
    hypotheses = [adjust(few, start, first_sd(views), anchor, _HYPOTHESIS_ROUNDS) for start in starts]
    best = min(hypotheses, key=lambda fit: fit.evidence)
    rivals = [other for other in hypotheses if other.evidence - best.evidence < parameters.DECISIVE_EVIDENCE]

    own_poses = in_blocks(partial(_agreeing, best.state.joint), choices)
    rows = evenly(len(choices), _MOST_FRAMES)
    # The markers' own poses miss the joint by far more than the noise just learned, and would drag it away.
    start = replace(best.state, poses=posed(views.at(rows), own_poses[rows], best))
    fit = adjust(views.at(rows), start, best.sd, anchor, _MOST_ROUNDS)
    joint, poses = fit.state.joint, fit.state.poses
    if len(rows) < len(choices):
        poses = in_blocks(
            lambda at: posed(views.at(at), own_poses[at], fit), np.arange(len(choices)), size=_MOST_FRAMES
        )
    rotation = np.kron(np.eye(2), mean_rotation(poses))
    return JointFit(
        joint,
        poses,
        own_poses,
        joint.gaps(poses),
        rotation.T @ covariance(views.at(rows), fit, anchor) @ rotation,
        max(_off_axis_m(best.state, rival.state) for rival in rivals),
    )


def _pairs(choices: Array) -> Array:
    """(4, times, 2, 4, 4) each of one marker's poses with each of the other's."""
    return np.stack([choices[:, [0, 1], pair] for pair in product((0, 1), repeat=2)])


def _agreeing(joint: Joint, choices: Array) -> Array:
    """Of each frame's four pairs of poses, the one that best fits the joint."""
    pairs = _pairs(choices)
    costs = np.sum(joint.gaps(pairs) ** 2, axis=2) / parameters.PLAY_SD_M[0] ** 2
    costs += (
        np.sum(np.diff(joint.axes_at(pairs), axis=2) ** 2, axis=(2, 3)) / parameters.WOBBLE_SD_RAD[0] ** 2
    )
    return pairs[costs.argmin(axis=0), np.arange(len(choices))]


def _off_axis_m(state: CentreState, rival: CentreState) -> float:
    apart = (rival.joint.centres_at(rival.poses) - state.joint.centres_at(state.poses))[:, 0]
    return float(np.linalg.norm(np.cross(apart, state.joint.axes_at(state.poses)[:, 0]).mean(axis=0)))
