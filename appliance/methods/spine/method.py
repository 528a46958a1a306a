"""The default spine method: search for the tape once, then follow it in small regions."""

import math

import numpy as np

from appliance.geometry.camera_clocks import CameraClocks
from appliance.methods.base import Method, Setup
from appliance.methods.picture import PictureCheck
from appliance.methods.result import Estimate, Result
from appliance.methods.spine import parameters as p
from appliance.methods.spine.checks.cameras import cameras_mismatch, track_notices
from appliance.methods.spine.checks.refusals import refusal
from appliance.methods.spine.checks.tape import framing
from appliance.methods.spine.model.cameras import CameraArray, Moment, crowded
from appliance.methods.spine.model.lattice import TapePattern, whole_tape
from appliance.methods.spine.model.paths import hole_sd
from appliance.methods.spine.model.ribbon import ribbon_maps
from appliance.methods.spine.result import build_result, live_estimate
from appliance.methods.spine.settings import SpineSettings
from appliance.methods.spine.tracking.final import final_paths, final_uncertainty
from appliance.methods.spine.tracking.follower import TapeFollower
from appliance.methods.spine.tracking.log import BlobLog
from appliance.methods.spine.tracking.matching import TapeMatch
from appliance.methods.spine.tracking.tracker import TapeTracker
from appliance.methods.spine.vision.watcher import TapeHint, TapeWatcher
from appliance.samples import Array, Detections, Frame, Reading

_ADVICE_S = 3.0
"""For this long after the tape is first numbered, a poor picture is still pointed out. A guess."""


class SpineMethod(Method):
    detects_in_parallel = True

    def __init__(self, setup: Setup[SpineSettings]) -> None:
        self._setup, self._pattern = setup, TapePattern.of(setup.settings)
        self._cameras = cameras = CameraArray(setup.cameras, list(setup.inputs), setup.z_up)
        self._watchers = [
            TapeWatcher(camera, self._pattern, setup.resources["model"], range_m)
            for camera, range_m in zip(cameras.each, cameras.ranges_m(), strict=True)
        ]
        dot_px = self._pattern.dot * np.min(cameras.focal_px / cameras.ranges_m())
        self._picture = PictureCheck(most_blur_px=max(2.5, dot_px / 3))
        self._hints: list[TapeHint | None] = [None] * len(cameras)
        self._contrasts: dict[int, Array] = {}
        """By camera, of the last search that found a tape."""
        self._advice: str | None = None
        self._numbered_s = math.inf
        self._log, self._follower = BlobLog(cameras), self._new_follower()

    def _new_follower(self, clocks: CameraClocks | None = None, counted_rows: int = 0) -> TapeFollower:
        tracker = TapeTracker(self._cameras, self._pattern, self._setup.settings.rows, counted_rows)
        return TapeFollower(self._cameras, self._pattern, tracker, clocks)

    def detect(self, frame: Frame) -> Detections:
        """Safe beside `observe` and the other cameras' calls. Each camera's frames come one at a time."""
        index = self._cameras.roles.index(frame.role)
        found = self._watchers[index].detect(
            frame.image, frame.time_s, self._hints[index], bool(self._advice)
        )
        return Detections(frame.role, frame.time_s, found)

    def observe(self, reading: Reading) -> Estimate | None:
        if not isinstance(reading, Detections):
            return None
        frame, estimate = self._cameras.frame(reading), None
        self._log.add(frame)
        self._picture.add(reading)
        if frame.searched and len(crowded(frame.blobs, self._pattern)) >= p.ENOUGH_BLOBS:
            self._contrasts[frame.camera] = reading.values["contrast"]
        for moment, match in self._follower.add(frame):
            self._hints, estimate = self._new_hints(match), self._estimate(moment, match)
        return estimate

    def _new_hints(self, match: TapeMatch | None) -> list[TapeHint | None]:
        tracker = self._follower.tracker
        if not match or not tracker.track:
            return [hint and hint._replace(agrees=False) for hint in self._hints]
        state, usual = tracker.track.state, next(iter(self._contrasts.values()), np.zeros(3))
        around = ribbon_maps(state.lattice).outlines[0 if tracker.is_whole else 1]
        outline, velocity = around @ state.points, around @ state.velocity
        stamps_s = (state.time_s + self._follower.clocks.delays_at(state.time_s)).tolist()
        return [
            TapeHint(
                state,
                outline,
                velocity,
                stamps_s[index],
                self._contrasts.get(index, usual),
                not camera.strikes and match.counts[index].explained >= p.FEWEST_HOLES,
                tracker.is_whole,
                camera.search_due_s,
            )
            for index, camera in enumerate(tracker.agreement)
        ]

    def _estimate(self, moment: Moment, match: TapeMatch | None) -> Estimate:
        tracker, time_s = self._follower.tracker, moment.time_s
        track, rows = (tracker.track, tracker.current_rows) if match else (None, None)
        self._numbered_s = min(self._numbered_s, time_s if rows else math.inf)
        self._advice = None
        if not (rows and rows.is_whole) or time_s < self._numbered_s + _ADVICE_S:
            self._advice = self._picture.fault()
            if track and not self._advice:
                self._advice = framing(self._cameras, self._pattern, track.state, tracker.is_whole)
        preparing = time_s < self._numbered_s
        if not match or not track:
            prompt = "camera_moved" if cameras_mismatch(tracker) else "show_tape"
            return Estimate(time_s, quality="failed", prompt=self._advice or prompt, preparing=preparing)
        if not rows:
            return Estimate(time_s, quality="check", prompt=self._advice or "show_ends", preparing=preparing)
        state, tape, views = track.state, rows.tape, match.views
        windows, agreement = self._follower.windows, tracker.agreement
        offset_m = windows[-1].diagnosis.offset_sd_m if windows else p.USUAL_OFFSET_M
        prompt = self._advice or ("move" if rows.is_whole else "show_ends")
        return live_estimate(
            time_s,
            whole_tape(tape.rows),
            tape.take(state.lattice, state.points),
            tape.take(state.lattice, hole_sd(state.lattice, state.sd, views)),
            tape.take(state.lattice, views.astype(float), 0),
            self._setup.settings,
            rows.is_whole and offset_m < p.WORST_OFFSET_M and not any(camera.strikes for camera in agreement),
            prompt if all(camera.usable for camera in agreement) else "camera_moved",
            offset_m,
        )

    def finish(self) -> Result:
        """Where the clocks that were learnt late would have changed the tracks, the log is tracked again."""
        clocks = self._follower.flush()
        for _ in range(p.MOST_PASSES):
            if not self._follower.would_change(clocks):
                break
            self._follower = self._new_follower(clocks, self._follower.tracker.rows or 0)
            for frame in self._log:
                for _ in self._follower.add(frame):
                    pass
            clocks = self._follower.flush()
        follower, settings = self._follower, self._setup.settings
        if not follower.tracker.numbered_tracks() or len(follower.time_s) < 2:
            raise refusal(follower, self._cameras, settings, self._picture.faults())
        # The result needs the memory that the log holds, and then that of the tracks.
        self._log, self._follower = BlobLog(self._cameras), self._new_follower()
        paths = final_paths(follower)
        uncertainty = final_uncertainty(follower, self._cameras, clocks, paths.time_s)
        notices = list(track_notices(follower, self._cameras, clocks, paths, uncertainty))
        del follower
        return build_result(self._setup, paths, notices, uncertainty, clocks)
