"""From two segments to a checked joint: what the camera and the marker clusters share."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from appliance.clinical.repetitions import find_repetitions
from appliance.errors import NotMeasurableError
from appliance.geometry.rotations import nearest_rotation
from appliance.methods.centre.fitting.adjustment import tangents
from appliance.methods.centre.fitting.joint import Anchor, MotionSums, relative_poses
from appliance.methods.centre.fitting.slip import Slip, find_slip
from appliance.methods.centre.fitting.solving import JointFit, Segment, fit_joint
from appliance.methods.centre.fitting.sphere import with_sphere
from appliance.methods.centre.fitting.swing import swing_angles, swing_range
from appliance.methods.result import Notice
from appliance.samples import Array

AXIS_LENGTH_M = 0.1
"""The point `axis` lies this far from `centre`."""
SDS_95_IN_A_PLANE = 2.448
LEAST_FRAMES = 20

_LEAST_SWING_RAD = np.radians(15)
_CLEAR_SLIP = 3.0
"""A slip counts when it is this many times the scatter that remains."""
_LEAST_SEEN_SHARE = 0.7


@dataclass(frozen=True)
class Limits:
    """Beyond each the result is `check`, and beyond the stated multiple there is none."""

    doubtful_m: float
    """The 95% region's longer radius across the axis. Three times fails."""
    loose_m: float
    """The RMS gap across the axis. Twice fails."""
    slip_m: float
    """A step or drift in the gap. Twice fails."""


@dataclass(frozen=True)
class Findings:
    fit: JointFit
    both: np.ndarray
    """(times,) True for the frames of `fit`."""
    swing_rad: Array
    """At those frames."""
    notices: tuple[Notice, ...]


def find_joint(
    time_s: Array, segments: tuple[Segment, Segment], anchor: Anchor, limits: Limits, sphere: bool
) -> Findings:
    """Raises `NotMeasurableError` for a still limb, a loose marker, or a centre too uncertain to use."""
    both = segments[0].seen & segments[1].seen
    if both.sum() < LEAST_FRAMES:
        message = (
            "The markers on the two sides of the joint were hardly ever seen together. "
            "Keep all in view, and swing the limb five times."
        )
        raise NotMeasurableError("marker_missing", message)
    seen = (segments[0].at(both), segments[1].at(both))
    likeliest = relative_poses(np.stack([segment.poses[:, 0] for segment in seen], axis=1))
    _require_motion(swing_angles(MotionSums().add(likeliest).directions()[0][0, 0], likeliest))
    fit = fit_joint(time_s[both], seen, anchor)
    swing_rad = swing_angles(fit.joint.axes[0], relative_poses(fit.poses))
    _require_motion(swing_rad)
    notices = [
        *_slip_notices(find_slip(time_s[both], swing_rad, fit), limits),
        *_looseness_notices(fit, limits),
        *_recording_notices(time_s, both, swing_rad),
    ]
    fit = with_sphere(fit) if sphere else fit
    return Findings(fit, both, swing_rad, (*notices, *_certainty_notices(fit, limits)))


def mean_rotation(fit: JointFit) -> Array:
    """(3, 3) `world_from_fixed`, over the recording."""
    return nearest_rotation(fit.poses[:, 0, :3, :3].mean(axis=0))


def radii_95_m(fit: JointFit) -> Array:
    """(2,) of the ellipse across the axis that holds the centre, the longer first."""
    across = tangents(fit.joint.axes[0])
    return SDS_95_IN_A_PLANE * np.sqrt(np.linalg.eigvalsh(across.T @ fit.covariance[:3, :3] @ across)[::-1])


def gap_rms_m(fit: JointFit) -> float:
    """Across the axis. Along it, a camera sees mostly its own noise."""
    return float(
        np.sqrt(np.mean(np.sum(np.cross(fit.gaps, fit.joint.axes_at(fit.poses)[:, 0]) ** 2, axis=1)))
    )


def _require_motion(swing_rad: Array) -> None:
    if swing_range(swing_rad) < _LEAST_SWING_RAD:
        raise NotMeasurableError(
            "too_little_motion",
            f"The limb turned only {np.degrees(swing_range(swing_rad)):.0f}°. "
            "Swing it five times through 30° "
            "or more, with one marker on each side of the joint.",
        )


def _graded(code: str, message: str, excess: float, fails_at: float) -> Iterator[Notice]:
    if not excess <= fails_at:
        raise NotMeasurableError(code, message)
    if excess > 1:
        yield Notice(code, message)


def _slip_notices(slip: Slip, limits: Limits) -> Iterator[Notice]:
    if slip.size_m > _CLEAR_SLIP * slip.scatter_m:
        when = "little by little" if slip.time_s is None else "part of the way through"
        message = (
            f"A marker slipped {when}, which shifts the centre by {1000 * slip.size_m:.0f} mm. "
            "Fasten the markers firmly, on skin and not on clothes, and measure again."
        )
        yield from _graded("marker_slipped", message, slip.size_m / limits.slip_m, 2)


def _looseness_notices(fit: JointFit, limits: Limits) -> Iterator[Notice]:
    message = (
        f"The markers do not turn about one point: they disagree by {1000 * gap_rms_m(fit):.0f} mm. "
        "Fasten them firmly, keep the shoulder from shrugging and other joints still, and measure again."
    )
    yield from _graded("marker_loose", message, gap_rms_m(fit) / limits.loose_m, 2)


def _recording_notices(time_s: Array, both: np.ndarray, swing_rad: Array) -> Iterator[Notice]:
    rows = np.flatnonzero(both)
    if (share := both[rows[0] : rows[-1] + 1].mean()) < _LEAST_SEEN_SHARE:
        message = (
            f"The markers were seen together in only {share:.0%} of the frames. "
            "Keep them in view, add light, and swing more slowly."
        )
        yield Notice("markers_often_hidden", message)
    if len(find_repetitions(time_s[both], np.degrees(swing_rad))) < 2:
        yield Notice(
            "few_swings", "With fewer than two swings, a slipping marker may go unnoticed. Swing five times."
        )


def _certainty_notices(fit: JointFit, limits: Limits) -> Iterator[Notice]:
    message = (
        f"The markers' tilt can be read in two ways, whose centres lie {1000 * fit.rival_m:.0f} mm apart. "
        "Bring the camera closer, or print larger markers."
    )
    yield from _graded("pose_ambiguous", message, 2 * fit.rival_m / limits.doubtful_m, 6)
    radius_m = float(radii_95_m(fit)[0])
    message = (
        f"The centre is known only to within {1000 * radius_m:.0f} mm. "
        "Swing further and more slowly, with the markers firm, well lit and near the camera."
    )
    yield from _graded("centre_uncertain", message, radius_m / limits.doubtful_m, 3)
