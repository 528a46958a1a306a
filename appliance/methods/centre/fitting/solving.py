"""The default fit over a whole recording: the choice among mirror poses, and the uncertainty."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from appliance.methods.centre.fitting.adjustment import Adjustment, adjust, redundancy, tangents
from appliance.methods.centre.fitting.joint import Anchor, Joint, MotionSums, relative_poses
from appliance.methods.centre.fitting.sightings import Sightings
from appliance.methods.centre.fitting.swing import swing_angles
from appliance.samples import Array

_TRIAL_FRAMES = 100
"""How many frames serve to compare the starting guesses."""
_GAP_SD_M = 0.003
_WOBBLE_SD_RAD = np.radians(4)
"""How loosely a frame's poses must agree with the joint, when its mirror poses are compared."""
_DECISIVE_COST = 10.0
_BLOCKS = 10
_EXTRA_VARIANCE_ALONG = 1.0


@dataclass(frozen=True)
class Segment:
    """One side of the joint, over a whole recording."""

    sightings: Sightings
    poses: Array
    """(times, choices, 4, 4) the likeliest first, and NaN where it is not seen."""

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.poses[:, 0, 0, 3])

    def at(self, rows: np.ndarray) -> "Segment":
        return Segment(self.sightings.at(rows), self.poses[rows])


@dataclass(frozen=True)
class JointFit:
    joint: Joint
    poses: Array
    """(times, 2, 4, 4) as fitted."""
    own_poses: Array
    """(times, 2, 4, 4) from each segment's sightings alone."""
    gaps: Array
    """(times, 3) between the two segments' centres, in the world."""
    covariance: Array
    """(6, 6) of the centre and the axis, in the fixed segment's frame."""
    rival_m: float = 0.0
    """How far from the axis the centre would lie with other poses that fit nearly as well."""
    trust: tuple[float, float] = (0.5, 0.5)
    """Each segment's share in the centre's path. Skin moves under both, so their mean errs least."""


def fit_joint(time_s: Array, segments: tuple[Segment, Segment], anchor: Anchor) -> JointFit:
    """Both segments must be seen at every time."""
    rows = np.unique(np.linspace(0, len(time_s) - 1, _TRIAL_FRAMES).astype(int))
    few = (segments[0].at(rows), segments[1].at(rows))
    trials = sorted((_from_guess(few, choice, anchor) for choice in _choices(few)), key=lambda fit: fit.cost)
    own_poses = _agreeing_poses(segments, trials[0].joint)
    best = adjust(_sightings(segments), own_poses, trials[0].joint, anchor)
    rivals = [fit for fit in trials if fit.cost - trials[0].cost < _DECISIVE_COST * redundancy(len(rows))]
    rival_m = max(_off_axis_m(trials[0], rival) for rival in rivals)
    return JointFit(best.joint, best.poses, own_poses, best.gaps, _covariance(best), rival_m)


def _sightings(segments: tuple[Segment, Segment]) -> tuple[Sightings, Sightings]:
    return segments[0].sightings, segments[1].sightings


def _choices(segments: tuple[Segment, Segment]) -> list[tuple[int, ...]]:
    return list(product(*(range(segment.poses.shape[1]) for segment in segments)))


def _chosen(segments: tuple[Segment, Segment], choice: tuple[int, ...]) -> Array:
    return np.stack([segment.poses[:, k] for segment, k in zip(segments, choice, strict=True)], axis=1)


def _from_guess(segments: tuple[Segment, Segment], choice: tuple[int, ...], anchor: Anchor) -> Adjustment:
    poses = _chosen(segments, choice)
    first = adjust(_sightings(segments), poses, MotionSums().add(relative_poses(poses)).joint(anchor), anchor)
    agreeing = _agreeing_poses(segments, first.joint)
    if np.array_equal(agreeing, poses):
        return first
    second = adjust(_sightings(segments), agreeing, first.joint, anchor)
    return min(first, second, key=lambda fit: fit.cost)


def _agreeing_poses(segments: tuple[Segment, Segment], joint: Joint) -> Array:
    """(times, 2, 4, 4) each frame's pair that best fits both its sightings and the joint."""
    pairs = np.stack([_chosen(segments, choice) for choice in _choices(segments)])
    costs = np.sum(np.diff(joint.centres_at(pairs), axis=2) ** 2, axis=(2, 3)) / _GAP_SD_M**2
    costs += np.sum(np.diff(joint.axes_at(pairs), axis=2) ** 2, axis=(2, 3)) / _WOBBLE_SD_RAD**2
    costs += [sum(s.sightings.misfit(pair[:, k]) for k, s in enumerate(segments)) for pair in pairs]
    return pairs[costs.argmin(axis=0), np.arange(pairs.shape[1])]


def _off_axis_m(fit: Adjustment, rival: Adjustment) -> float:
    apart = (rival.joint.centres_at(rival.poses) - fit.joint.centres_at(fit.poses))[:, 0]
    return float(np.linalg.norm(np.cross(apart, fit.joint.axes_at(fit.poses)[:, 0]).mean(axis=0)))


def _covariance(fit: Adjustment) -> Array:
    """What noise that never averages out would do, plus how much parts of the recording disagree.

    Parts are stretches of time, or of the swing: an error that returns with every swing shows only in those.
    """
    information = fit.information.sum(axis=0)
    inverse = np.linalg.inv(information + fit.pin)
    moves = (fit.pulls - fit.pulls.mean(axis=0)) @ inverse
    by_angle = np.argsort(swing_angles(fit.joint.axes[0], relative_poses(fit.poses)))
    parts = max(
        (
            np.array([part.sum(axis=0) for part in np.array_split(rows, _BLOCKS)])
            for rows in (moves, moves[by_angle])
        ),
        key=lambda shifts: np.sum(np.cross(shifts[:, :3], fit.joint.axes[0]) ** 2),
    )
    repeats = redundancy(len(fit.poses))
    whole = _stretched_along(fit.joint.axes[0], repeats * inverse @ information @ inverse + parts.T @ parts)
    whole += repeats * fit.pin_firmness * inverse @ fit.pin @ inverse
    wanted = np.zeros((6, 10))
    wanted[:3, :3], wanted[3:, 6:8] = np.eye(3), tangents(fit.joint.axes[0])
    return wanted @ whole @ wanted.T


def _stretched_along(axis: Array, covariance: Array) -> Array:
    """Only the wobble shows the centre's place along the axis, and it has fewer cycles than the swing."""
    column = covariance[:, :3] @ axis
    return covariance + _EXTRA_VARIANCE_ALONG * np.outer(column, column) / (axis @ column[:3])


def facing(fit: JointFit, direction: Array) -> JointFit:
    """The same fit, with its axis pointing along this (3,) direction of the world rather than against it."""
    if fit.joint.axes_at(fit.poses)[:, 0].mean(axis=0) @ direction >= 0:
        return fit
    signs = np.repeat([1.0, -1.0], 3)
    joint = Joint(fit.joint.centres, -fit.joint.axes)
    return replace(fit, joint=joint, covariance=fit.covariance * np.outer(signs, signs))
