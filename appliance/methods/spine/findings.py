"""What went wrong in a recording, in words that say what to do."""

from collections.abc import Iterator

import numpy as np

from appliance.errors import NotMeasurableError
from appliance.methods.result import Notice
from appliance.methods.spine.lattice import Flags
from appliance.methods.spine.paths import PITCH_TOLERANCE, check_scale, dot_pitch_mm
from appliance.methods.spine.rig import Rig
from appliance.methods.spine.settings import SpineSettings
from appliance.methods.spine.tracking.tracker import Tracker

_POOR_MISS = 0.5

NO_TAPE = (
    "No perforated tape was found. Turn the back to the cameras, so that at least two see the tape "
    "sharply and in good light."
)
ONE_END = Notice(
    "end_hidden",
    "One end of the tape was hidden, so its rows were counted from the other alone and may be two out, "
    "and the angles may cover only a part of the back. Move hair and clothes away from both ends.",
)


def refusal(tracker: Tracker, rig: Rig, settings: SpineSettings, paired: bool) -> NotMeasurableError:
    """Why no row could be numbered."""
    seen, rows = tracker.longest_seen(), tracker.rows
    if not paired:
        message = "No two cameras gave frames at the same time. Check that they record together."
        return NotMeasurableError("no_common_frames", message)
    if rows and seen > rows:
        message = f"The tape has at least {seen} rows, not {rows}. Correct the setting rows, or leave it out."
        return NotMeasurableError("rows_differ", message)
    if seen and (scale := check_scale(float(np.median(_pitches_mm(tracker))), settings)):
        return NotMeasurableError(scale.code, scale.message)
    if rows and any(t.ends.rows_seen == seen and t.ends.bare.all() for t in tracker.established()):
        message = (
            f"The tape seems to end after {seen} rows, not {rows}. Uncover both ends. If they were bare, "
            "correct the setting rows, which counts from the top row of two holes, or leave it out."
        )
        return NotMeasurableError("rows_differ", message)
    if seen:
        count = f"{seen} of the tape's {rows} rows" if rows else f"{seen} rows of the tape"
        message = (
            f"Only {count} were seen, and its ends could not be told, so the rows cannot be numbered. "
            "Move hair and clothes away from both ends, and turn the back squarely to two cameras."
        )
        hint = " If they were bare, correct the setting rows: it counts from the top row of two holes."
        return NotMeasurableError("ends_hidden", message + (hint if rows else ""))
    if tracker.tracks:
        message = "The tape was seen too briefly. Keep it in view of two cameras for at least a second."
        return NotMeasurableError("too_short", message)
    if tracker.lying:
        message = (
            "The tape lay too flat to tell its top from its bottom. Start with the person upright. If they "
            "were, the box does not know which way is up: calibrate again with --vertical."
        )
        return NotMeasurableError("not_upright", message)
    if tracker.unmatched.sum() >= 2:
        return NotMeasurableError("camera_moved", _mismatch(rig, tracker.unmatched))
    if tracker.unmatched.any():
        hint = f" Only {_names(rig, tracker.unmatched)} saw anything like its holes."
        return NotMeasurableError("no_tape", NO_TAPE + hint)
    return NotMeasurableError("no_tape", NO_TAPE)


def camera_notices(tracker: Tracker, rig: Rig) -> Iterator[Notice]:
    agreement = tracker.agreement
    if agreement.ever_moved.any():
        others = agreement.ever_agreed & ~agreement.ever_moved
        # Two cameras can agree by chance, so it takes three to put the blame on another.
        blame = "so it has probably moved" if others.sum() > 2 else "so one of these cameras has moved"
        against = f"from {_names(rig, others)}" if others.any() else "from the others"
        message = (
            f"The tape as seen by {_names(rig, agreement.ever_moved)} lies apart {against}, {blame} since "
            "calibration, was swapped with another or runs out of step. Calibrate again."
        )
        yield Notice("camera_moved", message)
    elif tracker.unmatched.sum() >= 2 and tracker.failed_searches > 2:
        yield Notice("camera_moved", _mismatch(rig, tracker.unmatched))
    elif _typical_miss(tracker, rig) > _POOR_MISS:
        message = "The cameras agree on the tape only roughly, so one has probably moved. Calibrate again."
        yield Notice("camera_moved", message)
    elif len(pitches := _pitches_mm(tracker)) and np.ptp(pitches) > PITCH_TOLERANCE * min(pitches):
        message = "The tape seemed to change size, so a camera moved during the recording. Calibrate again."
        yield Notice("camera_moved", message)
    if (blind := agreement.ever_faced & ~agreement.ever_agreed & ~agreement.ever_moved).any():
        message = (
            f"The tape faced {_names(rig, blind)}, which never saw it. Check that nothing blocks the view, "
            "and calibrate again if it has been moved."
        )
        yield Notice("camera_blind", message)


def _pitches_mm(tracker: Tracker) -> list[float]:
    """The usual distance between the holes of a row, in each track."""
    return [
        float(np.median([dot_pitch_mm(step.lattice, step.points) for _, step in track.history[:50] if step]))
        for track in tracker.established()
    ]


def _typical_miss(tracker: Tracker, rig: Rig) -> float:
    """As a share of what a sound calibration allows."""
    misses = [step.miss_m for track in tracker.tracks for _, step in track.history if step]
    ranges = np.linalg.norm(rig.positions - tracker.tracks[-1].belief.points.mean(axis=0), axis=1)
    return float(np.median(misses) / np.mean(rig.tolerance * ranges))


def _mismatch(rig: Rig, cameras: Flags) -> str:
    return (
        f"{_names(rig, cameras)} see holes, but do not agree on a tape of these sizes. Check row_pitch_mm, "
        "dot_pitch_mm and dot_mm. If they are right, a camera has moved or two were swapped: calibrate again."
    )


def _names(rig: Rig, cameras: Flags) -> str:
    *others, last = (f"'{rig.roles[index]}'" for index in np.flatnonzero(cameras))
    return f"{', '.join(others)} and {last}" if others else last
