"""Why nothing could be measured."""

import math
from collections.abc import Mapping

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.methods.picture import PICTURE_PROMPTS
from appliance.methods.spine import parameters as p
from appliance.methods.spine.checks.cameras import mismatch_message, named
from appliance.methods.spine.checks.tape import check_scale
from appliance.methods.spine.model.cameras import CameraArray
from appliance.methods.spine.model.paths import dot_pitch_mm
from appliance.methods.spine.settings import SpineSettings
from appliance.methods.spine.tracking.follower import TapeFollower

NO_TAPE = (
    "No perforated tape was found. Turn the back to the cameras, so that at least two see the tape "
    "sharply and in good light."
)


def refusal(
    follower: TapeFollower, cameras: CameraArray, settings: SpineSettings, pictures: Mapping[str, str]
) -> NotMeasurableError:
    """Why no row could be numbered. `pictures` gives the fault of each camera whose picture is poor."""
    tracker = follower.tracker
    seen, rows = tracker.longest_seen(), tracker.rows
    if math.isinf(follower.paired_s):
        message = "No two cameras gave frames at the same time. Check that they record together."
        return NotMeasurableError("no_common_frames", message)
    if rows and seen > rows:
        message = f"The tape has at least {seen} rows, not {rows}. Correct the setting rows, or leave it out."
        return NotMeasurableError("rows_differ", message)
    pitches_mm = [dot_pitch_mm(track.state.lattice, track.state.points) for track in tracker.established()]
    if seen and (scale := check_scale(float(np.median(pitches_mm)), settings)):
        return NotMeasurableError(scale.code, scale.message)
    if rows and any(t.rows_seen == seen and all(t.bare_ends()) for t in tracker.established()):
        message = (
            f"The tape seems to end after {seen} rows, not {rows}. Uncover both ends. If they were bare, "
            "correct the setting rows, which counts from the top row of two holes, or leave it out."
        )
        return NotMeasurableError("rows_differ", message)
    advice = "".join(
        f" Check '{role}'. {PICTURE_PROMPTS[fault].text}" for role, fault in [*pictures.items()][:1]
    )
    if seen and (delay_s := np.ptp(follower.clocks.delay_s)) > p.LONGEST_GAP_S:
        advice += (
            f" The cameras were {delay_s:.1f} s out of step. Start them together, or give the setting rows."
        )
    if seen:
        message = (
            f"Only {seen} rows of the tape were seen, and its ends could not be told, so the rows cannot be "
            "numbered. Move hair and clothes away from both ends, and turn the back squarely to two cameras."
        )
        hint = f" If they were bare, correct the setting rows: it is {rows}." if rows else ""
        advice = advice or " If the whole tape was in view, a camera has moved: calibrate again."
        return NotMeasurableError("ends_hidden", message + hint + advice)
    if tracker.tracks:
        message = "The tape was seen too briefly. Keep it in view of two cameras for at least a second."
        return NotMeasurableError("too_short", message + advice)
    if tracker.lying:
        message = (
            "The tape lay too flat to tell its top from its bottom. Start with the person upright. If they "
            "were, the box does not know which way is up: calibrate again with --vertical."
        )
        return NotMeasurableError("not_upright", message)
    if tracker.unmatched.sum() >= 2:
        return NotMeasurableError("camera_moved", mismatch_message(cameras, tracker.unmatched))
    if tracker.unmatched.any():
        advice = f" Only {named(cameras, tracker.unmatched)} saw anything like its holes.{advice}"
    return NotMeasurableError("no_tape", NO_TAPE + advice)
