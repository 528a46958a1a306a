"""Warnings about a result: cameras that moved, were blind or were out of step, and a hidden end."""

from collections.abc import Iterable, Iterator

import numpy as np

from appliance.geometry.camera_clocks import IN_STEP_S, CameraClocks
from appliance.methods.result import Notice
from appliance.methods.spine import parameters as p
from appliance.methods.spine.model.cameras import CameraArray
from appliance.methods.spine.model.paths import HolePaths
from appliance.methods.spine.model.uncertainty import CameraUncertainty
from appliance.methods.spine.tracking.follower import TapeFollower
from appliance.methods.spine.tracking.tracker import TapeTracker
from appliance.samples import Array


def cameras_mismatch(tracker: TapeTracker) -> bool:
    return bool(tracker.unmatched.sum() >= 2 and tracker.failed_searches >= p.EAGER_SEARCHES)


def track_notices(
    follower: TapeFollower,
    cameras: CameraArray,
    clocks: CameraClocks,
    paths: HolePaths,
    known: CameraUncertainty,
) -> Iterator[Notice]:
    tracker = follower.tracker
    if moved := _moved(follower, cameras, clocks):
        yield moved
    if not moved:
        yield from _clock_notices(cameras, clocks, known.speed_gains(paths))
    elif sum(not camera.ever_moved for camera in tracker.agreement) > 2:  # The others' delays still hold.
        yield from _clock_notices(cameras, clocks, np.zeros((1, len(cameras))))
    if any(blind := [c.ever_faced and not c.ever_agreed and not c.ever_moved for c in tracker.agreement]):
        message = (
            f"The tape faced {named(cameras, blind)}, which never saw it. Check that nothing blocks the "
            "view, and calibrate again if it has been moved."
        )
        yield Notice("camera_blind", message)
    if not all(rows.is_whole for _, rows in tracker.numbered_tracks()):
        message = (
            "One end of the tape was hidden, so its rows were counted from the other alone and may be two "
            "out, and the angles may cover only a part of the back. Move hair and clothes away from both "
            "ends."
        )
        yield Notice("end_hidden", message)


def _moved(follower: TapeFollower, cameras: CameraArray, clocks: CameraClocks) -> Notice | None:
    """By the tracker, which left a camera out, or else by the windows in which the holes are far off."""
    tracker = follower.tracker
    far = [w.diagnosis for w in follower.windows if w.diagnosis.offset_sd_m > p.WORST_OFFSET_M]
    apart = np.array([camera.ever_moved for camera in tracker.agreement])
    others = np.array([camera.ever_agreed for camera in tracker.agreement]) & ~apart
    blamed = [w.diagnosis for w in follower.windows if w.noise_ratio < 2]  # In the rest, no hypothesis fits.
    moved, late = sum((np.array([d.moved, d.late]) for d in blamed), np.zeros((2, len(cameras))))
    is_far = len(far) > p.MISSING_SHARE * len(follower.windows)
    # Cameras that are out of step agree again once the person stands still. A moved one never does.
    agree_again = tracker.track is not None and all(camera.usable for camera in tracker.agreement)
    if (apart.any() or is_far) and agree_again and late.sum() > 3 * moved.sum() + 0.9:
        message = (
            f"The pictures of {named(cameras, late > 0.2 * late.max())} were out of step for a part of the "
            "recording, as when frames are lost. Check the cables, and measure again. "
            "If this stays, a camera has moved: calibrate again."
        )
        return Notice("camera_out_of_step", message)
    # Two cameras can agree by chance, so it takes three to blame another, or else the windows' verdict.
    is_blamed = apart.any() and others.sum() > 2
    if (
        not is_blamed
        and (apart.any() or is_far)
        and len(cameras) > 2
        and moved.max() > 0.9 * max(moved.sum(), 1)
    ):
        is_blamed, apart, others = True, moved == moved.max(), moved < moved.max()
    if is_blamed:
        message = (
            f"The tape as seen by {named(cameras, apart)} lies apart from {named(cameras, others)}, so it "
            "has probably moved since calibration, or was swapped with another. Calibrate again."
        )
    elif apart.any() and others.sum() >= 2:
        message = (
            f"The tape as seen by {named(cameras, apart)} lies apart from {named(cameras, others)}, so one "
            "of these cameras has moved since calibration, or was swapped with another. Calibrate again."
        )
    elif apart.any() or is_far:
        message = (
            f"The cameras {named(cameras, apart | others)} do not agree on where the tape is, so one of "
            "them has moved since calibration. Calibrate again."
        )
    elif cameras_mismatch(tracker):
        message = mismatch_message(cameras, tracker.unmatched)
    elif (
        follower.misfits > max(p.MISSING_SHARE * len(follower.time_s), 2 * p.STRIKES)
        or clocks.scatter > p.MOST_SCATTER
    ):
        message = (
            "The cameras saw the tape but did not agree on it for a part of the recording. They may have "
            "fallen out of step, as when frames are lost, or one has moved. Check them, and measure again."
        )
        return Notice("camera_out_of_step" if agree_again else "camera_moved", message)
    else:
        return None
    return Notice("camera_moved", message)


def _clock_notices(cameras: CameraArray, clocks: CameraClocks, speed_gains: Array) -> Iterator[Notice]:
    """A delay matters by how far it moves the holes in the fastest tenth of the recording."""
    gains, reference = np.quantile(speed_gains, 0.9, axis=0), cameras.roles[clocks.reference]
    for role, gain, delay_s, sd_s, rate in zip(
        cameras.roles, gains, clocks.delay_s, clocks.delay_sd_s, clocks.rate, strict=True
    ):
        size = f"{1000 * abs(delay_s):.0f} ± {max(1000 * sd_s, 1):.0f}"
        if abs(delay_s) > IN_STEP_S:
            message = (
                f"The times of '{role}' were {size} ms late against '{reference}'. This delay was corrected."
                if delay_s > 0
                else f"The camera '{role}' started {size} ms later than '{reference}'. "
                "This delay was corrected."
            )
            yield Notice("camera_delayed", message, needs_check=False)
        if rate:
            message = (
                f"The clock of '{role}' drifted by {6e4 * rate:+.1f} ms a minute against '{reference}'. "
                "This rate was corrected."
            )
            yield Notice("camera_clock_drifts", message, needs_check=False)
        if sd_s > IN_STEP_S and gain * sd_s > p.NOTABLE_OFFSET_M:
            message = (
                f"This movement does not show whether the clocks of '{role}' and '{reference}' agree. "
                f"A delay between them could move the tape by {1000 * gain * sd_s:.0f} mm. "
                "Add one forward bend to show it."
            )
            yield Notice("camera_delay_unknown", message, needs_check=bool(gain * sd_s > p.REPORTED_SD_M))


def mismatch_message(cameras: CameraArray, chosen: Iterable[bool]) -> str:
    return (
        f"{named(cameras, chosen)} see holes, but do not agree on a tape of these sizes. Check "
        "row_pitch_mm, dot_pitch_mm and dot_mm. If they are right, a camera has moved or two were swapped: "
        "calibrate again."
    )


def named(cameras: CameraArray, chosen: Iterable[bool]) -> str:
    *others, last = (f"'{role}'" for role, flag in zip(cameras.roles, chosen, strict=True) if flag)
    return f"{', '.join(others)} and {last}" if others else last
