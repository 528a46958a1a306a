"""Why the arm could not be measured, and what needs a check where it could."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.estimation.losses import rms
from appliance.methods.arm import parameters as p
from appliance.methods.arm.facing import Facing, HeadOnView
from appliance.methods.arm.fit.alignment import AlignmentSearch, moving_tracks
from appliance.methods.arm.fit.recording import ArmTrajectory, pieces
from appliance.methods.arm.fit.smoother import ArmFit
from appliance.methods.arm.fit.window import ArmWindow
from appliance.methods.arm.frames import ArmFrameLog
from appliance.methods.arm.inertial import InertialLog
from appliance.methods.arm.settings import ArmSettings
from appliance.methods.arm.setup import ArmSetup
from appliance.methods.picture import PICTURE_PROMPTS
from appliance.methods.result import Measure, Notice
from appliance.samples import Array

# Choices of what is worth a refusal or a warning.
_FEWEST_FRAMES, _SLOWEST_CAMERA_HZ = 20, 7.5
_LEAST_COVERAGE, _LEAST_SEEN_SHARE = 0.9, 0.75
_MISPLACED_SHOULDER_M, _PUBLISHED_APART_M = 0.025, 0.05
_CLEAR_LEAN_MM = 30.0
_MATTERS_M = 0.01
"""An error of timing that moves the wrist by less is not worth a word."""

TRUNK_UNSEEN = Notice(
    "trunk_uncertain",
    "This movement shows the trunk only roughly, as a lean across the line of the upper arm can go unseen. "
    "To judge compensation, use a forward reach, with the camera to one side.",
    needs_check=False,
)
NO_FACING = Notice(
    "facing_unknown",
    "Shoulder flexion, abduction and rotation are not given, as it is not known which way the person faces. "
    "Enter that, or leave the shoulder's position out for a guided start.",
    needs_check=False,
)
POOR_START = Notice(
    "guided_start",
    "The guided start was not done as prompted: keep still, raise the arm straight ahead, then out to the "
    "side. Check also that the chosen side is the arm that wears the band, and that the sensor's y axis "
    "points to the elbow.",
)
OPENING_RAISES = Notice(
    "opening_raises",
    "The first raise forward and the first raise sideways are not counted as repetitions.",
    needs_check=False,
)


def why_unmeasured(
    setup: ArmSetup, settings: ArmSettings, role: str, imu: InertialLog, log: ArmFrameLog, fault: str | None
) -> NotMeasurableError:
    """The likeliest reason why no fit holds. `fault` is what was wrong with the picture."""
    camera = setup.camera.name
    advice = (
        PICTURE_PROMPTS[fault].text if fault else "Keep the band in view and well lit, and check its colour."
    )
    no_band = NotMeasurableError(
        "no_band", f"The camera '{camera}' saw no {settings.band} band that moves. {advice}"
    )
    if len(imu) < 2:
        return NotMeasurableError(
            "no_imu", f"The sensor '{role}' gave no readings. Check that it is on and charged."
        )
    if len(log) < _FEWEST_FRAMES:
        return NotMeasurableError(
            "too_short", f"The camera '{camera}' gave too few pictures. Record for 10 s or more."
        )
    if (rate_hz := _rate_hz(log.time_s)) < _SLOWEST_CAMERA_HZ:
        return NotMeasurableError(
            "camera_slow",
            f"The camera '{camera}' gave only {rate_hz:.1f} pictures a second, too few to follow the band. "
            "Add light, or choose a smaller picture, so that it gives 25 or more.",
        )
    felt, seen = [], []
    for span in pieces(imu, log):
        search = AlignmentSearch(window := ArmWindow(setup, imu, log, span, log.band[span] * np.nan))
        felt.append(search.felt_movement)
        seen.append(any(moving_tracks(window)) or (search.felt_movement and window.has_landmarks))
    if not felt:
        return NotMeasurableError(
            "imu_mismatch",
            f"The sensor '{role}' runs from {imu.time_s[0]:.1f} to {imu.end_s:.1f} s and the camera "
            f"'{camera}' from {log.time_s[0]:.1f} to {log.time_s[-1]:.1f} s, "
            "with no unbroken stretch in common. Check that both are from the same recording, on one clock.",
        )
    if any(seen):
        return NotMeasurableError(
            "imu_mismatch",
            f"The sensor '{role}' does not move as the wrist in the picture does. Its data may be from "
            "another recording, or over two seconds out of step. Check the file, and that the sensor is "
            "on the wrist with the band. If the movement was very slow, begin with a brisker one.",
        )
    if any(felt):
        return no_band
    return NotMeasurableError(
        "no_movement", "The wrist hardly moved. Move the arm briskly, and measure again."
    )


def require_worn_as_asked(first: ArmFit, role: str) -> None:
    if first.window.setup.forearm_m < 0:
        raise NotMeasurableError(
            "imu_reversed",
            f"The sensor '{role}' is worn back to front. Turn it so that its y axis points to the elbow.",
        )


def fit_warnings(
    path: ArmTrajectory, first: ArmFit, setup: ArmSetup, settings: ArmSettings
) -> Iterator[Notice]:
    measured, start, window = np.isfinite(path.joints[:, 2, 0]), first.joints[0, 0], first.window
    coverage, seen = measured[path.in_place].mean(), path.wrist_seen[path.in_place].mean()
    if coverage < _LEAST_COVERAGE:
        yield Notice(
            "arm_lost",
            f"The arm could not be followed for {1 - coverage:.0%} of the time. "
            "Keep the band in view, and the sensor charged and near the box.",
        )
    elif seen < _LEAST_SEEN_SHARE:
        yield Notice(
            "band_hidden",
            f"The band was hidden for {1 - seen:.0%} of the time. Move the camera so that it sees it.",
        )
    if window.setup.mirrored:
        yield Notice(
            "video_mirrored",
            "The video seems to be a mirror image, and was measured as one. Switch mirroring off in the "
            "camera's program.",
        )
    if window.side != window.told_side:
        yield Notice(
            "wrong_side",
            "The sensor seems to be on the other arm than the chosen one. Choose the side that wears it.",
        )
    if math.isfinite(path.left_s):
        message = f"The person left their place at about {path.left_s:.0f} s. The time away is left out."
        yield Notice("left_place", message, needs_check=False)
    if np.linalg.norm(path.joints[measured, 0] - start, axis=1).max() > p.FARTHEST_LEAN_M:
        yield Notice(
            "trunk_implausible",
            f"The shoulder seems to move by over {100 * p.FARTHEST_LEAN_M:.0f} cm, so its angles are in "
            "doubt. Stay in one place, and measure again.",
        )
    if path.chi_square > p.POOR_CHI_SQUARE:
        yield Notice(
            "poor_fit",
            "The camera, the sensor and the arm's lengths agree poorly. "
            "Check the lengths, that the sensor is strapped tight with its y axis to the elbow, "
            "and that the camera has not moved.",
        )
    if setup.shoulder is not None and (apart_m := math.dist(start, setup.shoulder)) > _MISPLACED_SHOULDER_M:
        yield Notice(
            "shoulder_position",
            f"The shoulder was found {1000 * apart_m:.0f} mm from the position that was entered. Check that "
            "position, the arm's lengths, the camera's pose and that the sensor's y axis points to the "
            "elbow. Or leave the position out.",
        )
    apart_m = rms(np.linalg.norm(path.published[:, 2] - path.joints[:, 2], axis=1))
    if apart_m > _PUBLISHED_APART_M:
        yield Notice(
            "estimator_drift",
            f"The estimator '{settings.estimator}' puts the wrist {1000 * apart_m:.0f} mm from where the "
            "default does. Use the default for a patient's result.",
        )


def uncertainty_warnings(
    upper_arm_sd_deg: float, angle_sd_deg: Mapping[str, float], elbow_range_deg: float
) -> Iterator[Notice]:
    """An elbow that stays straight hardly shows where it is. That does not spoil the shoulder's angles."""
    elbow_sd_deg = angle_sd_deg["elbow_flexion"]
    worst_deg, rough_elbow = max(upper_arm_sd_deg, elbow_sd_deg), elbow_sd_deg > p.GOOD_ELBOW_SD_DEG
    if (
        worst_deg > p.LARGEST_SD_DEG
        or angle_sd_deg["shoulder_elevation"] > p.GOOD_ELEVATION_SD_DEG
        or (rough_elbow and elbow_range_deg >= p.MOVED_DEG)
    ):
        yield Notice(
            "arm_uncertain",
            f"The angles are known only to about {worst_deg:.0f}°. Begin with "
            "one raise of the arm forward and one sideways, and bend the elbow once. Keep the arm in view.",
        )
    elif rough_elbow:
        message = f"The elbow hardly moved, so its angle is known only to about {elbow_sd_deg:.0f}°."
        yield Notice("elbow_uncertain", message, needs_check=False)


