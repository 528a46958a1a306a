"""The default fit: one joint and every frame's two poses, adjusted together to what was seen.

The segments must agree on the centre (three conditions) and on the axis (two). How loosely a body holds
each is learned from the data, so the same fit serves a rigid hinge, a wobbling arm and a circling hip.
It is a Gauss-Helmert adjustment, in which each frame's poses are eliminated, so its cost is linear.
"""

from dataclasses import dataclass

import numpy as np

from appliance.geometry.rotations import skew, unit
from appliance.methods.centre.fitting.joint import Anchor, Joint
from appliance.methods.centre.fitting.sightings import Sightings, point_slopes, take_step
from appliance.samples import Array

_GAP, _WOBBLE = slice(0, 3), slice(3, 5)
_FIRST_SLACK = np.array([1e-3] * 3 + [np.radians(2)] * 2) ** 2
_LEAST_SLACK = np.array([5e-5] * 3 + [np.radians(0.1)] * 2) ** 2
"""Variances of the five conditions, in m² and rad²."""
_TAIL_DEGREES = 8.0
"""Of the Student distribution that takes the weight off a bad frame."""
INDEPENDENT_FRAMES = 80
"""Errors that follow the swing return with every swing, so a recording is worth this many frames at most."""
_STEPS = 12
_SEEMING_WOBBLE_RAD = np.radians(0.6)
"""Errors in the markers' tilt make a perfect hinge seem to wobble by up to this."""


@dataclass(frozen=True)
class Adjustment:
    """The joint's ten parameters are both centres, then two tilts of each axis."""

    joint: Joint
    poses: Array
    """(times, 2, 4, 4)."""
    gaps: Array
    """(times, 3) between the segments' centres in the world, were each posed by its own sightings alone."""
    cost: float
    """Minus twice the log likelihood, by which fits to the same sightings compare."""
    information: Array
    """(times, 10, 10) each frame's share of the normal equations."""
    pulls: Array
    """(times, 10) each frame's share of their right side, at the solution."""
    pin: Array
    """(10, 10) the anchor's share."""
    pin_firmness: float
    """How many times more the anchor weighs than its own uncertainty warrants."""


def adjust(sightings: tuple[Sightings, Sightings], poses: Array, joint: Joint, anchor: Anchor) -> Adjustment:
    """From first guesses. Both segments must be seen in every one of the (times, 2, 4, 4) poses."""
    slack = _FIRST_SLACK
    for _ in range(_STEPS):
        own_steps, covariance = _own_steps(sightings, poses)
        conditions, by_pose, by_joint = _conditions(joint, poses)
        misclosure = conditions + (by_pose @ own_steps[..., None])[..., 0]
        gain = covariance @ by_pose.mT
        scatter = by_pose @ gain + np.diag(slack)
        precision = np.linalg.inv(scatter)
        weights = _robust_weights(misclosure[:, _GAP], scatter[:, _GAP, _GAP])
        weighted = weights[:, None, None] * by_joint.mT @ precision
        information = weighted @ by_joint
        firmness = _pin_firmness(slack)
        pin, pin_pull = _pin(joint, anchor, firmness * redundancy(len(poses)))
        restraint = _lever_restraint(poses, gain @ precision)
        pull = pin_pull + restraint.sum(axis=0) - np.einsum("tij,tj->i", weighted, misclosure)
        step = np.linalg.solve(information.sum(axis=0) + pin, pull)
        misclosure = misclosure + by_joint @ step
        forces = (precision @ misclosure[..., None])[..., 0]
        poses = take_step(poses, (own_steps - (gain @ forces[..., None])[..., 0]).reshape(-1, 2, 6))
        joint = _moved(joint, step)
        misfit = sum(segment.misfit(poses[:, k]) for k, segment in enumerate(sightings)) + forces**2 @ slack
        slack = _learn_slack(slack, forces, precision, weights)
    cost = np.sum(_robust_cost(misfit) - np.linalg.slogdet(precision)[1])
    pulls = restraint - (weighted @ misclosure[..., None])[..., 0]
    return Adjustment(joint, poses, misclosure[:, _GAP], float(cost), information, pulls, pin, firmness)


def redundancy(frames: int) -> float:
    """How many frames are worth one independent frame."""
    return max(1.0, frames / INDEPENDENT_FRAMES)


def tangents(axes: Array) -> Array:
    """(..., 3, 2) two unit vectors square to each (..., 3) axis and to each other."""
    first = unit(np.cross(axes, np.eye(3)[np.abs(axes).argmin(axis=-1)]))
    return np.stack([first, np.cross(axes, first)], axis=-1)