def camera_warnings(time_s: Array, wrist: Array) -> Iterator[Notice]:
    """A slow camera can miss a turning point, by an eighth of the second difference of the (n, 3) wrist."""
    if (rate_hz := _rate_hz(time_s)) < _SLOWEST_CAMERA_HZ:
        yield Notice(
            "camera_slow",
            f"Only {rate_hz:.1f} pictures a second were measured, so the ends of a brisk movement can be "
            "missed. Add light, choose a smaller picture, or close other programs on the box.",
            needs_check=bool((np.linalg.norm(np.diff(wrist, 2, axis=0), axis=1) / 8 > _MATTERS_M).any()),
        )


def _rate_hz(time_s: Array) -> float:
    return (len(time_s) - 1) / float(np.ptp(time_s))


def clock_warnings(measures: Mapping[str, Measure], time_s: Array, wrist: Array) -> Iterator[Notice]:
    """What the clocks leave open is in every uncertainty already, so these only inform."""
    offset, rate = measures["clock_offset"], measures["clock_rate"]
    speed = np.linalg.norm(np.diff(wrist, axis=0), axis=1) / np.diff(time_s)
    speed_m_s, drift = rms(speed), abs(rate.value) / 1e6
    if abs(rate.value) > 3 * (rate.sd or 0) and drift * np.ptp(time_s) * speed_m_s > _MATTERS_M:
        message = f"The sensor's clock and the camera's drift apart by {drift:.2%}. That is corrected."
        yield Notice("clock_rate", message, needs_check=False)
    if (offset.sd or 0) / 1000 * speed_m_s > _MATTERS_M:
        yield Notice(
            "clock_uncertain",
            f"This movement shows the delay between the sensor's clock and the camera's only to "
            f"{offset.sd:.0f} ms. A movement that starts and stops briskly shows it better.",
            needs_check=False,
        )


def trunk_warnings(trunk: Measure, first: ArmFit, wrist: Array, facing: Facing | None) -> Iterator[Notice]:
    """`wrist` is (n, 3) over the exercise."""
    if (trunk.sd or 0) > max(_CLEAR_LEAN_MM, trunk.value / 3):
        yield TRUNK_UNSEEN
    setup, (shoulder, _, home) = first.window.setup, first.joints[0]
    view = HeadOnView(setup.camera.position)
    view.add(wrist - home, shoulder, first.state.up, first.window.step_s)
    if view.head_on(facing):
        yield Notice(
            "camera_ahead",
            "The arm moved straight toward the camera, which sees a lean poorly from there. "
            "Stand the camera half way between the front and that arm's side.",
            needs_check=setup.shoulder is None or trunk.value > _CLEAR_LEAN_MM,
        )