def _own_steps(sightings: tuple[Sightings, Sightings], poses: Array) -> tuple[Array, Array]:
    """(times, 12) where each segment's sightings alone would take it, and the (times, 12, 12) covariance."""
    steps, covariance = np.empty((len(poses), 12)), np.zeros((len(poses), 12, 12))
    for k, part in enumerate((slice(0, 6), slice(6, 12))):
        steps[:, part], covariance[:, part, part] = sightings[k].best_step(poses[:, k])
    return steps, covariance


def _conditions(joint: Joint, poses: Array) -> tuple[Array, Array, Array]:
    """(times, 5) values that a perfect joint makes zero, and their slopes by the poses and by the joint."""
    rotations = poses[..., :3, :3]
    centres, axes = joint.centres_at(poses), joint.axes_at(poses)
    tilts = rotations @ tangents(joint.axes)
    across = tilts[:, 0].mT
    values = np.concatenate([centres[:, 1] - centres[:, 0], (across @ axes[:, 1, :, None])[..., 0]], axis=1)

    by_pose = np.zeros((len(poses), 5, 12))
    slopes = point_slopes(centres - poses[..., :3, 3])
    by_pose[:, _GAP, :6], by_pose[:, _GAP, 6:] = -slopes[:, 0], slopes[:, 1]
    by_pose[:, _WOBBLE, :3] = across @ skew(axes[:, 1])
    by_pose[:, _WOBBLE, 6:9] = -by_pose[:, _WOBBLE, :3]

    by_joint = np.zeros((len(poses), 5, 10))
    by_joint[:, _GAP, :3], by_joint[:, _GAP, 3:6] = -rotations[:, 0], rotations[:, 1]
    by_joint[:, _WOBBLE, 6:8] = -np.sum(axes[:, 0] * axes[:, 1], axis=1)[:, None, None] * np.eye(2)
    by_joint[:, _WOBBLE, 8:] = across @ tilts[:, 1]
    return values, by_pose, by_joint


def _lever_restraint(poses: Array, gain: Array) -> Array:
    """(times, 10) minus half the slope of the misclosures' log determinant.

    A centre far from the markers magnifies their noise, which excuses any gap. Without this term of the
    likelihood, the fit drifts that way along the axis.
    """
    turns = np.stack([-gain[:, :3, _GAP], gain[:, 6:9, _GAP]], axis=1)
    in_world = (turns - turns.mT)[..., [1, 2, 0], [2, 0, 1]]
    in_segments = (poses[..., :3, :3].mT @ in_world[..., None]).reshape(-1, 6)
    return np.pad(in_segments, ((0, 0), (0, 4)))


def _pin_firmness(slack: Array) -> float:
    """Only a true wobble shows where along the axis the centre lies. A seeming one would mislead."""
    return float(1 + (_SEEMING_WOBBLE_RAD**2 / slack[_WOBBLE].sum()) ** 3)


def _pin(joint: Joint, anchor: Anchor, weight: float) -> tuple[Array, Array]:
    """The normal equations that draw the centre along its axis, to the point nearest to the anchor."""
    offset, axis = joint.centres[1] - anchor.point, joint.axes[1]
    slope = np.concatenate([np.zeros(3), axis, np.zeros(4)])
    precision = weight / anchor.sd_m**2
    return precision * np.outer(slope, slope), -precision * slope * (offset @ axis)


def _moved(joint: Joint, step: Array) -> Joint:
    axes = unit(joint.axes + (tangents(joint.axes) @ step[6:].reshape(2, 2, 1))[..., 0])
    return Joint(joint.centres + step[:6].reshape(2, 3), axes)


def _robust_weights(gaps: Array, scatter: Array) -> Array:
    """By the gaps alone: the frames furthest from the swing's plane say most about a ball joint."""
    conditions = gaps.shape[1]
    surprise = np.sum(gaps * np.linalg.solve(scatter, gaps[..., None])[..., 0], axis=1)
    scale = max(1.0, float(np.median(surprise)) / conditions)
    return (_TAIL_DEGREES + conditions) / (_TAIL_DEGREES + surprise / scale)


def _robust_cost(misfit: Array) -> Array:
    return 2 * _TAIL_DEGREES * np.log1p(misfit / _TAIL_DEGREES)


def _learn_slack(slack: Array, forces: Array, precision: Array, weights: Array) -> Array:
    """MacKay's fixed point for the variances that make the misclosures likeliest."""
    seen, expected = weights @ forces**2, np.einsum("tii->i", precision)
    ratios = [np.full_like(seen[part], seen[part].sum() / expected[part].sum()) for part in (_GAP, _WOBBLE)]
    return np.maximum(slack * np.concatenate(ratios), _LEAST_SLACK)
